//! Draws a scenario from a seed, with a bias toward the edges. To try a new key, add its values to one of the tables.

use std::sync::LazyLock;

use node_agent_core::Random;
use testbed_scenario::ProfileKind;

use super::super::{Bounds, ShippedRadio, protocols, radios};
use super::sketch::{Node, Point, Sketch, Wall};

/// A key of a section, with the values that are drawn for it.
type Keys = &'static [(&'static str, &'static [&'static str])];

const RADIO_KEYS: Keys = &[
    ("queue", &["{packets: 1}", "{packets: 5, max_delay: 20ms}", "{max_delay: 100s}", "{routing_first: true}"]),
    ("rts_threshold", &["0", "500", "none"]),
    ("mac", &["standard", "ns-2", "ns-3"]),
    ("reception", &["sinr", "ns-2"]),
    ("arp", &["static", "ns-2"]),
    ("attempts", &["1", "3"]),
    ("data_rate", &["auto"]),
    ("processing_delay", &["1ms", "40ms"]),
    ("fading", &["{sigma: 4dB}", "{nakagami: 1}", "{sigma: 8dB, coherence: 200ms, nakagami: 3}"]),
    ("capture_threshold", &["10dB", "none"]),
    ("power_draw", &["{idle: 0W}", "{sending: 1W, receiving: 1W, idle: 1W}", "{sending: 0W, idle: 2W}"]),
    ("battery", &["1mJ", "2J", "9J", "1Wh"]),
];
const NODE_KEYS: Keys = &[
    ("radio", &["{tx_power: 0dBm}", "{tx_power: 30dBm}", "{channel: 6}", "{queue: {packets: 2}}", "{data_rate: auto}"]),
    ("battery", &["3J", "none"]),
    ("behaviour", &["blackhole", "selfish", "{greyhole: 50%}"]),
];
/// The built-in protocols take neither a second interface nor IPv6.
const NODE_KEYS_WITHOUT_AGENTS: Keys = &[
    ("interfaces", &["[wlan0, wlan1]", "{wlan0: {}, wlan1: {radio: {channel: 6}}}"]),
    ("routes", &["{default: <0>}"]),
];
const FLOW_KEYS_WITHOUT_AGENTS: Keys = &[("ip", &["6"])];
const ROUTING_KEYS: Keys = &[("link_layer_feedback", &["true", "false"])];
const LINK_KEYS: Keys = &[
    ("delay", &["1ms", "300ms", "10ms, jitter: 10ms"]),
    ("rate", &["20kbit/s", "1Mbit/s", "100Mbit/s"]),
    ("loss", &["5%", "50%", "100%"]),
];
const FLOW_KEYS: Keys = &[
    ("arrivals", &["poisson", "{on: 200ms, off: 1s}", "{on: 1s, off: 1ms, random: true}"]),
    ("max_delay", &["1ms", "150ms"]),
    ("min_bandwidth", &["16kbit/s", "1Mbit/s"]),
];
const WALL_KEYS: &[&str] = &["attenuation: 3dB", "attenuation: 60dB", "attenuation: 60dB, height: 2m"];
const MODELS: &[&str] = &["random-waypoint", "random-walk", "gauss-markov", "group", "manhattan"];
const LINK_EVENTS: &[&str] = &[
    "state: down",
    "state: up",
    "state: down, one_way: true",
    "loss: 40%",
    "attenuation: 10dB",
    "delay: 200ms",
    "delay: 0s",
];
const NODE_EVENTS: &[&str] = &["down", "up", "stop", "crash", "restart"];

static RADIOS: LazyLock<Vec<ShippedRadio>> = LazyLock::new(radios);

pub struct Dice(pub Random);

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0.below(bound as u64) as usize
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    /// A multiple of 1/1024 below `most`. Such numbers add up with no rounding, so a map can be moved exactly.
    fn up_to(&mut self, most: f64) -> f64 {
        (self.0.fraction() * most * 1024.0).floor() / 1024.0
    }

    /// Takes each key with this chance.
    fn keys(&mut self, table: Keys, chance: f64) -> Vec<String> {
        let mut drawn = Vec::new();
        for (key, values) in table {
            if self.0.chance(chance) {
                drawn.push(format!("{key}: {}", self.pick(values)));
            }
        }
        drawn
    }

    fn pair(&mut self, count: usize) -> [usize; 2] {
        let first = self.below(count);
        [first, (first + 1 + self.below(count - 1)) % count]
    }
}

struct Drawing {
    dice: Dice,
    sketch: Sketch,
    hop_m: f64,
    /// The few moments at which things happen, so that they often happen at once.
    moments: Vec<f64>,
}

pub fn draw(seed: u64) -> Sketch {
    let mut dice = Dice(Random::new(seed, "scenario", 0));
    let (radio, count) = (dice.pick(&RADIOS), dice.pick(&[2, 2, 3, 3, 4, 5, 6, 8, 12]));
    let sketch = Sketch {
        seed,
        profile: radio.name,
        protocol: dice.pick(&[protocols(), vec!["ideal", "none"]].concat()),
        nodes: vec![Node::default(); count],
        names: (0..count).map(|index| format!("n{index}")).collect(),
        order: (0..count).collect(),
        ..Sketch::default()
    };
    let mut drawing = Drawing { dice, sketch, hop_m: radio.hop_m, moments: Vec::new() };
    match drawing.dice.below(100) {
        _ if drawing.sketch.protocol == "none" => drawing.wild(),
        0..4 => drawing.cut_under_load(),
        4..25 => drawing.peaceful(),
        _ => drawing.wild(),
    }
    drawing.sketch.format = drawing.dice.pick(&drawing.sketch.formats());
    drawing.sketch
}

impl Drawing {
    fn has_agents(&self) -> bool {
        !["ideal", "none"].contains(&self.sketch.protocol)
    }

    fn bounds(&self) -> Bounds {
        if self.has_agents() { Bounds::of(self.sketch.protocol) } else { Bounds::default() }
    }

    /// Anything may happen at any time.
    fn wild(&mut self) {
        let duration_s = self.dice.pick(&[0.5, 3.0, 10.0, 10.0, 20.0, 40.0]);
        self.sketch.duration_s = duration_s;
        self.moments = vec![0.0, duration_s / 4.0, self.dice.up_to(duration_s * 0.9), duration_s - 1.0 / 1024.0];
        self.sketch.times = vec![0.0, duration_s / 4.0, duration_s / 2.0, duration_s * 0.75, duration_s];
        self.sketch.radio = self.dice.keys(RADIO_KEYS, 0.12);
        if self.dice.0.chance(0.15) {
            let profiles = ProfileKind::Routing.shipped().filter(|(_, text)| !text.contains("command:"));
            self.sketch.protocol = self.dice.pick(&Vec::from_iter(profiles.map(|(name, _)| name)));
        } else if self.has_agents() {
            self.sketch.routing = self.dice.keys(ROUTING_KEYS, 0.5);
        }
        let mut linked = Vec::new();
        match self.dice.below(10) {
            0 | 1 => linked = self.declare_links(true),
            2 => {
                let (model, side, speed) =
                    (self.dice.pick(MODELS), (3.0 * self.hop_m).ceil().max(120.0), self.hop_m / 5.0);
                self.sketch.model = Some(format!("model: {model}, area: [{side}, {side}], max_speed: {speed}"));
            }
            _ => self.place_nodes_wildly(),
        }
        for _ in 0..self.dice.pick(&[0, 0, 1, 2, 5]) {
            self.add_event(&linked, LINK_EVENTS);
        }
        for _ in 0..self.dice.pick(&[0, 1, 1, 1, 2, 2, 3, 4]) {
            self.add_workload();
        }
    }

    /// Nodes move and fail for ten seconds. Then nothing changes, and the routing has the time that its timers need.
    fn peaceful(&mut self) {
        const UNREST_S: f64 = 10.0;
        let bounds = self.bounds();
        let settled_s = (UNREST_S + 1.0 + bounds.after_restart.max(bounds.after_healing).max(bounds.after_cut)).ceil();
        (self.sketch.settled_s, self.sketch.duration_s) = (Some(settled_s), settled_s + 20.0);
        self.moments = vec![0.0, 5.0, self.dice.up_to(UNREST_S), UNREST_S];
        self.sketch.times = vec![0.0, 5.0, UNREST_S, self.sketch.duration_s];
        // Beyond this range a slow broadcast may cross where data cannot, which misleads any protocol.
        self.sketch.radio = vec![format!("range: {}", self.hop_m.floor())];
        self.hop_m *= 0.85;
        if self.has_agents() {
            self.sketch.routing = self.dice.keys(ROUTING_KEYS, 0.5);
        }
        let has_links = self.dice.0.chance(0.2);
        let linked = if has_links { self.declare_links(false) } else { self.place_nodes(2) };
        for _ in 0..self.dice.below(4) {
            self.add_event(&linked, &["state: down", "state: down", "state: up"]);
        }
        let [from, to] = self.dice.pair(self.sketch.nodes.len());
        // A link that is in use breaks, if the flow's ends are neighbours.
        if !has_links && self.dice.0.chance(0.5) {
            self.sketch.events.push(format!("at: {UNREST_S}s, link: [<{from}>, <{to}>], state: down"));
        }
        let load = self.dice.pick(&["type: cbr, interval: 470ms", "type: ping, interval: 470ms, size: 1000"]);
        self.sketch.workloads.push(format!("{load}, from: <{from}>, to: <{to}>, start: 1s"));
    }

    /// All nodes hear each other, until the link of a flow is cut while the source's queue is standing.
    fn cut_under_load(&mut self) {
        const CUT_S: f64 = 5.0;
        let settled_s = (CUT_S + 1.0 + self.bounds().after_cut).ceil();
        (self.sketch.settled_s, self.sketch.duration_s) = (Some(settled_s), settled_s + 10.0);
        self.sketch.times = vec![0.0, self.sketch.duration_s];
        // A faster radio would take too many packets to saturate.
        self.sketch.profile = self.dice.pick(&["disk-160m", "802.11b-160m", "wavelan-250m"]);
        self.sketch.radio = vec!["range: 100".to_owned()];
        for node in &mut self.sketch.nodes {
            node.places = vec![[self.dice.up_to(30.0), self.dice.up_to(30.0), 0.0]; 2];
        }
        self.sketch.events.push(format!("name: cut, at: {CUT_S}s, link: [<0>, <1>], state: down"));
        self.sketch.workloads.push("type: cbr, size: 1200, rate: 3Mbit/s, from: <0>, to: <1>, start: 1s".to_owned());
    }

    /// Joins the nodes in a tree with a few more links, and returns the linked pairs.
    fn declare_links(&mut self, has_keys: bool) -> Vec<[usize; 2]> {
        let count = self.sketch.nodes.len();
        let mut pairs = Vec::from_iter((1..count).map(|node| [self.dice.below(node), node]));
        pairs.extend((0..count / 2).map(|_| self.dice.pair(count)).map(|[a, b]| [a.min(b), a.max(b)]));
        pairs.sort_unstable();
        pairs.dedup();
        for [a, b] in &pairs {
            let keys = self.dice.keys(LINK_KEYS, if has_keys { 0.4 } else { 0.0 });
            self.sketch.links.push([vec![format!("between: [<{a}>, <{b}>]")], keys].concat().join(", "));
        }
        pairs
    }

    fn place_near(&mut self, [x, y, _]: Point, has_heights: bool) -> Point {
        let (angle, metres) =
            (self.dice.up_to(std::f64::consts::TAU), self.hop_m * self.dice.pick(&[0.01, 0.5, 0.9, 1.0, 1.0, 1.1]));
        let z = if has_heights { self.dice.pick(&[0.0, 0.01, 0.5]) * self.hop_m } else { 0.0 };
        [x + metres * angle.cos(), y + metres * angle.sin(), z].map(|value| (value * 1024.0).round() / 1024.0)
    }

    /// Puts each node about a hop from an earlier node, and returns those pairs. Some nodes are elsewhere at the first
    /// `moving_steps` of the times.
    fn place_nodes(&mut self, moving_steps: usize) -> Vec<[usize; 2]> {
        let (has_heights, moving_share) = (self.dice.0.chance(0.3), self.dice.pick(&[0.0, 0.0, 0.3, 1.0]));
        let mut pairs = Vec::new();
        for index in 0..self.sketch.nodes.len() {
            let beside = index.saturating_sub(self.dice.pick(&[1, 1, 2, 3]));
            let anchor = self.sketch.nodes[beside].places.last().copied().unwrap_or_default();
            let (home, moves) = (self.place_near(anchor, has_heights), self.dice.0.chance(moving_share));
            let mut places = vec![home; self.sketch.times.len()];
            for place in places.iter_mut().take(moving_steps).filter(|_| moves) {
                *place = self.place_near(home, has_heights);
            }
            self.sketch.nodes[index].places = places;
            pairs.extend((index > 0).then_some([beside, index]));
        }
        pairs
    }

    fn place_nodes_wildly(&mut self) {
        self.place_nodes(4);
        // The first node is always there, so that every step of a trace has a row.
        let absent_share = self.dice.pick(&[0.0, 0.0, 0.0, 0.6]);
        let has_agents = self.has_agents();
        for node in &mut self.sketch.nodes[1..] {
            node.stay = self.dice.0.chance(absent_share).then(|| self.dice.pick(&[[0, 1], [1, 2], [1, 3], [3, 4]]));
            node.keys = self.dice.keys(NODE_KEYS, 0.05);
            node.keys.extend(self.dice.keys(NODE_KEYS_WITHOUT_AGENTS, if has_agents { 0.0 } else { 0.3 }));
        }
        for _ in 0..self.dice.pick(&[0, 0, 0, 1, 3]) {
            let near = self.dice.pick(&self.sketch.nodes).places[0];
            let from = self.place_near(near, false);
            let ends = [from, self.place_near(from, false)];
            self.sketch.walls.push(Wall { ends, keys: self.dice.pick(WALL_KEYS).to_owned() });
        }
    }

    /// `linked` has the pairs that a change of a link may name. If it is empty, any pair will do.
    fn add_event(&mut self, linked: &[[usize; 2]], link_changes: &[&str]) {
        let [a, b] = if linked.is_empty() { self.dice.pair(self.sketch.nodes.len()) } else { self.dice.pick(linked) };
        let has_other_channel = |node: usize| self.sketch.nodes[node].keys.iter().any(|key| key.contains("channel"));
        let change = match self.dice.below(8) {
            0..3 if !has_other_channel(a) && !has_other_channel(b) => {
                format!("link: [<{a}>, <{b}>], {}", self.dice.pick(link_changes))
            }
            6 => format!("partition: [<{a}>]"),
            7 => "partition: heal".to_owned(),
            _ => format!("node: <{b}>, state: {}", self.dice.pick(NODE_EVENTS)),
        };
        let (number, at) = (self.sketch.events.len(), self.dice.pick(&self.moments));
        self.sketch.events.push(format!("name: e{number}, at: {at}s, {change}"));
    }

    fn add_workload(&mut self) {
        const MOST_PACKETS: f64 = 1500.0;
        let other_keys = self.dice.keys(FLOW_KEYS_WITHOUT_AGENTS, if self.has_agents() { 0.0 } else { 0.3 });
        let (dice, count) = (&mut self.dice, self.sketch.nodes.len());
        let ([from, to], start) = (dice.pair(count), dice.pick(&self.moments));
        let ends = match dice.below(20) {
            0..3 => "flows: 2".to_owned(),
            3 => format!("from: all, to: <{to}>"),
            _ => format!("from: <{from}>, to: <{to}>"),
        };
        let interval_s: f64 = dice.pick(&[0.0001, 0.002, 0.02, 0.25, 0.25, 1.0, 60.0]);
        let longest_s = (MOST_PACKETS * interval_s).min(self.sketch.duration_s);
        let length = match dice.below(4) {
            0 => format!("count: {}", dice.pick(&[1, 2, 3, 50])),
            1 => format!("stop: {:.6}s", start + interval_s * dice.pick(&[0.01, 1.0, 1.01, 2.5])),
            _ => format!("stop: {:.6}s", start + longest_s * dice.pick(&[0.25, 1.0])),
        };
        let kind = dice.pick(&["cbr", "cbr", "cbr", "ping", "ping, timeout: 20ms", "voice"]);
        // Only IPv4 is sent in fragments.
        let size = dice.pick(&[32, 64, 512, 1200, 1200, 4000][..if other_keys.is_empty() { 6 } else { 4 }]);
        let flow = format!("type: {kind}, {ends}, size: {size}, interval: {interval_s}s, start: {start}s, {length}");
        self.sketch.workloads.push([vec![flow], dice.keys(FLOW_KEYS, 0.12), other_keys].concat().join(", "));
    }
}
