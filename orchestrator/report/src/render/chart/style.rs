//! How a series looks. Each has its own mark and dashes as well as its colour, so that grey print tells them apart.

use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use crate::render::canvas::{self, Area, Pixel};

const COLOURS: [RGBColor; 7] =
    [BLACK, canvas::ORANGE, canvas::BLUE, canvas::GREEN, canvas::VERMILION, canvas::PURPLE, canvas::SKY];
/// The lengths of a dash and of a gap.
const DASHES: [Option<(i32, i32)>; 4] = [None, Some((10, 5)), Some((3, 3)), Some((18, 4))];
const REFERENCE: RGBColor = RGBColor(185, 185, 185);
/// A circle, a square, a triangle, a diamond and a wedge. They are filled at first, and then hollow.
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
            Self::MarkedLine(number) | Self::Marks(number) | Self::Line(number) => COLOURS[number % COLOURS.len()],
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
        let dashes =
            if let Self::MarkedLine(number) | Self::Line(number) = self { DASHES[number % DASHES.len()] } else { None };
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
            Self::MarkedLine(number) | Self::Marks(number) => {
                match MARKS[number % MARKS.len()] {
                    [] => area.draw(&Circle::new((x, y), 5, fill))?,
                    corners => {
                        area.draw(&Polygon::new(Vec::from_iter(corners.iter().map(|(dx, dy)| (x + dx, y + dy))), fill))?
                    }
                }
                if number >= MARKS.len() {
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
