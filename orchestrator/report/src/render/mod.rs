//! The output formats: terminal tables, SVG, PNG and PDF, HTML, LaTeX, Markdown and JUnit XML.

pub mod canvas;
pub mod chart;
pub mod content;
pub mod html;
pub mod image;
pub mod junit;
pub mod latex;
pub mod markdown;
pub mod table;
