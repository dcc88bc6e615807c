//! Flags, exit codes and stored results.

use std::fs;

use crate::harness::{Lab, chain, shipped};

fn pair() -> Lab {
    Lab::new(&format!("{}duration: 2s\nworkloads: [{{type: ping, from: node1, to: node2, interval: 100ms}}]", chain(2)))
}

#[test]
fn a_bad_file_exits_2_before_anything_starts() {
    let lab = Lab::new("duration: 2s\nnodes: 2\nworkloadz: []");
    lab.up("real", &[])
        .exited(2)
        .said("topology.yaml:3: workloadz: unknown key `workloadz`; did you mean `workloads`?");
    lab.testbed(&["validate", "topology.yaml"]).exited(2);
    lab.testbed(&["up", "topolgy.yaml"]).exited(2).said("did you mean `topology.yaml`?");
    assert!(!lab.path("out").exists() && !lab.path("results").exists());
}

#[test]
fn the_virtual_clock_refuses_what_needs_a_kernel() {
    let lab = pair();
    lab.up("virtual", &["--set", "nodes.node2.routing={command: [sleep, 9]}"]).exited(2).said("needs a kernel");
    lab.up("virtual", &["--set", "workloads=[{type: exec, node: node1, command: [ls]}]"])
        .exited(2)
        .said("needs a kernel");
}

#[test]
fn one_file_and_seed_give_the_same_bytes_on_the_virtual_clock() {
    let lab = Lab::new(&fs::read_to_string(shipped("qmrs-80")).unwrap());
    let outputs = |seed: &str| {
        lab.up("virtual", &["--seed", seed, "--duration", "40s", "--set", "radio.fading={sigma: 2dB}"]);
        ["results.json", "packets.csv", "timeline.json", "plot.svg", "logs/node7.log"]
            .map(|name| lab.read(&format!("out/{name}")))
    };
    let first = outputs("5");
    assert!(first == outputs("5"));
    assert!(first[1] != outputs("6")[1]);
}

#[test]
fn report_remakes_the_table_and_the_plot() {
    let lab = pair();
    let run = lab.testbed(&["up", "topology.yaml", "--clock", "virtual", "--out", "out"]).exited(0);
    let plot = lab.read("out/plot.svg");
    fs::remove_file(lab.path("out/plot.svg")).unwrap();
    assert_eq!(lab.testbed(&["report", "out"]).exited(0).stdout, run.stdout);
    assert!(lab.read("out/plot.svg") == plot);
    lab.write("out/results.json", r#"{"format": 99}"#);
    lab.testbed(&["report", "out"]).exited(2).said("format 99");
}

/// The files under `stored` were written by the release that introduced their format, and never change.
#[test]
fn results_of_format_1_still_open() {
    let lab = Lab::new("");
    for name in ["results.json", "packets.csv", "timeline.json"] {
        fs::copy(format!("{}/tests/stored/run-1/{name}", env!("CARGO_MANIFEST_DIR")), lab.path(name)).unwrap();
    }
    let table = lab.testbed(&["report", "."]).exited(0).stdout;
    assert!(table.contains("pass  probe.hops == 3  (3)") && table.contains("fidelity  ok"), "{table}");
    assert!(lab.read("plot.svg").contains("node3–node4 link out"));
}

#[test]
fn files_that_no_run_made_are_never_replaced() {
    let lab = pair();
    fs::create_dir_all(lab.path("out/logs")).unwrap();
    lab.write("out/logs/diary", "mine");
    lab.up("virtual", &[]).exited(2).said("was not made by a run");
    assert!(!lab.path("out/.testbed").exists());
    for command in [
        "up topology.yaml --out out/logs/diary",
        "up topology.yaml --out out/logs/diary/x",
        "init --out out/logs/diary",
    ] {
        lab.run(command).exited(2).said("diary is a file");
    }
    assert_eq!(lab.read("out/logs/diary"), "mine");
}

#[test]
#[ignore = "needs Debian's tshark"]
fn tshark_finds_every_kind_of_aodv_message_and_nothing_malformed() {
    let lab = Lab::new(&format!(
        "{}duration: 6s
        routing: {{profile: aodv-ns3, unidir_hack: true, hello_interval: 500ms}}
        events: [{{at: 3s, link: [node3, node4], state: down}}]
        workloads: [{{type: ping, from: node1, to: node4, interval: 200ms}}, {{type: cbr, from: node4, to: node1, interval: 200ms}}]",
        chain(4)
    ));
    for clock in ["real", "virtual"] {
        lab.pass(clock, &["--pcap"]);
        let tshark = |filter: &str| {
            let checks = ["-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"];
            let query = ["-n", "-r", "out/pcap/node2.pcap", "-Y", filter, "-T", "fields", "-e", "frame.number"];
            let output = lab.command_of("tshark", &[&checks[..], &query].concat()).output().unwrap();
            crate::harness::Ended::from(output).exited(0).stdout.lines().count()
        };
        assert!((1..=4).all(|kind| tshark(&format!("aodv.type == {kind}")) > 0), "{clock}");
        assert_eq!(tshark("_ws.malformed || _ws.expert.severity == error || (udp.port == 654 && !aodv)"), 0, "{clock}");
    }
}

#[test]
fn a_backend_either_works_or_exits_3_with_its_module_and_doctor_says_which() {
    let lab = pair();
    let report = lab.testbed(&["doctor"]).exited(0).stdout;
    assert!(report.starts_with("--clock virtual   works\n--backend air     works\n"), "{report}");
    assert!(report.ends_with("--clock lockstep  works\n"), "{report}");
    for backend in ["netem", "hwsim"] {
        let run = lab.up("real", &["--backend", backend]);
        if report.contains(&format!("{backend:<7} works")) {
            assert_eq!(run.exited(0).field("backend"), backend);
        } else {
            assert!(run.exited(3).said("needs the kernel module").said("--backend air").stdout.is_empty());
            assert!(report.contains("remedy: run `sudo modprobe"), "{report}");
            lab.testbed(&["doctor", "--backend", backend]).exited(3);
        }
    }
}
