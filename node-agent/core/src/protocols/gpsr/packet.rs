//! GPSR's beacon, and the header before each packet (table 1).

use std::net::Ipv4Addr;

use super::geometry::Point;
use crate::protocols::shared::{Reader, encode, layout};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// Where the node that sends this frame is, so that the packet serves as a beacon (2.1).
    pub sender: Point,
    /// Where the destination was when the packet left its source: the paper's D.
    pub destination: Point,
    pub perimeter: Option<Perimeter>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Perimeter {
    /// Where greedy forwarding failed: Lp.
    pub entered: Point,
    /// Where the packet entered its present face, as a share of the way from Lp to D: Lf.
    pub face_entered: u32,
    /// The first link that the packet took on that face: e0.
    pub first_link: [Ipv4Addr; 2],
}

layout!(Point: 0);
layout!(Perimeter: entered, face_entered, first_link);

pub fn encode_beacon(place: Point) -> Vec<u8> {
    encode!(place)
}

pub fn decode_beacon(bytes: &[u8]) -> Option<Point> {
    Reader(bytes).read()
}

impl Header {
    pub const MAX_BYTES: u16 = 48;

    /// The header's length tells its mode.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let reader = &mut Reader(bytes);
        let [sender, destination] = reader.read()?;
        Some(Self { sender, destination, perimeter: if reader.0.is_empty() { None } else { Some(reader.read()?) } })
    }

    pub fn encode(&self) -> Vec<u8> {
        encode!(self.sender, self.destination, Vec::from_iter(self.perimeter))
    }
}
