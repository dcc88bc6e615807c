//! What `{address}` and the other placeholders stand for in one node.

use std::path::{Path, PathBuf};

use anyhow::Result;
use ipnet::IpNet;
use node_agent::Time;
use testbed_model::node::{Hop, InterfaceId, IpVersion, NodeId, SUBNET};
use testbed_model::program::template::{self, Block, Scope, Values};
use testbed_model::program::{Environment, Program};
use testbed_results::folder::NODE_FILES;
use testbed_scenario::Scenario;

pub struct Placeholders<'a> {
    node: NodeId,
    scenario: &'a Scenario,
    /// The node's own folder, which is not made here.
    pub dir: PathBuf,
}

impl<'a> Placeholders<'a> {
    /// `folder` is the run's folder of results.
    pub fn new(scenario: &'a Scenario, node: NodeId, folder: &Path) -> Result<Self> {
        let name = &scenario.node(node).name;
        Ok(Self { node, scenario, dir: std::path::absolute(folder.join(NODE_FILES).join(name))? })
    }

    pub fn fill(&self, text: &str) -> String {
        template::expand(text, self)
    }

    /// The interfaces that `from` may have a link to at some time. Where nodes can move, those are all on its channel.
    fn neighbours(&self, from: InterfaceId) -> Vec<InterfaceId> {
        let world = &self.scenario.world;
        let is_still = !self.scenario.is_live && !world.drifts();
        let possible = world.interfaces.all().filter(|to| world.could_link(from, *to));
        possible.filter(|&to| !(is_still && world.is_out_of_range(Hop { from, to }, Time::ZERO))).collect()
    }

    pub fn fill_program(&self, program: &Program, env: &Environment) -> (Program, Environment) {
        let arguments = program.argv[1..].iter().flat_map(|word| template::expand_argument(word, self));
        let argv = [self.fill(&program.argv[0])].into_iter().chain(arguments).collect();
        let env = env.iter().map(|(name, value)| (name.clone(), self.fill(value))).collect();
        (Program { argv, folder: program.folder.clone() }, env)
    }
}

fn mac_text(interface: InterfaceId) -> String {
    interface.mac().map(|byte| format!("{byte:02x}")).join(":")
}

impl Values for Placeholders<'_> {
    fn value_of(&self, word: &str) -> Option<String> {
        let (node, interfaces) = (self.node, &self.scenario.world.interfaces);
        Some(match word {
            "name" => self.scenario.node(node).name.clone(),
            "number" => (node.index() + 1).to_string(),
            "address" => node.address(IpVersion::V4).to_string(),
            "address6" => node.address(IpVersion::V6).to_string(),
            "subnet" => SUBNET.to_string(),
            "mac" => mac_text(node.first_interface()),
            "interface" => interfaces.name(node.first_interface()).to_owned(),
            "interfaces" => Vec::from_iter(interfaces.of(node).map(|interface| interfaces.name(interface))).join(" "),
            "dir" => self.dir.display().to_string(),
            _ => return None,
        })
    }

    fn repetitions(&self, block: Block, outer: &Scope) -> Vec<Scope> {
        let (interfaces, has_ipv6) = (&self.scenario.world.interfaces, self.scenario.has_ipv6(self.node));
        let of_interface = |interface: InterfaceId| {
            vec![
                ("interface", interfaces.name(interface).to_owned()),
                ("type", interfaces.kind(interface).to_owned()),
                ("interface_address", interface.address().to_string()),
                ("mac", mac_text(interface)),
            ]
        };
        let prefixes = |version| {
            self.scenario.gateways.prefixes_of(self.node).filter(move |it| IpVersion::of(it.addr()) == version)
        };
        let scope = |word: &'static str, prefix: IpNet| vec![(word, prefix.to_string())];
        let is_enclosing = |it: &InterfaceId| outer.contains(&("interface", interfaces.name(*it).to_owned()));
        let enclosing = interfaces.of(self.node).find(is_enclosing).unwrap_or(self.node.first_interface());
        match block {
            Block::Interface => interfaces.of(self.node).map(of_interface).collect(),
            Block::Neighbour => self
                .neighbours(enclosing)
                .into_iter()
                .map(|other| vec![("neighbour", other.address().to_string())])
                .collect(),
            Block::IfWired | Block::IfWireless => {
                Vec::from_iter((interfaces.is_wired(enclosing) == (block == Block::IfWired)).then(Scope::new))
            }
            Block::Prefix => prefixes(IpVersion::V4).map(|prefix| scope("prefix", prefix)).collect(),
            Block::SplitPrefix => {
                let parts = prefixes(IpVersion::V4).flat_map(|prefix| prefix.subnets(prefix.prefix_len().max(1)));
                parts.flatten().map(|prefix| scope("prefix", prefix)).collect()
            }
            Block::Prefix6 if has_ipv6 => prefixes(IpVersion::V6).map(|prefix| scope("prefix6", prefix)).collect(),
            Block::IfIpv6 if has_ipv6 => vec![Scope::new()],
            Block::Prefix6 | Block::IfIpv6 => Vec::new(),
        }
    }
}
