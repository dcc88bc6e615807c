//! The energy that radios use, from the time that they spend sending, receiving and idle.

use std::time::Duration;

use node_agent_core::Time;

use super::phy::{Activity, PowerDraw};
use super::world::World;
use crate::node::InterfaceId;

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
                joules: parts.iter().map(|(time, power)| time.as_secs_f64() * power.0 / 1e3).sum(),
            }
        })
    }
}
