//! The `routing:` section, and routing profiles.

mod daemon;
mod equal_terms;
mod mixed;
mod node;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use node_agent_core::hosting::{Identity, Router, SettingInfo, SettingRole, SettingValues};
use node_agent_core::{Definition, Registry, SettingError, Settings};
use serde::Deserialize;
use serde_yaml::Value;
use testbed_input::InputError;
use testbed_model::node::MTU;
use testbed_model::program::Daemon;

pub use self::daemon::DaemonKeys;
use self::equal_terms::EqualTerms;
pub use self::node::{Agent, CommonRouting, Node, Routing};
use super::behaviour::Behaviour;
use super::context::Context;
use crate::yaml::profiles::Kind;
use crate::yaml::values::{Text, scalar_text};
use crate::yaml::{At, Document};

pub const DEFAULT_PROFILE: &str = "aodv";
const RUNNING_KEYS: [&str; 2] = ["command", "processes"];
const CHOOSING_KEYS: [&str; 3] = ["protocol", "profile", "python"];

/// A `protocol`, a `profile` or a file in `python`, and the protocol's own settings.
#[derive(Clone, Default, Deserialize)]
#[serde(transparent)]
pub struct RoutingKeys(IndexMap<String, Value>);

impl From<Text> for RoutingKeys {
    fn from(Text(name): Text) -> Self {
        Self(IndexMap::from([("profile".to_owned(), name.into())]))
    }
}

impl RoutingKeys {
    /// Whether these keys only adjust the inherited routing, and do not name another.
    fn only_adjusts(&self) -> bool {
        !CHOOSING_KEYS.iter().chain(&RUNNING_KEYS).any(|key| self.0.contains_key(*key))
    }

    /// The command that these keys run, or the first of their processes.
    fn first_command(&self) -> Option<&Value> {
        let first = self.0.get("processes").map(|items| items.get(0).unwrap_or(items));
        self.0.get("command").or(first.map(|item| item.get("command").unwrap_or(item)))
    }
}

#[derive(Clone)]
enum Base {
    Plain(Routing),
    Protocol(Definition),
}

/// A routing to which profiles and keys are being applied, each over the last.
#[derive(Clone)]
struct RoutingBuilder<'a> {
    name: String,
    base: Base,
    settings: SettingValues,
    /// The place of each setting that the scenario itself gave.
    origins: BTreeMap<String, At<'a>>,
    /// The warnings from the user's own profiles, by setting. A warning stands unless a later key gives the setting a
    /// use.
    profile_warnings: BTreeMap<String, String>,
    /// The settings that an entry of a study has from the equal terms.
    taken: BTreeSet<String>,
}

pub struct Resolved {
    /// The routing's name, as the user wrote it.
    pub name: String,
    pub common: Option<CommonRouting>,
    pub nodes: Vec<Node>,
    /// Whether the protocol of any node, or of any entry of the study, may heed a workload's `min_bandwidth`.
    pub may_admit_flows: bool,
}

/// The protocols that a study compares.
#[derive(Clone, Copy)]
pub struct StudyEntries<'a> {
    pub names: &'a [String],
    /// The index of the protocol that replaces the scenario's routing, if the scenario is read for a study.
    pub chosen: Option<usize>,
}

/// Validates the scenario's routing and each node's own. `node_keys` has an item for every node.
pub fn resolve(
    keys: Option<&RoutingKeys>,
    node_keys: &[Option<&RoutingKeys>],
    entries: StudyEntries<'_>,
    context: &Context<'_>,
    registry: &Registry,
) -> Result<Resolved, InputError> {
    let at = context.root.key("routing");
    let default = named(DEFAULT_PROFILE, &at, 0, registry)?;
    let own = overlay(Some(default.clone()), &keys.cloned().unwrap_or_default(), &at, 0, registry)?;
    let (mut common_routing, mut common) = (own.finish(&at)?, own.clone());
    let entry_at = |index: usize| context.root.key("compare").key("protocols").item(index);
    let chosen = entries.chosen;
    let entries = entries.names.iter().enumerate().map(|(index, name)| named(name, &entry_at(index), 0, registry));
    let entries: Vec<RoutingBuilder<'_>> = entries.collect::<Result<_, _>>()?;
    if let Some(index) = chosen {
        common = entries[index].on_equal_terms(&own, &default, &entries, |cause| entry_at(index).warn(cause));
        common_routing = common.finish(&entry_at(index))?;
    }
    // A node's prefixes give a use to the settings of their announcement.
    let may_warn = |key: &str| context.gateways.all().is_empty() || !key.starts_with("hna_");
    context.root.add_warnings(common.unused_settings(may_warn));
    context.root.add_warnings(own.settings_that_no_entry_has(&entries).into_iter().filter(|_| chosen.is_some()));
    let is_other_protocol =
        own.definition().is_some_and(|own| Some(own.name()) != common.definition().map(Definition::name));
    let mut refused = BTreeSet::new();
    let nodes = node_keys.iter().enumerate().map(|(index, keys)| {
        let routing = match *keys {
            None => common_routing.clone(),
            Some(keys) => {
                let (at, mut keys) = (context.node_at(index).key("routing"), keys.clone());
                // A node's setting is meant for the scenario's own protocol, so it is no error if another protocol of
                // the study lacks it.
                if is_other_protocol && keys.only_adjusts() {
                    keys.0.retain(|key, _| {
                        let refusal = common.refusal_of(key, &own);
                        let told =
                            refusal.as_ref().filter(|_| common.definition().is_some() && refused.insert(key.clone()));
                        context.root.add_warnings(told.map(|cause| at.key(key).warning(cause)));
                        refusal.is_none()
                    });
                }
                let builder = overlay(Some(common.clone()), &keys, &at, 0, registry)?;
                let is_other_program = match (&common_routing, keys.first_command()) {
                    (Routing::Command(_), Some(command)) => {
                        with_command(Some(common.clone()), command).name != common.name
                    }
                    _ => false,
                };
                if is_other_program && !CHOOSING_KEYS.iter().any(|key| keys.0.contains_key(*key)) {
                    let cause = format!(
                        "runs another program than `{}`, so it keeps only the `files` and `env` of that",
                        common.name
                    );
                    at.key("command").warn(cause);
                }
                context.root.add_warnings(
                    builder.unused_settings(|key| may_warn(key) && (!keys.only_adjusts() || keys.0.contains_key(key))),
                );
                builder.finish(&at)?
            }
        };
        Ok(Node {
            name: context.names.get(index).to_owned(),
            routing,
            behaviour: Behaviour::Honest,
            routes: Vec::new(),
        })
    });
    let nodes: Vec<Node> = nodes.collect::<Result<_, InputError>>()?;
    if chosen.is_some() || at.is_replaced() {
        context.root.add_warnings(mixed::kept_routings(&nodes, &common.name, &common_routing, context));
    }
    let has_own_keys = Vec::from_iter(node_keys.iter().map(Option::is_some));
    context.root.add_warnings(mixed::hello_timeout_mismatch(&nodes, &has_own_keys, context));
    let mut daemons = Vec::from_iter(nodes.iter().filter_map(Node::daemon));
    daemons.dedup_by(|a, b| std::ptr::eq(*a, *b));
    let doubts: BTreeSet<String> = daemons.into_iter().flat_map(daemon::doubts).collect();
    context.root.add_warnings(doubts.into_iter().map(|cause| at.warning(cause)));
    let common_routing = common.definition().map(|definition| CommonRouting {
        definition: *definition,
        settings: common.settings.clone(),
        set_apart: common.settings.keys().filter(|key| !common.taken.contains(*key)).cloned().collect(),
    });
    let may_admit_flows = nodes.iter().any(|node| node.routing.may_admit_flows())
        || entries.iter().any(|entry| entry.finish(&at).is_ok_and(|routing| routing.may_admit_flows()));
    Ok(Resolved { name: common.name, common: common_routing, nodes, may_admit_flows })
}

fn overlay<'a>(
    inherited: Option<RoutingBuilder<'a>>,
    keys: &RoutingKeys,
    at: &At<'a>,
    depth: usize,
    registry: &Registry,
) -> Result<RoutingBuilder<'a>, InputError> {
    let text_of = |key: &str, value: &Value| scalar_text(value).map_err(|cause| at.key(key).error(cause));
    let (choices, settings): (Vec<_>, Vec<_>) =
        keys.0.iter().partition(|(key, _)| CHOOSING_KEYS.contains(&key.as_str()));
    let misspelt_choice = settings.iter().find_map(|(key, _)| {
        Some((
            key,
            node_agent_core::hosting::nearest_word(key, CHOOSING_KEYS.into_iter().chain(RUNNING_KEYS))
                .filter(|likely| likely != key)?,
        ))
    });
    let mut builder = match (choices.as_slice(), misspelt_choice) {
        ([], Some((key, likely))) => {
            return Err(at.key(key).error(format!("unknown key `{key}`; did you mean `{likely}`?")));
        }
        ([], None) => match keys.first_command() {
            Some(command) => with_command(inherited, command),
            None => inherited.ok_or_else(|| at.error("`protocol` is missing"))?,
        },
        ([(key, name)], _) => {
            let name = text_of(key, name)?;
            // Inside a profile the protocol comes first, or the profile `aodv` would name itself.
            match registry.find(&name).filter(|_| depth > 0 && *key == "protocol") {
                Some(definition) => RoutingBuilder::new(&name, Base::Protocol(*definition)),
                None if *key == "python" => in_python(&name, &at.key(key), registry)?,
                None => named(&name, at, depth, registry)?,
            }
        }
        _ => return Err(at.error("give only one of `protocol`, `profile` and `python`")),
    };
    if let Base::Plain(Routing::Command(daemon)) = &mut builder.base {
        let settings = settings.into_iter().map(|(key, value)| (key.as_str().into(), value.clone())).collect();
        at.read::<DaemonKeys>(Value::Mapping(settings))?.apply(Arc::make_mut(daemon), at)?;
        if keys.0.contains_key("name") {
            builder.name.clone_from(&daemon.name);
        }
        return Ok(builder);
    }
    for (key, value) in settings {
        if matches!(builder.base, Base::Plain(_)) {
            return Err(at.key(key).error(format!("`{}` takes no settings", builder.name)));
        }
        builder.settings.insert(key.to_lowercase(), text_of(key, value)?);
        builder.origins.insert(key.to_lowercase(), at.key(key));
    }
    Ok(builder)
}

/// The base to which a `command` with no profile is applied. A command that runs the inherited daemon in another way
/// keeps all of that daemon's keys. Another program keeps only the files and the environment, since it has its own
/// readiness check and its own messages.
fn with_command<'a>(inherited: Option<RoutingBuilder<'a>>, command: &Value) -> RoutingBuilder<'a> {
    let file_name = |word: &str| word.rsplit('/').next().unwrap_or_default().to_owned();
    let words = Vec::from_iter(command.as_sequence().into_iter().flatten().filter_map(Value::as_str));
    let mut daemon = Daemon::new(&file_name(command.get(0).and_then(Value::as_str).unwrap_or("daemon")));
    if let Some(builder) = inherited
        && let Base::Plain(Routing::Command(theirs)) = &builder.base
    {
        let programs = Vec::from_iter(theirs.processes.iter().map(|process| file_name(&process.program.argv[0])));
        let is_named = |word: &&str| word.split_whitespace().any(|word| programs.contains(&file_name(word)));
        if words.iter().any(is_named) || words.iter().any(|word| theirs.files.keys().any(|file| word.contains(file))) {
            return builder;
        }
        (daemon.files, daemon.env) = (theirs.files.clone(), theirs.env.clone());
    }
    RoutingBuilder::new(&daemon.name.clone(), Base::Plain(Routing::Command(Arc::new(daemon))))
}

/// The routing that a bare name stands for.
fn named<'a>(name: &str, at: &At<'_>, depth: usize, registry: &Registry) -> Result<RoutingBuilder<'a>, InputError> {
    let base = match (name.to_lowercase().as_str(), registry.find(name)) {
        ("none", _) => Base::Plain(Routing::None),
        ("ideal", _) => Base::Plain(Routing::Ideal),
        (file, None) if file.ends_with(".py") => return in_python(name, at, registry),
        (_, Some(definition)) if !Kind::Routing.is_shipped(name) => Base::Protocol(*definition),
        _ => {
            let others: Vec<&str> = registry.names().chain(["ideal", "none"]).collect();
            return from_profile(name, &Kind::Routing.open(name, at, depth, &others)?, depth, registry);
        }
    };
    Ok(RoutingBuilder::new(&name.to_lowercase(), base))
}

fn in_python<'a>(name: &str, at: &At<'_>, registry: &Registry) -> Result<RoutingBuilder<'a>, InputError> {
    const MAX_MEGABYTES: u64 = 16;
    let (path, _) = at.read_file(name, MAX_MEGABYTES)?;
    let definition = registry.load_python(name, &path).map_err(|cause| at.error(format!("{name}: {cause}")))?;
    Ok(RoutingBuilder::new(name, Base::Protocol(definition)))
}

/// Reads a profile. A profile must be valid by itself, so that an error in it is reported at its own line.
fn from_profile<'a>(
    name: &str,
    profile: &Document,
    depth: usize,
    registry: &Registry,
) -> Result<RoutingBuilder<'a>, InputError> {
    let mut builder = overlay(None, &profile.read()?, &profile.root(), depth + 1, registry)?;
    builder.finish(&profile.root())?;
    if let Base::Plain(Routing::Command(daemon)) = &mut builder.base
        && daemon.processes.is_empty()
        && profile.value().get("name").is_none()
    {
        Arc::make_mut(daemon).name = Path::new(name).file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    }
    let profile_warnings = if Kind::Routing.is_shipped(name) { BTreeMap::new() } else { builder.warnings_by_setting() };
    Ok(RoutingBuilder { settings: builder.settings, profile_warnings, ..RoutingBuilder::new(name, builder.base) })
}

impl RoutingBuilder<'_> {
    fn new(name: &str, base: Base) -> Self {
        Self {
            name: name.to_owned(),
            base,
            settings: SettingValues::new(),
            origins: BTreeMap::new(),
            profile_warnings: BTreeMap::new(),
            taken: BTreeSet::new(),
        }
    }

    fn definition(&self) -> Option<&Definition> {
        if let Base::Protocol(definition) = &self.base { Some(definition) } else { None }
    }

    /// Puts this entry of a study on equal terms with `all` the entries, in a scenario whose own routing is `own`.
    fn on_equal_terms(&self, own: &Self, default: &Self, all: &[Self], mut warn: impl FnMut(String)) -> Self {
        let own_protocol = own.definition().map(Definition::name);
        if [Some(own.name.as_str()), own_protocol].iter().flatten().any(|name| name.eq_ignore_ascii_case(&self.name)) {
            return Self { name: self.name.clone(), taken: own.settings.keys().cloned().collect(), ..own.clone() };
        }
        let source = if own_protocol.is_some() { own } else { default };
        let (Some(definition), Some(source_definition)) = (self.definition(), source.definition()) else {
            return self.clone();
        };
        let mut others: Vec<Definition> = all.iter().filter_map(Self::definition).copied().collect();
        others.sort_by_key(|other| other.name() != DEFAULT_PROFILE);
        let terms = EqualTerms::new(source_definition, &source.settings, &others);
        let (taken, refused) = terms.taken_by(definition, &self.settings);
        for (key, error) in refused {
            warn(format!(
                "`{}` keeps its own `{key}`, since the others' does not go with its settings ({error})",
                self.name
            ));
        }
        // Nobody has checked that the settings of a user's file mean what others of the same name do.
        for (key, value) in
            taken.iter().filter(|(key, _)| definition.python_file().is_some() && !source.origins.contains_key(*key))
        {
            if let Some(own) = self.default_of(key).and_then(|it| it.value).filter(|own| own != value) {
                warn(format!(
                    "`{}` runs with `{key}: {value}` as another protocol does, and not with its own {own}: to keep its own, list it in `mechanism_settings`",
                    self.name
                ));
            }
        }
        let mut equal = Self { taken: taken.keys().cloned().collect(), ..self.clone() };
        equal.settings.extend(taken);
        equal
    }

    fn default_of(&self, key: &str) -> Option<SettingInfo> {
        let known = Router::describe_settings(self.definition()?, &SettingValues::new());
        known.into_iter().find(|setting| setting.key.eq_ignore_ascii_case(key))
    }

    /// The reason why this entry of a study does not take a setting that was written for `own`, if it does not.
    fn refusal_of(&self, key: &str, own: &Self) -> Option<String> {
        let shares_mechanism = |default: &SettingInfo| {
            own.default_of(key).is_some_and(|theirs| theirs.role == default.role && theirs.value == default.value)
        };
        let why = match self.default_of(key) {
            None => "it has no such setting",
            Some(default) if default.role == SettingRole::Fixed => "it has no choice in this",
            Some(default) if default.role == SettingRole::Mechanism && !shares_mechanism(&default) => {
                "this is part of its own mechanism"
            }
            Some(_) => return None,
        };
        Some(format!("`{}` runs without it, since {why}", self.name))
    }

    /// A warning for each setting that the scenario gives and none of a study's entries takes.
    fn settings_that_no_entry_has(&self, entries: &[Self]) -> Vec<String> {
        let is_lost = |key: &str| entries.iter().all(|entry| entry.refusal_of(key, self).is_some());
        let lost = self.origins.iter().filter(|(key, _)| is_lost(key));
        lost.map(|(_, origin)| origin.warning("has no effect, since none of the study's protocols takes it")).collect()
    }

    /// A warning for each setting that the user gave and that changes nothing.
    fn warnings_by_setting(&self) -> BTreeMap<String, String> {
        let built =
            |definition| Router::with_warnings(definition, Settings::new(&self.settings), Identity::placeholder()).ok();
        let unused = self.definition().and_then(built).into_iter().flat_map(|(_, unused)| unused);
        let locate = |unused: SettingError| {
            let here = self.origins.get(unused.key()).map(|origin| origin.warning(unused.cause()));
            Some((unused.key().to_owned(), here.or_else(|| self.profile_warnings.get(unused.key()).cloned())?))
        };
        unused.filter_map(locate).collect()
    }

    fn unused_settings(&self, is_wanted: impl Fn(&str) -> bool) -> impl Iterator<Item = String> {
        self.warnings_by_setting().into_iter().filter(move |(key, _)| is_wanted(key)).map(|(_, warning)| warning)
    }

    fn finish(&self, at: &At<'_>) -> Result<Routing, InputError> {
        let definition = match &self.base {
            Base::Plain(routing) => return Ok(routing.clone()),
            Base::Protocol(definition) => *definition,
        };
        match Router::new(&definition, Settings::new(&self.settings), Identity::placeholder()) {
            Ok(router) => Ok(Routing::Agent(Agent {
                definition,
                settings: self.settings.clone(),
                needs: router.needs(),
                conduct: Default::default(),
                mtu: router.punt_mtu(MTU),
            })),
            Err(error) => Err(self
                .origins
                .get(error.key())
                .map_or_else(|| at.error(&error), |origin| origin.error(error.cause()))),
        }
    }
}
