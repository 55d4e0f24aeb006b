//! Ask and tell, for callers that own the loop.

use std::collections::BTreeSet;
use std::path::Path;

use epsade_kernels::float_mode;

use super::{Solver, checkpoint};
use crate::engine::Resumable;
use crate::error::Result;
use crate::method::{Solution, Stop};
use crate::problem::Problem;

/// A point whose values the run needs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// Names the point to [`Session::tell`]. It stays the same across saving and loading.
    pub id: u64,
    /// The variables' values.
    pub x: Vec<f64>,
}

/// A run that hands out points and takes their values in any order. Its result is that of
/// [`Solver::solve`].
///
/// ```
/// use epsade::{Outputs, Problem, Solver, Variable};
///
/// let problem = Problem::builder()
///     .variable("dose", Variable::real(0.0, 10.0))
///     .external(Outputs::maximize().inequalities(1))
///     .build()?;
/// let mut session = Solver::new().max_evals(500).session(&problem)?;
/// while !session.is_finished() {
///     for trial in session.ask() {
///         let dose = trial.x[0];
///         session.tell(trial.id, &[dose.sqrt(), dose - 4.0])?;
///     }
/// }
/// assert!((session.solution().unwrap().x[0] - 4.0).abs() < 1e-6);
/// # Ok::<(), epsade::Error>(())
/// ```
pub struct Session {
    pub(super) run: Resumable,
    pub(super) seed: u64,
    handed_out: BTreeSet<u64>,
    stop: Option<Stop>,
}

impl Solver {
    /// Starts a run for ask and tell. With a [checkpoint](Solver::checkpoint) that exists, it goes on
    /// from there, and asks again for the points that had not been told.
    pub fn session(&self, problem: &Problem) -> Result<Session> {
        let _mode = float_mode::standard();
        Ok(Session::new(self.resumable(problem)?.0, self.seed))
    }
}

impl Session {
    pub(super) fn new(mut run: Resumable, seed: u64) -> Self {
        Self { stop: run.advance(), run, seed, handed_out: BTreeSet::new() }
    }

    /// Every point that can be evaluated now and has not been handed out. None means that the run is
    /// finished, or that it waits for points that are out.
    pub fn ask(&mut self) -> Vec<Trial> {
        let _mode = float_mode::standard();
        let new = self.run.ready().filter(|(id, _)| self.handed_out.insert(*id));
        new.map(|(id, genes)| {
            let mut x = genes.to_vec();
            self.run.setup().problem.space().snap(&mut x);
            Trial { id, x }
        })
        .collect()
    }

    /// Gives one point's objective, in the problem's own sign, then its inequalities, then its
    /// equalities. Tell NaN for a point that could not be evaluated. A refused call changes nothing.
    pub fn tell(&mut self, id: u64, values: &[f64]) -> Result<()> {
        let _mode = float_mode::standard();
        let mut values = values.to_vec();
        if let Some(objective) = values.first_mut() {
            *objective = self.run.setup().problem.signed(*objective);
        }
        self.run.tell(id, values)?;
        self.handed_out.remove(&id);
        self.stop = self.run.advance();
        Ok(())
    }

    /// Whether the run has stopped.
    pub fn is_finished(&self) -> bool {
        self.stop.is_some()
    }

    /// The result. Before the run is finished, that of its finished generations, with the reason
    /// [`Stop::Interrupted`]; `None` until the first batch is told.
    pub fn solution(&self) -> Option<Solution> {
        let _mode = float_mode::standard();
        let solution = self.run.solution(self.stop.unwrap_or(Stop::Interrupted))?;
        // An unfinished run is asked after every generation, and has no optimum to analyse.
        let analysed =
            self.stop.and_then(|_| super::analysed(solution.clone(), self.run.setup()).ok());
        analysed.or(Some(solution))
    }

    /// Writes a checkpoint, atomically, with every value told so far. It replaces only a checkpoint
    /// of this same run.
    pub fn save(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let _mode = float_mode::standard();
        if crate::storage::exists(path.as_ref())? {
            checkpoint::load(path.as_ref(), self.run.setup(), self.seed)?;
        }
        checkpoint::save(path.as_ref(), self.run.snapshot(), self.run.setup(), self.seed)
    }
}
