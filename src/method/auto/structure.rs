//! What `auto` knows of a problem before any run: the same for all seeds, and worked out once.

use epsade_kernels::operators::Bound;

use super::extent::Extents;
use super::search::NonlinearProgram;
use super::search::interior::exact_system;
use super::tuning::{self, Effort, work};
use crate::method::{Prepared, Request, Setup};
use crate::problem::Problem;
use crate::problem::analysis::Order;

pub struct Structure {
    pub program: NonlinearProgram,
    pub extents: Extents,
    pub effort: &'static Effort,
    /// How many searches cost next to nothing.
    pub cheap_searches: u32,
    /// Whether one local search is all that is wanted.
    pub is_local: bool,
    pub is_discrete: bool,
    /// Whether the formulas mean something between a discrete variable's values.
    pub can_relax: bool,
    /// What the evolution spends on one evaluation.
    pub evaluation_work: f64,
}

impl Prepared for Structure {
    fn follow(&mut self, problem: &Problem, bounds: &[Bound], request: &Request) -> bool {
        let is_alike = self.program.follow(problem, bounds);
        if is_alike {
            self.extents.follow(&self.program, request);
        }
        is_alike
    }
}

impl Structure {
    #[inline]
    pub fn of(setup: &Setup) -> &Self {
        setup.shared(|| Self::new(setup))
    }

    fn new(setup: &Setup) -> Self {
        let problem = &setup.problem;
        let space = problem.space();
        let analysis = problem.analysis();

        let program = NonlinearProgram::new(
            problem,
            &setup.bounds,
            setup.tolerances.clone(),
            (setup.config.budget / tuning::interior::RELAXED_BUDGET_DIVISOR)
                .max(tuning::interior::LEAST_RELAXED_POINTS),
        );

        let efforts = [("quick", &tuning::QUICK), ("thorough", &tuning::THOROUGH)];
        let effort = efforts.into_iter().find(|(name, _)| setup.settings.is("effort", name));
        let effort = effort.map_or(&tuning::NORMAL, |(_, effort)| effort);
        let cheap = analysis.filter(|_| program.fits_lanes());
        let cheap_searches =
            cheap.map_or(0, |analysis| effort.search_operations / analysis.operations.max(1));
        Self {
            extents: Extents::new(&program, &setup.request),
            effort,
            cheap_searches: cheap_searches.min(tuning::survey::MOST_CHEAP_SEARCHES) as u32,
            is_local: setup.settings.is("effort", "local"),
            is_discrete: !space.grids.is_empty(),
            can_relax: !space.grids.is_empty()
                && problem.derivatives(Order::First).is_some()
                && !analysis
                    .is_some_and(|analysis| analysis.regularity(space).jumps_between_values),
            evaluation_work: match analysis {
                // The same for a built-in problem as for its file.
                Some(analysis) => {
                    (work::FORMULA_BASE + work::FORMULA_PER_VARIABLE * space.len()) as f64
                        + analysis.operations as f64 / work::OPERATIONS_PER_UNIT
                }
                None => {
                    let numbers = space.len() + problem.value_count();
                    (work::CALL_BASE + work::CALL_PER_NUMBER * numbers) as f64
                }
            },
            program,
        }
    }

    pub fn can_branch(&self) -> bool {
        self.can_relax && exact_system(&self.program).is_some()
    }

    /// That of a usual search, with the discrete variables held.
    pub fn work_of_a_search(&self) -> usize {
        let (reals, values) = (self.program.reals.len(), self.program.problem.value_count());
        let step = match self.program.is_small {
            _ if reals == 0 => return work::LEAST_PER_EVALUATION as usize,
            true => work::LEAST_PER_EVALUATION as usize + reals * reals * (reals + values) / 8,
            false => work::INTERIOR_STEP_BASE + work::INTERIOR_STEP_PER_NUMBER * (reals + values),
        };
        work::INTERIOR_STEPS * step
    }

    /// So much arithmetic, in evaluations.
    pub fn worth(&self, work: usize) -> f64 {
        work as f64 / (work::LEAST_PER_EVALUATION + self.evaluation_work)
    }

    pub fn in_words(&self) -> String {
        let problem = &self.program.problem;
        let kind = if problem.analysis().is_none() {
            "functions"
        } else if self.program.has_jumps {
            "formulas with jumps"
        } else if self.program.is_linear {
            "linear formulas"
        } else if self.program.is_smooth {
            "smooth formulas"
        } else {
            "formulas with kinks"
        };
        format!(
            "the problem: {kind}; free real variables {}, discrete variables {}, inequalities {}, equalities {}",
            self.program.reals.len(),
            problem.space().grids.len(),
            problem.inequalities().len(),
            problem.equalities().len()
        )
    }
}
