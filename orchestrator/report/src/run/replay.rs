//! The data for the page's scripts. `page/run.js` describes its types.

use std::collections::HashMap;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::Serialize;
use serde_json::{Value, json};
use testbed_results::{PacketRow, Packets, Replay, ReplayLink, ReplayNode, ReplayRoutes, Results, Run};

use super::layout;

// Beyond these limits an even sample is shown, so that the page of any run opens at once.
const MAX_DELIVERED: usize = 40_000;
const MAX_LOST: usize = 20_000;
const MAX_MARKS: usize = 20_000;

/// The long lists are written straight from their own types, which is many times faster than through a `Value`.
#[derive(Serialize)]
struct Data<'a> {
    links: &'a [ReplayLink],
    tables: Option<&'a ReplayRoutes>,
    packets: Vec<(usize, f64, usize, Value)>,
    #[serde(flatten)]
    rest: Value,
}

pub fn data(run: &Run) -> anyhow::Result<String> {
    let reconstructed;
    let replay = match &run.replay {
        Some(replay) => replay,
        None => {
            reconstructed = from_packets(&run.packets);
            &reconstructed
        }
    };
    let numbers: HashMap<&str, usize> = replay.nodes.iter().map(|node| node.name.as_str()).zip(0..).collect();
    let number = |name: &str| numbers.get(name).copied();
    let mut flows = IndexSet::with_hasher(FxBuildHasher);
    let mut routes = IndexSet::with_hasher(FxBuildHasher);
    let shown = sample(&run.packets);
    let packets = shown.iter().map(|packet| {
        let flow = flows.insert_full((&*packet.workload, &*packet.from, &*packet.to)).0;
        let route = routes.insert_full(packet.route.as_deref().unwrap_or_default()).0;
        let fate = match packet.lost_to {
            None => json!(packet.delay_ms.map(|delay| rounded(delay, 1e3))),
            Some(cause) => json!([
                cause.name(),
                packet.lost_at.as_deref().and_then(number),
                packet.lost_s.map(|time| rounded(time, 1e4)),
                packet.reachable,
                packet.next_hop.as_deref().and_then(number),
                packet.next_hop_chance,
                packet.next_hop_dbm,
            ]),
        };
        (flow, rounded(packet.sent_s, 1e4), route, fate)
    });
    let packets = Vec::from_iter(packets);
    let pings = run.results.workloads.iter().filter(|workload| workload.kind == "ping");
    let pings: IndexSet<&str> = pings.map(|workload| workload.name.as_str()).collect();
    let flow = |(workload, from, to): &(&str, &str, &str)| json!({"workload": workload, "from": from, "to": to, "isPing": pings.contains(workload)});
    let node = |(node, track): (&ReplayNode, Vec<[f64; 3]>)| json!({"name": node.name, "track": track, "off": node.off, "interfaces": node.interfaces, "prefixes": node.prefixes});
    let outages = sample_evenly(&run.timeline.outages, MAX_MARKS);
    let route_errors = match run.replay {
        Some(_) => json!(Vec::from_iter(sample_evenly(&replay.route_errors, MAX_MARKS))),
        None => sample_evenly(&run.timeline.route_errors_s, MAX_MARKS).map(|at| json!([at, null])).collect(),
    };
    let rest = json!({
        "duration": run.results.duration_s.clamp(1e-3, 1e9),
        "isToScale": replay.nodes.iter().any(|node| !node.track.is_empty()),
        "nodes": Value::from_iter(replay.nodes.iter().zip(layout::tracks(replay)).map(node)),
        "obstacles": replay.obstacles,
        "linkStep": replay.links_sampled_s,
        "outages": Value::from_iter(outages.map(|outage| json!([rounded(outage.from_s, 1e3), rounded(outage.until_s, 1e3), outage.link.join("–")]))),
        "routeErrors": route_errors,
        "hasLinks": replay.links.is_some(),
        "moments": moments(&run.results),
        "events": Vec::from_iter(sample_evenly(&replay.events, MAX_MARKS)),
        "flows": Value::from_iter(flows.iter().map(flow)),
        "routes": Value::from_iter(routes.iter().map(|route| Value::from_iter(route.split(' ').filter_map(number)))),
        "isSampled": shown.len() < run.packets.len(),
        "notes": notes(run, shown.len()),
    });
    let (links, tables) = (replay.links.as_deref().unwrap_or_default(), replay.routes.as_ref());
    testbed_results::store::compact_json(&Data { links, tables, packets, rest })
}

/// The periods that the results single out, each as its kind, its start and its end, its description and its flow.
fn moments(results: &Results) -> Vec<Value> {
    let period = |kind: &str, from_s: f64, length_ms: f64, text: String, flow: Value| json!({"kind": kind, "from": from_s, "until": from_s + length_ms / 1e3, "text": text, "flow": flow});
    let (summary, mut moments) = (&results.summary, Vec::new());
    let outage = results.longest_outage.as_ref().zip(summary.measures.longest_outage_ms);
    // Where nothing was lost, the longest outage is only a packet that came a little late.
    if let Some((it, length_ms)) = outage.filter(|(_, length_ms)| summary.measures.lost > 0 || *length_ms > 1e3) {
        let text = format!("the longest outage, of {} → {}", it.from, it.to);
        moments.push(period("longest outage", it.at_s, length_ms, text, json!([it.workload, it.from, it.to])));
    }
    let of_events =
        results.events.iter().map(|it| (&*it.name, it.at_s, it.convergence_ms, it.no_convergence.is_some()));
    let starts =
        [("time zero", 0.0, summary.convergence_ms, summary.unconverged_ms.is_some())].into_iter().chain(of_events);
    for (start, from_s, length_ms, is_measured) in starts.take(MAX_MARKS) {
        let (length_ms, text) = match length_ms {
            Some(0.0) => continue,
            Some(length_ms) => (length_ms, format!("routes converge after {start}")),
            None if is_measured => {
                ((results.duration_s - from_s) * 1e3, format!("routes never converge after {start}"))
            }
            None => continue,
        };
        moments.push(period("converging", from_s, length_ms, text, Value::Null));
    }
    if let Some((found, length_ms)) = results.longest_loop.as_ref().zip(summary.longest_loop_ms) {
        let text = format!("the longest loop, to {} round {}", found.destination, found.nodes.join(", "));
        moments.push(period("longest loop", found.at_s, length_ms, text, Value::Null));
    }
    moments
}

/// Notes for the reader on where the replay shows less than what happened.
fn notes(run: &Run, packets_shown: usize) -> Vec<String> {
    let mut notes = Vec::from_iter(match &run.replay {
        None => Some("These results hold no positions or links.".to_owned()),
        Some(Replay { links: None, .. }) => Some("There are too many links to draw.".to_owned()),
        Some(replay) => replay.links_sampled_s.map(|step| {
            format!(
                "Links are sampled every {} s, and more often where they change or a packet is lost.",
                rounded(step, 1e3)
            )
        }),
    });
    if run.replay.iter().flat_map(|replay| &replay.nodes).any(|node| node.track.is_empty()) {
        notes.push("Nodes that have no position are laid out for the picture.".to_owned());
    }
    let routes_end = run.replay.as_ref().and_then(|replay| replay.routes.as_ref()?.until_s);
    notes.extend(routes_end.map(|time| format!("Routes changed too often to be shown beyond {time} s.")));
    if packets_shown < run.packets.len() {
        notes.push(format!(
            "Even samples of the lost and of the delivered packets are shown: {packets_shown} of {}. packets.csv has all.",
            run.packets.len()
        ));
    }
    if run.timeline.route_errors_s.len().max(run.timeline.outages.len()) > MAX_MARKS {
        notes.push(format!("At most {MAX_MARKS} RERRs and outages are shown. timeline.json has all."));
    }
    notes
}

/// Makes a replay of only the nodes' names, for results that were stored without a replay.
fn from_packets(packets: &Packets) -> Replay {
    let mut names = IndexSet::new();
    for packet in packets.iter() {
        let ends = [&packet.from, &packet.to].into_iter().chain(&packet.lost_at).chain(&packet.next_hop);
        names.extend(packet.route.iter().chain(ends).flat_map(|names| names.split_whitespace()).map(str::to_owned));
    }
    Replay {
        nodes: names.into_iter().map(|name| ReplayNode { name, ..ReplayNode::default() }).collect(),
        ..Replay::default()
    }
}

/// The packets that the page shows, in the order of sending.
fn sample(packets: &Packets) -> Vec<PacketRow> {
    let (lost, delivered): (Vec<_>, Vec<_>) = (0..packets.len()).partition(|it| packets.row(*it).lost_to.is_some());
    let mut shown = Vec::new();
    for (mut group, limit) in [(lost, MAX_LOST), (delivered, MAX_DELIVERED)] {
        // The packets are sorted by flow, since a stride that matched the number of flows would otherwise sample one flow.
        if group.len() > limit {
            group.sort_by_key(|index| packets.flow(*index));
        }
        shown.extend(sample_evenly(&group, limit).map(|index| packets.row(*index)));
    }
    shown.sort_by(|a, b| a.sent_s.total_cmp(&b.sent_s));
    shown
}

fn sample_evenly<T>(items: &[T], limit: usize) -> impl Iterator<Item = &T> {
    let count = items.len().min(limit);
    (0..count).map(move |index| &items[index * items.len() / count])
}

fn rounded(value: f64, steps_per_unit: f64) -> f64 {
    (value * steps_per_unit).round() / steps_per_unit
}
