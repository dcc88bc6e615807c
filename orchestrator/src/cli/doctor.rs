//! `testbed doctor`.

use std::fs;
use std::path::Path;
use std::process::Stdio;

use anyhow::{Context, Result};
use clap::Args;
use testbed_emulation::this_program;
use testbed_results::store;
use testbed_scenario::Backend;

use super::{COULD_NOT_RUN, EXPECTATION_FAILED, PASSED, print};

const TRIAL: &str = "duration: 1s
nodes: {a: {position: [0, 0]}, b: {position: [10, 0]}}
workloads: [{type: ping, from: a, to: b, interval: 100ms}]
expect: [received > 0]
";

/// Show what this host can run, and the remedy for the rest
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed doctor\n  testbed doctor --backend netem")]
pub struct Doctor {
    /// The backend that must work for the exit code to be 0
    #[arg(long, value_name = "NAME", default_value = "air", value_parser = Backend::ALL.map(|(name, _)| name))]
    backend: String,
}

impl Doctor {
    /// Tries each clock, backend and kernel with a second's ping between two nodes, since only a run proves
    /// anything.
    pub fn run(self) -> Result<u8> {
        let folder = nix::unistd::mkdtemp(&std::env::temp_dir().join("testbed-doctor-XXXXXX"))
            .context("cannot make a temporary folder")?;
        let outcome = self.try_each(&folder);
        let _ = fs::remove_dir_all(&folder);
        outcome
    }

    fn try_each(&self, folder: &Path) -> Result<u8> {
        store::write_file(&folder.join("trial.yaml"), TRIAL)?;
        let mut code = PASSED;
        let backends = Backend::ALL.map(|(name, _)| ("--backend", name, None));
        let kernels = [("--kernel", "guest", Some("--clock=lockstep")), ("--clock", "lockstep", Some("--kernel=host"))];
        for (flag, name, more) in [("--clock", "virtual", None)].into_iter().chain(backends).chain(kernels) {
            tracing::info!("trying {flag} {name}");
            let mut trial = this_program::command();
            let output = trial
                .args(["up", "trial.yaml", flag, name, "--out", name])
                .args(more)
                .current_dir(folder)
                .stdin(Stdio::null())
                .output()?;
            let verdict = match output.status.code().and_then(|code| u8::try_from(code).ok()) {
                Some(PASSED) => "works".to_owned(),
                Some(EXPECTATION_FAILED) => "NO: it came up, but carried no ping".to_owned(),
                _ => format!("NO: {}", String::from_utf8_lossy(&output.stderr).trim().trim_start_matches("error: ")),
            };
            print(&format!("{:<17} {}\n", format!("{flag} {name}"), verdict.replace("\n  ", &format!("\n{:22}", ""))))?;
            if name == self.backend && !output.status.success() {
                code = COULD_NOT_RUN;
            }
        }
        Ok(code)
    }
}
