//! The real clock's driver. The engine gets a real-time thread, and the supervisor works while the caller waits.

use std::fs::File;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use node_agent::Time;
use node_agent::hosting::{Clock, Poller, ToAgent, wait_readable};
use testbed_model::node::NodeId;
use testbed_results::{Applied, Run};
use testbed_run::recording::{RunOptions, Stop};
use testbed_run::{Driver, Route, Watch};
use testbed_scenario::{Effect, Scenario, Transition};
use tokio::sync::mpsc::error::TryRecvError;

use crate::engine::{Engine, Finished, Phase, Readable, Record, RequestQueue};
use crate::host::sandbox::{Sandbox, is_guest};
use crate::netns::RouteWatch;
use crate::run::{Caller, Emulation};
use crate::scheduler::watch_on_real_clock;
use crate::supervisor::{STARTUP_POLL_INTERVAL, Supervisor};
use crate::timing::{Batching, CoreRotation, RunClock, Waker};
use crate::traffic::Senders;

pub struct RealTime {
    engine: EngineThread,
    requests: RequestQueue,
    clock: RunClock,
    next_poll: Time,
    /// When the supervisor last worked.
    left_at: Time,
    kept_waiting: Duration,
    emulation: Emulation,
}

impl RealTime {
    pub fn open(scenario: Arc<Scenario>, options: &RunOptions, caller: Caller) -> Result<Self> {
        let sandbox = Sandbox::take()?;
        let files = caller.file_log(&scenario);
        files.iter().for_each(watch_on_real_clock);
        let (mut emulation, parts) = Emulation::set_up(scenario, options, caller, sandbox, files, None)?;
        let (phase, requests) = emulation.start(parts, |emulation, phase, requests| {
            let clock = phase.clock;
            let mut engine = EngineThread::start(phase)?;
            let outcome = supervise_warm_up(&mut emulation.supervisor, clock, requests);
            engine.finish().and_then(|finished| outcome.map(|()| finished))
        })?;
        let clock = phase.clock;
        let engine = EngineThread::start(phase)?;
        let [next_poll, left_at] = [Time::ZERO; 2];
        Ok(Self { engine, requests, clock, next_poll, left_at, kept_waiting: Duration::ZERO, emulation })
    }

    /// Time zero on the monotonic clock.
    pub fn zero(&self) -> Duration {
        self.clock.zero()
    }

    /// Notes how long the supervisor's work has waited for the caller. A change of route is timed when it is read.
    fn note_return(&mut self) {
        let Emulation { supervisor, scenario, caller, .. } = &self.emulation;
        let has_work =
            !self.requests.waiting.is_empty() || !scenario.is_live && scenario.why_no_convergence().is_none();
        let due = if has_work { self.left_at } else { supervisor.next_due(self.left_at).max(self.left_at) };
        self.kept_waiting = self.kept_waiting.max(self.clock.now().min(caller.end) - due);
    }

    /// Does the supervisor's work in a fixed order, so that the guest's runs do not differ by how often they were paused.
    fn supervise_until(&mut self, end: Time, watch: &Watch<'_>) -> Result<()> {
        const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);
        let Self { requests, clock, next_poll, emulation: Emulation { supervisor, caller, .. }, .. } = self;
        // The engine itself says when the run is over.
        let end = if end < caller.end { end } else { Time::NEVER };
        let routes = supervisor.route_watch.as_ref().map(RouteWatch::source);
        let sources = [Some(supervisor.signals()), routes, Some(requests.bell.as_fd()), watch.input];
        let mut poller = Poller::new(Clock::starting_at(clock.zero()), false, sources)?;
        loop {
            let [has_signal, has_routes, has_request, has_input] = poller.wait_until(end.min(*next_poll))?;
            if clock.until(end.min(*next_poll)).is_zero() {
                watch.tell(clock.now());
                supervisor.poll_scenario(clock.now())?;
                *next_poll = supervisor.next_due(clock.now()).min(clock.now() + PROGRESS_INTERVAL);
                if clock.now() >= end {
                    return Ok(());
                }
            } else if has_signal {
                supervisor.check_health(clock.now())?;
            } else if has_routes {
                supervisor.read_routes(clock.now())?;
            } else if has_request || has_input || requests.waiting.is_closed() {
                match requests.take() {
                    Ok(request) => supervisor.handle_request(clock.now(), request)?,
                    Err(TryRecvError::Empty) if !has_input => {}
                    Err(_) => return Ok(()),
                }
            }
        }
    }
}

impl Driver for RealTime {
    fn now(&self) -> Time {
        let end = self.emulation.caller.end;
        if self.requests.waiting.is_closed() && self.requests.waiting.is_empty() {
            end
        } else {
            self.clock.now().min(end)
        }
    }

    fn run_until(&mut self, end: Time, watch: &mut Watch<'_>) -> Result<(), Stop> {
        self.note_return();
        let outcome = self.supervise_until(end, watch);
        self.left_at = self.clock.now();
        outcome.map_err(Stop::from)
    }

    fn apply(&mut self, effect: &Effect, _: &Applied) -> Result<()> {
        self.engine.waker.wake();
        let Some((node, transition)) = effect.transition else { return Ok(()) };
        self.emulation.supervisor.apply_transition(node, transition);
        self.next_poll = Time::ZERO;
        if transition == Transition::Restart {
            self.emulation.agents.send(node, &ToAgent::Restart)?;
        }
        Ok(())
    }

    fn routes(&mut self, node: NodeId) -> Result<Vec<Route>> {
        self.emulation.routes(node)
    }

    fn namespaces(&mut self, node: NodeId) -> Result<Vec<File>> {
        self.emulation.namespaces(node)
    }

    fn results_so_far(&mut self) -> Result<Run> {
        self.emulation.results_so_far(self.engine.record_so_far()?)
    }

    fn finish(mut self: Box<Self>, stop: Option<Stop>) -> Result<(Run, Option<Stop>)> {
        let mut finished = self.engine.finish()?;
        finished.fidelity.kept_waiting = self.kept_waiting;
        self.emulation.finish(finished, stop)
    }
}

/// The thread that runs a phase. It stops when this is dropped.
struct EngineThread {
    waker: Arc<Waker>,
    /// Each message asks the thread for its record so far.
    questions: Sender<Sender<Record>>,
    thread: Option<JoinHandle<Result<Finished>>>,
    finished: Option<Finished>,
}

impl EngineThread {
    fn start(phase: Phase) -> Result<Self> {
        let waker = Arc::new(Waker::new()?);
        let (questions, asked) = mpsc::channel();
        let theirs = waker.clone();
        let thread =
            std::thread::Builder::new().name("medium".to_owned()).spawn(move || run_engine(phase, &theirs, asked))?;
        Ok(Self { waker, questions, thread: Some(thread), finished: None })
    }

    fn record_so_far(&mut self) -> Result<Record> {
        let (question, answer) = mpsc::channel();
        drop(self.questions.send(question));
        self.waker.wake();
        answer.recv().or_else(|_| {
            let finished = self.finish()?;
            let Record { at, recorder, activity } = &self.finished.insert(finished).record;
            Ok(Record { at: *at, recorder: recorder.copy(), activity: activity.clone() })
        })
    }

    fn finish(&mut self) -> Result<Finished> {
        self.waker.stop();
        let ended = self.finished.take().map(Ok).or_else(|| self.thread.take()?.join().ok());
        ended.context("the medium's thread failed")?
    }
}

impl Drop for EngineThread {
    fn drop(&mut self) {
        let _ = self.finish();
    }
}

fn run_engine(phase: Phase, waker: &Waker, asked: Receiver<Sender<Record>>) -> Result<Finished> {
    let Phase { clock, end, .. } = phase;
    let (mut engine, mut senders) = Engine::new(phase)?;
    if senders.need_a_thread() && !is_guest() {
        let their_waker = Waker::new()?;
        std::thread::scope(|scope| {
            let work = || senders.run(clock, end, &their_waker).inspect_err(|_| waker.stop());
            let thread = std::thread::Builder::new().name("senders".to_owned()).spawn_scoped(scope, work)?;
            let stopper = StopOnDrop(&their_waker);
            engine_loop(&mut engine, None, clock, end, waker, &asked)?;
            drop(stopper);
            thread.join().map_err(|_| anyhow!("the workloads' thread failed"))?
        })?;
    } else {
        engine_loop(&mut engine, Some(&mut senders), clock, end, waker, &asked)?;
    }
    engine.finish(clock, clock.now().min(end), senders)
}

/// Stops a thread however its scope is left.
struct StopOnDrop<'a>(&'a Waker);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.stop();
    }
}

fn engine_loop(
    engine: &mut Engine,
    mut senders: Option<&mut Senders<'_>>,
    clock: RunClock,
    end: Time,
    waker: &Waker,
    asked: &Receiver<Sender<Record>>,
) -> Result<()> {
    let mut batching = Batching::default();
    // Where the workloads have a thread of their own, the two threads would only chase each other from core to core.
    let mut rotation = senders.is_some().then(CoreRotation::default);
    clock.start_keeping_time();
    loop {
        let next_packet = senders.as_deref().map_or(Time::NEVER, Senders::next_due);
        let ([links, sockets], was_woken) =
            waker.wait(engine.sources(), clock, engine.next_due().min(next_packet).min(end))?;
        let now = clock.now();
        if now >= end || waker.is_stopping() {
            return Ok(());
        }
        let work = engine.step(clock, now, Readable { links, sockets }, senders.as_deref_mut())?;
        if was_woken {
            asked.try_iter().for_each(|answer| drop(answer.send(engine.record_so_far(now))));
        }
        rotation.iter_mut().for_each(|rotation| rotation.note_work(now, clock.now()));
        if !is_guest() {
            batching.end_round(clock, now, work.largest_batch);
        }
    }
}

/// Starts the daemons, and serves the engine until they have settled.
fn supervise_warm_up(supervisor: &mut Supervisor<'_>, clock: RunClock, mut requests: RequestQueue) -> Result<()> {
    while !supervisor.poll_warm_up(clock.now())? {
        wait_readable(requests.bell.as_fd(), STARTUP_POLL_INTERVAL).ok();
        while let Ok(request) = requests.take() {
            supervisor.handle_request(clock.now(), request)?;
        }
        if requests.waiting.is_closed() {
            // The engine has failed, and says why.
            break;
        }
        supervisor.check_health(clock.now())?;
    }
    Ok(())
}
