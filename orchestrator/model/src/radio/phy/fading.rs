//! Log-normal fading that is correlated in time.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::time::Duration;

use node_agent_core::{Random, Time};
use testbed_input::units::Db;

use crate::node::NodeId;

#[derive(Clone, Debug, PartialEq)]
pub struct Fading {
    pub sigma: Db,
    /// The time between independent values. Between them the signal glides.
    pub coherence: Duration,
}

impl Fading {
    /// Larger swings are cut off, so that there is a distance beyond which nothing is heard.
    const MAX_SIGMAS: f64 = 4.0;

    pub fn largest_gain(&self) -> Db {
        Db(self.sigma.0 * Self::MAX_SIGMAS)
    }

    /// The gain of a link, which is the same in both directions. No state is kept, so it does not depend on who asks
    /// when: every protocol, on any clock, meets the same fading.
    pub fn gain(&self, seed: u64, a: NodeId, b: NodeId, time: Time) -> Db {
        let pair = (a.min(b).index() as u64) << 16 | a.max(b).index() as u64;
        let mut link = Random::new(seed, "fading", pair);
        let (link_seed, offset) = (link.below(u64::MAX), link.fraction());
        let normal = |knot: u64| {
            let mut random = Random::new(link_seed, "", knot);
            (-2.0 * (1.0 - random.fraction()).ln()).sqrt() * (TAU * random.fraction()).cos()
        };
        let phase = time.as_secs_f64() / self.coherence.as_secs_f64() + offset;
        // Weights whose squares add up to one keep the variance constant between knots.
        let (next_weight, last_weight) = (phase.fract() * FRAC_PI_2).sin_cos();
        let sigmas = last_weight * normal(phase as u64) + next_weight * normal(phase as u64 + 1);
        Db(self.sigma.0 * sigmas.clamp(-Self::MAX_SIGMAS, Self::MAX_SIGMAS))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series(seed: u64, a: usize, b: usize) -> Vec<f64> {
        let fading = Fading { sigma: Db(5.0), coherence: Duration::from_secs(1) };
        (0..50_000)
            .map(|step| fading.gain(seed, NodeId::new(a), NodeId::new(b), Time::from_secs_f64(step as f64 / 10.0)).0)
            .collect()
    }

    fn correlation(a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / b.len() as f64 / 25.0
    }

    #[test]
    fn it_has_its_sigma_and_is_correlated_only_over_its_coherence_time() {
        let gains = series(1, 0, 1);
        assert!((gains.iter().sum::<f64>() / gains.len() as f64).abs() < 0.3);
        assert!((correlation(&gains, &gains) - 1.0).abs() < 0.06);
        assert!(correlation(&gains, &gains[1..]) > 0.92);
        assert!(correlation(&gains, &gains[20..]).abs() < 0.05);
    }

    #[test]
    fn it_is_reciprocal_and_differs_by_link_and_seed() {
        assert_eq!(series(1, 0, 1), series(1, 1, 0));
        assert!(correlation(&series(1, 0, 1), &series(1, 0, 2)).abs() < 0.05);
        assert!(correlation(&series(1, 0, 1), &series(2, 0, 1)).abs() < 0.05);
    }
}
