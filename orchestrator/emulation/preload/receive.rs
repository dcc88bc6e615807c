//! The functions that receive from a socket.

use core::ffi::{c_int, c_uint, c_void};

use crate::c::{self, Original};
use crate::stamps::{Message, convert};

/// A `struct mmsghdr`.
#[repr(C)]
pub struct BatchEntry {
    message: Message,
    length: c_uint,
}

/// Takes a packet that is already there without stopping at the scheduler, which lets every call pass that cannot wait.
fn try_without_waiting(flags: c_int, receive: impl Fn(c_int) -> isize) -> isize {
    const MSG_DONTWAIT: c_int = 0x40;
    const MSG_WAITALL: c_int = 0x100;
    const EAGAIN: c_int = 11;
    if flags & (MSG_DONTWAIT | MSG_WAITALL) == 0 {
        let (errno, length) = (c::errno(), receive(flags | MSG_DONTWAIT));
        if length >= 0 || c::errno() != EAGAIN {
            return length;
        }
        c::set_errno(errno);
    }
    receive(flags)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn recvfrom(
    socket: c_int,
    buffer: *mut c_void,
    room: usize,
    flags: c_int,
    sender: *mut c_void,
    sender_room: *mut c_uint,
) -> isize {
    static ORIGINAL: Original = Original::named(c"recvfrom");
    type Function = unsafe extern "C" fn(c_int, *mut c_void, usize, c_int, *mut c_void, *mut c_uint) -> isize;
    // SAFETY: the arguments are the caller's, for the same function.
    try_without_waiting(flags, |flags| unsafe {
        ORIGINAL.get::<Function>()(socket, buffer, room, flags, sender, sender_room)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn recvmsg(socket: c_int, message: *mut Message, flags: c_int) -> isize {
    static ORIGINAL: Original = Original::named(c"recvmsg");
    type Function = unsafe extern "C" fn(c_int, *mut Message, c_int) -> isize;
    // SAFETY: the arguments are the caller's, for the same function.
    let length = try_without_waiting(flags, |flags| unsafe { ORIGINAL.get::<Function>()(socket, message, flags) });
    if length >= 0 {
        // SAFETY: the call has succeeded, so `message` is valid and filled in.
        unsafe { convert(&*message) };
    }
    length
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn recvmmsg(
    socket: c_int,
    batch: *mut BatchEntry,
    room: c_uint,
    flags: c_int,
    timeout: *mut c_void,
) -> c_int {
    static ORIGINAL: Original = Original::named(c"recvmmsg");
    type Function = unsafe extern "C" fn(c_int, *mut BatchEntry, c_uint, c_int, *mut c_void) -> c_int;
    // SAFETY: the arguments are the caller's, for the same function. It has filled in as many entries as it returns.
    unsafe {
        let count = ORIGINAL.get::<Function>()(socket, batch, room, flags, timeout);
        (0..count.max(0) as usize).for_each(|index| convert(&(*batch.add(index)).message));
        count
    }
}
