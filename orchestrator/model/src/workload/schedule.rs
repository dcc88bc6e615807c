//! All the flows' packets in the order in which they are due.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use node_agent_core::Time;

use super::Flow;

pub struct Schedule<'a> {
    flows: &'a [Flow],
    /// Each flow's next packet, as its due time, the flow's index and the packet's index.
    next: BinaryHeap<Reverse<(Time, usize, u32)>>,
}

/// One packet to send.
#[derive(Clone, Copy, Debug)]
pub struct Due {
    pub at: Time,
    pub flow: usize,
    pub index: u32,
}

impl<'a> Schedule<'a> {
    pub fn new(flows: &'a [Flow]) -> Self {
        let firsts =
            flows.iter().enumerate().filter_map(|(index, flow)| Some(Reverse((flow.arrivals.due(0)?, index, 0))));
        Self { flows, next: firsts.collect() }
    }

    #[inline]
    pub fn next_due(&self) -> Time {
        self.next.peek().map_or(Time::NEVER, |Reverse((at, ..))| *at)
    }

    pub fn pop(&mut self) -> Option<Due> {
        let Reverse((at, flow, index)) = self.next.pop()?;
        self.next.extend(self.flows[flow].arrivals.due(index + 1).map(|next| Reverse((next, flow, index + 1))));
        Some(Due { at, flow, index })
    }
}
