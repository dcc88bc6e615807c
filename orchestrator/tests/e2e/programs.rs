//! Real programs in the nodes.

use crate::harness::{Lab, chain};

#[test]
fn a_program_is_judged_by_its_exit_code_and_stopped_at_its_timeout() {
    let lab = Lab::new(&format!(
        "{}duration: 3s
        workloads:
          - {{name: fails, type: exec, node: node1, command: [sh, -c, 'echo \"$0\"; exit 7', '$HOME; *']}}
          - {{name: meant, type: exec, node: node1, command: [sh, -c, exit 7], exit_code: 7}}
          - {{name: hangs, type: exec, node: node2, command: [sleep, 100], timeout: 500ms}}",
        chain(2)
    ));
    for clock in ["lockstep", "real"] {
        let run = lab.up(clock, &[]).exited(1);
        assert_eq!([0, 1, 2].map(|index| run.field(&format!("expectations.{index}.passed"))), [false, true, false]);
        assert_eq!([0, 2].map(|index| run.field(&format!("execs.{index}.timed_out"))), [false, true]);
        assert_eq!(run.field("expectations.2.measured"), "running until its timeout of 500ms");
        assert_eq!(lab.read("out/exec/fails.log"), "$HOME; *\n");
    }
}

#[test]
fn a_node_has_no_way_out() {
    let lab = Lab::new(&format!(
        "{}duration: 2s\nworkloads: [{{name: routes, type: exec, node: node1, command: [cat, /proc/net/route]}}]",
        chain(2)
    ));
    lab.pass("real", &[]);
    let routes = lab.read("out/exec/routes.log");
    let destinations: Vec<u32> =
        routes.lines().skip(1).map(|line| u32::from_str_radix(line.split('\t').nth(1).unwrap(), 16).unwrap()).collect();
    assert!(
        !destinations.is_empty() && destinations.iter().all(|address| address.to_ne_bytes()[..2] == [10, 0]),
        "{routes}"
    );
}

#[test]
fn a_routing_command_that_dies_or_is_missing_ends_the_run_with_its_name() {
    let lab = Lab::new(&format!("{}duration: 30s", chain(2)));
    let with = |command: &str| {
        lab.up("lockstep", &["--set", &format!("nodes.node2.routing={{command: {command}}}")]).exited(3)
    };
    with("[sh, -c, 'sleep 0.5; echo no such option; exit 4']")
        .said("`sh` in node2 exited with code 4")
        .said("no such option");
    with("[no-such-daemon]").said("cannot start `no-such-daemon` in node2");
}

every_clock! {
    fn time_zero_is_given_by_the_nodes_wall_clock(clock) {
        let exec = if clock == "virtual" { "" } else { "{name: now, type: exec, node: a, start: 1s, command: [date, +%s.%N]}" };
        let lab = Lab::new(&format!("duration: 3s\nnodes: [a]\nlayout: line\nworkloads: [{exec}]"));
        let run = lab.pass(clock, &[]);
        if clock == "virtual" {
            return assert!(!run.stdout.contains("time_zero"));
        }
        let late = lab.read("out/exec/now.log").trim().parse::<f64>().unwrap() - run.number("timing.time_zero_unix_s") - 1.0;
        assert!((0.0..if clock == "real" { 1.0 } else { 0.01 }).contains(&late), "{late}");
    }
}
