//! Follows the routes in the nodes' kernels through netlink's notifications.

use std::collections::BTreeMap;
use std::os::fd::{AsFd, BorrowedFd};

use anyhow::{Context, Result};
use ipnet::IpNet;
use netlink_packet_core::{NLM_F_DUMP, NLM_F_REPLACE, NetlinkBuffer, NetlinkMessage, NetlinkPayload};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::rule::{RuleAttribute, RuleMessage};
use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use node_agent::Time;
use node_agent::hosting::rtnetlink::family_of;
use node_agent::hosting::{Netlink, messages_in};
use testbed_model::node::{IpVersion, NodeId};
use testbed_run::recording::{NextHop, RouteLog};

use super::network::{Network, open_netlink};
use super::next_hop_objects;
use super::routes::{self, Route};
use super::socket_options::prepare_to_receive;

pub struct RouteWatch {
    sockets: Epoll,
    nodes: Vec<(Netlink, Table)>,
    pub log: RouteLog,
}

/// A node's routes of all tables. Those of one prefix are in the kernel's order.
#[derive(Default)]
struct Table {
    routes: BTreeMap<IpNet, Vec<Route>>,
    /// The tables that a rule leads to, in the order of the rules. A kernel with no rules has only one table.
    in_use: Vec<(IpVersion, u32)>,
    /// Whether some route has only a next-hop object, whose changes then change that route without notice.
    has_objects: bool,
}

impl Table {
    /// The next hops in use for a prefix: those of the first table that has it, and there of the lowest metric.
    fn chosen(&self, prefix: IpNet) -> Option<&[NextHop]> {
        let tables = self.in_use.iter().filter(|(version, _)| *version == IpVersion::of(prefix.addr()));
        let rank = |route: &Route| match tables.clone().next() {
            Some(_) => tables.clone().position(|(_, table)| *table == route.table),
            None => Some(0),
        };
        let in_use = self.routes.get(&prefix)?.iter().filter(|route| rank(route).is_some());
        let best = in_use.min_by_key(|route| (route.is_throw, rank(route), route.metric, route.next_hops.is_empty()));
        best.map(|route| &route.next_hops[..])
    }

    /// Applies a notification. Returns false if it does not tell what the kernel now has.
    fn apply(&mut self, route: Route, is_new: bool, replaces: bool) -> bool {
        let routes = self.routes.entry(route.prefix).or_default();
        let is_rival = |place: &usize| (routes[*place].table, routes[*place].metric) == (route.table, route.metric);
        match (&Vec::from_iter((0..routes.len()).filter(is_rival))[..], is_new) {
            ([], true) => routes.push(route),
            ([], false) => {}
            (&[only], true) if replaces || routes[only] == route => routes[only] = route,
            (&[only], false) if routes[only] == route => drop(routes.remove(only)),
            _ => return false,
        }
        true
    }
}

impl RouteWatch {
    /// Starts the log with the routes that the nodes have, as those of time zero.
    pub fn open(network: &Network, nodes: impl Iterator<Item = NodeId>) -> Result<Self> {
        // IPv4 routes go without notice together with their interface, their address or their next-hop object.
        const GROUPS: [u32; 3] = [libc::RTNLGRP_IPV4_ROUTE, libc::RTNLGRP_LINK, libc::RTNLGRP_IPV4_IFADDR];
        const GROUPS_OF_SOME_KERNELS: [u32; 4] =
            [libc::RTNLGRP_IPV6_ROUTE, libc::RTNLGRP_NEXTHOP, libc::RTNLGRP_IPV4_RULE, libc::RTNLGRP_IPV6_RULE];
        let sockets = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let mut watch = Self { sockets, nodes: Vec::new(), log: RouteLog::default() };
        for node in nodes {
            let socket = network.inside(node, open_netlink)?;
            prepare_to_receive(&socket)?;
            GROUPS.into_iter().try_for_each(|group| socket.join(group)).context("cannot watch a node's routes")?;
            GROUPS_OF_SOME_KERNELS.into_iter().for_each(|group| drop(socket.join(group)));
            watch.sockets.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, node.index() as u64))?;
            watch.nodes.push((socket, Table::default()));
            watch.list_anew(Time::ZERO, node, network)?;
        }
        Ok(watch)
    }

    /// A descriptor that is readable when there may be something to [`read`](Self::read).
    pub fn source(&self) -> BorrowedFd<'_> {
        self.sockets.0.as_fd()
    }

    /// Logs the changes that wait as having happened at `now`.
    pub fn read(&mut self, now: Time, network: &Network) -> Result<()> {
        let mut ready = [EpollEvent::empty(); 64];
        loop {
            let count = match self.sockets.wait(&mut ready, EpollTimeout::ZERO) {
                Err(Errno::EINTR) => continue,
                count => count?,
            };
            for node in ready[..count].iter().map(|event| NodeId::new(event.data() as usize)) {
                if !self.read_notifications(now, node, network)? {
                    self.list_anew(now, node, network)?;
                }
            }
            if count < ready.len() {
                return Ok(());
            }
        }
    }

    /// Empties a node's socket. Returns false if its table may no longer be the kernel's.
    fn read_notifications(&mut self, now: Time, node: NodeId, network: &Network) -> Result<bool> {
        const RTM_NEWNEXTHOP: u16 = 104;
        const RTM_DELNEXTHOP: u16 = 105;
        let ((socket, table), mut is_sure) = (&mut self.nodes[node.index()], true);
        loop {
            let datagram = match socket.receive() {
                Ok(Some(datagram)) => datagram,
                Ok(None) => return Ok(is_sure),
                Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => {
                    is_sure = false;
                    continue;
                }
                Err(error) => return Err(error).context("cannot read a node's routes"),
            };
            for bytes in messages_in(datagram) {
                let header = NetlinkBuffer::new(bytes);
                let kind = header.message_type();
                is_sure &= ![libc::RTM_NEWLINK, libc::RTM_DELLINK, libc::RTM_DELADDR, RTM_DELNEXTHOP].contains(&kind);
                is_sure &= kind != RTM_NEWNEXTHOP || !table.has_objects;
                is_sure &= ![libc::RTM_NEWRULE, libc::RTM_DELRULE].contains(&kind);
                if !is_sure || ![libc::RTM_NEWROUTE, libc::RTM_DELROUTE].contains(&kind) {
                    continue;
                }
                let Ok(NetlinkPayload::InnerMessage(
                    RouteNetlinkMessage::NewRoute(message) | RouteNetlinkMessage::DelRoute(message),
                )) = NetlinkMessage::deserialize(bytes).map(|whole| whole.payload)
                else {
                    is_sure = false;
                    continue;
                };
                let Some(route) = Route::read(&message, node, network) else { continue };
                if route.object.is_some() {
                    is_sure = false;
                    continue;
                }
                let (prefix, before) = (route.prefix, table.chosen(route.prefix).map(<[_]>::to_vec));
                is_sure = table.apply(route, kind == libc::RTM_NEWROUTE, header.flags() & NLM_F_REPLACE != 0);
                if table.chosen(prefix) != before.as_deref() {
                    self.log.set(now, node, prefix, table.chosen(prefix));
                }
            }
        }
    }

    fn list_anew(&mut self, now: Time, node: NodeId, network: &Network) -> Result<()> {
        let mut table = Table::default();
        for version in network.versions(node) {
            table.in_use.extend(tables_of_rules(network, node, version).map(|table| (version, table)));
            for route in routes::dump(network, node, version)?.iter().filter_map(|it| Route::read(it, node, network)) {
                table.routes.entry(route.prefix).or_default().push(route);
            }
        }
        let mut objects = None;
        for (id, route) in table.routes.values_mut().flatten().filter_map(|route| Some((route.object?, route))) {
            let objects = objects.get_or_insert_with(|| next_hop_objects::list(node, network));
            route.next_hops = objects.get(&id).cloned().unwrap_or_default();
        }
        table.has_objects = objects.is_some();
        let known = &mut self.nodes[node.index()].1;
        let prefixes =
            table.routes.keys().chain(known.routes.keys().filter(|prefix| !table.routes.contains_key(prefix)));
        for &prefix in prefixes.filter(|prefix| table.chosen(**prefix) != known.chosen(**prefix)) {
            self.log.set(now, node, prefix, table.chosen(prefix));
        }
        *known = table;
        Ok(())
    }
}

/// The tables in the order of their rules. Those that only some senders' packets are led to come last.
fn tables_of_rules(network: &Network, node: NodeId, version: IpVersion) -> impl Iterator<Item = u32> {
    use RuleAttribute::{FwMark, Iifname, Oifname, Source, Table, UidRange};
    let mut query = RuleMessage::default();
    query.header.family = family_of(node.address(version));
    let answers = network.request(node, RouteNetlinkMessage::GetRule(query), NLM_F_DUMP).unwrap_or_default();
    let mut rules = Vec::from_iter(answers.into_iter().filter_map(|answer| match answer {
        RouteNetlinkMessage::NewRule(rule) => Some(rule.attributes),
        _ => None,
    }));
    rules.sort_by_key(|rule| {
        rule.iter().any(|it| matches!(it, FwMark(_) | Iifname(_) | Oifname(_) | Source(_) | UidRange(_)))
    });
    rules.into_iter().flatten().filter_map(|it| if let Table(table) = it { Some(table) } else { None })
}
