//! A study's baseline, its p-values, its best protocols, and the measures that it plots on request.

use crate::harness::Lab;

/// With no routing only the flow to the neighbour arrives, so the outcome is known.
const STUDY: &str = "duration: 10s
nodes: [a, b, c]
layout: line
events: [{at: 0s, link: [a, b], loss: 10%}]
workloads:
  - {name: near, type: cbr, from: a, to: b, interval: 50ms}
  - {name: far, type: cbr, from: a, to: c, interval: 50ms, start: 1.02s}
expect: [far.received > 0]
compare: {protocols: [aodv, ideal, none], baseline: none, vary: {workloads.near.size: [64, 512]}, seeds: 5}";

#[test]
fn differences_are_from_the_baseline_and_the_page_begins_with_what_was_found() {
    let lab = Lab::new(STUDY);
    let study = lab.run("compare topology.yaml --out out --json").exited(0);
    assert_eq!(study.field("baseline"), "none");
    let cells = study.field("cells");
    let tests = cells.as_array().unwrap().iter().map(|cell| &cell["p_values"]["delivery"]).filter(|it| it.is_object());
    let mut tests = Vec::from_iter(tests.map(|it| [&it["alone"], &it["corrected"]].map(|p| p.as_f64().unwrap())));
    tests.sort_by(|a, b| a[0].total_cmp(&b[0]));
    assert!(tests.len() == 4 && (tests[0][1] / tests[0][0] - 4.0).abs() < 1e-9, "{tests:?}");
    let best = study.field("best");
    let best = best.as_array().unwrap().iter().find(|it| it["measure"] == "delivery").unwrap();
    assert!(best["protocol"] != "none" && !best["not_ahead_of"].to_string().contains("none"), "{best}");
    let page = lab.read("out/report.html");
    let order = [
        "The protocol with the best mean",
        "Runs that failed</h2>",
        "It failed `far.received",
        "<h2>Plots",
        "p-values of",
    ];
    assert!(order.map(|part| page.find(part).unwrap()).is_sorted());
    assert!(lab.read("out/plots/p-values.tex").contains("<0.001"));
    lab.run("compare topology.yaml --out out --protocols aodv,ideal").exited(2).said("compare.baseline");
}

#[test]
fn any_measure_of_any_workload_is_plotted_on_request() {
    let lab = Lab::new(STUDY);
    lab.run("compare topology.yaml --out out").exited(0);
    let names = ["far.delivery", "near.delay.p99", "drops.link_loss", "control.rreq"];
    let study = lab.run(&format!("report out --json --style bars --measures {}", names.join(","))).exited(0);
    let cells = study.field("cells");
    let mean = |cell: usize, name: &str| cells[cell]["means"][name]["mean"].as_f64().unwrap();
    assert!(mean(1, "far.delivery") > 0.8 && mean(2, "far.delivery") == 0.0);
    assert!(mean(0, "control.rreq") > 0.0 && mean(1, "control.rreq") == 0.0 && mean(1, "drops.link_loss") > 10.0);
    for file in ["far.delivery", "near.delay-p99", "drops.link_loss", "control.rreq"] {
        assert!(lab.path(&format!("out/plots/{file}.pdf")).exists(), "{file}");
    }
    lab.run("report out --measures further.delivery").exited(2).said("further.delivery");
}

#[test]
fn no_interval_passes_the_nodes_the_runs_length_or_what_was_offered() {
    // The batteries run out near the end, and the seed draws the losses, so three seeds give wide intervals.
    let lab = Lab::new(
        "duration: 20s
nodes: 6
layout: {type: random, area: [300, 300]}
radio: {battery: 0.2J, power_draw: {idle: 1mW}}
workloads: [{name: all, type: cbr, flows: 2, interval: 500ms, size: 125}]
compare: {protocols: [aodv], seeds: 3}
plots: {measures: [alive, lifetime, goodput, all.received]}",
    );
    let means = lab.run("compare topology.yaml --out out --json").exited(0).field("cells.0.means");
    let table = lab.read("out/plots/means.tex");
    let shown = Vec::from_iter(table.split('$').filter_map(|it| it.split_once(r"\,^{+")).map(|(mean, rest)| {
        let number = |text: &str| text.trim_matches(['{', '}']).parse::<f64>().unwrap();
        number(mean) + number(rest.split('_').next().unwrap())
    }));
    let limits = [("alive", 6.0), ("lifetime_s", 20.0), ("goodput_per_flow_kbps", 2.0), ("all.received", 68.0)];
    for (name, limit) in limits {
        let [mean, half] = ["mean", "ci95"].map(|field| means[name][field].as_f64().unwrap());
        assert!(mean + half > limit, "{name} is {mean} ± {half}, which tests nothing");
        assert!(shown.iter().any(|end| (end - limit).abs() < 0.11), "{name}: {table}");
    }
}

#[test]
fn an_interval_is_not_cut_at_a_limit_that_the_seed_draws_or_that_a_silent_flow_lowers() {
    let lab = Lab::new(
        "duration: 20s
nodes: 3
layout: line
links: [{between: [node1, node2], loss: 30%}]
workloads:
  - {name: steady, type: cbr, from: node1, to: node2, rate: 10kbit/s, size: 125}
  - {name: silent, type: cbr, from: node2, to: node1, interval: 100000s, arrivals: poisson}
compare: {protocols: [ideal], seeds: 4}",
    );
    let random =
        "workloads.steady={name: steady, type: cbr, from: node2, to: node3, interval: 100ms, arrivals: poisson}";
    for flags in [&[][..], &["--set", random]] {
        let measures = ["--set", "plots.measures=[goodput, steady.received]"];
        lab.testbed(&[&["compare", "topology.yaml", "--out", "out"], &measures[..], flags].concat()).exited(0);
        let table = lab.read("out/plots/means.tex");
        assert_eq!(table.matches(r"\pm").count(), 2, "{table}");
        assert!(lab.read("out/runs.csv").lines().next().unwrap().ends_with(",steady.received"));
        assert!(lab.read("out/summary.md").contains("steady.received"));
    }
}

#[test]
fn a_network_that_outlives_the_run_is_the_best_and_equal_means_are_a_tie() {
    // Only OLSR sends enough to empty a battery, and only its convergence is measured.
    let lab = Lab::new(
        "duration: 30s
nodes: 3
layout: line
radio: {battery: 0.02J, power_draw: {idle: 0W}}
compare: {protocols: [olsr, ideal, none], seeds: 3}",
    );
    let best = lab.run("compare topology.yaml --out out --json").exited(0).field("best");
    let of = |measure: &str| best.as_array().unwrap().iter().find(|it| it["measure"] == measure).cloned();
    let lifetime = of("lifetime_s").unwrap();
    assert_eq!((&lifetime["protocol"], &lifetime["tied_with"][0]), (&"ideal".into(), &"none".into()));
    assert!(lab.read("out/summary.md").contains("ideal, none (a tie)"));
    assert_eq!(of("convergence_ms"), None);
}
