//! Reads users' files as text, and defines the error that names a file and a line.

pub mod file_type;
pub mod ids;
mod records;
pub mod table;
pub mod times;
pub mod units;

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;
use indexmap::IndexMap;
use node_agent_core::hosting::decode_text;

/// An error in the user's input. It reads `file:line: key: cause`, with as much of the place as is known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError {
    pub place: Place,
    pub cause: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    /// The cause itself says where it is.
    Unnamed,
    /// A flag, as the user typed it.
    Flag(String),
    File(PathBuf),
    /// A line, and in a scenario the path to a value, such as `links[0].loss`.
    Line {
        file: PathBuf,
        line: usize,
        key: Option<String>,
    },
}

impl Place {
    pub fn error(self, cause: impl fmt::Display) -> InputError {
        InputError { place: self, cause: cause.to_string() }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unnamed => Ok(()),
            Self::Flag(flag) => f.write_str(flag),
            Self::File(file) => write!(f, "{}", file.display()),
            Self::Line { file, line, key: None } => write!(f, "{}:{line}", file.display()),
            Self::Line { file, line, key: Some(key) } => write!(f, "{}:{line}: {key}", file.display()),
        }
    }
}

impl InputError {
    pub fn new(cause: impl fmt::Display) -> Self {
        Place::Unnamed.error(cause)
    }

    pub fn in_file(file: &Path, cause: impl fmt::Display) -> Self {
        Place::File(file.to_owned()).error(cause)
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.place, if self.place == Place::Unnamed { "" } else { ": " }, self.cause)
    }
}

impl std::error::Error for InputError {}

/// An error or a warning about one line, from a reader that does not know the file's name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LineNote {
    pub line: usize,
    pub text: String,
}

impl LineNote {
    pub fn new(line: usize, text: impl Into<String>) -> Self {
        Self { line, text: text.into() }
    }

    /// Makes one note for all the `lines` that `text` applies to, if there are any.
    pub fn about_all(lines: &[usize], text: &str) -> Option<Self> {
        let more = if lines.len() > 1 { format!(" (and {} more like it)", lines.len() - 1) } else { String::new() };
        Some(Self::new(*lines.iter().min()?, format!("{text}{more}")))
    }

    pub fn in_file(self, path: &Path) -> InputError {
        Place::Line { file: path.to_owned(), line: self.line, key: None }.error(self.text)
    }
}

/// The lines of a file that each of several warnings applies to.
#[derive(Default)]
pub struct Remarks(IndexMap<String, Vec<usize>>);

impl Remarks {
    pub fn add(&mut self, text: &str, lines: impl IntoIterator<Item = usize>) {
        lines.into_iter().for_each(|line| self.0.entry(text.to_owned()).or_default().push(line));
    }

    pub fn notes(&self) -> impl Iterator<Item = LineNote> {
        self.0.iter().filter_map(|(text, lines)| LineNote::about_all(lines, text))
    }
}

pub enum ReadError {
    /// The file cannot be read. The error belongs at the place that named the file.
    Unreadable(String),
    NotText(InputError),
}

impl From<ReadError> for InputError {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::Unreadable(cause) => Self::new(cause),
            ReadError::NotText(error) => error,
        }
    }
}

/// Reads a text file, gzipped or not, of at most `max_megabytes`.
pub fn read_text(path: &Path, max_megabytes: u64) -> Result<String, ReadError> {
    let bytes = read_bytes(path, max_megabytes).map_err(|cause| {
        ReadError::Unreadable(format!("cannot read {}: {cause}{}", path.display(), similar_file(path)))
    })?;
    let text = file_type::of_bytes(&bytes).map_or_else(|| decode_text(&bytes), |cause| Err((1, cause)));
    text.map_err(|(line, cause)| ReadError::NotText(LineNote::new(line, cause).in_file(path)))
}

/// Reads and unpacks a file. An oversized file is refused before it is held in memory, unless it is a pipe or a device,
/// which reports no size.
fn read_bytes(path: &Path, max_megabytes: u64) -> io::Result<Vec<u8>> {
    let max = max_megabytes << 20;
    let check = |size: u64, state: &str| match size > max {
        true => Err(io::Error::other(format!("it is over {max_megabytes} MB{state}"))),
        false => Ok(()),
    };
    let (file, mut bytes) = (File::open(path)?, Vec::new());
    check(file.metadata()?.len(), "")?;
    check(file.take(max + 1).read_to_end(&mut bytes)? as u64, "")?;
    if !bytes.starts_with(&[0x1F, 0x8B]) {
        return Ok(bytes);
    }
    let (unpack, mut unpacked) = (|| MultiGzDecoder::new(&bytes[..]), Vec::new());
    check(io::copy(&mut unpack().take(max + 1), &mut io::sink())?, " when unpacked")?;
    unpack().read_to_end(&mut unpacked).map(|_| unpacked)
}

/// Suggests the existing file that a missing file's name was probably meant to be.
fn similar_file(path: &Path) -> String {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let (Some(name), Ok(entries), false) = (path.file_name(), folder.read_dir(), path.exists()) else {
        return String::new();
    };
    let mut names: Vec<String> =
        entries.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    names.sort();
    node_agent_core::hosting::nearest_word(&name.to_string_lossy(), names.iter().map(String::as_str))
        .map_or_else(String::new, |likely| format!("; did you mean `{likely}`?"))
}
