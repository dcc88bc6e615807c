//! Builds the guest kernel from the source of Linux and the recipe in `guest/`.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result, anyhow, bail, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use node_agent::hosting::stop_signals;
use testbed_input::InputError;
use testbed_run::recording::Stop;

use super::image::{CONFIG, FILES, Image, MARK, PATCH, cache, check_architecture, recipe_digest};

/// The version of Linux that the patch is for.
const SERIES: &str = "6.12";
/// About how many files are compiled.
const OBJECTS: f64 = 1070.0;

/// Builds the guest kernel and installs it. `tell` hears of each step, and of the share that is done.
pub fn build(tarball: Option<&Path>, tell: &dyn Fn(&str, f64)) -> Result<Image> {
    check_architecture()?;
    let tarball = find_source(tarball)?;
    let folder = cache()?.with_extension("build");
    let lock = fs::create_dir_all(&folder).and_then(|()| File::open(&folder));
    let lock = lock.with_context(|| format!("cannot write to {}", folder.display()))?;
    lock.try_lock().map_err(|_| anyhow!("another `testbed kernel build` is at work in {}", folder.display()))?;
    let stop_signal = Arc::new(AtomicUsize::new(0));
    for signal in stop_signals().iter() {
        signal_hook::flag::register_usize(signal as i32, stop_signal.clone(), signal as usize)?;
    }
    let built = Workshop { tree: folder.join("linux"), stop_signal }.build(&tarball, tell);
    let _ = fs::remove_dir_all(folder);
    built
}

/// Fails with all that is missing, so that one command can install it.
fn find_source(given: Option<&Path>) -> Result<PathBuf> {
    const TOOLS: [(&str, &str); 8] = [
        ("make", "make"),
        ("gcc", "gcc libc6-dev"),
        ("flex", "flex"),
        ("bison", "bison"),
        ("bc", "bc"),
        ("patch", "patch"),
        ("tar", "tar"),
        ("xz", "xz-utils"),
    ];
    let tarball = given.map_or_else(|| format!("/usr/src/linux-source-{SERIES}.tar.xz").into(), Path::to_owned);
    if given.is_some() && !tarball.is_file() {
        bail!(InputError::in_file(&tarball, "there is no such file: give a tarball of Linux's source"));
    }
    let path = std::env::var_os("PATH").unwrap_or_default();
    let is_missing = |tool: &str| !std::env::split_paths(&path).any(|folder| folder.join(tool).exists());
    let mut packages = Vec::from_iter(TOOLS.iter().filter(|(tool, _)| is_missing(tool)).map(|it| it.1.to_owned()));
    let mut other = String::new();
    if !tarball.is_file() {
        packages.push(format!("linux-source-{SERIES}"));
        other = format!(
            "\n  elsewhere than on Debian, get linux-{SERIES}.N.tar.xz from kernel.org, and give it as --source"
        );
    }
    let packages = packages.join(" ");
    ensure!(packages.is_empty(), "the build needs more packages\n  remedy: run `sudo apt install {packages}`{other}");
    Ok(std::path::absolute(tarball)?)
}

struct Workshop {
    tree: PathBuf,
    /// The number of the last stop signal, or zero.
    stop_signal: Arc<AtomicUsize>,
}

impl Workshop {
    fn build(&self, tarball: &Path, tell: &dyn Fn(&str, f64)) -> Result<Image> {
        /// These are half of the source, and none of them is compiled.
        const UNUSED: [&str; 4] = ["*/drivers/gpu/*.[ch]", "*/boot/dts", "*/Documentation/*/*", "*/tools/perf"];
        let _ = fs::remove_dir_all(&self.tree);
        fs::create_dir(&self.tree)?;
        tell("unpacking", 0.0);
        let mut tar = Command::new("tar");
        tar.args(["--strip-components=1", "--no-same-owner", "-xf"]).arg(tarball);
        self.run(tar.args(UNUSED.map(|files| format!("--exclude={files}"))), &mut |_| {})?;
        let makefile = fs::read_to_string(self.tree.join("Makefile")).unwrap_or_default();
        let field = |name: &str| makefile.lines().find_map(|line| line.strip_prefix(name)).unwrap_or("?");
        let series = format!("{}.{}", field("VERSION = "), field("PATCHLEVEL = "));
        if series != SERIES {
            let found = if series.contains('?') { "no source of Linux".to_owned() } else { format!("Linux {series}") };
            bail!(InputError::in_file(tarball, format!("this is {found}, and the guest is made from Linux {SERIES}")));
        }
        let config = format!("{CONFIG}CONFIG_LOCALVERSION=\"{MARK}{}\"\n", recipe_digest());
        for (path, text) in FILES.into_iter().chain([("hooks.patch", PATCH), ("guest.config", &config)]) {
            fs::write(self.tree.join(path), text)?;
        }
        self.run(Command::new("patch").args(["-p1", "--batch", "--fuzz=0", "--input=hooks.patch"]), &mut |_| {})?;
        tell("configuring", 0.0);
        self.run(make().args(["allnoconfig", "KCONFIG_ALLCONFIG=guest.config"]), &mut |_| {})?;
        let in_effect = fs::read_to_string(self.tree.join(".config"))?;
        let mut wanted = config.lines().filter(|line| line.starts_with("CONFIG_"));
        if let Some(lost) = wanted.find(|option| !in_effect.lines().any(|line| line == *option)) {
            bail!("the source in {} does not take the option {lost}", tarball.display());
        }
        let jobs = std::thread::available_parallelism().map_or(1, usize::from);
        let mut compiled = 0.0;
        self.run(make().args([&format!("-j{jobs}"), "linux"]), &mut |line| {
            compiled += f64::from(line.starts_with("  CC "));
            tell("compiling", (compiled / OBJECTS).min(0.99));
        })?;
        self.run(Command::new("strip").arg("linux"), &mut |_| {})?;
        Image::install(&self.tree.join("linux"))
    }

    /// Runs a tool in the source's folder, and shows each line of its output to `on_line`.
    fn run(&self, command: &mut Command, on_line: &mut dyn FnMut(&str)) -> Result<()> {
        const SHOWN_LINES: usize = 15;
        let name = command.get_program().to_string_lossy().into_owned();
        let (output, their_output) = std::io::pipe()?;
        command.current_dir(&self.tree).stdin(Stdio::null()).stdout(their_output.try_clone()?).stderr(their_output);
        let mut child = command.spawn().with_context(|| format!("cannot run {name}"))?;
        // The command holds the pipe's other end until it is given another.
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let stop = || Signal::try_from(self.stop_signal.load(Ordering::Relaxed) as i32).ok();
        let mut log = Vec::new();
        for line in BufReader::new(output).split(b'\n').map_while(Result::ok) {
            on_line(&String::from_utf8_lossy(&line));
            writeln!(log, "  {}", String::from_utf8_lossy(&line))?;
            stop().map(|_| kill(Pid::from_raw(child.id().cast_signed()), Signal::SIGTERM));
        }
        let status = child.wait()?;
        stop().map_or(Ok(()), |signal| Err(anyhow!(Stop::Signal(signal))))?;
        let log = String::from_utf8_lossy(&log);
        let lines =
            Vec::from_iter(log.lines().filter(|line| !line.starts_with("    CC ") && !line.starts_with("    AR ")));
        let end = lines[lines.len().saturating_sub(SHOWN_LINES)..].join("\n");
        ensure!(status.success(), "{name} ended with {status}:\n{end}");
        Ok(())
    }
}

/// With these variables, the same source and compiler give the same file.
fn make() -> Command {
    let mut make = Command::new("make");
    make.args([
        "ARCH=um",
        "KBUILD_BUILD_USER=testbed",
        "KBUILD_BUILD_HOST=testbed",
        "KBUILD_BUILD_TIMESTAMP=2026-01-01",
    ]);
    make.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    make
}
