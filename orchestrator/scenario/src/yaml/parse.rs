//! Parses YAML as people type it: with tabs, with merge keys, and with keys in any spelling.

use std::collections::HashMap;

use serde_yaml::{Mapping, Value};
use testbed_input::LineNote;

use super::events::{Event, Events, Kind};
use super::limits;
use super::positions::{Positions, Step, normalised_key};

/// The keys of these maps are the user's own names, and keep their spelling.
pub(super) const MAPS_OF_NAMES: [&str; 13] = [
    "nodes",
    "routes",
    "interfaces",
    "map",
    "env",
    "files",
    "vary",
    "titles",
    "labels",
    "legend",
    "ranges",
    "scales",
    "only",
];
/// The same holds for each map in this list.
const LIST_OF_NAMED: &str = "variants";

/// A text that has been parsed.
pub struct Parsed {
    /// The text, with its tabs expanded if it was indented with them.
    pub text: String,
    /// The value, with merge keys applied and with keys in the usual spelling.
    pub value: Value,
    pub positions: Positions,
}

/// Parses a whole file.
pub fn parse(text: &str) -> Result<Parsed, LineNote> {
    let is_indented_by_tab = |line: &str| line.trim_start_matches(' ').starts_with('\t');
    match parse_under("", text) {
        Ok(parsed) => Ok(parsed),
        Err(note) if !text.lines().any(is_indented_by_tab) => Err(note),
        // YAML forbids tabs since their width is unknown. They are accepted where the width makes no difference.
        Err(note) => {
            let mut readings =
                [2, 4, 8].into_iter().filter_map(|width| parse_under("", &expand_tabs(text, width)).ok());
            let agreed = readings.next().filter(|first| readings.all(|other| other.value == first.value));
            agreed.ok_or_else(|| LineNote::new(note.line, note.text + "; YAML is indented with spaces, not tabs"))
        }
    }
}

fn expand_tabs(text: &str, width: usize) -> String {
    let expand = |line: &str| {
        let (margin, rest) = line.split_at(line.len() - line.trim_start_matches([' ', '\t']).len());
        let columns =
            margin.chars().fold(0, |column, c| if c == '\t' { (column / width + 1) * width } else { column + 1 });
        format!(
            "{}{}\n",
            " ".repeat(columns),
            rest.strip_prefix("-\t").map_or_else(|| rest.to_owned(), |item| format!("- {item}"))
        )
    };
    text.lines().map(expand).collect()
}

/// Parses a value that will be placed under `key`. The key decides whether the value's own keys keep their spelling.
pub fn parse_under(key: &str, text: &str) -> Result<Parsed, LineNote> {
    limits::check(text)?;
    if text.contains('*') {
        check_anchors(text)?;
    }
    let positions = Positions::of(text);
    let invalid = |error| explain(&error, text, &positions);
    let mut value: Value = serde_yaml::from_str(text).map_err(invalid)?;
    value.apply_merge().map_err(invalid)?;
    normalise_keys(&mut value, MAPS_OF_NAMES.contains(&key), &mut Vec::new())
        .map_err(|(path, cause)| LineNote::new(positions.line(&path), cause))?;
    Ok(Parsed { text: text.to_owned(), value, positions })
}

/// Refuses an alias that `serde_yaml` would give the wrong value, and that would so escape the size limits too.
///
/// `serde_yaml` numbers an anchor by the count of names so far. An anchor that reuses a name therefore shares its
/// number with the next anchor in the file, whose value its aliases then get.
fn check_anchors(text: &str) -> Result<(), LineNote> {
    struct Anchor {
        index: usize,
        line: usize,
        reuses_name: bool,
    }
    let (mut anchors, mut count) = (HashMap::<String, Anchor>::new(), 0);
    // The index, the line and the name of the earliest anchor that reuses a name and has an alias.
    let mut suspect: Option<(usize, usize, String)> = None;
    for Event { kind, anchor, line } in Events::new(text) {
        if let Some(name) = anchor {
            let reuses_name = anchors.contains_key(&name);
            anchors.insert(name, Anchor { index: count, line, reuses_name });
            count += 1;
        } else if let Kind::Alias(name) = kind
            && let Some(anchor) = anchors.get(&name).filter(|anchor| anchor.reuses_name)
        {
            suspect = suspect.into_iter().chain([(anchor.index, anchor.line, name)]).min();
        }
    }
    match suspect.filter(|(index, ..)| index + 1 < count) {
        Some((_, line, name)) => Err(LineNote::new(line, format!("the anchor `&{name}` comes twice: rename this one"))),
        None => Ok(()),
    }
}

/// Turns an error of `serde_yaml` into a note for the user.
fn explain(error: &serde_yaml::Error, text: &str, positions: &Positions) -> LineNote {
    let line = error.location().map_or(1, |location| location.line());
    // For a repeated key, `serde_yaml` gives the line on which the map starts, and not that of the second key.
    if let Some(repeat) = positions.repeated_key(line) {
        return LineNote::new(repeat.line, format!("the key `{}` comes twice", repeat.key));
    }
    // A no-break space comes from text that was pasted from a web page, and the user cannot see it.
    let hint = text.lines().position(|line| line.contains('\u{A0}')).map_or_else(String::new, |index| {
        format!("; line {} has a no-break space, which is no space to YAML", index + 1)
    });
    LineNote::new(line, format!("not valid YAML: {error}{hint}"))
}

/// Puts keys in the usual spelling, unless they `are_names`, and drops the `x-` keys. An error has the key's path.
fn normalise_keys(value: &mut Value, are_names: bool, path: &mut Vec<Step>) -> Result<(), (Vec<Step>, String)> {
    let lists_names = matches!(path.last(), Some(Step::Key(key)) if key.eq_ignore_ascii_case(LIST_OF_NAMED));
    let mut descend = |step: Step, value: &mut Value, are_names: bool| {
        path.push(step);
        normalise_keys(value, are_names, path).map(|()| drop(path.pop()))
    };
    match value {
        Value::Sequence(items) => {
            items.iter_mut().enumerate().try_for_each(|(index, item)| descend(Step::Item(index), item, lists_names))
        }
        Value::Mapping(mapping) => {
            let mut normalised = Mapping::new();
            for (key, mut value) in std::mem::take(mapping) {
                let typed = key.as_str().unwrap_or_default().to_owned();
                // As in Compose files, `x-` keys exist only to hold anchors.
                if !are_names && typed.starts_with("x-") {
                    continue;
                }
                let key =
                    if are_names || !key.is_string() || value.is_null() { key } else { normalised_key(&typed).into() };
                let has_names = !are_names && key.as_str().is_some_and(|key| MAPS_OF_NAMES.contains(&key));
                descend(Step::Key(typed.clone()), &mut value, has_names)?;
                if normalised.insert(key, value).is_some() {
                    return Err((
                        [&path[..], &[Step::Key(typed.clone())]].concat(),
                        format!("the key `{typed}` comes twice"),
                    ));
                }
            }
            *mapping = normalised;
            Ok(())
        }
        _ => Ok(()),
    }
}
