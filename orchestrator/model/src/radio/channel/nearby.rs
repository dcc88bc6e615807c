//! Who might hear whom, so that the work for a frame grows with the neighbours and not with the nodes.

use std::time::Duration;

use node_agent_core::{Position, Time};
use rustc_hash::FxHashMap;

use crate::mobility::Track;
use crate::node::{InterfaceId, PerInterface};
use crate::radio::phy::ChannelNumber;
use crate::radio::world::World;

type Cell = (i64, i64);

/// The ball that an interface stays in for the period.
#[derive(Clone, Copy)]
struct Ball {
    interface: InterfaceId,
    centre: Position,
    radius: f64,
}

/// Up to this many interfaces, looking at all of them is faster than a grid.
const MAX_WITHOUT_GRID: usize = 128;

/// For a short period, a list for each interface that holds every interface within reach and a few more.
pub struct Nearby {
    reach: f64,
    period: Duration,
    valid: (Time, Time),
    /// The ball that each interface stays in for the period.
    bounds: PerInterface<Option<(Position, f64)>>,
    cell_size: f64,
    grid: FxHashMap<(ChannelNumber, Cell), Vec<Ball>>,
    lists: PerInterface<Vec<InterfaceId>>,
    is_listed: PerInterface<bool>,
    has_declared_links: bool,
}

impl Nearby {
    pub fn new(world: &World, reach: f64) -> Self {
        // The period is long enough to pay for the lists, and short enough that they hold few nodes out of reach.
        const SHARE_OF_REACH_MOVED: f64 = 0.1;
        let top_speed = world.tracks.iter().flatten().map(Track::top_speed).fold(1e-9, f64::max);
        let is_moving = world.tracks.iter().flatten().any(Track::moves);
        let seconds = if is_moving { (reach * SHARE_OF_REACH_MOVED / top_speed).clamp(0.05, 10.0) } else { 1e9 };
        Self {
            reach,
            period: Duration::from_secs_f64(seconds),
            valid: (Time::NEVER, Time::ZERO),
            bounds: PerInterface::from_fn(&world.interfaces, |_| None),
            cell_size: 1.0,
            grid: FxHashMap::default(),
            lists: PerInterface::from_fn(&world.interfaces, |_| Vec::new()),
            is_listed: PerInterface::from_fn(&world.interfaces, |_| false),
            has_declared_links: world.links.iter().any(|links| !links.is_empty()),
        }
    }

    /// Lists the interfaces near one on its channel, in order. It leaves out those joined to it by a declared link, which replaces the radio between them.
    #[inline(always)]
    pub fn of(&mut self, world: &World, interface: InterfaceId, time: Time) -> &[InterfaceId] {
        if time < self.valid.0 || time >= self.valid.1 {
            self.start_period(world, time);
        }
        if !self.is_listed[interface] {
            self.list(world, interface);
        }
        &self.lists[interface]
    }

    fn cell(&self, position: Position) -> Cell {
        if self.cell_size.is_infinite() {
            return (0, 0);
        }
        ((position.x / self.cell_size).floor() as i64, (position.y / self.cell_size).floor() as i64)
    }

    #[inline(never)]
    fn start_period(&mut self, world: &World, from: Time) {
        let until = from + self.period;
        self.valid = (from, until);
        self.bounds = world
            .interfaces
            .all()
            .map(|interface| {
                let bounds = world.with_track(interface.node(), |track| track.bounds(from, until));
                bounds.filter(|_| world.is_on_air(interface))
            })
            .collect();
        let widest = self.bounds.iter().flatten().map(|(_, radius)| *radius).fold(0.0, f64::max);
        let has_grid = world.interfaces.count() > MAX_WITHOUT_GRID;
        self.cell_size = if has_grid { self.reach + 2.0 * widest + 1.0 } else { f64::INFINITY };
        world.interfaces.all().for_each(|interface| self.is_listed[interface] = false);
        self.grid.clear();
        for interface in world.interfaces.all() {
            if let Some((centre, radius)) = self.bounds[interface] {
                self.grid.entry((world.radios[interface].channel, self.cell(centre))).or_default().push(Ball {
                    interface,
                    centre,
                    radius,
                });
            }
        }
    }

    #[inline(never)]
    fn list(&mut self, world: &World, interface: InterfaceId) {
        const ROUNDING_METRES: f64 = 1e-3;
        self.is_listed[interface] = true;
        let Some((centre, radius)) = self.bounds[interface] else { return };
        let (column, row) = self.cell(centre);
        let around = i64::from(self.cell_size.is_finite());
        let (list, channel) = (&mut self.lists[interface], world.radios[interface].channel);
        let reach = self.reach + radius + ROUNDING_METRES;
        list.clear();
        for column in column - around..column + around + 1 {
            for row in row - around..row + around + 1 {
                for other in self.grid.get(&(channel, (column, row))).map_or(&[][..], Vec::as_slice) {
                    if centre.distance_squared(other.centre) <= (reach + other.radius).powi(2)
                        && other.interface != interface
                    {
                        list.push(other.interface);
                    }
                }
            }
        }
        if self.has_declared_links {
            list.retain(|other| world.link_between(interface, *other).is_none());
        }
        // A single cell is in order already.
        if around > 0 {
            list.sort_unstable();
        }
    }
}
