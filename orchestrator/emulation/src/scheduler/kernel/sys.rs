//! The system calls of the scheduler that no crate wraps. All of the scheduler's `unsafe` is here.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::time::TimeSpec;
use nix::unistd::Pid;

/// A system call at which the filter has stopped a thread.
#[derive(Clone, Copy, Debug)]
pub struct Syscall {
    id: u64,
    pub thread: Pid,
    pub number: libc::c_long,
    pub args: [u64; 6],
    /// The `AUDIT_ARCH_` value of its calling convention.
    pub arch: u32,
}

/// How a stopped system call goes on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reply {
    /// The kernel carries out the call.
    Continue,
    /// The call returns this without reaching the kernel.
    Value(i64),
    /// The call fails without reaching the kernel.
    Error(Errno),
    /// The thread takes the signal that it has pending, and then makes the call again.
    Restart,
}

/// The descriptor on which one filter reports the system calls of its threads (seccomp_unotify(2)).
pub struct Listener(OwnedFd);

impl Listener {
    pub fn new(fd: OwnedFd) -> Self {
        const SECCOMP_IOCTL_NOTIF_SET_FLAGS: libc::Ioctl = 0x4008_2104;
        const SYNC_WAKE_UP: u64 = 1;
        // SAFETY: the argument is a plain number. The flag only saves time, and kernels before 6.6 refuse it.
        unsafe { libc::ioctl(fd.as_raw_fd(), SECCOMP_IOCTL_NOTIF_SET_FLAGS, SYNC_WAKE_UP) };
        Self(fd)
    }

    /// Takes a call. The descriptor must be readable. There is none if a signal has just interrupted it.
    pub fn receive(&self) -> Option<Syscall> {
        let data = libc::seccomp_data { nr: 0, arch: 0, instruction_pointer: 0, args: [0; 6] };
        let mut call = libc::seccomp_notif { id: 0, pid: 0, flags: 0, data };
        // SAFETY: `call` is the zeroed structure that this request fills in.
        let outcome = unsafe { libc::ioctl(self.0.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_RECV, &mut call) };
        let libc::seccomp_notif { id, pid, data: libc::seccomp_data { nr, arch, args, .. }, .. } = call;
        (outcome == 0).then(|| Syscall { id, thread: Pid::from_raw(pid.cast_signed()), number: nr.into(), args, arch })
    }

    /// Lets the thread go on. It has no effect on a thread that has been killed.
    pub fn reply(&self, call: &Syscall, reply: Reply) {
        const ERESTARTNOINTR: i32 = 513;
        let (val, error, flags) = match reply {
            Reply::Restart => (0, -ERESTARTNOINTR, 0),
            Reply::Continue => (0, 0, libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32),
            Reply::Value(value) => (value, 0, 0),
            Reply::Error(errno) => (0, -(errno as i32), 0),
        };
        let response = libc::seccomp_notif_resp { id: call.id, val, error, flags };
        // SAFETY: `response` is the structure that this request reads.
        unsafe { libc::ioctl(self.0.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_SEND, &response) };
    }

    /// Whether the thread still waits for the reply, and has not been killed.
    pub fn is_waiting(&self, call: &Syscall) -> bool {
        // SAFETY: this request reads one 64-bit id.
        unsafe { libc::ioctl(self.0.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_ID_VALID, &call.id) == 0 }
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Installs a filter on this thread and on all that it starts. Returns the listener's descriptor.
fn install_filter(filter: &[libc::sock_filter]) -> nix::Result<libc::c_long> {
    // Once a call has been taken, only a fatal signal ends the wait. Other signals wait for the reply.
    const FLAGS: libc::c_ulong = libc::SECCOMP_FILTER_FLAG_NEW_LISTENER
        | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
        | libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_ptr().cast_mut() };
    // SAFETY: `program` points at `filter`, which outlives the call, and the kernel only reads it.
    Errno::result(unsafe { libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, FLAGS, &program) })
}

pub fn filter_this_thread(filter: &[libc::sock_filter]) -> nix::Result<Listener> {
    owned(install_filter(filter)?).map(Listener::new)
}

/// Turns off address randomisation for the programs that this thread starts, since the order of a program's hash tables
/// can follow its addresses.
pub fn fix_addresses() {
    // SAFETY: the argument is a plain number.
    unsafe { libc::personality(libc::ADDR_NO_RANDOMIZE as libc::c_ulong) };
}

/// Gives this thread a table of descriptors of its own, with the standard three and copies of `files`. A program that it
/// starts then has no others to close. The thread must use no descriptor of the process from now on.
pub fn keep_only(files: &[OwnedFd]) -> nix::Result<Vec<OwnedFd>> {
    // SAFETY: the descriptors are closed only in this thread's new table, and the caller uses none of them.
    Errno::result(unsafe { libc::syscall(libc::SYS_close_range, 3, u32::MAX, libc::CLOSE_RANGE_UNSHARE) })?;
    let process = PidFd::open(nix::unistd::getpid())?;
    files.iter().map(|file| process.duplicate(file.as_raw_fd())).collect()
}

/// Installs `filter`, and writes two 32-bit numbers to `report`: this process's id, and the listener's descriptor or else
/// the negated error.
pub fn filter_and_report(filter: &[libc::sock_filter], report: impl AsFd) -> io::Result<OwnedFd> {
    let listener = install_filter(filter);
    let numbers = [nix::unistd::getpid().as_raw(), listener.map_or_else(|errno| -(errno as i32), |fd| fd as i32)];
    nix::unistd::write(report, numbers.map(i32::to_ne_bytes).as_flattened())?;
    Ok(owned(listener?)?)
}

/// Makes the command's process do [`filter_and_report`] before it executes the program.
pub fn filter_before_exec(command: &mut Command, filter: Arc<[libc::sock_filter]>, report: OwnedFd) {
    // Executing the program closes the listener.
    let install = move || filter_and_report(&filter, &report).map(std::mem::forget);
    // SAFETY: the closure makes system calls and nothing else, so it needs no lock that another thread may have held.
    unsafe { command.pre_exec(install) };
}

/// A descriptor for a process, which is readable once the process has ended.
pub struct PidFd(OwnedFd);

fn owned(outcome: libc::c_long) -> nix::Result<OwnedFd> {
    // SAFETY: all callers pass what a call that makes a new descriptor has just returned.
    Errno::result(outcome).map(|fd| unsafe { OwnedFd::from_raw_fd(fd as RawFd) })
}

impl PidFd {
    pub fn open(process: Pid) -> nix::Result<Self> {
        // SAFETY: the arguments are plain numbers.
        owned(unsafe { libc::syscall(libc::SYS_pidfd_open, process.as_raw(), 0) }).map(Self)
    }

    /// Makes a descriptor of our own for the open file behind one of the process's.
    pub fn duplicate(&self, fd: RawFd) -> nix::Result<OwnedFd> {
        // SAFETY: the arguments are plain numbers.
        owned(unsafe { libc::syscall(libc::SYS_pidfd_getfd, self.0.as_raw_fd(), fd, 0) })
    }
}

impl AsFd for PidFd {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Sets a timerfd's interval, and clears its count. It then expires at once if `expire` is set, and otherwise never.
pub fn reset_timerfd(timer: &File, interval: Duration, expire: bool) -> io::Result<()> {
    let [it_interval, it_value] =
        [interval, Duration::from_nanos(expire.into())].map(|span| *TimeSpec::from(span).as_ref());
    let setting = libc::itimerspec { it_interval, it_value };
    // SAFETY: `setting` is valid, and the old setting is not asked for.
    let outcome =
        unsafe { libc::timerfd_settime(timer.as_raw_fd(), libc::TFD_TIMER_ABSTIME, &setting, std::ptr::null_mut()) };
    Ok(Errno::result(outcome).map(drop)?)
}

pub fn timerfd_interval(timer: &File) -> io::Result<Duration> {
    let zero = *TimeSpec::new(0, 0).as_ref();
    let mut setting = libc::itimerspec { it_interval: zero, it_value: zero };
    // SAFETY: `setting` is the structure that the call fills in.
    Errno::result(unsafe { libc::timerfd_gettime(timer.as_raw_fd(), &mut setting) })?;
    Ok(TimeSpec::from(setting.it_interval).into())
}

/// Makes a timerfd readable without the kernel's timer. It needs CONFIG_CHECKPOINT_RESTORE.
pub fn tick_timerfd(timer: &File) -> nix::Result<()> {
    const TFD_IOC_SET_TICKS: libc::Ioctl = 0x4008_5400;
    // SAFETY: this request reads one 64-bit count.
    Errno::result(unsafe { libc::ioctl(timer.as_raw_fd(), TFD_IOC_SET_TICKS, &1u64) }).map(drop)
}

/// Sends the signal of a POSIX timer to a process, or to one thread of it.
pub fn send_timer_signal(process: Pid, thread: Option<Pid>, signal: i32, timer: i32, value: u64) {
    /// A `siginfo_t` as a timer fills it in.
    #[repr(C)]
    struct Info {
        signal_errno_and_code: [i32; 4],
        timer_and_overruns: [i32; 2],
        value: u64,
        padding: [u64; 12],
    }
    let info = Info {
        signal_errno_and_code: [signal, 0, libc::SI_TIMER, 0],
        timer_and_overruns: [timer, 0],
        value,
        padding: [0; 12],
    };
    // SAFETY: `info` has the 128 bytes that both calls read.
    unsafe {
        match thread {
            Some(thread) => {
                libc::syscall(libc::SYS_rt_tgsigqueueinfo, process.as_raw(), thread.as_raw(), signal, &info)
            }
            None => libc::syscall(libc::SYS_rt_sigqueueinfo, process.as_raw(), signal, &info),
        }
    };
}

/// The request for the stamp of a socket's last packet in microseconds. The next number is for nanoseconds.
pub const SIOCGSTAMP: u32 = 0x8906;
pub const SIOCGSTAMPNS: u32 = SIOCGSTAMP + 1;

/// The kernel's stamp on the last packet that was read from a socket.
pub fn last_stamp(socket: &File) -> nix::Result<Duration> {
    let mut stamp = *TimeSpec::new(0, 0).as_ref();
    // SAFETY: this request fills in one `timespec`.
    Errno::result(unsafe { libc::ioctl(socket.as_raw_fd(), SIOCGSTAMPNS as libc::Ioctl, &mut stamp) })?;
    Ok(TimeSpec::from(stamp).into())
}

/// Calls epoll_ctl(2) on another process's epoll, for which nix has no type. `event` is a `struct epoll_event`.
pub fn epoll_control(
    epoll: &File,
    operation: i32,
    member: BorrowedFd<'_>,
    event: [u8; size_of::<libc::epoll_event>()],
) -> nix::Result<()> {
    // SAFETY: `event` has the size of the structure, and the kernel copies it byte by byte.
    let outcome =
        unsafe { libc::syscall(libc::SYS_epoll_ctl, epoll.as_raw_fd(), operation, member.as_raw_fd(), event.as_ptr()) };
    Errno::result(outcome).map(drop)
}

/// The host's `struct sysinfo` as words, of which the first four are the uptime and the loads.
pub fn sysinfo() -> [u64; 14] {
    let mut words = [0; 14];
    // SAFETY: the kernel's structure has 112 bytes on a 64-bit system.
    unsafe { libc::syscall(libc::SYS_sysinfo, words.as_mut_ptr()) };
    words
}
