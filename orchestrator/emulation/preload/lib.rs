//! The library that is preloaded into every program on the lockstep clock.
//!
//! The scheduler sees a program's waits as system calls, through seccomp. This library covers what never reaches the
//! kernel or comes back from it unseen: clock reads in the vDSO, random numbers, and the stamps on packets. It also
//! keeps itself in the environment of child programs.
//!
//! `build.rs` compiles it without cargo and without `std`, for 64-bit Linux, and the testbed carries it in its binary.
//! Every function here replaces one of the C library's, so each is `unsafe` and has that function's contract.

#![no_std]
#![allow(clippy::missing_safety_doc)]
#![deny(clippy::undocumented_unsafe_blocks)]

mod c;
mod clock;
mod exec;
mod page;
mod receive;
mod stamps;

use core::ffi::{c_int, c_long, c_uint, c_void};

/// The dynamic linker calls this before `main`, while the program can still open the library's file.
#[used]
#[unsafe(link_section = ".init_array")]
static CONSTRUCTOR: extern "C" fn() = {
    extern "C" fn prepare() {
        clock::word(page::NOW);
        exec::prepare();
    }
    prepare
};

/// A recent C library answers this in the vDSO, where the scheduler could not give the seeded bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn getrandom(buffer: *mut c_void, length: usize, flags: c_uint) -> c_long {
    // SAFETY: the arguments are the caller's, for the same call.
    unsafe { c::syscall(c::SYS_GETRANDOM, buffer, length, flags) }
}

/// Fills a short buffer in the same way as [`getrandom`].
#[unsafe(no_mangle)]
pub unsafe extern "C" fn getentropy(buffer: *mut c_void, length: usize) -> c_int {
    // SAFETY: the caller gives a buffer of that length.
    if unsafe { getrandom(buffer, length, 0) } < 0 { -1 } else { 0 }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    c::fail(b"testbed: the lockstep clock's library has failed\n")
}
