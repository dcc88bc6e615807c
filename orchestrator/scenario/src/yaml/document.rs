//! A YAML file with its overrides applied, and the places in it to which errors refer.

use std::cell::RefCell;
use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use node_agent_core::hosting::unknown_word;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_path_to_error::Segment;
use serde_yaml::Value;
use testbed_input::{InputError, LineNote, Place, ReadError, read_text};

use super::examples;
use super::named_files::{self, NamedFile};
use super::overrides::{Override, split_key};
use super::parse::{self, Parsed};
use super::positions::{Positions, Step};
use super::values::{Text, choose, scalar_text};

pub const MAX_MEGABYTES: u64 = 16;
/// The path of a scenario that a program gave as text. Its files are found from the current folder.
const UNNAMED: &str = "scenario";

pub struct Document {
    path: PathBuf,
    /// The scenario to whose folder the document's paths are relative. It differs from `path` only for a resolved
    /// scenario.
    origin: PathBuf,
    text: String,
    /// The value as the file has it, without the overrides.
    written: Value,
    /// The positions of the values in `written`.
    positions: Positions,
    /// The value with the overrides applied.
    value: Value,
    overrides: Vec<Override>,
    /// Whether the document is a compiled-in example, whose named files are compiled in too.
    is_example: bool,
    /// The files that the document and its profiles have named so far.
    files: Rc<RefCell<Vec<NamedFile>>>,
    /// The warnings that its readers have given so far.
    pub warnings: RefCell<Vec<String>>,
}

/// All that a [`Document`] is made from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DocumentSource {
    path: OsString,
    origin: OsString,
    text: String,
    overrides: Vec<Override>,
    is_example: bool,
}

impl Document {
    pub fn source(&self) -> DocumentSource {
        let [path, origin] = [&self.path, &self.origin].map(OsString::from);
        DocumentSource {
            path,
            origin,
            text: self.text.clone(),
            overrides: self.overrides.clone(),
            is_example: self.is_example,
        }
    }

    pub fn from_source(source: &DocumentSource) -> Result<Self, InputError> {
        let DocumentSource { path, origin, text, overrides, is_example } = source.clone();
        Ok(Self { is_example, origin: origin.into(), ..Self::parse(text, path.as_ref(), &overrides)? })
    }

    /// Opens a file or, if there is no such file, the example of that name.
    pub fn open(path: &Path, overrides: &[Override]) -> Result<Self, InputError> {
        match examples::named_by(path) {
            Some(text) => Ok(Self { is_example: true, ..Self::parse(text.to_owned(), path, overrides)? }),
            None => {
                let text = read_text(path, MAX_MEGABYTES).map_err(|error| examples::with_hint(error.into(), path))?;
                Self::of_file(text, path, overrides)
            }
        }
    }

    /// Reads a file's text, which may be that of a resolved scenario.
    pub fn of_file(text: String, path: &Path, overrides: &[Override]) -> Result<Self, InputError> {
        let is_example = |origin: &Path| examples::named_by(origin).is_some();
        let origin = named_files::origin(&text, path)
            .filter(|origin| origin.exists() || is_example(origin) || origin == Path::new(UNNAMED));
        let origin = origin.unwrap_or_else(|| path.to_owned());
        Ok(Self { is_example: is_example(&origin), origin, ..Self::parse(text, path, overrides)? })
    }

    pub fn parse(text: String, path: &Path, overrides: &[Override]) -> Result<Self, InputError> {
        let Parsed { text, value: written, positions } = parse::parse(&text).map_err(|note| note.in_file(path))?;
        let mut value = written.clone();
        if !value.is_mapping() {
            let found = if value.is_null() { "the file is empty" } else { "this is not a scenario or a profile" };
            return Err(LineNote::new(1, format!("{found}: expected `key: value` lines")).in_file(path));
        }
        // A whole key is replaced before its parts are, since it would otherwise overwrite them.
        let (path, mut overrides) = (path.to_owned(), overrides.to_vec());
        overrides.sort_by_key(|change| change.path.len());
        for change in &overrides {
            change.apply(&mut value).map_err(|cause| change.label.clone().error(cause))?;
        }
        let (files, warnings) = Default::default();
        Ok(Self {
            origin: path.clone(),
            path,
            text,
            written,
            positions,
            value,
            overrides,
            is_example: false,
            files,
            warnings,
        })
    }

    pub fn origin(&self) -> &Path {
        &self.origin
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn value(&self) -> &Value {
        &self.value
    }

    pub fn files(&self) -> Vec<NamedFile> {
        self.files.borrow().clone()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn root(&self) -> At<'_> {
        At { document: self, path: Vec::new() }
    }

    /// Deserializes the whole document.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T, InputError> {
        self.root().read(self.value.clone())
    }
}

/// Rewords serde's message about a wrong key or a wrong type in the user's terms.
fn reword(message: &str) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    match (message.split(" `").next(), quoted.next()) {
        (Some("unknown field"), Some(word)) => unknown_word("key", word, quoted),
        (Some("missing field"), Some(word)) => format!("`{word}` is missing"),
        _ => message
            .replace("invalid type: ", "found ")
            .replace("unit value", "nothing")
            .replace("a sequence", "a list")
            .replace("sequence", "a list"),
    }
}

/// A place in a document: the path to a value, which need not exist.
#[derive(Clone)]
pub struct At<'a> {
    document: &'a Document,
    path: Vec<Step>,
}

impl At<'_> {
    pub fn key(&self, key: &str) -> Self {
        self.then(Step::Key(key.to_owned()))
    }

    pub fn item(&self, index: usize) -> Self {
        self.then(Step::Item(index))
    }

    fn then(&self, step: Step) -> Self {
        Self { document: self.document, path: self.path.iter().cloned().chain([step]).collect() }
    }

    pub fn error(&self, cause: impl fmt::Display) -> InputError {
        self.place().error(cause)
    }

    pub fn refuse_if(&self, is_wrong: bool, cause: impl fmt::Display) -> Result<(), InputError> {
        if is_wrong { Err(self.error(cause)) } else { Ok(()) }
    }

    pub fn warning(&self, cause: impl fmt::Display) -> String {
        self.error(cause).to_string()
    }

    pub fn warn(&self, cause: impl fmt::Display) {
        self.add_warnings([self.warning(cause)]);
    }

    /// Gives warnings that name their own places.
    pub fn add_warnings(&self, warnings: impl IntoIterator<Item = String>) {
        warnings.into_iter().for_each(|warning| self.document.warnings.borrow_mut().push(warning));
    }

    /// The first key of the map here that has a value and is not `taken`.
    pub fn key_other_than(&self, taken: &[&str]) -> Option<&str> {
        let given = self.value()?.as_mapping()?.iter().filter(|(_, value)| !value.is_null());
        given.filter_map(|(key, _)| key.as_str()).find(|key| !taken.contains(key))
    }

    /// Refuses a key of the map here that is not `taken` by `owner`.
    pub fn allow_only(&self, taken: &[&str], owner: &str) -> Result<(), InputError> {
        let unused = self.key_other_than(taken);
        unused.map_or(Ok(()), |key| Err(self.key(key).error(format!("would have no effect on {owner}"))))
    }

    /// The choice that `key` makes, if it is given.
    pub fn choose<T: Copy>(&self, key: &str, word: &Option<Text>, all: &[(&str, T)]) -> Result<Option<T>, InputError> {
        word.as_ref().map(|word| choose(key, &word.0, all)).transpose().map_err(|cause| self.key(key).error(cause))
    }

    /// Reads each item of the list here, with its place.
    pub fn each<I, T>(
        &self,
        items: &[I],
        read: impl Fn(&I, &Self) -> Result<T, InputError>,
    ) -> Result<Vec<T>, InputError> {
        items.iter().enumerate().map(|(index, item)| read(item, &self.item(index))).collect()
    }

    /// Turns the value at this place into an override of `key`. An error that the override causes is reported at this
    /// place.
    pub fn as_override(&self, key: &str, value: Value) -> Result<Override, InputError> {
        let path = split_key(key).map_err(|cause| self.error(cause))?;
        Ok(Override { label: self.place(), path, value, typed: None, is_from_file: self.overridden_by().is_none() })
    }

    fn place(&self) -> Place {
        if let Some(change) = self.overridden_by() {
            return change.label.clone();
        }
        let mut name = String::new();
        for step in &self.path {
            name += &match step {
                Step::Key(key) if name.is_empty() => key.clone(),
                Step::Key(key) => format!(".{key}"),
                Step::Item(index) => format!("[{index}]"),
            };
        }
        let line = self.document.positions.line(&self.path);
        Place::Line { file: self.document.path.clone(), line, key: Some(name).filter(|name| !name.is_empty()) }
    }

    /// The folder that paths written here are relative to.
    pub fn folder(&self) -> PathBuf {
        let beside_file =
            self.document.origin.parent().filter(|_| self.overridden_by().is_none_or(|change| change.is_from_file));
        beside_file.unwrap_or(Path::new("")).to_owned()
    }

    /// A file's name with the scenario's seed in place of `{seed}`.
    pub fn with_seed(&self, name: &str) -> String {
        name.replace("{seed}", &scalar_text(&self.document.value["seed"]).unwrap_or_else(|_| "1".to_owned()))
    }

    /// Reads a file that is named at this place, and returns its path and its text.
    pub fn read_file(&self, name: &str, max_megabytes: u64) -> Result<(PathBuf, String), InputError> {
        let name = &self.with_seed(name);
        let (path, is_from_flag) =
            (self.folder().join(name), self.overridden_by().is_some_and(|change| !change.is_from_file));
        let shipped = examples::file(name).filter(|_| self.document.is_example && !is_from_flag);
        let text = match shipped.map_or_else(|| read_text(&path, max_megabytes), |text| Ok(text.to_owned())) {
            Ok(text) => text,
            Err(ReadError::Unreadable(cause)) => return Err(self.error(cause)),
            Err(ReadError::NotText(error)) => return Err(error),
        };
        self.document.files.borrow_mut().push(NamedFile::new(name, &text, is_from_flag));
        Ok((path, text))
    }

    /// Reads a profile from a file that is named at this place.
    pub fn read_document(&self, name: &str) -> Result<Document, InputError> {
        let (path, text) = self.read_file(name, MAX_MEGABYTES)?;
        Ok(Document { files: self.document.files.clone(), ..Document::parse(text, &path, &[])? })
    }

    /// Whether a flag or a study has replaced what the file has here.
    pub fn is_replaced(&self) -> bool {
        self.overridden_by().is_some_and(|change| change.path.len() <= self.path.len())
    }

    fn overridden_by(&self) -> Option<&Override> {
        self.document.overrides.iter().rfind(|change| {
            let mut value = Some(&self.document.value);
            let leads_here = change.path.iter().zip(&self.path).all(|(word, step)| match step {
                Step::Key(key) => {
                    value = value.and_then(|value| value.get(key));
                    key == word
                }
                Step::Item(index) => {
                    value = value.and_then(|value| value.get(index));
                    word.parse() == Ok(*index) || value.and_then(|item| item.get("name")?.as_str()) == Some(word)
                }
            });
            // A misspelt key is refused where it begins, which may be before the override's end.
            let is_its_own_key = !self.path.is_empty() && leads_here && !self.is_in_file();
            leads_here && (change.path.len() <= self.path.len() || is_its_own_key)
        })
    }

    fn is_in_file(&self) -> bool {
        self.value_in(&self.document.written).is_some()
    }

    /// The value at this place, with the overrides applied.
    pub fn value(&self) -> Option<&Value> {
        self.value_in(&self.document.value)
    }

    fn value_in<'v>(&self, root: &'v Value) -> Option<&'v Value> {
        self.path.iter().try_fold(root, |value, step| match step {
            Step::Key(key) => value.get(key),
            Step::Item(index) => value.get(index),
        })
    }

    /// The scalar at this place as it was typed, before YAML took it for a number or a boolean.
    pub fn spelling(&self) -> Option<String> {
        match self.overridden_by() {
            Some(change) => {
                let path_within = self.path.get(change.path.len()..)?;
                Positions::of(change.typed.as_ref()?).spelling(path_within).map(str::to_owned)
            }
            None => self.document.positions.spelling(&self.path).map(str::to_owned),
        }
    }

    /// Deserializes a value that stands at this place. An error names the line of the part that is wrong.
    pub fn read<T: DeserializeOwned>(&self, value: Value) -> Result<T, InputError> {
        serde_path_to_error::deserialize(value).map_err(|error| {
            let steps = error.path().iter().filter_map(|segment| match segment {
                Segment::Seq { index } => Some(Step::Item(*index)),
                Segment::Map { key } => Some(Step::Key(key.clone())),
                _ => None,
            });
            steps.fold(self.clone(), |at, step| at.then(step)).error(reword(&error.inner().to_string()))
        })
    }
}
