//! `routing:` and routing profiles.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use node_agent::hosting::{Identity, Router, SettingValues};
use node_agent::{Definition, Registry, Settings};
use serde::Deserialize;
use serde_yaml::Value;

use super::build::Context;
use super::daemon::{DaemonKeys, likely_slips};
use super::document::{At, Document};
use super::profiles::Kind;
use super::values::{Text, scalar_text};
use super::{Agent, Node, Routing};
use crate::input::InputError;
use crate::node::MTU;
use crate::program::Daemon;

pub const DEFAULT_PROFILE: &str = "aodv";
const CHOOSING_KEYS: [&str; 2] = ["protocol", "profile"];

/// What every protocol of a study takes from the scenario's routing: how broken links are noticed, and the queue.
const EQUAL_TERMS: [&str; 10] = [
    "hello",
    "hello_interval",
    "hello_jittering",
    "allowed_hello_loss",
    "optimized_hellos",
    "link_layer_feedback",
    "active_route_timeout",
    "broadcast_jitter",
    "hold_packets",
    "hold_timeout",
];

/// One of the choosing keys, and the protocol's own settings.
#[derive(Clone, Default, Deserialize)]
#[serde(transparent)]
pub struct RoutingKeys(IndexMap<String, Value>);

impl From<Text> for RoutingKeys {
    fn from(Text(name): Text) -> Self {
        Self(IndexMap::from([("profile".to_owned(), name.into())]))
    }
}

#[derive(Clone)]
enum Base {
    Plain(Routing),
    Protocol(Definition),
}

/// Routing while profiles and overrides are laid over each other.
#[derive(Clone)]
struct Draft<'a> {
    name: String,
    base: Base,
    settings: SettingValues,
    /// Where the scenario itself gave a setting.
    origins: BTreeMap<String, At<'a>>,
}

/// The name of the scenario's routing, and each node with its own. `chosen` is the rival that takes its place.
pub fn resolve(
    keys: Option<&RoutingKeys>,
    (rivals, chosen): (&[String], Option<usize>),
    context: &Context<'_>,
    registry: &Registry,
    warnings: &mut Vec<String>,
) -> Result<(String, Vec<Node>), InputError> {
    let at = context.root.key("routing");
    let default = named(DEFAULT_PROFILE, &at, 0, registry)?;
    let own = overlay(Some(default.clone()), &keys.cloned().unwrap_or_default(), &at, 0, registry)?;
    let (mut common_routing, mut common) = (own.finish(&at)?, own.clone());
    for (index, name) in rivals.iter().enumerate() {
        let at = context.root.key("compare").key("protocols").item(index);
        let rival = named(name, &at, 0, registry)?;
        if chosen == Some(index) {
            common = rival.on_equal_terms_with(&own, &default, warnings);
            common_routing = common.finish(&at)?;
        }
    }
    let is_rival = chosen.is_some() && common.settings != own.settings;
    let nodes = context.nodes.iter().enumerate().map(|(index, node)| {
        let routing = match &node.routing {
            None => common_routing.clone(),
            Some(own) => {
                let at = context.node_at(index).key("routing");
                let mut draft = overlay(Some(common.clone()), &own.0, &at, 0, registry)?;
                // A node's setting for the scenario's own protocol is no fault of a rival that lacks it.
                if let Some(known) = common.effective_settings().filter(|_| is_rival && draft.name == common.name) {
                    draft.settings.retain(|key, _| known.contains_key(key));
                }
                draft.finish(&at)?
            }
        };
        Ok(Node { name: context.names.get(index).to_owned(), routing })
    });
    let nodes: Vec<Node> = nodes.collect::<Result<_, InputError>>()?;
    let slips: BTreeMap<String, &str> = nodes.iter().filter_map(Node::daemon).flat_map(likely_slips).collect();
    for (word, likely) in slips {
        warnings.push(at.error(format!("`{{{word}}}` is passed on as it is; did you mean `{{{likely}}}`?")).0);
    }
    Ok((common.name, nodes))
}

fn overlay<'a>(
    inherited: Option<Draft<'a>>,
    keys: &RoutingKeys,
    at: &At<'a>,
    depth: usize,
    registry: &Registry,
) -> Result<Draft<'a>, InputError> {
    let text_of = |key: &str, value: &Value| scalar_text(value).map_err(|cause| at.key(key).error(cause));
    let (choices, settings): (Vec<_>, Vec<_>) =
        keys.0.iter().partition(|(key, _)| CHOOSING_KEYS.contains(&key.as_str()));
    let misspelt_choice = settings.iter().find_map(|(key, _)| {
        Some((
            key,
            node_agent::hosting::nearest_word(key, CHOOSING_KEYS.into_iter().chain(["command"]))
                .filter(|likely| likely != key)?,
        ))
    });
    let mut draft = match (choices.as_slice(), misspelt_choice) {
        ([], Some((key, likely))) => {
            return Err(at.key(key).error(format!("unknown key `{key}`; did you mean `{likely}`?")));
        }
        ([], None) if keys.0.contains_key("command") => {
            let program = keys.0["command"].get(0).and_then(Value::as_str).unwrap_or("daemon");
            let name = program.rsplit('/').next().unwrap_or_default();
            Draft::new(name, Base::Plain(Routing::Command(Arc::new(Daemon::new(name)))))
        }
        ([], None) => inherited.ok_or_else(|| at.error("`protocol` is missing"))?,
        ([(key, name)], _) => {
            let name = text_of(key, name)?;
            // Inside a profile the protocol comes first, or the profile `aodv` would name itself.
            match registry.find(&name).filter(|_| depth > 0 && *key == "protocol") {
                Some(definition) => Draft::new(&name, Base::Protocol(*definition)),
                None => named(&name, at, depth, registry)?,
            }
        }
        _ => return Err(at.error("give only one of `protocol` and `profile`")),
    };
    if let Base::Plain(Routing::Command(daemon)) = &mut draft.base {
        let settings = settings.into_iter().map(|(key, value)| (key.as_str().into(), value.clone())).collect();
        at.read::<DaemonKeys>(Value::Mapping(settings))?.apply(Arc::make_mut(daemon), at)?;
        return Ok(draft);
    }
    for (key, value) in settings {
        if matches!(draft.base, Base::Plain(_)) {
            return Err(at.key(key).error(format!("`{}` takes no settings", draft.name)));
        }
        draft.settings.insert(key.to_lowercase(), text_of(key, value)?);
        draft.origins.insert(key.to_lowercase(), at.key(key));
    }
    Ok(draft)
}

/// The routing that a bare name stands for.
fn named<'a>(name: &str, at: &At<'_>, depth: usize, registry: &Registry) -> Result<Draft<'a>, InputError> {
    let is_shipped = Kind::Routing.shipped().any(|(known, _)| known.eq_ignore_ascii_case(name));
    let base = match (name.to_lowercase().as_str(), registry.find(name)) {
        ("none", _) => Base::Plain(Routing::None),
        ("ideal", _) => Base::Plain(Routing::Ideal),
        (_, Some(definition)) if !is_shipped => Base::Protocol(*definition),
        _ => {
            let others: Vec<&str> = registry.names().chain(["ideal", "none"]).collect();
            return from_profile(name, &Kind::Routing.open(name, at, depth, &others)?, depth, registry);
        }
    };
    Ok(Draft::new(&name.to_lowercase(), base))
}

/// A profile must be sound by itself, so that a fault in it is reported at its own line.
fn from_profile<'a>(
    name: &str,
    profile: &Document,
    depth: usize,
    registry: &Registry,
) -> Result<Draft<'a>, InputError> {
    let mut draft = overlay(None, &profile.read()?, &profile.root(), depth + 1, registry)?;
    draft.finish(&profile.root())?;
    if let Base::Plain(Routing::Command(daemon)) = &mut draft.base
        && daemon.program.is_none()
    {
        Arc::make_mut(daemon).name = Path::new(name).file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    }
    Ok(Draft { settings: draft.settings, ..Draft::new(name, draft.base) })
}

impl Draft<'_> {
    fn new(name: &str, base: Base) -> Self {
        Self { name: name.to_owned(), base, settings: SettingValues::new(), origins: BTreeMap::new() }
    }

    /// This routing for a study of a scenario whose own is `own`.
    fn on_equal_terms_with(mut self, own: &Self, default: &Self, warnings: &mut Vec<String>) -> Self {
        let names_it = |draft: &Self| matches!(&draft.base, Base::Protocol(known) if known.name().eq_ignore_ascii_case(&self.name));
        if self.name.eq_ignore_ascii_case(&own.name) || names_it(own) {
            return Self { name: self.name, ..own.clone() };
        }
        let (Some(known), Some(terms)) =
            (self.effective_settings(), own.effective_settings().or(default.effective_settings()))
        else {
            return self;
        };
        let (shared, lacking): (Vec<_>, Vec<_>) = EQUAL_TERMS
            .into_iter()
            .filter_map(|key| terms.get_key_value(key))
            .partition(|(key, _)| known.contains_key(*key));
        self.settings.extend(shared.into_iter().map(|(key, value)| (key.clone(), value.clone())));
        if !lacking.is_empty() {
            let keys: Vec<&str> = lacking.iter().map(|(key, _)| key.as_str()).collect();
            warnings.push(format!(
                "`{}` notices broken links in its own way: it has no {}",
                self.name,
                keys.join(", ")
            ));
        }
        self
    }

    fn effective_settings(&self) -> Option<SettingValues> {
        let Base::Protocol(definition) = &self.base else { return None };
        Some(Router::effective_settings(definition, &self.settings))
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
                mtu: router.routeless_mtu(MTU),
            })),
            Err(error) => Err(self
                .origins
                .get(error.key())
                .map_or_else(|| at.error(&error), |origin| origin.error(error.cause()))),
        }
    }
}
