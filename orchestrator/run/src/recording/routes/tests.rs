use std::time::Duration;

use node_agent_core::Time;
use testbed_model::node::{IpVersion, NodeId};
use testbed_scenario::Scenario;

use super::*;

const TRIANGLE: &str = "
duration: 10s
routing: olsr
nodes: [a, b, c]
links: [{between: [a, b]}, {between: [b, c]}, {between: [a, c]}]
";

fn scenario(text: &str) -> Scenario {
    Scenario::parse(text.to_owned(), "t.yaml".as_ref(), &[], &node_agent_core::Registry::standard()).unwrap()
}

fn at(seconds: f64) -> Time {
    Time::from_secs_f64(seconds)
}

fn convergence(log: &RouteLog, scenario: &Scenario, starts: &[Time], end: Time) -> Vec<Result<Time, String>> {
    let convergence = Convergence::of(log, scenario, starts, end);
    starts.iter().map(|start| Ok(convergence.after(*start)?.0)).collect()
}

fn longest_loop(log: &RouteLog, scenario: &Scenario, end: Time) -> Duration {
    super::longest_loop(log, scenario, end).map_or(Duration::ZERO, |(length, _)| length)
}

/// A log in which all nodes have their direct routes from 1 s on. A change has a time, a node, a prefix and next hops.
fn log(changes: &[(f64, usize, &str, &[usize])]) -> RouteLog {
    let mut log = RouteLog::default();
    let mut set = |seconds: f64, node: usize, prefix: &str, next: &[usize]| {
        let next_hop = |next: &usize| NextHop {
            interface: Some(NodeId::new(node).first_interface()),
            gateway: Some(NodeId::new(*next).address(IpVersion::V4)),
        };
        log.set(
            at(seconds),
            NodeId::new(node),
            prefix.parse().unwrap(),
            Some(&Vec::from_iter(next.iter().map(next_hop))),
        );
    };
    for (node, to) in [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)] {
        set(1.0, node, &format!("10.0.0.{}/32", to + 1), &[to]);
    }
    changes.iter().for_each(|(seconds, node, prefix, next)| set(*seconds, *node, prefix, next));
    log.close(at(10.0));
    log
}

#[test]
fn tables_have_converged_when_the_last_route_avoids_the_broken_link() {
    let scenario = scenario(&format!("{TRIANGLE}events: [{{at: 3s, link: [a, c], state: down}}]"));
    let times = |changes| convergence(&log(changes), &scenario, &[at(0.0), at(3.0), at(11.0)], at(10.0));
    let repaired = times(&[(4.0, 0, "10.0.0.3/32", &[1]), (5.5, 2, "10.0.0.1/32", &[1])]);
    assert_eq!(repaired, [Ok(at(1.0)), Ok(at(5.5)), Err("the run ended first".to_owned())]);
    // One of two next hops still loses packets.
    let half = times(&[(4.0, 0, "10.0.0.3/32", &[1]), (5.5, 2, "10.0.0.1/32", &[1, 0])]);
    assert!(half[1].as_ref().unwrap_err().ends_with("from c to a"), "{half:?}");
}

#[test]
fn a_node_that_no_path_joins_is_not_waited_for() {
    let scenario = scenario(&format!("{TRIANGLE}events: [{{at: 3s, node: c, state: crash}}]"));
    assert_eq!(convergence(&log(&[]), &scenario, &[at(3.0)], at(10.0)), [Ok(at(3.0))]);
}

#[test]
fn a_prefix_is_reached_at_any_of_its_gateways_and_by_the_longest_match() {
    let nodes = "{a: {}, b: {prefixes: [0.0.0.0/0]}, c: {prefixes: [0.0.0.0/0, 192.168.5.0/24]}}";
    let scenario = scenario(&TRIANGLE.replace("[a, b, c]", nodes));
    let changes: [(_, _, _, &[usize]); 3] =
        [(2.0, 0, "0.0.0.0/0", &[1]), (2.5, 1, "192.168.5.0/24", &[]), (4.0, 1, "192.168.5.0/24", &[2])];
    assert_eq!(convergence(&log(&changes), &scenario, &[at(0.0)], at(10.0)), [Ok(at(4.0))]);
}

#[test]
fn a_loop_lasts_until_a_route_changes_or_a_node_goes_or_the_run_ends() {
    let to_c = "10.0.0.3/32";
    let longest =
        |events: &str, changes| longest_loop(&log(changes), &scenario(&format!("{TRIANGLE}{events}")), at(10.0));
    let closed: &[(_, _, _, &[usize])] = &[(2.0, 0, to_c, &[1]), (3.0, 1, to_c, &[0])];
    let mended = [closed, &[(3.25, 0, to_c, &[2])]].concat();
    assert_eq!(longest("", &closed[..1]), Duration::ZERO);
    assert_eq!(longest("", &mended), Duration::from_millis(250));
    assert_eq!(longest("", closed), Duration::from_secs(7));
    let pause = "events: [{at: 4s, node: a, state: down}, {at: 8s, node: a, state: up}]";
    assert_eq!(longest(pause, closed), Duration::from_secs(2));
}

#[test]
fn a_loop_in_a_part_of_a_prefix_counts_and_a_gateway_ends_what_is_for_its_own() {
    let longest =
        |nodes: &str, changes| longest_loop(&log(changes), &scenario(&TRIANGLE.replace("[a, b, c]", nodes)), at(10.0));
    let in_half: &[(_, _, _, &[usize])] =
        &[(2.0, 0, "192.168.5.0/24", &[1]), (2.0, 1, "192.168.5.0/24", &[2]), (7.0, 1, "192.168.5.128/25", &[0])];
    assert_eq!(longest("{a: {}, b: {}, c: {prefixes: [192.168.5.0/24]}}", in_half), Duration::from_secs(3));
    let nested = "{a: {prefixes: [0.0.0.0/0]}, b: {prefixes: [192.168.0.0/16]}, c: {prefixes: [192.168.5.0/24]}}";
    assert_eq!(longest(nested, &[(2.0, 0, "192.168.0.0/16", &[1]), (2.0, 1, "0.0.0.0/0", &[0])]), Duration::ZERO);
}

#[test]
fn a_loop_after_convergence_is_named_and_counts_as_time_unconverged() {
    let (scenario, to_c) = (scenario(TRIANGLE), "10.0.0.3/32");
    let log = log(&[(2.0, 0, to_c, &[1]), (3.0, 1, to_c, &[0]), (5.5, 0, to_c, &[2])]);
    let (length, found) = super::longest_loop(&log, &scenario, at(10.0)).unwrap();
    assert_eq!(
        (length.as_secs_f64(), &found.to_string()[..]),
        (2.5, "from 3.000 s, the routes to c led round b > a > b")
    );
    // There are no routes at all in the first second.
    assert_eq!(Convergence::of(&log, &scenario, &[], at(10.0)).time_unconverged().as_secs_f64(), 3.5);
}

#[test]
fn a_wait_says_which_route_was_last_and_whether_an_event_ended_it() {
    let events = "events: [{at: 3s, link: [a, c], state: down}, {at: 6s, link: [a, c], state: up}]";
    let scenario = scenario(&format!("{TRIANGLE}{events}"));
    let wait = |changes| {
        let (time, route) = Convergence::of(&log(changes), &scenario, &[], at(10.0)).after(at(3.0)).unwrap();
        (time.as_secs_f64(), route.unwrap().to_string())
    };
    let repairs: [(_, _, _, &[usize]); 2] = [(4.0, 2, "10.0.0.1/32", &[1]), (5.5, 0, "10.0.0.3/32", &[1])];
    assert_eq!(wait(&repairs), (5.5, "the last route was from a to c".to_owned()));
    let (time, why) = wait(&repairs[..1]);
    assert!(time == 6.0 && why.ends_with("from a to c, and not the routing but `a–c up` ended the wait"), "{why}");
}
