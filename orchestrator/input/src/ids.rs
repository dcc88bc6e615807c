//! Decides which of a file's ids are spellings of one node.

use std::collections::HashMap;

use super::LineNote;

/// The whole number that an id such as `7.0` stands for. pandas saves a column so once it has held a gap.
pub fn whole_number(id: &str) -> Option<&str> {
    let (whole, fraction) = as_decimal(id)?;
    fraction.bytes().all(|digit| digit == b'0').then_some(whole)
}

fn as_decimal(id: &str) -> Option<(&str, &str)> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    id.split_once(['.', ','])
        .filter(|(whole, fraction)| is_digits(whole.trim_start_matches('-')) && is_digits(fraction))
}

/// The name of the node for each of a file's distinct `ids`, which come with their first lines.
///
/// `7.0` is the node `7`, unless there are ids such as `7.1`, as SUMO gives to the cars of a flow. Any two ids that
/// could be one node get a warning that says how they are read.
pub fn node_names(ids: &[(&str, usize)], warnings: &mut Vec<LineNote>) -> Vec<String> {
    let has_fractions = ids.iter().any(|(id, _)| as_decimal(id).is_some() && whole_number(id).is_none());
    let names = Vec::from_iter(ids.iter().map(|(id, _)| whole_number(id).filter(|_| !has_fractions).unwrap_or(id)));
    let (mut first_alike, mut joined, mut apart) = (HashMap::new(), Vec::new(), Vec::new());
    for (index, (id, _)) in ids.iter().enumerate() {
        let plain = whole_number(id).unwrap_or(id);
        let plain = plain.parse::<i64>().map_or_else(|_| plain.to_lowercase(), |number| number.to_string());
        let first = *first_alike.entry(plain).or_insert(index);
        if first != index {
            (if names[first] == names[index] { &mut joined } else { &mut apart }).push([first, index]);
        }
    }
    for (pairs, reading) in [(joined, "one node"), (apart, "two nodes")] {
        let Some([one, other]) = pairs.first().map(|pair| pair.map(|index| ids[index].0)) else { continue };
        let lines = Vec::from_iter(pairs.iter().map(|[_, later]| ids[*later].1));
        warnings.extend(LineNote::about_all(&lines, &format!("`{one}` and `{other}` are read as {reading}")));
    }
    names.into_iter().map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_and_zeros_are_dropped_unless_other_ids_have_fractions() {
        for (ids, names, warning) in [
            ("1 2.0 2 3.00", "1 2 2 3", Some("`2.0` and `2` are read as one node")),
            ("1.0 2.0", "1 2", None),
            ("1 1.0 1.1 1.10", "1 1.0 1.1 1.10", Some("`1` and `1.0` are read as two nodes")),
            ("7 007", "7 007", Some("`7` and `007` are read as two nodes")),
            ("Bus bus 10.0.0.0", "Bus bus 10.0.0.0", Some("`Bus` and `bus` are read as two nodes")),
        ] {
            let mut warnings = Vec::new();
            assert_eq!(node_names(&Vec::from_iter(ids.split(' ').zip(1..)), &mut warnings).join(" "), names);
            assert!(warnings.iter().map(|note| note.text.as_str()).eq(warning), "{warnings:?}");
        }
    }
}
