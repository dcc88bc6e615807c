//! The settings in which a study's entries still differ, and why.

use indexmap::{IndexMap, IndexSet};
use node_agent::hosting::{Router, SettingInfo, SettingRole, SettingValues};
use testbed_results::study::DifferingSetting;
use testbed_scenario::CommonRouting;

/// One of a study's protocols at one set of values.
pub struct Entry<'a> {
    name: &'a str,
    routing: &'a CommonRouting,
    settings: Vec<SettingInfo>,
    defaults: Vec<SettingInfo>,
}

impl<'a> Entry<'a> {
    pub fn new(name: &'a str, routing: &'a CommonRouting) -> Self {
        let describe = |values| Router::describe_settings(&routing.definition, values);
        Self { name, routing, settings: describe(&routing.settings), defaults: describe(&SettingValues::new()) }
    }

    fn get(&self, key: &str) -> Option<&SettingInfo> {
        self.settings.iter().find(|setting| setting.key == key)
    }

    /// The value of a setting, or `None` if the protocol lacks the setting or has no use for it.
    fn value(&self, key: &str) -> Option<&str> {
        let setting = self.get(key)?;
        match setting.role {
            SettingRole::Unused(_) => None,
            SettingRole::Radio if !self.routing.settings.contains_key(key) => Some("the radio's"),
            _ => Some(setting.value.as_deref().unwrap_or("not set")),
        }
    }

    fn has_changed(&self, key: &str) -> bool {
        let default = self.defaults.iter().find(|default| default.key == key).map(|default| &default.value);
        self.routing.settings.contains_key(key) && self.get(key).map(|setting| &setting.value) != default
    }

    /// The reason why this entry may differ from the others in `key`.
    fn reason(&self, key: &str) -> Option<&'static str> {
        match self.get(key).map(|setting| setting.role) {
            None => Some("not a setting of"),
            Some(SettingRole::Unused(_)) => Some("not used by"),
            Some(SettingRole::Fixed) => Some("always so in"),
            _ if self.routing.set_apart.contains(key) => Some("set for"),
            Some(SettingRole::Mechanism) if !self.routing.settings.contains_key(key) => {
                Some("part of the mechanism of")
            }
            _ => None,
        }
    }

    /// The value of `routing:` that gives this entry outside the study.
    pub fn as_yaml(&self) -> String {
        let is_plain = |value: &str| value.chars().all(|letter| letter.is_alphanumeric() || "./-".contains(letter));
        let given = self.settings.iter().filter(|setting| self.routing.settings.contains_key(setting.key));
        let settings = given.filter(|setting| !matches!(setting.role, SettingRole::Unused(_))).map(|setting| {
            let value = setting.value.as_deref().unwrap_or_default();
            let value = if is_plain(value) { value.to_owned() } else { serde_json::Value::from(value).to_string() };
            format!(", {}: {value}", setting.key)
        });
        format!("{{protocol: {}{}}}", self.routing.definition.name(), String::from_iter(settings))
    }
}

/// The settings that differ among the entries. Without `equal_terms`, each entry has kept its own defaults.
pub fn differing(entries: &[Entry<'_>], equal_terms: bool) -> Vec<DifferingSetting> {
    let keys: IndexSet<&str> = entries.iter().flat_map(|entry| &entry.settings).map(|setting| setting.key).collect();
    let row = |key: &str| {
        let values: IndexSet<&str> = entries.iter().filter_map(|entry| entry.value(key)).collect();
        let (having, lacking): (Vec<_>, Vec<_>) = entries.iter().partition(|entry| entry.value(key).is_some());
        // A setting that only some protocols have is no difference until the user changes it, nor where it is only
        // switched off to match another protocol. A switch that is on in one protocol and unused in another, like
        // `wait_on_reboot`, is always a difference.
        let changed = having.iter().filter(|entry| entry.has_changed(key)).count();
        let is_changed = changed > 0 && (changed == having.len() || !values.contains("false"));
        let is_one_sided = (is_changed && !lacking.is_empty())
            || (values.contains("true") && lacking.iter().any(|entry| entry.get(key).is_some()));
        (values.len() > 1 || is_one_sided).then(|| DifferingSetting {
            setting: key.to_owned(),
            at: None,
            values: entries.iter().map(|entry| (entry.name.to_owned(), entry.value(key).map(str::to_owned))).collect(),
            why: why(entries, key, equal_terms),
        })
    };
    keys.into_iter().filter_map(row).collect()
}

fn why(entries: &[Entry<'_>], key: &str, equal_terms: bool) -> String {
    let mut reasons: IndexMap<&str, Vec<&str>> = IndexMap::new();
    let mut unexplained = IndexSet::new();
    for entry in entries {
        match entry.reason(key) {
            Some(reason) => reasons.entry(reason).or_default().push(entry.name),
            None => drop(unexplained.insert(entry.value(key))),
        }
    }
    let reasons = reasons.into_iter().map(|(reason, names)| format!("{reason} {}", names.join(", ")));
    let rest = if equal_terms { "follows from another setting" } else { "each has its own default" };
    Vec::from_iter(reasons.chain((unexplained.len() > 1).then(|| rest.to_owned()))).join("; ")
}

/// Joins the rows of all the sets of values. A row that is the same at every set is given once.
pub fn merge(by_point: Vec<(Vec<String>, Vec<DifferingSetting>)>) -> Vec<DifferingSetting> {
    let first = by_point.first().into_iter().flat_map(|(_, rows)| rows);
    let everywhere: Vec<DifferingSetting> =
        first.filter(|row| by_point.iter().all(|(_, rows)| rows.contains(row))).cloned().collect();
    let mut merged = everywhere.clone();
    for (point, rows) in by_point {
        let own = rows.into_iter().filter(|row| !everywhere.contains(row));
        merged.extend(own.map(|row| DifferingSetting { at: Some(point.clone()), ..row }));
    }
    merged
}
