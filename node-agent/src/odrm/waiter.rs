//! Waits for a socket or a deadline. A wait costs a fraction of `poll`'s, which counts when a thousand agents share a core.

use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};

pub struct Waiter<const SOURCES: usize> {
    epoll: Epoll,
    timer: TimerFd,
    deadline: Option<Duration>,
}

impl<const SOURCES: usize> Waiter<SOURCES> {
    pub fn new(sources: [Option<BorrowedFd<'_>>; SOURCES]) -> nix::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_CLOEXEC)?;
        for (source, key) in sources.into_iter().chain([Some(timer.as_fd())]).zip(0..) {
            source.map(|source| epoll.add(source, EpollEvent::new(EpollFlags::EPOLLIN, key))).transpose()?;
        }
        Ok(Self { epoll, timer, deadline: None })
    }

    /// Which sources can be read. The deadline is on the monotonic clock.
    pub fn wait(&mut self, deadline: Duration) -> nix::Result<[bool; SOURCES]> {
        if self.deadline.replace(deadline) != Some(deadline) {
            self.timer.set(Expiration::OneShot(deadline.into()), TimerSetTimeFlags::TFD_TIMER_ABSTIME)?;
        }
        let mut events = [EpollEvent::empty(); SOURCES];
        let count = match self.epoll.wait(&mut events, EpollTimeout::NONE) {
            Err(Errno::EINTR) => 0,
            count => count?,
        };
        Ok(std::array::from_fn(|key| events[..count].iter().any(|event| event.data() == key as u64)))
    }
}
