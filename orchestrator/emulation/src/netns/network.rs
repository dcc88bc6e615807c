//! The namespaces and their interfaces.
//!
//! This process's own network namespace is the hub. Each interface of a node is a veth whose far end is a port there, or a
//! radio whose frames come there. The hub has no addresses and no other interface, so nothing that a node sends can leave.

use std::cell::RefCell;
use std::fs::File;
use std::io;
use std::net::IpAddr;
use std::os::fd::AsRawFd;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use netlink_packet_core::NLM_F_DUMP;
use netlink_packet_route::AddressFamily;
use netlink_packet_route::RouteNetlinkMessage::{self, GetAddress, GetLink, NewAddress, NewLink};
use netlink_packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage, AddressScope};
use netlink_packet_route::link::{LinkAttribute, LinkFlags, LinkHeader};
use nix::sched::{CloneFlags, setns, unshare};
use node_agent::hosting::rtnetlink::{REPLACE, family_of, link};
use node_agent::hosting::{Netlink, disable_offloads};
use rustc_hash::FxHashMap;
use testbed_model::node::{InterfaceId, Interfaces, IpVersion, MTU, NodeId};
use testbed_scenario::Scenario;

use super::sysctls;
use crate::host::{KEPT_NETLINK_SOCKETS, diagnosis};
use crate::timing::Deadline;

pub const LOOPBACK_INDEX: u32 = 1;
/// The index of a node's first veth. It is above the indexes that a kernel gives the tunnel devices which some modules put in every namespace.
const VETH_INDEX: u32 = 100;
/// The ends of a veth must differ in index, or the kernel takes up to a second to notice their carrier.
const FIRST_PORT_INDEX: u32 = 1000;

/// The index of an interface's port in the hub.
pub fn port_of(interface: InterfaceId) -> u32 {
    FIRST_PORT_INDEX + u32::from(interface.number())
}

pub fn interface_at_port(port: u32, interfaces: &Interfaces) -> Option<InterfaceId> {
    interfaces.with_number(port.checked_sub(FIRST_PORT_INDEX)? as usize)
}

/// An ARP request or a neighbour solicitation: one interface asks for the MAC address of another.
#[derive(Clone, Copy)]
pub struct NeighbourQuery {
    pub by: InterfaceId,
    pub address: IpAddr,
    /// The interface that answers for the address.
    pub of: InterfaceId,
}

/// A namespace has no name. It lasts while this descriptor or a process is in it.
struct Namespace {
    file: File,
    /// Whether the node's interface has its own address, which a daemon's `data_interface` otherwise takes.
    is_addressed: bool,
    is_unnumbered: bool,
    has_ipv6: bool,
    has_global_ipv6: bool,
}

/// Opens the namespace that this thread is in.
fn current_namespace() -> Result<File> {
    Ok(File::open("/proc/thread-self/ns/net")?)
}

fn enter(namespace: &File) -> Result<()> {
    setns(namespace, CloneFlags::CLONE_NEWNET).context("cannot enter a namespace")
}

/// Opens a socket, which belongs to this thread's namespace and keeps that namespace alive.
pub fn open_netlink() -> Result<Netlink> {
    Netlink::open(libc::NETLINK_ROUTE as isize).context("cannot open a netlink socket")
}

/// Moves this thread into a new namespace, and brings loopback up once `configure` has run.
fn enter_new_namespace<T>(configure: impl FnOnce() -> Result<T>) -> Result<(Netlink, T)> {
    unshare(CloneFlags::CLONE_NEWNET).context("cannot create a network namespace").map_err(diagnosis::explain)?;
    let configured = configure()?;
    let mut netlink = open_netlink()?;
    netlink.bring_up(LOOPBACK_INDEX, Vec::new()).context("cannot bring loopback up").map(|()| (netlink, configured))
}

pub struct Network {
    hub: File,
    hub_netlink: RefCell<Netlink>,
    nodes: Vec<Namespace>,
    /// A socket in each of the first nodes. The later nodes take turns in the last place.
    netlinks: Vec<RefCell<(NodeId, Netlink)>>,
    pub interfaces: Interfaces,
    /// The kernel's index of each interface, in its node's namespace.
    indexes: FxHashMap<InterfaceId, u32>,
    /// The address that a daemon has chosen for its node, by the address that the node would otherwise have.
    own_addresses: RefCell<FxHashMap<IpAddr, IpAddr>>,
}

impl Network {
    pub fn new(interfaces: Interfaces) -> Result<Self> {
        sysctls::disable_ipv6()?;
        let (nodes, netlinks, indexes, own_addresses) = Default::default();
        let hub_netlink = RefCell::new(open_netlink()?);
        Ok(Self { hub: current_namespace()?, hub_netlink, nodes, netlinks, interfaces, indexes, own_addresses })
    }

    /// Does `work` in a node's namespace. Sockets and processes made there stay there.
    pub fn inside<T>(&self, node: NodeId, work: impl FnOnce() -> Result<T>) -> Result<T> {
        enter(self.namespace(node))?;
        let outcome = work();
        enter(&self.hub).and(outcome)
    }

    pub fn namespace(&self, node: NodeId) -> &File {
        &self.nodes[node.index()].file
    }

    /// Makes the next node, with no interface yet.
    pub fn add_namespace(&mut self, scenario: &Scenario) -> Result<()> {
        let id = NodeId::new(self.nodes.len());
        let node = scenario.node(id);
        let has_global_ipv6 = scenario.has_ipv6(id);
        let made = enter_new_namespace(|| Ok((current_namespace()?, sysctls::configure_node(node, has_global_ipv6)?)));
        let (netlink, (file, has_ipv6)) = enter(&self.hub).and(made)?;
        let is_addressed = node.daemon().is_none_or(|daemon| daemon.data_interface.is_none());
        let is_unnumbered = node.daemon().is_some_and(|daemon| daemon.unnumbered);
        self.nodes.push(Namespace { file, is_addressed, is_unnumbered, has_ipv6, has_global_ipv6 });
        self.netlinks.truncate(KEPT_NETLINK_SOCKETS - 1);
        self.netlinks.push(RefCell::new((id, netlink)));
        Ok(())
    }

    /// The versions of IP in which a node has its own address.
    pub fn versions(&self, node: NodeId) -> impl Iterator<Item = IpVersion> + use<> {
        IpVersion::BOTH.into_iter().take(1 + usize::from(self.nodes[node.index()].has_global_ipv6))
    }

    /// Makes an interface as a veth whose far end is its port.
    pub fn add_veth(&mut self, interface: InterfaceId) -> Result<()> {
        let (node, name) = (interface.node(), self.interfaces.name(interface));
        let index = VETH_INDEX + self.interfaces.of(node).take_while(|other| *other != interface).count() as u32;
        let namespace = LinkAttribute::NetNsFd(self.namespace(node).as_raw_fd());
        let radio = link(index, LinkFlags::empty(), vec![LinkAttribute::IfName(name.to_owned()), namespace]);
        // A daemon may raise its own end's MTU, to make room for its header.
        let settings =
            vec![LinkAttribute::IfName(format!("port{}", interface.number())), LinkAttribute::Mtu(MTU + 400)];
        let port = link(port_of(interface), LinkFlags::Up | LinkFlags::Noarp, settings);
        self.hub_netlink
            .borrow_mut()
            .add_veth([port, radio])
            .context("cannot create a veth pair (kernel module veth)")?;
        self.inside(node, || disable_offloads(name).context("cannot turn off checksum offload"))?;
        self.adopt_interface(interface, index)
    }

    /// Gives an interface its addresses, and brings it up.
    pub fn adopt_interface(&mut self, interface: InterfaceId, index: u32) -> Result<()> {
        self.indexes.insert(interface, index);
        self.bring_up(interface.node(), index, vec![LinkAttribute::Address(interface.mac().to_vec())])?;
        match interface.is_first() {
            true if self.nodes[interface.node().index()].is_addressed => {
                self.add_own_addresses(interface.node(), index)
            }
            true => Ok(()),
            false => self.add_address(interface.node(), interface.address().into(), index),
        }
    }

    fn add_address(&self, node: NodeId, address: IpAddr, index: u32) -> Result<()> {
        let is_host = address.is_ipv4() && self.nodes[node.index()].is_unnumbered;
        let prefix = if is_host { address.into() } else { IpVersion::of(address).subnet() };
        let mut message = AddressMessage::default();
        message.header.family = family_of(address);
        message.header.index = index;
        message.header.prefix_len = prefix.prefix_len();
        message.attributes = vec![AddressAttribute::Address(address), AddressAttribute::Local(address)];
        if let (IpAddr::V4(broadcast), false) = (prefix.broadcast(), is_host) {
            message.attributes.push(AddressAttribute::Broadcast(broadcast));
        }
        self.request(node, NewAddress(message), REPLACE).map(drop).context("cannot add an address")
    }

    fn add_own_addresses(&self, node: NodeId, index: u32) -> Result<()> {
        self.versions(node).try_for_each(|version| self.add_address(node, node.address(version), index))
    }

    fn bring_up(&self, node: NodeId, index: u32, attributes: Vec<LinkAttribute>) -> Result<()> {
        self.with_netlink(node, |netlink| netlink.bring_up(index, attributes)).context("cannot bring an interface up")
    }

    fn addresses(&self, node: NodeId, index: u32) -> Result<Vec<AddressMessage>> {
        let answers = self.request(node, GetAddress(AddressMessage::default()), NLM_F_DUMP)?.into_iter();
        let all = answers.filter_map(|answer| if let NewAddress(address) = answer { Some(address) } else { None });
        Ok(all.filter(|address| address.header.index == index).collect())
    }

    fn is_running(&self, interface: InterfaceId) -> Result<bool> {
        self.with_netlink(interface.node(), |netlink| is_running(netlink, self.index_of(interface)))
    }

    /// Waits until an interface has its carrier, since a radio joins its network in the background.
    pub fn wait_for_carrier(&self, interface: InterfaceId) -> Result<()> {
        wait_until(
            || self.is_running(interface),
            || format!("the radio of {} had not joined the network", interface.address()),
        )
    }

    /// Waits until the kernel has finished bringing up a veth: both its ends, and its IPv6 addresses if it has IPv6.
    pub fn wait_until_usable(&self, interface: InterfaceId) -> Result<()> {
        let has_ipv6 = self.nodes[interface.node().index()].has_ipv6;
        let is_usable = || {
            if has_ipv6 {
                let addresses = self.addresses(interface.node(), self.index_of(interface))?;
                let headers = addresses.iter().map(|address| &address.header);
                let mut of_ipv6 = headers.filter(|header| header.family == AddressFamily::Inet6);
                if !of_ipv6.clone().any(|header| header.scope == AddressScope::Link)
                    || of_ipv6.any(|header| header.flags.contains(AddressHeaderFlags::Tentative))
                {
                    return Ok(false);
                }
            }
            Ok(self.is_running(interface)? && is_running(&mut self.hub_netlink.borrow_mut(), port_of(interface))?)
        };
        wait_until(is_usable, || format!("the interface of {} had not come up", interface.address()))
    }

    /// Does `work` in a new namespace that has only its loopback. The namespace lasts as long as a socket made in it.
    pub fn in_empty_namespace<T>(&self, work: impl FnOnce() -> T) -> Result<T> {
        let outcome = enter_new_namespace(|| Ok(())).map(|_| work());
        enter(&self.hub).and(outcome)
    }

    /// Lets go of the nodes' namespaces, which the kernel then takes apart in the background.
    pub fn release(&mut self) {
        self.netlinks.clear();
        self.nodes.clear();
    }

    pub fn add_neighbour(&self, NeighbourQuery { by, address, of }: NeighbourQuery) -> Result<()> {
        let added = self.with_netlink(by.node(), |netlink| netlink.add_neighbour(self.index_of(by), address, of.mac()));
        added.context("cannot add a neighbour's address")
    }

    pub fn with_netlink<T>(&self, node: NodeId, work: impl FnOnce(&mut Netlink) -> io::Result<T>) -> Result<T> {
        let mut place = self.netlinks[node.index().min(KEPT_NETLINK_SOCKETS - 1)].borrow_mut();
        if place.0 != node {
            *place = (node, self.inside(node, open_netlink)?);
        }
        Ok(work(&mut place.1)?)
    }

    /// Makes one request of a node's kernel, and returns the answers.
    pub fn request(&self, node: NodeId, request: RouteNetlinkMessage, flags: u16) -> Result<Vec<RouteNetlinkMessage>> {
        self.with_netlink(node, |netlink| netlink.request(request, flags))
    }

    /// The kernel's index of an interface that has been made.
    pub fn index_of(&self, interface: InterfaceId) -> u32 {
        self.indexes[&interface]
    }

    /// The interface that has an index in a node's namespace, unless a program has made it.
    pub fn interface_at(&self, node: NodeId, index: u32) -> Option<InterfaceId> {
        self.interfaces.of(node).find(|interface| self.index_of(*interface) == index)
    }

    /// The address at which a packet reaches the node that the scenario gives `address`.
    pub fn in_effect(&self, address: IpAddr) -> IpAddr {
        self.own_addresses.borrow().get(&address).copied().unwrap_or(address)
    }

    /// Notes the global addresses of an interface that a daemon has made. Returns false if it has none yet.
    fn note_own_addresses(&self, node: NodeId, index: u32) -> Result<bool> {
        let messages = self.addresses(node, index)?;
        let global = messages.iter().filter(|message| message.header.scope == AddressScope::Universe);
        let addresses = Vec::from_iter(global.flat_map(|message| &message.attributes).filter_map(|attribute| {
            if let AddressAttribute::Address(address) = attribute { Some(*address) } else { None }
        }));
        for version in IpVersion::BOTH {
            let Some(&own) = addresses.iter().find(|address| IpVersion::of(**address) == version) else { continue };
            let first = *self.own_addresses.borrow_mut().entry(node.address(version)).or_insert(own);
            ensure!(
                first == own,
                "a daemon's own address was {first}, and after its restart is {own}: keep its key in a file"
            );
        }
        Ok(!addresses.is_empty())
    }

    /// Gives the node's addresses to an interface that its daemon makes, or takes note of that interface's own. Returns
    /// its index, once it is ready.
    pub fn adopt_data_interface(&self, node: NodeId, name: &str, has_own_address: bool) -> Result<Option<u32>> {
        let find = |netlink: &mut Netlink| find_link(netlink, 0, vec![LinkAttribute::IfName(name.to_owned())]);
        let Ok(Some(LinkHeader { index, .. })) = self.with_netlink(node, find) else { return Ok(None) };
        self.bring_up(node, index, Vec::new())?;
        if has_own_address {
            return Ok(self.note_own_addresses(node, index)?.then_some(index));
        }
        self.add_own_addresses(node, index).map(|()| Some(index))
    }
}

fn find_link(netlink: &mut Netlink, index: u32, attributes: Vec<LinkAttribute>) -> io::Result<Option<LinkHeader>> {
    let answer = netlink.request(GetLink(link(index, LinkFlags::empty(), attributes)), 0)?.pop();
    Ok(if let Some(NewLink(link)) = answer { Some(link.header) } else { None })
}

fn is_running(netlink: &mut Netlink, index: u32) -> io::Result<bool> {
    Ok(find_link(netlink, index, Vec::new())?
        .is_some_and(|it| it.flags.contains(LinkFlags::Running | LinkFlags::LowerUp)))
}

/// Polls for something that the kernel does in the background. `failure` says what did not happen.
fn wait_until(has_happened: impl Fn() -> Result<bool>, failure: impl FnOnce() -> String) -> Result<()> {
    const TIMEOUT: Duration = Duration::from_secs(60);
    let deadline = Deadline::after(TIMEOUT);
    while !has_happened()? {
        if deadline.has_passed() {
            bail!("{} after {TIMEOUT:?}", failure());
        }
        deadline.sleep(Duration::from_millis(2));
    }
    Ok(())
}
