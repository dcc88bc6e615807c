//! The `link_trace:` section: changes to links from a file.

use std::collections::HashSet;
use std::path::Path;

use indexmap::IndexMap;
use node_agent_core::Time;
use testbed_input::{InputError, LineNote};
use testbed_model::node::{Interfaces, LinkEnd};
use testbed_model::radio::formats::LinkTrace;
use testbed_model::radio::{Link, LinkChange, LinkSettings};

use super::context::Context;
use super::link_file::{self, LinkFileKeys};
use super::links::{DeclaredLinks, WrittenChange, plug_in};
use crate::yaml::At;
use crate::yaml::values::TimeSpan;

/// Declares each link that a trace names. Returns the changes that keep those links down until they first come up.
pub fn add_links(
    declared: &mut DeclaredLinks,
    keys: &LinkFileKeys,
    trace: &LinkTrace,
    changes: &[(usize, WrittenChange)],
    interfaces: &mut Interfaces,
    at: &At<'_>,
) -> Result<Vec<LinkChange>, InputError> {
    let (template, mut first_states) = (link_file::template(keys, at)?, IndexMap::new());
    for (_, change) in changes {
        let [from, to] = [change.from, change.to].map(|end| plug_in(end, interfaces));
        declared.add(from, Link { to, ..template });
        if let Some(up) = change.settings.up {
            let first = first_states.entry((from, to)).or_insert((change.at, up));
            *first = if change.at < first.0 { (change.at, up) } else { *first };
        }
    }
    let settings = LinkSettings { up: Some(false), ..LinkSettings::default() };
    let down_at_first = first_states.into_iter().filter(|(_, (_, up))| *up || trace.is_of_contacts());
    Ok(down_at_first.map(|((from, to), _)| LinkChange { at: Time::ZERO, from, to, settings }).collect())
}

/// Warns of each key whose place the trace takes, because every contact has a value of its own.
pub fn warnings_of_unused_keys(keys: &LinkFileKeys, trace: &LinkTrace, at: &At<'_>) -> Vec<String> {
    let is_always_set = |has: fn(&LinkSettings) -> bool| {
        let set = trace.rows.iter().filter(|row| has(&row.settings));
        let set: HashSet<_> = set.map(|row| (row.at, row.ends)).collect();
        let mut starts = trace.rows.iter().filter(|row| row.settings.up == Some(true));
        trace.is_of_contacts() && starts.all(|row| set.contains(&(row.at, row.ends)))
    };
    let unused = [
        ("rate", keys.rate.is_some() && is_always_set(|set| set.rate.is_some())),
        ("delay", keys.delay.is_some() && is_always_set(|set| set.delay.is_some())),
        ("loss", keys.loss.is_some() && is_always_set(|set| set.loss.is_some())),
        ("jitter", keys.jitter.is_some() && is_always_set(|set| set.jitter.is_some())),
    ];
    let unused = unused.into_iter().filter(|(_, is_unused)| *is_unused);
    unused.map(|(key, _)| at.key(key).warning("has no effect, since the file gives each contact its own")).collect()
}

/// Lists a trace's changes to each direction of a link, with their lines. `ends` has the node or the interface for each
/// of the trace's ids.
pub fn changes_of(trace: &LinkTrace, ends: &[LinkEnd]) -> Vec<(usize, WrittenChange)> {
    let mut changes = Vec::new();
    for row in &trace.rows {
        let [from, to] = row.ends.map(|end| ends[end]);
        let change = WrittenChange { at: row.at, from, to, settings: row.settings };
        changes.push((row.line, change));
        changes.extend((!row.one_way).then_some((row.line, WrittenChange { from: to, to: from, ..change })));
    }
    changes
}

/// Makes a trace begin at `start`. Returns a warning if none of its changes falls within the run.
pub fn apply_start(trace: &mut LinkTrace, start: Option<TimeSpan>, context: &Context<'_>) -> Option<String> {
    let (at, times) = (context.root.key("link_trace"), || trace.rows.iter().map(|row| row.at.as_secs_f64()));
    let (first, last) = (times().reduce(f64::min)?, times().reduce(f64::max)?);
    start.into_iter().for_each(|start| trace.skip(start.0));
    let start = start.map_or(0.0, |start| start.0.as_secs_f64());
    if first - start >= context.end.as_secs_f64() && !context.is_live {
        return Some(at.warning(format!("begins at {first} s, after the run's end: set `link_trace.start`")));
    }
    (start > last).then(|| at.key("start").warning(format!("is after the trace's last change, at {last} s")))
}

/// Finds what each of a trace's ids stands for. A table names nodes or interfaces, and a trace of contacts may number
/// the nodes.
pub fn ends_of(
    trace: &LinkTrace,
    path: &Path,
    interfaces: &Interfaces,
    context: &mut Context<'_>,
) -> Result<Vec<LinkEnd>, InputError> {
    if trace.is_of_contacts() && trace.ids.keys().all(|id| id.parse::<u64>().is_ok()) {
        let ids = Vec::from_iter(trace.ids.keys().map(String::as_str));
        let nodes = context.match_ids("link_trace", &ids)?;
        return Ok(nodes.into_iter().map(LinkEnd::Node).collect());
    }
    let find = |(id, line): (&String, &usize)| {
        context.names.find_end(id, interfaces).map_err(|cause| LineNote::new(*line, cause).in_file(path))
    };
    let ends: Vec<LinkEnd> = trace.ids.iter().map(find).collect::<Result<_, _>>()?;
    match trace.rows.iter().find(|row| ends[row.ends[0]].node() == ends[row.ends[1]].node()) {
        Some(row) => Err(LineNote::new(row.line, "a link needs two different nodes").in_file(path)),
        None => Ok(ends),
    }
}
