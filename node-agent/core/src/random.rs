//! Seeded randomness, in a separate stream for each purpose.

use std::time::Duration;

use rand_core::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// A stream of random numbers that is the same on every machine for one seed, purpose and index.
#[derive(Clone, Debug)]
pub struct Random(Pcg64Mcg);

impl Random {
    /// The stream of `seed` for a `purpose`, such as `"mobility"`, and an `index`, such as a node's.
    pub fn new(seed: u64, purpose: &str, index: u64) -> Self {
        let scramble = |state: u64, word: u64| Pcg64Mcg::seed_from_u64(state ^ word).next_u64();
        let state = purpose.bytes().map(u64::from).chain([index]).fold(scramble(seed, 0), scramble);
        Self(Pcg64Mcg::seed_from_u64(state))
    }

    /// A whole number from 0 up to but not including `bound`, or 0 if `bound` is 0.
    #[inline]
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.0.next_u64()) * u128::from(bound)) >> 64) as u64
    }

    /// A number from 0 up to but not including 1.
    #[inline]
    pub fn fraction(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Returns true with the given probability.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.fraction() < probability
    }

    /// A span from zero up to `longest`.
    pub fn duration_up_to(&mut self, longest: Duration) -> Duration {
        Duration::from_nanos(self.below(u64::try_from(longest.as_nanos()).unwrap_or(u64::MAX)))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn streams_differ_by_seed_purpose_and_index() {
        let mut firsts = HashSet::new();
        for seed in 0..30 {
            for purpose in ["mobility", "traffic"] {
                for index in 0..30 {
                    assert!(firsts.insert(Random::new(seed, purpose, index).below(u64::MAX)));
                }
            }
        }
    }
}
