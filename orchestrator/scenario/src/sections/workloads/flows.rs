//! The flows of a ping or CBR workload.

use std::time::Duration;

use node_agent_core::{Random, Time};
use testbed_input::InputError;
use testbed_model::node::{Destination, IpVersion, MTU, NodeId};
use testbed_model::workload::{Arrivals, Flow, Transport};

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
}

impl FlowTemplate<'_> {
    pub fn flows(
        &self,
        mut random: Random,
        nodes: &[Node],
        placement: &mut Placement<'_>,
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
        let default_spread =
            if keys.flows.is_some() { Duration::from_nanos(interval_nanos as u64) } else { Duration::ZERO };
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
        let flow = |Ends { from, to, period }| {
            let start = period.start + random.duration_up_to(spread.min(period.end - period.start));
            let stop = keys
                .count
                .map_or(stop, |count| start + Duration::from_nanos((count.0 as f64 * interval_nanos).round() as u64));
            let stop = if period.end < window.end { stop.min(period.end) } else { stop };
            Flow { from, to, size, arrivals: Arrivals { start, stop, interval_nanos }, ..self.blank_flow() }
        };
        Ok(pairs.into_iter().map(flow).collect())
    }

    /// A flow with what all of the workload's flows share. The caller fills in its ends, its size and its timing.
    pub fn blank_flow(&self) -> Flow {
        Flow {
            workload: self.workload,
            transport: self.transport,
            from: NodeId::new(0),
            to: Destination::node(NodeId::new(0), self.version),
            size: 0,
            tos: self.tos,
            max_delay: self.keys.max_delay.map(|bound| bound.0),
            timeout: self.keys.timeout.map(|timeout| timeout.0),
            arrivals: Arrivals { start: self.start, stop: self.start, interval_nanos: 0.0 },
        }
    }

    /// Checks that a packet holds a tag and fits in one frame. Packets are never fragmented, so that both clocks put
    /// the same frames on the air.
    pub fn check_size(&self, size: usize, nodes: &[Node]) -> Result<usize, String> {
        let tightest =
            nodes.iter().filter_map(Node::agent).filter(|agent| agent.mtu < MTU).min_by_key(|agent| agent.mtu);
        let mtu = tightest.map_or(MTU, |agent| agent.mtu);
        let header =
            tightest.map_or_else(String::new, |agent| format!(" with the header of {}", agent.definition.name()));
        let min = self.transport.least_size();
        let max = (mtu as usize).saturating_sub(self.transport.header_bytes(self.version));
        match (min..=max).contains(&size) {
            true => Ok(size),
            false => Err(format!("must be from {min} to {max} bytes, to hold a tag and to fit in one frame{header}")),
        }
    }
}

/// The stop of a workload that names none. It leaves the last packets time to arrive.
pub fn default_stop(end: Time) -> Time {
    end - ((end - Time::ZERO) / 10).min(Duration::from_secs(5))
}
