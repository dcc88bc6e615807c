//! A protocol's settings, as its `__init__` reads them.

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::values::{SettingError, Span, lasting};

/// The settings that the scenario gives. Ask for each that the protocol knows, and any other is then refused.
#[pyclass(module = "testbed")]
pub struct Settings(pub Option<node_agent::Settings>);

impl Settings {
    fn read<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(&mut node_agent::Settings, &'static str) -> Result<T, node_agent::SettingError>,
    ) -> PyResult<T> {
        const OF_THE_SCENARIO: [&str; 5] = ["protocol", "profile", "python", "command", "processes"];
        let is_word = !key.is_empty() && key.bytes().all(|it| matches!(it, b'a'..=b'z' | b'0'..=b'9' | b'_'));
        if !is_word || OF_THE_SCENARIO.contains(&key) {
            let others = OF_THE_SCENARIO.join(", ");
            return Err(PyValueError::new_err(format!(
                "a setting's name is a word in lower case, other than {others}"
            )));
        }
        let settings =
            self.0.as_mut().ok_or_else(|| PyRuntimeError::new_err("settings can be read only in `__init__`"))?;
        read(settings, lasting(key)).map_err(|error| SettingError::new_err((key.to_owned(), error.cause().to_owned())))
    }
}

#[pymethods]
impl Settings {
    /// Reads a setting that is on or off.
    fn switch(&mut self, key: &str, default: bool) -> PyResult<bool> {
        self.read(key, |settings, key| settings.switch(key, default))
    }

    /// Reads a whole number from `low` to `high`.
    #[pyo3(signature = (key, default, low = 0, high = i64::MAX))]
    fn integer(&mut self, key: &str, default: i64, low: i64, high: i64) -> PyResult<i64> {
        self.read(key, |settings, key| settings.number(key, default, low..=high))
    }

    /// Reads a number from `low` to `high`.
    #[pyo3(signature = (key, default, low = f64::NEG_INFINITY, high = f64::INFINITY))]
    fn number(&mut self, key: &str, default: f64, low: f64, high: f64) -> PyResult<f64> {
        let parse = |text: &str| {
            let number = text.trim().parse().ok().filter(|number| (low..=high).contains(number));
            number.ok_or_else(|| format!("`{text}` is not a number from {low} to {high}"))
        };
        self.read(key, |settings, key| settings.parsed_or(key, &default.to_string(), parse))
    }

    /// Reads a time such as `200ms`, and returns it in seconds. It is at least a millisecond, unless it `may_be_zero`.
    #[pyo3(signature = (key, default, *, may_be_zero = false))]
    fn duration(&mut self, key: &str, default: Span, may_be_zero: bool) -> PyResult<f64> {
        let read = if may_be_zero { node_agent::Settings::duration_or_zero } else { node_agent::Settings::duration };
        Ok(self.read(key, |settings, key| read(settings, key, default.exact))?.as_secs_f64())
    }

    /// Reads a setting as it was written.
    fn text(&mut self, key: &str, default: &str) -> PyResult<String> {
        self.read(key, |settings, key| settings.parsed_or(key, default, |text| Ok(text.to_owned())))
    }
}
