//! An axis: where a value lies on it, and its ticks.

use testbed_input::units::round_step;

use super::TEXT;
use crate::render::canvas::{format_number, text_width};

#[derive(Clone, Debug, Default)]
pub struct Axis {
    pub label: String,
    pub ends: [f64; 2],
    pub is_log: bool,
    /// The values that get the ticks, if their numbers fit. Otherwise round numbers do.
    pub marked: Vec<f64>,
    /// The names of the places 0, 1, 2 and so on, if the axis is not of numbers.
    pub categories: Vec<String>,
}

pub(super) struct Tick {
    pub offset: i32,
    pub text: String,
    /// The line that the text is on. Names that would overlap take turns.
    pub line: i32,
}

impl Axis {
    pub fn of_categories(label: String, categories: Vec<String>) -> Self {
        Self { label, ends: [-0.5, categories.len() as f64 - 0.5], categories, ..Self::default() }
    }

    /// The place of a value, from 0 to 1 if it is between the ends.
    pub(super) fn share(&self, value: f64) -> f64 {
        let [low, high, value] =
            [self.ends[0], self.ends[1], value].map(|it| if self.is_log { it.max(1e-300).ln() } else { it });
        let share = (value - low) / (high - low);
        if share.is_nan() { -1.0 } else { share.clamp(-1e3, 1e3) }
    }

    pub(super) fn vertical_ticks(&self, length: i32) -> Vec<Tick> {
        self.numbered(&self.round_values((length / 36).min(7)), length)
    }

    pub(super) fn horizontal_ticks(&self, length: i32) -> Vec<Tick> {
        if !self.categories.is_empty() {
            let named = self.categories.iter().enumerate();
            return staggered(named.map(|(place, name)| self.tick(place as f64, name.clone(), length)).collect());
        }
        let choices = [self.marked.clone()]
            .into_iter()
            .chain((2..=(length / 50).clamp(2, 12)).rev().map(|most| self.round_values(most)));
        let mut choices =
            choices.map(|values| staggered(self.numbered(&values, length))).filter(|ticks| !ticks.is_empty());
        choices
            .find(|ticks| ticks.iter().all(|tick| tick.line == 0))
            .unwrap_or_else(|| staggered(self.numbered(&self.round_values(2), length)))
    }

    fn tick(&self, value: f64, text: String, length: i32) -> Tick {
        Tick { offset: (self.share(value) * f64::from(length)).round() as i32, text, line: 0 }
    }

    fn numbered(&self, values: &[f64], length: i32) -> Vec<Tick> {
        let within = values.iter().filter(|value| (-1e-9..=1.0 + 1e-9).contains(&self.share(**value)));
        within.map(|value| self.tick(*value, format_number(value).replace('-', "−"), length)).collect()
    }

    /// Round values that part the axis into `most` steps or fewer.
    fn round_values(&self, most: i32) -> Vec<f64> {
        let ([low, high], most) = (self.ends, most.max(2));
        if self.is_log && low > 0.0 && high / low >= 8.0 {
            let decades = (high / low).log10();
            let stride = (decades / f64::from(most)).ceil().max(1.0) as usize;
            let digits: &[f64] = if decades * 3.0 <= f64::from(most) + 1.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
            let powers = (low.log10().floor().max(-300.0) as i32..=high.log10().min(300.0) as i32).step_by(stride);
            return powers.flat_map(|power| digits.iter().map(move |digit| digit * 10f64.powi(power))).collect();
        }
        let step = round_step((high - low) / f64::from(most));
        (0..=most + 1).map(|count| ((low / step).floor() + f64::from(count)) * step).collect()
    }
}

/// Puts each text on the first line that has room for it.
fn staggered(mut ticks: Vec<Tick>) -> Vec<Tick> {
    let mut free_from: Vec<i32> = Vec::new();
    for tick in &mut ticks {
        let half = text_width(&tick.text, TEXT) / 2;
        let line = free_from.iter().position(|from| tick.offset - half >= *from).unwrap_or(free_from.len());
        free_from.resize(free_from.len().max(line + 1), 0);
        (tick.line, free_from[line]) = (line as i32, tick.offset + half + 5);
    }
    ticks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_lie_to_scale_and_ticks_are_round() {
        let linear = Axis { ends: [0.0, 900.0], ..Axis::default() };
        assert_eq!([30.0, 450.0].map(|value| linear.share(value)), [1.0 / 30.0, 0.5]);
        let texts = |axis: &Axis| Vec::from_iter(axis.vertical_ticks(270).into_iter().map(|tick| tick.text)).join(" ");
        assert_eq!(texts(&linear), "0 200 400 600 800");
        let log = Axis { ends: [1.0, 100.0], is_log: true, ..Axis::default() };
        assert!((log.share(10.0) - 0.5).abs() < 1e-12 && log.share(0.0) < 0.0);
        assert_eq!(texts(&log), "1 2 5 10 20 50 100");
    }
}
