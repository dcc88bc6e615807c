//! The equal terms of a study. Every setting that two protocols share gets one value in both, unless the user set it
//! apart for an entry, or a protocol declares it part of its own mechanism.

use indexmap::IndexMap;
use node_agent_core::hosting::{Identity, Router, SettingInfo, SettingRole, SettingValues};
use node_agent_core::{Definition, SettingError, Settings};

/// The value that all protocols are to have for one setting.
struct Term {
    value: String,
    /// Whether the user wrote the value. A written value holds even where a protocol would derive another from its
    /// other settings.
    is_written: bool,
    /// The default of the protocol that gave the term, if the setting is part of that protocol's mechanism.
    mechanism_default: Option<String>,
}

pub struct EqualTerms(IndexMap<&'static str, Term>);

fn check(definition: &Definition, values: &SettingValues) -> Result<(), SettingError> {
    Router::new(definition, Settings::new(values), Identity::placeholder()).map(drop)
}

impl EqualTerms {
    /// Takes the terms from the settings of the scenario's routing. A setting that this routing lacks, or does not
    /// share, gets the default of the first of `others` that shares it.
    pub fn new(definition: &Definition, written: &SettingValues, others: &[Definition]) -> Self {
        let mut terms = Self(IndexMap::new());
        terms.add(definition, written, written);
        for other in others {
            let values = terms.taken_by(other, &SettingValues::new()).0;
            terms.add(other, &values, &SettingValues::new());
        }
        terms
    }

    fn add(&mut self, definition: &Definition, values: &SettingValues, written: &SettingValues) {
        let defaults = Router::describe_settings(definition, &SettingValues::new());
        for (SettingInfo { key, value, role }, default) in
            with_defaults(Router::describe_settings(definition, values), &defaults)
        {
            let is_written = written.contains_key(key);
            let is_shared = is_written || matches!(role, SettingRole::Common | SettingRole::Unused(_));
            if let Some(value) = value.filter(|_| is_shared) {
                let mechanism_default = default.filter(|_| role == SettingRole::Mechanism);
                self.0.entry(key).or_insert(Term { value, is_written, mechanism_default });
            }
        }
    }

    /// Returns the settings that an entry takes from the terms, beside the settings that the user has `written` for it.
    /// Also returns the terms that conflict with the written settings, each with the protocol's reason.
    pub fn taken_by(
        &self,
        definition: &Definition,
        written: &SettingValues,
    ) -> (SettingValues, Vec<(&'static str, SettingError)>) {
        let mut wanted = self.needed_by(definition);
        wanted.retain(|key, _| !written.contains_key(*key));
        let with = |taken: &SettingValues| written.clone().into_iter().chain(taken.clone()).collect();
        let all: SettingValues = wanted.iter().map(|(key, value)| ((*key).to_owned(), value.clone())).collect();
        if check(definition, &with(&all)).is_ok() {
            return (all, Vec::new());
        }
        // A term may be valid only together with a later term, so the refused terms are retried until no more are
        // taken.
        let mut taken = SettingValues::new();
        loop {
            let (before, mut refused) = (taken.len(), Vec::new());
            for (key, value) in &wanted {
                taken.insert((*key).to_owned(), value.clone());
                if let Err(error) = check(definition, &with(&taken)) {
                    taken.remove(*key);
                    refused.push((*key, error));
                }
            }
            if taken.len() == before {
                return (taken, refused);
            }
        }
    }

    /// The fewest settings that put a protocol on the terms. A value that the protocol derives correctly is left to the
    /// protocol, so that an entry with another `active_route_timeout` also gets the matching `delete_period`.
    fn needed_by(&self, definition: &Definition) -> IndexMap<&'static str, String> {
        let defaults = Router::describe_settings(definition, &SettingValues::new());
        let applicable = defaults.iter().filter_map(|default| {
            let term = self.0.get(default.key)?;
            let applies = match default.role {
                SettingRole::Fixed => false,
                // Protocols with the same mechanism, such as AMR and QMRS, do share its settings.
                SettingRole::Mechanism => term.mechanism_default == default.value,
                _ => true,
            };
            applies.then_some((default.key, term))
        });
        let (written, derived): (Vec<_>, Vec<_>) = applicable.partition(|(_, term)| term.is_written);
        let mut needed: IndexMap<_, _> = written.into_iter().map(|(key, term)| (key, term.value.clone())).collect();
        let in_effect = |needed: &IndexMap<&str, String>| {
            Router::describe_settings(
                definition,
                &needed.iter().map(|(key, value)| ((*key).to_owned(), value.clone())).collect(),
            )
        };
        let mut current = in_effect(&needed);
        for (key, term) in derived {
            if !current.iter().any(|setting| setting.key == key && setting.value.as_ref() == Some(&term.value)) {
                needed.insert(key, term.value.clone());
                current = in_effect(&needed);
            }
        }
        needed
    }
}

fn with_defaults(
    settings: Vec<SettingInfo>,
    defaults: &[SettingInfo],
) -> impl Iterator<Item = (SettingInfo, Option<String>)> {
    settings.into_iter().map(|setting| {
        let default = defaults.iter().find(|default| default.key == setting.key);
        let value = default.and_then(|default| default.value.clone());
        (setting, value)
    })
}
