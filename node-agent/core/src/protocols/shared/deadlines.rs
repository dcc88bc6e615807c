//! Finds the entries of a table that are due, without a scan of the table for each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::net::Ipv4Addr;

use rustc_hash::FxHashMap;

use crate::Time;

pub trait HasDeadline {
    fn deadline(&self) -> Time;

    /// The time under which the entry is queued. It starts as [`Time::NEVER`], and only [`Deadlines`] changes it.
    fn queued_for(&mut self) -> &mut Time;
}

/// Most deadlines are put off many times before they come, so only the nearest few are queued. One scan of the table
/// refills the queue when it runs out, and putting a deadline off costs nothing until its entry reaches the front.
#[derive(Default)]
pub struct Deadlines {
    queue: BinaryHeap<Reverse<(Time, Ipv4Addr)>>,
    /// Every deadline before this time is queued, unless it has been taken as due.
    horizon: Time,
}

impl Deadlines {
    /// Call this for an entry that is new, whose deadline may have moved earlier, or that was taken as due and stays.
    #[inline]
    pub fn watch(&mut self, address: Ipv4Addr, entry: &mut impl HasDeadline) {
        let deadline = entry.deadline();
        if deadline < self.horizon && deadline < *entry.queued_for() {
            *entry.queued_for() = deadline;
            self.queue.push(Reverse((deadline, address)));
        }
    }

    /// Drops the outdated items once they outnumber the entries, so that no sender can make the queue grow.
    #[inline]
    pub fn trim(&mut self, table: &mut FxHashMap<Ipv4Addr, impl HasDeadline>) {
        const SLACK: usize = 64;
        if self.queue.len() > 2 * table.len() + SLACK {
            let items = table.iter_mut().map(|(address, entry)| (*entry.queued_for(), *address));
            self.queue = items.filter(|(at, _)| *at != Time::NEVER).map(Reverse).collect();
        }
    }

    pub fn earliest(&mut self, table: &mut FxHashMap<Ipv4Addr, impl HasDeadline>) -> Time {
        while let Some(mut front) = self.queue.peek_mut() {
            let Reverse((at, address)) = *front;
            let entry = table.get_mut(&address).and_then(|entry| (*entry.queued_for() == at).then_some(entry));
            match entry {
                None => drop(PeekMut::pop(front)),
                Some(entry) if entry.deadline() == at => return at,
                Some(entry) if entry.deadline() < self.horizon => {
                    *entry.queued_for() = entry.deadline();
                    *front = Reverse((entry.deadline(), address));
                }
                Some(entry) => {
                    *entry.queued_for() = Time::NEVER;
                    PeekMut::pop(front);
                }
            }
        }
        self.refill(table);
        self.queue.peek().map_or(Time::NEVER, |Reverse((at, _))| *at)
    }

    fn refill(&mut self, table: &mut FxHashMap<Ipv4Addr, impl HasDeadline>) {
        const MIN_QUEUED: usize = 8;
        const ENTRIES_FOR_EACH_QUEUED: usize = 32;
        let mut beyond = Vec::with_capacity(table.len());
        let all = table.iter().map(|(address, entry)| (entry.deadline(), *address));
        beyond.extend(all.filter(|(at, _)| (self.horizon..Time::NEVER).contains(at)));
        let Some(last) = beyond.len().checked_sub(1) else { return };
        let count = MIN_QUEUED.max(last / ENTRIES_FOR_EACH_QUEUED).min(last);
        let (_, (latest, _), _) = beyond.select_nth_unstable_by_key(count, |(at, _)| *at);
        self.horizon = Time::from_nanos(latest.as_nanos() + 1);
        for (at, address) in beyond {
            if at < self.horizon
                && let Some(entry) = table.get_mut(&address)
            {
                self.watch(address, entry);
            }
        }
    }

    /// Takes the entries that are due out of the queue, and lists them in the order of their addresses.
    pub fn take_due(&mut self, now: Time, table: &mut FxHashMap<Ipv4Addr, impl HasDeadline>) -> Vec<Ipv4Addr> {
        let mut due = Vec::new();
        while self.earliest(table) <= now
            && let Some(Reverse((_, address))) = self.queue.pop()
        {
            table.get_mut(&address).into_iter().for_each(|entry| *entry.queued_for() = Time::NEVER);
            due.push(address);
        }
        due.sort_unstable();
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Random;

    impl HasDeadline for [Time; 2] {
        fn deadline(&self) -> Time {
            self[0]
        }

        fn queued_for(&mut self) -> &mut Time {
            &mut self[1]
        }
    }

    #[test]
    fn it_finds_what_a_scan_finds_and_stays_bounded() {
        let (mut queue, mut random) = (Deadlines::default(), Random::new(1, "test", 0));
        let mut table: FxHashMap<Ipv4Addr, [Time; 2]> = FxHashMap::default();
        for step in 0..50_000 {
            let (now, address) = (Time::from_nanos(step), Ipv4Addr::from_bits(random.below(20) as u32));
            queue.trim(&mut table);
            assert!(queue.queue.len() <= 2 * 20 + 64);
            if random.chance(0.2) {
                table.remove(&address);
            } else {
                let entry = table.entry(address).or_insert([Time::NEVER; 2]);
                entry[0] = Time::from_nanos(step + random.below(2000));
                queue.watch(address, entry);
            }
            if random.chance(if step < 25_000 { 0.002 } else { 0.2 }) {
                let mut due = Vec::from_iter(table.iter().filter(|(_, it)| it[0] <= now).map(|(address, _)| *address));
                due.sort();
                assert_eq!(queue.take_due(now, &mut table), due);
                table.retain(|address, _| !due.contains(address));
                assert_eq!(queue.earliest(&mut table), table.values().map(|it| it[0]).min().unwrap_or(Time::NEVER));
            }
        }
    }
}
