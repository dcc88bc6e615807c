//! One pair of axes with what is drawn between them.

use anyhow::Result;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Axis, LINE, Style, TEXT};
use crate::render::canvas::{Area, FONT, GRID, Pixel, font, text_width, wrapped};

const EVENT: RGBColor = RGBColor(110, 110, 110);
const EVENT_TEXT: u32 = 17;
/// The most events that are marked. More would hide the curves.
const MAX_EVENTS: usize = 60;
const MAX_EVENT_LINES: usize = 3;

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub interval: Option<[f64; 2]>,
}

impl Point {
    pub fn at(x: f64, y: f64) -> Option<Self> {
        (x.abs() < 1e18 && y.abs() < 1e18).then_some(Self { x, y, interval: None })
    }
}

pub struct Series {
    pub style: Style,
    /// The line breaks at each `None`.
    pub points: Vec<Option<Point>>,
    /// How far the series stands to the side, from -1 to 1, so that no interval hides another.
    pub aside: f64,
}

impl Series {
    pub fn new(style: Style, points: impl IntoIterator<Item = Option<Point>>) -> Self {
        Self { style, points: points.into_iter().collect(), aside: 0.0 }
    }

    /// The heights of its points and of the ends of their intervals.
    pub fn heights(&self) -> impl Iterator<Item = f64> {
        self.points.iter().flatten().flat_map(|point| point.interval.into_iter().flatten().chain([point.y]))
    }
}

/// A rectangle behind the series.
pub struct Bar {
    pub x: [f64; 2],
    pub y: [f64; 2],
    pub colour: RGBColor,
}

#[derive(Default)]
pub struct Panel {
    pub heading: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    pub bars: Vec<Bar>,
    /// The place and the name of each upright line.
    pub events: Vec<(f64, String)>,
    pub has_zero_line: bool,
}

/// The measurements that all panels of a figure share, so that their frames line up.
pub(super) struct Layout {
    pub width: i32,
    left: i32,
    frame: Pixel,
}

impl Layout {
    pub fn of<'a>(panels: impl Iterator<Item = &'a Panel>, width: i32, frame_height: i32) -> Self {
        let left = |panel: &Panel| {
            let numbers = panel.y.vertical_ticks(frame_height).into_iter().map(|tick| text_width(&tick.text, TEXT));
            panel.y_label(frame_height).len() as i32 * (LINE - 3) + numbers.max().unwrap_or(0) + 14
        };
        let left = panels.map(left).max().unwrap_or(0);
        Self { width, left, frame: ((width - left - 18).max(40), frame_height) }
    }

    /// The room above the frames of a row.
    pub fn above(&self, row: &[Panel]) -> i32 {
        10 + row
            .iter()
            .map(|panel| panel.heading_lines(self).len() as i32 * LINE + panel.event_room(self))
            .max()
            .unwrap_or(0)
    }

    pub fn row_height(&self, row: &[Panel]) -> i32 {
        let below = |panel: &Panel| panel.tick_room(self) + panel.x_label(self).len() as i32 * LINE;
        self.above(row) + self.frame.1 + row.iter().map(below).max().unwrap_or(0) + 2
    }
}

impl Panel {
    fn y_label(&self, frame_height: i32) -> Vec<String> {
        wrapped(&self.y.label, TEXT, frame_height + 30)
    }

    fn x_label(&self, layout: &Layout) -> Vec<String> {
        wrapped(&self.x.label, TEXT, layout.frame.0 + 36)
    }

    fn heading_lines(&self, layout: &Layout) -> Vec<String> {
        wrapped(&self.heading, TEXT, layout.frame.0 + 36)
    }

    fn tick_room(&self, layout: &Layout) -> i32 {
        9 + LINE * self.x.horizontal_ticks(layout.frame.0).iter().map(|tick| tick.line + 1).max().unwrap_or(0)
    }

    fn event_offsets(&self, layout: &Layout) -> Vec<(i32, &str)> {
        let places = self.events.iter().map(|(at, name)| (self.x.share(*at), name.as_str()));
        let within = places.filter(|(share, _)| (0.0..=1.0).contains(share));
        let offsets =
            Vec::from_iter(within.map(|(share, name)| ((share * f64::from(layout.frame.0)).round() as i32, name)));
        if offsets.len() > MAX_EVENTS { Vec::new() } else { offsets }
    }

    /// The middle, the line and the text of each event's name that finds room.
    fn event_names(&self, layout: &Layout) -> Vec<(i32, i32, &str)> {
        let mut free_from = [i32::MIN; MAX_EVENT_LINES];
        let placed = self.event_offsets(layout).into_iter().filter_map(|(offset, name)| {
            let half = Some(text_width(name, EVENT_TEXT) / 2).filter(|half| 2 * half <= layout.frame.0)?;
            let middle = offset.clamp(half - 10, layout.frame.0 + 10 - half);
            let line = free_from.iter().position(|from| middle - half >= *from)?;
            free_from[line] = middle + half + 8;
            Some((middle, line as i32, name))
        });
        placed.collect()
    }

    fn event_room(&self, layout: &Layout) -> i32 {
        self.event_names(layout).iter().map(|(_, line, _)| (line + 1) * EVENT_TEXT as i32).max().unwrap_or(0)
    }

    /// `top` is that of the frame, and `edge` is the left edge of the whole panel.
    pub(super) fn draw(&self, area: &Area<'_>, layout: &Layout, (edge, top): Pixel) -> Result<()> {
        let frame = Frame { left: edge + layout.left, top, size: layout.frame };
        for Bar { x, y, colour } in &self.bars {
            let corners = [0, 1]
                .map(|end| frame.pixel([self.x.share(x[end]), self.y.share(y[end])].map(|it| it.clamp(0.0, 1.0))));
            let [(left, bottom), (right, top)] = corners;
            if self.x.share(x[1]) > 0.0 && self.x.share(x[0]) < 1.0 {
                area.draw(&Rectangle::new([(left, top), (right.max(left + 1), bottom)], colour.filled()))?;
            }
        }
        self.draw_axes(area, layout, &frame, edge)?;
        let middle = Pos::new(HPos::Center, VPos::Top);
        for (offset, _) in self.event_offsets(layout) {
            let x = frame.left + offset;
            area.draw(&DashedPathElement::new([(x, top - 3), (x, top + frame.size.1)], 5, 4, EVENT.stroke_width(1)))?;
        }
        for (offset, line, name) in self.event_names(layout) {
            area.draw_text(
                name,
                &font(EVENT_TEXT).pos(middle),
                (frame.left + offset, top - 1 - (line + 1) * EVENT_TEXT as i32),
            )?;
        }
        for (line, text) in (1..).zip(self.heading_lines(layout).iter().rev()) {
            let y = top - self.event_room(layout) - line * LINE;
            area.draw_text(text, &font(TEXT).pos(middle), (frame.left + frame.size.0 / 2, y))?;
        }
        self.series.iter().try_for_each(|series| self.draw_series(area, &frame, series))
    }

    fn draw_axes(&self, area: &Area<'_>, layout: &Layout, frame: &Frame, edge: i32) -> Result<()> {
        let (Frame { left, top, size: (width, height) }, middle) =
            (*frame, font(TEXT).pos(Pos::new(HPos::Center, VPos::Top)));
        let (right, bottom) = (left + width, top + height);
        for tick in self.y.vertical_ticks(height) {
            let y = bottom - tick.offset;
            area.draw(&PathElement::new([(left, y), (right, y)], GRID))?;
            area.draw(&PathElement::new([(left - 4, y), (left, y)], BLACK))?;
            area.draw_text(&tick.text, &font(TEXT).pos(Pos::new(HPos::Right, VPos::Center)), (left - 7, y + 1))?;
        }
        for tick in self.x.horizontal_ticks(width) {
            let (x, half) = (left + tick.offset, text_width(&tick.text, TEXT) / 2);
            area.draw(&PathElement::new([(x, bottom), (x, bottom + 4)], BLACK))?;
            area.draw_text(&tick.text, &middle, (x.min(edge + layout.width - half), bottom + 9 + tick.line * LINE))?;
        }
        area.draw(&PathElement::new([(left, top), (left, bottom), (right, bottom)], BLACK))?;
        if self.has_zero_line {
            area.draw(&PathElement::new([0.0, 1.0].map(|x| frame.pixel([x, self.y.share(0.0)])), BLACK))?;
        }
        for (line, text) in (0..).zip(self.x_label(layout)) {
            area.draw_text(&text, &middle, (left + width / 2, bottom + self.tick_room(layout) + line * LINE + 2))?;
        }
        let upright = (FONT, TEXT).into_font().transform(FontTransform::Rotate270).color(&BLACK).pos(middle.pos);
        for (line, text) in (0..).zip(self.y_label(height)) {
            area.draw_text(&text, &upright, (edge + 2 + line * (LINE - 3), top + height / 2))?;
        }
        Ok(())
    }

    fn draw_series(&self, area: &Area<'_>, frame: &Frame, Series { style, points, aside }: &Series) -> Result<()> {
        let reach = match self.x.categories.len() {
            0 => 11.0 / f64::from(frame.size.0),
            count => 0.35 / count as f64,
        };
        let place = |point: &Point| [self.x.share(point.x) + aside * reach, self.y.share(point.y)];
        for unbroken in points.split(Option::is_none).filter(|_| style.has_line()) {
            for part in clipped(&Vec::from_iter(unbroken.iter().flatten().map(place))) {
                style.draw_line(area, part.into_iter().map(|place| frame.pixel(place)).collect())?;
            }
        }
        for point in points.iter().flatten().filter(|point| is_within(self.x.share(point.x))) {
            let ([x, y], colour) = (place(point), style.colour());
            if let Style::Bars(_, share) = style {
                let (half, zero) = (share * reach, if self.y.is_log { 0.0 } else { self.y.share(0.0) });
                let corners = [[x - half, y], [x + half, zero]].map(|[x, y]| frame.pixel([x, y.clamp(0.0, 1.0)]));
                area.draw(&Rectangle::new(corners, colour.mix(0.4).filled()))?;
                area.draw(&Rectangle::new(corners, colour))?;
            }
            let ends = point.interval.map(|ends| ends.map(|end| self.y.share(end)));
            if let Some(ends) = ends.filter(|[low, high]| *high >= 0.0 && *low <= 1.0) {
                area.draw(&PathElement::new(ends.map(|end| frame.pixel([x, end.clamp(0.0, 1.0)])), colour))?;
                for (x, y) in ends.into_iter().filter(|end| is_within(*end)).map(|end| frame.pixel([x, end])) {
                    area.draw(&PathElement::new([(x - 3, y), (x + 3, y)], colour))?;
                }
            }
            if is_within(y) {
                style.draw_mark(area, frame.pixel([x, y]))?;
            } else if !matches!(style, Style::Line(_) | Style::Solid(_) | Style::Reference) {
                // An arrowhead at the edge stands for a point that the range leaves out.
                let ((x, tip), back) = (frame.pixel([x, y.clamp(0.0, 1.0)]), if y > 1.0 { 6 } else { -6 });
                area.draw(&PathElement::new(
                    [(x - 4, tip + back), (x, tip), (x + 4, tip + back)],
                    colour.stroke_width(2),
                ))?;
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Frame {
    left: i32,
    top: i32,
    size: Pixel,
}

/// A point in a frame, as shares of the frame's width and height.
type Place = [f64; 2];

impl Frame {
    fn pixel(&self, [x, y]: Place) -> Pixel {
        let (width, height) = (f64::from(self.size.0), f64::from(self.size.1));
        (self.left + (x * width).round() as i32, self.top + ((1.0 - y) * height).round() as i32)
    }
}

fn is_within(share: f64) -> bool {
    (-1e-6..=1.0 + 1e-6).contains(&share)
}

/// The parts of a line that are inside the frame, by Liang and Barsky's method.
fn clipped(line: &[Place]) -> Vec<Vec<Place>> {
    let mut parts: Vec<Vec<Place>> =
        Vec::from_iter(line.first().filter(|first| first.iter().all(|it| is_within(*it))).map(|first| vec![*first]));
    for pair in line.windows(2) {
        let (from, to, mut enters, mut leaves) = (pair[0], pair[1], 0.0_f64, 1.0_f64);
        for side in [0, 1].into_iter().filter(|side| !is_within(from[*side]) || !is_within(to[*side])) {
            let [a, b] = [0.0, 1.0].map(|edge| (edge - from[side]) / (to[side] - from[side]));
            (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
        }
        let along = |share: f64| [0, 1].map(|side| from[side] + share * (to[side] - from[side]));
        match parts.last_mut() {
            _ if enters >= leaves => {}
            Some(part) if from.iter().all(|it| is_within(*it)) => part.push(along(leaves)),
            _ => parts.push(vec![along(enters), along(leaves)]),
        }
    }
    parts
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_line_that_leaves_the_frame_keeps_its_slope() {
        let parts = super::clipped(&[[0.0, 0.0], [0.5, 2.0], [0.75, 2.0], [1.0, 0.0]]);
        assert_eq!(parts, [[[0.0, 0.0], [0.25, 1.0]], [[0.875, 1.0], [1.0, 0.0]]]);
    }
}
