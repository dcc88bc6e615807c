//! What carries frames between the nodes' namespaces. Each backend implements [`Links`].

mod air;
mod arrival;
mod hwsim;
mod links;
mod modelled;
mod netem;
mod ports;

use anyhow::Result;
pub use links::{LinkEvents, Links};
use testbed_model::radio::World;
use testbed_scenario::{Backend, Scenario};

/// Opens the scenario's backend. Fails, before any node exists, if the kernel lacks what the backend needs.
pub fn open<'a>(scenario: &Scenario, world: &'a World) -> Result<Box<dyn Links<'a> + 'a>> {
    Ok(match scenario.backend {
        Backend::Air => Box::new(modelled::Modelled::new(
            world,
            scenario.wake_up_latency,
            ports::Ports::open(world, world.interfaces.count())?,
        )),
        Backend::Netem => Box::new(netem::Netem::open(world, scenario.largest_packet())?),
        Backend::Hwsim => {
            Box::new(modelled::Modelled::new(world, scenario.wake_up_latency, hwsim::Hwsim::open(world)?))
        }
    })
}

/// Reads `bytes` as each backend would read what a node sent.
pub fn look_into_frame(bytes: &[u8]) {
    static SCENARIO: std::sync::LazyLock<Scenario> = std::sync::LazyLock::new(|| {
        let text = "{duration: 1s, nodes: 3, layout: line, routing: none, ipv6: true}".to_owned();
        Scenario::parse(text, "frames".as_ref(), &[], &node_agent::Registry::standard()).expect("a valid scenario")
    });
    for frame in [testbed_model::radio::Frame::parse(bytes), hwsim::frames::to_ethernet(bytes)].into_iter().flatten() {
        let again = hwsim::frames::to_ethernet(&hwsim::frames::from_ethernet(&frame));
        assert_eq!(again.as_ref().map(testbed_model::radio::Frame::bytes), Some(frame.bytes()));
        arrival::Arrival::sent(testbed_model::node::NodeId::new(0).first_interface(), frame, None, &SCENARIO.world);
    }
}
