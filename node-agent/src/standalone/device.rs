//! The host of an agent on a real device: log files, and signals to stop.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};

use crate::odrm::daemon::{Host, Order};
use crate::router::Action;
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
    log_to_console: bool,
    log: Option<File>,
    table_log: Option<File>,
}

impl Device {
    pub fn open(options: &ProcessOptions) -> Result<Self> {
        let open = |path: &Path| {
            OpenOptions::new()
                .create(true)
                .append(true)
                .open(path)
                .with_context(|| format!("cannot write {}", path.display()))
        };
        let stops: SigSet = [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP].into_iter().collect();
        stops.thread_block()?;
        Ok(Self {
            signals: SignalFd::with_flags(&stops, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?,
            log_to_console: options.log_to_console,
            log: options.log.as_deref().map(open).transpose()?,
            table_log: options.table_log.as_deref().map(open).transpose()?,
        })
    }
}

impl Host for Device {
    fn orders(&self) -> BorrowedFd<'_> {
        self.signals.as_fd()
    }

    fn take_order(&mut self) -> Result<Option<Order>> {
        Ok(self.signals.read_signal()?.map(|_| Order::Stop))
    }

    /// A full disk must not stop a device from routing, so a log that fails is let go.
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
