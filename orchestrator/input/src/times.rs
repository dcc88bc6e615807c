//! Reads a table's times: seconds, times of day, dates and Unix times. All the times of a column are of one kind.

use chrono::NaiveDate;
use node_agent_core::hosting::parse_duration;

use super::LineNote;

const DAY: f64 = 86_400.0;
/// The smallest number that is read as a Unix time. It is three years in seconds, which is longer than any trace.
const FIRST_UNIX_TIME: f64 = 1e8;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Seconds,
    UnixTime,
    TimeOfDay,
    Date,
}

/// A handle to a time that has been read. Its value in seconds is known once the whole column has been read.
#[derive(Clone, Copy)]
pub struct TimeId(usize);

#[derive(Default)]
pub struct Times {
    kind: Option<Kind>,
    /// Each time in seconds, read with the day of `01/02/2024` first and with the month first. An impossible reading is
    /// NaN.
    readings: Vec<[f64; 2]>,
    /// The earliest time, with its text and its line, for each of the two orders.
    earliest: [Option<(f64, String, usize)>; 2],
    has_unit: bool,
    /// The unit in seconds that was guessed for Unix times.
    guessed_unit: Option<f64>,
    has_long_fraction: bool,
    /// The last date that was parsed, with its days since 1970. Consecutive rows usually share their date.
    last_date: Option<(String, [f64; 2])>,
}

/// The value in seconds of every time of a column.
pub struct Timescale {
    seconds: Vec<f64>,
    /// A note that says what time zero is, if it is not the column's own zero.
    pub note: Option<LineNote>,
    /// Whether the times have no date, so that they cannot pass midnight.
    pub is_time_of_day: bool,
}

impl Timescale {
    pub fn seconds(&self, TimeId(index): TimeId) -> f64 {
        self.seconds[index]
    }
}

/// The seconds in a unit of time that a heading can give.
pub fn unit_seconds(unit: &str) -> Option<f64> {
    Some(match unit {
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "ms" | "msec" | "millis" | "milliseconds" => 1e-3,
        "us" | "µs" | "usec" | "microseconds" => 1e-6,
        "ns" | "nanoseconds" => 1e-9,
        "min" | "minutes" => 60.0,
        "h" | "hours" => 3600.0,
        _ => return None,
    })
}

/// The seconds since midnight of a time of day in NMEA's form, such as 101550.5.
pub fn hhmmss_seconds(clock: f64) -> f64 {
    (clock / 10_000.0).floor() * 3600.0 + (clock % 10_000.0 / 100.0).floor() * 60.0 + clock % 100.0
}

impl Times {
    /// Reads one time. `unit` is the number of seconds that a bare 1 stands for, if the heading gives a unit.
    pub fn read(&mut self, text: &str, unit: Option<f64>, line: usize) -> Result<TimeId, String> {
        let (kind, readings) = self.parse(text, unit)?;
        if *self.kind.get_or_insert(kind) != kind {
            return Err(format!("`{text}` is not the kind of time that the rows before it have"));
        }
        for (earliest, seconds) in self.earliest.iter_mut().zip(readings) {
            if earliest.as_ref().is_none_or(|(known, ..)| seconds < *known) {
                *earliest = Some((seconds, text.to_owned(), line));
            }
        }
        self.readings.push(readings);
        Ok(TimeId(self.readings.len() - 1))
    }

    fn parse(&mut self, text: &str, unit: Option<f64>) -> Result<(Kind, [f64; 2]), String> {
        // Fourteen digits are a date and a time, such as 20240131101500. No usual unit gives a Unix time of that
        // length.
        let digits = text.bytes().take_while(u8::is_ascii_digit).count();
        if digits == 14 && unit.is_none() {
            let [year, month, day, hours, minutes] = [0..4, 4..6, 6..8, 8..10, 10..12].map(|part| &text[part]);
            return self.parse(&format!("{year}-{month}-{day} {hours}:{minutes}:{}", &text[12..]), None);
        }
        if let Ok(number) = text.parse::<f64>() {
            self.has_unit |= unit.is_some();
            self.has_long_fraction |= text.split_once('.').is_some_and(|(_, fraction)| fraction.len() >= 6);
            // Loggers count from 1970 in seconds, milliseconds, microseconds or nanoseconds.
            let guess = || [1.0, 1e-3, 1e-6, 1e-9].into_iter().find(|unit| number * unit < 1e3 * FIRST_UNIX_TIME);
            let seconds = unit.or_else(guess).map(|unit| number * unit).filter(|seconds| seconds.abs() < 1e11);
            let seconds = seconds.ok_or_else(|| format!("`{text}` is not a time"))?;
            self.guessed_unit = guess().filter(|_| unit.is_none() && seconds >= FIRST_UNIX_TIME);
            return Ok((if seconds < FIRST_UNIX_TIME { Kind::Seconds } else { Kind::UnixTime }, [seconds; 2]));
        }
        let (date, clock) = text
            .find(':')
            .and_then(|colon| text[..colon].rfind(['T', ' ']))
            .map_or((text, "0:00"), |gap| (&text[..gap], &text[gap + 1..]));
        let unknown = || format!("`{text}` is not a time such as 12.5, 10:15:00 or 2024-01-31 10:15:00");
        if let Some(days) = self.days(date) {
            let seconds = time_of_day(clock, 2).ok_or_else(unknown)?;
            Ok((Kind::Date, days.map(|days| days * DAY + seconds)))
        } else if text.contains(':') {
            // Two parts could be hours and minutes, or minutes and seconds.
            Ok((Kind::TimeOfDay, [time_of_day(text, 3).ok_or_else(unknown)?; 2]))
        } else if text.matches(['-', '/', '.']).count() > 1 {
            Err(unknown())
        } else {
            Ok((Kind::Seconds, [parse_duration(text)?.as_secs_f64(); 2]))
        }
    }

    /// The days from 1970 to `date`, read with the day first and with the month first.
    fn days(&mut self, date: &str) -> Option<[f64; 2]> {
        if let Some((_, days)) = self.last_date.as_ref().filter(|(known, _)| known == date) {
            return Some(*days);
        }
        let parts = Vec::from_iter(date.split(['-', '/', '.', ',', ' ']).filter(|part| !part.is_empty()));
        let formats = match parts[..] {
            [month, _, _] if month.starts_with(char::is_alphabetic) => ["%B-%d-%Y"; 2],
            [year, _, _] if year.len() == 4 => ["%Y-%m-%d"; 2],
            [_, month, _] if month.starts_with(char::is_alphabetic) => ["%d-%B-%Y"; 2],
            [_, _, _] if date.contains('.') => ["%d-%m-%Y"; 2],
            [_, _, year] if year.len() == 4 || date.contains('/') => ["%d-%m-%Y", "%m-%d-%Y"],
            _ => return None,
        };
        let days = formats.map(|format| {
            NaiveDate::parse_from_str(&parts.join("-"), format).map_or(f64::NAN, |date| date.to_epoch_days().into())
        });
        self.last_date = days.iter().any(|days| days.is_finite()).then(|| (date.to_owned(), days));
        self.last_date.as_ref().map(|_| days)
    }

    /// Whether the times could be a spreadsheet's serial dates. A cell that is not shown as a date is saved as days
    /// since 1900.
    fn could_be_serial_dates(&self) -> bool {
        const FROM_1970_TO_2100: std::ops::Range<f64> = 25_569.0..73_051.0;
        let [first, last] = [f64::min, f64::max]
            .map(|pick| self.readings.iter().map(|[seconds, _]| *seconds).reduce(pick).unwrap_or(0.0));
        let is_brief = last > first && last - first < if self.has_long_fraction { 100.0 } else { 1.0 };
        self.kind == Some(Kind::Seconds) && !self.has_unit && FROM_1970_TO_2100.contains(&first) && is_brief
    }

    /// Whether every time is a bare number that could be a time of day in NMEA's form, such as 101550.5.
    fn could_be_hhmmss(&self) -> bool {
        let is_valid = |time: f64| (0.0..240_000.0).contains(&time) && time % 10_000.0 < 6000.0 && time % 100.0 < 61.0;
        self.kind == Some(Kind::Seconds)
            && !self.has_unit
            && self.readings.iter().all(|[time, _]| is_valid(*time))
            && self.earliest[0]
                .as_ref()
                .is_some_and(|(_, text, _)| text.bytes().take_while(u8::is_ascii_digit).count() >= 5)
    }

    /// Reads the times as `hhmmss` if they all could be, and says so.
    pub fn take_as_hhmmss(&mut self) -> Option<LineNote> {
        let (_, text, line) = self.earliest[0].clone().filter(|_| self.could_be_hhmmss())?;
        let firsts = self.earliest.iter_mut().flatten().map(|(time, ..)| time);
        for time in self.readings.iter_mut().flatten().chain(firsts) {
            *time = hhmmss_seconds(*time);
        }
        self.kind = Some(Kind::TimeOfDay);
        Some(LineNote::new(
            line,
            format!("times such as `{text}` are read as hhmmss: the heading `time (s)` says otherwise"),
        ))
    }

    /// Warns if the times skip 40 at the turn of a hundred, as `hhmmss` does at the turn of a minute.
    fn warning_of_hhmmss(&self) -> Option<LineNote> {
        let turns_minute = |pair: &[[f64; 2]]| {
            (41.0..=50.0).contains(&(pair[1][0] - pair[0][0])) && pair[1][0] % 100.0 < pair[0][0] % 100.0
        };
        let (_, text, line) = self.earliest[0].as_ref()?;
        let cause = "are read as seconds. If they are hhmmss, write them as 10:15:50 or add a `date` such as 20240131";
        (self.could_be_hhmmss() && self.readings.windows(2).any(turns_minute))
            .then(|| LineNote::new(*line, format!("times such as `{text}` {cause}")))
    }

    /// Converts all times to seconds. Dates and Unix times count from the earliest. So do times of day, unless they
    /// begin in the first hour.
    pub fn finish(self) -> Result<Timescale, LineNote> {
        let is_time_of_day = self.kind == Some(Kind::TimeOfDay);
        let units = [(1.0, "seconds"), (1e-3, "milliseconds"), (1e-6, "microseconds"), (1e-9, "nanoseconds")];
        let guessed = units.iter().find(|(unit, _)| self.guessed_unit == Some(*unit));
        let reading = guessed.map(|(_, name)| format!(", which is read as a Unix time in {name}")).unwrap_or_default();
        let scale = |order: usize| {
            let (first, text, line) = self.earliest[order].clone().unwrap_or_default();
            let is_shifted = self.kind != Some(Kind::Seconds) && !(is_time_of_day && first < 3600.0);
            // A Unix time is exact to less than a microsecond.
            let shift = |seconds: f64| if is_shifted { ((seconds - first) * 1e6).round() / 1e6 } else { seconds };
            let seconds: Vec<f64> = self.readings.iter().map(|readings| shift(readings[order])).collect();
            let note = (is_shifted && !seconds.is_empty())
                .then(|| LineNote::new(line, format!("times count from the earliest, {text}{reading}")))
                .or_else(|| self.warning_of_hhmmss());
            seconds.iter().all(|seconds| seconds.is_finite()).then_some(Timescale { seconds, note, is_time_of_day })
        };
        let (_, text, line) = self.earliest[0].clone().unwrap_or_default();
        if self.could_be_serial_dates() {
            let cause = "could be a spreadsheet's dates, in days: save them as dates, or write `(s)` after the heading";
            return Err(LineNote::new(line, format!("times such as `{text}` {cause}")));
        }
        let cause = match (scale(0), scale(1)) {
            (Some(one), Some(other)) if one.seconds != other.seconds => "could have the day or the month first",
            (Some(scale), _) | (_, Some(scale)) => return Ok(scale),
            (None, None) => "have the day first in some rows and the month in others",
        };
        Err(LineNote::new(line, format!("dates such as `{text}` {cause}: write them as 2024-01-31")))
    }
}

/// Reads `[days:]hh:mm:ss` as seconds in UTC. AM, PM or a zone may follow the time.
fn time_of_day(text: &str, min_parts: usize) -> Option<f64> {
    let text = text.trim().to_ascii_uppercase().replace(',', ".");
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.".contains(c)).unwrap_or(text.len());
    let parts: Vec<f64> = text[..end].split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let (days, hours, minutes, seconds) = match parts[..] {
        [hours, minutes] if min_parts <= 2 => (0.0, hours, minutes, 0.0),
        [hours, minutes, seconds] => (0.0, hours, minutes, seconds),
        [days, hours, minutes, seconds] => (days, hours, minutes, seconds),
        _ => return None,
    };
    let hours = match text[end..].trim().trim_start_matches("UTC").trim_start_matches("GMT") {
        "" | "Z" => hours,
        "AM" if hours <= 12.0 => hours % 12.0,
        "PM" if hours <= 12.0 => hours % 12.0 + 12.0,
        offset => hours - zone_hours(offset)?,
    };
    (minutes < 60.0 && seconds < 61.0 && days + hours < 1e5)
        .then_some(days * DAY + hours * 3600.0 + minutes * 60.0 + seconds)
}

/// Reads a zone's offset, such as `+01`, `+0100` or `+01:00`, as hours.
fn zone_hours(offset: &str) -> Option<f64> {
    let digits = offset.strip_prefix(['+', '-'])?.replace(':', "");
    let number: u16 = digits.parse().ok()?;
    let (hours, minutes) = if digits.len() > 2 { (number / 100, number % 100) } else { (number, 0) };
    Some((f64::from(hours) + f64::from(minutes) / 60.0) * if offset.starts_with('-') { -1.0 } else { 1.0 })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(column: &[&str]) -> Result<Vec<f64>, String> {
        let mut times = Times::default();
        let stamps: Vec<TimeId> = column.iter().map(|text| times.read(text, None, 1)).collect::<Result<_, _>>()?;
        let scale = times.finish().map_err(|note| note.text)?;
        Ok(stamps.into_iter().map(|stamp| scale.seconds(stamp)).collect())
    }

    #[test]
    fn every_spelling_of_two_moments_gives_the_same_seconds() {
        for column in [
            ["90.5", "0"],
            ["90500ms", "0s"],
            ["1706745690.6", "1706745600.1"],
            ["1706745690500", "1706745600000"],
            ["20240201000030.5", "20240131235900"],
            ["10:01:30.5", "10:00:00"],
            ["12:00:30.5 PM", "11:59:00 am"],
            ["2024-02-01T00:00:30.5Z", "2024-01-31T23:59:00Z"],
            ["2024-03-31 03:00:30.5+02:00", "2024-03-31 01:59:00+0100"],
            ["01.03.2024 00:00:30,5", "29.02.2024 23:59"],
            ["2/1/2024 12:00:30.5 AM", "1/31/2024 11:59:00 PM"],
            ["01/02/24 00:00:30.5", "31/01/24 23:59:00"],
            ["01/02/2024 10:01:30.5", "01/02/2024 10:00:00"],
            ["Feb 1, 2024 12:01:30.5 AM", "1 February 2024"],
            ["1-Feb-2024 00:01:30.5 UTC", "1-Feb-2024"],
        ] {
            assert_eq!(seconds(&column), Ok(vec![90.5, 0.0]), "{column:?}");
        }
        assert_eq!(seconds(&["00:00:05", "01:00:00:00"]), Ok(vec![5.0, 86_400.0]));
    }

    #[test]
    fn what_could_be_read_in_two_ways_is_refused() {
        for (column, cause) in [
            (["01/02/2024 10:00", "02/02/2024 10:00"], "the day or the month first"),
            (["13/02/2024 10:00", "02/13/2024 10:00"], "in some rows"),
            (["15:36.5", "15:37.5"], "not a time"),
            (["2024-02-30", "2024-03-01"], "not a time"),
            (["45356.416666667", "45356.416782407"], "a spreadsheet's dates"),
            (["5", "1706745600"], "not the kind of time"),
            (["nan", "inf"], "not a time"),
        ] {
            assert!(seconds(&column).unwrap_err().contains(cause), "{column:?}");
        }
    }
}
