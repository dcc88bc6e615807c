//! A study's plots: the means and the paired differences of each measure, an overview, and the curves.

use anyhow::Result;
use testbed_results::plot_options::MeansStyle;
use testbed_results::plot_subjects::{Curve, OVERVIEW};
use testbed_results::{Cell, Comparison, NamedMeasure, NoValue, PlotOptions, Unit};

use super::arrangement::{Arrangement, grouped, subjects};
use super::caption::{caption, caveats, seeds_and_clock};
use crate::curves;
use crate::plots::{AxisPlan, Contents, Plot, Sheet, rows_of};
use crate::render::chart::{Panel, Point, Series, Style, series_numbers};

/// The measures that `measures` names in its order, or else those that are `usual`.
pub fn chosen<'a>(
    comparison: &'a Comparison,
    options: &PlotOptions,
    usual: impl Fn(&NamedMeasure) -> bool,
) -> Vec<&'a NamedMeasure> {
    let named =
        options.measures.iter().filter_map(|word| comparison.measures.iter().find(|measure| measure.is_called(word)));
    match options.measures.is_empty() {
        true => comparison.measures.iter().filter(|measure| usual(measure)).collect(),
        false => indexmap::IndexSet::<&NamedMeasure>::from_iter(named).into_iter().collect(),
    }
}

/// Draws the plots, with the overview first.
pub fn plots(comparison: &Comparison, options: &PlotOptions) -> Result<Vec<Plot>> {
    let sheet = Sheet { options, scenario: &comparison.scenario, caveats: caveats(comparison) };
    let study = Study {
        comparison,
        arrangement: Arrangement::new(comparison, &sheet),
        sheet,
        numbers: series_numbers(&comparison.protocols),
    };
    let in_overview = chosen(comparison, options, |measure| measure.column().is_some());
    // Protocols that find routes on demand have nothing to converge on at time zero.
    let is_idle = |measure: &NamedMeasure| {
        measure.row.is_of_routes
            && comparison.cells.iter().filter_map(|cell| cell.means.get(measure)).all(|it| it.mean == 0.0)
    };
    let others = chosen(comparison, options, |measure| measure.row.plot_file.is_some() && !is_idle(measure));
    let others = others.into_iter().filter(|measure| !in_overview.contains(measure));
    let curves = subjects(comparison)
        .curves
        .into_iter()
        .filter(|curve| options.wants(|word| curve.is_called(word)) != Some(false));
    let overview = (!in_overview.is_empty()).then(|| study.overview(&in_overview));
    let measures = in_overview.iter().copied().chain(others).map(|measure| study.of_measure(measure));
    overview.into_iter().chain(measures).chain(curves.map(|curve| study.of_curve(curve))).collect()
}

struct Study<'a> {
    comparison: &'a Comparison,
    sheet: Sheet<'a>,
    arrangement: Arrangement<'a>,
    /// The number of each protocol's series.
    numbers: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shown {
    Means,
    Differences,
    /// The share of the runs that the means leave out.
    NoValue,
}

impl Study<'_> {
    fn overview(&self, measures: &[&NamedMeasure]) -> Result<Plot> {
        let kinds = |measure| [Shown::Means].into_iter().chain(self.no_value_panels(measure));
        let panels = measures.iter().flat_map(|measure| kinds(measure).map(|shown| self.panels(measure, shown)));
        let notes = measures.iter().filter_map(|measure| self.no_value_note(measure)).collect();
        let rows = match self.arrangement.panels.len() {
            1 => self.sheet.in_rows(panels.flatten().collect()),
            _ => panels.flat_map(|panels| self.sheet.in_rows(panels)).collect(),
        };
        self.sheet.plot(self.contents(OVERVIEW.to_owned(), "Overview".to_owned(), notes, rows), |word| {
            word.eq_ignore_ascii_case(OVERVIEW)
        })
    }

    fn of_measure(&self, measure: &NamedMeasure) -> Result<Plot> {
        let has_differences = self.comparison.protocols.len() > 1 && self.sheet.options.difference != Some(false);
        let kinds = [Shown::Means].into_iter().chain(has_differences.then_some(Shown::Differences));
        let panels = kinds.chain(self.no_value_panels(measure)).map(|shown| self.panels(measure, shown));
        let rows = match self.arrangement.panels.len() {
            1 => self.sheet.in_rows(panels.flatten().collect()),
            // The other panels of a set of values stand under its means.
            count => {
                let columns = self.sheet.width().columns_for(count);
                let mut rows =
                    Vec::from_iter(panels.flat_map(|panels| rows_of(columns, panels).into_iter().enumerate()));
                rows.sort_by_key(|(number, _)| *number);
                rows.into_iter().map(|(_, row)| row).collect()
            }
        };
        let pairs = self.left_out("Differences", "pairs", |cell| cell.no_difference.get(measure));
        let notes = self.no_value_note(measure).into_iter().chain(pairs.filter(|_| has_differences)).collect();
        self.sheet
            .plot(self.contents(measure.plot_name(), measure.label(), notes, rows), |word| measure.is_called(word))
    }

    /// How many samples of each protocol have no value, over all the cells that are drawn.
    fn no_value_by_protocol(&self, of_cell: impl Fn(&Cell) -> Option<NoValue>) -> Vec<(&str, NoValue)> {
        let total = |protocol: &String| {
            let cells = self.arrangement.panels.iter().flat_map(|(_, cells)| cells);
            cells.filter(|cell| cell.protocol == *protocol).filter_map(|cell| of_cell(cell)).sum()
        };
        self.comparison.protocols.iter().map(|protocol| (protocol.as_str(), total(protocol))).collect()
    }

    /// A protocol that always or never has a value needs no panel to show that, since the note says it.
    fn no_value_panels(&self, measure: &NamedMeasure) -> Option<Shown> {
        let totals = self.no_value_by_protocol(|cell| cell.no_value.get(measure).copied());
        totals.iter().any(|(_, total)| total.is_some_but_not_all()).then_some(Shown::NoValue)
    }

    /// Warns of means that leave out the runs with no value, such as those in which a flow never recovered.
    fn no_value_note(&self, measure: &NamedMeasure) -> Option<String> {
        self.left_out(&measure.label(), "runs", |cell| cell.no_value.get(measure))
    }

    fn left_out(&self, subject: &str, samples: &str, of_cell: impl Fn(&Cell) -> Option<&NoValue>) -> Option<String> {
        let totals = self.no_value_by_protocol(|cell| of_cell(cell).copied());
        let NoValue { count, out_of } = totals.iter().map(|(_, total)| *total).sum();
        let shares = totals.iter().filter(|(_, total)| total.count > 0);
        let shares =
            shares.map(|(protocol, total)| format!("{} {}%", self.sheet.options.legend_of(protocol), total.percent()));
        let shares = Vec::from_iter(shares).join(", ");
        (count > 0)
            .then(|| format!("{subject}: {count} of {out_of} {samples} have no value, and are left out ({shares})"))
    }

    fn contents(&self, name: String, heading: String, notes: Vec<String>, rows: Vec<Vec<Panel>>) -> Contents {
        let protocols = self.comparison.protocols.iter().enumerate().filter(|_| self.arrangement.key.is_some());
        let has_reference =
            rows.iter().flatten().flat_map(|panel| &panel.series).any(|series| series.style == Style::Reference);
        let legend = protocols.map(|(number, name)| (name.clone(), self.style(number)));
        let legend = legend.chain(has_reference.then(|| ("reachable".to_owned(), Style::Reference))).collect();
        Contents {
            name,
            heading,
            caption: caption(self.comparison),
            omissions: self.arrangement.omission.iter().cloned().chain(notes).collect(),
            legend,
            rows,
        }
    }

    /// Unless the user asks, lines join only numbers, since nothing lies between two categories.
    fn style(&self, protocol: usize) -> Style {
        let (number, count) = (self.numbers[protocol], self.comparison.protocols.len());
        match self.sheet.options.style {
            Some(MeansStyle::Bars) if self.arrangement.key.is_none() => Style::Bars(number, 0.9),
            Some(MeansStyle::Bars) => Style::Bars(number, 0.9 / count.max(4) as f64),
            Some(MeansStyle::Lines) if self.arrangement.key.is_some() => Style::MarkedLine(number),
            _ if self.arrangement.x.categories.is_empty() => Style::MarkedLine(number),
            _ => Style::Marks(number),
        }
    }

    fn points(&self, cells: &[&Cell], protocol: &str, measure: &NamedMeasure, shown: Shown) -> Vec<Option<Point>> {
        let mut cells = Vec::from_iter(
            cells.iter().filter(|cell| cell.protocol == protocol).map(|cell| (self.arrangement.place(cell), cell)),
        );
        cells.sort_by(|a, b| a.0.total_cmp(&b.0));
        let point = |(x, cell): (f64, &&Cell)| {
            let (estimates, limits) = match shown {
                Shown::NoValue => return Point::at(x, 100.0 * cell.no_value.get(measure)?.share()),
                Shown::Means => (&cell.means, cell.limits(measure)),
                Shown::Differences => (&cell.differences, cell.limits_of_difference(measure)),
            };
            let estimate = estimates.get(measure)?.as_shown(measure.row.unit);
            Some(Point { interval: estimate.interval_within(limits), ..Point::at(x, estimate.mean)? })
        };
        cells.into_iter().map(point).collect()
    }

    fn series(&self, cells: &[&Cell], measure: &NamedMeasure, shown: Shown) -> Vec<Series> {
        let (Comparison { protocols, baseline, .. }, arrangement) = (self.comparison, &self.arrangement);
        let reference = measure.row.plot_reference.filter(|_| shown == Shown::Means).and_then(|row| {
            let of = |protocol: &String| self.points(cells, protocol, &measure.with_row(row), shown);
            let heights = |protocol: &String| Vec::from_iter(of(protocol).into_iter().flatten().map(|point| point.y));
            // Where nodes run out of charge, each protocol leaves the network with other paths, and no one line fits.
            let is_shared = protocols.iter().all(|protocol| heights(protocol) == heights(baseline));
            let points = of(baseline).into_iter().map(|point| Point::at(point?.x, point?.y));
            let across = |point: Option<Point>| {
                let ends = |x: f64| if arrangement.key.is_none() { arrangement.x.ends } else { [x - 0.4, x + 0.4] };
                let [from, to] = [0, 1].map(|end| Point::at(ends(point?.x)[end], point?.y));
                [from, to, None]
            };
            is_shared.then(|| match arrangement.x.categories.is_empty() {
                true => Series::new(Style::Reference, points),
                false => Series::new(Style::Reference, points.flat_map(across)),
            })
        });
        let own = protocols.iter().enumerate().map(|(number, protocol)| {
            let aside = (2.0 * number as f64 + 1.0 - protocols.len() as f64) / protocols.len().max(4) as f64;
            let aside = if arrangement.key.is_some() { aside } else { 0.0 };
            Series { aside, ..Series::new(self.style(number), self.points(cells, protocol, measure, shown)) }
        });
        reference.into_iter().chain(own).collect()
    }

    /// A panel for each set of the other keys' values. They share their axes.
    fn panels(&self, measure: &NamedMeasure, shown: Shown) -> Vec<Panel> {
        let series =
            Vec::from_iter(self.arrangement.panels.iter().map(|(_, cells)| self.series(cells, measure, shown)));
        let heights = Vec::from_iter(series.iter().flatten().flat_map(Series::heights));
        let unit = measure.row.unit;
        let y = match shown {
            Shown::Means => {
                let (label, limits) = (measure.label(), measure.limits(None));
                // A share lies near its upper limit, and a stretch near 1, so their axes need not reach zero.
                let (anchor, limits) = match measure.row.field {
                    _ if self.sheet.options.style == Some(MeansStyle::Bars) => (0.0, [0.0, limits[1]]),
                    field if unit == Unit::Share || field == "fairness" => (limits[1], limits),
                    field => (f64::from(field == "stretch"), [0.0, limits[1]]),
                };
                let plan =
                    AxisPlan { anchor: Some(anchor), limits, ..AxisPlan::from_zero((&label, unit.symbol()), heights) };
                self.sheet.axis(&plan, |word| measure.is_called(word))
            }
            Shown::NoValue => {
                let label = format!("{}: runs with no value", measure.label());
                let plan = AxisPlan { limits: [-5.0, 100.0], ..AxisPlan::from_zero((&label, "%"), [100.0]) };
                self.sheet.axis(&plan, |_| false)
            }
            Shown::Differences => {
                let label = format!("Difference from {}", self.sheet.options.legend_of(&self.comparison.baseline));
                let unit = if unit == Unit::Share { "points" } else { unit.symbol() };
                let plan = AxisPlan {
                    limits: [f64::NEG_INFINITY, f64::INFINITY],
                    ..AxisPlan::from_zero((&label, unit), heights)
                };
                self.sheet.axis(&plan, |_| false)
            }
        };
        let panel = |((heading, _), series): (&(String, _), Vec<Series>)| Panel {
            heading: heading.clone(),
            x: self.arrangement.x.clone(),
            y: y.clone(),
            series,
            has_zero_line: shown == Shown::Differences,
            ..Panel::default()
        };
        self.arrangement.panels.iter().zip(series).map(panel).collect()
    }

    fn of_curve(&self, curve: Curve) -> Result<Plot> {
        let (protocols, (groups, omission)) =
            (&self.comparison.protocols, grouped(self.comparison, self.sheet.options, None));
        let groups = groups.into_iter().map(|(heading, cells)| {
            let members = cells.into_iter().filter_map(|cell| {
                Some((self.numbers[protocols.iter().position(|name| *name == cell.protocol)?], cell.curves.as_ref()?))
            });
            (heading, members.collect())
        });
        // A run has no curve where it lacks the measure that sums the curve up.
        let summed_up_by = if curve == Curve::DelayCdf { "delay.mean" } else { "delivery" };
        let measure = self
            .comparison
            .measures
            .iter()
            .find(|it| ![Curve::Goodput, Curve::Alive].contains(&curve) && it.name() == summed_up_by);
        let no_value =
            measure.and_then(|measure| self.left_out(curve.title(), "runs", |cell| cell.no_value.get(measure)));
        let contents = Contents {
            name: curve.name().to_owned(),
            heading: curve.title().to_owned(),
            caption: format!("{}; each run weighs the same", seeds_and_clock(self.comparison)),
            omissions: omission.into_iter().chain(no_value).collect(),
            legend: protocols.iter().cloned().zip(self.numbers.iter().copied().map(Style::Line)).collect(),
            rows: self.sheet.in_rows(curves::panels(&self.sheet, curve, &Vec::from_iter(groups))),
        };
        self.sheet.plot(contents, |word| curve.is_called(word))
    }
}
