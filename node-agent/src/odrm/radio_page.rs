//! An emulated radio's driver state, in memory that the medium writes and one agent reads.
//!
//! A message for each frame would wake the agent for all the data that the kernel forwards without it.

use std::fs::File;
use std::io;
use std::net::Ipv4Addr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use nix::sys::memfd::{MFdFlags, memfd_create};

use super::sys::SharedWords;
use crate::protocol::RadioStatus;
use crate::{Dbm, Position, Time};

const STATUS_WORDS: usize = 6;
/// For each neighbour: when its last frame came, that frame's signal, and the signal of its last control message.
const NEIGHBOUR_WORDS: usize = 3;

/// One node's readings. Neighbours are indexed by the low 16 bits of their addresses.
pub struct RadioPage(SharedWords);

impl RadioPage {
    /// A blank page for a network of `nodes`, and the file through which an agent opens it.
    pub fn create(nodes: usize) -> io::Result<(Self, File)> {
        let file = File::from(memfd_create("radio", MFdFlags::MFD_CLOEXEC)?);
        file.set_len(((STATUS_WORDS + (nodes + 1) * NEIGHBOUR_WORDS) * size_of::<u64>()) as u64)?;
        Ok((Self::open(&file)?, file))
    }

    pub(crate) fn open(file: &File) -> io::Result<Self> {
        SharedWords::map(file).map(Self)
    }

    fn neighbour(&self, address: Ipv4Addr) -> Option<&[AtomicU64; NEIGHBOUR_WORDS]> {
        let index = (address.to_bits() & 0xFFFF) as usize;
        self.0.words().get(STATUS_WORDS + index * NEIGHBOUR_WORDS..)?.first_chunk()
    }

    /// Notes a frame, before it is handed to the node.
    pub fn note_frame(&self, from: Ipv4Addr, at: Time, signal: Dbm, is_control: bool) {
        let Some([last_at, last_signal, control_signal]) = self.neighbour(from) else { return };
        last_signal.store(signal.0.to_bits(), Relaxed);
        if is_control {
            control_signal.store(signal.0.to_bits(), Relaxed);
        }
        last_at.store(at.as_nanos().max(1), Relaxed);
    }

    /// When the last frame from `from` came, its signal, and the signal of the last control message.
    pub(crate) fn last_frame(&self, from: Ipv4Addr) -> Option<(Time, Dbm, Dbm)> {
        let [at, signal, control_signal] = self.neighbour(from)?.each_ref().map(|word| word.load(Relaxed));
        (at > 0).then(|| (Time::from_nanos(at), Dbm(f64::from_bits(signal)), Dbm(f64::from_bits(control_signal))))
    }

    /// Publishes the radio's counters.
    pub fn set_status(&self, status: &RadioStatus) {
        let times = [status.busy_time, status.queue_delay, status.access_delay].map(|span| span.as_nanos() as u64);
        let place = status.position.map_or([f64::NAN; 3], |place| [place.x, place.y, place.z]).map(f64::to_bits);
        for (word, value) in self.0.words().iter().zip(times.into_iter().chain(place)) {
            word.store(value, Relaxed);
        }
    }

    pub(crate) fn status(&self) -> Option<RadioStatus> {
        let words = self.0.words().first_chunk::<STATUS_WORDS>()?.each_ref().map(|word| word.load(Relaxed));
        let [busy_time, queue_delay, access_delay, ..] = words.map(Duration::from_nanos);
        let [.., x, y, z] = words.map(f64::from_bits);
        Some(RadioStatus {
            busy_time,
            queue_delay,
            access_delay,
            position: (!x.is_nan()).then_some(Position { x, y, z }),
        })
    }
}
