//! A workload whose flows are in a traffic file of ns-2's cbrgen.

use std::time::Duration;

use node_agent_core::{Random, Time};
use testbed_input::{InputError, LineNote};
use testbed_model::node::{Destination, NodeId};
use testbed_model::workload::cbrgen::{self, Connection};
use testbed_model::workload::{Arrivals, Flow};

use super::flows::FlowTemplate;
use crate::sections::context::Context;
use crate::sections::routing::Node;
use crate::yaml::MAX_MEGABYTES;

/// Reads the flows of the file `name`. Each flow takes from `workload` whatever the file does not say, and ends no later
/// than the workload's stop.
pub fn flows(
    name: &str,
    workload: &FlowTemplate<'_>,
    mut random: Random,
    nodes: &[Node],
    context: &Context<'_>,
) -> Result<Vec<Flow>, InputError> {
    let (at, keys) = (workload.at.key("file"), workload.keys);
    let (path, text) = at.read_file(name, MAX_MEGABYTES)?;
    let (connections, mut notes) = cbrgen::read(&text).map_err(|note| note.in_file(&path))?;
    let by_id = |number: usize| {
        let id = number.to_string();
        context.traced.get(&id).copied().or_else(|| context.names.find(&id).ok())
    };
    // The traffic and the movement of a published scenario number the nodes alike.
    let has_ids = connections.iter().flat_map(|connection| connection.ends).any(|number| by_id(number).is_some());
    let node = |number: usize| match has_ids {
        true => by_id(number).ok_or_else(|| format!("no node has the id {number}")),
        false if number < context.names.count() => Ok(NodeId::new(number)),
        false => Err(format!("there is no node {number}: the scenario's {} count from 0", context.names.count())),
    };
    let end = keys.stop.map_or(context.end, |stop| stop.0.min(context.end));
    let (last, spread) = (end.as_secs_f64(), keys.start_spread.map_or(Duration::ZERO, |spread| spread.0));
    let mut flow = |connection: &Connection| {
        let (from, to) = (node(connection.ends[0])?, node(connection.ends[1])?);
        if from == to {
            return Err("a flow needs two different nodes".to_owned());
        }
        let size = workload.check_size(connection.size, nodes).map_err(|cause| format!("the packets' size {cause}"))?;
        let [start, stop] = [connection.start, connection.stop.min(last)].map(Time::from_secs_f64);
        let delay = random.duration_up_to(spread.min(end - start));
        let [start, stop] = [start + delay, (stop + delay).min(end)];
        let to = Destination::node(to, workload.version);
        let arrivals = Arrivals { start, stop, interval_nanos: connection.interval * 1e9, times: None };
        Ok(Flow { from, to, size, arrivals, ..workload.blank_flow(nodes) })
    };
    let (timely, late): (Vec<_>, Vec<_>) = connections.iter().partition(|connection| connection.start < last);
    at.refuse_if(timely.is_empty(), format!("no flow of {} starts before {last} s", path.display()))?;
    let late = Vec::from_iter(late.iter().map(|connection| connection.line));
    notes.extend(LineNote::about_all(&late, &format!("this flow starts at or after {last} s, so it does not happen")));
    context.in_effect.add_notes(&format!("The traffic file {name}"), Vec::new(), &notes);
    context.root.add_warnings(notes.into_iter().map(|note| note.in_file(&path).to_string()));
    let located = |connection: &Connection| {
        flow(connection).map_err(|cause| LineNote::new(connection.line, cause).in_file(&path))
    };
    timely.into_iter().map(located).collect()
}
