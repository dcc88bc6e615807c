//! Why a host refuses the namespaces or lacks the modules that a run needs, and what to do about it.

use std::fs;
use std::path::Path;

use anyhow::anyhow;
use nix::errno::Errno;

const IN_A_CONTAINER: &str = "start the container with `--security-opt seccomp=unconfined --security-opt apparmor=unconfined \
                              --security-opt systempaths=unconfined`, or with `--privileged`";

/// Reads one field of /proc/self/status.
pub fn status_field(name: &str) -> Option<String> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find_map(|line| Some(line.strip_prefix(name)?.strip_prefix(':')?.trim().to_owned()))
}

pub fn sysctl(name: &str) -> Option<String> {
    Some(fs::read_to_string(Path::new("/proc/sys").join(name.replace('.', "/"))).ok()?.trim().to_owned())
}

/// Adds the likely cause and its remedy to a failure to set up namespaces.
pub fn explain(error: anyhow::Error) -> anyhow::Error {
    let is_filtered = status_field("Seccomp").is_some_and(|mode| mode != "0");
    let is_container = ["/.dockerenv", "/run/.containerenv"].iter().any(|marker| Path::new(marker).exists());
    let is_used_up = error.downcast_ref() == Some(&Errno::ENOSPC);
    let (cause, remedy) = diagnose(sysctl, is_used_up, is_filtered, is_container);
    anyhow!(
        "{error:#}\n  cause: {cause}\n  remedy: {remedy}\n  `--clock virtual` needs no namespaces, and nor does `--clock lockstep --kernel guest`"
    )
}

/// The error for a backend whose kernel module is absent. `modprobe` is what to load.
pub fn missing_module(module: &str, modprobe: &str) -> anyhow::Error {
    anyhow!(
        "this backend needs the kernel module {module}, which is missing or not loaded\n  \
         remedy: run `sudo modprobe {modprobe}`, or use `--clock lockstep` or `--backend air`, which do not need it"
    )
}

fn diagnose(
    sysctl: impl Fn(&str) -> Option<String>,
    is_used_up: bool,
    is_filtered: bool,
    is_container: bool,
) -> (String, String) {
    let blocking = |name: &str, bad: &str, good: &str, cause: &str| {
        let remedy = format!("run `sudo sysctl -w {name}={good}`, or run testbed with sudo");
        (sysctl(name).as_deref() == Some(bad)).then(|| (format!("{cause} ({name} is {bad})"), remedy))
    };
    let limit = |kind: &str| {
        blocking(&format!("user.max_{kind}_namespaces"), "0", "30000", &format!("{kind} namespaces are turned off"))
    };
    let used_up = is_used_up.then(|| {
        let cause = "a limit under /proc/sys/user, such as user.max_net_namespaces, is used up";
        (cause.to_owned(), "wait for other runs to end, or raise it with `sudo sysctl -w`".to_owned())
    });
    // A container sees its host's sysctls, but its own filter refuses first.
    let filter = is_filtered.then(|| {
        ("a seccomp filter forbids them, as in a default Docker container".to_owned(), IN_A_CONTAINER.to_owned())
    });
    ["user", "net", "pid", "mnt"]
        .into_iter()
        .find_map(limit)
        .or(used_up)
        .or(filter)
        .or_else(|| {
            let cause =
                "AppArmor denies unprivileged user namespaces their capabilities, as Ubuntu 24.04 does by default";
            blocking("kernel.apparmor_restrict_unprivileged_userns", "1", "0", cause)
        })
        .or_else(|| blocking("kernel.unprivileged_userns_clone", "0", "1", "only root may create user namespaces"))
        .unwrap_or_else(|| match is_container {
            true => ("this container does not allow it".to_owned(), IN_A_CONTAINER.to_owned()),
            false => (
                "a security policy, a chroot or a limit under /proc/sys/user forbids it".to_owned(),
                "run testbed with sudo".to_owned(),
            ),
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ubuntus_default_is_named_unless_a_container_refuses_first() {
        let ubuntu = |name: &str| {
            Some(if name.contains("apparmor") || name.contains("clone") { "1" } else { "63000" }.to_owned())
        };
        let (cause, remedy) = diagnose(ubuntu, false, false, false);
        assert!(
            cause.contains("AppArmor") && remedy.contains("sysctl -w kernel.apparmor_restrict_unprivileged_userns=0")
        );
        let (cause, remedy) = diagnose(ubuntu, false, true, true);
        assert!(cause.contains("seccomp") && remedy.contains("seccomp=unconfined"));
    }
}
