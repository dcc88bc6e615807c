//! Quantities that have a unit, and how people write them.

use std::time::Duration;

use crate::suggest::unknown_word;

/// A power level in decibels relative to one milliwatt.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Dbm(pub f64);

impl Dbm {
    /// The level of this many milliwatts.
    pub fn from_milliwatts(milliwatts: f64) -> Self {
        Self(10.0 * milliwatts.log10())
    }

    /// The level in milliwatts.
    pub fn milliwatts(self) -> f64 {
        10f64.powf(self.0 / 10.0)
    }
}

/// A rate in bits a second.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct BitRate(pub f64);

/// A position, in metres.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Position {
    /// The distance east of the origin.
    pub x: f64,
    /// The distance north of the origin.
    pub y: f64,
    /// The height above the origin.
    pub z: f64,
}

impl Position {
    /// The straight-line distance to `other`, in metres.
    #[inline]
    pub fn distance(self, other: Self) -> f64 {
        self.distance_squared(other).sqrt()
    }

    /// The square of [`distance`](Self::distance), which is cheaper to compute.
    #[inline]
    pub fn distance_squared(self, other: Self) -> f64 {
        let (x, y, z) = (self.x - other.x, self.y - other.y, self.z - other.z);
        x * x + y * y + z * z
    }
}

/// Reads a finite number and one of `units`, and returns the number times that unit's factor.
///
/// A unit named `""` allows a bare number. The exact spelling wins, then any letter case.
pub fn parse_quantity(text: &str, what: &str, example: &str, units: &[(&str, f64)]) -> Result<f64, String> {
    let text = text.trim();
    let number_ends = text.find(|c: char| !(c.is_ascii_digit() || "+-.eE".contains(c))).unwrap_or(text.len());
    let (number, unit) = text.split_at(number_ends);
    let Some(number) = number.parse::<f64>().ok().filter(|number| number.is_finite()) else {
        return Err(format!("`{text}` is not {what}: write it like `{example}`"));
    };
    let unit = unit.trim();
    let exact = units.iter().find(|(name, _)| *name == unit);
    match exact.or_else(|| units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))) {
        Some((_, factor)) if (number * factor).is_finite() => Ok(number * factor),
        Some(_) => Err(format!("`{text}` is too large")),
        None if unit.is_empty() && number == 0.0 => Ok(0.0),
        None if unit.is_empty() => Err(format!("`{text}` has no unit: write it like `{example}`")),
        None if unit.starts_with(',') => Err(format!("`{text}` has a comma: write decimals with a point")),
        None => {
            let names = units.iter().map(|(name, _)| *name).filter(|name| !name.is_empty());
            Err(format!("`{text}` is not {what}: {}", unknown_word("unit", unit, names)))
        }
    }
}

/// Reads a span of time such as `20s` or `1.5 ms`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    const UNITS: &[(&str, f64)] = &[
        ("s", 1e9),
        ("ms", 1e6),
        ("us", 1e3),
        ("µs", 1e3),
        ("ns", 1.0),
        ("min", 60e9),
        ("h", 3600e9),
        ("sec", 1e9),
        ("seconds", 1e9),
    ];
    // The limit is far enough from the end of `Time`'s 584 years that sums and small multiples stay exact.
    const MAX_NANOS: f64 = 366.0 * 86_400e9;
    match parse_quantity(text, "a time", "20s", UNITS)? {
        nanos if nanos < 0.0 => Err(format!("`{}` is negative", text.trim())),
        nanos if nanos > MAX_NANOS => Err(format!("`{}` is longer than a year", text.trim())),
        nanos => Ok(Duration::from_nanos(nanos.round() as u64)),
    }
}

/// Reads `true` or `false`, or another usual spelling of them.
pub fn parse_switch(text: &str) -> Result<bool, String> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err(format!("`{text}` is neither `true` nor `false`")),
    }
}

/// Reads a rate such as `2Mbit/s`, and returns it in bits a second.
pub fn parse_bit_rate(text: &str) -> Result<f64, String> {
    const UNITS: &[(&str, f64)] = &[
        ("bit/s", 1.0),
        ("kbit/s", 1e3),
        ("Mbit/s", 1e6),
        ("Gbit/s", 1e9),
        ("bps", 1.0),
        ("kbps", 1e3),
        ("Mbps", 1e6),
        ("Gbps", 1e9),
        ("kb/s", 1e3),
        ("Mb/s", 1e6),
        ("kbit", 1e3),
        ("Mbit", 1e6),
        ("Gbit", 1e9),
    ];
    // Letter case is usually ignored, but here that would turn bytes into bits.
    if text.ends_with("Bps") || text.ends_with("B/s") || text.ends_with("B/S") {
        return Err(format!("`{text}` looks like bytes a second: write the rate in bits, like `2Mbit/s`"));
    }
    parse_quantity(text, "a rate", "2Mbit/s", UNITS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_as_people_write_them() {
        for (text, micros) in
            [("20s", 20_000_000), (" 1.5 MS ", 1500), ("1e-3s", 1000), ("2min", 120_000_000), ("0", 0)]
        {
            assert_eq!(parse_duration(text), Ok(Duration::from_micros(micros)), "{text}");
        }
    }

    #[test]
    fn a_bad_duration_names_its_cause() {
        for (text, cause) in [
            ("20", "no unit"),
            ("5mss", "did you mean `ms`"),
            ("-1s", "negative"),
            ("NaNs", "not a time"),
            ("1e400s", "not a time"),
            ("1e300s", "too large"),
            ("9000h", "longer than a year"),
            ("1,5s", "comma"),
            ("", "not a time"),
        ] {
            let error = parse_duration(text).unwrap_err();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
