//! The library's `Experiment` on the virtual clock. The tests of `examples` run it on the other clocks.

use std::time::Duration;

use node_agent::{Position, Registry};
use serde_json::{Value, json};
use testbed::{Clock, Experiment, Results, Setup};

use crate::harness::Lab;

const DIAMOND: &str = "duration: 20s
nodes: {a: {position: [0, 0]}, b: {position: [110, 90]}, c: {position: [110, -90]}, d: {position: [220, 0]}}
workloads: [{name: flow, type: cbr, from: a, to: d, interval: 100ms, start: 1s, stop: 19s}]
";

fn open(changes: &[&str]) -> Experiment {
    changes.iter().fold(Setup::text(DIAMOND), |setup, change| setup.set(*change)).open(Clock::Virtual).unwrap()
}

fn value(results: &Results) -> Value {
    serde_json::from_str(&results.json().unwrap()).unwrap()
}

#[test]
fn pausing_and_reading_change_nothing_and_the_stored_files_are_those_of_the_command() {
    let lab = Lab::new(DIAMOND);
    lab.run("up topology.yaml --clock virtual --out command").exited(0);
    let mut run = Setup::file(lab.path("topology.yaml")).out(lab.path("library")).open(Clock::Virtual).unwrap();
    for millis in [0, 1000, 1001, 5050, 3000] {
        run.run_until(Duration::from_millis(millis)).unwrap();
        run.routes("a").unwrap();
        assert!(!run.results().unwrap().passed());
    }
    // Packets have left at 1.0, 1.1 and so on until 5.0 s.
    assert_eq!((run.now().as_millis(), run.results().unwrap().measure("flow.sent").unwrap()), (5050, Some(41.0)));
    run.run_until(Duration::MAX).unwrap();
    assert_eq!(run.results().unwrap().json().unwrap(), lab.read("command/results.json"));
    assert!(run.finish().unwrap().passed());
    for file in ["results.json", "packets.csv", "replay.json", "report.html", "resolved.yaml", "logs/a.log"] {
        assert!(lab.read(&format!("library/{file}")) == lab.read(&format!("command/{file}")), "{file}");
    }
}

#[test]
fn an_event_that_is_applied_does_what_the_same_event_does_in_the_file_with_every_routing() {
    let events = [
        (4, "link: [a, b], state: down"),
        (5, "link: [a, c], loss: 40%, one_way: true"),
        (7, "link: [a, b], state: up, delay: 3ms"),
        (8, "node: b, state: crash"),
        (9, "node: b, state: restart"),
        (11, "partition: [d]"),
        (12, "partition: heal"),
        (13, "node: c, state: down"),
    ];
    let written = Vec::from_iter(events.map(|(at, event)| format!("{{at: {at}s, {event}}}"))).join(", ");
    for routing in Registry::standard().names().chain(["ideal"]).map(|name| format!("routing={name}")) {
        let mut run = open(&[&routing]);
        for (at, event) in events {
            run.run_until(Duration::from_secs(at)).unwrap();
            run.apply(&format!("{{{event}}}")).unwrap();
        }
        let mut by_hand = value(&run.finish().unwrap());
        let applied = by_hand.as_object_mut().unwrap().remove("applied").unwrap();
        assert_eq!(
            applied[3],
            json!({"at_s": 8.0, "description": "b crash", "event": {"node": "b", "state": "crash"}})
        );
        assert_eq!(by_hand, value(&open(&[&routing, &format!("events=[{written}]")]).finish().unwrap()), "{routing}");
        assert_ne!(by_hand, value(&open(&[&routing]).finish().unwrap()), "{routing}");
    }
}

#[test]
fn the_resolved_scenario_of_a_steered_run_says_that_it_lacks_the_steering() {
    let lab = Lab::new(DIAMOND);
    let mut run = Setup::file(lab.path("topology.yaml")).out(lab.path("steered")).open(Clock::Virtual).unwrap();
    run.apply("{node: d, state: crash}").unwrap();
    run.finish().unwrap();
    lab.run("up steered/resolved.yaml --clock virtual --out again").exited(0);
    let warns = |folder| lab.read(&format!("{folder}/resolved.yaml")).contains("DOES NOT REPEAT THE RUN");
    assert_eq!(["steered", "again"].map(warns), [true, false]);
}

#[test]
fn a_node_that_is_moved_takes_its_links_along() {
    let mut run = open(&["routing=ideal"]);
    let next_hop = |run: &mut Experiment, seconds| {
        run.run_until(Duration::from_secs(seconds)).unwrap();
        run.routes("a").unwrap().into_iter().find(|route| route.to == "d").map(|route| route.via)
    };
    assert_eq!(next_hop(&mut run, 5).unwrap(), "b");
    run.move_node("d", Position { x: 50.0, y: 0.0, z: 0.0 }).unwrap();
    assert_eq!((run.position("d").unwrap().unwrap().x, next_hop(&mut run, 10).unwrap()), (50.0, "d".to_owned()));
    run.move_node("d", Position { x: 5000.0, y: 0.0, z: 0.0 }).unwrap();
    assert_eq!(next_hop(&mut run, 11), None);
    // The flow sends 180 packets: 40 take two hops, 50 take one hop, and the last 90 have no route.
    let results = run.finish().unwrap();
    let measures =
        ["received", "reachable", "hops", "drops.no_route"].map(|name| results.measure(name).unwrap().unwrap());
    assert_eq!(measures, [90.0, 0.5, 130.0 / 90.0, 90.0]);
}

#[test]
fn routes_that_are_not_in_use_or_not_in_the_kernel_are_not_shown_as_if_they_were() {
    for routing in Registry::standard().names() {
        let mut run = open(&[&format!("routing={routing}")]);
        run.run_until(Duration::from_secs(18)).unwrap();
        let Ok(routes) = run.routes("a") else { continue };
        assert!(routes.iter().any(|route| route.to == "d"), "{routing}: {routes:?}");
        run.apply("{node: a, state: crash}").unwrap();
        assert_eq!(run.routes("a").unwrap(), []);
    }
}

#[test]
fn what_cannot_happen_is_refused_and_leaves_no_trace() {
    let mut run = open(&[]);
    for (event, cause) in [
        ("{node: e, state: down}", "unknown node `e`"),
        ("{at: 5s, node: a, state: down}", "at: would have no effect"),
        ("{link: [a, d], state: up}", "out of each other's range"),
        ("{link: [a, b], loss: 200%}", "loss: "),
        ("[", "not valid YAML"),
    ] {
        let error = run.apply(event).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(cause), "{event}: {error}");
    }
    assert!(run.move_node("a", Position { x: f64::NAN, y: 0.0, z: 0.0 }).is_err());
    assert!(run.results().unwrap().measure("delivry").unwrap_err().to_string().contains("did you mean"));
    run.run_until(run.duration()).unwrap();
    assert!(run.apply("{node: a, state: down}").unwrap_err().to_string().contains("the run has ended"));
    assert_eq!(value(&run.finish().unwrap()), value(&open(&[]).finish().unwrap()));

    let error = Setup::text(format!("{DIAMOND}backend: netem")).open(Clock::Virtual).err().unwrap();
    assert_eq!(error.location(), Some(("scenario".as_ref(), 4)));
    let lab = Lab::new(DIAMOND);
    let error = Setup::text(DIAMOND).out(lab.path("out")).open(Clock::Lockstep).err().unwrap();
    assert!(error.to_string().contains("testbed::sandboxed") && !error.is_bad_input());
    drop(Setup::text(DIAMOND).out(lab.path("out")).open(Clock::Virtual).unwrap());
    assert!(!lab.path("out/.running").exists());
}
