//! The choice of a packet's next hop: greedy (2.1), or round the faces of the planar graph (2.2 and 2.4).

use std::net::Ipv4Addr;

use super::geometry::{Planarization, Point, Vector, crossing};
use super::packet::{Header, Perimeter};

/// What one node knows of the places around it.
pub struct Surroundings {
    pub address: Ipv4Addr,
    pub place: Point,
    /// In the order of their addresses, which settles ties.
    pub neighbours: Vec<(Ipv4Addr, Point)>,
    pub planarization: Option<Planarization>,
}

impl Surroundings {
    /// Chooses the next hop, and brings the header up to date. `came_from` is the place from which to turn if the packet
    /// is on a perimeter. There is no next hop if the destination cannot be reached.
    pub fn choose(&self, destination: Ipv4Addr, header: &mut Header, came_from: Option<Point>) -> Option<Ipv4Addr> {
        let (goal, own) = (header.destination, self.place.distance_to(header.destination));
        let is_near = self.neighbours.iter().any(|(address, _)| *address == destination);
        header.perimeter.take_if(|perimeter| is_near || own < perimeter.entered.distance_to(goal));
        if is_near {
            return Some(destination);
        }
        let nearest = self.neighbours.iter().min_by_key(|(_, place)| place.distance_to(goal));
        if let Some((neighbour, _)) =
            nearest.filter(|(_, place)| header.perimeter.is_none() && place.distance_to(goal) < own)
        {
            return Some(*neighbour);
        }
        let planar = self.planar_links()?;
        let next_after = |direction: Vector| {
            let turn = |a: &&(Ipv4Addr, Point), b: &&(Ipv4Addr, Point)| {
                direction.compare_turns(self.place.towards(a.1), self.place.towards(b.1))
            };
            planar.iter().min_by(turn).copied()
        };
        let (Some(mut perimeter), Some(came_from)) = (header.perimeter, came_from) else {
            let (next, _) = next_after(self.place.towards(goal))?;
            header.perimeter =
                Some(Perimeter { entered: self.place, face_entered: 0, first_link: [self.address, next] });
            return Some(next);
        };
        let mut next = next_after(self.place.towards(came_from))?;
        // The packet has been all round its face.
        if perimeter.first_link == [self.address, next.0] {
            return None;
        }
        while let Some(share) =
            crossing([perimeter.entered, goal], [self.place, next.1]).filter(|it| *it > perimeter.face_entered)
        {
            next = next_after(self.place.towards(next.1))?;
            perimeter = Perimeter { face_entered: share, first_link: [self.address, next.0], ..perimeter };
        }
        header.perimeter = Some(perimeter);
        Some(next.0)
    }

    fn planar_links(&self) -> Option<Vec<(Ipv4Addr, Point)>> {
        let rule = self.planarization?;
        let stays = |(_, place): &(Ipv4Addr, Point)| {
            !self.place.towards(*place).is_zero()
                && !self.neighbours.iter().any(|(_, witness)| rule.removes(self.place, *place, *witness))
        };
        Some(self.neighbours.iter().copied().filter(stays).collect())
    }
}
