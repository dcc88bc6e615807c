//! The agent's only access to time: reading a clock, sleeping, and waiting for a socket until a deadline.
//!
//! No other file of this crate reads a clock, sleeps or waits with a timeout. Everything here goes through libc
//! (`clock_gettime`, `clock_nanosleep`, `ppoll`, `timerfd_settime` and `epoll_wait`) or is a system call, which is how
//! the testbed's lockstep clock can answer in the kernel's place.
//!
//! One reading does not come through here. `usage.rs` takes the age of an address's last packet from the timeouts of
//! nftables sets, which run on the kernel's time. On the lockstep clock the testbed supplies that reading instead, in
//! `shared_radio_state.rs`.

use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::timerfd::{self, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use nix::time::{ClockId, ClockNanosleepFlags, clock_gettime, clock_nanosleep};

use super::sys::epoll_wait_for;
use crate::Time;

/// The time on the monotonic clock, which every process of a run shares.
pub fn monotonic_now() -> Duration {
    clock_gettime(ClockId::CLOCK_MONOTONIC).map_or(Duration::ZERO, Duration::from)
}

/// The time since the Unix epoch.
pub fn wall_clock_now() -> Duration {
    clock_gettime(ClockId::CLOCK_REALTIME).map_or(Duration::ZERO, Duration::from)
}

/// Waits for at most `timeout`, and returns whether `source` became readable.
pub fn wait_readable(source: BorrowedFd<'_>, timeout: Duration) -> nix::Result<bool> {
    Ok(ppoll(&mut [PollFd::new(source, PollFlags::POLLIN)], Some(timeout.into()), None)? > 0)
}

/// The clock that gives a protocol its [`Time`]: the monotonic clock, counted from a chosen time zero.
#[derive(Clone, Copy, Default)]
pub struct Clock {
    zero: Duration,
}

impl Clock {
    /// A clock whose time zero is `zero` on the monotonic clock.
    pub fn starting_at(zero: Duration) -> Self {
        Self { zero }
    }

    /// A clock whose time zero is the present.
    pub fn starting_now() -> Self {
        Self::starting_at(monotonic_now())
    }

    /// The present time, or [`Time::ZERO`] until time zero has come.
    pub fn now(self) -> Time {
        Time::ZERO + monotonic_now().saturating_sub(self.zero)
    }

    /// Sleeps until `time`, or returns at once if `time` has passed.
    pub fn sleep_until(self, time: Time) {
        let (deadline, flags) = (self.to_monotonic(time).into(), ClockNanosleepFlags::TIMER_ABSTIME);
        while clock_nanosleep(ClockId::CLOCK_MONOTONIC, flags, &deadline) == Err(Errno::EINTR) {}
    }

    fn to_monotonic(self, time: Time) -> Duration {
        self.zero + (time - Time::ZERO)
    }
}

/// Waits until one of a fixed set of sockets is readable, or until a deadline.
///
/// An `epoll_wait` costs a fraction of a `poll`, which counts when a thousand agents share a core. The deadline is
/// kept in a timerfd, because the timeout of `epoll_wait` is in whole milliseconds and the kernel adds slack to it.
pub struct Poller<const SOURCES: usize> {
    clock: Clock,
    epoll: Epoll,
    timer: TimerFd,
    /// The deadline that `timer` is set to.
    deadline: Option<Time>,
    /// On the lockstep clock a timeout is exact, and setting the timer would cost a stop at the scheduler.
    is_lockstep: bool,
}

impl<const SOURCES: usize> Poller<SOURCES> {
    /// Watches `sources`. A source that is `None` is never readable.
    pub fn new(clock: Clock, is_lockstep: bool, sources: [Option<BorrowedFd<'_>>; SOURCES]) -> nix::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let timer = TimerFd::new(timerfd::ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_CLOEXEC)?;
        for (source, key) in sources.into_iter().chain([Some(timer.as_fd())]).zip(0..) {
            source.map(|source| epoll.add(source, EpollEvent::new(EpollFlags::EPOLLIN, key))).transpose()?;
        }
        Ok(Self { clock, epoll, timer, deadline: None, is_lockstep })
    }

    /// Waits until `deadline` at the latest, and returns whether each source is readable.
    pub fn wait_until(&mut self, deadline: Time) -> nix::Result<[bool; SOURCES]> {
        let mut events = [EpollEvent::empty(); SOURCES];
        let waited = if self.is_lockstep {
            epoll_wait_for(&self.epoll, &mut events, deadline - self.clock.now())
        } else {
            if self.deadline.replace(deadline) != Some(deadline) {
                let expiration = Expiration::OneShot(self.clock.to_monotonic(deadline).into());
                self.timer.set(expiration, TimerSetTimeFlags::TFD_TIMER_ABSTIME)?;
            }
            self.epoll.wait(&mut events, EpollTimeout::NONE)
        };
        let count = match waited {
            Err(Errno::EINTR) => 0,
            count => count?,
        };
        Ok(std::array::from_fn(|key| events[..count].iter().any(|event| event.data() == key as u64)))
    }
}

impl<const SOURCES: usize> AsFd for Poller<SOURCES> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.epoll.0.as_fd()
    }
}
