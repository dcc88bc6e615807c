//! The heuristic that selects multipoint relays (8.3.1), with any coverage (16.2).

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use rustc_hash::FxHashMap;

use super::numbers::Willingness;

/// A symmetric neighbour.
pub struct Candidate {
    pub address: Ipv4Addr,
    pub willingness: Willingness,
    /// The strict 2-hop neighbours that it reaches. Their number is its degree, D(y).
    pub reaches: Vec<Ipv4Addr>,
}

/// How one strict 2-hop neighbour is covered.
#[derive(Default)]
struct Cover {
    candidates: usize,
    mprs: usize,
}

struct Selection<'a> {
    mprs: Vec<&'a Candidate>,
    covers: FxHashMap<Ipv4Addr, Cover>,
}

impl<'a> Selection<'a> {
    fn add(&mut self, mpr: &'a Candidate) {
        mpr.reaches.iter().for_each(|reached| self.covers.entry(*reached).or_default().mprs += 1);
        self.mprs.push(mpr);
    }

    /// How many of the nodes that `candidate` reaches have fewer than `coverage` MPRs.
    fn reachability(&self, candidate: &Candidate, coverage: usize) -> usize {
        candidate.reaches.iter().filter(|reached| self.covers[*reached].mprs < coverage).count()
    }

    /// Step 5: drops each MPR that no node needs, the least willing first.
    fn prune(mut self, coverage: usize) -> BTreeSet<Ipv4Addr> {
        self.mprs.sort_by_key(|mpr| mpr.willingness);
        self.mprs.retain(|mpr| {
            let is_needed = mpr.willingness == Willingness::ALWAYS
                || mpr.reaches.iter().any(|reached| self.covers[reached].mprs <= coverage);
            if !is_needed {
                mpr.reaches.iter().for_each(|reached| self.covers.entry(*reached).or_default().mprs -= 1);
            }
            is_needed
        });
        self.mprs.iter().map(|mpr| mpr.address).collect()
    }
}

/// Selects MPRs so that `coverage` of them reach each strict 2-hop neighbour, or as many as can.
pub fn select(candidates: &[Candidate], coverage: usize) -> BTreeSet<Ipv4Addr> {
    let willing = || candidates.iter().filter(|candidate| candidate.willingness != Willingness::NEVER);
    let mut selection = Selection { mprs: Vec::new(), covers: FxHashMap::default() };
    for reached in willing().flat_map(|candidate| &candidate.reaches) {
        selection.covers.entry(*reached).or_default().candidates += 1;
    }
    // Steps 1 and 3: a node that has no more candidates than it needs takes them all.
    let (forced, mut others): (Vec<_>, Vec<_>) = willing().partition(|candidate| {
        candidate.willingness == Willingness::ALWAYS
            || candidate.reaches.iter().any(|reached| selection.covers[reached].candidates <= coverage)
    });
    forced.into_iter().for_each(|mpr| selection.add(mpr));
    // Step 4. The lowest address breaks the last tie.
    loop {
        let ranked = others.iter().enumerate().filter_map(|(index, candidate)| {
            let reachability = selection.reachability(candidate, coverage);
            let rank = (candidate.willingness, reachability, candidate.reaches.len(), Reverse(candidate.address));
            (reachability > 0).then_some((rank, index))
        });
        match ranked.max() {
            Some((_, best)) => selection.add(others.swap_remove(best)),
            None => return selection.prune(coverage),
        }
    }
}
