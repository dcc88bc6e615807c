//! A routing table as the log shows it.

use std::fmt::Write;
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
        fn or_dash(value: Option<impl ToString>) -> String {
            value.map_or_else(|| "-".to_owned(), |value| value.to_string())
        }
        self.entries.sort_by_key(|entry| entry.destination);
        let active = self.entries.iter().filter(|entry| entry.valid).count();
        let mut text = format!(
            "# Time: {now} IP: {address}, seqno: {} entries/active: {}/{active}\n\
             Destination     Next hop        HC  St. Seqno Expire Flags Iface Precursors\n",
            self.sequence,
            self.entries.len(),
        );
        for entry in &self.entries {
            let precursors: Vec<String> = entry.precursors.iter().map(Ipv4Addr::to_string).collect();
            let line = format!(
                "{:<15} {:<15} {:<3} {} {:<5} {:<6} {:<5} {interface:<5} {}",
                entry.destination,
                entry.next_hop,
                or_dash(entry.hops),
                if entry.valid { "VAL" } else { "INV" },
                or_dash(entry.sequence),
                or_dash(entry.expires.map(|expires| (expires - now).as_millis())),
                entry.flags,
                precursors.join(" "),
            );
            let _ = writeln!(text, "{}", line.trim_end());
        }
        text
    }
}
