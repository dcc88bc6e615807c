//! The keys of a `routing:` section that runs a daemon's `command`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use node_agent_core::hosting::nearest_word;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_yaml::Value;
use testbed_input::InputError;
use testbed_model::node::IpVersion;
use testbed_model::program::template::{self, PLACEHOLDERS, fill_in};
use testbed_model::program::{Daemon, DaemonProcess, Readiness, Signature};

use crate::sections::program::{read_environment, read_program, read_word};
use crate::yaml::values::{Ip, PositiveTimeSpan, Switch, Text, TimeSpan, check_name, scalar_text};
use crate::yaml::{At, MAX_MEGABYTES};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DaemonKeys {
    /// The name in messages and results. The default is the name of the first program.
    name: Option<Text>,
    /// The program and its arguments, or `none` where the kernel does the routing.
    #[schemars(with = "Option<serde_json::Value>")]
    command: Option<Value>,
    /// The processes of a daemon that has several, in place of `command`. Each is a command, or
    /// `{command: [...], wait_for: PATH}`.
    #[schemars(with = "Option<Vec<serde_json::Value>>")]
    processes: Option<Vec<Value>>,
    /// Commands that must succeed before the daemon starts.
    #[schemars(with = "Option<Vec<Vec<serde_json::Value>>>")]
    setup: Option<Vec<Value>>,
    /// Commands that undo `setup` when the node restarts, so that `setup` can run again.
    #[schemars(with = "Option<Vec<Vec<serde_json::Value>>>")]
    teardown: Option<Vec<Value>>,
    /// Variables added to the environment.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, serde_json::Value>")]
    env: BTreeMap<Text, Value>,
    /// Files to write to each node's own folder. A value is the file's text, or {template: PATH}.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, serde_json::Value>")]
    files: BTreeMap<Text, Value>,
    /// The condition that time zero waits for: routes, none, {log: TEXT} or `{command: [...]}`.
    #[schemars(with = "Option<serde_json::Value>")]
    ready: Option<Value>,
    ready_timeout: Option<PositiveTimeSpan>,
    /// The time for which the daemon runs, once ready, before time zero.
    settle: Option<TimeSpan>,
    /// Whether the node has IPv6, which begins with a link-local address on each interface.
    ipv6: Option<Switch>,
    /// The versions of IP that the daemon routes: 4, 6 or [4, 6].
    #[schemars(with = "Option<serde_json::Value>")]
    ip: Option<Value>,
    /// Whether a packet with no route is sent as if to a neighbour.
    subnet_route: Option<Switch>,
    /// Whether each interface has its IPv4 address as a /32, and so no subnet.
    unnumbered: Option<Switch>,
    /// An interface that the daemon makes, and that takes the node's address.
    data_interface: Option<Text>,
    /// Whether the daemon chooses the address of its `data_interface`, as an overlay does. Workloads then go there.
    own_address: Option<Switch>,
    /// Whether the daemon works on an 802.11 device, so that any backend but hwsim is refused.
    needs_hwsim: Option<Switch>,
    /// Folders that are replaced by an empty, private folder in each node.
    private: Option<Vec<Text>>,
    /// Patterns that match the daemon's control messages, such as `udp 6696`.
    control: Option<Vec<Text>>,
}

impl DaemonKeys {
    /// Applies these keys over the values that `daemon` already has.
    pub fn apply(&self, daemon: &mut Daemon, at: &At<'_>) -> Result<(), InputError> {
        if let Some(Text(name)) = &self.name {
            check_name(name).map_err(|cause| at.key("name").error(cause))?;
            daemon.name.clone_from(name);
        }
        daemon.processes = match (&self.command, &self.processes) {
            (None, None) => std::mem::take(&mut daemon.processes),
            (Some(words), None) if is_word(words, "none") => Vec::new(),
            (Some(words), None) => {
                vec![DaemonProcess { program: read_program(words, &at.key("command"))?, wait_for: None }]
            }
            (None, Some(items)) if items.is_empty() => return Err(at.key("processes").error("the list is empty")),
            (None, Some(items)) => at.key("processes").each(items, process)?,
            (Some(_), Some(_)) => return Err(at.key("processes").error("give either `command` or `processes`")),
        };
        let steps = [("setup", &self.setup, &mut daemon.setup), ("teardown", &self.teardown, &mut daemon.teardown)];
        for (key, commands, programs) in steps {
            if let Some(commands) = commands {
                *programs = at.key(key).each(commands, read_program)?;
            }
        }
        daemon.env.extend(read_environment(&self.env, &at.key("env"))?);
        for (Text(name), content) in &self.files {
            let at = at.key("files").key(name);
            check_name(name).map_err(|cause| at.error(cause))?;
            let text = match content.get("template").and_then(Value::as_str) {
                Some(path) => at.read_file(path, MAX_MEGABYTES)?.1,
                None => scalar_text(content).map_err(|_| at.error("expected the file's text, or {template: PATH}"))?,
            };
            template::check(&text).map_err(|cause| at.error(cause))?;
            daemon.files.insert(name.clone(), text);
        }
        if let Some(ready) = &self.ready {
            daemon.ready = readiness(ready, &at.key("ready"))?;
        }
        daemon.ready_timeout = self.ready_timeout.map_or(daemon.ready_timeout, |span| span.0);
        daemon.settle = self.settle.map_or(daemon.settle, |span| span.0);
        daemon.ipv6 = self.ipv6.map_or(daemon.ipv6, |switch| switch.0);
        if let Some(ip) = &self.ip {
            let versions =
                if ip.is_sequence() { at.key("ip").read(ip.clone())? } else { vec![at.key("ip").read(ip.clone())?] };
            daemon.ip = Some(versions.into_iter().map(|Ip(version)| version).collect());
        }
        let is_6_written = self.ip.is_some() && daemon.ip.iter().flatten().any(|version| *version == IpVersion::V6);
        if (is_6_written && !daemon.ipv6) || !IpVersion::BOTH.into_iter().any(|version| daemon.routes(version)) {
            let cause = if daemon.ipv6 { "the list is empty" } else { "IPv6 cannot be routed with `ipv6: false`" };
            return Err(at.key("ip").error(cause));
        }
        daemon.subnet_route = self.subnet_route.map_or(daemon.subnet_route, |switch| switch.0);
        daemon.unnumbered = self.unnumbered.map_or(daemon.unnumbered, |switch| switch.0);
        if daemon.unnumbered && self.subnet_route.is_some_and(|switch| switch.0) {
            return Err(at.key("subnet_route").error("an `unnumbered` interface has no subnet"));
        }
        daemon.data_interface = self.data_interface.clone().map(|name| name.0).or(daemon.data_interface.take());
        daemon.own_address = self.own_address.map_or(daemon.own_address, |switch| switch.0);
        if daemon.own_address && daemon.data_interface.is_none() {
            return Err(at.key("own_address").error("needs a `data_interface`, on which the daemon puts that address"));
        }
        daemon.needs_hwsim = self.needs_hwsim.map_or(daemon.needs_hwsim, |switch| switch.0);
        for (index, Text(path)) in self.private.iter().flatten().enumerate() {
            if !path.starts_with('/') {
                return Err(at.key("private").item(index).error("expected a path that starts with `/`"));
            }
            daemon.private.push(PathBuf::from(path));
        }
        if let Some(signatures) = &self.control {
            daemon.control = at
                .key("control")
                .each(signatures, |text, at| Signature::parse(&text.0).map_err(|cause| at.error(cause)))?;
        }
        match daemon.processes.is_empty() && daemon.setup.is_empty() {
            true => Err(at.key("command").error("with no command, `setup` must start the routing")),
            false => Ok(()),
        }
    }
}

fn process(item: &Value, at: &At<'_>) -> Result<DaemonProcess, InputError> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct ProcessKeys {
        command: Value,
        wait_for: Option<Value>,
    }
    if !item.is_mapping() {
        return Ok(DaemonProcess { program: read_program(item, at)?, wait_for: None });
    }
    let ProcessKeys { command, wait_for } = at.read(item.clone())?;
    let wait_for = wait_for.map(|path| read_word(&path, &at.key("wait_for"))).transpose()?;
    if wait_for.as_ref().is_some_and(|path| !path.starts_with('/') && !path.starts_with("{dir}")) {
        return Err(at.key("wait_for").error("expected a path that starts with `/` or `{dir}`"));
    }
    Ok(DaemonProcess { program: read_program(&command, &at.key("command"))?, wait_for })
}

fn is_word(value: &Value, word: &str) -> bool {
    value.as_str().is_some_and(|text| text.eq_ignore_ascii_case(word))
}

fn readiness(value: &Value, at: &At<'_>) -> Result<Option<Readiness>, InputError> {
    let only = |key: &str| value.get(key).filter(|_| value.as_mapping().is_some_and(|keys| keys.len() == 1));
    Ok(Some(match (only("log"), only("command")) {
        _ if is_word(value, "none") => return Ok(None),
        _ if is_word(value, "routes") => Readiness::Routes,
        (Some(text), _) => Readiness::Log(read_word(text, &at.key("log"))?),
        (_, Some(words)) => Readiness::Command(read_program(words, &at.key("command"))?),
        _ => return Err(at.error("expected `routes`, `none`, {log: TEXT} or {command: [program, argument]}")),
    }))
}

/// Lists what looks like a mistake in a daemon's placeholders and files.
pub fn doubts(daemon: &Daemon) -> Vec<String> {
    let mut doubts = Vec::new();
    for text in daemon.templates() {
        fill_in(text, |word| {
            let likely =
                nearest_word(word, PLACEHOLDERS).filter(|likely| *likely != word && word != "interface_address");
            doubts.extend(
                likely.map(|likely| format!("`{{{word}}}` is passed on as it is; did you mean `{{{likely}}}`?")),
            );
            None
        });
        let misplaced = template::misplaced_words(text).into_iter();
        doubts.extend(
            misplaced.map(|word| format!("`{{{word}}}` is passed on as it is, since no block around it has that word")),
        );
    }
    // A program that is given the folder itself may read any file in it.
    let names_only_files = daemon.templates().any(|text| text.contains("{dir}/"))
        && daemon.templates().all(|text| text.matches("{dir}").count() == text.matches("{dir}/").count());
    let unused =
        daemon.files.keys().filter(|name| names_only_files && !daemon.templates().any(|text| text.contains(*name)));
    doubts.extend(unused.map(|name| format!("the file `{name}` is written, but no command or other file names it")));
    doubts
}
