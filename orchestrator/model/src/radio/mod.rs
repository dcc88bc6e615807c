//! What becomes of each frame: propagation, 802.11 channel access, and links that a scenario declares or scripts.
//!
//! Nothing here does I/O or reads a clock, so every clock drives the same model.

mod best_case;
mod channel;
mod delays;
mod energy;
pub mod formats;
mod frame;
mod links;
mod mac;
mod medium;
mod outcome;
mod phy;
mod script;
mod world;

pub use best_case::BestCase;
pub use channel::Channel;
pub use delays::{Delays, RecentDelays};
pub use energy::RadioUse;
pub use frame::{ETHERNET_HEADER, Frame, FrameKind};
pub use links::{Connectivity, Presence, Shape, ShapeChange, Shaper, ShortestPaths, Topology};
pub use medium::Medium;
pub use outcome::{FrameLoss, Outcome};
pub use phy::{
    Activity, ChannelNumber, Environment, Fading, MacRules, Nakagami, Obstacle, PowerDraw, Propagation, Radio,
    Reception, Standard,
};
pub use script::{Change, InterfaceChange, LinkChange, LinkSettings, NodeChange, Partition, Revision, Script, Switch};
pub use world::{Link, World};
