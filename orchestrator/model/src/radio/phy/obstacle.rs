//! Walls and doors.

use node_agent_core::Position;
use testbed_input::units::Db;

/// An upright wall that stands on the line between two points.
#[derive(Clone, Debug)]
pub struct Obstacle {
    pub from: Position,
    pub to: Position,
    /// Its height in metres. A wall without one has no top and no bottom.
    pub height: Option<f64>,
    pub attenuation: Db,
}

impl Obstacle {
    /// Whether the line from `a` to `b` goes through it. A line through the joint of two walls meets one of them.
    pub fn blocks(&self, a: Position, b: Position) -> bool {
        // One order for both directions, so that a borderline link is symmetric.
        let (a, b) = if (a.x, a.y) <= (b.x, b.y) { (a, b) } else { (b, a) };
        let (Some(on_path), Some(on_wall)) = (crossing(a, b, self.from, self.to), crossing(self.from, self.to, a, b))
        else {
            return false;
        };
        self.height.is_none_or(|height| (0.0..=height).contains(&(on_path - on_wall)))
    }
}

/// The `z` at which the segment from `a` to `b` crosses the line through `from` and `to` on the ground plan, if it does.
fn crossing(a: Position, b: Position, from: Position, to: Position) -> Option<f64> {
    let leftward = |point: Position| (to.x - from.x) * (point.y - from.y) - (to.y - from.y) * (point.x - from.x);
    let [of_a, of_b] = [a, b].map(leftward);
    ((of_a > 0.0) != (of_b > 0.0)).then(|| a.z + (b.z - a.z) * of_a / (of_a - of_b))
}
