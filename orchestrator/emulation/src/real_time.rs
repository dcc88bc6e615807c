//! The real clock's driver. The engine gets a real-time thread, and the supervisor stays on the main thread.

use std::time::Duration;

use anyhow::{Result, anyhow};
use node_agent::Time;
use tokio::sync::mpsc::UnboundedReceiver;

use super::control::Server;
use super::engine::{Engine, Finished, NetlinkRequest, Readable};
use super::live::LiveNetwork;
use super::phase::{Goal, Phase, Supervision};
use super::supervisor::{STARTUP_POLL_INTERVAL, Signalled, Supervisor};
use super::timing::{Batching, CoreRotation, RunClock, Waker};
use super::traffic::Senders;
use testbed_run::recording::Stop;

/// Runs a phase to its end, or until there is a reason to stop early. A warm-up that is stopped gives an error.
pub fn run_phase<'a>(
    phase: Phase<'a, '_, '_>,
    supervision: Supervision<'_, '_>,
) -> Result<(Finished<'a>, Option<Stop>)> {
    let (Supervision { supervisor, runtime, requests, goal }, clock) = (supervision, phase.clock);
    let waker = Waker::new()?;
    std::thread::scope(|scope| {
        let engine =
            std::thread::Builder::new().name("medium".to_owned()).spawn_scoped(scope, || run_engine(phase, &waker))?;
        let outcome = match goal {
            Goal::WarmUp => runtime.block_on(supervise_warm_up(supervisor, clock, requests)).map(|()| None),
            Goal::Scenario { agents, server, on_progress } => {
                let live = LiveNetwork { supervisor, agents, clock, waker: &waker };
                Ok(runtime.block_on(supervise_scenario(live, requests, server, on_progress)))
            }
        };
        waker.stop();
        Ok((engine.join().map_err(|_| anyhow!("the medium's thread failed"))??, outcome?))
    })
}

fn run_engine<'a>(
    Phase { clock, end, links, traffic, sink }: Phase<'a, '_, '_>,
    waker: &Waker,
) -> Result<Finished<'a>> {
    let (mut engine, mut senders) = Engine::new(links, traffic, sink)?;
    if senders.need_a_thread() {
        let their_waker = Waker::new()?;
        std::thread::scope(|scope| {
            let work = || senders.run(clock, end, &their_waker).inspect_err(|_| waker.stop());
            let thread = std::thread::Builder::new().name("senders".to_owned()).spawn_scoped(scope, work)?;
            let stopper = StopOnDrop(&their_waker);
            engine_loop(&mut engine, None, clock, end, waker)?;
            drop(stopper);
            thread.join().map_err(|_| anyhow!("the workloads' thread failed"))?
        })?;
    } else {
        engine_loop(&mut engine, Some(&mut senders), clock, end, waker)?;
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

fn engine_loop<'a: 'l, 'l>(
    engine: &mut Engine<'a, 'l, '_>,
    mut senders: Option<&mut Senders<'_>>,
    clock: RunClock,
    end: Time,
    waker: &Waker,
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
        if was_woken {
            engine.invalidate(now);
        }
        let work = engine.step(clock, now, Readable { links, sockets }, senders.as_deref_mut())?;
        rotation.iter_mut().for_each(|rotation| rotation.note_work(now, clock.now()));
        batching.end_round(clock, now, work.largest_batch);
    }
}

/// Starts the daemons, and serves the engine until they have settled.
async fn supervise_warm_up(
    supervisor: &mut Supervisor<'_>,
    clock: RunClock,
    mut requests: UnboundedReceiver<NetlinkRequest>,
) -> Result<()> {
    while !supervisor.poll_warm_up(clock.now()).await? {
        tokio::select! {
            request = requests.recv() => match request {
                Some(request) => supervisor.handle_request(clock.now(), request).await?,
                // The engine has failed, and says why.
                None => break,
            },
            () = clock.pause_until(clock.now() + STARTUP_POLL_INTERVAL) => {}
        }
        while let Ok(request) = requests.try_recv() {
            supervisor.handle_request(clock.now(), request).await?;
        }
        supervisor.check_health(clock.now()).await?;
    }
    Ok(())
}

/// Serves the engine until it ends, or until there is a reason to stop early.
async fn supervise_scenario(
    mut network: LiveNetwork<'_, '_>,
    mut requests: UnboundedReceiver<NetlinkRequest>,
    server: Option<&Server>,
    on_progress: &mut dyn FnMut(Time),
) -> Option<Stop> {
    const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);
    let (clock, mut next_poll) = (network.clock, Time::ZERO);
    loop {
        let outcome = tokio::select! {
            signal = network.supervisor.next_signal() => match signal {
                Signalled::Stop(signal) => return Some(Stop::Signal(signal)),
                Signalled::ChildEnded => network.supervisor.reap(clock.now()),
                Signalled::RoutesChanged => network.supervisor.read_routes(clock.now()),
            },
            request = requests.recv() => network.supervisor.handle_request(clock.now(), request?).await,
            Some(client) = async { server?.accept().await } => {
                if network.serve(client).await {
                    return Some(Stop::Down);
                }
                Ok(())
            }
            () = clock.pause_until(next_poll) => {
                on_progress(clock.now());
                let outcome = network.supervisor.poll_scenario(clock.now()).await;
                next_poll = network.supervisor.next_due(clock.now()).min(clock.now() + PROGRESS_INTERVAL);
                outcome
            }
        };
        if let Err(fault) = outcome {
            return Some(Stop::Fault(format!("{fault:#}")));
        }
    }
}
