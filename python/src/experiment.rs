//! An experiment on the virtual clock, and results, for the package's classes of those names.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::Duration;

use node_agent::Position;
use pyo3::prelude::*;
use testbed::{Clock, Setup, hosting};
use testbed_results::study::Plan;
use testbed_results::{Comparison, store};

use crate::class;
use crate::protocol::HAS_FAILED;
use crate::values::{self, Address, InputError, RunError};

fn raised(error: testbed::Error) -> PyErr {
    if error.is_bad_input() { InputError::new_err(error.to_string()) } else { RunError::new_err(error.to_string()) }
}

fn failed(error: impl std::fmt::Display) -> PyErr {
    RunError::new_err(format!("{error:#}"))
}

#[pyclass(unsendable, module = "testbed._native")]
pub struct Experiment {
    open: Option<testbed::Experiment>,
    has_stopped: bool,
}

const CLOSED: &str = "this experiment has been finished or closed";

impl Experiment {
    fn open(&mut self) -> PyResult<&mut testbed::Experiment> {
        self.open.as_mut().ok_or_else(|| InputError::new_err(CLOSED))
    }
}

#[pymethods]
impl Experiment {
    #[new]
    fn new(
        source: String,
        is_text: bool,
        changes: Vec<String>,
        classes: HashMap<String, Bound<'_, PyAny>>,
        out: Option<PathBuf>,
    ) -> PyResult<Self> {
        HAS_FAILED.set(false);
        let mut registry = class::registry();
        for (name, protocol) in classes {
            registry = registry.with(class::define(&name, name.clone(), None, &protocol)?);
        }
        let setup = if is_text { Setup::text(source) } else { Setup::file(source) };
        let setup = out.into_iter().fold(changes.into_iter().fold(setup.protocols(registry), Setup::set), Setup::out);
        Ok(Self { open: Some(setup.open(Clock::Virtual).map_err(raised)?), has_stopped: false })
    }

    /// The time now, and that of the end.
    fn times(&mut self) -> PyResult<(f64, f64)> {
        self.open().map(|run| (run.now().as_secs_f64(), run.duration().as_secs_f64()))
    }

    fn warnings(&mut self, skip: usize) -> PyResult<Vec<String>> {
        Ok(self.open()?.warnings().iter().skip(skip).cloned().collect())
    }

    fn run_until(&mut self, time: f64) -> PyResult<()> {
        HAS_FAILED.set(false);
        let outcome = self.open()?.run_until(Duration::try_from_secs_f64(time.max(0.0)).unwrap_or(Duration::MAX));
        self.has_stopped = outcome.is_err();
        outcome.map_err(raised)
    }

    fn has_stopped(&self) -> bool {
        self.has_stopped
    }

    fn apply(&mut self, event: &str) -> PyResult<()> {
        self.open()?.apply(event).map_err(raised)
    }

    fn move_node(&mut self, node: &str, x: f64, y: f64, z: f64) -> PyResult<()> {
        self.open()?.move_node(node, Position { x, y, z }).map_err(raised)
    }

    fn position<'py>(&mut self, py: Python<'py>, node: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.open()?.position(node).map_err(raised)?.map(|place| values::position(py, place)).transpose()
    }

    fn address(&mut self, node: &str) -> PyResult<Address> {
        hosting::address(self.open()?, node).map(Address).map_err(raised)
    }

    fn nodes(&mut self) -> PyResult<Vec<String>> {
        Ok(self.open()?.nodes().map(str::to_owned).collect())
    }

    /// The links, in the JSON of `testbed status`.
    fn links(&mut self) -> PyResult<String> {
        serde_json::to_string(&hosting::links(self.open()?)).map_err(failed)
    }

    fn routes(&mut self, node: &str) -> PyResult<Vec<(String, String, Option<String>)>> {
        let routes = self.open()?.routes(node).map_err(raised)?;
        Ok(routes.into_iter().map(|route| (route.to, route.via, route.interface)).collect())
    }

    fn measure(&mut self, name: &str) -> PyResult<Option<f64>> {
        self.open()?.results().and_then(|results| results.measure(name)).map_err(raised)
    }

    fn results(&mut self) -> PyResult<Run> {
        hosting::run_so_far(self.open()?).map(Run).map_err(raised)
    }

    fn finish(&mut self) -> PyResult<Run> {
        hosting::finish(self.open.take().ok_or_else(|| InputError::new_err(CLOSED))?).map(Run).map_err(raised)
    }

    fn close(&mut self) {
        self.open = None;
    }
}

/// Results that are in no folder.
#[pyclass(frozen, module = "testbed._native")]
pub struct Run(testbed_results::Run);

#[pymethods]
impl Run {
    fn json(&self) -> PyResult<String> {
        store::results_text(&self.0.results).map_err(failed)
    }

    fn write(&self, folder: PathBuf) -> PyResult<()> {
        store::write(&self.0, &folder).map_err(failed)
    }

    fn __str__(&self) -> String {
        testbed_report::summary(&self.0.results)
    }
}

/// What the command printed for the run or the study in a folder.
#[pyfunction]
pub fn summary_of(folder: PathBuf) -> PyResult<String> {
    let refused = |error: &dyn std::fmt::Display| InputError::new_err(format!("{error:#}"));
    if folder.join(store::RESULTS).exists() {
        let results = store::read_json(&folder.join(store::RESULTS)).map_err(|error| refused(&error))?;
        return Ok(testbed_report::summary_with_warning(&results));
    }
    let plan = Plan::read(&folder).map_err(|error| refused(&error))?;
    let results = plan.read_runs(&folder).map_err(|error| refused(&error))?;
    Ok(testbed_report::tables(&Comparison::new(&plan, &results, &[])))
}
