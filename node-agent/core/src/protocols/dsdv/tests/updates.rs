//! When updates are sent, and what they carry.

use super::*;
use crate::Settings;
use crate::protocol::Identity;
use crate::router::Router;

/// Routes to `count` destinations from host 100 on.
fn many(count: u16, sequence: u32) -> Vec<Row> {
    (100..100 + count).map(|host| (host, sequence, 1)).collect()
}

#[test]
fn full_dumps_come_each_period_or_up_to_a_quarter_sooner_with_the_next_even_number() {
    let sent = Me::booted(&[], false).sent(3_000_000);
    assert!(sent[0].0 <= 2000);
    let gaps = Vec::from_iter(sent.windows(2).map(|pair| pair[1].0 - pair[0].0));
    let (shortest, longest) = (gaps.iter().min().unwrap(), gaps.iter().max().unwrap());
    assert!((11_250..11_500).contains(shortest) && (14_750..=15_000).contains(longest), "{gaps:?}");
    for ((_, dump), number) in sent.iter().zip((4..).step_by(2)) {
        assert_eq!(*dump, update(FullDump, number, &[]));
    }
}

#[test]
fn a_new_destination_triggers_an_incremental_update_under_the_same_own_number() {
    let mut me = Me::with_routes(&[]);
    me.hear(3, &[(8, 20, 1)]);
    assert_eq!(me.sent(60_000), [(0, update(Incremental, 6, &[(8, 20, 2)]))]);
}

#[test]
fn triggered_updates_keep_their_distance_and_gather_what_comes_between() {
    let mut me = Me::with_routes(&[("min_trigger_interval", "2500ms")]);
    me.hear(3, &[(7, 20, 1)]);
    me.hear(3, &[(8, 20, 1)]);
    assert_eq!(me.incrementals(60_000), [(1500, vec![(7, 20, 2), (8, 20, 2)])]);
}

#[test]
fn a_new_metric_is_repeated_until_the_next_full_dump_and_a_new_number_is_sent_once() {
    let mut me = Me::with_routes(&[]);
    me.hear(2, &[(9, 52, 2)]);
    assert_eq!(me.sent(20_000), [], "a new number alone triggers nothing");
    me.hear(3, &[(6, 20, 1)]);
    assert_eq!(me.incrementals(1000), [(0, vec![(6, 20, 2), (9, 52, 3)])]);
    me.hear(3, &[(7, 20, 1)]);
    assert_eq!(me.incrementals(1000), [(0, vec![(6, 20, 2), (7, 20, 2)])]);
    me.dump();
    me.hear(3, &[(8, 20, 1)]);
    assert_eq!(me.incrementals(1000), [(0, vec![(8, 20, 2)])]);
}

#[test]
fn a_full_dump_takes_the_place_of_an_update_with_much_of_the_table_or_more_than_a_packet() {
    // Beside the known routes the table has 2, 3, 9 and the node itself. A packet has room for 116 routes.
    for (known, added, kind) in [
        (0, 3, Incremental),
        (0, 4, FullDump),
        (6, 5, Incremental),
        (5, 5, FullDump),
        (400, 116, Incremental),
        (400, 117, FullDump),
    ] {
        let mut me = Me::with_routes(&[]);
        me.hear(2, &many(known, 20));
        me.sent(5000);
        me.hear(2, &[(ME, 1, BROKEN)]);
        let number = me.sent(0).pop().unwrap().1.sequence.0;
        me.hear(2, &many(known + added, 20));
        let sent = me.sent(5000);
        let (number, count) = if kind == FullDump { (number + 2, 3 + known + added) } else { (number, added) };
        assert!(sent.iter().all(|(_, update)| (update.kind, update.sequence.0) == (kind, number)), "{known}, {added}");
        assert_eq!(sent.iter().map(|(_, update)| update.routes.len()).sum::<usize>(), usize::from(count));
    }
}

#[test]
fn a_triggered_full_dump_starts_the_period_again() {
    let mut me = Me::new(&[("periodic_update_interval", "100s")]);
    me.sent(60_000);
    me.hear(2, &many(4, 20));
    let sent = me.sent(100_000);
    assert!(matches!(sent[..], [(0, Update { kind: FullDump, .. }), (75_000.., _)]), "{sent:?}");
}

#[test]
fn a_broken_or_mended_route_is_passed_on_at_once() {
    let mut me = Me::with_routes(&[]);
    me.hear(2, &[(9, 51, BROKEN)]);
    assert_eq!(me.incrementals(5000), [(0, vec![(9, 51, BROKEN)])]);
    me.hear(2, &[(9, 52, 2)]);
    assert_eq!(me.incrementals(5000), [(0, vec![(9, 52, 3)])]);
}

#[test]
fn a_stale_broken_route_is_answered_at_once_even_with_a_route_that_is_settling() {
    for settings in [&[][..], &NS2] {
        let mut me = Me::with_routes(settings);
        me.hear(2, &[(9, 52, 4)]);
        me.hear(3, &[(9, 51, BROKEN)]);
        assert_eq!(me.incrementals(60_000), [(0, vec![(9, 52, 5)])]);
    }
}

#[test]
fn a_node_answers_a_broken_or_too_new_route_to_itself_with_a_newer_number() {
    for (heard, answer) in
        [((ME, 7, BROKEN), Some(10)), ((ME, 3, BROKEN), Some(8)), ((ME, 90, 2), Some(94)), ((ME, 6, 1), None)]
    {
        let mut me = Me::with_routes(&[]);
        me.hear(2, &[heard]);
        let sent = Vec::from_iter(me.sent(60_000).into_iter().map(|(at, update)| (at, update.kind, update.sequence.0)));
        assert_eq!(sent, Vec::from_iter(answer.map(|number| (0, FullDump, number))), "{heard:?}");
    }
}

#[test]
fn with_dsdv_sq_every_new_number_triggers_an_update() {
    let mut me = Me::with_routes(&[("trigger_on_new_sequence", "on")]);
    me.hear(2, &[(9, 52, 2)]);
    assert_eq!(me.incrementals(60_000), [(10_500, vec![(9, 52, 3)])]);
}

#[test]
fn by_the_rules_of_ns2_only_a_shorter_route_triggers_and_none_with_a_new_number() {
    let mut me = Me::with_routes(&NS2);
    for offer in [(9, 51, BROKEN), (9, 52, 6), (9, 54, 5)] {
        me.hear(2, &[offer]);
        assert_eq!(me.sent(20_000), [], "{offer:?}");
    }
    me.hear(3, &[(9, 54, 4)]);
    // Three new numbers have each taken an eighth off the 6 s.
    assert_eq!(me.incrementals(60_000), [(8039, vec![(9, 54, 5)])]);
}

#[test]
fn an_update_waits_for_its_jitter() {
    let mut me = Me::new(&[("broadcast_jitter", "400ms")]);
    me.sent(1000);
    me.hear(2, &[]);
    assert!(matches!(me.sent(5000)[..], [(1..=400, _)]));
}

#[test]
fn a_setting_that_others_leave_without_effect_is_warned_of() {
    let warned = |settings: &[(&str, &str)]| {
        let settings = Settings::new([&NS2, settings].concat());
        let (_, warnings) = Router::with_warnings(&DEFINITION, settings, Identity::placeholder()).unwrap();
        Vec::from_iter(warnings.iter().map(|warning| warning.key().to_owned()))
    };
    assert_eq!(warned(&[]), [""; 0]);
    assert_eq!(warned(&[("trigger_on_new_sequence", "on")]), ["trigger_on_new_metric"]);
    assert_eq!(warned(&[("initial_settling_time", "0")]), ["settle_new_destinations"]);
    assert_eq!(
        warned(&[("initial_settling_time", "0"), ("settling_weight_permille", "1000")]),
        ["settle_new_destinations", "withhold_unsettled_routes"]
    );
}
