//! The files that the nodes' processes write their output to.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::{Context, Result};
use regex_lite::Regex;

/// Reads the end of a log, which may be far too long to read whole.
pub fn last_lines(path: &Path) -> String {
    const LINES: usize = 10;
    const BYTES: u64 = 4096;
    let mut end = Vec::new();
    let _ = File::open(path).and_then(|mut file| {
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(BYTES)))?;
        file.take(BYTES).read_to_end(&mut end)
    });
    let text = String::from_utf8_lossy(&end);
    let lines = Vec::from_iter(text.lines());
    // Python's traceback is shown whole.
    let traceback = lines.iter().position(|line| line.ends_with("Traceback (most recent call last):"));
    lines[lines.len().saturating_sub(LINES).min(traceback.unwrap_or(usize::MAX))..].join("\n")
}

/// Whether a program's output has a pattern. Only the start of a very long output is searched.
pub fn has_match(path: &Path, pattern: &Regex) -> bool {
    const MAX_BYTES: u64 = 64 << 20;
    let mut output = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut output));
    pattern.is_match(&String::from_utf8_lossy(&output))
}

pub fn append_to(path: &Path) -> Result<File> {
    File::options().create(true).append(true).open(path).with_context(|| format!("cannot write {}", path.display()))
}
