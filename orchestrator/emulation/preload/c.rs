//! The parts of the C library that this one uses. They are the same in glibc and musl on 64-bit Linux.

use core::ffi::{CStr, c_char, c_int, c_long, c_void};
use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, Ordering::Relaxed};

pub const SYS_CLOCK_GETTIME: c_long = if cfg!(target_arch = "x86_64") { 228 } else { 113 };
pub const SYS_GETRANDOM: c_long = if cfg!(target_arch = "x86_64") { 318 } else { 278 };
pub const O_RDONLY_CLOEXEC: c_int = 0o2_000_000;
pub const PROT_READ: c_int = 1;
pub const MAP_SHARED: c_int = 1;

/// A `struct timespec` or a `struct timeval`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct TimePair {
    pub seconds: u64,
    pub fraction: u64,
}

#[repr(C)]
struct DlInfo {
    file: *const c_char,
    rest: [*mut c_void; 3],
}

#[link(name = "c")]
#[link(name = "dl")]
unsafe extern "C" {
    pub static environ: *const *const c_char;
    pub fn syscall(number: c_long, ...) -> c_long;
    pub fn open(path: *const c_char, flags: c_int, ...) -> c_int;
    pub fn close(fd: c_int) -> c_int;
    pub fn mmap(at: *mut c_void, length: usize, protection: c_int, flags: c_int, fd: c_int, offset: i64)
    -> *mut c_void;
    pub safe fn sched_yield() -> c_int;
    fn write(fd: c_int, bytes: *const u8, length: usize) -> isize;
    safe fn __errno_location() -> *mut c_int;
    safe fn _exit(code: c_int) -> !;
    fn dlsym(handle: *mut c_void, name: *const c_char) -> *mut c_void;
    fn dladdr(address: *const c_void, info: *mut DlInfo) -> c_int;
}

pub fn errno() -> c_int {
    // SAFETY: the C library keeps this variable for as long as the thread lives.
    unsafe { *__errno_location() }
}

pub fn set_errno(value: c_int) {
    // SAFETY: as in `errno`.
    unsafe { *__errno_location() = value };
}

/// Ends the program with a message.
pub fn fail(message: &[u8]) -> ! {
    const CANNOT_EXECUTE: c_int = 126;
    // SAFETY: the pointer and the length are those of one slice.
    unsafe { write(2, message.as_ptr(), message.len()) };
    _exit(CANNOT_EXECUTE)
}

/// The path by which this library was loaded.
pub fn own_path() -> &'static CStr {
    static PATH: AtomicPtr<c_char> = AtomicPtr::new(null_mut());
    if PATH.load(Relaxed).is_null() {
        let mut info = DlInfo { file: c"".as_ptr(), rest: [null_mut(); 3] };
        // SAFETY: `info` has the layout of `Dl_info`.
        unsafe { dladdr(own_path as *const c_void, &mut info) };
        PATH.store(info.file.cast_mut(), Relaxed);
    }
    // SAFETY: the dynamic linker keeps the path for as long as the library is loaded.
    unsafe { CStr::from_ptr(PATH.load(Relaxed)) }
}

/// The C library's own version of a function that this library replaces.
pub struct Original {
    name: &'static CStr,
    address: AtomicPtr<c_void>,
}

impl Original {
    pub const fn named(name: &'static CStr) -> Self {
        Self { name, address: AtomicPtr::new(null_mut()) }
    }

    pub fn address(&self) -> *mut c_void {
        const RTLD_NEXT: *mut c_void = usize::MAX as *mut c_void;
        if self.address.load(Relaxed).is_null() {
            // SAFETY: the name ends in a zero.
            self.address.store(unsafe { dlsym(RTLD_NEXT, self.name.as_ptr()) }, Relaxed);
        }
        self.address.load(Relaxed)
    }

    /// `F` must be the type of a pointer to that function.
    pub unsafe fn get<F: Copy>(&self) -> F {
        // SAFETY: the caller names the function's type, which has the size of an address.
        unsafe { core::mem::transmute_copy(&self.address()) }
    }
}
