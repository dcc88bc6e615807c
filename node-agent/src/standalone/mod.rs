//! The `node-agent` command: one agent on a real device, without the testbed.

mod config_file;
mod device;

use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, bail};
use clap::Parser;
use config_file::Configuration;
use device::{Device, ProcessOptions};
use node_agent_core::hosting::Identity;
use node_agent_core::hosting::Router;
use node_agent_core::hosting::unknown_word;

use crate::odrm::clock::{Clock, monotonic_now};
use crate::odrm::daemon::Daemon;
use crate::odrm::interface::Interface;
use crate::odrm::link_events::LinkEvents;
use crate::odrm::wireless::Wireless;
use crate::{Definition, Registry};

/// Routes an ad hoc network on one interface, until it is stopped.
#[derive(Parser)]
#[command(name = "node-agent", version, after_help = "Example:\n  node-agent --interface wlan0 --set wait_on_reboot=0")]
struct Arguments {
    /// The interface. Its IPv4 subnet is the ad hoc network
    #[arg(long, short)]
    interface: String,
    /// Which of the interface's addresses is in that subnet [default: the first that is not link-local]
    #[arg(long)]
    address: Option<Ipv4Addr>,
    /// The routing protocol
    #[arg(long, short, default_value = "aodv")]
    protocol: String,
    /// A file of `key = value` lines; times without a unit are milliseconds
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// A setting, which overrides the file
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Check the settings and the interface, and change nothing
    #[arg(long)]
    check: bool,
}

/// Runs the `node-agent` command with the protocols of `registry`.
///
/// Exits with 0 when stopped by a signal, 2 for bad input, and 3 when the host cannot run it.
pub fn main(registry: &Registry) -> ExitCode {
    let arguments = Arguments::parse();
    // The subscription comes before the interface is looked up, so that no change is missed.
    let events = LinkEvents::subscribe().context("cannot follow the interfaces");
    let (error, code) = match prepare(&arguments, registry) {
        Ok(_) if arguments.check => return ExitCode::SUCCESS,
        Ok((interface, agent)) => match events.and_then(|events| agent.run(interface, events, &arguments)) {
            Ok(()) => return ExitCode::SUCCESS,
            Err(error) => (error, 3),
        },
        Err(error) => (error, 2),
    };
    eprintln!("error: {error:#}");
    ExitCode::from(code)
}

/// Everything that is needed to start routing, and to restart.
struct Agent {
    definition: Definition,
    configuration: Configuration,
    options: ProcessOptions,
}

fn prepare(arguments: &Arguments, registry: &Registry) -> Result<(Interface, Agent)> {
    let definition = registry.find(&arguments.protocol);
    let definition =
        definition.ok_or_else(|| anyhow!(unknown_word("protocol", &arguments.protocol, registry.names())))?;
    let mut configuration = arguments.config.as_deref().map(Configuration::read).transpose()?.unwrap_or_default();
    for setting in &arguments.set {
        configuration.set(setting, config_file::FLAG)?;
    }
    let mut settings = configuration.settings();
    let options = ProcessOptions::read(&mut settings).map_err(|error| configuration.locate(&error))?;
    let interface = Interface::find(&arguments.interface, arguments.address);
    // A file can be checked on a machine that lacks the interface, so the file's errors are reported first.
    let identity = match &interface {
        Ok(interface) => interface.identity(monotonic_now().as_nanos() as u64),
        Err(_) => Identity::placeholder(),
    };
    let (router, warnings) =
        Router::with_warnings(definition, settings, identity).map_err(|error| configuration.locate(&error))?;
    // A file lists every constant, as the thesis's does, so only what was typed for this start is worth a warning.
    for warning in warnings.iter().filter(|warning| configuration.is_from_flag(warning.key())) {
        eprintln!("warning: {}", configuration.locate(warning));
    }
    let interface = interface?;
    if let Some(other) = interface.other_addresses.first().filter(|_| arguments.address.is_none()) {
        eprintln!("warning: routing {}, and not the subnet of {other}: --address chooses", interface.subnet);
    }
    let needs = router.needs();
    let lacking = [
        (needs.delay, "its queue's delay (qmrs can take a fixed `hop_delay` instead)"),
        (needs.busy_time, "the channel's busy time"),
        (needs.position, "its position"),
        (needs.locations, "the positions of other nodes"),
        (needs.battery, "the battery's charge"),
    ];
    if let Some((_, reading)) = lacking.iter().find(|(is_needed, _)| *is_needed) {
        bail!("with these settings {} needs {reading}, which node-agent cannot read on a device", definition.name());
    }
    Ok((interface, Agent { definition: *definition, configuration, options }))
}

impl Agent {
    /// Routes until a stop signal comes. The kernel drops an interface's routes when the interface goes down or loses
    /// its address, so the agent then restarts.
    fn run(&self, interface: Interface, events: LinkEvents, arguments: &Arguments) -> Result<()> {
        let mut daemon = self.start(Device::open(&self.options, interface, events)?)?;
        // The agent detaches only now, so that the caller sees any error, and can count on the
        // agent when the command returns.
        let mut outcome =
            if self.options.detach { nix::unistd::daemon(true, false).context("cannot detach") } else { Ok(()) };
        loop {
            outcome = outcome.and_then(|()| daemon.run(Clock::starting_now(), true));
            let (mut device, torn_down) = daemon.tear_down();
            let Some(change) = device.poll_change() else { return outcome.and(torn_down) };
            device.log(&format!("{} {change}: routing stops until it is up with an address", arguments.interface));
            if !device.wait_for_interface(|| Interface::find(&arguments.interface, arguments.address))? {
                return Ok(());
            }
            device.log(&format!(
                "{} is back: routing {} as {}",
                arguments.interface, device.interface.subnet, device.interface.address
            ));
            (daemon, outcome) = (self.start(device)?, Ok(()));
        }
    }

    fn start(&self, device: Device) -> Result<Daemon<Device>> {
        let (interface, mut settings) = (device.interface.clone(), self.configuration.settings());
        ProcessOptions::read(&mut settings)?;
        let router = Router::new(&self.definition, settings, interface.identity(monotonic_now().as_nanos() as u64))?;
        let needs_driver = router.needs().signal || router.needs().link_failures;
        let wireless = if needs_driver { Wireless::open(&interface, router.port())? } else { None };
        if needs_driver && wireless.is_none() {
            bail!(
                "with these settings the protocol needs signal strength or link_layer_feedback, and {} is not an 802.11 interface",
                interface.name
            );
        }
        Daemon::new(interface, router, device, wireless)
    }
}
