//! The `testbed` command as its users run it. The real clock needs user namespaces, or root.

#[macro_use]
mod harness;

mod cell;
mod ci;
mod clusters;
mod commands;
mod conformance;
mod daemons;
mod delay_aware;
mod equal_terms;
mod every_protocol;
mod everyday_files;
mod experiment;
mod failed_runs;
mod faults;
mod figures;
mod files;
mod guest;
mod hosts;
mod hunting;
mod idle_flags;
mod interop;
mod learning;
mod lifecycle;
mod limits;
mod live;
mod lockstep;
mod logging;
mod manual;
mod meshes;
mod node_events;
mod overhearing;
mod pages;
mod privileges;
mod programs;
mod qaodv;
mod qmrs;
mod research;
mod reuse;
mod stock_kernel;
mod studies;
mod study_findings;
mod suites;

const TESTBED: &str = env!("CARGO_BIN_EXE_testbed");
