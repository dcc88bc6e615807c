//! The rates and the timing of 802.11a, b, g and p.

use std::time::Duration;

use node_agent_core::BitRate;

use super::modulation::Code::{Half, ThreeQuarters, TwoThirds};
use super::modulation::Modulation;

/// The bytes of MAC header, LLC/SNAP and checksum around an IP packet.
pub const FRAME_OVERHEAD: usize = 36;
pub const ACK_BYTES: usize = 14;
pub const CTS_BYTES: usize = 14;
pub const RTS_BYTES: usize = 20;
/// How long a radio takes to notice a frame. Frames that start closer together than this collide.
pub const DETECTION_TIME: Duration = Duration::from_micros(4);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standard {
    /// 802.11b with the long preamble.
    B,
    /// 802.11g with OFDM rates only, with the short slot.
    G,
    /// 802.11a, which is OFDM in 20 MHz at 5 GHz.
    A,
    /// 802.11p, which is 802.11a in 10 MHz: each symbol takes twice as long.
    P,
}

#[derive(Debug, PartialEq)]
pub struct Rate {
    pub kbps: u32,
    modulation: Modulation,
    /// Above this ratio errors are too rare to compute.
    clean_sinr: f64,
}

const fn rate(kbps: u32, modulation: Modulation, clean_sinr: f64) -> Rate {
    Rate { kbps, modulation, clean_sinr }
}

static B_RATES: [Rate; 4] = [
    rate(1000, Modulation::Dbpsk, 1.3),
    rate(2000, Modulation::Dqpsk, 4.0),
    rate(5500, Modulation::Cck4Bits, 7.0),
    rate(11_000, Modulation::Cck8Bits, 14.0),
];

/// The OFDM rates in a channel of this width (IEEE 802.11-2016, table 17-4).
const fn ofdm_rates(megahertz: u32) -> [Rate; 8] {
    [
        rate(300 * megahertz, Modulation::Ofdm(1, Half), 6.0),
        rate(450 * megahertz, Modulation::Ofdm(1, ThreeQuarters), 12.0),
        rate(600 * megahertz, Modulation::Ofdm(2, Half), 12.0),
        rate(900 * megahertz, Modulation::Ofdm(2, ThreeQuarters), 24.0),
        rate(1200 * megahertz, Modulation::Ofdm(4, Half), 56.0),
        rate(1800 * megahertz, Modulation::Ofdm(4, ThreeQuarters), 120.0),
        rate(2400 * megahertz, Modulation::Ofdm(6, TwoThirds), 360.0),
        rate(2700 * megahertz, Modulation::Ofdm(6, ThreeQuarters), 500.0),
    ]
}

static A_AND_G_RATES: [Rate; 8] = ofdm_rates(20);
static P_RATES: [Rate; 8] = ofdm_rates(10);

impl Rate {
    #[inline]
    pub fn is_clean(&self, sinr: f64) -> bool {
        sinr >= self.clean_sinr
    }

    /// The chance that `span` of bits at this rate all survive.
    #[inline]
    pub fn survival(&self, sinr: f64, span: Duration) -> f64 {
        if self.is_clean(sinr) || span.is_zero() {
            return 1.0;
        }
        let bits = span.as_secs_f64() * f64::from(self.kbps) * 1000.0;
        (bits * (-self.modulation.bit_error_rate(sinr)).ln_1p()).exp()
    }
}

impl Standard {
    pub const ALL: [(&str, Self); 4] =
        [("802.11b", Self::B), ("802.11g", Self::G), ("802.11a", Self::A), ("802.11p", Self::P)];

    pub fn name(self) -> &'static str {
        Self::ALL.iter().find(|(_, standard)| *standard == self).expect("every standard is in `ALL`").0
    }

    /// The standard's rates, slowest first. The slowest also carries every frame's header.
    pub fn rates(self) -> &'static [Rate] {
        match self {
            Self::B => &B_RATES,
            Self::A | Self::G => &A_AND_G_RATES,
            Self::P => &P_RATES,
        }
    }

    /// The fastest rate that is not above `limit`, or else the slowest.
    pub fn rate_up_to(self, limit: BitRate) -> &'static Rate {
        self.rates().iter().rfind(|rate| f64::from(rate.kbps) * 1000.0 <= limit.0 + 0.5).unwrap_or(&self.rates()[0])
    }

    pub fn slot(self) -> Duration {
        Duration::from_micros(match self {
            Self::B => 20,
            Self::A | Self::G => 9,
            Self::P => 13,
        })
    }

    pub fn sifs(self) -> Duration {
        Duration::from_micros(match self {
            Self::B | Self::G => 10,
            Self::A => 16,
            Self::P => 32,
        })
    }

    /// The least and the greatest contention window, in slots.
    pub fn contention_window(self) -> (u32, u32) {
        (if self == Self::B { 31 } else { 15 }, 1023)
    }

    /// When, from a frame's start, its preamble ends and its PHY header ends.
    pub fn header_span(self) -> (Duration, Duration) {
        let (start, end) = match self {
            Self::B => (144, 192),
            Self::A | Self::G => (16, 20),
            Self::P => (32, 40),
        };
        (Duration::from_micros(start), Duration::from_micros(end))
    }

    pub fn air_time(self, rate: &Rate, bytes: usize) -> Duration {
        const SERVICE_AND_TAIL_BITS: u64 = 16 + 6;
        const SIGNAL_EXTENSION_MICROS: u64 = 6;
        let (bits, kbps) = (bytes as u64 * 8, u64::from(rate.kbps));
        let in_symbols_of = |micros: u64| ((bits + SERVICE_AND_TAIL_BITS) * 1000).div_ceil(kbps * micros) * micros;
        let micros = match self {
            Self::B => (bits * 1000).div_ceil(kbps),
            Self::G => in_symbols_of(4) + SIGNAL_EXTENSION_MICROS,
            Self::A => in_symbols_of(4),
            Self::P => in_symbols_of(8),
        };
        self.header_span().1 + Duration::from_micros(micros)
    }

    /// The chance that a whole frame survives at a constant ratio.
    pub fn frame_survival(self, rate: &Rate, bytes: usize, sinr: f64) -> f64 {
        if rate.is_clean(sinr) {
            return 1.0;
        }
        let (header_start, header_end) = self.header_span();
        self.rates()[0].survival(sinr, header_end - header_start)
            * rate.survival(sinr, self.air_time(rate, bytes) - header_end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn air_times_are_those_of_the_standard() {
        let micros = |standard: Standard, mbps: f64, bytes| {
            standard.air_time(standard.rate_up_to(BitRate(mbps * 1e6)), bytes).as_micros()
        };
        assert_eq!(
            [micros(Standard::B, 1.0, 14), micros(Standard::B, 2.0, 14), micros(Standard::B, 11.0, 1536)],
            [304, 248, 1310]
        );
        assert_eq!(
            [micros(Standard::G, 6.0, 14), micros(Standard::G, 24.0, 14), micros(Standard::G, 54.0, 1536)],
            [50, 34, 254]
        );
        assert_eq!([micros(Standard::A, 6.0, 14), micros(Standard::A, 54.0, 1536)], [44, 248]);
        assert_eq!([micros(Standard::P, 3.0, 14), micros(Standard::P, 6.0, 1064)], [88, 1464]);
    }

    #[test]
    fn overlaps_at_equal_strength_survive_as_in_ns3() {
        let survival = |rate: usize, bytes| Standard::B.frame_survival(&B_RATES[rate], bytes, 1.0);
        assert!(survival(0, 88) > 0.999);
        assert!((survival(1, 128) - 0.82).abs() < 0.01);
        assert!((survival(1, 1064) - 0.19).abs() < 0.01);
    }

    #[test]
    fn errors_are_negligible_where_they_are_skipped_and_grow_with_the_rate() {
        for rate in B_RATES.iter().chain(&A_AND_G_RATES) {
            assert!(rate.modulation.bit_error_rate(rate.clean_sinr) < 1e-11, "{rate:?}");
            assert!(rate.modulation.bit_error_rate(rate.clean_sinr / 5.0) > 1e-4, "{rate:?}");
            assert_eq!(rate.modulation.bit_error_rate(0.0), 0.5);
        }
    }
}
