//! How one thread wakes or stops another that keeps time.

use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::eventfd::{EfdFlags, EventFd};
use node_agent::Time;

use super::clock::RunClock;

pub struct Waker {
    wakes: EventFd,
    is_stopping: AtomicBool,
}

impl Waker {
    pub fn new() -> Result<Self> {
        Ok(Self {
            wakes: EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?,
            is_stopping: AtomicBool::new(false),
        })
    }

    /// Ends the other thread's wait, so that it looks at what the user has changed.
    pub fn wake(&self) {
        let _ = self.wakes.write(1);
    }

    pub fn stop(&self) {
        self.is_stopping.store(true, Ordering::Release);
        self.wake();
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Acquire)
    }

    /// Waits until `time`, and returns early if there is work. Says which sources can be read, and whether it was woken.
    pub fn wait<const N: usize>(
        &self,
        sources: [BorrowedFd<'_>; N],
        clock: RunClock,
        time: Time,
    ) -> Result<([bool; N], bool)> {
        // The kernel lets a long sleep overrun by a thousandth.
        const MAX_SLEEP: Duration = Duration::from_millis(50);
        let all = sources.into_iter().chain([self.wakes.as_fd()]);
        let mut all = Vec::from_iter(all.map(|fd| PollFd::new(fd, PollFlags::POLLIN)));
        match ppoll(&mut all, Some(clock.until(time).min(MAX_SLEEP).into()), None) {
            Ok(_) | Err(Errno::EINTR) => {
                let is_ready = |index: usize| all[index].any().unwrap_or(false);
                Ok((std::array::from_fn(is_ready), is_ready(N) && self.wakes.read().is_ok()))
            }
            Err(error) => Err(error.into()),
        }
    }
}
