//! A node's `behaviour:` key.

use std::fmt;

use node_agent_core::hosting::Conduct;
use schemars::JsonSchema;
use serde::Deserialize;
use testbed_input::InputError;

use super::in_effect::quantity;
use crate::yaml::At;
use crate::yaml::values::{Fraction, Text, choose};

/// What a node does with the data of others. Its own is always sent and received.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Behaviour {
    Honest,
    /// It draws routes to itself, and drops all data.
    BlackHole,
    /// It routes honestly, and drops this share of the data.
    GreyHole(f64),
    /// It stays off other nodes' routes, and drops all data.
    Selfish,
}

impl Behaviour {
    /// The chance that the node drops a packet that it should pass on.
    pub fn drop_chance(self) -> f64 {
        match self {
            Self::Honest => 0.0,
            Self::GreyHole(share) => share,
            Self::BlackHole | Self::Selfish => 1.0,
        }
    }

    pub(super) fn conduct(self) -> Conduct {
        match self {
            Self::Honest | Self::GreyHole(_) => Conduct::Honest,
            Self::BlackHole => Conduct::BlackHole,
            Self::Selfish => Conduct::Selfish,
        }
    }
}

impl fmt::Display for Behaviour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Honest => f.write_str("honest"),
            Self::BlackHole => f.write_str("blackhole"),
            Self::GreyHole(share) => write!(f, "greyhole {}", quantity(share * 100.0, "%")),
            Self::Selfish => f.write_str("selfish"),
        }
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "`blackhole`, `selfish`, `honest` or {greyhole: SHARE}")]
pub struct BehaviourKeys {
    #[serde(skip)]
    word: Option<Text>,
    /// The share of other nodes' data that it drops.
    greyhole: Option<Fraction>,
}

impl From<Text> for BehaviourKeys {
    fn from(word: Text) -> Self {
        Self { word: Some(word), greyhole: None }
    }
}

impl BehaviourKeys {
    pub fn read(&self, at: &At<'_>) -> Result<Behaviour, InputError> {
        const WORDS: [(&str, Option<Behaviour>); 4] = [
            ("blackhole", Some(Behaviour::BlackHole)),
            ("greyhole", None),
            ("selfish", Some(Behaviour::Selfish)),
            ("honest", Some(Behaviour::Honest)),
        ];
        let named = self.word.as_ref().map(|word| choose("behaviour", &word.0, &WORDS)).transpose();
        let named = named.map_err(|cause| at.error(cause))?.flatten();
        let behaviour = named.or(self.greyhole.map(|share| Behaviour::GreyHole(share.0)));
        behaviour.ok_or_else(|| at.error("a grey hole needs the share that it drops, as in {greyhole: 50%}"))
    }
}
