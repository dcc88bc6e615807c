//! Figures for papers, variants of a study, and one run of a study again.

use crate::harness::{Lab, chain};

const STUDY: &str = "duration: 20s
nodes: 6
mobility: {model: random-waypoint, area: [400, 200], max_speed: 10, pause: 0s}
workloads: [{name: load, type: cbr, flows: 2, interval: 200ms}]
compare: {protocols: [aodv, dsr], seeds: 2, vary: {mobility.pause: [0s, 1s, 4s]}}
";

/// The texts of a plot, from the first drawn to the last.
fn texts(lab: &Lab, plot: &str) -> Vec<String> {
    let svg = lab.read(&format!("out/plots/{plot}.svg"));
    let inside = |rest: &str| rest.split_once('>').unwrap().1.split('<').next().unwrap().trim().to_owned();
    svg.split("<text").skip(1).map(inside).collect()
}

fn has(texts: &[String], wanted: &str) -> bool {
    texts.iter().any(|text| text.contains(wanted))
}

#[test]
fn the_points_of_a_key_with_a_unit_are_spaced_by_their_values() {
    let lab = Lab::new(STUDY);
    lab.run("compare topology.yaml --out out --set plots={difference:\toff,measures:\t[hops]}").exited(0);
    let svg = lab.read("out/plots/hops.svg");
    let lines = svg.split("points=\"").skip(1).map(|rest| {
        let points = rest.split('"').next().unwrap().split_whitespace();
        Vec::from_iter(points.map(|point| point.split(',').next().unwrap().parse::<f64>().unwrap()))
    });
    let curves = Vec::from_iter(lines.filter(|xs| xs.len() == 3 && xs[0] < xs[1] && xs[1] + 50.0 < xs[2]));
    // The second protocol's line is drawn dash by dash.
    assert_eq!(curves.len(), 1);
    for xs in curves {
        assert!(((xs[1] - xs[0]) / (xs[2] - xs[0]) - 0.25).abs() < 0.01, "{xs:?}");
    }
    assert!(has(&texts(&lab, "hops"), "Pause time (s)") && !lab.path("out/plots/delivery.svg").exists());
}

#[test]
fn the_flags_of_report_and_the_plots_block_draw_the_same_figure() {
    let (by_block, by_flags) = (
        Lab::new(&format!(
            "{STUDY}plots: {{measures: [delivery], title: Mine, labels: {{mobility.pause: Rest}}, legend: {{dsr: Theirs}}, \
             ranges: {{delivery: [20, 100]}}, width: column, difference: off}}"
        )),
        Lab::new(STUDY),
    );
    for lab in [&by_block, &by_flags] {
        lab.run("compare topology.yaml --out out").exited(0);
    }
    let before = by_flags.read("out/runs.csv");
    by_flags
        .run("report out --measures delivery --title Mine --label mobility.pause=Rest --legend dsr=Theirs --range delivery=20,100 --width column --difference off")
        .exited(0);
    assert_eq!(by_block.read("out/plots/delivery.svg"), by_flags.read("out/plots/delivery.svg"));
    assert_eq!(by_flags.read("out/runs.csv"), before);
    let drawn = texts(&by_block, "delivery");
    assert!(["Mine", "Rest", "Theirs"].iter().all(|text| has(&drawn, text)) && !has(&drawn, "dsr"), "{drawn:?}");
    let pdf = String::from_utf8_lossy(&std::fs::read(by_block.path("out/plots/delivery.pdf")).unwrap()).into_owned();
    assert!(pdf.contains("/MediaBox [0 0 251 ") && pdf.contains("/FontFile"));
    assert!(by_block.read("out/plots/means.tex").contains("Theirs"));

    for (flags, cause) in [
        ("--measures delivry", "did you mean `delivery`"),
        ("--legend olsr=OLSR", "--legend olsr"),
        ("--range delivery=90,80", "must be below"),
        ("--range delivery=1s,2s", "does not fit"),
        ("--x nodes", "--x nodes"),
        ("--only mobility.pause=0s --only mobility.pause=1s", "one value for each key"),
        ("--width 1cm", "4 to 60 cm"),
    ] {
        by_flags.run(&format!("report out {flags}")).exited(2).said(cause);
    }
    by_flags.run("validate topology.yaml --set plots.legend.olsr=OLSR").exited(0).said("warning");
}

#[test]
fn a_second_key_gets_panels_and_one_seed_gets_no_intervals() {
    let lab = Lab::new(STUDY);
    lab.run("compare topology.yaml --out out --seeds 1 --vary mobility.pause=0s,2s,3s --vary nodes=5,7").exited(0);
    let drawn = texts(&lab, "delivery");
    assert!(has(&drawn, "Nodes: 5") && has(&drawn, "Nodes: 7") && !has(&drawn, "95%"), "{drawn:?}");
    lab.run("report out --x nodes --only mobility.pause=2s").exited(0);
    assert!(!has(&texts(&lab, "delivery"), "Nodes: 5"));
}

#[test]
fn keys_of_a_variant_change_together_and_any_run_can_be_repeated() {
    let variants = "variants: [{nodes: 4, mobility.area: [200, 200]}, {nodes: 9, mobility.area: [600, 200]}]";
    let lab = Lab::new(&STUDY.replace("vary: {mobility.pause: [0s, 1s, 4s]}", variants));
    assert_eq!(lab.run("compare topology.yaml --out out --json").exited(0).number("planned"), 8.0);
    let alone = lab.run(
        "up topology.yaml --clock virtual --json --seed 2 --set nodes=9 --set mobility.area=[600,200] --out alone",
    );
    std::fs::remove_file(lab.path("topology.yaml")).unwrap();
    let again = lab.run("rerun out --protocol aodv --at nodes=9 --seed 2 --json --out again");
    assert_eq!(
        again.exited(0).said("the measures are those of the study's run").field("summary"),
        alone.field("summary")
    );
    assert!(["packets.csv", "replay.json", "pcap/node9.pcap"].iter().all(|file| lab.path("again").join(file).exists()));
    lab.run("rerun out --protocol dsr --at nodes=4 --seed 1").exited(0).said("the measures are those");
    lab.run("rerun out --protocol dsr --seed 1").exited(2).said("--at nodes=VALUE, with one of 4, 9");
    lab.run("rerun out --protocol dsr --at nodes=4 --seed 3").exited(2).said("no run with --seed 3");
}

#[test]
fn a_run_of_a_study_with_a_trace_is_repeated_from_another_folder() {
    let lab = Lab::new(&format!(
        "{}duration: 9s\nlink_trace: t.csv\nworkloads: [{{type: ping, from: node1, to: node2}}]",
        chain(2)
    ));
    lab.write("t.csv", "time,from,to,state\n4.5,node1,node2,down\n");
    for clock in ["virtual", "lockstep"] {
        lab.run(&format!("compare topology.yaml --seeds 1 --clock {clock} --out {clock}")).exited(0);
        lab.run(&format!("rerun {clock}")).exited(0).said("the measures are those");
        let mut elsewhere = lab.command_of(crate::TESTBED, &["rerun", ".", "--json", "--files", ".."]);
        let again = crate::harness::Ended::from(elsewhere.current_dir(lab.path(clock)).output().unwrap());
        let again = again.exited(0).said("the measures are those");
        assert_eq!((again.field("clock"), again.number("summary.received")), (clock.into(), 4.0));
    }
}

#[test]
fn a_plot_says_when_runs_have_no_value_and_a_small_real_difference_keeps_its_digits() {
    let lab = Lab::new(&format!(
        "{}duration: 9s\nworkloads: [{{type: ping, from: node1, to: node2}}]
compare: {{protocols: [aodv, none], seeds: 3}}
plots: {{measures: [energy, route_discovery], scales: {{energy: log}}, width: column}}",
        chain(2)
    ));
    lab.run("compare topology.yaml --out out").exited(0);
    assert!(texts(&lab, "route-discovery").join(" ").contains("3 of 6 runs have no value"));
    assert!(!has(&texts(&lab, "energy"), "no value"));
    let table = lab.read("out/plots/differences.tex");
    assert!(table.contains("^{*}{-0.01}") && !table.contains("{-0.0}"), "{table}");
    lab.run("report out --range energy=0,20").exited(2).said("cannot reach zero");
}

#[test]
fn the_share_of_runs_that_never_recovered_stands_beside_every_mean() {
    // Only one packet follows the event, and the link loses it in some seeds.
    let lab = Lab::new(
        "duration: 6s
nodes: 3
links: [{between: [node1, node2]}, {between: [node2, node3]}]
events: [{at: 4.5s, name: cut, link: [node1, node2], loss: 50%}]
workloads: [{type: cbr, from: node1, to: node3, interval: 1s, start: 1s, stop: 5.5s}]
compare: {protocols: [aodv, ideal, none], seeds: 10}
plots: {measures: [cut.recovery, delay-cdf]}",
    );
    let tables = lab.run("compare topology.yaml --out out").exited(0).stdout;
    let mut rows = csv::Reader::from_path(lab.path("out/runs.csv")).unwrap();
    let column = rows.headers().unwrap().iter().position(|name| name == "cut.recovery_ms").unwrap();
    let never = Vec::from_iter(rows.records().map(|row| row.unwrap()[column].is_empty()));
    let runs = never.chunks(3).filter(|seed| seed[1]).count();
    let pairs = never.chunks(3).filter(|seed| seed[0] || seed[1]).count();
    assert!((1..10).contains(&runs), "{never:?}");
    for text in [tables, lab.read("out/summary.md"), lab.read("out/report.html")] {
        for share in [runs, pairs, 10] {
            assert!(text.contains(&format!("({share}0% no value)")) && text.contains("NO VALUE"), "{text}");
        }
    }
    assert!(lab.read("out/report.html").contains("-<br><small>(100% no value)</small></td>"));
    assert!(lab.read("out/plots/means.tex").contains(&format!(r"({runs}0\% no value)")));
    assert!(lab.read("out/plots/differences.tex").contains(&format!(r"({pairs}0\% no value)")));
    for plot in ["cut.recovery", "overview"] {
        let drawn = texts(&lab, plot).join(" ");
        assert!(drawn.contains(&format!("ideal {runs}0%, none 100%")) && drawn.contains("with no value"), "{drawn}");
    }
    assert!(texts(&lab, "delay-cdf").join(" ").contains("none 100%"));
    let cell = lab.run("report out --json").field("cells.1");
    assert_eq!(cell["no_value"]["cut.recovery_ms"], runs as f64 / 10.0);
    assert_eq!(cell["no_difference"]["cut.recovery_ms"], pairs as f64 / 10.0);
    let none_recovers = lab.run("compare topology.yaml --out none --protocols none --seeds 1").exited(0).stdout;
    assert!(none_recovers.contains("cut.recovery") && none_recovers.contains("(100% no value)"), "{none_recovers}");
}

#[test]
fn a_study_over_one_trace_says_so_wherever_it_has_intervals() {
    let lab = Lab::new(
        "duration: 3s
mobility: {trace: t.csv}
workloads: [{type: ping, from: node1, to: node2}]
nodes: 2
compare: {protocols: [aodv, dsr], seeds: 2}
plots: {measures: [delivery], width: column}",
    );
    lab.write("t.csv", "time,id,x,y\n0,1,0,0\n0,2,50,0\n3,2,60,0\n");
    for shard in ["1/2", "2/2"] {
        lab.run(&format!("compare topology.yaml --out out --shard {shard}")).exited(0).said("ONE TRACE");
    }
    assert!(lab.run("report out").exited(0).stdout.contains("Vary mobility.trace"));
    for file in ["summary.md", "report.html", "plots/delivery.svg", "plots/means.tex", "plots/differences.tex"] {
        assert!(lab.read(&format!("out/{file}")).contains("ONE TRACE"), "{file}");
    }
    // The plan of an earlier release does not list what is replayed.
    lab.write("out/study.json", &lab.read("out/study.json").replace("\"replayed\"", "\"unknown\""));
    assert_eq!(lab.run("report out --json").field("replayed.0.input"), "movement_trace");
    assert!(!lab.run("compare topology.yaml --out one --seeds 1").exited(0).stdout.contains("ONE TRACE"));
    let variants = "[{label: real, mobility: {trace: t.csv}}, {label: drawn, mobility: {model: random-walk, area: [9, 9], max_speed: 1}}]";
    let mixed =
        lab.testbed(&["compare", "topology.yaml", "--out", "mixed", "--set", &format!("compare.variants={variants}")]);
    assert!(mixed.exited(0).stdout.contains("ONE TRACE at variant=real: "));
}

every_clock! {
    fn the_tables_of_flows_and_nodes_add_up_to_the_summary(clock) {
        let lab = Lab::new(&format!(
            "{}duration: 4s
workloads: [{{type: cbr, from: node1, to: node3, interval: 100ms}}, {{type: ping, from: node2, to: node3, interval: 200ms}}]
expect: [control_bytes > 0, routing_load > 0, stretch == 1, energy > 9J, route_discovery > 0ms, fairness > 0.5]",
            chain(3)
        ));
        let run = lab.pass(clock, &["--signals=2s"]);
        let total = |file: &str, column: &str| -> f64 {
            let mut table = csv::Reader::from_path(lab.path(&format!("out/{file}.csv"))).unwrap();
            let index = table.headers().unwrap().iter().position(|name| name == column).unwrap();
            table.records().map(|row| row.unwrap()[index].parse::<f64>().unwrap()).sum()
        };
        for (file, column) in
            [("per-flow", "received"), ("per-flow", "goodput_kbps"), ("per-node", "control_bytes"), ("per-node", "energy_j")]
        {
            assert!((total(file, column) - run.number(&format!("summary.{column}"))).abs() < 1e-6, "{column}");
        }
        // Two links, in two directions, at 0 s and at 2 s.
        assert_eq!(total("signals", "chance"), 8.0);
        assert!(lab.path("out/plots/signals.svg").exists());
    }
}
