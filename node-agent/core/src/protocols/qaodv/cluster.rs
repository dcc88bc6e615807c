//! C-QAODV's clusters. Every node is a head or is next to a head, and each head names one route to each head within
//! three hops. So in a connected network the heads and the gateways are connected, and every other node is next to
//! them.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use crate::protocols::shared::{Reader, encode, layout};

const MAX_NEIGHBOURS: usize = 1024;
/// The most entries in each list of a HELLO, so that the HELLO fits in a frame.
const MAX_ENTRIES: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Unassigned,
    Head,
    Gateway,
    /// One of the two gateways that join heads three hops apart.
    CooperatingGateway,
    Member,
}

/// What a HELLO says of its sender's cluster.
#[derive(Clone, Debug, PartialEq)]
pub struct Beacon {
    pub state: State,
    /// The heads in the sender's range: the paper's CHList.
    heads: Vec<Ipv4Addr>,
    /// The heads beyond the sender's range, and the neighbour that leads to each. From a head, this is its NbCHList.
    head_routes: Vec<HeadRoute>,
    /// The neighbours that the sender hears, if `two_way_hellos` is on.
    heard: Option<Vec<Ipv4Addr>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct HeadRoute {
    head: Ipv4Addr,
    /// The next hop toward the head, which is the head itself if the head is in range.
    through: Ipv4Addr,
    /// Whether the route needs a second gateway after `through`.
    is_cooperative: bool,
}

layout!(HeadRoute: head, through, is_cooperative);

impl Beacon {
    const STATES: [State; 5] =
        [State::Unassigned, State::Head, State::Gateway, State::CooperatingGateway, State::Member];

    pub fn decode(reader: &mut Reader<'_>) -> Option<Self> {
        let [state, heads, head_routes] =
            reader.array().filter(|[_, heads, head_routes]| usize::from(*heads.max(head_routes)) <= MAX_ENTRIES)?;
        let (state, heads) = (*Self::STATES.get(usize::from(state))?, reader.list(heads)?);
        let head_routes = reader.list(head_routes)?;
        let heard = match reader.array() {
            Some([count]) => Some(reader.list(count)?),
            None => None,
        };
        Some(Self { state, heads, head_routes, heard })
    }

    pub fn encode(&self) -> Vec<u8> {
        let counts = [self.state as u8, self.heads.len() as u8, self.head_routes.len() as u8];
        let heard = Vec::from_iter(self.heard.iter().map(|heard| (heard.len() as u8, heard.clone())));
        encode!(counts, self.heads, self.head_routes, heard)
    }
}

#[derive(Default)]
pub struct Clusters {
    is_head: bool,
    /// Whether this node has been without a head for a whole HELLO interval.
    has_waited: bool,
    /// Each neighbour's last beacon: the paper's NbList.
    neighbours: BTreeMap<Ipv4Addr, Beacon>,
    /// All the nodes that this node hears, whether or not they hear it, if `two_way_hellos` is on.
    heard: Option<BTreeSet<Ipv4Addr>>,
}

impl Clusters {
    /// With `two_way_hellos`, this node's HELLOs list the nodes that it hears.
    pub fn new(two_way_hellos: bool) -> Self {
        Self { heard: two_way_hellos.then(BTreeSet::new), ..Self::default() }
    }

    /// Records a beacon. A neighbour whose HELLO lists the nodes that it hears counts only if this node is in the list.
    pub fn hear(&mut self, me: Ipv4Addr, from: Ipv4Addr, beacon: Beacon) {
        if let Some(heard) = self.heard.as_mut().filter(|heard| heard.len() < u8::MAX.into()) {
            heard.insert(from);
        }
        if beacon.heard.as_ref().is_some_and(|heard| !heard.contains(&me)) {
            self.neighbours.remove(&from);
        } else if self.neighbours.len() < MAX_NEIGHBOURS || self.neighbours.contains_key(&from) {
            self.neighbours.insert(from, beacon);
        }
    }

    pub fn retain(&mut self, is_neighbour: impl Fn(Ipv4Addr) -> bool) {
        self.neighbours.retain(|address, _| is_neighbour(*address));
        self.heard.iter_mut().for_each(|heard| heard.retain(|address| is_neighbour(*address)));
    }

    fn heads(&self) -> impl Iterator<Item = (Ipv4Addr, &Beacon)> {
        self.neighbours
            .iter()
            .filter(|(_, beacon)| beacon.state == State::Head)
            .map(|(address, beacon)| (*address, beacon))
    }

    /// The members of this node's cluster: the paper's ClusterNodeList.
    fn members(&self, me: Ipv4Addr) -> impl Iterator<Item = (Ipv4Addr, &Beacon)> {
        let members =
            self.neighbours.iter().filter(move |(_, beacon)| beacon.state != State::Head && beacon.heads.contains(&me));
        members.map(|(address, beacon)| (*address, beacon))
    }

    /// This node's state, which follows from the paper's GWList: its heads' routes that lead through this node.
    pub fn state(&self, me: Ipv4Addr) -> State {
        let routes_through_me =
            self.heads().flat_map(|(_, head)| &head.head_routes).filter(|route| route.through == me);
        match routes_through_me.map(|route| route.is_cooperative).min() {
            _ if self.is_head => State::Head,
            Some(false) => State::Gateway,
            Some(true) => State::CooperatingGateway,
            None if self.heads().next().is_some() => State::Member,
            None => State::Unassigned,
        }
    }

    pub fn relays(&self, me: Ipv4Addr) -> bool {
        !matches!(self.state(me), State::Member | State::Unassigned)
    }

    /// Decides whether this node is a head, and returns the beacon for its next HELLO. The
    /// first node to claim the role wins.
    pub fn next_beacon(&mut self, me: Ipv4Addr) -> Beacon {
        let lowest_head = self.heads().next().map(|(address, _)| address);
        // A head steps down only if no member would be left without a head.
        let is_spare =
            lowest_head.is_some_and(|other| other < me) && self.members(me).all(|(_, member)| member.heads.len() > 1);
        let has_waited = std::mem::replace(&mut self.has_waited, lowest_head.is_none());
        self.is_head = if self.is_head { !is_spare } else { lowest_head.is_none() && has_waited };
        let heads: Vec<Ipv4Addr> = self.heads().map(|(address, _)| address).take(MAX_ENTRIES).collect();
        let head_routes = if self.is_head { self.routes_as_head(me) } else { self.routes_as_member(&heads) };
        let heard = self.heard.as_ref().map(|heard| heard.iter().copied().collect());
        Beacon { state: self.state(me), heads, head_routes: head_routes.into_iter().take(MAX_ENTRIES).collect(), heard }
    }

    fn routes_as_member(&self, own_heads: &[Ipv4Addr]) -> Vec<HeadRoute> {
        let mut head_routes = BTreeMap::new();
        for (&through, beacon) in self.neighbours.iter().filter(|(_, beacon)| beacon.state != State::Head) {
            for &head in beacon.heads.iter().filter(|head| !own_heads.contains(head)) {
                head_routes.entry(head).or_insert(HeadRoute { head, through, is_cooperative: false });
            }
        }
        head_routes.into_values().collect()
    }

    /// The shortest route to each head, with ties going to the lowest addresses. Of two gateways, the gateway at the
    /// lower head counts first, so that both heads pick the same pair without any exchange.
    fn routes_as_head(&self, me: Ipv4Addr) -> Vec<HeadRoute> {
        let mut best: BTreeMap<Ipv4Addr, (u8, [Ipv4Addr; 2], Ipv4Addr)> = BTreeMap::new();
        let mut offer = |head: Ipv4Addr, route| {
            best.entry(head).and_modify(|known| *known = (*known).min(route)).or_insert(route);
        };
        self.heads().for_each(|(head, _)| offer(head, (0, [head; 2], head)));
        for (member, beacon) in self.members(me) {
            beacon.heads.iter().for_each(|head| offer(*head, (1, [member; 2], member)));
            for HeadRoute { head, through, .. } in &beacon.head_routes {
                offer(*head, (2, if me < *head { [member, *through] } else { [*through, member] }, member));
            }
        }
        best.remove(&me);
        best.into_iter()
            .map(|(head, (gateways, _, through))| HeadRoute { head, through, is_cooperative: gateways == 2 })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::Random;
    use crate::testing::{ip, seeds};

    const NODES: usize = 60;

    /// The number of nodes that a flood from node 0 reaches, if node 0 and the nodes that `relays` picks pass it on.
    fn reached(links: &[Vec<usize>], relays: impl Fn(usize) -> bool) -> usize {
        let (mut reached, mut senders) = (HashSet::from([0]), vec![0]);
        while let Some(sender) = senders.pop() {
            senders.extend(links[sender].iter().filter(|node| reached.insert(**node) && relays(**node)));
        }
        reached.len()
    }

    #[test]
    fn heads_and_gateways_reach_all_that_any_flood_reaches_also_after_the_nodes_have_moved() {
        let (address, mut counts) = (|node: usize| ip(node as u16 + 1), [0; 5]);
        for seed in seeds(100) {
            let mut random = Random::new(seed, "clusters", 0);
            let mut nodes: Vec<Clusters> = (0..NODES).map(|_| Clusters::default()).collect();
            let mut order: Vec<usize> = (0..NODES).collect();
            order.sort_by_cached_key(|_| random.below(1 << 30));
            for _ in 0..3 {
                let (places, range) =
                    ([(); NODES].map(|()| [random.fraction(), random.fraction()]), 0.18 + 0.2 * random.fraction());
                let is_near = |a: usize, b: usize| {
                    a != b && (places[a][0] - places[b][0]).hypot(places[a][1] - places[b][1]) < range
                };
                let links: Vec<Vec<usize>> =
                    (0..NODES).map(|a| (0..NODES).filter(|b| is_near(a, *b)).collect()).collect();
                nodes
                    .iter_mut()
                    .zip(&links)
                    .for_each(|(node, near)| node.retain(|known| near.iter().any(|other| address(*other) == known)));
                for &sender in order.iter().cycle().take(12 * NODES) {
                    let bytes = nodes[sender].next_beacon(address(sender)).encode();
                    links[sender].iter().for_each(|node| {
                        nodes[*node].hear(address(*node), address(sender), Beacon::decode(&mut Reader(&bytes)).unwrap())
                    });
                }
                assert_eq!(
                    reached(&links, |node| nodes[node].relays(address(node))),
                    reached(&links, |_| true),
                    "seed {seed}"
                );
                (0..NODES).for_each(|node| counts[nodes[node].state(address(node)) as usize] += 1);
            }
        }
        let [unassigned, heads, gateways, cooperating, members] = counts;
        assert!(unassigned == 0 && gateways > 0 && cooperating > 0 && members > heads, "{counts:?}");
    }
}
