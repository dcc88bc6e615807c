//! The energy that radios use, from the time that they spend sending, receiving and idle, and the batteries that
//! it comes from.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use node_agent_core::Time;
use testbed_input::units::{Joules, Milliwatts};

use super::mac::Dcf;
use super::phy::{Activity, PowerDraw, Radio};
use super::script::{Change, NodeChange, Switch};
use super::world::World;
use crate::node::{InterfaceId, NodeId};

/// What one radio did until some moment.
#[derive(Clone, Copy, Debug)]
pub struct RadioUse {
    pub sending: Duration,
    pub receiving: Duration,
    pub idle: Duration,
    pub joules: f64,
}

impl World {
    /// Completes the account of an interface that is on the air. A radio that is off draws nothing.
    pub fn radio_use(&self, interface: InterfaceId, active: &Activity, end: Time) -> Option<RadioUse> {
        self.is_on_air(interface).then(|| {
            let idle = self.script.time_up(interface, end).saturating_sub(active.sending + active.receiving);
            let PowerDraw { sending, receiving, idle: at_rest } = self.radios[interface].power_draw;
            let parts = [(active.sending, sending), (active.receiving, receiving), (idle, at_rest)];
            RadioUse {
                sending: active.sending,
                receiving: active.receiving,
                idle,
                joules: parts.iter().map(|(time, power)| time.as_secs_f64() * power.0 / 1e3).sum::<f64>()
                    - active.saved.0,
            }
        })
    }

    /// What a node's battery holds at the start.
    pub fn battery(&self, node: NodeId) -> Option<Joules> {
        self.radios[node.first_interface()].battery
    }

    pub fn has_batteries(&self) -> bool {
        NodeId::all(self.node_count()).any(|node| self.battery(node).is_some())
    }
}

/// What a radio saves by sending at less than its full power.
#[derive(Default)]
pub(super) struct Saving {
    watts: f64,
    /// How long the radio had sent when its power was last set, and what it had saved by then.
    sent: Duration,
    before: Joules,
}

impl Saving {
    pub fn after(&self, sent: Duration) -> Joules {
        Joules(self.before.0 + self.watts * sent.saturating_sub(self.sent).as_secs_f64())
    }

    pub fn set_power(&mut self, radio: &Radio, power: Milliwatts, sent: Duration) {
        let reduced = radio.power_draw.after_change_of_power(radio.tx_power, power);
        *self = Self { watts: (radio.power_draw.sending.0 - reduced.sending.0) / 1e3, sent, before: self.after(sent) };
    }
}

/// Switches each node off when its battery is empty. A battery is looked at only when it could first be so.
pub(super) struct Batteries<'a> {
    world: &'a World,
    checks: BinaryHeap<Reverse<(Time, NodeId)>>,
}

impl<'a> Batteries<'a> {
    pub fn new(world: &'a World) -> Self {
        let nodes = NodeId::all(world.node_count()).filter(|node| world.battery(*node).is_some());
        Self { world, checks: nodes.map(|node| Reverse((Time::ZERO, node))).collect() }
    }

    #[inline]
    pub fn next_check(&self) -> Time {
        self.checks.peek().map_or(Time::NEVER, |Reverse((at, _))| *at)
    }

    pub fn left(&self, node: NodeId, dcf: &Dcf<'_>, now: Time) -> Option<Joules> {
        let full = self.world.battery(node)?;
        let radios = self.world.interfaces.of(node);
        let used = radios.filter_map(|radio| self.world.radio_use(radio, &dcf.activity(radio, now), now));
        Some(Joules((full.0 - used.map(|radio| radio.joules).sum::<f64>()).max(0.0)))
    }

    /// Makes the check that is due, and says whether its node has died.
    pub fn check(&mut self, dcf: &Dcf<'_>) -> bool {
        /// A node dies at most this late. Ever shorter steps would never reach the moment.
        const SHORTEST_STEP_S: f64 = 1e-4;
        const LONGEST_STEP_S: f64 = 86_400.0;
        /// Less than this is an error of rounding.
        const NOTHING: Joules = Joules(1e-9);
        let Some(Reverse((now, node))) = self.checks.pop() else { return false };
        let Some(left) = self.left(node, dcf, now).filter(|left| *left > NOTHING) else {
            self.world.apply(Change::Node(NodeChange { at: now, node, switch: Switch::Battery, is_on: false }));
            return true;
        };
        let most = |PowerDraw { sending, receiving, idle }| sending.0.max(receiving.0).max(idle.0) / 1e3;
        let watts: f64 = self.world.interfaces.of(node).map(|radio| most(self.world.radios[radio].power_draw)).sum();
        let step = Duration::from_secs_f64((left.0 / watts).clamp(SHORTEST_STEP_S, LONGEST_STEP_S));
        self.checks.push(Reverse((now + step, node)));
        false
    }
}
