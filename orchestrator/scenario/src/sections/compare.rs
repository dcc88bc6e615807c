//! The `compare:` section: the study that `testbed compare` runs.

use indexmap::IndexMap;
use node_agent_core::hosting::unknown_word;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_yaml::Value;
use testbed_input::InputError;
use testbed_results::{Clock, Kernel};

use crate::yaml::values::{Count, Text, scalar_text};
use crate::yaml::{At, Override};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a study, such as {protocols: [aodv, qmrs], seeds: 10}")]
pub struct CompareKeys {
    protocols: Option<Vec<Text>>,
    /// The protocol that differences are taken from. The default is aodv, or else the first.
    baseline: Option<Text>,
    /// Keys of the scenario, such as mobility.max_speed, and the values that each takes.
    #[serde(default)]
    #[schemars(with = "std::collections::BTreeMap<String, Vec<serde_json::Value>>")]
    vary: IndexMap<String, Vec<Value>>,
    /// Sets of keys that change together, such as nodes and mobility.area. Each may have a `label`.
    #[schemars(with = "Option<Vec<std::collections::BTreeMap<String, serde_json::Value>>>")]
    variants: Option<Vec<IndexMap<String, Value>>>,
    seeds: Option<Count>,
    #[schemars(extend("enum" = ["real", "lockstep", "virtual"]))]
    clock: Option<Text>,
    /// The kernel of the lockstep clock.
    #[schemars(extend("enum" = ["auto", "host", "guest"]))]
    kernel: Option<Text>,
}

#[derive(Clone, Debug)]
pub struct StudyDesign {
    /// The protocols to compare. If the list is empty, only the scenario's own routing runs.
    pub protocols: Vec<String>,
    pub baseline: Option<String>,
    pub axes: Vec<Axis>,
    pub seeds: usize,
    /// The clock to use. `None` means the virtual clock if every run can use it.
    pub clock: Option<Clock>,
    pub kernel: Kernel,
}

impl StudyDesign {
    /// The varied key that names the routing. If the study lists no protocols, that key's values are the protocols.
    pub fn protocol_axis(&self) -> Option<usize> {
        let names_routing = |key: &str| ["routing", "routing.protocol", "routing.profile"].contains(&key);
        self.axes.iter().position(|axis| self.protocols.is_empty() && names_routing(&axis.key))
    }
}

/// A key that the study varies, or its list of variants.
#[derive(Clone, Debug)]
pub struct Axis {
    pub key: String,
    /// Each value, as a label and as overrides of the scenario.
    pub values: Vec<(String, Vec<Override>)>,
}

pub fn resolve(keys: &CompareKeys, at: &At<'_>) -> Result<StudyDesign, InputError> {
    const DEFAULT_SEEDS: usize = 10;
    const MAX_RUNS: f64 = 1e6;
    let protocols: Vec<String> = keys.protocols.iter().flatten().map(|name| name.0.clone()).collect();
    if keys.protocols.is_some() {
        check_list(&protocols, &at.key("protocols"))?;
    }
    let axes = keys.vary.iter().map(|(key, values)| axis(key, values, &at.key("vary").key(key)));
    let variants = keys.variants.as_ref().map(|list| variants(list, &at.key("variants")));
    let axes: Vec<Axis> = variants.into_iter().chain(axes).collect::<Result<_, _>>()?;
    let clock = at.choose("clock", &keys.clock, &Clock::ALL.map(|it| (it.name(), it)))?;
    let kernel = at.choose("kernel", &keys.kernel, &Kernel::ALL.map(|it| (it.name(), it)))?.unwrap_or(Kernel::Auto);
    let seeds = keys.seeds.map_or(DEFAULT_SEEDS, |count| count.0);
    let points: f64 = axes.iter().map(|axis| axis.values.len() as f64).product();
    if points * seeds as f64 * protocols.len().max(1) as f64 > MAX_RUNS {
        return Err(at.key("seeds").error(format!("a study has at most {MAX_RUNS} runs")));
    }
    let mut design = StudyDesign { protocols, baseline: None, axes, seeds, clock, kernel };
    if let Some(Text(word)) = &keys.baseline {
        let varied = design.protocol_axis().into_iter().flat_map(|axis| &design.axes[axis].values);
        let names = Vec::from_iter(design.protocols.iter().chain(varied.map(|(label, _)| label)));
        let unknown = || match names.is_empty() {
            true => "needs `protocols` to choose among".to_owned(),
            false => unknown_word("protocol of this study", word, names.iter().map(|name| name.as_str())),
        };
        let found = names.iter().find(|name| name.eq_ignore_ascii_case(word));
        design.baseline = Some((*found.ok_or_else(|| at.key("baseline").error(unknown()))?).clone());
    }
    Ok(design)
}

fn change(key: &str, value: &Value, at: &At<'_>) -> Result<Override, InputError> {
    match key.split('.').next() {
        Some("seed" | "compare") => Err(at.error("cannot be varied: `seeds` says how many seeds there are")),
        Some("plots") => Err(at.error("cannot be varied, since it changes no run")),
        _ => at.as_override(key, value.clone()),
    }
}

fn label_of(value: &Value) -> String {
    scalar_text(value).unwrap_or_else(|_| serde_json::to_string(value).unwrap_or_default().replace('"', ""))
}

fn axis(key: &str, values: &[Value], at: &At<'_>) -> Result<Axis, InputError> {
    let labels: Vec<String> = values.iter().map(label_of).collect();
    check_list(&labels, at)?;
    let changes = at.each(values, |value, at| Ok(vec![change(key, value, at)?]))?;
    Ok(Axis { key: key.to_owned(), values: labels.into_iter().zip(changes).collect() })
}

/// Variants go by their labels, or if they have none, by the first variant's first key.
fn variants(list: &[IndexMap<String, Value>], at: &At<'_>) -> Result<Axis, InputError> {
    const LABEL: &str = "label";
    let has_labels = list.iter().any(|variant| variant.contains_key(LABEL));
    let key = list.first().and_then(|first| first.keys().next()).filter(|_| !has_labels).map_or(LABEL, String::as_str);
    let values = at.each(list, |variant, at| {
        let label = variant
            .get(key)
            .ok_or_else(|| at.error(format!("has no `{key}` to go by: give every variant a `label`")))?;
        let changes =
            variant.iter().filter(|(key, _)| *key != LABEL).map(|(key, value)| change(key, value, &at.key(key)));
        Ok((label_of(label), changes.collect::<Result<_, _>>()?))
    })?;
    check_list(&Vec::from_iter(values.iter().map(|(label, _)| label.clone())), at)?;
    Ok(Axis { key: if has_labels { "variant" } else { key }.to_owned(), values })
}

fn check_list(items: &[String], at: &At<'_>) -> Result<(), InputError> {
    let is_repeat = |index: &usize| items[..*index].iter().any(|earlier| earlier.eq_ignore_ascii_case(&items[*index]));
    match (0..items.len()).find(is_repeat) {
        Some(index) => Err(at.item(index).error(format!("`{}` comes twice", items[index]))),
        None if items.is_empty() => Err(at.error("the list is empty")),
        None => Ok(()),
    }
}
