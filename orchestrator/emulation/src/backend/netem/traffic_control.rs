//! The queues and filters of the `netem` backend.
//!
//! ```text
//! port of a, ingress:  for each link a to b that is up, mirror to b's port what is for b or for everyone
//! port of b, egress:   htb, with a class and a netem for each a that has ever had a link to b
//! ```
//!
//! A netem with a rate keeps its frames in order, and counts those that it delays against its limit. So a link with
//! both a delay and a rate has two: one for the delay and the loss, and under it one for the rate and the queue.
//!
//! A bridge would copy each broadcast to every port. This way the work for a frame grows with the neighbours.

use std::io;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use node_agent::hosting::Netlink;
use rustc_hash::FxHashMap;
use testbed_model::node::{InterfaceId, NodeId};
use testbed_model::radio::{Shape, ShapeChange};

use super::tc_messages::{self as tc, Effect, HTB_HANDLE, INGRESS_HANDLE, Location, Match};
use crate::host::diagnosis::missing_module;
use crate::netns::{LOOPBACK_INDEX, port_of};

/// The table of a qdisc's first u32 filter. Its rules are tried in the order of their twelve-bit numbers.
const RULE_TABLE: u32 = 0x8000_0000;
const ARP_RULE: u32 = 1;
const MAX_LINKS: u32 = 2046;
/// The first handle of the inner netems. It is above those of the outer netems, of which there is one for each node.
const INNER_HANDLES: u32 = 0x8000;

/// The offsets of the Ethernet header's fields from the IP header.
const DESTINATION_MAC: i32 = -14;
const SOURCE_MAC: i32 = -8;
const ETHER_TYPE: i32 = -2;

/// What the kernel has for one directed link.
struct Wiring {
    /// The link's two rules at the sender's port have this number and the next.
    rule: u32,
    is_up: bool,
    /// Whether the link has a second netem, which it then keeps.
    is_split: bool,
}

pub struct TrafficControl {
    netlink: Netlink,
    links: FxHashMap<(InterfaceId, InterfaceId), Wiring>,
    link_counts: FxHashMap<InterfaceId, u32>,
}

impl TrafficControl {
    /// Tries each part on the hub's idle loopback, to name the one that the kernel lacks.
    pub fn open() -> Result<Self> {
        let mut netlink = Netlink::open(libc::NETLINK_ROUTE as isize)?;
        let (port, interface) = (LOOPBACK_INDEX, NodeId::new(0).first_interface());
        let anything = Match { offset: 0, mask: 0, value: 0 };
        let trials = [
            ("sch_netem", tc::probe_netem(port)),
            ("sch_htb", tc::add_htb(port)),
            ("sch_ingress", tc::add_ingress(port)),
            ("cls_u32", classify(port, interface)),
            ("act_mirred", tc::add_filter(ingress_rule(port, ARP_RULE), &[anything], Effect::MirrorTo(port))),
        ];
        for (module, messages) in trials {
            match netlink.exchange(&messages, |_| {}) {
                Err(error) if [Some(libc::ENOENT), Some(libc::EOPNOTSUPP)].contains(&error.raw_os_error()) => {
                    return Err(missing_module(module, module));
                }
                outcome => outcome.with_context(|| format!("cannot use {module}"))?,
            }
        }
        Ok(Self { netlink, links: FxHashMap::default(), link_counts: FxHashMap::default() })
    }

    pub fn prepare_port(&mut self, interface: InterfaceId) -> io::Result<()> {
        // ARP is answered by the testbed, so this rule keeps it from the rules that mirror.
        let (port, is_arp) =
            (port_of(interface), Match { offset: ETHER_TYPE - 2, mask: 0xFFFF, value: libc::ETH_P_ARP as u32 });
        let keep_arp = tc::add_filter(ingress_rule(port, ARP_RULE), &[is_arp], Effect::Stop);
        self.netlink.exchange(&[tc::add_htb(port), tc::add_ingress(port), keep_arp].concat(), |_| {})
    }

    /// Changes one link. A netem is changed in place, and a link that goes keeps its netem, so frames under way arrive.
    /// `limit` is the most frames in its queue.
    pub fn apply(&mut self, ShapeChange { from, to, shape }: ShapeChange, limit: u32) -> Result<()> {
        let (near, far, mut messages) = (port_of(from), port_of(to), Vec::new());
        let is_new = !self.links.contains_key(&(from, to));
        let count = self.link_counts.entry(from).or_default();
        *count += u32::from(is_new);
        if *count > MAX_LINKS {
            bail!("on netem a node can have links to at most {MAX_LINKS} others: use `--backend air`");
        }
        let wiring = self.links.entry((from, to)).or_insert(Wiring { rule: 2 * *count, is_up: false, is_split: false });
        if let Some(shape) = shape {
            messages.extend(is_new.then(|| [tc::add_htb_class(far, class_of(from)), classify(far, from)].concat()));
            let was_split = wiring.is_split;
            wiring.is_split |= shape.rate.is_some() && !shape.delay.is_zero();
            let [outer, inner] = [0, INNER_HANDLES].map(|first| (first + u32::from(from.number()) + 2) << 16);
            let whole = if wiring.is_split { Shape { rate: None, ..shape } } else { shape };
            messages.push(tc::set_netem(
                Location { port: far, handle: outer, parent: class_of(from) },
                &whole,
                limit,
                !is_new,
            ));
            let queue = Shape { delay: Duration::ZERO, jitter: Duration::ZERO, loss: 0.0, ..shape };
            let under_outer = Location { port: far, handle: inner, parent: outer | 1 };
            messages.extend(wiring.is_split.then(|| tc::set_netem(under_outer, &queue, limit, was_split)));
        }
        let [unicast, multicast] = [wiring.rule, wiring.rule + 1].map(|number| ingress_rule(near, number));
        match (std::mem::replace(&mut wiring.is_up, shape.is_some()), wiring.is_up) {
            (false, true) => {
                const GROUP_BIT: u32 = 1 << 24;
                let [a, b, rest @ ..] = to.mac();
                let is_for_receiver = [
                    Match { offset: DESTINATION_MAC, mask: 0xFFFF_0000, value: u32::from_be_bytes([a, b, 0, 0]) },
                    Match { offset: DESTINATION_MAC + 2, mask: !0, value: u32::from_be_bytes(rest) },
                ];
                let is_for_all = [Match { offset: DESTINATION_MAC, mask: GROUP_BIT, value: GROUP_BIT }];
                messages.push(tc::add_filter(unicast, &is_for_receiver, Effect::MirrorTo(far)));
                messages.push(tc::add_filter(multicast, &is_for_all, Effect::MirrorTo(far)));
            }
            (true, false) => messages.extend([unicast, multicast].map(tc::delete_filter)),
            _ => {}
        }
        self.netlink.exchange(&messages.concat(), |_| {}).context("cannot change a link's netem")
    }
}

fn class_of(sender: InterfaceId) -> u32 {
    HTB_HANDLE | (u32::from(sender.number()) + 1)
}

fn ingress_rule(port: u32, number: u32) -> Location {
    Location { port, handle: RULE_TABLE | number, parent: INGRESS_HANDLE }
}

/// Makes the filter that puts a sender's frames in its class, by the last four bytes of the source MAC address.
fn classify(port: u32, sender: InterfaceId) -> Vec<u8> {
    let [_, _, rest @ ..] = sender.mac();
    let is_from_sender = Match { offset: SOURCE_MAC + 2, mask: !0, value: u32::from_be_bytes(rest) };
    tc::add_filter(
        Location { port, handle: 0, parent: HTB_HANDLE },
        &[is_from_sender],
        Effect::Classify(class_of(sender)),
    )
}
