//! The values in effect, defaults included, that `resolved.yaml` lists in its comments.

use std::cell::RefCell;
use std::fmt::Write;
use std::time::Duration;

use node_agent_core::Time;
use testbed_input::LineNote;
use testbed_model::workload::{Flow, Kind, Transfer};

/// Keys, and their values as a scenario would spell them.
pub type Values = Vec<(&'static str, String)>;

#[derive(Default)]
pub struct InEffect(RefCell<String>);

impl InEffect {
    pub fn add(&self, title: &str, values: &Values) {
        let mut text = self.0.borrow_mut();
        let _ = writeln!(text, "\n# {}:", title.escape_debug());
        text.extend(values.iter().map(|(key, value)| format!("#   {key}: {}\n", value.replace(char::is_control, " "))));
    }

    /// Adds how a file was read: the `values` that its reader chose, and its warnings.
    pub fn add_notes<'a>(&self, title: &str, mut values: Values, notes: impl IntoIterator<Item = &'a LineNote>) {
        values.extend(notes.into_iter().map(|note| ("note", format!("line {}: {}", note.line, note.text))));
        if !values.is_empty() {
            self.add(title, &values);
        }
    }

    pub fn comments(&self) -> String {
        self.0.borrow().clone()
    }
}

/// Formats a quantity, rounded to six decimals to hide the error that a conversion of units leaves.
pub fn quantity(value: f64, unit: &str) -> String {
    format!("{}{unit}", (value * 1e6).round() / 1e6 + 0.0)
}

pub fn span(span: Duration) -> String {
    format!("{span:?}")
}

/// Lists the first few names, such as `a, b, c and 9 more`.
pub fn abbreviated_list(names: &[impl AsRef<str>]) -> String {
    const MAX_LISTED: usize = 8;
    let listed = Vec::from_iter(names.iter().take(MAX_LISTED).map(AsRef::as_ref)).join(", ");
    if names.len() > MAX_LISTED { format!("{listed} and {} more", names.len() - MAX_LISTED) } else { listed }
}

/// The values in effect for one workload's flows. A value in which the flows differ is given as a range.
pub fn of_flows(flows: &[Flow], name_of: impl Fn(&Flow) -> String) -> Values {
    let range = |value: &dyn Fn(&Flow) -> Option<f64>, unit: &str| {
        let [min, max] = [f64::min, f64::max].map(|pick| flows.iter().filter_map(value).reduce(pick));
        match min.zip(max).map(|(min, max)| [min, max].map(|end| quantity(end, unit))) {
            Some([min, max]) if min != max => format!("{min} to {max}"),
            same => same.map_or_else(|| "none".to_owned(), |[value, _]| value),
        }
    };
    let seconds = |time: Time| Some(time.as_secs_f64());
    vec![
        ("type", flows.first().map_or("", |flow| Kind::Flows(flow.transport).name()).to_owned()),
        ("flows", abbreviated_list(&Vec::from_iter(flows.iter().map(name_of)))),
        ("ip", range(&|flow| Some(flow.to.version().number().into()), "")),
        ("size", range(&|flow| Some(flow.size as f64), "")),
        ("interval", range(&|flow| Some(flow.arrivals.interval_nanos / 1e6), "ms")),
        ("rate", range(&|flow| Some(flow.size as f64 * 8e6 / flow.arrivals.interval_nanos), "kbit/s")),
        ("start", range(&|flow| seconds(flow.arrivals.start), "s")),
        ("stop", range(&|flow| seconds(flow.arrivals.stop), "s")),
        ("tos", range(&|flow| Some(flow.tos.into()), "")),
        ("max_delay", range(&|flow| Some(flow.max_delay?.as_secs_f64() * 1e3), "ms")),
        ("timeout", range(&|flow| Some(flow.timeout?.as_secs_f64()), "s")),
    ]
}

/// The values in effect for one workload's transfers, which differ only in their ends.
pub fn of_transfers(transfers: &[Transfer], name_of: impl Fn(&Transfer) -> String) -> Values {
    let Some(first) = transfers.first() else { return Values::new() };
    vec![
        ("type", "tcp".to_owned()),
        ("flows", abbreviated_list(&Vec::from_iter(transfers.iter().map(name_of)))),
        ("ip", first.to.version().number().to_string()),
        ("size", first.size.map_or_else(|| "none".to_owned(), |size| size.to_string())),
        ("start", quantity(first.start.as_secs_f64(), "s")),
        ("stop", quantity(first.stop.as_secs_f64(), "s")),
        ("tos", first.tos.to_string()),
        ("congestion_control", first.congestion_control.clone()),
    ]
}
