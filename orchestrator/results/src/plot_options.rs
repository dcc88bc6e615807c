//! How a user wants the plots: the scenario's `plots`, or the flags of `testbed report`.

use indexmap::IndexMap;
use node_agent_core::hosting::{parse_quantity, unknown_word};
use serde::{Deserialize, Serialize};
use testbed_input::units::Quantity;

/// The keys of the maps are names of measures, of plots or of varied keys, as the user wrote them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PlotOptions {
    /// The measures and the curves to plot. If it is empty, the usual ones are.
    pub measures: Vec<String>,
    pub title: Option<String>,
    pub titles: IndexMap<String, String>,
    pub labels: IndexMap<String, String>,
    /// What the legend calls each protocol or workload.
    pub legend: IndexMap<String, String>,
    pub ranges: IndexMap<String, [String; 2]>,
    pub scales: IndexMap<String, Scale>,
    pub width_pt: Option<f64>,
    pub difference: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub style: Option<MeansStyle>,
    /// The varied key that goes along the x axis.
    pub x: Option<String>,
    /// The only value of a varied key that is shown.
    pub only: IndexMap<String, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scale {
    Linear,
    Log,
}

/// How a study's means are drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MeansStyle {
    Lines,
    Bars,
}

pub fn parse_style(word: &str) -> Result<MeansStyle, String> {
    serde_json::from_value(word.to_lowercase().into()).map_err(|_| unknown_word("style", word, ["lines", "bars"]))
}

/// The entry of a map whose key `is_meant`. Of several, the last wins.
pub fn entry<T>(map: &IndexMap<String, T>, is_meant: impl Fn(&str) -> bool) -> Option<&T> {
    map.iter().rfind(|(key, _)| is_meant(key)).map(|(_, value)| value)
}

impl PlotOptions {
    /// These options, with `newer` in place of those that it has too.
    pub fn overridden_by(mut self, newer: Self) -> Self {
        self.titles.extend(newer.titles);
        self.labels.extend(newer.labels);
        self.legend.extend(newer.legend);
        self.ranges.extend(newer.ranges);
        self.scales.extend(newer.scales);
        self.only.extend(newer.only);
        Self {
            measures: if newer.measures.is_empty() { self.measures } else { newer.measures },
            title: newer.title.or(self.title),
            width_pt: newer.width_pt.or(self.width_pt),
            difference: newer.difference.or(self.difference),
            style: newer.style.or(self.style),
            x: newer.x.or(self.x),
            ..self
        }
    }

    /// Whether `measures` asks for the plot that `is_meant`. It is `None` if the list is empty.
    pub fn wants(&self, is_meant: impl Fn(&str) -> bool) -> Option<bool> {
        (!self.measures.is_empty()).then(|| self.measures.iter().any(|word| is_meant(word)))
    }

    pub fn legend_of<'a>(&'a self, name: &'a str) -> &'a str {
        entry(&self.legend, |key| key.eq_ignore_ascii_case(name)).map_or(name, String::as_str)
    }
}

/// Reads a range in the unit of its axis.
pub fn parse_range(ends: &[String; 2], unit: &str) -> Result<[f64; 2], String> {
    let read = |text: &String| {
        let quantity = Quantity::parse(text).ok_or_else(|| format!("`{text}` is not a number"))?;
        let axis = if unit.is_empty() { "has no unit".to_owned() } else { format!("is in {unit}") };
        quantity.in_unit(unit).ok_or_else(|| format!("`{text}` does not fit an axis that {axis}"))
    };
    match [read(&ends[0])?, read(&ends[1])?] {
        [low, high] if high - low > 1e-9 * high.abs().max(1.0) => Ok([low, high]),
        _ => Err("the first end must be below the second".to_owned()),
    }
}

/// Reads a figure's width in points. The two words are the widths of the IEEE's two-column pages.
pub fn parse_width(text: &str) -> Result<f64, String> {
    const UNITS: &[(&str, f64)] = &[("pt", 1.0), ("in", 72.0), ("cm", 72.0 / 2.54), ("mm", 72.0 / 25.4)];
    let points = match text.to_lowercase().as_str() {
        // These are TeX's 252 and 516 points, of which an inch has 72.27.
        "column" => 251.0,
        "page" => 514.0,
        _ => parse_quantity(text, "`column`, `page` or a width", "8.5cm", UNITS)?,
    };
    if (113.0..=1701.0).contains(&points) { Ok(points) } else { Err(format!("`{text}` is not from 4 to 60 cm")) }
}
