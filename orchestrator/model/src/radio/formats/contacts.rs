//! The ONE's connection events: `time CONN a b up|down [interface]`.

use std::collections::{HashMap, HashSet};

use node_agent_core::Time;
use node_agent_core::hosting::unknown_word;
use testbed_input::LineNote;
use testbed_input::times::Times;

use super::{LinkFormat, LinkTrace, Row, time_of};
use crate::mobility::formats::data_lines;
use crate::radio::LinkSettings;

pub fn is_message(kind: &str) -> bool {
    ["C", "S", "DE", "A", "DR", "R"].iter().any(|known| known.eq_ignore_ascii_case(kind))
}

pub fn read(text: &str) -> Result<LinkTrace, LineNote> {
    let mut trace = LinkTrace { format: LinkFormat::One, ..LinkTrace::default() };
    let (mut events, mut messages, mut times, mut stamps) = (Vec::new(), Vec::new(), Times::default(), Vec::new());
    let (mut prefixes, mut renamed) = (HashMap::new(), Vec::new());
    for (line, number) in data_lines(text) {
        match Vec::from_iter(line.split_whitespace())[..] {
            [_, kind, ..] if is_message(kind) => messages.push(number),
            ref words => {
                events.push(event(words, number, &mut trace).map_err(|cause| LineNote::new(number, cause))?);
                for word in &words[2..4] {
                    let (prefix, digits) = word.split_at(word.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
                    let is_other = !prefix.is_empty() && *prefixes.entry(digits).or_insert(prefix) != prefix;
                    renamed.extend(is_other.then_some(number));
                }
                stamps.push(times.read(words[0], Some(1.0), number).map_err(|cause| LineNote::new(number, cause))?);
            }
        }
    }
    let (scale, mut overlapping) = (times.finish()?, Vec::new());
    for ((row, _), stamp) in events.iter_mut().zip(stamps) {
        row.at = time_of(stamp, &scale, row.line)?;
    }
    events.sort_by_key(|(row, _)| row.at);
    // Two hosts are linked while any of their interfaces are.
    let mut connected: HashMap<[usize; 2], HashSet<&str>> = HashMap::new();
    for (mut row, interface) in events {
        let interfaces = connected.entry(row.ends).or_default();
        match (row.settings.up, interface) {
            (Some(true), _) => overlapping.extend((!interfaces.insert(interface)).then_some(row.line)),
            (_, "") => interfaces.clear(),
            _ => interfaces.retain(|known| ![interface, ""].contains(known)),
        }
        row.settings.up = Some(!interfaces.is_empty());
        trace.rows.push(row);
    }
    let overlap = "this contact overlaps another of the same hosts. As in the ONE, the first `down` ends both";
    trace.warnings.extend(LineNote::about_all(&overlapping, overlap).into_iter().chain(scale.note));
    trace.warnings.extend(LineNote::about_all(&messages, "this event is of a message, and is left out"));
    let same = "a host here has the number of one with other letters. As in the ONE, they are one host";
    trace.warnings.extend(LineNote::about_all(&renamed, same));
    Ok(trace)
}

/// Reads one event. Returns its row, with no time yet, and its interface if it names one.
fn event<'a>(words: &[&'a str], line: usize, trace: &mut LinkTrace) -> Result<(Row, &'a str), String> {
    let (a, b, state, interface) = match *words {
        [_, kind, a, b, state, ref rest @ ..] if kind.eq_ignore_ascii_case("CONN") && rest.len() <= 1 => {
            (a, b, state, rest.first().copied().unwrap_or_default())
        }
        _ => return Err("expected `TIME CONN HOST HOST up` or `down`".to_owned()),
    };
    let up = match state.to_ascii_lowercase().as_str() {
        "up" => true,
        "down" => false,
        _ => return Err(unknown_word("state", state, ["up", "down"])),
    };
    let mut ends = trace.ends([host(a)?, host(b)?], line)?;
    ends.sort_unstable();
    let settings = LinkSettings { up: Some(up), ..LinkSettings::default() };
    Ok((Row { line, at: Time::ZERO, ends, one_way: false, settings }, interface))
}

/// Reads a host's id. Only the number counts, so `p38` is host 38.
fn host(word: &str) -> Result<String, String> {
    let number = word.trim_start_matches(|c: char| !c.is_ascii_digit()).parse::<u32>();
    number
        .map(|number| number.to_string())
        .map_err(|_| format!("`{word}` is not a host: expected a number such as `38` or `p38`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pair_is_linked_while_any_of_its_interfaces_is_whichever_way_it_is_named() {
        let text = "# report\n0.5 C M1 0 1 99\n1 CONN p38 7 UP wifi\n\n2 conn 7 38 up bt\n9 CONN 7 c038 down\n3 CONN 7 38 down bt";
        let trace = LinkTrace::read(text, None).unwrap();
        assert!(trace.is_of_contacts() && trace.ids.keys().eq(["38", "7"]));
        let states = trace.rows.iter().map(|row| (row.at.as_secs_f64(), row.ends, row.settings.up.unwrap()));
        assert!(states.eq([(1.0, [0, 1], true), (2.0, [0, 1], true), (3.0, [0, 1], true), (9.0, [0, 1], false)]));
        assert_eq!(trace.warnings[0].line, 2);
    }

    #[test]
    fn hosts_that_differ_only_in_their_letters_are_one_with_a_warning() {
        let trace = LinkTrace::read("1 CONN p1 p2 up\n2 CONN c1 p3 up", None).unwrap();
        assert_eq!((trace.ids.len(), trace.warnings[0].line), (3, 2));
    }

    #[test]
    fn a_bad_event_is_refused_at_its_line() {
        for (line, cause) in [
            ("2 CONN 1 2", "expected `TIME CONN"),
            ("2 CONN 1 2 dwon", "did you mean `down`"),
            ("2 CONN 1 p1 up", "two different"),
            ("2 CONN 1 bus up", "not a host"),
            ("2,5 CONN 1 2 up", "comma"),
        ] {
            let error = LinkTrace::read(&format!("1 CONN 1 2 up\n{line}"), None).unwrap_err();
            assert!(error.line == 2 && error.text.contains(cause), "{line}: {error:?}");
        }
    }
}
