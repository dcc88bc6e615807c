//! The messages for a Python program that has started this command. Each is a mark and a line of JSON, on standard error.

use std::sync::atomic::{AtomicBool, Ordering};

use serde::Serialize;

#[derive(Serialize)]
pub enum Message<'a> {
    Warning(&'a str),
    Error(&'a str),
    /// The share that is done, and the same in words.
    Progress(f64, &'a str),
    /// The folder in which the results are.
    Stored(&'a str),
}

static IS_LISTENING: AtomicBool = AtomicBool::new(false);

/// Ties this process to the program that started it.
pub fn attach() {
    IS_LISTENING.store(true, Ordering::Relaxed);
    let _ = nix::sys::prctl::set_pdeathsig(nix::sys::signal::Signal::SIGTERM);
}

pub fn is_listening() -> bool {
    IS_LISTENING.load(Ordering::Relaxed)
}

/// Returns false if there is no such program.
pub fn tell(message: &Message<'_>) -> bool {
    is_listening().then(|| super::print_stderr(&format!("\x1e{}", serde_json::json!(message)))).is_some()
}
