//! When a radio needs a frame from a neighbour, so that mac80211 has a station for it.
//!
//! mac80211 drops data to or from a station that it does not know, and forgets one after a minute's silence. Beacons would
//! leave a gap after each link appears, so the medium looks ahead, and hands over one empty frame in their place.

use std::time::Duration;

use node_agent::Time;
use rustc_hash::FxHashMap;
use testbed_input::units::Milliwatts;
use testbed_model::node::InterfaceId;
use testbed_model::radio::{Topology, World};

pub const INTERVAL: Duration = Duration::from_millis(100);
const LOOK_AHEAD: Duration = Duration::from_millis(200);
const RENEWAL: Duration = Duration::from_secs(30);

/// A radio holds only 128 stations, so one that is out of range and gets no unicasts is let go after this.
const IDLE_TIMEOUT: Duration = Duration::from_secs(600);
/// The strength of a station that is out of range.
pub const UNHEARD: Milliwatts = Milliwatts(0.0);

pub struct Stations<'a> {
    world: &'a World,
    topology: Topology<'a>,
    step: Duration,
    looked_until: Time,
    /// When a radio last got a frame from another, by sender and receiver.
    last_frames: FxHashMap<(InterfaceId, InterfaceId), Time>,
    /// When a node last had something for another, which it must know even if that is out of range.
    last_addressed: FxHashMap<(InterfaceId, InterfaceId), Time>,
}

impl<'a> Stations<'a> {
    pub fn new(world: &'a World) -> Self {
        let step = world.environment.fading.as_ref().map_or(INTERVAL, |fading| fading.coherence / 10);
        let step = step.clamp(Duration::from_millis(5), INTERVAL);
        Self {
            world,
            topology: Topology::new(world),
            step,
            looked_until: Time::ZERO,
            last_frames: FxHashMap::default(),
            last_addressed: FxHashMap::default(),
        }
    }

    /// Notes a frame for `to`, and says whether its radio may not know the sender.
    pub fn note_frame(&mut self, now: Time, from: InterfaceId, to: InterfaceId) -> bool {
        self.last_frames.insert((from, to), now).is_none_or(|last| now - last > RENEWAL + RENEWAL / 2)
    }

    /// Notes that `node` has something for `neighbour`, and says whether its radio may not know the neighbour.
    pub fn note_unicast(&mut self, now: Time, interface: InterfaceId, neighbour: InterfaceId) -> bool {
        self.last_addressed.insert((interface, neighbour), now);
        self.is_renewed(now, neighbour, interface)
    }

    fn is_renewed(&mut self, now: Time, from: InterfaceId, to: InterfaceId) -> bool {
        let is_due = self.last_frames.get(&(from, to)).is_none_or(|last| now - *last > RENEWAL);
        self.last_frames.extend(is_due.then_some(((from, to), now)));
        is_due
    }

    /// The senders, receivers and strengths of the empty frames that are due.
    pub fn due(&mut self, now: Time) -> Vec<(InterfaceId, InterfaceId, Milliwatts)> {
        let mut due = Vec::new();
        self.looked_until = self.looked_until.max(now);
        while self.looked_until <= now + LOOK_AHEAD {
            let time = self.looked_until;
            for interface in self.world.interfaces.all() {
                for (listener, signal) in self.topology.receivers(interface, time) {
                    // Stations are added both ways, since a sender counts failures only for a station that it knows.
                    for (from, to) in [(interface, listener), (listener, interface)] {
                        due.extend(self.is_renewed(now, from, to).then_some((from, to, signal)));
                    }
                }
            }
            self.looked_until = (time + self.step).min(self.world.script.next_change(time));
        }
        self.last_addressed.retain(|_, last| now - *last < IDLE_TIMEOUT);
        for (interface, neighbour) in Vec::from_iter(self.last_addressed.keys().copied()) {
            due.extend(self.is_renewed(now, neighbour, interface).then_some((neighbour, interface, UNHEARD)));
        }
        due
    }
}
