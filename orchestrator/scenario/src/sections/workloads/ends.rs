//! Where a workload's flows begin and end.

use std::net::IpAddr;
use std::ops::Range;

use indexmap::IndexMap;
use node_agent_core::{Random, Time};
use testbed_input::InputError;
use testbed_model::node::{Destination, IpVersion, NodeId};
use testbed_model::radio::Presence;

use super::MAX_FLOWS;
use super::keys::WorkloadKeys;
use crate::sections::context::Context;
use crate::sections::routing::{Node, Routing};
use crate::yaml::At;
use crate::yaml::values::{Count, Ip, Text};

/// The address in `to`, unless that names a node.
fn address(keys: &WorkloadKeys, context: &Context<'_>) -> Option<IpAddr> {
    let Text(word) = keys.to.as_ref()?;
    word.parse().ok().filter(|_| context.names.find(word).is_err())
}

pub fn version(keys: &WorkloadKeys, at: &At<'_>, context: &Context<'_>) -> Result<IpVersion, InputError> {
    match (keys.ip.map(|Ip(version)| version), address(keys, context).map(IpVersion::of)) {
        (Some(given), Some(own)) if given != own => Err(at.key("ip").error(format!("`to` is an {own} address"))),
        (given, own) => Ok(given.or(own).unwrap_or(IpVersion::V4)),
    }
}

/// The ends of one flow, and the part of its workload's time in which it may send.
pub struct Ends {
    pub from: NodeId,
    pub to: Destination,
    pub period: Range<Time>,
}

/// What it takes to put one workload's flows on nodes.
pub struct Placement<'a> {
    pub keys: &'a WorkloadKeys,
    pub at: &'a At<'a>,
    pub presence: &'a Presence,
    pub context: &'a Context<'a>,
}

impl Placement<'_> {
    /// The ends of each flow of a workload that lasts for `window`.
    pub fn ends(&self, version: IpVersion, window: Range<Time>, random: &mut Random) -> Result<Vec<Ends>, InputError> {
        let Self { keys, at, context, .. } = *self;
        match (&keys.from, &keys.to, keys.flows) {
            (Some(from), Some(to), None) => {
                let to_at = at.key("to");
                let to = match address(keys, context) {
                    Some(address) => owners_of(address, context).map_err(|cause| to_at.error(cause))?,
                    None if self.is_word(to, "broadcast") => {
                        let is_udp = keys.kind().is_some_and(|kind| !["ping", "tcp"].contains(&kind.as_str()));
                        if !is_udp || version == IpVersion::V6 {
                            return Err(to_at.error("only UDP over IPv4, such as `cbr`, can be broadcast"));
                        }
                        Destination::broadcast()
                    }
                    None => Destination::node(context.names.find_at(to, &to_at)?, version),
                };
                let mut ends = match self.is_word(from, "all") {
                    true => self.ends_from_all(&to, &window),
                    false => vec![Ends {
                        from: context.names.find_at(from, &at.key("from"))?,
                        to: to.clone(),
                        period: window,
                    }],
                };
                ends.retain(|ends| !to.is_at(ends.from));
                match to.as_node() {
                    _ if !ends.is_empty() => Ok(ends),
                    Some(_) => Err(to_at.error("needs two different nodes")),
                    None => Err(to_at.error("lies behind the source itself, so no packet would leave it")),
                }
            }
            (None, None, Some(Count(count))) => {
                let ends = |([from, to], period): Pair| Ends { from, to: Destination::node(to, version), period };
                Ok(self.random_pairs(count, &window, random)?.into_iter().map(ends).collect())
            }
            _ => Err(at.error("give either `from` and `to`, or a number of `flows` between random pairs")),
        }
    }

    /// Whether a key holds a word of ours. A node of that name comes first.
    fn is_word(&self, Text(text): &Text, word: &str) -> bool {
        text.eq_ignore_ascii_case(word) && self.context.names.find(text).is_err()
    }

    pub fn is_broadcast(&self) -> bool {
        self.keys.to.as_ref().is_some_and(|to| self.is_word(to, "broadcast"))
    }

    pub fn has_many_sources(&self) -> bool {
        self.keys.flows.is_some() || self.keys.from.as_ref().is_some_and(|from| self.is_word(from, "all"))
    }

    /// A node that comes and goes with its trace sends in its longest stay.
    fn ends_from_all(&self, to: &Destination, window: &Range<Time>) -> Vec<Ends> {
        let stay = |from: NodeId| self.presence.longest_common_stay([from; 2], window);
        let ends = |from: NodeId, period| Ends { from, to: to.clone(), period };
        let nodes = || NodeId::all(self.context.names.count()).filter(|node| !to.is_at(*node));
        let present = Vec::from_iter(nodes().filter_map(|from| Some(ends(from, stay(from)?))));
        if present.is_empty() { nodes().map(|from| ends(from, window.clone())).collect() } else { present }
    }

    /// Draws pairs of nodes that are in the network together.
    fn random_pairs(&self, count: usize, window: &Range<Time>, random: &mut Random) -> Result<Vec<Pair>, InputError> {
        let (at, presence, all) = (self.at.key("flows"), self.presence, self.context.names.count());
        let max = (all * (all - 1)).min(MAX_FLOWS);
        at.refuse_if(count > max, format!("{all} nodes allow at most {max} flows"))?;
        let members = Vec::from_iter(NodeId::all(all).filter(|node| presence.takes_part(*node, window)));
        let pairs = draw_pairs(count, &members, random, |ends| presence.longest_common_stay(ends, window));
        if pairs.is_empty() {
            // The workload keeps its flows, so that the run shows their loss. `warn_of_absent_ends` gives the cause.
            return Ok(draw_pairs(count, &Vec::from_iter(NodeId::all(all)), random, |_| Some(window.clone())));
        } else if pairs.len() < count {
            let cause = "no other pairs of nodes are in the network together in the workload's time";
            at.warn(format!("only {} of the {count} flows run: {cause}", pairs.len()));
        }
        if members.len() < all || pairs.iter().any(|(_, period)| period != window) {
            let values = vec![
                ("nodes", format!("the {} of {all} that are in the network in the workload's time", members.len())),
                ("time", "the longest period in which both ends of a flow are there".to_owned()),
            ];
            self.context.in_effect.add("The random flows of the next workload", &values);
        }
        Ok(pairs)
    }

    /// Warns if some of the `flows` can deliver nothing, because an end is not in the network while they send.
    pub fn warn_of_absent_ends<'f>(&self, flows: impl Iterator<Item = (NodeId, &'f Destination, Range<Time>)>) {
        let Self { presence, context: Context { names, end, .. }, .. } = *self;
        let mut causes = flows.filter_map(|(from, to, period)| {
            let period = period.start..period.end.min(*end);
            let mut owners = to.owners.iter().filter(|owner| presence.takes_part(**owner, &period)).peekable();
            let [source, destination] = [names.get(from.index()).to_owned(), names.of_destination(to)];
            let cause = if !presence.takes_part(from, &period) {
                format!("{source} is absent, off or without a link")
            } else if to.is_broadcast() {
                return None;
            } else if owners.peek().is_none() {
                format!("{destination} is absent, off or without a link")
            } else if !owners.any(|owner| presence.are_on_together([from, *owner], &period)) {
                "one end or the other is absent or off".to_owned()
            } else {
                return None;
            };
            Some(format!("the flow from {source} to {destination} can deliver nothing: {cause} for its whole time"))
        });
        // The user of a live network may yet bring a node up.
        if let Some(first) = causes.next().filter(|_| !self.context.is_live) {
            let more = Some(causes.count()).filter(|more| *more > 0).map(|more| format!(" (and {more} more like it)"));
            self.at.warn(first + &more.unwrap_or_default());
        }
    }
}

fn owners_of(address: IpAddr, context: &Context<'_>) -> Result<Destination, String> {
    let version = IpVersion::of(address);
    let node = NodeId::all(context.names.count()).find(|node| node.address(version) == address);
    let owners = node.map(|node| vec![node]).or_else(|| Some(context.gateways.find(address)?.owners.clone()));
    let owners =
        owners.ok_or_else(|| format!("{address} is no node's own address, and lies in no node's `prefixes`"))?;
    Ok(Destination { address, owners })
}

/// Refuses a flow with an end whose routing lacks the flow's version of IP.
pub fn check_routed(from: NodeId, to: &Destination, nodes: &[Node], at: &At<'_>) -> Result<(), InputError> {
    let (version, mut ends) = (to.version(), [&from].into_iter().chain(&to.owners).map(|end| &nodes[end.index()]));
    let Some(Node { name, routing, .. }) = ends.find(|node| !node.routing.routes(version) && !to.is_broadcast()) else {
        return Ok(());
    };
    let hint = if version == IpVersion::V4 {
        "give the workload `ip: 6`"
    } else if matches!(routing, Routing::Command(daemon) if daemon.ip.is_none()) {
        "if it can, give it `ipv6: true` under `routing`"
    } else {
        "use `ideal`, or a daemon such as `babeld`"
    };
    Err(at.key("ip").error(format!("{name} runs `{}`, which does not route {version}: {hint}", routing.name())))
}

/// A source and a destination, and the period that they have together.
type Pair = ([NodeId; 2], Range<Time>);

/// Draws up to `count` distinct ordered pairs of different `nodes`, evenly among the pairs that have a period.
fn draw_pairs(
    count: usize,
    nodes: &[NodeId],
    random: &mut Random,
    period_of: impl Fn([NodeId; 2]) -> Option<Range<Time>>,
) -> Vec<Pair> {
    let pair = |ends: [NodeId; 2]| Some((ends, period_of(ends).filter(|_| ends[0] != ends[1])?));
    // These are enough draws unless few pairs have a period, and then a list of all such pairs is short.
    let mut draws_left = if nodes.is_empty() { 0 } else { 10_000 + 100 * count };
    let mut pairs = IndexMap::new();
    while pairs.len() < count && draws_left > 0 {
        pairs.extend(pair([(); 2].map(|()| nodes[random.below(nodes.len() as u64) as usize])));
        draws_left -= 1;
    }
    if pairs.len() < count {
        let all = nodes.iter().flat_map(|from| nodes.iter().map(|to| [*from, *to])).filter_map(pair);
        let mut rest = Vec::from_iter(all.filter(|(ends, _)| !pairs.contains_key(ends)));
        while pairs.len() < count && !rest.is_empty() {
            pairs.extend([rest.swap_remove(random.below(rest.len() as u64) as usize)]);
        }
    }
    pairs.into_iter().collect()
}
