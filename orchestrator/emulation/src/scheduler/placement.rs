//! Keeps a whole run on one core, and moves it off a core that it has to share.
//!
//! Only one thread runs at a time, and handing over is several times cheaper within a core than across two. The
//! kernel's queue of received frames is also one for each core, which lets the driver tell when it is empty.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use nix::sched::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};
use nix::unistd::{Pid, getpid};
use rustc_hash::FxHashMap;

use super::kernel::procfs;
use crate::timing::Deadline;

const THIS_THREAD: Pid = Pid::from_raw(0);
const REVIEW_INTERVAL: Duration = Duration::from_millis(250);

pub struct Core {
    current: usize,
    allowed: CpuSet,
    next_review: Deadline,
    /// Each core's busy and idle ticks at the last review.
    ticks: FxHashMap<usize, Ticks>,
    /// Each process's processor time at the last review.
    cpu_times: FxHashMap<Pid, Duration>,
}

#[derive(Clone, Copy, Default)]
struct Ticks {
    busy: u64,
    idle: u64,
}

impl Core {
    /// Binds this thread, and the threads and processes that it starts from now on, to the core that it is on.
    pub fn claim() -> nix::Result<Self> {
        let (allowed, next_review) = (sched_getaffinity(THIS_THREAD)?, Deadline::after(REVIEW_INTERVAL));
        let core = Self {
            current: sched_getcpu()?,
            allowed,
            next_review,
            ticks: read_ticks(),
            cpu_times: FxHashMap::default(),
        };
        core.bind(THIS_THREAD).map(|()| core)
    }

    pub fn current(&self) -> usize {
        self.current
    }

    pub fn bind(&self, thread: Pid) -> nix::Result<()> {
        let mut only = CpuSet::new();
        only.set(self.current).and_then(|()| sched_setaffinity(thread, &only))
    }

    /// Moves this thread to an idle core if others have used much of this one. No result depends on the choice.
    pub fn review(&mut self, processes: impl Iterator<Item = Pid>) {
        const TICK: Duration = Duration::from_millis(10);
        if !self.next_review.has_passed() {
            return;
        }
        let times =
            processes.chain([getpid()]).filter_map(|process| Some((process, procfs::cpu_time(process)?))).collect();
        let (times_before, ticks_before) =
            (std::mem::replace(&mut self.cpu_times, times), std::mem::replace(&mut self.ticks, read_ticks()));
        self.next_review = Deadline::after(REVIEW_INTERVAL);
        let own: Duration = self
            .cpu_times
            .iter()
            .map(|(process, now)| now.saturating_sub(times_before.get(process).copied().unwrap_or_default()))
            .sum();
        let lately = |core: usize| {
            let [now, before] = [&self.ticks, &ticks_before].map(|ticks| ticks.get(&core).copied().unwrap_or_default());
            Ticks { busy: now.busy.saturating_sub(before.busy), idle: now.idle.saturating_sub(before.idle) }
        };
        let is_shared = own < (TICK * lately(self.current).busy as u32).mul_f64(0.7);
        let is_idle =
            |core: &usize| self.allowed.is_set(*core) == Ok(true) && lately(*core).idle > 2 * lately(*core).busy;
        let idle = Vec::from_iter(self.ticks.keys().copied().filter(is_idle));
        // Two runs on one core must not both leave it, so each stays half of the time.
        let choice = RandomState::new().hash_one(own) as usize % (2 * idle.len()).max(1);
        if let Some(&core) = idle.get(choice).filter(|_| is_shared) {
            tracing::debug!(core, "moving to an idle core");
            self.current = core;
            let _ = self.bind(THIS_THREAD);
        }
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        let _ = sched_setaffinity(THIS_THREAD, &self.allowed);
    }
}

/// Reads each core's line of /proc/stat.
fn read_ticks() -> FxHashMap<usize, Ticks> {
    let of_core = |line: &str| {
        let mut fields = line
            .strip_prefix("cpu")
            .filter(|rest| !rest.starts_with(' '))?
            .split(' ')
            .filter_map(|field| field.parse().ok());
        let [core, user, nice, system, idle, io_wait, irq, soft_irq]: [u64; 8] =
            std::array::from_fn(|_| fields.next().unwrap_or_default());
        Some((core as usize, Ticks { busy: user + nice + system + irq + soft_irq, idle: idle + io_wait }))
    };
    procfs::read("/proc/stat").lines().filter_map(of_core).collect()
}
