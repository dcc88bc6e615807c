//! What a scenario allows its results to be, worked out from its flows, its links and its radios.

use std::time::Duration;

use node_agent_core::Time;
use rustc_hash::{FxHashMap, FxHashSet};
use testbed_input::units::Milliwatts;
use testbed_model::node::{Destination, Hop, LinkEnd, MTU, NodeId};
use testbed_model::radio::{BestCase, Radio, World};
use testbed_model::workload::Flow;
use testbed_results::{Clock, Limits};
use testbed_scenario::{Backend, Scenario};

use super::flow_stats::{FlowStats, RouteLimits, millis};
use super::recorder::Recorder;
use super::transfers::Observed;

/// The real clock's stamps come from several threads and from the kernel, so they may disagree by this much.
const REAL_CLOCK_ERROR: Duration = Duration::from_millis(1);
/// On the real clock the radios may go on for this long after the run's end.
const REAL_CLOCK_OVERRUN: Duration = Duration::from_millis(250);

/// The packets a second that a link carries if each takes `sending`. A link with no rate has no limit.
fn per_second(sending: Duration) -> f64 {
    1.0 / sending.as_secs_f64()
}

/// Gives each flow the limits of its routes.
pub fn add_route_limits(recorder: &Recorder<'_>, stats: &mut [FlowStats]) {
    let (world, mut known) = (&recorder.scenario.world, FxHashMap::default());
    for (flow, stats) in recorder.scenario.flows.iter().zip(stats) {
        let of_route = |path: &_| {
            let mut route = RouteLimits { packets_per_s: f64::INFINITY, ..RouteLimits::default() };
            let nodes = || recorder.packets.paths.nodes(*path);
            for (to, from) in nodes().zip(nodes().skip(1)) {
                let (best, packets_per_s) = *known.entry((from, to, flow.ip_bytes())).or_insert_with(|| {
                    let hops = world.possible_hops(LinkEnd::Node(from), LinkEnd::Node(to));
                    let cases = Vec::from_iter(hops.map(|hop| world.best_case(hop, flow.ip_bytes())));
                    let rates = cases.iter().map(|case| per_second(case.sending));
                    let rate = rates.reduce(|sum, one| sum + one).unwrap_or(f64::INFINITY);
                    (cases.into_iter().reduce(BestCase::or).unwrap_or_default(), rate)
                });
                route.latency += best.latency;
                route.least_delay += best.latency + best.sending;
                route.packets_per_s = route.packets_per_s.min(packets_per_s);
            }
            route
        };
        let either = |a: RouteLimits, b: RouteLimits| RouteLimits {
            latency: a.latency.min(b.latency),
            least_delay: a.least_delay.min(b.least_delay),
            packets_per_s: a.packets_per_s + b.packets_per_s,
        };
        stats.route_limits = stats.routes.iter().map(of_route).reduce(either);
    }
}

pub struct LimitFinder<'a> {
    scenario: &'a Scenario,
    end: Time,
    is_real: bool,
    /// Whether our own medium carried each packet as it was sent. Other backends only approach its timing, and a
    /// tunnel may compress a packet.
    knows_the_medium: bool,
    /// The declared links that end at each node.
    links_into: FxHashMap<NodeId, Vec<Hop>>,
    fastest_radio: Option<&'a Radio>,
}

/// The source and the destination of a flow or a transfer, and the bytes of its payload and of its IP packets.
type Ends<'a> = (NodeId, &'a Destination, usize, usize);

impl<'a> LimitFinder<'a> {
    pub fn new(recorder: &Recorder<'a>, clock: Clock, end: Time) -> Self {
        let (scenario, mut links_into) = (recorder.scenario, FxHashMap::<_, Vec<_>>::default());
        for hop in scenario.node_ids().flat_map(|node| links_from(&scenario.world, node)) {
            links_into.entry(hop.to.node()).or_default().push(hop);
        }
        Self {
            scenario,
            end,
            is_real: clock == Clock::Real,
            knows_the_medium: (clock == Clock::Virtual || scenario.backend == Backend::Air) && !recorder.has_tunnels,
            links_into,
            fastest_radio: scenario.world.radios.iter().max_by_key(|radio| radio.data_rate.kbps),
        }
    }

    fn latest_end(&self) -> Duration {
        self.end + if self.is_real { REAL_CLOCK_OVERRUN } else { Duration::ZERO } - Time::ZERO
    }

    pub fn of_flows(&self, flows: &[(&Flow, &FlowStats)], transfers: &[Observed<'_>]) -> Limits {
        let routes = || flows.iter().filter_map(|(flow, stats)| Some((flow, stats.route_limits?)));
        let error = if self.is_real { REAL_CLOCK_ERROR } else { Duration::ZERO };
        let least_delay = routes().map(|(_, route)| route.least_delay.saturating_sub(error)).min();
        let by_routes: f64 = routes().map(|(flow, route)| route.packets_per_s * flow.size as f64 * 8e-3).sum();
        let of_flows = flows.iter().map(|(flow, _)| (flow.from, &flow.to, flow.size, flow.ip_bytes()));
        let of_transfers = transfers.iter().map(|(it, ..)| (it.from, &it.to, MTU as usize, MTU as usize));
        let ends = Vec::from_iter(of_flows.chain(of_transfers));
        // Goodput leaves out fixed delays, so flows whose delays differ can seem to arrive together.
        let arrive_in_step = routes().all(|(_, route)| route.latency.is_zero());
        let has_broadcasts = flows.iter().any(|(flow, _)| flow.to.is_broadcast());
        let carried = [
            transfers.is_empty().then_some(by_routes),
            Some(self.sources_kbps(&ends)),
            arrive_in_step.then(|| self.receivers_kbps(&ends)),
        ];
        Limits {
            run_ms: millis(self.latest_end()),
            flows: flows.len() + transfers.len(),
            offered_kbps: transfers.is_empty().then(|| peak_offered_kbps(flows, self.end)),
            carried_kbps: carried
                .into_iter()
                .flatten()
                .reduce(f64::min)
                .filter(|_| self.knows_the_medium && !has_broadcasts),
            least_delay_ms: least_delay.map(millis).filter(|_| self.knows_the_medium),
            ..Limits::default()
        }
    }

    /// The payload that all sources can send at once.
    fn sources_kbps(&self, ends: &[Ends<'_>]) -> f64 {
        let world = &self.scenario.world;
        sum_over_nodes(ends.iter().map(|(from, _, size, ip_bytes)| (*from, *size, *ip_bytes)), |node, ip_bytes| {
            let radios = world.interfaces.of(node).filter(|interface| world.is_on_air(*interface));
            let by_radio = radios.map(|interface| world.least_air_time(&world.radios[interface], ip_bytes));
            by_radio.chain(links_from(world, node).map(|hop| world.best_case(hop, ip_bytes).sending)).collect()
        })
    }

    /// The payload that all destinations can receive at once.
    fn receivers_kbps(&self, ends: &[Ends<'_>]) -> f64 {
        let world = &self.scenario.world;
        let owners = ends.iter().flat_map(|(_, to, size, bytes)| to.owners.iter().map(|to| (*to, *size, *bytes)));
        sum_over_nodes(owners, |node, ip_bytes| {
            let radios = world.interfaces.of(node).filter(|interface| world.is_on_air(*interface));
            let by_radio = radios.filter_map(|_| Some(world.least_air_time(self.fastest_radio?, ip_bytes)));
            let links = self.links_into.get(&node).into_iter().flatten();
            by_radio.chain(links.map(|hop| world.best_case(*hop, ip_bytes).sending)).collect()
        })
    }

    /// Adds the limits of some nodes' radios.
    pub fn with_radios(&self, limits: Limits, nodes: impl Iterator<Item = NodeId>) -> Limits {
        let (world, run_s) = (&self.scenario.world, self.latest_end().as_secs_f64());
        let (mut least_j, mut most_j, mut radio_s) = (0.0, 0.0, 0.0);
        for interface in nodes.flat_map(|node| world.interfaces.of(node)).filter(|it| world.is_on_air(*it)) {
            let draw = world.radios[interface].power_draw;
            // A protocol may turn its power down.
            let quietest = draw.after_change_of_power(world.radios[interface].tx_power, Milliwatts(0.0));
            let watts = [quietest.sending, draw.sending, draw.receiving, draw.idle].map(|power| power.0 / 1e3);
            let up_s = world.script.time_up(interface, self.end).as_secs_f64();
            let radios = world.interfaces.of(interface.node()).count() as f64;
            let charge = world.battery(interface.node()).map_or(f64::INFINITY, |full| full.0 / radios);
            least_j += charge.min(watts.into_iter().fold(f64::INFINITY, f64::min) * up_s);
            most_j += watts.into_iter().fold(0.0, f64::max) * run_s;
            radio_s += run_s;
        }
        Limits {
            least_energy_j: Some(least_j),
            most_energy_j: Some(most_j),
            radio_s: Some(radio_s),
            nodes: Some(world.node_count() as f64),
            ..limits
        }
    }
}

fn links_from(world: &World, node: NodeId) -> impl Iterator<Item = Hop> {
    world.interfaces.of(node).flat_map(|from| world.links[from].iter().map(move |link| Hop { from, to: link.to }))
}

/// Adds up what nodes can pass, each with the size of packet that suits it best. `packet_times` gives the time that a
/// packet takes on each of a node's radios and links.
fn sum_over_nodes(
    uses: impl Iterator<Item = (NodeId, usize, usize)>,
    packet_times: impl Fn(NodeId, usize) -> Vec<Duration>,
) -> f64 {
    let mut best = FxHashMap::default();
    for (node, size, ip_bytes) in FxHashSet::from_iter(uses) {
        let kbps = packet_times(node, ip_bytes).into_iter().map(per_second).sum::<f64>() * size as f64 * 8e-3;
        best.entry(node).and_modify(|most: &mut f64| *most = most.max(kbps)).or_insert(kbps);
    }
    best.values().sum()
}

/// The highest rate that the flows offered together at any moment.
fn peak_offered_kbps(flows: &[(&Flow, &FlowStats)], end: Time) -> f64 {
    let steps = flows.iter().flat_map(|(flow, stats)| {
        [
            (flow.arrivals.start, stats.offered_kbps(flow, end)),
            (flow.arrivals.start + stats.offered_for(flow, end), -stats.offered_kbps(flow, end)),
        ]
    });
    let mut steps = Vec::from_iter(steps);
    steps.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let levels = steps.iter().scan(0.0, |level, (_, step)| {
        *level += step;
        Some(*level)
    });
    levels.fold(0.0, f64::max)
}
