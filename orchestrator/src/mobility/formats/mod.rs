//! Other tools' movement files. Each is read as the tool that defines it would, and no line is dropped in silence.

mod bonnmotion;
mod ns2;
mod ns2_export;
mod one;
mod sumo;
#[cfg(test)]
mod tests;

pub use ns2_export::to_ns2;

use super::{Track, Waypoint};
use crate::input::LineNote;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Ns2,
    /// ns-2's syntax, in which speed 0 is a jump.
    Core,
    BonnMotion2d,
    BonnMotion3d,
    Sumo,
    /// In degrees of longitude and latitude.
    SumoGeo,
    One,
}

impl Format {
    pub const ALL: [(&str, Self); 7] = [
        ("ns2", Self::Ns2),
        ("core", Self::Core),
        ("bonnmotion-2d", Self::BonnMotion2d),
        ("bonnmotion-3d", Self::BonnMotion3d),
        ("sumo", Self::Sumo),
        ("sumo-geo", Self::SumoGeo),
        ("one", Self::One),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

#[derive(Debug)]
pub struct Trace {
    pub format: Format,
    /// In the natural order of their ids.
    pub nodes: Vec<TracedNode>,
    /// What was odd in the file.
    pub warnings: Vec<LineNote>,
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

    /// The same from `seconds` on, with that moment as time zero.
    pub fn since(self, seconds: f64) -> Self {
        let stays = self.stays.iter().map(|(first, last)| (first - seconds, last - seconds)).collect();
        Self { id: self.id, track: self.track.since(seconds), stays }
    }

    /// A node that enters at its first sample and has not left yet.
    fn entering(id: &str, first: Waypoint) -> Self {
        Self { id: id.to_owned(), track: Track::starting(first), stays: vec![(first.seconds, f64::INFINITY)] }
    }
}

/// With no `format`, the content decides.
pub fn read(text: &str, format: Option<Format>) -> Result<Trace, LineNote> {
    let mut trace = match format {
        Some(format @ (Format::Ns2 | Format::Core)) => ns2::read(text, format),
        Some(Format::BonnMotion2d | Format::BonnMotion3d) => bonnmotion::read(text, format),
        Some(Format::Sumo | Format::SumoGeo) => sumo::read(text, format),
        Some(Format::One) => one::read(text),
        None => detect_and_read(text),
    }?;
    trace.nodes.sort_by(|a, b| alphanumeric_sort::compare_str(&a.id, &b.id));
    Ok(trace)
}

fn detect_and_read(text: &str) -> Result<Trace, LineNote> {
    let Some((line, number)) = data_lines(text).next() else {
        return Err(LineNote::new(1, "the file has no movement in it"));
    };
    if line.starts_with('<') {
        sumo::read(text, None)
    } else if line.contains('$') || line.to_lowercase().contains("god_") {
        ns2::read(text, Format::Ns2)
    } else if !line.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) {
        Err(LineNote::new(number, "not movement in a format of ns-2, BonnMotion, SUMO or the ONE"))
    } else if one::is_likely(text) {
        one::read(text)
    } else {
        bonnmotion::read(text, None)
    }
}

/// The lines that are neither blank nor comments, trimmed, with their numbers.
pub fn data_lines(text: &str) -> impl Iterator<Item = (&str, usize)> + Clone {
    text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
}

fn number(word: &str) -> Result<f64, String> {
    const LARGEST: f64 = 1e10;
    match word.parse::<f64>() {
        Ok(value) if value.abs() <= LARGEST => Ok(value),
        Ok(value) if value.is_finite() => Err(format!("`{word}` is too large")),
        _ if word.contains(',') => Err(format!("`{word}` has a comma: write decimals with a point")),
        _ => Err(format!("`{word}` is not a number")),
    }
}

fn numbers((line, place): (&str, usize)) -> Result<Vec<f64>, LineNote> {
    line.split_whitespace().map(number).collect::<Result<_, _>>().map_err(|cause| LineNote::new(place, cause))
}

/// What to say where only the user can tell which of two formats a file is in.
fn ask_for(one: Format, other: Format) -> String {
    format!("say which with the format `{}` or `{}` (`mobility.format`, or `--format`)", one.name(), other.name())
}
