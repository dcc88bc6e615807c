//! One radio's front end: what it senses, which frame it locks on to, and whether that frame survives.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use node_agent_core::Time;
use testbed_input::units::{Joules, Milliwatts};

use super::radio::{Radio, Reception};
use super::standard::{DETECTION_TIME, Rate, Standard};
use crate::node::InterfaceId;

/// A frame on the air, as one listener meets it. A node sends one at a time, so the sender identifies it.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub sender: InterfaceId,
    pub signal: Milliwatts,
    pub rate: &'static Rate,
    pub end: Time,
}

/// How long a radio has sent, and how long it has been locked on to frames, whoever they were for, and what it missed.
#[derive(Clone, Debug, Default)]
pub struct Activity {
    pub sending: Duration,
    pub receiving: Duration,
    /// What it saved by sending at less than its full power.
    pub saved: Joules,
    /// By their senders.
    pub missed: BTreeMap<InterfaceId, Missed>,
}

/// The frames for a radio that it did not receive, though it would have at least one time in ten on a quiet channel.
#[derive(Clone, Copy, Debug, Default)]
pub struct Missed {
    /// The broadcasts and the attempts at unicasts that another frame, or the radio's own, spoilt.
    pub collisions: u64,
    pub broadcasts: u64,
}

struct Lock {
    frame: Arrival,
    start: Time,
    /// `survival` covers the frame up to here.
    covered_until: Time,
    survival: f64,
}

/// The frame that has the attention of a radio with ns-2's reception.
#[derive(Clone, Copy, Default)]
struct Occupant {
    signal: f64,
    start: Time,
    end: Time,
}

pub struct Receiver {
    standard: Standard,
    reception: Reception,
    /// Weaker signals are passed over.
    floor: f64,
    noise: f64,
    sensitivity: f64,
    carrier_sense: f64,
    preamble_sinr: f64,
    capture_sinr: f64,
    /// The sum of the signals on the air.
    energy: f64,
    signal_count: u32,
    lock: Option<Lock>,
    occupant: Occupant,
    /// When it locked on to its last two frames.
    last_locks: [Time; 2],
    is_sending: bool,
    sending_since: Time,
    /// The nanoseconds of the frames that have ended.
    sending_nanos: u64,
    receiving_nanos: u64,
    pub missed: BTreeMap<InterfaceId, Missed>,
}

impl Receiver {
    pub fn new(standard: Standard, radio: &Radio) -> Self {
        Self {
            standard,
            reception: radio.reception,
            floor: if radio.reception == Reception::Ns2 { radio.signal_floor().0 } else { 0.0 },
            noise: radio.noise.0,
            sensitivity: radio.sensitivity.0,
            carrier_sense: radio.carrier_sense.0,
            preamble_sinr: radio.preamble_sinr,
            capture_sinr: radio.capture_sinr.unwrap_or_default(),
            energy: 0.0,
            signal_count: 0,
            lock: None,
            occupant: Occupant::default(),
            last_locks: [Time::ZERO; 2],
            is_sending: false,
            sending_since: Time::ZERO,
            sending_nanos: 0,
            receiving_nanos: 0,
            missed: BTreeMap::new(),
        }
    }

    pub fn is_sending(&self) -> bool {
        self.is_sending
    }

    /// Whether one of its last two frames began within `span`.
    pub fn has_locked_within(&self, span: RangeInclusive<Time>) -> bool {
        self.last_locks.iter().any(|start| span.contains(start))
    }

    /// Whether other nodes keep the channel busy.
    #[inline(always)]
    pub fn senses_others(&self) -> bool {
        self.lock.is_some() || self.energy >= self.carrier_sense
    }

    #[inline(always)]
    pub fn is_busy(&self) -> bool {
        self.is_sending || self.senses_others()
    }

    /// A radio that sends cannot receive, so this loses any frame that it was locked on to.
    pub fn set_sending(&mut self, now: Time, is_sending: bool) {
        self.unlock(now);
        self.sending_nanos += if self.is_sending { now.as_nanos() - self.sending_since.as_nanos() } else { 0 };
        (self.is_sending, self.sending_since) = (is_sending, now);
    }

    #[inline(always)]
    fn unlock(&mut self, now: Time) -> Option<Lock> {
        self.lock.take().inspect(|lock| self.receiving_nanos += now.as_nanos() - lock.start.as_nanos())
    }

    /// The time of the frames that it has finished sending.
    pub fn time_sent(&self) -> Duration {
        Duration::from_nanos(self.sending_nanos)
    }

    pub fn activity(&self, now: Time) -> Activity {
        let since = |start: Option<Time>| start.map_or(Duration::ZERO, |start| now - start);
        Activity {
            sending: Duration::from_nanos(self.sending_nanos) + since(self.is_sending.then_some(self.sending_since)),
            receiving: Duration::from_nanos(self.receiving_nanos) + since(self.lock.as_ref().map(|lock| lock.start)),
            saved: Joules::default(),
            missed: self.missed.clone(),
        }
    }

    #[inline(always)]
    pub fn notices(&self, signal: Milliwatts) -> bool {
        signal.0 >= self.floor
    }

    #[inline(always)]
    pub fn signal_starts(&mut self, now: Time, frame: Arrival) {
        if !self.notices(frame.signal) {
            return;
        }
        self.update_survival(now);
        self.energy += frame.signal.0;
        self.signal_count += 1;
        if self.reception == Reception::Ns2 && !self.occupy(now, frame) {
            return;
        }
        // A frame that starts before the last one has been detected spoils its preamble, or captures the radio.
        if self
            .lock
            .as_ref()
            .is_some_and(|lock| now <= lock.start + DETECTION_TIME && !self.can_lock(lock.frame.signal))
        {
            self.unlock(now);
        }
        if self.lock.is_none() && !self.is_sending && self.can_lock(frame.signal) {
            self.lock = Some(Lock { frame, start: now, covered_until: now, survival: 1.0 });
            self.last_locks = [now, self.last_locks[0]];
        }
    }

    /// Applies ns-2's rule to a frame that starts, and says whether the radio turns to that frame.
    fn occupy(&mut self, now: Time, frame: Arrival) -> bool {
        let first = self.occupant;
        let new = Occupant { signal: frame.signal.0, start: now, end: frame.end };
        let margin = if self.capture_sinr > 0.0 { self.capture_sinr } else { self.preamble_sinr };
        // When two frames start together, ns-2's propagation delay brings the nearer sender's frame first.
        if first.end <= now || (now <= first.start + DETECTION_TIME && new.signal >= margin * first.signal) {
            self.unlock(now);
            self.occupant = new;
            return true;
        }
        if first.signal < margin * new.signal {
            // Both frames are lost, and the one that ends later keeps the radio occupied.
            self.lock.iter_mut().for_each(|lock| lock.survival = 0.0);
            if new.end > first.end {
                self.occupant = Occupant { start: first.start, ..new };
            }
        }
        false
    }

    /// The chance that the frame was received, if the radio was locked on to it. The radio must have [noticed](Self::notices) it.
    #[inline(always)]
    pub fn signal_ends(&mut self, now: Time, sender: InterfaceId, signal: Milliwatts) -> Option<f64> {
        self.update_survival(now);
        self.signal_count -= 1;
        // Rounding must not leave a residue, which could pass for a weak signal.
        self.energy = if self.signal_count == 0 { 0.0 } else { (self.energy - signal.0).max(0.0) };
        self.lock.as_ref().filter(|lock| lock.frame.sender == sender)?;
        self.unlock(now).map(|lock| lock.survival)
    }

    #[inline(always)]
    pub fn could_lock(&self, signal: Milliwatts) -> bool {
        signal.0 >= self.sensitivity
    }

    fn sinr(&self, signal: Milliwatts) -> f64 {
        let interference = if self.reception == Reception::Sinr { (self.energy - signal.0).max(0.0) } else { 0.0 };
        signal.0 / (interference + self.noise)
    }

    fn can_lock(&self, signal: Milliwatts) -> bool {
        signal.0 >= self.sensitivity && self.sinr(signal) >= self.preamble_sinr
    }

    /// Accounts for the part of the locked frame that has passed since the interference last changed.
    #[inline(always)]
    fn update_survival(&mut self, now: Time) {
        let Some(sinr) = self.lock.as_ref().map(|lock| self.sinr(lock.frame.signal)) else { return };
        let Some(lock) = &mut self.lock else { return };
        if sinr < self.capture_sinr && now > lock.covered_until {
            lock.survival = 0.0;
        } else if !lock.frame.rate.is_clean(sinr) && lock.survival > 0.0 {
            lock.survival *= lock.survival_until(now, sinr, self.standard);
        }
        lock.covered_until = now;
    }
}

impl Lock {
    /// The chance that the bits since `covered_until` survive at this ratio.
    #[inline(never)]
    fn survival_until(&self, now: Time, sinr: f64, standard: Standard) -> f64 {
        let (header_start, header_end) = standard.header_span();
        let (header_start, header_end) = (self.start + header_start, self.start + header_end);
        let in_header = now.min(header_end) - self.covered_until.max(header_start);
        let in_body = now - self.covered_until.max(header_end);
        standard.rates()[0].survival(sinr, in_header) * self.frame.rate.survival(sinr, in_body)
    }
}
