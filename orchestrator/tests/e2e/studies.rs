//! `testbed compare`.

use std::collections::BTreeMap;
use std::fs;
use std::process::Child;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::harness::{Ended, Lab, chain, wait_until};

pub const SMALL: &str = "duration: 20s
nodes: 12
routing: aodv-ns3
mobility: {model: random-waypoint, area: [500, 300], max_speed: 10}
workloads: [{type: cbr, flows: 3, rate: 2kbit/s, max_delay: 150ms}]
compare: {protocols: [qmrs, aodv], vary: {mobility.max_speed: [1, 20]}, seeds: 3}
";

fn start(lab: &Lab, flags: &[&str]) -> Child {
    lab.command_of(crate::TESTBED, &[&["compare", "topology.yaml", "--json", "--out", "out"], flags].concat())
        .spawn()
        .unwrap()
}

fn compare(lab: &Lab, flags: &[&str]) -> Ended {
    start(lab, flags).into()
}

fn rows(lab: &Lab) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_path(lab.path("out/runs.csv")).unwrap().deserialize().map(Result::unwrap).collect()
}

fn stored_runs(lab: &Lab) -> usize {
    fs::read_dir(lab.path("out/runs")).map_or(0, Iterator::count)
}

#[test]
fn a_broken_bound_is_said_everywhere_and_is_an_error() {
    let lab = Lab::new(&format!("{}duration: 2s\ncompare: {{protocols: [aodv], seeds: 2}}", chain(2)));
    let damage = |file: &str| {
        let mut results: serde_json::Value = serde_json::from_str(&lab.read(file)).unwrap();
        results["broken_bounds"] = serde_json::json!(["summary: hops is NaN"]);
        lab.write(file, &results.to_string());
    };
    let assert_said = |ended: Ended, folder: &str| {
        ended.exited(3).said("BUG IN TESTBED").said("summary: hops is NaN");
        for file in ["report.html", "summary.md", "junit.xml"] {
            assert!(lab.read(&format!("{folder}/{file}")).contains("BUG IN TESTBED"), "{folder}/{file}");
        }
        assert!(lab.read(&format!("{folder}/junit.xml")).contains("<error"));
    };
    compare(&lab, &[]).exited(0);
    let stored = fs::read_dir(lab.path("out/runs")).unwrap().next().unwrap().unwrap();
    damage(&format!("out/runs/{}", stored.file_name().display()));
    assert_said(compare(&lab, &[]), "out");
    assert_said(lab.run("report out"), "out");
    compare(&lab, &["--shard", "1/1"]).exited(3).said("BUG IN TESTBED");

    lab.run("up topology.yaml --clock virtual --out one").exited(0);
    damage("one/results.json");
    assert_said(lab.run("report one"), "one");
    lab.run("up topology.yaml --clock virtual --baseline one").exited(2).said("no baseline");
}

#[test]
fn each_row_is_the_run_that_up_gives_and_differences_are_paired_by_seed() {
    let lab = Lab::new(SMALL);
    let study = compare(&lab, &[]).exited(0);
    let rows = rows(&lab);
    let column = |protocol: &str, name: &str| -> Vec<f64> {
        let fast = rows.iter().filter(|row| row["protocol"] == protocol && row["mobility.max_speed"] == "20");
        fast.map(|row| row[name].parse().unwrap()).collect()
    };
    assert_eq!((rows.len(), column("qmrs", "seed")), (12, vec![1.0, 2.0, 3.0]));
    assert_eq!(
        [column("qmrs", "sent"), column("qmrs", "reachable")],
        [column("aodv", "sent"), column("aodv", "reachable")]
    );
    // The scenario's settings go for QMRS too.
    let qmrs = "{protocol: qmrs, link_layer_feedback: true, my_route_timeout: 11.2s}";
    for (protocol, routing) in [("aodv", "aodv-ns3"), ("qmrs", qmrs)] {
        let flags = [
            "up",
            "topology.yaml",
            "--json",
            "--clock",
            "virtual",
            "--seed",
            "2",
            "--set",
            "mobility.max_speed=20",
            "--routing",
            routing,
        ];
        assert_eq!(
            lab.testbed(&flags).exited(0).number("summary.control_packets"),
            column(protocol, "control_packets")[1]
        );
    }
    let differences: Vec<f64> =
        column("qmrs", "control_packets").iter().zip(column("aodv", "control_packets")).map(|(a, b)| a - b).collect();
    let mean = differences.iter().sum::<f64>() / 3.0;
    let half = 4.302653 * (differences.iter().map(|each| (each - mean).powi(2)).sum::<f64>() / 2.0 / 3.0).sqrt();
    assert_eq!(
        [study.field("baseline"), study.field("cells.2.protocol"), study.field("cells.2.values.0")],
        ["aodv", "qmrs", "20"]
    );
    assert!((study.number("cells.2.differences.control_packets.mean") - mean).abs() < 1e-6);
    assert!((study.number("cells.2.differences.control_packets.ci95") / half - 1.0).abs() < 1e-5);
    assert!(lab.read("out/plots/delivery.svg").contains("reachable") && lab.path("out/plots/overhead.png").exists());
}

#[test]
fn a_study_that_is_stopped_or_killed_resumes_to_the_same_numbers() {
    let (lab, whole) = (Lab::new(SMALL), Lab::new(SMALL));
    let flags = ["--seeds", "20", "--duration", "100s", "--jobs", "1"];
    for (signal, code) in [(Signal::SIGINT, Some(130)), (Signal::SIGKILL, None)] {
        let (before, study) = (stored_runs(&lab), start(&lab, &flags));
        wait_until("more runs are stored", || stored_runs(&lab) > before + 1);
        kill(Pid::from_raw(study.id().cast_signed()), signal).unwrap();
        assert_eq!(Ended::from(study).code, code);
        assert!(lab.testbed(&["report", "out"]).exited(0).stdout.contains("INCOMPLETE"));
    }
    let done = format!("{} of 80 runs are done already", stored_runs(&lab));
    assert_eq!(compare(&lab, &flags).exited(0).said(&done).stdout, compare(&whole, &flags[..4]).exited(0).stdout);
}

#[test]
fn a_changed_trace_is_not_mixed_with_old_runs_and_a_changed_comment_is_no_change() {
    let lab = Lab::new(&format!(
        "{}duration: 9s\nlink_trace: t.csv\nworkloads: [{{type: ping, from: node1, to: node2}}]",
        chain(2)
    ));
    let delivery = |trace: &str, seeds: &str, words: &str| {
        lab.write("t.csv", &format!("time,from,to,state\n{trace}"));
        compare(&lab, &["--seeds", seeds]).exited(0).said(words).number("cells.0.means.delivery.mean")
    };
    assert_eq!(delivery("0,node1,node2,up", "2", ""), 1.0);
    assert_eq!(delivery("# as before\n0,node1,node2,up", "3", "2 of 3 runs are done already"), 1.0);
    assert_eq!(delivery("0,node1,node2,down", "3", "kept in out/earlier/1"), 0.0);
    assert!(lab.testbed(&["report", "out/earlier/1"]).exited(0).stdout.contains("100.0 ± 0.0"));
}

#[test]
fn a_changed_program_is_not_mixed_with_old_runs() {
    let lab = Lab::new(SMALL);
    compare(&lab, &["--seeds", "1"]).exited(0);
    let script = r#"cp "$0" other && echo >> other && ./other compare topology.yaml --out out --seeds 1"#;
    Ended::from(lab.command_of("sh", &["-c", script, crate::TESTBED]).output().unwrap())
        .exited(0)
        .said("do not count here");
    assert_eq!(stored_runs(&lab), 8);
}

#[test]
fn a_run_that_fails_loses_no_other() {
    let lab = Lab::new(&format!("{}duration: 1s\nworkloads: [{{type: ping, from: node1, to: node2}}]", chain(2)));
    lab.write("dies.yaml", "command: [sh, -c, 'echo no good; exit 1']");
    let flags = ["--clock", "real", "--protocols", "dies.yaml,aodv", "--seeds", "2", "--include-unsound"];
    let study = compare(&lab, &flags).exited(3).said("the run of dies.yaml, seed 2 failed").said("no good");
    assert_eq!([study.number("missing"), study.number("cells.1.runs")], [2.0, 2.0]);
}

#[test]
fn an_unsound_run_is_tried_alone_and_then_left_out_unless_it_is_asked_for() {
    // No host sends two million packets a second on time.
    let lab = Lab::new(&format!(
        "{}duration: 200ms\nrouting: none\nworkloads: [{{type: cbr, from: node1, to: node2, interval: 500ns}}]",
        chain(2)
    ));
    let flags = ["--clock", "real", "--seeds", "2", "--jobs", "2", "--include-unsound"];
    let study = compare(&lab, &flags[..6]).exited(3).said("again with at most 1 at once").said("UNSOUND even alone");
    assert_eq!([study.number("unsound"), study.number("cells.0.runs")], [2.0, 0.0]);
    assert!(rows(&lab).iter().all(|row| row["sound"] == "false"));
    assert_eq!(compare(&lab, &flags).exited(0).said("done already").number("cells.0.runs"), 2.0);
    assert!(lab.read("out/plots/delivery.svg").contains("UNSOUND"));
}

#[test]
fn a_fault_in_any_run_is_found_before_the_first_starts() {
    let lab = Lab::new(&SMALL.replace("[1, 20]", "[1, fast]"));
    compare(&lab, &[]).exited(2).said("topology.yaml:6: compare.vary.mobility.max_speed[1]: ");
    compare(&lab, &["--vary", "mobility.maxspeed=1,2"])
        .exited(2)
        .said("--vary mobility.maxspeed=1,2: ")
        .said("`max_speed`");
    compare(&lab, &["--set", "mobility.max_speed=3"]).exited(2).said("the study varies this key");
    compare(&lab, &["--protocols", "aodv,qmsr"]).exited(2).said("did you mean `qmrs`");
    compare(&lab, &["--vary", "nodes=5,6", "--backend", "netem", "--clock", "virtual"])
        .exited(2)
        .said("netem is part of the kernel");
    assert!(!lab.path("out").exists());
}

/// The files under `stored` were written by the release that introduced their format, and never change.
#[test]
fn an_unfinished_study_of_format_1_still_opens() {
    let (lab, stored) = (Lab::new(""), format!("{}/tests/stored/study-1", env!("CARGO_MANIFEST_DIR")));
    Ended::from(lab.command_of("cp", &["-r", &stored, "out"]).output().unwrap()).exited(0);
    let tables = lab.testbed(&["report", "out"]).exited(0).stdout;
    assert!(tables.contains("INCOMPLETE: 1 of 4 runs are missing") && tables.contains("OTHER RELEASE"), "{tables}");
    assert_eq!(Vec::from_iter(rows(&lab).iter().map(|row| row["protocol"].clone())), ["aodv", "qmrs", "aodv"]);
    for measure in ["control_bytes", "routing_load", "stretch", "energy_j", "route_discovery_ms", "fairness"] {
        assert!(rows(&lab).iter().all(|row| row[measure].is_empty()), "{measure}");
    }
    assert!(lab.path("out/plots/delivery.pdf").exists() && !lab.path("out/plots/energy.svg").exists());
}
