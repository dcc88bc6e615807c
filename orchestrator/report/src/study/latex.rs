//! A study's tables for a paper.

use testbed_results::plot_options::entry;
use testbed_results::plot_subjects::numbers_of;
use testbed_results::{Cell, Comparison, NamedMeasure, PlotOptions, Unit};

use super::arrangement::shown_cells;
use super::caption::{caption, caveats, no_value_note};
use super::entry::{Entry, MakeEntry};
use super::key_names::in_words;
use super::plot::chosen;
use super::table::{differences_heading, losses, p_values_heading};
use crate::plots::with_unit;
use crate::render::latex::{escaped, tabular};
use crate::render::table::Table;

/// The name and the text of each file.
pub fn files(comparison: &Comparison, options: &PlotOptions) -> Vec<(&'static str, String)> {
    let (tables, cells) = (Tables { comparison, options }, shown_cells(comparison, options));
    let others = Vec::from_iter(cells.iter().copied().filter(|cell| cell.protocol != comparison.baseline));
    let no_value = no_value_note(comparison, tables.measures().into_iter());
    let notes = Vec::from_iter(no_value.into_iter().chain(caveats(comparison)));
    let made = [
        ("means.tex", Some(("Means".to_owned(), tables.of_measures(&cells, Entry::mean, "%"))), &notes),
        (
            "differences.tex",
            Some((differences_heading(comparison), tables.of_measures(&others, Entry::difference, "points"))),
            &notes,
        ),
        ("p-values.tex", Some((p_values_heading(comparison), tables.of_p_values(&others))), &notes),
        (
            "losses.tex",
            losses(comparison).map(|(heading, all)| (heading, tables.of_losses(&cells, &all))),
            &caveats(comparison),
        ),
    ];
    let file = |(name, made, notes): (&'static str, Option<(String, Table)>, &Vec<String>)| {
        let (heading, table) =
            made.filter(|(_, table)| !table.rows.is_empty() && table.header.len() > table.first_number)?;
        let comment = format!("{heading}. {}: {}", comparison.scenario, caption(comparison));
        Some((name, tabular(&table, &comment, notes)))
    };
    made.into_iter().filter_map(file).collect()
}

struct Tables<'a> {
    comparison: &'a Comparison,
    options: &'a PlotOptions,
}

impl Tables<'_> {
    /// A table whose rows start with the cell's values and its protocol.
    fn table(&self, cells: &[&Cell], headings: Vec<String>, values: impl Fn(&Cell) -> Vec<String>) -> Table {
        let keys = &self.comparison.axes;
        let heading = |(index, key): (usize, &String)| {
            let values = Vec::from_iter(cells.iter().map(|cell| cell.point[index].clone()));
            let are_bare = values.iter().all(|value| value.parse::<f64>().is_ok());
            let unit = numbers_of(key, &values).filter(|_| are_bare).map_or("", |(_, unit)| unit);
            self.options.labels.get(key).cloned().unwrap_or_else(|| with_unit(&in_words(key, keys), unit))
        };
        // A key that `only` has fixed would have the same value in every row.
        let is_fixed = |(index, key): &(usize, &String)| {
            self.options.only.get(*key).is_some_and(|value| cells.iter().all(|cell| cell.point[*index] == *value))
        };
        let shown = Vec::from_iter(keys.iter().enumerate().filter(|key| !is_fixed(key)));
        let header = shown.iter().copied().map(heading).chain(["Protocol".to_owned()]).chain(headings);
        let mut table = Table::new(header, shown.len() + 1);
        for cell in cells {
            let names = shown
                .iter()
                .map(|(index, _)| cell.point[*index].as_str())
                .chain([self.options.legend_of(&cell.protocol)]);
            table.push(names.map(escaped).chain(values(cell)));
        }
        table
    }

    fn measures(&self) -> Vec<&NamedMeasure> {
        chosen(self.comparison, self.options, |measure| measure.column().is_some())
    }

    fn of_measures(&self, cells: &[&Cell], make: MakeEntry, unit_of_shares: &str) -> Table {
        let measures = self.measures();
        let heading = |measure: &&NamedMeasure| {
            let unit = if measure.row.unit == Unit::Share { unit_of_shares } else { measure.row.unit.symbol() };
            let own = entry(&self.options.labels, |word| measure.is_called(word));
            own.cloned().unwrap_or_else(|| with_unit(&measure.label(), unit))
        };
        let values =
            |cell: &Cell| measures.iter().map(|measure| make(cell, measure, self.decimals(measure)).latex()).collect();
        self.table(cells, measures.iter().map(heading).collect(), values)
    }

    fn of_p_values(&self, cells: &[&Cell]) -> Table {
        let (measures, mut cells) = (self.measures(), cells.to_vec());
        cells.retain(|cell| !cell.p_values.is_empty());
        let values = |cell: &Cell| measures.iter().map(|measure| Entry::p_value(cell, measure, 0).latex()).collect();
        self.table(&cells, measures.iter().map(|measure| measure.label()).collect(), values)
    }

    /// Those of the terminal's table, or else enough to give the smallest mean three digits.
    fn decimals(&self, measure: &NamedMeasure) -> usize {
        let means = self
            .comparison
            .cells
            .iter()
            .filter_map(|cell| Some(cell.means.get(measure)?.as_shown(measure.row.unit).mean));
        let least = means.filter(|mean| *mean > 0.0).fold(100.0, f64::min);
        measure.column().map_or((2.0 - least.log10().floor()).min(4.0) as usize, |(_, decimals)| decimals)
    }

    /// `all` has a row for each cell of the study.
    fn of_losses(&self, cells: &[&Cell], all: &Table) -> Table {
        let headings = all.header[all.first_number..].iter().map(|cause| with_unit(&cause.replace('_', " "), "%"));
        let values = |cell: &Cell| {
            let row = self.comparison.cells.iter().zip(&all.rows).find(|(other, _)| std::ptr::eq(*other, cell));
            row.map_or_else(Vec::new, |(_, row)| row[all.first_number..].to_vec())
        };
        self.table(cells, headings.collect(), values)
    }
}
