//! Tells longitude and latitude from metres, and projects them to metres.

use node_agent_core::Position;
use testbed_input::LineNote;

/// The unit of a trace's x and y.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coordinates {
    Metres,
    /// x is the longitude and y the latitude.
    Degrees,
}

impl Coordinates {
    pub const ALL: [(&str, Self); 3] = [("metres", Self::Metres), ("meters", Self::Metres), ("degrees", Self::Degrees)];
}

const SAY_WHICH: &str = "say which with `mobility.coordinates` or `--coordinates`: `metres` or `degrees`";

/// A bounding box: the minimum and the maximum of x, and then of y.
#[derive(Clone, Copy)]
pub struct Extent([[f64; 2]; 2]);

/// A conversion from a trace's x and y to metres.
#[derive(Clone, Copy)]
pub struct Projection {
    origin: [f64; 2],
    metres_per_unit: [f64; 2],
}

impl Extent {
    pub fn of(places: impl Iterator<Item = Position>) -> Self {
        Self::of_values(places.flat_map(|place| [(0, place.x), (1, place.y)]))
    }

    /// The bounding box of values that each come with their axis. Heights are ignored.
    pub fn of_values(values: impl Iterator<Item = (usize, f64)>) -> Self {
        let mut ranges: [Option<[f64; 2]>; 2] = [None; 2];
        for (axis, value) in values.filter(|(axis, _)| *axis < 2) {
            let [min, max] = ranges[axis].unwrap_or([value; 2]);
            ranges[axis] = Some([min.min(value), max.max(value)]);
        }
        Self(ranges.map(Option::unwrap_or_default))
    }

    pub fn span(self) -> f64 {
        self.0.iter().map(|[min, max]| max - min).fold(0.0, f64::max)
    }

    fn farthest(self) -> [f64; 2] {
        self.0.map(|[min, max]| min.abs().max(max.abs()))
    }

    pub fn could_be_degrees(self) -> bool {
        let [x, y] = self.farthest();
        x <= 180.0 && y <= 90.0
    }

    /// Chooses the projection for the unit that the user or the file has `stated`. If no unit is stated and the numbers
    /// could be either, the error asks for the unit.
    pub fn choose_projection(
        self,
        stated: Option<Coordinates>,
        line: usize,
        warnings: &mut Vec<LineNote>,
    ) -> Result<Projection, LineNote> {
        // A city is under a degree wide and a province under five. Nodes on a table top are near the origin.
        let ([x, y], span) = (self.farthest(), self.span());
        let could_be_either = x.max(y) <= 180.0 && x.min(y) <= 90.0 && x.max(y) >= 2.0 && span > 0.0;
        match stated {
            Some(Coordinates::Degrees) => {
                let projection = self.project().map_err(|cause| LineNote::new(line, cause))?;
                let [west, south] = projection.origin.map(|degrees| (degrees * 1e9).round() / 1e9);
                let remark = format!("degrees are projected to metres from longitude {west} and latitude {south}");
                warnings.push(LineNote::new(line, remark));
                return Ok(projection);
            }
            None if could_be_either && span < 1.0 => return Err(ask(line)),
            None if could_be_either && span < 5.0 && x.max(y) > 10.0 * span => {
                warnings.push(LineNote::new(
                    line,
                    format!("x and y are read as metres, but could be degrees: {SAY_WHICH}"),
                ));
            }
            _ => {}
        }
        Ok(Projection::shift([0.0; 2]))
    }

    /// The projection to metres east and north of the south-west corner, at the scale of WGS 84 in the middle of the
    /// area.
    fn project(self) -> Result<Projection, String> {
        const RADIUS: f64 = 6_378_137.0;
        const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_14;
        const MAX_ERROR: f64 = 0.01;
        let Self([[west, east], [south, north]]) = self;
        let ranges = format!("longitudes from {west} to {east} and latitudes from {south} to {north}");
        if !self.could_be_degrees() {
            return Err(format!(
                "there are no {ranges}: they are swapped, or are not degrees. For NMEA's ddmm.mmmm, name the columns \
                 `lat_ddmm` and `lon_ddmm`"
            ));
        }
        let middle = f64::midpoint(south, north).to_radians();
        let errors = [south, north].map(|edge| (libm::cos(edge.to_radians()) / libm::cos(middle) - 1.0).abs());
        if east - west > 180.0 || errors.iter().any(|error| *error > MAX_ERROR) {
            return Err(format!(
                "{ranges} span too much of the globe for a flat map to be true to 1%: \
                 take out any stray fixes, or export the trace in metres"
            ));
        }
        let bulge = 1.0 - ECCENTRICITY_SQUARED * libm::sin(middle).powi(2);
        let east_radius = RADIUS / bulge.sqrt() * libm::cos(middle);
        let north_radius = RADIUS * (1.0 - ECCENTRICITY_SQUARED) / (bulge * bulge.sqrt());
        Ok(Projection { origin: [west, south], metres_per_unit: [east_radius, north_radius].map(f64::to_radians) })
    }
}

pub fn ask(line: usize) -> LineNote {
    LineNote::new(line, format!("x and y could be metres or degrees: {SAY_WHICH}"))
}

impl Projection {
    /// The projection that only subtracts `origin`, for coordinates that are in metres already.
    pub fn shift(origin: [f64; 2]) -> Self {
        Self { origin, metres_per_unit: [1.0; 2] }
    }

    pub fn along(self, axis: usize, value: f64) -> f64 {
        if axis < 2 { (value - self.origin[axis]) * self.metres_per_unit[axis] } else { value }
    }

    pub fn of(self, Position { x, y, z }: Position) -> Position {
        Position { x: self.along(0, x), y: self.along(1, y), z }
    }
}
