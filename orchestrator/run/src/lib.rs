//! What every clock's driver must do, the recorder that they share, and the one driver that needs no kernel.

pub mod recording;
pub mod simulation;
