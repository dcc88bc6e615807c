//! The topology set (9.5), the routing table (10), MID (5) and HNA (12).

use super::*;
use crate::protocol::PacketFate;
use crate::testing::data;

/// A router with node 4 behind its neighbour 2, and node 5 behind its neighbour 3. Later messages last 6 s.
fn fork(settings: &[(&str, &str)]) -> Bench {
    let mut me = Bench::lasting(settings);
    me.meet(2, 3, SYMMETRIC, &[4]);
    me.meet(3, 3, SYMMETRIC, &[5]);
    Bench { validity: secs(6), ..me }
}

#[test]
fn flooded_messages_count_only_from_a_symmetric_neighbour() {
    let mut me = fork(&[]);
    me.hear(9, &[]);
    [tc(1, &[6]), Body::Mid(ips(&[7])), hna(&["192.168.5.0/24"])].iter().for_each(|body| me.receive(9, ip(4), body));
    assert!(me.route(6).is_none() && me.route(7).is_none() && me.external_routes().is_empty());
}

#[test]
fn an_older_ansn_is_ignored_an_equal_one_adds_and_a_newer_one_replaces() {
    let mut me = fork(&[]);
    for (ansn, advertised, reached) in [(65_535, 6, &[6][..]), (65_534, 7, &[6]), (65_535, 8, &[6, 8]), (0, 9, &[9])] {
        me.receive(2, ip(4), &tc(ansn, &[advertised]));
        assert_eq!(Vec::from_iter((6..=9).filter(|host| me.route(*host).is_some())), reached);
    }
}

#[test]
fn each_topology_tuple_expires_unless_it_is_advertised_again() {
    let mut me = fork(&[]);
    me.receive(2, ip(4), &tc(1, &[6, 7]));
    me.wait(ms(5999));
    me.receive(2, ip(4), &tc(1, &[6]));
    assert!(me.route(7).is_some());
    me.wait(ms(1));
    assert_eq!([me.route(6), me.route(7)], [Some((2, 3)), None]);
}

#[test]
fn routes_are_shortest_paths_over_directed_links_and_follow_each_change() {
    let mut me = fork(&[]);
    me.receive(2, ip(6), &tc(1, &[4, 7]));
    assert_eq!(me.route(6), None);
    me.receive(2, ip(4), &tc(1, &[6]));
    assert_eq!([me.route(6), me.route(7)], [Some((2, 3)), Some((2, 4))]);
    me.receive(2, ip(5), &tc(1, &[7]));
    assert_eq!(me.route(7), Some((3, 3)));
    me.hear(3, &[(LOST, ME)]);
    assert_eq!([me.route(5), me.route(7)], [None, Some((2, 4))]);
    assert!(me.packets().is_empty(), "a change of routes sends nothing");
}

#[test]
fn the_second_hop_comes_from_hellos_alone() {
    let mut me = fork(&[]);
    me.receive(2, ip(2), &tc(1, &[6]));
    assert_eq!(me.route(6), None);
}

#[test]
fn ties_go_to_the_most_willing_neighbour_then_to_a_selector_and_never_to_will_never() {
    let mut me = Bench::new(&[]);
    for (host, willingness, code, next_hop) in
        [(2, 0, MPR, None), (3, 3, SYMMETRIC, Some(3)), (4, 3, MPR, Some(4)), (5, 6, SYMMETRIC, Some(5))]
    {
        me.meet(host, willingness, code, &[10]);
        assert_eq!(me.route(10), next_hop.map(|next_hop| (next_hop, 2)));
    }
}

#[test]
fn a_packet_with_no_route_is_dropped_at_once_and_its_sender_is_told() {
    let mut me = fork(&[]);
    me.node.packet(&data(ip(ME), ip(9), 7));
    assert_eq!((me.node.reported(PacketFate::NoRoute), me.node.delivered().len()), (vec![7], 1));
}

#[test]
fn a_mid_gives_routes_to_a_nodes_other_interfaces_until_it_expires() {
    let mut me = fork(&[]);
    me.receive(2, ip(4), &Body::Mid(vec![ip(40), ip(ME), ip(3), Ipv4Addr::new(172, 16, 0, 4)]));
    assert_eq!([40, ME, 3].map(|host| me.route(host)), [Some((2, 2)), None, Some((3, 1))]);
    assert_eq!(me.external_routes(), ["172.16.0.4/32 via 10.0.0.2"]);
    me.wait(secs(6));
    assert!(me.route(40).is_none() && me.external_routes().is_empty());
}

#[test]
fn a_listed_interface_stands_for_its_main_address() {
    let mut me = fork(&[]);
    me.receive(2, ip(6), &Body::Mid(ips(&[60])));
    me.meet(3, 3, SYMMETRIC, &[60]);
    assert_eq!([me.route(6), me.route(60)], [Some((3, 2)); 2]);
}

#[test]
fn a_neighbour_with_two_interfaces_is_one_neighbour_with_two_links() {
    let mut me = Bench::new(&[]);
    [20, 21].into_iter().for_each(|from| me.receive(from, ip(2), &hello(3, &[(MPR, ME), (SYMMETRIC, 3)])));
    assert_eq!(
        (me.route(20), me.route(21), me.next_hello()),
        (Some((20, 1)), Some((21, 1)), vec![(MPR, 20), (MPR, 21)])
    );
    me.receive(21, ip(2), &hello(3, &[(LOST, ME)]));
    assert_eq!([me.route(2), me.route(3), me.route(21)], [Some((20, 1)), Some((20, 2)), None]);
    assert_eq!(me.next(MessageType::TC).body, tc(1, &[2]));
}

#[test]
fn a_gateway_announces_its_networks_and_takes_no_route_to_them() {
    let mut me = fork(&[("hna_networks", "192.168.5.0/24, 0.0.0.0/0")]);
    assert_eq!(me.next(MessageType::HNA).body, hna(&["192.168.5.0/24", "0.0.0.0/0"]));
    me.receive(2, ip(4), &hna(&["0.0.0.0/0", "192.168.6.0/24"]));
    assert_eq!(me.external_routes(), ["192.168.6.0/24 via 10.0.0.2"]);
}

#[test]
fn a_network_is_reached_through_its_nearest_gateway_until_that_one_expires() {
    let mut me = fork(&[]);
    me.receive(2, ip(9), &hna(&["0.0.0.0/0"]));
    assert!(me.external_routes().is_empty(), "the gateway is out of reach");
    me.receive(3, ip(3), &hna(&["0.0.0.0/0"]));
    me.wait(secs(3));
    me.receive(2, ip(4), &hna(&["0.0.0.0/0"]));
    me.receive(3, ip(3), &hna(&[]));
    assert_eq!(me.external_routes(), ["0.0.0.0/0 via 10.0.0.3"]);
    me.wait(secs(3));
    assert_eq!(me.external_routes(), ["0.0.0.0/0 via 10.0.0.2"]);
    me.wait(secs(3));
    assert!(me.external_routes().is_empty());
}

#[test]
fn networks_that_are_within_the_subnet_unroutable_or_unwanted_get_no_route() {
    let mut me = fork(&[]);
    let refused = ["10.0.0.0/16", "10.0.0.3/32", "127.0.0.0/8", "0.0.0.0/32", "224.0.0.0/4"];
    me.receive(2, ip(2), &hna(&[&refused[..], &["10.0.0.0/8"]].concat()));
    let holed_mask = me.envelope(ip(2), MessageType::HNA, &[192, 0, 5, 0, 255, 0, 255, 0]);
    me.receive_envelopes(2, &[holed_mask]);
    assert_eq!(me.external_routes(), ["10.0.0.0/8 via 10.0.0.2"]);
    let mut me = fork(&[("external_routes", "off")]);
    me.receive(2, ip(2), &hna(&["0.0.0.0/0"]));
    assert!(me.external_routes().is_empty());
}
