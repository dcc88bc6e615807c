//! The line and the spelling of every value in a YAML text, which a `serde_yaml::Value` does not keep.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::events::{Event, Events, Kind};

/// One step of the path from a document's root to a value.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Key(String),
    Item(usize),
}

/// A key in the form that the sections expect: in lower case, with `_` between its words.
pub fn normalised_key(key: &str) -> String {
    key.trim().to_lowercase().replace(['-', ' '], "_")
}

/// A tree with the shape of the text. An alias shares the subtree of its anchor.
pub struct Positions {
    root: Option<Rc<Node>>,
}

struct Node {
    line: usize,
    content: Content,
}

enum Content {
    Scalar(String),
    List(Vec<Rc<Node>>),
    Map(Vec<Entry>),
}

struct Entry {
    key: Rc<Node>,
    value: Rc<Node>,
}

/// The second of two equal keys in one map.
pub struct RepeatedKey<'a> {
    pub key: &'a str,
    pub line: usize,
}

impl Positions {
    /// Reads the first document, as far as its first syntax error. `text` must be within the size limits.
    pub fn of(text: &str) -> Self {
        Self { root: read_node(&mut Events::new(text), &mut HashMap::new()) }
    }

    /// The line of the key or the item at `path`. If the text lacks it, this is the line of its nearest ancestor.
    pub fn line(&self, path: &[Step]) -> usize {
        let Some(mut node) = self.root.as_deref() else { return 1 };
        let mut line = node.line;
        for step in path {
            let Some((child_line, child)) = node.child(step) else { return node.line };
            (line, node) = (child_line, child);
        }
        line
    }

    /// The scalar at `path` as it was typed, before YAML took it for a number or a boolean.
    pub fn spelling(&self, path: &[Step]) -> Option<&str> {
        path.iter().try_fold(self.root.as_deref()?, |node, step| Some(node.child(step)?.1))?.text()
    }

    /// The first key that is repeated in a map that starts on `map_line`.
    pub fn repeated_key(&self, map_line: usize) -> Option<RepeatedKey<'_>> {
        self.root.as_ref()?.repeated_key(map_line)
    }
}

/// Reads one value. Returns `None` at the end of the enclosing list or map, or of the events.
fn read_node(events: &mut Events<'_>, anchors: &mut HashMap<String, Rc<Node>>) -> Option<Rc<Node>> {
    let Event { kind, anchor, line } = events.next()?;
    let content = match kind {
        Kind::End => return None,
        Kind::Alias(name) => return anchors.get(&name).cloned(),
        Kind::Scalar(text) => Content::Scalar(text),
        Kind::ListStart => Content::List(std::iter::from_fn(|| read_node(events, anchors)).collect()),
        Kind::MapStart => {
            let read_entry = || Some(Entry { key: read_node(events, anchors)?, value: read_node(events, anchors)? });
            Content::Map(std::iter::from_fn(read_entry).collect())
        }
    };
    let node = Rc::new(Node { line, content });
    anchors.extend(anchor.map(|name| (name, node.clone())));
    Some(node)
}

impl Node {
    fn text(&self) -> Option<&str> {
        if let Content::Scalar(text) = &self.content { Some(text) } else { None }
    }

    /// The child at `step`, with its line. In a map that is the key's line, since a block starts below its key.
    fn child(&self, step: &Step) -> Option<(usize, &Self)> {
        match (step, &self.content) {
            (Step::Item(index), Content::List(items)) => items.get(*index).map(|item| (item.line, &**item)),
            (Step::Key(wanted), _) => {
                let entry =
                    self.entry(&|key| key == wanted).or_else(|| self.entry(&|key| normalised_key(key) == *wanted))?;
                Some((entry.key.line, &entry.value))
            }
            _ => None,
        }
    }

    /// Finds an entry of this map, or else of the maps that its `<<` key merges in.
    fn entry(&self, is_wanted: &dyn Fn(&str) -> bool) -> Option<&Entry> {
        let Content::Map(entries) = &self.content else { return None };
        entries.iter().find(|entry| entry.key.text().is_some_and(is_wanted)).or_else(|| {
            let merged = &entries.iter().find(|entry| entry.key.text() == Some("<<"))?.value;
            match &merged.content {
                Content::List(maps) => maps.iter().find_map(|map| map.entry(is_wanted)),
                _ => merged.entry(is_wanted),
            }
        })
    }

    fn repeated_key(&self, map_line: usize) -> Option<RepeatedKey<'_>> {
        match &self.content {
            Content::Scalar(_) => None,
            Content::List(items) => items.iter().find_map(|item| item.repeated_key(map_line)),
            Content::Map(entries) => {
                let mut seen = HashSet::new();
                entries.iter().find_map(|Entry { key, value }| match key.text() {
                    Some(text) if self.line == map_line && !seen.insert(text) => {
                        Some(RepeatedKey { key: text, line: key.line })
                    }
                    _ => value.repeated_key(map_line),
                })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(words: &str) -> Vec<Step> {
        words.split('.').map(|word| word.parse().map_or_else(|_| Step::Key(word.to_owned()), Step::Item)).collect()
    }

    #[test]
    fn a_value_is_found_at_its_line_and_a_missing_key_at_its_maps() {
        let text = "# note\nx-list: &list\n  - 0x10\nRadio:\n  Data-Rate: 1.10\nwords: [ls,\n-]\nagain: *list";
        let positions = Positions::of(text);
        let paths = ["radio", "radio.data_rate", "radio.range", "seed", "words.1", "again", "again.0"];
        assert_eq!(paths.map(|words| positions.line(&path(words))), [4, 5, 5, 2, 7, 8, 3]);
        let spellings = ["radio.data_rate", "again.0", "radio"].map(|words| positions.spelling(&path(words)));
        assert_eq!(spellings, [Some("1.10"), Some("0x10"), None]);
        assert_eq!(Positions::of("").line(&path("seed")), 1);
    }
}
