//! The rows of one case that count, by column.

use epsade_evaluation::loss::{Loss, LossRows};
use epsade_evaluation::rows::PARTS;
use epsade_kernels::lanes::Backend;
use epsade_kernels::scratch::SpareNumbers;

use super::source::{DataSizes, RawRows};
use super::tuning::search::LEAST_MEAN;

/// Its columns are padded to whole groups of rows, with weights of 0.
#[derive(Default)]
pub struct FitRows {
    pub count: usize,
    /// The columns that the curve reads.
    pub abscissae: Vec<Vec<f64>>,
    pub targets: Vec<f64>,
    pub weights: Vec<f64>,
    /// Of a robust loss.
    pub scales: Vec<f64>,
    /// Where each row has formulas or a source of its own: which row of all it is.
    pub terms: Vec<f64>,
}

/// Equal bits, so that gaps are equal too.
pub fn are_same(a: &[f64], b: &[f64]) -> bool {
    bytemuck::cast_slice::<_, u8>(a) == bytemuck::cast_slice::<_, u8>(b)
}

impl FitRows {
    fn columns(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        let all = self.abscissae.iter_mut().chain([
            &mut self.targets,
            &mut self.terms,
            &mut self.scales,
            &mut self.weights,
        ]);
        all.filter(|column| !column.is_empty())
    }

    /// Takes columns of so many rows, and leaves out the rows that do not count.
    pub fn settle(&mut self, rows: usize, skips_gaps: bool) {
        self.columns().for_each(|column| column.truncate(rows));
        let mut weights = std::mem::take(&mut self.weights);
        if skips_gaps {
            weights.iter_mut().filter(|own| own.is_nan()).for_each(|own| *own = 0.0);
            for column in self.columns() {
                weights
                    .iter_mut()
                    .zip(&*column)
                    .filter(|own| own.1.is_nan())
                    .for_each(|own| *own.0 = 0.0);
            }
        }
        if weights.iter().filter(|&&own| own == 0.0).count() > 0 {
            for column in self.columns() {
                let mut each = weights.iter();
                column.retain(|_| each.next() != Some(&0.0));
            }
            weights.retain(|&own| own != 0.0);
        }
        self.weights = weights;
        self.pad();
    }

    /// Spare rows repeat one: stale numbers could send a function down its slow path.
    pub fn pad(&mut self) {
        self.count = self.weights.len();
        let padded = self.count.next_multiple_of(PARTS);
        self.weights.resize(padded, 0.0);
        self.columns().for_each(|column| column.resize(padded, column[0]));
    }

    /// Becomes at most so many of another's rows. They are unevenly spaced, so that no wave has an alias.
    pub fn thin_from(&mut self, whole: &Self, most: usize) {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let count = most.min(whole.count);
        let row = |place: usize| {
            let [first, end] = [place, place + 1].map(|own| own * whole.count / count);
            first + (((place * place) as f64 * GOLDEN).fract() * (end - first) as f64) as usize
        };
        self.abscissae.resize(whole.abscissae.len(), Vec::new());
        let pairs = [
            (&mut self.targets, &whole.targets),
            (&mut self.weights, &whole.weights),
            (&mut self.terms, &whole.terms),
            (&mut self.scales, &whole.scales),
        ];
        for (own, from) in self.abscissae.iter_mut().zip(&whole.abscissae).chain(pairs) {
            own.clear();
            match count == whole.count {
                _ if from.is_empty() => {}
                true => own.extend_from_slice(&from[..count]),
                false => own.extend((0..count).map(|place| from[row(place)])),
            }
        }
        self.pad();
    }

    /// Under a loss, turns a block's columns into those of least squares, and returns the block's loss.
    #[inline]
    pub fn reweigh(
        &self,
        sizes: &DataSizes,
        backend: Option<Backend>,
        columns: &mut [f64],
        [stride, rows]: [usize; 2],
        first: usize,
    ) -> f64 {
        let Some(loss) = sizes.loss else { return 0.0 };
        let operands = self.operands(Some(loss));
        let [weights, operands] = [&self.weights[first..][..rows], &operands[first..][..rows]];
        loss.reweigh(
            backend,
            LossRows { columns, stride, weights, operands, least_mean: sizes.least_mean },
        )
    }

    /// Each row's count or scale.
    fn operands(&self, loss: Option<Loss>) -> &[f64] {
        if loss == Some(Loss::Poisson) { &self.targets } else { &self.scales }
    }

    pub fn describe(&self, loss: Option<Loss>, raw: &mut RawRows) {
        self.operands(loss)[..self.count].clone_into(&mut raw.scales);
        self.weights[..self.count].clone_into(&mut raw.weights);
    }

    /// The weighted sum of squares around a mean of its own for each half of the rows.
    pub fn variation_of_halves(&self) -> f64 {
        let half = self.count / 2;
        let of_half = |first: usize| {
            let rows = || self.targets[first..][..half].iter().zip(&self.weights[first..]);
            let weight: f64 = rows().map(|(_, weight)| weight * weight).sum();
            let mean = rows().map(|(target, own)| target * own * own).sum::<f64>() / weight;
            rows().map(|(target, own)| ((target - mean) * own).powi(2)).sum::<f64>()
        };
        of_half(0) + of_half(half)
    }

    pub fn sizes(&self, loss: Option<Loss>, backend: Option<Backend>) -> DataSizes {
        let mut sums = [[0.0; PARTS]; 4];
        let first = self.targets.first().copied().unwrap_or(0.0);
        for (targets, weights) in
            self.targets.as_chunks::<PARTS>().0.iter().zip(self.weights.as_chunks::<PARTS>().0)
        {
            for part in 0..PARTS {
                let weight = weights[part];
                let [whole, shifted] = [targets[part] * weight, (targets[part] - first) * weight];
                sums[0][part] += whole * whole;
                sums[1][part] += shifted * shifted;
                sums[2][part] += shifted * weight;
                sums[3][part] += weight * weight;
            }
        }
        let [total, squares, sum, weight] = sums.map(|parts| parts.iter().sum::<f64>());
        let variation = (squares - sum * sum / weight).max(0.0);
        let mut sizes = DataSizes {
            points: self.count,
            total,
            variation,
            loss,
            precision: f64::EPSILON,
            ..DataSizes::default()
        };
        if loss.is_none() || self.count == 0 {
            return sizes;
        }
        let (mean, mut share) = (first + sum / weight, 1.0);
        if loss == Some(Loss::Poisson) {
            sizes.total = mean * weight;
            sizes.least_mean = LEAST_MEAN * if mean > 0.0 { mean } else { 1.0 };
            sizes.has_negative_counts = self.targets.iter().any(|&count| count < 0.0);
            share = 0.0;
        }
        let mut level = SpareNumbers::take();
        level.extend(
            self.targets
                .iter()
                .zip(&self.weights)
                .map(|(target, weight)| (mean - share * target) * weight),
        );
        if variation > 0.0 {
            sizes.variation = self.reweigh(&sizes, backend, &mut level, [self.weights.len(); 2], 0);
        }
        sizes
    }
}
