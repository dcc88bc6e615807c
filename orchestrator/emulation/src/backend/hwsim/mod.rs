//! `hwsim`: a mac80211 radio for each wireless interface, with the testbed registered as their medium. A wired
//! interface is a veth, as on `air`.

mod awaited;
mod driver;
pub(super) mod frames;
mod radios;
mod stations;

use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use anyhow::{Context, Result};
use awaited::{Awaited, Cookie};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};
use node_agent::Time;
use node_agent::hosting::GenericNetlink;
use node_agent::hosting::attributes::{HEADER, attribute, child, children, u32_attribute};
use radios::Radios;
use rustc_hash::{FxHashMap, FxHashSet};
use stations::Stations;
use testbed_input::units::Milliwatts;
use testbed_model::node::{InterfaceId, PerInterface};
use testbed_model::radio::{Frame, FrameLoss, Medium, Outcome, World};

use super::arrival::Arrival;
use super::modelled::FrameIo;
use super::ports::Ports;
use crate::netns::{NeighbourQuery, Network, prepare_to_receive};
use crate::timing::Deadline;

pub struct Hwsim<'a> {
    world: &'a World,
    /// The radios are closed before the medium's socket, without which every radio would hear every other.
    radios: Radios,
    medium: GenericNetlink,
    /// The messages to the driver that go in its next datagram.
    outbox: Vec<u8>,
    /// The interfaces that a program has made into mesh points, which find their peers by themselves.
    mesh_points: FxHashSet<InterfaceId>,
    wires: Ports<'a>,
    /// The medium's socket and that of the wires.
    sources: Epoll,
    /// Whether the wires are read first, which they are every other time.
    is_turn_of_wires: bool,
    stations: Stations<'a>,
    /// The unicasts that are in the medium, by the frame's identity. The clone keeps that identity from being used again.
    unicasts: FxHashMap<usize, Frame>,
    awaited: PerInterface<Awaited>,
    /// ARP requests that wait until the asker's radio has had time to add the station.
    delayed_queries: VecDeque<(Time, NeighbourQuery)>,
    /// The time of the last `poll_timers`.
    now: Time,
    drops: u64,
}

impl<'a> Hwsim<'a> {
    pub fn open(world: &'a World) -> Result<Self> {
        let (radios, mut medium) = (Radios::open()?, radios::open_driver(0)?);
        prepare_to_receive(&medium.netlink)?;
        medium.execute(driver::CMD_REGISTER, &[]).context("cannot register as hwsim's medium")?;
        let (wires, sources) =
            (Ports::open(world, world.interfaces.count())?, Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?);
        for source in [medium.netlink.as_fd(), wires.as_fd()] {
            sources.add(source, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
        }
        Ok(Self {
            world,
            wires,
            sources,
            is_turn_of_wires: false,
            radios,
            medium,
            outbox: Vec::new(),
            mesh_points: FxHashSet::default(),
            stations: Stations::new(world),
            unicasts: FxHashMap::default(),
            awaited: PerInterface::from_fn(&world.interfaces, |_| Awaited::default()),
            delayed_queries: VecDeque::new(),
            now: Time::ZERO,
            drops: 0,
        })
    }

    fn send(&mut self, command: u8, attributes: &[Vec<u8>]) {
        const MAX_BATCH_BYTES: usize = 32 << 10;
        self.outbox.extend(self.medium.message(command, 0, attributes));
        if self.outbox.len() > MAX_BATCH_BYTES {
            self.send_outbox();
        }
    }

    fn send_outbox(&mut self) {
        self.drops += u64::from(!self.outbox.is_empty() && self.medium.netlink.send(&self.outbox).is_err());
        self.outbox.clear();
    }

    fn inject(&mut self, to: InterfaceId, frame: &[u8], signal: Milliwatts, rate: u8) {
        let attributes = [
            attribute(driver::ATTR_RECEIVER, &self.radios.addresses.of(to)),
            attribute(driver::ATTR_FRAME, frame),
            u32_attribute(driver::ATTR_RX_RATE, rate.into()),
            u32_attribute(driver::ATTR_SIGNAL, (signal.dbm().0.round().clamp(-127.0, -1.0) as i32).cast_unsigned()),
        ];
        self.send(driver::CMD_FRAME, &attributes);
    }

    fn add_station(&mut self, from: InterfaceId, to: InterfaceId, signal: Milliwatts) {
        if !self.world.interfaces.is_wired(to) && !self.mesh_points.contains(&to) {
            self.inject(to, &frames::null_data(from.mac(), to.mac()), signal, 0);
        }
    }

    /// Makes sure that a node's radio has a station for a neighbour. Returns true if one had to be added.
    fn ensure_station(&mut self, interface: InterfaceId, neighbour: InterfaceId) -> bool {
        let is_unknown = self.stations.note_unicast(self.now, interface, neighbour);
        if is_unknown {
            self.add_station(neighbour, interface, stations::UNHEARD);
        }
        is_unknown
    }

    /// Tells a radio what became of its frame. The station statistics count by this.
    fn report(&mut self, interface: InterfaceId, cookie: Cookie, flags: u32, rate: u8, attempts: u8) {
        const NO_RATE: u8 = 0xFF;
        // The driver keeps the count in five bits.
        let attributes = [
            attribute(driver::ATTR_TRANSMITTER, &self.radios.addresses.of(interface)),
            u32_attribute(driver::ATTR_FLAGS, flags),
            u32_attribute(driver::ATTR_SIGNAL, 0),
            attribute(driver::ATTR_TX_INFO, &[rate, attempts.clamp(1, 31), NO_RATE, 0, NO_RATE, 0, NO_RATE, 0]),
            attribute(driver::ATTR_COOKIE, &cookie),
        ];
        self.send(driver::CMD_TX_INFO_FRAME, &attributes);
    }

    fn receive_from_radios(&mut self) -> io::Result<Option<Arrival>> {
        const NETLINK_ERROR: [u8; 2] = (libc::NLMSG_ERROR as u16).to_ne_bytes();
        if let Some(&(_, query)) = self.delayed_queries.front().filter(|(due, ..)| *due <= self.now) {
            self.delayed_queries.pop_front();
            return Ok(Some(Arrival::NeighbourQuery(query)));
        }
        let message = match self.medium.netlink.receive() {
            Ok(None) => return Ok(None),
            Ok(Some(message)) => message,
            Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => {
                self.drops += 1;
                return Ok(Some(Arrival::Nothing));
            }
            Err(error) => return Err(error),
        };
        if message.get(4..6) == Some(&NETLINK_ERROR) {
            // An error quotes its request. A status is refused if its radio has gone down, which loses nothing.
            self.drops += u64::from(message.get(2 * HEADER + 4) == Some(&driver::CMD_FRAME));
            return Ok(Some(Arrival::Nothing));
        }
        let (attributes, world) = (message.get(GenericNetlink::HEADERS..).unwrap_or_default(), self.world);
        let from = child(attributes, driver::ATTR_TRANSMITTER)
            .and_then(|radio| self.radios.addresses.find(radio, &world.interfaces));
        let (Some(from), Some(cookie)) = (from, child(attributes, driver::ATTR_COOKIE)) else {
            return Ok(Some(Arrival::Nothing));
        };
        let frame = children(attributes, driver::ATTR_FRAME).next().and_then(frames::to_ethernet);
        let arrival = frame.map_or(Arrival::Nothing, |frame| Arrival::sent(from, frame, None, world));
        self.mesh_points.extend(matches!(&arrival, Arrival::Sent { frame, .. } if frame.is_raw_wifi()).then_some(from));
        let mut is_awaited = false;
        if let Arrival::Sent { frame, .. } = &arrival
            && let Some(receiver) = frame.unicast_receiver()
        {
            self.unicasts.insert(frame.identity(), frame.clone());
            is_awaited = self.awaited[from].keep(receiver, cookie);
            world.interfaces.with_mac(receiver).map(|neighbour| self.ensure_station(from, neighbour));
        }
        if !is_awaited {
            self.report(from, cookie, driver::NO_ACK_WANTED, 0, 1);
        }
        if let Arrival::NeighbourQuery(query) = arrival
            && self.ensure_station(query.by, query.of)
        {
            self.delayed_queries.push_back((self.now + 2 * stations::INTERVAL, query));
            return Ok(Some(Arrival::Nothing));
        }
        Ok(Some(arrival))
    }
}

impl<'a> FrameIo<'a> for Hwsim<'a> {
    fn attach(&mut self, interface: InterfaceId, network: &mut Network) -> Result<()> {
        match self.world.interfaces.is_wired(interface) {
            true => network.add_veth(interface),
            false => self.radios.add(interface, driver::frequency_mhz(self.world.radios[interface].channel), network),
        }
    }

    fn bring_up(&mut self) -> Result<()> {
        const TIME_TO_ADD_STATIONS: Duration = Duration::from_millis(200);
        self.poll_timers(Time::ZERO);
        self.send_outbox();
        Deadline::after(TIME_TO_ADD_STATIONS).sleep(TIME_TO_ADD_STATIONS);
        Ok(())
    }

    /// The driver times all radios' beacons by one clock. Real radios each have their own.
    fn spread(&self, frame: &Frame) -> Duration {
        if frames::is_beacon(frame) { Duration::from_millis(100) } else { Duration::ZERO }
    }

    fn restart_in(&mut self, world: &'a World) {
        (self.world, self.stations, self.now) = (world, Stations::new(world), Time::ZERO);
        self.delayed_queries.iter_mut().for_each(|(due, _)| *due = Time::ZERO);
    }

    fn receive(&mut self) -> io::Result<Option<Arrival>> {
        self.is_turn_of_wires = !self.is_turn_of_wires;
        if let Some(arrival) = self.is_turn_of_wires.then(|| self.wires.receive()).flatten() {
            return Ok(Some(arrival));
        }
        Ok(self.receive_from_radios()?.or_else(|| self.wires.receive()))
    }

    fn flush(&mut self) {
        self.send_outbox();
        self.wires.deliver_all();
    }

    fn deliver(&mut self, outcome: &Outcome, medium: &Medium<'_>) {
        let (interface, frame, flags, attempts) = match *outcome {
            Outcome::Delivered { to, ref frame, .. } if self.world.interfaces.is_wired(to) => {
                return self.wires.deliver_later(to, frame.clone());
            }
            Outcome::Delivered { at, from, to, ref frame, signal } => {
                if self.stations.note_frame(at, from, to) {
                    self.add_station(from, to, signal);
                }
                return self.inject(
                    to,
                    &frames::from_ethernet(frame),
                    signal,
                    driver::rate_index(medium.rate_of(from, frame)),
                );
            }
            Outcome::Acknowledged { from: interface, ref frame, attempts } => {
                (interface, frame, driver::ACKNOWLEDGED, attempts)
            }
            Outcome::Unacknowledged { from: interface, ref frame, .. } => {
                (interface, frame, driver::UNACKNOWLEDGED, self.world.radios[interface].attempts)
            }
            // mac80211 has no promiscuous mode for an ad hoc interface.
            Outcome::Overheard { .. } => return,
            // An `Acknowledged` or an `Unacknowledged` comes with each of these losses.
            Outcome::Lost { cause: FrameLoss::RetryLimit | FrameLoss::LinkLoss, .. } => return,
            Outcome::Lost { from: interface, ref frame, .. } => (interface, frame, driver::NO_ACK_WANTED, 1),
        };
        let receiver = self.unicasts.remove(&frame.identity()).and_then(|frame| frame.unicast_receiver());
        if let Some(cookie) = receiver.and_then(|receiver| self.awaited[interface].take(receiver)) {
            self.report(interface, cookie, flags, driver::rate_index(medium.rate_of(interface, frame)), attempts);
        }
    }

    fn poll_timers(&mut self, now: Time) -> Time {
        self.now = now;
        self.stations.due(now).into_iter().for_each(|(from, to, signal)| self.add_station(from, to, signal));
        now + stations::INTERVAL
    }

    fn take_drops(&mut self) -> Result<u64> {
        Ok(std::mem::take(&mut self.drops) + self.wires.take_drops()?)
    }
}

impl AsFd for Hwsim<'_> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.sources.0.as_fd()
    }
}
