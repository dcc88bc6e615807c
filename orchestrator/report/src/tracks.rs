//! A map of where nodes went.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;

use super::render::canvas::{self, Area, FONT, Figure, GRID, font, format_number};

const PLOT_WIDTH: f64 = 1060.0;
const MAX_LABELS: usize = 25;
const COLOURS: [RGBColor; 6] =
    [canvas::BLUE, canvas::VERMILION, canvas::GREEN, canvas::PURPLE, canvas::ORANGE, canvas::SKY];

/// The path that one node took.
pub struct NodePath {
    pub name: String,
    /// Each unbroken part of the path, as points in metres.
    pub segments: Vec<Vec<(f64, f64)>>,
}

struct Map<'a> {
    title: &'a str,
    paths: &'a [NodePath],
    ranges: [std::ops::Range<f64>; 2],
    plot_height: f64,
}

/// Draws the paths to `file`, in the format of its extension.
pub fn write_tracks(title: &str, paths: &[NodePath], file: &Path) -> Result<()> {
    let points = || paths.iter().flat_map(|path| &path.segments).flatten().map(|(x, y)| [*x, *y]);
    let ends = [0, 1]
        .map(|axis| [f64::min, f64::max].map(|pick| points().map(|point| point[axis]).reduce(pick).unwrap_or(0.0)));
    let [width, height] = ends.map(|[min, max]| (max - min).max(1.0) * 1.1);
    // A metre is as long on one axis as on the other.
    let plot_height = (PLOT_WIDTH * height / width).clamp(200.0, 800.0).round();
    let metres_per_pixel = (width / PLOT_WIDTH).max(height / plot_height);
    let range = |[min, max]: [f64; 2], pixels: f64| {
        let (middle, half) = (f64::midpoint(min, max), pixels * metres_per_pixel / 2.0);
        middle - half..middle + half
    };
    let map = Map { title, paths, ranges: [range(ends[0], PLOT_WIDTH), range(ends[1], plot_height)], plot_height };
    map.image()?.save([file])
}

impl Figure for Map<'_> {
    fn size(&self) -> (u32, u32) {
        (PLOT_WIDTH as u32 + 140, self.plot_height as u32 + 130)
    }

    fn draw(&self, area: &Area<'_>) -> Result<()> {
        area.draw_text(self.title, &font(24), (110, 10))?;
        area.draw_text(&format!("{} nodes; a dot marks where each starts", self.paths.len()), &font(16), (110, 42))?;
        let mut chart = ChartBuilder::on(area)
            .margin_top(72)
            .margin_left(10)
            .margin_right(30)
            .y_label_area_size(100)
            .x_label_area_size(58)
            .build_cartesian_2d(self.ranges[0].clone(), self.ranges[1].clone())?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(GRID)
            .y_labels(self.plot_height as usize / 70)
            .x_label_formatter(&format_number)
            .y_label_formatter(&format_number)
            .label_style((FONT, 16))
            .axis_desc_style((FONT, 17))
            .x_desc("x (m)")
            .y_desc("y (m)")
            .draw()?;
        for (NodePath { segments, .. }, colour) in self.paths.iter().zip(COLOURS.iter().cycle()) {
            for segment in segments {
                let mut pixels: Vec<(i32, i32)> = segment.iter().map(|point| chart.backend_coord(point)).collect();
                pixels.dedup();
                area.draw(&PathElement::new(pixels, colour))?;
            }
        }
        let mut labelled: Vec<(i32, i32)> = Vec::new();
        for (NodePath { name, segments }, colour) in self.paths.iter().zip(COLOURS.iter().cycle()) {
            let Some((x, y)) = segments.iter().flatten().next().map(|start| chart.backend_coord(start)) else {
                continue;
            };
            area.draw(&Circle::new((x, y), 4, colour.filled()))?;
            let is_clear = |(other_x, other_y): &(i32, i32)| (x - other_x).abs() > 60 || (y - other_y).abs() > 15;
            if self.paths.len() <= MAX_LABELS && labelled.iter().all(is_clear) {
                labelled.push((x, y));
                area.draw_text(name, &font(15), (x + 6, y - 18))?;
            }
        }
        Ok(())
    }
}
