//! report.html, and names that look like markup.

use std::fs;

use crate::ci::elements;
use crate::harness::{Ended, Lab};

const NAME: &str = "</script><script>alert(1)</script> & \"=1+1\" <!-- | *x*";

/// Makes a run in `run` and a study in `study`, with odd names wherever a name can stand.
fn odd_names() -> Lab {
    let lab = Lab::new("");
    lab.run("init qmrs-16 --out from").exited(0);
    lab.write("from/=1+1.yaml", "protocol: aodv");
    lab.write("from/<script>.yaml", "protocol: qmrs");
    let scenario = lab.read("from/topology.yaml").replace("name: qmrs-16", &format!("name: '{NAME}'"));
    let design =
        "compare: {protocols: [aodv, =1+1.yaml, <script>.yaml], vary: {workloads.0.size: [64, 512]}, seeds: 2}";
    let scenario = Vec::from_iter(scenario.lines().take_while(|line| !line.starts_with("compare:")).chain([design]));
    lab.write("from/topology.yaml", &scenario.join("\n"));
    lab.run("up from/topology.yaml --clock virtual --out run").exited(0);
    lab.run("compare from/topology.yaml --out study").exited(0);
    lab
}

#[test]
fn a_name_that_looks_like_markup_stays_text() {
    let lab = odd_names();
    for file in ["run/plot.svg", "run/junit.xml", "study/plots/overview.svg", "study/junit.xml"] {
        let text = lab.read(file);
        assert!(elements(&text).iter().all(|(name, _)| name != "script") && text.contains("&lt;script"), "{file}");
    }
    assert!(elements(&lab.read("run/junit.xml")).contains(&("testsuite".to_owned(), NAME.to_owned())));
    for (file, scripts) in
        [("run/report.html", 2), ("study/report.html", 0), ("run/summary.md", 0), ("study/summary.md", 0)]
    {
        assert_eq!(lab.read(file).matches("<script").count(), scripts, "{file}");
    }
    assert!(lab.read("run/summary.md").contains(r"\| \*x\*"));
    let rows = lab.read("study/runs.csv");
    assert!(rows.contains("\n'=1+1.yaml,") && !rows.contains("\n="));
}

#[test]
fn the_resolved_scenario_gives_the_same_run_and_report_gives_the_same_page() {
    let lab = Lab::new("");
    fs::remove_file(lab.path("topology.yaml")).unwrap();
    lab.run("init iron-door").exited(0);
    let first = lab.pass("virtual", &["--seed", "5", "--duration", "60s", "--set", "routing.local_repair=true"]);
    fs::copy(lab.path("out/resolved.yaml"), lab.path("resolved.yaml")).unwrap();
    assert_eq!(lab.run("up resolved.yaml --clock virtual --json").stdout, first.stdout);
    let files = ["out/report.html", "out/junit.xml", "out/summary.md"];
    let before = files.map(|file| lab.read(file));
    files.iter().for_each(|file| fs::remove_file(lab.path(file)).unwrap());
    lab.run("report out").exited(0);
    assert!(files.map(|file| lab.read(file)) == before);
}

/// Returns what `browser.py` saw, after checking that the page raised no error and loaded nothing else.
#[track_caller]
fn browse(lab: &Lab, page: &str) -> Ended {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/browser.py");
    let seen = lab.offline(&["/usr/bin/python3", script, page]).exited(0);
    assert_eq!(
        [seen.field("console"), seen.field("requests")],
        [serde_json::json!([]), serde_json::json!(["the page"])]
    );
    seen
}

fn text(seen: &Ended, field: &str) -> String {
    seen.field(field).as_str().unwrap().to_owned()
}

#[test]
#[ignore = "needs chromium, chromium-driver and python3-selenium"]
fn in_a_browser_the_replay_plays_and_explains_a_lost_packet() {
    let lab = Lab::new("");
    for (example, duration) in [("iron-door", 180.0), ("qmrs-80", 200.0)] {
        lab.run(&format!("up {example} --clock virtual --out out")).exited(0);
        assert!(lab.read("out/report.html").len() < 5_000_000);
        let seen = browse(&lab, "out/report.html");
        assert!((seen.number("slider_s") / duration - 0.5).abs() < 0.02 && seen.field("map_changed") == true);
        assert!(seen.number("played_to_s") > seen.number("slider_s"));
        assert_eq!(seen.number("played_to_s"), seen.number("paused_at_s"));
        assert!(text(&seen, "routes").starts_with("node1: ") && text(&seen, "routes").contains("\nnode"), "{seen:?}");
        let lost = Vec::from_iter(lab.packets().into_iter().filter(|packet| packet.lost_to.is_some()));
        for (field, packet) in [("first_loss", &lost[0]), ("middle_loss", &lost[lost.len() / 2])] {
            let (said, node) = (text(&seen, field), packet.route.rsplit(' ').next().unwrap());
            let why = format!("Why: {}", packet.lost_to.as_ref().unwrap());
            assert!(said.contains(&why) && said.contains(&format!("lost at {node},")), "{said}\n{packet:?}");
        }
        assert_eq!(seen.field("explanations"), "whole");
        let page = text(&seen, "text");
        let order = ["PASSED", "Expectations", "Fidelity", "Replay", "To run it again", "seed: 1"];
        assert!(order.map(|part| page.find(part).unwrap()).is_sorted());
    }
}

#[test]
#[ignore = "needs chromium, chromium-driver and python3-selenium"]
fn in_a_browser_a_study_and_odd_runs_open_whole() {
    let lab = odd_names();
    let (run, study) = (browse(&lab, "run/report.html"), browse(&lab, "study/report.html"));
    assert_eq!([text(&run, "name"), text(&study, "name")], [NAME; 2]);
    let plots = fs::read_dir(lab.path("study/plots")).unwrap().map(|entry| entry.unwrap().path());
    assert_eq!(study.number("plots") as usize, plots.filter(|path| path.extension().unwrap() == "svg").count());
    assert!(text(&study, "text").contains("Paired differences from aodv"));
    assert!(text(&study, "csv").ends_with(&lab.read("study/runs.csv")));

    let links = "nodes: [a, b, c]\nlinks: [{between: [a, b], loss: 20%}]\nworkloads: [{type: ping, from: a, to: b}, {type: ping, from: a, to: c}]";
    for scenario in ["nodes: {a: {position: [0, 0]}}", links] {
        lab.write("topology.yaml", &format!("duration: 20s\n{scenario}"));
        lab.pass("virtual", &[]);
        browse(&lab, "out/report.html");
    }
    fs::remove_file(lab.path("out/replay.json")).unwrap();
    lab.run("report out").exited(0);
    assert!(text(&browse(&lab, "out/report.html"), "first_loss").contains("lost at a"));
}

#[test]
#[ignore = "needs babeld, chromium, chromium-driver and python3-selenium"]
fn in_a_browser_the_map_and_the_explanation_agree_with_each_lost_packet() {
    let (lab, script) = (Lab::new(""), concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/browser_replay.py"));
    for example in ["iron-door", "qmrs-80", "highway", "backhaul"] {
        let clock = if example == "backhaul" { "lockstep" } else { "virtual" };
        let run = lab.run(&format!("up {example} --clock {clock} --out out --json")).exited(0);
        let seen = lab.offline(&["/usr/bin/python3", "-B", script, "out/report.html"]).exited(0);
        assert_eq!(seen.field("console"), serde_json::json!([]));
        let lost = Vec::from_iter(lab.packets().into_iter().filter(|packet| packet.lost_to.is_some()));
        let shown = seen.field("losses").as_array().unwrap().clone();
        assert_eq!(shown.len(), lost.len());
        for (packet, shown) in lost.iter().zip(&shown) {
            let Some(chance) = packet.next_hop_chance else { continue };
            // The map has the chance both ways, which is at most that of one way.
            let best_grade = [0.05, 0.5, 0.9].iter().filter(|least| chance + 1e-3 >= **least).count() as u64;
            assert!(shown["grade"].as_u64().unwrap() <= best_grade, "{example}: {packet:?} {shown}");
            assert!(!shown["before"].as_str().unwrap().contains("lost most"), "{example}: {packet:?} {shown}");
        }
        // In backhaul every packet is lost on its way to the crashed gateway, so no other link is to blame.
        assert_eq!(shown.iter().any(|loss| loss["blamed"][0].is_array()), example != "backhaul", "{example}");
        for pair in seen.field("moments").as_array().unwrap() {
            assert_eq!(pair[0], pair[1]);
        }
        assert_eq!(seen.number("jump.time"), run.number("longest_outage.at_s"));
        let flow = format!("{} → {}", text(&run, "longest_outage.from"), text(&run, "longest_outage.to"));
        assert!(text(&seen, "jump.flow").ends_with(&flow));
        let back = seen.field("back");
        assert!(back[0][0] == back[1][0] && (back[0][1].as_f64().unwrap() - back[1][1].as_f64().unwrap()).abs() < 1e-6);
        assert_eq!((seen.number("zoom.factor"), seen.number("zoom.overprints")), (4.0, 0.0));
        assert!((seen.number("followed.sent") - lost.last().unwrap().sent_s).abs() < 1e-3);
        assert!(seen.field("followed.is_in_view") == true && seen.field("phone.controls_moved") == false);
        seen.within("phone.page_width", ..=375.0);
        seen.within("phone.lane_width", 280.0..);
        seen.within("phone.slider_error", ..1.0);
        assert_eq!(text(&seen, "phone.background"), "rgba(20, 23, 26, 1)");
    }
}
