//! Declared links: a queue, a rate, a delay and a loss for each direction, with no contention.

use std::collections::VecDeque;
use std::time::Duration;

use node_agent_core::{Random, Time};
use rustc_hash::FxHashMap;

use crate::node::{Hop, InterfaceId};
use crate::radio::delays::{Delays, RecentDelays};
use crate::radio::frame::Frame;
use crate::radio::outcome::{FrameLoss, Outbox, Outcome};
use crate::radio::world::{Link, World};

pub struct Pipes<'a> {
    world: &'a World,
    /// For each link with a rate, when each queued frame will have left.
    departures: FxHashMap<(InterfaceId, InterfaceId), VecDeque<Time>>,
    recent_delays: FxHashMap<(InterfaceId, InterfaceId), RecentDelays>,
    random: Random,
}

impl<'a> Pipes<'a> {
    pub fn new(world: &'a World) -> Self {
        let (departures, recent_delays) = Default::default();
        Self { world, departures, recent_delays, random: Random::new(world.seed, "declared links", 0) }
    }

    pub fn recent_delay(&self, now: Time, from: InterfaceId, link: &Link) -> Duration {
        self.recent_delays.get(&(from, link.to)).and_then(|delays| delays.total(now)).unwrap_or(link.delay)
    }

    /// The link as the script has it when a frame's turn comes decides the frame's fate, and the link must stay up until
    /// the last bit has left. The link's delay counts as access delay.
    pub fn send(
        &mut self,
        now: Time,
        from: InterfaceId,
        declared: &Link,
        frame: Frame,
        outbox: &mut Outbox<'_>,
    ) -> Option<Delays> {
        let (world, hop) = (self.world, (from, declared.to));
        let start = match self.next_turn(now, from, declared.to) {
            Ok(start) => start,
            Err(cause) => {
                outbox.lose(now, from, frame, cause);
                return None;
            }
        };
        let link = world.link_at(from, declared, start);
        let bits = frame.payload().len() as f64 * 8.0;
        let departure =
            link.and_then(|link| link.rate).map_or(start, |rate| start + Duration::from_secs_f64(bits / rate.0));
        if departure > now {
            self.departures.entry(hop).or_default().push_back(departure);
        }
        let last_bit = Time::from_nanos(departure.as_nanos().saturating_sub(1));
        let Some(link) = link.filter(|_| last_bit <= start || world.link_at(from, declared, last_bit).is_some()) else {
            if !world.script.is_up(from, departure) {
                outbox.push(now, departure, Outcome::Lost { at: departure, from, frame, cause: FrameLoss::NodeDown });
            } else if frame.unicast_receiver().is_some() {
                let lost = Outcome::Lost { at: departure, from, frame: frame.clone(), cause: FrameLoss::RetryLimit };
                outbox.push(now, departure, lost);
                outbox.push(now, departure, Outcome::Unacknowledged { at: departure, from, frame });
            }
            return None;
        };
        if link.loss > 0.0 && self.random.chance(link.loss) {
            outbox.acknowledge(from, frame.clone(), 1);
            outbox.push(now, start, Outcome::Lost { at: start, from, frame, cause: FrameLoss::LinkLoss });
            return None;
        }
        let delay = (link.delay + self.random.duration_up_to(2 * link.jitter)).saturating_sub(link.jitter);
        outbox.deliver(now, departure + delay, Hop { from, to: link.to }, frame.clone(), link.signal);
        outbox.acknowledge(from, frame, 1);
        let delays = Delays { queue: start - now, access: departure + delay - start };
        self.recent_delays.entry(hop).or_default().add(now, delays);
        Some(delays)
    }

    /// When a frame that is handed over now would start to leave, if the queue has room for it.
    fn next_turn(&mut self, now: Time, from: InterfaceId, to: InterfaceId) -> Result<Time, FrameLoss> {
        let Some(queue) = self.departures.get_mut(&(from, to)) else { return Ok(now) };
        queue.drain(..queue.partition_point(|departure| *departure <= now));
        let (radio, start) = (&self.world.radios[from], queue.back().copied().unwrap_or(now));
        if queue.len() >= radio.queue_packets {
            Err(FrameLoss::QueueFull)
        } else if start - now > radio.queue_max_delay {
            Err(FrameLoss::QueueTimeout)
        } else {
            Ok(start)
        }
    }
}
