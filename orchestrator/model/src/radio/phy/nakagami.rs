//! Nakagami-m fading, which is drawn anew for each frame at each receiver.

use std::f64::consts::TAU;

use node_agent_core::Random;
use statrs::function::gamma::checked_gamma_ur;

/// The received power has a gamma distribution of shape `m` around the power that it would have without this fading.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Nakagami {
    /// 1 is Rayleigh fading, and larger values fade less.
    pub m: f64,
}

impl Nakagami {
    /// Draws the factor by which one frame's power changes. Its mean is 1.
    pub fn draw_gain(self, random: &mut Random) -> f64 {
        draw_gamma(self.m, random) / self.m
    }

    /// The chance that the factor is at least `gain`, which is the regularised upper incomplete gamma function.
    pub fn chance_of_at_least(self, gain: f64) -> f64 {
        // The function refuses zero and infinity.
        checked_gamma_ur(self.m, self.m * gain).unwrap_or(if gain > 1.0 { 0.0 } else { 1.0 })
    }
}

/// Draws by Marsaglia and Tsang's method (ACM Transactions on Mathematical Software 26(3), 2000).
fn draw_gamma(shape: f64, random: &mut Random) -> f64 {
    if shape < 1.0 {
        return draw_gamma(shape + 1.0, random) * (1.0 - random.fraction()).powf(1.0 / shape);
    }
    let scale = shape - 1.0 / 3.0;
    loop {
        let normal = (-2.0 * (1.0 - random.fraction()).ln()).sqrt() * (TAU * random.fraction()).cos();
        let cube = (1.0 + normal / (9.0 * scale).sqrt()).powi(3);
        if cube > 0.0 && (1.0 - random.fraction()).ln() < normal * normal / 2.0 + scale * (1.0 - cube + cube.ln()) {
            return scale * cube;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_draws_have_the_distribution_that_the_chance_describes() {
        let mut random = Random::new(1, "test", 0);
        for fading in [0.5, 0.75, 1.0, 1.5, 3.0, 100.0].map(|m| Nakagami { m }) {
            let gains = Vec::from_iter((0..40_000).map(|_| fading.draw_gain(&mut random)));
            for least in [0.0, 0.01, 0.3, 0.9, 1.1, 3.0, 3.99, 1e9] {
                let share = gains.iter().filter(|gain| **gain >= least).count() as f64 / gains.len() as f64;
                assert!((share - fading.chance_of_at_least(least)).abs() < 0.01, "{fading:?}, {least}: {share}");
            }
        }
        assert!((Nakagami { m: 1.0 }.chance_of_at_least(2.0) - (-2f64).exp()).abs() < 1e-9);
    }
}
