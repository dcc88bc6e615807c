//! Writes a run to its files, and reads a stored run.

use std::fs::{self, File};
use std::hash::BuildHasher;
use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use rustc_hash::FxBuildHasher;
use serde::Serialize;
use serde::de::DeserializeOwned;
use testbed_input::{InputError, LineNote, read_text};
use tracing::{debug, info};

use super::format::{FORMAT, Results};
use super::packets::Packets;
use super::replay::Replay;
use super::run::Run;

pub const RESULTS: &str = "results.json";
pub const TIMELINE: &str = "timeline.json";
pub const PACKETS: &str = "packets.csv";
pub const FLOWS: &str = "per-flow.csv";
pub const LINKS: &str = "per-link.csv";
pub const NODES: &str = "per-node.csv";
pub const SIGNALS: &str = "signals.csv";
pub const REPLAY: &str = "replay.json";
pub const RESOLVED: &str = "resolved.yaml";
/// The least size of a row of `packets.csv`.
pub const MIN_BYTES_PER_PACKET: u64 = 30;
const MAX_MEGABYTES: u64 = 8192;

pub fn results_text(results: &Results) -> Result<String> {
    Ok(serde_json::to_string_pretty(results)? + "\n")
}

/// JSON is written a few bytes at a time, which a `BufWriter` takes faster than a `Vec` does.
pub fn compact_json(value: &impl serde::Serialize) -> Result<String> {
    let mut text = std::io::BufWriter::new(Vec::new());
    serde_json::to_writer(&mut text, value)?;
    Ok(String::from_utf8(text.into_inner()?)?)
}

/// Writes a file whole or not at all, so that a full disk leaves no half file, and leaves an earlier file as it was.
/// A pipe or a device, such as /dev/stdout, is simply written to.
pub fn write_file(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    let write = |file: &mut File| file.write_all(bytes.as_ref());
    let is_descriptor = path.is_symlink() && (path.starts_with("/dev") || path.starts_with("/proc"));
    match path.metadata() {
        Ok(entry) if is_descriptor || !entry.is_file() => {
            debug!(?path, "writing");
            File::create(path).and_then(|mut file| write(&mut file)).map_err(|error| cannot_write(path, error))
        }
        Ok(_) => write_atomically(path, &bytes),
        // No earlier file is at stake in a crash, so a new file need not wait for the disk.
        Err(_) => replace(path, write),
    }
}

/// Writes a file so that a reader finds the whole file or none, even after a crash.
pub fn write_atomically(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    replace(path, |file| file.write_all(bytes.as_ref()).and_then(|()| file.sync_data()))
}

/// Writes a file beside `path`, or beside what `path` links to, and then puts it in that file's place.
fn replace(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
    const MAX_LINKS: usize = 40;
    const MAX_NAME_LETTERS: usize = 60;
    debug!(?path, "writing");
    let links = std::iter::successors(Some(path.to_owned()), |link| Some(link.parent()?.join(link.read_link().ok()?)));
    let target = links.take(MAX_LINKS).last().unwrap_or_default();
    let name =
        String::from_iter(target.file_name().unwrap_or_default().to_string_lossy().chars().take(MAX_NAME_LETTERS));
    // The plots of a study are written side by side, and their names may differ only at the end.
    let partial = target.with_file_name(format!(".{name}.{:x}.part", FxBuildHasher.hash_one(target.file_name())));
    let written = File::create(&partial).and_then(|mut file| {
        let _ = target.metadata().and_then(|earlier| file.set_permissions(earlier.permissions()));
        write(&mut file).and_then(|()| fs::rename(&partial, &target))
    });
    written.inspect_err(|_| drop(fs::remove_file(&partial))).map_err(|error| cannot_write(path, error))
}

/// The words by which an error says that there is no room.
pub const DISK_FULL: &str = "the disk is full";

fn cannot_write(path: &Path, error: io::Error) -> anyhow::Error {
    let is_full = matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded);
    let cause = if is_full { format!(": {DISK_FULL}") } else { String::new() };
    anyhow::Error::new(error).context(format!("cannot write {}{cause}", path.display()))
}

/// Writes a CSV file, which has its header even if there are no rows.
pub fn write_rows<T: Serialize + Default>(path: &Path, rows: impl IntoIterator<Item = T>) -> Result<()> {
    // The writer learns the columns' names only from a row.
    let mut sample = csv::Writer::from_writer(Vec::new());
    sample.serialize(T::default())?;
    let header = csv::Reader::from_reader(&sample.into_inner()?[..]).byte_headers()?.clone();
    replace(path, |file| {
        let mut table = csv::WriterBuilder::new().has_headers(false).from_writer(file);
        let written =
            table.write_byte_record(&header).and_then(|()| rows.into_iter().try_for_each(|row| table.serialize(row)));
        written.map_err(|error| match error.kind() {
            csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
            _ => io::Error::other(error),
        })?;
        table.flush()
    })
}

fn read_rows<T: DeserializeOwned, Rows: FromIterator<T>>(path: &Path) -> Result<Rows, InputError> {
    let text = read_text(path, MAX_MEGABYTES)?;
    csv::Reader::from_reader(text.as_bytes()).deserialize().collect::<Result<_, _>>().map_err(|error| {
        LineNote::new(error.position().map_or(1, |position| position.line() as usize), error.to_string()).in_file(path)
    })
}

/// Writes all but the signals, which only some runs are asked for.
pub fn write(run: &Run, folder: &Path) -> Result<()> {
    write_rows(&folder.join(PACKETS), run.packets.iter())?;
    write_rows(&folder.join(FLOWS), run.flows.iter().cloned())?;
    write_rows(&folder.join(NODES), run.nodes.iter().cloned())?;
    run.links.iter().try_for_each(|rows| write_rows(&folder.join(LINKS), rows.iter().cloned()))?;
    write_file(&folder.join(TIMELINE), compact_json(&run.timeline)? + "\n")?;
    if let Some(replay) = &run.replay {
        write_file(&folder.join(REPLAY), compact_json(replay)? + "\n")?;
    }
    run.resolved.iter().try_for_each(|text| write_file(&folder.join(RESOLVED), text))?;
    write_file(&folder.join(RESULTS), results_text(&run.results)?)
}

pub fn read(folder: &Path) -> Result<Run, InputError> {
    info!(?folder, "reading a stored run");
    let results: Results = read_json(&folder.join(RESULTS))?;
    let path = folder.join(PACKETS);
    let packets: Packets = read_rows(&path)?;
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
    let stored = |name: &str| Some(folder.join(name)).filter(|path| path.exists());
    Ok(Run {
        results,
        packets,
        flows: stored(FLOWS).map_or(Ok(Vec::new()), |path| read_rows(&path))?,
        nodes: stored(NODES).map_or(Ok(Vec::new()), |path| read_rows(&path))?,
        links: stored(LINKS).map(|path| read_rows(&path)).transpose()?,
        signals: stored(SIGNALS).map_or(Ok(Vec::new()), |path| read_rows(&path))?,
        timeline: read_json(&folder.join(TIMELINE))?,
        replay: stored(REPLAY).map(|path| read_replay(&path)).transpose()?,
        resolved: stored(RESOLVED).map(|path| read_text(&path, MAX_MEGABYTES)).transpose()?,
    })
}

fn read_replay(path: &Path) -> Result<Replay, InputError> {
    let replay: Replay = read_json(path)?;
    let ends = replay.links.iter().flatten().flat_map(|link| link.ends);
    if let Some(routes) = &replay.routes
        && routes.changes.iter().any(|(_, node, destination, next_hop)| {
            *node >= replay.nodes.len()
                || *destination >= routes.destinations.len()
                || next_hop.is_some_and(|next_hop| next_hop >= routes.next_hops.len())
        })
    {
        return Err(
            LineNote::new(1, "a route refers to a node, a destination or a next hop that is not listed").in_file(path)
        );
    }
    match ends.chain(replay.route_errors.iter().map(|(_, node)| *node)).find(|node| *node >= replay.nodes.len()) {
        Some(node) => Err(LineNote::new(1, format!("there is no node number {node}")).in_file(path)),
        None => Ok(replay),
    }
}

pub fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T, InputError> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        format: u32,
    }
    debug!(?path, "reading");
    let text = read_text(path, MAX_MEGABYTES)?;
    let located = |error: serde_json::Error| LineNote::new(error.line(), error.to_string()).in_file(path);
    match serde_json::from_str::<Versioned>(&text).map_err(located)?.format {
        FORMAT => serde_json::from_str(&text).map_err(located),
        other => {
            Err(LineNote::new(1, format!("has format {other}, and this testbed reads format {FORMAT}: upgrade it"))
                .in_file(path))
        }
    }
}
