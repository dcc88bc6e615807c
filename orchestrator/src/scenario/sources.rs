//! The files that say where nodes are and which links there are. They are read first, since they can define the nodes.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;

use super::document::At;
use super::file::ScenarioFile;
use super::values::{Level, Rate, Share, Span, Switch, Text, choose};
use crate::input::{InputError, LineNote};
use crate::mobility::formats::{self, Format, Trace};
use crate::radio::formats::LinkTrace;
use crate::radio::formats::graph::{self, Graph};

pub const MOST_TRACE_MEGABYTES: u64 = 1024;

/// A file of links, and what those links are like.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LinkFileKeys {
    pub file: Option<Text>,
    /// Whether a graph's tq or ETX figures become loss.
    pub quality: Option<Switch>,
    pub delay: Option<Span>,
    pub jitter: Option<Span>,
    pub loss: Option<Share>,
    pub rate: Option<Rate>,
    pub signal: Option<Level>,
}

impl From<Text> for LinkFileKeys {
    fn from(file: Text) -> Self {
        Self { file: Some(file), ..Self::default() }
    }
}

/// A file of one of the kinds that a scenario can name.
pub enum Source {
    Movement(Trace),
    Graph(Graph),
    Links(LinkTrace),
}

impl Source {
    /// The content decides what it is, unless a `format` of movement is given.
    pub fn read(text: &str, format: Option<Format>) -> Result<Self, LineNote> {
        match format {
            None if graph::is_likely(text) => graph::read(text).map(Self::Graph),
            None if LinkTrace::is_likely(text) => LinkTrace::read(text).map(Self::Links),
            _ => formats::read(text, format).map(Self::Movement),
        }
    }

    pub fn warnings(&self, path: &Path) -> impl Iterator<Item = String> {
        let notes = match self {
            Self::Movement(trace) => &trace.warnings,
            Self::Graph(graph) => &graph.warnings,
            Self::Links(trace) => &trace.warnings,
        };
        notes.iter().map(move |note| note.clone().in_file(path).0)
    }

    fn key(&self) -> &'static str {
        match self {
            Self::Movement(_) => "mobility.trace",
            Self::Graph(_) => "graph",
            Self::Links(_) => "link_trace",
        }
    }
}

#[derive(Default)]
pub struct Sources {
    pub movement: Option<Trace>,
    pub graph: Option<(PathBuf, Graph)>,
    pub link_trace: Option<(PathBuf, LinkTrace)>,
}

impl Sources {
    pub fn read(file: &ScenarioFile, root: &At<'_>, warnings: &mut Vec<String>) -> Result<Self, InputError> {
        let mut named = Vec::new();
        if let Some((keys, name)) = file.mobility.as_ref().and_then(|keys| Some((keys, keys.trace.as_ref()?))) {
            let at = root.key("mobility");
            let format = keys.format.as_ref().map(|word| choose("format", &word.0, &Format::ALL)).transpose();
            named.push((
                "mobility.trace",
                at.key("trace"),
                name,
                format.map_err(|cause| at.key("format").error(cause))?,
            ));
        }
        for (key, keys) in [("graph", &file.graph), ("link_trace", &file.link_trace)] {
            let (Some(keys), at) = (keys, root.key(key)) else { continue };
            named.push((key, at.key("file"), keys.0.file.as_ref().ok_or_else(|| at.error("`file` is missing"))?, None));
        }
        let mut sources = Self::default();
        for (key, at, name, format) in named {
            let (path, text) = at.read_file(&name.0, MOST_TRACE_MEGABYTES)?;
            // A file that is of no kind gets the message of the kind that was wanted.
            let source = Source::read(&text, format).or_else(|note| match key {
                "graph" => graph::read(&text).map(Source::Graph),
                "link_trace" => LinkTrace::read(&text).map(Source::Links),
                _ => Err(note),
            });
            let source = source.map_err(|note| note.in_file(&path))?;
            if source.key() != key {
                return Err(at.error(format!(
                    "{} is not a file for `{key}`: name it in `{}`",
                    path.display(),
                    source.key()
                )));
            }
            warnings.extend(source.warnings(&path));
            match source {
                Source::Movement(trace) => sources.movement = Some(trace),
                Source::Graph(graph) => sources.graph = Some((path, graph)),
                Source::Links(trace) => sources.link_trace = Some((path, trace)),
            }
        }
        Ok(sources)
    }

    /// The ids of the file that defines the nodes where the scenario does not, in natural order.
    pub fn ids(&self) -> Option<Vec<&str>> {
        let mut ids: Vec<&str> = match self {
            Self { graph: Some((_, graph)), .. } => graph.ids.iter().map(String::as_str).collect(),
            Self { movement: Some(trace), .. } => trace.nodes.iter().map(|node| node.id.as_str()).collect(),
            Self { link_trace: Some((_, trace)), .. } => {
                let by_name = trace.ids.keys().rev().map(|id| (id.to_ascii_lowercase(), id.as_str()));
                std::collections::BTreeMap::from_iter(by_name).into_values().collect()
            }
            _ => return None,
        };
        alphanumeric_sort::sort_str_slice(&mut ids);
        Some(ids)
    }
}
