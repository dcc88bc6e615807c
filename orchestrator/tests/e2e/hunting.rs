//! Many seeds, drawn faults, and the hunt for a schedule that fails.

use serde_json::Value;

use crate::harness::{Ended, Lab, chain, wait_until};

/// A daemon that dies when it starts for the second time, in one node only.
const FRAGILE: &str = r#"duration: 40s
    nodes: 4
    layout: line
    routing: {command: [sh, daemon.sh, "{name}", "{dir}"]}
    faults: {kinds: [link, crash], count: 6, start: 2s, stop: 30s}"#;

fn fragile() -> Lab {
    let lab = Lab::new(&FRAGILE.replace("\n    ", "\n"));
    lab.write("daemon.sh", "[ $1 = node3 ] && [ -e $2/started ] && kill -SEGV $$\n: > $2/started\nexec sleep 999\n");
    lab
}

fn lossy() -> Lab {
    Lab::new(
        "duration: 12s
        seed: 5
        routing: none
        nodes: [a, b]
        links: [{between: [a, b], loss: 10%}]
        workloads: [{type: cbr, from: a, to: b, interval: 100ms, count: 50}]
        expect: [delivery >= 88%, sent == 50]",
    )
}

#[test]
fn each_seed_is_judged_and_the_worst_is_named_and_repeats() {
    let lab = lossy();
    let delivery = |seed: u64| lab.up("virtual", &["--seed", &seed.to_string()]).number("summary.delivery");
    let alone = Vec::from_iter((5..15).map(|seed| (seed, delivery(seed))));
    let failed = alone.iter().filter(|(_, delivery)| *delivery < 0.88).count();
    let (worst, least) = *alone.iter().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
    assert!((1..9).contains(&failed));
    let run = |flags: &str| lab.run(&format!("up topology.yaml --clock virtual --seeds 10 --out all{flags}"));
    let all = run(" --json").exited(1);
    assert_eq!([all.number("seeds.0.passed"), all.number("seeds.0.worst_seed")], [(10 - failed) as f64, worst as f64]);
    assert_eq!(lab.read("all/junit.xml").matches("<failure").count(), failed);
    let command = all.field("seeds.0.command").as_str().unwrap().replace("testbed ", "") + " --json";
    assert_eq!(lab.run(&command).exited(1).number("summary.delivery"), least);
    run(&format!(" --allow-failures {}%", 10 * failed - 1)).exited(1);
    let allowed = run(&format!(" --allow-failures {}%", 10 * failed)).exited(0);
    assert!(
        allowed.stdout.contains(&format!("The worst seed is {worst}"))
            && !lab.read("all/junit.xml").contains("<failure")
    );
    let all_arrive = run(" --json --set expect=[received==50]").exited(1);
    assert_eq!(all_arrive.number("seeds.0.worst_seed"), worst as f64);
    // Each seed has its own baseline, which it equals.
    lab.run("up topology.yaml --clock virtual --seeds 10 --set expect=[] --baseline all --margin 0% --out again")
        .exited(0);
}

#[test]
fn a_study_fails_on_its_expectations_only_if_asked() {
    let lab = lossy();
    lab.run("compare topology.yaml --out study").exited(0);
    lab.run("compare topology.yaml --out study --fail-on-expect").exited(1).said("delivery >= 88%");
    assert!(lab.read("study/junit.xml").contains("<failure"));
    lab.run("compare topology.yaml --out study --fail-on-expect --set expect=[sent==50]").exited(0);
    lab.run("compare topology.yaml --out study --fail-on-expect --set expect=[]").exited(0).said("has no effect");
}

#[test]
fn the_events_that_were_drawn_are_listed_and_give_the_same_run_as_plain_events() {
    let lab = Lab::new(
        "duration: 40s
        routing: ideal
        nodes: [a, b, c, '1.0']
        links: [{between: [a, b], loss: 20%}, {between: [b, c]}, {between: [c, '1.0']}, {between: [a, '1.0']}]
        faults: {count: 12, start: 2s, stop: 20s}
        workloads:
          - {name: during, type: cbr, from: a, to: c, interval: 50ms, stop: 20s}
          - {name: clean, type: cbr, from: c, to: '1.0', interval: 50ms, start: 21s}
          - {name: lossy, type: cbr, from: a, to: b, interval: 10ms, start: 21s}
        expect: [clean.lost == 0, lossy.delivery > 75%, lossy.delivery < 85%, mended.convergence == 0]",
    );
    let mut schedules = Vec::new();
    for seed in ["1", "2", "3", "4"] {
        lab.pass("virtual", &["--seed", seed]);
        let (packets, resolved) = (lab.read("out/packets.csv"), lab.read("out/resolved.yaml"));
        let events = Vec::from_iter(resolved.lines().filter_map(|line| line.strip_prefix("#   event: ")));
        assert_eq!(events.len(), 24);
        schedules.push(format!("events=[{}]", events.join(", ")));
        lab.pass("virtual", &["--seed", seed, "--set", "faults=null", "--set", schedules.last().unwrap()]);
        assert_eq!(packets, lab.read("out/packets.csv"));
    }
    assert!(["down", "loss: 0.2", "crash", "heal"].iter().all(|kind| schedules.concat().contains(kind)));
    assert_ne!(schedules[0], schedules[1]);
    for (change, cause) in [
        ("faults.stop=40s", "before the end of the run"),
        ("faults.start=30s", "after `start`"),
        ("faults.kinds=[lnk]", "did you mean `link`"),
        ("faults.count=5000", "at most 1000"),
        ("events=[{at: 3s, partition: [a]}]", "without `partition`"),
    ] {
        lab.up("virtual", &["--set", change]).exited(2).said(cause);
    }
}

#[test]
fn a_hunt_shrinks_a_crash_to_the_events_that_cause_it_and_resumes_until_the_daemon_changes() {
    let lab = fragile();
    let hunt = |runs: u32| lab.run(&format!("hunt topology.yaml --runs {runs} --out hunt --json"));
    let found = hunt(6).exited(1);
    assert_eq!(found.field("failures.0.what"), "`sh` was killed by SIGSEGV");
    let events = found.field("failures.0.events");
    let events = Vec::from_iter(events.as_array().unwrap().iter().filter_map(Value::as_str));
    assert!(
        events.len() == 2 && events.iter().all(|event| event.contains("node: node3") && !event.contains('.')),
        "{events:?}"
    );
    assert!(found.number("failures.0.duration_s") < 40.0 && lab.path("hunt/smallest/report.html").exists());
    assert!(!lab.read("hunt/smallest.yaml").contains("faults"));
    lab.run("up hunt/smallest.yaml --clock lockstep").exited(3).said("`sh` in node3 was killed by SIGSEGV");

    let record = lab.read("hunt/trials.jsonl");
    assert!(hunt(6).stdout == found.stdout && lab.read("hunt/trials.jsonl") == record);
    lab.write("daemon.sh", "exec sleep 999\n");
    let mended = hunt(6).exited(0).said("starts anew");
    assert!(
        mended.number("runs") == 6.0 && mended.number("faults") == 36.0 && !lab.path("hunt/smallest.yaml").exists()
    );
}

#[test]
fn shrinking_leaves_no_fault_unmended_to_spoil_a_delivery() {
    let lab = Lab::new(&format!(
        "{}duration: 30s
        routing: ideal
        faults: {{kinds: [link], count: 4, start: 2s, stop: 20s}}
        workloads: [{{type: cbr, from: node1, to: node3, interval: 100ms}}]
        expect: [delivery > 70%]",
        chain(3)
    ));
    let found = lab.run("hunt topology.yaml --runs 8 --out hunt --json --set faults.start=3s").exited(1);
    assert!(!lab.read("hunt/smallest.yaml").contains("faults"));
    lab.run("up hunt/smallest.yaml --clock virtual").exited(1);
    let events = found.field("failures.0.events").to_string();
    assert!(events.matches("down").count() == events.matches("up").count() && events.contains("down"), "{events}");
    assert_eq!(found.number("failures.0.duration_s"), 30.0);
    let none = lab.run("hunt topology.yaml --runs 20 --out hunt --set expect=[sent>0]").exited(0).stdout;
    assert!(none.contains("20 runs") && none.contains("under 14.0%"), "{none}");
    lab.run("hunt topology.yaml --runs 1 --set workloads.0.name=crashes --set expect=[crashes.sent==0]").exited(1);
    lab.run("hunt topology.yaml --set expect=[]").exited(2).said("no run of this can fail");
    lab.run("hunt topology.yaml --routing aodv --set expect=[longest_loop==0]").exited(2).said("every run would fail");
}

#[test]
fn a_crash_a_restart_and_a_timeout_end_all_descendants() {
    let lab = Lab::new(
        "duration: 4s
        nodes: [a, b, c]
        layout: line
        routing: {command: [sh, -c, 'setsid sh beat.sh {name} & exec sleep 99']}
        events: [{at: 1s, node: a, state: crash}, {at: 1s, node: b, state: restart}]
        workloads:
          - {type: exec, node: c, start: 0s, timeout: 1s, command: [sh, -c, 'setsid sh beat.sh timed & sleep 99'], exit_code: running}
          - {type: exec, node: a, start: 0s, command: [sh, -c, 'setsid sh beat.sh left &']}",
    );
    lab.write("beat.sh", "sleep 2; echo $1 >> beats\n");
    for clock in ["lockstep", "real"] {
        lab.write("beats", "");
        lab.pass(clock, &[]);
        assert_eq!(lab.read("beats"), "c\nb\n");
    }
}

#[test]
fn a_daemon_that_crashes_when_it_is_stopped_is_warned_of() {
    let lab = Lab::new(
        "duration: 3s
        nodes: [a, b]
        layout: line
        routing: {command: [sh, -c, 'trap \"kill -SEGV $$\" TERM; sleep 99 & wait']}
        events: [{at: 1s, node: b, state: stop}]",
    );
    let run = lab.pass("lockstep", &[]).said("`sh` in b was killed by SIGSEGV when it was told to end");
    assert_eq!([run.field("crashes.0.node"), run.field("crashes.1.node")], ["b", "a"]);
    lab.run("hunt topology.yaml --runs 1 --out hunt").exited(1);
    lab.run("up hunt/smallest.yaml --clock lockstep").exited(1);
}

#[test]
#[ignore = "needs Debian's iproute2"]
fn routes_count_only_once_a_rule_leads_to_their_table() {
    let lab =
        Lab::new(&format!("{}duration: 9s\nrouting: {{command: [sh, daemon.sh, '{{number}}'], ip: 4}}", chain(3)));
    let script = "[ $1 = 2 ] || ip route add 10.0.0.$((4 - $1)) via 10.0.0.2 table 100
        sleep 5; ip rule add table 100; exec sleep 99";
    lab.write("daemon.sh", script);
    lab.pass("lockstep", &[]).within("summary.convergence_ms", 4900.0..5100.0);
    // Each of these spoils the routes again, for the last 2 s.
    for spoil in [
        "ip route replace throw 10.0.0.3 table 100",
        "ip route add blackhole 10.0.0.3 table 7; ip rule add pref 5 table 7",
    ] {
        lab.write("daemon.sh", &script.replace("exec", &format!("sleep 2; [ $1 = 1 ] && {{ {spoil}; }}; exec")));
        lab.pass("lockstep", &[]).within("summary.unconverged_ms", 6900.0..7100.0);
    }
    lab.write("daemon.sh", "ip route add 10.0.0.9 via 10.0.0.$(($1 % 3 + 1)); exec sleep 99");
    lab.up("lockstep", &["--set", "routing.ready=routes"]).exited(3);
    assert!(lab.read("out/logs/not-ready.txt").contains("The routes of node1:\n  10.0.0.9 via node2, in table 254"));
}

#[test]
fn a_suite_is_validated_whole_and_takes_a_margin_that_only_some_of_its_scenarios_have() {
    let ping =
        format!("{}duration: 9s\nrouting: ideal\nworkloads: [{{type: ping, from: node1, to: node2}}]\n", chain(2));
    let lab = Lab::new(&ping);
    lab.write("cut.yaml", &format!("{ping}events: [{{name: cut, at: 3s, link: [node1, node2], loss: 1%}}]"));
    lab.run("up . --clock virtual --out before").exited(0);
    lab.run("up . --clock virtual --baseline before --margin cut.recovery=20%")
        .exited(0)
        .said("has no effect on this scenario");
    lab.run("up . --clock virtual --baseline before --set workloads.0.size=66")
        .exited(0)
        .said("`workloads` changed after");
    lab.run("up . --clock virtual --baseline before --margin delay.p59=5ms").exited(2);
    lab.write("bad.yaml", "duration: 5");
    let checked = lab.run("validate .").exited(2).said("bad.yaml:1");
    assert_eq!(checked.stdout.matches("is valid").count(), 2);
}

#[test]
#[ignore = "needs Debian's bird2 and iproute2"]
fn a_paused_run_answers_on_its_control_socket_and_goes_on_as_if_it_had_not_paused() {
    let lab = Lab::new(&format!(
        "{}duration: 40s
        routing: bird-babel
        events: [{{at: 20s, link: [node2, node3], state: down}}]
        workloads: [{{type: ping, from: node1, to: node3}}]",
        chain(3)
    ));
    lab.pass("lockstep", &[]);
    let unpaused = lab.read("out/packets.csv");
    let paused = |work: &dyn Fn()| {
        let run = lab.up_command("lockstep", &["--pause-at", "10s"]).spawn().unwrap();
        wait_until("it answers", || lab.run("status").code == Some(0));
        work();
        lab.run("resume").exited(0);
        Ended::from(run).exited(0).said("is paused at 10s")
    };
    assert!(!paused(&|| drop(lab.run("down").exited(2))).stdout.contains("applied"));
    assert_eq!(lab.read("out/packets.csv"), unpaused);
    let run = paused(&|| {
        assert!(lab.run("exec node1 -- ip route").exited(0).stdout.contains("10.0.0.3 via"));
        let neighbours = lab.run("exec node2 -- timeout 20 birdc -s /run/bird.ctl show babel neighbors").exited(0);
        assert_eq!(neighbours.stdout.matches("fe80").count(), 2);
    });
    assert_eq!(
        [run.field("applied.1.description"), run.field("duration_s")],
        ["a command ran in node2".into(), Value::from(40.0)]
    );
    lab.run("resume").exited(2).said("no network is up");
    lab.up("lockstep", &["--pause-at", "40s"]).exited(2).said("not before the end");
    lab.up("virtual", &["--pause-at", "1s"]).exited(2).said("--clock lockstep");
}

#[test]
#[ignore = "needs Debian's babeld, gdb and procps"]
fn a_debugger_attaches_to_a_paused_daemon_and_holds_the_clock_at_a_breakpoint() {
    let lab = Lab::new(&format!(
        "{}duration: 40s\nrouting: babeld\nworkloads: [{{type: ping, from: node1, to: node3}}]",
        chain(3)
    ));
    lab.pass("lockstep", &[]);
    let undisturbed = lab.read("out/packets.csv");
    let run = lab.up_command("lockstep", &["--pause-at", "10s"]).spawn().unwrap();
    wait_until("it answers", || lab.run("status").code == Some(0));
    // The debugger stays at its breakpoint for longer than the rest of the run would take.
    let script = "exec timeout 60 gdb -batch -p $(pgrep --ns $$ --nslist net babeld) -ex 'break sendmsg' \
        -ex 'shell touch attached' -ex continue -ex 'shell sleep 2' -ex backtrace -ex detach";
    lab.write("debug.sh", script);
    let debugger = std::thread::scope(|scope| {
        let debugger = scope.spawn(|| lab.run("exec node2 -- sh debug.sh"));
        wait_until("it has attached", || lab.path("attached").exists() || debugger.is_finished());
        lab.run("resume").exited(0);
        debugger.join().unwrap()
    });
    assert!(
        debugger.stdout.lines().any(|line| line.starts_with("#0") && line.contains("sendmsg")),
        "{}",
        debugger.stdout
    );
    Ended::from(run).exited(0);
    assert_eq!(lab.read("out/packets.csv"), undisturbed);
}

#[test]
fn each_link_counts_the_broadcasts_that_it_lost_and_its_collisions() {
    // node1 and node3 cannot sense each other, and node1 keeps the channel busy.
    let lab = Lab::new(&format!(
        "{}duration: 60s
        radio: {{profile: disk-160m, attempts: 1}}
        routing: none
        workloads:
          - {{name: busy, type: cbr, from: node1, to: node2, size: 1000, interval: 13ms, stop: 58s}}
          - {{name: light, type: cbr, from: node3, to: node2, interval: 101ms, stop: 58s}}",
        chain(3)
    ));
    let run = lab.pass("virtual", &[]);
    let (lost, rows) = (run.number("workloads.1.lost"), lab.read("out/per-link.csv"));
    assert!(lost > 50.0 && rows.contains(&format!("\nnode3,node2,{lost},0\n")), "{lost} lost: {rows}");
    lab.pass(
        "virtual",
        &["--routing", "olsr", "--set", "workloads=[{type: cbr, from: node1, to: node2, size: 1000, interval: 13ms}]"],
    );
    let rows = lab.read("out/per-link.csv");
    // node3 sends only broadcasts, some 30 in all, and the channel is busy for a third of the time.
    let row = rows.lines().find_map(|row| row.strip_prefix("node3,node2,")?.split_once(',')).unwrap();
    assert!(row.0 == row.1 && (4..25).contains(&row.0.parse::<u32>().unwrap()), "{rows}");
}

#[test]
#[ignore = "needs Debian's iproute2"]
fn a_route_is_followed_through_its_next_hop_objects_and_a_transfer_connects_as_soon_as_it_comes() {
    let lab =
        Lab::new(&format!("{}duration: 14s\nrouting: {{command: [sh, daemon.sh, '{{number}}'], ip: 4}}", chain(3)));
    let script = "echo 0 > /proc/sys/net/ipv4/nexthop_compat_mode
        [ $1 = 2 ] && exec sleep 99
        sleep 8.5; ip nexthop add id 1 via 10.0.0.2 dev wlan0; ip nexthop add id 2 group 1
        ip route add 10.0.0.$((4 - $1)) nhid 2
        sleep 3.5; ip nexthop replace id 1 via 10.0.0.99 dev wlan0; exec sleep 99";
    lab.write("daemon.sh", script);
    let run = lab.pass("lockstep", &[]);
    run.within("summary.convergence_ms", 8400.0..8600.0);
    run.within("summary.unconverged_ms", 10400.0..10600.0);
    let transfer = "workloads=[{type: tcp, from: node1, to: node3, start: 0s, size: 100}]";
    lab.pass("real", &["--set", transfer]).within("summary.completion_ms", 8000.0..10500.0);
}
