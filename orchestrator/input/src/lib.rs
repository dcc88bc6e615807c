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
use std::path::Path;

use flate2::read::MultiGzDecoder;
use node_agent_core::hosting::decode_text;

/// An error in the user's input. It reads `file:line: cause`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError(pub String);

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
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
        InputError(format!("{}:{}: {}", path.display(), self.line, self.text))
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
            ReadError::Unreadable(cause) => Self(cause),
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
