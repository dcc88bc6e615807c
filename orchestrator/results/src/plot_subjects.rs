//! What the names in a user's plot options may stand for.

use indexmap::IndexMap;
use node_agent_core::hosting::unknown_word;
use testbed_input::units::Quantity;

use super::named_measure::NamedMeasure;
use super::plot_options::{PlotOptions, Scale, entry, parse_range};

pub const OVERVIEW: &str = "overview";
/// The name of the x axis of the plots over time.
pub const TIME: &str = "time";

/// A plot that is not of one measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curve {
    DelayCdf,
    Delivery,
    Goodput,
    Alive,
    Signals,
    /// A run's delay and loss over time.
    Timeline,
}

impl Curve {
    pub const ALL: [Self; 6] =
        [Self::DelayCdf, Self::Delivery, Self::Goodput, Self::Alive, Self::Signals, Self::Timeline];
    pub const OF_STUDIES: [Self; 4] = [Self::DelayCdf, Self::Delivery, Self::Goodput, Self::Alive];

    pub fn name(self) -> &'static str {
        ["delay-cdf", "delivery-over-time", "goodput-over-time", "alive-over-time", "signals", "timeline"]
            [self as usize]
    }

    pub fn title(self) -> &'static str {
        [
            "Distribution of delay",
            "Delivery over time",
            "Goodput over time",
            "Nodes alive over time",
            "Signal over time",
            "Delay and loss",
        ][self as usize]
    }

    pub fn is_called(self, word: &str) -> bool {
        self.name().eq_ignore_ascii_case(&word.replace('_', "-"))
    }

    /// The name and the unit of what it shows.
    pub fn quantity(self) -> (&'static str, &'static str) {
        [
            ("Delay", "ms"),
            ("Delivery", "%"),
            ("Goodput", "kbit/s"),
            ("Nodes alive", ""),
            ("Signal", "dBm"),
            ("Delay", "ms"),
        ][self as usize]
    }
}

/// The things of one scenario, run or study that options can name.
#[derive(Default)]
pub struct PlotSubjects {
    pub measures: Vec<NamedMeasure>,
    pub curves: Vec<Curve>,
    /// The protocols, or the workloads.
    pub series: Vec<String>,
    /// Each varied key with its values.
    pub keys: IndexMap<String, Vec<String>>,
}

/// The values of a varied key as numbers, with their common unit, if they are numbers.
pub fn numbers_of(key: &str, values: &[String]) -> Option<(Vec<f64>, &'static str)> {
    const OF_BARE_NUMBERS: [(&str, &[&str]); 4] = [
        ("m/s", &["min_speed", "max_speed"]),
        ("m", &["spacing", "radius", "range", "antenna_height"]),
        ("bytes", &["size", "rts_threshold"]),
        ("dB", &["attenuation", "sigma", "reference_loss", "preamble_snr", "capture_threshold"]),
    ];
    let last = key.rsplit('.').next().unwrap_or_default();
    let bare = OF_BARE_NUMBERS.iter().find(|(_, keys)| keys.contains(&last)).map_or("", |(unit, _)| *unit);
    let read = |text: &String| {
        Quantity::parse(text).map(|it| if it.unit.is_empty() { Quantity { unit: bare, ..it } } else { it })
    };
    let quantities: Vec<Quantity> = values.iter().map(read).collect::<Option<_>>()?;
    let uses = |unit: &&str| (!unit.is_empty(), quantities.iter().filter(|it| it.unit == *unit).count());
    let unit = quantities.iter().rev().map(|it| it.unit).max_by_key(uses)?;
    // A bare 0.5 beside 10% is a half.
    let convert = |it: &Quantity| match it.unit {
        "" if unit == "%" => Some(it.number * 100.0),
        "" if !unit.is_empty() && it.number != 0.0 => None,
        _ => it.in_unit(unit),
    };
    Some((quantities.iter().map(convert).collect::<Option<_>>()?, unit))
}

impl PlotSubjects {
    /// The unit of the axis that `word` names, which is `None` for an axis of categories.
    fn unit_of(&self, word: &str) -> Result<Option<&'static str>, String> {
        let of_key = self.keys.get(word).map(|values| numbers_of(word, values).map(|(_, unit)| unit));
        let of_time = word.eq_ignore_ascii_case(TIME).then_some(Some("s"));
        of_key
            .or(of_time)
            .map_or_else(|| self.unit_of_plot(word, self.keys.keys().map(String::as_str).chain([TIME])).map(Some), Ok)
    }

    fn unit_of_plot<'a>(&self, word: &str, others: impl Iterator<Item = &'a str>) -> Result<&'static str, String> {
        let of_measure = self.measures.iter().find(|measure| measure.is_called(word)).map(|it| it.row.unit.symbol());
        let of_curve = self.curves.iter().find(|curve| curve.is_called(word)).map(|curve| curve.quantity().1);
        of_measure.or(of_curve).ok_or_else(|| {
            let plots = self
                .measures
                .iter()
                .map(NamedMeasure::name)
                .chain(self.curves.iter().map(|curve| curve.name().to_owned()));
            let known = Vec::from_iter(plots.chain(others.map(str::to_owned)));
            unknown_word("name", word, known.iter().map(String::as_str))
        })
    }

    /// Lists each option that cannot take effect: its key, the item in it, and the cause.
    pub fn problems(&self, options: &PlotOptions) -> Vec<(&'static str, String, String)> {
        let mut problems = Vec::new();
        let mut check = |key: &'static str, item: &str, outcome: Result<(), String>| {
            problems.extend(outcome.err().map(|cause| (key, item.to_owned(), cause)));
        };
        let numeric = |word: &str| self.unit_of(word)?.ok_or_else(|| "its values are not numbers".to_owned());
        let values_of = |key: &str| {
            self.keys.get(key).ok_or_else(|| match self.keys.is_empty() {
                true => format!("`{key}` is not varied"),
                false => unknown_word("varied key", key, self.keys.keys().map(String::as_str)),
            })
        };
        for word in &options.measures {
            check("measures", word, self.unit_of_plot(word, [].into_iter()).map(drop));
        }
        for word in options.titles.keys().filter(|word| !word.eq_ignore_ascii_case(OVERVIEW)) {
            check("titles", word, self.unit_of_plot(word, [OVERVIEW].into_iter()).map(drop));
        }
        for word in options.labels.keys() {
            check("labels", word, self.unit_of(word).map(drop));
        }
        for word in options.scales.keys() {
            check("scales", word, numeric(word).map(drop));
        }
        for (word, ends) in &options.ranges {
            let is_log = entry(&options.scales, |key| key == word) == Some(&Scale::Log);
            let outcome = numeric(word).and_then(|unit| parse_range(ends, unit));
            check(
                "ranges",
                word,
                outcome.and_then(|[low, _]| match is_log && low <= 0.0 {
                    true => Err("a logarithmic axis cannot reach zero".to_owned()),
                    false => Ok(()),
                }),
            );
        }
        for name in options.legend.keys().filter(|name| !self.series.iter().any(|own| own.eq_ignore_ascii_case(name))) {
            check("legend", name, Err(unknown_word("name", name, self.series.iter().map(String::as_str))));
        }
        for key in options.x.iter() {
            check("x", key, values_of(key).map(drop));
        }
        for (key, value) in &options.only {
            check(
                "only",
                key,
                values_of(key).and_then(|values| match values.contains(value) {
                    true => Ok(()),
                    false => Err(unknown_word("value", value, values.iter().map(String::as_str))),
                }),
            );
        }
        problems
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_numbers_in_the_unit_that_most_of_them_have() {
        let numbers = |key, values: &str| numbers_of(key, &Vec::from_iter(values.split(',').map(str::to_owned)));
        assert_eq!(numbers("mobility.pause", "0,500ms,30s,2 s,2min"), Some((vec![0.0, 0.5, 30.0, 2.0, 120.0], "s")));
        assert_eq!(numbers("radio.range", "100,0.25km,400"), Some((vec![100.0, 250.0, 400.0], "m")));
        assert_eq!(numbers("links.0.loss", "0.5,10%"), Some((vec![50.0, 10.0], "%")));
        assert_eq!(numbers("workloads.0.rate", "1Mbps,2Mbit/s"), Some((vec![1.0, 2.0], "Mbit/s")));
        for words in ["802.11b,802.11g", "0,none", "1s,1m", "1s,5"] {
            assert_eq!(numbers("key", words), None, "{words}");
        }
    }
}
