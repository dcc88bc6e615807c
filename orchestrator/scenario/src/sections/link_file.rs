//! The keys that `graph:` and `link_trace:` share.

use std::time::Duration;

use node_agent_core::Dbm;
use schemars::JsonSchema;
use serde::Deserialize;
use testbed_input::InputError;
use testbed_model::node::NodeId;
use testbed_model::radio::Link;

use crate::yaml::At;
use crate::yaml::values::{Fraction, PowerLevel, Rate, Switch, Text, TimeSpan};

/// A file of links, and the properties of those links.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LinkFileKeys {
    pub file: Option<Text>,
    /// Whether a graph's TQ (transmit quality) or ETX figures are read as loss.
    pub quality: Option<Switch>,
    /// The names of a link trace's first columns, in order, for a table with no header or with other headings.
    pub columns: Option<Vec<Text>>,
    /// The time in a link trace that is the run's time zero.
    pub start: Option<TimeSpan>,
    pub delay: Option<TimeSpan>,
    pub jitter: Option<TimeSpan>,
    pub loss: Option<Fraction>,
    pub rate: Option<Rate>,
    pub signal: Option<PowerLevel>,
}

impl From<Text> for LinkFileKeys {
    fn from(file: Text) -> Self {
        Self { file: Some(file), ..Self::default() }
    }
}

/// The link that `keys` describe. The caller fills in its far end.
pub fn template(keys: &LinkFileKeys, at: &At<'_>) -> Result<Link, InputError> {
    let link = unchecked_template(keys);
    if link.jitter > link.delay {
        return Err(at.key("jitter").error("is more than `delay`, so frames would have to arrive before they left"));
    }
    Ok(link)
}

/// The same link as [`template`] gives, for a caller that takes the delay from a file and checks the jitter itself.
pub fn unchecked_template(keys: &LinkFileKeys) -> Link {
    const DEFAULT_SIGNAL: Dbm = Dbm(-50.0);
    let [delay, jitter] = [keys.delay, keys.jitter].map(|span| span.map_or(Duration::ZERO, |span| span.0));
    let (loss, rate) = (keys.loss.map_or(0.0, |loss| loss.0), keys.rate.map(|rate| rate.0));
    let signal = keys.signal.map_or(DEFAULT_SIGNAL, |level| level.0).into();
    Link { to: NodeId::new(0).first_interface(), delay, jitter, loss, rate, signal }
}
