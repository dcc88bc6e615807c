//! Sends the workloads' packets: on the engine's thread, or at a high rate on one of its own.

use std::sync::mpsc::Sender;

use anyhow::Result;
use nix::errno::Errno;
use node_agent::Time;

use super::BATCH;
use super::bell::Bell;
use super::clock::RunClock;
use super::pace::{BUSY_RATE, Pace};
use super::traffic::{TrafficSockets, longest_train};
use crate::node::NodeId;
use crate::results::{DropCause, Histogram};
use crate::scenario::{Backend, Scenario};
use crate::workload::wire::{self, PacketId};
use crate::workload::{Due, Schedule};

/// For the recorder. A packet is told of before it is sent, and so before any frame of it is seen.
pub enum Report {
    Offered { due: Due, at: Time },
    Refused { id: PacketId, at: Time, node: NodeId, cause: DropCause },
}

pub struct Senders<'a> {
    scenario: &'a Scenario,
    sockets: &'a TrafficSockets,
    clock: RunClock,
    reports: Sender<Report>,
    schedule: Schedule<'a>,
    next_id: u32,
    lateness: Histogram,
    sends_trains: bool,
}

impl<'a> Senders<'a> {
    pub fn new(scenario: &'a Scenario, sockets: &'a TrafficSockets, clock: RunClock, reports: Sender<Report>) -> Self {
        let schedule = Schedule::new(&scenario.flows);
        Self {
            scenario,
            sockets,
            clock,
            reports,
            schedule,
            next_id: 0,
            lateness: Histogram::default(),
            sends_trains: false,
        }
    }

    /// Only on `air`, where the engine judges each frame by when it was sent. A kernel's queue would race with
    /// changes to its link, and take a train for one packet.
    pub fn need_a_thread(&self) -> bool {
        let rate: f64 = self.scenario.flows.iter().map(|flow| 1e9 / flow.interval_nanos).sum();
        rate > BUSY_RATE as f64
            && self.scenario.backend == Backend::Air
            && std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1)
    }

    /// On a thread of its own, until `end` or until told to stop.
    pub fn run(&mut self, end: Time, bell: &Bell) -> Result<()> {
        self.clock.start_keeping_time();
        self.sends_trains = true;
        let mut pace = Pace::default();
        loop {
            bell.wait([], self.clock.until(self.schedule.next_due().min(end)))?;
            let now = self.clock.now();
            if now >= end || bell.is_stopping() {
                return Ok(());
            }
            let sent = self.send_due(now);
            pace.rest(self.clock, now, sent);
        }
    }

    /// Gives how late the packets were sent.
    pub fn finish(mut self, end: Time) -> Histogram {
        // What a stalled host never got round to sending was offered all the same.
        while self.schedule.next_due() < end
            && let Some(due) = self.schedule.pop()
        {
            self.lateness.record(self.clock.now() - due.at);
            self.report(Report::Offered { due, at: due.at });
        }
        self.lateness
    }

    fn report(&self, report: Report) {
        let _ = self.reports.send(report);
    }

    pub fn next_due(&self) -> Time {
        self.schedule.next_due()
    }

    /// Sends a batch, and says how many packets it had.
    pub fn send_due(&mut self, now: Time) -> usize {
        let mut batch = Vec::new();
        while batch.len() < BATCH
            && self.schedule.next_due() <= now
            && let Some(due) = self.schedule.pop()
        {
            batch.push(due);
        }
        for train in batch.chunk_by(|a, b| a.flow == b.flow) {
            let longest = if self.sends_trains { longest_train(&self.scenario.flows[train[0].flow]) } else { 1 };
            train.chunks(longest).for_each(|train| self.send_train(train));
        }
        batch.len()
    }

    /// Packets of one flow, which count as sent at one moment.
    fn send_train(&mut self, train: &[Due]) {
        let (scenario, index, at) = (self.scenario, train[0].flow, self.clock.now());
        let (flow, mut messages) = (&scenario.flows[index], Vec::with_capacity(train.len()));
        for &due in train {
            let id = PacketId(self.next_id);
            self.next_id += 1;
            self.lateness.record(at - due.at);
            self.report(Report::Offered { due, at });
            if scenario.world.script.is_running(flow.from, at) {
                messages.push((id, wire::message(flow, due, id)));
            }
        }
        if messages.len() > 1 {
            match self.sockets.send_train(index, flow, messages.iter().map(|(_, message)| &message[..])) {
                Ok(()) => return,
                // Before Linux 6.11 it takes an interface with checksum offload.
                Err(Errno::EIO) => self.sends_trains = false,
                Err(_) => {}
            }
        }
        for (id, message) in messages {
            let cause = match self.sockets.send(index, flow, &message) {
                // A blackhole route refuses with EINVAL.
                Err(Errno::ENETUNREACH | Errno::EHOSTUNREACH | Errno::EINVAL) => DropCause::NoRoute,
                // A driver's queue counts against the socket's buffer.
                Err(Errno::EAGAIN | Errno::ENOBUFS) if scenario.backend.has_driver() => DropCause::QueueFull,
                _ => continue,
            };
            self.report(Report::Refused { id, at, node: flow.from, cause });
        }
    }
}
