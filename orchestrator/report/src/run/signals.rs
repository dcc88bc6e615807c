//! The links' signals over time.

use indexmap::IndexMap;
use testbed_results::Run;
use testbed_results::plot_subjects::Curve;

use super::table::caption;
use crate::curves::time_axis;
use crate::plots::{AxisPlan, Contents, Sheet};
use crate::render::chart::{Panel, Point, Series, Style};

/// The names by which `only` chooses the links' ends.
pub const ENDS: [&str; 2] = ["from", "to"];
const MAX_LINKS: usize = 7;
/// The most points of one line. Of more, the lowest and the highest of each part are drawn.
const MAX_POINTS: usize = 2000;

pub fn contents(run: &Run, sheet: &Sheet<'_>) -> Contents {
    let mut links: IndexMap<[&str; 2], Vec<(f64, f64)>> = IndexMap::new();
    let wanted = ENDS.map(|end| sheet.options.only.get(end));
    for row in &run.signals {
        let ends = [&*row.from, &*row.to];
        if wanted.iter().zip(ends).all(|(wanted, end)| wanted.is_none_or(|name| name == end)) {
            links.entry(ends).or_default().push((row.time_s, row.signal_dbm));
        }
    }
    // Two directions that are the same share a line.
    let named =
        links.iter().enumerate().filter_map(|(index, ([from, to], samples))| match links.get_full(&[*to, *from]) {
            Some((other, _, back)) if back == samples => (index < other).then(|| (format!("{from}–{to}"), samples)),
            _ => Some((format!("{from}→{to}"), samples)),
        });
    let mut named = Vec::from_iter(named);
    let omission = (named.len() > MAX_LINKS).then(|| {
        let [low, high] = [f64::min, f64::max]
            .map(|pick| move |samples: &[(f64, f64)]| samples.iter().map(|it| it.1).reduce(pick).unwrap_or(0.0));
        named.sort_by_cached_key(|(_, samples)| ((low(samples) - high(samples)) * 100.0) as i64);
        let hint = if sheet.options.width_pt.is_none() { ": choose others with --only from=NODE" } else { "" };
        format!("These are the {MAX_LINKS} of {} links that change most{hint}", named.len())
    });
    named.truncate(MAX_LINKS);
    let gaps = run.signals.windows(2).map(|pair| pair[1].time_s - pair[0].time_s);
    let step_s = gaps.filter(|gap| *gap > 0.0).fold(f64::INFINITY, f64::min);
    let series = Vec::from_iter(named.iter().enumerate().map(|(number, (_, samples))| {
        let unbroken = samples.chunk_by(|a, b| b.0 - a.0 < 1.5 * step_s);
        let part_size = (2 * samples.len()).div_ceil(MAX_POINTS);
        Series::new(
            Style::Line(number),
            unbroken.flat_map(|line| line.chunks(part_size).flat_map(extremes).chain([None])),
        )
    }));
    let plan = AxisPlan::from_zero(Curve::Signals.quantity(), series.iter().flat_map(Series::heights));
    let plan = AxisPlan { anchor: None, limits: [f64::NEG_INFINITY, f64::INFINITY], ..plan };
    let (x, y) =
        (time_axis(sheet, "Time", run.results.duration_s), sheet.axis(&plan, |word| Curve::Signals.is_called(word)));
    Contents {
        name: Curve::Signals.name().to_owned(),
        heading: Curve::Signals.title().to_owned(),
        caption: caption(&run.results) + "; a line breaks where the link cannot be heard",
        omissions: Vec::from_iter(omission),
        legend: named.into_iter().map(|(name, _)| name).zip((0..).map(Style::Line)).collect(),
        rows: vec![vec![Panel { x, y, series, events: run.timeline.events.clone(), ..Panel::default() }]],
    }
}

/// The lowest and the highest sample, in the order of time.
fn extremes(samples: &[(f64, f64)]) -> impl Iterator<Item = Option<Point>> {
    let by_signal = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
    let ends = [samples.iter().min_by(by_signal), samples.iter().max_by(by_signal)];
    samples.iter().filter(move |sample| ends.contains(&Some(sample))).map(|(x, y)| Point::at(*x, *y))
}
