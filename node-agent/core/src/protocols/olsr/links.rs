//! Link sensing (7), with link-layer notification (13) and the fields of hysteresis (14).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use super::hysteresis::{Hysteresis, Level, LinkQuality};
use super::messages::{Hello, LinkType};
use super::numbers::{Sequence, Willingness};
use crate::Time;

/// A HELLO with the circumstances of its arrival.
pub struct ReceivedHello<'a> {
    pub hello: &'a Hello,
    /// The interface that sent the HELLO.
    pub source: Ipv4Addr,
    pub originator: Ipv4Addr,
    pub packet: Sequence,
    pub valid_until: Time,
}

/// A link tuple (4.2.1).
pub struct Link {
    /// The neighbour's main address.
    pub main: Ipv4Addr,
    pub willingness: Willingness,
    /// Whether the link was symmetric, by 14.2, when it was last reviewed.
    pub is_symmetric: bool,
    symmetric_until: Time,
    heard_until: Time,
    lost_until: Time,
    expires: Time,
    quality: Option<LinkQuality>,
}

impl Link {
    /// The type with which a HELLO lists the link, or `None` if it does not list the link (6.2 and 14.2).
    pub fn advertised_type(&self, now: Time) -> Option<LinkType> {
        if now >= self.expires {
            None
        } else if now < self.lost_until {
            Some(LinkType::Lost)
        } else if self.quality.as_ref().is_some_and(LinkQuality::is_pending) {
            None
        } else if now < self.symmetric_until {
            Some(LinkType::Symmetric)
        } else if now < self.heard_until {
            Some(LinkType::Asymmetric)
        } else {
            Some(LinkType::Lost)
        }
    }

    /// Updates the link's quality, if it has one, and acts on the level that results (14.3).
    fn rate(&mut self, now: Time, hold_time: Duration, update: impl FnOnce(&mut LinkQuality) -> Option<Level>) {
        match self.quality.as_mut().and_then(update) {
            Some(Level::High) => self.lost_until = Time::ZERO,
            Some(Level::Low) => self.lost_until = self.expires.min(now + hold_time),
            Some(Level::Between) | None => {}
        }
    }

    /// Brings `is_symmetric` up to date. Call this after every change to the link.
    fn review(&mut self, now: Time, review: &mut Review) {
        let is_symmetric = self.advertised_type(now) == Some(LinkType::Symmetric);
        review.has_changed |= is_symmetric != self.is_symmetric;
        self.is_symmetric = is_symmetric;
        let silent_at = self.quality.as_ref().map_or(Time::NEVER, LinkQuality::silent_at);
        let deadlines = [self.symmetric_until, self.lost_until, self.expires, silent_at];
        review.next = deadlines.into_iter().filter(|at| *at > now).fold(review.next, Time::min);
    }
}

/// What reviewing the links has shown.
struct Review {
    /// Whether the symmetric links, or what their neighbours say of themselves, have changed.
    has_changed: bool,
    /// No link changes by itself before this time.
    next: Time,
}

/// The links, by the address of the neighbour's interface.
pub struct LinkSet {
    links: BTreeMap<Ipv4Addr, Link>,
    hold_time: Duration,
    hysteresis: Option<Hysteresis>,
    review: Review,
}

impl LinkSet {
    pub const CAPACITY: usize = 4096;

    pub fn new(hold_time: Duration, hysteresis: Option<Hysteresis>) -> Self {
        let review = Review { has_changed: false, next: Time::NEVER };
        Self { links: BTreeMap::new(), hold_time, hysteresis, review }
    }

    pub fn get(&self, interface: Ipv4Addr) -> Option<&Link> {
        self.links.get(&interface)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Ipv4Addr, &Link)> {
        self.links.iter().map(|(interface, link)| (*interface, link))
    }

    pub fn next_expiry(&self) -> Time {
        self.review.next
    }

    /// Returns whether the symmetric links have changed since the last call.
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.review.has_changed)
    }

    /// Counts a packet of any content towards the quality of the link that it came over (14.3).
    pub fn on_packet(&mut self, now: Time, source: Ipv4Addr, packet: Sequence) {
        if self.hysteresis.is_some()
            && let Some(link) = self.links.get_mut(&source)
        {
            link.rate(now, self.hold_time, |quality| quality.count_losses_before(packet));
            link.rate(now, self.hold_time, |quality| Some(quality.on_packet(now, packet)));
            link.review(now, &mut self.review);
        }
    }

    /// Follows 7.1.1.
    pub fn on_hello(&mut self, now: Time, own_address: Ipv4Addr, received: &ReceivedHello<'_>) {
        let &ReceivedHello { hello, source, originator, packet, valid_until } = received;
        if self.links.len() >= Self::CAPACITY && !self.links.contains_key(&source) {
            return;
        }
        let link = self.links.entry(source).or_insert_with(|| Link {
            main: originator,
            willingness: hello.willingness,
            is_symmetric: false,
            symmetric_until: Time::ZERO,
            heard_until: Time::ZERO,
            lost_until: Time::ZERO,
            expires: Time::ZERO,
            quality: self.hysteresis.map(|rules| LinkQuality::new(rules, packet)),
        });
        self.review.has_changed |=
            link.is_symmetric && (link.main, link.willingness) != (originator, hello.willingness);
        (link.main, link.willingness, link.heard_until) = (originator, hello.willingness, valid_until);
        for listed in hello.links.iter().filter(|listed| listed.address == own_address) {
            match listed.link {
                LinkType::Lost => link.symmetric_until = Time::ZERO,
                LinkType::Symmetric | LinkType::Asymmetric => {
                    (link.symmetric_until, link.expires) = (valid_until, valid_until + self.hold_time);
                }
                LinkType::Unspecified => {}
            }
        }
        link.expires = link.expires.max(link.heard_until);
        if let Some(quality) = &mut link.quality {
            quality.on_hello(now, hello.interval.span());
        }
        link.review(now, &mut self.review);
    }

    /// Follows 13. The frames that were queued behind the first failure do not prolong the loss.
    pub fn on_unicast_failed(&mut self, now: Time, interface: Ipv4Addr) {
        if let Some(link) = self.links.get_mut(&interface)
            && matches!(link.advertised_type(now), Some(LinkType::Symmetric | LinkType::Asymmetric))
        {
            (link.lost_until, link.expires) = (now + self.hold_time, now + self.hold_time);
            link.review(now, &mut self.review);
        }
    }

    pub fn expire(&mut self, now: Time) {
        if now < self.review.next {
            return;
        }
        self.review.next = Time::NEVER;
        self.links.retain(|_, link| {
            link.rate(now, self.hold_time, |quality| (quality.silent_at() <= now).then(|| quality.on_silence(now)));
            link.review(now, &mut self.review);
            now < link.expires
        });
    }
}
