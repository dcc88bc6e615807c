//! The example scenarios and their traces, which are compiled into the binary.

use std::path::Path;

use include_dir::{Dir, include_dir};
use node_agent_core::hosting::nearest_word;
use testbed_input::InputError;

static SHIPPED: Dir<'static> = include_dir!("$CARGO_MANIFEST_DIR/topologies");

/// The name and the text of each example.
pub fn all() -> impl Iterator<Item = (&'static str, &'static str)> {
    SHIPPED.files().filter_map(|file| Some((file.path().to_str()?.strip_suffix(".yaml")?, file.contents_utf8()?)))
}

/// The paths and texts of the traces that an example names.
pub fn traces_of(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let traces = SHIPPED.dirs().flat_map(Dir::files);
    traces.filter_map(|file| Some((file.path().to_str().filter(|path| text.contains(path))?, file.contents_utf8()?)))
}

pub fn file(path: &str) -> Option<&'static str> {
    SHIPPED.get_file(path)?.contents_utf8()
}

/// The text of the example whose bare name is `path`. A user's file of that name takes precedence.
pub fn named_by(path: &Path) -> Option<&'static str> {
    all().find(|(name, _)| path == Path::new(name) && !path.is_file()).map(|(_, text)| text)
}

/// Adds a hint about the examples to the error for a scenario that cannot be read.
pub(super) fn with_hint(error: InputError, path: &Path) -> InputError {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    InputError::new(match nearest_word(&stem, all().map(|(name, _)| name)) {
        _ if path.exists() || error.cause.ends_with('?') => return error,
        Some(name) => format!("{error}; the example that ships is named `{name}`"),
        None => format!("{error}; `testbed init` writes a scenario, and `testbed list` shows the examples"),
    })
}

/// Whether a path stands for a folder of scenarios. An example's name stands for the example even beside a folder of that name.
pub fn is_folder(path: &Path) -> bool {
    path.is_dir() && named_by(path).is_none()
}
