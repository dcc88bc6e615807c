//! What a frame costs and how likely it is to arrive, if it is alone on the channel.

use std::time::Duration;

use node_agent_core::BitRate;
use testbed_input::units::Milliwatts;

use crate::node::{InterfaceId, MTU};
use crate::radio::phy::{ACK_BYTES, CTS_BYTES, FRAME_OVERHEAD, RTS_BYTES, Rate};
use crate::radio::world::World;

impl World {
    /// The chance that `to` receives an IP packet of `bytes` whose mean strength is `signal`.
    pub fn reception_chance(&self, to: InterfaceId, signal: Milliwatts, rate: &Rate, bytes: usize) -> f64 {
        match self.environment.nakagami {
            None => self.steady_reception_chance(to, signal, rate, bytes),
            // The steady chance rises from none to all within a few dB, so it counts as a step.
            Some(fading) => fading.chance_of_at_least(self.weakest_signal(to, rate, bytes).0 / signal.0),
        }
    }

    /// The chance that `to` receives an IP packet of `bytes` that arrives at exactly this strength.
    pub fn steady_reception_chance(&self, to: InterfaceId, signal: Milliwatts, rate: &Rate, bytes: usize) -> f64 {
        let receiver = &self.radios[to];
        if signal < receiver.weakest_frame() {
            return 0.0;
        }
        self.environment.standard.frame_survival(rate, bytes + FRAME_OVERHEAD, signal.0 / receiver.noise.0)
    }

    /// The strength at which `to` receives half of such packets.
    fn weakest_signal(&self, to: InterfaceId, rate: &Rate, bytes: usize) -> Milliwatts {
        const STRONGEST: Milliwatts = Milliwatts(1e10);
        const HALVINGS: u8 = 16;
        let carries = |signal: Milliwatts| self.steady_reception_chance(to, signal, rate, bytes) >= 0.5;
        let (mut weak, mut strong) = (self.radios[to].sensitivity, STRONGEST);
        if carries(weak) {
            return weak;
        }
        for _ in 0..HALVINGS {
            let middle = Milliwatts((weak.0 * strong.0).sqrt());
            *(if carries(middle) { &mut strong } else { &mut weak }) = middle;
        }
        strong
    }

    /// The rate that a protocol gets when it asks for `limit`. The radio's `data_rate` is the most that it can do.
    pub fn data_rate_up_to(&self, interface: InterfaceId, limit: BitRate) -> &'static Rate {
        let wanted = self.environment.standard.rate_up_to(limit);
        std::cmp::min_by_key(wanted, self.radios[interface].data_rate, |rate| rate.kbps)
    }

    /// The rate at which an interface's unicasts carry furthest.
    pub fn slowest_data_rate(&self, interface: InterfaceId) -> &'static Rate {
        let radio = &self.radios[interface];
        if radio.adapts_rate { &self.environment.standard.rates()[0] } else { radio.data_rate }
    }

    /// The rate that a link settles on. That is `limit`, unless the rate adapts and a slower one carries more.
    pub fn settled_rate(
        &self,
        [from, to]: [InterfaceId; 2],
        signal: Milliwatts,
        limit: &'static Rate,
        bytes: usize,
    ) -> &'static Rate {
        if !self.radios[from].adapts_rate {
            return limit;
        }
        let goodput = |rate: &Rate| {
            self.reception_chance(to, signal, rate, bytes) / self.exchange_time(from, rate, bytes).as_secs_f64()
        };
        let allowed = self.environment.standard.rates().iter().rev().filter(|rate| rate.kbps <= limit.kbps);
        allowed.max_by(|one, other| goodput(one).total_cmp(&goodput(other))).unwrap_or(limit)
    }

    /// The time of the RTS and the CTS before a unicast of `bytes`, with their spaces. It is zero if there are none.
    pub fn handshake_time(&self, interface: InterfaceId, bytes: usize) -> Duration {
        let (standard, radio) = (self.environment.standard, &self.radios[interface]);
        let frames =
            [RTS_BYTES, CTS_BYTES].map(|bytes| standard.air_time(radio.broadcast_rate, bytes) + standard.sifs());
        if radio.needs_rts(bytes) { frames.into_iter().sum() } else { Duration::ZERO }
    }

    /// The channel's time that one attempt to send an IP packet of `bytes` takes: DIFS, the mean back-off, any RTS and
    /// CTS, the frame, SIFS and the ACK.
    pub fn exchange_time(&self, interface: InterfaceId, rate: &Rate, bytes: usize) -> Duration {
        let standard = self.environment.standard;
        let ack_rate = std::cmp::min_by_key(self.radios[interface].ack_rate, rate, |rate| rate.kbps);
        let spaces = 2 * standard.sifs() + 2 * standard.slot() + standard.slot() * standard.contention_window().0 / 2;
        let frames = standard.air_time(rate, bytes + FRAME_OVERHEAD) + standard.air_time(ack_rate, ACK_BYTES);
        spaces + self.handshake_time(interface, bytes) + frames
    }

    /// The channel's time that a full-size unicast takes beyond its IP bytes.
    pub fn frame_overhead(&self, interface: InterfaceId) -> Duration {
        self.exchange_time(interface, self.radios[interface].data_rate, 0) - self.handshake_time(interface, 0)
            + self.handshake_time(interface, MTU as usize)
    }
}
