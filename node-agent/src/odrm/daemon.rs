//! An agent's event loop, which passes packets and timers to the router, and the router's actions to the kernel.

use std::io;
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use nix::sys::socket::{MsgFlags, recv};
use node_agent_core::hosting::{Action, RadioStatus, Readings};
use node_agent_core::hosting::{Input, Router};
use rustc_hash::FxHashMap;

use super::clock::{Clock, Poller, wall_clock_now};
use super::headers::ETHERNET_LEN;
use super::interface::Interface;
use super::kernel::Kernel;
use super::shared_radio_state::SharedRadioState;
use super::sockets::Datagram;
use super::sys::make_promiscuous;
use super::usage::Direction;
use super::wireless::{POLL_INTERVAL, Wireless};
use crate::{Dbm, Time};

/// The environment that runs an agent: a testbed, or a real device.
pub trait Host {
    /// A descriptor that is readable when a [`Command`] is waiting.
    fn command_fd(&self) -> BorrowedFd<'_>;
    /// A second descriptor that may bring a command: the kernel's notifications about interfaces.
    fn link_events(&self) -> Option<BorrowedFd<'_>> {
        None
    }
    fn poll_command(&mut self) -> Result<Option<Command>>;
    /// Carries out an action that is not for the kernel.
    fn perform(&mut self, now: Time, action: Action) -> io::Result<()>;
    fn radio(&self) -> Option<&SharedRadioState> {
        None
    }
}

pub enum Command {
    Stop,
    Restart(Box<Router>),
    LinkFailed { neighbour: Ipv4Addr, packet: Vec<u8> },
}

pub struct Daemon<H> {
    router: Router,
    kernel: Kernel,
    host: H,
    /// The 802.11 driver, if the readings come from one.
    wireless: Option<Wireless>,
    next_failure_poll: Time,
    clock: Clock,
    actions: Vec<Action>,
}

impl<H: Host> Daemon<H> {
    pub fn new(interface: Interface, router: Router, host: H, wireless: Option<Wireless>) -> Result<Self> {
        let is_lockstep = host.radio().is_some_and(SharedRadioState::is_lockstep);
        let kernel = Kernel::set_up(interface, &router, host.radio())?;
        // The testbed's medium needs no telling.
        if let Some(socket) = kernel.overheard.as_ref().filter(|_| host.radio().is_none())
            && let Err(error) = make_promiscuous(socket, kernel.interface.index)
        {
            kernel.tear_down()?;
            return Err(error).context("cannot make the interface promiscuous");
        }
        let next_failure_poll =
            if wireless.is_some() && router.needs().link_failures && !is_lockstep { Time::ZERO } else { Time::NEVER };
        Ok(Self { router, kernel, host, wireless, next_failure_poll, clock: Clock::default(), actions: Vec::new() })
    }

    pub fn host(&mut self) -> &mut H {
        &mut self.host
    }

    /// Removes the agent's routes and restores the kernel's settings. The returned host can serve another daemon.
    pub fn tear_down(self) -> (H, Result<()>) {
        (self.host, self.kernel.tear_down())
    }

    /// Routes from the time zero of `clock` until the host commands a stop.
    pub fn run(&mut self, clock: Clock, rebooted: bool) -> Result<()> {
        let is_lockstep = self.host.radio().is_some_and(SharedRadioState::is_lockstep);
        // On the lockstep clock no backlog builds up, so a second read would find nothing.
        let message_batch = if is_lockstep { 1 } else { 16 };
        let is_on_guest = is_lockstep && Path::new("/proc/testbed").exists();
        self.clock = clock;
        clock.sleep_until(Time::ZERO);
        self.handle_input(Input::Start { rebooted })?;
        let mut buffer = vec![0; 65_536];
        let kernel = &self.kernel;
        let mut poller = Poller::new(
            clock,
            is_lockstep,
            [
                Some(self.host.command_fd()),
                self.host.link_events(),
                Some(kernel.messages.as_fd()),
                Some(kernel.punted.as_fd()),
                kernel.carried.as_ref().map(AsFd::as_fd),
                kernel.overheard.as_ref().map(AsFd::as_fd),
            ],
        )?;
        let mut earliest_timer = Time::ZERO;
        loop {
            let awaited = self.router.next_timer().max(earliest_timer);
            let due = awaited.min(self.next_failure_poll);
            let messages = &self.kernel.messages;
            let first = is_on_guest.then(|| messages.wait_and_receive(poller.as_fd(), due - clock.now(), &mut buffer));
            let [has_command, has_link_event, has_message, has_punted, has_carried, has_overheard] =
                match first.transpose()?.flatten() {
                    Some(got) => self.handle_message(&got, &buffer).map(|()| Default::default())?,
                    None if is_on_guest && self.clock.now() >= due => Default::default(),
                    None => poller.wait_until(due)?,
                };
            for _ in 0..if has_message { message_batch } else { 0 } {
                let Some(got) = self.kernel.messages.receive(&mut buffer)? else { break };
                self.handle_message(&got, &buffer)?;
            }
            if has_punted && let Ok(length) = recv(self.kernel.punted.as_raw_fd(), &mut buffer, MsgFlags::MSG_DONTWAIT)
            {
                self.handle_input(Input::NoRoute(buffer.get(ETHERNET_LEN..length).unwrap_or_default()))?;
            }
            if let Some(carried) = self.kernel.carried.as_ref().filter(|_| has_carried)
                && let Some(got) = carried.receive(&mut buffer)?
            {
                self.record_wait(got.waited);
                self.handle_input(Input::Carried { from: got.from, bytes: &buffer[..got.length] })?;
            }
            if let Some(socket) = self.kernel.overheard.as_ref().filter(|_| has_overheard)
                && let Ok(length) = recv(socket.as_raw_fd(), &mut buffer, MsgFlags::MSG_DONTWAIT)
            {
                self.handle_input(Input::Overheard(buffer.get(ETHERNET_LEN..length).unwrap_or_default()))?;
            }
            match if has_command || has_link_event { self.host.poll_command()? } else { None } {
                Some(Command::Stop) => {
                    return Ok(self
                        .host
                        .perform(self.clock.now(), Action::LogTable(self.router.table_text(self.clock.now())))?);
                }
                Some(Command::Restart(router)) => {
                    self.router = *router;
                    self.kernel.delete_all_routes()?;
                    self.handle_input(Input::Start { rebooted: true })?;
                }
                Some(Command::LinkFailed { neighbour, packet }) => {
                    self.handle_input(Input::LinkFailed { neighbour, packet: &packet })?
                }
                None => {}
            }
            self.poll_failures()?;
            let (now, due) = (self.clock.now(), self.router.next_timer().max(earliest_timer));
            if due <= now {
                // An event may have set a timer in the past, which is not the host's doing.
                self.record_wait(now - due.max(awaited.min(now)));
                self.handle_input(Input::Timer)?;
                if self.router.next_timer() <= now {
                    earliest_timer = now + Router::MIN_TIMER_STEP;
                }
            }
        }
    }

    fn handle_message(&mut self, got: &Datagram, buffer: &[u8]) -> Result<()> {
        self.record_wait(got.waited);
        let now = self.clock.now();
        self.wireless.iter_mut().for_each(|wireless| wireless.learn_stations(now));
        self.handle_input(Input::Message { from: got.from, to: got.to, ttl: got.ttl, bytes: &buffer[..got.length] })
    }

    fn record_wait(&self, wait: Duration) {
        self.host.radio().inspect(|page| page.record_wait(wait));
    }

    fn poll_failures(&mut self) -> Result<()> {
        let now = self.clock.now();
        let Some(wireless) = self.wireless.as_mut().filter(|_| self.next_failure_poll <= now) else { return Ok(()) };
        self.next_failure_poll = now + POLL_INTERVAL;
        // An interface that is down has no stations, and may come back.
        let failed = wireless.take_failures().unwrap_or_default();
        failed.into_iter().try_for_each(|neighbour| self.handle_input(Input::LinkFailed { neighbour, packet: &[] }))
    }

    fn handle_input(&mut self, input: Input<'_>) -> Result<()> {
        let now = self.clock.now();
        let mut readings = KernelReadings {
            now,
            kernel: &mut self.kernel,
            radio: self.host.radio(),
            wireless: self.wireless.as_mut(),
            uses: [None, None],
            failure: None,
        };
        self.router.handle(now, input, &mut readings, &mut self.actions);
        if let Some(failure) = readings.failure {
            return Err(failure).context("cannot read when routes were last used");
        }
        for action in self.actions.drain(..) {
            let kernel = &mut self.kernel;
            let outcome = match action {
                Action::Message { to, ttl, bytes } => kernel.messages.send(to, ttl, &bytes),
                Action::Carry { next_hop, bytes } => {
                    kernel.carried.as_ref().map_or(Ok(()), |socket| socket.send(next_hop, 1, &bytes))
                }
                Action::Forward { packet, next_hop } => kernel.to_neighbours.send(packet.bytes(), next_hop),
                Action::Deliver(packet) => kernel.to_applications.send(packet.bytes(), packet.destination()),
                Action::Route { destination, next_hop } => kernel.set_route(destination, next_hop),
                other => {
                    self.host.perform(now, other)?;
                    continue;
                }
            };
            // A radio that is down or full loses packets, and the protocol is built to live with that.
            if let Err(error) = outcome {
                self.host
                    .perform(now, Action::Log(format!("{now} the kernel refused a packet or a route: {error}\n")))?;
            }
        }
        Ok(())
    }
}

/// The readings for one event. Each nftables set is fetched at most once, and only if the protocol asks.
struct KernelReadings<'a> {
    now: Time,
    kernel: &'a mut Kernel,
    radio: Option<&'a SharedRadioState>,
    wireless: Option<&'a mut Wireless>,
    uses: [Option<FxHashMap<Ipv4Addr, Time>>; 2],
    failure: Option<io::Error>,
}

impl KernelReadings<'_> {
    /// When data was last sent to `address` or received from it, or with no address to or from anyone.
    fn last_use(&mut self, direction: Direction, address: Option<Ipv4Addr>) -> Option<Time> {
        match (self.radio.filter(|radio| radio.is_lockstep()), address) {
            (_, Some(address)) if !self.kernel.interface.subnet.contains_host(address) => None,
            (Some(radio), _) => radio.last_use(direction, address),
            (None, Some(address)) => self.uses(direction).get(&address).copied(),
            (None, None) => self.uses(direction).values().max().copied(),
        }
    }

    fn uses(&mut self, direction: Direction) -> &FxHashMap<Ipv4Addr, Time> {
        self.uses[direction as usize].get_or_insert_with(|| {
            let mut uses = self.kernel.usage.read(direction, self.now).unwrap_or_else(|error| {
                self.failure = Some(error);
                FxHashMap::default()
            });
            uses.retain(|address, _| self.kernel.interface.subnet.contains_host(*address));
            uses
        })
    }
}

impl Readings for KernelReadings<'_> {
    fn last_sent_to(&mut self, destination: Ipv4Addr) -> Option<Time> {
        self.last_use(Direction::Sent, Some(destination))
    }

    fn last_received_from(&mut self, source: Ipv4Addr) -> Option<Time> {
        self.last_use(Direction::Received, Some(source))
    }

    fn last_data(&mut self) -> Option<Time> {
        [Direction::Sent, Direction::Received].into_iter().filter_map(|direction| self.last_use(direction, None)).max()
    }

    fn last_frame(&mut self, neighbour: Ipv4Addr) -> Option<(Time, Dbm)> {
        let modelled = self.radio.and_then(|radio| radio.last_frame(neighbour));
        let Some(wireless) = &mut self.wireless else { return modelled };
        Some((modelled.map(|(at, _)| at).or(wireless.last_message(neighbour))?, wireless.signal(neighbour)?))
    }

    fn message_signal(&mut self, neighbour: Ipv4Addr) -> Option<Dbm> {
        match &mut self.wireless {
            Some(wireless) => wireless.signal(neighbour),
            None => self.radio?.message_signal(neighbour),
        }
    }

    fn shared_time(&mut self) -> Option<Time> {
        // A testbed gives all its agents the same time zero, so they need no wall clock.
        self.radio.is_none().then(|| Time::ZERO + wall_clock_now())
    }

    fn link_delay(&mut self, neighbour: Ipv4Addr) -> Option<Duration> {
        self.radio?.link_delay(neighbour)
    }

    fn position_of(&mut self, peer: Ipv4Addr) -> Option<crate::Position> {
        self.radio?.position_of(peer)
    }

    fn radio(&mut self) -> Option<RadioStatus> {
        self.radio?.status()
    }
}
