//! What the plots of runs and of studies share: the user's options, and the folder that the files go to.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use testbed_results::PlotOptions;
use testbed_results::plot_options::{Scale, entry, parse_range};

use super::render::canvas::Figure;
use super::render::chart::{Axis, Chart, Panel, Style, Width};
use super::render::image::{Format, Image};

pub struct Plot {
    /// The name of its files, without the extension.
    pub name: String,
    /// Its heading on the page.
    pub heading: String,
    pub image: Image,
}

impl Plot {
    pub fn file_stem(&self) -> String {
        self.name.replace(|letter: char| !letter.is_alphanumeric() && !"-_.".contains(letter), "_")
    }
}

/// Writes each plot in each format. Rendering takes long enough to be worth a thread for each core.
pub fn save(plots: &[Plot], formats: &[Format], folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).with_context(|| format!("cannot write to {}", folder.display()))?;
    let save = |plot: &Plot| {
        let name = plot.file_stem();
        plot.image.save(formats.iter().map(|format| format.file(folder, &name)))
    };
    let threads =
        if formats == [Format::Svg] { 1 } else { std::thread::available_parallelism().map_or(1, usize::from).min(8) };
    let share = |first: usize| plots.iter().skip(first).step_by(threads).try_for_each(save);
    std::thread::scope(|scope| {
        let helpers = Vec::from_iter(
            (1..threads).map(|first| (first, std::thread::Builder::new().spawn_scoped(scope, move || share(first)))),
        );
        share(0)?;
        helpers.into_iter().try_for_each(|(first, helper)| match helper {
            Ok(helper) => helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => share(first),
        })
    })
}

/// What all plots of one run or study have in common.
pub struct Sheet<'a> {
    pub options: &'a PlotOptions,
    pub scenario: &'a str,
    /// What a reader must know before trusting the numbers. Even a figure for print has these.
    pub caveats: Vec<String>,
}

/// What one plot is called, and what it shows.
pub struct Contents {
    pub name: String,
    pub heading: String,
    /// A figure for print leaves this to the paper's own caption.
    pub caption: String,
    /// What the plot leaves out.
    pub omissions: Vec<String>,
    pub legend: Vec<(String, Style)>,
    pub rows: Vec<Vec<Panel>>,
}

/// What an axis of numbers shows, before the user's options apply.
pub struct AxisPlan<'a> {
    pub name: &'a str,
    pub unit: &'a str,
    /// The values that it must hold.
    pub values: Vec<f64>,
    /// A value that a linear axis holds too.
    pub anchor: Option<f64>,
    /// The least and the most that a value can be.
    pub limits: [f64; 2],
    pub is_log: bool,
    /// The room beyond the outermost values, as a share of their span.
    pub padding: f64,
}

impl<'a> AxisPlan<'a> {
    /// A linear axis from zero up.
    pub fn from_zero((name, unit): (&'a str, &'a str), values: impl IntoIterator<Item = f64>) -> Self {
        let values = values.into_iter().filter(|value| value.abs() < 1e18).collect();
        Self { name, unit, values, anchor: Some(0.0), limits: [0.0, f64::INFINITY], is_log: false, padding: 0.05 }
    }

    /// Makes the axis logarithmic if the largest value is over 20 times the smallest.
    pub fn log_if_wide(self) -> Self {
        let [least, most] = span(&self.values);
        Self { is_log: least > 0.0 && most > 20.0 * least, ..self }
    }

    fn ends(&self, is_log: bool) -> [f64; 2] {
        let positive = self.values.iter().filter(|value| **value > 0.0).map(|value| value.ln());
        let values =
            if is_log { Vec::from_iter(positive) } else { self.values.iter().copied().chain(self.anchor).collect() };
        let [least, most] = if values.is_empty() { [0.0; 2] } else { span(&values) };
        let room = if most - least > 1e-9 * most.abs().max(1.0) {
            (most - least) * self.padding
        } else {
            (most.abs() / 10.0).max(1.0)
        };
        match is_log {
            true => [least - room, most + room].map(f64::exp),
            // A mark at the upper limit needs a little room too.
            false => [
                (least - room).max(self.limits[0]),
                (most + room).min(self.limits[1] + (room / 2.0).min(self.limits[1] / 100.0)),
            ],
        }
    }
}

fn span(values: &[f64]) -> [f64; 2] {
    values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[least, most], value| [value.min(least), value.max(most)])
}

pub fn with_unit(name: &str, unit: &str) -> String {
    if unit.is_empty() { name.to_owned() } else { format!("{name} ({unit})") }
}

impl Sheet<'_> {
    pub fn width(&self) -> Width {
        Width { points: self.options.width_pt }
    }

    /// `is_meant` tells the names by which options refer to the axis.
    pub fn axis(&self, plan: &AxisPlan<'_>, is_meant: impl Fn(&str) -> bool) -> Axis {
        let range = entry(&self.options.ranges, &is_meant).and_then(|ends| parse_range(ends, plan.unit).ok());
        let is_log = entry(&self.options.scales, &is_meant).map_or(plan.is_log, |scale| *scale == Scale::Log)
            && range.is_none_or(|[low, _]| low > 0.0);
        let unit = match (is_log, plan.unit) {
            (false, unit) => unit.to_owned(),
            (true, "") => "log scale".to_owned(),
            (true, unit) => format!("{unit}, log scale"),
        };
        let label = entry(&self.options.labels, &is_meant).cloned().unwrap_or_else(|| with_unit(plan.name, &unit));
        Axis { label, ends: range.unwrap_or_else(|| plan.ends(is_log)), is_log, ..Axis::default() }
    }

    /// Arranges panels in as few rows as the width allows.
    pub fn in_rows(&self, panels: Vec<Panel>) -> Vec<Vec<Panel>> {
        rows_of(self.width().columns_for(panels.len()), panels)
    }

    pub fn plot(&self, contents: Contents, is_meant: impl Fn(&str) -> bool) -> Result<Plot> {
        let Contents { name, heading, caption, omissions, mut legend, rows } = contents;
        let on_screen = self.options.width_pt.is_none();
        let title = entry(&self.options.titles, is_meant).or(self.options.title.as_ref()).cloned();
        let title = title.or_else(|| on_screen.then(|| self.scenario.to_owned()));
        let notes = on_screen.then_some(caption).into_iter().chain(self.caveats.clone()).chain(omissions).collect();
        legend.iter_mut().for_each(|(name, _)| *name = self.options.legend_of(name).to_owned());
        Ok(Plot { name, heading, image: Chart { width: self.width(), title, notes, legend, rows }.image()? })
    }
}

pub fn rows_of(columns: usize, panels: Vec<Panel>) -> Vec<Vec<Panel>> {
    let mut panels = panels.into_iter();
    std::iter::from_fn(|| Some(Vec::from_iter(panels.by_ref().take(columns))).filter(|row| !row.is_empty())).collect()
}
