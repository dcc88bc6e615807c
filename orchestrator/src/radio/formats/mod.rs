//! Files that say which links there are: graphs, and traces of links that change.

mod contacts;
pub mod graph;
mod table;

use indexmap::IndexMap;
use node_agent::Time;

use super::LinkSettings;
use crate::input::LineNote;
use crate::mobility::formats::data_lines;

#[derive(Debug, Default)]
pub struct LinkTrace {
    /// The ONE's connection events: its hosts are numbers, and a link is down until it is said to be up.
    pub is_of_contacts: bool,
    /// Each end's name in the file, and the line on which it first stands.
    pub ids: IndexMap<String, usize>,
    pub rows: Vec<Row>,
    pub warnings: Vec<LineNote>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub line: usize,
    pub at: Time,
    /// From and to, as places in the trace's ids.
    pub ends: [usize; 2],
    pub one_way: bool,
    pub settings: LinkSettings,
}

impl LinkTrace {
    pub fn read(text: &str) -> Result<Self, LineNote> {
        if has_contacts(text) { contacts::read(text) } else { table::read(text) }
    }

    /// Whether a file that could be of any kind is a link trace.
    pub fn is_likely(text: &str) -> bool {
        has_contacts(text) || table::has_header(text)
    }

    fn ends(&mut self, names: [String; 2], line: usize) -> Result<[usize; 2], String> {
        if names[0].eq_ignore_ascii_case(&names[1]) {
            return Err("a link needs two different nodes".to_owned());
        }
        Ok(names.map(|name| {
            let entry = self.ids.entry(name);
            let index = entry.index();
            entry.or_insert(line);
            index
        }))
    }
}

/// Messages may come first.
fn has_contacts(text: &str) -> bool {
    let kinds = data_lines(text).map(|(line, _)| line.split_whitespace().nth(1).unwrap_or_default());
    kinds.into_iter().find(|kind| !contacts::is_message(kind)).is_some_and(|kind| kind.eq_ignore_ascii_case("CONN"))
}

/// A bare number is seconds.
fn parse_time(text: &str) -> Result<Time, String> {
    let unit = if text.parse::<f64>().is_ok() { "s" } else { "" };
    node_agent::hosting::parse_duration(&format!("{text}{unit}")).map(|span| Time::ZERO + span)
}
