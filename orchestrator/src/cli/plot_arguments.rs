//! The flags that do what a scenario's `plots` does.

use clap::Args;
use node_agent::hosting::parse_switch;
use testbed_input::InputError;
use testbed_report as report;
use testbed_results::plot_options::{MeansStyle, Scale, parse_style, parse_width};
use testbed_results::plot_subjects::{Curve, OVERVIEW, PlotSubjects, TIME};
use testbed_results::{Comparison, PlotOptions};

use super::warn;

#[derive(Args)]
#[command(next_help_heading = "Plots")]
pub struct PlotArguments {
    /// The measures and the curves to plot, such as delivery,routing_load,delay-cdf
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub measures: Vec<String>,
    /// The title of every plot
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// The title of one plot
    #[arg(long, value_name = "PLOT=TEXT", value_parser = parse_pair)]
    title_of: Vec<(String, String)>,
    /// The label of an axis: that of a measure, a curve, a varied key or `time`
    #[arg(long, value_name = "AXIS=TEXT", value_parser = parse_pair)]
    label: Vec<(String, String)>,
    /// What the legend calls a protocol or a workload
    #[arg(long, value_name = "NAME=TEXT", value_parser = parse_pair)]
    legend: Vec<(String, String)>,
    /// The two ends of an axis, such as delivery=80,100
    #[arg(long, value_name = "AXIS=LOW,HIGH", value_parser = parse_ends)]
    range: Vec<(String, [String; 2])>,
    /// The scale of an axis
    #[arg(long, value_name = "AXIS=linear|log", value_parser = parse_scale)]
    scale: Vec<(String, Scale)>,
    /// Draw for print, at this width: column, page, or a length such as 8.5cm
    #[arg(long, value_name = "WIDTH", value_parser = parse_width)]
    width: Option<f64>,
    /// Whether a study's plots have panels of paired differences
    #[arg(long, value_name = "on|off", value_parser = parse_switch)]
    difference: Option<bool>,
    /// How a study's means are drawn
    #[arg(long, value_name = "lines|bars", value_parser = parse_style)]
    style: Option<MeansStyle>,
    /// The varied key that goes along the x axis
    #[arg(long, value_name = "KEY.PATH")]
    x: Option<String>,
    /// Show one value of a varied key only; or of a run's signals, the links with from=NODE or to=NODE
    #[arg(long, value_name = "KEY.PATH=VALUE", value_parser = parse_pair)]
    only: Vec<(String, String)>,
}

pub fn parse_pair(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected a name, `=` and a value")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

/// Warns of each name that a flag gives two values, of which only the last counts.
pub fn warn_of_repeats<T: PartialEq>(flag: &str, pairs: &[(String, T)]) {
    for (index, (name, value)) in pairs.iter().enumerate() {
        if pairs[index..].iter().rfind(|(other, _)| other == name).is_some_and(|(_, last)| last != value) {
            warn(&format!("--{flag} {name} is given twice, and only the last has an effect"));
        }
    }
}

fn parse_ends(text: &str) -> Result<(String, [String; 2]), String> {
    let (axis, ends) = parse_pair(text)?;
    let (low, high) = ends.split_once(',').ok_or("expected two ends, such as delivery=80,100")?;
    Ok((axis, [low, high].map(str::to_owned)))
}

fn parse_scale(text: &str) -> Result<(String, Scale), String> {
    let (axis, scale) = parse_pair(text)?;
    Ok((axis, serde_json::from_value(scale.to_lowercase().into()).map_err(|_| "expected `linear` or `log`")?))
}

impl PlotArguments {
    /// The stored options with the flags applied. A flag that cannot take effect is refused.
    pub fn options(&self, stored: Option<&PlotOptions>, subjects: &PlotSubjects) -> Result<PlotOptions, InputError> {
        let flags = PlotOptions {
            measures: self.measures.iter().map(|name| name.trim().to_owned()).collect(),
            title: self.title.clone(),
            titles: self.title_of.iter().cloned().collect(),
            labels: self.label.iter().cloned().collect(),
            legend: self.legend.iter().cloned().collect(),
            ranges: self.range.iter().cloned().collect(),
            scales: self.scale.iter().cloned().collect(),
            width_pt: self.width,
            difference: self.difference,
            style: self.style,
            x: self.x.clone(),
            only: self.only.iter().cloned().collect(),
        };
        if let Some((key, _)) = self.only.iter().find(|(key, value)| flags.only[key] != *value) {
            return Err(InputError::new(format!("--only {key}: give one value for each key")));
        }
        // A flag may also be at odds with the scenario, as a range from zero is with a logarithmic scale.
        let stored = stored.cloned().unwrap_or_default();
        let (known, merged) = (subjects.problems(&stored), stored.overridden_by(flags.clone()));
        let between = subjects.problems(&merged).into_iter().filter(|problem| !known.contains(problem));
        let Some((key, item, cause)) = subjects.problems(&flags).into_iter().chain(between).next() else {
            self.warn_of_no_effect(&merged, subjects);
            return Ok(merged);
        };
        let flag = match key {
            "titles" => "title-of",
            "labels" | "ranges" | "scales" => key.trim_end_matches('s'),
            _ => key,
        };
        Err(InputError::new(format!("--{flag} {item}: {cause}")))
    }

    /// The same for a study, which also has keys and differences that may not be drawn.
    pub fn options_of_study(
        &self,
        stored: Option<&PlotOptions>,
        study: &Comparison,
    ) -> Result<PlotOptions, InputError> {
        let options = self.options(stored, &report::study_subjects(study))?;
        if self.difference.is_some() && study.protocols.len() < 2 {
            warn("--difference has no effect: the study has only one protocol");
        }
        let has_bars = options.style == Some(MeansStyle::Bars);
        for (flag, key) in self.axes().filter(|(_, word)| has_bars && study.axes.contains(word)) {
            warn(&format!("--{flag} {key} has no effect on bars, which stand evenly apart"));
        }
        let x_key = report::study_x_key(study, &options);
        for (flag, key) in self.axes().filter(|(_, word)| study.axes.contains(word) && x_key != Some(word)) {
            warn(&format!("--{flag} {key} has no effect: that key is not along the x axis. Put it there with --x"));
        }
        Ok(options)
    }

    /// Each flag that sets the ends or the scale of an axis, with the name of the axis.
    fn axes(&self) -> impl Iterator<Item = (&'static str, &String)> {
        self.range.iter().map(|(word, _)| ("range", word)).chain(self.scale.iter().map(|(word, _)| ("scale", word)))
    }

    fn warn_of_no_effect(&self, options: &PlotOptions, subjects: &PlotSubjects) {
        for (flag, pairs) in [("title-of", &self.title_of), ("label", &self.label), ("legend", &self.legend)] {
            warn_of_repeats(flag, pairs);
        }
        warn_of_repeats("range", &self.range);
        warn_of_repeats("scale", &self.scale);
        let measures = subjects.measures.iter().filter(|measure| {
            let is_usual = measure.row.plot_file.is_some() || measure.column().is_some();
            options.wants(|word| measure.is_called(word)).unwrap_or(is_usual)
        });
        // A run has a timeline, and draws all its curves unless some are named.
        let is_named = |curve: &Curve| options.wants(|word| curve.is_called(word)) != Some(false);
        let draws_all = subjects.curves.contains(&Curve::Timeline) && !subjects.curves.iter().any(is_named);
        let curves = subjects.curves.iter().filter(|it| draws_all || !Curve::OF_STUDIES.contains(it) || is_named(it));
        let is_drawn = |word: &str| {
            subjects.keys.contains_key(word)
                || measures.clone().any(|measure| word.eq_ignore_ascii_case(OVERVIEW) || measure.is_called(word))
                || curves
                    .clone()
                    .any(|it| it.is_called(word) || word.eq_ignore_ascii_case(TIME) && *it != Curve::DelayCdf)
        };
        let titles = self.title_of.iter().map(|(word, _)| ("title-of", word));
        let named = titles.chain(self.label.iter().map(|(word, _)| ("label", word))).chain(self.axes());
        for (flag, word) in named.filter(|(_, word)| !is_drawn(word)) {
            warn(&format!("--{flag} {word} has no effect: no such plot is drawn. Ask for it with --measures"));
        }
    }

    pub fn check_fit_a_run(&self) -> Result<(), InputError> {
        let flag =
            [("x", self.x.is_some()), ("difference", self.difference.is_some()), ("style", self.style.is_some())]
                .into_iter()
                .find(|(_, is_given)| *is_given);
        flag.map_or(Ok(()), |(flag, _)| Err(InputError::new(format!("--{flag} is for a study, and this is one run"))))
    }
}
