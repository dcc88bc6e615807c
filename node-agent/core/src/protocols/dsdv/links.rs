//! Which neighbours are heard, and which of them hear this node.
//!
//! Only updates count as signs of life, unlike in AODV. A node that has rebooted and lost its routes still sends
//! acknowledgements.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use super::config::Config;
use super::packet::Update;
use crate::{Node, Time};

/// What an update shows of the link to its sender.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    Usable,
    /// The sender has just shown that it hears this node.
    NowTwoWay,
    /// The sender is new, and has yet to learn that it is heard.
    NewlyHeard,
    /// The sender has stopped hearing this node.
    NowOneWay,
    Unusable,
}

struct Neighbour {
    lost_at: Time,
    hears_us: bool,
}

pub struct Links {
    neighbours: BTreeMap<Ipv4Addr, Neighbour>,
    allowed_silence: Duration,
    two_way_check: bool,
    /// A lower bound on every `lost_at`.
    next_check: Time,
}

impl Links {
    const CAPACITY: usize = 4096;

    pub fn new(config: &Config) -> Self {
        Self {
            neighbours: BTreeMap::new(),
            allowed_silence: config.allowed_silence,
            two_way_check: config.two_way_check,
            next_check: Time::NEVER,
        }
    }

    pub fn on_update(&mut self, node: &Node<'_>, from: Ipv4Addr, update: &Update) -> Link {
        // A neighbour for which there is no room could not be timed out.
        if self.neighbours.len() >= Self::CAPACITY && !self.neighbours.contains_key(&from) {
            return Link::Unusable;
        }
        // A sender that does not make the check has no list, and is taken on trust.
        let hears_us = update.neighbours.as_ref().is_none_or(|heard| heard.contains(&node.address()));
        let lost_at = node.now() + self.allowed_silence;
        self.next_check = self.next_check.min(lost_at);
        let before = self.neighbours.insert(from, Neighbour { lost_at, hears_us });
        match (before.map(|neighbour| neighbour.hears_us), hears_us) {
            _ if !self.two_way_check => Link::Usable,
            (Some(true), true) => Link::Usable,
            (_, true) => Link::NowTwoWay,
            (None, false) => Link::NewlyHeard,
            (Some(true), false) => Link::NowOneWay,
            (Some(false), false) => Link::Unusable,
        }
    }

    pub fn forget(&mut self, neighbour: Ipv4Addr) {
        self.neighbours.remove(&neighbour);
    }

    /// The neighbours for an update to list.
    pub fn heard(&self) -> Option<Vec<Ipv4Addr>> {
        self.two_way_check.then(|| self.neighbours.keys().copied().take(Update::MAX_NEIGHBOURS).collect())
    }

    pub fn next_check(&self) -> Time {
        self.next_check
    }

    /// Forgets the neighbours that have been silent too long, and returns them.
    pub fn take_lost(&mut self, now: Time) -> Vec<Ipv4Addr> {
        let mut lost = Vec::new();
        if self.next_check <= now {
            lost.extend(self.neighbours.iter().filter(|(_, known)| known.lost_at <= now).map(|(address, _)| *address));
            lost.iter().for_each(|neighbour| self.forget(*neighbour));
            self.next_check = self.neighbours.values().map(|known| known.lost_at).min().unwrap_or(Time::NEVER);
        }
        lost
    }
}
