//! The namespaces and their interfaces.
//!
//! This process's own network namespace is the hub. Each interface of a node is a veth whose far end is a port there, or a
//! radio whose frames come there. The hub has no addresses and no other interface, so nothing that a node sends can leave.

use std::cell::RefCell;
use std::fs::File;
use std::net::IpAddr;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use futures::TryStreamExt;
use nix::sched::{CloneFlags, setns, unshare};
use node_agent::hosting::{disable_offloads, with_one_queue};
use rtnetlink::packet_route::AddressFamily;
use rtnetlink::packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressScope};
use rtnetlink::packet_route::link::{InfoData, InfoVeth, LinkFlags, LinkMessage};
use rtnetlink::{Handle, LinkUnspec, LinkVeth};
use rustc_hash::FxHashMap;
use testbed_model::node::{InterfaceId, Interfaces, IpVersion, MTU, NodeId};
use testbed_scenario::Scenario;

use super::netlink::Netlink;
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
    netlink: Option<Arc<Netlink>>,
    /// Whether the node's interface has its own address, which a daemon's `data_interface` otherwise takes.
    is_addressed: bool,
    is_unnumbered: bool,
    has_ipv6: bool,
    has_global_ipv6: bool,
}

impl Namespace {
    /// Opens the namespace that this thread is in.
    fn current(keeps_netlink: bool) -> Result<Self> {
        let netlink = keeps_netlink.then(Netlink::open).transpose()?.map(Arc::new);
        Ok(Self {
            file: File::open("/proc/thread-self/ns/net")?,
            netlink,
            is_addressed: true,
            is_unnumbered: false,
            has_ipv6: false,
            has_global_ipv6: false,
        })
    }

    fn enter(&self) -> Result<()> {
        setns(&self.file, CloneFlags::CLONE_NEWNET).context("cannot enter a namespace")
    }
}

pub struct Network {
    hub: Namespace,
    hub_netlink: Netlink,
    nodes: Vec<Namespace>,
    pub interfaces: Interfaces,
    /// The kernel's index of each interface, in its node's namespace.
    indexes: FxHashMap<InterfaceId, u32>,
    /// The address that a daemon has chosen for its node, by the address that the node would otherwise have.
    own_addresses: RefCell<FxHashMap<IpAddr, IpAddr>>,
}

impl Network {
    pub fn new(interfaces: Interfaces) -> Result<Self> {
        sysctls::disable_ipv6()?;
        let (hub, hub_netlink) = (Namespace::current(false)?, Netlink::open()?);
        Ok(Self {
            hub,
            hub_netlink,
            nodes: Vec::new(),
            interfaces,
            indexes: FxHashMap::default(),
            own_addresses: RefCell::default(),
        })
    }

    /// Does `work` in a node's namespace. Sockets and processes made there stay there.
    pub fn inside<T>(&self, node: NodeId, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.nodes[node.index()].enter()?;
        let outcome = work();
        self.hub.enter().and(outcome)
    }

    pub fn namespace(&self, node: NodeId) -> &File {
        &self.nodes[node.index()].file
    }

    /// Makes the next node, with no interface yet.
    pub async fn add_namespace(&mut self, scenario: &Scenario) -> Result<()> {
        unshare(CloneFlags::CLONE_NEWNET).context("cannot create a network namespace").map_err(diagnosis::explain)?;
        let id = NodeId::new(self.nodes.len());
        let (node, has_global_ipv6) = (scenario.node(id), scenario.has_ipv6(id));
        let namespace = sysctls::configure_node(node, has_global_ipv6)
            .and_then(|has_ipv6| Ok(Namespace { has_ipv6, ..Namespace::current(id.index() < KEPT_NETLINK_SOCKETS)? }));
        self.hub.enter()?;
        let is_addressed = node.daemon().is_none_or(|daemon| daemon.data_interface.is_none());
        let is_unnumbered = node.daemon().is_some_and(|daemon| daemon.unnumbered);
        self.nodes.push(Namespace { is_addressed, is_unnumbered, has_global_ipv6, ..namespace? });
        let netlink = self.netlink(id)?;
        set_link(&netlink, LinkUnspec::new_with_index(LOOPBACK_INDEX).up().build()).await
    }

    /// The versions of IP in which a node has its own address.
    pub fn versions(&self, node: NodeId) -> impl Iterator<Item = IpVersion> + use<> {
        IpVersion::BOTH.into_iter().take(1 + usize::from(self.nodes[node.index()].has_global_ipv6))
    }

    /// Makes an interface as a veth whose far end is its port.
    pub async fn add_veth(&mut self, interface: InterfaceId) -> Result<()> {
        let (node, name) = (interface.node(), self.interfaces.name(interface));
        let index = VETH_INDEX + self.interfaces.of(node).take_while(|other| *other != interface).count() as u32;
        let radio = LinkUnspec::new_with_name(name).index(index).setns_by_fd(self.namespace(node).as_raw_fd());
        let port =
            LinkVeth::new(&format!("port{}", interface.number()), name).index(port_of(interface)).arp(false).up();
        // A daemon may raise its own end's MTU, to make room for its header.
        let peer = InfoData::Veth(InfoVeth::Peer(with_one_queue(radio.build())));
        let request = self.hub_netlink.link().add(with_one_queue(port.mtu(MTU + 400).set_info_data(peer).build()));
        request.execute().await.context("cannot create a veth pair (kernel module veth)")?;
        self.inside(node, || disable_offloads(name).context("cannot turn off checksum offload"))?;
        self.adopt_interface(interface, index).await
    }

    /// Gives an interface its addresses, and brings it up.
    pub async fn adopt_interface(&mut self, interface: InterfaceId, index: u32) -> Result<()> {
        let (netlink, is_addressed) =
            (self.netlink(interface.node())?, self.nodes[interface.node().index()].is_addressed);
        self.indexes.insert(interface, index);
        set_link(&netlink, LinkUnspec::new_with_index(index).address(interface.mac().to_vec()).up().build()).await?;
        match interface.is_first() {
            true if is_addressed => self.add_own_addresses(interface.node(), index).await,
            true => Ok(()),
            false => self.add_address(interface.node(), interface.address().into(), index).await,
        }
    }

    async fn add_address(&self, node: NodeId, address: IpAddr, index: u32) -> Result<()> {
        let is_host = address.is_ipv4() && self.nodes[node.index()].is_unnumbered;
        let prefix = if is_host { address.into() } else { IpVersion::of(address).subnet() };
        let netlink = self.netlink(node)?;
        netlink
            .address()
            .add(index, address, prefix.prefix_len())
            .replace()
            .execute()
            .await
            .context("cannot add an address")
    }

    async fn add_own_addresses(&self, node: NodeId, index: u32) -> Result<()> {
        for version in self.versions(node) {
            self.add_address(node, node.address(version), index).await?;
        }
        Ok(())
    }

    /// Waits until an interface has its carrier, since a radio joins its network in the background.
    pub async fn wait_for_carrier(&self, interface: InterfaceId) -> Result<()> {
        let netlink = self.netlink(interface.node())?;
        let is_up = async || is_running(&netlink, self.index_of(interface)).await;
        wait_until(is_up, || format!("the radio of {} had not joined the network", interface.address())).await
    }

    /// Waits until the kernel has finished bringing up a veth: both its ends, and its IPv6 addresses if it has IPv6.
    pub async fn wait_until_usable(&self, interface: InterfaceId) -> Result<()> {
        let (netlink, index) = (self.netlink(interface.node())?, self.index_of(interface));
        let has_ipv6 = self.nodes[interface.node().index()].has_ipv6;
        let is_usable = async || {
            if has_ipv6 {
                let addresses: Vec<_> =
                    netlink.address().get().set_link_index_filter(index).execute().try_collect().await?;
                let headers = addresses.iter().map(|address| &address.header);
                let mut of_ipv6 = headers.filter(|header| header.family == AddressFamily::Inet6);
                if !of_ipv6.clone().any(|header| header.scope == AddressScope::Link)
                    || of_ipv6.any(|header| header.flags.contains(AddressHeaderFlags::Tentative))
                {
                    return Ok(false);
                }
            }
            Ok(is_running(&netlink, index).await? && is_running(&self.hub_netlink, port_of(interface)).await?)
        };
        wait_until(is_usable, || format!("the interface of {} had not come up", interface.address())).await
    }

    /// Does `work` in a new namespace that has only its loopback. The namespace lasts as long as a socket made in it.
    pub async fn in_empty_namespace<T>(&self, work: impl FnOnce() -> T) -> Result<T> {
        unshare(CloneFlags::CLONE_NEWNET).context("cannot create a network namespace").map_err(diagnosis::explain)?;
        let outcome = async {
            let netlink = Netlink::open()?;
            set_link(&netlink, LinkUnspec::new_with_index(LOOPBACK_INDEX).up().build()).await?;
            Ok(work())
        };
        let outcome = outcome.await;
        self.hub.enter().and(outcome)
    }

    /// Lets go of the nodes' namespaces, which the kernel then takes apart in the background.
    pub async fn release(&mut self) {
        for netlink in self.nodes.drain(..).filter_map(|namespace| Arc::into_inner(namespace.netlink?)) {
            netlink.close().await;
        }
    }

    /// Adds a permanent neighbour entry, which does not count against the limit of 1,024 that a host's namespaces share.
    pub async fn add_neighbour(&self, NeighbourQuery { by, address, of }: NeighbourQuery) -> Result<()> {
        let (netlink, interface) = (self.netlink(by.node())?, self.index_of(by));
        let request = netlink.neighbours().add(interface, address);
        request.link_layer_address(&of.mac()).replace().execute().await.context("cannot add a neighbour's address")
    }

    /// A node's netlink socket.
    pub fn netlink(&self, node: NodeId) -> Result<Arc<Netlink>> {
        self.nodes[node.index()].netlink.clone().map_or_else(|| self.inside(node, Netlink::open).map(Arc::new), Ok)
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
    async fn note_own_addresses(&self, node: NodeId, index: u32) -> Result<bool> {
        let netlink = self.netlink(node)?;
        let messages: Vec<_> = netlink.address().get().set_link_index_filter(index).execute().try_collect().await?;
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
    pub async fn adopt_data_interface(&self, node: NodeId, name: &str, has_own_address: bool) -> Result<Option<u32>> {
        let netlink = self.netlink(node)?;
        let Ok(Some(link)) = netlink.link().get().match_name(name.to_owned()).execute().try_next().await else {
            return Ok(None);
        };
        set_link(&netlink, LinkUnspec::new_with_index(link.header.index).up().build()).await?;
        if has_own_address {
            return Ok(self.note_own_addresses(node, link.header.index).await?.then_some(link.header.index));
        }
        self.add_own_addresses(node, link.header.index).await.map(|()| Some(link.header.index))
    }
}

async fn set_link(netlink: &Handle, link: LinkMessage) -> Result<()> {
    netlink.link().set(link).execute().await.context("cannot bring an interface up")
}

async fn is_running(netlink: &Handle, index: u32) -> Result<bool> {
    let link = netlink.link().get().match_index(index).execute().try_next().await?;
    Ok(link.is_some_and(|link| link.header.flags.contains(LinkFlags::Running | LinkFlags::LowerUp)))
}

/// Polls for something that the kernel does in the background. `failure` says what did not happen.
async fn wait_until(has_happened: impl AsyncFn() -> Result<bool>, failure: impl FnOnce() -> String) -> Result<()> {
    const TIMEOUT: Duration = Duration::from_secs(60);
    let deadline = Deadline::after(TIMEOUT);
    while !has_happened().await? {
        if deadline.has_passed() {
            bail!("{} after {TIMEOUT:?}", failure());
        }
        deadline.pause(Duration::from_millis(2)).await;
    }
    Ok(())
}
