//! The clock page, which the scheduler writes and the preloaded library reads. Both are built from this file.
//!
//! The page is a row of 64-bit words that follows the library in the library's own file.

/// Where the page starts in the file, in bytes. It is a multiple of every page size.
pub const OFFSET: usize = 1 << 20;
/// The word with the nanoseconds since the scheduler started.
pub const NOW: usize = 0;
/// The word with the number of instants so far.
pub const INSTANT_COUNT: usize = 1;
/// How many of the latest instants are kept. Each has the host's wall clock at its start, and its own time.
pub const KEPT_INSTANTS: u64 = 1 << 19;
/// The length of the page in words.
pub const WORDS: usize = 2 + 2 * KEPT_INSTANTS as usize;

/// The nanoseconds in a second.
pub const SECOND: u64 = 1_000_000_000;
/// The nanoseconds in a tick of times(2).
pub const TICK: u64 = SECOND / 100;
/// What the monotonic clock reads when the scheduler starts. Programs take a reading near zero to mean "never".
pub const MONOTONIC_START: u64 = 1000 * SECOND;
/// What the wall clock reads when the scheduler starts, which is 2026-01-01 at 00:00 UTC.
pub const WALL_START: u64 = 1_767_225_600 * SECOND;

/// What a clock reads when the scheduler starts, by its id in linux/time.h. Clocks of processor time have no start.
pub const fn start_of(clock: i32) -> Option<u64> {
    const REALTIME: i32 = 0;
    const MONOTONIC: i32 = 1;
    const MONOTONIC_RAW: i32 = 4;
    const REALTIME_COARSE: i32 = 5;
    const MONOTONIC_COARSE: i32 = 6;
    const BOOTTIME: i32 = 7;
    const REALTIME_ALARM: i32 = 8;
    const BOOTTIME_ALARM: i32 = 9;
    const TAI: i32 = 11;
    match clock {
        REALTIME | REALTIME_COARSE | REALTIME_ALARM | TAI => Some(WALL_START),
        MONOTONIC | MONOTONIC_RAW | MONOTONIC_COARSE | BOOTTIME | BOOTTIME_ALARM => Some(MONOTONIC_START),
        _ => None,
    }
}

/// The first of the two words of the instant with this number.
pub const fn instant_word(number: u64) -> usize {
    2 + 2 * (number % KEPT_INSTANTS) as usize
}

/// Converts the kernel's stamp on a packet to the lockstep wall clock. `word` reads the page.
///
/// The packet arrived in the last instant that had begun when it was stamped.
pub fn convert_stamp(host_nanos: u64, word: impl Fn(usize) -> u64) -> u64 {
    let count = word(INSTANT_COUNT);
    let (mut earliest, mut latest) = (count.saturating_sub(KEPT_INSTANTS), count.saturating_sub(1));
    // Most packets are read in the instant in which they arrive, so that one is tried first.
    let mut middle = latest;
    while earliest < latest {
        // A stamp in microseconds has been rounded down.
        if word(instant_word(middle)) / 1000 <= host_nanos / 1000 {
            earliest = middle;
        } else {
            latest = middle - 1;
        }
        middle = (earliest + latest).div_ceil(2);
    }
    WALL_START + word(instant_word(earliest) + 1)
}
