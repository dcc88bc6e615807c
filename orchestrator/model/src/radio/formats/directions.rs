//! Rows of a table that name one link in both of its directions.

use std::collections::{HashMap, HashSet};

use testbed_input::LineNote;

use super::{LinkTrace, Row};

/// Makes two rows one-way if they are for one instant, name a link in opposite directions, and disagree. This does not
/// apply if the table `says_direction` in a column.
pub fn split_opposite_rows(trace: &mut LinkTrace, says_direction: bool) {
    let reversed = |row: &Row| [row.ends[1], row.ends[0]];
    let mut at_once: HashMap<_, Vec<usize>> = HashMap::new();
    for (index, row) in trace.rows.iter().enumerate() {
        at_once.entry((row.at, row.ends.min(reversed(row)))).or_default().push(index);
    }
    let (mut replaced, mut mirrored) = (Vec::new(), HashSet::new());
    for group in at_once.values().filter(|group| group.len() > 1) {
        let first = trace.rows[group[0]];
        let (along, against): (Vec<Row>, Vec<Row>) =
            group.iter().map(|index| trace.rows[*index]).partition(|row| row.ends == first.ends);
        let [there, back] =
            [&along, &against].map(|rows| rows.iter().fold(Default::default(), |all, row| row.settings.over(all)));
        mirrored.extend(group.iter().filter(|_| !against.is_empty()).copied());
        let is_split = !says_direction && there.contradicts(&back);
        let mut in_force: HashMap<[usize; 2], Row> = HashMap::new();
        for &index in group {
            let row = &mut trace.rows[index];
            row.one_way |= is_split;
            let directions = [row.ends, reversed(row)].into_iter().take(if row.one_way { 1 } else { 2 });
            let earlier = Vec::from_iter(directions.filter_map(|ends| in_force.insert(ends, *row)));
            replaced
                .extend(earlier.iter().any(|earlier| earlier.settings.contradicts(&row.settings)).then_some(row.line));
        }
    }
    // A table of measurements in each direction seldom has both directions at one instant.
    let is_measure = |row: &&Row| row.settings.up.is_none();
    let named: HashSet<[usize; 2]> = trace.rows.iter().filter(is_measure).map(|row| row.ends).collect();
    let lone = trace.rows.iter().enumerate().filter(|(index, _)| !says_direction && !mirrored.contains(index));
    let lone = lone.map(|(_, row)| row).filter(is_measure).filter(|row| named.contains(&reversed(row)));
    let remarks = [
        (replaced, "this row replaces an earlier one for the same link and time"),
        (
            lone.map(|row| row.line).collect(),
            "this row sets both directions, though other rows name the link the other way round: a column `one_way` can say otherwise",
        ),
    ];
    trace.warnings.extend(remarks.iter().filter_map(|(lines, text)| LineNote::about_all(lines, text)));
}
