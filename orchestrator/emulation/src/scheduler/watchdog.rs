//! Notices a node that keeps working in one instant for ever, which would stop the clock.
//!
//! It goes by processor time and not by the wall clock, so a busy host cannot set it off.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use anyhow::{Result, anyhow};
use nix::sys::signal::Signal;
use nix::unistd::{Pid, getpid};
use node_agent::hosting::{parse_duration, stop_signals};
use rustc_hash::FxHashMap;
use testbed_model::node::NodeId;

use super::kernel::procfs::cpu_time;
use super::refusal::SPIN_LIMIT_VARIABLE;
use crate::timing::Deadline;

const DEFAULT_LIMIT: Duration = Duration::from_secs(5);
/// Counting costs two system calls a turn, so it starts only in an instant that has lasted this long.
const GRACE: Duration = Duration::from_millis(100);
/// The most of the testbed's own time that one charge counts. A longer span is work for all nodes, such as building them.
const MAX_OWN_SHARE: Duration = Duration::from_millis(10);
/// How much processor time a node still gets in one instant once the user has asked to stop.
pub const LIMIT_AFTER_STOP_SIGNAL: Duration = Duration::from_millis(500);

pub enum Alarm {
    /// The node has used more than this limit.
    Spins(Duration),
    /// The supervisor would see this stop signal only once the node waits.
    Interrupted(Signal),
}

pub struct Watchdog {
    /// The number of the last stop signal, or zero.
    stop_signal: Arc<AtomicUsize>,
    limit: Duration,
    /// When counting starts. It is set at the first turn of an instant.
    counts_from: Option<Deadline>,
    /// The processor time of each process when it was last charged.
    last_seen: FxHashMap<Pid, Duration>,
    used: FxHashMap<NodeId, Duration>,
}

/// How much processor time a node may use without waiting.
pub fn spin_limit() -> Result<Duration> {
    let limit = std::env::var(SPIN_LIMIT_VARIABLE).map_or(Ok(DEFAULT_LIMIT), |text| parse_duration(&text));
    limit.map_err(|cause| anyhow!("{SPIN_LIMIT_VARIABLE}: {cause}"))
}

impl Watchdog {
    pub fn new() -> Result<Self> {
        let limit = spin_limit()?;
        let stop_signal = Arc::new(AtomicUsize::new(0));
        for signal in stop_signals().iter() {
            signal_hook::flag::register_usize(signal as i32, stop_signal.clone(), signal as usize)?;
        }
        Ok(Self { stop_signal, limit, counts_from: None, last_seen: FxHashMap::default(), used: FxHashMap::default() })
    }

    pub fn begin_instant(&mut self) {
        self.counts_from = None;
        self.last_seen.clear();
        self.used.clear();
    }

    /// Notes a process that was born in this instant, so that all its processor time counts.
    pub fn process_born(&mut self, process: Pid) {
        if !self.used.is_empty() {
            self.last_seen.insert(process, Duration::ZERO);
        }
    }

    /// Charges a node for what one of its processes has used, and for the scheduler's own work on its behalf.
    pub fn charge(&mut self, node: NodeId, process: Pid) -> Result<(), Alarm> {
        if !self.counts_from.get_or_insert_with(|| Deadline::after(GRACE)).has_passed() {
            return Ok(());
        }
        let used = self.used.entry(node).or_default();
        for (process, most) in [(process, Duration::MAX), (getpid(), MAX_OWN_SHARE)] {
            let Some(now) = cpu_time(process) else { continue };
            *used += now.saturating_sub(self.last_seen.insert(process, now).unwrap_or(now)).min(most);
        }
        match Signal::try_from(self.stop_signal.load(Ordering::Relaxed) as i32) {
            Ok(signal) if *used > LIMIT_AFTER_STOP_SIGNAL => Err(Alarm::Interrupted(signal)),
            _ if *used > self.limit => Err(Alarm::Spins(self.limit)),
            _ => Ok(()),
        }
    }
}
