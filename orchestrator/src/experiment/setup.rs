//! How a program opens an experiment.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use node_agent::Registry;
use testbed_emulation::sandbox::{self, Side};
use testbed_emulation::{Caller, guest, raise_limits_for, run_if_agent};
use testbed_input::InputError;
use testbed_results::{Clock, Kernel};
use testbed_run::recording::RunOptions;
use testbed_scenario::{Override, Scenario};

use super::{Error, Experiment, Output, Unfinished};

/// The protocols that the agents of this process's sandbox have.
static OF_AGENTS: OnceLock<Registry> = OnceLock::new();

/// A scenario and its options, from which any number of [`Experiment`]s can be opened.
#[derive(Clone, Debug)]
#[must_use]
pub struct Setup {
    path: PathBuf,
    text: Option<String>,
    changes: Vec<String>,
    registry: Registry,
    out: Option<PathBuf>,
    kernel: Kernel,
}

impl Setup {
    /// A scenario's file, or the name of an example.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            text: None,
            changes: Vec::new(),
            registry: Registry::standard(),
            out: None,
            kernel: Kernel::Auto,
        }
    }

    /// A scenario in YAML or JSON. The files that it names are found from the current folder.
    pub fn text(text: impl Into<String>) -> Self {
        Self { text: Some(text.into()), ..Self::file("scenario") }
    }

    /// Changes a value as `--set` does, such as `seed=7` or `mobility.max_speed=5`.
    pub fn set(mut self, change: impl Into<String>) -> Self {
        self.changes.push(change.into());
        self
    }

    /// The protocols that `routing` can name. The default is those that ship.
    /// On the real and lockstep clocks, give the same registry to [`sandboxed`], which runs the agents.
    pub fn protocols(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// The folder in which [`Experiment::finish`] stores what `testbed up` would. Without one, the virtual clock writes
    /// nothing, and the other clocks use `results/NAME`.
    pub fn out(self, folder: impl Into<PathBuf>) -> Self {
        Self { out: Some(folder.into()), ..self }
    }

    /// The kernel of the lockstep clock. With [`Kernel::Auto`], a run starts again on the guest if a program turns out
    /// to need that, but only until the first step has returned. After that the step fails.
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// Reads the scenario, and sets it up as far as time zero. The real and lockstep clocks need [`sandboxed`].
    pub fn open(&self, clock: Clock) -> Result<Experiment, Error> {
        let started = Instant::now();
        let change = |text: &String| Override::parse(text).map_err(|cause| InputError::new(format!("{text}: {cause}")));
        let overrides = self.changes.iter().map(change).collect::<Result<Vec<_>, _>>()?;
        let scenario = Arc::new(match &self.text {
            Some(text) => Scenario::parse(text.clone(), &self.path, &overrides, &self.registry)?,
            None => Scenario::load(&self.path, &overrides, &self.registry)?,
        });
        let mut warnings = Vec::from_iter(Override::warnings_of_repeats(&overrides).chain(scenario.warnings.clone()));
        warnings.extend(scenario.check_clock(clock, self.kernel).map_err(anyhow::Error::new)?);
        let of_agents = OF_AGENTS.get().filter(|_| clock != Clock::Virtual).unwrap_or(&self.registry);
        let mut names = scenario.nodes.iter().map(|node| node.routing.name());
        if let Some(name) = names.find(|name| of_agents.is_added(name) != self.registry.is_added(name)) {
            warnings.push(format!("the agents run the `{name}` of `sandboxed`, and not that of `Setup::protocols`"));
        }
        let claim = || Output::claim(self.out.as_deref(), &scenario, &[], &mut |it| warnings.push(it.to_owned()));
        let output = (self.out.is_some() || clock != Clock::Virtual).then(claim).transpose()?;
        let options = output.as_ref().map_or_else(RunOptions::default, Output::options);
        let caller = Caller { kernel: self.kernel, ..Caller::new(started, scenario.end()) };
        let started = raise_limits_for(&scenario, clock, &options)
            .and_then(|()| if clock == Clock::Virtual { Ok(()) } else { sandbox::check_entered() })
            .and_then(|()| Experiment::start(scenario.clone(), clock, &options, caller));
        let mut experiment =
            started.map_err(|error| output.iter().fold(error, |error, it| it.fail(&scenario, error)))?;
        warnings.append(&mut experiment.warnings);
        Ok(Experiment { warnings, output: Unfinished(output), ..experiment })
    }
}

/// Runs `work` in a child process with namespaces of its own, where it can open one experiment on the real or the
/// lockstep clock. There it cannot reach the host's network, and the processes that it starts end with the experiment.
/// Returns the exit code of `work`, in both processes.
///
/// Call this first thing in `main`, before any thread is started, and return its value. Each node's agent is this same
/// program run again, and runs a protocol of `registry` in place of `work`.
pub fn sandboxed(registry: &Registry, work: impl FnOnce() -> Result<ExitCode, Error>) -> ExitCode {
    OF_AGENTS.get_or_init(|| registry.clone());
    let outcome = match run_if_started_by_testbed(registry) {
        Some(outcome) => outcome.map(|()| ExitCode::SUCCESS).map_err(Error::from),
        None => sandbox::enter(|| {}).map_err(Error::from).and_then(|side| match side {
            Side::Outside(code) => Ok(code.into()),
            Side::Inside => work(),
        }),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error}");
        error.exit_code().into()
    })
}

/// Does this process's job, if it was started as a node's agent or as the guest kernel's first process.
pub fn run_if_started_by_testbed(registry: &Registry) -> Option<anyhow::Result<()>> {
    run_if_agent(registry).or_else(|| guest::is_init().then(|| guest::run_init(registry)))
}
