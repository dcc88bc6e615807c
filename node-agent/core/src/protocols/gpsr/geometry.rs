//! Plane geometry in whole centimetres. It is exact, so that the two ends of a link always agree about it.

use std::cmp::Ordering;

use crate::Position;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point(pub [i32; 3]);

impl From<Position> for Point {
    fn from(place: Position) -> Self {
        Self([place.x, place.y, place.z].map(|metres| (metres * 100.0).round() as i32))
    }
}

/// The way from one point to another, as seen from above.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Vector(i128, i128);

impl Point {
    /// The square of the distance, heights included.
    pub fn distance_to(self, other: Self) -> i128 {
        std::iter::zip(self.0, other.0).map(|(own, other)| (i128::from(own) - i128::from(other)).pow(2)).sum()
    }

    pub fn towards(self, other: Self) -> Vector {
        let along = |axis: usize| i128::from(other.0[axis]) - i128::from(self.0[axis]);
        Vector(along(0), along(1))
    }
}

impl Vector {
    pub fn is_zero(self) -> bool {
        self == Self(0, 0)
    }

    fn dot(self, other: Self) -> i128 {
        self.0 * other.0 + self.1 * other.1
    }

    fn cross(self, other: Self) -> i128 {
        self.0 * other.1 - self.1 * other.0
    }

    /// Orders two directions by how far they are counterclockwise from this one. This direction itself comes last.
    pub fn compare_turns(self, one: Self, other: Self) -> Ordering {
        let half = |it: Self| match self.cross(it).cmp(&0) {
            Ordering::Greater => 0,
            Ordering::Equal if self.dot(it) < 0 => 1,
            Ordering::Less => 2,
            Ordering::Equal => 3,
        };
        half(one).cmp(&half(other)).then(other.cross(one).cmp(&0))
    }
}

/// The rule by which a node leaves out some of its links, so that no two cross (2.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Planarization {
    RelativeNeighbourhood,
    Gabriel,
}

impl Planarization {
    /// Whether a node at `witness` takes the link between `u` and `v` out of the graph.
    pub fn removes(self, u: Point, v: Point, witness: Point) -> bool {
        let (to_u, to_v, link) = (witness.towards(u), witness.towards(v), u.towards(v));
        match self {
            Self::RelativeNeighbourhood => to_u.dot(to_u).max(to_v.dot(to_v)) < link.dot(link),
            // A witness on the circle counts, or both diagonals of a square would stay.
            Self::Gabriel => to_u.dot(to_v) <= 0 && !to_u.is_zero() && !to_v.is_zero(),
        }
    }
}

/// How far along `line` the `link` crosses it, as a share of 2^32, if the two cross between their ends.
pub fn crossing(line: [Point; 2], link: [Point; 2]) -> Option<u32> {
    let sides = |[start, end]: [Point; 2], ends: [Point; 2]| ends.map(|it| start.towards(end).cross(start.towards(it)));
    let are_apart = |[one, other]: [i128; 2]| one.signum() * other.signum() < 0;
    let [before, after] = sides(link, line);
    (are_apart(sides(line, link)) && are_apart([before, after]))
        .then(|| ((before.abs() << 32) / (before.abs() + after.abs())) as u32)
}
