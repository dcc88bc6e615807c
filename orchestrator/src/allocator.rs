//! Ends the program in order when memory runs out.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{Cursor, Write};

/// The system's allocator, except that a lack of memory ends the program with a message and exit code 3. By itself,
/// Rust aborts. Only a program can choose its allocator, so one that calls [`main`](crate::main) declares it:
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: testbed::Allocator = testbed::Allocator;
/// ```
pub struct Allocator;

// Stable Rust has no hook for a failed allocation, so it takes an allocator to see one.
// SAFETY: each method passes its caller's promises on to the system's allocator, and returns that one's answer.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        or_exit(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        or_exit(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: as above.
        or_exit(unsafe { System.realloc(memory, layout, bytes) }, bytes)
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[inline]
fn or_exit(memory: *mut u8, bytes: usize) -> *mut u8 {
    if memory.is_null() { exit(bytes) } else { memory }
}

/// Nothing here may allocate, or take a lock that the caller could hold.
#[cold]
fn exit(bytes: usize) -> ! {
    let mut line = Cursor::new([0; 256]);
    let _ = writeln!(
        line,
        "error: out of memory: the host refused {bytes} more bytes\n  \
         remedy: use fewer packets or nodes, a shorter duration or fewer --jobs, or raise `ulimit -v`"
    );
    let _ = nix::unistd::write(std::io::stderr(), &line.get_ref()[..line.position() as usize]);
    signal_hook::low_level::exit(crate::exit::COULD_NOT_RUN.into())
}
