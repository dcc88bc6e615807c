//! Everything physical about a scenario. It is a function of time, whose past never changes.

use std::time::Duration;

use node_agent_core::{BitRate, Position, Time};
use testbed_input::units::Milliwatts;

use super::phy::{Environment, Obstacle, Radio};
use super::script::{Change, LinkSettings, Script};
use crate::mobility::Track;
use crate::node::{Hop, InterfaceId, Interfaces, LinkEnd, NodeId, PerInterface};

#[derive(Clone, Debug)]
pub struct World {
    pub seed: u64,
    pub environment: Environment,
    pub obstacles: Vec<Obstacle>,
    pub interfaces: Interfaces,
    /// Each interface's radio. Of a wired interface's, only the queue, the sensitivity and the processing delay count.
    pub radios: PerInterface<Radio>,
    /// Each node's track. A node with no track has only its declared links.
    pub tracks: Vec<Option<Track>>,
    /// The declared links that start at each interface.
    pub links: PerInterface<Vec<Link>>,
    pub script: Script,
}

impl World {
    pub fn node_count(&self) -> usize {
        self.tracks.len()
    }

    /// Changes the world during a run, at a time that is not past. This is the only way to do so.
    pub fn apply(&self, change: Change) {
        self.script.apply(change, &self.tracks);
    }

    /// Whether an interface sends and listens by radio.
    #[inline]
    pub fn is_on_air(&self, interface: InterfaceId) -> bool {
        self.tracks[interface.node().index()].is_some() && !self.interfaces.is_wired(interface)
    }

    /// The lowest and the highest `z` of each node that has a track.
    pub fn heights(&self) -> impl Iterator<Item = f64> {
        let extremes = |track: &Track| {
            let heights = track.waypoints().iter().map(|waypoint| waypoint.position.z);
            [heights.clone().fold(f64::INFINITY, f64::min), heights.fold(f64::NEG_INFINITY, f64::max)]
        };
        NodeId::all(self.node_count()).filter_map(move |node| self.with_track(node, extremes)).flatten()
    }

    /// Whether a signal depends on nothing but the sender and the two positions: no wall, shadowing or event changes it.
    #[inline]
    pub fn only_distance_counts(&self) -> bool {
        // The patterns have no `..`, so that whoever adds a field has to say whether it ends the shortcuts.
        let Self { environment, obstacles, script, seed: _, interfaces: _, radios: _, tracks: _, links: _ } = self;
        let Environment { fading, standard: _, propagation: _, nakagami: _ } = environment;
        obstacles.is_empty() && fading.is_none() && script.is_empty()
    }

    /// Whether two interfaces would hear each other by radio if they were near enough.
    #[inline]
    pub fn share_channel(&self, a: InterfaceId, b: InterfaceId) -> bool {
        self.is_on_air(a) && self.is_on_air(b) && self.radios[a].channel == self.radios[b].channel
    }

    /// Whether two interfaces of different nodes have a declared link or share a channel.
    pub fn could_link(&self, a: InterfaceId, b: InterfaceId) -> bool {
        a.node() != b.node() && (self.share_channel(a, b) || self.link_between(a, b).is_some())
    }

    /// Every hop that could exist from one node or interface to another, whatever their positions.
    pub fn possible_hops(&self, from: LinkEnd, to: LinkEnd) -> impl Iterator<Item = Hop> {
        let of = |end: LinkEnd| self.interfaces.of(end.node()).filter(move |interface| end.includes(*interface));
        let pairs = of(from).flat_map(move |from| of(to).map(move |to| Hop { from, to }));
        pairs.filter(|hop| self.could_link(hop.from, hop.to))
    }

    /// The hop that a node with no routing takes to another.
    pub fn direct_hop(&self, from: NodeId, to: NodeId) -> Hop {
        let by_firsts = Hop { from: from.first_interface(), to: to.first_interface() };
        self.possible_hops(LinkEnd::Node(from), LinkEnd::Node(to)).next().unwrap_or(by_firsts)
    }

    /// The interface that answers when `asker` resolves the address of `wanted`. As in Linux, a node answers for any
    /// of its addresses on the interface that hears the question.
    #[inline]
    pub fn answering(&self, asker: InterfaceId, wanted: InterfaceId) -> InterfaceId {
        if !self.interfaces.are_several() || self.could_link(asker, wanted) {
            return wanted;
        }
        self.interfaces.of(wanted.node()).find(|other| self.could_link(asker, *other)).unwrap_or(wanted)
    }

    /// The world of time zero, standing still, with no slow fading and with no batteries to run out.
    pub fn at_start(&self) -> Self {
        let fixed = |node: NodeId| self.position(node, Time::ZERO).map(Track::fixed);
        Self {
            seed: self.seed,
            environment: Environment { fading: None, ..self.environment.clone() },
            obstacles: self.obstacles.clone(),
            interfaces: self.interfaces.clone(),
            radios: self.radios.iter().map(|radio| Radio { battery: None, ..radio.clone() }).collect(),
            tracks: NodeId::all(self.node_count()).map(fixed).collect(),
            links: self.links.clone(),
            script: self.script.at_start(),
        }
    }

    /// Looks at a node's track, with any moves by hand.
    #[inline]
    pub fn with_track<T>(&self, node: NodeId, look: impl FnOnce(&Track) -> T) -> Option<T> {
        Some(self.script.with_track(node, self.tracks[node.index()].as_ref()?, look))
    }

    pub fn position(&self, node: NodeId, time: Time) -> Option<Position> {
        self.with_track(node, |track| track.position(time))
    }

    /// A declared link as the script has it at `time`, if it is up.
    pub fn link_at(&self, from: InterfaceId, link: &Link, time: Time) -> Option<Link> {
        let set = self.script.link(from, link.to, time);
        let signal = Milliwatts(link.signal.0 * set.gain());
        let is_up = signal >= self.radios[link.to].sensitivity
            && self.script.is_up(from, time)
            && self.script.is_up(link.to, time);
        let delay = set.delay.unwrap_or(link.delay);
        let (jitter, loss) = (set.jitter.unwrap_or(link.jitter).min(delay), set.loss.unwrap_or(link.loss));
        is_up.then_some(Link { to: link.to, delay, jitter, loss, rate: set.rate.or(link.rate), signal })
    }

    /// The hops that `settings` change between two nodes or interfaces, or the reason why they would do nothing.
    pub fn hops_to_change(
        &self,
        from: LinkEnd,
        to: LinkEnd,
        settings: &LinkSettings,
    ) -> Result<Vec<Hop>, &'static str> {
        let hops = Vec::from_iter(self.possible_hops(from, to));
        let by_radio = hops.iter().filter(|hop| self.link_between(hop.from, hop.to).is_none()).count();
        match by_radio {
            _ if hops.is_empty() && [from, to].iter().all(|end| self.is_on_air(end.interface_or_first())) => {
                Err("share no channel, so they have no link to change")
            }
            _ if hops.is_empty() => Err("have no link to change: add it to `links`"),
            _ if settings.jitter.is_none() && settings.rate.is_none() => Ok(hops),
            0 => Ok(hops),
            _ if by_radio < hops.len() => {
                Err("are also joined by radio, which has its own rate and jitter: name the ends as NODE:INTERFACE")
            }
            _ => Err("are joined by radio, which has its own rate and jitter: declare their link in `links`"),
        }
    }

    /// Whether links change by themselves, and not only when the script says.
    pub fn drifts(&self) -> bool {
        self.environment.fading.is_some() || self.tracks.iter().flatten().any(Track::moves)
    }

    /// The declared link from one interface to another.
    pub fn link(&self, from: InterfaceId, to: InterfaceId) -> Option<&Link> {
        self.links[from].iter().find(|link| link.to == to)
    }

    /// A declared link between two interfaces: the one from `a` to `b`, or else the one back.
    pub fn link_between(&self, a: InterfaceId, b: InterfaceId) -> Option<&Link> {
        self.link(a, b).or(self.link(b, a))
    }
}

/// One direction of a link that the scenario declares. It exists whatever the positions, and has no contention.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub to: InterfaceId,
    pub delay: Duration,
    pub jitter: Duration,
    pub loss: f64,
    pub rate: Option<BitRate>,
    pub signal: Milliwatts,
}
