//! Most tests play the neighbours of one node, `ME`. docs/protocols/dsdv.md maps the rules to them.

mod links;
mod properties;
mod routes;
mod settling;
mod updates;
mod wire;

use std::net::Ipv4Addr;

use super::DEFINITION;
use super::distance::Distance;
use super::packet::UpdateKind::{FullDump, Incremental};
use super::packet::{Advertisement, Update, UpdateKind};
use crate::Time;
use crate::protocol::Action;
use crate::protocols::shared::SequenceNumber;
use crate::router::Input;
use crate::testing::{TestNode, data, ip, ms};

const ME: u16 = 1;
const BROKEN: u8 = 255;

/// The switches in which the profile `dsdv-ns2` differs from the defaults.
const NS2: [(&str, &str); 4] = [
    ("settle_new_destinations", "on"),
    ("withhold_unsettled_routes", "on"),
    ("trigger_on_new_metric", "off"),
    ("hold_at_relays", "on"),
];

/// A destination's host number, its sequence number and a metric.
type Row = (u16, u32, u8);

fn update(kind: UpdateKind, sequence: u32, rows: &[Row]) -> Update {
    let route = |&(host, sequence, metric): &Row| Advertisement {
        destination: ip(host),
        distance: Distance::new(SequenceNumber(sequence), metric).unwrap(),
    };
    Update { kind, sequence: SequenceNumber(sequence), neighbours: None, routes: rows.iter().map(route).collect() }
}

fn rows(update: &Update) -> Vec<Row> {
    let row = |Advertisement { destination, distance }: &Advertisement| {
        (destination.to_bits() as u16, distance.sequence.0, distance.hops.unwrap_or(BROKEN))
    };
    update.routes.iter().map(row).collect()
}

/// `ME` among its neighbours. `TestNode` itself has AODV's helpers of the same names.
struct Me {
    node: TestNode,
    /// When `sent` was last called.
    since: Time,
}

impl Me {
    /// A node that has just started, and whose broadcasts have no jitter.
    fn booted(settings: &[(&str, &str)], rebooted: bool) -> Self {
        let settings = [&[("broadcast_jitter", "0")], settings].concat();
        Self { node: TestNode::started(&DEFINITION, ip(ME), &settings, 0, Time::ZERO, rebooted), since: Time::ZERO }
    }

    /// A node that sent its first full dump, with the number 4, over a second ago. Unless a test sets the period, the
    /// next is so far off that each update has one cause.
    fn new(settings: &[(&str, &str)]) -> Self {
        let mut me = Self::booted(&[&[("periodic_update_interval", "1000s")], settings].concat(), false);
        me.sent(3000);
        me
    }

    /// A node whose neighbours are 2 and 3, with the number 10 each. It reaches 9, whose number is 50, in three hops
    /// through 2. Its last update was a full dump, with the number 6, a second ago.
    fn with_routes(settings: &[(&str, &str)]) -> Self {
        let mut me = Self::new(settings);
        me.hear(2, &[(9, 50, 2)]);
        me.hear(3, &[]);
        me.sent(20_000);
        assert_eq!(me.dump(), [(2, 10, 1), (3, 10, 1), (9, 50, 3)]);
        me
    }

    fn hear_update(&mut self, from: u16, update: &Update) {
        for bytes in update.encode() {
            self.node.input(Input::Message { from: ip(from), to: Ipv4Addr::BROADCAST, ttl: 1, bytes: &bytes });
        }
    }

    /// Hears routes from a neighbour whose own number is 10.
    fn hear(&mut self, from: u16, rows: &[Row]) {
        self.hear_update(from, &update(Incremental, 10, rows));
    }

    /// Waits, and returns the updates since the last call, each with the milliseconds since that call.
    fn sent(&mut self, wait_ms: u64) -> Vec<(u64, Update)> {
        self.node.wait(ms(wait_ms));
        let since = std::mem::replace(&mut self.since, self.node.now);
        let sent = |(at, action): (Time, Action)| {
            let Action::Message { to, ttl, bytes } = action else { return None };
            assert_eq!((to, ttl), (Ipv4Addr::BROADCAST, 1));
            Some(((at - since).as_millis() as u64, Update::decode(&bytes).unwrap()))
        };
        self.node.actions.drain(..).filter_map(sent).collect()
    }

    /// As `sent`, for updates that must all be incremental.
    fn incrementals(&mut self, wait_ms: u64) -> Vec<(u64, Vec<Row>)> {
        let sent = self.sent(wait_ms);
        assert!(sent.iter().all(|(_, update)| update.kind == Incremental), "{sent:?}");
        sent.iter().map(|(at, update)| (*at, rows(update))).collect()
    }

    /// Provokes a full dump and returns its routes. This takes a second.
    fn dump(&mut self) -> Vec<Row> {
        self.hear(2, &[(ME, 1, BROKEN)]);
        let [(0, dump @ Update { kind: FullDump, .. })] = &self.sent(1000)[..] else { panic!("not one full dump") };
        rows(dump)
    }

    /// The next hop, sequence number and metric of a valid route, which must match the kernel's route.
    fn route(&self, destination: u16) -> Option<Row> {
        let entries = self.node.router.routing_table().entries;
        let entry = entries.iter().find(|entry| entry.destination == ip(destination) && entry.valid);
        assert_eq!(self.node.router.next_hop(ip(destination)), entry.map(|entry| entry.next_hop));
        entry.map(|entry| (entry.next_hop.to_bits() as u16, entry.sequence.unwrap(), entry.hops.unwrap()))
    }

    fn fail_unicast(&mut self, neighbour: u16) {
        self.node.input(Input::LinkFailed { neighbour: ip(neighbour), packet: &data(ip(ME), ip(9), 0) });
    }
}
