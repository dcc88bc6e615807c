//! The `plots:` section: how the figures of a run or a study look.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use testbed_input::InputError;
use testbed_results::plot_options::{Scale, parse_style, parse_width};
use testbed_results::plot_subjects::{Curve, PlotSubjects};
use testbed_results::{NamedMeasure, PlotOptions};

use crate::Scenario;
use crate::yaml::At;
use crate::yaml::values::{Pair, Switch, Text, choose};

type TextMap = std::collections::BTreeMap<String, Text>;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "options, such as {measures: [delivery], width: column}")]
pub struct PlotKeys {
    /// The measures and the curves to plot, such as delivery and delay-cdf.
    measures: Option<Vec<Text>>,
    /// The title of every plot.
    title: Option<Text>,
    /// The titles of single plots, by their names.
    #[schemars(with = "Option<TextMap>")]
    titles: IndexMap<Text, Text>,
    /// The labels of axes, by the name of a measure, a curve or a varied key, or by `time`.
    #[schemars(with = "Option<TextMap>")]
    labels: IndexMap<Text, Text>,
    /// What the legend calls each protocol or workload.
    #[schemars(with = "Option<TextMap>")]
    legend: IndexMap<Text, Text>,
    /// The two ends of axes.
    #[schemars(with = "Option<std::collections::BTreeMap<String, Pair<Text>>>")]
    ranges: IndexMap<Text, Pair<Text>>,
    /// Whether axes are linear or log.
    #[schemars(with = "Option<TextMap>")]
    scales: IndexMap<Text, Text>,
    /// The width in print: column, page, or a length such as 8.5cm.
    width: Option<Text>,
    /// Whether a measure's plot has a panel of paired differences.
    difference: Option<Switch>,
    /// How a study's means are drawn.
    #[schemars(extend("enum" = ["lines", "bars"]))]
    style: Option<Text>,
    /// The varied key that goes along the x axis.
    x: Option<Text>,
    /// The only value of a varied key that is shown.
    #[schemars(with = "Option<TextMap>")]
    only: IndexMap<Text, Text>,
}

/// Reads the options. A name that stands for nothing gets only a warning, since flags may change what a study has.
pub fn resolve(keys: &PlotKeys, scenario: &Scenario, at: &At<'_>) -> Result<PlotOptions, InputError> {
    let texts = |map: &IndexMap<Text, Text>| map.iter().map(|(key, value)| (key.0.clone(), value.0.clone())).collect();
    let scale = |(Text(key), Text(word)): (&Text, &Text)| {
        let scale = choose("scale", word, &[("linear", Scale::Linear), ("log", Scale::Log)]);
        Ok((key.clone(), scale.map_err(|cause| at.key("scales").key(key).error(cause))?))
    };
    let width = keys.width.as_ref().map(|width| parse_width(&width.0).map_err(|cause| at.key("width").error(cause)));
    let style = keys.style.as_ref().map(|word| parse_style(&word.0));
    let options = PlotOptions {
        measures: keys.measures.iter().flatten().map(|name| name.0.clone()).collect(),
        title: keys.title.clone().map(|title| title.0),
        titles: texts(&keys.titles),
        labels: texts(&keys.labels),
        legend: texts(&keys.legend),
        ranges: keys.ranges.iter().map(|(key, Pair(ends))| (key.0.clone(), ends.clone().map(|end| end.0))).collect(),
        scales: keys.scales.iter().map(scale).collect::<Result<_, InputError>>()?,
        width_pt: width.transpose()?,
        difference: keys.difference.map(|switch| switch.0),
        style: style.transpose().map_err(|cause| at.key("style").error(cause))?,
        x: keys.x.clone().map(|key| key.0),
        only: texts(&keys.only),
    };
    let (study, workloads) = (&scenario.study, scenario.workloads.iter().map(|workload| workload.name.clone()));
    let varied =
        study.axes.iter().map(|axis| (axis.key.clone(), axis.values.iter().map(|(label, _)| label.clone()).collect()));
    // The other protocols of a study have types of message that this one's results lack.
    let mut names = scenario.measure_names();
    let of_others = options.measures.iter().filter(|_| !study.protocols.is_empty());
    names.message_types.extend(of_others.filter_map(|word| word.strip_prefix("control.")));
    let mut subjects = PlotSubjects {
        measures: [NamedMeasure::averaged(names.events.clone()), names.all()].concat(),
        curves: Curve::ALL.to_vec(),
        series: study
            .protocols
            .iter()
            .cloned()
            .chain([scenario.routing_name.clone(), "reachable".to_owned()])
            .chain(workloads)
            .collect(),
        keys: varied.collect(),
    };
    subjects.series.extend(study.protocol_axis().into_iter().flat_map(|axis| subjects.keys[axis].clone()));
    at.add_warnings(subjects.problems(&options).into_iter().map(|(key, item, cause)| match key {
        "measures" | "x" => at.key(key).warning(cause),
        _ => at.key(key).key(&item).warning(cause),
    }));
    Ok(options)
}
