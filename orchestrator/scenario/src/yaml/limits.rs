//! Refuses YAML that would take too long or too much memory to read. `serde_yaml`'s own limits let both through.

use std::collections::HashMap;

use testbed_input::LineNote;

use super::events::{Event, Events, Kind};

const MAX_DEPTH: usize = 64;
/// The most values in a document. Keys count too, and an alias counts as all that it stands for.
const MAX_VALUES: usize = 2_000_000;
const MAX_MEGABYTES_OF_TEXT: usize = 64;

/// The size of one value, with its aliases expanded.
#[derive(Clone, Copy, Default)]
struct Size {
    /// The levels of lists and maps. A scalar has none.
    depth: usize,
    values: usize,
    bytes: usize,
}

impl Size {
    const EMPTY_COLLECTION: Self = Self { depth: 1, values: 1, bytes: 0 };
    /// The size of a list or a map that has not ended. An alias to it from inside would nest without end.
    const UNFINISHED: Self = Self { depth: MAX_DEPTH + 1, values: 0, bytes: 0 };
}

/// Stops at the first line that exceeds a limit, and expands no alias. Syntax errors are left to `serde_yaml`.
pub fn check(text: &str) -> Result<(), LineNote> {
    let mut anchors: HashMap<String, Size> = HashMap::new();
    // Each open list or map, with its size so far and its anchor.
    let mut open: Vec<(Size, Option<String>)> = Vec::new();
    let mut total = Size::default();
    for Event { kind, anchor, line } in Events::new(text) {
        let added = match &kind {
            Kind::Scalar(text) => Size { depth: 0, values: 1, bytes: text.len() },
            Kind::Alias(name) => anchors.get(name).copied().unwrap_or_default(),
            Kind::ListStart | Kind::MapStart => Size::EMPTY_COLLECTION,
            Kind::End => Size::default(),
        };
        total = Size {
            depth: open.len() + added.depth,
            values: total.values + added.values,
            bytes: total.bytes + added.bytes,
        };
        check_size(total).map_err(|cause| LineNote::new(line, cause))?;
        let (finished, anchor) = match kind {
            Kind::ListStart | Kind::MapStart => {
                anchors.extend(anchor.clone().map(|name| (name, Size::UNFINISHED)));
                open.push((added, anchor));
                continue;
            }
            Kind::End => {
                let (size, anchor) = open.pop().unwrap_or_default();
                // An anchor of the same name inside the collection is the later definition, and stays.
                (size, anchor.filter(|name| anchors[name].depth == Size::UNFINISHED.depth))
            }
            Kind::Scalar(_) | Kind::Alias(_) => (added, anchor),
        };
        anchors.extend(anchor.map(|name| (name, finished)));
        if let Some((parent, _)) = open.last_mut() {
            parent.depth = parent.depth.max(finished.depth + 1);
            parent.values += finished.values;
            parent.bytes += finished.bytes;
        }
    }
    Ok(())
}

fn check_size(size: Size) -> Result<(), String> {
    if size.depth > MAX_DEPTH {
        Err(format!("too deep: lists and maps may be nested {MAX_DEPTH} deep"))
    } else if size.values > MAX_VALUES {
        Err(format!("too large: there may be {MAX_VALUES} values, with all that aliases stand for"))
    } else if size.bytes > MAX_MEGABYTES_OF_TEXT << 20 {
        Err(format!("too large: aliases may stand for {MAX_MEGABYTES_OF_TEXT} MB of text"))
    } else {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_alias_counts_as_all_that_it_stands_for() {
        let nested = |depth: usize, inner: &str| format!("{}{inner}{}", "[".repeat(depth), "]".repeat(depth));
        let list = |item: &str, count: usize| format!("[{}]", vec![item; count].join(","));
        assert_eq!(check(&format!("a: &a {}\nb: {}", nested(32, "1"), nested(31, "*a"))), Ok(()));
        for (text, cause) in [
            (format!("a: &a {}\nb: {}", nested(32, "1"), nested(32, "*a")), "too deep"),
            ("a: 1\nb: &b [*b]".to_owned(), "too deep"),
            (format!("a: &a {}\nb: {}", list("1", 2000), list("*a", 1000)), "2000000 values"),
            (format!("a: &a {}\nb: {}", "y".repeat(100_000), list("*a", 1000)), "64 MB"),
        ] {
            let note = check(&text).unwrap_err();
            assert!(note.line == 2 && note.text.contains(cause), "{note:?}");
        }
    }
}
