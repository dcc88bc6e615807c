//! An estimate as a table shows it.

use testbed_results::{Cell, Estimate, NamedMeasure, NoValue, SIGNIFICANT};

/// Makes the entry of a cell and a measure, with so many decimals.
pub type MakeEntry = fn(&Cell, &NamedMeasure, usize) -> Entry;

pub struct Entry {
    /// It is `None` if no run has a value.
    number: Option<Number>,
    no_value: NoValue,
    /// The number of pairs of runs, if the baseline lacks some of the cell's seeds.
    pairs: Option<usize>,
}

struct Number {
    mean: String,
    /// How far the interval reaches above and below the mean.
    reach: Option<[String; 2]>,
    is_marked: bool,
}

impl Number {
    fn new(Estimate { mean, ci95, .. }: Estimate, [least, most]: [f64; 2], decimals: usize) -> Self {
        let show = |it: f64| format!("{:.decimals$}", it + 0.0);
        let reach = ci95.map(|half| [most - mean, mean - least].map(|room| show(half.min(room).max(0.0))));
        Self { mean: show(mean), reach, is_marked: false }
    }

    fn of_difference(estimate: Estimate, limits: [f64; 2], decimals: usize) -> Self {
        // A difference that is marked as real must not be rounded to nothing, and nor must its interval.
        const MAX_EXTRA_DECIMALS: usize = 4;
        let needed = |value: f64| {
            (decimals..=decimals + MAX_EXTRA_DECIMALS).find(|it| value.abs() * 10f64.powi(*it as i32) > 0.5)
        };
        let values = [estimate.mean].into_iter().chain(estimate.ci95).filter(|_| estimate.excludes_zero());
        let decimals = values.filter_map(needed).max().unwrap_or(decimals);
        let mean = format!("{:+.decimals$}", estimate.mean);
        let mean = if mean.contains(|digit| ('1'..='9').contains(&digit)) { mean } else { mean[1..].to_owned() };
        Self { mean, is_marked: estimate.excludes_zero(), ..Self::new(estimate, limits, decimals) }
    }

    fn text(&self) -> String {
        let reach = match &self.reach {
            Some([above, below]) if above == below => format!(" ± {above}"),
            Some([above, below]) => format!(" +{above}/-{below}"),
            None => String::new(),
        };
        format!("{}{}{reach}", if self.is_marked { "*" } else { "" }, self.mean)
    }

    fn latex(&self) -> String {
        let reach = match &self.reach {
            Some([above, below]) if above == below => format!(r" \pm {above}"),
            Some([above, below]) => format!(r"\,^{{+{above}}}_{{-{below}}}\rule[-1.2ex]{{0pt}}{{3.6ex}}"),
            None => String::new(),
        };
        format!("${}{{{}}}{reach}$", if self.is_marked { "^{*}" } else { "" }, self.mean)
    }
}

impl Entry {
    /// The interval stops at the least and the most that the measure can be.
    pub fn mean(cell: &Cell, measure: &NamedMeasure, decimals: usize) -> Self {
        let limits = cell.limits(measure);
        let number = cell.means.get(measure).map(|it| Number::new(it.as_shown(measure.row.unit), limits, decimals));
        Self { number, no_value: cell.no_value.get(measure).copied().unwrap_or_default(), pairs: None }
    }

    pub fn difference(cell: &Cell, measure: &NamedMeasure, decimals: usize) -> Self {
        let estimate = cell.differences.get(measure);
        let no_value = cell.no_difference.get(measure).copied().unwrap_or_default();
        Self {
            number: estimate.map(|it| {
                Number::of_difference(it.as_shown(measure.row.unit), cell.limits_of_difference(measure), decimals)
            }),
            no_value,
            pairs: estimate.map(|it| it.n).filter(|_| no_value.out_of < cell.runs),
        }
    }

    /// The corrected p-value of a difference.
    pub fn p_value(cell: &Cell, measure: &NamedMeasure, _: usize) -> Self {
        let number = cell.p_values.get(measure).map(|p| Number {
            mean: if p.corrected < 0.001 { "<0.001".to_owned() } else { format!("{:.3}", p.corrected) },
            reach: None,
            is_marked: p.corrected < SIGNIFICANT,
        });
        Self { number, no_value: NoValue::default(), pairs: None }
    }

    pub fn text(&self) -> String {
        let mut parts = vec![self.number.as_ref().map_or_else(|| "-".to_owned(), Number::text)];
        parts.extend(self.pairs.map(|pairs| format!("(n={pairs})")));
        parts.extend((self.no_value.count > 0).then(|| format!("({}% no value)", self.no_value.percent())));
        parts.join(" ")
    }

    pub fn latex(&self) -> String {
        let mut parts = vec![self.number.as_ref().map_or_else(|| "--".to_owned(), Number::latex)];
        parts.extend(self.pairs.map(|pairs| format!("($n={pairs}$)")));
        parts.extend((self.no_value.count > 0).then(|| format!(r"({}\% no value)", self.no_value.percent())));
        parts.join(" ")
    }
}
