//! The election of one B-node for each cell (2C, 2D).

use std::net::Ipv4Addr;

use super::Cell;
use super::packet::{CellId, CellMessage};
use crate::{BitRate, Dbm, Node, Time};

impl Cell {
    fn locate(&self, node: &mut Node<'_>) -> Option<CellId> {
        node.position().map(|place| [place.x, place.y].map(|metres| (metres / self.config.cell_side).floor() as i32))
    }

    /// Updates this node's role after its own movement, and after what it has heard of its cell's B-node.
    pub(super) fn update_election(&mut self, node: &mut Node<'_>) {
        let now = node.now();
        let cell = self.locate(node);
        let left = std::mem::replace(&mut self.cell, cell).filter(|old| Some(*old) != cell);
        let incumbent = cell.and_then(|cell| self.neighbourhood.backbone_of(cell));
        let had_incumbent = std::mem::replace(&mut self.has_incumbent, incumbent.is_some());
        if self.is_backbone && (left.is_some() || incumbent.is_some_and(|other| other < node.address())) {
            left.inspect(|old| node.broadcast(1, CellMessage::Election(*old).encode()));
            self.set_backbone(node, false);
        } else if let Some(cell) =
            cell.filter(|_| had_incumbent && incumbent.is_none() && left.is_none() && !self.config.is_capable)
        {
            self.broadcast(node, 1, &CellMessage::Election(cell));
        }
        if self.is_backbone || incumbent.is_some() || !self.config.is_capable {
            self.claim_at = Time::NEVER;
        } else if self.claim_at == Time::NEVER {
            self.claim_at = now + node.random().duration_up_to(self.config.claim_wait);
        }
        if self.claim_at <= now {
            self.claim_at = Time::NEVER;
            self.set_backbone(node, true);
            self.claim(node);
        }
    }

    fn claim(&self, node: &mut Node<'_>) {
        self.cell.inspect(|cell| node.broadcast(1, CellMessage::Claim(*cell).encode()));
    }

    pub(super) fn set_backbone(&mut self, node: &mut Node<'_>, is_backbone: bool) {
        if std::mem::replace(&mut self.is_backbone, is_backbone) != is_backbone {
            match self.cell.filter(|_| is_backbone) {
                Some([column, row]) => node.log(format_args!("B-node of cell {column} {row}")),
                None if is_backbone => node.log(format_args!("B-node of a cell of its own")),
                None => node.log(format_args!("no longer a B-node")),
            }
        }
        if self.config.is_capable {
            // The radio takes a B-node's values to mean its highest power and rate.
            let (power, rate) =
                if is_backbone { (Dbm(100.0), BitRate(1e12)) } else { (self.config.low_power, self.config.low_rate) };
            node.set_transmit_power(power);
            node.set_transmit_rate(rate);
        }
    }

    pub(super) fn on_election(&mut self, node: &mut Node<'_>, cell: CellId) {
        self.neighbourhood.vacate(cell);
        if self.cell == Some(cell) {
            // Another node has called the election. A B-node that is still here says so before the other nodes' claims.
            self.has_incumbent = false;
            if self.is_backbone {
                self.claim(node);
            }
            self.update_election(node);
        }
    }

    pub(super) fn on_claim(&mut self, node: &mut Node<'_>, from: Ipv4Addr, cell: CellId) {
        self.signalling.sensing.neighbours.hello(node.now(), from, self.config.base.allowed_silence());
        self.neighbourhood.hear_claim(from, cell);
        self.update_election(node);
    }
}
