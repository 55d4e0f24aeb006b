//! A global search that costs a few local ones.
//!
//! ```text
//! search from the start; stop if many residuals look like noise
//! search from the best points of the screen, until an optimum with white residuals is found twice
//! scan: draw one component of the best curve anew, and search from the best draws, until none gains
//! ```

use super::differences::FunctionResiduals;
use super::formulas::FormulaResiduals;
use super::marquardt::SearchEnding;
use super::optima::Optima;
use super::region::{SearchRegion, Whereabouts};
use super::sample::FitRows;
use super::screen::{Screen, Screened};
use super::source::{ResidualSource, Spending};
use super::tuning::global::*;
use super::whiteness::RowOrders;

/// Why no better optimum is expected.
#[derive(Clone, Copy, PartialEq)]
pub enum FitEvidence {
    /// None was looked for.
    Local,
    Linear,
    Exact,
    White,
    Repeated,
    /// Its calls are costly, and a few searches found none.
    GoodGuess,
}

impl FitEvidence {
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Local => {
                "one local search converged here; the search was only local, so a better optimum may lie elsewhere"
            }
            Self::Linear => "the curve is linear in its variables, so this is its only optimum",
            Self::Exact => "the curve meets the data to rounding",
            Self::White => "the residuals look like noise, so no other optimum can be much better",
            Self::Repeated => {
                "several searches ended at this optimum and none at a better one, though the residuals do not look like noise"
            }
            Self::GoodGuess => {
                "the curve from the start explains the data and a few other searches found no better, though the residuals do not look like noise"
            }
        }
    }
}

#[derive(Default)]
pub struct GlobalSearch {
    region: SearchRegion,
    screen: Screen,
    orders: RowOrders,
    scanned: Screened,
    thinned: FitRows,
    component: Vec<usize>,
    /// The points of the sequence that this case has used.
    draws: usize,
    /// Of the best point, by when it was found.
    whiteness: (u64, bool),
}

impl GlobalSearch {
    fn is_white(&mut self, optima: &Optima, abscissae: &[Vec<f64>]) -> bool {
        let best = &optima.best;
        if self.whiteness.0 != best.found_at {
            let is_sound = best.ending == SearchEnding::Converged;
            self.whiteness =
                (best.found_at, is_sound && self.orders.are_white(&best.residuals, abscissae));
        }
        self.whiteness.1
    }

    /// What the best optimum's own residuals show, or those and its being found again.
    fn evidence(&mut self, optima: &Optima, source: &FormulaResiduals) -> Option<FitEvidence> {
        // One component that leaves next to nothing of its data has no room for a rival.
        let is_close = optima.shaping.len() <= FEW_SHAPING
            && optima.freedom >= TELLING_FREEDOM_IF_CLOSE
            && optima.best.sum < UNEXPLAINED_IF_CLOSE * source.sizes.variation;
        let is_telling = (optima.freedom >= TELLING_FREEDOM
            || (is_close && optima.is_best_beside_start))
            && !optima.best.has_idle
            && !optima.best.has_lost
            && explains(optima, source);
        if optima.is_exact() {
            return Some(FitEvidence::Exact);
        }
        let is_confirmed = optima.finds >= 2 && !optima.best.has_idle && explains(optima, source);
        ((is_telling || is_confirmed) && self.is_white(optima, &source.rows.abscissae))
            .then_some(FitEvidence::White)
    }

    /// None if the case is undecided.
    pub fn of_formulas(
        &mut self,
        optima: &mut Optima,
        source: &mut FormulaResiduals,
        has_start: bool,
        spending: &mut Spending,
    ) -> Option<FitEvidence> {
        (self.draws, self.whiteness) = (0, (0, false));
        if has_start || optima.shaping.is_empty() {
            optima.search_from_start(source, spending);
            if optima.shaping.is_empty() {
                return (optima.best.ending == SearchEnding::Converged)
                    .then_some(FitEvidence::Linear);
            } else if let Some(evidence) = self.evidence(optima, source) {
                return Some(evidence);
            }
        }
        self.screen(optima, source, spending);
        for _ in 0..SCREEN_SEARCHES {
            if self.screen.candidates.take_best(&mut optima.point.x).is_none()
                || spending.remaining() == 0
            {
                break;
            }
            optima.explore(source, spending);
            // Components can share out the data in several ways, which whiteness does not tell apart.
            let is_enough = optima.shaping.len() <= FEW_SHAPING
                || optima.is_exact()
                || (optima.finds > 2 && optima.finds == optima.searches);
            if let Some(evidence) = self.evidence(optima, source).filter(|_| is_enough) {
                return Some(evidence);
            }
        }
        if !has_start {
            optima.point.x.clone_from(&optima.start);
            optima.explore(source, spending);
        }
        self.scan_components(optima, source, has_start, spending)?;
        let is_sound = matches!(optima.best.ending, SearchEnding::Converged | SearchEnding::Stuck);
        let is_white = self.is_white(optima, &source.rows.abscissae);
        let white = is_white
            .then_some(FitEvidence::White)
            .filter(|_| optima.finds >= 2 || optima.freedom >= TELLING_FREEDOM_OF_CALLS);
        optima
            .is_exact()
            .then_some(FitEvidence::Exact)
            .or(white)
            .or((is_sound && optima.finds >= 2).then_some(FitEvidence::Repeated))
    }

    fn screen(
        &mut self,
        optima: &mut Optima,
        source: &mut FormulaResiduals,
        spending: &mut Spending,
    ) {
        let FormulaResiduals { curve, rows, .. } = source;
        let Optima { start, bounds, linear, shaping, point, .. } = optima;
        if !self.screen.load(curve, rows, start, bounds) {
            // How far a variable reaches is measured on the start's own curve, which no target enters.
            point.x.clone_from(start);
            linear.iter().filter(|&&own| start[own] == 0.0).for_each(|&own| point.x[own] = 1.0);
            let own_rows = self.screen.rows();
            let mut reaches = Vec::new();
            curve.is_sketched = false;
            curve.each_block(own_rows, &point.x, |columns, [stride, _], _| {
                let spread = |column: &[f64]| {
                    let column = &column[..own_rows.count];
                    let mean = column.iter().sum::<f64>() / column.len() as f64;
                    column.iter().map(|own| (own - mean).powi(2)).sum::<f64>().sqrt()
                };
                let of_curve = spread(&columns[start.len() * stride..]);
                reaches.extend(columns.chunks(stride).map(|slopes| of_curve / spread(slopes)));
            });
            let range = |column: usize| {
                let each = own_rows.abscissae[column].iter();
                each.fold([f64::INFINITY, f64::NEG_INFINITY], |[least, most], &own| {
                    [least.min(own), most.max(own)]
                })
            };
            let whereabouts = |own: usize| Whereabouts {
                start: start[own],
                bound: bounds[own],
                abscissa: curve.model.located_on[own].map(range),
                reach: reaches[own],
            };
            self.region.set((0..start.len()).map(whereabouts), rows.count);
            self.screen.make(
                curve,
                &mut self.region,
                &mut point.x,
                [linear, shaping],
                spending.halt,
            );
        }
        self.screen.project(curve, linear, bounds);
        // A small budget is left mostly to the searches.
        let sums = &mut self.screen.candidates.sums;
        let counted =
            sums.len().min(usize::try_from(spending.remaining() / 2).unwrap_or(usize::MAX));
        sums[counted..].fill(f64::INFINITY);
        spending.evaluations += counted as u64;
        self.draws = counted;
    }

    /// None if the spending has ended it.
    fn scan_components(
        &mut self,
        optima: &mut Optima,
        source: &mut FormulaResiduals,
        has_start: bool,
        spending: &mut Spending,
    ) -> Option<()> {
        let count = source.curve.model.components.len();
        let mut vain_scans = 0;
        for scan in 0..MOST_SCANS.min(SCAN_ROUNDS * count) {
            self.component.clear();
            self.component.extend(
                source.curve.model.components[scan % count]
                    .iter()
                    .filter(|own| optima.shaping.contains(own)),
            );
            let is_long = source.rows.count > SCAN_ROWS;
            if is_long {
                self.thinned.thin_from(&source.rows, SCAN_ROWS);
                std::mem::swap(&mut self.thinned, &mut source.rows);
            }
            let drawn = self.draw(
                optima,
                source,
                (SCAN_POINTS * self.component.len()).min(MOST_SCAN_POINTS),
                spending,
            );
            if is_long {
                std::mem::swap(&mut self.thinned, &mut source.rows);
            }
            drawn?;
            vain_scans += 1;
            for _ in 0..SCAN_SEARCHES {
                if self.scanned.take_best(&mut optima.point.x).is_some()
                    && optima.explore(source, spending)
                {
                    vain_scans = 0;
                }
            }
            // Components that have shared out the data wrongly are not mended one at a time.
            if count > 1
                && !has_start
                && self.screen.candidates.take_best(&mut optima.point.x).is_some()
                && optima.explore(source, spending)
            {
                vain_scans = 0;
            }
            let is_white = optima.is_exact() || self.is_white(optima, &source.rows.abscissae);
            let is_settled = is_white && optima.finds >= 2 && !optima.best.has_idle;
            let patience = if is_settled { 0 } else { 1 + usize::from(!is_white && !has_start) };
            if vain_scans >= VAIN_ROUNDS[patience] * count {
                break;
            }
        }
        (spending.remaining() > 0).then_some(())
    }

    /// Makes candidates of the best point with other values in the present component.
    fn draw(
        &mut self,
        optima: &mut Optima,
        source: &mut dyn ResidualSource,
        count: usize,
        spending: &mut Spending,
    ) -> Option<()> {
        let Screened { sums, points, shares } = &mut self.scanned;
        [&mut *sums, points, shares].into_iter().for_each(Vec::clear);
        let size = optima.best.x.len();
        for _ in 0..if self.component.is_empty() { 0 } else { count } {
            optima.point.x.clone_from(&optima.best.x);
            self.region.draw(self.draws, &self.component, &mut optima.point.x, shares);
            self.draws += 1;
            points.extend_from_slice(&optima.point.x);
        }
        for together in points.chunks_mut(FORESEEN_POINTS * size) {
            source.foresee(together);
            for x in together.chunks_mut(size) {
                optima.point.x.copy_from_slice(x);
                let Optima { marquardt, point, linear, bounds, .. } = optima;
                sums.push(marquardt.solve_linear(source, point, linear, bounds, spending)?);
                x.copy_from_slice(&point.x);
            }
        }
        Some(())
    }

    /// The same for a function, whose calls are counted in those of its first search.
    pub fn of_function(
        &mut self,
        optima: &mut Optima,
        source: &mut FunctionResiduals,
        spending: &mut Spending,
    ) -> Option<FitEvidence> {
        (self.draws, self.whiteness) = (0, (0, false));
        optima.search_from_start(source, spending);
        let evidence = |own: &mut Self, optima: &Optima, source: &FunctionResiduals| {
            let is_telling = optima.freedom >= TELLING_FREEDOM_OF_CALLS
                && !optima.best.has_lost
                && explains(optima, source);
            let white = (is_telling && own.is_white(optima, &[])).then_some(FitEvidence::White);
            (optima.is_exact() || optima.best.sum <= 1e-20 * source.sizes().variation)
                .then_some(FitEvidence::Exact)
                .or(white)
        };
        if let Some(evidence) = evidence(self, optima, source) {
            return Some(evidence);
        }
        let is_good = |optima: &Optima, source: &FunctionResiduals| {
            matches!(optima.best.ending, SearchEnding::Converged | SearchEnding::Stuck)
                && !optima.best.has_lost
                && explains(optima, source)
        };
        let has_good_guess = is_good(optima, source);
        let calls = spending.evaluations.max(3 * optima.axes.len() as u64 + 3);
        spending.allowance =
            calls * if has_good_guess { CALLS_FROM_GOOD_GUESS } else { CALLS_TO_EXPLORE };
        let (best, features) = (&optima.best, source.sizes().variation.sqrt());
        let whereabouts = |own: usize| {
            let norm = optima
                .axes
                .binary_search(&own)
                .ok()
                .and_then(|axis| best.triangle.norms.get(axis))
                .filter(|_| best.sum.is_finite());
            Whereabouts {
                start: optima.start[own],
                bound: optima.bounds[own],
                abscissa: None,
                reach: norm.map_or(f64::NAN, |norm| features / norm),
            }
        };
        self.region.set((0..optima.start.len()).map(whereabouts), source.sizes().points);
        // All variables at once, and then each alone.
        for scan in 0.. {
            self.component.clear();
            match scan % (optima.axes.len() + 1) {
                0 => self.component.extend(&optima.axes),
                place => self.component.push(optima.axes[place - 1]),
            }
            let count = if self.component.len() > 1 { 2 * calls } else { calls / 2 } as usize;
            if self.draw(optima, source, count, spending).is_none() {
                break;
            }
            if self.scanned.take_best(&mut optima.point.x).is_some() {
                source.forget_steps();
                if optima.explore(source, spending)
                    && let Some(evidence) = evidence(self, optima, source)
                {
                    return Some(evidence);
                }
            }
        }
        let repeated =
            (is_good(optima, source) && optima.finds >= 3).then_some(FitEvidence::Repeated);
        repeated.or((has_good_guess && is_good(optima, source)).then_some(FitEvidence::GoodGuess))
    }
}

fn explains(optima: &Optima, source: &dyn ResidualSource) -> bool {
    optima.best.sum < UNEXPLAINED * source.sizes().variation
}
