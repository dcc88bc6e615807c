//! How this program starts itself again, as a worker, an agent or the guest's first process.
//!
//! It is an executable, or else a library that Python has loaded.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::OnceLock;

const EXECUTABLE: &str = "/proc/self/exe";

/// This program, when it runs in an interpreter.
pub struct Interpreted {
    /// The interpreter and its first arguments. The program's own name follows them, and then its arguments.
    pub words: Vec<OsString>,
    /// The variables with which the interpreter starts fastest.
    pub variables: Vec<(OsString, OsString)>,
    /// This process's name and arguments.
    pub arguments: Vec<OsString>,
    /// The files that make up the program.
    pub files: Vec<PathBuf>,
}

pub static INTERPRETED: OnceLock<Interpreted> = OnceLock::new();

/// This process's name and arguments.
pub fn arguments() -> Vec<OsString> {
    INTERPRETED.get().map_or_else(|| std::env::args_os().collect(), |it| it.arguments.clone())
}

pub fn command() -> Command {
    command_named("testbed")
}

pub fn command_named(name: &str) -> Command {
    let Some(Interpreted { words, variables, .. }) = INTERPRETED.get() else {
        let mut command = Command::new(EXECUTABLE);
        command.arg0(name);
        return command;
    };
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).arg(name).envs(variables.iter().cloned());
    command
}

/// The words that start this program on another machine, or on the guest, which has the same files.
pub fn words() -> std::io::Result<Vec<OsString>> {
    match INTERPRETED.get() {
        Some(it) => Ok([&it.words[..], &["testbed".into()]].concat()),
        None => Ok(vec![std::env::current_exe()?.into()]),
    }
}

pub fn files() -> Vec<PathBuf> {
    INTERPRETED.get().map_or_else(|| vec![EXECUTABLE.into()], |it| it.files.clone())
}
