//! Computes the measures of flows from their packets.

use std::time::Duration;

use node_agent_core::Time;
use rustc_hash::FxHashSet;
use testbed_model::workload::Flow;
use testbed_results::{Delays, Measures, PacketRow, mean, quantile};

use super::goodput::Delivered;
use super::packet_log::Record;
use super::paths::PathId;

/// A time as the replay has it, to the millisecond.
pub fn seconds(time: Time) -> f64 {
    (time.as_secs_f64() * 1e3).round() / 1e3
}

pub fn millis(span: Duration) -> f64 {
    span.as_nanos() as f64 / 1e6
}

/// Jain's index (DEC-TR-301): 1 if all values are equal, and 1/n if one of n has everything. One value alone has none.
pub fn fairness(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum, squares) =
        values.fold((0.0, 0.0, 0.0), |(count, sum, squares), x| (count + 1.0, sum + x, squares + x * x));
    (sum > 0.0 && count > 1.0).then(|| f64::min(sum * sum / (count * squares), 1.0))
}

/// The best that the routes of a flow's received packets can do.
#[derive(Clone, Copy, Default)]
pub struct RouteLimits {
    /// The least fixed delay.
    pub latency: Duration,
    pub least_delay: Duration,
    pub packets_per_s: f64,
}

/// The counts and times of one flow's packets.
#[derive(Default)]
pub struct FlowStats {
    sent: u64,
    reachable: u64,
    hops: u64,
    /// The number of packets that `hops` is summed over.
    hop_samples: u64,
    /// The delays of the received packets, in the order of sending.
    delays_ms: Vec<f64>,
    /// When each of those packets arrived.
    arrivals: Vec<Time>,
    /// The routes that the received packets took, and the best that those routes can do.
    pub routes: FxHashSet<PathId>,
    pub route_limits: Option<RouteLimits>,
    /// When the flow's first and last packets were sent.
    sending_s: Option<[f64; 2]>,
    /// When each packet that had no path was sent, in ascending order.
    unreachable_s: Vec<f64>,
    /// The sum of the received packets' stretch, and the number of packets that have one.
    stretch: (f64, u64),
    /// When each packet found no route at the source, with the time at which it was sent.
    routeless: Vec<(Time, f64)>,
    /// When each packet left the source.
    departures: Vec<Time>,
    /// The nodes that were in range of a broadcast, and those of them that got it, summed over the packets.
    in_range: u64,
    heard_by: u64,
}

impl FlowStats {
    /// `sees_waits` says whether the testbed learns when the source holds a packet for a route.
    pub fn add(&mut self, packet: &PacketRow, record: &Record, sees_waits: bool) {
        let (routeless, left) = record.wait_for_route();
        self.routeless.extend(routeless.filter(|_| sees_waits).map(|at| (at, packet.sent_s)));
        self.departures.extend(left);
        if let Some((hops, shortest)) = packet.hops.zip(packet.shortest_hops) {
            self.stretch = (self.stretch.0 + f64::from(hops) / f64::from(shortest), self.stretch.1 + 1);
        }
        self.sent += 1;
        self.in_range += u64::from(packet.in_range.unwrap_or(0));
        self.heard_by += u64::from(packet.heard_by.unwrap_or(0));
        self.reachable += u64::from(packet.reachable);
        self.hops += u64::from(packet.hops.unwrap_or(0));
        self.hop_samples += u64::from(packet.hops.is_some());
        self.delays_ms.extend(packet.delay_ms);
        self.arrivals.extend(record.delay().map(|delay| record.sent + delay));
        self.routes.extend(record.delay().map(|_| record.path));
        self.sending_s = Some([self.sending_s.map_or(packet.sent_s, |[first, _]| first), packet.sent_s]);
        self.unreachable_s.extend((!packet.reachable).then_some(packet.sent_s));
    }

    /// The nanoseconds that the sent packets stand for. At a constant interval each has one, the last too. Other flows
    /// are under way through their pauses.
    fn offered_nanos(&self, flow: &Flow, end: Time) -> f64 {
        match flow.arrivals.times {
            Some(_) => (flow.arrivals.stop.min(end) - flow.arrivals.start).as_nanos() as f64,
            None => self.sent as f64 * flow.arrivals.interval_nanos,
        }
    }

    pub fn offered_for(&self, flow: &Flow, end: Time) -> Duration {
        Duration::from_nanos(self.offered_nanos(flow, end) as u64)
    }

    /// The mean rate at which the flow has sent payload.
    pub fn offered_kbps(&self, flow: &Flow, end: Time) -> f64 {
        let interval_nanos = match flow.arrivals.times {
            Some(_) => self.offered_nanos(flow, end).max(1.0) / self.sent as f64,
            None => flow.arrivals.interval_nanos,
        };
        flow.size as f64 * 8e6 / interval_nanos
    }

    /// The offered rate of a flow that has sent packets at a constant interval.
    pub fn steady_kbps(&self, flow: &Flow, end: Time) -> Option<f64> {
        (self.sent > 0 && flow.arrivals.times.is_none()).then(|| self.offered_kbps(flow, end))
    }

    /// What counts towards goodput, if the flow has sent anything.
    pub fn delivered(&self, flow: &Flow, end: Time) -> Option<Delivered> {
        // A long link makes packets late without making the flow slow.
        let least_delay = Duration::from_secs_f64(self.delays_ms.iter().copied().reduce(f64::min).unwrap_or(0.0) / 1e3);
        let latency = self.route_limits.map_or(Duration::ZERO, |route| route.latency.min(least_delay));
        let arrivals = || self.arrivals.iter().map(|at| *at - latency);
        let (stop, last_arrival) = (flow.arrivals.stop.min(end), arrivals().max().unwrap_or(flow.arrivals.start));
        let until = last_arrival.min(flow.arrivals.start + self.offered_for(flow, end)).max(stop);
        // Where the period ends within the last packet's interval, the payload is cut in the same proportion.
        let share = ((until - flow.arrivals.start).as_nanos() as f64 / self.offered_nanos(flow, end)).min(1.0);
        let bits = flow.size as f64 * 8.0 * share;
        let late = Vec::from_iter(arrivals().filter(|at| *at > until).map(|at| (at, bits)));
        let bits = (self.arrivals.len() - late.len()) as f64 * bits;
        (self.sent > 0).then_some(Delivered { period: flow.arrivals.start..until, bits, late })
    }

    /// The arrivals in order, up to the first after the flow's last packet was sent. The wait for a straggler behind
    /// that one is no gap in the flow.
    fn sorted_arrivals_s(&self) -> Vec<f64> {
        let mut arrivals = Vec::from_iter(self.arrivals.iter().map(|at| at.as_secs_f64()));
        arrivals.sort_unstable_by(f64::total_cmp);
        arrivals.truncate(arrivals.partition_point(|at| self.sending_s.is_some_and(|[_, last]| *at < last)) + 1);
        arrivals
    }

    /// How much of a gap between arrivals is the source's own pause, beyond one interval, before the first packet that
    /// went missing and after the last. A pause between two such packets is part of the outage.
    fn pause_s(&self, flow: &Flow, [from, until]: [f64; 2], latency_s: f64) -> f64 {
        let Some(times) = &flow.arrivals.times else { return 0.0 };
        let (from, until, interval) = (from - latency_s, until - latency_s, flow.arrivals.interval_nanos / 1e9);
        let last_due_by = |time: f64| times.partition_point(|due| due.as_secs_f64() <= time + 1e-9).saturating_sub(1);
        let (first, last) = (last_due_by(from), last_due_by(until));
        // No packet has arrived before the first is due, and none ends a gap that lasts beyond the last.
        let after_arrival = times.first().filter(|due| from >= due.as_secs_f64() - 1e-9).map(|_| first);
        let is_ended = self.arrivals.iter().rev().any(|at| at.as_secs_f64() - latency_s >= until - 1e-9);
        let before_arrival = [last.saturating_sub(1).max(first), last].into_iter().filter(|_| is_ended);
        let mut edges = Vec::from_iter(after_arrival.into_iter().chain(before_arrival));
        edges.dedup();
        let pause_after = |index: usize| {
            let (start, end) = (times.get(index)?.as_secs_f64() + interval, times.get(index + 1)?.as_secs_f64());
            Some((end.min(until) - start.max(from)).max(0.0))
        };
        edges.into_iter().filter_map(pause_after).sum()
    }

    /// The gaps between these arrivals, each with the time by which it is longer than the source's own.
    fn gaps_s(&self, flow: &Flow, arrivals: &[f64]) -> impl DoubleEndedIterator<Item = ([f64; 2], f64)> {
        let latency_s = self.delays_ms.iter().copied().reduce(f64::min).unwrap_or(0.0) / 1e3;
        let excess = move |gap: [f64; 2]| {
            gap[1] - gap[0] - flow.arrivals.interval_nanos / 1e9 - self.pause_s(flow, gap, latency_s)
        };
        arrivals.windows(2).map(|pair| [pair[0], pair[1]]).map(move |gap| (gap, excess(gap)))
    }

    /// The longest gap between arrivals, less the interval. A flow whose first arrival is late, or that never resumes,
    /// is out for that time too, but not beyond the run's end. Returns its start and its length, in seconds.
    pub fn longest_outage_s(&self, flow: &Flow, end: Time) -> Option<(f64, f64)> {
        let ([first, last], interval) = (self.sending_s?, flow.arrivals.interval_nanos / 1e9);
        let until = (last + interval).min(end.as_secs_f64());
        let mut arrivals = self.sorted_arrivals_s();
        arrivals.insert(0, first - interval);
        arrivals.push(until);
        let ([from, until], length) = self.gaps_s(flow, &arrivals).rev().max_by(|a, b| a.1.total_cmp(&b.1))?;
        // The outage begins when the first packet that is missing was due.
        let mut dues = flow.arrivals.times.iter().flat_map(|times| times.iter()).map(|due| due.as_secs_f64());
        let start = dues.find(|due| *due > from).unwrap_or(from + interval).min(until - length);
        Some((start.max(0.0), length.max(0.0)))
    }

    /// Whether every packet that was sent in this time had a path.
    fn had_path(&self, from_s: f64, until_s: f64) -> bool {
        self.unreachable_s
            .get(self.unreachable_s.partition_point(|sent| *sent < from_s))
            .is_none_or(|sent| *sent > until_s)
    }

    /// The length of each wait from a packet that found no route until the source next sent one, if a path existed.
    fn discoveries_ms(&self) -> Vec<f64> {
        let (mut routeless, mut departures) = (self.routeless.clone(), self.departures.clone());
        routeless.sort_by_key(|(at, _)| *at);
        departures.sort();
        let (mut waits, mut last_end) = (Vec::new(), None);
        for (start, sent_s) in routeless {
            let Some(&end) = departures.get(departures.partition_point(|left| *left <= start)) else { break };
            if last_end.replace(end) != Some(end) && self.had_path(sent_s, end.as_secs_f64()) {
                waits.push(millis(end - start));
            }
        }
        waits
    }

    /// The amount by which each gap between arrivals exceeds the interval, where a packet was missed and a path
    /// existed.
    fn stalls_ms(&self, flow: &Flow) -> Vec<f64> {
        let (arrivals, interval) = (self.sorted_arrivals_s(), flow.arrivals.interval_nanos / 1e9);
        let is_stall =
            |([from, until], excess): &([f64; 2], f64)| *excess > 0.5 * interval && self.had_path(*from, *until);
        self.gaps_s(flow, &arrivals).filter(is_stall).map(|(_, excess)| excess * 1e3).collect()
    }
}

/// The measures of flows but for goodput, which flows share with transfers.
pub fn measure_packets(flows: &[(&Flow, &FlowStats)], end: Time) -> Measures {
    let total = |count: fn(&FlowStats) -> u64| -> u64 { flows.iter().map(|(_, stats)| count(stats)).sum() };
    let ratio = |part: u64, whole: u64| (whole > 0).then(|| part as f64 / whole as f64);
    let mut delays: Vec<f64> = flows.iter().flat_map(|(_, stats)| &stats.delays_ms).copied().collect();
    delays.sort_unstable_by(f64::total_cmp);
    let (sent, received) = (total(|stats| stats.sent), delays.len() as u64);
    let bounded = || flows.iter().filter_map(|(flow, stats)| Some((millis(flow.max_delay?), stats)));
    let on_time =
        bounded().map(|(bound, stats)| stats.delays_ms.iter().filter(|delay| **delay <= bound).count() as u64);
    let within = |bound: f64| ratio(delays.partition_point(|delay| *delay <= bound) as u64, sent);
    let [min, p50, p95, p99, max] = [0.0, 0.5, 0.95, 0.99, 1.0].map(|share| quantile(&delays, share));
    Measures {
        sent,
        received,
        lost: sent - received,
        delivery: ratio(received, sent),
        loss: ratio(sent - received, sent),
        reachable: ratio(total(|stats| stats.reachable), sent),
        on_time: ratio(on_time.sum(), bounded().map(|(_, stats)| stats.sent).sum()),
        broadcast_delivery: ratio(total(|stats| stats.heard_by), total(|stats| stats.in_range)),
        within_150ms: within(150.0),
        within_400ms: within(400.0),
        recovery_ms: mean(flows.iter().flat_map(|(flow, stats)| stats.stalls_ms(flow))),
        longest_outage_ms: flows
            .iter()
            .filter_map(|(flow, stats)| Some(stats.longest_outage_s(flow, end)?.1 * 1e3))
            .reduce(f64::max),
        goodput_kbps: None,
        delay_ms: Delays { min, mean: mean(delays.iter().copied()), p50, p95, p99, max },
        jitter_ms: mean(
            flows.iter().flat_map(|(_, stats)| stats.delays_ms.windows(2).map(|pair| (pair[1] - pair[0]).abs())),
        ),
        hops: ratio(total(|stats| stats.hops), total(|stats| stats.hop_samples)),
        retransmissions: None,
        completion_ms: None,
        stretch: Some(total(|stats| stats.stretch.1))
            .filter(|count| *count > 0)
            .map(|count| flows.iter().map(|(_, stats)| stats.stretch.0).sum::<f64>() / count as f64),
        route_discovery_ms: mean(flows.iter().flat_map(|(_, stats)| stats.discoveries_ms())),
        fairness: fairness(flows.iter().filter_map(|(_, stats)| ratio(stats.delays_ms.len() as u64, stats.sent))),
    }
}
