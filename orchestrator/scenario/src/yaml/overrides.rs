//! Overrides: values from flags or from a study that replace those of the file.

use serde::{Deserialize, Serialize};
use serde_yaml::{Mapping, Value};
use testbed_input::{InputError, Place};

use super::parse;
use super::positions::normalised_key;

/// `radio: NAME` is short for `radio: {profile: NAME}`, and so on.
const SHORT_FORMS: [(&str, &str); 5] =
    [("radio", "profile"), ("routing", "profile"), ("layout", "type"), ("graph", "file"), ("link_trace", "file")];

/// A value from the command line that replaces the file's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Override {
    /// The flag as the user typed it, or the place in the file. Errors begin with this label.
    #[serde(skip, default = "no_label")]
    pub(super) label: Place,
    pub(super) path: Vec<String>,
    #[serde(with = "as_yaml")]
    pub(super) value: Value,
    /// The text that `value` was read from.
    pub(super) typed: Option<String>,
    /// Whether the file itself gave the value, so that a path in the value is relative to the file.
    pub(super) is_from_file: bool,
}

fn no_label() -> Place {
    Place::Unnamed
}

/// Other formats would lose a key that is a number, or a value such as `.inf`.
mod as_yaml {
    use serde::{Deserialize, Deserializer, Serializer};
    use serde_yaml::Value;

    pub fn serialize<S: Serializer>(value: &Value, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&serde_yaml::to_string(value).map_err(serde::ser::Error::custom)?)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Value, D::Error> {
        serde_yaml::from_str(&String::deserialize(from)?).map_err(serde::de::Error::custom)
    }
}

impl Override {
    fn of_flag(label: String, path: Vec<String>, value: Value, typed: Option<&str>) -> Self {
        Self { label: Place::Flag(label), path, value, typed: typed.map(str::to_owned), is_from_file: false }
    }

    /// The override for a flag that stands for one top-level key.
    pub fn flag(key: &str, text: &str) -> Self {
        let value = parse::parse_under(key, text).map_or_else(|_| text.into(), |parsed| parsed.value);
        Self::of_flag(format!("--{key} {text}"), vec![key.to_owned()], value, Some(text))
    }

    /// The override for a flag that stands for one key of `compare:`.
    pub fn of_study(key: &str, label: String, value: Value) -> Self {
        Self::of_flag(label, vec!["compare".to_owned(), key.to_owned()], value, None)
    }

    /// Reads `v1,v2` as a list of YAML values.
    pub fn parse_list(values: &str) -> Result<Value, String> {
        let parsed = parse::parse_under("", &format!("[{values}]"));
        parsed.map(|parsed| parsed.value).map_err(|note| format!("the values are {}", note.text))
    }

    /// Reads `key.path=value`, where the value is YAML and a list's items count from 0.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (path, typed) = text.split_once('=').ok_or("expected key.path=value, such as mobility.max_speed=5")?;
        let path = split_key(path)?;
        let parsed =
            parse::parse_under(&path[path.len() - 1], typed).map_err(|note| format!("the value is {}", note.text))?;
        Ok(Self::of_flag(format!("--set {text}"), path, parsed.value, Some(typed)))
    }

    /// A warning for each override whose key a later one sets too.
    pub fn warnings_of_repeats(all: &[Self]) -> impl Iterator<Item = String> {
        all.iter().enumerate().filter_map(|(index, earlier)| {
            let last = all[index..].iter().rfind(|later| later.path == earlier.path)?;
            (last.value != earlier.value)
                .then(|| format!("{} has no effect: {} replaces it", earlier.label, last.label))
        })
    }

    /// The flag as the user typed it, if it changes something under one of these top-level keys.
    pub fn label_if_under(&self, keys: &[&str]) -> Option<&Place> {
        self.path.first().filter(|key| keys.contains(&key.as_str())).map(|_| &self.label)
    }

    /// Refuses an override of a key that a study varies, since one of the two values would be lost. `varied` is any of
    /// the study's values for that key.
    pub fn check_not_varied(&self, varied: &Self) -> Result<(), InputError> {
        let Some(rest) = self.path.strip_prefix(&varied.path[..]) else { return Ok(()) };
        let cause = match rest.iter().try_fold(&varied.value, |value, key| value.get(key)) {
            None => return Ok(()),
            Some(_) if rest.is_empty() => "the study varies this key: give its values with --vary".to_owned(),
            Some(_) => format!("a value of the varied `{}` has this key too: give it once", varied.path.join(".")),
        };
        Err(self.label.clone().error(cause))
    }

    pub(super) fn apply(&self, root: &mut Value) -> Result<(), String> {
        let mut place = root;
        let mut parent = "";
        for key in &self.path {
            if place.is_string()
                && let Some((_, long)) = SHORT_FORMS.iter().find(|(short, _)| *short == parent)
            {
                *place = Value::Mapping(Mapping::from_iter([((*long).into(), std::mem::take(place))]));
            } else if place.is_null() {
                *place = Value::Mapping(Mapping::new());
            }
            place = match place {
                Value::Mapping(mapping) => mapping.entry(key.as_str().into()).or_insert(Value::Null),
                Value::Sequence(items) => {
                    let is_named = |item: &Value| item.get("name").and_then(Value::as_str) == Some(key);
                    let (index, count) = (key.parse().ok().or_else(|| items.iter().position(is_named)), items.len());
                    index.and_then(|index| items.get_mut(index)).ok_or_else(|| {
                        format!("`{parent}` has no item `{key}`: give a name, or a number below {count}")
                    })?
                }
                _ => return Err(format!("`{parent}` is a single value, so it has no `{key}`")),
            };
            parent = key;
        }
        *place = self.value.clone();
        Ok(())
    }
}

pub(super) fn split_key(key: &str) -> Result<Vec<String>, String> {
    let mut is_name = false;
    // As in a file, only the user's own names keep their spelling. A name may also pick an item of a list.
    let spell = |word: &str| {
        let word = if is_name { word.to_owned() } else { normalised_key(word) };
        is_name = !is_name
            && (parse::MAPS_OF_NAMES.contains(&&*word) || ["workloads", "events", "variants"].contains(&&*word));
        word
    };
    let path = Vec::from_iter(key.trim().replace('[', ".").replace(']', "").split('.').map(spell));
    if path.iter().any(String::is_empty) { Err("the key has an empty part".to_owned()) } else { Ok(path) }
}
