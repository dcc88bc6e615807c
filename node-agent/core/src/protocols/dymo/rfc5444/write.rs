//! Writes packets.

use super::{AddressBlock, Message, Tlv, address_flag, message_flag, tlv_flag};

/// A packet with the shortest header: version 0, with no sequence number and no TLVs (5.1).
pub fn write_packet<'a>(messages: impl IntoIterator<Item = Message<'a>>) -> Vec<u8> {
    let mut bytes = vec![0];
    messages.into_iter().for_each(|each| message(&mut bytes, &each));
    bytes
}

fn flags<const N: usize>(flags: [(u8, bool); N]) -> u8 {
    flags.into_iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag).sum()
}

/// Fills in the two octets at `field` with the number of octets written from `start` on.
fn fill_in_length(bytes: &mut [u8], field: usize, start: usize) {
    let length = (bytes.len() - start) as u16;
    bytes[field..field + 2].copy_from_slice(&length.to_be_bytes());
}

fn message(bytes: &mut Vec<u8>, message: &Message<'_>) {
    let start = bytes.len();
    let flags = flags([
        (message_flag::HAS_ORIGINATOR, message.originator.is_some()),
        (message_flag::HAS_HOP_LIMIT, message.hop_limit.is_some()),
        (message_flag::HAS_HOP_COUNT, message.hop_count.is_some()),
        (message_flag::HAS_SEQUENCE, message.sequence.is_some()),
    ]);
    bytes.extend([message.kind, flags | (message.address_length - 1), 0, 0]);
    bytes.extend(message.originator.unwrap_or_default());
    bytes.extend(message.hop_limit);
    bytes.extend(message.hop_count);
    bytes.extend(message.sequence.into_iter().flat_map(u16::to_be_bytes));
    tlv_block(bytes, &message.tlvs, 0);
    message.blocks.iter().for_each(|block| address_block(bytes, block));
    fill_in_length(bytes, start + 2, start);
}

fn address_block(bytes: &mut Vec<u8>, block: &AddressBlock<'_>) {
    let flags = flags([
        (address_flag::HAS_HEAD, !block.head.is_empty()),
        (address_flag::HAS_FULL_TAIL, !block.tail.is_empty()),
        (address_flag::HAS_ONE_PREFIX_LENGTH, block.prefix_lengths.len() == 1),
        (address_flag::HAS_PREFIX_LENGTHS, block.prefix_lengths.len() > 1),
    ]);
    bytes.extend([block.count, flags]);
    for part in [&block.head, block.tail].into_iter().filter(|part| !part.is_empty()) {
        bytes.push(part.len() as u8);
        bytes.extend(part);
    }
    bytes.extend(block.mids.iter().chain(block.prefix_lengths));
    tlv_block(bytes, &block.tlvs, block.count - 1);
}

fn tlv_block(bytes: &mut Vec<u8>, tlvs: &[Tlv<'_>], last_index: u8) {
    let field = bytes.len();
    bytes.extend([0, 0]);
    tlvs.iter().for_each(|each| tlv(bytes, each, last_index));
    fill_in_length(bytes, field, field + 2);
}

fn tlv(bytes: &mut Vec<u8>, tlv: &Tlv<'_>, last_index: u8) {
    let (start, stop) = (*tlv.indices.start(), *tlv.indices.end());
    // Several values need both indices, even when they cover the whole block (5.4.1).
    let is_multivalue = tlv.is_multivalue && !tlv.value.is_empty();
    let has_indices = is_multivalue || (start, stop) != (0, last_index);
    let has_two_indices = is_multivalue || (has_indices && start != stop);
    let [high, low] = (tlv.value.len() as u16).to_be_bytes();
    let flags = flags([
        (tlv_flag::HAS_TYPE_EXTENSION, tlv.kind.extension != 0),
        (tlv_flag::HAS_ONE_INDEX, has_indices && !has_two_indices),
        (tlv_flag::HAS_TWO_INDICES, has_two_indices),
        (tlv_flag::HAS_VALUE, !tlv.value.is_empty()),
        (tlv_flag::HAS_LONG_LENGTH, high != 0),
        (tlv_flag::IS_MULTIVALUE, is_multivalue),
    ]);
    bytes.extend([tlv.kind.number, flags]);
    bytes.extend((tlv.kind.extension != 0).then_some(tlv.kind.extension));
    bytes.extend(has_indices.then_some(start));
    bytes.extend(has_two_indices.then_some(stop));
    bytes.extend((high != 0).then_some(high));
    bytes.extend((!tlv.value.is_empty()).then_some(low));
    bytes.extend(tlv.value.iter());
}
