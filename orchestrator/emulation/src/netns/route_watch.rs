//! Follows the routes in the nodes' kernels through netlink's notifications.

use std::collections::BTreeMap;
use std::io::ErrorKind;

use anyhow::{Context, Result};
use ipnet::IpNet;
use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use node_agent::Time;
use node_agent::hosting::{Netlink, messages_in};
use rtnetlink::packet_core::{NLM_F_DUMP, NLM_F_REPLACE, NetlinkBuffer, NetlinkMessage, NetlinkPayload};
use rtnetlink::packet_route::RouteNetlinkMessage;
use testbed_model::node::NodeId;
use testbed_run::recording::{NextHop, RouteLog};
use tokio::net::unix::pipe;

use super::network::Network;
use super::routes::{self, Route};
use super::socket_options::prepare_to_receive;

pub struct RouteWatch {
    sockets: Epoll,
    /// A copy of `sockets`, which is never read. This type is tokio's safe way to wait on any descriptor.
    readiness: pipe::Receiver,
    nodes: Vec<(Netlink, Table)>,
    pub log: RouteLog,
}

/// A node's routes of all tables. Those of one prefix are in the kernel's order.
#[derive(Default)]
struct Table(BTreeMap<IpNet, Vec<Route>>);

impl Table {
    /// The next hops in use for a prefix. Policy rules are not followed, so the lowest metric of any table wins.
    fn chosen(&self, prefix: IpNet) -> Option<&[NextHop]> {
        let best = self.0.get(&prefix)?.iter().min_by_key(|route| (route.metric, route.next_hops.is_empty()));
        best.map(|route| &route.next_hops[..])
    }

    /// Applies a notification. Returns false if it does not tell what the kernel now has.
    fn apply(&mut self, route: Route, is_new: bool, replaces: bool) -> bool {
        let routes = self.0.entry(route.prefix).or_default();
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
        const GROUPS_OF_SOME_KERNELS: [u32; 2] = [libc::RTNLGRP_IPV6_ROUTE, libc::RTNLGRP_NEXTHOP];
        let sockets = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let readiness = pipe::Receiver::from_owned_fd_unchecked(sockets.0.try_clone()?)?;
        let mut watch = Self { sockets, readiness, nodes: Vec::new(), log: RouteLog::default() };
        for node in nodes {
            let socket = open_socket(network, node)?;
            prepare_to_receive(&socket)?;
            GROUPS.into_iter().try_for_each(|group| socket.join(group)).context("cannot watch a node's routes")?;
            GROUPS_OF_SOME_KERNELS.into_iter().for_each(|group| drop(socket.join(group)));
            watch.sockets.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, node.index() as u64))?;
            watch.nodes.push((socket, Table::default()));
            watch.list_anew(Time::ZERO, node, network)?;
        }
        Ok(watch)
    }

    /// Waits until there may be something to [`read`](Self::read).
    pub async fn changed(&self) {
        let _ = self.readiness.readable().await;
        // This clears the readiness, so that the next wait lasts until the next change.
        let _ = self.readiness.try_io(|| Err::<(), _>(ErrorKind::WouldBlock.into()));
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
                let (prefix, before) = (route.prefix, table.chosen(route.prefix).map(<[_]>::to_vec));
                is_sure = table.apply(route, kind == libc::RTM_NEWROUTE, header.flags() & NLM_F_REPLACE != 0);
                if table.chosen(prefix) != before.as_deref() {
                    self.log.set(now, node, prefix, table.chosen(prefix));
                }
            }
        }
    }

    fn list_anew(&mut self, now: Time, node: NodeId, network: &Network) -> Result<()> {
        let (mut socket, mut table) = (open_socket(network, node)?, Table::default());
        for version in network.versions(node) {
            let answers = socket.request(RouteNetlinkMessage::GetRoute(routes::query(version)), NLM_F_DUMP);
            for answer in answers.context("cannot read a node's routes")? {
                let RouteNetlinkMessage::NewRoute(message) = answer else { continue };
                Route::read(&message, node, network)
                    .into_iter()
                    .for_each(|route| table.0.entry(route.prefix).or_default().push(route));
            }
        }
        let known = &mut self.nodes[node.index()].1;
        let prefixes = table.0.keys().chain(known.0.keys().filter(|prefix| !table.0.contains_key(prefix)));
        for &prefix in prefixes.filter(|prefix| table.chosen(**prefix) != known.chosen(**prefix)) {
            self.log.set(now, node, prefix, table.chosen(prefix));
        }
        *known = table;
        Ok(())
    }
}

fn open_socket(network: &Network, node: NodeId) -> Result<Netlink> {
    network.inside(node, || Netlink::open(libc::NETLINK_ROUTE as isize).context("cannot open a netlink socket"))
}
