//! The calls that wait for several descriptors: poll, select and epoll.

use std::os::fd::AsFd;
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::PollFlags;

use super::{Outcome, done, legacy, pass};
use crate::scheduler::Scheduler;
use crate::scheduler::descriptors::Kind;
use crate::scheduler::kernel::memory::{Fraction, Pointer};
use crate::scheduler::kernel::procfs::SignalSet;
use crate::scheduler::kernel::sys::{self, Reply, Syscall};
use crate::scheduler::wait::{Condition, PollEntry, PollResults, PollSet, SELECT_SETS, Wait};

/// More descriptors than any process can have open.
const MAX_DESCRIPTORS: usize = 1 << 20;

/// A timeout in milliseconds, which is negative for none.
fn milliseconds(timeout: i32) -> Option<Duration> {
    u64::try_from(timeout).ok().map(Duration::from_millis)
}

fn read_mask(place: Pointer) -> nix::Result<Option<SignalSet>> {
    place.non_null().map(|place| place.read_words().map(|[bits]| SignalSet(bits))).transpose()
}

impl Scheduler {
    fn poll_entry(&mut self, call: &Syscall, fd: i32, events: PollFlags) -> nix::Result<PollEntry> {
        match self.descriptor(call, fd) {
            Err(Errno::EBADF) => Ok(PollEntry { fd, descriptor: None, events }),
            descriptor => Ok(PollEntry { fd, descriptor: Some(descriptor?), events }),
        }
    }

    pub(super) fn poll(&mut self, call: &Syscall) -> Outcome {
        let count =
            Some(call.args[1] as u32 as usize).filter(|count| *count <= MAX_DESCRIPTORS).ok_or(Errno::EINVAL)?;
        let mut list = vec![[0; size_of::<libc::pollfd>()]; count];
        call.pointer(0).read_into(list.as_flattened_mut())?;
        let entry = |[a, b, c, d, e, f, ..]: [u8; 8]| {
            let events = PollFlags::from_bits_retain(i16::from_ne_bytes([e, f]));
            self.poll_entry(call, i32::from_ne_bytes([a, b, c, d]), events)
        };
        let entries = list.into_iter().map(entry).collect::<Result<_, _>>()?;
        let set = Condition::Poll(PollSet { entries, results: PollResults::List(call.pointer(0)) });
        if call.number == legacy::POLL {
            return Ok(Wait::until(set, self.deadline_after(call, milliseconds(call.int(2))), Reply::Value(0)));
        }
        let wait = Wait::until(set, self.deadline_after(call, call.timeout(2, Fraction::Nanos)?), Reply::Value(0));
        let remainder = call.pointer(2).non_null().map(|place| (place, Fraction::Nanos));
        Ok(Wait { mask: read_mask(call.pointer(3))?, remainder, ..wait })
    }

    pub(super) fn select(&mut self, call: &Syscall) -> Outcome {
        let count = usize::try_from(call.int(0)).map_err(|_| Errno::EINVAL)?.min(MAX_DESCRIPTORS);
        // The kernel reads and writes each set in whole words.
        let (sets, length) = ([1, 2, 3].map(|place| call.pointer(place).non_null()), count.div_ceil(64) * 8);
        let (mut wanted, mut bits) = (vec![PollFlags::empty(); count], vec![0; length]);
        for (set, (event, _)) in sets.into_iter().zip(SELECT_SETS) {
            let Some(set) = set else { continue };
            set.read_into(&mut bits)?;
            (0..count).filter(|fd| bits[fd / 8] & 1 << (fd % 8) != 0).for_each(|fd| wanted[fd] |= event);
        }
        let mut entries = Vec::new();
        for (fd, events) in (0..).zip(wanted).filter(|(_, events)| !events.is_empty()) {
            entries.push(PollEntry { fd, descriptor: Some(self.descriptor(call, fd)?), events });
        }
        let (unit, mask) = match call.pointer(5).non_null() {
            _ if call.number == legacy::SELECT => (Fraction::Micros, None),
            Some(mask_and_size) => (Fraction::Nanos, read_mask(mask_and_size.at(mask_and_size.read_words::<1>()?[0]))?),
            None => (Fraction::Nanos, None),
        };
        let set = Condition::Poll(PollSet { entries, results: PollResults::Sets(sets, length) });
        let wait = Wait::until(set, self.deadline_after(call, call.timeout(4, unit)?), Reply::Value(0));
        Ok(Wait { mask, remainder: call.pointer(4).non_null().map(|place| (place, unit)), ..wait })
    }

    pub(super) fn epoll_wait(&mut self, call: &Syscall) -> Outcome {
        let timeout = match call.number {
            // An agent repeats its timeout in a register: see `epoll_wait_for` in node-agent.
            libc::SYS_epoll_pwait2 if self.tasks.threads[&call.thread].job.is_agent => {
                Some(Duration::from_nanos(call.args[5]))
            }
            libc::SYS_epoll_pwait2 => call.timeout(3, Fraction::Nanos)?,
            _ => milliseconds(call.int(3)),
        };
        let mask = if call.number == legacy::EPOLL_WAIT { None } else { read_mask(call.pointer(4))? };
        let epoll = Condition::Readable(self.descriptor(call, call.int(0))?);
        Ok(Wait { mask, ..Wait::until(epoll, self.deadline_after(call, timeout), Reply::Value(0)) })
    }

    /// Puts a signalfd's stand-in into an epoll in its place. The scheduler's look at the epoll would find the signalfd
    /// itself not ready, and the kernel would then forget its event.
    pub(super) fn epoll_control(&mut self, call: &Syscall) -> Outcome {
        let member = self.descriptor(call, call.int(2))?;
        let Kind::Signals { .. } = member.kind else { return pass() };
        let event = if call.int(1) == libc::EPOLL_CTL_DEL { [0; _] } else { call.pointer(3).read()? };
        sys::epoll_control(&self.descriptor(call, call.int(0))?.file, call.int(1), member.as_fd(), event)?;
        done(0)
    }
}
