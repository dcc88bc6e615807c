//! The routing protocols, a folder each, and the parts that they share.

mod aodv;
mod qmrs;
mod shared;

use crate::Definition;

/// The registry: a new protocol is one more entry.
pub const STANDARD: &[Definition] = &[aodv::DEFINITION, qmrs::AMR, qmrs::QMRS];
