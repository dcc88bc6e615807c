//! Checks a run's results against the bounds of each measure, and against each other. Whatever fails is our bug.

use super::format::{Measures, Results};
use super::measures::{Limits, MEASURES, Measure, exceeds};
use super::rows::{FlowRow, NodeRow};

/// One fault may break a bound in every flow, and the first few say enough.
const MAX_LISTED: usize = 20;

/// The bounds that have been found broken.
#[derive(Default)]
pub struct SelfCheck(Vec<String>);

impl SelfCheck {
    fn note(&mut self, subject: &str, broken: impl IntoIterator<Item = String>) {
        self.0.extend(broken.into_iter().map(|bound| format!("{subject}: {bound}")));
    }

    fn check_values(&mut self, subject: &str, limits: &Limits, read: impl Fn(&Measure) -> Option<f64>) {
        for (measure, value) in MEASURES.iter().filter_map(|measure| Some((measure, read(measure)?))) {
            self.note(subject, measure.broken_bounds(value, limits, &read));
        }
    }

    fn check_equal(&mut self, subject: &str, (parts, sum): (&str, f64), (whole, total): (&str, f64)) {
        // Counts are exact, however large.
        let differ = (sum - total).abs() > 1e-9 * total.abs().max(1.0);
        self.note(subject, differ.then(|| format!("{parts} add up to {sum}, and {whole} is {total}")));
    }

    fn check_counts(&mut self, subject: &str, flows: &Measures) {
        self.check_equal(
            subject,
            ("received and lost", (flows.received + flows.lost) as f64),
            ("sent", flows.sent as f64),
        );
        if let Some((delivery, loss)) = flows.delivery.zip(flows.loss) {
            self.check_equal(subject, ("delivery and loss", delivery + loss), ("the whole", 1.0));
        }
    }

    /// Checks the measures of one flow or of one workload.
    pub fn check_flows(&mut self, subject: &str, flows: &Measures, limits: &Limits) {
        self.check_values(subject, limits, |measure| measure.read_flows(flows));
        self.check_counts(subject, flows);
    }

    pub fn check_node(&mut self, node: &NodeRow, limits: &Limits) {
        let subject = format!("node {}", node.node);
        self.check_values(&subject, limits, |measure| node.energy_j.filter(|_| measure.field == "energy_j"));
        let states_s: f64 = [node.sending_s, node.receiving_s, node.idle_s].into_iter().flatten().sum();
        let radio_s = limits.radio_s.filter(|radio_s| exceeds(states_s, *radio_s));
        self.note(&subject, radio_s.map(|most| format!("its radios were on for {states_s} s of {most} s")));
    }

    /// Checks the summary and the events, and that the parts of the results add up to the summary.
    pub fn check_run(&mut self, results: &Results, flows: &[FlowRow], nodes: &[NodeRow], limits: &Limits) {
        let (summary, all) = (&results.summary, &results.summary.measures);
        self.check_values("summary", limits, |measure| measure.read(results));
        self.check_counts("summary", all);
        for event in &results.events {
            let (subject, limits) =
                (format!("event {}", event.name), Limits { run_ms: limits.run_ms - event.at_s * 1e3, ..*limits });
            for measure in MEASURES {
                let of_workloads = event.workloads.iter().filter_map(|workload| measure.of_event_workload?(workload));
                for value in measure.of_event.and_then(|read| read(event)).into_iter().chain(of_workloads) {
                    self.note(&subject, measure.broken_bounds(value, &limits, |_| None));
                }
            }
        }
        let (sent, received) = (("sent", Some(all.sent)), ("received", Some(all.received)));
        let workloads = || results.workloads.iter().map(|workload| &workload.measures);
        let sums: [(&str, u64, _); 8] = [
            ("the drops and received", results.drops.values().sum::<u64>() + all.received, sent),
            ("the workloads' sent", workloads().map(|it| it.sent).sum(), sent),
            ("the workloads' received", workloads().map(|it| it.received).sum(), received),
            ("the flows' sent", flows.iter().filter_map(|it| it.sent).sum(), sent),
            ("the flows' received", flows.iter().filter_map(|it| it.received).sum(), received),
            ("the nodes' sent", nodes.iter().map(|it| it.sent).sum(), sent),
            ("the nodes' lost", nodes.iter().map(|it| it.lost).sum(), ("lost", Some(all.lost))),
            ("the types of message", results.control.values().sum(), ("control_packets", summary.control_packets)),
        ];
        for (parts, sum, (whole, total)) in sums {
            if let Some(total) = total {
                self.check_equal("summary", (parts, sum as f64), (whole, total as f64));
            }
        }
    }

    /// Writes down what was found. A run with a broken bound has not passed.
    pub fn conclude(mut self, results: &mut Results) {
        if let more @ 1.. = self.0.len().saturating_sub(MAX_LISTED) {
            self.0.truncate(MAX_LISTED);
            self.0.push(format!("and {more} more"));
        }
        results.passed &= self.0.is_empty();
        results.broken_bounds = self.0;
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::super::measures::{Bound, Limit, Source};
    use super::*;
    use crate::recording::RunOptions;
    use crate::results::Run;

    const LIMITS: Limits = Limits {
        run_ms: 10_000.0,
        flows: 2,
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
        crate::simulation::simulate(&scenario, &RunOptions::default(), |_| None).unwrap().0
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
                let (found, subject) =
                    (broken(&Run { results, ..run.clone() }), format!("summary: {} is", measure.field));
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
}
