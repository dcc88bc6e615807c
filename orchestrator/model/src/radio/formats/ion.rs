//! ION's contact plans: the commands `a contact`, `a range` and `@` of ionrc(5).

use std::collections::HashMap;

use chrono::NaiveDateTime;
use node_agent_core::{BitRate, Time};
use testbed_input::LineNote;
use testbed_input::Remarks;
use testbed_input::table::is_numeric;

use super::{LinkFormat, LinkTrace, Row, intervals, time_at};
use crate::mobility::formats::{data_lines, number};
use crate::radio::LinkSettings;

/// A time in seconds, since 1970 if it is absolute and otherwise since the plan was loaded.
#[derive(Clone, Copy, Default)]
struct Moment {
    seconds: f64,
    is_absolute: bool,
}

/// A contact or a range, in one direction.
#[derive(Clone, Copy)]
struct Entry {
    line: usize,
    period: [Moment; 2],
    nodes: [u64; 2],
    /// A contact's bytes per second, or a range's light seconds.
    value: f64,
}

#[derive(Default)]
struct Plan {
    /// The time that relative times count from.
    reference: Moment,
    /// The absolute times that `@` has set, with their lines.
    references: Vec<(f64, usize)>,
    contacts: Vec<Entry>,
    ranges: Vec<Entry>,
    remarks: Remarks,
}

fn words(line: &str) -> Vec<String> {
    line.split('#').next().unwrap_or_default().split_whitespace().map(str::to_lowercase).collect()
}

pub fn is_likely(text: &str) -> bool {
    let mut commands = data_lines(text).filter(|(line, _)| line.starts_with(['a', 'A'])).map(|(line, _)| words(line));
    commands.any(|words| words.len() > 3 && words[0] == "a" && words[1] == "contact" && is_numeric(&words[2]))
}

pub fn read(text: &str) -> Result<LinkTrace, LineNote> {
    let mut plan = Plan::default();
    for (text, line) in data_lines(text) {
        let words = words(text);
        plan.run(&Vec::from_iter(words.iter().map(String::as_str)), line)
            .map_err(|cause| LineNote::new(line, cause))?;
    }
    let mut trace = LinkTrace { format: LinkFormat::Ion, ..LinkTrace::default() };
    let zero = plan.zero(&mut trace.warnings)?;
    let period = |entry: &Entry| {
        let [start, end] = entry.period.map(|moment| time_at((moment.seconds - zero).max(0.0), entry.line));
        Ok::<_, LineNote>(start?..end?)
    };
    let ranges = by_direction(&plan.ranges);
    let (mut ends, mut delays, mut unranged) = (Vec::new(), Vec::new(), Vec::new());
    for contact in &plan.contacts {
        let (line, lasts) = (contact.line, period(contact)?);
        let link = trace.ends(contact.nodes.map(|node| node.to_string()), line);
        let link = link.map_err(|cause| LineNote::new(line, cause))?;
        let settings = LinkSettings { rate: Some(BitRate(contact.value * 8.0)), ..LinkSettings::default() };
        let row = Row { line, at: lasts.start, ends: link, one_way: true, settings };
        let mut has_range = plan.ranges.is_empty();
        for range in ranges.get(&contact.nodes).into_iter().flatten() {
            let holds = period(range)?;
            has_range |= holds.contains(&lasts.start);
            if holds.start < lasts.end && lasts.start < holds.end {
                let delay = Some(time_at(range.value, range.line)? - Time::ZERO);
                let settings = LinkSettings { delay, ..LinkSettings::default() };
                delays.push(Row { line: range.line, at: holds.start.max(lasts.start), settings, ..row });
            }
        }
        unranged.extend((!has_range).then_some(line));
        trace.rows.push(row);
        ends.push(lasts.end);
    }
    let reading = "as in ION, a contact goes one way, its rate is in bytes a second, and a range is a delay in seconds";
    trace.warnings.push(LineNote::new(plan.contacts[0].line, reading));
    plan.remarks.add("no range holds as this contact starts, so the link keeps the delay that it has", unranged);
    trace.warnings.extend(plan.remarks.notes());
    intervals::into_changes(&mut trace, &ends)?;
    trace.rows.extend(delays);
    Ok(trace)
}

/// The ranges of each direction. A range from the lower number to the higher also holds for the way back, unless the
/// way back has a range of its own at that time.
fn by_direction(ranges: &[Entry]) -> HashMap<[u64; 2], Vec<Entry>> {
    let mut all: HashMap<[u64; 2], Vec<Entry>> = HashMap::new();
    ranges.iter().for_each(|range| all.entry(range.nodes).or_default().push(*range));
    for range in ranges.iter().filter(|range| range.nodes[0] < range.nodes[1]) {
        let back = all.entry([range.nodes[1], range.nodes[0]]).or_default();
        let covers =
            |entry: &Entry, at: Moment| (entry.period[0].seconds..entry.period[1].seconds).contains(&at.seconds);
        // The implied range begins with the range itself, and again whenever a range of the way back ends.
        let starts = back.iter().map(|own| own.period[1]).chain([range.period[0]]);
        let starts = starts.filter(|at| covers(range, *at) && !back.iter().any(|own| covers(own, *at)));
        let until = |start: Moment| {
            let later = back.iter().map(|own| own.period[0]).filter(|at| at.seconds > start.seconds);
            later.fold(range.period[1], |end, at| if at.seconds < end.seconds { at } else { end })
        };
        let implied = Vec::from_iter(starts.map(|start| Entry { period: [start, until(start)], ..*range }));
        back.extend(implied);
    }
    all.values_mut().for_each(|ranges| ranges.sort_by(|a, b| a.period[0].seconds.total_cmp(&b.period[0].seconds)));
    all
}

impl Plan {
    fn run(&mut self, words: &[&str], line: usize) -> Result<(), String> {
        let warning = match *words {
            ["@", time] => {
                self.reference = self.moment(time)?;
                self.references.extend(self.reference.is_absolute.then_some((self.reference.seconds, line)));
                None
            }
            ["a", "contact", "-1", ..] | ["a", "contact", _, "0", ..] => {
                Some("this contact is a registration or is hypothetical, and is left out")
            }
            ["a", "contact", start, stop, from, to, rate, ref rest @ ..] if rest.len() <= 1 => {
                let contact = self.entry([start, stop, from, to, rate], line)?;
                let confidence = rest.first().map_or(Ok(1.0), |word| number(word))?;
                if contact.nodes[0] == contact.nodes[1] {
                    // Most plans give each node a contact with itself, which ION needs for local delivery.
                    None
                } else if contact.value == 0.0 || confidence <= 0.0 {
                    Some("this contact has no rate or no confidence, and is left out")
                } else {
                    self.contacts.push(contact);
                    (confidence < 1.0).then_some("this contact's confidence is left out, so the contact is certain")
                }
            }
            ["a", "range", start, stop, from, to, seconds] => {
                self.ranges.push(self.entry([start, stop, from, to, seconds], line)?);
                None
            }
            ["a", "contact", ..] => return Err("expected `a contact START STOP FROM TO BYTES_PER_SECOND`".to_owned()),
            ["a", "range", ..] => return Err("expected `a range START STOP FROM TO LIGHT_SECONDS`".to_owned()),
            ["c" | "d", "contact" | "range", ..] => {
                return Err("changes to a plan are not read: edit the `a contact` or `a range` line itself".to_owned());
            }
            _ => Some("this command is no contact or range, and is left out"),
        };
        warning.into_iter().for_each(|warning| self.remarks.add(warning, [line]));
        Ok(())
    }

    fn entry(&self, [start, stop, from, to, value]: [&str; 5], line: usize) -> Result<Entry, String> {
        let node = |word: &str| word.parse().map_err(|_| format!("`{word}` is not a node's number"));
        let period = [self.moment(start)?, self.moment(stop)?];
        let value = Some(number(value)?).filter(|it| *it >= 0.0).ok_or_else(|| format!("`{value}` is negative"))?;
        if period[0].is_absolute == period[1].is_absolute && period[1].seconds < period[0].seconds {
            return Err("this ends before it starts".to_owned());
        }
        Ok(Entry { line, period, nodes: [node(from)?, node(to)?], value })
    }

    fn moment(&self, word: &str) -> Result<Moment, String> {
        match (number(word), NaiveDateTime::parse_from_str(word, "%Y/%m/%d-%H:%M:%S")) {
            (Ok(seconds), _) if seconds >= 0.0 => {
                Ok(Moment { seconds: self.reference.seconds + seconds, ..self.reference })
            }
            (_, Ok(date)) => Ok(Moment { seconds: date.and_utc().timestamp() as f64, is_absolute: true }),
            _ => Err(format!("`{word}` is not a time such as +60 or 2024/01/31-10:15:00")),
        }
    }

    /// The plan's time that becomes time zero. Among absolute times, that is the earliest `@` or contact.
    fn zero(&self, warnings: &mut Vec<LineNote>) -> Result<f64, LineNote> {
        let first =
            self.contacts.first().ok_or_else(|| LineNote::new(1, "the plan has no contact between two nodes"))?;
        let is_absolute = first.period[0].is_absolute;
        let is_mixed = |entry: &&Entry| entry.period.iter().any(|moment| moment.is_absolute != is_absolute);
        if let Some(entry) = self.contacts.iter().chain(&self.ranges).find(is_mixed) {
            let cause = "the plan has both relative and absolute times: begin it with `@ 2024/01/31-10:15:00` to say when +0 is";
            return Err(LineNote::new(entry.line, cause));
        }
        let starts = self.contacts.iter().map(|contact| (contact.period[0].seconds, contact.line));
        let earliest = self.references.iter().copied().chain(starts).min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((seconds, line)) = earliest.filter(|_| is_absolute) else { return Ok(0.0) };
        warnings.push(LineNote::new(line, "times count from the earliest, which is on this line"));
        Ok(seconds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The state of one direction at a time, as its kbit/s and its seconds of delay, if it is up.
    fn state(trace: &LinkTrace, ends: [usize; 2], seconds: f64) -> Option<(f64, u64)> {
        let mut rows = Vec::from_iter(trace.rows.iter().filter(|row| row.ends == ends));
        rows.sort_by_key(|row| row.at);
        let past = rows.iter().filter(|row| row.at.as_secs_f64() <= seconds);
        let set = past.fold(LinkSettings::default(), |all, row| row.settings.over(all));
        set.up?.then(|| (set.rate.unwrap().0 / 1e3, set.delay.unwrap_or_default().as_secs()))
    }

    #[test]
    fn a_contact_goes_one_way_at_its_rate_in_bytes_and_a_range_is_its_delay() {
        let plan = "1 1 ''\na contact +0 +60 1 1 9\na contact +10 +60 1 2 1000\na contact +30 +90 2 1 500 0.5\n\
                    a range +0 +99 1 2 2\na range +20 +40 2 1 5";
        let trace = LinkTrace::read(plan, None).unwrap();
        assert_eq!([5.0, 10.0, 60.0].map(|at| state(&trace, [0, 1], at)), [None, Some((8.0, 2)), None]);
        assert_eq!([10.0, 35.0, 70.0].map(|at| state(&trace, [1, 0], at)), [None, Some((4.0, 5)), Some((4.0, 2))]);
        assert!(trace.warnings.iter().map(|note| note.line).eq([3, 1, 4]));
    }

    #[test]
    fn absolute_times_count_from_the_earliest_and_relative_ones_from_the_reference() {
        for (plan, start) in [
            ("a contact 2024/01/31-23:59:50 2024/02/01-00:00:20 1 2 125", 0.0),
            ("@ 2024/01/31-23:59:00\na contact +50 2024/02/01-00:00:20 1 2 125", 50.0),
            ("@ +100\na contact +5 +35 1 2 125", 105.0),
        ] {
            let rows = LinkTrace::read(plan, None).unwrap().rows;
            assert!(rows.iter().map(|row| row.at.as_secs_f64()).eq([start, start + 30.0]), "{plan}");
        }
    }

    #[test]
    fn a_bad_plan_is_refused_at_its_line() {
        for (line, cause) in [
            ("a contact +0 +60 1 2", "expected `a contact"),
            ("a contact +9 +5 1 2 9", "ends before"),
            ("a contact +0 soon 1 2 9", "not a time"),
            ("a range +0 +60 1 mars 9", "not a node"),
            ("a contact 2024/01/31-10:00:00 2024/01/31-11:00:00 1 2 9", "both relative and absolute"),
            ("d contact +0 1 2", "not read"),
        ] {
            let error = LinkTrace::read(&format!("a contact +0 +60 1 2 9\n{line}"), None).unwrap_err();
            assert!(error.line == 2 && error.text.contains(cause), "{line}: {error:?}");
        }
    }
}
