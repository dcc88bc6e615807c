//! Which of a study's values go along the x axis, and which get panels of their own.

use indexmap::{IndexMap, IndexSet};
use testbed_results::plot_options::MeansStyle;
use testbed_results::plot_subjects::{Curve, PlotSubjects, numbers_of};
use testbed_results::{Cell, Comparison, PlotOptions};

use super::key_names::in_words;
use crate::plots::{AxisPlan, Sheet, with_unit};
use crate::render::chart::Axis;

/// The most sets of values that one plot has panels for.
const MAX_PANELS: usize = 24;

/// What options can name in this study.
pub fn subjects(comparison: &Comparison) -> PlotSubjects {
    let keys =
        comparison.axes.iter().enumerate().map(|(index, key)| (key.clone(), values_of(comparison.cells.iter(), index)));
    let has_points = |curve: &Curve| {
        comparison.cells.iter().flat_map(|cell| &cell.curves).any(|own| crate::curves::has_points(*curve, own))
    };
    PlotSubjects {
        measures: comparison.measures.clone(),
        curves: Curve::OF_STUDIES.into_iter().filter(has_points).collect(),
        series: comparison.protocols.iter().cloned().chain(["reachable".to_owned()]).collect(),
        keys: keys.collect(),
    }
}

fn values_of<'a>(cells: impl Iterator<Item = &'a Cell>, key: usize) -> Vec<String> {
    IndexSet::<&String>::from_iter(cells.map(|cell| &cell.point[key])).into_iter().cloned().collect()
}

/// The cells that `only` leaves. A value that the study lacks has been warned of, and leaves them all.
pub fn shown_cells<'a>(comparison: &'a Comparison, options: &PlotOptions) -> Vec<&'a Cell> {
    let mut cells = Vec::from_iter(&comparison.cells);
    for (index, value) in
        comparison.axes.iter().enumerate().filter_map(|(index, key)| Some((index, options.only.get(key)?)))
    {
        if cells.iter().any(|cell| cell.point[index] == *value) {
            cells.retain(|cell| cell.point[index] == *value);
        }
    }
    cells
}

fn x_index(comparison: &Comparison, options: &PlotOptions) -> Option<usize> {
    let (keys, cells) = (&comparison.axes, shown_cells(comparison, options));
    let varying = || {
        (0..keys.len())
            .map(|index| (index, values_of(cells.iter().copied(), index)))
            .filter(|(_, values)| values.len() > 1)
    };
    let numeric = varying().find(|(index, values)| numbers_of(&keys[*index], values).is_some());
    let key = keys.iter().position(|key| Some(key) == options.x.as_ref());
    key.or(numeric.or_else(|| varying().next()).map(|(index, _)| index))
}

/// The varied key that goes along the x axis.
pub fn x_key<'a>(comparison: &'a Comparison, options: &PlotOptions) -> Option<&'a String> {
    x_index(comparison, options).map(|index| &comparison.axes[index])
}

/// Cells with the heading of their panel.
pub type Groups<'a> = Vec<(String, Vec<&'a Cell>)>;

pub struct Arrangement<'a> {
    pub x: Axis,
    /// The key along the x axis. Without one, the protocols stand there.
    pub key: Option<usize>,
    places: IndexMap<String, f64>,
    pub panels: Groups<'a>,
    pub omission: Option<String>,
}

impl<'a> Arrangement<'a> {
    pub fn new(comparison: &'a Comparison, sheet: &Sheet<'_>) -> Self {
        let (keys, cells) = (&comparison.axes, shown_cells(comparison, sheet.options));
        let key = x_index(comparison, sheet.options);
        let values = key.map_or_else(|| comparison.protocols.clone(), |key| values_of(cells.iter().copied(), key));
        let (x, places) = match key {
            Some(key) => key_axis(sheet, &keys[key], &in_words(&keys[key], keys), &values),
            None => {
                let names = values.iter().map(|name| sheet.options.legend_of(name).to_owned());
                (Axis::of_categories(String::new(), names.collect()), Vec::new())
            }
        };
        let places = places.into_iter().map(Some).chain(std::iter::repeat(None));
        let places = values
            .into_iter()
            .zip(places)
            .enumerate()
            .map(|(index, (value, place))| (value, place.unwrap_or(index as f64)));
        let (panels, omission) = grouped(comparison, sheet.options, key);
        Self { x, key, places: places.collect(), panels, omission }
    }

    pub fn place(&self, cell: &Cell) -> f64 {
        self.places[self.key.map_or(&cell.protocol, |key| &cell.point[key])]
    }
}

/// Groups the cells by all keys but one. Also says which groups there was no room for.
pub fn grouped<'a>(
    comparison: &'a Comparison,
    options: &PlotOptions,
    but: Option<usize>,
) -> (Groups<'a>, Option<String>) {
    let mut groups: IndexMap<String, Vec<&Cell>> = IndexMap::new();
    for cell in shown_cells(comparison, options) {
        let values = comparison.axes.iter().zip(&cell.point).enumerate().filter(|(index, _)| Some(*index) != but);
        let words = values.map(|(_, (key, value))| {
            let unit = numbers_of(key, std::slice::from_ref(value))
                .filter(|_| value.parse::<f64>().is_ok())
                .map_or("", |(_, unit)| unit);
            match options.labels.get(key) {
                Some(label) => format!("{label}: {value}"),
                None if key == "variant" => value.clone(),
                None => format!("{}: {value} {unit}", in_words(key, &comparison.axes)).trim_end().to_owned(),
            }
        });
        groups.entry(Vec::from_iter(words).join(", ")).or_default().push(cell);
    }
    let omission = (groups.len() > MAX_PANELS).then(|| {
        format!("These are the first {MAX_PANELS} of {} sets of values: choose others with --only", groups.len())
    });
    (groups.into_iter().take(MAX_PANELS).collect(), omission)
}

/// The axis of a key, and the place of each value if they are numbers.
fn key_axis(sheet: &Sheet<'_>, key: &str, name: &str, values: &[String]) -> (Axis, Vec<f64>) {
    let numbers = numbers_of(key, values);
    let Some((numbers, unit)) = numbers.clone().filter(|_| sheet.options.style != Some(MeansStyle::Bars)) else {
        let unit =
            numbers.filter(|_| values.iter().all(|value| value.parse::<f64>().is_ok())).map_or("", |(_, unit)| unit);
        let label = sheet.options.labels.get(key).cloned().unwrap_or_else(|| with_unit(name, unit));
        return (Axis::of_categories(label, values.to_vec()), Vec::new());
    };
    let mut marked = numbers.clone();
    marked.sort_by(f64::total_cmp);
    let (limits, is_log) = ([f64::NEG_INFINITY, f64::INFINITY], calls_for_log(&marked));
    let plan = AxisPlan { name, unit, values: marked.clone(), anchor: None, limits, is_log, padding: 0.06 };
    (Axis { marked, ..sheet.axis(&plan, |word| word == key) }, numbers)
}

/// Whether ascending values span over an order of magnitude, and lie more evenly on a logarithmic axis.
fn calls_for_log(values: &[f64]) -> bool {
    let widest_gap = |scale: fn(f64) -> f64| {
        let gaps = Vec::from_iter(values.windows(2).map(|pair| scale(pair[1]) - scale(pair[0])));
        gaps.iter().copied().fold(0.0, f64::max) / gaps.iter().sum::<f64>()
    };
    matches!(values, [first, _, .., last] if *first > 0.0 && last / first > 25.0)
        && widest_gap(f64::ln) < widest_gap(|value| value)
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_axis_is_logarithmic_only_where_that_spreads_the_values() {
        for (values, is_log) in [
            (&[1.0, 10.0, 100.0][..], true),
            (&[0.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0], false),
            (&[1.0, 25.0, 50.0, 75.0, 100.0], false),
            (&[1.0, 2.0, 5.0, 10.0, 20.0], false),
            (&[1.0, 1000.0], false),
        ] {
            assert_eq!(super::calls_for_log(values), is_log, "{values:?}");
        }
    }
}
