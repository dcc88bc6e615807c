//! The RTS and the CTS that reserve the channel for a long unicast (IEEE 802.11-2016, 10.3.2.4 to 10.3.2.7).

use std::time::Duration;

use node_agent_core::Time;
use testbed_input::units::Milliwatts;

use super::{Dcf, Event};
use crate::node::InterfaceId;
use crate::radio::frame::Frame;
use crate::radio::mac::station::{Reservation, Sending};
use crate::radio::outcome::Outbox;
use crate::radio::phy::{ACK_BYTES, CTS_BYTES, MacRules, RTS_BYTES};

impl Dcf<'_> {
    pub(super) fn send_rts(&mut self, now: Time, interface: InterfaceId) {
        self.start_frame(now, interface, Sending::Rts, self.world.radios[interface].broadcast_rate, RTS_BYTES);
    }

    /// The time from the end of an RTS to the end of its CTS, which goes at the same rate.
    fn time_for_cts(&self, sender: InterfaceId) -> Duration {
        let standard = self.timing.standard;
        standard.sifs() + standard.air_time(self.world.radios[sender].broadcast_rate, CTS_BYTES)
    }

    /// The time from the end of a CTS to the end of the ACK.
    fn time_for_data(&self, sender: InterfaceId) -> Duration {
        let (standard, rate) = (self.timing.standard, self.stations[sender].attempt_rate);
        let ack = standard.air_time(self.ack_rate(sender, rate), ACK_BYTES);
        2 * standard.sifs() + standard.air_time(rate, self.head_bytes(sender)) + ack
    }

    pub(super) fn end_rts(
        &mut self,
        now: Time,
        sender: InterfaceId,
        frame: &Frame,
        listeners: &[(InterfaceId, Milliwatts)],
    ) {
        let standard = self.timing.standard;
        let receiver = frame.unicast_receiver().and_then(|mac| self.world.interfaces.with_mac(mac));
        let cts_ends = now + self.time_for_cts(sender);
        let (ack_ends, data_is_late) =
            (cts_ends + self.time_for_data(sender), cts_ends + self.timing.ack_timeout + standard.slot());
        let mut next = (now + self.timing.ack_timeout, sender, Event::CtsMissed);
        for &(listener, signal) in listeners {
            if self.decode(now, sender, listener, signal) {
                let station = &mut self.stations[listener];
                let nav_before = station.nav_end;
                if Some(listener) == receiver {
                    // A station that has been told to keep quiet does not answer.
                    if nav_before <= now {
                        next = (now + standard.sifs(), listener, Event::CtsStarts { to: sender });
                    }
                } else if station.extend_nav(ack_ends) && station.rules != MacRules::Ns2 {
                    station.nav_from_rts = Some(Reservation { rts_end: now, data_is_late, nav_before });
                    self.schedule(data_is_late, listener, Event::NavResets);
                }
            }
            self.update_back_off(now, listener);
        }
        self.schedule(next.0, next.1, next.2);
    }

    /// Frees a station that has heard an RTS and nothing since, as the exchange has then not taken place (10.3.2.4).
    pub(super) fn reset_unused_nav(&mut self, now: Time, interface: InterfaceId) {
        // A frame counts only once its PHY header has ended (PHY-RXSTART).
        let latest_start = Time::ZERO + (now - Time::ZERO).saturating_sub(self.timing.standard.header_span().1);
        let station = &mut self.stations[interface];
        if let Some(reservation) = station.nav_from_rts.take_if(|reservation| reservation.data_is_late == now)
            && !station.receiver.has_locked_within(reservation.rts_end..=latest_start)
            && station.nav_end > now
        {
            station.reset_nav(now, reservation.nav_before, &self.timing);
            self.update_back_off(now, interface);
        }
    }

    /// Whether a station goes on with an exchange, SIFS after the last frame. Only ns-2 senses the channel again then.
    fn may_continue(&self, now: Time, interface: InterfaceId) -> bool {
        let station = &self.stations[interface];
        let defers = station.rules == MacRules::Ns2 && station.finds_channel_taken(now);
        !defers && !station.receiver.is_sending() && self.world.script.is_up(interface, now)
    }

    pub(super) fn send_cts(&mut self, now: Time, interface: InterfaceId, to: InterfaceId) {
        if !self.may_continue(now, interface) {
            return self.schedule(now + self.timing.ack_timeout, to, Event::CtsMissed);
        }
        self.start_frame(now, interface, Sending::Cts { to }, self.world.radios[to].broadcast_rate, CTS_BYTES);
    }

    pub(super) fn end_cts(
        &mut self,
        now: Time,
        sender: InterfaceId,
        to: InterfaceId,
        listeners: &[(InterfaceId, Milliwatts)],
        outbox: &mut Outbox<'_>,
    ) {
        let (ack_ends, mut was_heard) = (now + self.time_for_data(to), false);
        if self.stations[sender].rules == MacRules::Ns2 {
            // The station that sent the CTS does nothing else until the data is due to end.
            let standard = self.timing.standard;
            let data = standard.air_time(self.stations[to].attempt_rate, self.head_bytes(to));
            self.stations[sender].extend_nav(now + standard.sifs() + data);
        }
        for &(listener, signal) in listeners {
            match self.decode(now, sender, listener, signal) {
                true if listener == to => was_heard = true,
                true => drop(self.stations[listener].extend_nav(ack_ends)),
                false => {}
            }
            self.update_back_off(now, listener);
        }
        if was_heard {
            self.stations[to].rts_failures = 0;
            self.schedule(now + self.timing.standard.sifs(), to, Event::DataStarts);
        } else {
            self.fail_rts(now, to, outbox);
        }
    }

    pub(super) fn send_after_cts(&mut self, now: Time, interface: InterfaceId, outbox: &mut Outbox<'_>) {
        if !self.may_continue(now, interface) {
            // The frame's next turn finds out what is to become of it.
            return self.retry_or_give_up(now, interface, true, outbox);
        }
        self.send_head(now, interface);
    }

    pub(super) fn fail_rts(&mut self, now: Time, interface: InterfaceId, outbox: &mut Outbox<'_>) {
        self.stations[interface].rts_failures += 1;
        let may_retry = self.stations[interface].rts_failures < self.world.radios[interface].attempts;
        self.retry_or_give_up(now, interface, may_retry, outbox);
    }
}
