//! The frames under way on one link. netem drops in silence, so a loss and its cause are inferred from what arrives.

use std::collections::VecDeque;
use std::time::Duration;

use node_agent::Time;
use testbed_model::radio::{Delays, Frame, FrameLoss, RecentDelays, Shape};

struct Pending {
    frame: Frame,
    sent: Time,
    shape: Shape,
    /// The queue held at most this many frames when this one was sent.
    limit: u32,
}

/// A frame that will not arrive, and why. With no cause, the host lost it.
pub type Missing = (Frame, Option<FrameLoss>);

#[derive(Default)]
pub struct InFlight {
    /// The link's delay, loss and rate, or `None` while it is gone.
    pub shape: Option<Shape>,
    /// When the link last came up.
    pub since: Time,
    pub delays: RecentDelays,
    /// netem bounds a queue in frames, and the model in time too. This is the bound for the frames now under way, if
    /// there are enough of them for it to matter.
    fitted_limit: Option<u32>,
    pending: VecDeque<Pending>,
    pending_bytes: usize,
    /// Frames arrived at these times. The times from before the oldest pending frame was sent are dropped.
    arrivals: VecDeque<Time>,
    /// When the last frame should have arrived.
    last_due: Time,
}

impl InFlight {
    pub fn with(shape: Option<Shape>) -> Self {
        Self { shape, ..Self::default() }
    }

    /// Notes a frame that was sent. Returns false if there was no link to take it.
    pub fn send(&mut self, sent: Time, frame: &Frame) -> bool {
        let shape = self.shape.filter(|_| sent >= self.since);
        self.pending.extend(shape.map(|shape| Pending { frame: frame.clone(), sent, shape, limit: self.limit() }));
        self.pending_bytes += shape.map_or(0, |_| frame.payload().len());
        shape.is_some()
    }

    /// The most frames that netem is to queue.
    pub fn limit(&self) -> u32 {
        self.fitted_limit.or(self.shape.map(|shape| shape.queue_packets)).unwrap_or_default()
    }

    /// Fits the limit to the size of the frames under way. Returns true if the limit has changed.
    pub fn fit_limit(&mut self) -> bool {
        let Some(shape) = self.shape.filter(|shape| shape.rate.is_some()) else { return false };
        let (before, count) = (self.limit(), self.pending.len());
        match self.pending_bytes.checked_div(count).map(|bytes| shape.queue_limit(bytes)) {
            None => self.fitted_limit = None,
            Some(wanted) if 2 * count >= wanted.min(before) as usize && 10 * wanted.abs_diff(before) > wanted => {
                self.fitted_limit = Some(wanted);
            }
            Some(_) => {}
        }
        self.limit() != before
    }

    /// The time by which netem owes a frame, if it kept it.
    fn due(&self, pending: &Pending) -> Time {
        let Pending { sent, shape, frame, .. } = pending;
        let unqueued = *sent + shape.delay + shape.jitter;
        if shape.rate.is_some() {
            unqueued.max(self.last_due) + shape.sending_time(frame.payload().len())
        } else {
            unqueued
        }
    }

    /// Notes a frame's arrival, and returns how late it is and the delays that it met. The frames that it overtook go to `missing`.
    pub fn arrive(&mut self, at: Time, frame: &Frame, missing: &mut Vec<Missing>) -> Option<(Duration, Delays)> {
        let arrived =
            self.pending.remove(self.pending.iter().position(|known| known.frame.bytes() == frame.bytes())?)?;
        self.pending_bytes -= frame.payload().len();
        let latest_overtaken = arrived.sent + arrived.shape.delay - arrived.shape.jitter;
        self.give_up_while(missing, |_, older| older.sent + older.shape.delay + older.shape.jitter < latest_overtaken);
        self.arrivals.push_back(at);
        let oldest = self.pending.front().map_or(Time::NEVER, |oldest| oldest.sent);
        self.arrivals.drain(..self.arrivals.partition_point(|at| *at < oldest));
        self.last_due = self.due(&arrived);
        let access = arrived.shape.delay + arrived.shape.sending_time(frame.payload().len());
        let delays =
            Delays { queue: (self.last_due - arrived.sent).saturating_sub(access + arrived.shape.jitter), access };
        self.delays.add(at, delays);
        Some((at - self.last_due, delays))
    }

    pub fn give_up_on_overdue(&mut self, now: Time, missing: &mut Vec<Missing>) {
        const TIMEOUT: Duration = Duration::from_millis(500);
        self.give_up_while(missing, |link, oldest| link.due(oldest) + TIMEOUT < now);
    }

    fn give_up_while(&mut self, missing: &mut Vec<Missing>, is_lost: impl Fn(&Self, &Pending) -> bool) {
        while self.pending.front().is_some_and(|oldest| is_lost(self, oldest))
            && let Some(Pending { frame, sent, shape, limit }) = self.pending.pop_front()
        {
            self.pending_bytes -= frame.payload().len();
            // What has arrived since it reached the queue was ahead of it. One more may have been leaving just then.
            let reached_queue = sent + shape.delay - shape.jitter;
            let ahead = self.arrivals.len() - self.arrivals.partition_point(|at| *at < reached_queue);
            let limit = self.shape.map_or(limit, |_| limit.min(self.limit()));
            let was_full = shape.rate.is_some() && ahead + 1 >= limit as usize;
            let of_link = (shape.loss > 0.0).then_some(shape.loss_cause);
            let of_end = self.shape.is_none().then_some(FrameLoss::RetryLimit);
            missing.push((frame, was_full.then_some(FrameLoss::QueueFull).or(of_link).or(of_end)));
        }
    }
}

#[cfg(test)]
mod tests {
    use node_agent::BitRate;

    use super::*;

    #[test]
    fn the_limit_follows_the_size_of_the_frames_that_fill_the_queue() {
        let (no_time, loss_cause, rate) = (Duration::ZERO, FrameLoss::LinkLoss, Some(BitRate(100e3)));
        let queue_time = Duration::from_millis(505);
        let shape = Shape {
            delay: no_time,
            jitter: no_time,
            loss: 0.0,
            loss_cause,
            rate,
            overhead_bytes: 0,
            queue_packets: 500,
            queue_time,
        };
        let (mut link, mut missing) = (InFlight::with(Some(shape)), Vec::new());
        for (bytes, count, limit) in [(1250, 2, 500), (1250, 3, 6), (125, 30, 51)] {
            (0..count).for_each(|_| assert!(link.send(Time::ZERO, &Frame::with_ip([2; 6], [4; 6], &vec![0; bytes]))));
            assert_eq!((link.fit_limit(), link.limit()), (limit != 500, limit));
            link.give_up_on_overdue(Time::from_secs_f64(9.0), &mut missing);
            assert_eq!((link.fit_limit(), link.limit()), (limit != 500, 500));
        }
    }

    #[test]
    fn a_loss_is_put_down_to_a_full_queue_to_the_links_loss_or_to_the_host() {
        let at = |millis: u64| Time::ZERO + Duration::from_millis(millis);
        let frames: Vec<Frame> = (0..7).map(|mark| Frame::with_ip([2; 6], [4; 6], &[mark; 125])).collect();
        for (loss, unexplained) in [(0.1, Some(FrameLoss::LinkLoss)), (0.0, None)] {
            let (delay, jitter, rate) = (Duration::from_millis(5), Duration::ZERO, Some(BitRate(100e3)));
            let shape = Shape {
                delay,
                jitter,
                loss,
                loss_cause: FrameLoss::LinkLoss,
                rate,
                overhead_bytes: 0,
                queue_packets: 3,
                queue_time: Duration::from_secs(1),
            };
            let (mut link, mut missing) =
                (InFlight { shape: Some(shape), since: at(1), ..InFlight::default() }, Vec::new());
            assert!(!link.send(at(0), &frames[0]));
            (1..=5).for_each(|index| assert!(link.send(at(index), &frames[index as usize])));
            // Each takes 10 ms to send, so they are due at 17, 27 and 37 ms.
            let lateness = [(17, 2), (28, 3), (37, 4)]
                .map(|(millis, index)| link.arrive(at(millis), &frames[index], &mut missing).unwrap().0);
            assert_eq!(lateness.map(|late| late.as_millis()), [0, 1, 0]);
            link.give_up_on_overdue(at(100), &mut missing);
            assert_eq!(missing.len(), 1);
            link.give_up_on_overdue(at(1000), &mut missing);
            let causes: Vec<_> = missing.iter().map(|(frame, cause)| (frame.payload()[0], *cause)).collect();
            assert_eq!(causes, [(1, unexplained), (5, Some(FrameLoss::QueueFull))]);
        }
    }
}
