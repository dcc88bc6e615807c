//! Reads the movement trace, the graph and the link trace. These files are read first, since they can define the nodes.

use std::path::{Path, PathBuf};

use testbed_input::{InputError, LineNote};
use testbed_model::mobility::formats::{self, Coordinates, Format, Hints, Trace, activity};
use testbed_model::radio::formats::graph::{self, Graph};
use testbed_model::radio::formats::{LinkFormat, LinkTrace};

use super::sections::ScenarioFile;
use super::sections::in_effect::InEffect;
use super::yaml::At;
use super::yaml::values::{NameOr, Text};

pub const MAX_TRACE_MEGABYTES: u64 = 1024;

/// A file of one of the kinds that a scenario can name.
pub enum Source {
    Movement(Trace),
    Graph(Graph),
    Links(LinkTrace),
}

impl Source {
    /// Reads a file of any kind. The content decides the kind, unless the hints do.
    pub fn read(text: &str, hints: Hints<'_>) -> Result<Self, LineNote> {
        match (hints.format, hints.coordinates) {
            (None, None) if hints.columns.is_none() && graph::is_likely(text) => graph::read(text).map(Self::Graph),
            (None, None) if LinkTrace::is_likely(text, hints.columns) => {
                LinkTrace::read(text, hints.columns).map(Self::Links)
            }
            _ => formats::read(text, hints).map(Self::Movement),
        }
    }

    /// Reads the kind of file that the scenario's `key` should name. A file of another kind is read as that kind, so
    /// that the caller can name the right key.
    fn read_for(key: &str, text: &str, hints: Hints<'_>) -> Result<Self, LineNote> {
        let wanted = match key {
            "graph" => graph::read(text).map(Self::Graph),
            "link_trace" => LinkTrace::read(text, hints.columns).map(Self::Links),
            _ => formats::read(text, hints).map(Self::Movement),
        };
        wanted.or_else(|note| {
            Self::read(text, Hints::default())
                .ok()
                // Three columns of whole numbers may as well be positions that lack their header.
                .filter(|other| !matches!(other, Self::Links(trace) if trace.format == LinkFormat::SocioPatterns))
                .filter(|other| other.key() != key && hints.columns.is_none())
                .ok_or(note)
        })
    }

    /// Applies an activity file to a movement trace, and returns the file's warnings.
    pub fn add_activity(&mut self, (path, text): (&Path, &str)) -> Result<Vec<String>, InputError> {
        let Self::Movement(trace) = self else {
            return Err(InputError::new(format!(
                "{}: an activity file goes with movement, and not with links",
                path.display()
            )));
        };
        let notes = activity::apply(text, trace).map_err(|note| note.in_file(path))?;
        Ok(notes.into_iter().map(|note| note.in_file(path).to_string()).collect())
    }

    pub fn warnings(&self, path: &Path) -> impl Iterator<Item = String> {
        let (notes, last) = match self {
            Self::Movement(trace) => (&trace.warnings, trace.lacks_activity.as_ref()),
            Self::Graph(graph) => (&graph.warnings, None),
            Self::Links(trace) => (&trace.warnings, None),
        };
        notes.iter().chain(last).map(move |note| note.clone().in_file(path).to_string())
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
    pub fn read(file: &ScenarioFile, root: &At<'_>) -> Result<Self, InputError> {
        let mut sources = Self::default();
        if let Some((keys, name)) = file.mobility.as_ref().and_then(|keys| Some((keys, keys.trace.as_ref()?))) {
            let (at, columns) = (root.key("mobility"), headings(keys.columns.as_deref()));
            at.allow_only(
                &["trace", "model", "format", "columns", "coordinates", "activity", "map", "start"],
                "a `trace`",
            )?;
            let hints = Hints {
                format: at.choose("format", &keys.format, &Format::ALL)?,
                coordinates: at.choose("coordinates", &keys.coordinates, &Coordinates::ALL)?,
                columns: columns.as_deref(),
            };
            let (path, mut source) = open("mobility.trace", name, &at.key("trace"), hints)?;
            if let Some(Text(name)) = &keys.activity {
                let (path, text) = at.key("activity").read_file(name, MAX_TRACE_MEGABYTES)?;
                root.add_warnings(source.add_activity((&path, &text))?);
            }
            sources.add(path, source, root);
        }
        for (key, keys) in [("graph", &file.graph), ("link_trace", &file.link_trace)] {
            let (Some(NameOr(keys)), at) = (keys, root.key(key)) else { continue };
            let (name, columns) =
                (keys.file.as_ref().ok_or_else(|| at.error("`file` is missing"))?, headings(keys.columns.as_deref()));
            let (own, owner) = if key == "graph" {
                (&["quality"][..], "a graph")
            } else {
                (&["columns", "start"][..], "a link trace")
            };
            at.allow_only(&[own, &["file", "delay", "jitter", "loss", "rate", "signal"]].concat(), owner)?;
            let (path, source) =
                open(key, name, &at.key("file"), Hints { columns: columns.as_deref(), ..Hints::default() })?;
            sources.add(path, source, root);
        }
        Ok(sources)
    }

    fn add(&mut self, path: PathBuf, source: Source, root: &At<'_>) {
        root.add_warnings(source.warnings(&path));
        match source {
            Source::Movement(trace) => self.movement = Some(trace),
            Source::Graph(graph) => self.graph = Some((path, graph)),
            Source::Links(trace) => self.link_trace = Some((path, trace)),
        }
    }

    /// Writes down how each file was read.
    pub fn record(&self, in_effect: &InEffect) {
        if let Some(trace) = &self.movement {
            let values = Vec::from_iter(trace.columns.clone().map(|columns| ("columns", columns)));
            in_effect.add_notes("The file of movement", values, trace.warnings.iter().chain(&trace.lacks_activity));
        }
        if let Some((_, graph)) = &self.graph {
            in_effect.add_notes("The file of the graph", Vec::new(), &graph.warnings);
        }
        if let Some((_, trace)) = &self.link_trace {
            let values = vec![("format", trace.format.name().to_owned())];
            in_effect.add_notes("The file of the link trace", values, &trace.warnings);
        }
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

fn headings(columns: Option<&[Text]>) -> Option<Vec<String>> {
    Some(columns?.iter().map(|column| column.0.clone()).collect())
}

/// Reads the file that the scenario's `key` names, and refuses a file of another kind.
fn open(key: &str, Text(name): &Text, at: &At<'_>, hints: Hints<'_>) -> Result<(PathBuf, Source), InputError> {
    let (path, text) = at.read_file(name, MAX_TRACE_MEGABYTES)?;
    let source = Source::read_for(key, &text, hints).map_err(|note| note.in_file(&path))?;
    match source.key() == key {
        true => Ok((path, source)),
        false => Err(at.error(format!("{} is not a file for `{key}`: name it in `{}`", path.display(), source.key()))),
    }
}
