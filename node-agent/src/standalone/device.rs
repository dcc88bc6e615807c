//! The host of an agent on a real device. It writes the log files, and watches for stop signals and interface changes.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use node_agent_core::hosting::Action;

use crate::odrm::clock::wait_readable;
use crate::odrm::daemon::{Command, Host};
use crate::odrm::interface::Interface;
use crate::odrm::link_events::LinkEvents;
use crate::odrm::sys::stop_signals;
use crate::{SettingError, Settings, Time};

/// The options of Appendix A that are about the process and not the protocol.
pub struct ProcessOptions {
    pub detach: bool,
    log_to_console: bool,
    log: Option<PathBuf>,
    table_log: Option<PathBuf>,
}

impl ProcessOptions {
    pub fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        Ok(Self {
            detach: settings.switch("daemon", false)?,
            log_to_console: settings.switch("debug", false)?,
            log: settings.parsed("aodv_log", |path| Ok(path.into()))?,
            table_log: settings.parsed("aodv_rt_log", |path| Ok(path.into()))?,
        })
    }
}

pub struct Device {
    signals: SignalFd,
    events: LinkEvents,
    /// The interface as it was when the agent started on it.
    pub interface: Interface,
    /// A change to the interface since then, which has cost the agent its routes.
    change: Option<&'static str>,
    is_stopping: bool,
    log_to_console: bool,
    log: Option<File>,
    table_log: Option<File>,
}

impl Device {
    pub fn open(options: &ProcessOptions, interface: Interface, events: LinkEvents) -> Result<Self> {
        let open = |path: &Path| {
            OpenOptions::new()
                .create(true)
                .append(true)
                .open(path)
                .with_context(|| format!("cannot write {}", path.display()))
        };
        let stops = stop_signals();
        stops.thread_block()?;
        Ok(Self {
            signals: SignalFd::with_flags(&stops, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?,
            events,
            interface,
            change: None,
            is_stopping: false,
            log_to_console: options.log_to_console,
            log: options.log.as_deref().map(open).transpose()?,
            table_log: options.table_log.as_deref().map(open).transpose()?,
        })
    }

    /// The change to the interface that requires a restart, if there has been such a change.
    pub fn poll_change(&mut self) -> Option<&'static str> {
        self.change.take().or(self.events.poll_change(&self.interface)).filter(|_| !self.is_stopping)
    }

    /// Waits until `find` gives the interface again. Returns false if a stop signal comes first.
    pub fn wait_for_interface(&mut self, find: impl Fn() -> Result<Interface>) -> Result<bool> {
        // The pause is long enough for a script to finish setting the interface up.
        const PAUSE: Duration = Duration::from_millis(500);
        while !wait_readable(self.signals.as_fd(), PAUSE)? {
            self.events.poll_change(&self.interface);
            if let Ok(interface) = find() {
                self.interface = interface;
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn log(&mut self, line: &str) {
        let _ = self.perform(Time::ZERO, Action::Log(format!("{line}\n")));
    }
}

impl Host for Device {
    fn command_fd(&self) -> BorrowedFd<'_> {
        self.signals.as_fd()
    }

    fn link_events(&self) -> Option<BorrowedFd<'_>> {
        Some(self.events.as_fd())
    }

    fn poll_command(&mut self) -> Result<Option<Command>> {
        self.change = self.events.poll_change(&self.interface);
        self.is_stopping = self.signals.read_signal()?.is_some();
        Ok((self.change.is_some() || self.is_stopping).then_some(Command::Stop))
    }

    /// A full disk must not stop a device from routing, so errors in writing a log are ignored.
    fn perform(&mut self, _now: Time, action: Action) -> io::Result<()> {
        let (text, file) = match action {
            Action::Log(text) => (text, self.log.as_mut()),
            Action::LogTable(text) => (text, self.table_log.as_mut().or(self.log.as_mut())),
            Action::SetPower(_) | Action::SetRate(_) => {
                ("this interface's power and rate cannot be set\n".to_owned(), self.log.as_mut())
            }
            _ => return Ok(()),
        };
        if file.is_none_or(|file| file.write_all(text.as_bytes()).is_err()) || self.log_to_console {
            let _ = io::stderr().write_all(text.as_bytes());
        }
        Ok(())
    }
}
