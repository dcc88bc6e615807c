//! A routing table as the log shows it.

use std::fmt::{Display, Write};
use std::net::Ipv4Addr;

use crate::Time;

/// A protocol's routes, for the log. Start from `RoutingTable::default()` and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RoutingTable {
    /// The node's own sequence number.
    pub sequence: u32,
    /// The routes, in any order.
    pub entries: Vec<RouteEntry>,
}

/// One line of a [`RoutingTable`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RouteEntry {
    /// Where the route leads.
    pub destination: Ipv4Addr,
    /// The neighbour that the route goes through.
    pub next_hop: Ipv4Addr,
    /// The route's length in hops.
    pub hops: Option<u8>,
    /// Whether packets may use the route.
    pub valid: bool,
    /// The destination's sequence number.
    pub sequence: Option<u32>,
    /// When a valid route expires, or when an invalid route is deleted.
    pub expires: Option<Time>,
    /// Letters that the protocol defines.
    pub flags: &'static str,
    /// The neighbours that send to the destination through this node.
    pub precursors: Vec<Ipv4Addr>,
}

impl RouteEntry {
    /// A valid route of which nothing more is known.
    pub fn new(destination: Ipv4Addr, next_hop: Ipv4Addr) -> Self {
        let precursors = Vec::new();
        Self { destination, next_hop, hops: None, valid: true, sequence: None, expires: None, flags: "", precursors }
    }
}

impl RoutingTable {
    /// Formats the table in the columns of the ODRM thesis, section 5.2.
    pub(crate) fn render(mut self, now: Time, address: Ipv4Addr, interface: &str) -> String {
        /// The formatter pads one character at a time, which counts when a thousand nodes log a thousand routes each.
        fn column(text: &mut String, width: usize, value: Option<impl Display>) {
            const SPACES: &str = "                ";
            let start = text.len();
            let _ = match value {
                Some(value) => write!(text, "{value}"),
                None => text.write_char('-'),
            };
            text.push_str(&SPACES[..=width.saturating_sub(text.len() - start)]);
        }
        self.entries.sort_by_cached_key(|entry| entry.destination.to_bits());
        let active = self.entries.iter().filter(|entry| entry.valid).count();
        let mut text = format!(
            "# Time: {now} IP: {address}, seqno: {} entries/active: {}/{active}\n\
             Destination     Next hop        HC  St. Seqno Expire Flags Iface Precursors\n",
            self.sequence,
            self.entries.len(),
        );
        for entry in &self.entries {
            column(&mut text, 15, Some(entry.destination));
            column(&mut text, 15, Some(entry.next_hop));
            column(&mut text, 3, entry.hops);
            text.push_str(if entry.valid { "VAL " } else { "INV " });
            column(&mut text, 5, entry.sequence);
            column(&mut text, 6, entry.expires.map(|expires| (expires - now).as_millis()));
            column(&mut text, 5, Some(entry.flags));
            column(&mut text, 5, Some(interface));
            entry.precursors.iter().for_each(|precursor| column(&mut text, 0, Some(precursor)));
            text.truncate(text.trim_end().len());
            text.push('\n');
        }
        text
    }
}
