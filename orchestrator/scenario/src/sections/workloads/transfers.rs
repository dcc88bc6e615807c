//! The transfers of a `tcp` workload.

use std::collections::HashSet;

use node_agent_core::{Random, Time};
use testbed_input::InputError;
use testbed_model::radio::{Link, World};
use testbed_model::workload::Transfer;

use super::ends::{Ends, Placement};
use super::{ends, flows};

/// The default is fixed, since the host's own would make results differ from host to host.
const DEFAULT_CONGESTION_CONTROL: &str = "cubic";

/// `workload` is the workload's index in the scenario.
pub fn resolve(
    workload: usize,
    start: Time,
    mut random: Random,
    placement: &Placement<'_>,
) -> Result<Vec<Transfer>, InputError> {
    const MAX_NAME_LENGTH: usize = 15;
    let Placement { keys, at, context, .. } = *placement;
    let size = keys.size.map(|size| size.0 as u64);
    at.key("size").refuse_if(size == Some(0), "must be more than zero")?;
    let default_stop = if size.is_some() { context.end } else { flows::default_stop(context.end) };
    let stop = keys.stop.map_or(default_stop, |stop| stop.0).min(context.end);
    at.refuse_if(start >= stop, format!("would start at or after its stop, at {:?}", stop - Time::ZERO))?;
    let algorithm = keys.congestion_control.as_ref().map_or(DEFAULT_CONGESTION_CONTROL, |name| &name.0).to_lowercase();
    if !(1..=MAX_NAME_LENGTH).contains(&algorithm.len())
        || algorithm.contains(|c: char| !c.is_ascii_alphanumeric() && c != '_')
    {
        return Err(at.key("congestion_control").error("expected an algorithm of Linux, such as cubic, reno or bbr"));
    }
    let (version, tos) = (ends::version(keys, at, context)?, keys.tos.map_or(0, |tos| tos.0));
    let pairs = placement.ends(version, start..stop, &mut random)?;
    let transfer = |Ends { from, to, period }| {
        let congestion_control = algorithm.clone();
        Transfer { workload, from, to, size, tos, congestion_control, start: period.start, stop: period.end }
    };
    Ok(pairs.into_iter().map(transfer).collect())
}

/// Whether a transfer could go all the way by links that have no rate, and that `counts`.
pub fn is_unlimited(transfer: &Transfer, world: &World, counts: impl Fn(&Link) -> bool) -> bool {
    let (mut reached, mut waiting) = (HashSet::from([transfer.from]), vec![transfer.from]);
    while let Some(node) = waiting.pop() {
        for from in world.interfaces.of(node) {
            let links = world.links[from].iter().filter(|link| counts(link));
            let unlimited = links.filter(|link| link.rate.is_none() && !world.script.sets_rate(from, link.to));
            waiting.extend(unlimited.map(|link| link.to.node()).filter(|next| reached.insert(*next)));
        }
    }
    transfer.to.owners.iter().any(|owner| reached.contains(owner))
}
