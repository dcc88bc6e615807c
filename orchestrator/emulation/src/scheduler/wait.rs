//! What a stopped thread waits for, and how its system call ends once that has come.

use std::rc::Rc;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use node_agent::Time;
use std::os::fd::AsFd;

use super::descriptors::Descriptor;
use super::kernel::memory::{Fraction, Pointer};
use super::kernel::procfs::SignalSet;
use super::kernel::sys::Reply;

pub struct Wait {
    pub condition: Condition,
    pub deadline: Time,
    /// What the call gives at the deadline.
    pub on_timeout: Reply,
    /// The signal mask that the call sets while it waits.
    pub mask: Option<SignalSet>,
    /// Where the call reports how much of its timeout is left.
    pub remainder: Option<(Pointer, Fraction)>,
}

pub enum Condition {
    /// The thread only waits for its turn, and then gets this reply.
    Turn(Reply),
    /// The thread sleeps.
    Nothing,
    /// One of these signals is pending, or any other interrupts the call.
    Signal(SignalSet),
    Readable(Rc<Descriptor>),
    Poll(PollSet),
    Futex(FutexWait),
}

/// A thread's place in the queue of a futex.
pub struct FutexWait {
    pub word: Pointer,
    pub expected: u32,
    pub bitset: u32,
    /// Whether another process may have the same memory.
    pub is_shared: bool,
    /// Waiters are woken in the order of these numbers.
    pub ticket: u64,
}

impl Wait {
    pub fn until(condition: Condition, deadline: Time, on_timeout: Reply) -> Self {
        Self { condition, deadline, on_timeout, mask: None, remainder: None }
    }

    /// The call needs no wait.
    pub fn over(reply: Reply) -> Self {
        Self::until(Condition::Turn(reply), Time::NEVER, reply)
    }

    /// Makes the watcher report the thread's process when one of the descriptors changes.
    pub fn watch(&self) {
        match &self.condition {
            Condition::Readable(descriptor) => descriptor.watch(PollFlags::POLLIN),
            Condition::Poll(set) => set.open_entries().for_each(|(descriptor, events)| descriptor.watch(events)),
            _ => {}
        }
    }

    pub fn is_on_descriptors(&self) -> bool {
        matches!(self.condition, Condition::Readable(_) | Condition::Poll(_))
    }
}

/// One descriptor of a call of poll(2) or select(2).
pub struct PollEntry {
    pub fd: i32,
    /// The scheduler's copy, unless the number is negative or not open.
    pub descriptor: Option<Rc<Descriptor>>,
    pub events: PollFlags,
}

/// Where a call wants its results.
pub enum PollResults {
    /// The array of `struct pollfd`.
    List(Pointer),
    /// The three sets of select(2), each of this many bytes.
    Sets([Option<Pointer>; 3], usize),
}

/// The descriptors of a call of poll(2) or select(2). The scheduler answers these calls itself, since the kernel would
/// report what is left of the timeout by the host's clock.
pub struct PollSet {
    pub entries: Vec<PollEntry>,
    pub results: PollResults,
}

/// For each set of select(2), the event that it asks for and the events that count for it.
pub const SELECT_SETS: [(PollFlags, PollFlags); 3] = [
    (PollFlags::POLLIN, PollFlags::POLLIN.union(PollFlags::POLLHUP).union(PollFlags::POLLERR)),
    (PollFlags::POLLOUT, PollFlags::POLLOUT.union(PollFlags::POLLERR)),
    (PollFlags::POLLPRI, PollFlags::POLLPRI),
];

impl PollSet {
    fn open_entries(&self) -> impl Iterator<Item = (&Descriptor, PollFlags)> {
        self.entries.iter().filter_map(|entry| Some((entry.descriptor.as_deref()?, entry.events)))
    }

    /// The events of each entry.
    fn events(&self) -> Vec<PollFlags> {
        let mut open =
            Vec::from_iter(self.open_entries().map(|(descriptor, events)| PollFd::new(descriptor.as_fd(), events)));
        let _ = poll(&mut open, PollTimeout::ZERO);
        // nix gives no events where one is POLLRDHUP, which it has no name for.
        let peer_closed = PollFlags::from_bits_retain(libc::POLLRDHUP);
        let mut found =
            open.iter().map(|entry| entry.revents().unwrap_or(peer_closed | (entry.events() & PollFlags::POLLIN)));
        let of_entry = |entry: &PollEntry| match &entry.descriptor {
            Some(_) => found.next().unwrap_or(PollFlags::empty()),
            None if entry.fd < 0 => PollFlags::empty(),
            None => PollFlags::POLLNVAL,
        };
        self.entries.iter().map(of_entry).collect()
    }

    /// Writes the results and returns their number, unless there are none and the call may wait on.
    pub fn finish(&self, has_timed_out: bool) -> Result<Option<i64>, Errno> {
        let (found, mut count) = (self.events(), 0);
        let mut outputs = Vec::new();
        match self.results {
            PollResults::List(list) => {
                let mut bytes = Vec::new();
                for (entry, found) in self.entries.iter().zip(found) {
                    count += i64::from(!found.is_empty());
                    bytes.extend(entry.fd.to_ne_bytes());
                    bytes.extend([entry.events, found].map(|flags| flags.bits().to_ne_bytes()).as_flattened());
                }
                outputs.push((list, bytes));
            }
            PollResults::Sets(sets, length) => {
                for (set, (asked, counted)) in sets.into_iter().zip(SELECT_SETS) {
                    let Some(set) = set else { continue };
                    let mut bytes = vec![0; length];
                    for (entry, found) in self.entries.iter().zip(&found) {
                        if entry.events.contains(asked) && found.intersects(counted) {
                            bytes[entry.fd as usize / 8] |= 1 << (entry.fd % 8);
                            count += 1;
                        }
                    }
                    outputs.push((set, bytes));
                }
            }
        }
        if count == 0 && !has_timed_out {
            return Ok(None);
        }
        outputs.into_iter().try_for_each(|(place, bytes)| place.write(&bytes)).map(|()| Some(count))
    }
}
