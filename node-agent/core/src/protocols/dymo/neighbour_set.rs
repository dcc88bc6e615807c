//! The Neighbor Set: which links are known to work both ways (5.3 and 7.3).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use super::config::Config;
use super::packet::{Reply, Request};
use crate::Time;

/// What waits for a neighbour's RREP_Ack.
#[derive(Default)]
pub struct AckWait {
    retries: u8,
    /// The RREPs to send again if no RREP_Ack comes (8.2.1).
    replies: Vec<Reply>,
    /// The neighbour's RREQs that are put off until the link is confirmed, with when each came.
    pub requests: Vec<(Time, Request)>,
}

impl AckWait {
    const CAPACITY: usize = 8;

    pub fn add_reply(&mut self, reply: Reply) {
        self.replies.retain(|older| (older.originator, older.target) != (reply.originator, reply.target));
        if self.replies.len() < Self::CAPACITY {
            self.replies.push(reply);
        }
    }

    pub fn add_request(&mut self, now: Time, request: Request) {
        if self.requests.len() < Self::CAPACITY {
            self.requests.push((now, request));
        }
    }
}

/// A neighbour that is Heard and owes nothing needs no entry.
enum State {
    Heard(AckWait),
    Confirmed,
    Blacklisted,
}

struct Neighbour {
    state: State,
    timeout: Time,
}

/// What follows when a request for a RREP_Ack has gone unanswered.
pub enum Unanswered {
    Retry(Vec<Reply>),
    Blacklisted,
}

pub struct NeighbourSet {
    neighbours: BTreeMap<Ipv4Addr, Neighbour>,
    config: Config,
    /// A lower bound on all timeouts.
    next_check: Time,
}

impl NeighbourSet {
    const CAPACITY: usize = 4096;

    pub fn new(config: &Config) -> Self {
        Self { neighbours: BTreeMap::new(), config: config.clone(), next_check: Time::NEVER }
    }

    fn state(&self, address: Ipv4Addr) -> Option<&State> {
        self.neighbours.get(&address).map(|neighbour| &neighbour.state)
    }

    pub fn is_confirmed(&self, address: Ipv4Addr) -> bool {
        matches!(self.state(address), Some(State::Confirmed))
    }

    pub fn is_blacklisted(&self, address: Ipv4Addr) -> bool {
        matches!(self.state(address), Some(State::Blacklisted))
    }

    pub fn owes_ack(&self, address: Ipv4Addr) -> bool {
        matches!(self.state(address), Some(State::Heard(_)))
    }

    fn has_room_for(&self, address: Ipv4Addr) -> bool {
        self.neighbours.len() < Self::CAPACITY || self.neighbours.contains_key(&address)
    }

    /// Starts or joins the wait for a RREP_Ack. Returns `None` unless the neighbour is Heard and the set has room.
    pub fn await_ack(&mut self, now: Time, address: Ipv4Addr) -> Option<&mut AckWait> {
        if !self.has_room_for(address) {
            return None;
        }
        let timeout = now + self.config.rrep_ack_sent_timeout;
        let new = Neighbour { state: State::Heard(AckWait::default()), timeout };
        let neighbour = self.neighbours.entry(address).or_insert(new);
        self.next_check = self.next_check.min(neighbour.timeout);
        if let State::Heard(wait) = &mut neighbour.state { Some(wait) } else { None }
    }

    /// Marks a link as two-way. Returns what waited for that, or `None` if nothing has changed.
    pub fn confirm(&mut self, address: Ipv4Addr) -> Option<AckWait> {
        if self.is_confirmed(address) || !self.has_room_for(address) {
            return None;
        }
        match self.neighbours.insert(address, Neighbour { state: State::Confirmed, timeout: Time::NEVER }) {
            Some(Neighbour { state: State::Heard(wait), .. }) => Some(wait),
            _ => Some(AckWait::default()),
        }
    }

    /// Removes a Confirmed neighbour whose link has broken. A wait for a RREP_Ack and a blacklisting run their course.
    pub fn lose(&mut self, address: Ipv4Addr) {
        if self.is_confirmed(address) {
            self.neighbours.remove(&address);
        }
    }

    /// Counts a request for a RREP_Ack as unanswered. Returns `None` if the neighbour owes none.
    pub fn fail_attempt(&mut self, now: Time, address: Ipv4Addr) -> Option<Unanswered> {
        let neighbour = self.neighbours.get_mut(&address)?;
        let State::Heard(wait) = &mut neighbour.state else { return None };
        let outcome = if wait.retries < self.config.rrep_retries {
            wait.retries += 1;
            neighbour.timeout = now + self.config.rrep_ack_sent_timeout.saturating_mul(1 << wait.retries);
            Unanswered::Retry(wait.replies.clone())
        } else {
            *neighbour = Neighbour { state: State::Blacklisted, timeout: now + self.config.max_blacklist_time };
            Unanswered::Blacklisted
        };
        self.next_check = self.next_check.min(neighbour.timeout);
        Some(outcome)
    }

    pub fn next_check(&self) -> Time {
        self.next_check
    }

    /// Ends the blacklistings that are over, and returns the neighbours whose RREP_Ack is overdue.
    pub fn take_overdue(&mut self, now: Time) -> Vec<Ipv4Addr> {
        if self.next_check > now {
            return Vec::new();
        }
        self.neighbours.retain(|_, each| each.timeout > now || !matches!(each.state, State::Blacklisted));
        let timeouts = self.neighbours.values().map(|neighbour| neighbour.timeout);
        self.next_check = timeouts.filter(|timeout| *timeout > now).min().unwrap_or(Time::NEVER);
        self.neighbours.iter().filter(|(_, each)| each.timeout <= now).map(|(address, _)| *address).collect()
    }
}
