//! How much of an output's variation a column of the cases explains.

use crate::sorting::sort_by;

/// The correlation ratio over bins of equal size, less what chance gives. It sees any shape of trend.
/// Each pair is a case's number in the column, and its output.
pub fn explained_share(mut pairs: Vec<[f64; 2]>) -> f64 {
    const MOST_BINS: usize = 24;
    sort_by(&mut pairs, |a, b| a[0].total_cmp(&b[0]));
    let squares = |part: &[[f64; 2]]| {
        let mean = part.iter().map(|own| own[1]).sum::<f64>() / part.len() as f64;
        part.iter().map(|own| (own[1] - mean).powi(2)).sum::<f64>()
    };
    let size = (pairs.len() / MOST_BINS).max(pairs.len().isqrt().min(8)).max(2);
    let (mut within, mut freedom, mut rest) = (0.0, 0, &pairs[..]);
    while !rest.is_empty() {
        // Equal numbers stay in one bin.
        let last = rest[size.min(rest.len()) - 1][0];
        let bin;
        (bin, rest) = rest.split_at(rest.partition_point(|own| own[0] <= last).max(1));
        (within, freedom) = (within + squares(bin), freedom + bin.len() - 1);
    }
    let share = 1.0 - (within / freedom as f64) / (squares(&pairs) / (pairs.len() as f64 - 1.0));
    share.max(0.0)
}

#[cfg(test)]
mod tests {
    use super::explained_share;

    #[test]
    fn a_valley_is_explained_and_a_shuffle_is_not() {
        let pairs = |column: fn(f64) -> f64| {
            (0..500).map(f64::from).map(|case| [column(case), (case - 250.0).abs()]).collect()
        };
        assert!(explained_share(pairs(|case| case)) > 0.95);
        assert!(explained_share(pairs(|case| case * 211.0 % 500.0)) < 0.05);
        assert_eq!(explained_share(vec![[1.0, 2.0]; 9]), 0.0);
    }
}
