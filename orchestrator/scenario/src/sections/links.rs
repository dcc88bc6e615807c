//! The `links:` section, and the set of declared links to which a graph or a link trace adds.

use indexmap::IndexMap;
use node_agent_core::Time;
use schemars::JsonSchema;
use serde::Deserialize;
use testbed_input::InputError;
use testbed_model::node::{InterfaceId, Interfaces, LinkEnd, PerInterface};
use testbed_model::radio::{Link, LinkChange, LinkSettings, World};

use super::context::Context;
use super::link_file::{self, LinkFileKeys};
use super::names::Names;
use crate::yaml::values::{Fraction, Pair, PowerLevel, Rate, Text, TimeSpan};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a link, such as {between: [node1, node2]}")]
pub struct LinkKeys {
    /// The two ends of a link that works in both directions. `from` and `to` declare one direction. An end is a node,
    /// or NODE:INTERFACE, which makes that interface a wired one.
    between: Option<Pair<Text>>,
    from: Option<Text>,
    to: Option<Text>,
    delay: Option<TimeSpan>,
    jitter: Option<TimeSpan>,
    loss: Option<Fraction>,
    rate: Option<Rate>,
    signal: Option<PowerLevel>,
}

/// The links that exist whatever the positions, indexed by their two ends.
#[derive(Default)]
pub struct DeclaredLinks(IndexMap<(InterfaceId, InterfaceId), Link>);

impl DeclaredLinks {
    pub fn read(keys: &[LinkKeys], interfaces: &mut Interfaces, context: &Context<'_>) -> Result<Self, InputError> {
        let mut links = Self::default();
        for (index, link) in keys.iter().enumerate() {
            let at = context.root.key("links").item(index);
            let ends = match link {
                LinkKeys { between: Some(Pair([a, b])), from: None, to: None, .. } => {
                    [(a, at.key("between").item(0)), (b, at.key("between").item(1))]
                }
                LinkKeys { between: None, from: Some(from), to: Some(to), .. } => {
                    [(from, at.key("from")), (to, at.key("to"))]
                }
                _ => return Err(at.error("give either `between: [a, b]`, or `from` and `to` for one direction")),
            };
            let [a, b] = context.names.find_ends(ends, interfaces)?.map(|end| plug_in(end, interfaces));
            let LinkKeys { delay, jitter, loss, rate, signal, .. } = *link;
            let template = link_file::template(
                &LinkFileKeys { delay, jitter, loss, rate, signal, ..LinkFileKeys::default() },
                &at,
            )?;
            for (from, to) in [(a, b)].into_iter().chain(link.between.is_some().then_some((b, a))) {
                if links.0.insert((from, to), Link { to, ..template }).is_some() {
                    let [from, to] = [from, to].map(|end| context.names.label(end, interfaces));
                    return Err(at.error(format!("there is already a link from {from} to {to}")));
                }
            }
        }
        Ok(links)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, from: InterfaceId, to: InterfaceId) -> bool {
        self.0.contains_key(&(from, to))
    }

    /// Adds a link, unless that direction is declared already.
    pub fn add(&mut self, from: InterfaceId, link: Link) {
        self.0.entry((from, link.to)).or_insert(link);
    }

    /// The links that start at each interface.
    pub fn by_interface(self, interfaces: &Interfaces) -> PerInterface<Vec<Link>> {
        let mut links = PerInterface::from_fn(interfaces, |_| Vec::new());
        self.0.into_iter().for_each(|((from, _), link)| links[from].push(link));
        links
    }
}

/// The interface at which a declared link ends. An interface that is named becomes a wired one.
pub fn plug_in(end: LinkEnd, interfaces: &mut Interfaces) -> InterfaceId {
    if let LinkEnd::Interface(interface) = end {
        interfaces.set_wired(interface);
    }
    end.interface_or_first()
}

/// A change to one direction of whatever links join two nodes or interfaces.
#[derive(Clone, Copy)]
pub struct WrittenChange {
    pub at: Time,
    pub from: LinkEnd,
    pub to: LinkEnd,
    pub settings: LinkSettings,
}

impl WrittenChange {
    /// The change to each link. A change cannot make a link, so one that finds none is refused.
    pub fn for_each_link(self, world: &World, names: &Names) -> Result<Vec<LinkChange>, String> {
        let Self { at, from, to, settings } = self;
        let name = |end| names.of_end(end, &world.interfaces);
        let hops = world.hops_to_change(from, to, &settings);
        let hops = hops.map_err(|cause| format!("{} and {} {cause}", name(from), name(to)))?;
        Ok(hops.into_iter().map(|hop| LinkChange { at, from: hop.from, to: hop.to, settings }).collect())
    }
}
