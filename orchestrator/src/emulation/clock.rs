//! The run's time, on the clock that the agents share.

use std::time::{Duration, SystemTime};

use nix::sys::time::TimeSpec;
use node_agent::Time;
use node_agent::hosting::monotonic_now;

#[derive(Clone, Copy, Debug)]
pub struct RunClock {
    /// Time zero on the monotonic clock.
    pub zero: Duration,
}

impl RunClock {
    pub fn now(self) -> Time {
        Time::ZERO + monotonic_now().saturating_sub(self.zero)
    }

    /// How long it is until `time`, even before time zero.
    pub fn until(self, time: Time) -> Duration {
        (self.zero + (time - Time::ZERO)).saturating_sub(monotonic_now())
    }

    /// When the kernel saw a packet. It stamps by the wall clock, which can be set, so only the age is taken from that.
    pub fn time_of(self, stamp: Option<TimeSpec>) -> Time {
        let age = stamp.and_then(|stamp| (SystemTime::UNIX_EPOCH + Duration::from(stamp)).elapsed().ok());
        self.now() - age.unwrap_or_default()
    }
}
