//! A run as files, and back.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use serde::de::DeserializeOwned;

use super::{FORMAT, PacketRow, Results, Run};
use crate::input::{InputError, LineNote, read_text};

pub const RESULTS: &str = "results.json";
pub const TIMELINE: &str = "timeline.json";
pub const PACKETS: &str = "packets.csv";
const MOST_MEGABYTES: u64 = 8192;

pub fn results_text(results: &Results) -> Result<String> {
    Ok(serde_json::to_string_pretty(results)? + "\n")
}

pub fn write_file(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))
}

/// A reader finds the whole file or none, even after a crash.
pub fn write_atomically(path: &Path, text: &str) -> Result<()> {
    let partial = path.with_file_name(format!(".{}.part", path.file_name().unwrap_or_default().display()));
    let write = || -> std::io::Result<()> {
        let mut file = fs::File::create(&partial)?;
        file.write_all(text.as_bytes())?;
        file.sync_data()?;
        fs::rename(&partial, path)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

pub fn write(run: &Run, folder: &Path) -> Result<()> {
    let path = folder.join(PACKETS);
    let write_packets = || -> Result<()> {
        let mut packets = csv::Writer::from_path(&path)?;
        run.packets.iter().try_for_each(|row| packets.serialize(row))?;
        Ok(packets.flush()?)
    };
    write_packets().with_context(|| format!("cannot write {}", path.display()))?;
    write_file(&folder.join(TIMELINE), serde_json::to_string(&run.timeline)? + "\n")?;
    write_file(&folder.join(RESULTS), results_text(&run.results)?)
}

pub fn read(folder: &Path) -> Result<Run, InputError> {
    let results: Results = read_json(&folder.join(RESULTS))?;
    let path = folder.join(PACKETS);
    let text = read_text(&path, MOST_MEGABYTES)?;
    let packets = csv::Reader::from_reader(text.as_bytes())
        .deserialize()
        .collect::<Result<Vec<PacketRow>, _>>()
        .map_err(|error| {
            LineNote::new(error.position().map_or(1, |position| position.line() as usize), error.to_string())
                .in_file(&path)
        })?;
    if let Some(row) = packets.iter().position(|row| !(row.sent_s + row.delay_ms.unwrap_or(0.0)).is_finite()) {
        return Err(LineNote::new(row + 2, "a time is not a number").in_file(&path));
    }
    let sent = results.summary.measures.sent;
    if packets.len() as u64 != sent {
        return Err(LineNote::new(
            packets.len() + 1,
            format!("has {} packets, but {RESULTS} counts {sent}", packets.len()),
        )
        .in_file(&path));
    }
    Ok(Run { results, packets, timeline: read_json(&folder.join(TIMELINE))? })
}

pub fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, InputError> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        format: u32,
    }
    let text = read_text(path, MOST_MEGABYTES)?;
    let located = |error: serde_json::Error| LineNote::new(error.line(), error.to_string()).in_file(path);
    match serde_json::from_str::<Versioned>(&text).map_err(located)?.format {
        FORMAT => serde_json::from_str(&text).map_err(located),
        other => {
            Err(LineNote::new(1, format!("has format {other}, and this testbed reads format {FORMAT}: upgrade it"))
                .in_file(path))
        }
    }
}
