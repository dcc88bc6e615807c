//! Answers clock reads from the clock page.

use core::ffi::{c_int, c_void};
use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, AtomicU64, Ordering::Relaxed};

use crate::c::{self, Original, TimePair};
use crate::page::{self, SECOND, WALL_START};

/// Reads one word of the page, which is mapped at the first call.
pub fn word(index: usize) -> u64 {
    static PAGE: AtomicPtr<[AtomicU64; page::WORDS]> = AtomicPtr::new(null_mut());
    if PAGE.load(Relaxed).is_null() {
        // SAFETY: the path ends in a zero, and the mapping is a new one.
        let mapping = unsafe {
            let file = c::open(c::own_path().as_ptr(), c::O_RDONLY_CLOEXEC);
            let mapping = c::mmap(null_mut(), 8 * page::WORDS, c::PROT_READ, c::MAP_SHARED, file, page::OFFSET as i64);
            c::close(file);
            mapping
        };
        if mapping.addr() == usize::MAX {
            c::fail(b"testbed: cannot map the lockstep clock's page\n");
        }
        PAGE.store(mapping.cast(), Relaxed);
    }
    // SAFETY: the mapping has that many words and is never removed. A relaxed load of one works on read-only memory.
    unsafe { (*PAGE.load(Relaxed))[index].load(Relaxed) }
}

/// The nanoseconds since the scheduler started.
///
/// A program that busy-waits would never see this change. So one that keeps reading the same value yields, which the
/// scheduler takes as the sign to move the clock.
fn now() -> u64 {
    const READS_BEFORE_YIELD: u64 = 500;
    static LAST_READING: AtomicU64 = AtomicU64::new(0);
    static READS: AtomicU64 = AtomicU64::new(0);
    let reading = word(page::NOW);
    let reads = if LAST_READING.load(Relaxed) == reading { READS.load(Relaxed) + 1 } else { 1 };
    LAST_READING.store(reading, Relaxed);
    READS.store(reads, Relaxed);
    if reads % READS_BEFORE_YIELD == 0 {
        c::sched_yield();
    }
    word(page::NOW)
}

/// Splits nanoseconds into seconds and a fraction in units of `unit` nanoseconds.
pub fn split(nanos: u64, unit: u64) -> TimePair {
    TimePair { seconds: nanos / SECOND, fraction: nanos % SECOND / unit }
}

/// The clocks of the caller's process and thread. They stay at zero, since processing takes no time.
const OWN_PROCESSOR_TIME: [c_int; 2] = [2, 3];

/// Gives the processor time. The scheduler would give the same answer, but batmand asks around every step.
#[unsafe(no_mangle)]
pub extern "C" fn clock() -> i64 {
    0
}

/// A `struct rusage` starts with the two processor times.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn getrusage(whose: c_int, usage: *mut [TimePair; 2]) -> c_int {
    static ORIGINAL: Original = Original::named(c"getrusage");
    // SAFETY: the arguments are the caller's, for the same function. If it succeeds, `usage` is valid.
    unsafe {
        let outcome = ORIGINAL.get::<unsafe extern "C" fn(c_int, *mut [TimePair; 2]) -> c_int>()(whose, usage);
        if outcome == 0 {
            *usage = [split(0, 1); 2];
        }
        outcome
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn times(processor_times: Option<&mut [u64; 4]>) -> u64 {
    if let Some(processor_times) = processor_times {
        *processor_times = [0; 4];
    }
    (page::MONOTONIC_START + now()) / page::TICK
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn clock_gettime(clock: c_int, time: Option<&mut TimePair>) -> c_int {
    match (page::start_of(clock), time) {
        (Some(start), Some(time)) => {
            *time = split(start + now(), 1);
            0
        }
        (None, Some(time)) if OWN_PROCESSOR_TIME.contains(&clock) => {
            *time = split(0, 1);
            0
        }
        // SAFETY: the arguments are the caller's, for the same call. The scheduler answers it.
        (_, time) => unsafe {
            c::syscall(c::SYS_CLOCK_GETTIME, clock, time.map_or(null_mut(), core::ptr::from_mut)) as c_int
        },
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn gettimeofday(time: Option<&mut TimePair>, zone: *mut c_void) -> c_int {
    if let Some(time) = time {
        *time = split(WALL_START + now(), 1000);
    }
    // SAFETY: a `struct timezone` is two integers.
    if let Some(zone) = unsafe { zone.cast::<[c_int; 2]>().as_mut() } {
        *zone = [0, 0];
    }
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn time(copy: Option<&mut u64>) -> u64 {
    let seconds = (WALL_START + now()) / SECOND;
    if let Some(copy) = copy {
        *copy = seconds;
    }
    seconds
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn timespec_get(time: Option<&mut TimePair>, base: c_int) -> c_int {
    const TIME_UTC: c_int = 1;
    time.filter(|_| base == TIME_UTC).map_or(0, |time| {
        *time = split(WALL_START + now(), 1);
        base
    })
}

/// A `struct timeb`.
#[repr(C)]
pub struct Timeb {
    seconds: u64,
    milliseconds: u16,
    zone: [i16; 2],
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn ftime(time: &mut Timeb) -> c_int {
    let TimePair { seconds, fraction } = split(WALL_START + now(), 1_000_000);
    *time = Timeb { seconds, milliseconds: fraction as u16, zone: [0, 0] };
    0
}
