//! How far a node's frames carry in the open, with no fading and no other traffic.

use node_agent_core::Time;
use testbed_input::units::Milliwatts;

use crate::node::{Hop, InterfaceId, MTU};
use crate::radio::phy::{Propagation, Rate};
use crate::radio::world::World;

impl World {
    /// The distance in metres at which a radio like the interface's own, at the height at which its node starts,
    /// receives half of its full-size data frames.
    pub fn data_range(&self, interface: InterfaceId) -> f64 {
        self.ranges(interface, self.propagation_at_start(interface))[0]
    }

    /// The distance in metres at which such a radio receives half of the broadcasts that are as short as a HELLO.
    pub fn broadcast_range(&self, interface: InterfaceId) -> f64 {
        self.ranges(interface, self.propagation_at_start(interface))[1]
    }

    /// Whether a hop has no declared link, and its ends are too far apart at `time` to hear each other in the open.
    pub fn is_out_of_range(&self, Hop { from, to }: Hop, time: Time) -> bool {
        let places = self.position(from.node(), time).zip(self.position(to.node(), time));
        self.link_between(from, to).is_none()
            && places.is_some_and(|(here, there)| {
                let propagation = self.environment.propagation.at_heights(here.z, there.z);
                [from, to].into_iter().flat_map(|end| self.ranges(end, propagation)).all(|it| here.distance(there) > it)
            })
    }

    fn propagation_at_start(&self, interface: InterfaceId) -> Propagation {
        let z = self.position(interface.node(), Time::ZERO).map_or(0.0, |place| place.z);
        self.environment.propagation.at_heights(z, z)
    }

    /// The ranges of data and of broadcasts.
    fn ranges(&self, interface: InterfaceId, propagation: Propagation) -> [f64; 2] {
        const HELLO_BYTES: usize = 48;
        [(self.slowest_data_rate(interface), MTU as usize), (self.radios[interface].broadcast_rate, HELLO_BYTES)]
            .map(|(rate, bytes)| self.range_at(interface, propagation, rate, bytes))
    }

    fn range_at(&self, interface: InterfaceId, propagation: Propagation, rate: &Rate, bytes: usize) -> f64 {
        const FARTHEST_M: f64 = 1e9;
        const HALVINGS: u8 = 50;
        let radio = &self.radios[interface];
        let carries = |metres: f64| {
            let signal = Milliwatts(radio.tx_power.0 * propagation.gain(metres * metres));
            self.steady_reception_chance(interface, signal, rate, bytes) >= 0.5
        };
        let (mut near, mut far) = (0.0, radio.range.min(FARTHEST_M));
        if carries(far) {
            return far;
        }
        for _ in 0..HALVINGS {
            let middle = (near + far) / 2.0;
            *(if carries(middle) { &mut near } else { &mut far }) = middle;
        }
        near
    }
}
