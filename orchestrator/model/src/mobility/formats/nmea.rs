//! The log of one GPS receiver, in the GGA, RMC and GLL sentences of NMEA 0183.

use chrono::NaiveDate;
use node_agent_core::Position;
use testbed_input::LineNote;
use testbed_input::Remarks;
use testbed_input::table::MAX_TITLE_LINES;
use testbed_input::times::hhmmss_seconds;

use super::degrees::{Coordinates, Extent};
use super::table::{LONG_GAP, after_long_gaps};
use super::{Format, Trace, TracedNode, angles, data_lines, number};
use crate::mobility::{Track, Waypoint};

const DAY: f64 = 86_400.0;

/// One line of the log. Loggers may write their own text before the `$` and after the checksum.
struct Sentence<'a> {
    /// The type without its talker, such as the `GGA` of `$GPGGA`.
    kind: &'a str,
    fields: Vec<&'a str>,
    /// Whether the checksum is right, if there is one.
    is_intact: Option<bool>,
}

/// What the receiver said of one moment, in one sentence or in several.
#[derive(Clone, Copy)]
struct Fix {
    line: usize,
    time_of_day: f64,
    /// The days since 1970.
    date: Option<f64>,
    degrees: [f64; 2],
    altitude: Option<f64>,
}

impl<'a> Sentence<'a> {
    fn of(line: &'a str) -> Option<Self> {
        let text = line.split_once('$')?.1.trim_end_matches('"');
        let (body, checksum) = text.split_once('*').map_or((text, None), |(body, rest)| (body, Some(rest)));
        let (address, fields) = body.split_once(',')?;
        let sum = format!("{:02X}", body.bytes().fold(0, |sum, byte| sum ^ byte));
        let is_address = address.len() >= 4
            && address.starts_with(|c: char| c.is_ascii_uppercase())
            && address.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit());
        is_address.then(|| Self {
            // An address that starts with P is a maker's own, such as Garmin's PGRMC.
            kind: if address.starts_with('P') { address } else { &address[2..] },
            fields: fields.split(',').map(str::trim).collect(),
            is_intact: checksum.map(|given| given.get(..2).is_some_and(|given| given.eq_ignore_ascii_case(&sum))),
        })
    }

    fn has_position(&self) -> bool {
        ["GGA", "RMC", "GLL"].contains(&self.kind)
    }

    /// Reads a sentence that has a position. Returns `None` if the receiver had no fix, and fails if the sentence is
    /// cut short or damaged.
    fn fix(&self, line: usize) -> Result<Option<Fix>, String> {
        let (time, place, is_valid, date, altitude) = match (self.kind, &self.fields[..]) {
            ("GGA", &[time, lat, ns, lon, ew, quality, _, _, altitude, _, ..]) => {
                (time, [lon, ew, lat, ns], !["", "0"].contains(&quality), "", altitude)
            }
            ("RMC", &[time, status, lat, ns, lon, ew, _, _, date, ..]) => {
                (time, [lon, ew, lat, ns], status == "A", date, "")
            }
            ("GLL", &[lat, ns, lon, ew, time, status, ..]) => (time, [lon, ew, lat, ns], status == "A", "", ""),
            _ => return Err("it has too few fields".to_owned()),
        };
        if !is_valid || place[0].is_empty() {
            return Ok(None);
        }
        let angle = |axis: usize| {
            let (digits, letter) = (place[2 * axis], place[2 * axis + 1]);
            let sign = angles::sign(letter, axis).ok_or_else(|| format!("`{letter}` is not a hemisphere"))?;
            Ok::<_, String>(sign * angles::from_minutes(number(digits)?)?)
        };
        let clock = Some(number(time)?).filter(|clock| (0.0..240_000.0).contains(clock));
        let clock = clock.ok_or_else(|| format!("`{time}` is not a time"))?;
        let day = |date| NaiveDate::parse_from_str(date, "%d%m%y").map_err(|_| format!("`{date}` is not a date"));
        let fix = Fix {
            line,
            time_of_day: hhmmss_seconds(clock),
            date: Some(date).filter(|it| !it.is_empty()).map(day).transpose()?.map(|day| day.to_epoch_days().into()),
            degrees: [angle(0)?, angle(1)?],
            altitude: Some(altitude).filter(|it| !it.is_empty()).map(number).transpose()?,
        };
        Ok(Some(fix).filter(|fix| fix.degrees != [0.0; 2]))
    }
}

pub fn is_likely(text: &str) -> bool {
    let mut sentences = data_lines(text).take(MAX_TITLE_LINES).filter_map(|(line, _)| Sentence::of(line));
    sentences.any(|sentence| sentence.has_position() || sentence.is_intact == Some(true))
}

pub fn read(text: &str, coordinates: Option<Coordinates>) -> Result<Trace, LineNote> {
    if coordinates == Some(Coordinates::Metres) {
        return Err(LineNote::new(1, "an NMEA log is in degrees, and `coordinates` says metres"));
    }
    let mut warnings = Vec::new();
    let fixes = fixes(text, &mut warnings)?;
    let (first, seconds) = (fixes[0], seconds(&fixes)?);
    let altitudes = || fixes.iter().filter_map(|fix| fix.altitude);
    let lowest = altitudes().reduce(f64::min);
    let mut height = altitudes().next().unwrap_or(0.0);
    let places = Vec::from_iter(fixes.iter().map(|fix| {
        height = fix.altitude.unwrap_or(height);
        Position { x: fix.degrees[0], y: fix.degrees[1], z: height - lowest.unwrap_or(0.0) }
    }));
    let extent = Extent::of(places.iter().copied());
    let projection = extent.choose_projection(Some(Coordinates::Degrees), first.line, &mut warnings)?;
    let mut track = Track::starting(Waypoint { seconds: 0.0, position: projection.of(places[0]) });
    seconds.into_iter().zip(places).skip(1).for_each(|(seconds, place)| track.push(seconds, projection.of(place)));
    let heights = lowest.map(|lowest| format!(", and heights from the lowest altitude, {lowest} m"));
    warnings.push(LineNote::new(first.line, format!("times count from this fix{}", heights.unwrap_or_default())));
    let gaps = Vec::from_iter(after_long_gaps(&track).map(|index| fixes[index].line));
    warnings.extend(LineNote::about_all(&gaps, LONG_GAP));
    Ok(Trace::new(Format::Nmea, vec![TracedNode::always_present("0".to_owned(), track)], warnings))
}

/// The log's fixes, of which there is at least one.
fn fixes(text: &str, warnings: &mut Vec<LineNote>) -> Result<Vec<Fix>, LineNote> {
    let sentences = || data_lines(text).map(|(text, line)| (Sentence::of(text), line));
    // A log whose positions were edited has no right checksum at all.
    let heeds_checksums =
        sentences().any(|(sentence, _)| sentence.is_some_and(|it| it.has_position() && it.is_intact == Some(true)));
    let mut fixes = Vec::<Fix>::new();
    let mut remarks = Remarks::default();
    for (sentence, line) in sentences() {
        let mut note = |text: &str| remarks.add(text, [line]);
        let Some(sentence) = sentence else {
            note("this line is no NMEA sentence, and is left out");
            continue;
        };
        match sentence.is_intact {
            _ if !sentence.has_position() => continue,
            Some(false) if heeds_checksums => {
                note("this sentence has a wrong checksum, and is left out");
                continue;
            }
            Some(false) => note("this sentence is read in spite of its checksum, since none in the log is right"),
            _ => {}
        }
        match (sentence.fix(line), fixes.last_mut()) {
            (Err(cause), _) => note(&format!("this sentence is left out: {cause}")),
            (Ok(None), _) => note("the receiver had no fix, so this sentence is left out"),
            (Ok(Some(fix)), Some(last)) if fix.time_of_day == last.time_of_day => {
                *last = Fix { date: last.date.or(fix.date), altitude: last.altitude.or(fix.altitude), ..*last };
            }
            (Ok(Some(fix)), _) => fixes.push(fix),
        }
    }
    warnings.extend(remarks.notes());
    let none = "no GGA, RMC or GLL sentence of this NMEA log has a fix";
    match warnings.first() {
        _ if !fixes.is_empty() => Ok(fixes),
        Some(note) => Err(LineNote::new(note.line, format!("{none}, and {}", note.text))),
        None => Err(LineNote::new(1, none)),
    }
}

/// The time of each fix since the first. A fix with no date is on the day of the fix before it, or just after midnight.
fn seconds(fixes: &[Fix]) -> Result<Vec<f64>, LineNote> {
    let (mut all, mut day, mut first_date) = (vec![], 0.0, None);
    for (index, fix) in fixes.iter().enumerate() {
        let before = fixes[index.saturating_sub(1)];
        day += f64::from(before.time_of_day - fix.time_of_day > DAY / 2.0);
        if let Some(date) = fix.date {
            day = date - *first_date.get_or_insert(date - day);
        }
        let seconds = ((day * DAY + fix.time_of_day - fixes[0].time_of_day) * 1e6).round() / 1e6;
        if all.last().is_some_and(|last| seconds < *last) {
            let cause = "time runs back: an NMEA log is of one receiver. Give several as a table with a column `id`";
            return Err(LineNote::new(fix.line, cause));
        }
        all.push(seconds);
    }
    Ok(all)
}
