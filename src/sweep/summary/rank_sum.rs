//! The two-sided Wilcoxon-Mann-Whitney rank-sum test.

/// Samples up to this size get the exact distribution when nothing is tied, as in SciPy.
const LARGEST_EXACT: usize = 8;

/// Takes two sorted samples, neither empty. Returns U, the number of pairs in which the first
/// sample's value is the greater (a tie counts half), and the p-value.
pub fn test(first: &[f64], second: &[f64]) -> (f64, f64) {
    let mut u = 0.0;
    let mut tie_term = 0.0;
    let mut i = 0;
    let mut j = 0;
    while let Some(value) =
        first.get(i).into_iter().chain(second.get(j)).copied().min_by(f64::total_cmp)
    {
        let run = |sample: &[f64]| {
            sample.iter().take_while(|&&other| other == value || other.is_nan()).count()
        };
        let in_first = run(&first[i..]);
        let in_second = run(&second[j..]);
        u += in_first as f64 * (j as f64 + in_second as f64 / 2.0);
        let tied = (in_first + in_second) as f64;
        tie_term += tied * tied * tied - tied;
        i += in_first;
        j += in_second;
    }
    let pairs = first.len() as f64 * second.len() as f64;
    let total = (first.len() + second.len()) as f64;
    let fewer = first.len().min(second.len());
    let more = first.len().max(second.len());
    let smaller_u = u.min(pairs - u);
    let p = if tie_term == 0.0 && fewer <= LARGEST_EXACT && more <= 1000 {
        2.0 * exact_tail(fewer, more, smaller_u as usize)
    } else {
        let variance = pairs / 12.0 * (total + 1.0 - tie_term / (total * (total - 1.0)));
        if variance > 0.0 {
            libm::erfc((pairs / 2.0 - smaller_u - 0.5) / (2.0 * variance).sqrt())
        } else {
            1.0
        }
    };
    (u, p.min(1.0))
}

/// The chance that U is at most `u`, from the coefficients of a Gaussian binomial.
fn exact_tail(m: usize, n: usize, u: usize) -> f64 {
    let mut ways = vec![0i128; u + 1];
    let mut orders = 1i128;
    ways[0] = 1;
    for k in 1..=m {
        for power in (n + k..=u).rev() {
            ways[power] -= ways[power - n - k];
        }
        for power in k..=u {
            ways[power] += ways[power - k];
        }
        orders = orders * (n + k) as i128 / k as i128;
    }
    ways.iter().sum::<i128>() as f64 / orders as f64
}

#[cfg(test)]
mod tests {
    use super::test;

    /// The expected values are those of `scipy.stats.mannwhitneyu`.
    #[test]
    fn agrees_with_scipy() {
        let ramp = |count: u32, start: f64, step: f64| {
            (0..count).map(|i| start + step * f64::from(i)).collect::<Vec<_>>()
        };
        let cases = [
            (ramp(5, 0.0, 1.0), ramp(6, 2.5, 1.0), 3.0, 0.030303030303030304),
            (ramp(3, 10.25, 7.0), ramp(40, 0.0, 1.0), 54.0, 0.8049590794911271),
            (ramp(30, 0.0, 1.0), ramp(30, 8.5, 1.0), 231.0, 0.001236184563209011),
            (ramp(12, 0.0, 1.0), ramp(7, 4.0, 2.0), 18.0, 0.04663434335044587),
            (ramp(25, 0.0, 1.0), ramp(25, 100.0, 1.0), 0.0, 1.4156562248495537e-09),
            (ramp(4, 1.0, 0.0), ramp(9, 1.0, 0.0), 18.0, 1.0),
        ];
        for (first, second, u, p) in cases {
            let found = test(&first, &second);
            assert!(
                found.0 == u && (found.1 / p - 1.0f64).abs() < 1e-12,
                "{found:?}, not {u} and {p}"
            );
        }
    }
}
