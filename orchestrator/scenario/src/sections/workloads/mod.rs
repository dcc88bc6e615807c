//! The `workloads:` section: ping and CBR flows, TCP transfers, and programs to run.

mod arrivals;
mod classes;
mod ends;
mod exec;
mod flows;
mod in_step;
mod keys;
mod kinds;
mod traffic_file;
mod transfers;

use std::collections::HashSet;
use std::time::Duration;

use node_agent_core::{Random, Time};
use testbed_input::InputError;
use testbed_model::node::{Destination, NodeId};
use testbed_model::radio::{Link, Presence, World};
use testbed_model::workload::{Exec, Flow, Kind, Transfer, Workload};
use testbed_results::MeasureNames;

use self::classes::{Class, Classes};
use self::ends::Placement;
use self::flows::{DEFAULT_SIZE, FlowTemplate};
pub use self::keys::WorkloadKeys;
use self::kinds::TYPES;
use super::context::Context;
use super::in_effect::{self, quantity};
use super::routing::Node;
use crate::yaml::values::{Text, check_name, choose};

const MAX_FLOWS: usize = 100_000;
const MAX_PACKETS: f64 = 50e6;

#[derive(Default)]
pub struct Workloads {
    pub workloads: Vec<Workload>,
    pub flows: Vec<Flow>,
    pub transfers: Vec<Transfer>,
    pub execs: Vec<Exec>,
    /// The index of the first `exec` workload in the file's list.
    pub first_exec: Option<usize>,
    /// For each transfer, the index of its workload in the file's list.
    pub transfer_items: Vec<usize>,
}

impl Workloads {
    /// Warns of each `tcp` workload whose goodput would be the host's speed.
    pub fn warnings_of_no_limit(&self, world: &World, context: &Context<'_>) -> Vec<String> {
        let cause = "has a path on which no link has a `rate`, so its goodput may be TCP's largest window or the speed of this host";
        let items = self.with_path_of(world, |_| true);
        items.into_iter().map(|item| context.root.key("workloads").item(item).warning(cause)).collect()
    }

    /// The items of `workloads` whose transfers could go all the way by links that have no rate, and that `counts`.
    pub fn with_path_of(&self, world: &World, counts: fn(&Link) -> bool) -> Vec<usize> {
        let is_unlimited = |transfer| transfers::is_unlimited(transfer, world, counts);
        let items = self.transfers.iter().zip(&self.transfer_items).filter(|(transfer, _)| is_unlimited(transfer));
        let mut items = Vec::from_iter(items.map(|(_, item)| *item));
        items.dedup();
        items
    }
}

/// Validates the workloads, and tells the agents their service classes. Unless some protocol `may_admit_flows`, a
/// `min_bandwidth` gets a warning.
pub fn resolve(
    all_keys: &[WorkloadKeys],
    nodes: &mut [Node],
    may_admit_flows: bool,
    world: &World,
    presence: &Presence,
    context: &Context<'_>,
) -> Result<Workloads, InputError> {
    let (mut load, mut names, mut packets) = (Workloads::default(), HashSet::new(), 0.0);
    let all_keys: Vec<WorkloadKeys> = all_keys.iter().map(WorkloadKeys::with_preset).collect();
    let mut classes = Classes::new(all_keys.iter().filter_map(|keys| Some(keys.tos?.0)).collect());
    let mut flow_items = Vec::new();
    for (index, keys) in all_keys.iter().enumerate() {
        let at = context.root.key("workloads").item(index);
        let word = keys.kind().ok_or_else(|| at.error("`type` is missing"))?;
        let chosen = choose("type", &word, TYPES).map_err(|cause| at.key("type").error(cause))?;
        keys.check_keys(&word, chosen.keys, &at)?;
        let name = keys.name.as_ref().map_or_else(|| format!("{word}{}", index + 1), |name| name.0.clone());
        check_name(&name).map_err(|cause| at.key("name").error(cause))?;
        if MeasureNames::is_reserved(&name) || !names.insert(name.to_lowercase()) {
            return Err(at.key("name").error(format!("`{name}` already names a workload or a measure")));
        }
        let start = keys
            .start
            .map_or(Time::ZERO + ((context.end - Time::ZERO) / 10).min(Duration::from_secs(1)), |start| start.0);
        if start >= context.end {
            let cause = format!("is not before the end of the run, at {:?}", context.end - Time::ZERO);
            return Err(at.key("start").error(cause));
        }
        let (workload, random) = (load.workloads.len(), Random::new(context.seed, "traffic", index as u64));
        let ends = |from: NodeId, to: &Destination| {
            format!("{} to {}", context.names.get(from.index()), context.names.of_destination(to))
        };
        let placement = Placement { keys, at: &at, presence, context };
        let transport = match chosen.kind {
            Some(Kind::Flows(transport)) => transport,
            None => {
                load.execs.push(exec::resolve(keys, name, start, &at, context)?);
                load.first_exec.get_or_insert(index);
                continue;
            }
            Some(kind @ Kind::Transfers) => {
                let transfers = transfers::resolve(workload, start, random, &placement)?;
                placement.warn_of_absent_ends(transfers.iter().map(|it| (it.from, &it.to, it.start..it.stop)));
                transfers.iter().try_for_each(|it| ends::check_routed(it.from, &it.to, nodes, &at))?;
                let values = in_effect::of_transfers(&transfers, |it| ends(it.from, &it.to));
                context.in_effect.add(&format!("The workload {name}"), &values);
                load.transfers.extend(transfers);
                load.transfer_items.resize(load.transfers.len(), index);
                if load.transfers.len() > Transfer::MAX_COUNT {
                    return Err(at.error(format!("a run takes at most {} TCP transfers", Transfer::MAX_COUNT)));
                }
                load.workloads.push(Workload { name, kind });
                continue;
            }
        };
        let version = ends::version(keys, &at, context)?;
        // The protocols see IP packets, and the user counts payload.
        let size = keys.size.map_or(DEFAULT_SIZE, |size| size.0).max(1) as f64;
        let min_bandwidth = keys
            .min_bandwidth
            .map(|rate| (rate.0.0 * (size + transport.header_bytes(version) as f64) / size).round() as u64);
        if min_bandwidth.is_some() && !may_admit_flows {
            at.key("min_bandwidth").warn("has no effect where no node runs a protocol that admits flows");
        }
        if min_bandwidth.is_some() && placement.is_broadcast() {
            return Err(at.key("min_bandwidth").error("does not go with a broadcast, which no protocol routes"));
        }
        let class = Class { max_delay: keys.max_delay.map(|bound| bound.0), min_bandwidth };
        let tos = classes.assign(keys.tos.map(|tos| tos.0), class).map_err(|cause| at.error(cause))?;
        let pattern = keys.arrivals.as_ref().map_or(Ok(None), |keys| keys.0.pattern(&at.key("arrivals")))?;
        let template = FlowTemplate { keys, at: &at, transport, version, start, tos, workload, pattern };
        let flows = match &keys.file {
            Some(Text(file)) => traffic_file::flows(file, &template, random, nodes, context)?,
            None => template.flows(random, nodes, &placement)?,
        };
        placement.warn_of_absent_ends(flows.iter().map(|flow| (flow.from, &flow.to, flow.arrivals.period())));
        flows.iter().try_for_each(|flow| ends::check_routed(flow.from, &flow.to, nodes, &at))?;
        let mut values = in_effect::of_flows(&flows, |flow| ends(flow.from, &flow.to));
        values.extend(pattern.map(|pattern| ("arrivals", arrivals::describe(pattern))));
        values.extend(keys.min_bandwidth.map(|rate| ("min_bandwidth", quantity(rate.0.0 / 1e3, "kbit/s"))));
        context.in_effect.add(&format!("The workload {name}"), &values);
        packets += flows.iter().map(|flow| flow.arrivals.count_until(context.end)).sum::<f64>();
        load.flows.extend(flows);
        flow_items.resize(load.flows.len(), index);
        if packets > MAX_PACKETS || load.flows.len() > MAX_FLOWS {
            return Err(at.error(format!("a run takes at most {MAX_FLOWS} flows and {MAX_PACKETS} packets")));
        }
        load.workloads.push(Workload { name, kind: Kind::Flows(transport) });
    }
    context.root.add_warnings(in_step::warning(&load, &flow_items, world, context));
    classes.add_to_settings(nodes);
    Ok(load)
}
