//! The command line: one file a command.

mod compare;
mod detach;
mod doctor;
mod down;
mod exec;
mod link;
mod meter;
mod r#move;
mod report;
mod scenario_arguments;
mod status;
mod trace;
mod up;
mod validate;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use node_agent::Registry;

use crate::input::InputError;
use crate::recording::Stop;

const PASSED: u8 = 0;
const EXPECTATION_FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const COULD_NOT_RUN: u8 = 3;

/// A testbed for mobile ad hoc networks.
#[derive(Parser)]
#[command(
    name = "testbed",
    version,
    after_help = "Exit codes: 0 passed, 1 an expectation failed, 2 bad input, 3 this host could not run it or a process died."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Up(up::Up),
    Compare(compare::Compare),
    Validate(validate::Validate),
    Doctor(doctor::Doctor),
    Report(report::Report),
    Trace(trace::Trace),
    Status(status::Status),
    Exec(exec::Exec),
    Link(link::Link),
    Move(r#move::Move),
    Down(down::Down),
    /// One node's agent. The name is only there to be seen in `ps`
    #[command(hide = true)]
    Agent {
        node: String,
    },
}

pub fn main(registry: &Registry) -> ExitCode {
    let started = std::time::Instant::now();
    let outcome = match Arguments::parse().command {
        Command::Up(up) => up.run(registry, started),
        Command::Compare(compare) => compare.run(registry, started),
        Command::Validate(validate) => validate.run(registry),
        Command::Doctor(doctor) => doctor.run(),
        Command::Report(report) => report.run(),
        Command::Trace(trace) => trace.run(registry),
        Command::Status(status) => status.run(),
        Command::Exec(exec) => exec.run(),
        Command::Link(link) => link.run(),
        Command::Move(movement) => movement.run(),
        Command::Down(down) => down.run(),
        Command::Agent { .. } => node_agent::hosting::run_testbed_agent(registry).map(|()| PASSED),
    };
    ExitCode::from(outcome.unwrap_or_else(|error| {
        tell(&format!("error: {error:#}"));
        exit_code_for(&error)
    }))
}

fn exit_code_for(error: &anyhow::Error) -> u8 {
    match error.downcast_ref::<Stop>() {
        Some(stop) => exit_code_of(stop),
        None if error.is::<InputError>() => BAD_INPUT,
        None => COULD_NOT_RUN,
    }
}

fn exit_code_of(stop: &Stop) -> u8 {
    match stop {
        Stop::Signal(signal) => 128 + *signal as u8,
        Stop::Fault(_) | Stop::Down => COULD_NOT_RUN,
    }
}

/// Writes a result to standard output. A reader that has left, such as `head`, is no error.
fn print(text: &str) -> anyhow::Result<()> {
    let mut output = std::io::stdout();
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(anyhow::anyhow!("cannot write to standard output: {error}"))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, and does not panic as `eprintln!` would if that is closed.
fn tell(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// It shows only on a terminal, and goes when it is dropped.
fn progress_bar(name: &str, length: u64, message: String) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{prefix} {wide_bar} {msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear);
    let bar = bar.with_prefix(name.to_owned()).with_message(message);
    bar.tick();
    bar
}

fn warn(warning: &str) {
    tell(&format!("warning: {warning}"));
}
