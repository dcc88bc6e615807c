//! The header's bytes, against the RFC's diagrams.

use super::super::header::{Ack, AckId, NO_NEXT_HEADER, UnknownOption};
use super::*;

/// Each header with its options' bytes.
fn examples() -> [(Header, Vec<u8>); 6] {
    let ack = Ack { id: AckId(258), source: ip(2), destination: ip(3) };
    let salvaged = sent_by(2, data_over(&[8, 9]).with_route(&ips(&[6, 2, 3, 9]), 5));
    [
        (request(&[8, 2], 9, 258).header, vec![1, 10, 1, 2, 10, 0, 0, 9, 10, 0, 0, 2]),
        (reply(&[8, 9]).header, vec![2, 5, 0, 10, 0, 0, 9]),
        (error(&[2, 8], 3).header, vec![3, 14, 1, 0, 10, 0, 0, 2, 10, 0, 0, 8, 10, 0, 0, 3]),
        (Header { ack_request: Some(AckId(258)), ..Header::default() }, vec![160, 2, 1, 2]),
        (Header { acks: vec![ack], ..Header::default() }, vec![32, 10, 1, 2, 10, 0, 0, 2, 10, 0, 0, 3]),
        (salvaged.header, vec![96, 14, 0b1, 0b0100_0001, 10, 0, 0, 6, 10, 0, 0, 2, 10, 0, 0, 3]),
    ]
}

#[test]
fn every_option_has_the_layout_of_the_rfc_and_none_that_is_cut_short_is_read() {
    for (header, options) in examples() {
        let framed = |options: &[u8]| [&[NO_NEXT_HEADER, 0, 0, options.len() as u8], options].concat();
        assert_eq!(header.encode(NO_NEXT_HEADER), framed(&options));
        assert_eq!(Header::decode(&framed(&options)), Some(header));
        assert!((1..options.len()).all(|length| Header::decode(&framed(&options[..length])).is_none()));
    }
}

#[test]
fn a_header_before_data_is_padded_to_a_multiple_of_four() {
    for (length, padding) in [(2, &[][..]), (1, &[224]), (0, &[0, 0]), (3, &[0, 1, 0])] {
        let header = Header { unknown: vec![UnknownOption { kind: 9, data: vec![7; length] }], ..Header::default() };
        let bytes = header.encode(17);
        assert_eq!((&bytes[6 + length..], Header::decode(&bytes)), (padding, Some(header)));
    }
}

#[test]
fn a_header_of_flow_state_is_not_read() {
    assert_eq!(Header::decode(&[17, 0x81, 0, 0]), None);
}

#[test]
fn an_unknown_option_is_kept_removed_marked_or_fatal_and_reported_as_its_type_says() {
    let relay = |kind| {
        let (mut me, mut packet) = (Me::new(&[]), data_over(&[8, 2, ME, 9]));
        packet.header.unknown.push(UnknownOption { kind, data: vec![1] });
        me.hear(2, packet);
        let (relayed, errors): (Vec<_>, Vec<_>) =
            me.packets().into_iter().partition(|(_, _, sent)| sent.data.is_some());
        let errors = errors.into_iter().flat_map(|(_, _, sent)| sent.header.errors).map(|error| error.kind);
        let options =
            relayed.first().map(|(_, _, sent)| sent.header.unknown.iter().flat_map(|option| option.data.clone()));
        (options.map(Vec::from_iter), Vec::from_iter(errors))
    };
    assert_eq!(relay(0x09), (Some(vec![1]), vec![]));
    assert_eq!(relay(0x29), (Some(vec![]), vec![]));
    assert_eq!(relay(0x49), (Some(vec![0x81]), vec![]));
    assert_eq!(relay(0x69), (None, vec![]));
    assert_eq!(relay(0x89), (Some(vec![1]), vec![ErrorKind::UnsupportedOption(0x89)]));
}
