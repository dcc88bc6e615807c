//! Tests of the wire formats of sections 5 and 9, and of the settings of section 10.

use super::super::config::Config;
use super::*;
use crate::Settings;

#[test]
fn messages_have_the_layout_of_section_5() {
    let cases: [(AodvMessage<'_>, &[u8]); 5] = [
        (
            AodvMessage::Request(Request { gratuitous: true, ..request(8, 0x0102, 9) }),
            &[1, 0x28, 0, 1, 0, 0, 1, 2, 10, 0, 0, 9, 0, 0, 0, 0, 10, 0, 0, 8, 0, 0, 1, 2],
        ),
        (
            AodvMessage::Request(Request {
                destination_only: true,
                destination_sequence: Some(SequenceNumber(5)),
                ..request(8, 1, 9)
            }),
            &[1, 0x10, 0, 1, 0, 0, 0, 1, 10, 0, 0, 9, 0, 0, 0, 5, 10, 0, 0, 8, 0, 0, 0, 1],
        ),
        (
            AodvMessage::Reply(Reply { ack_required: true, ..reply(9, 5, 3, 8) }),
            &[2, 0x40, 0, 3, 10, 0, 0, 9, 0, 0, 0, 5, 10, 0, 0, 8, 0, 0, 0x17, 0x70],
        ),
        (
            AodvMessage::Error(RouteError { no_delete: true, ..error(&[(9, 5), (8, 6)]) }),
            &[3, 0x80, 0, 2, 10, 0, 0, 9, 0, 0, 0, 5, 10, 0, 0, 8, 0, 0, 0, 6],
        ),
        (AodvMessage::ReplyAck, &[4, 0]),
    ];
    for (message, bytes) in cases {
        assert_eq!((message.encode().as_slice(), AodvMessage::decode(bytes)), (bytes, Some(message.clone())));
        assert!(
            (0..bytes.len()).all(|length| AodvMessage::decode(&bytes[..length]).is_none()),
            "{message:?} cut short"
        );
    }
    assert_eq!(AodvMessage::decode(&[3, 0, 0, 0]), None, "a RERR names at least one destination");
}

#[test]
fn extensions_under_128_are_skipped_and_passed_on_and_the_others_refuse_the_message() {
    for (extensions, is_relayed) in
        [(&[127, 2, 0, 0, 5, 0][..], true), (&[5, 0, 128, 0], false), (&[5, 3, 0], false), (&[1, 1, 0], false)]
    {
        let mut me = node(&[]);
        me.hear_request(2, Request { extensions: Extensions(extensions), ..request(8, 1, 9) });
        assert!(
            me.requests().iter().map(|sent| sent.message.extensions.0).eq(is_relayed.then_some(extensions)),
            "{extensions:?}"
        );
        assert_eq!(me.route(8).is_some(), is_relayed);
    }
}

#[test]
fn constants_follow_from_each_other_as_in_section_10() {
    let config = Config::read(&mut Settings::new([
        ("NET_DIAMETER", "20"),
        ("node_traversal_time", "10ms"),
        ("active_route_timeout", "4s"),
    ]))
    .unwrap();
    let times = [
        config.base.ring.net_traversal_time,
        config.base.path_discovery_time,
        config.base.blacklist_timeout,
        config.next_hop_wait,
        config.base.my_route_timeout,
        config.base.delete_period,
    ];
    assert_eq!((times, config.max_repair_ttl), ([400, 800, 800, 20, 8000, 20_000].map(ms), 6));
}

#[test]
fn settings_that_cannot_work_are_refused_by_name() {
    for (key, value, cause) in [
        ("internet_gw_mode", "1", "Internet gateway mode"),
        ("hello_interval", "2s", "must be more than"),
        ("hello", "off", "link_layer_feedback"),
        ("receive_n_hellos", "2", "optimized_hellos"),
        ("ttl_start", "0", "from 1 to 255"),
        ("hello_interval", "1", "no unit"),
    ] {
        let error = Config::read(&mut Settings::new([(key, value)])).unwrap_err();
        assert!(error.key() == key && error.cause().contains(cause), "{error}");
    }
}

/// Compares tshark's decoding of each AODV message in a capture with our decoding.
fn compare_with_tshark(capture: &std::path::Path) -> usize {
    let fields = "udp.payload aodv.type aodv.hopcount aodv.rreq_id aodv.dest_ip aodv.dest_seqno aodv.orig_ip aodv.orig_seqno aodv.lifetime \
                  aodv.unreach_dest_ip aodv.flags.rreq_gratuitous aodv.flags.rreq_destinationonly aodv.flags.rreq_unknown \
                  aodv.flags.rrep_ack aodv.flags.rerr_nodelete";
    let mut tshark = std::process::Command::new("tshark");
    tshark
        .args(["-n", "-Y", "aodv", "-T", "fields", "-r"])
        .arg(capture)
        .args(fields.split_whitespace().flat_map(|field| ["-e", field]));
    let printed = String::from_utf8(tshark.output().expect("tshark is installed").stdout)
        .unwrap()
        .replace("True", "1")
        .replace("False", "0");
    for line in printed.lines() {
        let (hex, theirs) = line.split_once('\t').unwrap();
        let bytes: Vec<u8> =
            (0..hex.len() / 2).map(|at| u8::from_str_radix(&hex[2 * at..2 * at + 2], 16).unwrap()).collect();
        let ours = match AodvMessage::decode(&bytes).expect(line) {
            AodvMessage::Request(m) => {
                let [g, d, u] = [m.gratuitous, m.destination_only, m.destination_sequence.is_none()].map(u8::from);
                let asked = m.destination_sequence.unwrap_or_default().0;
                format!(
                    "1 {} {} {} {asked} {} {} {g} {d} {u}",
                    m.hops, m.id, m.destination, m.originator, m.originator_sequence.0
                )
            }
            AodvMessage::Reply(m) => {
                let (number, lifetime, a) =
                    (m.destination_sequence.0, m.lifetime.as_millis(), u8::from(m.ack_required));
                format!("2 {} {} {number} {} {lifetime} {a}", m.hops, m.destination, m.originator)
            }
            AodvMessage::Error(m) => {
                let (addresses, numbers): (Vec<_>, Vec<_>) =
                    m.unreachable.iter().map(|(to, number)| (to.to_string(), number.0.to_string())).unzip();
                format!("3 {} {} {}", numbers.join(","), addresses.join(","), u8::from(m.no_delete))
            }
            AodvMessage::ReplyAck => "4".to_owned(),
        };
        assert_eq!(ours, theirs.split_whitespace().collect::<Vec<_>>().join(" "), "{}", capture.display());
    }
    printed.lines().count()
}

/// This test also reads every capture in the folder that `AODV_CAPTURES` names.
#[test]
#[ignore = "needs Debian's tshark"]
fn the_decoder_agrees_with_tshark() {
    let messages = [
        AodvMessage::Request(Request { gratuitous: true, ..request(8, 70_000, 9) }),
        AodvMessage::Request(Request {
            destination_only: true,
            destination_sequence: Some(SequenceNumber(u32::MAX)),
            ..request(8, 1, 9)
        }),
        AodvMessage::Reply(Reply {
            ack_required: true,
            extensions: Extensions(&[1, 4, 0, 0, 1, 0]),
            ..reply(9, 5, 3, 8)
        }),
        AodvMessage::Error(RouteError { no_delete: true, ..error(&[(9, 5), (8, 6)]) }),
        AodvMessage::ReplyAck,
    ];
    const RAW_IP: u32 = 101;
    let mut capture: Vec<u8> =
        [0xA1B2_C3D4, 0x0004_0002, 0, 0, 65_535, RAW_IP].into_iter().flat_map(u32::to_le_bytes).collect();
    for packet in messages.iter().map(|message| udp(ip(2), ip(ME), 654, &message.encode())) {
        capture.extend(
            [0, 0, packet.len() as u32, packet.len() as u32].into_iter().flat_map(u32::to_le_bytes).chain(packet),
        );
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, capture).unwrap();
    assert_eq!(compare_with_tshark(file.path()), messages.len());

    for entry in std::env::var_os("AODV_CAPTURES").into_iter().flat_map(|folder| std::fs::read_dir(folder).unwrap()) {
        let path = entry.unwrap().path();
        let count = compare_with_tshark(&path);
        println!("{}: {count} messages agree", path.display());
        assert!(count > 0);
    }
}
