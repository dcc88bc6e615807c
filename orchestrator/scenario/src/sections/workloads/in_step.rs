//! Finds flows that keep sending at the same instants, as no independent hosts do.

use testbed_model::radio::World;
use testbed_model::workload::Arrivals;

use super::Workloads;
use crate::sections::context::Context;
use crate::sections::in_effect::{abbreviated_list, quantity};

/// Warns of the flows of different nodes that are in step, where they could hold each other up. `items` has, for each
/// flow, the index of its workload in the file's list.
pub fn warning(load: &Workloads, items: &[usize], world: &World, context: &Context<'_>) -> Option<String> {
    /// Each flow is compared with this many before it, which bounds the work.
    const MAX_COMPARED: usize = 100;
    let interfaces = || world.interfaces.all();
    let has_queue = |from| world.links[from].iter().any(|it| it.rate.is_some() || world.script.sets_rate(from, it.to));
    if !interfaces().any(|interface| world.is_on_air(interface) || has_queue(interface)) {
        return None;
    }
    let (flows, mut found) = (&load.flows, Vec::new());
    for (index, flow) in flows.iter().enumerate() {
        let is_partner = |other: &usize| {
            flows[*other].from != flow.from && are_in_step(&flow.arrivals, &flows[*other].arrivals, context)
        };
        let partner = (index.saturating_sub(MAX_COMPARED)..index).find(is_partner);
        found.extend(partner.into_iter().flat_map(|partner| [partner, index]));
    }
    found.sort_unstable();
    found.dedup();
    let interval = found.iter().map(|index| flows[*index].arrivals.interval_nanos).reduce(f64::max)?;
    let mut names = Vec::from_iter(found.iter().map(|index| &load.workloads[flows[*index].workload].name));
    names.dedup();
    let cause = format!(
        "{} flows (of {}) keep sending at the same instants, so they collide or queue far more than independent hosts \
         do: give each of these workloads `start_spread: {}`",
        found.len(),
        abbreviated_list(&names),
        quantity(interval / 1e6, "ms")
    );
    Some(context.root.key("workloads").item(items[found[0]]).warning(cause))
}

/// Whether at least every second packet of the slower flow leaves together with a packet of the faster flow.
fn are_in_step(one: &Arrivals, other: &Arrivals, context: &Context<'_>) -> bool {
    const EXAMINED: u32 = 10;
    /// Due times are rounded to nanoseconds.
    const SAME_INSTANT_NANOS: u64 = 2;
    let [slow, fast] = if one.interval_nanos >= other.interval_nanos { [one, other] } else { [other, one] };
    let first = ((fast.start - slow.start).as_nanos() as f64 / slow.interval_nanos) as u32;
    let times = (first..first.saturating_add(EXAMINED)).map_while(|index| slow.due(index));
    let shared = times.filter(|time| *time < context.end).filter(|time| {
        let nearest = match &fast.times {
            Some(times) => times.partition_point(|due| due < time) as u32,
            None => ((*time - fast.start).as_nanos() as f64 / fast.interval_nanos).round() as u32,
        };
        fast.due(nearest).is_some_and(|due| due.as_nanos().abs_diff(time.as_nanos()) <= SAME_INSTANT_NANOS)
    });
    shared.count() >= EXAMINED as usize / 2
}
