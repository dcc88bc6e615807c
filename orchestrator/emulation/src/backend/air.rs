//! `air`: the radio model between veths.

use std::io;

use anyhow::Result;
use testbed_model::node::InterfaceId;
use testbed_model::radio::{Medium, Outcome};

use super::arrival::Arrival;
use super::modelled::FrameIo;
use super::ports::Ports;
use crate::netns::Network;

impl FrameIo<'_> for Ports<'_> {
    fn attach(&mut self, interface: InterfaceId, network: &mut Network) -> Result<()> {
        network.add_veth(interface)
    }

    fn receive(&mut self) -> io::Result<Option<Arrival>> {
        Ok(self.receive())
    }

    fn deliver(&mut self, outcome: &Outcome, _: &Medium<'_>) {
        if let Outcome::Delivered { to, frame, .. } | Outcome::Overheard { to, frame, .. } = outcome {
            self.deliver_later(*to, frame.clone());
        }
    }

    fn flush(&mut self) {
        self.deliver_all();
    }

    fn take_drops(&mut self) -> Result<u64> {
        self.take_drops()
    }
}
