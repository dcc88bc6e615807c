//! A protocol's settings, whether they come from a scenario, a profile or a configuration file.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::suggest::unknown_word;
use crate::units::{parse_duration, parse_switch};

/// Settings as they were written, by lower-case key.
pub type SettingValues = BTreeMap<String, String>;

/// The settings that a user gave. A protocol asks for each setting that it knows, and any other is then refused.
#[derive(Debug)]
pub struct Settings {
    values: SettingValues,
    /// The settings that have been asked for, in the order of asking.
    known: Vec<SettingInfo>,
    bare_times_are_millis: bool,
}

/// One setting as a protocol has read it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SettingInfo {
    /// The setting's name.
    pub key: &'static str,
    /// The value in effect, in a spelling that reads back the same, or `None` if there is no given value or default.
    pub value: Option<String>,
    /// The setting's role in this protocol.
    pub role: SettingRole,
}

/// The role that a setting has in one protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SettingRole {
    /// The setting means the same in every protocol that has it, so a study gives it the same value in all.
    Common,
    /// The setting is part of the protocol's own mechanism, so a study leaves it alone.
    Mechanism,
    /// The setting describes the node's radio, so the testbed can give a better value than the default.
    Radio,
    /// The setting is a choice in other protocols and fixed in this protocol, so a user cannot give it.
    Fixed,
    /// The setting is accepted and changes nothing, for the reason given.
    Unused(&'static str),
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

    /// What is wrong with the setting.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for SettingError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // An error about no one setting has an empty key.
        write!(f, "{}{}{}", self.key, if self.key.is_empty() { "" } else { ": " }, self.cause)
    }
}

impl std::error::Error for SettingError {}

impl Settings {
    /// Creates settings from keys and values. The letter case of a key does not matter, and the last value wins.
    pub fn new<K: AsRef<str>, V: Into<String>>(values: impl IntoIterator<Item = (K, V)>) -> Self {
        let values = values.into_iter().map(|(key, value)| (key.as_ref().to_lowercase(), value.into())).collect();
        Self { values, known: Vec::new(), bare_times_are_millis: false }
    }

    /// Reads times with no unit as milliseconds. Only a configuration file may leave out the unit: in a scenario,
    /// `hello_interval: 1` more likely means 1 s.
    #[doc(hidden)]
    pub fn with_bare_times_in_millis(self) -> Self {
        Self { bare_times_are_millis: true, ..self }
    }

    /// The setting `key` as read by `parse`, or `None` when the user did not give it.
    pub fn parsed<T>(
        &mut self,
        key: &'static str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>, SettingError> {
        let given = self.values.get(key);
        if self.known.iter().all(|known| known.key != key) {
            let value = given.map(|text| text.trim().to_owned());
            self.known.push(SettingInfo { key, value, role: SettingRole::Common });
        }
        given.map(|text| parse(text).map_err(|cause| SettingError::new(key, cause))).transpose()
    }

    /// Reads a setting that has a default. The default is written as a user would write it, so
    /// that results can show it.
    #[doc(hidden)]
    pub fn parsed_or<T>(
        &mut self,
        key: &'static str,
        default: &str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<T, SettingError> {
        match self.parsed(key, &parse)? {
            Some(given) => Ok(given),
            None => {
                self.record_value(key, default.to_owned());
                parse(default).map_err(|cause| SettingError::new(key, cause))
            }
        }
    }

    /// Reads a setting that is on or off.
    pub fn switch(&mut self, key: &'static str, default: bool) -> Result<bool, SettingError> {
        let is_on = self.parsed(key, parse_switch)?.unwrap_or(default);
        self.record_value(key, is_on.to_string());
        Ok(is_on)
    }

    /// Reads a whole number within `range`.
    pub fn number<T>(&mut self, key: &'static str, default: T, range: RangeInclusive<T>) -> Result<T, SettingError>
    where
        T: std::str::FromStr + PartialOrd + fmt::Display,
    {
        let parse = |text: &str| {
            let number = text.trim().parse().ok().filter(|number| range.contains(number));
            number.ok_or_else(|| format!("`{text}` is not a whole number from {} to {}", range.start(), range.end()))
        };
        let number = self.parsed(key, parse)?.unwrap_or(default);
        self.record_value(key, number.to_string());
        Ok(number)
    }

    /// Reads a span of time of at least a millisecond.
    pub fn duration(&mut self, key: &'static str, default: Duration) -> Result<Duration, SettingError> {
        match self.duration_or_zero(key, default)? {
            span if span < Duration::from_millis(1) => Err(SettingError::new(key, "must be at least 1ms")),
            span => Ok(span),
        }
    }

    /// Reads a span of time that may be zero.
    pub fn duration_or_zero(&mut self, key: &'static str, default: Duration) -> Result<Duration, SettingError> {
        let in_millis = self.bare_times_are_millis;
        let parse = |text: &str| match text.trim().parse::<f64>() {
            Ok(_) if in_millis => parse_duration(&format!("{text}ms")),
            _ => parse_duration(text),
        };
        let span = self.parsed(key, parse)?.unwrap_or(default);
        self.record_value(key, if span.is_zero() { "0s".to_owned() } else { format!("{span:?}") });
        Ok(span)
    }

    fn record_value(&mut self, key: &str, value: String) {
        if let Some(known) = self.known.iter_mut().find(|known| known.key == key) {
            known.value = Some(value);
        }
    }

    /// Gives a role to each of `keys` that has been read.
    pub(crate) fn assign(&mut self, keys: &[&str], role: SettingRole) {
        self.known.iter_mut().filter(|known| keys.contains(&known.key)).for_each(|known| known.role = role);
    }

    /// Records that `keys` change nothing, and why, unless they are `in_use`.
    pub(crate) fn unused_unless(&mut self, in_use: bool, keys: &[&str], reason: &'static str) {
        if !in_use {
            self.assign(keys, SettingRole::Unused(reason));
        }
    }

    /// Records a switch that other protocols have, and that is always `value` in this protocol.
    pub(crate) fn fixed(&mut self, key: &'static str, value: bool) -> bool {
        self.known.push(SettingInfo { key, value: Some(value.to_string()), role: SettingRole::Fixed });
        value
    }

    /// The settings that have been asked for.
    pub(crate) fn into_known(self) -> Vec<SettingInfo> {
        self.known
    }

    /// A warning for each setting that was given and changes nothing.
    pub(crate) fn unused_setting_warnings(&self, protocol: &str) -> Vec<SettingError> {
        let warning = |known: &SettingInfo| match known.role {
            SettingRole::Unused(reason) if self.values.contains_key(known.key) => {
                Some(SettingError::new(known.key, format!("has no effect on {protocol}: {reason}")))
            }
            _ => None,
        };
        self.known.iter().filter_map(warning).collect()
    }

    /// Fails on the first setting that nothing asked for.
    #[doc(hidden)]
    pub fn refuse_unknown(&self) -> Result<(), SettingError> {
        let accepted = || self.known.iter().filter(|known| known.role != SettingRole::Fixed).map(|known| known.key);
        match self.values.keys().find(|key| !accepted().any(|known| known == *key)) {
            Some(key) => Err(SettingError::new(key, unknown_word("setting", key, accepted()))),
            None => Ok(()),
        }
    }
}
