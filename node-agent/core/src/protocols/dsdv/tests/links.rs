//! Broken links, one-way links and reboots.

use super::*;
use crate::Dbm;

const CHECKED: [(&str, &str); 1] = [("two_way_check", "on")];

fn listing(neighbours: &[u16], update: Update) -> Update {
    Update { neighbours: Some(neighbours.iter().copied().map(ip).collect()), ..update }
}

#[test]
fn three_periods_without_an_update_break_a_link_whatever_else_is_heard() {
    let mut me = Me::new(&[("periodic_update_interval", "15s")]);
    me.hear(2, &[(9, 50, 2)]);
    me.sent(20_000);
    me.hear(2, &[]);
    me.sent(44_999);
    me.node.readings.frames.insert(ip(2), (me.node.now, Dbm(-50.0)));
    assert_eq!(me.route(9), Some((2, 50, 3)));
    me.node.wait(ms(1));
    assert_eq!([me.route(2), me.route(9)], [None; 2]);
    assert_eq!(rows(&me.sent(1000)[0].1), [(2, 11, BROKEN), (9, 51, BROKEN)]);
}

#[test]
fn a_break_gives_each_route_over_the_link_an_odd_number_and_is_advertised_at_once() {
    let mut me = Me::with_routes(&[("link_layer_feedback", "on")]);
    me.fail_unicast(2);
    assert_eq!([2, 3, 9].map(|to| me.route(to)), [None, Some((3, 10, 1)), None]);
    assert_eq!(me.incrementals(5000), [(0, vec![(2, 11, BROKEN), (9, 51, BROKEN)])]);
    me.fail_unicast(2);
    assert_eq!(me.sent(5000), [], "a route breaks only once");
}

#[test]
fn by_default_a_failed_unicast_breaks_nothing() {
    let mut me = Me::with_routes(&[]);
    me.fail_unicast(2);
    assert_eq!(me.route(9), Some((2, 50, 3)));
}

#[test]
fn a_neighbour_that_there_is_no_room_to_watch_gives_no_routes() {
    let mut me = Me::new(&[]);
    (2..=4098).for_each(|from| me.hear(from, &[]));
    assert_eq!([me.route(4097), me.route(4098)], [Some((4097, 10, 1)), None]);
}

#[test]
fn with_the_two_way_check_a_neighbours_routes_count_only_while_it_lists_this_node() {
    let mut me = Me::new(&CHECKED);
    let offer = |neighbours| listing(neighbours, update(FullDump, 10, &[(9, 50, 1)]));
    me.hear_update(2, &offer(&[9]));
    assert_eq!(me.sent(5000), [(0, listing(&[2], update(FullDump, 6, &[])))]);
    me.hear_update(2, &offer(&[9]));
    assert_eq!((me.route(9), me.sent(5000)), (None, vec![]));

    me.hear_update(2, &offer(&[ME, 9]));
    assert_eq!(me.sent(5000), [(0, listing(&[2], update(FullDump, 8, &[(2, 10, 1), (9, 50, 2)])))]);
    me.hear_update(2, &offer(&[ME, 9]));
    assert_eq!((me.route(9), me.sent(5000)), (Some((2, 50, 2)), vec![]));

    me.hear_update(2, &offer(&[9]));
    assert_eq!(me.incrementals(5000), [(0, vec![(2, 11, BROKEN), (9, 51, BROKEN)])]);
}

#[test]
fn the_two_way_check_needs_both_ends() {
    let mut me = Me::new(&CHECKED);
    me.hear(2, &[]);
    assert_eq!(me.route(2), Some((2, 10, 1)));
    let mut me = Me::new(&[]);
    me.hear_update(2, &listing(&[], update(FullDump, 10, &[])));
    assert_eq!(me.route(2), Some((2, 10, 1)));
}

#[test]
fn a_neighbours_reboot_breaks_the_routes_through_it() {
    let mut me = Me::with_routes(&[]);
    me.hear_update(2, &update(FullDump, 0, &[]));
    assert_eq!(me.incrementals(5000), [(0, vec![(2, 11, BROKEN), (9, 51, BROKEN)])]);
}

#[test]
fn after_a_reboot_a_node_only_announces_it_until_its_old_links_have_timed_out() {
    let mut me = Me::booted(&[], true);
    let announcements = me.sent(45_999);
    assert!(announcements.len() >= 4 && announcements.iter().all(|(_, sent)| *sent == update(FullDump, 0, &[])));
    me.hear(2, &[(ME, 71, BROKEN), (9, 50, 1)]);
    assert_eq!(me.route(9), None);
    let [(_, dump)] = &me.sent(1001)[..] else { panic!("not one update") };
    assert_eq!(*dump, update(FullDump, 74, &[]));
    me.hear(2, &[(9, 50, 1)]);
    assert_eq!(me.route(9), Some((2, 50, 2)));
}

#[test]
fn without_the_wait_a_rebooted_node_announces_it_once_and_takes_routes_at_once() {
    let mut me = Me::booted(&[("wait_on_reboot", "off")], true);
    assert_eq!(me.sent(0), [(0, update(FullDump, 0, &[]))]);
    me.hear(2, &[(ME, 71, BROKEN), (9, 50, 1)]);
    assert_eq!(me.sent(5000), [(0, update(FullDump, 74, &[(2, 10, 1), (9, 50, 2)]))]);
}
