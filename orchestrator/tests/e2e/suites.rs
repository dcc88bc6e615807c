//! `testbed up` with several scenarios.

use std::fs;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::ci::elements;
use crate::harness::{Ended, Lab, wait_until};

const PAIR: &str = "duration: 2s
nodes: [a, b]
links: [{between: [a, b], delay: 10ms}]
routing: none
workloads: [{type: cbr, from: a, to: b, interval: 100ms, count: 10}]
";

/// A folder `tests` with a scenario for each expectation.
fn suite(scenarios: &[(&str, &str)]) -> Lab {
    let lab = Lab::new("");
    fs::create_dir(lab.path("tests")).unwrap();
    for (name, expectation) in scenarios {
        lab.write(&format!("tests/{name}"), &format!("{PAIR}expect: [{expectation}]"));
    }
    lab
}

fn outline(lab: &Lab) -> String {
    let parts = elements(&lab.read("out/junit.xml")).into_iter().filter_map(|(kind, label)| match kind.as_str() {
        "testsuite" => Some(label),
        "failure" | "error" => Some(kind),
        _ => None,
    });
    Vec::from_iter(parts).join(" ")
}

every_clock! {
    fn a_folder_gets_one_verdict_and_each_scenario_its_own_results(clock) {
        let lab = suite(&[("t10.yaml", "received == 10"), ("t2.yml", "received == 11")]);
        lab.write("tests/profile.yaml", "protocol: aodv");
        let run = lab.run(&format!("up tests --clock {clock} --out out --json --seed 4")).exited(1);
        let run = run.said("tests/profile.yaml is left out").said("[t2] FAIL  wanted received == 11, measured 10");
        assert_eq!(outline(&lab), "t2 failure t10");
        assert_eq!((run.field("passed"), run.number("scenarios.1.results.seed")), (false.into(), 4.0));
        let summary = lab.read("out/summary.md");
        assert!(summary.starts_with("## ❌ FAILED: 1 of 2 scenarios passed") && summary.contains("| FAIL | received == 11"));
        assert!(lab.path("out/t10/report.html").exists());

        let run = lab.run(&format!("up tests --clock {clock} --out out --set expect=[sent==10]")).exited(0);
        assert!(run.stdout.ends_with("2 of 2 scenarios passed\n") && outline(&lab) == "t2 t10");
    }
}

#[test]
fn a_broken_scenario_is_an_error_and_the_others_still_run() {
    let lab = suite(&[("a.yaml", "received == 10"), ("b.yaml", "recieved == 10"), ("c.yaml", "[")]);
    lab.write("a.yaml", &format!("{PAIR}expect: [lost == 1]"));
    fs::create_dir(lab.path("tests/more")).unwrap();
    lab.write("tests/more/d.yaml", PAIR);
    let run = lab.run("up tests a.yaml ./tests/a.yaml gone.yaml --clock virtual --out out").exited(2);
    run.said("[b] error: tests/b.yaml:6").said("named twice").said("tests/more is left out");
    assert_eq!(outline(&lab), "a b error c error a-2 failure gone error");
    assert!(lab.read("out/summary.md").contains("tests/b.yaml:6"));
}

#[test]
fn no_passing_verdict_outlasts_a_command_that_is_refused() {
    let lab = suite(&[("a.yaml", "received == 10")]);
    fs::create_dir(lab.path("empty")).unwrap();
    for refused in ["empty", "tests --detach", "tests --no-such-flag", "tests --baseline out", "tests/a.yaml"] {
        lab.run("up tests --clock virtual --out out").exited(0);
        lab.run(&format!("up {refused} --out out")).exited(2);
        assert!(outline(&lab).ends_with(" error"), "{refused}");
    }
}

#[test]
fn each_scenario_is_held_to_its_own_baseline() {
    let lab = suite(&[("a.yaml", ""), ("b.yaml", "")]);
    lab.run("up tests --clock virtual --out main").exited(0);
    lab.write("tests/b.yaml", &PAIR.replace("10ms", "20ms"));
    lab.write("tests/c.yaml", PAIR);
    lab.run("up tests --clock virtual --out out --baseline main")
        .exited(1)
        .said("[c] warning: main has no results of tests/c.yaml");
    assert!(outline(&lab).starts_with("a b failure") && outline(&lab).ends_with("failure c"));
    assert!(lab.read("out/summary.md").contains("c: main has no results"));
    lab.run("up tests --clock virtual --out out --baseline main/a").exited(2).said("a folder for each");
}

#[test]
fn files_of_one_name_keep_their_own_baselines_and_a_scenario_that_is_gone_keeps_no_verdict() {
    let lab = suite(&[("a.yaml", "")]);
    lab.write("a.yaml", &PAIR.replace("10ms", "50ms"));
    lab.run("up a.yaml tests --clock virtual --out main").exited(0);
    lab.run("up ./tests a.yaml --clock virtual --out out --baseline main").exited(0);
    lab.write("tests/a.yaml", &PAIR.replace("10ms", "20ms"));
    lab.run("up tests --clock virtual --out out --baseline main").exited(1);
    assert!(lab.path("out/a-2/results.json").exists() && !lab.path("out/a-2/junit.xml").exists());
    lab.run("up tests/a.yaml --clock virtual --baseline main").exited(1);
    lab.run("report out").exited(2).said("holds several scenarios");
}

#[test]
fn results_that_an_earlier_suite_or_release_left_are_no_silent_baseline() {
    let lab = suite(&[("a.yaml", ""), ("b.yaml", "")]);
    lab.run("up tests --clock virtual --out main").exited(0);
    lab.write("tests/b.yaml", "duration: soon");
    lab.run("up tests --clock virtual --out main").exited(2);
    lab.write("tests/b.yaml", &PAIR.replace("10ms", "20ms"));
    let check = || lab.run("up tests --clock virtual --out out --baseline main").exited(0);
    assert!(!check().said("main/b are not from that folder's last suite").stderr.contains("[a] warning"));
    // These are the files as an earlier release wrote them.
    lab.write("main/suite.json", &lab.read("main/suite.json").replace("results_digest", "unknown"));
    lab.write("main/a/results.json", &lab.read("main/a/results.json").replace("revision", "unknown"));
    check()
        .said("main/b are not from that folder's last suite")
        .said("main/a/results.json is from a testbed with another");
    lab.run("up tests/b.yaml --clock virtual --out one --baseline main/b").exited(1).said("is from an earlier run");
}

#[test]
fn ctrl_c_keeps_what_has_run_and_starts_no_more() {
    let lab = suite(&[("a.yaml", ""), ("b.yaml", "")]);
    // A program that ends may not have been collected yet when the signal comes.
    let mark = "workloads=[{type: exec, node: a, command: [sh, -c, ': > started; exec sleep 99'], exit_code: running}]";
    let flags = ["up", "tests", "--out", "out", "--duration", "100s", "--set", mark, "--set", "workloads.0.start=0s"];
    let child = lab.command_of(crate::TESTBED, &flags).spawn().unwrap();
    wait_until("the first has started", || lab.path("started").exists());
    kill(Pid::from_raw(child.id().cast_signed()), Signal::SIGINT).unwrap();
    let run = Ended::from(child).exited(130);
    assert!(run.stdout.contains("PARTIAL") && run.stdout.contains("DID NOT RUN"), "{}", run.stdout);
    assert_eq!(outline(&lab), "a error b error");
}
