//! `testbed completions`.

use anyhow::Result;
use clap::{Args, CommandFactory};
use clap_complete::Shell;

use super::{Arguments, PASSED, print};

/// Print a shell's completions
#[derive(Args)]
#[command(after_help = "Examples:\n  source <(testbed completions bash)\n  \
                        testbed completions fish > ~/.config/fish/completions/testbed.fish")]
pub struct Completions {
    shell: Shell,
}

impl Completions {
    pub fn run(self) -> Result<u8> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Arguments::command(), "testbed", &mut script);
        print(&String::from_utf8_lossy(&script)).map(|()| PASSED)
    }
}
