//! The calls that a protocol has asked for later. Together they are its one timer in Rust.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use node_agent::Time;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

/// A call that `Node.call_later` has planned.
#[pyclass(frozen, module = "testbed")]
#[derive(Default)]
pub struct Timer(AtomicBool);

#[pymethods]
impl Timer {
    /// Keeps the call from being made. It does nothing once the call has been made.
    fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

pub struct Call {
    /// The time as Python would work it out, which may be a rounding error after the time in nanoseconds.
    pub seconds: f64,
    pub timer: Py<Timer>,
    pub callback: Py<PyAny>,
    pub arguments: Py<PyTuple>,
}

#[derive(Default)]
pub struct Timers {
    /// Calls of one time are made in the order in which they were planned.
    calls: BTreeMap<(Time, u64), Call>,
    pub planned: u64,
}

impl Timers {
    pub fn add(&mut self, at: Time, call: Call) {
        self.calls.insert((at, self.planned), call);
        self.planned += 1;
    }

    pub fn next_due(&self) -> Option<Time> {
        self.calls.first_key_value().map(|((at, _), _)| *at)
    }

    /// Takes the next call that is due, of the first `planned`. A call that plans itself again at once must not hold up
    /// the clock.
    pub fn take_due(&mut self, now: Time, planned: u64) -> Option<Call> {
        let is_due = |(at, number): &(Time, u64)| *at <= now && *number < planned;
        std::iter::from_fn(|| Some(self.calls.first_entry().filter(|first| is_due(first.key()))?.remove()))
            .find(|call| !call.timer.get().0.load(Ordering::Relaxed))
    }
}
