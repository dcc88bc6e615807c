//! The unicasts whose status a radio's driver waits for.
//!
//! The driver keeps at most 200, and charges each to its sender's socket. The model's queue may be longer, so the
//! driver is left only some, and hears of each frame's fate through the oldest one that it has for the same neighbour.

use std::collections::VecDeque;

use testbed_model::node::Mac;

/// The token by which the driver knows a frame.
pub type Cookie = [u8; 8];

#[derive(Default)]
pub struct Awaited(VecDeque<(Mac, Cookie)>);

impl Awaited {
    /// Returns false if there is no room. A neighbour's only frame always has room.
    pub fn keep(&mut self, neighbour: Mac, cookie: Cookie) -> bool {
        const ROOM: usize = 128;
        let has_room = self.0.len() < ROOM || self.0.iter().all(|(other, _)| *other != neighbour);
        self.0.extend(has_room.then_some((neighbour, cookie)));
        has_room
    }

    pub fn take(&mut self, neighbour: Mac) -> Option<Cookie> {
        Some(self.0.remove(self.0.iter().position(|(other, _)| *other == neighbour)?)?.1)
    }
}
