//! Units that only the orchestrator needs, and how people write them.

pub use node_agent_core::hosting::parse_bit_rate;
use node_agent_core::hosting::parse_quantity;
use node_agent_core::{BitRate, Dbm};

/// A ratio of powers in decibels.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Db(pub f64);

impl Db {
    pub fn ratio(self) -> f64 {
        10f64.powf(self.0 / 10.0)
    }
}

/// A power in milliwatts, the unit in which powers can be added.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Milliwatts(pub f64);

impl Milliwatts {
    pub fn dbm(self) -> Dbm {
        Dbm::from_milliwatts(self.0)
    }
}

impl From<Dbm> for Milliwatts {
    fn from(level: Dbm) -> Self {
        Self(level.milliwatts())
    }
}

/// Reads `10%` or `0.1`.
pub fn parse_fraction(text: &str) -> Result<f64, String> {
    match parse_quantity(text, "a share", "10%", &[("%", 1.0), ("", 100.0)])? / 100.0 {
        share if (0.0..=1.0).contains(&share) => Ok(share),
        _ => Err(format!("`{text}` is not from 0% to 100%: without `%`, a share is from 0 to 1")),
    }
}

/// Reads a rate that a link or a flow can have.
pub fn parse_rate(text: &str) -> Result<BitRate, String> {
    match parse_bit_rate(text)? {
        rate if (1.0..=1e12).contains(&rate) => Ok(BitRate(rate)),
        _ => Err(format!("`{text}` is not from 1bit/s to 1000Gbit/s")),
    }
}

pub fn parse_attenuation(text: &str) -> Result<Db, String> {
    match parse_quantity(text, "an attenuation", "20dB", &[("dB", 1.0), ("", 1.0)])? {
        decibels if (0.0..=1000.0).contains(&decibels) => Ok(Db(decibels)),
        _ => Err(format!("`{text}` is not from 0dB to 1000dB: an attenuation is how much weaker the signal is")),
    }
}

pub fn parse_bytes(text: &str) -> Result<usize, String> {
    const BYTES: &[(&str, f64)] = &[
        ("", 1.0),
        ("B", 1.0),
        ("bytes", 1.0),
        ("kB", 1e3),
        ("MB", 1e6),
        ("GB", 1e9),
        ("KiB", 1024.0),
        ("MiB", 1_048_576.0),
        ("GiB", 1_073_741_824.0),
    ];

    match parse_quantity(text, "a size", "64", BYTES)? {
        _ if text.trim_end().ends_with('b') && text.contains(['k', 'K', 'm', 'M', 'g', 'G']) => {
            Err(format!("`{text}` could mean bits: write kB, MB or GB"))
        }
        bytes if (bytes - bytes.round()).abs() < 1e-6 && bytes >= 0.0 => Ok(bytes.round() as usize),
        _ => Err(format!("`{text}` is not a whole number of bytes")),
    }
}

/// A number as a user wrote it, with a unit of any kind or with none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity {
    pub number: f64,
    /// The usual spelling of the unit, which is empty for a bare number.
    pub unit: &'static str,
}

impl Quantity {
    /// The units of each kind, with their sizes. Of two spellings of one unit, the usual one is first.
    const UNITS: [&[(&str, f64)]; 11] = [
        &[
            ("s", 1.0),
            ("ms", 1e-3),
            ("µs", 1e-6),
            ("us", 1e-6),
            ("ns", 1e-9),
            ("min", 60.0),
            ("h", 3600.0),
            ("sec", 1.0),
        ],
        &[
            ("bit/s", 1.0),
            ("kbit/s", 1e3),
            ("Mbit/s", 1e6),
            ("Gbit/s", 1e9),
            ("bps", 1.0),
            ("kbps", 1e3),
            ("Mbps", 1e6),
        ],
        &[("bytes", 1.0), ("kB", 1e3), ("MB", 1e6), ("GB", 1e9), ("KiB", 1024.0), ("MiB", 1_048_576.0), ("B", 1.0)],
        &[("m", 1.0), ("km", 1e3)],
        &[("m/s", 1.0), ("km/h", 1.0 / 3.6)],
        &[("W", 1.0), ("mW", 1e-3)],
        &[("J", 1.0), ("kJ", 1e3), ("mJ", 1e-3)],
        &[("MHz", 1e6), ("GHz", 1e9)],
        &[("dB", 1.0)],
        &[("dBm", 1.0)],
        &[("%", 1.0)],
    ];

    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let (number, unit) =
            text.split_at(text.find(|c: char| !(c.is_ascii_digit() || "+-.eE".contains(c))).unwrap_or(text.len()));
        let number = number.parse().ok().filter(|number: &f64| number.abs() < 1e18)?;
        if unit.is_empty() {
            return Some(Self { number, unit: "" });
        }
        let (kind, size) = Self::find(unit.trim())?;
        Some(Self { number, unit: Self::UNITS[kind].iter().find(|(_, own)| *own == size)?.0 })
    }

    fn find(unit: &str) -> Option<(usize, f64)> {
        let size_in =
            |units: &[(&str, f64)]| units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit)).map(|it| it.1);
        Self::UNITS.iter().enumerate().find_map(|(kind, units)| Some((kind, size_in(units)?)))
    }

    /// The number in another unit of its kind. A bare number is taken to be in that unit already.
    pub fn in_unit(self, unit: &str) -> Option<f64> {
        if self.unit.is_empty() {
            return Some(self.number);
        }
        let ((kind, size), (other_kind, other_size)) = (Self::find(self.unit)?, Self::find(unit)?);
        (kind == other_kind).then(|| self.number * size / other_size)
    }
}

/// The smallest of 1, 2 and 5 times a power of ten that is at least `least`, give or take rounding.
pub fn round_step(least: f64) -> f64 {
    let decade = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0, 10.0].map(|step| step * decade).into_iter().find(|step| *step >= least * 0.999).unwrap_or(least)
}

/// An amount of energy.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Joules(pub f64);

pub fn parse_energy(text: &str) -> Result<Joules, String> {
    const UNITS: [(&str, f64); 7] =
        [("J", 1.0), ("mJ", 1e-3), ("uJ", 1e-6), ("µJ", 1e-6), ("kJ", 1e3), ("Wh", 3600.0), ("mWh", 3.6)];
    parse_quantity(text, "an energy", "50J", &UNITS).map(Joules)
}
