//! The inputs that a study replays unchanged in every seed. Its intervals say nothing of how results vary with them.

use serde::{Deserialize, Serialize};
use serde_yaml::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReplayedInput {
    MovementTrace,
    Waypoints,
    LinkTrace,
}

/// An input that is the same in every seed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Replayed {
    pub input: ReplayedInput,
    /// The sets of values at which the study has this input, or `None` for all.
    pub at: Option<Vec<Vec<String>>>,
}

impl ReplayedInput {
    /// The inputs that a resolved scenario replays. `varied` are keys that its runs have besides.
    pub fn all_in(resolved: &str, varied: &[String]) -> Vec<Self> {
        let scenario: Value = serde_yaml::from_str(resolved).unwrap_or_default();
        let has = |path: &str| {
            let value = path.split('.').fold(&scenario, |value, key| &value[key]);
            let is_by_seed = value.as_str().or(value["file"].as_str()).is_some_and(|name| name.contains("{seed}"));
            !is_by_seed && (varied.iter().any(|key| key == path) || !value.is_null())
        };
        let nodes = &scenario["nodes"];
        let named = nodes.as_mapping().into_iter().flat_map(|nodes| nodes.values());
        let mut nodes = named.chain(nodes.as_sequence().into_iter().flatten());
        let has_waypoints = nodes.any(|node| node["waypoints"].as_sequence().is_some_and(|list| list.len() > 1));
        let inputs = [
            (Self::MovementTrace, has("mobility.trace")),
            (Self::Waypoints, has_waypoints && !has("mobility")),
            (Self::LinkTrace, has("link_trace") || has("link_trace.file")),
        ];
        inputs.into_iter().filter(|(_, is_there)| *is_there).map(|(input, _)| input).collect()
    }
}

impl Replayed {
    /// `axes` are the keys that `at` has the values of.
    pub fn warning(&self, axes: &[String]) -> String {
        let (label, what, remedy) = match self.input {
            ReplayedInput::MovementTrace => (
                "ONE TRACE",
                "movement",
                "Vary mobility.trace over several traces, put {seed} in its name, or use a mobility model",
            ),
            ReplayedInput::Waypoints => ("FIXED WAYPOINTS", "movement", "Vary the waypoints, or use a mobility model"),
            ReplayedInput::LinkTrace => ("ONE TRACE", "link changes", "Vary link_trace over several traces"),
        };
        let point = |values: &Vec<String>| {
            Vec::from_iter(axes.iter().zip(values).map(|(key, value)| format!("{key}={value}"))).join(", ")
        };
        let at = self.at.as_ref().map(|points| format!(" at {}", Vec::from_iter(points.iter().map(point)).join("; ")));
        format!(
            "{label}{}: all seeds have the same {what}, so the intervals are too narrow to hold for any other. {remedy}",
            at.unwrap_or_default()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::ReplayedInput::{self, LinkTrace, MovementTrace, Waypoints};

    #[test]
    fn traces_and_waypoints_are_replayed_and_models_and_still_nodes_are_not() {
        let walker = "nodes: {a: {waypoints: [[0s, 0, 0], [9s, 5, 5]]}, b: null}";
        for (scenario, inputs) in [
            ("{mobility: {trace: a.csv}, link_trace: b.csv}", &[MovementTrace, LinkTrace][..]),
            ("link_trace: {file: b.csv}", &[LinkTrace]),
            (walker, &[Waypoints]),
            (&format!("{walker}\nmobility: {{model: group}}"), &[]),
            ("{nodes: 5, layout: grid}", &[]),
        ] {
            assert_eq!(ReplayedInput::all_in(scenario, &[]), inputs, "{scenario}");
        }
        assert_eq!(ReplayedInput::all_in("nodes: 5", &["link_trace".to_owned()]), [LinkTrace]);
    }
}
