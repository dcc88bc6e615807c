//! A run's plots: its timeline, its curves and its signals.

use anyhow::Result;
use indexmap::IndexSet;
use testbed_results::plot_subjects::{Curve, PlotSubjects};
use testbed_results::{Curves, PlotOptions, Run};

use super::table::caption;
use super::{signals, timeline};
use crate::curves;
use crate::plots::{Contents, Plot, Sheet};
use crate::render::chart::Style;

/// The most workloads that get a curve each.
const MAX_WORKLOADS: usize = 7;

/// What options can name in this run.
pub fn subjects(run: &Run) -> PlotSubjects {
    let ends =
        [0, 1].map(|end| IndexSet::<&str>::from_iter(run.signals.iter().map(|row| &**[&row.from, &row.to][end])));
    let keys = signals::ENDS.iter().zip(ends).filter(|(_, names)| !names.is_empty());
    PlotSubjects {
        measures: Vec::new(),
        curves: drawable(run, &by_workload(run)),
        series: run.results.workloads.iter().map(|workload| workload.name.clone()).collect(),
        keys: keys.map(|(end, names)| ((*end).to_owned(), names.into_iter().map(str::to_owned).collect())).collect(),
    }
}

fn by_workload(run: &Run) -> Vec<(String, Curves)> {
    match &run.results.workloads {
        workloads if workloads.len() > MAX_WORKLOADS => vec![("all workloads".to_owned(), run.curves(None))],
        workloads => {
            workloads.iter().map(|workload| (workload.name.clone(), run.curves(Some(&workload.name)))).collect()
        }
    }
}

fn drawable(run: &Run, workloads: &[(String, Curves)]) -> Vec<Curve> {
    let curves = Curve::OF_STUDIES.into_iter().filter(|curve| match curve {
        Curve::Alive => run.results.summary.alive.is_some(),
        _ => workloads.iter().any(|(_, own)| curves::has_points(*curve, own)),
    });
    [Curve::Timeline].into_iter().chain(curves).chain((!run.signals.is_empty()).then_some(Curve::Signals)).collect()
}

/// Draws the timeline, and then the other plots. A list of `measures` that names none of them is meant for a study.
pub fn plots(run: &Run, options: &PlotOptions) -> Result<Vec<Plot>> {
    let (results, workloads) = (&run.results, by_workload(run));
    let caveats = [
        (!results.broken_bounds.is_empty(), "BUG IN TESTBED: the results are impossible"),
        (results.partial, "PARTIAL: the run stopped early"),
        (!results.is_sound(), "UNSOUND: the host did not keep up"),
    ];
    let caveats = caveats.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text.to_owned()).collect();
    let (sheet, mut drawn) = (Sheet { options, scenario: &results.scenario, caveats }, drawable(run, &workloads));
    let is_named = |curve: &Curve| options.wants(|word| curve.is_called(word)) == Some(true);
    if drawn.iter().any(is_named) {
        drawn.retain(|curve| [Curve::Timeline, Curve::Signals].contains(curve) || is_named(curve));
    }
    let contents = |curve: Curve| match curve {
        Curve::Timeline => timeline::contents(run, &sheet),
        Curve::Signals => signals::contents(run, &sheet),
        _ => {
            let of_network = (curve == Curve::Alive).then(|| [(results.routing.clone(), run.curves(None))]);
            let series = of_network.as_ref().map_or(&workloads[..], |one| one);
            let shown = || series.iter().enumerate().filter(|(_, (_, own))| curves::has_points(curve, own));
            let members = shown().map(|(number, (_, own))| (number, own)).collect();
            Contents {
                name: curve.name().to_owned(),
                heading: curve.title().to_owned(),
                caption: caption(results),
                omissions: Vec::new(),
                legend: shown().map(|(number, (name, _))| (name.clone(), Style::Line(number))).collect(),
                rows: vec![curves::panels(&sheet, curve, &[(String::new(), members)])],
            }
        }
    };
    drawn.into_iter().map(|curve| sheet.plot(contents(curve), |word| curve.is_called(word))).collect()
}
