//! The messages' bytes, against the draft and against tshark.

use super::*;
use crate::testing::tshark_fields;

#[test]
fn a_request_has_the_layout_of_the_draft() {
    let message = [
        &[0][..],
        // The type, a hop limit and four-byte addresses, the size, the hop limit, and no message TLV.
        &[224, 0x43, 0, 36, 17, 0, 0],
        // Two addresses that share a head of three bytes.
        &[2, 0x80, 3, 10, 0, 0, 8, 9],
        // ADDRESS_TYPE for each, then SEQ_NUM and PATH_METRIC, of type hop count, for the first.
        &[0, 19, 131, 0x34, 0, 1, 2, 0, 1, 130, 0x50, 0, 2, 1, 2, 129, 0xD0, 1, 0, 1, 3],
    ];
    assert_eq!(decode(&message.concat()), [rreq(8, 9, 258, 3)]);
    assert_eq!(encode(&[rreq(8, 9, 258, 3)]), message.concat());
}

fn one_of_each() -> Vec<DymoMessage> {
    let DymoMessage::Request(request) = rreq(8, 300, 65_535, 3) else { unreachable!() };
    let many = Vec::from_iter((0..RouteError::MAX_SENT as u16).map(|index| (200 + index, index)));
    vec![
        rreq(8, 9, 1, 0),
        DymoMessage::Request(Request { target_sequence: SequenceNumber::new(7), ..request }),
        rrep(8, 9, 50, 2, 4),
        rerr(None, &[(9, 0)]),
        rerr(Some(8), &[(9, 50), (7, 0)]),
        rerr(Some(8), &many),
        AckRequest,
        Ack,
        DymoMessage::Hello,
    ]
}

#[test]
fn every_message_reads_back_and_none_that_is_cut_short_is_read() {
    assert_eq!(decode(&encode(&one_of_each())), one_of_each());
    for bytes in one_of_each().into_iter().map(|message| encode(&[message])) {
        assert!((0..bytes.len()).all(|length| decode(&bytes[..length]).is_empty()));
    }
}

#[test]
#[ignore = "needs Debian's tshark"]
fn tshark_reads_every_message_as_it_was_meant_and_finds_none_malformed() {
    let packets = Vec::from_iter(one_of_each().into_iter().map(|message| encode(&[message])));
    let fields = ["packetbb.msg.type", "packetbb.msg.hoplimit", "packetbb.msg.addr.value4", "_ws.expert"];
    let many = Vec::from_iter((200..326).chain([8]).map(|host| ip(host).to_string())).join(",");
    assert_eq!(
        tshark_fields(269, &packets, &fields),
        [
            "224\t20\t10.0.0.8,10.0.0.9\t",
            "224\t17\t10.0.0.8,10.0.1.44\t",
            "225\t4\t10.0.0.8,10.0.0.9\t",
            "226\t\t10.0.0.9\t",
            "226\t\t10.0.0.9,10.0.0.7,10.0.0.8\t",
            &format!("226\t\t{many}\t"),
            "227\t\t\t",
            "227\t\t\t",
            "228\t\t\t",
        ]
    );
}
