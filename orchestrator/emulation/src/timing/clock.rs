//! The run's time, on the clock that the agents share.

use std::time::Duration;

use nix::sys::time::TimeSpec;
use node_agent::Time;
use node_agent::hosting::{monotonic_now, raise_priority, wall_clock_now};

use crate::host::sandbox::is_guest;

const GUEST_TICK: Duration = Duration::from_millis(1);

/// The clock of one phase of a run: the daemons' warm-up, or the scenario itself.
#[derive(Clone, Copy, Debug)]
pub struct RunClock {
    /// Time zero on the monotonic clock.
    zero: Duration,
    /// The time at which the lockstep clock stands, if this is that clock.
    stopped_at: Option<Time>,
}

impl RunClock {
    /// Makes a clock whose time zero comes after `lead`.
    pub fn starting_in(lead: Duration) -> Self {
        let zero = monotonic_now() + lead;
        if !is_guest() {
            return Self { zero, stopped_at: None };
        }
        // Nothing that is due at a whole microsecond of the run then falls on a tick.
        let ticks = zero.as_nanos().div_ceil(GUEST_TICK.as_nanos());
        let zero = Duration::from_nanos((ticks * GUEST_TICK.as_nanos()) as u64) + GUEST_TICK / 3;
        Self { zero, stopped_at: None }
    }

    /// Whether the guest kernel's timers fire at `time`. Those of all nodes share one tick.
    pub fn is_on_tick(self, time: Time) -> bool {
        is_guest() && (self.zero + (time - Time::ZERO)).as_nanos().is_multiple_of(GUEST_TICK.as_nanos())
    }

    /// Makes the lockstep clock of one instant. Nothing may wait on it.
    pub fn stopped_at(now: Time) -> Self {
        Self { zero: Duration::ZERO, stopped_at: Some(now) }
    }

    pub fn is_lockstep(self) -> bool {
        self.stopped_at.is_some()
    }

    /// Time zero on the monotonic clock, as the agents are told it.
    pub fn zero(self) -> Duration {
        self.zero
    }

    pub fn now(self) -> Time {
        self.stopped_at.unwrap_or_else(|| Time::ZERO + monotonic_now().saturating_sub(self.zero))
    }

    /// Gives this thread real-time priority, and waits for time zero.
    pub fn start_keeping_time(self) {
        set_real_time_priority(true);
        self.sleep_until(Time::ZERO);
    }

    /// How long it is until `time`, even before time zero.
    pub fn until(self, time: Time) -> Duration {
        (self.zero + (time - Time::ZERO)).saturating_sub(monotonic_now())
    }

    /// Blocks the thread until `time`.
    pub fn sleep_until(self, time: Time) {
        std::thread::sleep(self.until(time));
    }

    /// Lets other tasks run until `time`.
    pub async fn pause_until(self, time: Time) {
        tokio::time::sleep(self.until(time)).await;
    }

    /// Prepares to convert the kernel's stamps on one batch of packets.
    pub fn stamps(self) -> Stamps {
        const MAX_GAP: Duration = Duration::from_micros(20);
        if let Some(now) = self.stopped_at {
            // Every packet is read in the instant in which it arrives.
            return Stamps { clock: self, now, wall: Duration::ZERO };
        }
        // A stall between the two readings would shift every stamp.
        let read = || {
            let stamps = Stamps { clock: self, now: self.now(), wall: wall_clock_now() };
            (self.now() - stamps.now <= MAX_GAP, stamps)
        };
        (0..3).map(|_| read()).find(|(is_close, _)| *is_close).unwrap_or_else(read).1
    }
}

/// Asks for real-time priority for the calling thread, or gives it up.
pub fn set_real_time_priority(in_real_time: bool) {
    // Without it each agent that a broadcast wakes would take the core, and hold up the frame for the next node.
    raise_priority(in_real_time);
    // The default slack, which a change of policy restores, would make every frame 50 µs late.
    let _ = nix::sys::prctl::set_timerslack(1);
}

/// Reads the kernel's stamps on one batch of packets. They are by the wall clock, which can be set between batches.
pub struct Stamps {
    clock: RunClock,
    now: Time,
    wall: Duration,
}

impl Stamps {
    /// When the kernel saw a packet.
    pub fn time_of(&self, stamp: Option<TimeSpec>) -> Time {
        match stamp.map(Duration::from) {
            Some(stamp) if stamp <= self.wall => self.now - (self.wall - stamp),
            Some(stamp) => (self.now + (stamp - self.wall)).min(self.clock.now()),
            None => self.clock.now(),
        }
    }
}
