//! Time and waiting. No other part of the emulation sleeps or reads the host's clock, but for `run.rs`, which
//! reports how long set-up and teardown took.

mod affinity;
mod batching;
mod clock;
mod deadline;
mod waker;

pub use affinity::CoreRotation;
pub use batching::{BATCH_SIZE, BUSY_RATE, Batching};
pub use clock::RunClock;
pub use deadline::Deadline;
pub use waker::Waker;
