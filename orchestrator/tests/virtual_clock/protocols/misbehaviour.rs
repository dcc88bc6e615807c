//! What black holes and selfish nodes do under each protocol, and which nodes are drawn.

use testbed_results::DropCause;
use testbed_scenario::Behaviour;

use super::*;

/// The honest way from a to e has four hops. `x` is one hop from a, and with `is_shortcut` also from e.
fn with_x(protocol: &str, behaviour: &str, is_shortcut: bool) -> (bool, Run) {
    let shortcut = if is_shortcut { ", {between: [x, e], delay: 1ms}" } else { "" };
    let links = ["a, b", "b, c", "c, d", "d, e", "a, x"].map(|ends| format!("{{between: [{ends}], delay: 1ms}}"));
    let scenario = scenario(&format!(
        "duration: 80s
        routing: {protocol}
        nodes: {{a: {{}}, b: {{}}, c: {{}}, d: {{}}, e: {{}}, x: {{behaviour: {behaviour}}}}}
        links: [{}{shortcut}]
        workloads:
        - {{name: past, type: cbr, from: a, to: e, interval: 250ms, start: 50s, count: 100}}
        - {{name: own, type: ping, from: x, to: a, interval: 1s, start: 50.1s, count: 20}}",
        links.join(", ")
    ));
    (scenario.warnings.iter().any(|warning| warning.contains("only drops data")), run(&scenario))
}

#[test]
fn each_protocol_either_misbehaves_in_its_routing_or_the_run_says_that_it_does_not() {
    let mut faults = Vec::new();
    for protocol in protocols().into_iter().filter(|name| !["gpsr", "cell"].contains(name)) {
        for (behaviour, is_shortcut) in [("blackhole", false), ("selfish", true)] {
            let (only_drops, run) = with_x(protocol, behaviour, is_shortcut);
            let [past, own] = [0, 1].map(|index| run.results.workloads[index].measures.received);
            let dropped = run.results.drops[&DropCause::Misbehaviour];
            let takes_the_flow = (behaviour == "blackhole") != only_drops;
            if only_drops != (protocol == "dsdv") || own < 20 || if takes_the_flow { dropped < 90 } else { past < 100 }
            {
                faults.push(format!("{protocol}, {behaviour}: {past} arrived, {dropped} dropped, {own} of its own"));
            }
        }
    }
    assert_none(&faults);
}

#[test]
fn a_grey_hole_drops_its_share() {
    let (only_drops, run) = with_x("aodv", "{greyhole: 30%}", true);
    assert!(!only_drops && (16..=44).contains(&run.results.drops[&DropCause::Misbehaviour]), "{:?}", run.results.drops);
}

#[test]
fn a_larger_share_adds_nodes_and_spares_the_ends_of_flows() {
    let drawn = |seed: u64, share: &str| {
        let scenario = scenario(&format!(
            "{{duration: 9s, seed: {seed}, nodes: 20, layout: grid, misbehaving: {{behaviour: selfish, share: {share}}},
              workloads: [{{type: ping, from: node1, to: node2}}]}}"
        ));
        Vec::from_iter((0..20).filter(|index| scenario.nodes[*index].behaviour == Behaviour::Selfish))
    };
    let (few, more) = (drawn(1, "10%"), drawn(1, "25%"));
    assert!(few.len() == 2 && more.len() == 5 && few.iter().all(|node| more.contains(node)));
    assert_ne!(more, drawn(2, "25%"));
    assert_eq!(drawn(1, "90%"), Vec::from_iter(2..20));
}
