//! The bytes are worked out from the layout in docs/protocols/dsdv.md.

use super::*;

const INCREMENTAL: [[u8; 4]; 9] = [
    [2, 0x80, 0, 1],
    [0, 0, 1, 2],
    [10, 0, 0, 7],
    [10, 0, 0, 9],
    [0, 1, 0, 4],
    [0, 0, 0, 3],
    [10, 0, 1, 0],
    [0, 0, 0, 51],
    [0, 0, 0, 255],
];

#[test]
fn an_update_has_the_layout_that_the_page_gives() {
    let incremental = update(Incremental, 258, &[(9, 65_540, 3), (256, 51, BROKEN)]);
    for (message, bytes, name) in [
        (Update { neighbours: Some(vec![ip(7)]), ..incremental }, INCREMENTAL.as_flattened(), "incremental"),
        (update(FullDump, 4, &[]), &[1, 0, 0, 0, 0, 0, 0, 4], "full_dump"),
    ] {
        assert_eq!(message.encode(), [bytes]);
        assert_eq!((Update::decode(bytes), DEFINITION.message_type(bytes)), (Some(message), name));
    }
}

#[test]
fn a_message_that_is_cut_short_or_contradicts_itself_is_refused() {
    let whole = INCREMENTAL.as_flattened();
    let readable = (0..=whole.len()).filter(|length| Update::decode(&whole[..*length]).is_some());
    assert_eq!(Vec::from_iter(readable), [12, 24, 36]);
    // An unknown type, an odd number for the sender, an odd one with a metric, and an even one with none.
    for (at, byte) in [(0, 3), (7, 3), (19, 5), (31, 50)] {
        let mut bytes = whole.to_vec();
        bytes[at] = byte;
        assert_eq!(DEFINITION.message_type(&bytes), "malformed", "byte {at}");
    }
}

#[test]
fn a_long_dump_is_split_into_packets_that_each_stand_alone() {
    let all = Vec::from_iter((100..300).map(|host| (host, 20, 1)));
    for (neighbours, lengths) in [(None, [1400, 1016]), (Some(vec![ip(2); 4]), [1392, 1056])] {
        let packets = Update { neighbours, ..update(FullDump, 4, &all) }.encode();
        assert_eq!(Vec::from_iter(packets.iter().map(Vec::len)), lengths);
        assert_eq!(Vec::from_iter(packets.iter().flat_map(|bytes| rows(&Update::decode(bytes).unwrap()))), all);
    }
}
