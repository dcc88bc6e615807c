//! A figure as SVG, and the PNG and the PDF that are rendered from it.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result, anyhow};
use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::fontdb::{Database, Source};
use resvg::usvg::{Options, Tree};
use testbed_results::store;

const SVG_DPI: f32 = 96.0;
const PRINT_DPI: f32 = 300.0;

/// The host's fonts are never loaded, so that every host renders the same files.
static FONTS: LazyLock<Arc<Database>> = LazyLock::new(|| {
    let mut fonts = Database::new();
    fonts.load_font_source(Source::Binary(Arc::new(dejavu::sans::regular())));
    Arc::new(fonts)
});

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Svg,
    Png,
    Pdf,
}

impl Format {
    pub const ALL: [Self; 3] = [Self::Svg, Self::Png, Self::Pdf];

    fn extension(self) -> &'static str {
        ["svg", "png", "pdf"][self as usize]
    }

    pub fn of(file: &Path) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|format| file.extension().is_some_and(|own| own.eq_ignore_ascii_case(format.extension())))
    }

    /// The file in `folder` that has this format's extension.
    pub fn file(self, folder: &Path, name: &str) -> std::path::PathBuf {
        folder.join(format!("{name}.{}", self.extension()))
    }
}

pub struct Image {
    pub svg: String,
    pub(super) is_for_print: bool,
}

impl Image {
    /// Writes each file in the format of its extension, or else as SVG.
    pub fn save(&self, files: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<()> {
        let tree = std::cell::LazyCell::new(|| {
            Tree::from_str(&self.svg, &Options { fontdb: FONTS.clone(), ..Options::default() })
        });
        let tree = || tree.as_ref().map_err(|error| anyhow!("cannot render a plot: {error}"));
        files.into_iter().try_for_each(|file| match (file.as_ref(), Format::of(file.as_ref())) {
            (file, Some(Format::Png)) => store::write_file(file, self.png(tree()?)?),
            (file, Some(Format::Pdf)) => store::write_file(file, pdf(tree()?)?),
            (file, Some(Format::Svg) | None) => store::write_file(file, &self.svg),
        })
    }

    fn png(&self, tree: &Tree) -> Result<Vec<u8>> {
        let zoom = if self.is_for_print { PRINT_DPI / SVG_DPI } else { 1.0 };
        let [width, height] = [tree.size().width(), tree.size().height()].map(|side| (side * zoom) as u32);
        let mut pixels = Pixmap::new(width, height).context("a plot is too large for a PNG")?;
        resvg::render(tree, Transform::from_scale(zoom, zoom), &mut pixels.as_mut());
        let mut png = Vec::new();
        let mut encoder = png::Encoder::new(&mut png, width, height);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        // A figure for print should have no alpha channel. In the tests' unoptimised build, iterators are too slow at dropping it.
        let mut colours = vec![0; pixels.data().len() / 4 * 3];
        let mut unfilled = (pixels.data(), &mut colours[..]);
        while let ([red, green, blue, _, from @ ..], [r, g, b, to @ ..]) = unfilled {
            (*r, *g, *b) = (*red, *green, *blue);
            unfilled = (from, to);
        }
        writer.write_image_data(&colours)?;
        writer.finish()?;
        Ok(png)
    }
}

fn pdf(tree: &Tree) -> Result<Vec<u8>> {
    svg2pdf::to_pdf(tree, svg2pdf::ConversionOptions::default(), svg2pdf::PageOptions { dpi: SVG_DPI })
        .map_err(|error| anyhow!("cannot make a PDF: {error}"))
}
