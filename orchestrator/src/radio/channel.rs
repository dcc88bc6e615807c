//! How strongly each node hears another at a given moment.

use node_agent::{Position, Time};

use super::nearby::Nearby;
use super::{Db, Milliwatts, World};
use crate::mobility::Leg;
use crate::node::NodeId;

pub struct Channel<'a> {
    signals: Signals<'a>,
    nearby: Nearby,
    /// Of the script, when the legs and the lists were worked out.
    revision: u64,
}

struct Signals<'a> {
    world: &'a World,
    legs: Vec<Leg>,
    /// Weaker signals are left out, even as interference.
    floor: f64,
}

impl<'a> Channel<'a> {
    pub fn new(world: &'a World) -> Self {
        // A signal this far under the noise raises it by 0.4 dB.
        const SHARE_OF_NOISE: f64 = 0.1;
        let floors = world.radios.iter().map(|radio| (radio.noise.0 * SHARE_OF_NOISE).min(radio.carrier_sense.0));
        let floor = floors.fold(f64::INFINITY, f64::min);
        let environment = &world.environment;
        let best_fade = environment.fading.as_ref().map_or(1.0, |fading| fading.largest_gain().ratio());
        let reaches = world
            .radios
            .iter()
            .map(|radio| environment.propagation.distance_at(floor / (radio.tx_power.0 * best_fade)).min(radio.range));
        let nearby = Nearby::new(world, reaches.fold(1.0, f64::max));
        Self { signals: Signals { world, legs: vec![Leg::default(); world.node_count()], floor }, nearby, revision: 0 }
    }

    #[inline]
    fn catch_up(&mut self) {
        let revision = self.signals.world.script.revision();
        if std::mem::replace(&mut self.revision, revision) != revision {
            self.signals.legs.fill(Leg::default());
            self.nearby.forget();
        }
    }

    pub fn position(&mut self, node: NodeId, time: Time) -> Option<Position> {
        self.catch_up();
        self.signals.position(node, time.as_secs_f64())
    }

    /// Nodes that `node` might reach by radio around `time`.
    pub fn candidates(&mut self, node: NodeId, time: Time) -> &[NodeId] {
        self.catch_up();
        self.nearby.of(self.signals.world, node, time)
    }

    /// Appends every node that a frame from `from` reaches by radio, with its strength there.
    pub fn listeners(
        &mut self,
        from: NodeId,
        power: Milliwatts,
        time: Time,
        listeners: &mut Vec<(NodeId, Milliwatts)>,
    ) {
        self.catch_up();
        let seconds = time.as_secs_f64();
        let Some(origin) = self.signals.position(from, seconds) else { return };
        for &to in self.nearby.of(self.signals.world, from, time) {
            if let Some(signal) = self.signals.by_radio((from, origin), to, power, (time, seconds)) {
                listeners.push((to, signal));
            }
        }
    }

    /// The strength at `to` of a radio frame from `from`, at full power.
    pub fn signal(&mut self, from: NodeId, to: NodeId, time: Time) -> Option<Milliwatts> {
        self.catch_up();
        let (world, seconds) = (self.signals.world, time.as_secs_f64());
        let origin = self.signals.position(from, seconds).filter(|_| world.script.is_on(from, time))?;
        self.signals.by_radio((from, origin), to, world.radios[from.index()].tx_power, (time, seconds))
    }
}

impl Signals<'_> {
    #[inline]
    fn position(&mut self, node: NodeId, seconds: f64) -> Option<Position> {
        let leg = &mut self.legs[node.index()];
        if !leg.covers(seconds) {
            *leg = self.world.follow(node, |track| track.leg(seconds))?;
        }
        Some(leg.position(seconds))
    }

    #[inline]
    fn by_radio(
        &mut self,
        (from, origin): (NodeId, Position),
        to: NodeId,
        power: Milliwatts,
        (time, seconds): (Time, f64),
    ) -> Option<Milliwatts> {
        let (world, place) = (self.world, self.position(to, seconds)?);
        let (distance_squared, range) = (origin.distance_squared(place), world.radios[from.index()].range);
        if distance_squared > range * range || !world.script.is_on(to, time) {
            return None;
        }
        let mut signal =
            power.0 * world.environment.propagation.gain(distance_squared) * world.script.link(from, to, time).gain();
        if !world.obstacles.is_empty() || world.environment.fading.is_some() {
            let walls: f64 =
                world.obstacles.iter().filter(|wall| wall.blocks(origin, place)).map(|wall| wall.attenuation.0).sum();
            let fade =
                world.environment.fading.as_ref().map_or(0.0, |fading| fading.gain(world.seed, from, to, time).0);
            signal *= Db(fade - walls).ratio();
        }
        (signal >= self.floor).then_some(Milliwatts(signal))
    }
}
