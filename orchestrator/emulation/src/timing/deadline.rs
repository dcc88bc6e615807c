//! Bounds on how long the testbed waits for its host. They are in the host's time, and no result depends on them.

use std::os::fd::BorrowedFd;
use std::time::{Duration, Instant};

use node_agent::hosting::wait_readable;

/// The moment at which the testbed gives up waiting for the kernel or a process.
#[derive(Clone, Copy)]
pub struct Deadline(Instant);

impl Deadline {
    pub fn after(timeout: Duration) -> Self {
        Self(Instant::now() + timeout)
    }

    pub fn has_passed(self) -> bool {
        Instant::now() >= self.0
    }

    fn at_most(self, span: Duration) -> Duration {
        self.0.saturating_duration_since(Instant::now()).min(span)
    }

    /// Blocks the thread for `span`, but not past the deadline.
    pub fn sleep(self, span: Duration) {
        std::thread::sleep(self.at_most(span));
    }

    /// Blocks the thread until `source` is readable, but not for longer than `span` or past the deadline.
    pub fn wait_for(self, source: BorrowedFd<'_>, span: Duration) {
        let _ = wait_readable(source, self.at_most(span));
    }
}
