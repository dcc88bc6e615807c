//! The half of the framework that does no I/O: a protocol with its held packets, routes and log.
//!
//! The Linux agent and the virtual clock both drive a [`Router`], so this logic cannot differ between them.

mod input;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

pub use input::Input;
use rustc_hash::FxHashMap;

use crate::protocol::{
    Action, HoldBuffer, Identity, PacketFate, Readings, ServiceClasses, Services, encapsulation, encapsulation_port,
};
use crate::settings::{SettingInfo, SettingRole, SettingValues};
use crate::suggest::unknown_word;
use crate::{
    Definition, Event, Message, Needs, Node, Packet, Protocol, Random, RouteEntry, RoutingTable, SettingError,
    Settings, Time,
};

/// A protocol, together with the framework's services for it.
pub struct Router {
    protocol: Box<dyn Protocol>,
    port: u16,
    services: Services,
    table_log_interval: Duration,
    next_table_log: Time,
}

impl Router {
    /// How long a host waits when a timer leaves the next one due at once. Such a protocol would otherwise stop a
    /// clock that stands still while there is work.
    pub const MIN_TIMER_STEP: std::time::Duration = std::time::Duration::from_micros(100);

    /// Builds the protocol, and refuses any setting that neither the protocol nor the framework knows.
    pub fn new(definition: &Definition, mut settings: Settings, identity: Identity) -> Result<Self, SettingError> {
        Self::build(definition, &mut settings, identity)
    }

    /// Builds a router as [`new`](Self::new) does, with a warning for each setting that was given and changes nothing.
    pub fn with_warnings(
        definition: &Definition,
        mut settings: Settings,
        identity: Identity,
    ) -> Result<(Self, Vec<SettingError>), SettingError> {
        Ok((Self::build(definition, &mut settings, identity)?, settings.unused_setting_warnings(definition.name())))
    }

    /// Lists every setting that a protocol has, with the value in effect when the protocol is given `values`.
    pub fn describe_settings(definition: &Definition, values: &SettingValues) -> Vec<SettingInfo> {
        let mut settings = Settings::new(values);
        let _ = Self::build(definition, &mut settings, Identity::placeholder());
        settings.into_known()
    }

    fn build(definition: &Definition, settings: &mut Settings, identity: Identity) -> Result<Self, SettingError> {
        let protocol = definition.build(settings)?;
        settings.assign(definition.mechanism_settings, SettingRole::Mechanism);
        let broadcast_address =
            settings.parsed_or("broadcast_address", "limited", |word| match word.to_lowercase().as_str() {
                "limited" => Ok(Ipv4Addr::BROADCAST),
                "subnet" => Ok(identity.subnet.broadcast()),
                _ => Err(unknown_word("value", word, ["limited", "subnet"])),
            })?;
        let services = Services {
            broadcast_address,
            needs: protocol.needs(),
            random: Random::new(identity.seed, "protocol", identity.address.to_bits().into()),
            held: HoldBuffer::new(
                settings.number("hold_packets", 64, 1..=10_000)?,
                settings.duration("hold_timeout", Duration::from_secs(30))?,
            ),
            classes: ServiceClasses::read(settings)?,
            routes: FxHashMap::default(),
            external_routes: BTreeMap::new(),
            log_level: settings.number("log_level", 3, 0..=7)?,
            identity,
        };
        let table_log_interval = match settings.duration_or_zero("rt_log_interval", Duration::ZERO)? {
            Duration::ZERO => Duration::MAX,
            interval => interval.max(Duration::from_millis(1)),
        };
        settings.refuse_unknown()?;
        Ok(Self { protocol, port: definition.port(), services, table_log_interval, next_table_log: Time::NEVER })
    }

    /// The node's identity.
    pub fn identity(&self) -> &Identity {
        &self.services.identity
    }

    /// The UDP port of the protocol's messages.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// What the protocol needs.
    pub fn needs(&self) -> Needs {
        self.services.needs
    }

    /// The MTU of packets without a kernel route, on a link with `link_mtu`.
    pub fn punt_mtu(&self, link_mtu: u32) -> u32 {
        let room = self.needs().header_room.map_or(0, |room| u32::from(room) + u32::from(encapsulation::OVERHEAD));
        link_mtu.saturating_sub(room)
    }

    /// The next hop that the protocol set for `destination`.
    #[inline]
    pub fn next_hop(&self, destination: Ipv4Addr) -> Option<Ipv4Addr> {
        self.services.routes.get(&destination).copied()
    }

    /// When [`Input::Timer`] is next due.
    #[inline]
    pub fn next_timer(&self) -> Time {
        let protocol = self.protocol.next_timer().unwrap_or(Time::NEVER);
        protocol.min(self.next_table_log).min(self.services.held.next_expiry().unwrap_or(Time::NEVER))
    }

    /// The protocol's routing table.
    pub fn routing_table(&self) -> RoutingTable {
        self.protocol.routing_table().unwrap_or_else(|| RoutingTable {
            entries: self.services.routes.iter().map(|(to, through)| RouteEntry::new(*to, *through)).collect(),
            ..RoutingTable::default()
        })
    }

    /// The routing table as the log shows it.
    pub fn table_text(&self, now: Time) -> String {
        self.routing_table().render(now, self.identity().address, &self.identity().interface)
    }

    /// Handles one input, and appends what the host must do to `actions`.
    #[inline(always)]
    pub fn handle(&mut self, now: Time, input: Input<'_>, readings: &mut dyn Readings, actions: &mut Vec<Action>) {
        let protocol = self.protocol.as_mut();
        let node = &mut Node { now, services: &mut self.services, readings, actions };
        match input {
            Input::Start { rebooted } => {
                self.next_table_log = now + self.table_log_interval;
                protocol.handle(Event::Start { rebooted }, node);
            }
            Input::Timer => {
                for packet in node.services.held.take_expired(now) {
                    node.give_up(&packet, PacketFate::HoldTimeout);
                }
                if protocol.next_timer().is_some_and(|due| due <= now) {
                    protocol.handle(Event::Timer, node);
                }
                if self.next_table_log <= now {
                    self.next_table_log = now + self.table_log_interval;
                    actions.push(Action::LogTable(self.table_text(now)));
                }
            }
            Input::Message { from, to, ttl, bytes } if node.is_peer(from) => {
                let signal = if node.services.needs.signal { node.readings.message_signal(from) } else { None };
                let broadcast = to != node.address();
                protocol.handle(Event::Message(Message { from, broadcast, ttl, signal, bytes }), node);
            }
            Input::Carried { from, bytes } if node.is_peer(from) => on_carried(protocol, node, from, bytes),
            Input::NoRoute(bytes) => on_routeless(protocol, node, bytes),
            Input::LinkFailed { neighbour, packet } if node.services.needs.link_failures => {
                on_link_failed(protocol, node, self.port, neighbour, packet);
            }
            Input::Overheard(packet) if node.services.needs.overhearing => {
                on_overheard(protocol, node, self.port, packet);
            }
            Input::Message { .. } | Input::Carried { .. } | Input::LinkFailed { .. } | Input::Overheard(_) => {}
        }
    }
}

fn on_routeless(protocol: &mut dyn Protocol, node: &mut Node<'_>, bytes: &[u8]) {
    let Some(packet) = Packet::parse(bytes).filter(|packet| node.is_peer(packet.destination())) else { return };
    let bypasses_routes = node.services.needs.own_packets && packet.source() == node.address();
    match node.services.routes.get(&packet.destination()).filter(|_| !bypasses_routes) {
        // The kernel punted the packet just before the route was added.
        Some(&next_hop) => node.forward(packet, next_hop),
        None => {
            // The host would otherwise be blamed for a packet that is not seen again.
            node.report(&packet, PacketFate::Kept);
            let place = node.actions.len() - 1;
            protocol.handle(Event::NoRoute(packet), node);
            let passes_on = |action: &Action| {
                matches!(action, Action::Forward { .. } | Action::Carry { .. } | Action::Report { .. })
            };
            if node.actions[place + 1..].iter().any(passes_on) {
                node.actions.remove(place);
            }
        }
    }
}

fn on_carried(protocol: &mut dyn Protocol, node: &mut Node<'_>, from: Ipv4Addr, bytes: &[u8]) {
    let Some((header, inner)) = encapsulation::decapsulate(bytes) else { return };
    let Some(mut packet) = Packet::parse(inner) else { return };
    // A delivered packet enters through loopback, where the kernel would believe any source.
    if !node.services.identity.subnet.contains_host(packet.source()) {
        return;
    }
    if packet.destination() == node.address() {
        if packet.source() != node.address() {
            protocol.handle(Event::Carried { from, header, packet }, node);
        }
    } else if !node.is_peer(packet.destination()) {
        node.report(&packet, PacketFate::NoRoute);
    } else if packet.count_hop() {
        protocol.handle(Event::Carried { from, header, packet }, node);
    } else {
        node.report(&packet, PacketFate::TtlExpired);
    }
}

/// What an IP packet holds for the protocol.
#[derive(Default)]
struct Contents<'a> {
    message: Option<&'a [u8]>,
    header: Option<&'a [u8]>,
    packet: Option<Packet>,
}

impl<'a> Contents<'a> {
    /// Returns `None` unless `outer` is a message or a carried packet.
    fn of(outer: &'a Packet, port: u16, needs: Needs) -> Option<Self> {
        match outer.udp()? {
            (to, payload) if to == port => Some(Self { message: Some(payload), ..Self::default() }),
            (to, payload) if to == encapsulation_port(port) && needs.header_room.is_some() => {
                let parts = encapsulation::decapsulate(payload);
                let (header, packet) = parts.and_then(|(header, inner)| Some((header, Packet::parse(inner)?))).unzip();
                Some(Self { message: None, header, packet })
            }
            _ => None,
        }
    }
}

fn on_link_failed(protocol: &mut dyn Protocol, node: &mut Node<'_>, port: u16, neighbour: Ipv4Addr, lost: &[u8]) {
    let outer = Packet::parse(lost);
    let Contents { message, header, packet } = (outer.as_ref())
        .and_then(|outer| Contents::of(outer, port, node.services.needs))
        .unwrap_or_else(|| Contents { packet: outer.clone(), ..Contents::default() });
    protocol.handle(Event::LinkFailed { neighbour, packet: packet.as_ref(), message, header }, node);
}

/// A packet that the kernels forward is passed over, since its IP header does not say which neighbour sent it.
fn on_overheard(protocol: &mut dyn Protocol, node: &mut Node<'_>, port: u16, bytes: &[u8]) {
    let Some(outer) = Packet::parse(bytes) else { return };
    let (from, to) = (outer.source(), outer.destination());
    if node.is_peer(from)
        && node.is_peer(to)
        && let Some(Contents { message, header, packet }) = Contents::of(&outer, port, node.services.needs)
        && (message.is_some() || packet.is_some())
    {
        protocol.handle(Event::Overheard { from, to, message, packet: packet.as_ref(), header }, node);
    }
}
