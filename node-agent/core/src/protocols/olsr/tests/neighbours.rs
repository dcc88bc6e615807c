//! The 2-hop neighbours (8.2), the MPRs (8.3 and 16) and the MPR selectors (8.4).

use super::*;

/// The MPRs among these neighbours, each with its willingness and the nodes behind it.
fn mprs(coverage: &str, neighbours: &[(u16, u8, &[u16])]) -> Vec<u16> {
    let mut me = Bench::new(&[("mpr_coverage", coverage)]);
    neighbours.iter().for_each(|(host, willingness, behind)| me.meet(*host, *willingness, SYMMETRIC, behind));
    me.mprs()
}

#[test]
fn two_hop_tuples_come_from_symmetric_listings_and_go_when_denied_or_expired() {
    let mut me = Bench::new(&[]);
    me.hear(2, &[(SYMMETRIC, ME), (SYMMETRIC, 3), (MPR, 4), (HEARD, 5)]);
    assert_eq!([ME, 3, 4, 5].map(|host| me.route(host)), [None, Some((2, 2)), Some((2, 2)), None]);
    me.wait(secs(3));
    me.hear(2, &[(SYMMETRIC, ME), (LOST, 3)]);
    assert_eq!([me.route(3), me.route(4)], [None, Some((2, 2))]);
    me.wait(secs(3));
    assert_eq!([me.route(2), me.route(4)], [Some((2, 1)), None]);
}

#[test]
fn a_lost_neighbour_takes_its_two_hop_tuples_and_its_selection_with_it() {
    let mut me = Bench::lasting(&[]);
    me.meet(2, 3, MPR, &[3]);
    me.hear(2, &[(LOST, ME)]);
    me.hear(2, &[(HEARD, ME)]);
    me.wait(secs(10));
    assert!(me.route(2).is_some() && me.route(3).is_none() && me.sent(MessageType::TC).is_empty());
}

#[test]
fn a_selection_lasts_until_it_expires() {
    let mut me = Bench::new(&[]);
    me.meet(2, 3, MPR, &[]);
    me.validity = secs(1000);
    me.meet(2, 3, SYMMETRIC, &[]);
    assert_eq!(me.next(MessageType::TC).body, tc(1, &[2]));
    me.node.run_until(Time::ZERO + secs(6));
    assert_eq!(me.next(MessageType::TC).body, tc(2, &[]));
}

#[test]
fn only_strict_two_hop_neighbours_need_an_mpr() {
    assert_eq!(mprs("1", &[(2, 3, &[3]), (3, 3, &[2]), (4, 3, &[10])]), [4]);
}

#[test]
fn will_always_is_always_selected_and_will_never_never() {
    assert_eq!(mprs("1", &[(2, 7, &[]), (3, 0, &[10, 11]), (4, 1, &[10])]), [2, 4]);
}

#[test]
fn sole_providers_come_first_and_then_willingness_reachability_and_degree() {
    assert_eq!(mprs("1", &[(2, 6, &[10]), (3, 1, &[10, 11])]), [3]);
    assert_eq!(mprs("1", &[(2, 3, &[10, 11]), (3, 6, &[10]), (4, 6, &[11])]), [3, 4]);
    assert_eq!(mprs("1", &[(2, 3, &[10]), (3, 3, &[11]), (4, 3, &[10, 11])]), [4]);
    assert_eq!(mprs("1", &[(2, 3, &[10]), (3, 3, &[10, 11]), (4, 3, &[11, 12])]), [3, 4]);
}

#[test]
fn an_mpr_that_later_choices_make_needless_is_dropped() {
    assert_eq!(mprs("1", &[(2, 6, &[10]), (3, 3, &[10, 11]), (4, 3, &[11])]), [3]);
}

#[test]
fn mpr_coverage_covers_each_node_as_often_as_it_can() {
    let neighbours: [(u16, u8, &[u16]); 4] = [(2, 3, &[10]), (3, 3, &[10]), (4, 3, &[10]), (5, 3, &[11])];
    assert_eq!(["1", "2", "9"].map(|coverage| mprs(coverage, &neighbours)), [&[2, 5][..], &[2, 3, 5], &[2, 3, 4, 5]]);
}

#[test]
fn the_mprs_follow_each_change_of_the_neighbourhood() {
    let mut me = Bench::lasting(&[]);
    (2..=4).for_each(|host| me.meet(host, 3, SYMMETRIC, &[10]));
    assert_eq!(me.mprs(), [2]);
    me.hear(2, &[(LOST, ME)]);
    assert_eq!(me.mprs(), [3]);
    me.meet(4, 6, SYMMETRIC, &[10]);
    assert_eq!(me.mprs(), [4]);
    me.meet(10, 3, SYMMETRIC, &[]);
    assert!(me.mprs().is_empty());
}
