//! Warns of the radio keys that have less effect than they seem to have.

use statrs::distribution::{ContinuousCDF, Normal};
use testbed_input::units::Db;
use testbed_model::node::InterfaceId;
use testbed_model::radio::{Propagation, Radio, World};

use super::keys_of;
use crate::sections::context::Context;
use crate::sections::nodes::NodeKeys;
use crate::sections::radio_keys::RadioKeys;
use crate::yaml::At;

/// Checks the scenario's keys, each node's and each interface's. A key is warned of if it does too little for every
/// radio on the air that it applies to.
pub fn warnings_of_no_effect(
    world: &World,
    common: Option<&RadioKeys>,
    nodes: &[NodeKeys],
    context: &Context<'_>,
) -> Vec<String> {
    let on_air = Vec::from_iter(world.interfaces.all().filter(|interface| world.is_on_air(*interface)));
    let highest = world.heights().fold(0.0, f64::max);
    let weakest = on_air.iter().map(|it| world.radios[*it].weakest_frame().0).fold(f64::INFINITY, f64::min);
    let air = Air { world, propagation: world.environment.propagation.at_heights(highest, highest), weakest };
    let mut warnings = Vec::from_iter(warning_of_heights(world, context));
    let mut check = |keys: &RadioKeys, at: &At<'_>, interfaces: &[InterfaceId]| {
        // Thousands of radios may be alike in all that is checked.
        let mut radios = Vec::from_iter(interfaces.iter().map(|interface| &world.radios[*interface]));
        radios.dedup_by_key(|radio| (radio.tx_power.0, radio.range, radio.rts_threshold));
        let mut of_each = radios.into_iter().map(|radio| air.warnings(keys, radio, at));
        let mut shared = of_each.next().unwrap_or_default();
        of_each.for_each(|own| shared.retain(|(key, _)| own.iter().any(|(other, _)| other == key)));
        warnings.extend(shared.into_iter().map(|(_, warning)| warning));
    };
    common.inspect(|keys| check(keys, &context.root.key("radio"), &on_air));
    for of_node in on_air.chunk_by(|one, other| one.node() == other.node()) {
        for (index, &interface) in of_node.iter().enumerate() {
            let [node_keys, own_keys] = keys_of(interface, nodes, &world.interfaces, context);
            node_keys.filter(|_| index == 0).inspect(|(keys, at)| check(keys, at, of_node));
            own_keys.inspect(|(keys, at)| check(keys, at, &[interface]));
        }
    }
    warnings
}

/// Warns if the heights of a trace are probably not heights above the ground, which the two-ray model takes them for.
fn warning_of_heights(world: &World, context: &Context<'_>) -> Option<String> {
    let at = context.root.key("mobility").key("trace");
    let lowest = world.heights().reduce(f64::min).filter(|lowest| *lowest != 0.0)?;
    let is_two_ray = matches!(world.environment.propagation, Propagation::TwoRay { .. });
    let cause = format!("`two-ray` reads `z` as the height above the ground, and the lowest `z` here is {lowest:.1} m");
    match lowest < 0.0 {
        true => is_two_ray.then(|| context.root.key("radio").warning(cause + ": such a node counts as on the ground")),
        false => (is_two_ray && at.value().is_some())
            .then(|| at.warning(cause + ": if that is a height above the sea, every link is far too long")),
    }
}

/// The best case for a link.
struct Air<'a> {
    world: &'a World,
    /// The propagation between the highest nodes.
    propagation: Propagation,
    /// The milliwatts of the weakest frame that any radio receives.
    weakest: f64,
}

impl Air<'_> {
    /// The warnings about one radio, each with the key that it is about.
    fn warnings(&self, keys: &RadioKeys, radio: &Radio, at: &At<'_>) -> Vec<(&'static str, String)> {
        const WELL_BEYOND: f64 = 1.1;
        const RARELY: f64 = 0.01;
        let (environment, range) = (&self.world.environment, radio.range);
        let margin_at = |metres: f64| radio.tx_power.0 * self.propagation.gain(metres * metres) / self.weakest;
        let is_disk = matches!(self.propagation, Propagation::UnitDisk { .. });
        let sets_reach = keys.propagation.is_some() && !is_disk
            || keys.tx_power.or(keys.sensitivity).is_some()
            || keys.reference_loss.is_some()
            || keys.path_loss_exponent.is_some()
            || keys.frequency.is_some()
            || keys.antenna_height.is_some();
        let fading = keys.fading.clone().unwrap_or_default();
        let is_fading_given =
            fading.sigma.is_some_and(|sigma| sigma.0.0 > 0.0) || fading.nakagami.is_some_and(|shape| shape.0.is_some());
        let mut warnings = Vec::new();
        if range.is_finite() {
            if keys.range.is_none() && sets_reach && margin_at(WELL_BEYOND * range) >= 1.0 {
                let cause = format!("frames still end at the `range` of {range} m that it inherits: give a `range`");
                warnings.push(("tx_power", at.warning(cause)));
            }
            if keys.range.is_some() && !is_disk && self.chance_of_link(margin_at(0.99 * range)) < RARELY {
                let reach = self.propagation.distance_at(self.weakest / radio.tx_power.0);
                let cause = format!(
                    "makes no link longer, since frames are received only to {reach:.0} m: for longer links raise \
                     `tx_power`, or lower `sensitivity`"
                );
                warnings.push(("range", at.key("range").warning(cause)));
            }
            if is_fading_given && self.chance_of_link(margin_at(range)) > 1.0 - RARELY {
                let cause = format!(
                    "hardly ever loses a frame, since a signal has {:.0} dB to spare where the `range` ends it: use a \
                     `propagation` such as `log-distance`, with `range: none`",
                    10.0 * margin_at(range).log10()
                );
                warnings.push(("fading", at.key("fading").warning(cause)));
            }
        }
        if fading.coherence.is_some() && environment.fading.is_none() {
            warnings.push(("coherence", at.key("fading").key("coherence").warning("has no effect without a `sigma`")));
        }
        if keys.long_attempts.is_some() && radio.rts_threshold.is_none() {
            let cause = "has no effect without an `rts_threshold`";
            warnings.push(("long_attempts", at.key("long_attempts").warning(cause)));
        }
        warnings
    }

    /// The chance that a signal is strong enough, if without fading it is `margin` times what is needed.
    fn chance_of_link(&self, margin: f64) -> f64 {
        const STEPS: u16 = 1000;
        let environment = &self.world.environment;
        let sigma = environment.fading.as_ref().map_or(0.0, |fading| fading.sigma.0);
        let chance = |step: u16| {
            let shadowing = Db(sigma * Normal::standard().inverse_cdf((f64::from(step) + 0.5) / f64::from(STEPS)));
            let margin = margin * shadowing.ratio();
            environment.nakagami.map_or(f64::from(margin >= 1.0), |fast| fast.chance_of_at_least(1.0 / margin))
        };
        if sigma == 0.0 { chance(0) } else { (0..STEPS).map(chance).sum::<f64>() / f64::from(STEPS) }
    }
}
