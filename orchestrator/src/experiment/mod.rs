//! A run as a value. Every command that runs a scenario goes through it, and so can any other program.

mod drivers;
mod error;
mod output;
mod results;
mod setup;

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

pub use error::Error;
use node_agent::{Position, Time};
pub use output::Output;
pub use results::Results;
pub use setup::{Setup, run_if_started_by_testbed, sandboxed};
use testbed_emulation::Caller;
use testbed_emulation::opened_files::OPENED_BY_PROTOCOLS;
use testbed_input::InputError;
use testbed_model::node::NodeId;
use testbed_results::{Applied, Clock, Run};
pub use testbed_run::Route;
use testbed_run::recording::{RunOptions, Stop};
use testbed_run::{Driver, Watch};
use testbed_scenario::{Effect, Scenario};

type AnyDriver<'a> = Option<Box<dyn Driver + 'a>>;

self_cell::self_cell!(
    /// A scenario, and the driver that borrows it until the run is finished.
    struct Driven {
        owner: Arc<Scenario>,
        #[not_covariant]
        dependent: AnyDriver,
    }
);

/// One run of a scenario, which a program can advance, change and read. [`Setup`] opens one at time zero.
///
/// ```
/// use std::time::Duration;
/// use testbed::{Clock, Setup};
///
/// let ping = "workloads=[{type: ping, from: node1, to: node4, interval: 100ms}]";
/// let mut run = Setup::file("diamond").set(ping).open(Clock::Virtual)?;
/// run.run_until(Duration::from_secs(10))?;
/// let relay = run.routes("node1")?.into_iter().find(|route| route.to == "node4").unwrap().via;
/// run.apply(&format!("{{node: {relay}, state: crash}}"))?;
/// run.run_until(Duration::from_secs(20))?;
/// assert!(run.routes("node1")?.iter().any(|route| route.to == "node4" && route.via != relay));
/// assert!(run.finish()?.measure("delivery")? > Some(0.9));
/// # Ok::<(), testbed::Error>(())
/// ```
///
/// The virtual and lockstep clocks stand still between calls, and neither pausing nor reading changes a result. The real
/// clock goes on, but looks after programs and routes only during [`run_until`](Self::run_until). A run in which those
/// wait over 200 ms is unsound.
/// Dropping an experiment takes its network down, and stores nothing.
pub struct Experiment {
    driven: Driven,
    caller: Caller,
    options: RunOptions,
    /// Why the run cannot go on.
    stop: Option<Stop>,
    applied: Vec<Applied>,
    warnings: Vec<String>,
    output: Unfinished,
}

/// The folder of an experiment that has not been finished, which is cleaned up with the experiment.
struct Unfinished(Option<Output>);

impl Drop for Unfinished {
    fn drop(&mut self) {
        self.0.iter().for_each(|output| output.folder.discard());
    }
}

impl Experiment {
    /// The time that the run has reached.
    pub fn now(&self) -> Duration {
        self.time() - Time::ZERO
    }

    /// The time at which the run ends.
    pub fn duration(&self) -> Duration {
        self.caller.end - Time::ZERO
    }

    /// The names of the nodes.
    pub fn nodes(&self) -> impl Iterator<Item = &str> {
        self.scenario().nodes.iter().map(|node| node.name.as_str())
    }

    /// The warnings so far, of the scenario and of what was applied. Nothing else shows them.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Runs all that comes before `time`, or to the end if that is earlier. A time that is past does nothing.
    ///
    /// This fails if a node's routing has died, or if a signal has stopped a run that has a kernel. The run can then
    /// still be read and finished, with partial results.
    pub fn run_until(&mut self, time: Duration) -> Result<(), Error> {
        self.advance(Time::ZERO + time.min(self.duration()), &mut Watch::default());
        Ok(self.check_not_stopped()?)
    }

    /// Applies an event now. It is written as an item of a scenario's `events`, without `at` and `name`, such as
    /// `{link: [a, b], state: down}`.
    pub fn apply(&mut self, event: &str) -> Result<(), Error> {
        let (effect, applied) = self.scenario().read_event(event, self.time())?;
        Ok(self.carry_out(&effect, applied).map(drop)?)
    }

    /// Moves a node now. It stays there and no longer follows its trace or model, but comes and goes as its trace says.
    pub fn move_node(&mut self, node: &str, position: Position) -> Result<(), Error> {
        let (effect, applied) = self.scenario().read_move(node, position, self.time())?;
        Ok(self.carry_out(&effect, applied).map(drop)?)
    }

    /// Where a node is, unless it has only declared links.
    pub fn position(&self, node: &str) -> Result<Option<Position>, Error> {
        Ok(self.scenario().world.position(self.find(node)?, self.time()))
    }

    /// The routes in a node's kernel, of which a node that is stopped or absent has none. A protocol that carries packets
    /// behind a header of its own, as DSR does, keeps its routes elsewhere, and this fails for its nodes.
    pub fn routes(&mut self, node: &str) -> Result<Vec<Route>, Error> {
        let node = self.find(node)?;
        let scenario = self.scenario();
        if let Some(agent) = scenario.node(node).agent().filter(|agent| agent.needs.header_room.is_some()) {
            let cause =
                "carries packets by routes of its own, which cannot be read: `packets.csv` has each packet's route";
            return Err(InputError::new(format!("`{}` {cause}", agent.definition.name())).into());
        }
        Ok(if scenario.world.script.is_running(node, self.time()) { self.routes_of(node)? } else { Vec::new() })
    }

    /// The results of a run that ended now. Packets that are still under way count as lost, to `in_flight` or
    /// `awaiting_route`. Each call goes through all the packets so far.
    pub fn results(&mut self) -> Result<Results, Error> {
        Ok(Results::new(self.run_so_far()?.results, self.driven.borrow_owner().clone()))
    }

    /// Runs to the end, takes the network down, and stores the results if there is a [folder](Setup::out) for them.
    ///
    /// If the run stops early and [`run_until`](Self::run_until) has not said so, this stores the results and fails.
    pub fn finish(self) -> Result<Results, Error> {
        let scenario = self.driven.borrow_owner().clone();
        Ok(Results::new(self.finish_and_store()?.results, scenario))
    }
}

/// What the commands and the Python package use besides.
impl Experiment {
    pub(crate) fn run_so_far(&mut self) -> anyhow::Result<Run> {
        let mut run = self.drive(|driver| driver.results_so_far())?;
        run.add_applied(&self.applied);
        Ok(run)
    }

    pub(crate) fn finish_and_store(mut self) -> anyhow::Result<Run> {
        let scenario = self.driven.borrow_owner().clone();
        let output = self.output.0.take();
        let is_stop_known = self.stop.is_some();
        let stored = self
            .run_to_end(&mut Watch::default())
            .and_then(|(run, stop)| output.as_ref().map_or(Ok(()), |output| output.store(&run)).map(|()| (run, stop)));
        let (run, stop) =
            stored.map_err(|error| output.iter().fold(error, |error, output| output.fail(&scenario, error)))?;
        stop.filter(|_| !is_stop_known).map_or(Ok(run), |stop| Err(anyhow::anyhow!(stop)))
    }

    /// Sets a run up, on a clock that the scenario has been checked against. A run with a kernel needs a sandbox.
    pub(crate) fn start(
        scenario: Arc<Scenario>,
        clock: Clock,
        options: &RunOptions,
        caller: Caller,
    ) -> anyhow::Result<Self> {
        tracing::info!(?clock, seed = scenario.world.seed, duration = ?scenario.duration, "starting the run");
        let options = options.clone();
        let mut warnings = Vec::new();
        let driven = Driven::try_new(scenario, |scenario| {
            let opened = drivers::open(scenario, clock, &options, caller);
            opened.or_else(|error| drivers::move_to_guest(scenario, &options, caller, error, &mut warnings)).map(Some)
        })?;
        Ok(Self { driven, caller, options, stop: None, applied: Vec::new(), warnings, output: Unfinished(None) })
    }

    pub(crate) fn scenario(&self) -> &Scenario {
        self.driven.borrow_owner()
    }

    pub(crate) fn time(&self) -> Time {
        self.driven.with_dependent(|_, driver| driver.as_ref().map_or(self.caller.end, |driver| driver.now()))
    }

    pub(crate) fn find(&self, node: &str) -> Result<NodeId, InputError> {
        self.scenario().names.find(node).map_err(InputError::new)
    }

    /// There is no driver if the run could not start again on the guest kernel.
    fn drive<T>(&mut self, work: impl FnOnce(&mut dyn Driver) -> anyhow::Result<T>) -> anyhow::Result<T> {
        let Self { driven, stop, .. } = self;
        driven.with_dependent_mut(|_, driver| work(driver.as_deref_mut().ok_or_else(|| no_driver(stop))?))
    }

    fn run_driver(&mut self, time: Time, watch: &mut Watch<'_>) -> Result<(), Stop> {
        self.drive(|driver| Ok(driver.run_until(time, watch)))?
    }

    fn check_not_stopped(&self) -> anyhow::Result<()> {
        self.stop.clone().map_or(Ok(()), |stop| Err(anyhow::anyhow!(stop)))
    }

    /// Runs until `time`, or until the watch's input can be read. Returns whether the run can go further.
    pub(crate) fn advance(&mut self, time: Time, watch: &mut Watch<'_>) -> bool {
        let is_untouched = self.time() == Time::ZERO && self.applied.is_empty();
        if self.stop.is_none() {
            self.stop = self.run_driver(time, watch).err();
        }
        // A run can start again only if nobody has seen or steered what it has done so far.
        if is_untouched && let Some(stop) = self.stop.take_if(|stop| drivers::may_move(stop, self.caller)) {
            let Self { driven, caller, options, warnings, .. } = self;
            let moved = driven.with_dependent_mut(|scenario, driver| {
                *driver = None;
                drivers::move_to_guest(scenario, options, *caller, anyhow::anyhow!(stop), warnings)
                    .map(|it| *driver = Some(it))
            });
            self.stop = moved.map_err(Stop::from).and_then(|()| self.run_driver(time, watch)).err();
        }
        self.stop.is_none() && self.time() < self.caller.end
    }

    pub(crate) fn take_down(&mut self) {
        self.stop.get_or_insert(Stop::Down);
    }

    /// Applies an event or a move, writes it down, and returns the warnings about it.
    pub(crate) fn carry_out(&mut self, effect: &Effect, applied: Applied) -> anyhow::Result<Vec<String>> {
        self.check_not_stopped()?;
        if self.time() >= self.caller.end {
            anyhow::bail!(InputError::new(format!("`{}` cannot happen, since the run has ended", applied.description)));
        }
        effect.changes.iter().for_each(|change| self.scenario().world.apply(change.clone()));
        self.applied.push(applied.clone());
        self.drive(|driver| driver.apply(effect, &applied))?;
        let warnings = self.scenario().shortfalls(effect, self.time());
        self.warnings.extend(warnings.clone());
        Ok(warnings)
    }

    pub(crate) fn routes_of(&mut self, node: NodeId) -> anyhow::Result<Vec<Route>> {
        self.drive(|driver| driver.routes(node))
    }

    pub(crate) fn namespaces(&mut self, node: NodeId) -> anyhow::Result<Vec<File>> {
        self.drive(|driver| driver.namespaces(node))
    }

    /// Lets the programs of a paused run answer their visitors. Returns whether the run can go on.
    pub(crate) fn answer_visitors(&mut self) -> bool {
        if self.stop.is_none() {
            self.stop = self.drive(|driver| Ok(driver.answer_visitors())).map_err(Stop::from).flatten().err();
        }
        self.stop.is_none()
    }

    /// Writes down that someone has entered a node of a paused run, since that may change the rest of it.
    pub(crate) fn note_visit(&mut self, node: &str) {
        let (at_s, event) = (self.time().as_secs_f64(), serde_json::json!({"exec": node}));
        self.applied.push(Applied { at_s, description: format!("a command ran in {node}"), event });
    }

    /// Finishes the run, and returns it with the reason why it is partial, if it is.
    pub(crate) fn run_to_end(mut self, watch: &mut Watch<'_>) -> anyhow::Result<(Run, Option<Stop>)> {
        self.advance(self.caller.end, watch);
        let stop = self.stop.take();
        let (mut run, stop) =
            self.driven.with_dependent_mut(|_, driver| driver.take().ok_or_else(|| no_driver(&stop))?.finish(stop))?;
        run.add_applied(&self.applied);
        // On the other clocks the protocols have run in agents, whose files were watched.
        if self.caller.watches_files && self.scenario().has_python() && run.results.inputs.is_none() {
            run.results.inputs = Some(OPENED_BY_PROTOCOLS.inputs(self.scenario(), &self.options.folder));
        }
        Ok((run, stop))
    }
}

fn no_driver(stop: &Option<Stop>) -> anyhow::Error {
    anyhow::anyhow!(stop.clone().unwrap_or(Stop::Down))
}
