//! GPSR's beacon, and the header before each packet (table 1).

use std::net::Ipv4Addr;

use super::geometry::Point;
use crate::protocols::shared::Reader;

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

fn point(reader: &mut Reader<'_>) -> Option<Point> {
    Some(Point([reader.u32()?, reader.u32()?, reader.u32()?].map(u32::cast_signed)))
}

pub fn encode_beacon(place: Point) -> Vec<u8> {
    place.0.map(i32::to_be_bytes).concat()
}

pub fn decode_beacon(bytes: &[u8]) -> Option<Point> {
    point(&mut Reader(bytes))
}

impl Header {
    pub const MAX_BYTES: u16 = 48;

    /// The header's length tells its mode.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let reader = &mut Reader(bytes);
        let mut header = Self { sender: point(reader)?, destination: point(reader)?, perimeter: None };
        if !reader.0.is_empty() {
            header.perimeter = Some(Perimeter {
                entered: point(reader)?,
                face_entered: reader.u32()?,
                first_link: [reader.address()?, reader.address()?],
            });
        }
        Some(header)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = [self.sender, self.destination].map(encode_beacon).concat();
        if let Some(Perimeter { entered, face_entered, first_link: [from, to] }) = self.perimeter {
            bytes.extend(encode_beacon(entered));
            bytes.extend([face_entered, from.to_bits(), to.to_bits()].map(u32::to_be_bytes).as_flattened());
        }
        bytes
    }
}
