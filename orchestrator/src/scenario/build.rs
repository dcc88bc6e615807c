//! Puts the parts of a scenario together.

use node_agent::{Registry, Time};

use super::document::{At, Document};
use super::file::ScenarioFile;
use super::nodes::{Names, NodeKeys};
use super::values::choose;
use super::{Backend, Node, Routing, Scenario, compare, links, placement, radio, routing, workloads};
use crate::input::InputError;
use crate::radio::World;
use crate::results::{Expectation, Vocabulary};

/// What every part needs to know of the whole.
pub struct Context<'a> {
    pub root: At<'a>,
    pub names: Names,
    pub nodes: Vec<NodeKeys>,
    pub seed: u64,
    pub end: Time,
}

impl<'a> Context<'a> {
    pub fn node_at(&self, index: usize) -> At<'a> {
        self.root.key("nodes").key(self.names.get(index))
    }
}

pub fn build(document: &Document, protocol: Option<usize>, registry: &Registry) -> Result<Scenario, InputError> {
    let (file, root): (ScenarioFile, _) = (document.read()?, document.root());
    let (names, nodes) = file.nodes.resolve(&root.key("nodes"))?;
    let context = Context {
        root: root.clone(),
        names,
        nodes,
        seed: file.seed.map_or(1, |seed| seed.0),
        end: Time::ZERO + file.duration.0,
    };
    let mut warnings = Vec::new();

    let backend = file.backend.as_ref().map(|word| choose("backend", &word.0, &Backend::ALL));
    let backend = backend.transpose().map_err(|cause| root.key("backend").error(cause))?.unwrap_or(Backend::Air);
    let study = compare::resolve(&file.compare, &root.key("compare"))?;
    let keys = file.routing.as_ref().map(|keys| &keys.0);
    let (routing_name, mut nodes) =
        routing::resolve(keys, (&study.protocols, protocol), &context, registry, &mut warnings)?;
    let (environment, radios) = radio::resolve(file.radio.as_ref().map(|keys| &keys.0), &context)?;
    let declared = links::declared(&file.links, &context)?;
    let tracks = placement::tracks(file.mobility.as_ref(), &declared, &context, &mut warnings)?;
    let obstacles = links::obstacles(&file.obstacles, &context)?;
    let mut world = World {
        seed: context.seed,
        environment,
        obstacles,
        radios,
        tracks,
        links: declared,
        script: Default::default(),
    };
    let timeline = links::timeline(&file.events, file.link_trace.as_ref(), &world, &nodes, &context, &mut warnings)?;
    world.script = timeline.script;
    let load = workloads::resolve(&file.workloads, &mut nodes, &context)?;

    let vocabulary = Vocabulary {
        workloads: load.workloads.iter().map(|workload| workload.name.as_str()).collect(),
        message_types: nodes
            .iter()
            .filter_map(Node::agent)
            .flat_map(|agent| agent.definition.message_types())
            .copied()
            .collect(),
    };
    let expectations = file.expect.iter().enumerate().map(|(index, text)| {
        Expectation::parse(&text.0, &vocabulary).map_err(|cause| root.key("expect").item(index).error(cause))
    });
    let expectations = expectations.collect::<Result<_, _>>()?;

    let stem =
        document.path().file_stem().map_or_else(|| "scenario".to_owned(), |stem| stem.to_string_lossy().into_owned());
    Ok(Scenario {
        name: file.name.map_or(stem, |name| name.0),
        duration: file.duration.0,
        needs_kernel: needs_kernel(&nodes, load.first_exec, &context).or_else(|| {
            let cause = "the virtual clock has only the `air` medium: use `--backend air`, or `--clock real`";
            (backend != Backend::Air).then(|| root.key("backend").error(cause))
        }),
        backend,
        routing_name,
        nodes,
        world,
        restarts: timeline.restarts,
        workloads: load.workloads,
        flows: load.flows,
        execs: load.execs,
        expectations,
        study,
        warnings,
    })
}

fn needs_kernel(nodes: &[Node], first_exec: Option<usize>, context: &Context<'_>) -> Option<InputError> {
    let refusal = |what: &str| format!("{what} runs a real program, which needs a kernel: use `--clock real`");
    let Some(index) = nodes.iter().position(|node| matches!(node.routing, Routing::Command(_))) else {
        return Some(context.root.key("workloads").item(first_exec?).error(refusal("`exec`")));
    };
    let owner = if context.nodes[index].routing.is_some() { context.node_at(index) } else { context.root.clone() };
    Some(owner.key("routing").error(refusal("`command`")))
}
