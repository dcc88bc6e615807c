//! The flows of a ping or CBR workload.

use std::time::Duration;

use node_agent_core::{Random, Time};
use testbed_input::InputError;
use testbed_model::node::{Destination, IpVersion, MTU, NodeId};
use testbed_model::workload::{Arrivals, Flow, Pattern, Transport};

use super::MAX_PACKETS;
use super::ends::{Ends, Placement};
use super::keys::WorkloadKeys;
use crate::sections::routing::Node;
use crate::yaml::At;

pub const DEFAULT_SIZE: usize = 64;

/// A ping or CBR workload, before its nodes are chosen.
pub struct FlowTemplate<'a> {
    pub keys: &'a WorkloadKeys,
    pub at: &'a At<'a>,
    pub transport: Transport,
    pub version: IpVersion,
    pub start: Time,
    pub tos: u8,
    pub workload: usize,
    pub pattern: Option<Pattern>,
}

impl FlowTemplate<'_> {
    pub fn flows(
        &self,
        mut random: Random,
        nodes: &[Node],
        placement: &Placement<'_>,
    ) -> Result<Vec<Flow>, InputError> {
        let Placement { keys, at, context, .. } = *placement;
        let size = self
            .check_size(keys.size.map_or(DEFAULT_SIZE, |size| size.0), nodes)
            .map_err(|cause| at.key("size").error(cause))?;
        let interval_nanos = match (keys.rate, keys.interval) {
            (Some(rate), None) => size as f64 * 8e9 / rate.0.0,
            (None, Some(interval)) => interval.0.as_nanos() as f64,
            (None, None) if self.transport == Transport::Echo => 1e9,
            _ => return Err(at.error("give either `rate` or `interval`")),
        };
        // Random flows that all sent at the same instant would collide far more than independent flows do.
        let default_spread = if placement.has_many_sources() && !matches!(self.pattern, Some(Pattern::Poisson)) {
            Duration::from_nanos(interval_nanos as u64)
        } else {
            Duration::ZERO
        };
        let spread = keys.start_spread.map_or(default_spread, |spread| spread.0);
        let stop = match (keys.stop, keys.count) {
            (Some(_), Some(_)) => return Err(at.error("give either `stop` or `count`")),
            (Some(stop), None) => stop.0,
            (None, Some(_)) => context.end,
            (None, None) => default_stop(context.end),
        };
        if self.start + keys.start_spread.map_or(Duration::ZERO, |spread| spread.0) >= stop.min(context.end) {
            return Err(
                at.error(format!("would start at or after its stop, at {:?}", stop.min(context.end) - Time::ZERO))
            );
        }
        let window = self.start..stop.min(context.end);
        let pairs = placement.ends(self.version, window.clone(), &mut random)?;
        if pairs.iter().any(|ends| ends.to.is_broadcast())
            && size + self.transport.header_bytes(self.version) > mtu_of(nodes)
        {
            return Err(at.key("size").error("a broadcast must fit in one frame"));
        }
        let most = keys
            .count
            .map_or(f64::INFINITY, |count| count.0 as f64)
            .min((window.end - window.start).as_nanos() as f64 / interval_nanos);
        if self.pattern.is_some() && most * pairs.len() as f64 > MAX_PACKETS {
            return Err(at.error(format!("a run takes at most {MAX_PACKETS} packets")));
        }
        let flow = |Ends { from, to, period }| {
            let start = period.start + random.duration_up_to(spread.min(period.end - period.start));
            let stop = keys
                .count
                .filter(|_| self.pattern.is_none())
                .map_or(stop, |count| start + Duration::from_nanos((count.0 as f64 * interval_nanos).round() as u64));
            let stop = if period.end < window.end { stop.min(period.end) } else { stop };
            let mut arrivals = Arrivals { start, stop, interval_nanos, times: None };
            if let Some(pattern) = self.pattern {
                let own = Random::new(random.below(u64::MAX), "arrivals", 0);
                let count = keys.count.map_or(usize::MAX, |count| count.0);
                arrivals = Arrivals { stop: stop.min(context.end), ..arrivals }.in_pattern(pattern, count, own);
            }
            Flow { from, to, size, arrivals, ..self.blank_flow(nodes) }
        };
        Ok(pairs.into_iter().map(flow).collect())
    }

    /// A flow with what all of the workload's flows share. The caller fills in its ends, its size and its timing.
    pub fn blank_flow(&self, nodes: &[Node]) -> Flow {
        Flow {
            workload: self.workload,
            transport: self.transport,
            from: NodeId::new(0),
            to: Destination::node(NodeId::new(0), self.version),
            size: 0,
            mtu: mtu_of(nodes),
            tos: self.tos,
            max_delay: self.keys.max_delay.map(|bound| bound.0),
            timeout: self.keys.timeout.map(|timeout| timeout.0),
            arrivals: Arrivals { start: self.start, stop: self.start, interval_nanos: 0.0, times: None },
        }
    }

    /// Checks that a packet holds a tag. One that does not fit in a frame is sent in fragments, but only where all clocks
    /// would cut it alike.
    pub fn check_size(&self, size: usize, nodes: &[Node]) -> Result<usize, String> {
        let mtu = mtu_of(nodes);
        let tightest = nodes.iter().filter_map(Node::agent).find(|agent| agent.mtu as usize == mtu && agent.mtu < MTU);
        let header =
            tightest.map_or_else(String::new, |agent| format!(" with the header of {}", agent.definition.name()));
        let is_alike = |node: &Node| node.mtu() == mtu && node.daemon().is_none_or(|it| it.data_interface.is_none());
        let (longest, why) = match self.version {
            IpVersion::V4 if nodes.iter().all(is_alike) => (u16::MAX.into(), "one IP datagram".to_owned()),
            IpVersion::V4 => (
                mtu,
                format!(
                    "one frame{header}, since packets are not fragmented among routings that wrap them differently"
                ),
            ),
            IpVersion::V6 => (mtu, format!("one frame{header}, since only IPv4 is fragmented")),
        };
        let (min, max) =
            (self.transport.least_size(), longest.saturating_sub(self.transport.header_bytes(self.version)));
        match (min..=max).contains(&size) {
            true => Ok(size),
            false => Err(format!("must be from {min} to {max} bytes, to hold a tag and to fit in {why}")),
        }
    }
}

fn mtu_of(nodes: &[Node]) -> usize {
    nodes.iter().map(Node::mtu).fold(MTU as usize, usize::min)
}

/// The stop of a workload that names none. It leaves the last packets time to arrive.
pub fn default_stop(end: Time) -> Time {
    end - ((end - Time::ZERO) / 10).min(Duration::from_secs(5))
}
