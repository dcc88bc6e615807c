//! The routing protocols, a folder each, and the parts that they share.

mod aodv;
mod aomdv;
mod cell;
mod da_aodv;
mod dsdv;
mod dsr;
mod dymo;
mod gpsr;
mod olsr;
mod qaodv;
mod qmrs;
mod shared;
#[cfg(test)]
mod tests;

use crate::Definition;

/// The built-in protocols. A new protocol is one more entry here.
pub const STANDARD: &[Definition] = &[
    aodv::DEFINITION,
    qmrs::AMR,
    qmrs::QMRS,
    da_aodv::DA_AODV,
    da_aodv::DA_AODVM,
    qaodv::QAODV,
    qaodv::C_QAODV,
    cell::CELL,
    olsr::DEFINITION,
    dsr::DEFINITION,
    dymo::DEFINITION,
    dsdv::DEFINITION,
    aomdv::DEFINITION,
    gpsr::DEFINITION,
];
