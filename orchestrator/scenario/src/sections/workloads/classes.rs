//! Assigns a type-of-service byte to each service class. A packet has no other way to tell the protocols what its flow
//! needs.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::sections::routing::{Node, Routing};

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Class {
    pub max_delay: Option<Duration>,
    /// The rate to admit, in bits per second of IP packets.
    pub min_bandwidth: Option<u64>,
}

pub struct Classes {
    known: BTreeMap<u8, Class>,
    /// The bytes that workloads chose for themselves.
    taken: Vec<u8>,
}

impl Classes {
    pub fn new(taken: Vec<u8>) -> Self {
        Self { known: BTreeMap::new(), taken }
    }

    /// Returns a workload's type-of-service byte: its `own`, or else a spare byte that stands for its class.
    pub fn assign(&mut self, own: Option<u8>, class: Class) -> Result<u8, &'static str> {
        if class == Class::default() {
            return Ok(own.unwrap_or(0));
        }
        // The spare bytes are the code points that RFC 2474 keeps for local use.
        let mut spare = (0..16).map(|high: u8| high << 4 | 0x0C).filter(|byte| !self.taken.contains(byte));
        let tos = own.or_else(|| spare.find(|byte| self.known.get(byte).is_none_or(|known| *known == class)));
        let tos = tos.ok_or("is one of more than 16 different needs: give the others a `tos` each")?;
        match self.known.insert(tos, class) {
            Some(other) if other != class => {
                Err("an earlier workload has the same `tos` and other needs: give this one another `tos`")
            }
            _ => Ok(tos),
        }
    }

    pub fn add_to_settings(&self, nodes: &mut [Node]) {
        for node in nodes {
            let Routing::Agent(agent) = &mut node.routing else { continue };
            for (tos, class) in &self.known {
                let values = [
                    ("tos_max_delay", class.max_delay.map(|bound| format!("{}ns", bound.as_nanos()))),
                    ("tos_min_bandwidth", class.min_bandwidth.map(|rate| format!("{rate}bit/s"))),
                ];
                for (key, value) in values.into_iter().filter_map(|(key, value)| Some((key, value?))) {
                    *agent.settings.entry(key.to_owned()).and_modify(|given| given.push(',')).or_default() +=
                        &format!("{tos}={value}");
                }
            }
        }
    }
}
