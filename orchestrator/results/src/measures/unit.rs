//! The units of measures, and how values in them are read and shown.

use node_agent_core::hosting::{parse_duration, parse_quantity, parse_switch};
use testbed_input::units::{parse_bit_rate, parse_bytes, parse_energy, parse_fraction};

use crate::statistics::Estimate;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    /// A plain number. The text says what is counted, for the axis of a plot.
    Number(&'static str),
    /// A fraction from 0 to 1, which is shown as a percentage.
    Share,
    /// True or false, which are read as 1 and 0.
    Switch,
    Microseconds,
    Milliseconds,
    Seconds,
    Kbps,
    Bytes,
    Joules,
    Microjoules,
}

impl Unit {
    /// The unit as it is shown beside a value or on an axis.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Number(counted) => counted,
            Self::Share => "%",
            Self::Switch => "",
            Self::Microseconds => "us",
            Self::Milliseconds => "ms",
            Self::Seconds => "s",
            Self::Kbps => "kbit/s",
            Self::Bytes => "bytes",
            Self::Joules => "J",
            Self::Microjoules => "uJ",
        }
    }

    /// The unit as it is written in the name of a field, such as `delay_ms`.
    pub fn suffix(self) -> &'static str {
        match self {
            Self::Number(_) | Self::Share | Self::Switch | Self::Bytes => "",
            Self::Microseconds => "_us",
            Self::Milliseconds => "_ms",
            Self::Seconds => "_s",
            Self::Kbps => "_kbps",
            Self::Joules => "_j",
            Self::Microjoules => "_uj",
        }
    }

    /// Reads a value that a user wrote, such as `0.05s`, and converts it to this unit.
    pub fn parse(self, text: &str) -> Result<f64, String> {
        let nanos = || parse_duration(text).map(|time| time.as_nanos() as f64);
        match self {
            Self::Number(_) => parse_quantity(text, "a number", "3", &[("", 1.0)]),
            Self::Share => parse_fraction(text),
            Self::Switch => parse_switch(text).map(f64::from),
            Self::Microseconds => Ok(nanos()? / 1e3),
            Self::Milliseconds => Ok(nanos()? / 1e6),
            Self::Seconds => Ok(nanos()? / 1e9),
            Self::Kbps => Ok(parse_bit_rate(text)? / 1000.0),
            Self::Bytes => Ok(parse_bytes(text)? as f64),
            Self::Joules => Ok(parse_energy(text)?.0),
            Self::Microjoules => {
                parse_energy(text).map(|energy| energy.0 * 1e6).map_err(|cause| cause.replace("50J", "50uJ"))
            }
        }
    }

    /// Formats a value for a verdict, with enough digits that a near miss does not look like a pass.
    pub fn show(self, value: f64) -> String {
        let digits = |value: f64| format!("{value:.3}").trim_end_matches('0').trim_end_matches('.').to_owned();
        match self {
            Self::Number(_) => digits(value),
            Self::Share => format!("{}%", digits(value * 100.0)),
            Self::Switch => (value != 0.0).to_string(),
            _ => format!("{} {}", digits(value), self.symbol()),
        }
    }
}

impl Estimate {
    /// The estimate in the unit that tables and plots show, where a share is a percentage.
    pub fn as_shown(self, unit: Unit) -> Self {
        let scale = if unit == Unit::Share { 100.0 } else { 1.0 };
        Self { mean: self.mean * scale, ci95: self.ci95.map(|half| half * scale), ..self }
    }
}
