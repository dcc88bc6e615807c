//! Finds radio and routing profiles: a shipped profile by its name, and a user's profile by its path.

use std::path::Path;

use include_dir::{Dir, include_dir};
use node_agent_core::hosting::unknown_word;
use testbed_input::InputError;

use super::document::{At, Document};

static SHIPPED: Dir<'static> = include_dir!("$CARGO_MANIFEST_DIR/profiles");

/// The longest chain of profiles that build on each other. A longer chain is taken to be a cycle.
const MAX_DEPTH: usize = 16;

#[derive(Clone, Copy)]
pub enum Kind {
    Radio,
    Routing,
}

impl Kind {
    fn folder(self) -> &'static str {
        match self {
            Self::Radio => "radio",
            Self::Routing => "routing",
        }
    }

    /// The names and texts of the profiles that ship.
    pub fn shipped(self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let files = SHIPPED.get_dir(self.folder()).into_iter().flat_map(Dir::files);
        files.filter_map(|file| Some((file.path().file_stem()?.to_str()?, file.contents_utf8()?)))
    }

    pub(crate) fn is_shipped(self, name: &str) -> bool {
        self.shipped().any(|(known, _)| known.eq_ignore_ascii_case(name))
    }

    /// Opens the profile that is named at `at`, which is `depth` profiles deep. `others` are the other valid words at
    /// that place, for the error to list.
    pub(crate) fn open(
        self,
        name: &str,
        at: &At<'_>,
        depth: usize,
        others: &[&'static str],
    ) -> Result<Document, InputError> {
        at.refuse_if(depth > MAX_DEPTH, format!("the profile `{name}` builds on itself"))?;
        if let Some((known, text)) = self.shipped().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
            return Document::parse(text.to_owned(), Path::new(&format!("profile {known}")), &[]);
        }
        if name.contains('/') || name.ends_with(".yaml") || name.ends_with(".yml") || at.folder().join(name).is_file() {
            return at.read_document(name);
        }
        let mut known: Vec<&str> = self.shipped().map(|(known, _)| known).chain(others.iter().copied()).collect();
        known.sort_unstable();
        known.dedup();
        Err(at.error(unknown_word(self.folder(), name, known)))
    }
}
