//! A protocol's settings, whether they come from a scenario, a profile or a configuration file.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::suggest::unknown_word;
use crate::units::{parse_duration, parse_switch};

/// Settings as they were written, by lower-case key.
pub type SettingValues = BTreeMap<String, String>;

/// The settings that a user gave. A protocol asks for each one it knows; any other is then refused.
#[derive(Debug)]
pub struct Settings {
    values: SettingValues,
    known: Vec<&'static str>,
    /// The defaults that stood in for switches, numbers and times that were not given.
    defaults: SettingValues,
    bare_times_are_millis: bool,
}

/// A setting that cannot be used. The caller adds the file and the line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SettingError {
    key: String,
    cause: String,
}

impl SettingError {
    /// An error about the setting `key`.
    pub fn new(key: &str, cause: impl Into<String>) -> Self {
        Self { key: key.to_owned(), cause: cause.into() }
    }

    /// The setting at fault.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// What is wrong with it.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for SettingError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.key, self.cause)
    }
}

impl std::error::Error for SettingError {}

impl Settings {
    /// Settings from keys and values. The letter case of a key does not matter, and the last value wins.
    pub fn new<K: AsRef<str>, V: Into<String>>(values: impl IntoIterator<Item = (K, V)>) -> Self {
        let values = values.into_iter().map(|(key, value)| (key.as_ref().to_lowercase(), value.into())).collect();
        Self { values, known: Vec::new(), defaults: SettingValues::new(), bare_times_are_millis: false }
    }

    /// Only a configuration file may leave out the unit: in a scenario, `hello_interval: 1` more likely means 1 s.
    pub(crate) fn with_bare_times_in_millis(self) -> Self {
        Self { bare_times_are_millis: true, ..self }
    }

    /// The setting `key` as read by `parse`, or `None` when the user did not give it.
    pub fn parsed<T>(
        &mut self,
        key: &'static str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>, SettingError> {
        self.known.push(key);
        self.values.get(key).map(|text| parse(text).map_err(|cause| SettingError::new(key, cause))).transpose()
    }

    /// A setting that is on or off.
    pub fn switch(&mut self, key: &'static str, default: bool) -> Result<bool, SettingError> {
        let given = self.parsed(key, parse_switch)?;
        Ok(given.unwrap_or_else(|| self.fall_back(key, default.to_string(), default)))
    }

    /// A whole number within `range`.
    pub fn number<T>(&mut self, key: &'static str, default: T, range: RangeInclusive<T>) -> Result<T, SettingError>
    where
        T: std::str::FromStr + PartialOrd + fmt::Display,
    {
        let parse = |text: &str| {
            let number = text.trim().parse().ok().filter(|number| range.contains(number));
            number.ok_or_else(|| format!("`{text}` is not a whole number from {} to {}", range.start(), range.end()))
        };
        let given = self.parsed(key, parse)?;
        Ok(given.unwrap_or_else(|| self.fall_back(key, default.to_string(), default)))
    }

    /// A span of time of at least a millisecond.
    pub fn duration(&mut self, key: &'static str, default: Duration) -> Result<Duration, SettingError> {
        match self.duration_or_zero(key, default)? {
            span if span < Duration::from_millis(1) => Err(SettingError::new(key, "must be at least 1ms")),
            span => Ok(span),
        }
    }

    /// A span of time that may be zero.
    pub fn duration_or_zero(&mut self, key: &'static str, default: Duration) -> Result<Duration, SettingError> {
        let in_millis = self.bare_times_are_millis;
        let parse = |text: &str| match text.trim().parse::<f64>() {
            Ok(_) if in_millis => parse_duration(&format!("{text}ms")),
            _ => parse_duration(text),
        };
        let given = self.parsed(key, parse)?;
        Ok(given.unwrap_or_else(|| self.fall_back(key, format!("{}ns", default.as_nanos()), default)))
    }

    fn fall_back<T>(&mut self, key: &str, text: String, default: T) -> T {
        self.defaults.insert(key.to_owned(), text);
        default
    }

    /// What was given, and the defaults for the rest of what was asked for.
    pub(crate) fn into_effective(self) -> SettingValues {
        self.defaults.into_iter().chain(self.values).collect()
    }

    /// Fails on the first setting that nothing asked for.
    pub(crate) fn refuse_unknown(&self) -> Result<(), SettingError> {
        match self.values.keys().find(|key| !self.known.contains(&key.as_str())) {
            Some(key) => Err(SettingError::new(key, unknown_word("setting", key, self.known.iter().copied()))),
            None => Ok(()),
        }
    }
}
