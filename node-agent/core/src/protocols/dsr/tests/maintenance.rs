//! Route Errors and salvaging, with the link layer's feedback.

use super::*;

const THROUGH_ME: [u16; 5] = [8, 2, ME, 3, 9];

#[test]
fn a_relay_tells_the_source_of_a_broken_link_once_for_a_burst_of_packets() {
    let mut me = Me::new(&[]);
    for _ in 0..3 {
        me.fail(data_over(&THROUGH_ME));
        me.0.wait(ms(60));
    }
    assert_eq!(me.timed(), [0, 120].map(|at| (at, Sent::Error(vec![ME, 2, 8], 3))));
}

#[test]
fn an_error_that_is_relayed_or_overheard_removes_its_link_and_no_other() {
    with_each_cache(|cache| {
        for way_back in [&[3, 2, ME, 8][..], &[3, 2, 8]] {
            let mut me = Me::knowing(&[&[ME, 2, 3, 4, 9]], cache);
            me.hear(2, error(way_back, 4));
            assert_eq!([3, 4, 9].map(|destination| me.route(destination)), [Some((2, 2)), None, None]);
        }
    });
}

#[test]
fn a_relay_salvages_a_packet_by_another_route_after_it_has_sent_the_error() {
    let error = Sent::Error(vec![ME, 2, 8], 3);
    with_each_cache(|cache| {
        let mut me = Me::knowing(&[&[ME, 3, 9], &[ME, 4, 5, 9]], cache);
        me.fail(data_over(&THROUGH_ME));
        assert_eq!(me.sent(), [error.clone(), Sent::Data(4, vec![ME, 4, 5, 9], 1)]);
    });
    let mut me = Me::knowing(&[&[ME, 4, 5, 9]], &[("salvaging", "off")]);
    me.fail(data_over(&THROUGH_ME));
    assert_eq!(me.sent(), [error]);
}

#[test]
fn a_packet_is_salvaged_fifteen_times_at_most_and_the_error_goes_to_the_node_that_salvaged_it() {
    for (salvage, again) in [(14, Some(Sent::Data(4, vec![ME, 4, 9], 15))), (15, None)] {
        let mut me = Me::knowing(&[&[ME, 4, 9]], &[]);
        me.fail(data_over(&THROUGH_ME).with_route(&ips(&[6, ME, 3, 9]), salvage));
        assert_eq!(me.sent(), Vec::from_iter([Sent::Error(vec![ME, 6], 3)].into_iter().chain(again)));
    }
}

#[test]
fn a_source_whose_first_hop_breaks_takes_its_next_route_and_then_searches() {
    let mut me = Me::knowing(&[&[ME, 2, 9], &[ME, 3, 4, 9]], &[]);
    me.fail(data_over(&[ME, 2, 9]));
    me.fail(data_over(&[ME, 3, 4, 9]));
    assert_eq!(me.sent(), [Sent::Data(3, vec![ME, 3, 4, 9], 0), Sent::Request(vec![ME], 9, 1)]);
}

#[test]
fn hearing_a_neighbour_that_a_unicast_has_just_failed_to_does_not_bring_its_link_back() {
    let mut me = Me::new(&[]);
    me.fail(data_over(&THROUGH_ME));
    for (wait, route) in [(2999, None), (1, Some((3, 2)))] {
        me.0.wait(ms(wait));
        me.hear(3, data_over(&[7, 3, 9]));
        assert_eq!(me.route(9), route);
    }
}

#[test]
fn where_a_driver_names_no_packet_the_next_one_for_that_neighbour_brings_the_error() {
    let mut me = Me::new(&[]);
    me.0.input(Input::LinkFailed { neighbour: ip(3), packet: &[] });
    me.0.wait(ms(5000));
    (0..2).for_each(|_| me.hear(2, data_over(&THROUGH_ME)));
    assert_eq!(me.sent(), [Sent::Error(vec![ME, 2, 8], 3), Sent::Data(3, THROUGH_ME.to_vec(), 0)]);
}

#[test]
fn a_relay_sends_no_data_over_a_broken_link_for_a_second() {
    let mut me = Me::new(&[]);
    me.fail(data_over(&THROUGH_ME));
    me.sent();
    for (wait, sent) in [(999, Sent::Error(vec![ME, 2, 8], 3)), (1, Sent::Data(3, THROUGH_ME.to_vec(), 0))] {
        me.0.wait(ms(wait));
        me.hear(2, data_over(&THROUGH_ME));
        assert_eq!(me.sent(), [sent]);
    }
}

#[test]
fn with_purge_queue_a_broken_link_has_its_frames_taken_back_and_may_be_used_again_at_once() {
    let mut me = Me::new(&[("purge_queue", "on")]);
    me.fail(data_over(&THROUGH_ME));
    let is_purge = |action: &Action| matches!(action, Action::PurgeQueue { neighbour, .. } if *neighbour == ip(3));
    assert!(me.0.actions.iter().any(|(_, action)| is_purge(action)));
    me.hear(2, data_over(&THROUGH_ME));
    assert_eq!(me.sent(), [Sent::Error(vec![ME, 2, 8], 3), Sent::Data(3, THROUGH_ME.to_vec(), 0)]);
}

#[test]
fn with_salvage_requests_a_relay_keeps_the_packet_and_asks_only_its_neighbours() {
    let mut me = Me::new(&[("salvage_requests", "on")]);
    me.fail(data_over(&THROUGH_ME));
    me.0.wait(ms(5000));
    assert_eq!(me.sent(), [Sent::Error(vec![ME, 2, 8], 3), Sent::Request(vec![ME], 9, 1)]);
    me.hear(4, reply(&[ME, 4, 9]));
    assert_eq!(me.sent(), [Sent::Data(4, vec![ME, 4, 9], 1)]);
}
