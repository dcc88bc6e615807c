//! A program that gives its own AODV to the scenario and not to the agents. It has its own `main`, since the sandbox
//! allows no thread before it.

use std::process::ExitCode;

use node_agent::Registry;
use testbed::{Clock, Setup};

fn main() -> ExitCode {
    let folder = tempfile::tempdir().unwrap();
    let standard = Registry::standard();
    testbed::sandboxed(&standard, || {
        let own = standard.clone().with(*standard.find("aodv").unwrap());
        let setup = Setup::text("{duration: 1s, nodes: 2, layout: line}").protocols(own).out(folder.path());
        assert!(setup.open(Clock::Virtual)?.warnings().is_empty());
        let run = setup.open(Clock::Lockstep)?;
        assert_eq!(run.warnings(), ["the agents run the `aodv` of `sandboxed`, and not that of `Setup::protocols`"]);
        Ok(ExitCode::SUCCESS)
    })
}
