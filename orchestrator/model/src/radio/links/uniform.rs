//! A shortcut for the commonest world, in which all radios are alike and only distance counts.

use testbed_input::units::Milliwatts;

use crate::node::InterfaceId;
use crate::radio::world::World;

/// Tells from the distance alone whether two nodes have a link.
pub struct UniformRadios {
    /// Any one of the radios.
    sample: InterfaceId,
    /// Each entry holds a packet size and two squared distances. A link shorter than the first carries such packets, a
    /// link longer than the second does not, and a link between the two needs the exact calculation.
    edges: Vec<(usize, [f64; 2])>,
}

impl UniformRadios {
    pub fn of(world: &World) -> Option<Self> {
        let sample = world.interfaces.all().next()?;
        let is_alike = |interface: InterfaceId| {
            world.is_on_air(interface)
                && world.links[interface].is_empty()
                && world.radios[interface] == world.radios[sample]
        };
        let propagation = world.environment.propagation;
        let is_uniform = world.only_distance_counts()
            && world.heights().all(|z| propagation.at_heights(z, z) == propagation)
            && world.environment.nakagami.is_none()
            && !world.interfaces.are_several()
            && world.interfaces.all().all(is_alike);
        is_uniform.then_some(Self { sample, edges: Vec::new() })
    }

    /// The chance that a packet of `bytes` crosses a link of this length, in either direction.
    pub fn chance(&self, world: &World, distance_squared: f64, bytes: usize) -> f64 {
        let radio = &world.radios[self.sample];
        if distance_squared > radio.range * radio.range {
            return 0.0;
        }
        let signal = Milliwatts(radio.tx_power.0 * world.environment.propagation.gain(distance_squared));
        world.reception_chance(self.sample, signal, world.slowest_data_rate(self.sample), bytes)
    }

    #[inline]
    pub fn has_link(&mut self, world: &World, distance_squared: f64, bytes: usize) -> bool {
        let known = self.edges.iter().find(|(size, _)| *size == bytes).map(|(_, edges)| *edges);
        let [within, beyond] = known.unwrap_or_else(|| self.find_edges(world, bytes));
        distance_squared < within || distance_squared <= beyond && self.chance(world, distance_squared, bytes) >= 0.5
    }

    #[cold]
    fn find_edges(&mut self, world: &World, bytes: usize) -> [f64; 2] {
        const HALVINGS: u8 = 24;
        const FARTHEST_SQUARED: f64 = 1e30;
        let works = |distance_squared: f64| self.chance(world, distance_squared, bytes) >= 0.5;
        let (mut near, mut far) = (1.0, FARTHEST_SQUARED);
        for _ in 0..HALVINGS {
            let middle = f64::sqrt(near * far);
            *(if works(middle) { &mut near } else { &mut far }) = middle;
        }
        let edges = [if works(near) { near } else { 0.0 }, if works(far) { f64::INFINITY } else { far }];
        self.edges.push((bytes, edges));
        edges
    }
}
