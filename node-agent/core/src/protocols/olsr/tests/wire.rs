//! The formats of packets, messages and numbers.

use super::*;

/// A HELLO, a TC, a MID and an HNA, laid out from the RFC's figures.
const PACKET: [[u8; 4]; 25] = [
    [0, 100, 1, 2],
    [1, 0x86, 0, 36],
    [10, 0, 0, 2],
    [1, 0, 0, 7],
    [0, 0, 0x05, 3],
    [6, 0, 0, 12],
    [10, 0, 0, 3],
    [10, 0, 0, 4],
    [10, 0, 0, 8],
    [10, 0, 0, 1],
    [2, 0xE7, 0, 20],
    [10, 0, 0, 3],
    [254, 1, 0, 8],
    [1, 0, 0, 0],
    [10, 0, 0, 5],
    [3, 0xE7, 0, 20],
    [10, 0, 0, 3],
    [254, 1, 0, 9],
    [10, 0, 0, 6],
    [10, 0, 0, 7],
    [4, 0xE7, 0, 20],
    [10, 0, 0, 3],
    [254, 1, 0, 10],
    [192, 168, 5, 0],
    [255, 255, 255, 0],
];

#[test]
fn messages_are_laid_out_as_in_the_rfc() {
    let bytes = PACKET.concat();
    let packet = OlsrPacket::decode(&bytes).unwrap();
    let bodies = [
        hello(3, &[(SYMMETRIC, 3), (SYMMETRIC, 4), (MPR, ME)]),
        tc(256, &[5]),
        Body::Mid(ips(&[6, 7])),
        hna(&["192.168.5.0/24"]),
    ];
    assert_eq!(Vec::from_iter(packet.envelopes().filter_map(|envelope| Body::decode(&envelope))), bodies);
    let mut messages = Vec::new();
    for (envelope, (kind, body)) in packet.envelopes().zip(bodies.iter().map(Body::encode)) {
        Envelope { kind, body: &body, ..envelope }.append_to(&mut messages);
    }
    assert_eq!(OlsrPacket { sequence: Sequence(258), messages: &messages }.encode(), bytes);
    let tc = packet.envelopes().nth(1).unwrap();
    assert_eq!((tc.validity.span(), tc.originator, tc.ttl, tc.hops, tc.sequence.0), (secs(15), ip(3), 254, 1, 8));
    assert_eq!(DEFINITION.port(), 698);
}

#[test]
fn a_packet_that_is_empty_or_cut_short_is_discarded() {
    let bytes = PACKET.concat();
    assert!((0..bytes.len()).all(|length| OlsrPacket::decode(&bytes[..length]).is_none()));
    for length in 0..16 {
        assert!(OlsrPacket::decode(&[&[0, length], &bytes[2..]].concat()).is_none());
    }
}

#[test]
fn a_packet_counts_as_a_hello_if_it_holds_one_and_otherwise_as_its_first_message() {
    let bytes = PACKET.concat();
    let kind = |parts: &[&[u8]]| {
        DEFINITION.message_type(&OlsrPacket { sequence: Sequence(0), messages: &parts.concat() }.encode())
    };
    let (hello, tc, mid, hna) = (&bytes[4..40], &bytes[40..60], &bytes[60..80], &bytes[80..]);
    assert_eq!([kind(&[tc, hello]), kind(&[tc, hna]), kind(&[mid]), kind(&[hna, tc])], ["hello", "tc", "mid", "hna"]);
    assert_eq!(
        [kind(&[&[99], &tc[1..]]), kind(&[tc, &[0]]), kind(&[&[1], &mid[1..]])],
        ["unknown", "malformed", "malformed"]
    );
}

#[test]
fn links_with_an_unknown_or_invalid_code_are_skipped() {
    for code in [2, 12, 15, 16, 22, 255] {
        let mut bytes = PACKET.concat();
        bytes[20] = code;
        let envelope = OlsrPacket::decode(&bytes).unwrap().envelopes().next().unwrap();
        assert_eq!(Body::decode(&envelope), Some(hello(3, &[(MPR, ME)])), "{code}");
    }
}

/// ns-3 writes its HELLOs this way.
#[test]
fn each_neighbour_may_have_a_link_message_of_its_own() {
    let links = [[6, 0, 0, 8], [10, 0, 0, 3], [1, 0, 0, 8], [10, 0, 0, 1], [6, 0, 0, 8], [10, 0, 0, 4]];
    let (mut me, body) = (Bench::new(&[]), [&[0, 0, 0x05, 3], links.as_flattened()].concat());
    let envelope = me.envelope(ip(2), MessageType::HELLO, &body);
    me.receive_envelopes(2, &[envelope]);
    assert_eq!([2, 3, 4].map(|host| me.route(host)), [Some((2, 1)), Some((2, 2)), Some((2, 2))]);
}

#[test]
fn times_are_rounded_up_to_a_mantissa_and_an_exponent() {
    assert_eq!([2, 6, 15, 30].map(|seconds| TimeCode::at_least(secs(seconds)).0), [0x05, 0x86, 0xE7, 0xE8]);
    let mut codes = Vec::from_iter((0..=255).map(TimeCode));
    codes.sort_by_key(|code| code.span());
    assert_eq!([codes[0].span(), codes[255].span()], [TimeCode::SHORTEST, TimeCode::LONGEST]);
    for pair in codes.windows(2) {
        assert_eq!(TimeCode::at_least(pair[0].span()), pair[0]);
        assert_eq!(TimeCode::at_least(pair[0].span() + Duration::from_nanos(1)), pair[1]);
    }
    assert_eq!([Duration::ZERO, Duration::MAX].map(TimeCode::at_least), [codes[0], codes[255]]);
}

#[test]
fn sequence_numbers_wrap_around() {
    for (newer, older) in [(1, 0), (32_767, 0), (0, 32_768), (0, 65_535), (5, 65_000)] {
        assert!(Sequence(newer).is_newer_than(Sequence(older)) && !Sequence(older).is_newer_than(Sequence(newer)));
    }
    assert!(!Sequence(7).is_newer_than(Sequence(7)));
    assert_eq!((Sequence(65_535).increment(), Sequence(1).skipped_since(Sequence(65_534))), (Sequence(0), 2));
}

#[test]
fn each_packet_and_each_own_message_takes_the_next_number() {
    let mut me = Bench::lasting(&[("hna_networks", "192.168.5.0/24")]);
    me.meet(2, 3, MPR, &[]);
    me.wait(secs(30));
    let packets = Vec::from_iter(me.packets().into_iter().map(|(_, bytes)| OlsrPacket::decode(bytes).unwrap()));
    assert!(packets.len() > 20 && packets.iter().zip(1..).all(|(packet, number)| packet.sequence.0 == number));
    for (envelope, number) in packets.iter().flat_map(OlsrPacket::envelopes).zip(1..) {
        let (ttl, validity) = if envelope.kind == MessageType::HELLO { (1, secs(6)) } else { (255, secs(15)) };
        assert_eq!((envelope.originator, envelope.sequence.0, envelope.hops), (ip(ME), number, 0));
        assert_eq!((envelope.ttl, envelope.validity.span()), (ttl, validity));
    }
    assert!(me.sent(MessageType::MID).is_empty());
}

#[test]
fn long_lists_are_split_among_messages_that_fit_a_frame() {
    let mut me = Bench::lasting(&[("fixed_intervals", "on")]);
    (2..=801).for_each(|host| me.meet(host, 3, MPR, &[]));
    me.wait(ms(5600));
    assert!(me.packets().iter().all(|(_, bytes)| bytes.len() <= 1472));
    let listed = |kind, since| {
        let recent = me.sent(kind).into_iter().filter(|sent| sent.at >= Time::ZERO + secs(since));
        recent
            .map(|sent| match sent.body {
                Body::Hello(hello) => hello.links.len(),
                Body::Tc(tc) => tc.neighbours.len(),
                _ => 0,
            })
            .sum::<usize>()
    };
    assert_eq!([listed(MessageType::HELLO, 4), listed(MessageType::TC, 5)], [800, 800]);
}
