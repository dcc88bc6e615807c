//! The command line, with one file for each command.

mod baseline;
pub mod caller;
mod capture;
mod cluster;
mod command_line;
mod compare;
mod completions;
mod detach;
mod doctor;
mod down;
mod exec;
mod hunt;
mod init;
mod kernel;
mod link;
mod list;
mod logging;
mod man;
mod r#move;
mod network_arguments;
mod node;
mod outcome;
mod pause;
mod plot_arguments;
mod progress;
mod report;
mod rerun;
mod scenario_arguments;
mod single_run;
mod stale_verdicts;
mod status;
mod stored_runs;
mod study_folder;
mod study_runs;
mod suite;
mod trace;
mod up;
mod validate;

use std::io::Write;

use clap::{Parser, Subcommand};
use node_agent::Registry;

use self::caller::Message;
use self::logging::Verbosity;
use crate::exit::{COULD_NOT_RUN, EXPECTATION_FAILED, PASSED, exit_code_for, exit_code_of};
use crate::pool::{self, Report as WorkerReport};

/// A testbed for mobile ad hoc networks.
#[derive(Parser)]
#[command(
    name = "testbed",
    version,
    after_help = "Examples:\n  testbed up iron-door --clock virtual    run an example\n  \
                  testbed init                            write a topology.yaml to start from\n  \
                  testbed up topology.yaml                run it in network namespaces\n  \
                  testbed compare qmrs-80 --seeds 5       plot protocols against AODV\n\n\
                  Exit codes: 0 passed, 1 an expectation failed, 2 bad input, 3 this host could not run it, a process died, or the results are impossible."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    verbosity: Verbosity,
}

#[derive(Subcommand)]
enum Command {
    Up(up::Up),
    Compare(compare::Compare),
    Hunt(hunt::Hunt),
    Init(init::Init),
    List(list::List),
    Validate(validate::Validate),
    Doctor(doctor::Doctor),
    Kernel(kernel::GuestKernel),
    Report(report::Report),
    Rerun(rerun::Rerun),
    Trace(trace::Trace),
    Status(status::Status),
    Exec(exec::Exec),
    Link(link::Link),
    Move(r#move::Move),
    Node(node::Node),
    Capture(capture::Capture),
    Down(down::Down),
    Resume(pause::Resume),
    /// Print the JSON Schema of a scenario, for editors
    #[command(after_help = "Examples:\n  testbed schema > topology.schema.json")]
    Schema,
    Completions(completions::Completions),
    Man(man::Man),
}

pub fn main(registry: &Registry) -> u8 {
    let started = std::time::Instant::now();
    // A thousand agents start faster without the parser of arguments.
    let outcome = match crate::experiment::run_if_started_by_testbed(registry) {
        Some(outcome) => outcome.map(|()| PASSED),
        None => run(parse_arguments(), registry, started),
    };
    outcome.unwrap_or_else(|error| {
        show_error(&format!("{error:#}"));
        exit_code_for(&error)
    })
}

fn parse_arguments() -> Arguments {
    Arguments::try_parse_from(command_line::words()).unwrap_or_else(|refusal| {
        if refusal.use_stderr() {
            let words =
                Vec::from_iter(command_line::words().iter().skip(1).map(|word| word.to_string_lossy().into_owned()));
            stale_verdicts::invalidate_for_command_line(&words, &refusal.to_string());
            let text = refusal.to_string();
            if caller::tell(&Message::Error(text.trim_start_matches("error: ").split("\n\n").next().unwrap_or(&text))) {
                std::process::exit(refusal.exit_code());
            }
        }
        refusal.exit()
    })
}

fn run(arguments: Arguments, registry: &Registry, started: std::time::Instant) -> anyhow::Result<u8> {
    let Arguments { command, verbosity } = arguments;
    verbosity.start_log();
    tracing::debug!(version = env!("CARGO_PKG_VERSION"), pid = std::process::id(), "testbed started");
    match command {
        Command::Up(up) => up.run(registry, started),
        Command::Compare(compare) => compare.run(registry, started),
        Command::Hunt(hunt) => hunt.run(registry, started),
        Command::Init(init) => init.run(),
        Command::List(list) => list.run(registry),
        Command::Validate(validate) => validate.run(registry),
        Command::Doctor(doctor) => doctor.run(),
        Command::Kernel(kernel) => kernel.run(),
        Command::Report(report) => report.run(),
        Command::Rerun(rerun) => rerun.run(registry, started),
        Command::Trace(trace) => trace.run(registry),
        Command::Status(status) => status.run(),
        Command::Exec(exec) => exec.run(),
        Command::Link(link) => link.run(),
        Command::Resume(resume) => resume.run(),
        Command::Move(movement) => movement.run(),
        Command::Node(node) => node.run(),
        Command::Capture(capture) => capture.run(),
        Command::Down(down) => down.run(),
        Command::Schema => print(&testbed_scenario::schema()).map(|()| PASSED),
        Command::Completions(completions) => completions.run(),
        Command::Man(man) => man.run(),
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
fn print_stderr(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

fn print_results_path(folder: &std::path::Path) {
    if !caller::tell(&Message::Stored(&folder.to_string_lossy())) {
        print_stderr(&format!("results are in {}: open {}", folder.display(), testbed_results::folder::PAGE));
    }
}

fn warn(warning: &str) {
    pool::report(&WorkerReport::Warning(warning.to_owned()));
    if !caller::tell(&Message::Warning(warning)) {
        print_stderr(&format!("warning: {warning}"));
    }
}

fn show_error(error: &str) {
    pool::report(&WorkerReport::Error(error.to_owned()));
    if !caller::tell(&Message::Error(error)) {
        print_stderr(&format!("error: {error}"));
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn no_two_flags_of_a_command_collide() {
        super::Arguments::command().debug_assert();
    }
}
