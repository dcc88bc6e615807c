//! The `obstacles:` section: walls that attenuate a signal.

use schemars::JsonSchema;
use serde::Deserialize;
use testbed_input::InputError;
use testbed_model::radio::{Obstacle, World};

use super::context::Context;
use crate::yaml::values::{Attenuation, Length, OrNone, Point};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an obstacle, such as {from: [0, 0], to: [0, 5], attenuation: 10dB}")]
pub struct ObstacleKeys {
    from: Point,
    to: Point,
    /// How far the wall rises above its ends. With `none`, the default, no signal passes over it or under it.
    height: Option<OrNone<Length>>,
    attenuation: Attenuation,
}

pub fn resolve(keys: &[ObstacleKeys], context: &Context<'_>) -> Result<Vec<Obstacle>, InputError> {
    context.root.key("obstacles").each(keys, |wall, at| match (wall.from.0, wall.to.0) {
        (from, to) if (from.x, from.y) == (to.x, to.y) => Err(at.error("has no length")),
        (from, to) => {
            let height = wall.height.and_then(|given| given.0).map(|height| height.0);
            Ok(Obstacle { from, to, height, attenuation: wall.attenuation.0 })
        }
    })
}

/// Warns of the first wall whose `height` is left out where heights matter.
pub fn warning_of_no_height(keys: &[ObstacleKeys], world: &World, context: &Context<'_>) -> Option<String> {
    let has_heights = !keys.is_empty() && world.heights().any(|z| z != 0.0);
    let has_z = |wall: &ObstacleKeys| wall.from.0.z != 0.0 || wall.to.0.z != 0.0;
    let index = keys.iter().position(|wall| wall.height.is_none() && (has_heights || has_z(wall)))?;
    let cause = "has no `height`, so it blocks signals at every `z`: give it one, or `height: none` if that is meant";
    Some(context.root.key("obstacles").item(index).warning(cause))
}
