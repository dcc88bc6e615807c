//! Every link as a delay, a loss and a rate of its own, for a backend that has no shared channel.

use std::time::Duration;

use node_agent_core::{BitRate, Dbm, Position, Time};
use testbed_input::units::Milliwatts;

use crate::node::{InterfaceId, PerInterface};
use crate::radio::channel::Channel;
use crate::radio::outcome::FrameLoss;
use crate::radio::phy::{FRAME_OVERHEAD, Rate, Timing};
use crate::radio::script::Revision;
use crate::radio::world::{Link, World};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    pub delay: Duration,
    pub jitter: Duration,
    pub loss: f64,
    /// The cause that is recorded for a frame that `loss` takes.
    pub loss_cause: FrameLoss,
    pub rate: Option<BitRate>,
    /// The bytes that count against the rate with each IP packet.
    pub overhead_bytes: u32,
    /// The queue's bounds, in frames and in the time that they wait.
    pub queue_packets: u32,
    pub queue_time: Duration,
}

impl Shape {
    pub fn sending_time(&self, ip_bytes: usize) -> Duration {
        let bits = (ip_bytes as f64 + f64::from(self.overhead_bytes)) * 8.0;
        self.rate.map_or(Duration::ZERO, |rate| Duration::from_secs_f64(bits / rate.0))
    }

    /// How many frames of this size the queue holds.
    pub fn queue_limit(&self, ip_bytes: usize) -> u32 {
        let in_time = self.queue_time.as_secs_f64() / self.sending_time(ip_bytes).as_secs_f64();
        (in_time + 1.0).min(self.queue_packets.into()) as u32
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ShapeChange {
    pub from: InterfaceId,
    pub to: InterfaceId,
    /// The new shape, or `None` once the link is gone.
    pub shape: Option<Shape>,
}

#[derive(Clone, Copy)]
pub struct ShapedLink {
    pub to: InterfaceId,
    pub shape: Shape,
    pub signal: Milliwatts,
}

pub struct Shaper<'a> {
    world: &'a World,
    channel: Channel<'a>,
    /// The size of IP packet that losses are worked out for.
    packet_bytes: usize,
    /// Each interface's power and data rate.
    transmitters: PerInterface<(Milliwatts, &'static Rate)>,
    links: PerInterface<Vec<ShapedLink>>,
    period: Duration,
    next_update: Time,
    seen: Revision,
}

impl<'a> Shaper<'a> {
    pub fn new(world: &'a World, packet_bytes: usize) -> Self {
        const WHILE_LINKS_DRIFT: Duration = Duration::from_millis(50);
        Self {
            world,
            channel: Channel::new(world),
            packet_bytes,
            transmitters: world.radios.iter().map(|radio| (radio.tx_power, radio.data_rate)).collect(),
            links: PerInterface::from_fn(&world.interfaces, |_| Vec::new()),
            period: if world.drifts() { WHILE_LINKS_DRIFT } else { Duration::MAX },
            next_update: Time::ZERO,
            seen: Revision::default(),
        }
    }

    pub fn next_update(&self) -> Time {
        self.next_update
    }

    /// Makes the links due again if the world has been changed by hand.
    pub fn catch_up(&mut self, now: Time) {
        if self.world.script.has_changed(&mut self.seen) {
            self.invalidate(now);
        }
    }

    fn invalidate(&mut self, now: Time) {
        self.next_update = self.next_update.min(now);
    }

    /// Starts again from time zero in another world, with the links that there are.
    pub fn restart_in(&mut self, world: &'a World) {
        self.links = std::mem::replace(self, Self::new(world, self.packet_bytes)).links;
    }

    pub fn links_from(&self, interface: InterfaceId) -> &[ShapedLink] {
        &self.links[interface]
    }

    pub fn position(&mut self, interface: InterfaceId, time: Time) -> Option<Position> {
        self.channel.position(interface.node(), time)
    }

    pub fn set_power(&mut self, now: Time, interface: InterfaceId, power: Dbm) {
        self.transmitters[interface].0 = Milliwatts(power.milliwatts().min(self.world.radios[interface].tx_power.0));
        self.invalidate(now);
    }

    pub fn set_rate(&mut self, now: Time, interface: InterfaceId, rate: BitRate) {
        self.transmitters[interface].1 = self.world.data_rate_up_to(interface, rate);
        self.invalidate(now);
    }

    /// The links whose shape differs from that of the last update.
    pub fn update(&mut self, now: Time) -> Vec<ShapeChange> {
        self.next_update = (now + self.period).min(self.world.script.next_change(now));
        let (mut changes, mut listeners) = (Vec::new(), Vec::new());
        for from in self.world.interfaces.all() {
            listeners.clear();
            if self.world.script.is_up(from, now) {
                self.channel.listeners(from, self.transmitters[from].0, now, &mut listeners);
            }
            let others = listeners.iter().filter(|(to, _)| to.node() != from.node());
            let by_radio = others.filter_map(|&(to, signal)| self.by_radio(from, to, signal, now));
            let declared = self.world.links[from].iter().filter_map(|link| self.world.link_at(from, link, now));
            let declared =
                declared.map(|it| ShapedLink { to: it.to, shape: self.shape_of(from, it), signal: it.signal });
            let links: Vec<ShapedLink> = by_radio.chain(declared).collect();
            let shape_to = |links: &[ShapedLink], to: InterfaceId| Some(links.iter().find(|link| link.to == to)?.shape);
            let before = &self.links[from];
            let gone = before.iter().filter(|link| shape_to(&links, link.to).is_none());
            changes.extend(gone.map(|link| ShapeChange { from, to: link.to, shape: None }));
            let changed = links.iter().filter(|link| shape_to(before, link.to) != Some(link.shape));
            changes.extend(changed.map(|link| ShapeChange { from, to: link.to, shape: Some(link.shape) }));
            self.links[from] = links;
        }
        changes
    }

    /// A frame takes as long as one attempt, with its back-off and its ACK, and is lost as often as all attempts fail.
    fn by_radio(&self, from: InterfaceId, to: InterfaceId, signal: Milliwatts, now: Time) -> Option<ShapedLink> {
        let (world, (_, limit)) = (self.world, self.transmitters[from]);
        let rate = world.settled_rate([from, to], signal, limit, self.packet_bytes);
        let failure = 1.0 - world.reception_chance(to, signal, rate, self.packet_bytes);
        // The loss is rounded to a whole percent, so that a slight drift changes nothing.
        let radio_loss =
            (failure.powi(world.radios[from].data_attempts(self.packet_bytes).into()) * 100.0).round() / 100.0;
        let scripted = world.script.link(from, to, now);
        let scripted_loss = scripted.loss.unwrap_or(0.0);
        let exchange = world.exchange_time(from, rate, self.packet_bytes);
        let bits_per_second = f64::from(rate.kbps) * 1000.0;
        let loss = 1.0 - (1.0 - radio_loss) * (1.0 - scripted_loss);
        let delay = scripted.delay.unwrap_or_default();
        let link = Link { to, delay, jitter: Duration::ZERO, loss, rate: Some(BitRate(bits_per_second)), signal };
        let mut shape = self.shape_of(from, link);
        shape.loss_cause = if scripted_loss > radio_loss { FrameLoss::LinkLoss } else { FrameLoss::RetryLimit };
        shape.overhead_bytes =
            (exchange.as_secs_f64() * bits_per_second / 8.0 - self.packet_bytes as f64).round() as u32;
        let standard = world.environment.standard;
        let frame = standard.air_time(rate, self.packet_bytes + FRAME_OVERHEAD);
        let until_received = Timing::new(standard).difs + world.handshake_time(from, self.packet_bytes) + frame;
        // The ACK and the next back-off pass while the receiver processes the frame.
        shape.delay -= exchange.saturating_sub(until_received).min(world.radios[to].processing_delay);
        (radio_loss < 1.0).then_some(ShapedLink { to, shape, signal })
    }

    /// Adds the receiver's own delay and the sender's queue.
    fn shape_of(&self, from: InterfaceId, Link { to, delay, jitter, loss, rate, .. }: Link) -> Shape {
        let radios = &self.world.radios;
        Shape {
            delay: delay + radios[to].processing_delay,
            jitter,
            loss,
            loss_cause: FrameLoss::LinkLoss,
            rate,
            overhead_bytes: 0,
            queue_packets: radios[from].queue_packets as u32,
            queue_time: radios[from].queue_max_delay,
        }
    }
}
