//! Interfaces and their addresses, as rtnetlink lists and announces them.
//!
//! Only the needed attributes are read. A full decoder refuses a whole message for one odd value, such as an alias
//! that is not UTF-8.

use std::io;
use std::net::Ipv4Addr;

use netlink_packet_core::{Emitable, NLM_F_DUMP};
use netlink_packet_route::address::{AddressHeader, AddressMessage};
use netlink_packet_route::link::{LinkAttribute, LinkFlags, LinkHeader, LinkMessage};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};

use super::attributes::{HEADER, child, children};
use super::netlink::Netlink;

pub struct Link {
    pub family: AddressFamily,
    pub index: u32,
    pub name: String,
    pub alias: String,
    pub mtu: Option<u32>,
    pub is_up: bool,
}

pub struct Address {
    pub interface: u32,
    pub local: Ipv4Addr,
    pub prefix: u8,
}

impl Link {
    pub fn parse(message: &[u8]) -> Option<Self> {
        let header = LinkHeader::parse(message.get(HEADER..)?).ok()?;
        let attributes = message.get(HEADER + header.buffer_len()..)?;
        let text = |kind: u16| {
            let bytes = children(attributes, kind).next().unwrap_or_default();
            String::from_utf8_lossy(bytes).trim_end_matches('\0').to_owned()
        };
        Some(Self {
            family: header.interface_family,
            index: header.index,
            name: text(libc::IFLA_IFNAME),
            alias: text(libc::IFLA_IFALIAS),
            mtu: child(attributes, libc::IFLA_MTU).map(u32::from_ne_bytes),
            is_up: header.flags.contains(LinkFlags::Up),
        })
    }

    pub fn named(netlink: &mut Netlink, name: &str) -> io::Result<Option<Self>> {
        if name.is_empty() || name.len() >= libc::IFNAMSIZ {
            return Ok(None);
        }
        let mut query = LinkMessage::default();
        query.attributes.push(LinkAttribute::IfName(name.to_owned()));
        match request(netlink, RouteNetlinkMessage::GetLink(query), 0, Self::parse) {
            Err(error) if error.raw_os_error() == Some(libc::ENODEV) => Ok(None),
            links => Ok(links?.pop()),
        }
    }

    pub fn all(netlink: &mut Netlink) -> io::Result<Vec<Self>> {
        request(netlink, RouteNetlinkMessage::GetLink(LinkMessage::default()), NLM_F_DUMP, Self::parse)
    }
}

impl Address {
    pub fn parse(message: &[u8]) -> Option<Self> {
        let header = AddressHeader::parse(message.get(HEADER..)?).ok()?;
        let attributes = message.get(HEADER + header.buffer_len()..)?;
        let local = child::<4>(attributes, libc::IFA_LOCAL).filter(|_| header.family == AddressFamily::Inet)?;
        Some(Self { interface: header.index, local: local.into(), prefix: header.prefix_len })
    }

    pub fn all(netlink: &mut Netlink) -> io::Result<Vec<Self>> {
        let mut query = AddressMessage::default();
        query.header.family = AddressFamily::Inet;
        request(netlink, RouteNetlinkMessage::GetAddress(query), NLM_F_DUMP, Self::parse)
    }
}

fn request<T>(
    netlink: &mut Netlink,
    query: RouteNetlinkMessage,
    flags: u16,
    parse: fn(&[u8]) -> Option<T>,
) -> io::Result<Vec<T>> {
    let mut answers = Vec::new();
    netlink.request_undecoded(query, flags, |answer| answers.extend(parse(answer)))?;
    Ok(answers)
}
