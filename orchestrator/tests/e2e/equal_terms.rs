//! What each protocol of a study runs with, and what the study says of it.

use serde_json::{Value, json};

use crate::harness::{Ended, Lab};

const MOVING: &str = "duration: 40s
nodes: 20
radio: {profile: disk-160m, range: 250m}
mobility: {model: random-waypoint, area: [900, 300], max_speed: 20}
workloads: [{type: cbr, flows: 10, interval: 250ms, size: 64, start: 5s}]
";
const RESTART: &str = "duration: 100s
nodes: 4
layout: line
events: [{at: 40s, node: node2, state: restart}]
workloads: [{type: cbr, from: node1, to: node4, interval: 250ms, start: 10s}]
";

fn compare(lab: &Lab, flags: &[&str]) -> Ended {
    lab.testbed(&[&["compare", "topology.yaml", "--json", "--out", "out", "--seeds", "2"], flags].concat()).exited(0)
}

/// Each differing setting, with its values in the order of the protocols.
fn differing(study: &Ended) -> Value {
    let row = |row: &Value| {
        let values = study.field("protocols").as_array().unwrap().clone();
        let values = values.iter().map(|protocol| row["values"][protocol.as_str().unwrap()].clone());
        (row["setting"].as_str().unwrap().to_owned(), Value::from_iter(values))
    };
    Value::from_iter(study.field("differing_settings").as_array().unwrap().iter().map(row))
}

fn mean_of_up(lab: &Lab, routing: &str, field: &str) -> f64 {
    let run = |seed| {
        let flags = ["--json", "--clock", "virtual", "--seed", seed, "--routing", routing];
        lab.testbed(&[&["up", "topology.yaml"], &flags[..]].concat()).exited(0).number(field)
    };
    (run("1") + run("2")) / 2.0
}

#[test]
fn what_the_user_wrote_for_an_entry_wins_and_what_follows_from_it_follows() {
    let lab = Lab::new(MOVING);
    lab.write("fast.yaml", "protocol: aodv\nhello_interval: 200ms");
    lab.write("long.yaml", "protocol: aodv\nactive_route_timeout: 10s");
    let study = compare(&lab, &["--protocols", "aodv,fast.yaml,long.yaml"]);
    assert_eq!(
        differing(&study),
        json!({
            "active_route_timeout": ["3s", "3s", "10s"],
            "hello_interval": ["1s", "200ms", "1s"],
            "delete_period": ["15s", "15s", "50s"],
            "my_route_timeout": ["6s", "6s", "20s"],
        })
    );
    study.within("cells.1.differences.delivery.mean", 0.03..0.15);
    for text in ["summary.md", "report.html"].map(|file| lab.read(&format!("out/{file}"))) {
        assert!(text.contains("Settings that differ") && text.contains("set for fast.yaml"));
    }
    assert!(lab.run("report out").exited(0).stdout.contains("follows from another setting"));
    assert_eq!(study.number("cells.1.means.delivery.mean"), mean_of_up(&lab, "fast.yaml", "summary.delivery"));
}

#[test]
fn every_shared_setting_is_equal_but_for_a_protocols_own_mechanism() {
    let lab = Lab::new(RESTART);
    let study = compare(&lab, &["--routing", "aodv-ns3", "--protocols", "aodv,qmrs,da-aodv,da-aodvm"]);
    (0..4).for_each(|cell| study.within(&format!("cells.{cell}.means.delivery.mean"), 0.95..));
    assert_eq!(
        differing(&study),
        json!({"expanding_ring_search": ["true", "false", "true", "false"], "max_paths": [null, "3", null, "8"]})
    );
    let routing = study.field("cells.2.routing");
    assert!(routing.as_str().unwrap().contains("local_repair: false"));
    assert_eq!(
        study.number("cells.2.means.control_packets.mean"),
        mean_of_up(&lab, routing.as_str().unwrap(), "summary.control_packets")
    );
}

#[test]
fn rivals_are_equal_in_what_the_scenarios_protocol_lacks_or_keeps_to_itself() {
    let lab = Lab::new(RESTART);
    let study = compare(&lab, &["--routing", "{protocol: qmrs, max_paths: 2}", "--protocols", "da-aodv,aodv,amr"]);
    assert_eq!(
        differing(&study),
        json!({
            "expanding_ring_search": ["true", "true", "false"],
            "max_paths": [null, null, "2"],
        })
    );
    assert!(study.field("cells.0.routing").as_str().unwrap().contains("local_repair: false"));
}

#[test]
fn what_a_protocol_has_no_choice_in_is_shown_and_a_nodes_own_setting_is_no_fault_of_a_rival() {
    let lab = Lab::new(
        &RESTART.replace("nodes: 4", "nodes: {node1: {routing: {low_power: 0dBm}}, node2: {}, node3: {}, node4: {}}"),
    );
    let study = compare(&lab, &["--routing", "cell", "--protocols", "aodv,cell,ideal"]);
    assert_eq!(
        differing(&study),
        json!({
            "expanding_ring_search": ["true", "false", null],
            "optimized_hellos": ["true", "false", null],
            "wait_on_reboot": ["true", null, null],
        })
    );
}

#[test]
fn a_term_that_does_not_go_with_an_entry_is_left_out_with_a_warning() {
    let lab = Lab::new(RESTART);
    lab.write("deaf.yaml", "protocol: aodv\nlink_layer_feedback: false");
    let routing = "{protocol: aodv, hello: false, link_layer_feedback: true, hold_packets: 9}";
    let study = compare(&lab, &["--routing", routing, "--protocols", "aodv,deaf.yaml"]).said("keeps its own `hello`");
    assert_eq!(study.field("cells.1.routing"), "{protocol: aodv, link_layer_feedback: false, hold_packets: 9}");
}

#[test]
fn a_setting_that_differs_at_some_values_only_is_listed_at_those() {
    let lab = Lab::new(RESTART);
    lab.write("fast.yaml", "protocol: aodv\nhello_interval: 200ms");
    let study = compare(&lab, &["--protocols", "aodv,fast.yaml", "--vary", "routing.hello_interval=0.2s,1s"]);
    assert_eq!(differing(&study), json!({"hello_interval": ["1s", "200ms"]}));
    assert_eq!([study.field("differing_settings.0.at"), study.field("identical")], [json!(["1s"]), json!([])]);
}

#[test]
fn varied_routings_are_told_apart_and_paired_by_seed() {
    let lab = Lab::new(RESTART);
    let study =
        compare(&lab, &["--vary", "routing=aodv-ns3,aodv", "--vary", "layout.spacing=100,120", "--set", "layout=line"]);
    assert_eq!([study.field("protocols"), study.field("baseline")], [json!(["aodv-ns3", "aodv"]), json!("aodv")]);
    assert_eq!(
        [study.field("keys"), study.field("cells.0.values")],
        [json!(["routing", "layout.spacing"]), json!(["aodv-ns3", "100"])]
    );
    let [fast, waiting] = [0, 1].map(|cell| study.number(&format!("cells.{cell}.means.delivery.mean")));
    assert!(fast > waiting + 0.05);
    assert!((study.number("cells.0.differences.delivery.mean") - (fast - waiting)).abs() < 1e-12);
    assert_eq!(differing(&study)["wait_on_reboot"], json!(["false", "true"]));
    let tables = lab.run("report out").exited(0).stdout;
    let losses = tables.split("Lost packets").nth(1).unwrap().split("Settings").next().unwrap();
    assert_eq!([losses.matches("| aodv-ns3 ").count(), losses.matches("| aodv ").count()], [2, 2], "{tables}");
}

#[test]
fn two_entries_whose_runs_are_all_the_same_are_warned_of() {
    let lab = Lab::new(RESTART);
    lab.write("roomy.yaml", "protocol: aodv\nrerr_ratelimit: 9000\nlog_level: 0");
    let study = compare(&lab, &["--routing", "aodv-ns3", "--protocols", "aodv,qmrs,roomy.yaml"])
        .said("`aodv` and `roomy.yaml` are identical");
    assert_eq!(study.field("identical"), json!([["aodv", "roomy.yaml"]]));
    assert!(lab.read("out/summary.md").contains("identical in every run"));
}

#[test]
fn a_key_under_a_varied_key_takes_effect_whatever_the_order() {
    let lab = Lab::new(RESTART);
    let control =
        |flags: &[&str], cell: usize| compare(&lab, flags).number(&format!("cells.{cell}.means.control_packets.mean"));
    let wanted = mean_of_up(&lab, "{protocol: aodv, hello_interval: 250ms}", "summary.control_packets");
    assert!(wanted > 2.0 * mean_of_up(&lab, "aodv", "summary.control_packets"));
    assert_eq!(control(&["--vary", "routing=aodv,qmrs", "--set", "routing.hello_interval=250ms"], 0), wanted);
    assert_eq!(control(&["--vary", "routing.hello_interval=250ms,1s", "--vary", "routing=aodv,qmrs"], 0), wanted);
    let both = ["--vary", "routing={protocol: aodv, hello_interval: 1s},qmrs", "--set", "routing.hello_interval=250ms"];
    lab.testbed(&[&["compare", "topology.yaml"], &both[..]].concat()).exited(2).said("has this key too");
}

#[test]
fn what_single_nodes_keep_or_lose_in_a_study_is_warned_of() {
    let with = |routing: &str| {
        let nodes = format!("nodes: {{node1: {{routing: {routing}}}, node2: {{}}, node3: {{}}, node4: {{}}}}");
        Lab::new(&RESTART.replace("nodes: 4", &nodes))
    };
    let both = ["--protocols", "aodv,qmrs"];
    compare(&with("aodv-ns3"), &both).said("so it runs `aodv` where the others run `qmrs`");
    let two_nodes = [&both[..], &["--set", "nodes.node2.routing={local_repair: true}"]].concat();
    let warnings = compare(&with("{local_repair: true}"), &two_nodes).stderr;
    assert_eq!(warnings.matches("`qmrs` runs without it, since it has no such setting").count(), 1, "{warnings}");
    let ring = compare(&with("{expanding_ring_search: true}"), &both).said("part of its own mechanism");
    assert_eq!(ring.field("cells.1.means"), compare(&Lab::new(RESTART), &both).field("cells.1.means"));
    with("{hello_interval: 200ms}").run("validate topology.yaml --routing cell").said("expects a HELLO within 400ms");
    compare(&Lab::new(RESTART), &["--protocols", "qaodv,qmrs", "--set", "routing.local_repair=true"])
        .said("none of the study's protocols takes it");
    compare(&Lab::new(RESTART), &["--protocols", "aodv,ideal", "--vary", "routing.hello_interval=500ms,1s"])
        .said("`ideal` at 500ms and `ideal` at 1s are the very same scenario");
}
