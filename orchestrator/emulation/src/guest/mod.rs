//! The lockstep clock's driver for the guest kernel: User-Mode Linux, whose time jumps whenever all inside it waits.
//!
//! This same program is the guest's first process. There it runs the real clock's driver, and answers requests.

mod build;
mod image;
mod init;
mod machine;
mod messages;

use std::time::{Duration, Instant, SystemTime};

use anyhow::{Result, anyhow, bail};
pub use build::build;
pub use image::Image;
pub use init::{is_init, run_init};
use machine::Machine;
use messages::{Boot, Open, Reply, Request};
use node_agent::Time;
use testbed_model::node::NodeId;
use testbed_results::{Applied, Run};
use testbed_run::recording::{RunOptions, Stop};
use testbed_run::{Driver, Route, Watch};
use testbed_scenario::{Effect, Scenario};

use crate::Caller;
use crate::digests::scenario_digest;

pub struct Guest {
    machine: Machine,
    image: Image,
    /// Why the run is here, unless the user chose that.
    reason: Option<String>,
    /// Time zero on the guest's monotonic clock.
    zero: Duration,
    now: Time,
    setup: Duration,
    /// Why the guest has ended, if it has.
    failure: Option<Stop>,
}

impl Guest {
    pub fn open(scenario: &Scenario, options: &RunOptions, caller: &Caller, reason: Option<String>) -> Result<Self> {
        let needed = |error: anyhow::Error| reason.iter().fold(error, |error, why| anyhow!("{why}\n  {error:#}"));
        let image = Image::find().map_err(needed)?;
        let mut machine = Machine::start(&image, scenario)?;
        machine.send(&Boot { folder: std::env::current_dir()?.into(), variables: std::env::vars_os().collect() })?;
        // The first process reads ahead, so the next message must wait until it has started again.
        machine.receive(&|_| {})?.map_err(|stop| anyhow!(stop))?;
        machine.send(&Open {
            recipe: scenario.recipe(),
            digest: scenario_digest(scenario),
            folder: options.folder.clone().into(),
            capture: options.capture,
            replay: options.replay,
            watches_files: caller.watches_files,
        })?;
        let Reply::Opened { zero } = machine.receive(&|_| {})?.map_err(|stop| anyhow!(stop))? else {
            bail!(OUT_OF_TURN)
        };
        Ok(Self { machine, image, reason, zero, now: Time::ZERO, setup: caller.started.elapsed(), failure: None })
    }

    fn ask(&mut self, request: &Request, watch: &Watch<'_>) -> Result<Reply> {
        if self.failure.is_none() {
            let tell = |reading: Duration| watch.tell(Time::ZERO + reading.saturating_sub(self.zero));
            match self.machine.send(request).and_then(|()| self.machine.receive(&tell)) {
                Ok(reply) => return reply.map_err(|stop| anyhow!(stop)),
                Err(error) => self.failure = Some(error.into()),
            }
        }
        Err(anyhow!(self.failure.clone().expect("it has just been set")))
    }

    fn ask_for_run(&mut self, request: &Request) -> Result<(Run, Option<Stop>)> {
        let Reply::Run(mut run, stop) = self.ask(request, &Watch::default())? else { bail!(OUT_OF_TURN) };
        run.results.kernel = Some(self.image.describe(self.reason.clone()));
        Ok((*run, stop))
    }
}

const OUT_OF_TURN: &str = "the guest's answer is to another question";

impl Driver for Guest {
    fn now(&self) -> Time {
        self.now
    }

    fn run_until(&mut self, end: Time, watch: &mut Watch<'_>) -> Result<(), Stop> {
        if let Reply::Reached(now, stop) = self.ask(&Request::RunUntil(end - Time::ZERO), watch)? {
            self.now = Time::ZERO + now;
            return stop.map_or(Ok(()), Err);
        }
        Err(Stop::Fault(OUT_OF_TURN.to_owned()))
    }

    fn apply(&mut self, _: &Effect, applied: &Applied) -> Result<()> {
        self.ask(&Request::Apply(applied.event.clone()), &Watch::default()).map(drop)
    }

    fn routes(&mut self, node: NodeId) -> Result<Vec<Route>> {
        let Reply::Routes(routes) = self.ask(&Request::Routes(node.index()), &Watch::default())? else {
            bail!(OUT_OF_TURN)
        };
        Ok(routes)
    }

    fn results_so_far(&mut self) -> Result<Run> {
        Ok(self.ask_for_run(&Request::ResultsSoFar)?.0)
    }

    fn finish(mut self: Box<Self>, stop: Option<Stop>) -> Result<(Run, Option<Stop>)> {
        let ended = Instant::now();
        let (mut run, stop) = self.ask_for_run(&Request::Finish(stop))?;
        // The guest has no clock that shows the host's time.
        if let Some(timing) = &mut run.results.timing {
            timing.setup_s = self.setup.as_secs_f64();
            timing.teardown_s = ended.elapsed().as_secs_f64();
        }
        if let Some(inputs) = &mut run.results.inputs {
            inputs.recorded_ms = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
        }
        Ok((run, stop))
    }
}
