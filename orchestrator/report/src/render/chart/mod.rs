//! A figure of panels under one title and one legend. It knows nothing of runs or studies.

mod axis;
mod panel;
mod style;

use anyhow::Result;
pub use axis::Axis;
pub use panel::{Bar, Panel, Point, Series};
use plotters::style::text_anchor::{HPos, Pos, VPos};
pub use style::{Style, series_numbers};

use super::canvas::{Area, Figure, PIXELS_PER_POINT, font, text_width, wrapped};

/// The sizes of text. In print they come to about 8 points, and 10 for a title.
const TEXT: u32 = 19;
const TITLE: u32 = 25;
const LINE: i32 = 22;
const SCREEN_WIDTH: i32 = 1200;
const MIN_PANEL_WIDTH: i32 = 330;

/// The width of a figure, which is either for a screen or for print.
#[derive(Clone, Copy)]
pub struct Width {
    pub points: Option<f64>,
}

impl Width {
    fn pixels(self) -> i32 {
        self.points.map_or(SCREEN_WIDTH, |points| (points.clamp(100.0, 2000.0) * PIXELS_PER_POINT) as i32)
    }

    /// The number of panels that go side by side, of so many in all.
    pub fn columns_for(self, panels: usize) -> usize {
        let most = (self.pixels() / MIN_PANEL_WIDTH).max(1) as usize;
        panels.div_ceil(panels.div_ceil(most).max(1)).max(1)
    }
}

pub struct Chart {
    pub width: Width,
    pub title: Option<String>,
    /// The lines under the title.
    pub notes: Vec<String>,
    pub legend: Vec<(String, Style)>,
    /// The rows of panels. A row may be shorter than the longest.
    pub rows: Vec<Vec<Panel>>,
}

impl Chart {
    fn margin(&self) -> i32 {
        if self.is_for_print() { 2 } else { 16 }
    }

    fn inner_width(&self) -> i32 {
        self.width.pixels() - 2 * self.margin()
    }

    /// Each line of the title and the notes, with the size of its text.
    fn header(&self) -> Vec<(String, u32)> {
        let texts = self.title.iter().map(|title| (title, TITLE)).chain(self.notes.iter().map(|note| (note, TEXT)));
        texts
            .flat_map(|(text, size)| wrapped(text, size, self.inner_width()).into_iter().map(move |line| (line, size)))
            .collect()
    }

    /// The line of each entry of the legend, and its distance from the left.
    fn legend_places(&self) -> Vec<(i32, i32)> {
        let (mut line, mut left) = (0, 0);
        let place = |(name, style): &(String, Style)| {
            let width = style.sample_width() + 6 + text_width(name, TEXT);
            if left > 0 && left + width > self.inner_width() {
                (line, left) = (line + 1, 0);
            }
            left += width + 14;
            (line, left - width - 14)
        };
        self.legend.iter().map(place).collect()
    }

    fn legend_top(&self) -> i32 {
        self.margin() + self.header().iter().map(|(_, size)| *size as i32 + 5).sum::<i32>()
    }

    fn panels_top(&self) -> i32 {
        self.legend_top() + self.legend_places().last().map_or(0, |(line, _)| (line + 1) * LINE + 4)
    }

    fn layout(&self) -> panel::Layout {
        let columns = self.rows.iter().map(Vec::len).max().unwrap_or(1).max(1);
        let width = self.inner_width() / columns as i32;
        let most = if self.is_for_print() || self.rows.len() > 1 { 270 } else { 340 };
        panel::Layout::of(self.rows.iter().flatten(), width, (width / 2).clamp(210, most))
    }
}

impl Figure for Chart {
    fn is_for_print(&self) -> bool {
        self.width.points.is_some()
    }

    fn size(&self) -> (u32, u32) {
        let layout = self.layout();
        let panels: i32 = self.rows.iter().map(|row| layout.row_height(row)).sum();
        (self.width.pixels() as u32, (self.panels_top() + panels + self.margin()) as u32)
    }

    fn draw(&self, area: &Area<'_>) -> Result<()> {
        let (margin, mut top) = (self.margin(), self.margin());
        for (line, size) in self.header() {
            area.draw_text(&line, &font(size), (margin, top + 2))?;
            top += size as i32 + 5;
        }
        for ((name, style), (line, left)) in self.legend.iter().zip(self.legend_places()) {
            let (x, y) = (margin + left, top + line * LINE + LINE / 2 + 2);
            style.draw_sample(area, (x, y))?;
            area.draw_text(
                name,
                &font(TEXT).pos(Pos::new(HPos::Left, VPos::Center)),
                (x + style.sample_width() + 6, y + 1),
            )?;
        }
        let (layout, mut top) = (self.layout(), self.panels_top());
        for row in &self.rows {
            for (column, panel) in row.iter().enumerate() {
                panel.draw(area, &layout, (margin + column as i32 * layout.width, top + layout.above(row)))?;
            }
            top += layout.row_height(row);
        }
        Ok(())
    }
}
