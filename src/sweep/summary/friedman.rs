//! Which method is better over many problems: Friedman's test of mean ranks, and Holm's procedure
//! against the best, as Demšar (JMLR 7, 2006) advises.

use std::collections::BTreeMap;

use super::ranked::RankedGroups;
use super::ranking::{SIGNIFICANCE, holm};
use super::shown::Shown;
use crate::sorting::sort_by;
use crate::text::digits;

pub struct MeanRanks {
    /// Best first: each method, its mean rank, and the p-value of its difference from the first.
    pub methods: Vec<(String, f64, f64)>,
    pub problems: usize,
    pub p_value: f64,
}

/// The chance that chi-squared exceeds `x`.
fn chi_squared_tail(x: f64, freedom: usize) -> f64 {
    let half = x / 2.0;
    let (mut tail, mut term, mut shape) = match freedom % 2 {
        0 => (0.0, libm::exp(-half), 0.0),
        _ => (
            libm::erfc(half.sqrt()),
            libm::exp(-half) * (half / std::f64::consts::FRAC_PI_4).sqrt(),
            0.5,
        ),
    };
    for _ in 0..freedom / 2 {
        tail += term;
        shape += 1.0;
        term *= half / shape;
    }
    tail.min(1.0)
}

impl MeanRanks {
    /// For each method, its rank on each problem. Ties have the mean of their ranks.
    fn of(ranks: BTreeMap<String, Vec<f64>>) -> Self {
        let count = ranks.len() as f64;
        let problems = ranks.values().map(Vec::len).max().unwrap_or(0);
        let middle = (count + 1.0) / 2.0;
        let spread: f64 = ranks.values().flatten().map(|rank| (rank - middle).powi(2)).sum();
        let mean = |(name, own): (String, Vec<f64>)| {
            (name, own.iter().sum::<f64>() / problems as f64, 1.0)
        };
        let mut methods: Vec<_> = ranks.into_iter().map(mean).collect();
        sort_by(&mut methods, |a, b| a.1.total_cmp(&b.1));
        let between: f64 =
            methods.iter().map(|own| (problems as f64 * (own.1 - middle)).powi(2)).sum();
        let statistic = if spread > 0.0 { (count - 1.0) * between / spread } else { 0.0 };
        let best = methods[0].1;
        let error = (count * (count + 1.0) / (6.0 * problems as f64)).sqrt();
        for (_, rank, p_value) in &mut methods[1..] {
            *p_value = libm::erfc((*rank - best) / error / std::f64::consts::SQRT_2);
        }
        holm(methods[1..].iter_mut().map(|own| &mut own.2).collect());
        Self { p_value: chi_squared_tail(statistic, methods.len() - 1), methods, problems }
    }

    pub fn verdict(&self) -> String {
        let Self { methods, problems, p_value } = self;
        let worse =
            methods[1..].iter().filter(|own| own.2 < SIGNIFICANCE && *p_value < SIGNIFICANCE);
        let worse: Vec<_> = worse.map(|own| own.0.as_str()).collect();
        let finding = match (*p_value < SIGNIFICANCE, worse.is_empty()) {
            (false, _) => "the differences may be chance".into(),
            (true, true) => {
                "the methods differ, though no single one is shown to be worse than the first"
                    .into()
            }
            (true, false) => format!(
                "the methods differ, and these are worse than the first: {}",
                worse.join(", ")
            ),
        };
        let tied = methods.iter().take_while(|own| own.1 == methods[0].1).map(|own| own.0.as_str());
        format!(
            "Best mean rank over {problems} problems or cases: {}. By Friedman's test (p = {}), {finding}.",
            tied.collect::<Vec<_>>().join(" and "),
            digits(*p_value, 2)
        )
    }

    pub fn shown(&self) -> Shown<'static> {
        let row = |(place, (name, rank, p_value)): (usize, &(String, f64, f64))| {
            vec![
                name.clone(),
                format!("{rank:.2}"),
                if place == 0 { "-".into() } else { digits(*p_value, 2) },
            ]
        };
        let headings = ["method", "mean rank>", "p-value against the first, by Holm>"];
        Shown::of(&headings, self.methods.iter().enumerate().map(row).collect())
    }
}

impl RankedGroups<'_> {
    /// Of groups by case and method, over the cases on which all of `methods` were run. None without two of each.
    pub fn mean_ranks(&self, methods: &[String]) -> Option<MeanRanks> {
        let summarizer = &self.summarizer;
        let key = summarizer.grouping.by.iter().position(|key| key.name == "method")?;
        let mut ranks = BTreeMap::<String, Vec<f64>>::new();
        let rank_case = |positions: &[usize]| -> Result<(), ()> {
            let named = |&position: &usize| {
                let name =
                    summarizer.grouping.value(key, summarizer.codes_of(position)[key])?.to_string();
                methods.contains(&name).then(|| (name, self.rank(position)))
            };
            let rivals: Vec<_> = positions.iter().filter_map(named).collect();
            for (name, own) in rivals.iter().filter(|_| rivals.len() == methods.len()) {
                let ahead = rivals.iter().filter(|other| other.1 < *own).count();
                let tied = rivals.iter().filter(|other| other.1 == *own).count();
                ranks.entry(name.clone()).or_default().push(ahead as f64 + (tied + 1) as f64 / 2.0);
            }
            Ok(())
        };
        summarizer.for_each_set(|key| key.is_of_problem, rank_case).ok()?;
        (ranks.len() > 1 && ranks.values().all(|own| own.len() > 1)).then(|| MeanRanks::of(ranks))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_has_its_tabulated_five_percent_points() {
        for (freedom, x) in
            [(1, 3.841459), (2, 5.991465), (3, 7.814728), (4, 9.487729), (7, 14.06714)]
        {
            assert!((chi_squared_tail(x, freedom) - 0.05).abs() < 1e-6);
        }
    }

    #[test]
    fn one_order_on_every_problem_gives_the_greatest_statistic() {
        let ranks =
            [("c", 3.0), ("a", 1.0), ("b", 2.0)].map(|(name, rank)| (name.into(), vec![rank; 8]));
        let found = MeanRanks::of(ranks.into());
        assert!((found.p_value - f64::exp(-8.0)).abs() < 1e-15);
        // The ranks differ by two and by four standard errors.
        assert!((found.methods[1].2 - 0.0455003).abs() < 1e-7);
        assert!((found.methods[2].2 - 2.0 * 6.33425e-5).abs() < 1e-9);
    }
}
