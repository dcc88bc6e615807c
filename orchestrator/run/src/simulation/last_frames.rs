//! When each interface last heard each other, and how strongly.

use node_agent_core::Time;
use rustc_hash::FxHashMap;
use testbed_input::units::Milliwatts;
use testbed_model::node::{InterfaceId, Interfaces, PerInterface};

type Heard = (Time, Milliwatts);

/// The most interfaces for which a cell for every pair fits in the processor's cache.
const MAX_DENSE: usize = 256;

pub enum LastFrames {
    /// A row for each sender, in which [`Time::NEVER`] marks the receivers that have not heard it.
    Dense { cells: Vec<Heard>, width: usize },
    /// In a large network each entry is a miss of the cache. They are written in batches, whose misses overlap.
    Sparse {
        by_sender: PerInterface<FxHashMap<InterfaceId, Heard>>,
        unwritten: Vec<((InterfaceId, InterfaceId), Heard)>,
    },
}

fn cell(from: InterfaceId, to: InterfaceId, width: usize) -> usize {
    usize::from(from.number()) * width + usize::from(to.number())
}

impl LastFrames {
    pub fn new(interfaces: &Interfaces) -> Self {
        match interfaces.count() {
            width @ ..=MAX_DENSE => Self::Dense { cells: vec![(Time::NEVER, Milliwatts(0.0)); width * width], width },
            _ => Self::Sparse {
                by_sender: PerInterface::from_fn(interfaces, |_| FxHashMap::default()),
                unwritten: Vec::new(),
            },
        }
    }

    #[inline(always)]
    pub fn note(&mut self, from: InterfaceId, to: InterfaceId, heard: Heard) {
        const BATCH: usize = 64;
        match self {
            Self::Dense { cells, width } => cells[cell(from, to, *width)] = heard,
            Self::Sparse { by_sender, unwritten } => {
                if unwritten.len() == BATCH {
                    for ((from, to), heard) in unwritten.drain(..) {
                        by_sender[from].insert(to, heard);
                    }
                }
                unwritten.push(((from, to), heard));
            }
        }
    }

    pub fn get(&self, from: InterfaceId, to: InterfaceId) -> Option<Heard> {
        match self {
            Self::Dense { cells, width } => Some(cells[cell(from, to, *width)]).filter(|(at, _)| *at != Time::NEVER),
            Self::Sparse { by_sender, unwritten } => {
                let recent = unwritten.iter().rfind(|(pair, _)| *pair == (from, to)).map(|(_, heard)| heard);
                recent.or_else(|| by_sender[from].get(&to)).copied()
            }
        }
    }
}
