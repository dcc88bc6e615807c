//! Finds the times when links were out, for the plot.

use std::time::Duration;

use node_agent_core::Time;
use testbed_model::node::NodeId;
use testbed_model::radio::Topology;
use testbed_results::Outage;
use testbed_scenario::Scenario;

/// In a larger network some link is always out, and shading them all would say nothing.
const MAX_NODES_FOR_ALL_LINKS: usize = 12;
const MAX_LINKS: usize = 100;

/// The outages of links that events or a trace change, and in a small network of every link that is mostly up.
pub fn find(scenario: &Scenario, end: Time) -> Vec<Outage> {
    let scripted = scenario.world.script.pairs();
    let pairs = match scenario.nodes.len() <= MAX_NODES_FOR_ALL_LINKS {
        true => {
            scenario.node_ids().flat_map(|a| scenario.node_ids().filter(move |b| a < *b).map(move |b| (a, b))).collect()
        }
        false if scripted.len() <= MAX_LINKS => scripted.clone(),
        false => Vec::new(),
    };
    let mut topology = Topology::new(&scenario.world);
    let mut outages = Vec::new();
    for (a, b) in pairs {
        let spans = spans_without_link(scenario, &mut topology, a, b, end);
        let out_for: Duration = spans.iter().map(|(from, until)| *until - *from).sum();
        let is_switched = |node: NodeId| spans.iter().any(|(from, _)| !scenario.world.script.is_on(node, *from));
        let is_meant_to_change = scripted.contains(&(a, b)) || is_switched(a) || is_switched(b);
        if out_for < (end - Time::ZERO) / if is_meant_to_change { 1 } else { 2 } {
            let link = [a, b].map(|node| scenario.node(node).name.clone());
            outages.extend(spans.iter().map(|(from, until)| Outage {
                link: link.clone(),
                from_s: from.as_secs_f64(),
                until_s: until.as_secs_f64(),
            }));
        }
    }
    outages
}

/// The periods in which two nodes have no link. They are exact for scripted changes. Movement and fading are sampled,
/// more finely than a plot can show.
fn spans_without_link(
    scenario: &Scenario,
    topology: &mut Topology<'_>,
    a: NodeId,
    b: NodeId,
    end: Time,
) -> Vec<(Time, Time)> {
    let step = ((end - Time::ZERO) / 10_000).max(Duration::from_millis(10));
    let (mut spans, mut time, bytes): (Vec<(Time, Time)>, _, _) = (Vec::new(), Time::ZERO, scenario.largest_packet());
    while time < end {
        let next = (time + step).min(scenario.world.script.next_change(time)).min(end);
        if !topology.has_link(a, b, time, bytes) {
            match spans.last_mut() {
                Some((_, until)) if *until == time => *until = next,
                _ => spans.push((time, next)),
            }
        }
        time = next;
    }
    spans
}
