//! Scenarios with traces and several flows: where and when the flows run, and what is said of the files.

use std::time::Duration;

use node_agent_core::Time;
use testbed_model::radio::Connectivity;
use testbed_scenario::Scenario;

use crate::testing::{parse, simulate};

/// Loads a scenario of 60 s in which `$/` stands for a folder with the `files`.
fn load(text: &str, files: &[(&str, &str)]) -> Scenario {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let text = text.replace("$/", &format!("{}/", folder.path().display()));
    let routing = if text.contains("routing:") { "" } else { "routing: ideal\n" };
    parse(&format!("duration: 60s\n{routing}{text}"), &[]).unwrap()
}

fn says(scenario: &Scenario, words: &str) -> bool {
    scenario.warnings.iter().any(|warning| warning.contains(words))
}

/// Each flow's ends, and its start and stop in whole seconds.
fn flows(scenario: &Scenario) -> Vec<(usize, usize, u64, u64)> {
    let seconds = |time: Time| time.as_secs_f64() as u64;
    let mut flows =
        Vec::from_iter(scenario.flows.iter().map(|it| {
            (it.from.index(), it.to.owners[0].index(), seconds(it.arrivals.start), seconds(it.arrivals.stop))
        }));
    flows.sort_unstable();
    flows
}

/// The nodes a and b are there until 20 s, and c and d from 30 s on.
const SHIFTS: (&str, &str) =
    ("shifts.csv", "t,id,x,y\n0,a,0,0\n0,b,30,0\n20,a,0,0\n20,b,30,0\n30,c,0,0\n30,d,30,0\n60,c,0,0\n60,d,30,0");

#[test]
fn random_flows_run_between_nodes_that_are_there_while_they_are_there() {
    let with = |workload: &str| load(&format!("mobility: {{trace: $/shifts.csv}}\nworkloads: [{workload}]"), &[SHIFTS]);
    let scenario = with("{type: cbr, flows: 4, interval: 200ms}");
    assert_eq!(flows(&scenario), [(0, 1, 1, 20), (1, 0, 1, 20), (2, 3, 30, 55), (3, 2, 30, 55)]);
    assert!(simulate(&scenario).summary.measures.delivery > Some(0.99));
    assert!(scenario.resolved.contains("both ends of a flow are there"));
    let too_many = with("{type: ping, flows: 5, start: 25s, count: 10}");
    assert_eq!(flows(&too_many), [(2, 3, 30, 40), (3, 2, 30, 40)]);
    assert!(says(&too_many, "only 2 of the 5 flows"));
    assert!(says(&with("{type: ping, flows: 1, start: 22s, stop: 28s}"), "can deliver nothing"));
    let transfers = with("{type: tcp, flows: 2, stop: 25s}").transfers;
    assert!(transfers.len() == 2 && transfers.iter().all(|it| it.stop == Time::from_secs_f64(20.0)));
}

#[test]
fn a_late_start_is_an_absence_and_a_crash_is_not() {
    let with = |events: &str| {
        flows(&load(&format!("nodes: 2\nlayout: line\nworkloads: [{{type: ping, flows: 1}}]\nevents: [{events}]"), &[]))
    };
    assert_eq!(with("{at: 0s, node: node2, state: stop}, {at: 30s, node: node2, state: start}")[0].2, 30);
    let late = "events=[{at: 0s, node: node2, state: stop}, {at: 30s, node: node2, state: start}]";
    let daemons = "duration: 60s\nnodes: 2\nlayout: line\nrouting: babeld\nworkloads: [{type: ping, flows: 1}]";
    assert_eq!(flows(&parse(daemons, &[late]).unwrap())[0].2, 30);
    assert_eq!(with("{at: 30s, node: node2, state: crash}"), with(""));
}

#[test]
fn a_node_with_no_contact_in_the_run_gets_no_random_flow() {
    let contacts = ("contacts.csv", "from,to,start,end\na,b,0,50\nc,d,500,600");
    let scenario = load("link_trace: $/contacts.csv\nworkloads: [{type: ping, flows: 2}]", &[contacts]);
    assert_eq!(flows(&scenario), [(0, 1, 1, 55), (1, 0, 1, 55)]);
    assert_eq!(Connectivity::of(&scenario.world, Duration::from_secs(50), 64).unwrap().joined_pairs, 1.0);
}

#[test]
fn connectivity_counts_only_the_nodes_that_are_there() {
    let scenario = load("mobility: {trace: $/shifts.csv}", &[SHIFTS]);
    let Connectivity { nodes, neighbours, joined_pairs } =
        Connectivity::of(&scenario.world, scenario.duration, 64).unwrap();
    assert!((nodes - 2.0 * 50.0 / 60.0).abs() < 0.01 && neighbours == 1.0 && joined_pairs == 1.0);
}

#[test]
fn a_named_flow_whose_end_is_never_there_is_warned_of() {
    for (flow, cause) in [
        ("from: a, to: c, stop: 15s", Some("c is absent")),
        ("from: a, to: c, start: 35s", Some("a is absent")),
        ("from: a, to: c", Some("one end or the other")),
        ("from: a, to: b", None),
    ] {
        let text = format!("mobility: {{trace: $/shifts.csv}}\nworkloads: [{{type: ping, {flow}}}]");
        assert_eq!(says(&load(&text, &[SHIFTS]), cause.unwrap_or("can deliver nothing")), cause.is_some(), "{flow}");
    }
}

#[test]
fn flows_in_step_are_warned_of() {
    for (second, is_in_step) in [
        ("from: b, interval: 100ms", true),
        ("from: b, interval: 300ms, start: 20.1s", true),
        ("from: b, rate: 10240bit/s", true),
        ("from: b, interval: 100ms, start: 1.03s", false),
        ("from: b, interval: 101ms", false),
        ("from: b, interval: 100ms, count: 2", false),
        ("from: b, interval: 100ms, start: 40s", false),
        ("from: a, interval: 100ms", false),
    ] {
        let first = "{type: cbr, from: a, to: c, interval: 100ms, stop: 40s}";
        let text = format!("nodes: [a, b, c]\nlayout: line\nworkloads: [{first}, {{type: cbr, to: c, {second}}}]");
        assert_eq!(says(&load(&text, &[]), "`start_spread: "), is_in_step, "{second}");
    }
}

#[test]
fn a_start_spread_takes_named_flows_and_those_of_a_file_out_of_step() {
    let source = |node: u8| {
        format!(
            "set u{node} [new Agent/UDP]; $ns attach-agent $n({node}) $u{node}; set s{node} [new Agent/Null]
             $ns attach-agent $n(4) $s{node}; $ns connect $u{node} $s{node}; set c{node} [new Application/Traffic/CBR]
             $c{node} attach-agent $u{node}; $c{node} set interval_ 0.1; $ns at 1 \"$c{node} start\"\n"
        )
    };
    let named = [1, 2, 3, 4].map(|node| format!("{{type: cbr, from: node{node}, to: node5, interval: 100ms@}}"));
    for workloads in [named.join(", "), "{file: $/flows.cbr@}".to_owned()] {
        let [in_step, spread] = ["", ", start_spread: 100ms"].map(|key| {
            let text = format!("nodes: 5\nlayout: {{type: line, spacing: 10}}\nworkloads: [{workloads}]");
            load(&text.replace('@', key), &[("flows.cbr", &[0, 1, 2, 3].map(source).concat())])
        });
        assert!(says(&in_step, "4 flows") && says(&in_step, "`start_spread: 100ms`") && spread.warnings.is_empty());
        let delay = |scenario: &Scenario| simulate(scenario).summary.measures.delay_ms.mean.unwrap();
        assert!(delay(&in_step) > 2.0 * delay(&spread));
    }
}

#[test]
fn a_link_that_is_set_up_out_of_range_is_warned_of_where_nodes_move() {
    let nodes = "nodes: {a: {position: [0, 0]}, b: {waypoints: [[0s, 900, 0], [50s, 10, 0]]}}";
    for (at, is_far) in [(5, true), (55, false)] {
        let by_event = load(&format!("{nodes}\nevents: [{{at: {at}s, link: [a, b], state: up}}]"), &[]);
        let row = format!("time,from,to,state\n{at},a,b,up");
        let by_trace = load(&format!("{nodes}\nlink_trace: $/links.csv"), &[("links.csv", &row)]);
        assert_eq!([by_event, by_trace].map(|it| says(&it, "out of each other's range")), [is_far; 2]);
    }
}

#[test]
fn what_a_reader_chose_is_warned_of_and_written_down() {
    let lanes = ("lanes.csv", "t,lane_id,x,y\n0,b,0,0\n0,c,300,0");
    let scenario = load("nodes: [a, b]\nmobility: {trace: $/lanes.csv}", &[lanes]);
    assert!(says(&scenario, "`b` is not the node of that name"));
    for words in ["id from `lane_id`", "note: line 1: `lane_id` is read as the node's id", "map: {b: a, c: b}"] {
        assert!(scenario.resolved.contains(words), "{}", scenario.resolved);
    }
    let plan = ("plan.rc", "a contact +0 +60 1 2 1000");
    let scenario = load("nodes: 3\nlink_trace: {file: $/plan.rc, rate: 1Mbit/s}", &[plan]);
    assert!(says(&scenario, "counting from 0: {1: node2, 2: node3}") && says(&scenario, "rate: has no effect"));
}

#[test]
fn packets_cross_an_ion_contact_in_its_direction_and_time_and_at_its_rate() {
    let plan = ("plan.rc", "a contact +10 +20 1 2 1000\na range +0 +60 1 2 1");
    let flow = |ends: &str| format!("{{type: cbr, {ends}, size: 72, interval: 1s, start: 0.5s}}");
    let text = format!(
        "routing: none\nlink_trace: $/plan.rc\nworkloads: [{}, {}]",
        flow("from: 1, to: 2.0"),
        flow("from: 2, to: 1")
    );
    let scenario = load(&text, &[plan]);
    let [there, back] = [0, 1].map(|index| simulate(&scenario).workloads[index].measures.clone());
    assert_eq!([there.received, back.received], [10, 0]);
    // 100 bytes of IP take a tenth of a second.
    assert!((1100.0..1120.0).contains(&there.delay_ms.mean.unwrap()));
}
