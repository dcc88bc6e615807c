//! Forwarding (3.4), jitter and piggybacking (3.5), and the generation of TCs (9.2, 9.3 and 15).

use super::*;

/// A router that node 2 has selected as an MPR, and node 3 has not. Node 4 does not hear the router.
fn relay(settings: &[(&str, &str)]) -> Bench {
    let mut me = Bench::lasting(settings);
    me.meet(2, 3, MPR, &[]);
    me.meet(3, 3, SYMMETRIC, &[]);
    me.hear(4, &[]);
    me
}

fn relayed(me: &mut Bench, kind: MessageType) -> Vec<Sent> {
    me.wait(ms(500));
    me.sent(kind).into_iter().filter(|sent| sent.header.originator != ip(ME)).collect()
}

fn gaps(sent: &[Sent]) -> Vec<Duration> {
    sent.windows(2).map(|pair| pair[1].at - pair[0].at).collect()
}

#[test]
fn any_flooded_message_is_relayed_once_with_only_its_ttl_and_hop_count_changed() {
    let known = [tc(1, &[8]), Body::Mid(ips(&[8])), hna(&["192.168.5.0/24"])].map(|body| body.encode());
    for (kind, body) in known.into_iter().chain([(UNKNOWN, vec![1, 2, 3, 4])]) {
        let mut me = relay(&[]);
        let envelope = Envelope { ttl: 9, hops: 4, ..me.envelope(ip(9), kind, &body) };
        me.receive_envelopes(2, &[envelope, envelope]);
        assert_eq!(relayed(&mut me, kind).len(), 1);
        let mut all = me.packets().into_iter().flat_map(|(_, bytes)| OlsrPacket::decode(bytes).unwrap().envelopes());
        assert!(all.any(|sent| sent == Envelope { ttl: 8, hops: 5, ..envelope }));
    }
}

#[test]
fn only_a_message_that_comes_first_from_a_selector_is_relayed() {
    for (senders, copies) in [(&[3][..], 0), (&[4], 0), (&[5], 0), (&[3, 2], 0), (&[4, 2], 1), (&[2, 3, 2], 1)] {
        let mut me = relay(&[]);
        let envelope = me.envelope(ip(9), UNKNOWN, &[]);
        senders.iter().for_each(|sender| me.receive_envelopes(*sender, &[envelope]));
        assert_eq!(relayed(&mut me, UNKNOWN).len(), copies, "{senders:?}");
    }
}

#[test]
fn a_spent_or_own_message_is_dropped_and_the_last_hop_is_not_relayed() {
    let mut me = relay(&[]);
    me.meet(2, 3, MPR, &[9]);
    for (ttl, advertised) in [(0, 10), (1, 11)] {
        let (kind, body) = tc(1, &[advertised]).encode();
        let envelope = Envelope { ttl, ..me.envelope(ip(9), kind, &body) };
        me.receive_envelopes(2, &[envelope]);
    }
    me.receive(2, ip(ME), &Body::Unknown(UNKNOWN));
    assert_eq!([me.route(10), me.route(11)], [None, Some((2, 3))]);
    assert!(relayed(&mut me, MessageType::TC).is_empty() && me.sent(UNKNOWN).is_empty());
}

#[test]
fn a_hello_is_never_relayed() {
    assert!(relayed(&mut relay(&[]), MessageType::HELLO).is_empty());
}

#[test]
fn a_duplicate_is_not_processed_until_the_dup_hold_time_has_passed() {
    let mut me = relay(&[]);
    me.meet(2, 3, MPR, &[9]);
    me.validity = secs(6);
    let (kind, body) = tc(1, &[10]).encode();
    let envelope = me.envelope(ip(9), kind, &body);
    for (wait, is_new) in [(0, true), (29, false), (1, true)] {
        me.wait(secs(wait));
        me.receive_envelopes(2, &[envelope]);
        assert_eq!(me.route(10).is_some(), is_new);
    }
    assert_eq!(relayed(&mut me, kind).len(), 2);
}

#[test]
fn each_interval_is_shortened_by_its_own_jitter() {
    let mut me = relay(&[("hna_networks", "192.168.5.0/24")]);
    me.wait(secs(300));
    for (kind, interval) in [(MessageType::HELLO, secs(2)), (MessageType::TC, secs(5)), (MessageType::HNA, secs(5))] {
        let jitters = Vec::from_iter(gaps(&me.sent(kind)).into_iter().map(|gap| interval - gap));
        assert!(*jitters.iter().min().unwrap() < ms(100));
        assert!((ms(400)..=ms(500)).contains(jitters.iter().max().unwrap()));
    }
}

#[test]
fn with_fixed_intervals_the_jitter_delays_each_message_and_does_not_add_up() {
    let mut me = Bench::new(&[("fixed_intervals", "on")]);
    me.wait(secs(99));
    let hellos = me.sent(MessageType::HELLO);
    assert!(
        hellos
            .iter()
            .zip(0..)
            .all(|(sent, round)| (secs(2 * round)..secs(2 * round) + ms(500)).contains(&(sent.at - Time::ZERO)))
    );
    assert!(hellos.len() == 50 && gaps(&hellos).iter().any(|gap| *gap > ms(2100)));
}

#[test]
fn relayed_messages_wait_for_a_jitter_and_share_packets() {
    let mut me = relay(&[]);
    let (mut waits, mut rides) = (Vec::new(), 0);
    for _ in 0..100 {
        me.node.actions.clear();
        let received = me.node.now;
        (8..=9).for_each(|originator| me.receive(2, ip(originator), &Body::Unknown(UNKNOWN)));
        let sent = relayed(&mut me, UNKNOWN);
        assert_eq!(me.packets().iter().filter(|(at, _)| *at == sent[0].at && *at == sent[1].at).count(), 1);
        waits.push(sent[0].at - received);
        rides += me.sent(MessageType::HELLO).iter().filter(|hello| hello.at == sent[0].at).count();
    }
    assert!(waits.iter().any(|wait| *wait < ms(100)) && waits.iter().any(|wait| *wait > ms(400)) && rides > 3);
}

#[test]
fn broadcast_jitter_bounds_the_wait_of_a_relayed_message_and_leaves_the_intervals_alone() {
    let mut me = relay(&[("broadcast_jitter", "10ms")]);
    for round in 1..=60 {
        me.receive(2, ip(9), &Body::Unknown(UNKNOWN));
        me.wait(ms(10));
        assert_eq!(me.sent(UNKNOWN).len(), round);
        me.wait(secs(1));
    }
    assert!(gaps(&me.sent(MessageType::HELLO)).iter().any(|gap| *gap < ms(1700)));
}

#[test]
fn a_tc_that_came_out_of_order_is_still_relayed_and_an_unreadable_one_is_not() {
    let mut me = relay(&[]);
    [tc(2, &[8]), tc(1, &[7])].iter().for_each(|body| me.receive(2, ip(9), body));
    let unreadable = me.envelope(ip(9), MessageType::TC, &[0, 3, 0, 0, 10]);
    me.receive_envelopes(2, &[unreadable]);
    let bodies = Vec::from_iter(relayed(&mut me, MessageType::TC).into_iter().map(|sent| sent.body));
    assert_eq!(bodies, [tc(2, &[8]), tc(1, &[7])]);
}

#[test]
fn the_ansn_rises_when_the_advertised_set_changes() {
    let mut me = relay(&[]);
    assert_eq!([me.next(MessageType::TC).body, me.next(MessageType::TC).body], [tc(1, &[2]), tc(1, &[2])]);
    me.meet(3, 3, MPR, &[]);
    assert_eq!(me.next(MessageType::TC).body, tc(2, &[2, 3]));
    me.hear(2, &[(LOST, ME)]);
    assert_eq!(me.next(MessageType::TC).body, tc(3, &[3]));
}

#[test]
fn only_an_mpr_sends_tcs_and_a_former_one_sends_empty_ones_for_the_hold_time() {
    let mut me = Bench::lasting(&[]);
    me.meet(2, 3, SYMMETRIC, &[]);
    me.wait(secs(30));
    assert!(me.sent(MessageType::TC).is_empty() && me.sent(MessageType::HNA).is_empty());
    me.meet(2, 3, MPR, &[]);
    let last = me.next(MessageType::TC).at;
    me.hear(2, &[(LOST, ME)]);
    me.wait(secs(60));
    let empty = me.sent(MessageType::TC).split_off(1);
    assert!(empty.iter().all(|sent| sent.body == tc(2, &[])));
    assert!((secs(10)..secs(15)).contains(&(empty.last().unwrap().at - last)));
}

#[test]
fn the_failure_of_a_selectors_link_brings_the_next_tc_forward() {
    for (triggered_tc, lost, is_early) in [("on", 2, true), ("on", 3, false), ("off", 2, false)] {
        let mut me = relay(&[("triggered_tc", triggered_tc)]);
        let last = me.next(MessageType::TC).at;
        me.hear(lost, &[(LOST, ME)]);
        assert_eq!(me.next(MessageType::TC).at - last <= ms(501), is_early);
    }
}

#[test]
fn tc_redundancy_adds_the_mprs_and_then_all_neighbours() {
    for (redundancy, advertised) in [("0", &[2][..]), ("1", &[2, 5]), ("2", &[2, 3, 5])] {
        let mut me = relay(&[("tc_redundancy", redundancy)]);
        me.meet(5, 3, SYMMETRIC, &[6]);
        assert_eq!(me.next(MessageType::TC).body, tc(1, advertised));
    }
}

#[test]
fn after_a_reboot_the_numbers_are_past_those_that_others_remember() {
    let mut before = relay(&[]);
    for round in 0..20 {
        before.meet(10 + round, 3, MPR, &[]);
        before.wait(secs(5));
    }
    let last = before.sent(MessageType::TC).pop().unwrap();
    let mut after = Bench::around(TestNode::started(&DEFINITION, ip(ME), &[], 0, before.node.now, true));
    after.meet(2, 3, MPR, &[]);
    let first = after.next(MessageType::TC);
    assert!(first.header.sequence.0 > last.header.sequence.0);
    assert!(matches!((first.body, last.body), (Body::Tc(new), Body::Tc(old)) if new.ansn.is_newer_than(old.ansn)));
}
