//! A whole run, as it is stored and reported.

use testbed_input::units::round_step;

use super::arrival_rate::bytes_by_step;
use super::curves::{Curves, quantiles};
use super::format::{Applied, Results, Timeline};
use super::packets::Packets;
use super::replay::Replay;
use super::rows::{FlowRow, LinkRow, NodeRow, SignalRow};

/// Everything that a run leaves, but for logs and captures.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Run {
    pub results: Results,
    pub packets: Packets,
    /// The rows of `per-flow.csv` and `per-node.csv`. Results of earlier releases have none.
    pub flows: Vec<FlowRow>,
    pub nodes: Vec<NodeRow>,
    /// The rows of `per-link.csv`, unless the backend has no shared channel.
    pub links: Option<Vec<LinkRow>>,
    /// The rows of `signals.csv`, if they were asked for.
    pub signals: Vec<SignalRow>,
    pub timeline: Timeline,
    pub replay: Option<Replay>,
    /// The scenario as YAML, with the flags applied.
    pub resolved: Option<String>,
}

impl Run {
    /// Writes down what was applied during the run, beside the scenario's own events.
    pub fn add_applied(&mut self, applied: &[Applied]) {
        let lists = [Some(&mut self.timeline.events), self.replay.as_mut().map(|replay| &mut replay.events)];
        for events in lists.into_iter().flatten().filter(|_| !applied.is_empty()) {
            events.extend(applied.iter().map(|event| (event.at_s, event.description.clone())));
            events.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        self.results.applied = applied.to_vec();
        if let Some(resolved) = self.resolved.as_mut().filter(|_| !applied.is_empty()) {
            *resolved +=
                "\n# THIS FILE ALONE DOES NOT REPEAT THE RUN: it lacks what results.json lists under `applied`.\n";
        }
    }

    /// The curves of one workload, or of all.
    pub fn curves(&self, workload: Option<&str>) -> Curves {
        const MAX_STEPS: f64 = 60.0;
        const PACKETS_A_STEP: f64 = 4.0;
        let is_meant = |name: &str| workload.is_none_or(|workload| workload == name);
        let meant = Vec::from_iter((0..self.packets.len()).filter(|index| is_meant(self.packets.flow(*index)[0])));
        let transfers = Vec::from_iter(self.timeline.transfers.iter().filter(|transfer| is_meant(&transfer.workload)));
        let duration_s = self.results.duration_s.clamp(1e-3, 1e9);
        let has_batteries = self.results.summary.alive.is_some() && workload.is_none();
        let wanted_steps =
            if meant.is_empty() || has_batteries { MAX_STEPS } else { meant.len() as f64 / PACKETS_A_STEP };
        let mut step_s = round_step(duration_s / wanted_steps.clamp(1.0, MAX_STEPS));
        // A transfer's own steps must not be split between two of these.
        if let Some(own_s) = transfers.first().map(|transfer| transfer.step_s.clamp(1e-3, 1e9)) {
            step_s = (step_s / own_s).ceil() * own_s;
        }
        let count = (duration_s / step_s - 1e-9).ceil().max(1.0) as usize;
        let step_at = |time_s: f64| ((time_s / step_s + 1e-9) as usize).min(count - 1);
        let mut counts = vec![[0.0; 2]; count];
        let (mut delays_ms, mut has_sizes) = (Vec::new(), meant.len() + transfers.len() > 0);
        for packet in meant.iter().map(|index| self.packets.row(*index)) {
            delays_ms.extend(packet.delay_ms);
            has_sizes &= packet.size.is_some();
            let [sent, received] = &mut counts[step_at(packet.sent_s)];
            *sent += 1.0;
            *received += f64::from(packet.delay_ms.is_some());
        }
        let bytes = bytes_by_step(&self.packets, &meant, &self.flows, &transfers, step_s, count, duration_s);
        let rate = |(step, bytes): (usize, f64)| Some(bytes * 8e-3 / step_s.min(duration_s - step as f64 * step_s));
        let alive = |step: usize| {
            let middle_s = f64::midpoint(step as f64 * step_s, ((step + 1) as f64 * step_s).min(duration_s));
            Some(self.nodes.iter().filter(|node| node.died_s.is_none_or(|died_s| died_s > middle_s)).count() as f64)
        };
        Curves {
            delay_ms: quantiles(delays_ms),
            duration_s,
            step_s,
            delivery: counts.iter().map(|[sent, received]| (*sent > 0.0).then(|| received / sent)).collect(),
            goodput_kbps: bytes.into_iter().enumerate().filter(|_| has_sizes).map(rate).collect(),
            alive: (0..count).filter(|_| has_batteries).map(alive).collect(),
            events: self
                .replay
                .as_ref()
                .map(|replay| &replay.events)
                .filter(|_| self.timeline.events.is_empty())
                .unwrap_or(&self.timeline.events)
                .clone(),
        }
    }
}
