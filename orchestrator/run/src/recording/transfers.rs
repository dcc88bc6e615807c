//! What arrived of each TCP transfer, and the measures that come from that.

use std::time::Duration;

use node_agent_core::Time;
use testbed_model::workload::{Flow, Transfer};
use testbed_results::{Measures, TransferProgress};

use super::flow_stats::{FlowStats, fairness, measure_packets, millis};
use super::goodput::{self, Delivered};

#[derive(Clone, Debug, Default)]
pub struct TransferLog {
    start: Time,
    size: Option<u64>,
    pub(super) bytes: u64,
    last_arrival: Time,
    /// The length of the longest wait between two arrivals, and its start.
    longest_gap: (Duration, Time),
    step: Duration,
    bytes_by_step: Vec<u64>,
    pub retransmissions: u64,
    pub error: Option<String>,
}

impl TransferLog {
    /// `duration` is that of the run.
    pub fn new(transfer: &Transfer, duration: Duration) -> Self {
        const MAX_STEPS: u32 = 200;
        const LEAST_STEP: Duration = Duration::from_millis(250);
        let Transfer { start, size, .. } = *transfer;
        let step = LEAST_STEP.mul_f64((duration / MAX_STEPS).div_duration_f64(LEAST_STEP).ceil().max(1.0));
        Self { start, size, last_arrival: start, longest_gap: (Duration::ZERO, start), step, ..Self::default() }
    }

    /// Records that the receiving application has read some bytes.
    pub fn record_arrival(&mut self, at: Time, bytes: u64) {
        let step = (at - Time::ZERO).div_duration_f64(self.step) as usize;
        self.bytes_by_step.resize(self.bytes_by_step.len().max(step + 1), 0);
        self.bytes_by_step[step] += bytes;
        self.longest_gap = self.longest_gap.max((at - self.last_arrival, self.last_arrival));
        (self.bytes, self.last_arrival) = (self.bytes + bytes, at);
    }

    pub fn is_complete(&self) -> bool {
        self.size.is_some_and(|size| self.bytes >= size)
    }

    /// Why the transfer did not do what it was to do.
    pub fn shortfall(&self) -> Option<String> {
        let missing = self.size.filter(|_| !self.is_complete());
        self.error
            .clone()
            .or(missing.map(|size| format!("only {} of {size} bytes had arrived at its stop", self.bytes)))
    }
}

/// A transfer, its log, and the sum and the count of the hops that its segments took.
pub type Observed<'a> = (&'a Transfer, &'a TransferLog, [u64; 2]);

fn finish((transfer, log, _): &Observed<'_>, end: Time) -> Time {
    if log.is_complete() { log.last_arrival } else { transfer.stop.min(end).max(log.last_arrival) }
}

/// The length and the start of the longest time in which no byte arrived.
pub fn longest_outage(it @ (_, log, _): &Observed<'_>, end: Time) -> (Duration, Time) {
    log.longest_gap.max((finish(it, end) - log.last_arrival, log.last_arrival))
}

/// The measures of some flows and transfers together.
pub fn measure(flows: &[(&Flow, &FlowStats)], transfers: &[Observed<'_>], end: Time) -> Measures {
    let packets = measure_packets(flows, end);
    let started = || transfers.iter().filter(|(transfer, ..)| transfer.start < end);
    let delivered = || {
        started().map(|it| Delivered {
            period: it.1.start..finish(it, end),
            bits: it.1.bytes as f64 * 8.0,
            late: Vec::new(),
        })
    };
    let goodputs = delivered().filter_map(|one| goodput::kbps([one].into_iter()));
    let outages = started().map(|it| millis(longest_outage(it, end).0));
    let sized = transfers.iter().filter(|(transfer, ..)| transfer.size.is_some());
    let completions: Option<Vec<f64>> =
        sized.map(|(_, log, _)| log.is_complete().then(|| millis(log.last_arrival - log.start))).collect();
    let [hops, segments] = [0, 1].map(|part| transfers.iter().map(|(.., counts)| counts[part]).sum::<u64>());
    Measures {
        goodput_kbps: goodput::kbps(
            flows.iter().filter_map(|(flow, stats)| stats.delivered(flow, end)).chain(delivered()),
        ),
        longest_outage_ms: packets.longest_outage_ms.into_iter().chain(outages).reduce(f64::max),
        hops: packets.hops.or((segments > 0).then(|| hops as f64 / segments as f64)),
        retransmissions: started().map(|(_, log, _)| log.retransmissions).reduce(|sum, one| sum + one),
        completion_ms: completions.and_then(|times| times.into_iter().reduce(f64::max)),
        // Shares of packets and rates of TCP are not to be compared.
        fairness: if transfers.is_empty() {
            packets.fairness
        } else {
            fairness(goodputs).filter(|_| packets.sent == 0)
        },
        ..packets
    }
}

/// The bytes over time of one workload's transfers.
pub fn progress(workload: &str, transfers: &[Observed<'_>]) -> Option<TransferProgress> {
    let logs = || transfers.iter().map(|(_, log, _)| log);
    let steps = logs().map(|log| log.bytes_by_step.len()).max()?;
    let bytes = (0..steps).map(|step| logs().filter_map(|log| log.bytes_by_step.get(step)).sum()).collect();
    Some(TransferProgress { workload: workload.to_owned(), step_s: logs().next()?.step.as_secs_f64(), bytes })
}

#[cfg(test)]
mod tests {
    use super::*;
    use testbed_model::node::{Destination, IpVersion, NodeId};

    fn transfer(size: Option<u64>, start: Time) -> Transfer {
        let (from, to) = (NodeId::new(0), Destination::node(NodeId::new(1), IpVersion::V4));
        let stop = Time::from_secs_f64(9.0);
        Transfer { workload: 0, from, to, size, tos: 0, congestion_control: String::new(), start, stop }
    }

    #[test]
    fn a_transfer_is_measured_until_it_finishes_or_else_until_its_stop() {
        let at = Time::from_secs_f64;
        let measured = |size| {
            let transfer = transfer(size, at(1.0));
            let mut log = TransferLog::new(&transfer, Duration::from_secs(10));
            log.record_arrival(at(1.5), 1000);
            log.record_arrival(at(3.0), 3000);
            let it = measure(&[], &[(&transfer, &log, [6, 3])], at(10.0));
            (it.goodput_kbps, it.completion_ms, it.longest_outage_ms, it.hops, log.shortfall().is_some())
        };
        assert_eq!(measured(Some(4000)), (Some(16.0), Some(2000.0), Some(1500.0), Some(2.0), false));
        assert_eq!(measured(Some(4001)), (Some(4.0), None, Some(6000.0), Some(2.0), true));
        assert_eq!(measured(None), (Some(4.0), None, Some(6000.0), Some(2.0), false));
    }

    #[test]
    fn transfers_add_up_only_while_they_run_together() {
        let at = Time::from_secs_f64;
        let together = |second_start: f64| {
            let both = [1.0, second_start].map(|start| {
                let transfer = transfer(Some(4000), at(start));
                let mut log = TransferLog::new(&transfer, Duration::from_secs(10));
                log.record_arrival(at(start + 2.0), 4000);
                (transfer, log)
            });
            measure(&[], &both.each_ref().map(|(transfer, log)| (transfer, log, [0; 2])), at(10.0)).goodput_kbps
        };
        assert_eq!([1.0, 1.5, 3.0, 6.0].map(together), [32.0, 25.6, 16.0, 16.0].map(Some));
    }
}
