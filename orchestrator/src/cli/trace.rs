//! `testbed trace`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use node_agent::hosting::parse_duration;
use node_agent::{Position, Time};
use serde_json::json;

use crate::mobility::Track;
use crate::scenario::read_trace;

/// Describe a mobility trace, or say where its nodes are at one time
#[derive(Args)]
pub struct Trace {
    /// An ns-2 movement file
    file: PathBuf,
    /// Print each node's position at this time, such as 12.5s
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    at: Option<Duration>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Trace {
    pub fn run(self) -> Result<u8> {
        let mut warnings = Vec::new();
        let nodes = read_trace(&self.file, &mut warnings)?;
        warnings.iter().for_each(|warning| super::warn(warning));
        let text = match self.at {
            Some(at) => positions(&nodes, Time::ZERO + at, self.json),
            None => description(&nodes, self.json),
        };
        super::print(&text)?;
        Ok(super::PASSED)
    }
}

fn positions(nodes: &[(String, Track)], time: Time, as_json: bool) -> String {
    let places = nodes.iter().map(|(id, track)| (id, track.position(time)));
    if as_json {
        let nodes: Vec<_> = places.map(|(id, Position { x, y, z })| json!({"id": id, "position": [x, y, z]})).collect();
        return format!("{}\n", json!({ "nodes": nodes }));
    }
    places.map(|(id, Position { x, y, z })| format!("{id:>6} {x:>10.2} {y:>10.2} {z:>8.2}\n")).collect()
}

fn description(nodes: &[(String, Track)], as_json: bool) -> String {
    let tracks = || nodes.iter().map(|(_, track)| track);
    let extent = |axis: fn(Position) -> f64| {
        let values = || tracks().flat_map(Track::waypoints).map(|waypoint| axis(waypoint.position));
        [values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max)]
    };
    let (x, y) = (extent(|place| place.x), extent(|place| place.y));
    let last_arrival = tracks().map(|track| track.end().seconds).fold(0.0, f64::max);
    let top_speed = tracks().map(Track::top_speed).fold(0.0, f64::max);
    if as_json {
        return format!(
            "{}\n",
            json!({"node_count": nodes.len(), "last_arrival_s": last_arrival, "x": x, "y": y, "top_speed": top_speed})
        );
    }
    format!(
        "nodes         {}\nlast arrival  {last_arrival:.1} s\nx             {:.1} to {:.1} m\ny             {:.1} to {:.1} m\ntop speed     {top_speed:.2} m/s\n",
        nodes.len(),
        x[0],
        x[1],
        y[0],
        y[1],
    )
}
