//! Bit error rates in white noise, from the ratio of signal to interference and noise.

use std::f64::consts::{PI, SQRT_2};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Modulation {
    Dbpsk,
    Dqpsk,
    Cck4Bits,
    Cck8Bits,
    /// OFDM with this many bits on a subcarrier, and this rate of the convolutional code.
    Ofdm(u8, Code),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Code {
    Half,
    TwoThirds,
    ThreeQuarters,
}

fn gaussian_tail(x: f64) -> f64 {
    0.5 * libm::erfc(x / SQRT_2)
}

impl Modulation {
    pub fn bit_error_rate(self, sinr: f64) -> f64 {
        // A union bound: how many code words lie at each squared distance.
        let symbol_errors = |words: &[(f64, f64)]| -> f64 {
            words.iter().map(|(count, distance)| count * gaussian_tail((distance * sinr).sqrt())).sum()
        };
        let rate = match self {
            // Spreading over 22 MHz gains 22 at 1 Mbit/s and 11 at 2 Mbit/s.
            Self::Dbpsk => 0.5 * (-22.0 * sinr).exp(),
            Self::Dqpsk => {
                let bit_energy = 11.0 * sinr;
                (SQRT_2 + 1.0) / (8.0 * PI * SQRT_2 * bit_energy).sqrt() * (-(2.0 - SQRT_2) * bit_energy).exp()
            }
            Self::Cck4Bits => 8.0 / 15.0 * symbol_errors(&[(14.0, 8.0), (1.0, 16.0)]),
            Self::Cck8Bits => {
                128.0 / 255.0
                    * symbol_errors(&[(24.0, 4.0), (16.0, 6.0), (174.0, 8.0), (16.0, 10.0), (24.0, 12.0), (1.0, 16.0)])
            }
            Self::Ofdm(bits, code) => code.decoded_error_rate(uncoded_error_rate(bits, sinr)),
        };
        rate.min(0.5)
    }
}

/// The bit error rate of BPSK, or of square QAM with Gray coding.
fn uncoded_error_rate(bits: u8, sinr: f64) -> f64 {
    if bits == 1 {
        return gaussian_tail((2.0 * sinr).sqrt());
    }
    let points = f64::from(1u32 << bits);
    4.0 / f64::from(bits) * (1.0 - 1.0 / points.sqrt()) * gaussian_tail((3.0 * sinr / (points - 1.0)).sqrt())
}

impl Code {
    /// The Chernoff bound for hard-decision Viterbi decoding of 802.11's code, from its first error weights.
    fn decoded_error_rate(self, uncoded: f64) -> f64 {
        let (input_bits, free_distance, step, weights): (f64, i32, i32, &[f64]) = match self {
            Self::Half => (1.0, 10, 2, &[36.0, 211.0, 1404.0, 11633.0, 77433.0, 502690.0, 3322763.0]),
            Self::TwoThirds => (2.0, 6, 1, &[3.0, 70.0, 285.0, 1276.0, 6160.0, 27128.0, 117019.0]),
            Self::ThreeQuarters => (3.0, 5, 1, &[42.0, 201.0, 1492.0, 10469.0, 62935.0, 379644.0, 2253373.0]),
        };
        let base = (4.0 * uncoded * (1.0 - uncoded)).sqrt();
        let paths: f64 =
            weights.iter().zip(0..).map(|(weight, term)| weight * base.powi(free_distance + step * term)).sum();
        paths / (2.0 * input_bits)
    }
}
