//! How a series looks. Each has its own mark and dashes as well as its colour, so that grey print tells them apart.

use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use crate::render::canvas::{self, Area, Pixel};

/// Okabe and Ito's colours come first, and then Paul Tol's and darker shades.
const COLOURS: [RGBColor; 21] = [
    BLACK,
    canvas::ORANGE,
    canvas::BLUE,
    canvas::GREEN,
    canvas::VERMILION,
    canvas::PURPLE,
    canvas::SKY,
    RGBColor(51, 34, 136),
    RGBColor(153, 153, 51),
    RGBColor(136, 34, 85),
    RGBColor(68, 170, 153),
    RGBColor(170, 68, 153),
    RGBColor(17, 119, 51),
    RGBColor(204, 102, 119),
    RGBColor(119, 119, 119),
    RGBColor(204, 51, 17),
    RGBColor(238, 51, 119),
    RGBColor(102, 166, 30),
    RGBColor(140, 86, 20),
    RGBColor(51, 102, 255),
    RGBColor(0, 95, 115),
];
/// The protocols that have a number of their own. The order keeps those apart that are often compared.
const PROTOCOLS: [&str; 15] = [
    "aodv", "amr", "qmrs", "olsr", "dsr", "aomdv", "gpsr", "da-aodv", "da-aodvm", "dymo", "dsdv", "qaodv", "c-qaodv",
    "cell", "ideal",
];

/// The number of each protocol's series, which follows from its name and so is the same in every study. The other names
/// share the remaining colours. If two of them meet in one, the later in the alphabet takes the next.
pub fn series_numbers(names: &[String]) -> Vec<usize> {
    let (own, spare) = (PROTOCOLS.len(), COLOURS.len() - PROTOCOLS.len());
    let (mut numbers, mut taken) = (vec![0; names.len()], Vec::new());
    let mut order = Vec::from_iter(0..names.len());
    order.sort_by_key(|index| &names[*index]);
    for index in order {
        numbers[index] = PROTOCOLS.iter().position(|known| *known == names[index]).unwrap_or_else(|| {
            let stem = std::path::Path::new(&names[index]).file_stem().unwrap_or_default().as_encoded_bytes();
            let hash = stem.iter().fold(0, |hash, byte| (hash * 31 + usize::from(*byte)) % 1009);
            let number = |step: usize| own + (hash + step) % spare + step / spare * COLOURS.len();
            let free = (0..).map(number).find(|number| !taken.contains(number)).unwrap_or(own);
            taken.push(free);
            free
        });
    }
    numbers
}
/// The lengths of a dash and of a gap. Only the first series has none.
const DASHES: [(i32, i32); 4] = [(10, 5), (3, 3), (18, 4), (6, 3)];
const REFERENCE: RGBColor = RGBColor(185, 185, 185);
/// A circle, a square, a triangle, a diamond and a wedge. They are filled and hollow in turn.
const MARKS: [&[Pixel]; 5] = [
    &[],
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -6), (6, 5), (-6, 5)],
    &[(0, -6), (6, 0), (0, 6), (-6, 0)],
    &[(0, 6), (6, -5), (-6, -5)],
];

/// A number stands for the colour, the dashes and the mark of that series.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    MarkedLine(usize),
    Marks(usize),
    Line(usize),
    /// Bars from zero, of which each takes this share of a category's room.
    Bars(usize, f64),
    Solid(RGBColor),
    Dots(RGBColor),
    Triangles,
    /// A broad grey line behind the others.
    Reference,
    Block(RGBColor),
}

impl Style {
    pub(super) fn colour(self) -> RGBColor {
        match self {
            Self::MarkedLine(number) | Self::Marks(number) | Self::Line(number) | Self::Bars(number, _) => {
                COLOURS[number % COLOURS.len()]
            }
            Self::Solid(colour) | Self::Dots(colour) | Self::Block(colour) => colour,
            Self::Triangles => BLACK,
            Self::Reference => REFERENCE,
        }
    }

    pub(super) fn has_line(self) -> bool {
        matches!(self, Self::MarkedLine(_) | Self::Line(_) | Self::Solid(_) | Self::Reference)
    }

    pub(super) fn sample_width(self) -> i32 {
        if self.has_line() { 38 } else { 14 }
    }

    pub(super) fn draw_sample(self, area: &Area<'_>, (x, y): Pixel) -> Result<()> {
        self.draw_line(area, vec![(x, y), (x + self.sample_width(), y)])?;
        self.draw_mark(area, (x + self.sample_width() / 2, y))
    }

    /// A line of one point is drawn as a dot, or a stroke for a reference, so that it shows.
    pub(super) fn draw_line(self, area: &Area<'_>, mut points: Vec<Pixel>) -> Result<()> {
        points.dedup();
        let stroke = self.colour().stroke_width(if self == Self::Reference { 5 } else { 2 });
        let dashes = match self {
            Self::MarkedLine(number @ 1..) | Self::Line(number @ 1..) => Some(DASHES[(number - 1) % DASHES.len()]),
            _ => None,
        };
        match (&points[..], dashes) {
            _ if !self.has_line() => {}
            ([], _) => {}
            (&[(x, y)], _) if self == Self::Reference => {
                area.draw(&PathElement::new([(x - 20, y), (x + 20, y)], stroke))?
            }
            (&[point], _) => area.draw(&Circle::new(point, 2, self.colour().filled()))?,
            (_, Some((dash, gap))) => area.draw(&DashedPathElement::new(points, dash, gap, stroke))?,
            (_, None) => area.draw(&PathElement::new(points, stroke))?,
        }
        Ok(())
    }

    pub(super) fn draw_mark(self, area: &Area<'_>, (x, y): Pixel) -> Result<()> {
        let fill = self.colour().filled();
        match self {
            Self::MarkedLine(number) | Self::Marks(number) | Self::Bars(number, _) => {
                match MARKS[number % MARKS.len()] {
                    [] => area.draw(&Circle::new((x, y), 5, fill))?,
                    corners => {
                        area.draw(&Polygon::new(Vec::from_iter(corners.iter().map(|(dx, dy)| (x + dx, y + dy))), fill))?
                    }
                }
                if number / MARKS.len() % 2 == 1 {
                    area.draw(&Circle::new((x, y), 2, WHITE.filled()))?;
                }
            }
            Self::Dots(_) => area.draw(&Circle::new((x, y), 3, fill))?,
            Self::Triangles => area.draw(&TriangleMarker::new((x, y), 6, fill))?,
            Self::Block(_) => area.draw(&Rectangle::new([(x - 7, y - 7), (x + 7, y + 7)], fill))?,
            Self::Line(_) | Self::Solid(_) | Self::Reference => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    fn numbers(names: &str) -> Vec<usize> {
        super::series_numbers(&Vec::from_iter(names.split(' ').map(str::to_owned)))
    }

    #[test]
    fn a_protocol_keeps_its_look_in_other_company_and_no_two_share_one() {
        assert_eq!(numbers("qmrs mine.py aodv")[..2], numbers("olsr aodv dsr qmrs a/mine.py")[3..]);
        let many = numbers("aodv a b c d e f g h i j k l m n");
        assert_eq!(std::collections::HashSet::<&usize>::from_iter(&many).len(), many.len());
    }
}
