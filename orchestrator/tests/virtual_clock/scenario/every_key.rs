//! Walks the schema, and shows that no key of a scenario is passed over in silence.

use std::collections::BTreeSet;
use std::path::Path;

use node_agent_core::{Random, Registry};
use serde_json::{Value, json};
use testbed_scenario::{Override, Scenario};

use crate::testing::simulate;

/// Each key, with two values for it. The `radio` and `routing` of a node or an interface use the rows of the scenario's. `$` stands for the
/// files' folder.
const VALUES: &str = "
name | one | other
duration | 12s | 14s
seed | 1 | 2
nodes | 4 | 9
backend | air | netem
ipv6 | true | false
wake_up_latency | 0s | 1ms
nodes.a.interfaces | {wlan0: null} | {wlan0: {radio: {channel: 11}}}
nodes.a.interfaces.a.radio | disk-160m | $/short.yaml
nodes.a.interfaces.a.radio.profile | disk-160m | $/short.yaml
nodes.a.prefixes | [] | [192.168.5.0/24]
nodes.a.battery | 2J | 5J
nodes.a.behaviour | honest | blackhole
nodes.a.behaviour.greyhole | 10% | 90%
nodes.a.routes | {c: b} | {c: c}
misbehaving.behaviour | blackhole | honest
misbehaving.behaviour.greyhole | 10% | 90%
misbehaving.share | 0 | 33%
radio.battery | 2J | 5J
nodes.a.position | [0, 0] | [-900, 0]
nodes.a.waypoints | [[0s, 0, 0], [9s, 10, 0]] | [[0s, 0, 0], [9s, -900, 0]]
nodes.a.radio | disk-160m | $/short.yaml
nodes.a.radio.profile | disk-160m | $/short.yaml
radio | disk-160m | 802.11g
radio.profile | disk-160m | 802.11g
radio.standard | 802.11b | 802.11g
radio.channel | 1 | 6
radio.data_rate | 2Mbit/s | 11Mbit/s
radio.broadcast_rate | 1Mbit/s | 11Mbit/s
radio.ack_rate | 1Mbit/s | 2Mbit/s
radio.arp | static | ns-2
radio.mac | standard | ns-2
radio.reception | sinr | ns-2
radio.attempts | 1 | 7
radio.long_attempts | 1 | 4
radio.rts_threshold | 0 | none
radio.capture_threshold | none | 60dB
radio.queue.routing_first | true | false
radio.fading.nakagami | 0.5 | none
radio.queue.packets | 1 | 500
radio.queue.max_delay | 2ms | 500ms
radio.tx_power | -20dBm | 20dBm
radio.power_draw.sending | 1W | 2W
radio.power_draw.receiving | 1W | 2W
radio.power_draw.idle | 1W | 0W
radio.noise | -94dBm | -40dBm
radio.sensitivity | -95dBm | -40dBm
radio.carrier_sense | -110dBm | -30dBm
radio.preamble_snr | 4dB | 60dB
radio.range | 50m | 250m
radio.processing_delay | 0s | 5ms
radio.propagation | free-space | log-distance
radio.reference_loss | 40dB | 120dB
radio.path_loss_exponent | 2.5 | 5
radio.frequency | 900MHz | 60GHz
radio.antenna_height | 0.1m | 2m
radio.fading.sigma | 0dB | 12dB
radio.fading.coherence | 10ms | 5s
routing | aodv-ns3 | qmrs
routing.protocol | aodv | qmrs
routing.profile | aodv-ns3 | qmrs
routing.python | $/aodv.py | $/olsr.py
routing.command | [one] | [other]
routing.processes | [[one], [two]] | [[one], [other]]
routing.name | one | other
routing.ip | [4] | [4, 6]
routing.unnumbered | true | false
routing.setup | [[one]] | [[other]]
routing.teardown | [[one]] | [[other]]
routing.env | {A: 1} | {A: 2}
routing.files | {a: one} | {a: other}
routing.ready | none | routes
routing.ready_timeout | 5s | 9s
routing.settle | 1s | 2s
routing.ipv6 | true | false
routing.subnet_route | true | false
routing.data_interface | tun0 | tun1
routing.own_address | true | false
routing.needs_hwsim | true | false
routing.private | [/run] | [/var]
routing.control | [udp 1] | [udp 2]
layout | line | ring
layout.type | line | ring
layout.spacing | 50m | 150m
layout.columns | 1 | 2
layout.area | [100, 100] | [900, 900]
mobility.trace | $/walk.csv | $/far.csv
mobility.format | ns2 | core
mobility.columns | [time, id, x, y] | [time, id, _, x, y]
mobility.coordinates | metres | degrees
mobility.activity | $/whole.tcl | $/short.tcl
mobility.map | {0: a, 1: b, 2: c} | {0: b, 1: a, 2: c}
mobility.start | 0s | 8s
mobility.model | random-waypoint | random-walk
mobility.area | [200, 200] | [900, 900]
mobility.nodes | 3 | 5
mobility.blocks | [1, 1] | [4, 4]
mobility.turn_chance | 0 | 1
layout.nodes | 3 | 5
mobility.min_speed | 1 | 19
mobility.max_speed | 20 | 90
mobility.pause | 0s | 3s
mobility.start_paused | true | false
mobility.steady_state | true | false
mobility.interval | 500ms | 5s
mobility.memory | 0.1 | 0.99
mobility.groups | 1 | 3
mobility.radius | 10m | 95m
obstacles.0.from | [50, -10] | [50, 5]
obstacles.0.to | [50, 10] | [50, -5]
obstacles.0.height | 0.5m | 20m
obstacles.0.attenuation | 0dB | 90dB
links.0.between | [a, b] | [a, c]
links.0.from | a | c
links.0.to | b | c
links.0.delay | 5ms | 9ms
links.0.jitter | 0s | 4ms
links.0.loss | 0 | 50%
links.0.rate | 100kbit/s | 1Mbit/s
links.0.signal | -50dBm | -120dBm
graph | $/chain.json | $/triangle.json
graph.file | $/chain.json | $/triangle.json
graph.quality | true | false
graph.columns | [from, to] | [to, from]
graph.start | 0s | 5s
graph.delay | 5ms | 9ms
graph.jitter | 0s | 4ms
graph.loss | 0 | 50%
graph.rate | 100kbit/s | 1Mbit/s
graph.signal | -50dBm | -120dBm
link_trace | $/links.csv | $/brief.csv
link_trace.file | $/links.csv | $/brief.csv
link_trace.quality | true | false
link_trace.columns | [time, from, to, state] | [time, from, to, loss]
link_trace.start | 0s | 5s
link_trace.delay | 5ms | 9ms
link_trace.jitter | 0s | 4ms
link_trace.loss | 0 | 50%
link_trace.rate | 100kbit/s | 1Mbit/s
link_trace.signal | -50dBm | -120dBm
events.0.name | one | other
events.0.at | 2s | 8s
events.0.link | [a, b] | [a, c]
events.0.node | a | b
events.0.partition | [a] | [b]
events.0.state | up | down
events.0.loss | 0 | 90%
events.0.attenuation | 0dB | 90dB
events.0.delay | 5ms | 9ms
events.0.jitter | 0s | 4ms
events.0.rate | 100kbit/s | 1Mbit/s
events.0.one_way | true | false
workloads.0.name | one | other
workloads.0.type | cbr | ping
workloads.0.file | $/slow.cbr | $/fast.cbr
workloads.0.start | 1s | 4s
workloads.0.from | a | b
workloads.0.to | b | c
workloads.0.ip | 4 | 6
workloads.0.congestion_control | cubic | reno
workloads.0.output | one | other
workloads.0.flows | 1 | 3
workloads.0.size | 64 | 900
workloads.0.rate | 10kbit/s | 20kbit/s
workloads.0.interval | 50ms | 200ms
workloads.0.arrivals | constant | poisson
workloads.0.arrivals.on | 1s | 2s
workloads.0.arrivals.off | 1s | 2s
workloads.0.arrivals.random | true | false
workloads.0.start_spread | 0s | 4s
workloads.0.stop | 6s | 9s
workloads.0.count | 3 | 5
workloads.0.max_delay | 1ms | 400ms
workloads.0.min_bandwidth | 10kbit/s | 9Mbit/s
workloads.0.tos | 0 | 192
workloads.0.node | a | b
workloads.0.command | [one] | [other]
workloads.0.env | {A: 1} | {A: 2}
workloads.0.timeout | 1ms | 2s
workloads.0.exit_code | 0 | 1
expect | [sent > 0] | [sent > 1]
compare.protocols | [aodv] | [qmrs]
compare.vary | {duration: [20s]} | {duration: [30s]}
compare.variants | [{duration: 20s}] | [{duration: 30s}]
plots.measures | [delivery] | [energy]
plots.title | one | other
plots.titles | {delivery: one} | {delivery: other}
plots.labels | {time: one} | {time: other}
plots.legend | {cbr1: one} | {cbr1: other}
plots.ranges | {time: [0, 1]} | {time: [0, 2]}
plots.scales | {energy: log} | {energy: linear}
plots.width | column | page
plots.difference | true | false
plots.x | duration | nodes
plots.only | {duration: 20s} | {duration: 30s}
compare.baseline | aodv | qmrs
plots.style | lines | bars
compare.seeds | 2 | 3
compare.kernel | host | guest
faults.kinds | [link] | [crash]
faults.count | 1 | 2
faults.start | 1s | 3s
faults.stop | 5s | 8s
compare.clock | real | virtual";

/// Scenarios that together give every key a use. Each scenario also gets the keys of [`COMMON`] that it lacks.
const BASES: [&str; 31] = [
    "{layout: line, misbehaving: {behaviour: {greyhole: 50%}, share: 33%}, nodes: {b: null, a: {behaviour: {greyhole: 50%}}, c: null}, workloads: [{type: cbr, from: b, to: c, interval: 100ms}]}",
    "{layout: line, routing: none, misbehaving: {behaviour: {greyhole: 50%}, share: 33%}, nodes: {a: {routes: {c: b}}, b: null, c: null}}",
    "{radio: {propagation: log-distance, fading: {sigma: 2dB}}, nodes: {a: {position: [0, 0]}, b: {position: [100, 0]}, c: {position: [200, 0]}},
      obstacles: [{from: [50, -10], to: [50, 10], attenuation: 3dB}], workloads: [{type: cbr, from: a, to: c, size: 900, rate: 900kbit/s}]}",
    "{radio: {propagation: two-ray}, nodes: {a: null, b: {position: [100, 0]}, c: {position: [200, 0]}}, layout: line, events: [{at: 5s, node: a, state: down}]}",
    "{layout: line, events: [{at: 5s, link: [a, b], loss: 50%}], workloads: [{type: ping, from: a, to: c, interval: 100ms}]}",
    "{layout: line, routing: {protocol: qmrs, tos_max_delay: 192=1us}}",
    "{layout: grid, events: [{at: 5s, partition: [a]}], routing: qaodv}",
    "{layout: {type: random, area: [300, 300]}, nodes: 6, workloads: [{type: cbr, flows: 2, interval: 100ms}]}",
    "{radio: {range: 90m}, mobility: {model: random-waypoint, area: [150, 150], max_speed: 20, pause: 2s}}",
    "{mobility: {model: gauss-markov, area: [300, 300], max_speed: 40}}",
    "{radio: {range: 60m}, mobility: {model: group, area: [300, 300], max_speed: 20}}",
    "{nodes: {a: {position: [0, 0]}}, mobility: {model: manhattan, nodes: 4, area: [300, 300], max_speed: 40},
      workloads: [{type: cbr, from: all, to: a, interval: 100ms, arrivals: {on: 1s, off: 1s}}]}",
    "{nodes: {a: {position: [0, 50]}}, layout: {type: line, nodes: 2}, workloads: [{type: cbr, from: all, to: a, interval: 100ms}]}",
    "{mobility: {trace: walk.csv}}",
    "{mobility: {trace: jump.ns2}, workloads: [{file: slow.cbr}]}",
    "{mobility: {trace: small.csv, coordinates: metres}}",
    "{links: [{between: [a, b], delay: 5ms}, {between: [b, c], delay: 5ms}], events: [{at: 5s, link: [b, c], loss: 10%}]}",
    "{links: [{from: a, to: b}, {from: b, to: a}], routing: none, workloads: [{type: cbr, from: a, to: b, interval: 100ms}]}",
    "{graph: {file: chain.json, delay: 5ms}}",
    "{link_trace: {file: links.csv, delay: 5ms}}",
    "{layout: line, routing: {command: [daemon]}}",
    "{layout: line, workloads: [{type: exec, node: a, command: [program]}]}",
    "{radio: {propagation: log-distance, rts_threshold: 0, fading: {nakagami: 1}}, layout: line, workloads: [{type: cbr, from: a, to: c, size: 900, rate: 2Mbit/s}]}",
    "{layout: line, routing: olsr, nodes: {a: null, b: {radio: {channel: 1}}, c: null}}",
    "{layout: line, routing: ideal, nodes: {a: null, b: {interfaces: [wlan0, eth0]}, c: {interfaces: [eth0]}}, links: [{between: ['b:eth0', 'c:eth0']}]}",
    "{layout: line, workloads: [{type: tcp, from: a, to: c}]}",
    "{layout: line, backend: hwsim, routing: {command: [daemon], data_interface: tun0}, nodes: {a: {routing: {command: [daemon], data_interface: tun0}}, b: null, c: null}}",
    "{layout: line, routing: {processes: [[daemon]]}}", "{layout: line, compare: {protocols: [aodv, qmrs]}}",
    "{layout: line, routing: {python: aodv.py}}",
    "{nodes: {a: {position: [0, 0, 5]}, b: {position: [100, 0, 5]}, c: {position: [200, 0, 5]}},
      obstacles: [{from: [50, -10], to: [50, 10], height: 9m, attenuation: 90dB}]}",
];
const COMMON: &str = "{duration: 12s, routing: aodv-ns3, nodes: {a: null, b: null, c: null}, workloads: [{type: cbr, from: a, to: c, interval: 100ms}]}";

fn write_files(folder: &Path) {
    let cbr = |interval: f64| {
        format!(
            "set u [new Agent/UDP]; set n [new Agent/Null]; set c [new Application/Traffic/CBR]; $c set interval_ {interval}
             $ns attach-agent $node_(0) $u; $ns attach-agent $node_(2) $n; $ns connect $u $n; $c attach-agent $u; $ns at 1 \"$c start\""
        )
    };
    let walk = "time,id,x,y,other\n0,0,0,0,0\n0,1,100,0,30\n0,2,200,0,60\n9,2,400,0,400";
    let chain = r#"{"links": [{"source": "a", "target": "b", "source_tq": 0.5}, {"source": "b", "target": "c"}]}"#;
    let places = (0..3).map(|id| format!("$node_({id}) set X_ {}\n$node_({id}) set Y_ 0\n", id * 100));
    for (name, text) in [
        ("walk.csv", walk.to_owned()),
        ("far.csv", walk.replace("400", "900")),
        ("small.csv", "time,id,x,y\n0,0,10,50\n0,1,10.001,50\n0,2,10.003,50".to_owned()),
        ("jump.ns2", String::from_iter(places) + "$ns_ at 5 \"$node_(2) setdest 900 0 0\""),
        ("whole.tcl", "$ns_ at 0 \"$g(1) start\"".to_owned()),
        ("short.tcl", "$ns_ at 3 \"$g(1) stop\"".to_owned()),
        ("chain.json", chain.to_owned()),
        ("triangle.json", chain.replace("]}", r#", {"source": "a", "target": "c"}]}"#)),
        ("links.csv", "time,from,to,state\n0,a,b,1\n0,b,c,1\n8,b,c,0".to_owned()),
        ("brief.csv", "time,from,to,state\n0,a,b,1\n0,b,c,1\n3,b,c,0".to_owned()),
        ("short.yaml", "profile: disk-160m\nrange: 50m\nattempts: 5\nnoise: -95dBm\nlong_attempts: 3".to_owned()),
        ("aodv.py", "aodv".to_owned()),
        ("olsr.py", "olsr".to_owned()),
        ("slow.cbr", cbr(0.5)),
        ("fast.cbr", cbr(0.1)),
    ] {
        std::fs::write(folder.join(name), text).unwrap();
    }
}

/// Adds the path of every key under `schema` that takes a value of its own.
fn add_keys(schema: &Value, root: &Value, path: &str, keys: &mut BTreeSet<String>) {
    let below = |key: &str| format!("{path}.{key}").trim_start_matches('.').to_owned();
    let is_of_keys = |schema: &Value| schema.to_string().contains("$ref");
    if let Some(reference) = schema["$ref"].as_str() {
        add_keys(root.pointer(&reference[1..]).unwrap(), root, path, keys);
    } else if let Some(choices) = schema["anyOf"].as_array().or(schema["allOf"].as_array()) {
        choices.iter().filter(|choice| choice["type"] != "null").for_each(|choice| add_keys(choice, root, path, keys));
    } else if let Some(properties) = schema["properties"].as_object() {
        properties.iter().for_each(|(key, schema)| add_keys(schema, root, &below(key), keys));
    } else if is_of_keys(&schema["items"]) {
        add_keys(&schema["items"], root, &below("0"), keys);
    } else if is_of_keys(&schema["additionalProperties"]) {
        add_keys(&schema["additionalProperties"], root, &below("a"), keys);
    } else {
        keys.insert(path.to_owned());
    }
}

struct Walk {
    folder: tempfile::TempDir,
    /// Every key of the schema, with its two values.
    keys: Vec<(String, [String; 2])>,
    bases: Vec<String>,
}

impl Walk {
    fn new() -> Self {
        let (folder, schema) =
            (tempfile::tempdir().unwrap(), serde_json::from_str(&testbed_scenario::schema()).unwrap());
        write_files(folder.path());
        let mut keys = BTreeSet::new();
        add_keys(&schema, &schema, "", &mut keys);
        let rows = Vec::from_iter(VALUES.trim().lines().map(|row| Vec::from_iter(row.split(" | "))));
        assert!(rows.iter().all(|row| keys.contains(row[0])), "a row of VALUES is no key of the schema");
        let with_values = |key: String| {
            let owners = ["", "nodes.a.", "nodes.a.interfaces.a."];
            let row = rows.iter().find(|row| owners.iter().any(|owner| key.strip_prefix(owner) == Some(row[0])));
            let row = row.unwrap_or_else(|| panic!("`{key}` needs a row in VALUES"));
            (key, [row[1], row[2]].map(|value| value.replace('$', folder.path().to_str().unwrap())))
        };
        let whole = |base: &str| {
            let [mut common, own] =
                [COMMON, base].map(|text| serde_yaml::from_str::<serde_yaml::Mapping>(text).unwrap());
            common.extend(own);
            serde_yaml::to_string(&common).unwrap()
        };
        Self { keys: keys.into_iter().map(with_values).collect(), bases: BASES.map(whole).into(), folder }
    }

    fn load(&self, base: &str, changes: &[String]) -> Option<Scenario> {
        let changes = Vec::from_iter(changes.iter().map(|change| Override::parse(change).unwrap()));
        // In place of Python, a file holds the name of a built-in protocol.
        let registry = Registry::standard()
            .with_python(|_, file| Ok(*Registry::standard().find(&std::fs::read_to_string(file).unwrap()).unwrap()));
        Scenario::parse(base.to_owned(), &self.folder.path().join("t.yaml"), &changes, &registry).ok()
    }

    /// The scenario with each of a key's values, if both are accepted.
    fn pair(&self, base: &str, others: &[String], (key, values): &(String, [String; 2])) -> Option<[Scenario; 2]> {
        let [one, other] =
            values.each_ref().map(|value| self.load(base, &[others, &[format!("{key}={value}")]].concat()));
        Some([one?, other?])
    }
}

fn meaning(scenario: &Scenario) -> String {
    let study = &scenario.study;
    let labels = Vec::from_iter(study.axes.iter().flat_map(|axis| &axis.values).map(|(label, _)| label));
    format!(
        "{:?}",
        (
            scenario.substance(),
            &study.protocols,
            &study.baseline,
            labels,
            study.seeds,
            study.clock,
            study.kernel,
            &scenario.plots
        )
    )
}

#[test]
fn in_any_combination_another_value_changes_the_scenario_or_is_refused_or_warned_of() {
    const COMBINATIONS: usize = 6;
    let walk = &Walk::new();
    let silent_in = |index: usize, base: &String| {
        let mut random = Random::new(1, "every key", index as u64);
        let (mut others, mut silent) = (Vec::new(), BTreeSet::new());
        for _ in 0..COMBINATIONS {
            let before = walk.load(base, &others).expect("a base is valid").warnings;
            for key in
                walk.keys.iter().filter(|(key, _)| !others.iter().any(|other: &String| other.starts_with(key.as_str())))
            {
                let is_silent = walk.pair(base, &others, key).is_some_and(|[one, other]| {
                    let section = key.0.split('.').next().unwrap();
                    let is_of_key = |warning: &String| !before.contains(warning) || warning.contains(section);
                    let is_warned_of = one.warnings.iter().chain(&other.warnings).any(is_of_key);
                    assert_ne!(one.resolved, other.resolved);
                    meaning(&one) == meaning(&other) && !is_warned_of
                });
                silent.extend(is_silent.then(|| format!("{} in base {index} with {others:?}", key.0)));
            }
            // The next round has one more key that this base accepts.
            others = std::iter::repeat_with(|| {
                let (key, values) = &walk.keys[random.below(walk.keys.len() as u64) as usize];
                [others.clone(), vec![format!("{key}={}", values[random.below(2) as usize])]].concat()
            })
            .find(|changes| walk.load(base, changes).is_some())
            .unwrap();
        }
        silent
    };
    let silent = std::thread::scope(|scope| {
        let bases = walk.bases.iter().enumerate();
        let threads = Vec::from_iter(bases.map(|(index, base)| scope.spawn(move || silent_in(index, base))));
        Vec::from_iter(threads.into_iter().flat_map(|thread| thread.join().unwrap()))
    });
    assert!(silent.is_empty(), "{silent:#?}");
}

#[test]
fn some_run_notices_each_key() {
    let walk = Walk::new();
    let outcome = |scenario: &Scenario| {
        let results = simulate(scenario);
        let events = Vec::from_iter(results.events.iter().map(|event| &event.name));
        json!([results.scenario, results.summary, results.workloads, results.expectations, events])
    };
    let is_noticed = |key: &&(String, [String; 2])| {
        let pairs = Vec::from_iter(walk.bases.iter().filter_map(|base| walk.pair(base, &[], key)));
        let (real, virtuals): (Vec<_>, Vec<_>) =
            pairs.iter().partition(|pair| pair.iter().any(|one| one.needs_kernel()));
        // The end-to-end tests run programs, backends, studies and plots. Only a program sees an address that no workload uses.
        let is_beyond_this_clock = virtuals.is_empty()
            || key.0.starts_with("compare.")
            || key.0.starts_with("plots.")
            || ["ipv6", "wake_up_latency"].contains(&key.0.as_str());
        let differs = |[one, other]: &&[Scenario; 2]| meaning(one) != meaning(other);
        match is_beyond_this_clock {
            true => real.iter().chain(&virtuals).any(differs),
            false => virtuals.iter().any(|[one, other]| outcome(one) != outcome(other)),
        }
    };
    let unnoticed = Vec::from_iter(
        walk.keys
            .iter()
            .filter(|key| !NEVER_TAKEN.iter().any(|end| key.0.ends_with(end)) && !is_noticed(key))
            .map(|(key, _)| key),
    );
    assert!(unnoticed.is_empty(), "{unnoticed:#?}");
}

/// The keys that are always refused or warned of. Graphs and link traces share their keys in the schema, and all nodes
/// share one standard, propagation model and fading.
const NEVER_TAKEN: [&str; 13] = [
    "interfaces.a.radio.battery",
    "graph.columns",
    "graph.start",
    "link_trace.quality",
    "a.radio.standard",
    "a.radio.propagation",
    "a.radio.reference_loss",
    "a.radio.path_loss_exponent",
    "a.radio.frequency",
    "a.radio.antenna_height",
    "a.radio.fading.sigma",
    "a.radio.fading.coherence",
    "a.radio.fading.nakagami",
];
