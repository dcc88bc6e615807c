//! Delay, loss and TCP's goodput over time, with link outages shaded.

use std::collections::BTreeSet;

use plotters::style::RGBColor;
use testbed_results::plot_subjects::Curve;
use testbed_results::{Run, TransferProgress};

use super::series::{Bin, bin_width_s, bins};
use super::table::caption;
use crate::curves::time_axis;
use crate::plots::{AxisPlan, Contents, Sheet};
use crate::render::canvas::{self, format_number};
use crate::render::chart::{Axis, Bar, Panel, Point, Series, Style};

/// The most packets and RERRs that are drawn singly. Beyond these numbers, the marks merge into a smear.
const MAX_POINTS: usize = 3000;
const MAX_ERROR_MARKS: usize = 300;

const WORKLOAD_COLOURS: [RGBColor; 4] = [canvas::BLUE, canvas::GREEN, canvas::PURPLE, canvas::SKY];
const LOST_WITH_PATH: RGBColor = canvas::VERMILION;
const LOST_WITHOUT_PATH: RGBColor = RGBColor(70, 70, 70);
const OUTAGE: RGBColor = RGBColor(250, 226, 170);

/// The points of a series, each as a time in seconds and a delay in milliseconds.
type Points = Vec<(f64, f64)>;

pub fn contents(run: &Run, sheet: &Sheet<'_>) -> Contents {
    let (plot, measures) = (Plot::new(run), &run.results.summary.measures);
    let (mut panels, mut caption) = (Vec::new(), caption(&run.results));
    if plot.has_packet_panels() {
        panels.extend([plot.delay(sheet), plot.loss(sheet)]);
        caption += &format!("; {} of {} packets delivered", measures.received, measures.sent);
    }
    panels.extend((!plot.goodputs.is_empty()).then(|| plot.goodput(sheet)));
    let (name, heading) = (Curve::Timeline.name().to_owned(), Curve::Timeline.title().to_owned());
    Contents {
        name,
        heading,
        caption,
        omissions: Vec::new(),
        legend: plot.legend(),
        rows: panels.into_iter().map(|it| vec![it]).collect(),
    }
}

struct Plot<'a> {
    run: &'a Run,
    duration_s: f64,
    bin_width_s: f64,
    bins: Vec<Bin>,
    /// The delay panel's series: a name, a colour and the points.
    delays: Vec<(String, RGBColor, Points)>,
    shows_packets: bool,
    /// The goodput panel's series, in kbit/s.
    goodputs: Vec<(String, RGBColor, Points)>,
}

/// A stepped line for each `tcp` workload, or one for their sum if the workloads outnumber the colours.
fn goodputs(run: &Run, duration_s: f64) -> Vec<(String, RGBColor, Points)> {
    const MAX_STEPS: usize = 1000;
    let (transfers, workloads) = (&run.timeline.transfers, &run.results.workloads);
    let line = |parts: &[TransferProgress]| -> Points {
        let step_s = parts[0].step_s.max(1e-3);
        let steps = (0..MAX_STEPS).take_while(|step| *step as f64 * step_s < duration_s).flat_map(|step| {
            let (from_s, until_s) = (step as f64 * step_s, ((step + 1) as f64 * step_s).min(duration_s));
            let bytes: f64 = parts.iter().filter_map(|part| part.bytes.get(step)).map(|bytes| *bytes as f64).sum();
            [from_s, until_s].map(|time| (time, bytes * 8e-3 / step_s))
        });
        steps.collect()
    };
    if workloads.len() > WORKLOAD_COLOURS.len() && !transfers.is_empty() {
        return vec![("all TCP transfers".to_owned(), WORKLOAD_COLOURS[1], line(transfers))];
    }
    let series = workloads.iter().zip(WORKLOAD_COLOURS).filter_map(|(workload, colour)| {
        let own = transfers.iter().find(|transfer| transfer.workload == workload.name)?;
        Some((workload.name.clone(), colour, line(std::slice::from_ref(own))))
    });
    series.collect()
}

impl<'a> Plot<'a> {
    fn new(run: &'a Run) -> Self {
        let duration_s = run.results.duration_s.clamp(1e-3, 1e9);
        let bin_width_s = bin_width_s(duration_s, run.packets.len());
        let bins = bins(&run.packets, duration_s, bin_width_s);
        let (workloads, shows_packets) = (&run.results.workloads, run.packets.len() <= MAX_POINTS);
        let points = |workload: Option<&str>| -> Points {
            let packets = run.packets.iter().filter(|packet| workload.is_none_or(|name| *packet.workload == *name));
            packets
                .filter_map(|packet| Some((packet.sent_s, packet.delay_ms.filter(|delay| delay.is_finite())?)))
                .collect()
        };
        let quantiles =
            |share: f64| bins.iter().filter_map(|bin| Some((bin.middle_s(), bin.delay_ms(share)?))).collect();
        let delays = if !shows_packets {
            vec![
                ("95th percentile".to_owned(), WORKLOAD_COLOURS[3], quantiles(0.95)),
                ("median".to_owned(), WORKLOAD_COLOURS[0], quantiles(0.5)),
            ]
        } else if workloads.len() > WORKLOAD_COLOURS.len() {
            vec![("delivered packet".to_owned(), WORKLOAD_COLOURS[0], points(None))]
        } else {
            workloads
                .iter()
                .zip(WORKLOAD_COLOURS)
                .filter(|(workload, _)| !workload.is_tcp())
                .map(|(workload, colour)| (workload.name.clone(), colour, points(Some(&workload.name))))
                .collect()
        };
        Self { run, duration_s, bin_width_s, bins, delays, shows_packets, goodputs: goodputs(run, duration_s) }
    }

    fn has_packet_panels(&self) -> bool {
        self.goodputs.is_empty() || !self.run.packets.is_empty()
    }

    fn route_errors(&self) -> &[f64] {
        Some(self.run.timeline.route_errors_s.as_slice())
            .filter(|times| times.len() <= MAX_ERROR_MARKS)
            .unwrap_or_default()
    }

    fn delay_style(&self, colour: RGBColor) -> Style {
        if self.shows_packets { Style::Dots(colour) } else { Style::Solid(colour) }
    }

    fn legend(&self) -> Vec<(String, Style)> {
        let mut legend =
            Vec::from_iter(self.delays.iter().map(|(name, colour, _)| (name.clone(), self.delay_style(*colour))));
        legend.retain(|_| self.has_packet_panels());
        legend.extend(self.goodputs.iter().map(|(name, colour, _)| (name.clone(), Style::Solid(*colour))));
        let links: BTreeSet<&[String; 2]> = self.run.timeline.outages.iter().map(|outage| &outage.link).collect();
        match Vec::from_iter(links)[..] {
            [] => {}
            [[a, b]] => legend.push((format!("{a}–{b} link out"), Style::Block(OUTAGE))),
            _ => legend.push(("a link is out".to_owned(), Style::Block(OUTAGE))),
        }
        if self.has_packet_panels() {
            legend.push(("lost with no path".to_owned(), Style::Block(LOST_WITHOUT_PATH)));
            legend.push(("lost though a path existed".to_owned(), Style::Block(LOST_WITH_PATH)));
            legend.extend((!self.route_errors().is_empty()).then(|| ("RERR sent".to_owned(), Style::Triangles)));
        }
        legend
    }

    /// A panel with the outages shaded.
    fn panel(&self, x: Axis, y: Axis, series: Vec<Series>) -> Panel {
        let bars = self.run.timeline.outages.iter().map(|outage| Bar {
            x: [outage.from_s, outage.until_s],
            y: y.ends,
            colour: OUTAGE,
        });
        Panel { bars: bars.collect(), x, y, series, ..Panel::default() }
    }

    fn delay(&self, sheet: &Sheet<'_>) -> Panel {
        let has = |kind: &str| self.run.results.workloads.iter().any(|workload| workload.kind == kind);
        let what = match (has("ping"), has("cbr")) {
            (true, false) => "Round trip",
            (false, true) => "One-way delay",
            _ => "Delay",
        };
        let series = Vec::from_iter(self.delays.iter().map(|(_, colour, points)| {
            // A line across an interval in which nothing arrived would invent delays.
            let unbroken = points.chunk_by(|a, b| b.0 - a.0 < 1.5 * self.bin_width_s);
            Series::new(
                self.delay_style(*colour),
                unbroken.flat_map(|part| part.iter().map(|(x, y)| Point::at(*x, *y)).chain([None])),
            )
        }));
        let plan = AxisPlan::from_zero((what, "ms"), series.iter().flat_map(Series::heights)).log_if_wide();
        let x = Axis { label: String::new(), ..time_axis(sheet, "", self.duration_s) };
        self.panel(x, sheet.axis(&plan, |word| Curve::Timeline.is_called(word)), series)
    }

    fn goodput(&self, sheet: &Sheet<'_>) -> Panel {
        let series = self.goodputs.iter().map(|(_, colour, points)| {
            Series::new(Style::Solid(*colour), points.iter().map(|(x, y)| Point::at(*x, *y)))
        });
        let series = Vec::from_iter(series);
        let plan = AxisPlan::from_zero(Curve::Goodput.quantity(), series.iter().flat_map(Series::heights));
        let y = sheet.axis(&plan, |word| Curve::Goodput.is_called(word));
        self.panel(time_axis(sheet, "Time of arrival", self.duration_s), y, series)
    }

    fn loss(&self, sheet: &Sheet<'_>) -> Panel {
        let y = Axis {
            label: format!("Lost (% per {} s)", format_number(&self.bin_width_s)),
            ends: [0.0, 118.0],
            ..Axis::default()
        };
        let errors = Series::new(Style::Triangles, self.route_errors().iter().map(|at| Point::at(*at, 109.0)));
        let mut panel = self.panel(time_axis(sheet, "Time of sending", self.duration_s), y, vec![errors]);
        for bin in self.bins.iter().filter(|bin| bin.sent > 0) {
            let [without_path, with_path] =
                [bin.lost_without_path, bin.lost_with_path].map(|lost| 100.0 * f64::from(lost) / f64::from(bin.sent));
            let bars =
                [([0.0, without_path], LOST_WITHOUT_PATH), ([without_path, without_path + with_path], LOST_WITH_PATH)];
            let bars = bars.into_iter().filter(|([bottom, top], _)| top > bottom);
            panel.bars.extend(bars.map(|(y, colour)| Bar { x: [bin.from_s, bin.until_s], y, colour }));
        }
        panel
    }
}
