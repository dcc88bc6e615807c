//! The quality of each link over time, for the replay's map, at a cost that is bounded whatever the scenario.
//!
//! Links that drift are sampled. Each change between two samples is then narrowed down, and the links that explain a lost
//! packet are looked at at the moments of its sending and of its loss.

use std::collections::BTreeMap;
use std::time::Duration;

use node_agent_core::Time;
use testbed_model::node::{Hop, LinkEnd, NodeId};
use testbed_model::radio::{Topology, World};
use testbed_results::{LinkQuality, ReplayLink};

use super::Recorder;
use super::flow_stats::seconds;
use super::packet_log::Fate;

/// The most pairs of nodes that are sampled, summed over all the sampling times. Each of the other two steps has as many.
const MAX_LOOKS: usize = 120_000;
const MIN_STEP: Duration = Duration::from_millis(50);

/// A line on the map: two nodes, and whether it stands for their wires or for their other links.
type Line = ([NodeId; 2], bool);
type Histories = BTreeMap<Line, Vec<(Time, LinkQuality)>>;

/// The history of each link, and the sampling interval if the links were sampled. Returns `None` for too many links.
pub fn links(recorder: &Recorder<'_>, end: Time) -> Option<(Vec<ReplayLink>, Option<Duration>)> {
    let world = &recorder.scenario.world;
    let mut grader = Grader { world, topology: Topology::new(world), bytes: recorder.scenario.largest_packet() };
    let max_samples = (MAX_LOOKS / (grader.pairs(Time::ZERO)?.len() + world.node_count())).max(1);
    let changes = std::iter::successors(Some(Time::ZERO), |time| Some(world.script.next_change(*time)));
    let mut times: Vec<Time> = changes.take_while(|time| *time < end).take(max_samples + 1).collect();
    let step = (world.drifts() || times.len() > max_samples).then(|| {
        let steps = ((end - Time::ZERO) / max_samples as u32).div_duration_f64(MIN_STEP).ceil().max(1.0);
        MIN_STEP.mul_f64(steps)
    });
    if let Some(step) = step {
        times.truncate(if times.len() > max_samples { 0 } else { max_samples });
        times.extend(std::iter::successors(Some(Time::ZERO), |time| Some(*time + step)).take_while(|time| *time < end));
        times.sort();
        times.dedup();
    }
    let mut histories = grader.sample(&times)?;
    if step.is_some() {
        grader.narrow_down(&mut histories, &times);
        for (ends, time) in moments_of_loss(recorder).take(MAX_LOOKS) {
            grader.pin(&mut histories, ends, time, &times);
        }
    }
    let links =
        histories.into_iter().filter(|(_, grades)| !grades.is_empty()).map(|((ends, wired), grades)| ReplayLink {
            ends: ends.map(NodeId::index),
            wired,
            grades: grades.into_iter().map(|(time, grade)| (seconds(time), grade)).collect(),
        });
    Some((links.collect(), step))
}

/// Gives the link that each lost packet failed on, or else the links of the last route that worked for its flow.
fn moments_of_loss<'a>(recorder: &'a Recorder<'_>) -> impl Iterator<Item = ([NodeId; 2], Time)> + 'a {
    let mut last_paths = vec![None; recorder.scenario.flows.len()];
    recorder.packets.records().iter().flat_map(move |record| {
        let last_path = &mut last_paths[record.flow as usize];
        let (nodes, time) = match (record.fate, record.next_hop) {
            (Fate::Received { .. }, _) => {
                *last_path = Some(record.path);
                return Vec::new();
            }
            (Fate::LastSeen { at, .. }, Some(hop)) => (vec![hop.from.node(), hop.to.node()], at),
            _ => (last_path.iter().flat_map(|path| recorder.packets.paths.nodes(*path)).collect(), record.sent),
        };
        let hops = nodes.windows(2).filter(|hop| hop[0] != hop[1]);
        Vec::from_iter(hops.map(|hop| ([hop[0].min(hop[1]), hop[0].max(hop[1])], time)))
    })
}

struct Grader<'a> {
    world: &'a World,
    topology: Topology<'a>,
    bytes: usize,
}

impl Grader<'_> {
    /// The quality of the best link between two nodes that is no wire, and of the best wire.
    fn grades(&mut self, ends: [NodeId; 2], time: Time) -> [LinkQuality; 2] {
        let (interfaces, mut best) = (&self.world.interfaces, [LinkQuality::default(); 2]);
        let mut grade = |hop: Hop| {
            let best = &mut best[usize::from(interfaces.is_wired(hop.from) || interfaces.is_wired(hop.to))];
            *best = LinkQuality::of(self.topology.two_way_chance(hop, time, self.bytes)).max(*best);
        };
        if interfaces.are_several() {
            self.world.possible_hops(LinkEnd::Node(ends[0]), LinkEnd::Node(ends[1])).for_each(grade);
        } else {
            grade(Hop { from: ends[0].first_interface(), to: ends[1].first_interface() });
        }
        best
    }

    fn sample(&mut self, times: &[Time]) -> Option<Histories> {
        let mut histories = Histories::new();
        let mut before: Vec<(Line, LinkQuality)> = Vec::new();
        for &time in times {
            let mut now: Vec<(Line, LinkQuality)> = Vec::with_capacity(before.len());
            for ends in self.pairs(time)? {
                let lines = [(ends, false), (ends, true)].into_iter().zip(self.grades(ends, time));
                now.extend(lines.filter(|(_, grade)| *grade != LinkQuality::default()));
            }
            // Both lists are sorted, so one pass finds what has come, changed or gone.
            let mut record = |line: Line, grade| histories.entry(line).or_default().push((time, grade));
            let mut earlier = before.iter().peekable();
            for &(line, grade) in &now {
                while let Some((gone, _)) = earlier.next_if(|(other, _)| *other < line) {
                    record(*gone, LinkQuality::default());
                }
                if earlier.next_if(|(other, _)| *other == line).is_none_or(|(_, old)| *old != grade) {
                    record(line, grade);
                }
            }
            earlier.for_each(|(gone, _)| record(*gone, LinkQuality::default()));
            before = now;
        }
        Some(histories)
    }

    /// Moves each change from the sample that showed it towards the moment when it came, by bisection.
    fn narrow_down(&mut self, histories: &mut Histories, times: &[Time]) {
        const MAX_HALVINGS: usize = 6;
        let halvings = (MAX_LOOKS / histories.values().map(Vec::len).sum::<usize>().max(1)).min(MAX_HALVINGS);
        let mut changes = Vec::new();
        for (line, history) in histories {
            changes.extend(history.iter_mut().filter(|(time, _)| *time > Time::ZERO).map(|change| (*line, change)));
        }
        // Positions are quickest to find in the order of time.
        changes.sort_by_key(|(_, (time, _))| *time);
        for ((ends, is_wired), (time, grade)) in changes {
            let mut before = times[times.partition_point(|sample| sample < time) - 1];
            for _ in 0..halvings {
                let middle = before + (*time - before) / 2;
                *(if self.grades(ends, middle)[usize::from(is_wired)] == *grade { &mut *time } else { &mut before }) =
                    middle;
            }
        }
    }

    /// Makes a link's history right at one moment, and leaves it as it was from the next sample on.
    fn pin(&mut self, histories: &mut Histories, ends: [NodeId; 2], time: Time, times: &[Time]) {
        const TICK: Duration = Duration::from_millis(1);
        // The replay has whole milliseconds, and the page rounds a packet's times to a tenth of one.
        let from = Time::from_nanos(time.as_nanos() - time.as_nanos() % TICK.as_nanos() as u64);
        let until = times.get(times.partition_point(|sample| *sample < from + 2 * TICK)).copied();
        for (line, grade) in [(ends, false), (ends, true)].into_iter().zip(self.grades(ends, time)) {
            let history = histories.entry(line).or_default();
            let grade_at = |history: &[(Time, LinkQuality)], time: Time| {
                history[..history.partition_point(|(at, _)| *at <= time)]
                    .last()
                    .map_or_else(Default::default, |it| it.1)
            };
            let [first, end] = [from, from + 2 * TICK].map(|edge| history.partition_point(|(at, _)| *at < edge));
            if first == end && grade_at(history, from) == grade {
                continue;
            }
            let resumed = until.map(|until| (until, grade_at(history, until)));
            history.splice(first..end, [(from, grade)]);
            if let Some((until, later)) = resumed.filter(|(until, later)| grade_at(history, *until) != *later) {
                history.insert(history.partition_point(|(at, _)| *at <= until), (until, later));
            }
        }
    }

    /// The pairs of nodes that might have a link, sorted. Returns `None` if there are too many to draw.
    fn pairs(&mut self, time: Time) -> Option<Vec<[NodeId; 2]>> {
        let (mut pairs, mut candidates) = (Vec::new(), Vec::new());
        for node in NodeId::all(self.world.node_count()) {
            self.topology.candidates(node, time, &mut candidates);
            candidates.sort_unstable();
            pairs.extend(candidates.iter().filter(|other| node < **other).map(|other| [node, *other]));
            if pairs.len() > MAX_LOOKS {
                return None;
            }
        }
        Some(pairs)
    }
}
