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
