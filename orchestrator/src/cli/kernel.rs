//! `testbed kernel`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};
use testbed_emulation::guest::{self, Image};

use super::progress::ProgressDisplay;
use super::{PASSED, print};

/// Get the guest kernel, on which the lockstep clock runs netem, hwsim, TCP and any program
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed kernel build\n  testbed kernel build --source linux-6.12.60.tar.xz\n  \
                        testbed kernel install guest-kernel\n  testbed kernel status")]
pub struct GuestKernel {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Build the guest kernel into your cache. It takes some minutes and 1 GB of disk, and needs no root
    Build {
        /// A tarball of the source of Linux 6.12 [default: that of Debian's package linux-source-6.12]
        #[arg(long, value_name = "FILE")]
        source: Option<PathBuf>,
    },
    /// Copy a guest kernel that was built elsewhere into your cache
    Install {
        /// The kernel, as `testbed kernel status` names it on the other machine
        file: PathBuf,
    },
    /// Show the guest kernel that runs would use. The exit code is 3 if there is none
    Status,
}

impl GuestKernel {
    pub fn run(self) -> Result<u8> {
        let image = match self.action {
            Action::Build { source } => {
                let progress = ProgressDisplay::new("guest kernel", 100, String::new());
                guest::build(source.as_deref(), &|step, share| {
                    let percent = (100.0 * share) as u64;
                    progress.show(percent, format!("{step}, {percent}%"));
                })?
            }
            Action::Install { file } => Image::install(&file)?,
            Action::Status => Image::find()?,
        };
        print(&format!("file     {}\nrelease  {}\nbuild    {}\n", image.path.display(), image.release, image.build))?;
        if let Some(used) = Image::find().ok().filter(|used| used.build != image.build) {
            super::warn(&format!("runs will use {} instead, which TESTBED_GUEST_KERNEL names", used.path.display()));
        }
        Ok(PASSED)
    }
}
