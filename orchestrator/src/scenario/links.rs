//! `links:`, `graph:`, `link_trace:` and `obstacles:`.

use std::path::Path;
use std::time::Duration;

use indexmap::IndexMap;
use node_agent::{Dbm, Time};
use schemars::JsonSchema;
use serde::Deserialize;

use super::build::Context;
use super::document::At;
use super::sources::LinkFileKeys;
use super::values::{Attenuation, Level, Pair, Point, Rate, Share, Span, Text};
use crate::input::{InputError, LineNote};
use crate::node::NodeId;
use crate::radio::formats::LinkTrace;
use crate::radio::formats::graph::Graph;
use crate::radio::{Link, LinkChange, LinkSettings, Obstacle, World};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a link, such as {between: [node1, node2]}")]
pub struct LinkKeys {
    /// Both directions. `from` and `to` give one.
    between: Option<Pair<Text>>,
    from: Option<Text>,
    to: Option<Text>,
    delay: Option<Span>,
    jitter: Option<Span>,
    loss: Option<Share>,
    rate: Option<Rate>,
    signal: Option<Level>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an obstacle, such as {from: [0, 0], to: [0, 5], attenuation: 10dB}")]
pub struct ObstacleKeys {
    from: Point,
    to: Point,
    attenuation: Attenuation,
}

/// The links that exist whatever the positions, by their ends.
#[derive(Default)]
pub struct Declared(IndexMap<(NodeId, NodeId), Link>);

/// A link to no node yet.
fn model_of(keys: &LinkFileKeys, at: &At<'_>) -> Result<Link, InputError> {
    const STRONG: Dbm = Dbm(-50.0);
    let [delay, jitter] = [keys.delay, keys.jitter].map(|span| span.map_or(Duration::ZERO, |span| span.0));
    if jitter > delay {
        return Err(at.key("jitter").error("is more than `delay`, so frames would have to arrive before they left"));
    }
    let (loss, rate) = (keys.loss.map_or(0.0, |loss| loss.0), keys.rate.map(|rate| rate.0));
    Ok(Link {
        to: NodeId::new(0),
        delay,
        jitter,
        loss,
        rate,
        signal: keys.signal.map_or(STRONG, |level| level.0).into(),
    })
}

impl Declared {
    pub fn read(keys: &[LinkKeys], context: &Context<'_>) -> Result<Self, InputError> {
        let mut links = Self::default();
        for (index, link) in keys.iter().enumerate() {
            let at = context.root.key("links").item(index);
            let directions = match link {
                LinkKeys { between: Some(pair), from: None, to: None, .. } => {
                    let (a, b) = context.names.find_pair(pair, &at.key("between"))?;
                    vec![(a, b), (b, a)]
                }
                LinkKeys { between: None, from: Some(from), to: Some(to), .. } => {
                    vec![context.names.find_ends(from, to, &at)?]
                }
                _ => return Err(at.error("give either `between: [a, b]`, or `from` and `to` for one direction")),
            };
            let LinkKeys { delay, jitter, loss, rate, signal, .. } = *link;
            let model = model_of(&LinkFileKeys { file: None, quality: None, delay, jitter, loss, rate, signal }, &at)?;
            for (from, to) in directions {
                if links.0.insert((from, to), Link { to, ..model }).is_some() {
                    let (from, to) = (context.names.get(from.index()), context.names.get(to.index()));
                    return Err(at.error(format!("there is already a link from {from} to {to}")));
                }
            }
        }
        Ok(links)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// One that is declared already stays as it is.
    fn add(&mut self, from: NodeId, link: Link) {
        self.0.entry((from, link.to)).or_insert(link);
    }

    /// `nodes` are those of the graph's ids.
    pub fn add_graph(
        &mut self,
        keys: &LinkFileKeys,
        (path, graph): (&Path, &Graph),
        nodes: &[NodeId],
        at: &At<'_>,
    ) -> Result<(), InputError> {
        let (model, takes_quality) = (model_of(keys, at)?, keys.quality.is_some_and(|switch| switch.0));
        if takes_quality && graph.links.values().all(|edge| edge.quality == Ok(None)) {
            return Err(at.key("quality").error(format!("{} has no tq or ETX figures", path.display())));
        }
        for ([from, to], edge) in &graph.links {
            let quality = if takes_quality { edge.quality.clone() } else { Ok(None) };
            let quality = quality.map_err(|cause| LineNote::new(edge.line, cause).in_file(path))?;
            self.add(
                nodes[*from],
                Link { to: nodes[*to], loss: quality.map_or(model.loss, |share| 1.0 - share), ..model },
            );
        }
        Ok(())
    }

    /// Makes each link that a trace names. It gives the changes that keep them down until they first come up.
    pub fn add_trace(
        &mut self,
        keys: &LinkFileKeys,
        (trace, changes): (&LinkTrace, &[(usize, LinkChange)]),
        at: &At<'_>,
    ) -> Result<Vec<LinkChange>, InputError> {
        let (model, mut first_states) = (model_of(keys, at)?, IndexMap::new());
        for (_, change) in changes {
            self.add(change.from, Link { to: change.to, ..model });
            if let Some(up) = change.settings.up {
                let first = first_states.entry((change.from, change.to)).or_insert((change.at, up));
                *first = if change.at < first.0 { (change.at, up) } else { *first };
            }
        }
        let settings = LinkSettings { up: Some(false), ..LinkSettings::default() };
        let down_at_first = first_states.into_iter().filter(|(_, (_, up))| *up || trace.is_of_contacts);
        Ok(down_at_first.map(|((from, to), _)| LinkChange { at: Time::ZERO, from, to, settings }).collect())
    }

    /// The links that start at each node.
    pub fn by_node(self, count: usize) -> Vec<Vec<Link>> {
        let mut links = vec![Vec::new(); count];
        self.0.into_iter().for_each(|((from, _), link)| links[from.index()].push(link));
        links
    }
}

/// A trace's changes to each direction, with their lines. `nodes` are those of its ids.
pub fn changes_of(trace: &LinkTrace, nodes: &[NodeId]) -> Vec<(usize, LinkChange)> {
    let mut changes = Vec::new();
    for row in &trace.rows {
        let change =
            LinkChange { at: row.at, from: nodes[row.ends[0]], to: nodes[row.ends[1]], settings: row.settings };
        changes.push((row.line, change));
        changes.extend((!row.one_way).then(|| (row.line, change.reversed())));
    }
    changes
}

/// A change cannot make a link, so one between nodes that can have none would silently do nothing.
pub fn check_change(change: &LinkChange, world: &World, context: &Context<'_>) -> Result<(), String> {
    let [from, to] = [change.from, change.to].map(|node| context.names.get(node.index()));
    world.check_change(change.from, change.to, &change.settings).map_err(|cause| format!("{from} and {to} {cause}"))
}

pub fn obstacles(keys: &[ObstacleKeys], context: &Context<'_>) -> Result<Vec<Obstacle>, InputError> {
    let obstacle = |(index, wall): (usize, &ObstacleKeys)| match (wall.from.0, wall.to.0) {
        (from, to) if (from.x, from.y) == (to.x, to.y) => {
            Err(context.root.key("obstacles").item(index).error("has no length"))
        }
        (from, to) => Ok(Obstacle { from, to, attenuation: wall.attenuation.0 }),
    };
    keys.iter().enumerate().map(obstacle).collect()
}
