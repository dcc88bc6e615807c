//! Input past the stated limits is refused at once, under a cap on memory and on processor time.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::harness::{Ended, Lab};

fn capped(lab: &Lab) -> Ended {
    let script = r#"ulimit -v 400000 && ulimit -t 30 && exec "$0" up topology.yaml --clock virtual --out out"#;
    let ended = Ended::from(lab.command_of("sh", &["-c", script, crate::TESTBED]).output().unwrap());
    assert_eq!(lab.path("out").exists(), ended.code == Some(0), "{}", ended.stderr);
    ended
}

fn scenario(lines: &str) -> Lab {
    let lab = Lab::new("");
    let defaults = ["duration: 10s", "nodes: 2", "layout: {type: line, spacing: 100}"];
    let is_replaced = |default: &str| {
        lines.starts_with(&default[..5]) || default.starts_with("layout") && lines.starts_with("mobility")
    };
    let kept: String =
        defaults.iter().filter(|default| !is_replaced(default)).map(|line| format!("{line}\n")).collect();
    lab.write("topology.yaml", &format!("{kept}{lines}\n"));
    lab
}

#[test]
fn the_caps_leave_room_for_a_run() {
    capped(&scenario("workloads: [{type: ping, from: node1, to: node2}]\nexpect: [received > 0]")).exited(0);
}

#[test]
fn too_many_nodes_flows_packets_waypoints_or_seconds_are_refused() {
    for (lines, cause) in [
        ("nodes: 20001", "20000"),
        ("nodes: 99999999999999999", "20000"),
        ("duration: 9000h", "longer than a year"),
        ("workloads: [{type: cbr, flows: 4000000000, rate: 1kbit/s}]", "flows"),
        ("workloads: [{type: cbr, from: node1, to: node2, rate: 100Gbit/s, size: 64}]", "packets"),
        ("workloads: [{type: ping, from: node1, to: node2, interval: 1ns}]", "packets"),
        ("mobility: {model: random-waypoint, area: [0.001, 0.001], min_speed: 9999, max_speed: 99999}", "waypoints"),
    ] {
        capped(&scenario(lines)).exited(2).said("topology.yaml:").said(cause);
    }
}

#[test]
fn yaml_that_is_too_deep_or_grows_too_large_is_refused() {
    let list = |item: &str, count: usize| format!("[{}]", vec![item; count].join(","));
    let laughs: String = (1..12).map(|n| format!("x-{n}: &a{n} {}\n", list(&format!("*a{}", n - 1), 9))).collect();
    let merges: String = (1..40).map(|n| format!("x-{n}: &a{n} {{<<: [*a{0}, *a{0}]}}\n", n - 1)).collect();
    for (lines, cause) in [
        (format!("x-a: {}", "[".repeat(5_000_000)), "too deep"),
        (format!("x-a: {}{}", "[".repeat(100), "]".repeat(100)), "too deep"),
        (format!("x-a:\n{}1", "- ".repeat(100_000)), "too deep"),
        ("x-a: &a [*a]".to_owned(), "too deep"),
        (format!("x-a: {}", list("1", 7_000_000)), "too large"),
        (format!("x-0: &a0 [1]\n{laughs}"), "topology.yaml:"),
        (format!("x-0: &a0 {{k: 1}}\n{merges}"), "topology.yaml:"),
        (format!("x-a: &a {}\nx-b: {}", list("1", 50_000), list("*a", 50_000)), "too large"),
        (format!("x-a: &a !tag {}\nx-b: {}", "y".repeat(1_000_000), list("*a", 50_000)), "too large"),
    ] {
        capped(&scenario(&lines)).exited(2).said("topology.yaml:").said(cause);
    }
}

#[test]
fn an_unknown_word_of_megabytes_is_refused() {
    capped(&scenario(&format!("expect: [{} > 1]", "x".repeat(5_000_000)))).exited(2).said("unknown measure");
}

#[test]
fn a_file_that_is_too_large_packed_or_not_is_refused() {
    let lab = scenario("mobility: {trace: walk}");
    std::fs::File::create(lab.path("walk")).unwrap().set_len(1025 << 20).unwrap();
    capped(&lab).exited(2).said("topology.yaml:3: ").said("over 1024 MB");

    let mut megabyte = GzEncoder::new(Vec::new(), Compression::best());
    megabyte.write_all(&[b'\n'; 1 << 20]).unwrap();
    let bomb = megabyte.finish().unwrap().repeat(10_000);
    std::fs::write(lab.path("walk"), &bomb).unwrap();
    capped(&lab).exited(2).said("over 1024 MB when unpacked");
    std::fs::write(lab.path("topology.yaml"), &bomb).unwrap();
    capped(&lab).exited(2).said("over 16 MB when unpacked");

    std::fs::remove_file(lab.path("topology.yaml")).unwrap();
    std::os::unix::fs::symlink("/dev/zero", lab.path("topology.yaml")).unwrap();
    capped(&lab).exited(2).said("over 16 MB");
}

#[test]
fn no_name_becomes_a_path_outside_the_output_folder() {
    for name in ["../escape", "/tmp/escape", "a/../../escape", "..", ""] {
        let lab = scenario(&format!("nodes: {{'{name}': {{}}, b: {{}}}}"));
        capped(&lab).exited(2).said("cannot be a name");
        let lab = scenario(&format!("workloads: [{{name: '{name}', type: exec, node: node1, command: [sh]}}]"));
        lab.up("real", &[]).exited(2).said("cannot be a name");
    }
    let lab = Lab::new("name: ../../escape\nduration: 1s\ngraph: mesh.json");
    lab.write("mesh.json", r#"{"links": [{"source": "../../../escape", "target": "/escape"}]}"#);
    lab.run("up topology.yaml --clock virtual --pcap").exited(0);
    let count = |folder: &str| lab.path(folder).read_dir().unwrap().count();
    let folders = ["", "results", "results/______escape/logs", "results/______escape/pcap"];
    assert_eq!(folders.map(count), [3, 1, 2, 2]);
}
