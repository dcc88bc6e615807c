//! Latitudes and longitudes as GPS receivers write them: with a hemisphere's letter, and as NMEA's `ddmm.mmmm`.

use testbed_input::table::{Cells, Table, is_missing, is_numeric};

use super::headings::{NodeColumns, says_nmea};

/// The letters of the positive and the negative hemisphere, for the longitude and then for the latitude.
const LETTERS: [[char; 2]; 2] = [['E', 'W'], ['N', 'S']];

/// The sign that a hemisphere's letter or name stands for. `axis` is 0 for the longitude and 1 for the latitude.
pub fn sign(word: &str, axis: usize) -> Option<f64> {
    let names = [["east", "west"], ["north", "south"]][axis];
    let side = names.iter().position(|name| [*name, &name[..1]].iter().any(|it| it.eq_ignore_ascii_case(word)))?;
    Some([1.0, -1.0][side])
}

/// Converts `ddmm.mmmm`, which is whole degrees and then minutes, to degrees.
pub fn from_minutes(value: f64) -> Result<f64, String> {
    match value % 100.0 {
        minutes if minutes.abs() < 60.0 => Ok((value / 100.0).trunc() + minutes / 60.0),
        _ => Err(format!("`{value}` is not in degrees and minutes (ddmm.mmmm), since it has 60 minutes or more")),
    }
}

/// Splits a cell such as `4807.038 N` or `W 11.5°` into its number and the sign of its letter.
fn without_letter(cell: &str, axis: usize) -> (&str, Option<f64>) {
    let is_letter = |c: char| LETTERS[axis].contains(&c.to_ascii_uppercase());
    let (number, letter) = match (cell.strip_suffix(is_letter), cell.strip_prefix(is_letter)) {
        (Some(number), _) => (number, &cell[number.len()..]),
        (None, Some(number)) => (number, &cell[..1]),
        (None, None) => (cell, ""),
    };
    let number = number.trim_matches([' ', '°']);
    if is_numeric(number) { (number, sign(letter, axis)) } else { (cell, None) }
}

/// How a table writes its longitudes and latitudes.
#[derive(Default)]
pub struct Notation {
    /// The columns that have the hemispheres of the longitude and of the latitude.
    pub hemispheres: Option<[usize; 2]>,
    pub is_nmea: bool,
}

impl Notation {
    /// Finds the notation in the first row that has a fix.
    pub fn of(table: &Table<'_>, node: &NodeColumns) -> Self {
        let places = node.place.map(|column| column.index);
        let has_fix = |cells: &Cells<'_>| {
            let is_angle = |cell: &str| cell.contains(|c: char| ('1'..='9').contains(&c));
            places.iter().all(|index| cells.get(*index).is_some_and(|cell| is_angle(cell)))
        };
        let Some((cells, _)) = table.rows().flatten().find(|(cells, _)| has_fix(cells)) else { return Self::default() };
        let hemisphere = |axis: usize| {
            let is_named = |index: &usize| {
                let heading = table.headings[*index].to_lowercase().replace(|c: char| !c.is_alphabetic(), "");
                [["lon", "ew", "east"], ["lat", "ns", "north"]][axis].iter().any(|start| heading.starts_with(start))
            };
            let mut candidates = (0..table.headings.len()).filter(is_named).chain([places[axis] + 1]);
            candidates.find(|index| cells.get(*index).is_some_and(|cell| sign(cell, axis).is_some()))
        };
        let hemispheres = hemisphere(0).zip(hemisphere(1)).map(Into::into);
        let angles = [0, 1].map(|axis| without_letter(&cells[places[axis]], axis));
        let has_letters = hemispheres.is_some() || angles.iter().all(|(_, sign)| sign.is_some());
        // Degrees have at most three whole digits, and NMEA pads its numbers to four and five.
        let is_long = |number: &str| {
            let whole = number.bytes().take_while(u8::is_ascii_digit).count();
            whole >= 4 || number[..whole].parse().is_ok_and(|degrees: u32| degrees > 180)
        };
        let is_nmea = (has_letters && angles.iter().any(|(number, _)| is_long(number)))
            || places.iter().any(|index| says_nmea(&table.headings[*index]));
        Self { hemispheres, is_nmea }
    }

    /// Reads the angle in `cell` as degrees. `number` reads its digits.
    pub fn degrees(
        &self,
        (cell, axis): (&str, usize),
        cells: &Cells<'_>,
        number: impl FnOnce(&str) -> Result<f64, String>,
    ) -> Result<f64, String> {
        let (digits, own_sign) = without_letter(cell, axis);
        let value = number(digits)?;
        let side = match self.hemispheres.map(|columns| cells.get(columns[axis]).map_or("", |cell| cell)) {
            Some(word) if value != 0.0 || !is_missing(word) => {
                let [plus, minus] = LETTERS[axis];
                Some(sign(word, axis).ok_or_else(|| format!("`{word}` is not the hemisphere {plus} or {minus}"))?)
            }
            _ => own_sign,
        };
        let value = match side {
            Some(side) if side > 0.0 && value < 0.0 => return Err(format!("`{cell}` contradicts its hemisphere")),
            Some(side) => side * value.abs(),
            None => value,
        };
        if self.is_nmea { from_minutes(value) } else { Ok(value) }
    }
}
