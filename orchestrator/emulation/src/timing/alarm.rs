//! A timer for the supervisor. Those of tokio are in whole milliseconds.

use std::io;
use std::os::fd::{AsFd, OwnedFd};

use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use node_agent::Time;
use tokio::net::unix::pipe;

use super::RunClock;

pub struct Alarm {
    clock: RunClock,
    timer: TimerFd,
    rings: pipe::Receiver,
    set_to: Option<Time>,
}

impl Alarm {
    /// Call it inside the runtime.
    pub fn new(clock: RunClock) -> io::Result<Self> {
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_CLOEXEC | TimerFlags::TFD_NONBLOCK)?;
        let copy: OwnedFd = timer.as_fd().try_clone_to_owned()?;
        Ok(Self { clock, timer, rings: pipe::Receiver::from_owned_fd_unchecked(copy)?, set_to: None })
    }

    /// Lets other tasks run until `time`.
    pub async fn ring_at(&mut self, time: Time) -> io::Result<()> {
        while !self.clock.until(time).is_zero() {
            if self.set_to.replace(time) != Some(time) {
                let expiration = Expiration::OneShot((self.clock.zero() + (time - Time::ZERO)).into());
                self.timer.set(expiration, TimerSetTimeFlags::TFD_TIMER_ABSTIME)?;
            }
            self.rings.readable().await?;
            let _ = self.rings.try_read(&mut [0; 8]);
        }
        Ok(())
    }
}
