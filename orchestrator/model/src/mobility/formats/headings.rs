//! Recognises the headings of a table of positions, and finds the column for each role.

use node_agent_core::hosting::nearest_word;
use testbed_input::LineNote;
use testbed_input::table::unknown_column;
use testbed_input::times::unit_seconds;

use super::degrees::Coordinates;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Time,
    Date,
    Id,
    X,
    Y,
    Z,
    Latitude,
    Longitude,
    Speed,
}

/// The accepted headings for each role, without case or punctuation, and with the likeliest first.
const NAMES: [(Role, &str); 9] = [
    (Role::Time, "time t timestep simtime timestamp datetime basedatetime gpstime unixtime epoch utc ts seconds sec"),
    (Role::Date, "date"),
    (
        Role::Id,
        "node nodeid vehicle vehicleid vehid host hostid device deviceid mmsi id taxi user agent uav drone name \
         car bus truck ship vessel robot phone tag animal station track",
    ),
    (Role::X, "x posx xpos positionx xposition xcoord xcoordinate coordx localx easting east"),
    (Role::Y, "y posy ypos positiony yposition ycoord ycoordinate coordy localy northing north"),
    (Role::Z, "z posz zpos positionz zposition zcoord zcoordinate coordz localz altitude alt elevation ele height"),
    (Role::Latitude, "latitude lat gpslat gpslatitude locationlat"),
    (Role::Longitude, "longitude lon long lng gpslon gpslongitude locationlong"),
    (Role::Speed, "speed"),
];
/// The kinds of node in SUMO, which puts a kind in front of each heading.
const KINDS: [&str; 3] = ["vehicle", "person", "container"];
const EXPECTED: &str = "a table of positions has `time`, `id`, and either `x` and `y` or `latitude` and `longitude`";

#[derive(Clone, Copy)]
pub struct Column {
    pub index: usize,
    /// The column's unit in seconds or in metres, if its heading gives a unit.
    pub unit: Option<f64>,
}

/// The columns of one node in a row. A row from SUMO has a set of columns for each kind of node.
pub struct NodeColumns {
    pub kind: &'static str,
    pub id: Option<Column>,
    pub place: [Column; 2],
    pub height: Option<Column>,
    pub speed: Option<Column>,
}

/// The headings that may name something other than the node, such as the row.
const VAGUE_IDS: [&str; 2] = ["id", "name"];
/// The rank of a heading that is taken for the id only because it ends in `id`.
const GUESS: usize = usize::MAX;

pub struct Columns {
    pub time: Option<Column>,
    /// The column of the date, for a time column that has only the time of day.
    pub date: Option<Column>,
    pub nodes: Vec<NodeColumns>,
    pub are_degrees: bool,
    pub is_of_sumo: bool,
    /// Whether any column is unrecognised.
    pub has_others: bool,
    /// The heading that is read for each role, such as "time from `t`, id from `car`".
    pub description: String,
}

#[derive(Clone)]
struct Heading<'a> {
    text: &'a str,
    index: usize,
    role: Role,
    /// The heading's priority. Of two headings with the same role, the lower rank is taken.
    rank: usize,
    kind: &'static str,
    unit: String,
}

fn recognise(index: usize, text: &str, is_of_sumo: bool) -> Option<Heading<'_>> {
    let lower = text.to_lowercase();
    let (name, unit) = lower.split_once(['(', '[']).unwrap_or((&lower, ""));
    let words = Vec::from_iter(name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()));
    let kind = KINDS.into_iter().find(|kind| words.len() > 1 && words[0] == *kind);
    let words = &words[usize::from(kind.is_some() || words[..].starts_with(&["timestep", "time"]))..];
    let named = |words: &[&str]| {
        let name = words.concat();
        NAMES.iter().find_map(|(role, names)| Some((*role, names.split(' ').position(|known| known == name)?)))
    };
    let unit = unit.trim_matches([')', ']', ' ']);
    let ((role, rank), unit) = match (named(words), words.split_last()?) {
        (Some(found), _) => (found, unit),
        (None, (&"id", rest)) => (named(rest).filter(|(role, _)| *role == Role::Id).unwrap_or((Role::Id, GUESS)), ""),
        (None, (last, rest)) => {
            let found = named(rest).filter(|(role, _)| scale(*role, last).is_some());
            found.map(|found| (found, *last)).or_else(|| text.ends_with("ID").then_some(((Role::Id, GUESS), "")))?
        }
    };
    // In SUMO's tables `vehicle_id` names the node; elsewhere it outranks a bare `id`, which may count the rows.
    let rank = if kind.is_some() && role == Role::Id && words == ["id"] { 0 } else { rank };
    Some(Heading {
        text,
        index,
        role,
        rank,
        kind: kind.filter(|_| is_of_sumo).unwrap_or_default(),
        unit: unit.to_owned(),
    })
}

/// The factor for a unit, or `None` if the role has no such unit. `Some(None)` leaves the numbers as they are.
fn scale(role: Role, unit: &str) -> Option<Option<f64>> {
    let factor = match (role, unit) {
        (_, "") | (Role::Speed, "m/s") | (Role::Time | Role::Date, "utc" | "gmt" | "local" | "iso" | "unix") => {
            return Some(None);
        }
        (Role::Time | Role::Date, pattern) if pattern.contains(':') || pattern.contains("yy") => return Some(None),
        (Role::Latitude | Role::Longitude, "deg" | "degrees" | "°" | "dd" | "wgs84") => return Some(None),
        (Role::Latitude | Role::Longitude, unit) if is_nmea_unit(unit) => return Some(None),
        (Role::Time, _) => unit_seconds(unit)?,
        (Role::X | Role::Y | Role::Z, "m" | "metres" | "meters") => 1.0,
        (Role::X | Role::Y | Role::Z, "km") => 1e3,
        (Role::X | Role::Y | Role::Z, "cm") => 1e-2,
        (Role::X | Role::Y | Role::Z, "mm") => 1e-3,
        (Role::X | Role::Y | Role::Z, "ft" | "feet") => 0.3048,
        _ => return None,
    };
    Some(Some(factor))
}

/// Whether a unit says that a coordinate is in degrees and minutes.
fn is_nmea_unit(unit: &str) -> bool {
    unit == "nmea" || unit.starts_with("ddmm") || unit.starts_with("dddmm")
}

/// Whether a heading of a coordinate has NMEA's form as its unit.
pub fn says_nmea(heading: &str) -> bool {
    recognise(0, heading, false).is_some_and(|heading| is_nmea_unit(&heading.unit))
}

/// Whether a header has both x and y, and latitude and longitude.
pub fn has_two_places(headings: &[String]) -> bool {
    let (known, _) = recognise_all(headings);
    [Role::X, Role::Y, Role::Latitude, Role::Longitude].iter().all(|role| known.iter().any(|it| it.role == *role))
}

/// Leaves only the `wanted` kind of place among the headings, and returns a warning that names both kinds.
fn keep_one_place(known: &mut Vec<Heading<'_>>, wanted: Coordinates) -> String {
    let is_flat = |heading: &Heading<'_>| {
        // A `z` goes with its x and y, and an altitude goes with either kind of place.
        matches!(heading.role, Role::X | Role::Y) || (heading.role == Role::Z && heading.text.contains(['z', 'Z']))
    };
    let is_angle = |heading: &Heading<'_>| matches!(heading.role, Role::Latitude | Role::Longitude);
    let list = |is_listed: &dyn Fn(&Heading<'_>) -> bool| {
        Vec::from_iter(known.iter().filter(|it| is_listed(it)).map(|it| format!("`{}`", it.text))).join(", ")
    };
    let (read, left_out, other) = match wanted {
        Coordinates::Metres => (list(&is_flat), list(&is_angle), "degrees"),
        Coordinates::Degrees => (list(&is_angle), list(&is_flat), "metres"),
    };
    known.retain(|heading| if wanted == Coordinates::Metres { !is_angle(heading) } else { !is_flat(heading) });
    format!("the columns {read} are read and {left_out} are left out: `coordinates: {other}` says otherwise")
}

fn recognise_all(headings: &[String]) -> (Vec<Heading<'_>>, bool) {
    let is_of_sumo = headings.iter().any(|heading| heading.eq_ignore_ascii_case("timestep_time"));
    (headings.iter().enumerate().filter_map(|(index, text)| recognise(index, text, is_of_sumo)).collect(), is_of_sumo)
}

/// Whether a line names both coordinates.
pub fn is_header(headings: &[String]) -> bool {
    let (known, _) = recognise_all(headings);
    let has = |role: Role| known.iter().any(|heading| heading.role == role);
    let has_place = (has(Role::X) && has(Role::Y)) || (has(Role::Latitude) && has(Role::Longitude));
    // A title may speak of "x and y" too.
    has_place && (has(Role::Time) || has(Role::Date) || has(Role::Id) || headings.len() == known.len())
}

/// Warns of each name in the user's `columns` that is not read. A misspelt `height` would otherwise flatten the trace.
pub fn warnings_of_unknown_names(columns: &[String], also_read: Vec<usize>) -> impl Iterator<Item = String> {
    let (known, is_of_sumo) = recognise_all(columns);
    let is_read = move |index: usize| {
        known.iter().any(|heading| heading.index == index && (is_of_sumo || heading.role != Role::Speed))
    };
    let names = || NAMES.iter().filter(|(role, _)| *role != Role::Speed).flat_map(|(_, names)| names.split(' '));
    let unread = columns.iter().enumerate().filter(move |(index, _)| !is_read(*index) && !also_read.contains(index));
    unread.filter_map(move |(_, name)| unknown_column(name, names()))
}

impl Columns {
    /// Finds the columns in a header. If it has two kinds of place, the `wanted` kind is read. Errors and warnings
    /// refer to `line`.
    pub fn find(
        headings: &[String],
        wanted: Coordinates,
        line: usize,
        warnings: &mut Vec<LineNote>,
    ) -> Result<Self, LineNote> {
        let (mut known, is_of_sumo) = recognise_all(headings);
        if has_two_places(headings) {
            warnings.push(LineNote::new(line, keep_one_place(&mut known, wanted)));
        }
        known.sort_by_key(|heading| heading.rank);
        let has_width = headings.iter().any(|heading| heading.to_lowercase().starts_with("width"));
        let mut taken = Vec::new();
        let mut take = |role: Role, kind: &str| -> Result<Option<Column>, LineNote> {
            let mut candidates = known.iter().filter(|heading| heading.role == role && heading.kind == kind);
            let Some(Heading { text, index, unit, rank, .. }) = candidates.next() else { return Ok(None) };
            let is_vague = *rank == GUESS || VAGUE_IDS.contains(&&*text.to_lowercase());
            let remark = match candidates.find(|other| other.rank != GUESS || is_vague) {
                Some(other) => Some(format!("`{text}` is read and `{}` is left out", other.text)),
                None if *rank == GUESS => Some(format!("`{text}` is read as the node's id")),
                None if has_width && text.to_lowercase().starts_with("height") => {
                    Some(format!("`{text}` is read as the height above the ground, and not as a size"))
                }
                None => None,
            };
            warnings.extend(remark.map(|remark| LineNote::new(line, format!("{remark}: `columns` can say otherwise"))));
            taken.push(format!("{} from `{text}`", format!("{role:?}").to_lowercase()));
            let unit = scale(role, unit).ok_or_else(|| LineNote::new(line, format!("`{text}` has an unknown unit")))?;
            Ok(Some(Column { index: *index, unit }))
        };
        let (time, date) = (take(Role::Time, "")?, take(Role::Date, "")?);
        let (mut nodes, mut are_degrees) = (Vec::new(), false);
        for kind in [""].into_iter().chain(KINDS) {
            let flat = take(Role::X, kind)?.zip(take(Role::Y, kind)?);
            let place =
                if flat.is_some() { flat } else { take(Role::Longitude, kind)?.zip(take(Role::Latitude, kind)?) };
            let Some(place) = place else { continue };
            are_degrees |= flat.is_none();
            let speed = if is_of_sumo { take(Role::Speed, kind)? } else { None };
            nodes.push(NodeColumns {
                kind,
                id: take(Role::Id, kind)?,
                place: place.into(),
                height: take(Role::Z, kind)?,
                speed,
            });
        }
        let columns = Self {
            time: time.or(date),
            date: date.filter(|_| time.is_some()),
            nodes,
            are_degrees,
            is_of_sumo,
            has_others: known.len() < headings.len(),
            description: taken.join(", "),
        };
        let unrecognised =
            headings.iter().enumerate().filter(|(index, _)| known.iter().all(|known| known.index != *index));
        columns
            .check(unrecognised.map(|(_, text)| text.as_str()).collect())
            .map_err(|cause| LineNote::new(line, cause))?;
        Ok(columns)
    }

    /// Refuses a header that lacks columns by mistake. Without a time the nodes stand still, and without an id there is
    /// one node, and a typo must cause neither.
    fn check(&self, mut unrecognised: Vec<&str>) -> Result<(), String> {
        unrecognised.retain(|text| !text.is_empty());
        let lacks_id = self.nodes.iter().any(|node| node.id.is_none());
        let missing = match (self.nodes.is_empty(), self.time.is_none(), lacks_id) {
            (true, ..) => "the coordinates are",
            (_, true, true) => "the time and the id are",
            (_, true, _) if unrecognised.iter().any(|text| nearest_word(text, ["time"]).is_some()) => "the time is",
            _ => return Ok(()),
        };
        Err(format!("{missing} missing: {EXPECTED}. Name the file's own in `columns`, in order"))
    }
}
