//! 802.11's distributed coordination function.
//!
//! Each station knows only what its own receiver senses, so spatial reuse, hidden terminals and capture need no rules.

mod events;
mod rts_cts;

use std::net::Ipv4Addr;

use events::{Event, Events};
use node_agent_core::hosting::RadioStatus;
use node_agent_core::{BitRate, Random, Time};
use rustc_hash::FxHashMap;
use testbed_input::units::Milliwatts;

use super::minstrel::Minstrel;
use super::station::{Queued, Sending, Station};
use crate::node::{Hop, InterfaceId, MTU, Mac, PerInterface};
use crate::radio::channel::Channel;
use crate::radio::delays::Delays;
use crate::radio::energy::Saving;
use crate::radio::frame::{Frame, FrameKind};
use crate::radio::outcome::{FrameLoss, Outbox};
use crate::radio::phy::{ACK_BYTES, Activity, Arrival, FRAME_OVERHEAD, Rate, Timing};
use crate::radio::world::World;

pub struct Dcf<'a> {
    world: &'a World,
    channel: Channel<'a>,
    timing: Timing,
    stations: PerInterface<Station>,
    events: Events,
    /// What each sender whose rate adapts has learnt about each neighbour.
    rate_control: FxHashMap<(InterfaceId, Mac), Minstrel>,
    /// Only the radios whose protocol has set their power have one.
    savings: FxHashMap<InterfaceId, Saving>,
    reception: Random,
    rate_sampling: Random,
    fast_fading: Random,
}

impl<'a> Dcf<'a> {
    pub fn new(world: &'a World) -> Self {
        let standard = world.environment.standard;
        let station = |interface: InterfaceId| {
            let random = Random::new(world.seed, "back-off", interface.number().into());
            Station::new(standard, &world.radios[interface], random)
        };
        Self {
            world,
            channel: Channel::new(world),
            timing: Timing::new(standard),
            stations: PerInterface::from_fn(&world.interfaces, station),
            events: Events::default(),
            rate_control: FxHashMap::default(),
            savings: FxHashMap::default(),
            reception: Random::new(world.seed, "reception", 0),
            rate_sampling: Random::new(world.seed, "rate sampling", 0),
            fast_fading: Random::new(world.seed, "fast fading", 0),
        }
    }

    pub fn status(&mut self, interface: InterfaceId, now: Time) -> RadioStatus {
        let station = &self.stations[interface];
        let Delays { queue: queue_delay, access: access_delay } = station.delays.read(now);
        RadioStatus {
            busy_time: station.busy_time(now),
            queue_delay,
            access_delay,
            position: self.channel.position(interface.node(), now),
            battery: None,
        }
    }

    pub fn activity(&self, interface: InterfaceId, now: Time) -> Activity {
        let activity = self.stations[interface].receiver.activity(now);
        let saved = self.savings.get(&interface).map(|saving| saving.after(activity.sending));
        Activity { saved: saved.unwrap_or_default(), ..activity }
    }

    /// A frame that left by a declared link counts in the node's readings like any other.
    pub fn add_delays(&mut self, now: Time, interface: InterfaceId, frame: Delays) {
        self.stations[interface].delays.add(now, frame);
    }

    pub fn set_power(&mut self, interface: InterfaceId, power: Milliwatts) {
        let (station, radio) = (&mut self.stations[interface], &self.world.radios[interface]);
        station.power = Milliwatts(power.0.min(radio.tx_power.0));
        self.savings.entry(interface).or_default().set_power(radio, station.power, station.receiver.time_sent());
    }

    pub fn set_rate(&mut self, interface: InterfaceId, rate: BitRate) {
        self.stations[interface].data_rate = self.world.data_rate_up_to(interface, rate);
    }

    pub fn enqueue(
        &mut self,
        now: Time,
        interface: InterfaceId,
        frame: Frame,
        kind: FrameKind,
        outbox: &mut Outbox<'_>,
    ) {
        let (station, radio) = (&mut self.stations[interface], &self.world.radios[interface]);
        let is_urgent = radio.queues_routing_first && kind == FrameKind::Routing;
        while station.queue.len() >= radio.queue_packets {
            // The head may be on the air, so it is left for its own turn to expire.
            let first_other = station.end_of_urgent();
            let has_expired = |place: &usize| {
                station.queue.get(*place).is_some_and(|oldest| now - oldest.since > radio.queue_max_delay)
            };
            let (dropped, cause) = match [first_other, 1].into_iter().find(has_expired) {
                Some(place) => (station.queue.remove(place), FrameLoss::QueueTimeout),
                None if is_urgent && first_other < station.queue.len() => {
                    (station.queue.pop_back(), FrameLoss::QueueFull)
                }
                None => return outbox.lose(now, interface, frame, FrameLoss::QueueFull),
            };
            dropped.into_iter().for_each(|dropped| outbox.lose(now, interface, dropped.frame, cause));
        }
        station.push(now, frame, is_urgent, &self.timing);
        self.update_back_off(now, interface);
    }

    /// Takes the frames for `neighbour` out of a queue, but for one that has had its first turn.
    pub fn take_queued(&mut self, interface: InterfaceId, neighbour: Ipv4Addr) -> Vec<Frame> {
        let station = &mut self.stations[interface];
        let waiting = station.queue.drain(usize::from(station.head_is_tried)..);
        let (taken, kept): (Vec<_>, Vec<_>) = waiting.partition(|it| it.frame.receiver_address() == Some(neighbour));
        station.queue.extend(kept);
        taken.into_iter().map(|queued| queued.frame).collect()
    }

    pub fn next_event(&self) -> Time {
        self.events.next_time()
    }

    /// Handles the earliest event.
    pub fn step(&mut self, outbox: &mut Outbox<'_>) {
        let Some((now, interface, event)) = self.events.pop() else { return };
        match event {
            // A back-off that was frozen leaves its event behind.
            Event::Access if self.stations[interface].access_at != now => {}
            Event::Access => self.start_exchange(now, interface, outbox),
            Event::AckStarts { to } => self.send_ack(now, interface, to),
            Event::CtsStarts { to } => self.send_cts(now, interface, to),
            Event::DataStarts => self.send_after_cts(now, interface, outbox),
            Event::CtsMissed => self.fail_rts(now, interface, outbox),
            Event::NavResets => self.reset_unused_nav(now, interface),
            Event::FrameEnds => self.end_frame(now, interface, outbox),
            Event::AckMissed => self.end_attempt(now, interface, false, outbox),
        }
    }

    fn schedule(&mut self, at: Time, interface: InterfaceId, event: Event) {
        self.events.push(at, interface, event);
    }

    #[inline(always)]
    fn update_back_off(&mut self, now: Time, interface: InterfaceId) {
        if let Some(access_at) = self.stations[interface].update_back_off(now, &self.timing) {
            self.schedule(access_at, interface, Event::Access);
        }
    }

    /// The station has won the channel.
    fn start_exchange(&mut self, now: Time, interface: InterfaceId, outbox: &mut Outbox<'_>) {
        let (station, radio) = (&mut self.stations[interface], &self.world.radios[interface]);
        station.access_at = Time::NEVER;
        let is_on = self.world.script.is_up(interface, now);
        let has_expired = |head: &Queued| now - head.since > radio.queue_max_delay;
        while station.queue.front().is_some_and(|head| !is_on || (has_expired(head) && !station.head_is_tried)) {
            let (had_arrived, attempts) = (station.head_arrived, station.attempts);
            let cause = if is_on { FrameLoss::QueueTimeout } else { FrameLoss::NodeDown };
            match station.pop(now, &self.timing) {
                Some(frame) if had_arrived => outbox.acknowledge(interface, frame, attempts),
                Some(frame) => outbox.lose(now, interface, frame, cause),
                None => {}
            }
        }
        let Some(head) = station.queue.front().filter(|_| !station.receiver.is_sending()) else { return };
        let (receiver, ip_bytes) = (head.frame.unicast_receiver(), head.frame.carried_bytes());
        station.is_in_exchange = true;
        station.head_is_tried = true;
        self.stations[interface].attempt_rate = self.pick_rate(now, interface, receiver, ip_bytes);
        if receiver.is_some() && radio.needs_rts(ip_bytes) {
            self.send_rts(now, interface);
        } else {
            self.send_head(now, interface);
        }
    }

    fn pick_rate(
        &mut self,
        now: Time,
        interface: InterfaceId,
        receiver: Option<Mac>,
        ip_bytes: usize,
    ) -> &'static Rate {
        let (world, station) = (self.world, &mut self.stations[interface]);
        let radio = &world.radios[interface];
        let Some(receiver) = receiver else { return radio.broadcast_rate };
        if !radio.adapts_rate {
            return station.data_rate;
        }
        let minstrel = self.rate_control.entry((interface, receiver)).or_insert_with(|| {
            Minstrel::new(world.environment.standard.rates(), |rate| world.exchange_time(interface, rate, MTU as usize))
        });
        let chain =
            station.retry_chain.get_or_insert_with(|| minstrel.plan(now, station.data_rate, &mut self.rate_sampling));
        chain.rate(station.attempts, radio.data_attempts(ip_bytes))
    }

    /// The length on the air of the frame at the head of a queue.
    fn head_bytes(&self, interface: InterfaceId) -> usize {
        self.stations[interface].queue.front().map_or(0, |head| head.frame.carried_bytes()) + FRAME_OVERHEAD
    }

    fn send_head(&mut self, now: Time, interface: InterfaceId) {
        self.stations[interface].attempts += 1;
        let rate = self.stations[interface].attempt_rate;
        self.start_frame(now, interface, Sending::Head, rate, self.head_bytes(interface));
    }

    /// The rate at which an interface now sends such a frame.
    pub fn rate_of(&self, interface: InterfaceId, frame: &Frame) -> &'static Rate {
        let (station, radio) = (&self.stations[interface], &self.world.radios[interface]);
        match frame.unicast_receiver() {
            None => radio.broadcast_rate,
            Some(_) if radio.adapts_rate => station.attempt_rate,
            Some(_) => station.data_rate,
        }
    }

    fn ack_rate(&self, receiver: InterfaceId, data_rate: &'static Rate) -> &'static Rate {
        std::cmp::min_by_key(self.world.radios[receiver].ack_rate, data_rate, |rate| rate.kbps)
    }

    fn send_ack(&mut self, now: Time, interface: InterfaceId, to: InterfaceId) {
        if self.stations[interface].receiver.is_sending() || !self.world.script.is_up(interface, now) {
            return self.schedule(now + self.timing.ack_timeout, to, Event::AckMissed);
        }
        let rate = self.ack_rate(interface, self.stations[to].attempt_rate);
        self.start_frame(now, interface, Sending::Ack { to }, rate, ACK_BYTES);
    }

    fn start_frame(&mut self, now: Time, sender: InterfaceId, sending: Sending, rate: &'static Rate, bytes: usize) {
        let station = &mut self.stations[sender];
        station.sending = Some(sending);
        station.receiver.set_sending(now, true);
        let mut listeners = std::mem::take(&mut station.listeners);
        listeners.clear();
        self.channel.listeners(sender, station.power, now, &mut listeners);
        if let Some(fading) = self.world.environment.nakagami {
            listeners.iter_mut().for_each(|(_, signal)| signal.0 *= fading.draw_gain(&mut self.fast_fading));
        }
        self.update_back_off(now, sender);
        let end = now + self.timing.standard.air_time(rate, bytes);
        for &(listener, signal) in &listeners {
            self.stations[listener].receiver.signal_starts(now, Arrival { sender, signal, rate, end });
            self.update_back_off(now, listener);
        }
        self.stations[sender].listeners = listeners;
        self.schedule(end, sender, Event::FrameEnds);
    }

    fn end_frame(&mut self, now: Time, sender: InterfaceId, outbox: &mut Outbox<'_>) {
        let station = &mut self.stations[sender];
        station.receiver.set_sending(now, false);
        let mut listeners = std::mem::take(&mut station.listeners);
        match (station.sending.take(), station.queue.front().map(|head| head.frame.clone())) {
            (Some(Sending::Head), Some(frame)) => self.end_data(now, sender, &frame, &listeners, outbox),
            (Some(Sending::Rts), Some(frame)) => self.end_rts(now, sender, &frame, &listeners),
            (Some(Sending::Cts { to }), _) => self.end_cts(now, sender, to, &listeners, outbox),
            (Some(Sending::Ack { to }), _) => {
                let mut was_heard = false;
                for &(listener, signal) in &listeners {
                    was_heard |= self.decode(now, sender, listener, signal) && listener == to;
                    self.update_back_off(now, listener);
                }
                self.end_attempt(now, to, was_heard, outbox);
            }
            _ => debug_assert!(false, "a frame ended that had not started"),
        }
        std::mem::swap(&mut self.stations[sender].listeners, &mut listeners);
        self.update_back_off(now, sender);
    }

    fn end_data(
        &mut self,
        now: Time,
        sender: InterfaceId,
        frame: &Frame,
        listeners: &[(InterfaceId, Milliwatts)],
        outbox: &mut Outbox<'_>,
    ) {
        let Some(address) = frame.unicast_receiver() else {
            for &(listener, signal) in listeners {
                if self.decode_data(now, sender, listener, signal, Some(frame)) {
                    outbox.deliver_by_radio(now, Hop { from: sender, to: listener }, frame, signal);
                }
                self.update_back_off(now, listener);
            }
            return self.end_attempt(now, sender, true, outbox);
        };
        let (standard, rate) = (self.timing.standard, self.stations[sender].attempt_rate);
        let receiver = self.world.interfaces.with_mac(address);
        let ack_ends = now + standard.sifs() + standard.air_time(self.ack_rate(sender, rate), ACK_BYTES);
        let mut next = (now + self.timing.ack_timeout, sender, Event::AckMissed);
        for &(listener, signal) in listeners {
            if self.decode_data(now, sender, listener, signal, Some(frame).filter(|_| Some(listener) == receiver)) {
                if Some(listener) != receiver {
                    self.stations[listener].extend_nav(ack_ends);
                    outbox.overhear(now, sender, listener, frame, signal);
                } else {
                    next = (now + standard.sifs(), listener, Event::AckStarts { to: sender });
                    if !std::mem::replace(&mut self.stations[sender].head_arrived, true) {
                        outbox.deliver_by_radio(now, Hop { from: sender, to: listener }, frame, signal);
                    }
                }
            }
            self.update_back_off(now, listener);
        }
        self.schedule(next.0, next.1, next.2);
    }

    /// Ends the signal at one listener, and says whether it got the frame.
    #[inline(always)]
    fn decode(&mut self, now: Time, sender: InterfaceId, listener: InterfaceId, signal: Milliwatts) -> bool {
        self.decode_data(now, sender, listener, signal, None)
    }

    /// Does the same, and counts the loss of a frame that is `for_listener`.
    /// The two ends are passed apart, since a `Hop` costs instructions for every listener of every frame.
    #[inline(always)]
    fn decode_data(
        &mut self,
        now: Time,
        sender: InterfaceId,
        listener: InterfaceId,
        signal: Milliwatts,
        for_listener: Option<&Frame>,
    ) -> bool {
        let station = &mut self.stations[listener];
        if !station.receiver.notices(signal) {
            return false;
        }
        let survival = station.receiver.signal_ends(now, sender, signal);
        let was_decoded = survival.map(|survival| survival >= 1.0 || self.reception.chance(survival));
        station.update_eifs(now, was_decoded, &self.timing);
        if let Some(frame) = for_listener.filter(|_| was_decoded != Some(true) && station.receiver.could_lock(signal)) {
            self.count_miss(sender, listener, signal, frame, survival.unwrap_or(0.0));
        }
        was_decoded == Some(true)
    }

    #[inline(never)]
    fn count_miss(
        &mut self,
        sender: InterfaceId,
        listener: InterfaceId,
        signal: Milliwatts,
        frame: &Frame,
        survival: f64,
    ) {
        let rate = self.stations[sender].attempt_rate;
        let when_quiet = self.world.steady_reception_chance(listener, signal, rate, frame.carried_bytes());
        if when_quiet >= 0.1 && sender.node() != listener.node() {
            let missed = self.stations[listener].receiver.missed.entry(sender).or_default();
            // Interference took over half of the frame's chance, or was a likelier cause of the loss than noise.
            missed.collisions += u64::from(when_quiet - survival > (when_quiet / 2.0).min(1.0 - when_quiet));
            missed.broadcasts += u64::from(frame.unicast_receiver().is_none());
        }
    }

    /// Ends an attempt in which the head frame itself was sent.
    fn end_attempt(&mut self, now: Time, interface: InterfaceId, succeeded: bool, outbox: &mut Outbox<'_>) {
        let (station, radio) = (&mut self.stations[interface], &self.world.radios[interface]);
        let Some(head) = station.queue.front() else { return };
        let (attempts, limit) = (station.attempts, radio.data_attempts(head.frame.carried_bytes()));
        if let Some(receiver) = head.frame.unicast_receiver().filter(|_| radio.adapts_rate)
            && let Some(minstrel) = self.rate_control.get_mut(&(interface, receiver))
        {
            minstrel.record(station.attempt_rate, succeeded);
        }
        if !succeeded {
            return self.retry_or_give_up(now, interface, attempts < limit, outbox);
        }
        if let Some(frame) = station.pop(now, &self.timing) {
            outbox.acknowledge(interface, frame, attempts);
        }
        station.end_exchange(now, &self.timing);
        self.update_back_off(now, interface);
    }

    fn retry_or_give_up(&mut self, now: Time, interface: InterfaceId, may_retry: bool, outbox: &mut Outbox<'_>) {
        let station = &mut self.stations[interface];
        let had_arrived = station.head_arrived;
        if may_retry {
            station.widen_window(&self.timing);
        } else if let Some(frame) = station.pop(now, &self.timing) {
            outbox.give_up(now, interface, frame, had_arrived);
        }
        station.end_exchange(now, &self.timing);
        self.update_back_off(now, interface);
    }
}
