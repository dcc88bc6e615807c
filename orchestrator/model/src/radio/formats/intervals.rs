//! Contacts as intervals, as in the Haggle traces: two nodes are linked from a start to an end.

use indexmap::IndexMap;
use node_agent_core::Time;
use testbed_input::LineNote;

use super::{LinkTrace, Row};
use crate::radio::LinkSettings;

/// Turns rows that each begin a contact into changes to the links. `ends` has the time at which each contact ends.
pub fn into_changes(trace: &mut LinkTrace, ends: &[Time]) -> Result<(), LineNote> {
    let mut contacts: IndexMap<[usize; 2], Vec<(Row, Time)>> = IndexMap::new();
    let (mut empty, mut overlapping) = (Vec::new(), Vec::new());
    for (row, &end) in std::mem::take(&mut trace.rows).into_iter().zip(ends) {
        if end < row.at {
            return Err(LineNote::new(row.line, "the contact ends before it starts"));
        }
        empty.extend((end == row.at).then_some(row.line));
        let [from, to] = row.ends;
        for ends in [[from, to], [to, from]].into_iter().take(if row.one_way { 1 } else { 2 }) {
            contacts.entry(ends).or_default().push((Row { ends, one_way: true, ..row }, end));
        }
    }
    for mut contacts in contacts.into_values() {
        contacts.sort_by_key(|(row, _)| row.at);
        let mut until = Time::ZERO;
        for (index, &(row, end)) in contacts.iter().enumerate() {
            overlapping.extend((row.at < until).then_some(row.line));
            until = until.max(end);
            trace.rows.push(Row { settings: LinkSettings { up: Some(true), ..row.settings }, ..row });
            if contacts.get(index + 1).is_none_or(|(next, _)| next.at > until) {
                trace.rows.push(Row {
                    at: until,
                    settings: LinkSettings { up: Some(false), ..LinkSettings::default() },
                    ..row
                });
            }
        }
    }
    overlapping.sort_unstable();
    overlapping.dedup();
    let remarks = [
        (overlapping, "this contact overlaps another of the same nodes, and the link is up throughout both"),
        (empty, "this contact ends as it starts, so no packet can use it"),
    ];
    trace.warnings.extend(remarks.iter().filter_map(|(lines, text)| LineNote::about_all(lines, text)));
    Ok(())
}
