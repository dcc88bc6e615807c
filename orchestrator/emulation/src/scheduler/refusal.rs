//! What the lockstep clock cannot follow on the host's kernel. Each ends the run there, since its numbers would be wrong.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

/// The environment variable that sets how much processor time a node may use in one instant.
pub const SPIN_LIMIT_VARIABLE: &str = "TESTBED_SPIN_LIMIT";

/// What a program did that the clock cannot follow.
#[derive(Clone, Debug, PartialEq)]
pub enum Unfollowable {
    Static,
    Go,
    ForeignArchitecture,
    /// It is linked dynamically, and yet did not load the library.
    NotPreloaded,
    Tcp,
    /// It used this much processor time in one instant.
    Spins(Duration),
    /// It read the clock or yielded for this long, with no real wait.
    BusyWaits(Duration),
    /// It uses this, which runs on the host's time.
    Uses(&'static str),
    /// It does this, which the scheduler would get wrong.
    Does(&'static str),
    /// It has set up this in the kernel, which runs on the host's time.
    SetsUp(String),
    /// Its kernel has asked for this neighbour in vain, and would have asked again.
    Unresolved(IpAddr),
    /// Its kernel has no memory left for fragments, and would have freed some.
    ReassemblyFull,
    /// It sleeps in the system call with this number, which the scheduler does not know.
    Stuck(Option<libc::c_long>),
}

impl Unfollowable {
    /// The guest kernel would follow a busy wait, but so slowly that the user should choose that.
    pub fn can_guest_follow(&self) -> bool {
        !matches!(self, Self::Spins(_) | Self::BusyWaits(_) | Self::ForeignArchitecture)
    }
}

impl fmt::Display for Unfollowable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Static => write!(f, "it is linked statically, so it would read the host's clock")?,
            Self::Go => write!(f, "it is a Go program, whose runtime reads the host's clock")?,
            Self::ForeignArchitecture => write!(f, "it is built for another architecture than the testbed")?,
            Self::NotPreloaded => write!(f, "it did not load the clock's library, so it would read the host's clock")?,
            Self::Tcp => {
                write!(f, "it opened a TCP connection across a link, and the kernel's TCP keeps the host's time")?
            }
            Self::Spins(used) => {
                write!(f, "it spins: it used {used:?} of processor time without waiting for anything")?
            }
            Self::BusyWaits(span) => write!(f, "it spins: it polled for {span:?} without waiting for anything")?,
            Self::Uses(what) => write!(f, "it uses {what}, which runs on the host's time")?,
            Self::Does(what) => write!(f, "it {what}")?,
            Self::SetsUp(what) => write!(f, "its node has {what}, which runs on the host's time")?,
            Self::Unresolved(address) => write!(
                f,
                "its node asked for the neighbour {address} in vain, and the kernel's retries keep the host's time"
            )?,
            Self::ReassemblyFull => write!(
                f,
                "incomplete packets have filled its node's memory for fragments, and their expiry keeps the host's time"
            )?,
            Self::Stuck(Some(number)) => write!(f, "it waits in system call {number}, which the clock does not know")?,
            Self::Stuck(None) => write!(f, "it is stuck inside the kernel")?,
        }
        if !self.can_guest_follow() {
            write!(f, "\n  remedy: use `--clock real`")?;
        }
        match self {
            Self::Spins(_) => write!(f, ", or if it only has much to compute, set {SPIN_LIMIT_VARIABLE}=60s or more"),
            Self::BusyWaits(_) => write!(f, ", or make the program sleep or wait for input"),
            _ => Ok(()),
        }
    }
}

impl std::error::Error for Unfollowable {}
