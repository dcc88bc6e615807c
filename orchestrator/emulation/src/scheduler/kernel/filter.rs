//! The seccomp filter, which stops a thread at each system call that waits, tells the time or makes a task.
//!
//! All other calls go straight to the kernel. That includes a plain send, which never waits on a veth.

use std::sync::Arc;

use libc::{c_long, sock_filter};

use super::sys::{SIOCGSTAMP, SIOCGSTAMPNS};

/// The `AUDIT_ARCH_` value of the one calling convention that the scheduler knows.
pub const NATIVE_ARCH: u32 = if cfg!(target_arch = "x86_64") { 0xC000_003E } else { 0xC000_00B7 };

const ALWAYS_STOPPED: &[c_long] = &[
    // These wait for descriptors.
    libc::SYS_read,
    libc::SYS_readv,
    libc::SYS_pread64,
    libc::SYS_preadv,
    libc::SYS_preadv2,
    libc::SYS_accept,
    libc::SYS_accept4,
    libc::SYS_ppoll,
    libc::SYS_pselect6,
    libc::SYS_epoll_pwait,
    libc::SYS_epoll_pwait2,
    // These change what a descriptor stands for.
    libc::SYS_close,
    libc::SYS_close_range,
    libc::SYS_dup3,
    libc::SYS_epoll_ctl,
    libc::SYS_signalfd4,
    libc::SYS_connect,
    libc::SYS_listen,
    // These read a clock or set a timer.
    libc::SYS_clock_gettime,
    libc::SYS_gettimeofday,
    libc::SYS_times,
    libc::SYS_sysinfo,
    libc::SYS_adjtimex,
    libc::SYS_clock_adjtime,
    libc::SYS_nanosleep,
    libc::SYS_clock_nanosleep,
    libc::SYS_setitimer,
    libc::SYS_getitimer,
    libc::SYS_timer_create,
    libc::SYS_timer_settime,
    libc::SYS_timer_gettime,
    libc::SYS_timer_getoverrun,
    libc::SYS_timer_delete,
    libc::SYS_timerfd_settime,
    libc::SYS_timerfd_gettime,
    libc::SYS_restart_syscall,
    libc::SYS_getrandom,
    // These wait for another thread.
    libc::SYS_futex,
    libc::SYS_sched_yield,
    libc::SYS_semtimedop,
    libc::SYS_mq_timedsend,
    libc::SYS_mq_timedreceive,
    libc::SYS_mq_notify,
    libc::SYS_futex_waitv,
    libc::SYS_ptrace,
    // These send a signal or wait for one.
    libc::SYS_kill,
    libc::SYS_tkill,
    libc::SYS_tgkill,
    libc::SYS_rt_sigqueueinfo,
    libc::SYS_rt_tgsigqueueinfo,
    libc::SYS_pidfd_send_signal,
    libc::SYS_rt_sigsuspend,
    libc::SYS_rt_sigtimedwait,
    // These start or end a task. `set_robust_list` is the first call of a new one in the C library.
    libc::SYS_clone,
    libc::SYS_clone3,
    libc::SYS_set_robust_list,
    libc::SYS_execve,
    libc::SYS_execveat,
    libc::SYS_exit,
    libc::SYS_exit_group,
    libc::SYS_wait4,
    libc::SYS_waitid,
];

/// The older forms of those calls, which newer architectures lack.
#[cfg(target_arch = "x86_64")]
const LEGACY_STOPPED: &[c_long] = &[
    libc::SYS_poll,
    libc::SYS_select,
    libc::SYS_epoll_wait,
    libc::SYS_dup2,
    libc::SYS_signalfd,
    libc::SYS_time,
    libc::SYS_alarm,
    libc::SYS_pause,
    libc::SYS_fork,
    libc::SYS_vfork,
];
#[cfg(not(target_arch = "x86_64"))]
const LEGACY_STOPPED: &[c_long] = &[];

/// Calls that would wait inside the kernel on the host's time. Programs fall back on others where a kernel lacks them.
const ABSENT: &[c_long] = &[libc::SYS_io_uring_setup, libc::SYS_io_setup];

/// Each receiving call and the place of its flags. It is stopped only if those let it wait.
const RECEIVING: [(c_long, u32); 3] = [(libc::SYS_recvfrom, 3), (libc::SYS_recvmsg, 2), (libc::SYS_recvmmsg, 3)];

/// Each sending call and the place of its flags. It is stopped only if those tell the kernel to wait for more.
const SENDING: [(c_long, u32); 3] = [(libc::SYS_sendto, 3), (libc::SYS_sendmsg, 2), (libc::SYS_sendmmsg, 3)];

const F_SETOWN_EX: i32 = 15;
pub const FIOSETOWN: u32 = 0x8901;
pub const SIOCSPGRP: u32 = 0x8902;
/// Every user of a new pseudo-terminal unlocks it with this.
pub const TIOCSPTLCK: u32 = libc::TIOCSPTLCK as u32;

/// Calls that are stopped only when the argument in this place has one of these values.
const BY_ARGUMENT: [(c_long, u32, &[u32]); 3] = [
    (libc::SYS_ioctl, 1, &[SIOCGSTAMP, SIOCGSTAMPNS, FIOSETOWN, SIOCSPGRP, TIOCSPTLCK]),
    (libc::SYS_fcntl, 1, &[libc::F_SETOWN as u32, F_SETOWN_EX as u32, libc::F_NOTIFY as u32]),
    (libc::SYS_setsockopt, 2, &[libc::PACKET_RX_RING as u32, libc::TCP_CORK as u32]),
];

fn load(offset: u32) -> sock_filter {
    sock_filter { code: (libc::BPF_LD | libc::BPF_W | libc::BPF_ABS) as u16, jt: 0, jf: 0, k: offset }
}

/// Loads the low half of an argument. Both architectures are little-endian.
fn load_argument(place: u32) -> sock_filter {
    load(std::mem::offset_of!(libc::seccomp_data, args) as u32 + 8 * place)
}

fn verdict(action: u32) -> sock_filter {
    sock_filter { code: libc::BPF_RET as u16, jt: 0, jf: 0, k: action }
}

/// Runs `body`, which must end in a verdict, if the loaded value passes the test.
fn when(test: u32, value: u32, body: &[sock_filter]) -> Vec<sock_filter> {
    [&[sock_filter { code: (libc::BPF_JMP | test) as u16, jt: 0, jf: body.len() as u8, k: value }], body].concat()
}

/// Builds a program that stops only these calls, and those only in the native calling convention.
pub fn filter_of(calls: &[c_long]) -> Vec<sock_filter> {
    let [stop, allow] = [libc::SECCOMP_RET_USER_NOTIF, libc::SECCOMP_RET_ALLOW].map(verdict);
    let [arch, number] = [std::mem::offset_of!(libc::seccomp_data, arch), std::mem::offset_of!(libc::seccomp_data, nr)];
    let tests = calls.iter().flat_map(|call| when(libc::BPF_JEQ, *call as u32, &[stop]));
    let native = Vec::from_iter([load(number as u32)].into_iter().chain(tests).chain([allow]));
    [vec![load(arch as u32)], when(libc::BPF_JEQ, NATIVE_ARCH, &native), vec![allow]].concat()
}

/// Builds the lockstep clock's program, which also stops the `others`.
pub fn filter(others: &[c_long]) -> Arc<[sock_filter]> {
    let [stop, allow] = [libc::SECCOMP_RET_USER_NOTIF, libc::SECCOMP_RET_ALLOW].map(verdict);
    let on = |call: c_long, body: &[sock_filter]| when(libc::BPF_JEQ, call as u32, body);
    let skip_if_native = sock_filter { code: (libc::BPF_JMP | libc::BPF_JEQ) as u16, jt: 1, jf: 0, k: NATIVE_ARCH };
    let [arch, number] = [std::mem::offset_of!(libc::seccomp_data, arch), std::mem::offset_of!(libc::seccomp_data, nr)];
    let mut program = vec![load(arch as u32), skip_if_native, stop, load(number as u32)];
    for (call, place) in RECEIVING {
        let never_waits = when(libc::BPF_JSET, (libc::MSG_DONTWAIT | libc::MSG_ERRQUEUE) as u32, &[allow]);
        program.extend(on(call, &[&[load_argument(place)], &never_waits[..], &[stop]].concat()));
    }
    for (call, place) in SENDING {
        let is_corked = when(libc::BPF_JSET, libc::MSG_MORE as u32, &[stop]);
        program.extend(on(call, &[&[load_argument(place)], &is_corked[..], &[allow]].concat()));
    }
    program.extend(LEGACY_STOPPED.iter().chain(ALWAYS_STOPPED).chain(others).flat_map(|call| on(*call, &[stop])));
    for (call, place, values) in BY_ARGUMENT {
        let tests = Vec::from_iter(values.iter().flat_map(|value| when(libc::BPF_JEQ, *value, &[stop])));
        program.extend(on(call, &[&[load_argument(place)], &tests[..], &[allow]].concat()));
    }
    let absent = verdict(libc::SECCOMP_RET_ERRNO | libc::ENOSYS as u32);
    program.extend(ABSENT.iter().flat_map(|call| on(*call, &[absent])));
    program.push(allow);
    program.into()
}
