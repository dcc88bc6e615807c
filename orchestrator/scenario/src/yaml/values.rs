//! The kinds of value in a scenario, each with its units and its bounds.

use std::fmt;
use std::marker::PhantomData;
use std::time::Duration;

use indexmap::IndexMap;
use ipnet::IpNet;
use node_agent_core::hosting::{parse_duration, parse_quantity, parse_switch, unknown_word};
use node_agent_core::{BitRate, Dbm, Position, Time};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_yaml::Value;
use testbed_input::units::{
    Db, Joules, Milliwatts, parse_attenuation, parse_bytes, parse_energy, parse_fraction, parse_rate,
};
use testbed_model::mobility::Waypoint;
use testbed_model::mobility::models::Area;
use testbed_model::node::IpVersion;
use testbed_model::radio::ChannelNumber;

/// Any scalar, as text.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Text(pub String);

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        scalar_text(&Value::deserialize(deserializer)?).map(Self).map_err(de::Error::custom)
    }
}

pub fn scalar_text(value: &Value) -> Result<String, &'static str> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Number(number) => Ok(number.to_string()),
        Value::Bool(switch) => Ok(switch.to_string()),
        Value::Null => Err("the value is missing"),
        _ => Err("expected a single value, not a list or a map"),
    }
}

macro_rules! parsed_from_text {
    ($($name:ident($inner:ty) = $parse:expr;)*) => {$(
        #[derive(Clone, Copy, Debug)]
        pub struct $name(pub $inner);

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let parse: fn(&str) -> Result<$inner, String> = $parse;
                parse(&Text::deserialize(deserializer)?.0).map(Self).map_err(de::Error::custom)
            }
        }
    )*};
}

const METRES: &[(&str, f64)] = &[("m", 1.0), ("km", 1000.0), ("", 1.0)];

parsed_from_text! {
    TimeSpan(Duration) = parse_duration;
    PositiveTimeSpan(Duration) = |text| match parse_duration(text)? {
        Duration::ZERO => Err("must be more than zero".to_owned()),
        span => Ok(span),
    };
    TimePoint(Time) = |text| Ok(Time::ZERO + parse_duration(text)?);
    Switch(bool) = parse_switch;
    Fraction(f64) = parse_fraction;
    Attenuation(Db) = parse_attenuation;
    Seed(u64) = |text| text.parse().map_err(|_| format!("`{text}` is not a whole number from 0 up"));
    Count(usize) = |text| text.parse().ok().filter(|count| *count > 0).ok_or_else(|| format!("`{text}` is not a whole number from 1 up"));
    Tos(u8) = |text| text.parse().ok().filter(|byte| byte % 4 == 0).ok_or_else(|| format!("`{text}` is not a multiple of 4 from 0 to 252"));
    Coordinate(f64) = parse_coordinate;
    Length(f64) = |text| within(text, parse_quantity(text, "a distance", "160m", METRES)?, 0.001, 1e9, "m");
    Speed(f64) = |text| {
        within(text, parse_quantity(text, "a speed", "10m/s", &[("m/s", 1.0), ("km/h", 1.0 / 3.6), ("", 1.0)])?, 0.0, 1e5, "m/s")
    };
    Rate(BitRate) = parse_rate;
    Bytes(usize) = parse_bytes;
    PowerLevel(Dbm) = |text| {
        let level = match text.trim().strip_suffix("mW") {
            Some(_) => Dbm::from_milliwatts(parse_quantity(text, "a power", "100mW", &[("mW", 1.0)])?).0,
            None => parse_quantity(text, "a power", "16dBm", &[("dBm", 1.0)])?,
        };
        Ok(Dbm(within(text, level, -200.0, 100.0, "dBm")?))
    };
    Wattage(Milliwatts) = |text| {
        within(text, parse_quantity(text, "a power", "1.14W", &[("W", 1e3), ("mW", 1.0)])?, 0.0, 1e6, "mW").map(Milliwatts)
    };
    Energy(Joules) = |text| within(text, parse_energy(text)?.0, 1e-3, 1e12, "J").map(Joules);
    Frequency(f64) = |text| within(text, parse_quantity(text, "a frequency", "2.4GHz", &[("GHz", 1e9), ("MHz", 1e6)])?, 1e8, 1e11, "Hz");
    NakagamiShape(f64) = |text| within(text, parse_quantity(text, "a number", "1", &[("", 1.0)])?, 0.5, 100.0, "");
    DataRate(Option<BitRate>) = |text| match text.eq_ignore_ascii_case("auto") {
        true => Ok(None),
        false => parse_rate(text).map(Some),
    };
    Channel(ChannelNumber) = |text| {
        text.parse().ok().filter(|number| *number > 0).map(ChannelNumber).ok_or_else(|| format!("`{text}` is not a channel from 1 to 255"))
    };
    Ip(IpVersion) = |text| match text.to_lowercase().trim_start_matches("ip").trim_start_matches('v') {
        "4" => Ok(IpVersion::V4),
        "6" => Ok(IpVersion::V6),
        _ => Err(format!("`{text}` is neither 4 nor 6")),
    };
    Prefix(IpNet) = |text| match text.parse::<IpNet>().or_else(|_| text.parse::<std::net::IpAddr>().map(IpNet::from)) {
        Ok(prefix) if prefix == prefix.trunc() => Ok(prefix),
        Ok(prefix) => Err(format!("`{text}` has bits set beyond its length; did you mean `{}`?", prefix.trunc())),
        Err(_) if text.eq_ignore_ascii_case("default") => Err("write 0.0.0.0/0 for IPv4, and \"::/0\" for IPv6".to_owned()),
        Err(_) => Err(format!("`{text}` is not a prefix such as 192.168.5.0/24 or 2001:db8::/48")),
    };
    Exponent(f64) = |text| within(text, parse_quantity(text, "a number", "3", &[("", 1.0)])?, 1.0, 10.0, "");
}

pub fn parse_coordinate(text: &str) -> Result<f64, String> {
    within(text, parse_quantity(text, "a distance", "120", METRES)?, -1e9, 1e9, "m")
}

fn within(text: &str, value: f64, min: f64, max: f64, unit: &str) -> Result<f64, String> {
    if (min..=max).contains(&value) {
        Ok(value)
    } else {
        Err(format!("`{text}` is not from {min} to {max} {unit}").trim().to_owned())
    }
}

/// Finds the choice that `word` names, in any letter case.
pub fn choose<T: Copy>(kind: &str, word: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&word.replace(['_', ' '], "-")));
    found.map(|(_, choice)| *choice).ok_or_else(|| unknown_word(kind, word, choices.iter().map(|(name, _)| *name)))
}

/// A value, or the word `none`.
#[derive(Clone, Copy, Debug)]
pub struct OrNone<T>(pub Option<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OrNone<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Text::deserialize(deserializer)?.0 {
            word if word.eq_ignore_ascii_case("none") => Ok(Self(None)),
            text => T::deserialize(text.into_deserializer()).map(|value| Self(Some(value))),
        }
    }
}

/// A position, written as `[x, y]` or `[x, y, z]`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Vec<Coordinate>")]
pub struct Point(pub Position);

impl TryFrom<Vec<Coordinate>> for Point {
    type Error = &'static str;

    fn try_from(coordinates: Vec<Coordinate>) -> Result<Self, Self::Error> {
        match coordinates[..] {
            [x, y] => Ok(Self(Position { x: x.0, y: y.0, z: 0.0 })),
            [x, y, z] => Ok(Self(Position { x: x.0, y: y.0, z: z.0 })),
            _ => Err("expected [x, y] or [x, y, z], in metres"),
        }
    }
}

/// A waypoint, written as `[time, x, y]` or `[time, x, y, z]`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Vec<Text>")]
pub struct TimedPoint(pub Waypoint);

impl TryFrom<Vec<Text>> for TimedPoint {
    type Error = String;

    fn try_from(items: Vec<Text>) -> Result<Self, String> {
        let (time, place) = items
            .split_first()
            .filter(|(_, place)| matches!(place.len(), 2 | 3))
            .ok_or("expected [time, x, y] or [time, x, y, z], such as [10s, 100, 0]")?;
        let place: Vec<Coordinate> =
            place.iter().map(|text| parse_coordinate(&text.0).map(Coordinate)).collect::<Result<_, _>>()?;
        Ok(Self(Waypoint { seconds: parse_duration(&time.0)?.as_secs_f64(), position: Point::try_from(place)?.0 }))
    }
}

/// A list of exactly two items.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Vec<T>")]
pub struct Pair<T>(pub [T; 2]);

impl<T> TryFrom<Vec<T>> for Pair<T> {
    type Error = String;

    fn try_from(items: Vec<T>) -> Result<Self, String> {
        items.try_into().map(Self).map_err(|items: Vec<T>| format!("expected a list of two, not of {}", items.len()))
    }
}

/// The sides of an area, which may have a height.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Vec<Length>")]
pub struct Sides(pub Area);

impl TryFrom<Vec<Length>> for Sides {
    type Error = String;

    fn try_from(sides: Vec<Length>) -> Result<Self, String> {
        match sides[..] {
            [x, y] => Ok(Self(Area([x.0, y.0, 0.0]))),
            [x, y, z] => Ok(Self(Area([x.0, y.0, z.0]))),
            _ => Err(format!("expected a list of two, or of three with a height, not of {}", sides.len())),
        }
    }
}

/// A map of keys, or a bare name that is short for such a map.
#[derive(Clone, Debug)]
pub struct NameOr<T>(pub T);

impl<'de, T: Deserialize<'de> + From<Text>> Deserialize<'de> for NameOr<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de> + From<Text>> Visitor<'de> for Either<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a name or a map")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<T, E> {
                Ok(Text(name.to_owned()).into())
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(map))
            }
        }

        deserializer.deserialize_any(Either(PhantomData)).map(Self)
    }
}

/// A map from names to their keys, or a list of names that have no keys.
#[derive(Clone, Debug)]
pub struct Named<T>(pub Vec<(Text, T)>);

impl<'de, T: Deserialize<'de> + Default> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de> + Default> Visitor<'de> for Either<T> {
            type Value = Vec<(Text, T)>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a list of names, or a map from names to their keys")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, names: A) -> Result<Self::Value, A::Error> {
                let names = Vec::<Text>::deserialize(SeqAccessDeserializer::new(names))?;
                Ok(names.into_iter().map(|name| (name, T::default())).collect())
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
                let items = IndexMap::<Text, Option<T>>::deserialize(MapAccessDeserializer::new(map))?;
                Ok(items.into_iter().map(|(name, keys)| (name, keys.unwrap_or_default())).collect())
            }
        }

        deserializer.deserialize_any(Either(PhantomData)).map(Self)
    }
}

/// Checks a name that becomes part of paths and host names.
pub fn check_name(name: &str) -> Result<(), String> {
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    match is_plain && name.len() <= 63 {
        true => Ok(()),
        false => Err(format!(
            "`{name}` cannot be a name: use up to 63 letters, digits, `-`, `_` and `.`, and start with a letter or a digit"
        )),
    }
}
