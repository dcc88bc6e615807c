//! `links:`, `obstacles:`, `events:` and `link_trace:`.

use std::time::Duration;

use node_agent::{Dbm, Time};
use serde::Deserialize;

use super::Node;
use super::build::Context;
use super::document::At;
use super::placement::MOST_TRACE_MEGABYTES;
use super::values::{Attenuation, Level, Moment, Pair, Point, Rate, Share, Span, Switch, Text, choose};
use crate::input::InputError;
use crate::node::NodeId;
use crate::radio::{Link, LinkChange, Obstacle, Script, World, link_trace};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a link, such as {between: [node1, node2]}")]
pub struct LinkKeys {
    between: Option<Pair<Text>>,
    from: Option<Text>,
    to: Option<Text>,
    delay: Option<Span>,
    jitter: Option<Span>,
    loss: Option<Share>,
    rate: Option<Rate>,
    signal: Option<Level>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an obstacle, such as {from: [0, 0], to: [0, 5], attenuation: 10dB}")]
pub struct ObstacleKeys {
    from: Point,
    to: Point,
    attenuation: Attenuation,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an event, such as {at: 20s, link: [node1, node2], state: down}")]
pub struct EventKeys {
    at: Moment,
    link: Option<Pair<Text>>,
    node: Option<Text>,
    state: Option<Text>,
    loss: Option<Share>,
    attenuation: Option<Attenuation>,
    one_way: Option<Switch>,
}

/// The links that start at each node.
pub fn declared(keys: &[LinkKeys], context: &Context<'_>) -> Result<Vec<Vec<Link>>, InputError> {
    const STRONG: Dbm = Dbm(-50.0);
    let mut links: Vec<Vec<Link>> = vec![Vec::new(); context.names.count()];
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
        let [delay, jitter] = [link.delay, link.jitter].map(|span| span.map_or(Duration::ZERO, |span| span.0));
        if jitter > delay {
            return Err(at
                .key("jitter")
                .error("is more than `delay`, so frames would have to arrive before they left"));
        }
        for (from, to) in directions {
            if links[from.index()].iter().any(|known| known.to == to) {
                let (from, to) = (context.names.get(from.index()), context.names.get(to.index()));
                return Err(at.error(format!("there is already a link from {from} to {to}")));
            }
            let (loss, rate) = (link.loss.map_or(0.0, |loss| loss.0), link.rate.map(|rate| rate.0));
            links[from.index()].push(Link {
                to,
                delay,
                jitter,
                loss,
                rate,
                signal: link.signal.map_or(STRONG, |level| level.0).into(),
            });
        }
    }
    Ok(links)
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

pub struct Timeline {
    pub script: Script,
    pub restarts: Vec<(Time, NodeId)>,
}

pub fn timeline(
    events: &[EventKeys],
    trace: Option<&Text>,
    world: &World,
    nodes: &[Node],
    context: &Context<'_>,
    warnings: &mut Vec<String>,
) -> Result<Timeline, InputError> {
    // A change cannot make a link, so one between nodes that can have none would silently do nothing.
    let check_pair = |change: &LinkChange, at: &At<'_>| {
        let (from, to) = (change.from, change.to);
        let have_radios = world.tracks[from.index()].is_some() && world.tracks[to.index()].is_some();
        match have_radios || world.link(from, to).or(world.link(to, from)).is_some() {
            true => Ok(()),
            false => Err(at.error(format!(
                "{} and {} have no link to change: add it to `links`",
                nodes[from.index()].name,
                nodes[to.index()].name
            ))),
        }
    };
    let (mut changes, mut switches, mut restarts) = (Vec::new(), Vec::new(), Vec::new());
    if let Some(Text(file)) = trace {
        let at = context.root.key("link_trace");
        let (path, text) = at.read_file(file, MOST_TRACE_MEGABYTES)?;
        changes = link_trace::read(&text, |name| context.names.find(name)).map_err(|note| note.in_file(&path))?;
        changes.iter().try_for_each(|change| check_pair(change, &at))?;
    }
    for (index, event) in events.iter().enumerate() {
        let at = context.root.key("events").item(index);
        if event.at.0 >= context.end {
            warnings.push(at.key("at").error("comes after the end of the run, so it does not happen").0);
        }
        match event {
            EventKeys { link: Some(pair), node: None, .. } => {
                let change = link_change(event, context.names.find_pair(pair, &at.key("link"))?, &at)?;
                check_pair(&change, &at.key("link"))?;
                changes.push(change);
                changes.extend(event.one_way.is_none_or(|one_way| !one_way.0).then(|| change.reversed()));
            }
            EventKeys {
                node: Some(name),
                state: Some(Text(state)),
                link: None,
                loss: None,
                attenuation: None,
                one_way: None,
                ..
            } => {
                let node = context.names.find_at(name, &at.key("node"))?;
                let states = [("up", Some(true)), ("down", Some(false)), ("restart", None)];
                match choose("state", state, &states).map_err(|cause| at.key("state").error(cause))? {
                    Some(is_on) => switches.push((event.at.0, node, is_on)),
                    None if nodes[node.index()].agent().is_some() => restarts.push((event.at.0, node)),
                    None => {
                        return Err(at
                            .key("state")
                            .error(format!("{} runs no protocol of node-agent's to restart", name.0)));
                    }
                }
            }
            _ => {
                return Err(
                    at.error("give either `link` with `state`, `loss` or `attenuation`, or `node` with `state` alone")
                );
            }
        }
    }
    restarts.sort();
    Ok(Timeline { script: Script::new(changes, switches), restarts })
}

fn link_change(event: &EventKeys, (from, to): (NodeId, NodeId), at: &At<'_>) -> Result<LinkChange, InputError> {
    let up = event.state.as_ref().map(|state| choose("state", &state.0, &[("up", true), ("down", false)]));
    let up = up.transpose().map_err(|cause| at.key("state").error(cause))?;
    if up.is_none() && event.loss.is_none() && event.attenuation.is_none() {
        return Err(at.error("changes nothing: give `state`, `loss` or `attenuation`"));
    }
    Ok(LinkChange {
        at: event.at.0,
        from,
        to,
        up,
        loss: event.loss.map(|loss| loss.0),
        attenuation: event.attenuation.map(|db| db.0),
    })
}
