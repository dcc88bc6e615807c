//! What the Python package needs beyond the public API. This is not a stable API.

use std::path::Path;

use node_agent::Registry;
pub use testbed_emulation::digests::bytes_digest;
pub use testbed_emulation::opened_files::Access;
use testbed_emulation::opened_files::OPENED_BY_PROTOCOLS;
use testbed_emulation::this_program::INTERPRETED;
pub use testbed_emulation::this_program::Interpreted;
use testbed_results::Run;

use crate::live::{LinkStatus, Status};
use crate::{Error, Experiment, cli};

/// Runs the command inside an interpreter, and returns its exit code.
pub fn main(registry: &Registry, program: Interpreted, has_caller: bool) -> u8 {
    INTERPRETED.get_or_init(|| program);
    if has_caller {
        cli::caller::attach();
    }
    cli::main(registry)
}

pub fn note_file(path: &Path, access: Access) {
    OPENED_BY_PROTOCOLS.note(path, access);
}

pub fn address(experiment: &Experiment, node: &str) -> Result<std::net::Ipv4Addr, Error> {
    Ok(experiment.find(node)?.first_interface().address())
}

pub fn links(experiment: &Experiment) -> Vec<LinkStatus> {
    Status::links(experiment.scenario(), experiment.time(), None)
}

pub fn run_so_far(experiment: &mut Experiment) -> Result<Run, Error> {
    Ok(experiment.run_so_far()?)
}

pub fn finish(experiment: Experiment) -> Result<Run, Error> {
    Ok(experiment.finish_and_store()?)
}
