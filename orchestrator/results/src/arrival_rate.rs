//! The payload that arrived in each step of a run, for the plots of goodput over time.

use indexmap::IndexMap;

use super::format::TransferProgress;
use super::packets::Packets;
use super::rows::FlowRow;

struct Arrival {
    at_s: f64,
    delay_s: f64,
    bytes: f64,
}

/// A packet's payload is spread over its flow's interval, or over the time that a slower link took for it. If it fell
/// into one step whole, a step that held one packet more than its share would read above the offered load and the link.
pub fn bytes_by_step(
    packets: &Packets,
    counted: &[usize],
    flows: &[FlowRow],
    transfers: &[&TransferProgress],
    step_s: f64,
    steps: usize,
    duration_s: f64,
) -> Vec<f64> {
    let mut bytes = vec![0.0; steps];
    let mut spread = |from_s: f64, width_s: f64, amount: f64| {
        let (width_s, first) = (width_s.max(1e-9), (from_s / step_s) as usize);
        for (step, total) in bytes.iter_mut().enumerate().skip(first) {
            let [start_s, end_s] = [step, step + 1].map(|edge| (edge as f64 * step_s).min(duration_s));
            if start_s - from_s >= width_s {
                break;
            }
            *total += amount * ((end_s - from_s).min(width_s) - (start_s - from_s).max(0.0)).max(0.0) / width_s;
        }
    };
    // The packets do not say which of two flows with the same ends they belong to, so such flows count as one.
    let mut by_flow: IndexMap<[&str; 3], (f64, Vec<Arrival>)> = IndexMap::new();
    for flow in flows {
        let (offered_kbps, _) = by_flow.entry([&flow.workload, &flow.from, &flow.to]).or_default();
        *offered_kbps = offered_kbps.max(flow.offered_kbps.unwrap_or(0.0));
    }
    for &index in counted {
        let packet = packets.row(index);
        let Some(delay_s) = packet.delay_ms.map(|delay| delay / 1e3) else { continue };
        let arrival = Arrival { at_s: packet.sent_s + delay_s, delay_s, bytes: packet.size.unwrap_or(0).into() };
        by_flow.entry(packets.flow(index)).or_default().1.push(arrival);
    }
    for (offered_kbps, mut arrivals) in by_flow.into_values() {
        arrivals.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
        let mut gap_s = f64::INFINITY;
        for (index, &Arrival { at_s, delay_s, bytes }) in arrivals.iter().enumerate() {
            // The flows of earlier releases' results have no offered rate.
            let interval_s = if offered_kbps > 0.0 { bytes * 8e-3 / offered_kbps } else { 0.0 };
            gap_s = arrivals.get(index + 1).map_or(gap_s, |next| next.at_s - at_s);
            spread(at_s, interval_s.max(gap_s.min(delay_s)), bytes);
        }
    }
    for transfer in transfers {
        for (step, part) in transfer.bytes.iter().enumerate() {
            // In a sliver of a step at the run's end, one read would make a spike.
            let from_s = step as f64 * transfer.step_s;
            spread(from_s, (duration_s - from_s).max(transfer.step_s / 2.0).min(transfer.step_s), *part as f64);
        }
    }
    bytes
}
