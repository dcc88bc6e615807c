//! SUMO's floating car data in XML.

use node_agent_core::Position;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use testbed_input::LineNote;

use super::degrees::Coordinates;
use super::steps::{Sample, Steps};
use super::{Format, Trace, number};
use crate::mobility::Waypoint;

#[derive(Default)]
struct Data {
    samples: Steps,
    /// The number and the time of the latest step.
    step: Option<(usize, f64)>,
    /// The position of each open element that is a node. A passenger takes the position of its vehicle.
    open: Vec<Option<Position>>,
    says_geo: bool,
    /// The byte offsets of the elements that are not nodes.
    unrecognised: Vec<usize>,
}

pub fn read(text: &str, coordinates: Option<Coordinates>) -> Result<Trace, LineNote> {
    let line_at = |offset: usize| 1 + text.bytes().take(offset).filter(|byte| *byte == b'\n').count();
    let data = parse(text).map_err(|(offset, cause)| LineNote::new(line_at(offset), cause))?;
    let first_line = line_at(text.find("<timestep").unwrap_or(0));
    if data.samples.0.is_empty() {
        return Err(LineNote::new(first_line, "no step lists a vehicle, a person or a container"));
    }
    let mut warnings = Vec::new();
    if let Some(first) = data.unrecognised.first() {
        let lines = vec![line_at(*first); data.unrecognised.len()];
        warnings.extend(LineNote::about_all(&lines, "this is no vehicle, person or container, and is left out"));
    }
    let stated = coordinates.or(data.says_geo.then_some(Coordinates::Degrees));
    let (nodes, coordinates) = data.samples.into_nodes(stated, first_line, &mut warnings)?;
    Ok(Trace::new(if coordinates == Coordinates::Degrees { Format::SumoGeo } else { Format::Sumo }, nodes, warnings))
}

/// Parses the XML. An error comes with its byte offset.
fn parse(text: &str) -> Result<Data, (usize, String)> {
    let (mut reader, mut data) = (Reader::from_str(text), Data::default());
    reader.config_mut().expand_empty_elements = true;
    loop {
        let offset = reader.buffer_position() as usize;
        match reader.read_event().map_err(|error| (offset, format!("not valid XML: {error}")))? {
            Event::Start(element) => data.enter(&element, offset).map_err(|cause| (offset, cause))?,
            Event::End(_) => drop(data.open.pop()),
            Event::Comment(_) => data.says_geo |= says_geo(text.get(offset..reader.buffer_position() as usize)),
            Event::Eof if data.open.is_empty() => return Ok(data),
            Event::Eof => return Err((offset, "the file ends before `</fcd-export>`: it was cut short".to_owned())),
            _ => {}
        }
    }
}

/// Whether a comment shows that `--fcd-output.geo` was on. SUMO repeats its options in the first comment.
fn says_geo(comment: Option<&str>) -> bool {
    let option = comment.and_then(|comment| comment.split_once("<fcd-output.geo")?.1.split(['"', '\'']).nth(1));
    option.is_some_and(|value| node_agent_core::hosting::parse_switch(value) == Ok(true))
}

impl Data {
    fn enter(&mut self, element: &BytesStart<'_>, offset: usize) -> Result<(), String> {
        let text = |name: &str| -> Result<Option<String>, String> {
            let attribute = element.try_get_attribute(name).map_err(|error| format!("not valid XML: {error}"))?;
            let value = attribute.map(|attribute| attribute.normalized_value(XmlVersion::Implicit1_0)).transpose();
            Ok(value.map_err(|error| format!("not valid XML: {error}"))?.map(|value| value.trim().to_owned()))
        };
        let value = |name: &str| text(name)?.map(|text| number(&text)).transpose();
        let name = element.name();
        let kind = ["vehicle", "person", "container"].into_iter().find(|kind| name.as_ref() == *kind);
        let mut place = None;
        match (self.open.len(), name.as_ref(), kind.zip(self.step)) {
            (0, "fcd-export", _) => {}
            (0, ..) => {
                return Err(
                    "the only XML that is read is SUMO's floating car data, which begins with `<fcd-export>`".into()
                );
            }
            (1, "timestep", _) => {
                let time = text("time")?.map(|text| seconds(&text)).ok_or("the step has no `time`")??;
                if let Some((_, before)) = self.step.filter(|(_, before)| time <= *before) {
                    return Err(format!("the step at {time} s is no later than the one before it, at {before} s"));
                }
                self.step = Some((self.step.map_or(0, |(step, _)| step + 1), time));
            }
            (2.., _, Some((kind, (step, seconds)))) => {
                let id = text("id")?.ok_or_else(|| format!("the {kind} has no `id`"))?;
                let position = match (value("x")?, value("y")?, self.open.last()) {
                    (Some(x), Some(y), _) => Position { x, y, z: value("z")?.unwrap_or(0.0) },
                    (None, None, Some(Some(vehicle))) => *vehicle,
                    _ => return Err(format!("the {kind} `{id}` has no `x` and `y`")),
                };
                let samples = self.samples.0.entry((kind, id)).or_default();
                if samples.last().is_some_and(|last| last.step == step) {
                    return Err(format!("this {kind} is listed twice in the step at {seconds} s"));
                }
                samples.push(Sample { step, waypoint: Waypoint { seconds, position }, speed: value("speed")? });
                place = Some(position);
            }
            _ => self.unrecognised.push(offset),
        }
        self.open.push(place);
        Ok(())
    }
}

/// Reads seconds, or `[days:]hh:mm:ss` as SUMO writes with `--human-readable-time`.
fn seconds(text: &str) -> Result<f64, String> {
    let parts: Vec<f64> = text.rsplit(':').map(number).collect::<Result<_, _>>()?;
    match parts.len() {
        1 | 3 | 4 => Ok(parts.iter().zip([1.0, 60.0, 3600.0, 86_400.0]).map(|(part, unit)| part * unit).sum()),
        _ => Err(format!("`{text}` is not a time")),
    }
}
