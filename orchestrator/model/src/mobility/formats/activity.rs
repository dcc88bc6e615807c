//! The activity file of SUMO's traceExporter, which says when each node of its ns-2 trace is on the road.

use indexmap::IndexMap;
use testbed_input::LineNote;

use super::{Trace, ns2, number};

/// Makes each node of `trace` present only from its `start` to its `stop`. Returns the warnings about the file.
pub fn apply(text: &str, trace: &mut Trace) -> Result<Vec<LineNote>, LineNote> {
    let mut orders: IndexMap<&str, Vec<(f64, bool)>> =
        trace.nodes.iter().map(|node| (node.id.as_str(), Vec::new())).collect();
    ns2::for_each_command(text, |words, _, _| {
        let (id, order) = order(words)?;
        let unknown = || format!("the trace has no node {id}: is this another run's file?");
        orders.get_mut(id).ok_or_else(unknown)?.push(order);
        Ok(())
    })?;
    let orders = Vec::from_iter(orders.into_values());
    if orders.iter().all(Vec::is_empty) {
        return Err(LineNote::new(1, EXPECTED));
    }
    let mut unlisted = Vec::new();
    for (node, mut orders) in trace.nodes.iter_mut().zip(orders) {
        orders.sort_by(|a, b| (a.0 + 0.0).total_cmp(&(b.0 + 0.0)));
        orders.dedup_by_key(|(_, is_start)| *is_start);
        let Some(&(_, begins_with_start)) = orders.first() else {
            unlisted.push(node.id.as_str());
            continue;
        };
        let before = (!begins_with_start).then_some(f64::NEG_INFINITY);
        let times = Vec::from_iter(before.into_iter().chain(orders.iter().map(|(time, _)| *time)));
        node.stays = times.chunks(2).map(|stay| (stay[0], stay.get(1).copied().unwrap_or(f64::INFINITY))).collect();
    }
    trace.lacks_activity = None;
    let text = format!("node {} is not listed, so it is always there", unlisted.first().unwrap_or(&""));
    Ok(Vec::from_iter(LineNote::about_all(&vec![1; unlisted.len()], &text)))
}

const EXPECTED: &str = "expected lines such as `$ns_ at 20.0 \"$g(2) start\"`, and the same with `stop`";

/// Reads one command as the node's id, the time, and whether the node starts.
fn order<'a>(words: &[&'a str]) -> Result<(&'a str, (f64, bool)), String> {
    match *words {
        ["$ns_" | "$ns", "at", time, node, verb @ ("start" | "stop")] => {
            Ok((ns2::index_in(node).ok_or(EXPECTED)?, (number(time)?, verb == "start")))
        }
        _ => Err(EXPECTED.to_owned()),
    }
}
