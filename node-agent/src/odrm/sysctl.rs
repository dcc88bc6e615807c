//! The kernel settings that a node needs in order to relay, and putting them back.

use std::fs;

use anyhow::{Context, Result};

use super::interface::Interface;

/// Each setting's path and the value that it needs.
fn needed(interface: &Interface) -> [(String, &'static str); 5] {
    let path = |device: &str, name: &str| format!("/proc/sys/net/ipv4/conf/{device}/{name}");
    [
        (path(&interface.name, "forwarding"), "1"),
        // A relayed packet leaves by the interface that it came in on, which the kernel takes for a mistake.
        (path(&interface.name, "accept_redirects"), "0"),
        (path(&interface.name, "send_redirects"), "0"),
        (path("all", "send_redirects"), "0"),
        // Loose mode: it overrides a strict setting of `all`, which the other interfaces thus keep.
        (path(&interface.name, "rp_filter"), "2"),
    ]
}

/// The present values, as one line for [`restore`].
pub fn save(interface: &Interface) -> Result<String> {
    let read = |(path, _): &(String, &str)| fs::read_to_string(path).with_context(|| format!("cannot read {path}"));
    let values = needed(interface).iter().map(read).collect::<Result<Vec<String>>>()?;
    Ok(values.iter().map(|value| value.trim()).collect::<Vec<_>>().join(" "))
}

pub fn apply(interface: &Interface) -> Result<()> {
    needed(interface).iter().try_for_each(|(path, value)| write(path, value))
}

pub fn restore(interface: &Interface, saved: &str) -> Result<()> {
    needed(interface).iter().zip(saved.split_whitespace()).try_for_each(|((path, _), value)| write(path, value))
}

fn write(path: &str, value: &str) -> Result<()> {
    // In a container /proc/sys is often read-only, which is no fault if the value is right already.
    if fs::read_to_string(path).is_ok_and(|present| present.trim() == value) {
        return Ok(());
    }
    fs::write(path, value).with_context(|| format!("cannot set {path} to {value}"))
}
