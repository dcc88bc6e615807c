//! The half of the Route Request Table that remembers other nodes' requests (4.3).

use std::collections::VecDeque;
use std::net::Ipv4Addr;

use super::config::Config;
use super::header::{Request, RequestId};

pub struct RequestTable {
    /// Each initiator with its latest requests and their targets. The initiator that was heard last comes first.
    initiators: VecDeque<(Ipv4Addr, VecDeque<(RequestId, Ipv4Addr)>)>,
    max_initiators: usize,
    max_ids: usize,
}

impl RequestTable {
    pub fn new(config: &Config) -> Self {
        Self {
            initiators: VecDeque::new(),
            max_initiators: config.request_table_size,
            max_ids: config.request_table_ids,
        }
    }

    /// Records a request. Returns false if it has been seen before.
    pub fn insert(&mut self, initiator: Ipv4Addr, request: &Request) -> bool {
        let place = self.initiators.iter().position(|(known, _)| *known == initiator);
        let mut seen = place.and_then(|place| self.initiators.remove(place)).map(|(_, seen)| seen).unwrap_or_default();
        let is_new = !seen.contains(&(request.id, request.target));
        if is_new {
            seen.push_front((request.id, request.target));
            seen.truncate(self.max_ids);
        }
        self.initiators.push_front((initiator, seen));
        self.initiators.truncate(self.max_initiators);
        is_new
    }
}
