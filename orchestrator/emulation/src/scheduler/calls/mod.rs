//! Works out what each stopped system call waits for, and carries out the calls that the kernel must not see.

mod futex;
mod io;
mod polling;
mod signals;
mod time;

use std::rc::Rc;
use std::time::Duration;

use anyhow::Result;
use nix::errno::Errno;
use nix::sys::socket::{setsockopt, sockopt};
use nix::unistd::Pid;
use node_agent::Time;

use super::Scheduler;
use super::descriptors::Descriptor;
use super::kernel::memory::{Fraction, Pointer};
use super::kernel::sys::{Reply, Syscall};
use super::kernel::{FIOSETOWN, NATIVE_ARCH, SIOCSPGRP, TIOCSPTLCK};
use super::refusal::Unfollowable;
use super::wait::Wait;

/// The numbers of the calls that only x86-64 has. Elsewhere they match nothing.
mod legacy {
    const fn number(on_x86_64: libc::c_long) -> libc::c_long {
        if cfg!(target_arch = "x86_64") { on_x86_64 } else { -on_x86_64 }
    }
    pub const POLL: libc::c_long = number(7);
    pub const SELECT: libc::c_long = number(23);
    pub const DUP2: libc::c_long = number(33);
    pub const PAUSE: libc::c_long = number(34);
    pub const ALARM: libc::c_long = number(37);
    pub const FORK: libc::c_long = number(57);
    pub const VFORK: libc::c_long = number(58);
    pub const TIME: libc::c_long = number(201);
    pub const EPOLL_WAIT: libc::c_long = number(232);
    pub const SIGNALFD: libc::c_long = number(282);
}

/// Why a call gets no wait.
enum Failure {
    /// The call fails in the program, as it would in the kernel.
    Errno(Errno),
    /// The run ends.
    Unfollowable(Unfollowable),
}

impl From<Errno> for Failure {
    fn from(errno: Errno) -> Self {
        Self::Errno(errno)
    }
}

impl From<Unfollowable> for Failure {
    fn from(what: Unfollowable) -> Self {
        Self::Unfollowable(what)
    }
}

type Outcome = Result<Wait, Failure>;

/// The call goes to the kernel, where it will not wait for time.
fn pass() -> Outcome {
    Ok(Wait::over(Reply::Continue))
}

/// The call has been carried out, and returns `value`.
fn done(value: i64) -> Outcome {
    Ok(Wait::over(Reply::Value(value)))
}

impl Syscall {
    fn pointer(&self, place: usize) -> Pointer {
        Pointer { thread: self.thread, address: self.args[place] }
    }

    /// An argument that the kernel reads as an `int`.
    fn int(&self, place: usize) -> i32 {
        self.args[place] as i32
    }

    /// A timeout that is passed by a pointer, which is null for none.
    fn timeout(&self, place: usize, unit: Fraction) -> nix::Result<Option<Duration>> {
        self.pointer(place).non_null().map(|time| time.read_time(unit)).transpose()
    }
}

fn is_poll(number: libc::c_long) -> bool {
    let of_epoll = [libc::SYS_epoll_pwait, libc::SYS_epoll_pwait2, legacy::EPOLL_WAIT];
    [libc::SYS_ppoll, legacy::POLL, libc::SYS_pselect6, legacy::SELECT].contains(&number) || of_epoll.contains(&number)
}

pub fn makes_a_task(number: libc::c_long) -> bool {
    [libc::SYS_clone, libc::SYS_clone3, legacy::FORK, legacy::VFORK].contains(&number)
}

/// Whether a call starts a child and then waits until that has executed a program.
pub fn is_vfork(call: &Syscall) -> bool {
    let flags = match call.number {
        legacy::VFORK => return true,
        libc::SYS_clone => call.args[0],
        libc::SYS_clone3 => call.pointer(0).read_words().map_or(0, |[flags]| flags),
        _ => 0,
    };
    flags & libc::CLONE_VFORK as u64 != 0
}

/// Whether a call that goes to the kernel often ends its thread, or sleeps there.
pub fn may_not_return(number: libc::c_long) -> bool {
    [libc::SYS_exit, libc::SYS_exit_group, libc::SYS_wait4, libc::SYS_waitid].contains(&number) || makes_a_task(number)
}

impl Scheduler {
    /// Does what a call does before it waits, and says what it waits for.
    pub(super) fn begin_call(&mut self, call: &Syscall) -> Result<Wait> {
        if call.arch != NATIVE_ARCH {
            return Err(self.refuse(call.thread, Unfollowable::ForeignArchitecture));
        }
        // Setting this option sends what `MSG_MORE` has held back, which the kernel would do after 200 ms of the host's time.
        self.corked.take().map(|socket| setsockopt(&socket.file, sockopt::TcpNoDelay, &true));
        // These are all that the dynamic linker is stopped at before it has loaded the libraries.
        if ![libc::SYS_read, libc::SYS_pread64, libc::SYS_close].contains(&call.number) {
            self.check_program(call.thread)?;
        }
        match self.dispatch(call).and_then(|wait| self.follow_busy_polling(call, wait)) {
            Ok(wait) => Ok(wait),
            Err(Failure::Errno(errno @ (Errno::EMFILE | Errno::ENFILE | Errno::ENOMEM | Errno::EPERM))) => {
                let name = self.name_of(call.thread);
                anyhow::bail!(
                    "the lockstep clock cannot look into {name}: {errno}\n  remedy: raise `ulimit -n`, or use `--clock real`"
                )
            }
            Err(Failure::Errno(errno)) => Ok(Wait::over(Reply::Error(errno))),
            Err(Failure::Unfollowable(what)) => Err(self.refuse(call.thread, what)),
        }
    }

    fn dispatch(&mut self, call: &Syscall) -> Outcome {
        match call.number {
            libc::SYS_read | libc::SYS_readv | libc::SYS_recvfrom | libc::SYS_recvmsg => self.read(call),
            libc::SYS_recvmmsg | libc::SYS_accept | libc::SYS_accept4 => self.read(call),
            libc::SYS_close | libc::SYS_close_range | libc::SYS_dup3 | legacy::DUP2 => self.close(call),
            libc::SYS_connect | libc::SYS_listen => self.connect_or_listen(call),
            libc::SYS_getrandom => self.getrandom(call),
            libc::SYS_pread64 | libc::SYS_preadv | libc::SYS_preadv2 => self.read_at(call),
            libc::SYS_sendto | libc::SYS_sendmsg | libc::SYS_sendmmsg => {
                self.corked = Some(self.descriptor(call, call.int(0))?);
                pass()
            }
            libc::SYS_ioctl => match call.args[1] as u32 {
                FIOSETOWN | SIOCSPGRP => Err(Unfollowable::Uses("signal-driven I/O").into()),
                TIOCSPTLCK => Err(Unfollowable::Uses("a pseudo-terminal").into()),
                _ => self.last_stamp(call),
            },
            // The kernel would send corked data after 200 ms of the host's time.
            libc::SYS_setsockopt if [call.int(1), call.int(2)] == [libc::IPPROTO_TCP, libc::TCP_CORK] => done(0),
            libc::SYS_setsockopt if [call.int(1), call.int(2)] == [libc::SOL_PACKET, libc::PACKET_RX_RING] => {
                Err(Unfollowable::Uses("a capture ring in place of `--pcap`").into())
            }
            libc::SYS_fcntl => Err(Unfollowable::Uses("signal-driven I/O").into()),

            libc::SYS_ppoll | legacy::POLL => self.poll(call),
            libc::SYS_pselect6 | legacy::SELECT => self.select(call),
            libc::SYS_epoll_pwait | libc::SYS_epoll_pwait2 | legacy::EPOLL_WAIT => self.epoll_wait(call),
            libc::SYS_epoll_ctl => self.epoll_control(call),

            libc::SYS_clock_gettime | libc::SYS_gettimeofday | libc::SYS_times | legacy::TIME => self.read_clock(call),
            libc::SYS_sysinfo => self.sysinfo(call),
            libc::SYS_adjtimex | libc::SYS_clock_adjtime => Err(Unfollowable::Uses("adjtimex").into()),
            libc::SYS_nanosleep | libc::SYS_clock_nanosleep => self.sleep(call),
            libc::SYS_sched_yield => self.yield_turn(call),
            libc::SYS_setitimer | libc::SYS_getitimer | legacy::ALARM => self.alarm(call),
            libc::SYS_timer_create => self.create_timer(call),
            libc::SYS_timer_settime | libc::SYS_timer_gettime => self.posix_timer(call),
            libc::SYS_timer_getoverrun | libc::SYS_timer_delete => self.posix_timer(call),
            libc::SYS_timerfd_settime | libc::SYS_timerfd_gettime => self.timerfd(call),
            // The kernel would take up an interrupted wait again by the host's clock.
            libc::SYS_restart_syscall => Err(Errno::EINTR.into()),

            libc::SYS_futex => self.futex(call),
            libc::SYS_futex_waitv => Err(Unfollowable::Uses("futex_waitv").into()),
            libc::SYS_mq_notify => Err(Unfollowable::Uses("mq_notify").into()),
            libc::SYS_ptrace => Err(Unfollowable::Does("traces a process, as gdb and strace do").into()),
            libc::SYS_exit if self.tasks.threads_of(call.thread).len() > 1 => {
                Err(Unfollowable::Does("ends its main thread before the others").into())
            }
            libc::SYS_semtimedop if call.args[3] != 0 => Err(Unfollowable::Uses("a semaphore's timeout").into()),
            libc::SYS_mq_timedsend | libc::SYS_mq_timedreceive if call.args[4] != 0 => {
                Err(Unfollowable::Uses("a message queue's timeout").into())
            }

            libc::SYS_kill | libc::SYS_tkill | libc::SYS_tgkill | libc::SYS_pidfd_send_signal => self.send_signal(call),
            libc::SYS_rt_sigqueueinfo | libc::SYS_rt_tgsigqueueinfo => self.send_signal(call),
            libc::SYS_rt_sigsuspend | libc::SYS_rt_sigtimedwait | legacy::PAUSE => self.await_signal(call),
            libc::SYS_signalfd4 | legacy::SIGNALFD => self.change_signalfd(call),

            libc::SYS_execve | libc::SYS_execveat => self.exec(call),
            _ => pass(),
        }
    }

    fn exec(&mut self, call: &Syscall) -> Outcome {
        let process = self.tasks.process_of(call.thread).ok_or(Errno::ESRCH)?;
        process.descriptors.forget(|_| true);
        process.is_unchecked = true;
        // The process's other threads die, and so do its POSIX timers.
        self.signalled.extend((process.threads.len() > 1).then_some(process.job.node));
        for timer in self.timers.posix_timers(self.tasks.threads[&call.thread].process) {
            self.timers.remove(timer);
        }
        pass()
    }

    /// Fails if the thread's process has executed a program that would run on the host's time.
    pub(super) fn check_program(&mut self, thread: Pid) -> Result<()> {
        if self.tasks.process_of(thread).is_some_and(|process| std::mem::take(&mut process.is_unchecked)) {
            self.executables.admit(thread).map_err(|what| self.refuse(thread, what))?;
        }
        Ok(())
    }

    fn descriptor(&mut self, call: &Syscall, fd: i32) -> nix::Result<Rc<Descriptor>> {
        self.tasks.process_of(call.thread).ok_or(Errno::ESRCH)?.descriptors.get(fd)
    }

    /// When a wait ends that is to last until `time`.
    fn deadline_at(&self, call: &Syscall, time: Time) -> Time {
        // The kernel ends each timed wait this late, and programs count on it: babeld spins if it wakes exactly on time.
        const KERNEL_TIMER_SLACK: Duration = Duration::from_micros(50);
        let is_agent = self.tasks.threads.get(&call.thread).is_none_or(|thread| thread.job.is_agent);
        let slack = if is_agent { Duration::ZERO } else { KERNEL_TIMER_SLACK };
        if time > self.now { time + slack } else { self.now }
    }

    /// When a wait with this timeout ends.
    fn deadline_after(&self, call: &Syscall, timeout: Option<Duration>) -> Time {
        timeout.map_or(Time::NEVER, |timeout| self.deadline_at(call, self.now + timeout))
    }
}
