//! The `expect:` section: the conditions that a run must meet to pass.

use testbed_input::InputError;
use testbed_results::{Expectation, MeasureNames};

use crate::yaml::At;
use crate::yaml::values::Text;

pub fn resolve(texts: &[Text], measure_names: &MeasureNames<'_>, at: &At<'_>) -> Result<Vec<Expectation>, InputError> {
    let parse = |(index, Text(text)): (usize, &Text)| {
        Expectation::parse(text, measure_names).map_err(|cause| at.item(index).error(cause))
    };
    texts.iter().enumerate().map(parse).collect()
}
