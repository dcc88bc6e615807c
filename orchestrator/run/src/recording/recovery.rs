//! The time that flows take to recover from an event.

use std::time::Duration;

use node_agent_core::Time;
use testbed_model::radio::Topology;
use testbed_model::workload::Flow;
use testbed_results::DropCause;
use testbed_scenario::{Event, Scenario};

use super::flow_stats::millis;
use super::packet_log::{Fate, PacketLog, Record};

/// An event's harm may show only when a timer runs out, which takes DSDV 45 s and OSPF 40 s. A flow has recovered once
/// it has delivered for this long.
const PROBATION: Duration = Duration::from_secs(60);
/// Where outages come by themselves, only an outage that follows the event this closely can be told from the others.
const SHORT_PROBATION: Duration = Duration::from_secs(3);
/// The longer a flow has delivered, the less a short outage has to do with the event. An outage counts if the flow has
/// delivered for at most this many times as long.
const DELIVERY_PER_OUTAGE: u32 = 5;
/// A shorter pause, or one in which fewer packets were sent, is as likely to come from a collision.
const LEAST_OUTAGE: Duration = Duration::from_secs(1);
const LEAST_PACKETS: usize = 3;
/// How often the links of a route are looked at, besides at each scripted change.
const LINK_STEP: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Recovery {
    /// The flow was not running at the event.
    Unaffected,
    After(Duration),
    Never,
}

impl Recovery {
    /// The time that the slowest of some flows took.
    pub fn slowest_ms(flows: impl Iterator<Item = Self>) -> Option<f64> {
        match flows.max()? {
            Self::After(time) => Some(millis(time)),
            Self::Unaffected | Self::Never => None,
        }
    }
}

/// One flow's packets.
#[derive(Default)]
struct History<'a> {
    /// All packets, in the order of sending.
    sent: Vec<&'a Record>,
    /// The received packets, in the order of arrival.
    arrivals: Vec<(Time, &'a Record)>,
}

pub struct Recoveries<'a> {
    scenario: &'a Scenario,
    log: &'a PacketLog,
    topology: Topology<'a>,
    histories: Vec<History<'a>>,
}

impl<'a> Recoveries<'a> {
    pub fn new(scenario: &'a Scenario, log: &'a PacketLog) -> Self {
        let mut histories = Vec::from_iter(scenario.flows.iter().map(|_| History::default()));
        for record in log.records() {
            let history = &mut histories[record.flow as usize];
            history.sent.push(record);
            history.arrivals.extend(record.delay().map(|delay| (record.sent + delay, record)));
        }
        histories.iter_mut().for_each(|history| history.arrivals.sort_by_key(|(at, _)| *at));
        Self { scenario, log, topology: Topology::new(&scenario.world), histories }
    }

    /// Each flow's recovery from an event.
    pub fn after(&mut self, event: &Event) -> Vec<Recovery> {
        (0..self.histories.len()).map(|flow| self.of_flow(flow, event)).collect()
    }

    fn of_flow(&mut self, index: usize, event: &Event) -> Recovery {
        let (flow, History { sent, arrivals }) = (&self.scenario.flows[index], &self.histories[index]);
        let Some(last) = sent.last().filter(|last| flow.arrivals.start <= event.at && last.sent >= event.in_force)
        else {
            return Recovery::Unaffected;
        };
        let later = &arrivals[arrivals.partition_point(|(at, _)| *at < event.in_force)..];
        let mut later = later.iter().copied().filter(|(_, packet)| packet.sent >= event.in_force).peekable();
        let Some(&(mut recovered, _)) = later.peek() else { return Recovery::Never };
        let (interval, mut time_out) = (Duration::from_nanos(flow.arrivals.interval_nanos as u64), Duration::ZERO);
        let first = recovered;
        let probation = if is_unsteady(self.scenario, event, arrivals, interval) { SHORT_PROBATION } else { PROBATION };
        while let Some((at, packet)) = later.next().filter(|(at, _)| *at < first + time_out + probation) {
            let (resumed, established) = (later.peek().map(|(at, _)| *at), at + interval + LEAST_OUTAGE);
            let outage = resumed.unwrap_or(last.sent + interval) - (at + interval);
            if outage < LEAST_OUTAGE.max((at - time_out - first) / DELIVERY_PER_OUTAGE) {
                continue;
            }
            // A link's configured loss strikes at random, and is no outage.
            let missed = sent[sent.partition_point(|other| other.sent <= packet.sent)..]
                .iter()
                .take_while(|other| resumed.is_none_or(|resumed| other.sent + (at - packet.sent) < resumed))
                .filter(|other| !matches!(other.fate, Fate::LastSeen { cause: DropCause::LinkLoss, .. }));
            if missed.take(LEAST_PACKETS).count() < LEAST_PACKETS {
                continue;
            }
            let route = Vec::from_iter(self.log.paths.nodes(packet.path));
            let loses_a_link = route.windows(2).any(|hop| {
                let mut has_link = |time| self.topology.has_link(hop[0], hop[1], time, flow.ip_bytes());
                let next = |time: &Time| Some(self.scenario.world.script.next_change(*time).min(*time + LINK_STEP));
                let mut times = std::iter::successors(Some(packet.sent), next).take_while(|time| *time <= established);
                (has_link(event.in_force) || has_link(packet.sent)) && times.any(|time| !has_link(time))
            });
            // A congested network breaks its routes by itself, when every attempt on a working link collides.
            let mut since = sent.iter().take_while(|other| other.sent <= established);
            let is_congested = since.any(|other| match (other.fate, other.next_hop) {
                (Fate::LastSeen { at, cause: DropCause::RetryLimit, .. }, Some(hop)) => {
                    (packet.sent..=established).contains(&at) && self.topology.is_usable(hop, at, flow.ip_bytes())
                }
                _ => false,
            });
            if loses_a_link || is_congested || next_disturbance(self.scenario, event, flow) <= established {
                break;
            }
            let Some(resumed) = resumed else { return Recovery::Never };
            time_out += resumed - at;
            recovered = resumed;
        }
        Recovery::After(recovered - event.at)
    }
}

/// Whether signals fade, or a flow with these arrivals had an outage of its own in the time before the event.
fn is_unsteady(scenario: &Scenario, event: &Event, arrivals: &[(Time, &Record)], interval: Duration) -> bool {
    let earlier = scenario.events.iter().filter(|other| other.at < event.at).map(|other| other.at + SHORT_PROBATION);
    let since = earlier.fold(event.at - PROBATION, Time::max);
    let gaps = arrivals[arrivals.partition_point(|(at, _)| *at < since)..].windows(2);
    let mut gaps = gaps.take_while(|pair| pair[0].0 + interval + LEAST_OUTAGE < event.at);
    let environment = &scenario.world.environment;
    environment.fading.is_some()
        || environment.nakagami.is_some()
        || gaps.any(|pair| pair[1].0 - pair[0].0 >= interval + LEAST_OUTAGE.max(interval * LEAST_PACKETS as u32))
}

/// The time of the next event, or of the next start of a workload other than the flow's own.
fn next_disturbance(scenario: &Scenario, event: &Event, flow: &Flow) -> Time {
    let flows = scenario.flows.iter().filter(|other| other.workload != flow.workload).map(|other| other.arrivals.start);
    let starts = flows.chain(scenario.transfers.iter().map(|transfer| transfer.start));
    let times = starts.chain(scenario.events.iter().map(|other| other.at));
    times.filter(|time| *time > event.at).min().unwrap_or(Time::NEVER)
}
