//! The delay bound that each type-of-service byte stands for. A packet has no other way to tell the protocols of it.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{Node, Routing};

pub struct Classes {
    bounds: BTreeMap<u8, Duration>,
    /// The bytes that workloads chose for themselves.
    taken: Vec<u8>,
}

impl Classes {
    pub fn new(taken: Vec<u8>) -> Self {
        Self { bounds: BTreeMap::new(), taken }
    }

    /// The byte for a workload: its own, or else one that stands for its bound.
    pub fn assign(&mut self, own: Option<u8>, bound: Option<Duration>) -> Result<u8, String> {
        let Some(bound) = bound else { return Ok(own.unwrap_or(0)) };
        // The code points that RFC 2474 keeps for local use.
        let mut spare = (0..16).map(|high: u8| high << 4 | 0x0C).filter(|byte| !self.taken.contains(byte));
        let tos = own.or_else(|| spare.find(|byte| self.bounds.get(byte).is_none_or(|known| *known == bound)));
        let tos = tos.ok_or("is one of more than 16 different bounds: give the others a `tos` each")?;
        match self.bounds.insert(tos, bound) {
            Some(other) if other != bound => {
                Err(format!("an earlier workload gives the same `tos` a bound of {other:?}"))
            }
            _ => Ok(tos),
        }
    }

    pub fn announce_to(&self, nodes: &mut [Node]) {
        for node in nodes {
            let Routing::Agent(agent) = &mut node.routing else { continue };
            for (tos, bound) in &self.bounds {
                let classes =
                    agent.settings.entry("tos_max_delay".to_owned()).and_modify(|given| given.push(',')).or_default();
                *classes += &format!("{tos}={}ns", bound.as_nanos());
            }
        }
    }
}
