//! The spaces between frames that follow from a PHY.

use std::time::Duration;

use super::standard::{ACK_BYTES, Standard};

/// The spaces between frames (IEEE 802.11, 10.3.2.3).
pub struct Timing {
    pub standard: Standard,
    pub slot_nanos: u64,
    pub difs: Duration,
    /// The spaces that every listener needs for every frame are kept as plain numbers, which add faster.
    pub difs_nanos: u64,
    /// The space after a frame that could not be decoded, and whose ACK may therefore follow unannounced.
    pub eifs_nanos: u64,
    /// How long a sender waits for an ACK or a CTS to start.
    pub ack_timeout: Duration,
}

impl Timing {
    pub fn new(standard: Standard) -> Self {
        let (slot, sifs) = (standard.slot(), standard.sifs());
        let difs = sifs + 2 * slot;
        Self {
            standard,
            slot_nanos: slot.as_nanos() as u64,
            difs,
            difs_nanos: difs.as_nanos() as u64,
            eifs_nanos: (sifs + standard.air_time(&standard.rates()[0], ACK_BYTES) + difs).as_nanos() as u64,
            ack_timeout: sifs + slot + standard.header_span().1,
        }
    }
}
