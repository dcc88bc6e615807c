//! `testbed trace`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use node_agent::hosting::parse_duration;
use node_agent::{Position, Registry, Time};
use serde_json::{Value, json};
use testbed_input::{InputError, read_text};
use testbed_model::mobility::Track;
use testbed_model::mobility::formats::{Coordinates, Format, Hints, TracedNode, to_ns2};
use testbed_report::{self as report, NodePath};
use testbed_results::store;
use testbed_scenario::{MAX_TRACE_MEGABYTES, Purpose, Scenario, Source, examples};

use super::scenario_arguments::ScenarioArguments;
use super::{PASSED, print, print_stderr, warn};

/// Describe, plot or export the movement of a trace or a scenario. It also describes graphs and link traces
#[derive(Args)]
#[command(
    mut_arg("file", |file| file.help("A trace, a graph, an example, or a scenario whose name ends in .yaml")),
    after_help = "Examples:\n  testbed trace cars.fcd.xml --at 12.5s\n  testbed trace walk.movements.gz --plot walk.png\n  \
                  testbed trace qmrs-80 --seed 7 --export seed7.ns_movements"
)]
pub struct Trace {
    #[command(flatten)]
    input: ScenarioArguments,
    /// The trace's format, where its content cannot tell
    #[arg(long, value_parser = PossibleValuesParser::new(Format::ALL.map(|(name, _)| name)).try_map(|name| named(name, &Format::ALL)))]
    format: Option<Format>,
    /// The first columns of a table that has no header or an unknown header, such as time,id,x,y
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    columns: Option<Vec<String>>,
    /// What the trace's x and y are, where its content cannot tell
    #[arg(long, value_parser = PossibleValuesParser::new(Coordinates::ALL.map(|(name, _)| name)).try_map(|name| named(name, &Coordinates::ALL)))]
    coordinates: Option<Coordinates>,
    /// The file in which SUMO's traceExporter says when each node is on the road
    #[arg(long, value_name = "FILE")]
    activity: Option<PathBuf>,
    /// Print the position of each node that is present at this time, such as 12.5s
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    at: Option<Duration>,
    /// Draw the nodes' paths in a .pdf, .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Write the movement as an ns-2 file, which ns-3 reads too
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn named<T: Copy>(name: String, all: &[(&str, T)]) -> Result<T, String> {
    all.iter().find(|(known, _)| *known == name).map(|(_, choice)| *choice).ok_or(name)
}

impl Trace {
    pub fn run(self, registry: &Registry) -> Result<u8> {
        let file = &self.input.file;
        let fault = |cause: &str| InputError::in_file(file, cause);
        let is_yaml = file.extension().is_some_and(|kind| kind == "yaml" || kind == "yml");
        let (format, nodes) = if is_yaml || examples::named_by(file).is_some() {
            if self.format.is_some() || self.columns.is_some() || self.coordinates.is_some() || self.activity.is_some()
            {
                bail!(fault("is a scenario, whose `mobility` says how its trace is read"));
            }
            let scenario = self.input.load(Purpose::Run, registry)?;
            let unused = ["backend", "routing", "radio", "obstacles", "workloads", "expect", "compare", "plots"];
            self.input.warn_of_unused(&unused, "it does not change the movement");
            if self.at.is_some_and(|at| at > scenario.duration) {
                bail!(fault(&format!("its movement ends at {:?}: give a longer --duration", scenario.duration)));
            }
            ("scenario", movement_of(&scenario))
        } else if !self.input.overrides().is_empty() {
            bail!(fault("is no scenario, so it has no values to change"));
        } else {
            match self.read()? {
                Source::Movement(trace) => (trace.format.name(), trace.nodes),
                _ if self.at.is_some() || self.plot.is_some() || self.export.is_some() => ("links", Vec::new()),
                Source::Graph(graph) => {
                    let is_first = |[from, to]: &&[usize; 2]| from < to || !graph.links.contains_key(&[*to, *from]);
                    let links = graph.links.keys().filter(is_first).count();
                    return self.show(&json!({"format": "graph", "node_count": graph.ids.len(), "links": links}));
                }
                Source::Links(trace) => {
                    let last = trace.rows.iter().map(|row| row.at.as_secs_f64()).fold(0.0, f64::max);
                    let (nodes, changes) = (trace.ids.len(), trace.rows.len());
                    return self.show(&json!({"format": "link trace", "node_count": nodes, "changes": changes, "last_change_s": last}));
                }
            }
        };
        if nodes.is_empty() {
            bail!(fault("has links, and no positions"));
        }
        if let Some(target) = &self.plot {
            if report::ImageFormat::of(target).is_none() {
                bail!(InputError::new(format!("--plot {}: the name must end in .pdf, .svg or .png", target.display())));
            }
            report::write_tracks(
                &file.file_name().unwrap_or_default().to_string_lossy(),
                &paths(&nodes),
                self.check(target)?,
            )?;
            print_stderr(&format!("the plot is in {}", target.display()));
        }
        if let Some(target) = &self.export {
            let (text, losses) = to_ns2(&nodes);
            losses.into_iter().for_each(warn);
            store::write_file(self.check(target)?, text)?;
            print_stderr(&format!("the movement is in {}", target.display()));
        }
        match self.at {
            Some(at) => print(&positions(&nodes, Time::ZERO + at, self.json)).map(|()| PASSED),
            None => self.show(&description(format, &nodes)),
        }
    }

    /// Reads a file that is not a scenario, and shows its warnings.
    fn read(&self) -> Result<Source, InputError> {
        let file = &self.input.file;
        let hints = Hints { format: self.format, columns: self.columns.as_deref(), coordinates: self.coordinates };
        let mut source =
            Source::read(&read_text(file, MAX_TRACE_MEGABYTES)?, hints).map_err(|note| note.in_file(file))?;
        tracing::info!(?file, "read the trace");
        if let Some(path) = &self.activity {
            source
                .add_activity((path, &read_text(path, MAX_TRACE_MEGABYTES)?))?
                .iter()
                .for_each(|warning| warn(warning));
        }
        source.warnings(file).for_each(|warning| warn(&warning));
        Ok(source)
    }

    fn check<'a>(&self, target: &'a Path) -> Result<&'a Path, InputError> {
        match target.canonicalize().is_ok_and(|target| self.input.file.canonicalize().is_ok_and(|file| file == target))
        {
            true => Err(InputError::new(format!("{} is the file being read: write to another", target.display()))),
            false => Ok(target),
        }
    }

    fn show(&self, facts: &Value) -> Result<u8> {
        let line = |(key, value): (&String, &Value)| {
            let (label, unit) = match key.as_str() {
                "node_count" => ("nodes", ""),
                "top_speed" => ("top speed", " m/s"),
                "x" | "y" | "z" => (key.as_str(), " m"),
                _ => key.strip_suffix("_s").map_or((key.as_str(), ""), |label| (label, " s")),
            };
            let number = |value: &Value| ((value.as_f64().unwrap_or(0.0) * 100.0).round() / 100.0).to_string();
            let text = match value {
                Value::String(text) => text.clone(),
                Value::Array(ends) => Vec::from_iter(ends.iter().map(number)).join(" to "),
                _ => number(value),
            };
            format!("{:<14}{text}{unit}\n", label.replace('_', " "))
        };
        let text =
            if self.json { format!("{facts}\n") } else { facts.as_object().into_iter().flatten().map(line).collect() };
        print(&text).map(|()| PASSED)
    }
}

/// The tracks of the nodes that have positions, cut at the end of the run.
fn movement_of(scenario: &Scenario) -> Vec<TracedNode> {
    let traced = |node| {
        let mut track = scenario.world.with_track(node, |track| track.since(0.0))?;
        if track.end().seconds > scenario.duration.as_secs_f64() {
            track.cut_at(scenario.duration.as_secs_f64());
        }
        Some(TracedNode { id: scenario.node(node).name.clone(), track, stays: scenario.world.script.stays(node) })
    };
    scenario.node_ids().filter_map(traced).collect()
}

fn paths(nodes: &[TracedNode]) -> Vec<NodePath> {
    let path = |node: &TracedNode| {
        // Two waypoints at one time are a jump, which leaves no line.
        let segments = node.track.waypoints().chunk_by(|a, b| a.seconds < b.seconds || a.position == b.position);
        let segments =
            segments.map(|segment| segment.iter().map(|point| (point.position.x, point.position.y)).collect());
        NodePath { name: node.id.clone(), segments: segments.collect() }
    };
    nodes.iter().map(path).collect()
}

fn positions(nodes: &[TracedNode], time: Time, as_json: bool) -> String {
    let present = nodes.iter().filter(|node| node.is_present(time.as_secs_f64()));
    let places = present.map(|node| (&node.id, node.track.position(time)));
    if as_json {
        let nodes: Vec<_> = places.map(|(id, Position { x, y, z })| json!({"id": id, "position": [x, y, z]})).collect();
        return format!("{}\n", json!({ "nodes": nodes }));
    }
    places.map(|(id, Position { x, y, z })| format!("{id:>6} {x:>10.2} {y:>10.2} {z:>8.2}\n")).collect()
}

fn description(format: &str, nodes: &[TracedNode]) -> Value {
    let tracks = || nodes.iter().map(|node| &node.track);
    let extent = |axis: fn(Position) -> f64| {
        let values = || tracks().flat_map(Track::waypoints).map(|waypoint| axis(waypoint.position));
        [values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max)]
    };
    json!({
        "format": format,
        "node_count": nodes.len(),
        "first_time_s": tracks().map(|track| track.waypoints()[0].seconds).fold(f64::INFINITY, f64::min),
        "last_arrival_s": tracks().map(|track| track.end().seconds).fold(0.0, f64::max),
        "x": extent(|place| place.x),
        "y": extent(|place| place.y),
        "z": extent(|place| place.z),
        "top_speed": tracks().map(Track::top_speed).fold(0.0, f64::max),
    })
}
