//! Writes `resolved.yaml`: the scenario with the flags applied, and with every value in effect in its comments.

use std::fmt::Write;

use indexmap::IndexSet;
use node_agent_core::hosting::{Router, SettingInfo, SettingRole};
use serde_yaml::Value;

use super::Scenario;
use super::sections::in_effect::InEffect;
use super::sections::radio;
use super::sections::routing::{self, CommonRouting, Node};
use super::yaml::named_files::{NamedFile, ORIGIN, listed_files};
use super::yaml::{At, Document};

/// `is_entry` says that one of a study's protocols has taken the place of the file's routing.
pub fn text(document: &Document, scenario: &Scenario, is_entry: bool, in_effect: &InEffect) -> String {
    let (mut value, files) = (document.value().clone(), IndexSet::<NamedFile>::from_iter(document.files()));
    make_portable(&mut value, &document.root(), false, &files);
    if is_entry {
        value["routing"] = match &scenario.common_routing {
            None => scenario.routing_name.as_str().into(),
            Some(CommonRouting { definition, settings, .. }) => {
                let settings = settings.iter().map(|(key, value)| (key.as_str(), value.as_str()));
                let file = definition.python_file().and_then(|file| file.path.to_str());
                let choice = file.map_or(("protocol", definition.name()), |file| ("python", file));
                let keys = [choice].into_iter().chain(settings);
                Value::Mapping(keys.map(|(key, value)| (key.into(), value.into())).collect())
            }
        };
    }
    for (key, default) in [
        ("name", Value::from(scenario.name.as_str())),
        ("duration", format!("{}s", scenario.duration.as_secs_f64()).into()),
        ("seed", scenario.world.seed.into()),
        ("backend", scenario.backend.name().into()),
        ("radio", radio::DEFAULT_PROFILE.into()),
        ("routing", routing::DEFAULT_PROFILE.into()),
    ] {
        if value[key].is_null() {
            value[key] = default;
        }
    }
    let mut text = format!("# As testbed {} read it, with the flags applied.\n", env!("CARGO_PKG_VERSION"));
    text += &serde_yaml::to_string(&value).unwrap_or_default();
    if !files.is_empty() || scenario.needs_kernel() {
        let _ = writeln!(text, "\n{ORIGIN}{}", document.origin().display().to_string().replace(char::is_control, "?"));
    }
    if !files.is_empty() {
        text += "# The SHA-256 of each file's text:\n";
    }
    text.extend(files.iter().map(|file| file.line() + "\n"));
    text += &in_effect.comments();
    let interfaces = &scenario.world.interfaces;
    if interfaces.are_several() {
        text += "\n# The interfaces of the nodes that have several:\n";
    }
    let of_several = scenario.node_ids().filter(|node| interfaces.has_several(*node));
    for interface in of_several.flat_map(|node| interfaces.of(node)) {
        let label = scenario.names.label(interface, interfaces);
        let _ = writeln!(text, "#   {label}: {}, {}", interface.address(), interfaces.kind(interface));
    }
    if scenario.ipv6 {
        text += "\n# The nodes have global IPv6 addresses, where their routing has IPv6.\n";
    }
    if let Some((Node { name, .. }, agent)) = scenario.nodes.iter().find_map(|node| Some((node, node.agent()?))) {
        let _ = writeln!(text, "\n# The settings of {} in {name}:", agent.definition.name());
        let mut settings = Router::describe_settings(&agent.definition, &agent.settings);
        settings.sort_by_key(|setting| setting.key);
        for SettingInfo { key, value, role } in settings {
            let note = match role {
                SettingRole::Unused(reason) => format!("  (no effect: {reason})"),
                SettingRole::Fixed => "  (always so in this protocol)".to_owned(),
                _ => String::new(),
            };
            text.extend(value.map(|value| format!("#   {key}: {}{note}\n", value.escape_debug())));
        }
    }
    text
}

impl Scenario {
    /// The text of `resolved.yaml` with no `faults`, and with only the comment by which its files are found.
    pub fn plain_text(&self) -> String {
        let mut parts = self.resolved.split("\n\n#");
        let keys = parts.next().unwrap_or_default().lines().skip(1).filter(|line| *line != "faults: null");
        let origin = parts.find(|part| part.starts_with(&ORIGIN[1..])).map(|part| format!("\n#{part}"));
        keys.map(str::to_owned).chain(origin).map(|line| line + "\n").collect()
    }
}

/// If the document is a resolved scenario, warns of each named file that has changed since that run.
pub fn changed_files(document: &Document) -> Vec<String> {
    let has_changed = |file: &NamedFile| {
        let mut lines = listed_files(document.text()).filter(|(_, name)| *name == file.name).peekable();
        lines.peek().is_some() && lines.all(|(line, _)| line != file.line())
    };
    let changed = IndexSet::<NamedFile>::from_iter(document.files()).into_iter().filter(has_changed);
    changed.map(|file| format!("{}: {} has changed since that run", document.path().display(), file.name)).collect()
}

/// Keeps the spelling of a program's arguments, and makes a path from a flag independent of the current folder.
fn make_portable(value: &mut Value, at: &At<'_>, is_of_program: bool, files: &IndexSet<NamedFile>) {
    match value {
        Value::Mapping(keys) => {
            for (key, value) in keys.iter_mut().filter_map(|(key, value)| Some((key.as_str()?, value))) {
                let is_of_program = is_of_program
                    || ["command", "processes", "output", "setup", "teardown", "env", "ready"].contains(&key);
                make_portable(value, &at.key(key), is_of_program, files);
            }
        }
        Value::Sequence(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                make_portable(item, &at.item(index), is_of_program, files);
            }
        }
        Value::String(name) if files.iter().any(|file| file.is_from_flag && file.name == at.with_seed(name)) => {
            if let Ok(path) = std::path::absolute(at.folder().join(&*name)) {
                *name = path.display().to_string();
            }
        }
        Value::Number(_) | Value::Bool(_) if is_of_program => {
            *value = at.spelling().map_or_else(|| value.clone(), Value::from);
        }
        _ => {}
    }
}
