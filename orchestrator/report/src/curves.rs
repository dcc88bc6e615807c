//! The distribution of delay, and delivery and goodput over time: of a run's workloads, or of a study's protocols.

use testbed_results::Curves;
use testbed_results::plot_subjects::{Curve, TIME};

use super::plots::{AxisPlan, Sheet};
use super::render::chart::{Axis, Panel, Point, Series, Style};

/// The heading of a panel, and the curves of each series in it by the series' number.
pub type Group<'a> = (String, Vec<(usize, &'a Curves)>);

pub fn time_axis(sheet: &Sheet<'_>, name: &str, duration_s: f64) -> Axis {
    let plan = AxisPlan { padding: 0.0, ..AxisPlan::from_zero((name, "s"), [duration_s / 1e3, duration_s]) };
    sheet.axis(&plan, |word| word.eq_ignore_ascii_case(TIME))
}

fn points(curve: Curve, curves: &Curves) -> Vec<Option<Point>> {
    let over_time = |values: &[Option<f64>], scale: f64| {
        let point = |(step, value): (usize, &Option<f64>)| Point::at(curves.middle_s(step), (*value)? * scale);
        values.iter().enumerate().map(point).collect()
    };
    match curve {
        Curve::Delivery => over_time(&curves.delivery, 100.0),
        Curve::Goodput => over_time(&curves.goodput_kbps, 1.0),
        Curve::Alive => over_time(&curves.alive, 1.0),
        _ => {
            let share = |part: usize| 100.0 * (part as f64 + 0.5) / curves.delay_ms.len() as f64;
            curves.delay_ms.iter().enumerate().map(|(part, delay)| Point::at(*delay, share(part))).collect()
        }
    }
}

pub fn has_points(curve: Curve, curves: &Curves) -> bool {
    points(curve, curves).iter().any(Option::is_some)
}

/// A panel for each group. They share their axes, except that of time.
pub fn panels(sheet: &Sheet<'_>, curve: Curve, groups: &[Group<'_>]) -> Vec<Panel> {
    let all = groups.iter().flat_map(|(_, members)| members).flat_map(|(_, curves)| points(curve, curves)).flatten();
    let values = all.map(|point| if curve == Curve::DelayCdf { point.x } else { point.y });
    let own = AxisPlan::from_zero(curve.quantity(), values.chain((curve == Curve::Delivery).then_some(100.0)));
    let own = sheet.axis(&if curve == Curve::DelayCdf { own.log_if_wide() } else { own }, |word| curve.is_called(word));
    let panel = |(heading, members): &Group<'_>| {
        let series = members.iter().map(|(number, curves)| Series::new(Style::Line(*number), points(curve, curves)));
        let panel = Panel { heading: heading.clone(), series: series.collect(), ..Panel::default() };
        if curve == Curve::DelayCdf {
            let y = Axis {
                label: "Delivered packets with at most this delay (%)".to_owned(),
                ends: [0.0, 101.0],
                ..Axis::default()
            };
            return Panel { x: own.clone(), y, ..panel };
        }
        let duration_s = members.iter().map(|(_, curves)| curves.duration_s).fold(1e-3, f64::max);
        let name = match curve {
            Curve::Delivery => "Time of sending",
            Curve::Goodput => "Time of arrival",
            _ => "Time",
        };
        let x = time_axis(sheet, name, duration_s);
        Panel {
            x,
            y: own.clone(),
            events: members.first().map_or_else(Vec::new, |(_, curves)| curves.events.clone()),
            ..panel
        }
    };
    groups.iter().map(panel).collect()
}
