//! The `backend:` key, and the readings that each backend can only estimate.

use std::time::Duration;

use node_agent_core::Needs;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Air,
    Netem,
    Hwsim,
}

impl Backend {
    pub const ALL: [(&str, Self); 3] = [("air", Self::Air), ("netem", Self::Netem), ("hwsim", Self::Hwsim)];

    pub fn check_jitter(self, jitter: Duration) -> Result<(), String> {
        const MAX_ON_NETEM: Duration = Duration::from_secs(8);
        match self == Self::Netem && jitter > MAX_ON_NETEM {
            true => Err(format!("netem's jitter is at most {MAX_ON_NETEM:?}, and a link has {jitter:?}: use `air`")),
            false => Ok(()),
        }
    }

    pub fn name(self) -> &'static str {
        Self::ALL.iter().find(|(_, backend)| *backend == self).expect("every backend is in `ALL`").0
    }

    /// Whether a node has an 802.11 interface, from whose driver its agent reads signal strength and failures.
    pub fn has_driver(self) -> bool {
        self == Self::Hwsim
    }

    /// Lists each needed reading that differs from the reading on `air`, with what this backend gives instead.
    pub fn estimates(self, needs: Needs) -> impl Iterator<Item = (&'static str, &'static str)> {
        let estimates = match self {
            Self::Air => vec![],
            Self::Netem => vec![
                (needs.signal, "signal", "the model's, as of the link's last update"),
                (needs.link_failures, "link_failures", "at once, and only for a unicast sent where there is no link"),
                (needs.delay, "delay", "that of each link's own queue, with no contention and no retries"),
                (needs.busy_time, "busy_time", "the sum of the air times of the frames sent in range"),
                (needs.overhearing, "overhearing", "none: a unicast reaches only its receiver"),
            ],
            Self::Hwsim => vec![
                (needs.signal, "signal", "the driver's, in whole dBm, of the neighbour's last frame"),
                (needs.link_failures, "link_failures", "the driver's count, read every 50 ms, without the lost packet"),
                (needs.overhearing, "overhearing", "none: mac80211 drops the unicasts of other nodes"),
            ],
        };
        estimates.into_iter().filter(|(is_needed, ..)| *is_needed).map(|(_, reading, how)| (reading, how))
    }
}
