//! Makes a mac80211_hwsim radio for each wireless interface, and joins it to the run's IBSS.

use std::hash::{BuildHasher, RandomState};
use std::os::fd::AsRawFd;

use anyhow::{Context, Result};
use node_agent::hosting::attributes::{attribute, child, text, u32_attribute};
use node_agent::hosting::{GenericNetlink, nl80211};
use testbed_model::node::{InterfaceId, Interfaces, Mac};

use super::driver;
use super::frames::BSSID;
use crate::host::diagnosis::missing_module;
use crate::netns::Network;

/// The driver finds a radio by its permanent address in one table for the whole machine, so these differ by run.
#[derive(Clone, Copy)]
pub struct RadioAddresses([u8; 4]);

impl RadioAddresses {
    pub fn of(self, interface: InterfaceId) -> Mac {
        let ([a, b, c, d], [e, f]) = (self.0, interface.number().to_be_bytes());
        [a, b, c, d, e, f]
    }

    pub fn find(self, address: Mac, interfaces: &Interfaces) -> Option<InterfaceId> {
        let index = usize::from(u16::from_be_bytes(*address.strip_prefix(&self.0)?.first_chunk()?));
        interfaces.with_number(index)
    }
}

pub struct Radios {
    /// The driver destroys the radios when this closes, however the run ends.
    owner: GenericNetlink,
    in_hub: GenericNetlink,
    pub addresses: RadioAddresses,
}

pub fn open_driver(port: u32) -> Result<GenericNetlink> {
    GenericNetlink::open(driver::FAMILY, port)?
        .ok_or_else(|| missing_module("mac80211_hwsim", "mac80211_hwsim radios=0"))
}

fn open_nl80211() -> Result<GenericNetlink> {
    GenericNetlink::open(nl80211::FAMILY, 0)?.context("the kernel has no nl80211")
}

impl Radios {
    pub fn open() -> Result<Self> {
        const LOCAL_UNICAST: u8 = 0x02;
        let [a, b, c, d, port @ ..] = RandomState::new().hash_one("radios").to_be_bytes();
        // The driver also destroys them when a socket with the same port id closes in any namespace. The kernel gives no other
        // socket an id in this range.
        let owner = open_driver(u32::from_be_bytes(port) >> 2 | 1 << 30)?;
        Ok(Self { owner, in_hub: open_nl80211()?, addresses: RadioAddresses([a << 2 | LOCAL_UNICAST, b, c, d]) })
    }

    /// Only radios made in one namespace hear each other, so each is made in the hub and then moved.
    pub fn add(&mut self, interface: InterfaceId, frequency_mhz: u32, network: &mut Network) -> Result<()> {
        let address = self.addresses.of(interface);
        let name = format!("testbed-{}", address.map(|byte| format!("{byte:02x}")).concat());
        let radio = [
            attribute(driver::ATTR_DESTROY_RADIO_ON_CLOSE, &[]),
            attribute(driver::ATTR_NO_VIF, &[]),
            text(driver::ATTR_RADIO_NAME, &name),
            attribute(driver::ATTR_PERM_ADDR, &address),
        ];
        self.owner.execute(driver::CMD_NEW_RADIO, &radio).context("cannot create a hwsim radio")?;
        let mut wiphy = None;
        self.in_hub.list(nl80211::CMD_GET_WIPHY, &[attribute(nl80211::ATTR_SPLIT_WIPHY_DUMP, &[])], |part| {
            wiphy = child::<4>(part, nl80211::ATTR_WIPHY);
        })?;
        let wiphy = attribute(nl80211::ATTR_WIPHY, &wiphy.context("the new radio is not in the hub")?);
        let namespace =
            u32_attribute(nl80211::ATTR_NETNS_FD, network.namespace(interface.node()).as_raw_fd().cast_unsigned());
        self.in_hub
            .execute(nl80211::CMD_SET_WIPHY_NETNS, &[wiphy.clone(), namespace])
            .context("cannot move a radio to its node")?;

        let (mut in_node, mut index) = (network.inside(interface.node(), open_nl80211)?, None);
        let settings = [
            wiphy,
            text(nl80211::ATTR_IFNAME, network.interfaces.name(interface)),
            u32_attribute(nl80211::ATTR_IFTYPE, nl80211::IFTYPE_ADHOC),
        ];
        in_node
            .request(nl80211::CMD_NEW_INTERFACE, &settings, |made| {
                index = child(made, nl80211::ATTR_IFINDEX).map(u32::from_ne_bytes)
            })
            .context("cannot make a radio's interface")?;
        let index = index.context("the radio's interface has no index")?;
        network.adopt_interface(interface, index)?;
        const RAREST_BEACONS: u32 = 10_000;
        let ibss = [
            u32_attribute(nl80211::ATTR_IFINDEX, index),
            attribute(nl80211::ATTR_SSID, b"testbed"),
            u32_attribute(nl80211::ATTR_WIPHY_FREQ, frequency_mhz),
            // With both fixed, the radio joins without a scan.
            attribute(nl80211::ATTR_FREQ_FIXED, &[]),
            attribute(nl80211::ATTR_MAC, &BSSID),
            u32_attribute(nl80211::ATTR_BEACON_INTERVAL, RAREST_BEACONS),
        ];
        in_node.execute(nl80211::CMD_JOIN_IBSS, &ibss).context("cannot join the IBSS")
    }
}
