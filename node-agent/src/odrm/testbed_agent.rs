//! An agent as `testbed` starts it: standard input is its control socket, standard output is its radio page, and
//! standard error is its log.

use std::fs::File;
use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::os::fd::{AsFd, BorrowedFd};

use anyhow::{Context, Result, bail};
use node_agent_core::hosting::Router;
use node_agent_core::hosting::{Action, Identity};

use super::clock::Clock;
use super::control::{AgentSetup, ControlSocket, FromAgent, ToAgent};
use super::daemon::{Command, Daemon, Host};
use super::interface::Interface;
use super::shared_radio_state::SharedRadioState;
use super::wireless::Wireless;
use crate::{Definition, Registry, Settings, Time};

struct TestbedHost {
    control: ControlSocket,
    radio: SharedRadioState,
    definition: Definition,
    setup: AgentSetup,
    identity: Identity,
}

/// Runs one node's agent until the testbed stops it. The namespace is deleted after the run, so nothing is restored.
pub fn run_testbed_agent(registry: &Registry) -> Result<()> {
    let control = ControlSocket::from_stdin()?;
    let ToAgent::Setup(setup) = control.receive().context("only `testbed up` can start this command")? else {
        bail!("the testbed sent no setup");
    };
    let radio = SharedRadioState::open(&File::from(io::stdout().as_fd().try_clone_to_owned()?))?;
    // What a protocol prints goes to its log.
    nix::unistd::dup2_stdout(io::stderr())?;
    let definition = match &setup.python {
        Some(file) => registry.load_python(&setup.protocol, &file.path).map_err(anyhow::Error::msg)?,
        None => *registry.find(&setup.protocol).with_context(|| format!("unknown protocol `{}`", setup.protocol))?,
    };
    if definition.python_file() != setup.python.as_ref() {
        bail!("{} has changed since the run began", setup.protocol);
    }
    let interface = Interface::find(&setup.interface, None)?;
    let identity = Identity { conduct: setup.conduct, ..interface.identity(setup.seed) };
    let testbed = TestbedHost { control, radio, definition, identity, setup };
    let router = testbed.new_router()?;
    let polls_failures = router.needs().link_failures && !testbed.radio.is_lockstep();
    let wireless = match testbed.setup.has_driver && (router.needs().signal || polls_failures) {
        true => Some(Wireless::open(&interface, router.port())?.context("the interface is not an 802.11 one")?),
        false => None,
    };
    // Closing a packet socket waits for the kernel. Left to the process's exit, that wait holds up no other agent.
    let mut daemon = ManuallyDrop::new(Daemon::new(interface, router, testbed, wireless)?);
    daemon.host().control.send(&FromAgent::Ready)?;
    match daemon.host().control.receive()? {
        ToAgent::Start { zero } => daemon.run(Clock::starting_at(zero), false),
        _ => Ok(()),
    }
}

impl TestbedHost {
    fn new_router(&self) -> Result<Router> {
        Ok(Router::new(&self.definition, Settings::new(&self.setup.settings), self.identity.clone())?)
    }
}

impl Host for TestbedHost {
    fn command_fd(&self) -> BorrowedFd<'_> {
        self.control.as_fd()
    }

    fn poll_command(&mut self) -> Result<Option<Command>> {
        Ok(match self.control.try_receive().context("the testbed has gone")? {
            Some(ToAgent::Stop) => Some(Command::Stop),
            Some(ToAgent::Restart) => Some(Command::Restart(Box::new(self.new_router()?))),
            Some(ToAgent::LinkFailed { neighbour, packet }) => Some(Command::LinkFailed { neighbour, packet }),
            Some(ToAgent::Setup(_) | ToAgent::Start { .. }) | None => None,
        })
    }

    fn perform(&mut self, now: Time, action: Action) -> io::Result<()> {
        match action {
            Action::Log(text) | Action::LogTable(text) => io::stderr().write_all(text.as_bytes()),
            Action::Report { head, fate } => {
                self.control.send(&FromAgent::Packet { at_nanos: now.as_nanos(), head, fate })
            }
            Action::Fail(traceback) => {
                let (name, at) = (self.definition.name(), now.as_secs_f64());
                Err(io::Error::other(format!("{traceback}\n`{name}` raised this at {at:.6} s")))
            }
            Action::SetPower(power) => self.control.send(&FromAgent::SetPower { dbm: power.0 }),
            Action::SetRate(rate) => self.control.send(&FromAgent::SetRate { bits_per_second: rate.0 }),
            Action::PurgeQueue { neighbour, purge } => self.control.send(&FromAgent::PurgeQueue { neighbour, purge }),
            _ => Ok(()),
        }
    }

    fn radio(&self) -> Option<&SharedRadioState> {
        Some(&self.radio)
    }
}
