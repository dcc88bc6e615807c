//! The packets that a network sends, as tshark reads them.

use super::*;
use crate::testing::{Mesh, tshark_fields};

const FIELDS: [&str; 10] = [
    "olsr.message_type",
    "olsr.vtime",
    "olsr.origin_addr",
    "olsr.ttl",
    "olsr.message_seq_num",
    "olsr.link_type",
    "olsr.ansn",
    "olsr.neighbor_addr",
    "olsr.netmask",
    "_ws.expert",
];

/// What a chain of five sends while it forms and then breaks. Its first node is a gateway.
fn traffic() -> Vec<Vec<u8>> {
    let gateway = [("hna_networks", "192.168.5.0/24, 0.0.0.0/0")];
    let boot = |host| TestNode::new(&DEFINITION, ip(host), if host == 1 { &gateway[..] } else { &[] });
    let mut mesh = Mesh::new((1..=5).map(boot).collect(), 0);
    mesh.captured = Some(Vec::new());
    (0..4).for_each(|index| mesh.link(index, index + 1, true));
    mesh.run(secs(20), |_, _| {});
    mesh.link(2, 3, false);
    mesh.run(secs(20), |_, _| {});
    mesh.captured.unwrap().into_iter().map(|(_, bytes)| bytes).collect()
}

/// The line that tshark should print for `FIELDS`. The last field holds its complaints, so it stays empty.
fn expected_line(bytes: &[u8]) -> String {
    let mut columns: [Vec<String>; FIELDS.len()] = Default::default();
    for envelope in OlsrPacket::decode(bytes).unwrap().envelopes() {
        let mut add = |column: usize, value: &dyn ToString| columns[column].push(value.to_string());
        add(0, &envelope.kind.0);
        add(1, &envelope.validity.span().as_secs());
        add(2, &envelope.originator);
        add(3, &envelope.ttl);
        add(4, &envelope.sequence.0);
        match Body::decode(&envelope).unwrap() {
            Body::Hello(hello) => {
                for alike in hello.links.chunk_by(|a, b| (a.neighbour, a.link) == (b.neighbour, b.link)) {
                    add(5, &(4 * alike[0].neighbour as u8 + alike[0].link as u8));
                    alike.iter().for_each(|listed| add(7, &listed.address));
                }
            }
            Body::Tc(tc) => {
                add(6, &tc.ansn.0);
                tc.neighbours.iter().for_each(|address| add(7, address));
            }
            Body::Hna(networks) => networks.iter().for_each(|network| add(8, &network.netmask())),
            other => panic!("no node sends {other:?}"),
        }
    }
    columns.map(|values| values.join(",")).join("\t")
}

#[test]
#[ignore = "needs Debian's tshark"]
fn tshark_reads_every_packet_as_it_was_meant_and_finds_none_malformed() {
    let packets = traffic();
    assert_eq!(tshark_fields(698, &packets, &FIELDS), Vec::from_iter(packets.iter().map(|bytes| expected_line(bytes))));

    let envelopes = packets.iter().flat_map(|bytes| OlsrPacket::decode(bytes).unwrap().envelopes());
    let bodies = Vec::from_iter(envelopes.filter_map(|envelope| Body::decode(&envelope)));
    assert!(bodies.contains(&hello(3, &[])) && bodies.contains(&hello(3, &[(LOST, 4), (MPR, 2)])));
    assert!(bodies.iter().any(|body| matches!(body, Body::Tc(tc) if tc.neighbours.is_empty())));
    assert!(bodies.iter().any(|body| matches!(body, Body::Hna(_))));
}
