//! The programs' timers: alarms, POSIX timers and timerfds. None of them is ever armed in the kernel.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, poll};
use nix::unistd::Pid;
use node_agent::Time;
use std::os::fd::AsFd;

use super::clock_page::ProgramClock;
use super::descriptors::Descriptor;
use super::kernel::procfs::{SignalSet, Status};
use super::kernel::sys;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TimerId {
    /// A process's one timer for alarm(2) and setitimer(2).
    Alarm(Pid),
    /// One of a process's timers of timer_create(2).
    Posix(Pid, i32),
    /// A timerfd, by its serial number.
    Fd(u64),
}

/// What happens when a timer expires.
pub enum Expiry {
    Nothing,
    /// The timer's process gets a signal, or that thread of it does.
    Signal {
        number: i32,
        thread: Option<Pid>,
        value: u64,
    },
    /// The timerfd becomes readable.
    Readable(Rc<Descriptor>),
}

/// When a timer next expires, and how often after that.
#[derive(Clone, Copy, Debug)]
pub struct Setting {
    pub next: Time,
    pub interval: Duration,
}

impl Setting {
    pub const DISARMED: Self = Self { next: Time::NEVER, interval: Duration::ZERO };

    /// Moves it past `now`, and returns how often it has expired.
    fn catch_up(&mut self, now: Time) -> u64 {
        if self.next > now {
            return 0;
        }
        let missed = (now - self.next).as_nanos().checked_div(self.interval.as_nanos()).map(|missed| missed as u64);
        let step = |missed: u64| Duration::from_nanos((missed + 1).saturating_mul(self.interval.as_nanos() as u64));
        self.next = missed.map_or(Time::NEVER, |missed| self.next + step(missed));
        missed.unwrap_or_default() + 1
    }

    /// How long it is until the next expiry. Zero stands for a timer that is not armed.
    pub fn remaining(mut self, now: Time) -> Duration {
        self.catch_up(now);
        if self.next == Time::NEVER { Duration::ZERO } else { self.next - now }
    }
}

pub struct Timer {
    pub clock: ProgramClock,
    pub setting: Setting,
    pub expiry: Expiry,
}

#[derive(Default)]
pub struct Timers {
    all: BTreeMap<TimerId, Timer>,
    /// The timers that will do something, in the order in which they will.
    queue: BTreeSet<(Time, TimerId)>,
    timerfds: u64,
}

/// A timerfd's serial number is kept in the kernel's timer, as an interval of this many seconds and the number.
/// All timerfds share one inode, so nothing else identifies one that was duplicated or inherited.
const FIRST_SERIAL_SECONDS: u64 = 1_000_000_000;

fn reset(descriptor: &Descriptor, serial: u64, expire: bool) {
    let _ = sys::reset_timerfd(&descriptor.file, Duration::from_secs(FIRST_SERIAL_SECONDS + serial), expire);
}

impl Timers {
    pub fn next_due(&self) -> Time {
        self.queue.first().map_or(Time::NEVER, |(at, _)| *at)
    }

    pub fn get(&self, id: TimerId) -> Option<&Timer> {
        self.all.get(&id)
    }

    pub fn remove(&mut self, id: TimerId) -> Option<Timer> {
        let timer = self.all.remove(&id)?;
        self.queue.remove(&(timer.setting.next, id));
        Some(timer)
    }

    /// Adds a timer, or replaces the one with this id.
    pub fn insert(&mut self, id: TimerId, timer: Timer) {
        self.remove(id);
        if let (TimerId::Fd(serial), Expiry::Readable(descriptor)) = (id, &timer.expiry) {
            reset(descriptor, serial, false);
            if timer.setting.next == Time::NEVER {
                return;
            }
        }
        if timer.setting.next != Time::NEVER && !matches!(timer.expiry, Expiry::Nothing) {
            self.queue.insert((timer.setting.next, id));
        }
        self.all.insert(id, timer);
    }

    /// The ids of a process's POSIX timers, in order.
    pub fn posix_timers(&self, process: Pid) -> Vec<TimerId> {
        self.all.range(TimerId::Posix(process, 0)..=TimerId::Posix(process, i32::MAX)).map(|(id, _)| *id).collect()
    }

    /// The id of the timer behind a timerfd, which gets one when it is first seen.
    pub fn id_of(&mut self, descriptor: &Descriptor) -> TimerId {
        let seconds = sys::timerfd_interval(&descriptor.file).unwrap_or_default().as_secs();
        TimerId::Fd(seconds.checked_sub(FIRST_SERIAL_SECONDS).unwrap_or_else(|| {
            self.timerfds += 1;
            reset(descriptor, self.timerfds, false);
            self.timerfds
        }))
    }

    /// Reads a timerfd: returns how often it has expired, and arms it for the next time.
    pub fn take_expirations(&mut self, descriptor: &Rc<Descriptor>, now: Time) -> u64 {
        let id = self.id_of(descriptor);
        let Some(mut timer) = self.remove(id) else { return 0 };
        let count = timer.setting.catch_up(now);
        self.insert(id, Timer { expiry: Expiry::Readable(descriptor.clone()), ..timer });
        count
    }

    /// Lets the timers that are due expire, and returns the processes that were sent a signal. The error is a process
    /// that had yet to take a timer's last signal, for which the kernel would count an overrun.
    pub fn expire(&mut self, now: Time) -> Result<Vec<Pid>, Pid> {
        let mut signalled = Vec::new();
        while self.next_due() <= now
            && let Some((_, id)) = self.queue.pop_first()
            && let Some(mut timer) = self.all.remove(&id)
        {
            match (id, &timer.expiry) {
                (TimerId::Fd(serial), Expiry::Readable(descriptor)) => {
                    if sys::tick_timerfd(&descriptor.file).is_err() {
                        reset(descriptor, serial, true);
                        let _ = poll(&mut [PollFd::new(descriptor.as_fd(), PollFlags::POLLIN)], 10_000u16);
                    }
                    // As in the kernel, a timerfd does nothing more until it is read.
                    timer.expiry = Expiry::Nothing;
                }
                (TimerId::Alarm(process), _) => {
                    let _ = nix::sys::signal::kill(process, nix::sys::signal::SIGALRM);
                    signalled.push(process);
                    timer.setting.catch_up(now);
                }
                (TimerId::Posix(process, timer_id), &Expiry::Signal { number, thread, value }) => {
                    let own = SignalSet(1u64.wrapping_shl(number.wrapping_sub(1).cast_unsigned()));
                    if !timer.setting.interval.is_zero()
                        && Status::of(thread.unwrap_or(process)).pending().overlaps(own)
                    {
                        return Err(process);
                    }
                    sys::send_timer_signal(process, thread, number, timer_id, value);
                    signalled.push(process);
                    timer.setting.catch_up(now);
                }
                _ => {}
            }
            self.insert(id, timer);
        }
        Ok(signalled)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_periodic_timer_counts_the_expiries_that_it_missed_and_a_single_one_expires_once() {
        let at = Time::from_secs_f64;
        let mut periodic = Setting { next: at(1.0), interval: Duration::from_millis(500) };
        assert_eq!([0.9, 1.0, 1.4, 3.2].map(|now| periodic.catch_up(at(now))), [0, 1, 0, 4]);
        assert_eq!(periodic.remaining(at(3.25)), Duration::from_millis(250));
        let mut single = Setting { next: at(1.0), interval: Duration::ZERO };
        assert_eq!([5.0, 9.0].map(|now| single.catch_up(at(now))), [1, 0]);
        assert_eq!(single.remaining(at(9.0)), Duration::ZERO);
    }
}
