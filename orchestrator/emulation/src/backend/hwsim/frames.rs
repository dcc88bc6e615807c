//! Converts between the 802.11 frames of an IBSS or a mesh and the Ethernet frames that the model and the recorder know.

use testbed_model::node::Mac;
use testbed_model::radio::Frame;

pub const BSSID: Mac = [0x02, b't', b'b', b'e', b'd', 0];
const DATA: u8 = 0x08;
const NULL_DATA: u8 = 0x48;
const QOS_DATA: u8 = 0x88;
const HEADER: usize = 24;
/// The LLC/SNAP header of RFC 1042.
const SNAP: [u8; 6] = [0xAA, 0xAA, 0x03, 0, 0, 0];

const BEACON: u8 = 0x80;
const ACTION: u8 = 0xD0;
const DISTRIBUTION_BITS: u8 = 0x03;

/// Converts a data frame of the IBSS, and wraps a frame of a mesh whole. Returns `None` for any other kind.
pub fn to_ethernet(frame: &[u8]) -> Option<Frame> {
    let head: &[u8; HEADER] = frame.first_chunk()?;
    let header = match head[0] {
        DATA | QOS_DATA if head[1] & DISTRIBUTION_BITS != 0 => None,
        BEACON | ACTION if head[16..22] != BSSID => None,
        DATA => Some(HEADER),
        QOS_DATA => Some(HEADER + 2),
        _ => return None,
    };
    Frame::parse(&match header {
        Some(header) => [&head[4..16], frame.get(header..)?.strip_prefix(&SNAP)?].concat(),
        None => [&head[4..16], &Frame::RAW_WIFI.0.to_be_bytes(), frame].concat(),
    })
}

pub fn is_beacon(frame: &Frame) -> bool {
    frame.is_raw_wifi() && frame.payload().first() == Some(&BEACON)
}

pub fn from_ethernet(frame: &Frame) -> Vec<u8> {
    if frame.is_raw_wifi() && to_ethernet(frame.payload()).is_some_and(|again| again.bytes() == frame.bytes()) {
        return frame.payload().to_vec();
    }
    let (addresses, type_and_payload) = frame.bytes().split_at(12);
    [&header(DATA, addresses), &SNAP[..], type_and_payload].concat()
}

/// Makes a data frame with no body.
pub fn null_data(from: Mac, to: Mac) -> Vec<u8> {
    header(NULL_DATA, &[to, from].concat())
}

/// The sequence number matters only to retries, and the model delivers no duplicates.
fn header(kind: u8, receiver_and_sender: &[u8]) -> Vec<u8> {
    [&[kind, 0, 0, 0], receiver_and_sender, &BSSID, &[0, 0]].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn data_survives_the_round_trip_and_nothing_else_is_taken_for_it() {
        let frame = Frame::with_ip([2, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 2], b"packet");
        let mut on_air = from_ethernet(&frame);
        assert_eq!((on_air.len(), on_air[9], on_air[15]), (24 + 8 + 6, 2, 1));
        assert_eq!(to_ethernet(&on_air).unwrap().bytes(), frame.bytes());
        assert!((0..32).all(|length| to_ethernet(&on_air[..length]).is_none()));
        assert!(to_ethernet(&null_data([2; 6], [4; 6])).is_none());
        on_air[0] = QOS_DATA;
        on_air.splice(24..24, [0, 0]);
        assert_eq!(to_ethernet(&on_air).unwrap().bytes(), frame.bytes());
    }

    #[test]
    fn a_mesh_frame_crosses_whole_and_takes_only_its_own_air_time() {
        let mut beacon = [header(BEACON, &[[0xFF; 6], [2; 6]].concat()), vec![7; 60]].concat();
        assert!(to_ethernet(&beacon).is_none());
        beacon[16..22].fill(2);
        let frame = to_ethernet(&beacon).unwrap();
        assert!(is_beacon(&frame) && frame.sender() == [2; 6] && from_ethernet(&frame) == beacon);
        // The model adds 36 bytes to these, of which the frame lacks only the 4 of its checksum.
        assert_eq!(frame.carried_bytes() + 36, beacon.len() + 4);
    }
}
