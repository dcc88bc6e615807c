//! A study's shards as a Slurm job array.

use std::ffi::OsString;
use std::fs;
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::Signal;
use nix::sys::signalfd::{SfdFlags, SignalFd};
use node_agent::hosting::stop_signals;
use testbed_emulation::this_program;
use testbed_results::folder::OutputFolder;
use testbed_results::store::write_file;
use tracing::{debug, info};

use super::shards::{SHARDS, Shard};

/// How long `squeue` may keep failing. A controller may restart while its jobs go on.
const MAX_SQUEUE_OUTAGE: Duration = Duration::from_secs(600);
/// The longest pause between calls of `squeue`. It is long because a cluster's controller serves many users.
const MAX_POLL_INTERVAL: Duration = Duration::from_secs(30);

pub struct JobArray {
    pub id: String,
    /// The option that points squeue and scancel at the cluster that took the job, if sbatch named one.
    cluster: Option<String>,
    signals: SignalFd,
}

impl JobArray {
    /// Submits a job for each shard. There must be at least one shard, and all must have the same count. The command's
    /// words reach the jobs as they are, through no shell.
    pub fn submit(
        shards: &[Shard],
        command: &[OsString],
        options: &[OsString],
        folder: &OutputFolder,
        warn: impl Fn(&str),
    ) -> Result<Self> {
        let (count, script, logs) = (shards[0].count, folder.staging().join("job.sh"), folder.path().join(SHARDS));
        let flags = format!(r#"--in-job "${{SLURM_CPUS_PER_TASK:-1}}" --shard "$SLURM_ARRAY_TASK_ID/{count}""#);
        let program = this_program::words().context("cannot find this program")?;
        write_file(&script, format!("#!/bin/sh\nexec \"$@\" {flags}\n"))?;
        fs::create_dir_all(&logs).with_context(|| format!("cannot write to {}", logs.display()))?;
        // From here on, Ctrl-C must cancel the jobs.
        let signals = stop_signals();
        signals.thread_block()?;
        let signals = SignalFd::with_flags(&signals, SfdFlags::SFD_NONBLOCK | SfdFlags::SFD_CLOEXEC)?;
        let numbers = Vec::from_iter(shards.iter().map(|shard| shard.number.to_string())).join(",");
        let logs = logs.to_string_lossy().replace('%', "%%");
        let (options, array) = without_array(options);
        let array = array.or_else(|| std::env::var("SBATCH_ARRAY_INX").ok()).unwrap_or_default();
        let (indices, throttle) = array.split_at(array.find('%').unwrap_or(array.len()));
        if !indices.is_empty() {
            warn(&format!(
                "of the array `{array}` only the limit after a `%` is taken: --shards says how many jobs there are"
            ));
        }
        let mut sbatch = Command::new("sbatch");
        sbatch.arg("--job-name=testbed").args(options).args(["--parsable", &format!("--array={numbers}{throttle}")]);
        sbatch.arg(format!("--output={logs}/%a-of-{count}.log")).arg(std::path::absolute(script)?);
        sbatch.args(program).arg("compare").args(command);
        let answer = call(&mut sbatch)?;
        let last_line = answer.lines().last().unwrap_or_default().trim();
        let (id, cluster) = last_line.split_once(';').map_or((last_line, None), |(id, cluster)| (id, Some(cluster)));
        if id.parse::<u64>().is_err() {
            bail!("sbatch gave no job's number, but `{}`", answer.trim());
        }
        Ok(Self { id: id.to_owned(), cluster: cluster.map(|name| format!("--clusters={name}")), signals })
    }

    /// Waits until every job has ended. A stop signal cancels the jobs, and is returned.
    pub fn wait(&self, mut on_poll: impl FnMut()) -> Result<Option<Signal>> {
        let (started, mut last_answer) = (Instant::now(), Instant::now());
        loop {
            let pause = (started.elapsed() / 20).clamp(Duration::from_secs(1), MAX_POLL_INTERVAL);
            let _ = poll(&mut [PollFd::new(self.signals.as_fd(), PollFlags::POLLIN)], PollTimeout::try_from(pause)?);
            if let Some(signal) = self.signals.read_signal()? {
                call(Command::new("scancel").args(&self.cluster).arg(&self.id))?;
                return Ok(Signal::try_from(signal.ssi_signo.cast_signed()).ok());
            }
            // A user's own filters could hide the job.
            let mut squeue = Command::new("squeue");
            squeue
                .env_clear()
                .envs(std::env::vars_os().filter(|(name, _)| !name.to_string_lossy().starts_with("SQUEUE_")));
            match call(squeue.args(&self.cluster).args(["--noheader", "--format=%T", "--jobs", &self.id])) {
                Ok(states) if states.lines().all(|line| line.trim().is_empty() || line.starts_with("CLUSTER:")) => {
                    return Ok(None);
                }
                Ok(_) => last_answer = Instant::now(),
                // Slurm has forgotten the job, which ended some minutes ago.
                Err(error) if error.to_string().contains("Invalid job id") => return Ok(None),
                Err(error) if last_answer.elapsed() > MAX_SQUEUE_OUTAGE => {
                    bail!(
                        "{error:#}. Job {} may still run: when it has ended, `testbed report` merges its shards",
                        self.id
                    )
                }
                Err(_) => {}
            }
            on_poll();
        }
    }

    /// The last lines of the log of a shard's job, with the log's path.
    pub fn log_tail(shard: Shard, study: &Path) -> String {
        let path: PathBuf = shard.folder_in(study).with_extension("log");
        let log = String::from_utf8_lossy(&fs::read(&path).unwrap_or_default()).into_owned();
        let lines: Vec<&str> = log.lines().collect();
        match lines.is_empty() {
            true => {
                format!("{} is empty or missing: do the nodes share this folder, and this program?", path.display())
            }
            false => format!("{} ends:\n{}", path.display(), lines[lines.len().saturating_sub(5)..].join("\n")),
        }
    }
}

/// Splits the user's options for sbatch into all but `--array`, and the value of `--array`.
fn without_array(options: &[OsString]) -> (Vec<&OsString>, Option<String>) {
    let (mut options, mut others, mut array) = (options.iter(), Vec::new(), None);
    while let Some(option) = options.next() {
        let text = option.to_string_lossy();
        match text.strip_prefix("--array").or(text.strip_prefix("-a")) {
            Some("") => array = options.next().map(|value| value.to_string_lossy().into_owned()),
            Some(value) => array = Some(value.trim_start_matches('=').to_owned()),
            None => others.push(option),
        }
    }
    (others, array)
}

fn call(command: &mut Command) -> Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    // The command's own `Debug` would also show its environment, which may hold secrets.
    let arguments = Vec::from_iter(command.get_args());
    match name.as_str() {
        "squeue" => debug!(?arguments, "running {name}"),
        _ => info!(?arguments, "running {name}"),
    }
    // The command gets a process group of its own, so that Ctrl-C does not end it between a submission and its answer.
    let output = command.stdin(Stdio::null()).process_group(0).output();
    let output =
        output.with_context(|| format!("cannot run {name}: `--on slurm` needs Slurm's commands on the PATH"))?;
    debug!(status = %output.status, answer = ?String::from_utf8_lossy(&output.stdout), "{name} ended");
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        false => bail!("{name} failed: {}", String::from_utf8_lossy(&output.stderr).trim()),
    }
}
