//! What every clock's driver must do, the recorder that they share, and the one driver that needs no kernel.

mod driver;
pub mod recording;
pub mod simulation;

pub use driver::{Driver, Route, Watch};
