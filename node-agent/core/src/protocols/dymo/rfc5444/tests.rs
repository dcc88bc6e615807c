//! The encodings are those that appendix C describes, with numbers for its letters.

use super::*;
use crate::Random;
use crate::testing::seeds;

const KIND: TlvType = TlvType { number: 9, extension: 0 };
const FOUR_HOSTS: &[u8] = &[4, 128, 3, 10, 0, 0, 1, 2, 3, 4];

fn with_length(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u16).to_be_bytes(), bytes].concat()
}

/// A message for IPv4 with no optional header field.
fn message(tlvs: &[u8], blocks: &[u8]) -> Vec<u8> {
    let body = [&with_length(tlvs), blocks].concat();
    [&[1, 3][..], &(body.len() as u16 + 4).to_be_bytes(), &body].concat()
}

fn packet(block: &[u8], tlvs: &[u8]) -> Vec<u8> {
    [vec![0], message(&[], &[block, &with_length(tlvs)].concat())].concat()
}

fn prefixes(block: &[u8]) -> Vec<(Vec<u8>, u8)> {
    let bytes = packet(block, &[]);
    let block = &read_packet(&bytes)[0].blocks[0];
    (0..block.count()).map(|index| (block.octets(index).collect(), block.prefix_length(index))).collect()
}

fn values(tlvs: &[u8]) -> [Option<Vec<u8>>; 4] {
    let bytes = packet(FOUR_HOSTS, tlvs);
    [0, 1, 2, 3].map(|index| read_packet(&bytes)[0].blocks[0].value(KIND, index).map(<[u8]>::to_vec))
}

#[test]
fn heads_tails_and_prefix_lengths_are_expanded() {
    let expect = |block: &[u8], expected: &[([u8; 4], u8)]| {
        assert_eq!(prefixes(block), Vec::from_iter(expected.iter().map(|(octets, bits)| (octets.to_vec(), *bits))));
    };
    expect(&[3, 128, 2, 1, 2, 3, 4, 5, 6, 7, 8], &[([1, 2, 3, 4], 32), ([1, 2, 5, 6], 32), ([1, 2, 7, 8], 32)]);
    expect(&[2, 64, 1, 7, 1, 2, 3, 4, 5, 6], &[([1, 2, 3, 7], 32), ([4, 5, 6, 7], 32)]);
    expect(&[2, 192, 1, 1, 2, 4, 5, 2, 3], &[([1, 2, 4, 5], 32), ([1, 3, 4, 5], 32)]);
    expect(&[3, 160, 1, 1, 2, 2, 3, 4], &[([1, 2, 0, 0], 32), ([1, 3, 0, 0], 32), ([1, 4, 0, 0], 32)]);
    expect(&[2, 48, 2, 1, 2, 3, 4, 16], &[([1, 2, 0, 0], 16), ([3, 4, 0, 0], 16)]);
    expect(&[2, 40, 2, 1, 2, 3, 4, 16, 15], &[([1, 2, 0, 0], 16), ([3, 4, 0, 0], 15)]);
    expect(&[2, 128, 4, 1, 2, 3, 4], &[([1, 2, 3, 4], 32); 2]);
}

#[test]
fn a_tlv_gives_one_value_to_a_range_or_one_to_each_address() {
    let some = |value: u8| Some(vec![value]);
    assert_eq!(values(&[9, 20, 4, 1, 1, 2, 3]), [some(1), some(1), some(2), some(3)]);
    assert_eq!(values(&[9, 52, 0, 2, 3, 1, 1, 2]), [some(1), some(1), some(2), None]);
    assert_eq!(values(&[9, 48, 0, 1, 1, 1, 9, 80, 2, 1, 2]), [some(1), some(1), some(2), None]);
    assert_eq!(values(&[9, 32, 1, 2]), [None, Some(vec![]), Some(vec![]), None]);
    assert_eq!(values(&[9, 24, 0, 1, 7]), [some(7), some(7), some(7), some(7)]);
    assert_eq!(values(&[9, 144, 1, 1, 7]), [None, None, None, None], "another type extension is another type");
}

#[test]
fn every_optional_header_field_is_read_with_addresses_of_any_length() {
    let header = [0x0C, 0, 7, 0, 2, 5, 0];
    let bytes = [&header[..], &[2, 0xFF, 0, 28], &[6; 16], &[20, 3, 1, 2, 0, 2, 9, 0]].concat();
    let expected = Message {
        address_length: 16,
        originator: Some(&[6; 16]),
        hop_limit: Some(20),
        hop_count: Some(3),
        sequence: Some(258),
        tlvs: vec![Tlv::flag(KIND)],
        ..Message::new(2)
    };
    assert_eq!(read_packet(&bytes), std::slice::from_ref(&expected));
    assert_eq!(write_packet([expected])[1..], bytes[header.len()..]);
}

#[test]
fn a_malformed_message_is_discarded_alone_and_a_malformed_header_discards_the_packet() {
    let blocks: [&[u8]; 6] = [
        &[0, 0],
        &[1, 96, 1, 1, 2, 3, 4],
        &[1, 24, 1, 2, 3, 4, 32],
        &[1, 16, 1, 2, 3, 4, 33],
        &[1, 160, 3, 1, 2, 3, 2],
        &[2, 0, 1, 2, 3, 4],
    ];
    let tlvs: [&[u8]; 7] =
        [&[9, 96, 0, 0], &[9, 8], &[9, 64, 4], &[9, 32, 2, 1], &[9, 20, 3, 1, 2, 3], &[9, 4], &[9, 16, 2, 1]];
    let in_messages: [&[u8]; 2] = [&[9, 64, 0], &[9, 20, 1, 1]];
    let packets = blocks.map(|block| packet(block, &[])).into_iter().chain(tlvs.map(|tlv| packet(FOUR_HOSTS, tlv)));
    let good = message(&[], &[]);
    for bad in packets.chain(in_messages.map(|tlv| [vec![0], message(tlv, &[])].concat())) {
        assert_eq!(read_packet(&[&bad[..], &good].concat()), [Message::new(1)], "{bad:?}");
    }
    for header in [&[0x10][..], &[0x04, 0, 1, 9], &[0, 1, 3, 0, 0]] {
        assert_eq!(read_packet(&[header, &good].concat()), []);
    }
}

#[test]
fn the_writer_takes_out_a_common_head_only_where_that_saves_room() {
    let written = |hosts: &[[u8; 4]]| {
        let block = AddressBlock::of_hosts(&Vec::from_iter(hosts.iter().map(|host| Ipv4Addr::from(*host))), vec![]);
        write_packet([Message { blocks: vec![block], ..Message::new(1) }])
    };
    assert_eq!(written(&[[1, 2, 3, 4]]), packet(&[1, 0, 1, 2, 3, 4], &[]));
    assert_eq!(written(&[[1, 2, 3, 4], [1, 5, 6, 7]]), packet(&[2, 0, 1, 2, 3, 4, 1, 5, 6, 7], &[]));
    assert_eq!(written(&[[1, 2, 3, 4], [1, 2, 3, 5]]), packet(&[2, 128, 3, 1, 2, 3, 4, 5], &[]));
}

#[test]
fn whatever_is_read_from_damaged_bytes_is_written_so_that_it_reads_the_same() {
    let long = [&[9, 60, 0, 1, 1, 44][..], &[7; 300]].concat();
    let samples = [packet(FOUR_HOSTS, &long), packet(&[2, 200, 1, 1, 2, 4, 5, 2, 3, 9, 8], &[9, 208, 1, 1, 1, 7])];
    let contents = |bytes: &[u8]| {
        let address = |block: &AddressBlock<'_>, index| {
            let values = Vec::from_iter(block.tlvs.iter().map(|tlv| (tlv.kind, tlv.value_for(index))));
            format!("{:?}/{} {values:?}", Vec::from_iter(block.octets(index)), block.prefix_length(index))
        };
        let blocks = read_packet(bytes).into_iter().flat_map(|message| message.blocks);
        Vec::from_iter(blocks.map(|block| Vec::from_iter((0..block.count()).map(|index| address(&block, index)))))
    };
    let mut readable = 0;
    for seed in seeds(5000) {
        let mut random = Random::new(seed, "rfc5444", 0);
        let mut bytes = samples[seed as usize % 2].clone();
        for _ in 0..random.below(3) {
            bytes[random.below(26) as usize] ^= 1 << random.below(8);
        }
        readable += read_packet(&bytes).len();
        assert_eq!(contents(&write_packet(read_packet(&bytes))), contents(&bytes), "{bytes:?}");
    }
    assert!(readable > 0);
}
