//! An emulated radio's driver state, in shared memory that the medium writes and one agent reads. The agent also
//! records its lateness there.
//!
//! Memory is used because a message for each frame would wake the agent for all the data that the kernel forwards.

use std::fs::File;
use std::io;
use std::net::Ipv4Addr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use nix::sys::memfd::{MFdFlags, memfd_create};
use node_agent_core::hosting::RadioStatus;
use portable_atomic::AtomicU64;

use super::sys::SharedWords;
use super::usage::Direction;
use crate::{Charge, Dbm, Position, Time};

const STATUS_WORDS: usize = 8;
/// The length of the page's head: the radio's status, the word at [`USAGE_START`], and the three words of [`AgentLateness`].
const HEAD_WORDS: usize = STATUS_WORDS + 4;
/// The word that says where the usage table starts, or is zero if the page has none. The table has a word for each
/// [`Direction`] of each address, with the time of its last data. Address zero stands for all addresses.
const USAGE_START: usize = STATUS_WORDS;
/// The length of a neighbour's record: the time of its last frame, that frame's signal, the signal of its last control
/// message, the delay of a link with a queue of its own, and its position. A zero word means that there is no value.
const NEIGHBOUR_WORDS: usize = 7;

/// How long timers and messages waited for agents that the host had not yet run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct AgentLateness {
    /// The number of timers and messages.
    pub events: u64,
    /// The number of events that waited longer than [`Self::THRESHOLD`].
    pub late_events: u64,
    /// The longest wait.
    pub worst: Duration,
}

impl AgentLateness {
    /// The longest wait that is not late: NODE_TRAVERSAL_TIME, which AODV's timeouts allow for a hop (RFC 3561, 10).
    pub const THRESHOLD: Duration = Duration::from_millis(40);

    /// Adds another agent's lateness to this total.
    pub fn merge(&mut self, other: Self) {
        self.events = self.events.saturating_add(other.events);
        self.late_events = self.late_events.saturating_add(other.late_events);
        self.worst = self.worst.max(other.worst);
    }
}

/// One node's readings. Neighbours are indexed by the low 16 bits of their addresses.
pub struct SharedRadioState(SharedWords);

impl SharedRadioState {
    /// Creates a blank page for a network of `nodes`, and the file through which an agent opens the page.
    /// On the lockstep clock the page also stands in for the nftables sets, whose timeouts follow only the host's clock.
    pub fn create(nodes: usize, is_lockstep: bool) -> io::Result<(Self, File)> {
        let file = File::from(memfd_create("radio", MFdFlags::MFD_CLOEXEC)?);
        let (usage_start, usage_words) =
            (HEAD_WORDS + (nodes + 1) * NEIGHBOUR_WORDS, if is_lockstep { 2 * (nodes + 1) } else { 0 });
        file.set_len(((usage_start + usage_words) * size_of::<u64>()) as u64)?;
        let page = Self::open(&file)?;
        page.0.words()[USAGE_START].store(if is_lockstep { usage_start as u64 } else { 0 }, Relaxed);
        Ok((page, file))
    }

    pub(crate) fn open(file: &File) -> io::Result<Self> {
        SharedWords::map(file).map(Self)
    }

    fn neighbour(&self, address: Ipv4Addr) -> Option<&[AtomicU64; NEIGHBOUR_WORDS]> {
        let index = (address.to_bits() & 0xFFFF) as usize;
        let end = self.usage_start().unwrap_or(self.0.words().len());
        self.0.words().get(HEAD_WORDS + index * NEIGHBOUR_WORDS..end)?.first_chunk()
    }

    fn usage_start(&self) -> Option<usize> {
        Some(self.0.words().get(USAGE_START)?.load(Relaxed) as usize).filter(|start| *start > 0)
    }

    /// Whether the run is on the lockstep clock, which is when the page has a usage table.
    pub fn is_lockstep(&self) -> bool {
        self.usage_start().is_some()
    }

    fn usage(&self, direction: Direction, address: Ipv4Addr) -> Option<&AtomicU64> {
        self.0.words().get(self.usage_start()? + 2 * (address.to_bits() & 0xFFFF) as usize + direction as usize)
    }

    /// Records that data was sent to `address` or received from it, if the page has a usage table.
    pub fn record_use(&self, direction: Direction, address: Ipv4Addr, at: Time) {
        for word in [address, Ipv4Addr::UNSPECIFIED].into_iter().filter_map(|address| self.usage(direction, address)) {
            word.store(at.as_nanos() + 1, Relaxed);
        }
    }

    /// When data was last sent to `address` or received from it, or with no address to or from anyone.
    pub(crate) fn last_use(&self, direction: Direction, address: Option<Ipv4Addr>) -> Option<Time> {
        let word = self.usage(direction, address.unwrap_or(Ipv4Addr::UNSPECIFIED))?;
        word.load(Relaxed).checked_sub(1).map(Time::from_nanos)
    }

    /// Records a received frame. Call this before the frame is handed to the node.
    pub fn note_frame(&self, from: Ipv4Addr, at: Time, signal: Dbm, is_control: bool) {
        let Some([last_at, last_signal, control_signal, ..]) = self.neighbour(from) else { return };
        last_signal.store(signal.0.to_bits(), Relaxed);
        if is_control {
            control_signal.store(signal.0.to_bits(), Relaxed);
        }
        last_at.store(at.as_nanos().max(1), Relaxed);
    }

    /// Publishes the strength of a neighbour's coming messages, for backends on which a frame
    /// can reach the node before the frame is recorded.
    pub fn expect_signal(&self, from: Ipv4Addr, signal: Dbm) {
        if let Some([_, _, control_signal, ..]) = self.neighbour(from) {
            control_signal.store(signal.0.to_bits(), Relaxed);
        }
    }

    /// Publishes how long frames take on a link with a queue of its own.
    pub fn set_link_delay(&self, to: Ipv4Addr, delay: Duration) {
        if let Some([_, _, _, word, ..]) = self.neighbour(to) {
            word.store((delay.as_nanos() as u64).max(1), Relaxed);
        }
    }

    /// Publishes where another node is. The bits are inverted, since a position may be zero.
    pub fn set_position_of(&self, peer: Ipv4Addr, place: Position) {
        if let Some([.., x, y, z]) = self.neighbour(peer) {
            [(x, place.x), (y, place.y), (z, place.z)]
                .iter()
                .for_each(|(word, value)| word.store(!value.to_bits(), Relaxed));
        }
    }

    pub(crate) fn position_of(&self, peer: Ipv4Addr) -> Option<Position> {
        let [.., x, y, z] = self.read(peer).map(|word| f64::from_bits(!word));
        (!(x + y + z).is_nan()).then_some(Position { x, y, z })
    }

    fn read(&self, neighbour: Ipv4Addr) -> [u64; NEIGHBOUR_WORDS] {
        self.neighbour(neighbour).map_or([0; NEIGHBOUR_WORDS], |words| words.each_ref().map(|word| word.load(Relaxed)))
    }

    pub(crate) fn last_frame(&self, from: Ipv4Addr) -> Option<(Time, Dbm)> {
        let [at, signal, ..] = self.read(from);
        (at > 0).then(|| (Time::from_nanos(at), Dbm(f64::from_bits(signal))))
    }

    pub(crate) fn message_signal(&self, from: Ipv4Addr) -> Option<Dbm> {
        let [at, _, signal, ..] = self.read(from);
        (at > 0 || signal != 0).then(|| Dbm(f64::from_bits(signal)))
    }

    pub(crate) fn link_delay(&self, to: Ipv4Addr) -> Option<Duration> {
        let [_, _, _, nanos, ..] = self.read(to);
        (nanos > 0).then(|| Duration::from_nanos(nanos))
    }

    pub(crate) fn record_wait(&self, wait: Duration) {
        let Some([.., events, late_events, worst]) = self.0.words().first_chunk::<HEAD_WORDS>() else { return };
        events.fetch_add(1, Relaxed);
        late_events.fetch_add((wait > AgentLateness::THRESHOLD).into(), Relaxed);
        worst.fetch_max(wait.as_nanos() as u64, Relaxed);
    }

    /// How late the agent has been so far.
    pub fn agent_lateness(&self) -> AgentLateness {
        let Some(words) = self.0.words().first_chunk::<HEAD_WORDS>() else { return AgentLateness::default() };
        let [.., events, late_events, worst] = words.each_ref().map(|word| word.load(Relaxed));
        AgentLateness { events, late_events, worst: Duration::from_nanos(worst) }
    }

    /// Publishes the radio's counters.
    pub fn set_status(&self, status: &RadioStatus) {
        let times = [status.busy_time, status.queue_delay, status.access_delay].map(|span| span.as_nanos() as u64);
        let place = status.position.map_or([f64::NAN; 3], |place| [place.x, place.y, place.z]).map(f64::to_bits);
        let battery = status.battery.map_or([0.0; 2], |charge| [charge.left_j, charge.full_j]).map(f64::to_bits);
        for (word, value) in self.0.words().iter().zip(times.into_iter().chain(place).chain(battery)) {
            word.store(value, Relaxed);
        }
    }

    pub(crate) fn status(&self) -> Option<RadioStatus> {
        let words = self.0.words().first_chunk::<STATUS_WORDS>()?.each_ref().map(|word| word.load(Relaxed));
        let [busy_time, queue_delay, access_delay, ..] = words.map(Duration::from_nanos);
        let [.., x, y, z, left_j, full_j] = words.map(f64::from_bits);
        Some(RadioStatus {
            busy_time,
            queue_delay,
            access_delay,
            position: (!x.is_nan()).then_some(Position { x, y, z }),
            battery: (full_j > 0.0).then(|| Charge::new(left_j, full_j)),
        })
    }
}
