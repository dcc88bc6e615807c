//! Positions for nodes that stand still.

use std::f64::consts::{PI, TAU};

use node_agent_core::{Position, Random};

use super::models::Area;

/// An arrangement of nodes. A spacing is the distance in metres from one node to the next.
#[derive(Clone, Copy, Debug)]
pub enum Layout {
    Line {
        spacing: f64,
    },
    /// A grid that is filled row by row. With no number of columns, it is as square as possible.
    Grid {
        spacing: f64,
        columns: Option<usize>,
    },
    Ring {
        spacing: f64,
    },
    Random(Area),
}

impl Layout {
    pub fn grid_columns(given: Option<usize>, count: usize) -> usize {
        given.unwrap_or((count as f64).sqrt().ceil() as usize)
    }

    pub fn place(self, index: usize, count: usize, mut random: Random) -> Position {
        let (x, y) = match self {
            Self::Line { spacing } => (index as f64 * spacing, 0.0),
            Self::Grid { spacing, columns } => {
                let columns = Self::grid_columns(columns, count);
                ((index % columns) as f64 * spacing, (index / columns) as f64 * spacing)
            }
            Self::Ring { spacing } => {
                let radius = spacing / 2.0 / libm::sin(PI / count.max(2) as f64);
                let (sine, cosine) = libm::sincos(TAU * index as f64 / count as f64);
                (radius * (1.0 + cosine), radius * (1.0 + sine))
            }
            Self::Random(area) => return area.draw(&mut random),
        };
        Position { x, y, z: 0.0 }
    }
}
