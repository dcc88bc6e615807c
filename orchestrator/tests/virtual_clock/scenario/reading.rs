use std::time::Duration;

use node_agent_core::Time;
use testbed_scenario::ProfileKind as Kind;

use crate::testing::{parse, shipped, topologies};

const PAIR: &str = "duration: 10s\nnodes: {a: {position: [0, 0]}, b: {position: [9, 0]}}\n";

#[test]
fn everything_that_ships_is_valid_and_warns_of_nothing() {
    let files = std::fs::read_dir(topologies()).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let names: Vec<String> = files.filter_map(|file| Some(file.strip_suffix(".yaml")?.to_owned())).collect();
    assert!(names.len() >= 5);
    for name in names {
        let scenario = shipped(&name, &[]);
        assert_eq!((scenario.name, scenario.warnings), (name, vec![]));
    }
    for (key, kind) in [("radio", Kind::Radio), ("routing", Kind::Routing)] {
        assert!(
            kind.shipped().map(|(name, _)| parse(PAIR, &[&format!("{key}={name}"), "backend=hwsim"]).unwrap()).count()
                >= 3
        );
    }
}

#[test]
fn a_fault_is_named_with_its_file_line_and_cause() {
    for (lines, line, cause) in [
        ("sead: 3", 3, "did you mean `seed`?"),
        ("seed: -3", 3, "not a whole number"),
        ("radio: disk-16m", 3, "did you mean `disk-160m`?"),
        ("radio: my.yaml", 3, "cannot read my.yaml"),
        ("radio:\n  queue:\n    packet: 5", 5, "did you mean `packets`?"),
        ("radio:\n  data_rate: 3Mbit/s", 4, "1, 2, 5.5, 11 Mbit/s"),
        ("radio:\n  path_loss_exponent: 3", 4, "no effect"),
        ("routing: aodw", 3, "did you mean `aodv`?"),
        ("routing:\n  protocol: aodv\n  local_repar: true", 5, "did you mean `local_repair`?"),
        ("routing:\n  protocol: aodv\n  hello_interval: 1", 5, "no unit"),
        ("routing:\n  command: babeld -d", 4, "expected a list"),
        ("backend: aire", 3, "did you mean `air`?"),
        ("mobility:\n  trace: gone.ns2", 4, "cannot read gone.ns2"),
        ("mobility: {model: random-waypoint, area: [9, 9]}", 3, "`max_speed` is missing"),
        ("links:\n  - between: [a, b]\n  - {from: b, to: a}", 5, "already a link from b to a"),
        ("links:\n  - between: [a, b]\n    loss: 5", 5, "from 0 to 1"),
        ("events:\n  - at: 1 parsec\n    node: a", 4, "parsec"),
        ("events:\n  - at: 1s\n    link: [a, c]\n    state: down", 5, "unknown node `c`"),
        ("workloads:\n  - {type: ping, from: a, to: b}\n  - {type: pong}", 5, "did you mean `ping`?"),
        ("workloads:\n  - {type: cbr, from: a, to: b, rate: 2kB/s}", 4, "bytes"),
        ("workloads:\n  - {type: ping, from: a, to: b, size: 70000}", 4, "bytes"),
        ("workloads:\n  - {type: ping, from: a, to: a}", 4, "two different nodes"),
        ("workloads:\n  - {type: ping, from: a, to: b, start: 10s}", 4, "end of the run"),
        ("workloads:\n  - {type: cbr, timeout: 1s}", 4, "timeout: is not a key of `cbr` workloads"),
        ("workloads:\n  - {type: exec, stop: 1s}", 4, "stop: is not a key of `exec` workloads"),
        ("workloads:\n  - {file: x.cbr, tos: 4, size: 9}", 4, "size: does not go with `file`"),
        ("workloads:\n  - {file: x.cbr, type: voice}", 4, "type: does not go with `file`"),
        ("expect:\n  - lost == 0\n  - delivry > 5%", 5, "did you mean `delivery`?"),
        ("events:\n\t- at: 1s\n\t\tnode: a\n    state: up\n\t\t\tx: 1", 4, "not tabs"),
        ("Radio:\n  Data-Rate: 3Mbit/s", 4, "1, 2, 5.5, 11 Mbit/s"),
        ("seed:\u{A0}1\nname: x", 4, "line 3 has a no-break space"),
        ("seed: 1\nname: x\nseed: 2", 5, "the key `seed` comes twice"),
        ("expect: [control.hello_back > 0]", 3, "control.hello"),
        ("seed: 1\nSEED: 2", 4, "comes twice"),
        ("routing:\n  command: [d]\n  setle: 1s", 5, "did you mean `settle`?"),
        ("routing:\n  profile: babeld\n  control: [udp]", 5, "`udp 6696`"),
        ("routing:\n  command: [d]\n  files:\n    ../x: y", 6, "cannot be a name"),
        ("layout: line", 3, "places no node"),
        ("mobility:\n  model: random-walk\n  pause: 1s", 5, "no effect on the `random-walk` model"),
        ("mobility: {model: group, area: [90, 900], max_speed: 1}", 3, "does not fit"),
        ("events:\n  - {at: 1s, partition: [a, b]}", 4, "one side"),
        ("events:\n  - {at: 1s, link: [a, b], rate: 1Mbit/s}", 4, "joined by radio"),
    ] {
        let error = parse(&format!("{PAIR}{lines}\n"), &[]).unwrap_err().to_string();
        assert!(error.starts_with(&format!("t.yaml:{line}: ")) && error.contains(cause), "{lines}\n{error}");
    }
}

#[test]
fn a_fault_in_an_override_is_blamed_on_the_override() {
    for change in ["duration=5", "radio.rnage=5", "nodes.a.position=[1]", "duration.x=1"] {
        let error = parse(PAIR, &[change]).unwrap_err().to_string();
        assert!(error.starts_with(&format!("--set {change}: ")), "{error}");
    }
}

#[test]
fn a_flag_spells_keys_as_a_file_does_and_names_keep_their_spelling() {
    let text = "{duration: 5s, routing: none, layout: line, nodes: {a: {routes: {far-End: b}}, b: , far-End: },
        workloads: [{name: My-Flow, type: ping, from: a, to: b}]}";
    let changes = ["Layout.SPACING=50", "workloads.My-Flow.Max-Delay=1s", "nodes.far-End.Position=[7, 0]"];
    let scenario = parse(text, &changes).unwrap();
    let places = scenario.node_ids().map(|node| scenario.world.position(node, Time::ZERO).unwrap().x);
    assert_eq!(Vec::from_iter(places), [0.0, 50.0, 7.0]);
    assert_eq!(scenario.flows[0].max_delay, Some(Duration::from_secs(1)));
    assert_eq!(scenario.nodes[0].routes[1].0.to_string(), "10.0.0.3/32");
}

#[test]
fn a_name_that_faults_needs_is_blamed_on_faults() {
    let text = "duration: 9s\nnodes: 2\nlayout: line\nfaults: {count: 1}\nevents: [{name: mended, at: 8s, node: node1, state: down}]";
    let error = parse(text, &[]).unwrap_err().to_string();
    assert!(error.contains(":4: faults: `mended` already names"), "{error}");
}

#[test]
fn a_file_as_people_type_it_is_the_same_scenario() {
    let resolved = |text: &str| {
        let mut scenario = parse(text, &[]).unwrap();
        scenario.resolved.clear();
        // The last field has the text as it was typed.
        format!("{scenario:?}").split_once(", source: (").unwrap().0.to_owned()
    };
    let clean =
        "duration: 9s\nnodes: [A, b]\nlinks:\n  - between: [A, b]\n    rate: 2Mbit/s\nradio:\n  processing_delay: 1ms";
    for typed in [
        "Duration:   9 S\n\nNODES: [A, b]\nLinks:\n  - Between: [a, B]\n    rate: 2 Mbps  \nradio: {Processing-Delay: 1 MS}",
        "duration:\t9s\nnodes: [A, b]\nlinks:\n\t- between: [A, b]\n\t  rate: 2Mbit/s\nradio:\n\tprocessing_delay: 1ms",
        "x-fast: &fast {rate: 2Mbit/s}\nduration: 9s\nnodes: &all [A, b]\nlinks: [{<<: *fast, between: *all}]\nradio: {processing_delay: 1ms}",
    ] {
        assert!(resolved(typed) == resolved(clean), "{typed}");
    }
}

#[test]
fn layouts_put_neighbours_one_spacing_apart() {
    let places = |layout: &str| {
        let world = parse("duration: 1s\nnodes: 6", &[&format!("layout={layout}")]).unwrap().world;
        Vec::from_iter(world.tracks.iter().flatten().map(|track| track.position(Time::ZERO)))
    };
    let corner = |layout: &str| places(layout).last().map(|place| [place.x, place.y]).unwrap();
    assert_eq!(
        [corner("line"), corner("grid"), corner("{type: grid, columns: 2, spacing: 5}")],
        [[600.0, 0.0], [240.0, 120.0], [5.0, 10.0]]
    );
    let ring = places("{type: ring, spacing: 50}");
    assert!((0..6).all(|index| (ring[index].distance(ring[(index + 1) % 6]) - 50.0).abs() < 1e-9));
    let random = places("{type: random, area: [1000, 10]}");
    assert!(random.iter().all(|place| place.x < 1000.0 && place.y < 10.0) && random.iter().any(|place| place.x > 10.0));
}

#[test]
fn a_node_overrides_only_what_it_names() {
    let changes =
        ["radio=ipaq", "routing=aodv-ns3", "nodes.b.radio={attempts: 2}", "nodes.b.routing={local_repair: true}"];
    let scenario = parse(PAIR, &changes).unwrap();
    assert!(
        scenario.world.radios.iter().map(|radio| (radio.attempts, radio.data_rate.kbps)).eq([(7, 11_000), (2, 11_000)])
    );
    let settings = scenario.nodes.iter().map(|node| &node.agent().unwrap().settings);
    assert!(
        settings
            .map(|settings| [&*settings["local_repair"], &settings["ttl_start"]])
            .eq([["false", "1"], ["true", "1"]])
    );
}

#[test]
fn a_rate_counts_payload_and_the_default_stop_leaves_a_margin() {
    let scenario = parse(PAIR, &["workloads=[{type: cbr, from: a, to: b, rate: 2 kbps, size: 64}]"]).unwrap();
    let flow = &scenario.flows[0];
    assert_eq!((flow.arrivals.interval_nanos, flow.ip_bytes()), (256e6, 92));
    assert_eq!(
        [flow.arrivals.start, flow.arrivals.stop],
        [1, 9].map(|seconds| Time::ZERO + Duration::from_secs(seconds))
    );
}

#[test]
fn an_event_after_the_end_is_warned_of() {
    let scenario = parse(&format!("{PAIR}events: [{{at: 11s, node: a, state: down}}]"), &[]).unwrap();
    assert!(matches!(&scenario.warnings[..], [warning] if warning.starts_with("t.yaml:3: ")));
}

#[test]
fn a_number_that_makes_no_sense_is_refused() {
    // `@` stands for the number. Each row has a good value, and says whether zero and a negative number make sense.
    for (lines, good, [takes_zero, takes_negative]) in [
        ("duration: @s", "5", [false; 2]),
        ("nodes: @", "3", [false; 2]),
        ("seed: @", "3", [true, false]),
        ("layout: {type: line, spacing: @}", "9", [false; 2]),
        ("layout: {type: random, area: [@, 9]}", "9", [false; 2]),
        ("nodes: {a: {position: [@, 0]}}", "9", [true; 2]),
        ("mobility: {model: random-waypoint, area: [9, @], max_speed: 1}", "9", [false; 2]),
        ("mobility: {model: random-waypoint, area: [9, 9], max_speed: @}", "1", [true, false]),
        ("mobility: {model: random-waypoint, area: [9, 9], max_speed: 1, pause: @s}", "1", [true, false]),
        ("radio: {profile: disk-160m, tx_power: @dBm}", "9", [true; 2]),
        ("radio: {profile: disk-160m, tx_power: @mW}", "9", [false; 2]),
        ("radio: {profile: disk-160m, range: @m}", "9", [false; 2]),
        ("radio: {profile: disk-160m, data_rate: @Mbit/s}", "2", [false; 2]),
        ("radio: {queue: {packets: @}}", "9", [false; 2]),
        ("radio: {queue: {max_delay: @s}}", "9", [false; 2]),
        ("routing: {protocol: aodv, hello_interval: @s}", "1", [false; 2]),
        ("routing: {protocol: aodv, net_diameter: @}", "9", [false; 2]),
        ("links: [{between: [node1, node2], delay: @ms}]", "9", [true, false]),
        ("links: [{between: [node1, node2], loss: '@%'}]", "9", [true, false]),
        ("links: [{between: [node1, node2], rate: @kbit/s}]", "9", [false; 2]),
        ("events: [{at: @s, node: node1, state: down}]", "1", [true, false]),
        ("workloads: [{type: ping, from: node1, to: node2, interval: @s}]", "1", [false; 2]),
        ("workloads: [{type: ping, from: node1, to: node2, count: @}]", "1", [false; 2]),
        ("workloads: [{type: ping, from: node1, to: node2, size: @}]", "64", [false; 2]),
        ("workloads: [{type: ping, from: node1, to: node2, start: @s}]", "1", [true, false]),
        ("workloads: [{type: ping, from: node1, to: node2, stop: @s}]", "5", [false; 2]),
        ("workloads: [{type: cbr, flows: @, rate: 1kbit/s}]", "1", [false; 2]),
        ("workloads: [{type: cbr, flows: 1, rate: @kbit/s}]", "1", [false; 2]),
        ("workloads: [{type: exec, node: node1, command: [sh], timeout: @s}]", "1", [false; 2]),
        ("expect: [delay.mean < @ms]", "1", [true, false]),
        ("expect: ['delivery > @%']", "1", [true, false]),
        ("expect: [received > @]", "1", [true, false]),
    ] {
        let key = lines.split(':').next().unwrap();
        let is_placed = ["layout", "mobility"].contains(&key) || lines.contains("position");
        let others =
            ["duration: 9s\n", "nodes: 2\n", if is_placed { "" } else { "layout: {type: line, spacing: 9}\n" }];
        let others: String = others.into_iter().filter(|line| !line.starts_with(key)).collect();
        let nonsense = ["nan", ".nan", "inf", ".inf", "-.inf", "1e999"].map(|number| (number, false));
        for (number, is_taken) in [(good, true), ("0", takes_zero), ("-1", takes_negative)].into_iter().chain(nonsense)
        {
            let text = others.clone() + &lines.replace('@', number);
            let error = parse(&text, &[]).err().map(|error| error.to_string());
            assert_eq!(error.is_none(), is_taken, "{text}\n{error:?}");
            assert!(
                error.is_none_or(|error| error.starts_with(&format!("t.yaml:{}: ", text.lines().count()))),
                "{text}"
            );
        }
    }
}

#[test]
fn an_event_that_cannot_do_what_it_seems_meant_to_is_warned_of() {
    for (events, warning) in [
        (["node: b, state: crash", "node: b, state: up"], Some("leaves the node stopped")),
        (["node: b, state: down", "node: b, state: start"], Some("leaves the radio off")),
        (["partition: [a]", "link: [a, b], state: up"], Some("leaves the link cut")),
        (["link: [a, b], state: down", "link: [a, c], state: down"], Some("out of each other's range")),
        (["node: b, state: crash", "node: b, state: start"], None),
        (["node: b, state: down", "node: b, state: up"], None),
        (["link: [a, b], state: down", "link: [a, b], state: up"], None),
    ] {
        let [first, second] = events;
        let events = format!("events:\n  - {{at: 1s, {first}}}\n  - {{at: 2s, {second}}}");
        let warnings = parse(&format!("duration: 9s\nnodes: [a, b, c]\nlayout: line\n{events}"), &[]).unwrap().warnings;
        assert_eq!(warnings.len(), usize::from(warning.is_some()), "{events}\n{warnings:?}");
        assert!(warning.is_none_or(|cause| warnings[0].starts_with("t.yaml:6: ") && warnings[0].contains(cause)));
    }
}

#[test]
fn what_does_less_than_it_seems_to_is_warned_of() {
    for (lines, cause) in [
        ("links: [{between: [a, b]}]\nevents: [{at: 1s, link: [a, b], jitter: 4ms}]", "cut to the delay"),
        ("events: [{at: 1s, link: [a, b], loss: 1}, {at: 1s, link: [b, a], loss: 0}]", "replaces events[0]"),
        ("radio: {tx_power: 30dBm}", "`range` of 160 m"),
        ("mobility: {model: random-walk, area: [9, 9], max_speed: 1}", "moves no node"),
    ] {
        let warnings = parse(&format!("{PAIR}{lines}"), &[]).unwrap().warnings;
        assert!(warnings.len() == 1 && warnings[0].contains(cause), "{lines}: {warnings:?}");
    }
}

#[test]
fn a_graphs_jitter_goes_with_the_files_own_latencies() {
    let folder = tempfile::tempdir().unwrap();
    let load = |latencies: [&str; 2], jitter: &str| {
        let ([first, second], path) = (latencies, folder.path().join("graph.json"));
        let links = format!(
            r#"{{"source": "a", "target": "b", "latency_ms": {first}}}, {{"source": "b", "target": "c", "latency_ms": {second}}}"#
        );
        std::fs::write(&path, format!(r#"{{"links": [{links}]}}"#)).unwrap();
        parse(&format!("duration: 1s\ngraph: {{file: {}, jitter: {jitter}}}", path.display()), &[])
    };
    let jitters = |scenario: &testbed_scenario::Scenario| {
        Vec::from_iter(scenario.world.links.iter().flatten().map(|link| link.jitter.as_millis()))
    };
    let within = load(["10", "3"], "2ms").unwrap();
    assert_eq!((jitters(&within), within.warnings), (vec![2; 4], vec![]));
    let beyond = load(["10", "3"], "5ms").unwrap();
    assert_eq!(jitters(&beyond), [5, 5, 3, 3]);
    assert!(matches!(&beyond.warnings[..], [warning] if warning.contains("2 of the 4 directions")));
    assert!(load(["null", "null"], "2ms").unwrap_err().to_string().contains("is more than `delay`"));
}

#[test]
fn a_min_bandwidth_that_no_protocol_heeds_is_warned_of() {
    let text = format!("{PAIR}workloads: [{{type: cbr, from: a, to: b, rate: 8kbit/s, min_bandwidth: 8kbit/s}}]");
    let is_warned_of = |change: &str| {
        parse(&text, &[change]).unwrap().warnings.iter().any(|warning| warning.contains("min_bandwidth: has no effect"))
    };
    for name in node_agent_core::Registry::standard().names().chain(["ideal"]) {
        assert_eq!(is_warned_of(&format!("routing={name}")), !["qaodv", "c-qaodv", "cell"].contains(&name), "{name}");
    }
    assert!(is_warned_of("compare.protocols=[aodv, qmrs]"));
    assert!(!is_warned_of("compare.protocols=[aodv, qaodv]") && !is_warned_of("nodes.a.routing=qaodv"));
}

#[test]
fn a_merged_value_keeps_its_line_and_its_spelling() {
    let error = parse(&format!("{PAIR}x-link: &link\n  loss: 5\nlinks: [{{<<: *link, between: [a, b]}}]"), &[]);
    assert!(error.unwrap_err().to_string().starts_with("t.yaml:4: links[0].loss: "));
    let exec = "{type: exec, node: a, command: [sh], env: {<<: [*env], N: 0x10, n: 0x20}}";
    let scenario = parse(&format!("{PAIR}x-env: &env {{VERSION: 1.10}}\nworkloads: [{exec}]"), &[]).unwrap();
    assert!(scenario.execs[0].env.values().eq(["0x10", "1.10", "0x20"]));
}

#[test]
fn an_anchor_that_reuses_a_name_is_read_rightly_or_refused() {
    let text = format!("{PAIR}x-first: &n 1\nx-second: &n 2\nseed: *n\n");
    assert_eq!(parse(&text, &[]).unwrap().world.seed, 2);
    let error = parse(&format!("{text}x-third: &other 3"), &[]).unwrap_err().to_string();
    assert!(error.starts_with("t.yaml:4: the anchor `&n` comes twice"), "{error}");
}

#[test]
fn purging_a_queue_is_warned_of_where_no_radio_has_one() {
    let is_warned = |rest: &str| {
        let scenario = parse(&format!("{{duration: 1s, nodes: 2, routing: dsr-ns2, {rest}}}"), &[]).unwrap();
        scenario.warnings.iter().any(|warning| warning.contains("`purge_queue` takes no frames back"))
    };
    let places = ["layout: line", "layout: line, backend: netem", "links: [{between: [node1, node2]}]"];
    assert_eq!(places.map(is_warned), [false, true, true]);
}

#[test]
fn a_daemon_that_is_stopped_by_hand_stays_on_the_air_for_a_moment_and_a_restart_undoes_that() {
    let text = "{duration: 9s, nodes: 2, layout: line, routing: {command: [sh]}, events: [{at: 5.05s, node: node1, state: start}]}";
    let scenario = parse(text, &[]).unwrap();
    for (at, state) in [(1.0, "stop"), (2.0, "restart"), (3.0, "stop"), (3.05, "restart"), (5.0, "stop")] {
        let (effect, _) =
            scenario.read_event(&format!("{{node: node1, state: {state}}}"), Time::from_secs_f64(at)).unwrap();
        effect.changes.into_iter().for_each(|change| scenario.world.apply(change));
    }
    let is_on = |at| scenario.world.script.is_on(scenario.names.find("node1").unwrap(), Time::from_secs_f64(at));
    assert_eq!([1.05, 1.15, 2.5, 3.2, 5.2].map(is_on), [true, false, true, true, true]);
}
