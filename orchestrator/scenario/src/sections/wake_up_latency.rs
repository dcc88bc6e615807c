//! The `wake_up_latency:` key.

use std::time::Duration;

use testbed_input::InputError;

use super::context::Context;
use super::in_effect::span;
use crate::yaml::values::TimeSpan;

/// docs/reference/lockstep.md has the measurements on the real clock that this rests on.
pub const DEFAULT: Duration = Duration::from_micros(500);
/// A longer latency would eat into the time that a program is given to shut down.
const MAX: Duration = Duration::from_millis(10);

pub fn resolve(given: Option<TimeSpan>, has_programs: bool, context: &Context<'_>) -> Result<Duration, InputError> {
    let at = context.root.key("wake_up_latency");
    let latency = given.map_or(DEFAULT, |span| span.0);
    if latency > MAX {
        return Err(at.error(format!("must be at most {MAX:?}: for a slow node, set its radio's `processing_delay`")));
    }
    if has_programs {
        context.in_effect.add("Programs on the lockstep clock", &vec![("wake_up_latency", span(latency))]);
    } else if given.is_some() {
        at.warn("has no effect, since no node runs a daemon or an `exec` workload");
    }
    Ok(latency)
}
