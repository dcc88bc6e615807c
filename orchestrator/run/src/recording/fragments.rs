//! Follows the later fragments of workload packets. Only a first fragment has the tag, and it stands for its packet.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use testbed_model::workload::fragments::{Datagram, Fragment};
use testbed_model::workload::wire::{Inspected, PacketId};

use super::packet_log::Fate;

#[derive(Clone, Default)]
pub struct FragmentLog {
    packets: FxHashMap<Datagram, PacketId>,
    /// The fragments that have not reached their destination, by their packet and their offset.
    missing: BTreeMap<(u32, usize), Fate>,
}

impl FragmentLog {
    /// Notes where an IP packet was seen, or with no fate that it has arrived. A late report changes nothing.
    pub fn note(&mut self, bytes: &[u8], fate: Option<Fate>) {
        let Some(Fragment { datagram, offset, .. }) = Fragment::of(bytes) else { return };
        if let Some(id) = Inspected::of(bytes).and_then(|packet| packet.id()) {
            self.packets.insert(datagram, id);
        } else if let Some(key) = self.packets.get(&datagram).filter(|_| offset > 0).map(|id| (id.0, offset)) {
            match (fate, self.missing.get(&key)) {
                (Some(Fate::LastSeen { at, .. }), Some(Fate::LastSeen { at: later, .. })) if *later > at => {}
                (Some(fate), _) => drop(self.missing.insert(key, fate)),
                (None, _) => drop(self.missing.remove(&key)),
            }
        }
    }

    /// Whether an IP packet is a fragment of a workload's.
    pub fn knows(&self, bytes: &[u8]) -> bool {
        Fragment::of(bytes).is_some_and(|fragment| self.packets.contains_key(&fragment.datagram))
    }

    pub fn missing(&self) -> impl Iterator<Item = (PacketId, Fate)> {
        self.missing.iter().map(|((id, _), fate)| (PacketId(*id), *fate))
    }
}
