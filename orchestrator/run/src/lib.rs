//! What every clock's driver must do, the recorder that they share, and the one driver that needs no kernel.

mod driver;
mod misbehaviour;
pub mod recording;
pub mod simulation;

pub use driver::{Driver, Route, Watch};
pub use misbehaviour::Misbehaviour;
