//! The thread that sends the workloads' packets.

use std::sync::mpsc::Sender;

use anyhow::Result;
use nix::errno::Errno;
use node_agent::Time;

use super::BATCH;
use super::bell::Bell;
use super::clock::RunClock;
use super::pace::Pace;
use super::traffic::TrafficSockets;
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
}

impl<'a> Senders<'a> {
    pub fn new(scenario: &'a Scenario, sockets: &'a TrafficSockets, clock: RunClock, reports: Sender<Report>) -> Self {
        let schedule = Schedule::new(&scenario.flows);
        Self { scenario, sockets, clock, reports, schedule, next_id: 0, lateness: Histogram::default() }
    }

    /// Runs until `end`, or until told to stop.
    pub fn run(&mut self, end: Time, bell: &Bell) -> Result<()> {
        self.clock.start_keeping_time()?;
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

    fn send_due(&mut self, now: Time) -> usize {
        let mut batch = Vec::new();
        while batch.len() < BATCH
            && self.schedule.next_due() <= now
            && let Some(due) = self.schedule.pop()
        {
            batch.push(due);
        }
        batch.chunk_by(|a, b| a.flow == b.flow).for_each(|train| self.send_train(train));
        batch.len()
    }

    /// Packets of one flow that are due together.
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
        // A driver's queue would take a train for one packet.
        let together =
            if scenario.backend == Backend::Air { self.sockets.send_together(index, flow, &messages) } else { 0 };
        for (id, message) in &messages[together..] {
            let cause = match self.sockets.send(index, flow, message) {
                // A blackhole route refuses with EINVAL.
                Err(Errno::ENETUNREACH | Errno::EHOSTUNREACH | Errno::EINVAL) => DropCause::NoRoute,
                // A driver's queue counts against the socket's buffer.
                Err(Errno::EAGAIN | Errno::ENOBUFS) if scenario.backend.has_driver() => DropCause::QueueFull,
                _ => continue,
            };
            self.report(Report::Refused { id: *id, at, node: flow.from, cause });
        }
    }
}
