//! The rows of `packets.csv`, of which a run may have millions.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize, Serializer};

use super::format::DropCause;

/// One line of `packets.csv`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PacketRow {
    pub workload: Arc<str>,
    pub from: Arc<str>,
    pub to: Arc<str>,
    pub sent_s: f64,
    pub reachable: bool,
    pub delay_ms: Option<f64>,
    pub hops: Option<u8>,
    pub lost_to: Option<DropCause>,
    /// The last node that had the lost packet.
    pub lost_at: Option<Arc<str>>,
    /// When the lost packet was last seen.
    pub lost_s: Option<f64>,
    /// The neighbour that the lost packet was sent to and did not reach.
    pub next_hop: Option<Arc<str>>,
    /// The nodes that the packet passed, with spaces between them. A ping's route goes there and back.
    pub route: Option<Arc<str>>,
    /// The chance that one attempt at full power, alone on the channel, would have reached `next_hop` at `lost_s`.
    pub next_hop_chance: Option<f64>,
    pub next_hop_dbm: Option<f64>,
    /// The hops of the shortest path when the packet was sent.
    pub shortest_hops: Option<u16>,
    /// The bytes of payload.
    pub size: Option<u16>,
    /// The number of nodes that were in the sender's range. Only a broadcast has it.
    pub in_range: Option<u16>,
    /// The number of nodes in range that received the broadcast.
    pub heard_by: Option<u16>,
}

/// A run's rows, in the order of sending. Most differ from an earlier row only in their times, and share the rest with it.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(from = "Vec<PacketRow>")]
pub struct Packets {
    entries: Vec<Entry>,
    /// These rows have zero for the two times that an entry holds.
    shared: Vec<PacketRow>,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    sent_s: f64,
    /// The row's `delay_ms`, or else its `lost_s`.
    end: f64,
    shared: u32,
}

impl Packets {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn row(&self, index: usize) -> PacketRow {
        let Entry { sent_s, end, shared } = self.entries[index];
        let mut row = PacketRow { sent_s, ..self.shared[shared as usize].clone() };
        row.delay_ms.iter_mut().chain(&mut row.lost_s).take(1).for_each(|time| *time = end);
        row
    }

    /// A row's workload and its two ends.
    pub fn flow(&self, index: usize) -> [&str; 3] {
        let row = &self.shared[self.entries[index].shared as usize];
        [&row.workload, &row.from, &row.to]
    }

    pub fn iter(&self) -> impl Iterator<Item = PacketRow> + Clone {
        (0..self.len()).map(|index| self.row(index))
    }
}

impl FromIterator<PacketRow> for Packets {
    fn from_iter<I: IntoIterator<Item = PacketRow>>(rows: I) -> Self {
        let (mut shared, mut latest) = (Vec::new(), FxHashMap::default());
        let entry = |mut row: PacketRow| {
            let sent_s = std::mem::take(&mut row.sent_s);
            let end = row.delay_ms.as_mut().or(row.lost_s.as_mut()).map_or(0.0, std::mem::take);
            let key = (row.workload.clone(), row.to.clone(), row.route.clone(), row.lost_to);
            let place = latest.entry(key).or_insert(shared.len());
            if shared.get(*place) != Some(&row) {
                *place = shared.len();
                shared.push(row);
            }
            Entry { sent_s, end, shared: *place as u32 }
        };
        Self { entries: rows.into_iter().map(entry).collect(), shared }
    }
}

impl From<Vec<PacketRow>> for Packets {
    fn from(rows: Vec<PacketRow>) -> Self {
        rows.into_iter().collect()
    }
}

impl Serialize for Packets {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_comes_back_as_it_was_and_alike_rows_are_held_once() {
        let row = |sent_s, delay_ms, lost_s, hops| PacketRow { sent_s, delay_ms, lost_s, hops, ..PacketRow::default() };
        let rows = vec![
            row(1.0, Some(2.5), None, Some(1)),
            row(2.0, Some(0.0), None, Some(1)),
            row(3.0, Some(7.0), None, Some(2)),
            row(4.0, None, Some(4.5), None),
            row(5.0, None, Some(6.5), None),
            row(6.0, None, None, None),
            row(7.0, Some(1.0), Some(8.0), None),
        ];
        let packets = Packets::from(rows.clone());
        assert_eq!((Vec::from_iter(packets.iter()), packets.shared.len()), (rows, 5));
    }
}
