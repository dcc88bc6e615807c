//! The file that the nodes' programs preload: the library, and after it the page from which they read the time.

#[path = "../../preload/page.rs"]
mod layout;

use std::fs::File;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use nix::sys::memfd::{MFdFlags, memfd_create};
use node_agent::Time;
use node_agent::hosting::SharedWords;

use node_agent::hosting::wall_clock_now;

const LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/preload.so"));
const _: () = assert!(LIBRARY.len() <= layout::OFFSET);

/// The name that the file has in a process's memory map.
pub const FILE_NAME: &str = "testbed-lockstep";

/// The unit of times(2).
pub const TICK: Duration = Duration::from_nanos(layout::TICK);
pub const START_OF_WALL_CLOCK: Duration = Duration::from_nanos(layout::WALL_START);

pub struct ClockPage {
    file: File,
    words: SharedWords,
    instants: u64,
}

impl ClockPage {
    pub fn new() -> Result<Self> {
        if LIBRARY.is_empty() {
            bail!(
                "the lockstep clock needs a dynamically linked testbed on x86-64 or ARM64\n  remedy: use `--clock real`"
            );
        }
        let mut file = File::from(memfd_create(FILE_NAME, MFdFlags::MFD_CLOEXEC)?);
        file.write_all(LIBRARY).context("cannot store the lockstep clock's library")?;
        file.set_len((layout::OFFSET + layout::WORDS * size_of::<u64>()) as u64)?;
        let mut page = Self { words: SharedWords::map(&file)?, file, instants: 0 };
        page.begin_instant(Time::ZERO);
        Ok(page)
    }

    /// The path for `LD_PRELOAD`. It leaves nothing on any disk, and this process is number 1 in every node.
    pub fn path(&self) -> String {
        format!("/proc/1/fd/{}", self.file.as_raw_fd())
    }

    fn set(&self, index: usize, value: u64) {
        self.words.words()[layout::OFFSET / size_of::<u64>() + index].store(value, Relaxed);
    }

    /// Publishes a new time. Packets that the kernel stamps from now on belong to it.
    pub fn begin_instant(&mut self, now: Time) {
        let entry = layout::instant_word(self.instants);
        self.instants += 1;
        self.set(entry, wall_clock_now().as_nanos() as u64);
        self.set(entry + 1, now.as_nanos());
        self.set(layout::INSTANT_COUNT, self.instants);
        self.set(layout::NOW, now.as_nanos());
    }

    /// Converts the kernel's stamp on a packet to the lockstep wall clock.
    pub fn convert_stamp(&self, stamp: Duration) -> Duration {
        let word = |index: usize| self.words.words()[layout::OFFSET / size_of::<u64>() + index].load(Relaxed);
        Duration::from_nanos(layout::convert_stamp(stamp.as_nanos() as u64, word))
    }
}

/// A clock that programs can read and set timers by.
#[derive(Clone, Copy, Debug)]
pub struct ProgramClock {
    /// What it reads at the scheduler's time zero.
    start: Duration,
}

impl ProgramClock {
    pub const MONOTONIC: Self = Self { start: Duration::from_nanos(layout::MONOTONIC_START) };
    pub const WALL: Self = Self { start: Duration::from_nanos(layout::WALL_START) };

    /// Finds a clock by its id. Clocks of processor time are not among these.
    pub fn with_id(id: i32) -> Option<Self> {
        layout::start_of(id).map(|nanos| Self { start: Duration::from_nanos(nanos) })
    }

    pub fn reading_at(self, time: Time) -> Duration {
        self.start + (time - Time::ZERO)
    }

    pub fn time_of(self, reading: Duration) -> Time {
        Time::ZERO + reading.saturating_sub(self.start)
    }
}

#[cfg(test)]
mod tests {
    use super::layout::*;

    #[test]
    fn a_stamp_belongs_to_the_last_instant_that_had_begun_even_after_the_ring_has_wrapped() {
        for count in [1, 2, 7, KEPT_INSTANTS + 5] {
            // Instant n began at 10n µs on the host, and its own time is n.
            let mut words = vec![0; WORDS];
            words[INSTANT_COUNT] = count;
            for number in 0..count {
                (words[instant_word(number)], words[instant_word(number) + 1]) = (number * 10_000, number);
            }
            let instant_of = |stamp| convert_stamp(stamp, |index| words[index]) - WALL_START;
            let oldest = count.saturating_sub(KEPT_INSTANTS);
            for number in [oldest, count / 2, count - 1] {
                assert_eq!([0, 9 * SECOND / 1_000_000].map(|later| instant_of(number * 10_000 + later)), [number; 2]);
            }
            assert_eq!(instant_of(0), oldest);
        }
    }
}
