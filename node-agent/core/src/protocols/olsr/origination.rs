//! This node's own messages, and when they are due: HELLO (6.2), TC (9.3) and HNA (12.3).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::config::{Config, TcRedundancy, Timing};
use super::messages::{Body, Hello, LinkType, ListedLink, NeighbourType, Tc};
use super::neighbourhood::Neighbourhood;
use super::numbers::{Sequence, TimeCode, Willingness};
use super::outbox::Outbox;
use super::packet::Envelope;
use crate::protocol::Conduct;
use crate::{Node, Time};

/// A longer list is split, so that each message fits in a packet whatever its link codes.
const MAX_ADDRESSES: usize = 340;

pub struct Origination {
    next_hello: Time,
    next_tc: Time,
    next_hna: Time,
    sequence: Sequence,
    ansn: Sequence,
    /// The neighbours that the last TC advertised.
    advertised: Vec<Ipv4Addr>,
    /// Until when other nodes may believe the last TC that was not empty.
    advertised_until: Time,
}

impl Origination {
    pub fn new() -> Self {
        Self {
            next_hello: Time::NEVER,
            next_tc: Time::NEVER,
            next_hna: Time::NEVER,
            sequence: Sequence::default(),
            ansn: Sequence::default(),
            advertised: Vec::new(),
            advertised_until: Time::ZERO,
        }
    }

    pub fn start(&mut self, node: &mut Node<'_>, config: &Config, rebooted: bool) {
        if rebooted {
            // Other nodes still hold the old numbers, and would take messages from zero for duplicates or as stale.
            let clock = node.shared_time() - Time::ZERO;
            (self.sequence, self.ansn) = (Sequence(clock.as_millis() as u16), Sequence(clock.as_secs() as u16));
        }
        // Nodes that start together would otherwise flood together for minutes (3.5).
        let mut within = |span| node.now() + jitter(node, config, span);
        self.next_hello = within(config.max_jitter);
        self.next_tc = within(config.tc.interval);
        if !config.hna_networks.is_empty() {
            self.next_hna = within(config.hna.interval);
        }
    }

    pub fn ansn(&self) -> Sequence {
        self.ansn
    }

    pub fn next_due(&self) -> Time {
        self.next_hello.min(self.next_tc).min(self.next_hna)
    }

    /// Brings the next TC forward, since a link that the last one advertised has failed (9.3).
    pub fn trigger_tc(&mut self, node: &mut Node<'_>, config: &Config) {
        self.next_tc = self.next_tc.min(node.now() + jitter(node, config, config.max_jitter));
    }

    pub fn send_due(
        &mut self,
        node: &mut Node<'_>,
        config: &Config,
        neighbourhood: &Neighbourhood,
        outbox: &mut Outbox,
    ) {
        if take_due(node, config, &mut self.next_hello, config.hello) {
            let mut links = neighbourhood.listed_links(node.now(), &neighbourhood.select_mprs(config.mpr_coverage));
            let forged = forged_neighbours(node, |address| links.iter().any(|link| link.address == address));
            links.extend(forged.into_iter().map(|address| ListedLink {
                neighbour: NeighbourType::Symmetric,
                link: LinkType::Symmetric,
                address,
            }));
            links.sort_unstable();
            let interval = TimeCode::at_least(config.hello.interval);
            let willingness = match node.conduct() {
                Conduct::Honest => config.willingness,
                Conduct::Selfish => Willingness::NEVER,
                Conduct::BlackHole => Willingness::ALWAYS,
            };
            for links in parts(&links, MAX_ADDRESSES) {
                self.send(node, config, outbox, &Body::Hello(Hello { interval, willingness, links }), config.hello);
            }
        }
        if take_due(node, config, &mut self.next_tc, config.tc) {
            let mut neighbours = advertised_neighbours(config, neighbourhood);
            neighbours.retain(|_| node.conduct() != Conduct::Selfish);
            neighbours.extend(forged_neighbours(node, |address| neighbours.contains(&address)));
            self.advertise(node.now(), config, neighbours);
            if node.now() < self.advertised_until {
                for neighbours in parts(&self.advertised, MAX_ADDRESSES) {
                    self.send(node, config, outbox, &Body::Tc(Tc { ansn: self.ansn, neighbours }), config.tc);
                }
            }
        }
        if take_due(node, config, &mut self.next_hna, config.hna) {
            for networks in parts(&config.hna_networks, MAX_ADDRESSES / 2) {
                self.send(node, config, outbox, &Body::Hna(networks), config.hna);
            }
        }
    }

    /// Follows 9.2.
    fn advertise(&mut self, now: Time, config: &Config, neighbours: Vec<Ipv4Addr>) {
        if !neighbours.is_empty() {
            self.advertised_until = now + config.tc.hold_time;
        }
        if neighbours != self.advertised {
            self.ansn.increment();
            self.advertised = neighbours;
        }
    }

    fn send(&mut self, node: &mut Node<'_>, config: &Config, outbox: &mut Outbox, body: &Body, timing: Timing) {
        let (kind, bytes) = body.encode();
        let message = Envelope {
            kind,
            validity: TimeCode::at_least(timing.hold_time),
            originator: node.address(),
            ttl: if matches!(body, Body::Hello(_)) { 1 } else { u8::MAX },
            hops: 0,
            sequence: self.sequence.increment(),
            body: &bytes,
        };
        if config.fixed_intervals { outbox.push(node, &message) } else { outbox.push_now(node, &message) }
    }
}

/// The jitter of a timer. With fixed intervals there is none, and the message has its jitter in the outbox.
fn jitter(node: &mut Node<'_>, config: &Config, longest: Duration) -> Duration {
    if config.fixed_intervals { Duration::ZERO } else { node.random().duration_up_to(longest) }
}

/// Returns whether a message is `due` now. If it is, schedules the next (3.5).
fn take_due(node: &mut Node<'_>, config: &Config, due: &mut Time, timing: Timing) -> bool {
    let is_due = *due <= node.now();
    if is_due {
        *due = node.now() + timing.interval - jitter(node, config, config.max_jitter);
    }
    is_due
}

/// A black hole claims a link to every node that it knows of.
fn forged_neighbours(node: &Node<'_>, is_listed: impl Fn(Ipv4Addr) -> bool) -> Vec<Ipv4Addr> {
    let mut known = if node.conduct() == Conduct::BlackHole { node.routed_destinations() } else { Vec::new() };
    known.retain(|address| !is_listed(*address));
    known
}

/// Follows 15.1.
fn advertised_neighbours(config: &Config, neighbourhood: &Neighbourhood) -> Vec<Ipv4Addr> {
    let all = neighbourhood.neighbours().map(|(main, _)| main);
    match config.tc_redundancy {
        TcRedundancy::Selectors => all.filter(|main| neighbourhood.is_selector(*main)).collect(),
        TcRedundancy::SelectorsAndMprs => {
            let mprs = neighbourhood.select_mprs(config.mpr_coverage);
            all.filter(|main| neighbourhood.is_selector(*main) || mprs.contains(main)).collect()
        }
        TcRedundancy::AllNeighbours => all.collect(),
    }
}

/// Splits a list among messages. An empty list still takes one message.
fn parts<T: Clone>(list: &[T], longest: usize) -> Vec<Vec<T>> {
    if list.is_empty() { vec![Vec::new()] } else { list.chunks(longest).map(<[T]>::to_vec).collect() }
}
