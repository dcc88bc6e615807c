//! Which protocol of a study is best at a measure, and whether that is more than chance.

use std::collections::BTreeMap;

use serde::Serialize;

use super::format::Results;
use super::measures::Better;
use super::named_measure::NamedMeasure;
use super::statistics::{Estimate, holm, mean};

/// The p-value below which a difference is called significant.
pub const SIGNIFICANT: f64 = 0.05;

/// A protocol's runs by their seeds.
type Runs<'a> = &'a BTreeMap<u64, &'a Results>;
/// One set of values, and each protocol's runs there.
pub type Contest<'a> = (&'a [String], Vec<(&'a str, Runs<'a>)>);

#[derive(Debug, Serialize)]
pub struct Best {
    pub measure: NamedMeasure,
    /// The value of each varied key, but for one whose values are the protocols.
    pub values: Vec<String>,
    pub protocol: String,
    /// The protocols that it is not significantly better than.
    pub not_ahead_of: Vec<String>,
    /// The protocols that have the same mean.
    pub tied_with: Vec<String>,
    /// Whether some run has no value, so that the means are not of the same seeds.
    pub lacks_values: bool,
}

impl Best {
    /// The best was picked after looking at the means, so the tests are corrected for every pair at every set of values.
    pub fn find(measure: &NamedMeasure, contests: &[Contest<'_>]) -> Vec<Self> {
        let sign = if measure.row.better == Better::Higher { 1.0 } else { -1.0 };
        // If no battery ran out, the network lived for at least the whole run.
        let is_lifetime = measure.row.field == "lifetime_s";
        let read =
            |run: &Results| measure.read(run).or(run.summary.alive.filter(|_| is_lifetime).map(|_| run.duration_s));
        let lead = |own: Runs<'_>, other: Runs<'_>| {
            let pairs = own.iter().filter_map(|(seed, run)| Some(read(run)? - read(other.get(seed)?)?));
            Estimate::of(&Vec::from_iter(pairs.map(|difference| sign * difference)))
        };
        let mut tests = Vec::new();
        for (place, (_, entries)) in contests.iter().enumerate() {
            for (a, b) in (0..entries.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
                let Some(lead) = lead(entries[a].1, entries[b].1) else { continue };
                let (winner, loser) = if lead.mean > 0.0 { (a, b) } else { (b, a) };
                tests.extend(lead.p_value().map(|p| ((place, winner, loser), p)));
            }
        }
        let corrected = holm(&Vec::from_iter(tests.iter().map(|(_, p)| *p)));
        let p_of: BTreeMap<_, _> = tests.iter().map(|(pair, _)| *pair).zip(corrected).collect();
        let best = |(place, (values, entries)): (usize, &Contest<'_>)| {
            let means = entries.iter().map(|(_, runs)| Some(sign * mean(runs.values().filter_map(|run| read(run)))?));
            let means = Vec::from_iter(means);
            // A protocol that the measure does not apply to is no rival, but one that never recovered is.
            let is_rival = |index: &usize| {
                means[*index].is_some() || entries[*index].1.values().any(|run| measure.is_measured_in(run))
            };
            let rivals = Vec::from_iter((0..entries.len()).filter(is_rival));
            let scores = rivals.iter().rev().filter_map(|index| Some((*index, means[*index]?)));
            let (first, _) = scores.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| rivals.len() > 1)?;
            let others = |is_meant: &dyn Fn(usize) -> bool| {
                let meant = rivals.iter().filter(|other| **other != first && is_meant(**other));
                meant.map(|other| entries[*other].0.to_owned()).collect()
            };
            Some(Self {
                measure: measure.clone(),
                values: values.to_vec(),
                protocol: entries[first].0.to_owned(),
                not_ahead_of: others(&|other| p_of.get(&(place, first, other)).is_none_or(|p| *p >= SIGNIFICANT)),
                tied_with: others(&|other| means[other] == means[first]),
                lacks_values: rivals.iter().flat_map(|it| entries[*it].1.values()).any(|run| read(run).is_none()),
            })
        };
        contests.iter().enumerate().filter_map(best).collect()
    }
}
