//! The half of the Route Request Table that paces this node's own requests (3.3.3, 4.3 and 8.2.1).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use super::config::Config;
use crate::Time;

/// The step that a search needs to take now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    AskNeighbours,
    /// A relay asks its neighbours for a route to salvage by, and never floods.
    AskOnlyNeighbours,
    /// The relay waits for a route, from any source, while it holds packets.
    Listen,
    Flood,
    GiveUp,
}

struct Search {
    /// No request may go before this time.
    due: Time,
    /// The wait after the next flood.
    period: Duration,
    /// This is `None` while no packet waits. The back-off lasts until a route is found.
    next: Option<Step>,
    floods: u8,
}

pub struct Searches {
    config: Config,
    searches: BTreeMap<Ipv4Addr, Search>,
}

impl Searches {
    const CAPACITY: usize = 1024;

    pub fn new(config: &Config) -> Self {
        Self { config: config.clone(), searches: BTreeMap::new() }
    }

    /// Whether there is room to search for `target`.
    pub fn make_room(&mut self, target: Ipv4Addr) -> bool {
        if self.searches.len() >= Self::CAPACITY {
            self.searches.retain(|_, search| search.next.is_some());
        }
        self.searches.len() < Self::CAPACITY || self.searches.contains_key(&target)
    }

    /// Starts or resumes the search for `target`. Returns false if it is under way.
    pub fn start(&mut self, now: Time, target: Ipv4Addr) -> bool {
        let first = if self.config.nonprop_request_timeout.is_zero() { Step::Flood } else { Step::AskNeighbours };
        let new = Search { due: now, period: self.config.request_period, next: None, floods: 0 };
        let search = self.searches.entry(target).or_insert(new);
        let was_idle = matches!(search.next, None | Some(Step::Listen));
        if search.next == Some(Step::Listen) {
            search.due = now;
        }
        if was_idle {
            (search.next, search.floods) = (Some(first), 0);
        }
        was_idle
    }

    /// Starts a search of the neighbours alone, unless a search is under way.
    pub fn start_nearby(&mut self, now: Time, target: Ipv4Addr) {
        let new = Search { due: now, period: self.config.request_period, next: None, floods: 0 };
        self.searches.entry(target).or_insert(new).next.get_or_insert(Step::AskOnlyNeighbours);
    }

    pub fn finish(&mut self, target: Ipv4Addr) {
        self.searches.remove(&target);
    }

    /// The targets that packets wait for.
    pub fn targets(&self) -> Vec<Ipv4Addr> {
        self.searches.iter().filter(|(_, search)| search.next.is_some()).map(|(target, _)| *target).collect()
    }

    pub fn next_due(&self) -> Time {
        let active = self.searches.values().filter(|search| search.next.is_some());
        active.map(|search| search.due).min().unwrap_or(Time::NEVER)
    }

    /// Takes a step that is due. A search whose target is no longer `wanted` rests.
    pub fn poll(&mut self, now: Time, is_wanted: impl Fn(Ipv4Addr) -> bool) -> Option<(Ipv4Addr, Step)> {
        for (&target, search) in self.searches.iter_mut().filter(|(_, search)| search.due <= now) {
            let Some(step) = search.next.take().filter(|step| *step == Step::AskOnlyNeighbours || is_wanted(target))
            else {
                continue;
            };
            match step {
                Step::AskNeighbours => {
                    (search.due, search.next) = (now + self.config.nonprop_request_timeout, Some(Step::Flood));
                }
                Step::AskOnlyNeighbours | Step::Listen => {
                    (search.due, search.next) = (now + self.config.request_period, Some(Step::Listen));
                    if step == Step::Listen {
                        continue;
                    }
                }
                Step::Flood => {
                    let may_repeat = search.floods < self.config.max_request_rexmt;
                    search.next = Some(if may_repeat { Step::Flood } else { Step::GiveUp });
                    (search.due, search.floods) = (now + search.period, search.floods + 1);
                    search.period = search
                        .period
                        .saturating_mul(if self.config.is_like_ns2() { 4 } else { 2 })
                        .min(self.config.max_request_period);
                }
                Step::GiveUp => {}
            }
            return Some((target, step));
        }
        None
    }
}
