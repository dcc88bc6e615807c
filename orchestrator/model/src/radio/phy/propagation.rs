//! How a signal weakens with distance.

use std::f64::consts::PI;

use node_agent_core::Position;

const LIGHT_METRES_PER_SECOND: f64 = 299_792_458.0;

/// Gains are plain ratios of powers. Closer than a metre counts as a metre, where the formulas stop holding.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Propagation {
    /// The same gain at every distance: only a radio's `range` ends it.
    UnitDisk { gain: f64 },
    /// The gain falls with a power of the distance. An exponent of 2 gives free space.
    LogDistance { gain_at_one_metre: f64, exponent: f64 },
    /// Free space, until the ray that the ground reflects makes the signal fall with the fourth power.
    TwoRay { gain_at_one_metre: f64, antenna_height: f64 },
}

impl Propagation {
    /// Friis's gain at one metre between isotropic antennas.
    pub fn free_space_gain(hertz: f64) -> f64 {
        (LIGHT_METRES_PER_SECOND / hertz / (4.0 * PI)).powi(2)
    }

    /// The height of a node's antenna. Only the two-ray model has a ground, and a node below the ground counts as on it.
    #[inline(always)]
    pub fn antenna_z(&self, node_z: f64) -> f64 {
        match *self {
            Self::TwoRay { antenna_height, .. } => antenna_height + node_z.max(0.0),
            _ => node_z,
        }
    }

    /// The model between two nodes at these heights, which [`gain`](Self::gain) and
    /// [`distance_at`](Self::distance_at) take to be on the ground.
    #[inline(always)]
    pub fn at_heights(self, one_z: f64, other_z: f64) -> Self {
        match self {
            Self::TwoRay { gain_at_one_metre, .. } if one_z > 0.0 || other_z > 0.0 => {
                let antenna_height = (self.antenna_z(one_z) * self.antenna_z(other_z)).sqrt();
                Self::TwoRay { gain_at_one_metre, antenna_height }
            }
            _ => self,
        }
    }

    #[inline(always)]
    pub fn gain_between(&self, a: Position, b: Position) -> f64 {
        self.at_heights(a.z, b.z).gain(a.distance_squared(b))
    }

    #[inline(always)]
    pub fn gain(&self, distance_squared: f64) -> f64 {
        let squared = distance_squared.max(1.0);
        match *self {
            Self::UnitDisk { gain } => gain,
            Self::LogDistance { gain_at_one_metre, exponent } => {
                // The usual exponents are worth sparing a `powf` for every frame and listener.
                gain_at_one_metre
                    / match exponent {
                        2.0 => squared,
                        3.0 => squared * squared.sqrt(),
                        4.0 => squared * squared,
                        _ => squared.powf(exponent / 2.0),
                    }
            }
            Self::TwoRay { gain_at_one_metre, antenna_height } => {
                (gain_at_one_metre / squared).min(antenna_height.powi(4) / (squared * squared))
            }
        }
    }

    /// The distance at which the gain has fallen to `gain`.
    pub fn distance_at(&self, gain: f64) -> f64 {
        match *self {
            Self::UnitDisk { .. } => f64::INFINITY,
            Self::LogDistance { gain_at_one_metre, exponent } => (gain_at_one_metre / gain).powf(1.0 / exponent),
            Self::TwoRay { gain_at_one_metre, antenna_height } => {
                (gain_at_one_metre / gain).sqrt().min(antenna_height / gain.powf(0.25))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn losses_are_those_of_the_textbook_and_invert() {
        let gain_at_one_metre = Propagation::free_space_gain(2.4e9);
        let two_ray = Propagation::TwoRay { gain_at_one_metre, antenna_height: 1.5 };
        for (model, metres, loss) in [
            (Propagation::LogDistance { gain_at_one_metre, exponent: 2.0 }, 100.0, 80.05),
            (Propagation::LogDistance { gain_at_one_metre: 1e-4, exponent: 3.0 }, 100.0, 100.0),
            (Propagation::LogDistance { gain_at_one_metre: 1e-4, exponent: 3.3 }, 10.0, 73.0),
            (two_ray, 100.0, 80.05),
            (two_ray, 1000.0, 112.96),
        ] {
            let gain = model.gain(metres * metres);
            assert!((-10.0 * gain.log10() - loss).abs() < 0.01, "{model:?}");
            assert!((model.distance_at(gain) - metres).abs() < 1e-6, "{model:?}");
        }
    }
}
