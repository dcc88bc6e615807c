//! The guest's first process. It never halts the guest: the testbed outside kills the guest when it has its results.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::symlink;
use std::os::unix::process::CommandExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use nix::mount::{MsFlags, mount};
use nix::sys::signal::{SigSet, Signal};
use node_agent::{Registry, Time};
use serde::de::DeserializeOwned;
use testbed_model::node::NodeId;
use testbed_results::Clock;
use testbed_run::recording::{RunOptions, Stop};
use testbed_run::{Driver, Watch};
use testbed_scenario::Scenario;

use super::messages::{Answer, Boot, Open, Reply, Request, send};
use crate::digests::scenario_digest;
use crate::host::{raise_limits_for, sandbox};
use crate::{Caller, RealTime, this_program};

/// The argument with which the guest starts this program.
pub const BOOT: &str = "boot-guest";
/// The argument with which it then starts itself again, with the user's environment.
const SERVE: &str = "serve-guest";
/// Only our guest has this file. Reading and writing it reach the testbed outside.
const CHANNEL: &str = "/proc/testbed";

/// Whether this process was started as a guest's first.
pub fn is_init() -> bool {
    std::process::id() == 1
        && this_program::arguments().get(1).is_some_and(|word| word == BOOT || word == SERVE)
        && nix::sys::utsname::uname().is_ok_and(|it| it.release().to_string_lossy().contains(super::image::MARK))
}

/// Returns only if it cannot reach the testbed outside, which ends the guest.
pub fn run_init(registry: &Registry) -> Result<()> {
    let is_booting = this_program::arguments().iter().any(|word| word == BOOT);
    if is_booting {
        mount_all()?;
    }
    let mut channel = Channel(BufReader::new(File::options().read(true).write(true).open(CHANNEL)?));
    if is_booting {
        let Boot { folder, variables } = channel.receive()?;
        return Err(this_program::command().arg(SERVE).env_clear().envs(variables).current_dir(folder).exec().into());
    }
    // A first process drops the signals that it neither handles nor blocks.
    SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP]).thread_block()?;
    channel.answer(Ok(Reply::Done))?;
    let (mut server, zero) = match Server::open(channel.receive()?, registry) {
        Ok(opened) => opened,
        Err(error) => return channel.answer(Err(error)).and_then(|()| channel.receive()),
    };
    channel.answer(Ok(Reply::Opened { zero }))?;
    loop {
        let request = channel.receive()?;
        channel.answer(server.serve(request))?;
    }
}

fn mount_all() -> Result<()> {
    let mount = |kind: &str, path: &str, options: Option<&str>| {
        let _ = fs::create_dir(path);
        mount(Some(kind), path, Some(kind), MsFlags::empty(), options).with_context(|| format!("cannot mount {path}"))
    };
    mount("devtmpfs", "/dev", None)?;
    // Errors and panics go to the console, which the testbed outside keeps.
    nix::unistd::dup2_stderr(File::options().write(true).open("/dev/kmsg")?)?;
    mount("proc", "/proc", None)?;
    mount("sysfs", "/sys", None)?;
    mount("devpts", "/dev/pts", None)?;
    // The user's files may be there.
    mount("hostfs", "/dev/shm", Some("/dev/shm")).or_else(|_| mount("tmpfs", "/dev/shm", None))?;
    for (name, target) in [("fd", ""), ("stdin", "/0"), ("stdout", "/1"), ("stderr", "/2")] {
        symlink(format!("/proc/self/fd{target}"), format!("/dev/{name}"))?;
    }
    Ok(())
}

struct Channel(BufReader<File>);

impl Channel {
    fn receive<T: DeserializeOwned>(&mut self) -> Result<T> {
        let mut line = String::new();
        self.0.read_line(&mut line)?;
        Ok(serde_json::from_str(&line)?)
    }

    fn answer(&mut self, reply: Result<Reply>) -> Result<()> {
        let answer: Answer = reply.map_err(Stop::from);
        Ok(send(self.0.get_mut(), &answer)?)
    }
}

struct Server {
    scenario: Arc<Scenario>,
    driver: Option<Box<RealTime>>,
    now: Time,
}

impl Server {
    fn open(open: Open, registry: &Registry) -> Result<(Self, Duration)> {
        const CHANGED: &str =
            "the guest kernel reads another scenario than the host did: a file that it names has changed, or is a pipe";
        let Open { recipe, digest, folder, capture, replay, watches_files } = open;
        let scenario = Arc::new(Scenario::from_recipe(&recipe, registry).context(CHANGED)?);
        ensure!(scenario_digest(&scenario) == digest, CHANGED);
        let options = RunOptions { folder: folder.into(), capture, replay, ..RunOptions::default() };
        raise_limits_for(&scenario, Clock::Real, &options)?;
        sandbox::take_guest_as_sandbox();
        let caller = Caller { watches_files, ..Caller::new(Instant::now(), scenario.end()) };
        let driver = Box::new(RealTime::open(scenario.clone(), &options, caller)?);
        let zero = driver.zero();
        Ok((Self { scenario, driver: Some(driver), now: Time::ZERO }, zero))
    }

    fn serve(&mut self, request: Request) -> Result<Reply> {
        let driver = self.driver.as_mut().context("the run has been finished")?;
        Ok(match request {
            Request::RunUntil(end) => {
                let end = (Time::ZERO + end).clamp(self.now, self.scenario.end());
                // What is due at the time of a pause must wait until the run goes on.
                let pause = if end < self.scenario.end() { end - Duration::from_nanos(1) } else { end };
                let stop = (end > self.now).then(|| driver.run_until(pause, &mut Watch::default()).err()).flatten();
                self.now = if stop.is_some() { driver.now() } else { end };
                Reply::Reached(self.now - Time::ZERO, stop)
            }
            Request::Apply(event) => {
                let (effect, applied) = self.scenario.read_applied(&event, self.now)?;
                effect.changes.iter().for_each(|change| self.scenario.world.apply(change.clone()));
                driver.apply(&effect, &applied).map(|()| Reply::Done)?
            }
            Request::Routes(index) => Reply::Routes(driver.routes(NodeId::new(index))?),
            Request::ResultsSoFar => Reply::Run(Box::new(driver.results_so_far()?), None),
            Request::Finish(stop) => {
                let (run, stop) = self.driver.take().context("it was there above")?.finish(stop)?;
                // What programs wrote through a mapping is still in the guest's cache.
                nix::unistd::sync();
                Reply::Run(Box::new(run), stop)
            }
        })
    }
}
