//! What every plot shares: the font, the colours, and drawing as SVG.

use anyhow::{Result, anyhow};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::{FontStyle, register_font};

use super::image::Image;

/// PNG and PDF files always have the first font. A browser falls back on the second.
pub const FONT: &str = "DejaVu Sans, sans-serif";
/// The scale of a figure that has a width in print.
pub const PIXELS_PER_POINT: f64 = 2.0;
pub const GRID: RGBColor = RGBColor(225, 225, 225);

// These colours are Okabe and Ito's palette, which colour-blind readers can tell apart.
pub const BLUE: RGBColor = RGBColor(0, 114, 178);
pub const GREEN: RGBColor = RGBColor(0, 158, 115);
pub const PURPLE: RGBColor = RGBColor(204, 121, 167);
pub const SKY: RGBColor = RGBColor(86, 180, 233);
pub const VERMILION: RGBColor = RGBColor(213, 94, 0);
pub const ORANGE: RGBColor = RGBColor(230, 159, 0);

pub type Pixel = (i32, i32);
pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

pub trait Figure {
    fn size(&self) -> (u32, u32);
    fn draw(&self, area: &Area<'_>) -> Result<()>;

    fn is_for_print(&self) -> bool {
        false
    }

    fn image(&self) -> Result<Image> {
        load_font()?;
        let (mut svg, (width, height)) = (String::new(), self.size());
        let area = SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area();
        area.fill(&WHITE)?;
        self.draw(&area)?;
        area.present()?;
        drop(area);
        if self.is_for_print() {
            let [wide, high] = [width, height].map(|pixels| f64::from(pixels) / PIXELS_PER_POINT);
            let in_points = format!(r#"width="{wide}pt" height="{high}pt""#);
            svg = svg.replacen(&format!(r#"width="{width}" height="{height}""#), &in_points, 1);
        }
        Ok(Image {
            svg: Vec::from_iter(svg.lines().map(printable)).join("\n") + "\n",
            is_for_print: self.is_for_print(),
        })
    }
}

pub fn font(size: u32) -> TextStyle<'static> {
    (FONT, size).into_font().color(&BLACK)
}

pub fn text_width(text: &str, size: u32) -> i32 {
    (FONT, size).into_font().box_size(text).map_or(0, |(width, _)| width as i32)
}

/// Breaks a text into lines at its spaces. A word that is too wide has a line to itself.
pub fn wrapped_by(text: &str, fits: impl Fn(&str) -> bool) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if fits(&format!("{line} {word}")) => *line += &format!(" {word}"),
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

pub fn wrapped(text: &str, size: u32, width: i32) -> Vec<String> {
    wrapped_by(text, |line| text_width(line, size) <= width)
}

fn load_font() -> Result<()> {
    register_font(FONT, FontStyle::Normal, dejavu::sans::regular()).map_err(|_| anyhow!("cannot load the font"))
}

/// Replaces with spaces the characters that XML cannot hold, even when escaped.
pub fn printable(text: &str) -> String {
    // A plot is much plain text, which this loop passes far faster than an iterator does.
    let mut rest = text.as_bytes();
    while let [b' '..=b'~', later @ ..] = rest {
        rest = later;
    }
    let (plain, rest) = text.split_at(text.len() - rest.len());
    plain.to_owned()
        + &rest.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), " ")
}

/// Formats a number to at most six decimals, which hides the noise of floating point.
pub fn format_number(value: &f64) -> String {
    ((value * 1e6).round() / 1e6 + 0.0).to_string()
}
