//! Converts the kernel's stamps on received packets from the host's clock to the lockstep clock.

use core::ffi::c_int;

use crate::c::TimePair;
use crate::clock::{split, word};
use crate::page::{SECOND, convert_stamp};

const SOL_SOCKET: c_int = 1;
/// Each option has an old number and a new one, which are alike on a 64-bit system.
const SO_TIMESTAMP: [c_int; 2] = [29, 63];
const SO_TIMESTAMPNS: [c_int; 2] = [35, 64];
const SO_TIMESTAMPING: [c_int; 2] = [37, 65];

/// A `struct msghdr`.
#[repr(C)]
pub struct Message {
    address_and_data: [usize; 4],
    control: *mut u8,
    control_length: usize,
    flags: c_int,
}

/// A `struct cmsghdr`.
#[repr(C)]
struct ControlHeader {
    length: usize,
    level: c_int,
    kind: c_int,
}

/// The kernel must just have filled in `message`.
pub unsafe fn convert(message: &Message) {
    const HEADER: usize = size_of::<ControlHeader>();
    let mut offset = 0;
    while !message.control.is_null() && offset + HEADER <= message.control_length {
        // SAFETY: the header lies within the buffer, by the test above.
        let header = unsafe { message.control.add(offset).cast::<ControlHeader>().read_unaligned() };
        let unit = match header.kind {
            _ if header.level != SOL_SOCKET || header.length < HEADER + size_of::<TimePair>() => None,
            kind if SO_TIMESTAMP.contains(&kind) => Some(1000),
            kind if SO_TIMESTAMPNS.contains(&kind) || SO_TIMESTAMPING.contains(&kind) => Some(1),
            _ => None,
        };
        if let Some(unit) = unit {
            // SAFETY: the kernel wrote `header.length` bytes here, which include one stamp.
            unsafe {
                let place = message.control.add(offset + HEADER).cast::<TimePair>();
                let TimePair { seconds, fraction } = place.read_unaligned();
                if seconds != 0 {
                    place.write_unaligned(split(convert_stamp(seconds * SECOND + fraction * unit, word), unit));
                }
            }
        }
        offset += header.length.max(HEADER).next_multiple_of(size_of::<usize>());
    }
}
