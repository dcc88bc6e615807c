//! One node's queue and its back-off counter.

use std::collections::VecDeque;
use std::time::Duration;

use node_agent_core::{Random, Time};
use testbed_input::units::Milliwatts;

use super::minstrel::RetryChain;
use crate::node::InterfaceId;
use crate::radio::delays::{Delays, RecentDelays};
use crate::radio::frame::Frame;
use crate::radio::phy::{DETECTION_TIME, MacRules, Radio, Rate, Receiver, Standard, Timing};

/// A frame in the transmit queue.
pub struct Queued {
    pub frame: Frame,
    pub since: Time,
    /// Whether it goes ahead of the frames that are not urgent.
    pub is_urgent: bool,
}

/// What the station has on the air.
#[derive(Clone, Copy)]
pub enum Sending {
    /// The frame at the head of its queue.
    Head,
    Ack {
        to: InterfaceId,
    },
    /// The RTS for the frame at the head of its queue.
    Rts,
    Cts {
        to: InterfaceId,
    },
}

/// An overheard RTS, which may come to nothing.
pub struct Reservation {
    pub rts_end: Time,
    /// When the data would have been heard to start.
    pub data_is_late: Time,
    pub nav_before: Time,
}

pub struct Station {
    pub receiver: Receiver,
    pub rules: MacRules,
    pub power: Milliwatts,
    /// The rate of unicasts, or their limit if the rate adapts.
    pub data_rate: &'static Rate,
    /// The rate of the head frame's latest attempt.
    pub attempt_rate: &'static Rate,
    /// The rates for the head frame, if the rate adapts.
    pub retry_chain: Option<RetryChain>,
    pub queue: VecDeque<Queued>,
    pub sending: Option<Sending>,
    /// The stations that hear what this one has on the air.
    pub listeners: Vec<(InterfaceId, Milliwatts)>,
    /// This holds from the start of an attempt until the attempt succeeds or fails.
    pub is_in_exchange: bool,
    /// Whether the head frame has had a turn. It then ends by its retry limit, and no longer by its age.
    pub head_is_tried: bool,
    /// How often the head frame itself has been sent.
    pub attempts: u8,
    /// How many RTS frames in a row have gone unanswered.
    pub rts_failures: u8,
    /// The receiver has the head frame, and only its ACK is missing: a retry is a duplicate.
    pub head_arrived: bool,
    /// When the head frame will be sent, if the channel stays idle.
    pub access_at: Time,
    /// The end of the NAV (virtual carrier sense), which is when the ACK of an overheard frame ends.
    pub nav_end: Time,
    /// The RTS that was the last to extend the NAV, if one was.
    pub nav_from_rts: Option<Reservation>,
    /// Whether the last frame could not be decoded, so that EIFS starts when the channel falls idle.
    needs_eifs: bool,
    eifs_end: Time,
    head_since: Time,
    window: u32,
    slots_left: u64,
    /// Whether the head frame found the channel idle, and waits only for DIFS.
    skips_back_off: bool,
    /// When `slots_left` starts to count down, if the channel stays idle.
    countdown_from: Time,
    busy_since: Option<Time>,
    busy_nanos: u64,
    pub delays: RecentDelays,
    random: Random,
}

impl Station {
    pub fn new(standard: Standard, radio: &Radio, random: Random) -> Self {
        Self {
            receiver: Receiver::new(standard, radio),
            rules: radio.mac,
            power: radio.tx_power,
            data_rate: radio.data_rate,
            attempt_rate: radio.data_rate,
            retry_chain: None,
            queue: VecDeque::new(),
            sending: None,
            listeners: Vec::new(),
            is_in_exchange: false,
            head_is_tried: false,
            attempts: 0,
            rts_failures: 0,
            head_arrived: false,
            access_at: Time::NEVER,
            nav_end: Time::ZERO,
            nav_from_rts: None,
            needs_eifs: false,
            eifs_end: Time::ZERO,
            head_since: Time::ZERO,
            window: standard.contention_window().0,
            slots_left: 0,
            skips_back_off: false,
            countdown_from: Time::ZERO,
            busy_since: None,
            busy_nanos: 0,
            delays: RecentDelays::default(),
            random,
        }
    }

    pub fn busy_time(&self, now: Time) -> Duration {
        Duration::from_nanos(self.busy_nanos) + self.busy_since.map_or(Duration::ZERO, |since| now - since)
    }

    /// Where the waiting frames that are not urgent start. The head may be on the air, so it keeps its place.
    pub fn end_of_urgent(&self) -> usize {
        self.queue.len().min(1) + self.queue.iter().skip(1).take_while(|queued| queued.is_urgent).count()
    }

    /// Whether other stations have the channel, by physical or by virtual carrier sense.
    pub fn finds_channel_taken(&self, now: Time) -> bool {
        self.receiver.senses_others() || self.nav_end > now
    }

    /// Starts or ends EIFS at the end of a frame. `was_decoded` is `None` if the radio was not locked on to the frame.
    #[inline(always)]
    pub fn update_eifs(&mut self, now: Time, was_decoded: Option<bool>, timing: &Timing) {
        let eifs_end = || Time::from_nanos(now.as_nanos() + timing.eifs_nanos);
        match (self.rules, was_decoded) {
            // A frame that is received well ends EIFS (IEEE 802.11-2016, 10.3.2.3.7).
            (_, Some(true)) => (self.needs_eifs, self.eifs_end) = (false, Time::ZERO),
            (MacRules::Ns2, _) if !self.receiver.is_sending() => drop(self.extend_nav(eifs_end())),
            (MacRules::Standard, Some(false)) => self.needs_eifs = true,
            (MacRules::Ns3, Some(false)) => self.eifs_end = eifs_end(),
            _ => {}
        }
    }

    pub fn push(&mut self, now: Time, frame: Frame, is_urgent: bool, timing: &Timing) {
        if self.queue.is_empty() {
            self.head_since = now;
            if self.busy_since.is_none() {
                self.count_down(now, timing);
            }
            // The station's own ACK does not count as busy. A relayed frame comes just before that ACK on the
            // virtual clock and during it on the real one, and must fare alike on both.
            if self.slots_left == 0 {
                self.countdown_from = self.countdown_from.max(now + timing.difs);
                self.skips_back_off = true;
                if self.finds_channel_taken(now) || self.rules == MacRules::Ns2 {
                    self.draw_back_off();
                }
            }
        }
        let place = if is_urgent { self.end_of_urgent() } else { self.queue.len() };
        self.queue.insert(place, Queued { frame, since: now, is_urgent });
    }

    /// Takes the head frame out of the queue, whatever became of it.
    pub fn pop(&mut self, now: Time, timing: &Timing) -> Option<Frame> {
        let head = self.queue.pop_front()?;
        self.delays.add(now, Delays { queue: self.head_since - head.since, access: now - self.head_since });
        (self.attempts, self.head_arrived, self.head_since) = (0, false, now);
        (self.rts_failures, self.retry_chain, self.head_is_tried) = (0, None, false);
        self.window = timing.standard.contention_window().0;
        Some(head.frame)
    }

    pub fn widen_window(&mut self, timing: &Timing) {
        self.window = (2 * self.window + 1).min(timing.standard.contention_window().1);
    }

    /// A back-off follows every attempt, and runs even if no frame is waiting.
    pub fn end_exchange(&mut self, now: Time, timing: &Timing) {
        self.is_in_exchange = false;
        self.countdown_from = self.countdown_from.max(now + timing.difs);
        self.draw_back_off();
    }

    /// Keeps the channel reserved until `end`. Returns true if it was not reserved for that long already.
    pub fn extend_nav(&mut self, end: Time) -> bool {
        let is_later = end > self.nav_end;
        if is_later {
            (self.nav_end, self.nav_from_rts) = (end, None);
        }
        is_later
    }

    /// Ends the NAV early, at `end` or now.
    pub fn reset_nav(&mut self, now: Time, end: Time, timing: &Timing) {
        (self.nav_end, self.access_at) = (end.max(now), Time::NEVER);
        self.countdown_from = self.eifs_end.max(self.nav_end + timing.difs);
    }

    fn draw_back_off(&mut self) {
        self.skips_back_off = false;
        self.slots_left = self.random.below(u64::from(self.window) + 1);
    }

    #[inline(always)]
    fn count_down(&mut self, now: Time, timing: &Timing) {
        if self.slots_left > 0 && now > self.countdown_from {
            let slots = ((now.as_nanos() - self.countdown_from.as_nanos()) / timing.slot_nanos).min(self.slots_left);
            self.slots_left -= slots;
            self.countdown_from = Time::from_nanos(self.countdown_from.as_nanos() + slots * timing.slot_nanos);
        }
    }

    /// Freezes or resumes the back-off after any change, and returns a new time of access if there is one.
    #[inline(always)]
    pub fn update_back_off(&mut self, now: Time, timing: &Timing) -> Option<Time> {
        match (self.busy_since, self.receiver.is_busy()) {
            (Some(_), true) => return None,
            (None, true) => {
                self.busy_since = Some(now);
                self.count_down(now, timing);
                // A frame that starts in this station's own slot is noticed too late.
                if self.access_at > now + DETECTION_TIME {
                    let was_waiting = std::mem::replace(&mut self.access_at, Time::NEVER) != Time::NEVER;
                    // A station that finds the channel busy before its DIFS is over backs off (10.3.4.2).
                    if was_waiting
                        && self.skips_back_off
                        && self.rules == MacRules::Standard
                        && self.receiver.senses_others()
                    {
                        self.draw_back_off();
                    }
                }
                return None;
            }
            (Some(since), false) => {
                self.busy_since = None;
                self.busy_nanos += now.as_nanos().saturating_sub(since.as_nanos());
                if std::mem::take(&mut self.needs_eifs) {
                    self.eifs_end = Time::from_nanos(now.as_nanos() + timing.eifs_nanos);
                }
                let difs_end = Time::from_nanos(now.max(self.nav_end).as_nanos() + timing.difs_nanos);
                self.countdown_from = difs_end.max(self.eifs_end);
            }
            (None, false) => {}
        }
        if self.queue.is_empty() || self.is_in_exchange || self.access_at != Time::NEVER {
            return None;
        }
        self.access_at =
            Time::from_nanos(self.countdown_from.as_nanos() + self.slots_left * timing.slot_nanos).max(now);
        Some(self.access_at)
    }
}
