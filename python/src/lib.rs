//! The extension module `testbed._native`. The package around it has what users see, but for the classes that a protocol
//! calls on each event.

mod class;
mod experiment;
mod node;
mod protocol;
mod settings;
mod timers;
mod values;

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;
use testbed::hosting::{Access, Interpreted};

#[global_allocator]
static ALLOCATOR: testbed::Allocator = testbed::Allocator;

/// Runs the `testbed` command, and calls `prepare` before it loads the first protocol.
#[pyfunction]
#[pyo3(name = "main")]
fn run_command(
    py: Python<'_>,
    words: Vec<OsString>,
    variables: HashMap<OsString, OsString>,
    arguments: Vec<OsString>,
    files: Vec<PathBuf>,
    has_caller: bool,
    prepare: Py<PyAny>,
) -> u8 {
    class::prepare_with(prepare);
    let program = Interpreted { words, variables: variables.into_iter().collect(), arguments, files };
    py.detach(|| testbed::hosting::main(&class::registry(), program, has_caller))
}

/// Notes that a protocol is opening a file with the flags of open(2).
#[pyfunction]
fn note_file(path: PathBuf, flags: i32) {
    let access = match flags & libc::O_ACCMODE {
        _ if flags & libc::O_TRUNC != 0 => Access::Replace,
        libc::O_RDONLY => Access::Read,
        libc::O_WRONLY => Access::Write,
        _ => Access::Update,
    };
    testbed::hosting::note_file(&path, access);
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::experiment::{Experiment, Run, summary_of};
    #[pymodule_export]
    use super::{
        node::Node, note_file, run_command, settings::Settings, timers::Timer, values::Message, values::Packet,
    };

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
