use serde_json::Value;
use testbed_results::{Bound, Limit, Limits, MEASURES, Run, SelfCheck, Source};

const LIMITS: Limits = Limits {
    run_ms: 10_000.0,
    flows: 2,
    nodes: Some(3.0),
    offered_kbps: Some(11.0),
    carried_kbps: Some(900.0),
    least_delay_ms: Some(0.5),
    least_energy_j: Some(1.0),
    most_energy_j: Some(100.0),
    radio_s: Some(10.0),
};

fn sample() -> Run {
    let text = "{duration: 10s, nodes: 3, layout: line,
        events: [{name: cut, at: 4s, link: [node1, node2], state: down}, {at: 4.5s, link: [node1, node2], state: up}],
        workloads: [{type: cbr, flows: 2, interval: 100ms, max_delay: 1s}]}";
    let scenario = crate::testing::parse(text, &[]).unwrap();
    crate::testing::run(&scenario)
}

fn broken(run: &Run) -> Vec<String> {
    let (mut check, mut results) = (SelfCheck::default(), run.results.clone());
    check.check_run(&results, &run.flows, &run.nodes, &LIMITS);
    check.check_flows("workload", &results.workloads[0].measures, &LIMITS);
    run.nodes.iter().for_each(|node| check.check_node(node, &LIMITS));
    check.conclude(&mut results);
    assert_eq!(results.passed, results.broken_bounds.is_empty());
    results.broken_bounds
}

#[test]
fn every_bound_of_every_measure_can_be_broken() {
    let run = sample();
    assert_eq!(broken(&run), [""; 0]);
    let stored = serde_json::to_value(&run.results).unwrap();
    for measure in MEASURES.iter().filter(|measure| !matches!(measure.source, Source::RealClock(_))) {
        for bound in measure.all_bounds() {
            let (Bound::AtLeast(limit) | Bound::AtMost(limit)) = bound;
            let (limit, what) = match limit {
                Limit::Fixed(limit) => (Some(limit), "what is possible"),
                Limit::Field(field) => {
                    (MEASURES.iter().find(|it| it.field == field).unwrap().read(&run.results), field)
                }
                Limit::Given(what, read) => (read(&LIMITS), what),
            };
            let (step, side) = if matches!(bound, Bound::AtMost(_)) { (1.0, "above") } else { (-1.0, "below") };
            let (mut stored, value) = (stored.clone(), limit.unwrap() + step);
            let field = stored.pointer_mut(&format!("/summary/{}", measure.field.replace('.', "/"))).unwrap();
            *field = if value.fract() == 0.0 { Value::from(value as i64) } else { value.into() };
            // A count cannot be made negative.
            let Ok(results) = serde_json::from_value(stored) else {
                assert!(value < 0.0, "{measure:?}");
                continue;
            };
            let (found, subject) = (broken(&Run { results, ..run.clone() }), format!("summary: {} is", measure.field));
            let is_meant = |line: &String| line.starts_with(&subject) && line.contains(&format!("{side} {what}"));
            assert!(found.iter().any(is_meant), "{measure:?}, {bound:?}: {found:?}");
        }
    }
}

#[test]
fn each_part_of_the_results_is_checked() {
    type Damage = fn(&mut Run);
    let damages: [(&str, Damage); 17] = [
        ("summary: hops is NaN", |run| run.results.summary.measures.hops = Some(f64::NAN)),
        ("summary: received and lost", |run| run.results.summary.measures.lost += 1),
        ("summary: delivery and loss", |run| run.results.summary.measures.loss = Some(0.999)),
        ("summary: the drops and received", |run| run.results.drops[0] += 1),
        ("summary: the workloads' sent", |run| run.results.workloads[0].measures.sent += 1),
        ("summary: the workloads' received", |run| run.results.workloads[0].measures.received -= 1),
        ("summary: the flows' sent", |run| run.flows[0].sent = Some(0)),
        ("summary: the flows' received", |run| run.flows[0].received = Some(1000)),
        ("summary: the nodes' sent", |run| run.nodes[0].sent += 1),
        ("summary: the nodes' lost", |run| run.nodes[0].lost += 1),
        ("summary: the types of message", |run| run.results.control[0] += 1),
        ("workload: goodput_kbps", |run| run.results.workloads[0].measures.goodput_kbps = Some(12.0)),
        ("event cut: recovery_ms", |run| run.results.events[0].recovery_ms = Some(6001.0)),
        ("event cut: recovery_ms", |run| run.results.events[0].workloads[0].recovery_ms = Some(-1.0)),
        ("event cut: convergence_ms", |run| run.results.events[0].convergence_ms = Some(6001.0)),
        ("node node1: energy_j", |run| run.nodes[0].energy_j = Some(0.5)),
        ("node node1: its radios", |run| run.nodes[0].sending_s = Some(5.0)),
    ];
    let sound = sample();
    for (wanted, damage) in damages {
        let mut run = sound.clone();
        damage(&mut run);
        assert!(broken(&run).iter().any(|line| line.starts_with(wanted)), "{wanted}: {:?}", broken(&run));
    }
}
