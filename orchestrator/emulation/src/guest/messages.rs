//! What the testbed and its guest say to each other. Each message is a line of JSON, and each gets one answer.

use std::ffi::OsString;
use std::io::{self, Write};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use testbed_results::Run;
use testbed_run::Route;
use testbed_run::recording::Stop;
use testbed_scenario::Recipe;

/// The first message: what a child process would inherit.
#[derive(Serialize, Deserialize)]
pub struct Boot {
    pub folder: OsString,
    pub variables: Vec<(OsString, OsString)>,
}

/// The second message.
#[derive(Serialize, Deserialize)]
pub struct Open {
    pub recipe: Recipe,
    /// The hash of the scenario that the recipe must give.
    pub digest: String,
    pub folder: OsString,
    pub capture: bool,
    pub replay: bool,
    pub watches_files: bool,
}

#[derive(Serialize, Deserialize)]
pub enum Request {
    RunUntil(Duration),
    Apply(serde_json::Value),
    /// The routes of the node with this index.
    Routes(usize),
    ResultsSoFar,
    Finish(Option<Stop>),
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Done,
    Opened { zero: Duration },
    Reached(Duration, Option<Stop>),
    Routes(Vec<Route>),
    Run(Box<Run>, Option<Stop>),
}

pub type Answer = Result<Reply, Stop>;

pub fn send(to: impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut to = io::BufWriter::with_capacity(1 << 16, to);
    serde_json::to_writer(&mut to, message)?;
    to.write_all(b"\n").and_then(|()| to.flush())
}
