//! A pcap file for each interface: the frames that its node handed to it, and those that it handed to its node.

use std::fs::{self, File};
use std::io::BufWriter;
use std::path::Path;

use anyhow::{Context, Result};
use node_agent_core::Time;
use pcap_file::pcap::{PcapPacket, PcapWriter};
use testbed_model::node::InterfaceId;
use testbed_model::radio::Frame;
use testbed_results::folder::CAPTURES;
use testbed_scenario::Scenario;

pub struct Captures {
    writers: Vec<PcapWriter<BufWriter<File>>>,
    /// The first failure to write. It is reported at the end, since the run itself is still good.
    outcome: Result<()>,
}

impl Captures {
    pub fn create(scenario: &Scenario, folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder.join(CAPTURES))?;
        let interfaces = &scenario.world.interfaces;
        let writers = interfaces.all().map(|interface| {
            let node = &scenario.node(interface.node()).name;
            let stem =
                if interface.is_first() { node.clone() } else { format!("{node}@{}", interfaces.name(interface)) };
            let path = folder.join(CAPTURES).join(stem + ".pcap");
            let file = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
            Ok(PcapWriter::new(BufWriter::new(file))?)
        });
        Ok(Self { writers: writers.collect::<Result<_>>()?, outcome: Ok(()) })
    }

    pub fn write(&mut self, interface: InterfaceId, at: Time, frame: &Frame) {
        if self.outcome.is_ok() {
            let packet = PcapPacket::new(at - Time::ZERO, frame.bytes().len() as u32, frame.bytes());
            self.outcome = packet.map_err(Into::into).and_then(|packet| {
                Ok(self.writers[usize::from(interface.number())].write_packet(&packet).map(drop)?)
            });
        }
    }

    pub fn flush(&mut self) {
        if self.outcome.is_ok() {
            self.outcome = self.writers.iter_mut().try_for_each(PcapWriter::flush).map_err(Into::into);
        }
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush();
        self.outcome.context("cannot write the captures")
    }
}
