//! The wait before a route is advertised. A first new number takes the average from 6 s to 5.25 s.

use super::*;

#[test]
fn a_new_metric_is_used_at_once_and_advertised_after_twice_the_settling_time() {
    let mut me = Me::with_routes(&[]);
    me.hear(3, &[(9, 52, 5)]);
    assert_eq!(me.route(9), Some((3, 52, 6)));
    assert_eq!(me.incrementals(60_000), [(10_500, vec![(9, 52, 6)])]);
}

#[test]
fn a_metric_that_comes_back_within_the_wait_triggers_nothing() {
    let mut me = Me::with_routes(&[]);
    me.hear(3, &[(9, 52, 5)]);
    me.node.wait(ms(10_000));
    me.hear(2, &[(9, 52, 2)]);
    assert_eq!((me.route(9), me.sent(60_000)), (Some((2, 52, 3)), vec![]));
}

#[test]
fn a_shorter_route_starts_the_wait_again() {
    let mut me = Me::with_routes(&[]);
    me.hear(3, &[(9, 52, 5)]);
    me.node.wait(ms(4000));
    me.hear(2, &[(9, 52, 3)]);
    assert_eq!(me.incrementals(60_000), [(14_500, vec![(9, 52, 4)])]);
}

#[test]
fn the_settling_time_is_a_weighted_average_of_the_time_from_the_first_route_to_the_best() {
    let mut me = Me::with_routes(&[("initial_settling_time", "8s"), ("settling_weight_permille", "750")]);
    // The number 50 settled at once, which leaves 6 s. The number 52 takes 2 s, which leaves 5 s.
    me.hear(3, &[(9, 52, 5)]);
    me.node.wait(ms(2000));
    me.hear(2, &[(9, 52, 2)]);
    me.node.wait(ms(1000));
    me.hear(3, &[(9, 52, 4)]);
    me.sent(30_000);
    me.hear(3, &[(9, 54, 5)]);
    assert_eq!(me.incrementals(60_000), [(10_000, vec![(9, 54, 6)])]);
}

#[test]
fn while_a_route_settles_a_full_dump_carries_the_one_before_or_by_the_rules_of_ns2_none() {
    for (settings, meanwhile) in [(&[][..], Some((9, 50, 3))), (&NS2, None)] {
        let mut me = Me::with_routes(settings);
        me.hear(3, &[(9, 52, 5)]);
        me.hear(2, &[(9, 52, 2)]);
        assert_eq!(me.dump().get(2).copied(), meanwhile);
        me.sent(9500);
        assert_eq!(me.dump()[2], (9, 52, 3));
    }
}

#[test]
fn numbers_that_come_faster_than_they_settle_are_advertised_one_behind() {
    let mut me = Me::with_routes(&[]);
    for number in [52, 54, 56] {
        me.hear(2, &[(9, number, 2)]);
        assert_eq!(me.dump()[2], (9, number - 2, 3));
    }
}

#[test]
fn by_the_rules_of_ns2_a_new_destination_waits_too() {
    let mut me = Me::new(&NS2);
    me.hear(2, &[]);
    assert_eq!(me.route(2), Some((2, 10, 1)));
    assert_eq!(me.incrementals(60_000), [(12_000, vec![(2, 10, 1)])]);
}

#[test]
fn a_trigger_that_finds_nothing_to_say_sends_nothing() {
    let mut me = Me::new(&NS2);
    me.hear(2, &[]);
    me.node.wait(ms(11_000));
    // The new number withholds the route beyond the time of its trigger, and sets no other.
    me.hear_update(2, &update(FullDump, 12, &[]));
    assert_eq!(me.sent(60_000), []);
}
