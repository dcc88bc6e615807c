//! SUMO's floating car data. A node exists only in the steps that list it.

use std::collections::HashSet;

use indexmap::IndexMap;
use node_agent::Position;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{Format, Trace, TracedNode, ask_for, number};
use crate::input::LineNote;
use crate::mobility::Waypoint;

struct Sample {
    /// Which of the file's steps lists it.
    step: usize,
    waypoint: Waypoint,
    speed: Option<f64>,
}

#[derive(Default)]
struct Data {
    /// By kind of element and id, since a person may share a vehicle's id.
    samples: IndexMap<(&'static str, String), Vec<Sample>>,
    /// The number and the time of the latest step.
    step: Option<(usize, f64)>,
    /// Of the open elements: where each is, if it is a node. A passenger rides there.
    open: Vec<Option<Position>>,
    says_geo: bool,
    /// The offsets of elements that are no nodes.
    strangers: Vec<usize>,
}

pub fn read(text: &str, format: Option<Format>) -> Result<Trace, LineNote> {
    let line_at = |offset: usize| 1 + text.bytes().take(offset).filter(|byte| *byte == b'\n').count();
    let mut data = parse(text).map_err(|(offset, cause)| LineNote::new(line_at(offset), cause))?;
    let first_line = line_at(text.find("<timestep").unwrap_or(0));
    if data.samples.is_empty() {
        return Err(LineNote::new(first_line, "no step lists a vehicle, a person or a container"));
    }
    let mut warnings = Vec::new();
    if let Some(first) = data.strangers.first() {
        let lines = vec![line_at(*first); data.strangers.len()];
        warnings.extend(LineNote::about_all(&lines, "this is no vehicle, person or container, and is left out"));
    }
    let format = format.map_or_else(|| data.guess_format(), Ok).map_err(|cause| LineNote::new(first_line, cause))?;
    if format == Format::SumoGeo {
        let remark = data.project().map_err(|cause| LineNote::new(first_line, cause))?;
        warnings.push(LineNote::new(first_line, remark));
    }
    let mut ids = HashSet::new();
    let nodes = data.samples.into_iter().map(|((kind, id), samples)| {
        follow(&if ids.insert(id.clone()) { id } else { format!("{kind}.{id}") }, &samples)
    });
    Ok(Trace { format, nodes: nodes.collect(), warnings })
}

/// The error has the offset at which it is.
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

/// SUMO repeats its options in the first comment.
fn says_geo(comment: Option<&str>) -> bool {
    let option = comment.and_then(|comment| comment.split_once("<fcd-output.geo")?.1.split(['"', '\'']).nth(1));
    option.is_some_and(|value| node_agent::hosting::parse_switch(value) == Ok(true))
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
            (0, ..) => return Err("not SUMO's floating car data, which begins with `<fcd-export>`".to_owned()),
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
                let samples = self.samples.entry((kind, id)).or_default();
                if samples.last().is_some_and(|last| last.step == step) {
                    return Err(format!("this {kind} is listed twice in the step at {seconds} s"));
                }
                samples.push(Sample { step, waypoint: Waypoint { seconds, position }, speed: value("speed")? });
                place = Some(position);
            }
            _ => self.strangers.push(offset),
        }
        self.open.push(place);
        Ok(())
    }

    fn positions(&self) -> impl Iterator<Item = Position> + Clone {
        self.samples.values().flatten().map(|sample| sample.waypoint.position)
    }

    fn could_be_degrees(&self) -> bool {
        self.positions().all(|place| place.x.abs() <= 180.0 && place.y.abs() <= 90.0)
    }

    /// The comment may have been stripped. A degree is some 100 km, so the speeds give it away.
    fn guess_format(&self) -> Result<Format, String> {
        if self.says_geo || !self.could_be_degrees() {
            return Ok(if self.says_geo { Format::SumoGeo } else { Format::Sumo });
        }
        let moves = self.samples.values().flat_map(|samples| samples.windows(2));
        let (mut by_place, mut by_speed) = (0.0, 0.0);
        for pair in moves.filter(|pair| pair[1].step == pair[0].step + 1) {
            by_place += pair[0]
                .waypoint
                .position
                .distance(Position { z: pair[0].waypoint.position.z, ..pair[1].waypoint.position });
            by_speed += pair[1].speed.unwrap_or(0.0) * (pair[1].waypoint.seconds - pair[0].waypoint.seconds);
        }
        let ([west, east], [south, north]) = self.extent();
        match (by_speed > 1000.0 * by_place && by_place > 0.0, (east - west).max(north - south) >= 1.0) {
            (true, _) => Ok(Format::SumoGeo),
            (false, is_wide) if is_wide || (by_speed > 0.0 && by_place > 0.0) => Ok(Format::Sumo),
            _ => Err(format!("x and y could be metres or degrees: {}", ask_for(Format::Sumo, Format::SumoGeo))),
        }
    }

    fn extent(&self) -> ([f64; 2], [f64; 2]) {
        let range = |axis: fn(Position) -> f64| {
            [f64::min, f64::max].map(|pick| self.positions().map(axis).reduce(pick).unwrap_or(0.0))
        };
        (range(|place| place.x), range(|place| place.y))
    }

    /// Degrees to metres east and north of the south-west corner, at the scale of WGS 84 in the middle of the area.
    fn project(&mut self) -> Result<String, String> {
        const RADIUS: f64 = 6_378_137.0;
        const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_14;
        const MOST_ERROR: f64 = 0.01;
        if !self.could_be_degrees() {
            return Err(
                "x and y are not all longitudes and latitudes: if they are metres, give the format `sumo`".into()
            );
        }
        let ([west, east], [south, north]) = self.extent();
        let middle = f64::midpoint(south, north).to_radians();
        let errors = [south, north].map(|edge| (libm::cos(edge.to_radians()) / libm::cos(middle) - 1.0).abs());
        if east - west > 180.0 || errors.iter().any(|error| *error > MOST_ERROR) {
            return Err("these longitudes and latitudes span too much of the globe for a flat map to be true to 1%: \
                        export them without `--fcd-output.geo`"
                .to_owned());
        }
        let bulge = 1.0 - ECCENTRICITY_SQUARED * libm::sin(middle).powi(2);
        let east_radius = RADIUS / bulge.sqrt() * libm::cos(middle);
        let north_radius = RADIUS * (1.0 - ECCENTRICITY_SQUARED) / (bulge * bulge.sqrt());
        for Position { x, y, .. } in self.samples.values_mut().flatten().map(|sample| &mut sample.waypoint.position) {
            (*x, *y) = ((*x - west).to_radians() * east_radius, (*y - south).to_radians() * north_radius);
        }
        Ok(format!("x and y are degrees, and are projected to metres from longitude {west} and latitude {south}"))
    }
}

/// Seconds, or `[days:]hh:mm:ss` as with `--human-readable-time`.
fn seconds(text: &str) -> Result<f64, String> {
    let parts: Vec<f64> = text.rsplit(':').map(number).collect::<Result<_, _>>()?;
    match parts.len() {
        1 | 3 | 4 => Ok(parts.iter().zip([1.0, 60.0, 3600.0, 86_400.0]).map(|(part, unit)| part * unit).sum()),
        _ => Err(format!("`{text}` is not a time")),
    }
}

/// Across a gap the node waits where it left, and jumps when it returns.
fn follow(id: &str, samples: &[Sample]) -> TracedNode {
    let mut node = TracedNode::entering(id, samples[0].waypoint);
    node.stays.clear();
    for stay in samples.chunk_by(|a, b| b.step == a.step + 1) {
        let (first, last) = (stay[0].waypoint, stay[stay.len() - 1].waypoint);
        node.track.push(first.seconds, node.track.end().position);
        stay.iter().for_each(|sample| node.track.push(sample.waypoint.seconds, sample.waypoint.position));
        node.stays.push((first.seconds, last.seconds));
    }
    node
}
