//! Validates each section in turn, and puts the results together as a [`Scenario`].

use std::collections::HashMap;
use std::time::Duration;

use node_agent_core::hosting::parse_switch;
use node_agent_core::{Registry, Time};
use testbed_input::InputError;
use testbed_model::node::Gateways;
use testbed_model::radio::{Change, Presence, Script, World};
use testbed_results::Expectation;

use super::sections::backend::{self, Backend};
use super::sections::context::Context;
use super::sections::in_effect::InEffect;
use super::sections::nodes::{self, NodeKeys, Others};
use super::sections::routing::{self, Agent, Node, StudyEntries};
use super::sections::workloads::Workloads;
use super::sections::{
    ScenarioFile, compare, events, interfaces, ipv6, misbehaving, plots, prefixes, radio, static_routes,
    wake_up_latency, workloads,
};
use super::sources::Sources;
use super::yaml::{At, Document};
use super::{Ability, Need, Purpose, Scenario, convergence, radio_settings, resolved, world};

pub fn build(document: &Document, purpose: Purpose, registry: &Registry) -> Result<Scenario, InputError> {
    /// The duration for which a live network's movement and workloads are planned, if its file gives none.
    const LIVE_DURATION: Duration = Duration::from_secs(3600);
    let (mut file, root): (ScenarioFile, _) = (document.read()?, document.root());
    let is_live = matches!(purpose, Purpose::Live);
    let duration = file.duration.map(|span| span.0).or(is_live.then_some(LIVE_DURATION));
    let duration = duration.ok_or_else(|| root.error("`duration` is missing"))?;

    let sources = Sources::read(&file, &root)?;
    let has_map = file.mobility.as_ref().is_some_and(|keys| keys.map.is_some());
    if has_map && file.nodes.is_none() {
        return Err(root.key("mobility").key("map").error("ties the trace's ids to `nodes`, which is missing"));
    }
    let ids = sources.ids().filter(|_| !has_map);
    let added =
        [file.mobility.as_ref().and_then(|keys| keys.nodes), file.layout.as_ref().and_then(|keys| keys.0.nodes)];
    let others = match added {
        [Some(_), Some(_)] => return Err(root.key("layout").key("nodes").error("does not go with `mobility.nodes`")),
        [Some(count), _] | [_, Some(count)] => Others::Added(count.0),
        _ if sources.movement.is_some() && sources.graph.is_none() => Others::OfMovementTrace,
        _ => Others::None,
    };
    let (names, node_keys) = nodes::resolve(file.nodes.as_ref(), ids.as_deref(), others, &root.key("nodes"))?;
    let mut context = Context {
        root: root.clone(),
        names,
        gateways: Gateways::default(),
        seed: file.seed.map_or(1, |seed| seed.0),
        end: Time::ZERO + duration,
        is_live,
        traced: HashMap::new(),
        in_effect: InEffect::default(),
    };
    sources.record(&context.in_effect);
    context.gateways = prefixes::resolve(&node_keys, &context)?;
    let chosen = if let Purpose::StudyEntry(index) = purpose { Some(index) } else { None };

    let backend = root.choose("backend", &file.backend, &Backend::ALL)?.unwrap_or(Backend::Air);
    let study = compare::resolve(&file.compare, &root.key("compare"))?;
    let keys = file.routing.as_ref().map(|keys| &keys.0);
    let node_routings = Vec::from_iter(node_keys.iter().map(NodeKeys::routing));
    let entries = StudyEntries { names: &study.protocols, chosen };
    let routing::Resolved { name: routing_name, common: common_routing, mut nodes, may_admit_flows } =
        routing::resolve(keys, &node_routings, entries, &context, registry)?;
    let (mut world, mut timeline) = world::build(&file, &node_keys, sources, &mut context)?;
    interfaces::check_routing(&world.interfaces, &nodes, &context)?;
    root.add_warnings(radio::check_batteries(&world, backend, &context)?);
    static_routes::resolve(&node_keys, &mut nodes, &world, &context)?;
    prefixes::announce(&mut nodes, &context);
    radio_settings::fill_in(&world, &mut nodes);
    radio_settings::make_promiscuous(&mut world, &nodes);
    root.add_warnings(radio_settings::warning_of_no_position(&world, &nodes, &root));
    let (own_events, mut faults) = (file.events.len(), Vec::new());
    if let Some(keys) = &file.faults {
        let mut own = timeline.clone();
        let earlier_warnings = document.warnings.take();
        own.add(&file.events, &world, &nodes, &context)?;
        document.warnings.replace(earlier_warnings);
        let no_script = std::mem::replace(&mut world.script, Script::new(own.changes.clone(), &world.tracks));
        let drawn;
        (faults, drawn) = keys.draw(&world, &own.changes, &context)?;
        world.script = no_script;
        file.events.splice(own_events.., drawn);
    }
    timeline.add(&file.events, &world, &nodes, &context)?;
    if file.name.as_ref().is_some_and(|name| name.0.contains(char::is_control)) {
        return Err(root.key("name").error("has a line break or another control character"));
    }

    let declared = world.links.iter().flatten().map(|link| link.jitter);
    let mut jitters = declared.chain(timeline.changes.iter().filter_map(|change| match change {
        Change::Link(change) => change.settings.jitter,
        _ => None,
    }));
    jitters.try_for_each(|jitter| backend.check_jitter(jitter)).map_err(|cause| root.key("backend").error(cause))?;

    let on_wifi = nodes.iter().filter_map(Node::daemon).find(|daemon| daemon.needs_hwsim && !backend.has_driver());
    if let Some(daemon) = on_wifi {
        let cause =
            format!("`{}` works on 802.11 devices, which {} lacks: use `--backend hwsim`", daemon.name, backend.name());
        return Err(root.key("backend").error(cause));
    }

    let has_queues_of_links =
        backend == backend::Backend::Netem || world.links.iter().flatten().any(|link| link.rate.is_some());
    if has_queues_of_links && world.radios.iter().any(|radio| radio.queues_routing_first) {
        let cause = "`queue.routing_first` has no effect on netem or on a declared link, whose queues keep their order";
        root.key("radio").warn(cause);
    }

    let is_contention_given = file.radio.as_ref().is_some_and(|keys| keys.0.describe_contention());
    if backend == Backend::Netem && (is_contention_given || world.radios.iter().any(|radio| radio.sends_arp)) {
        let cause = "`mac`, `reception` and `arp` have no effect on netem, whose frames do not contend";
        root.key("radio").warn(cause);
    }

    let purges = |agent: &Agent| agent.settings.get("purge_queue").is_some_and(|it| parse_switch(it) == Ok(true));
    let has_radio_queues = backend != Backend::Netem && world.interfaces.all().any(|it| world.is_on_air(it));
    if !has_radio_queues && nodes.iter().filter_map(Node::agent).any(purges) {
        let cause = "`purge_queue` takes no frames back from netem or from a declared link: turn it off";
        root.key("routing").warn(cause);
    }

    let script = Script::new(timeline.changes, &world.tracks);
    root.add_warnings(events::warnings_of_no_effect(&file.events[..own_events], &world, &script, &context));
    world.script = script;
    let stops = timeline.transitions.iter().filter(|(.., kind)| *kind == events::Transition::Stop);
    let presence = Presence::of(&world, &Vec::from_iter(stops.map(|&(at, node, _)| (at, node))));
    let load = workloads::resolve(&file.workloads, &mut nodes, may_admit_flows, &world, &presence, &context)?;
    root.add_warnings(load.warnings_of_no_limit(&world, &context));
    events::check_names(&timeline.events, &load.workloads, &root)?;
    let stem =
        document.path().file_stem().map_or_else(|| "scenario".to_owned(), |stem| stem.to_string_lossy().into_owned());
    let needs = needs(backend, &nodes, &node_keys, &load, &world, &context);
    let has_programs =
        !load.execs.is_empty() || !load.transfers.is_empty() || nodes.iter().any(|node| node.daemon().is_some());
    let wake_up_latency = wake_up_latency::resolve(file.wake_up_latency, has_programs, &context)?;
    let mut scenario = Scenario {
        name: file.name.map_or(stem, |name| name.0),
        duration,
        is_live,
        needs,
        backend,
        routing_name,
        common_routing,
        nodes,
        names: context.names.clone(),
        gateways: context.gateways.clone(),
        ipv6: false,
        wake_up_latency,
        world,
        transitions: timeline.transitions,
        workloads: load.workloads,
        flows: load.flows,
        transfers: load.transfers,
        execs: load.execs,
        events: timeline.events,
        faults,
        expectations: Vec::new(),
        study,
        plots: None,
        resolved: String::new(),
        source: (document.source(), purpose),
        warnings: Vec::new(),
    };
    misbehaving::resolve(file.misbehaving.as_ref(), &node_keys, &mut scenario, &context)?;
    scenario.ipv6 = ipv6::resolve(file.ipv6, &scenario, &context)?;
    scenario.world.interfaces.has_global_ipv6 = scenario.ipv6;
    let names = scenario.measure_names();
    scenario.expectations = root
        .key("expect")
        .each(&file.expect, |text, at| Expectation::parse(&text.0, &names).map_err(|cause| at.error(cause)))?;
    let plots = file.plots.as_ref().map(|keys| plots::resolve(keys, &scenario, &root.key("plots")));
    scenario.plots = plots.transpose()?;
    convergence::warn(&scenario, &root);
    root.add_warnings(warning_of_kept_state(&scenario, &root));
    root.add_warnings(resolved::changed_files(document));
    scenario.warnings = document.warnings.take();
    scenario.resolved = resolved::text(document, &scenario, chosen.is_some(), &context.in_effect);
    Ok(scenario)
}

fn warning_of_kept_state(scenario: &Scenario, root: &At<'_>) -> Option<String> {
    let restarts = scenario.transitions.iter().filter(|(.., kind)| *kind == events::Transition::Restart);
    let mut daemons = restarts.filter_map(|(_, node, _)| scenario.node(*node).daemon());
    let name = &daemons.find(|daemon| daemon.routes_in_kernel() && daemon.teardown.is_empty())?.name;
    Some(root.key("routing").warning(format!("`{name}` keeps its routes through a restart: give it a `teardown`")))
}

fn needs(
    backend: Backend,
    nodes: &[Node],
    keys: &[NodeKeys],
    load: &Workloads,
    world: &World,
    context: &Context<'_>,
) -> Vec<Need> {
    const PROGRAM: &str = "runs a real program, which needs a kernel";
    let root = &context.root;
    let workload = |item: usize, why: &str| root.key("workloads").item(item).error(why);
    let routing = |index: usize, why: &str| {
        if keys[index].routing().is_some() { context.node_at(index) } else { root.clone() }.key("routing").error(why)
    };
    let mut daemons = nodes.iter().enumerate().filter_map(|(index, node)| Some((index, node.daemon()?)));
    let command = daemons.clone().next().map(|(index, _)| routing(index, &format!("`command` {PROGRAM}")));
    let in_kernel = daemons.find(|(_, daemon)| daemon.routes_in_kernel()).map(|(index, daemon)| {
        let why = "it uses routing in the kernel, which keeps the kernel's time";
        routing(index, &format!("`{}` in {}: {why}", daemon.name, nodes[index].name))
    });
    let tcp = load
        .transfer_items
        .first()
        .map(|item| workload(*item, "`tcp` is part of the kernel, and keeps the kernel's time"));
    let instant = load.with_path_of(world, |link| link.delay.is_zero()).first().map(|item| {
        workload(
            *item,
            "has a path with no `rate` and no `delay`, on which any amount of data would take no virtual time",
        )
    });
    let links =
        || root.key("backend").error(format!("{} is part of the kernel, and keeps the kernel's time", backend.name()));
    let reasons = [
        (Ability::Live, context.is_live.then(|| InputError::new("`--detach` needs the real clock"))),
        (Ability::ProcessingTime, instant),
        (Ability::Tcp, tcp),
        (Ability::Programs, command.or_else(|| Some(workload(load.first_exec?, &format!("`exec` {PROGRAM}"))))),
        (Ability::KernelLinks, (backend != Backend::Air).then(links)),
        (Ability::KernelRouting, in_kernel),
    ];
    reasons.into_iter().filter_map(|(ability, reason)| Some(Need { ability, reason: reason? })).collect()
}
