//! A program that neglects its run on the real clock. It has its own `main`, since the sandbox allows no thread before it.

use std::process::ExitCode;
use std::time::Duration;

use node_agent::Registry;
use testbed::{Clock, Setup};

fn main() -> ExitCode {
    let folder = tempfile::tempdir().unwrap();
    testbed::sandboxed(&Registry::standard(), || {
        let text = "{duration: 2s, nodes: 2, layout: line, routing: none,
            workloads: [{type: exec, node: node1, command: ['true'], start: 500ms}]}";
        let mut run = Setup::text(text).out(folder.path()).open(Clock::Real)?;
        std::thread::sleep(Duration::from_millis(1200));
        run.run_until(Duration::from_millis(1300))?;
        let results = run.finish()?;
        assert_eq!(results.measure("fidelity.ok")?, Some(0.0));
        assert!(results.json()?.contains("between two steps of the run"), "{results}");
        assert!(results.to_string().contains("between two steps of the run"), "{results}");
        Ok(ExitCode::SUCCESS)
    })
}
