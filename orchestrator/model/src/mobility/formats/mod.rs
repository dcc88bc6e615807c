//! Reads other tools' movement files. Each format is read as the tool that defines it would read it, and no line is
//! dropped silently.

pub mod activity;
mod angles;
mod bonnmotion;
mod degrees;
mod detect;
mod headings;
mod nmea;
pub mod ns2;
mod ns2_export;
mod one;
mod steps;
mod sumo;
mod table;
#[cfg(test)]
mod tests;

pub use degrees::Coordinates;
pub use ns2_export::to_ns2;
use testbed_input::LineNote;
use testbed_input::table::Table;

use super::{Track, Waypoint};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Ns2,
    /// CORE's variant of ns-2's syntax, in which speed 0 is a jump.
    Core,
    BonnMotion2d,
    BonnMotion3d,
    Sumo,
    /// SUMO's floating car data in degrees of longitude and latitude.
    SumoGeo,
    One,
    /// A table with a row for each node and moment.
    Table,
    /// A GPS receiver's log of NMEA 0183 sentences.
    Nmea,
}

impl Format {
    pub const ALL: [(&str, Self); 9] = [
        ("ns2", Self::Ns2),
        ("core", Self::Core),
        ("bonnmotion-2d", Self::BonnMotion2d),
        ("bonnmotion-3d", Self::BonnMotion3d),
        ("sumo", Self::Sumo),
        ("sumo-geo", Self::SumoGeo),
        ("one", Self::One),
        ("table", Self::Table),
        ("nmea", Self::Nmea),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

#[derive(Debug)]
pub struct Trace {
    pub format: Format,
    /// The nodes, in the natural order of their ids.
    pub nodes: Vec<TracedNode>,
    /// The warnings about the file.
    pub warnings: Vec<LineNote>,
    /// The warning for a trace that seems to need an activity file. Applying such a file clears the warning.
    pub lacks_activity: Option<LineNote>,
    /// The heading that was read for each role, if the file is a table.
    pub columns: Option<String>,
}

impl Trace {
    fn new(format: Format, nodes: Vec<TracedNode>, warnings: Vec<LineNote>) -> Self {
        Self { format, nodes, warnings, lacks_activity: None, columns: None }
    }
}

/// The facts that the user gives about a file, where its content does not show them.
#[derive(Clone, Copy, Default)]
pub struct Hints<'a> {
    pub format: Option<Format>,
    /// The headings for a table that has no header, or has other headings.
    pub columns: Option<&'a [String]>,
    pub coordinates: Option<Coordinates>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TracedNode {
    pub id: String,
    pub track: Track,
    /// The first and last second of each stay in the network, in order.
    pub stays: Vec<(f64, f64)>,
}

impl TracedNode {
    pub fn always_present(id: String, track: Track) -> Self {
        Self { id, track, stays: vec![(f64::NEG_INFINITY, f64::INFINITY)] }
    }

    pub fn is_present(&self, seconds: f64) -> bool {
        self.stays.iter().any(|(first, last)| (*first..=*last).contains(&seconds))
    }

    /// The node's movement and stays from `seconds` on, with that moment as time zero.
    pub fn since(self, seconds: f64) -> Self {
        let stays = self.stays.iter().map(|(first, last)| (first - seconds, last - seconds)).collect();
        Self { id: self.id, track: self.track.since(seconds), stays }
    }

    /// A node that enters at its first sample and has not left yet.
    fn entering(id: &str, first: Waypoint) -> Self {
        Self { id: id.to_owned(), track: Track::starting(first), stays: vec![(first.seconds, f64::INFINITY)] }
    }
}

pub fn read(text: &str, hints: Hints<'_>) -> Result<Trace, LineNote> {
    let named = hints.format.or(hints.columns.map(|_| Format::Table));
    let implied = match named {
        Some(Format::SumoGeo) => Some(Coordinates::Degrees),
        Some(Format::Sumo) => hints.coordinates.or(Some(Coordinates::Metres)),
        _ => hints.coordinates,
    };
    if hints.columns.is_some() && named != Some(Format::Table) {
        return Err(LineNote::new(1, "only a table has `columns`, and another `format` is given"));
    } else if hints.coordinates.is_some_and(|told| Some(told) != implied) {
        return Err(LineNote::new(1, "the format `sumo-geo` is in degrees, and `coordinates` says metres"));
    }
    let mut trace = match named.map_or_else(|| detect::format_of(text), |format| Ok(Some(format)))? {
        Some(format @ (Format::Ns2 | Format::Core)) => ns2::read(text, format, implied),
        format @ (None | Some(Format::BonnMotion2d | Format::BonnMotion3d)) => bonnmotion::read(text, format, implied),
        Some(Format::Sumo | Format::SumoGeo) => sumo::read(text, implied),
        Some(Format::Nmea) => nmea::read(text, implied),
        Some(Format::One) => one::read(text, implied),
        Some(Format::Table) => table::read(&open_table(text, hints.columns)?, hints),
    }?;
    trace.nodes.sort_by(|a, b| alphanumeric_sort::compare_str(&a.id, &b.id));
    Ok(trace)
}

fn open_table<'a>(text: &'a str, columns: Option<&[String]>) -> Result<Table<'a>, LineNote> {
    let no_header = || LineNote::new(1, "no header names `time`, `id`, `x` and `y`: name the columns in `columns`");
    match columns {
        Some(columns) => Table::with_columns(text, columns),
        None => Table::with_header(text, headings::is_header).ok_or_else(no_header),
    }
}

/// The lines that are neither blank nor comments, trimmed, with their numbers.
pub fn data_lines(text: &str) -> impl Iterator<Item = (&str, usize)> + Clone {
    text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
}

pub fn number(word: &str) -> Result<f64, String> {
    const MAX_MAGNITUDE: f64 = 1e10;
    match word.parse::<f64>() {
        Ok(value) if value.abs() <= MAX_MAGNITUDE => Ok(value),
        Ok(value) if value.is_finite() => Err(format!("`{word}` is too large")),
        _ if word.contains(',') => Err(format!("`{word}` has a comma: write decimals with a point")),
        _ => Err(format!("`{word}` is not a number")),
    }
}

fn numbers(text: &str, line: usize) -> Result<Vec<f64>, LineNote> {
    text.split_whitespace().map(number).collect::<Result<_, _>>().map_err(|cause| LineNote::new(line, cause))
}

/// The advice for a file that could be in either of two formats, where only the user can tell which.
fn ask_for(one: Format, other: Format) -> String {
    format!("say which with the format `{}` or `{}` (`mobility.format`, or `--format`)", one.name(), other.name())
}
