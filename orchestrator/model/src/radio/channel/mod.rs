//! How strongly each node hears another at a given moment.

mod nearby;

use nearby::Nearby;
use node_agent_core::{Position, Time};
use testbed_input::units::{Db, Milliwatts};

use crate::mobility::Leg;
use crate::node::{InterfaceId, NodeId};
use crate::radio::phy::Radio;
use crate::radio::script::Revision;
use crate::radio::world::World;

pub struct Channel<'a> {
    signals: Signals<'a>,
    nearby: Nearby,
    seen: Revision,
}

struct Signals<'a> {
    world: &'a World,
    legs: Vec<Leg>,
    /// Weaker signals are left out, even as interference.
    floor: f64,
}

/// What is the same for every listener of one frame.
struct Transmission {
    from: InterfaceId,
    origin: Position,
    power: Milliwatts,
    time: Time,
    /// The same time in the unit of tracks.
    seconds: f64,
}

/// The distance in metres beyond which no radio's signal reaches `weakest` milliwatts, even at the best of its fading.
fn farthest_reach(world: &World, weakest: f64) -> f64 {
    let environment = &world.environment;
    let best_fade = environment.fading.as_ref().map_or(1.0, |fading| fading.largest_gain().ratio());
    let highest = world.heights().fold(0.0, f64::max);
    let propagation = environment.propagation.at_heights(highest, highest);
    let reach = |radio: &Radio| propagation.distance_at(weakest / (radio.tx_power.0 * best_fade)).min(radio.range);
    world.radios.iter().map(reach).fold(1.0, f64::max)
}

impl<'a> Channel<'a> {
    #[cold]
    pub fn new(world: &'a World) -> Self {
        let mut seen = Revision::default();
        world.script.has_changed(&mut seen);
        let floor = world.radios.iter().map(|radio| radio.signal_floor().0).fold(f64::INFINITY, f64::min);
        let nearby = Nearby::new(world, farthest_reach(world, floor));
        Self { signals: Signals { world, legs: vec![Leg::default(); world.node_count()], floor }, nearby, seen }
    }

    #[inline]
    fn catch_up(&mut self) {
        if self.signals.world.script.has_changed(&mut self.seen) {
            *self = Self::new(self.signals.world);
        }
    }

    /// No radio link is longer than this, in metres.
    pub fn longest_link(&self) -> f64 {
        let world = self.signals.world;
        farthest_reach(world, world.radios.iter().map(|radio| radio.sensitivity.0).fold(f64::INFINITY, f64::min))
    }

    /// The square of the distance between two nodes that have positions.
    #[inline(always)]
    pub fn distance_squared(&mut self, a: NodeId, b: NodeId, time: Time) -> Option<f64> {
        self.catch_up();
        let seconds = time.as_secs_f64();
        Some(self.signals.position(a, seconds)?.distance_squared(self.signals.position(b, seconds)?))
    }

    #[inline]
    pub fn position(&mut self, node: NodeId, time: Time) -> Option<Position> {
        self.catch_up();
        self.signals.position(node, time.as_secs_f64())
    }

    /// The interfaces that `interface` might reach by radio around `time`.
    pub fn candidates(&mut self, interface: InterfaceId, time: Time) -> &[InterfaceId] {
        self.catch_up();
        self.nearby.of(self.signals.world, interface, time)
    }

    /// Appends every interface that a frame from `from` reaches by radio, with its strength there.
    pub fn listeners(
        &mut self,
        from: InterfaceId,
        power: Milliwatts,
        time: Time,
        listeners: &mut Vec<(InterfaceId, Milliwatts)>,
    ) {
        self.catch_up();
        let Some(transmission) = self.signals.transmission(from, power, time) else { return };
        let world = self.signals.world;
        let nearby = self.nearby.of(world, from, time);
        if world.only_distance_counts() {
            return self.signals.by_distance(&transmission, nearby, listeners);
        }
        listeners.extend(nearby.iter().filter_map(|&to| Some((to, self.signals.by_radio(&transmission, to)?))));
    }

    /// The strength at `to` of a radio frame from `from`, at full power.
    pub fn signal(&mut self, from: InterfaceId, to: InterfaceId, time: Time) -> Option<Milliwatts> {
        self.catch_up();
        let world = self.signals.world;
        let transmission = self.signals.transmission(from, world.radios[from].tx_power, time);
        self.signals
            .by_radio(&transmission.filter(|_| world.share_channel(from, to) && world.script.is_up(from, time))?, to)
    }
}

impl Signals<'_> {
    /// Does what [`by_radio`](Self::by_radio) does for each of `nearby`, in a world where only distance counts. This
    /// loop runs for every frame, so it leaves out the lookups that such a world does not need.
    fn by_distance(
        &mut self,
        transmission: &Transmission,
        nearby: &[InterfaceId],
        listeners: &mut Vec<(InterfaceId, Milliwatts)>,
    ) {
        let &Transmission { from, origin, power, seconds, .. } = transmission;
        let (range, propagation, floor) =
            (self.world.radios[from].range, self.world.environment.propagation, self.floor);
        // Each candidate is written, and the count moves on only for a listener. A branch here could not be predicted.
        let mut count = listeners.len();
        listeners.resize(count + nearby.len(), (from, power));
        for &to in nearby {
            let Some(place) = self.position(to.node(), seconds) else { continue };
            let distance_squared = origin.distance_squared(place);
            let signal = power.0 * propagation.gain_between(origin, place);
            listeners[count] = (to, Milliwatts(signal));
            count += usize::from((distance_squared <= range * range) & (signal >= floor));
        }
        listeners.truncate(count);
    }

    #[inline(always)]
    fn position(&mut self, node: NodeId, seconds: f64) -> Option<Position> {
        #[cold]
        fn leg_at(world: &World, node: NodeId, seconds: f64) -> Option<Leg> {
            world.with_track(node, |track| track.leg(seconds))
        }
        let leg = &mut self.legs[node.index()];
        if !leg.covers(seconds) {
            *leg = leg_at(self.world, node, seconds)?;
        }
        Some(leg.position(seconds))
    }

    #[inline]
    fn transmission(&mut self, from: InterfaceId, power: Milliwatts, time: Time) -> Option<Transmission> {
        let seconds = time.as_secs_f64();
        Some(Transmission { from, origin: self.position(from.node(), seconds)?, power, time, seconds })
    }

    #[inline]
    fn by_radio(&mut self, transmission: &Transmission, to: InterfaceId) -> Option<Milliwatts> {
        let &Transmission { from, origin, power, time, seconds } = transmission;
        let (world, place) = (self.world, self.position(to.node(), seconds)?);
        let (distance_squared, range) = (origin.distance_squared(place), world.radios[from].range);
        if distance_squared > range * range || !world.script.is_up(to, time) {
            return None;
        }
        let propagation = world.environment.propagation;
        let mut signal = power.0 * propagation.gain_between(origin, place) * world.script.link(from, to, time).gain();
        if !world.obstacles.is_empty() || world.environment.fading.is_some() {
            let [a, b] = [origin, place].map(|node| Position { z: propagation.antenna_z(node.z), ..node });
            let walls: f64 =
                world.obstacles.iter().filter(|wall| wall.blocks(a, b)).map(|wall| wall.attenuation.0).sum();
            let fade = world
                .environment
                .fading
                .as_ref()
                .map_or(0.0, |fading| fading.gain(world.seed, from.node(), to.node(), time).0);
            signal *= Db(fade - walls).ratio();
        }
        (signal >= self.floor).then_some(Milliwatts(signal))
    }
}
