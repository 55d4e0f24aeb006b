//! A run's least squares, from its setup to its record.

use std::cell::Cell;
use std::sync::Arc;

use epsade_breeding::Counts;
use epsade_evaluation::loss::Loss;
use epsade_kernels::lanes::Backend;
use epsade_kernels::scratch::SpareNumbers;
use serde::{Deserialize, Serialize};

use super::differences::FunctionResiduals;
use super::errors::FitErrors;
use super::formulas::FormulaResiduals;
use super::global::{FitEvidence, GlobalSearch};
use super::marquardt::{SearchEnding, SearchTerms};
use super::optima::Optima;
use super::sample::FitRows;
use super::sandwich::NEAR_LEAST_MEAN;
use super::source::{Cut, RawRows, ResidualSource, Spending};
use super::step::StepSolver;
use super::tuning::global::{LEAST_REST, REST};
use super::tuning::search::{LEAST_GAIN, NEAR_OPTIMUM};
use crate::error::{Error, Result};
use crate::method::{Record, Setup, Stop};
use crate::problem::{Problem, Residuals};

pub const MOST_VARIABLES: usize = 500;
/// The storage of a longer fit is given back after each.
const MOST_KEPT_ROWS: usize = 1 << 16;

thread_local! {
    static KEPT: Cell<Option<Box<FitSolver>>> = const { Cell::new(None) };
}

/// A case that the rest of `auto` takes on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Undecided {
    /// The evaluations at which that ends, if it has not before.
    pub until: u64,
    /// The optimum beside a guess, if there is one.
    beside_start: Option<Vec<f64>>,
}

pub enum FitOutcome {
    Stop(Stop),
    Undecided(Undecided),
}

/// One thread's storage.
#[derive(Default)]
pub struct FitSolver {
    formulas: Option<FormulaResiduals>,
    optima: Optima,
    global: GlobalSearch,
    step: StepSolver,
    raw: RawRows,
}

enum ModelKind<'a> {
    Formulas(&'a mut FormulaResiduals),
    Function(Box<FunctionResiduals<'a>>),
}

impl ModelKind<'_> {
    fn data(&self) -> &FitRows {
        match self {
            Self::Formulas(own) => &own.rows,
            Self::Function(own) => &own.rows,
        }
    }

    fn source(&mut self) -> &mut dyn ResidualSource {
        match self {
            Self::Formulas(own) => *own,
            Self::Function(own) => &mut **own,
        }
    }
}

/// One case under way.
struct FitRun<'a> {
    setup: &'a Setup,
    rows: ModelKind<'a>,
    optima: &'a mut Optima,
    global: &'a mut GlobalSearch,
    step: &'a mut StepSolver,
    raw: &'a mut RawRows,
    spending: Spending<'a>,
}

fn function(problem: &Problem) -> Option<&Residuals> {
    problem.functions()?.residuals.as_deref()
}

impl FitSolver {
    pub fn suits(problem: &Problem) -> bool {
        problem.value_count() == 1
            && problem.space().grids.is_empty()
            && problem.variables().len() <= MOST_VARIABLES
            && problem.bounds().iter().any(|(lower, upper)| lower < upper)
            && (problem.fit_model().is_some() || function(problem).is_some())
    }

    fn with_run<T>(
        setup: &Setup,
        backend: Option<Backend>,
        spending: Spending,
        work: impl FnOnce(&mut FitRun) -> T,
    ) -> Result<T> {
        let problem = &setup.problem;
        let mut solver = KEPT.try_with(Cell::take).ok().flatten().unwrap_or_default();
        let Self { formulas, optima, global, step, raw } = &mut *solver;
        set_variables(optima, setup);
        let rows = match (problem.fit_model(), function(problem)) {
            (Some(model), _) => {
                let width =
                    |backend: Option<Backend>| backend.map(|own| std::mem::discriminant(&own));
                if formulas
                    .take_if(|own| {
                        !Arc::ptr_eq(&own.curve.model, model)
                            || width(own.curve.backend) != width(backend)
                    })
                    .is_some()
                {
                    *global = GlobalSearch::default();
                }
                let own = formulas.get_or_insert_with(|| {
                    FormulaResiduals::new(model, &problem.parameters, backend)
                });
                own.load(&problem.parameters, &optima.start);
                ModelKind::Formulas(own)
            }
            (_, Some(function)) => {
                (*formulas, *global) = (None, GlobalSearch::default());
                ModelKind::Function(Box::new(FunctionResiduals::new(
                    function,
                    &problem.parameters,
                    &setup.bounds,
                    problem.shape.stated_fit.and_then(|own| own.loss),
                    backend,
                )?))
            }
            _ => return Err(Error::System("the problem is no fit".into())),
        };
        let mut run = FitRun { setup, rows, optima, global, step, raw, spending };
        run.optima.begin(run.rows.source().sizes().points);
        let result = work(&mut run);
        if problem.fit_model().is_some_and(|model| model.rows <= MOST_KEPT_ROWS) {
            let _ = KEPT.try_with(|kept| kept.set(Some(solver)));
        }
        Ok(result)
    }

    fn spending<'a>(setup: &'a Setup, record: &Record) -> Spending<'a> {
        let Counts { evaluations, invalid, .. } = record.tally.counts;
        let halt = record.halt(setup);
        Spending {
            evaluations,
            invalid,
            with_slopes: 0,
            budget: record.tally.budget,
            allowance: u64::MAX,
            halt,
            cut: None,
        }
    }

    /// The first stage of a run whose problem it [suits](Self::suits).
    pub fn solve(
        setup: &Setup,
        record: &mut Record,
        backend: Option<Backend>,
    ) -> Result<FitOutcome> {
        Self::with_run(setup, backend, Self::spending(setup, record), |run| run.solve(record))?
    }

    /// Follows the rest of `auto`: a last search from its best point, and then the rule.
    pub fn finish(
        setup: &Setup,
        record: &mut Record,
        backend: Option<Backend>,
        case: &Undecided,
    ) -> Result<Stop> {
        Self::with_run(setup, backend, Self::spending(setup, record), |run| {
            let FitRun { optima, rows, spending, .. } = run;
            if let Some(beside) = &case.beside_start {
                let start = std::mem::replace(&mut optima.start, beside.clone());
                optima.search_from_start(rows.source(), spending);
                optima.start = start;
            }
            optima.point.x.clone_from(&record.tally.best.genes);
            optima.explore(rows.source(), spending);
            optima.restore_signs(rows.source(), spending);
            let cut = run.write(record)?;
            record.evidence = Some("no better optimum was found, but the residuals do not look like noise and few searches ended here".into());
            Ok(cut.unwrap_or_else(|| run.ending(record)))
        })?
    }

    /// The plain sum of squares of a fit of formulas, for other values of its parameters too.
    pub fn plain_sums(problem: &Problem) -> Option<impl FnMut(&[f64], &[f64]) -> f64 + use<>> {
        let mut rows = FormulaResiduals::new(
            problem.fit_model()?,
            &problem.parameters,
            Some(Backend::fastest()),
        );
        Some(move |x: &[f64], parameters: &[f64]| {
            rows.load(parameters, x);
            rows.plain_sum(x)
        })
    }

    /// Of a point that came from elsewhere. Calls of a function are not counted.
    pub fn errors_at(setup: &Setup, x: &[f64], errors: &mut FitErrors) -> Result<()> {
        Self::with_run(setup, Some(Backend::fastest()), Spending::unlimited(), |run| {
            let FitRun {
                optima: Optima { marquardt, best, axes, bounds, .. }, rows, spending, ..
            } = run;
            x.clone_into(&mut best.x);
            let terms = SearchTerms {
                axes,
                bounds,
                is_cautious: false,
                rival: f64::INFINITY,
                least_gain: 0.0,
                takes_last_step: false,
                most_points: 0,
            };
            marquardt.search(rows.source(), best, terms, spending);
            if let Some(Cut::Failure(error)) = spending.cut.take() {
                return Err(error);
            }
            if best.ending == SearchEnding::Unfinished {
                let is_near =
                    marquardt.gain <= NEAR_OPTIMUM * best.sum / run.optima.freedom.max(1) as f64;
                run.optima.best.ending =
                    if is_near { SearchEnding::Converged } else { SearchEnding::Stuck };
            }
            run.write_errors(errors);
            Ok(())
        })?
    }
}

fn set_variables(optima: &mut Optima, setup: &Setup) {
    let Optima { axes, linear, shaping, bounds, start, .. } = optima;
    let problem = &setup.problem;
    optima.takes_last_step = problem.shape.stated_fit.is_some();
    optima.least_gain = LEAST_GAIN[usize::from(optima.takes_last_step)];
    bounds.clone_from(&setup.bounds);
    [&mut *axes, linear, shaping].into_iter().for_each(Vec::clear);
    start.clear();
    for (variable, &(lower, upper)) in problem.bounds().iter().enumerate() {
        // The genes' stand-in for infinity could be reached in small units.
        bounds[variable].lower = if lower.is_finite() { lower + 0.0 } else { -f64::MAX };
        bounds[variable].upper = if upper.is_finite() { upper + 0.0 } else { f64::MAX };
        let is_by_magnitude = problem.space().logarithmic.contains(&variable);
        let middle = match [lower, upper].map(|own| own.abs() < 1e15) {
            [true, true] if is_by_magnitude => lower.sqrt() * upper.sqrt(),
            [true, true] => lower + 0.5 * (upper - lower),
            _ if lower < 1.0 && 1.0 < upper => 1.0,
            [true, false] => lower + lower.abs().max(1.0),
            [false, true] => upper - upper.abs().max(1.0),
            _ => 0.5 * bounds[variable].lower + 0.5 * bounds[variable].upper,
        };
        start.push(middle.clamp(lower, upper) + 0.0);
        if lower < upper {
            axes.push(variable);
            let is_linear = problem.fit_model().is_some_and(|model| model.is_linear[variable]);
            if is_linear { &mut *linear } else { &mut *shaping }.push(variable);
        }
    }
    setup.put_starts(start);
}

impl FitRun<'_> {
    fn solve(&mut self, record: &mut Record) -> Result<FitOutcome> {
        let Self { setup, rows, optima, global, spending, .. } = self;
        let problem = &setup.problem;
        let is_given = !problem.space().starts.is_empty() || !setup.request.starts.is_empty();
        let is_open = problem.bounds().iter().any(|(lower, upper)| (upper - lower).is_infinite());
        let has_start = is_open || problem.shape.stated_fit.map_or(is_given, |own| own.has_guess);
        let is_local = setup.settings.is("effort", "local");
        let is_hopeless = rows.source().sizes().has_negative_counts;
        let mut evidence = match rows {
            _ if is_local || is_hopeless || optima.freedom + optima.axes.len() == 0 => {
                optima.search_from_start(rows.source(), spending);
                Some(FitEvidence::Local)
            }
            ModelKind::Formulas(source) if source.sizes.points == 0 => None,
            ModelKind::Formulas(source) => global.of_formulas(optima, source, has_start, spending),
            ModelKind::Function(source) => global.of_function(optima, source, spending),
        };
        spending.allowance = u64::MAX;
        let first_search =
            optima.best.found_at.min(spending.evaluations / u64::from(optima.searches.max(1)));
        for start in setup.request.starts.iter().skip(1).filter(|_| !is_local) {
            optima.point.x.clone_from(start);
            optima.explore(rows.source(), spending);
        }
        if !optima.is_best_beside_start {
            optima.restore_signs(rows.source(), spending);
        }
        let is_defined = optima.best.sum.is_finite();
        if let Some(stop) = self.write(record)? {
            return Ok(FitOutcome::Stop(stop));
        } else if record.tally.has_reached_target() {
            return Ok(FitOutcome::Stop(Stop::Target));
        }
        let setup = self.setup;
        let goes_on = setup.request.target.is_some() || setup.settings.is("effort", "thorough");
        if setup.settings.is("effort", "quick") && is_defined {
            evidence = evidence.or(Some(FitEvidence::GoodGuess));
        }
        if let Some(evidence) = evidence.filter(|_| is_local || is_hopeless || !goes_on) {
            record.evidence = Some(evidence.in_words().into());
            return Ok(FitOutcome::Stop(self.ending(record)));
        }
        let optima = &self.optima;
        record.fit.inverse.clear();
        Ok(FitOutcome::Undecided(Undecided {
            until: if goes_on {
                u64::MAX
            } else {
                self.spending.evaluations + (REST * first_search).max(LEAST_REST)
            },
            beside_start: optima.optimum_beside_start().filter(|_| has_start).map(<[f64]>::to_vec),
        }))
    }

    /// Replaces the record's evidence if the best point is no optimum.
    fn ending(&self, record: &mut Record) -> Stop {
        let words = match self.optima.best.ending {
            SearchEnding::Converged => return Stop::Converged,
            SearchEnding::Undefined => {
                "the curve has no value at the start or at any other point that was tried; give other start values"
            }
            SearchEnding::Stuck => {
                "no step gains though the slopes promise it, as at a kink or with a noisy model"
            }
            _ => {
                "the search was still gaining when it ended, so the optimum may lie at infinity; give bounds or other start values"
            }
        };
        record.evidence = Some(words.into());
        Stop::Stalled
    }

    /// Applies the rule, and gives the record its point. Returns what has cut the run short.
    fn write(&mut self, record: &mut Record) -> Result<Option<Stop>> {
        let problem = &self.setup.problem;
        let has_guess = problem.shape.stated_fit.is_some_and(|own| own.has_guess);
        self.optima.choose(has_guess, self.rows.source().sizes().loss);
        let best = &self.optima.best;
        let is_plain = problem.fit_model().is_some_and(|model| model.is_plain)
            && problem.shape.stated_fit.is_none();
        let has_residuals =
            !matches!(best.ending, SearchEnding::Undefined | SearchEnding::Unfinished);
        let mut objective = [if best.sum.is_finite() { best.sum } else { f64::NAN }];
        if is_plain && has_residuals {
            objective[0] = best.residuals.iter().fold(-0.0, |sum, own| sum + own * own);
        } else if problem.shape.stated_fit.is_none() {
            problem.evaluate_point(&best.x, &mut SpareNumbers::take(), &mut objective);
        }
        let Spending { evaluations, invalid, with_slopes, .. } = self.spending;
        let counts =
            |evaluations: u64| Counts { evaluations, objective_evaluations: evaluations, invalid };
        let score = self.setup.assess(&objective, f64::INFINITY).score;
        let tally = &mut record.tally;
        // A run that was cut short keeps what it had, if that is better.
        if self.spending.cut.is_none()
            || tally.best.genes.is_empty()
            || score.objective < tally.best.score().objective
        {
            tally.best = std::mem::take(&mut tally.best).emptied();
            tally.offer(
                score,
                counts(best.found_at.max(1)),
                best.x.iter().copied(),
                objective.into_iter(),
            );
            record.auto.is_local_optimum = best.ending == SearchEnding::Converged;
            self.write_errors(&mut record.fit);
        }
        record.tally.counts = counts(evaluations);
        record.auto.derivative_evaluations += with_slopes;
        if score.violation == 0.0 {
            record.note_feasible(score.objective);
        }
        match self.spending.cut.take() {
            Some(Cut::Failure(error)) => Err(error),
            Some(Cut::Stop(stop)) => Ok(Some(stop)),
            None => Ok((evaluations >= self.spending.budget).then_some(Stop::MaxEvals)),
        }
    }

    fn write_errors(&mut self, errors: &mut FitErrors) {
        let Optima { best, axes, bounds, .. } = &*self.optima;
        let problem = &self.setup.problem;
        let sizes = self.rows.source().sizes();
        (errors.points, errors.loss, errors.sum) = (sizes.points, sizes.loss, best.sum);
        errors.has_negative_counts = sizes.has_negative_counts;
        let is_complex = problem.shape.stated_fit.is_some_and(|own| own.is_complex);
        errors.variation = match is_complex {
            _ if problem.fit_model().is_some_and(|own| own.has_mapped_targets) => f64::NAN,
            true if sizes.loss.is_some() => f64::NAN,
            true => self.rows.data().variation_of_halves(),
            false => sizes.variation,
        };
        errors.chi_squared = match sizes.loss {
            Some(Loss::Poisson) => best.residuals.iter().map(|own| own * own).sum(),
            _ => best.sum,
        };
        // The residual of an empty row is the root of its mean.
        let least = (NEAR_LEAST_MEAN * sizes.least_mean).sqrt();
        let mut each = self.rows.data().targets.iter().zip(&best.residuals);
        let needs_rows = match sizes.loss {
            Some(Loss::Poisson) => each.any(|(&count, &own)| count == 0.0 && own < least),
            loss => loss.is_some(),
        };
        errors.is_optimum = best.ending == SearchEnding::Converged
            && (!needs_rows || self.rows.source().raw_rows(&best.x, axes, self.raw).is_some());
        let raw = needs_rows.then_some((&*self.raw, sizes.least_mean));
        errors.inverse.clear();
        match errors.is_optimum {
            true => errors.invert(self.step, &best.triangle, &best.x, axes, bounds, raw),
            false => errors.inverse.resize(best.x.len() * best.x.len(), f64::NAN),
        }
    }
}
