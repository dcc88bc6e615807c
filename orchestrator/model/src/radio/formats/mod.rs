//! Files that say which links there are: graphs, and traces of links that change.

mod contacts;
mod directions;
pub mod graph;
mod intervals;
mod ion;
mod link_fields;
mod sociopatterns;
mod table;

use std::time::Duration;

use indexmap::IndexMap;
use node_agent_core::Time;
use testbed_input::table::is_numeric;
use testbed_input::times::{TimeId, Timescale};
use testbed_input::{LineNote, ids};

use super::LinkSettings;
use crate::mobility::formats::data_lines;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LinkFormat {
    /// A table of changes to links.
    #[default]
    Changes,
    /// A table of contacts, each with a start and an end.
    Intervals,
    One,
    SocioPatterns,
    Ion,
}

impl LinkFormat {
    pub fn name(self) -> &'static str {
        match self {
            Self::Changes => "a table of changes",
            Self::Intervals => "a table of contacts",
            Self::One => "the ONE's connection events",
            Self::SocioPatterns => "a contact list of SocioPatterns",
            Self::Ion => "a contact plan of ION",
        }
    }
}

#[derive(Debug, Default)]
pub struct LinkTrace {
    pub format: LinkFormat,
    /// Each end's name in the file, and the line on which it first stands.
    pub ids: IndexMap<String, usize>,
    pub rows: Vec<Row>,
    pub warnings: Vec<LineNote>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub line: usize,
    pub at: Time,
    /// The link's `from` and `to`, as indices into the trace's ids.
    pub ends: [usize; 2],
    pub one_way: bool,
    pub settings: LinkSettings,
}

impl LinkTrace {
    /// Reads a link trace. `columns` are the headings for a table that has no header, or has other headings.
    pub fn read(text: &str, columns: Option<&[String]>) -> Result<Self, LineNote> {
        match columns {
            None if has_contacts(text) => contacts::read(text),
            None if ion::is_likely(text) => ion::read(text),
            _ => match sociopatterns::find(text, columns) {
                Some(table) => sociopatterns::read(&table),
                None => table::read(text, columns),
            },
        }
    }

    /// Whether the trace lists contacts. Contacts declare their links, and each link is down until its first contact.
    pub fn is_of_contacts(&self) -> bool {
        self.format != LinkFormat::Changes
    }

    /// Whether a file that could be of any kind is a link trace.
    pub fn is_likely(text: &str, columns: Option<&[String]>) -> bool {
        columns.map_or_else(|| has_contacts(text) || ion::is_likely(text) || table::has_header(text), table::names_ends)
            || sociopatterns::find(text, columns).is_some()
    }

    /// Makes `start` the trace's time zero. Each link begins in the state in which the earlier rows left it.
    pub fn skip(&mut self, start: Duration) {
        self.rows.sort_by_key(|row| row.at);
        self.rows.iter_mut().for_each(|row| row.at = Time::ZERO + (row.at - Time::ZERO).saturating_sub(start));
    }

    /// Makes one node of the ids that are spellings of it, such as `7` and `7.0`.
    fn join_spellings(&mut self) -> Result<(), LineNote> {
        let written = std::mem::take(&mut self.ids);
        // Like host names, a link trace's ids match in any letter case, so only numbers can be in doubt.
        let numbers = Vec::from_iter(written.iter().filter(|(id, _)| is_numeric(id)).map(|(id, line)| (&**id, *line)));
        let mut joined = ids::node_names(&numbers, &mut self.warnings).into_iter();
        let name = |id: &String| is_numeric(id).then(|| joined.next()).flatten().unwrap_or_else(|| id.clone());
        let names = Vec::from_iter(written.keys().map(name));
        for index in 0..self.rows.len() {
            let Row { line, ends, .. } = self.rows[index];
            let ends = self.ends(ends.map(|end| names[end].clone()), line);
            self.rows[index].ends = ends.map_err(|cause| LineNote::new(line, cause))?;
        }
        Ok(())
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

/// Whether the text holds the ONE's connection events. Message events may come before the first connection.
fn has_contacts(text: &str) -> bool {
    let kinds = data_lines(text).map(|(line, _)| line.split_whitespace().nth(1).unwrap_or_default());
    kinds.into_iter().find(|kind| !contacts::is_message(kind)).is_some_and(|kind| kind.eq_ignore_ascii_case("CONN"))
}

fn time_of(stamp: TimeId, scale: &Timescale, line: usize) -> Result<Time, LineNote> {
    time_at(scale.seconds(stamp), line)
}

fn time_at(seconds: f64, line: usize) -> Result<Time, LineNote> {
    let span = node_agent_core::hosting::parse_duration(&format!("{seconds}s"));
    span.map(|span| Time::ZERO + span).map_err(|cause| LineNote::new(line, cause))
}
