//! Moves the run into namespaces of its own, so that it touches nothing of the host's and nothing outlives it.
//!
//! The run is process 1 of a PID namespace, and dies with the process that the user started. The kernel then
//! ends all its children. Namespaces, interfaces and mounts are held only by those processes, and go with them.

use std::fs;
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, ensure};
use nix::fcntl::OFlag;
use nix::mount::{MsFlags, mount};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sched::{CloneFlags, unshare};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{SigSet, Signal, kill};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{ForkResult, Pid, fork, getegid, geteuid, pipe2};
use node_agent::hosting::stop_signals;
use testbed_results::{Clock, Kernel};
use testbed_run::recording::RunOptions;
use testbed_scenario::Scenario;

use super::{diagnosis, resource_limits};

pub enum Side {
    /// The process that the user started, once the run has ended with this code.
    Outside(u8),
    Inside,
}

/// Proof that this process is process 1 of its own namespaces. The stop signals are blocked.
pub struct Sandbox {
    /// Whether mounts are private to the sandbox. Some containers forbid making them so.
    pub can_mount: bool,
}

static UNUSED: Mutex<Option<Sandbox>> = Mutex::new(None);

impl Sandbox {
    /// Takes this process's sandbox, which serves for one network.
    pub(crate) fn take() -> Result<Self> {
        UNUSED.lock().unwrap_or_else(PoisonError::into_inner).take().context(NO_SANDBOX)
    }
}

const NO_SANDBOX: &str =
    "an experiment on the real or the lockstep clock must be opened inside `testbed::sandboxed`, which holds only one";

/// Only a program that has entered a sandbox is known to do the job of an agent, or of the guest's first process.
pub fn check_entered() -> Result<()> {
    ensure!(UNUSED.lock().unwrap_or_else(PoisonError::into_inner).is_some(), NO_SANDBOX);
    Ok(())
}

static IS_GUEST: AtomicBool = AtomicBool::new(false);

/// The guest kernel's first process needs no namespaces to hold its run, since it has the whole guest.
pub(crate) fn take_guest_as_sandbox() {
    IS_GUEST.store(true, Ordering::Relaxed);
    *UNUSED.lock().unwrap_or_else(PoisonError::into_inner) = Some(Sandbox { can_mount: true });
}

/// Whether this process runs on the guest kernel, where no work takes time.
pub(crate) fn is_guest() -> bool {
    IS_GUEST.load(Ordering::Relaxed)
}

/// Prepares for a run on any clock. If the run may need the host's kernel, this [enters](enter) a sandbox.
pub fn enter_for(
    scenario: &Scenario,
    clock: Clock,
    kernel: Kernel,
    options: &RunOptions,
    before_waiting: impl FnOnce(),
) -> Result<Side> {
    if clock == Clock::Virtual || scenario.starts_on_guest(clock, kernel) {
        return Ok(Side::Inside);
    }
    resource_limits::raise_for(scenario, clock, options).and_then(|()| enter(before_waiting))
}

/// Forks the run into its sandbox, and returns in both processes. The outer one calls `before_waiting`, and returns
/// when the run has ended.
pub fn enter(before_waiting: impl FnOnce()) -> Result<Side> {
    let threads = diagnosis::status_field("Threads");
    ensure!(threads.is_none_or(|count| count == "1"), "the sandbox must be entered before any thread is started");
    resource_limits::take_all_processes();
    unshare_all().map_err(diagnosis::explain)?;
    let signals = stop_signals() | Signal::SIGCHLD;
    signals.thread_block()?;
    let (parent_watch, parent_alive) = pipe2(OFlag::O_CLOEXEC)?;
    #[allow(unsafe_code)]
    // SAFETY: the process has one thread, so the child has no lock that another thread held.
    let forked = unsafe { fork() }.context("cannot start the run's process")?;
    if let ForkResult::Parent { child } = forked {
        before_waiting();
        return wait_for(child, &signals).map(Side::Outside);
    }
    set_pdeathsig(Signal::SIGKILL)?;
    drop(parent_alive);
    // The parent may have been killed before the line above took effect.
    if poll(&mut [PollFd::new(parent_watch.as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO)? > 0 {
        std::process::exit(3);
    }
    let nothing: Option<&str> = None;
    let can_mount = mount(nothing, "/", nothing, MsFlags::MS_REC | MsFlags::MS_PRIVATE, nothing).is_ok();
    if can_mount {
        // A new /proc shows programs in the nodes their own process ids. The inherited one will do if this is refused.
        HAS_OWN_PROC.store(mount(Some("proc"), "/proc", Some("proc"), PROC_FLAGS, nothing).is_ok(), Ordering::Relaxed);
    }
    *UNUSED.lock().unwrap_or_else(PoisonError::into_inner) = Some(Sandbox { can_mount });
    Ok(Side::Inside)
}

const PROC_FLAGS: MsFlags = MsFlags::MS_NOSUID.union(MsFlags::MS_NODEV).union(MsFlags::MS_NOEXEC);
static HAS_OWN_PROC: AtomicBool = AtomicBool::new(false);

/// Makes the kernel forget the paths that it has looked up in the run's own /proc. All namespaces' sysctls of one name share
/// a hash chain there, so each new node would take longer than the last.
pub fn forget_proc_paths() {
    let nothing: Option<&str> = None;
    if HAS_OWN_PROC.load(Ordering::Relaxed) {
        let _ = mount(nothing, "/proc", nothing, MsFlags::MS_REMOUNT | PROC_FLAGS, nothing);
    }
}

fn unshare_all() -> Result<()> {
    // Root in a user namespace could not write into another user's checkout, so real root makes none.
    if !has_capabilities() {
        let (user, group) = (geteuid(), getegid());
        unshare(CloneFlags::CLONE_NEWUSER).context("cannot create a user namespace")?;
        for (file, text) in
            [("setgroups", "deny".to_owned()), ("uid_map", format!("0 {user} 1")), ("gid_map", format!("0 {group} 1"))]
        {
            fs::write(format!("/proc/self/{file}"), text).context("cannot become root in a user namespace")?;
        }
    }
    unshare(CloneFlags::CLONE_NEWNET | CloneFlags::CLONE_NEWPID | CloneFlags::CLONE_NEWNS)
        .context("cannot create network, PID and mount namespaces")
}

fn has_capabilities() -> bool {
    const NET_ADMIN_NET_RAW_SYS_ADMIN: u64 = 1 << 12 | 1 << 13 | 1 << 21;
    let effective = diagnosis::status_field("CapEff").and_then(|mask| u64::from_str_radix(&mask, 16).ok()).unwrap_or(0);
    geteuid().is_root() && effective & NET_ADMIN_NET_RAW_SYS_ADMIN == NET_ADMIN_NET_RAW_SYS_ADMIN
}

/// Passes stop signals on until the run has ended.
fn wait_for(run: Pid, signals: &SigSet) -> Result<u8> {
    loop {
        match signals.wait()? {
            Signal::SIGCHLD => match waitpid(run, Some(WaitPidFlag::WNOHANG))? {
                WaitStatus::Exited(_, code) => return Ok(code as u8),
                WaitStatus::Signaled(_, Signal::SIGKILL, _) => {
                    anyhow::bail!(
                        "the run's process was killed by SIGKILL, as the kernel does when the host is out of memory"
                    )
                }
                WaitStatus::Signaled(_, signal, _) => anyhow::bail!("the run's process was killed by {signal}"),
                _ => {}
            },
            stop => kill(run, stop)?,
        }
    }
}
