//! The physical layer: rates and timing, propagation, and whether a receiver gets a frame.

mod fading;
mod modulation;
mod nakagami;
mod obstacle;
mod propagation;
mod radio;
mod receiver;
mod standard;
mod timing;

pub use fading::Fading;
pub use nakagami::Nakagami;
pub use obstacle::Obstacle;
pub use propagation::Propagation;
pub use radio::{ChannelNumber, Environment, MacRules, PowerDraw, Radio, Reception};
pub use receiver::{Activity, Arrival, Receiver};
pub use standard::{ACK_BYTES, CTS_BYTES, DETECTION_TIME, FRAME_OVERHEAD, RTS_BYTES, Rate, Standard};
pub use timing::Timing;
