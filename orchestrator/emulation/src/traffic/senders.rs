//! Sends the workloads' packets: on the engine's thread, or at a high rate on one of its own.

use std::sync::mpsc::Sender;

use anyhow::Result;
use nix::errno::Errno;
use node_agent::Time;
use testbed_model::node::NodeId;
use testbed_model::workload::wire::PacketId;
use testbed_model::workload::{Due, Schedule};
use testbed_results::{DropCause, Histogram};
use testbed_scenario::{Backend, Scenario};

use super::sockets::{TrafficSockets, max_gso_segments};
use crate::timing::{BATCH_SIZE, BUSY_RATE, Batching, RunClock, Waker};

/// What the recorder is told of a packet. `Offered` is sent before the packet is, and so before any frame of it is seen.
pub enum SendReport {
    Offered { due: Due, at: Time },
    Refused { id: PacketId, at: Time, node: NodeId, cause: DropCause },
}

pub struct Senders<'a> {
    scenario: &'a Scenario,
    sockets: &'a TrafficSockets,
    reports: Sender<SendReport>,
    schedule: Schedule<'a>,
    next_id: u32,
    lateness: Histogram,
    uses_gso: bool,
}

impl<'a> Senders<'a> {
    pub fn new(scenario: &'a Scenario, sockets: &'a TrafficSockets, reports: Sender<SendReport>) -> Self {
        let schedule = Schedule::new(&scenario.flows);
        Self { scenario, sockets, reports, schedule, next_id: 0, lateness: Histogram::default(), uses_gso: false }
    }

    /// Whether the rate calls for a thread of their own. That works only on `air`, where the engine judges each frame by
    /// when it was sent. A kernel's queue would race with changes to its link, and take a GSO datagram for one packet.
    pub fn need_a_thread(&self) -> bool {
        let rate: f64 = self.scenario.flows.iter().map(|flow| 1e9 / flow.arrivals.interval_nanos).sum();
        rate > BUSY_RATE as f64
            && self.scenario.backend == Backend::Air
            && std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1)
    }

    /// Sends from the calling thread until `end`, or until told to stop.
    pub fn run(&mut self, clock: RunClock, end: Time, waker: &Waker) -> Result<()> {
        clock.start_keeping_time();
        self.uses_gso = true;
        let mut batching = Batching::default();
        loop {
            waker.wait([], clock, self.schedule.next_due().min(end))?;
            let now = clock.now();
            if now >= end || waker.is_stopping() {
                return Ok(());
            }
            let sent = self.send_due(clock, now);
            batching.end_round(clock, now, sent);
        }
    }

    /// Ends the workloads, and returns how late their packets were sent.
    pub fn finish(mut self, clock: RunClock, end: Time) -> Histogram {
        // What a stalled host never got round to sending was offered all the same.
        while self.schedule.next_due() < end
            && let Some(due) = self.schedule.pop()
        {
            self.lateness.record(clock.now() - due.at);
            self.report(SendReport::Offered { due, at: due.at });
        }
        self.lateness
    }

    fn report(&self, report: SendReport) {
        let _ = self.reports.send(report);
    }

    pub fn next_due(&self) -> Time {
        self.schedule.next_due()
    }

    /// Sends a batch, and says how many packets it had.
    pub fn send_due(&mut self, clock: RunClock, now: Time) -> usize {
        let mut batch = Vec::new();
        while batch.len() < BATCH_SIZE
            && self.schedule.next_due() <= now
            && let Some(due) = self.schedule.pop()
        {
            batch.push(due);
        }
        for packets in batch.chunk_by(|a, b| a.flow == b.flow) {
            let longest = if self.uses_gso { max_gso_segments(&self.scenario.flows[packets[0].flow]) } else { 1 };
            packets.chunks(longest).for_each(|packets| self.send_segments(packets, clock.now()));
        }
        batch.len()
    }

    /// Sends packets of one flow, which all count as sent `at` one moment.
    fn send_segments(&mut self, packets: &[Due], at: Time) {
        let (scenario, index) = (self.scenario, packets[0].flow);
        let (flow, mut messages) = (&scenario.flows[index], Vec::with_capacity(packets.len()));
        for &due in packets {
            let id = PacketId(self.next_id);
            self.next_id += 1;
            self.lateness.record(at - due.at);
            self.report(SendReport::Offered { due, at });
            if scenario.world.script.is_running(flow.from, at) {
                messages.push((id, flow.message(due, id)));
            }
        }
        if messages.len() > 1 {
            match self.sockets.send_segments(index, flow, messages.iter().map(|(_, message)| &message[..])) {
                Ok(()) => return,
                // Before Linux 6.11, GSO needs an interface with checksum offload.
                Err(Errno::EIO) => self.uses_gso = false,
                Err(_) => {}
            }
        }
        for (id, message) in messages {
            let cause = match self.sockets.send(index, flow, &message) {
                // A blackhole route refuses with EINVAL.
                Err(Errno::ENETUNREACH | Errno::EHOSTUNREACH | Errno::EINVAL) => DropCause::NoRoute,
                // The socket's buffer is full, which only the host's limit on its size allows.
                Err(Errno::EAGAIN | Errno::ENOBUFS) if scenario.backend.has_driver() => DropCause::Host,
                _ => continue,
            };
            self.report(SendReport::Refused { id, at, node: flow.from, cause });
        }
    }
}
