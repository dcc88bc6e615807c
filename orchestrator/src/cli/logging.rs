//! The `-v` flag, and the log that it turns on.

use std::io::{self, IsTerminal};

use clap::{ArgAction, Args};
use tracing::level_filters::LevelFilter;

#[derive(Args)]
pub struct Verbosity {
    /// Log the main steps to standard error. -vv adds the details
    #[arg(long, short, global = true, action = ArgAction::Count, display_order = 900)]
    verbose: u8,
}

impl Verbosity {
    /// Starts the log if `-v` was given. It starts no thread, so the process may still fork.
    pub fn start_log(&self) {
        let level = match self.verbose {
            0 => return,
            1 => LevelFilter::INFO,
            2 => LevelFilter::DEBUG,
            _ => LevelFilter::TRACE,
        };
        let allows_colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        // A program with its own protocols may have installed a subscriber already, which then stays.
        let _ = tracing_subscriber::fmt()
            .with_max_level(level)
            .with_ansi(io::stderr().is_terminal() && allows_colour)
            // Reporting a failed write would panic if standard error is closed.
            .log_internal_errors(false)
            .with_writer(io::stderr)
            .try_init();
    }
}

pub fn is_on() -> bool {
    LevelFilter::current() != LevelFilter::OFF
}

/// Shows a line of a worker's standard error, if the user has asked for the log.
pub fn pass_on(line: &str) {
    if is_on() {
        super::print_stderr(line);
    }
}
