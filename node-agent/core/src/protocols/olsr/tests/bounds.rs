//! The bound of each table. A full table takes no new tuple, and keeps those that it has.

use super::*;

/// So many addresses fit in one datagram.
const PER_MESSAGE: u16 = 8192;
/// The hosts from this one up fill the tables.
const FILLER: u16 = 1000;

fn fillers() -> Vec<u16> {
    (FILLER..FILLER + PER_MESSAGE).collect()
}

#[test]
fn the_link_set_holds_4096_links() {
    let mut me = Bench::new(&[]);
    (2..4096).chain([5000]).for_each(|host| me.hear(host, &[]));
    [5001, 5002, 2].into_iter().for_each(|host| me.hear(host, &[(HEARD, ME)]));
    assert_eq!([5001, 5002, 2].map(|host| me.route(host).is_some()), [true, false, true]);
}

#[test]
fn the_two_hop_set_holds_131072_tuples() {
    let mut me = Bench::new(&[]);
    (2..17).for_each(|host| me.meet(host, 3, SYMMETRIC, &fillers()));
    me.meet(17, 3, SYMMETRIC, &fillers()[1..]);
    me.meet(18, 3, SYMMETRIC, &[100, 101]);
    assert_eq!([100, 101, FILLER].map(|host| me.route(host)), [Some((18, 2)), None, Some((2, 2))]);
}

#[test]
fn the_topology_set_holds_131072_tuples() {
    let mut me = Bench::new(&[]);
    me.meet(2, 3, SYMMETRIC, &[3]);
    (10..25).for_each(|originator| me.receive(2, ip(originator), &tc(1, &fillers())));
    me.receive(2, ip(25), &tc(1, &fillers()[1..]));
    me.receive(2, ip(3), &tc(1, &[100, 101]));
    assert_eq!([me.route(100), me.route(101)], [Some((2, 3)), None]);
}

#[test]
fn the_sets_of_interfaces_and_of_networks_hold_16384_tuples_each() {
    let mut me = Bench::new(&[]);
    me.meet(2, 3, SYMMETRIC, &[]);
    for hosts in Vec::from_iter(FILLER..FILLER + 20_000).chunks(4000) {
        me.receive(2, ip(2), &Body::Mid(ips(hosts)));
        let outside = |host: &u16| Ipv4Net::from(Ipv4Addr::from_bits(0xAC10_0000 + u32::from(*host)));
        me.receive(2, ip(2), &Body::Hna(hosts.iter().map(outside).collect()));
    }
    assert_eq!([me.node.router.routing_table().entries.len(), me.external_routes().len()], [1 + 16_384, 16_384]);
}

#[test]
fn up_to_32_full_packets_wait_for_their_jitter() {
    let mut me = Bench::new(&[]);
    me.meet(2, 3, MPR, &[]);
    for count in 1..=40usize {
        let envelope = me.envelope(ip(9), UNKNOWN, &[0; 1000]);
        me.receive_envelopes(2, &[envelope]);
        assert_eq!(me.packets().len(), count.saturating_sub(32));
    }
    me.wait(ms(500));
    assert_eq!(Vec::from_iter(me.sent(UNKNOWN).iter().map(|sent| sent.header.sequence.0)), Vec::from_iter(2..=41));
}
