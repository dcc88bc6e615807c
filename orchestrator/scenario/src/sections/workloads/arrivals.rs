//! A workload's `arrivals`.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use testbed_input::InputError;
use testbed_model::workload::Pattern;

use crate::sections::in_effect::span;
use crate::yaml::At;
use crate::yaml::values::{PositiveTimeSpan, Switch, Text, choose};

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "`poisson`, or {on: TIME, off: TIME}")]
pub struct ArrivalsKeys {
    #[serde(skip)]
    word: Option<Text>,
    /// How long each burst lasts.
    on: Option<PositiveTimeSpan>,
    /// How long each pause between bursts lasts.
    off: Option<PositiveTimeSpan>,
    /// Whether those are the means of exponential times.
    random: Option<Switch>,
}

impl From<Text> for ArrivalsKeys {
    fn from(word: Text) -> Self {
        Self { word: Some(word), ..Self::default() }
    }
}

impl ArrivalsKeys {
    /// The pattern, unless the packets come at a constant interval.
    pub fn pattern(&self, at: &At<'_>) -> Result<Option<Pattern>, InputError> {
        /// This bounds the work of drawing the periods.
        const SHORTEST: Duration = Duration::from_millis(1);
        match (&self.word, self.on, self.off) {
            (Some(Text(word)), ..) => {
                choose("arrivals", word, &[("constant", None), ("poisson", Some(Pattern::Poisson))])
                    .map_err(|cause| at.error(cause))
            }
            (_, Some(on), Some(off)) if on.0.min(off.0) >= SHORTEST => {
                Ok(Some(Pattern::OnOff { on: on.0, off: off.0, is_random: self.random.is_some_and(|it| it.0) }))
            }
            _ => Err(at.error("give both `on` and `off`, of at least 1ms each")),
        }
    }
}

pub fn describe(pattern: Pattern) -> String {
    match pattern {
        Pattern::Poisson => "poisson".to_owned(),
        Pattern::OnOff { on, off, is_random } => {
            format!("{{on: {}, off: {}, random: {is_random}}}", span(on), span(off))
        }
    }
}
