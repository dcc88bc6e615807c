//! Reads packets, whatever their bytes are.

use super::{AddressBlock, Message, Tlv, TlvType, address_flag, message_flag, packet_flag, tlv_flag};
use crate::protocols::shared::Reader;

const VERSION: u8 = 0;
/// The octets of a message's type, flags and size.
const FIXED_HEADER: usize = 4;

/// The well-formed messages of a packet. A malformed packet header discards them all, and a malformed message only
/// itself (5.5).
pub fn read_packet(bytes: &[u8]) -> Vec<Message<'_>> {
    let (mut reader, mut messages) = (Reader(bytes), Vec::new());
    if skip_packet_header(&mut reader).is_some() {
        while let Some(bytes) = next_message(&mut reader) {
            messages.extend(message(&mut Reader(bytes)));
        }
    }
    messages
}

/// Reads the octets that follow a one-octet length.
fn counted<'a>(reader: &mut Reader<'a>) -> Option<&'a [u8]> {
    let length = reader.read::<u8>()?;
    reader.take(length.into())
}

fn skip_packet_header(reader: &mut Reader<'_>) -> Option<()> {
    let flags = reader.read::<u8>().filter(|first| first >> 4 == VERSION)?;
    if flags & packet_flag::HAS_SEQUENCE != 0 {
        reader.read::<u16>()?;
    }
    if flags & packet_flag::HAS_TLVS != 0 {
        tlv_block(reader, None)?;
    }
    Some(())
}

fn next_message<'a>(reader: &mut Reader<'a>) -> Option<&'a [u8]> {
    let &[_, _, high, low] = reader.0.first_chunk()?;
    reader.take(Some(u16::from_be_bytes([high, low]).into()).filter(|size| *size >= FIXED_HEADER)?)
}

fn message<'a>(reader: &mut Reader<'a>) -> Option<Message<'a>> {
    let [kind, flags, _, _] = reader.array()?;
    let has = |flag: u8| flags & flag != 0;
    let address_length = (flags & 0x0F) + 1;
    let originator = if has(message_flag::HAS_ORIGINATOR) { Some(reader.take(address_length.into())?) } else { None };
    let hop_limit = if has(message_flag::HAS_HOP_LIMIT) { Some(reader.read::<u8>()?) } else { None };
    let hop_count = if has(message_flag::HAS_HOP_COUNT) { Some(reader.read::<u8>()?) } else { None };
    let sequence = if has(message_flag::HAS_SEQUENCE) { Some(reader.read::<u16>()?) } else { None };
    let (tlvs, mut blocks) = (tlv_block(reader, None)?, Vec::new());
    while !reader.0.is_empty() {
        blocks.push(address_block(reader, address_length)?);
    }
    Some(Message { kind, address_length, originator, hop_limit, hop_count, sequence, tlvs, blocks })
}

fn address_block<'a>(reader: &mut Reader<'a>, address_length: u8) -> Option<AddressBlock<'a>> {
    static ZEROS: [u8; 16] = [0; 16];
    let [count, flags] = reader.array().filter(|[count, _]| *count > 0)?;
    let has = |flag: u8| flags & flag != 0;
    let head = if has(address_flag::HAS_HEAD) { counted(reader)? } else { &[] };
    let tail = match (has(address_flag::HAS_FULL_TAIL), has(address_flag::HAS_ZERO_TAIL)) {
        (false, false) => &[],
        (true, false) => counted(reader)?,
        (false, true) => ZEROS.get(..reader.read::<u8>()?.into())?,
        (true, true) => return None,
    };
    let mid_length = usize::from(address_length).checked_sub(head.len() + tail.len())?;
    let mids = reader.take(mid_length * usize::from(count))?;
    let prefix_lengths = match (has(address_flag::HAS_ONE_PREFIX_LENGTH), has(address_flag::HAS_PREFIX_LENGTHS)) {
        (false, false) => &[],
        (true, false) => reader.take(1)?,
        (false, true) => reader.take(count.into())?,
        (true, true) => return None,
    };
    if prefix_lengths.iter().any(|bits| *bits > 8 * address_length) {
        return None;
    }
    let tlvs = tlv_block(reader, Some(count - 1))?;
    Some(AddressBlock { count, head: head.into(), mids: mids.into(), tail, prefix_lengths, tlvs })
}

/// Reads a TLV block. `last_index` is that of the address block before it, if the TLVs belong to one.
fn tlv_block<'a>(reader: &mut Reader<'a>, last_index: Option<u8>) -> Option<Vec<Tlv<'a>>> {
    let length = reader.read::<u16>()?;
    let (mut block, mut tlvs) = (Reader(reader.take(length.into())?), Vec::new());
    while !block.0.is_empty() {
        tlvs.push(tlv(&mut block, last_index)?);
    }
    Some(tlvs)
}

fn tlv<'a>(reader: &mut Reader<'a>, last_index: Option<u8>) -> Option<Tlv<'a>> {
    let [number, flags] = reader.array()?;
    let has = |flag: u8| flags & flag != 0;
    let extension = if has(tlv_flag::HAS_TYPE_EXTENSION) { reader.read::<u8>()? } else { 0 };
    let indices = match (has(tlv_flag::HAS_ONE_INDEX), has(tlv_flag::HAS_TWO_INDICES), last_index) {
        (false, false, last) => 0..=last.unwrap_or(0),
        (true, false, Some(_)) => reader.read::<u8>().map(|index| index..=index)?,
        (false, true, Some(_)) => reader.array().map(|[start, stop]| start..=stop)?,
        _ => return None,
    };
    let value = match (has(tlv_flag::HAS_VALUE), has(tlv_flag::HAS_LONG_LENGTH)) {
        (false, false) => &[],
        (true, false) => counted(reader)?,
        (true, true) => reader.read::<u16>().and_then(|length| reader.take(length.into()))?,
        (false, true) => return None,
    };
    if indices.is_empty() || *indices.end() > last_index.unwrap_or(0) {
        return None;
    }
    // 5.4.1 allows several values only with two indices, but the RFC's own example in C.2 has none.
    let is_multivalue = has(tlv_flag::IS_MULTIVALUE);
    if is_multivalue && (last_index.is_none() || !has(tlv_flag::HAS_VALUE) || value.len() % indices.len() != 0) {
        return None;
    }
    Some(Tlv { kind: TlvType { number, extension }, indices, is_multivalue, value: value.into() })
}
