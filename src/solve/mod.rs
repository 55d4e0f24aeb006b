//! One run, from start to end or a point at a time.

mod checkpoint;
mod session;
#[cfg(feature = "test-hooks")]
pub mod test_hooks;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use checkpoint::Restart;
use epsade_kernels::float_mode;
pub use session::{Session, Trial};

use crate::engine::Job;
use crate::engine::{self, Engine, Execution, Resumable};
use crate::error::{Error, Result, require};
use crate::method::{
    DecisionLog, Failure, Method, Observer, Progress, Request, Setup, Solution, Target,
};
use crate::problem::Problem;
use crate::storage;

/// The choices for one run. Nothing is checked until the run starts.
///
/// ```
/// use epsade::{Method, Problem, Solver};
///
/// let solver = Solver::new().method(Method::Eade).seed(7).set("population", 60);
/// let solution = solver.solve(&Problem::builtin("g06")?)?;
/// assert!(solution.feasible && solution.objective < Some(-6961.8));
/// # Ok::<(), epsade::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Solver {
    pub(crate) method: Method,
    pub(crate) seed: u64,
    pub(crate) settings: Vec<(String, String)>,
    pub(crate) request: Request,
    pub(crate) execution: Execution,
    pub(crate) checkpoint: Option<PathBuf>,
}

impl Default for Solver {
    fn default() -> Self {
        Self {
            method: Method::default(),
            seed: 1,
            settings: Vec::new(),
            request: Request::default(),
            execution: Execution::new(),
            checkpoint: None,
        }
    }
}

/// The builder methods that a solver and a sweep share. `$log` makes a [`DecisionLog`] of a writer.
macro_rules! run_options {
    ($log:path) => {
        /// The evaluations that a run may spend, in place of the method's own budget.
        pub fn max_evals(mut self, evaluations: u64) -> Self {
            self.request.max_evals = Some(evaluations);
            self
        }

        /// Stops a run after the generation in which a feasible point is this good.
        pub fn target(mut self, target: impl Into<Target>) -> Self {
            self.request.target = Some(target.into());
            self
        }

        /// Stops a run soon after this much time has passed: with a slow function, after the calls in
        /// flight. Such a result depends on the machine.
        pub fn max_time(mut self, time: Duration) -> Self {
            self.request.max_time = Some(time);
            self
        }

        /// Records how each run converges, in [`Solution::history`](crate::Solution::history).
        pub fn history(mut self, record: bool) -> Self {
            self.request.history = record;
            self
        }

        /// Adds columns to a sweep's rows. A lone run gives all that it can without calling a user's
        /// function, and with this may call it, for differences that are not counted.
        pub fn include(mut self, part: $crate::Include) -> Self {
            let is_wanted = |each: &_| *each == part || self.request.include.contains(each);
            self.request.include = $crate::Include::ALL.iter().copied().filter(is_wanted).collect();
            self
        }

        /// Prints a line on standard error for each decision of `auto`. In a sweep, each begins with
        /// the run's problem and seed. The wording may change in any release.
        pub fn verbose(mut self, verbose: bool) -> Self {
            // A closed stream must not end the run.
            let write = |text: &str| {
                let _ = std::io::Write::write_all(&mut std::io::stderr(), text.as_bytes());
            };
            self.request.decision_log = verbose.then(|| $log(write));
            self
        }

        /// [`Self::verbose`], on another stream.
        pub(crate) fn verbose_to(mut self, write: fn(&str)) -> Self {
            self.request.decision_log = Some($log(write));
            self
        }

        /// Stops soon after this flag is set, from another thread or a signal handler.
        pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
            self.request.interrupt = Some(flag);
            self
        }

        /// Chooses the engine, instruction set and threads.
        pub fn execution(mut self, execution: Execution) -> Self {
            self.execution = execution;
            self
        }
    };
}

pub(crate) use run_options;

impl Solver {
    /// The method `auto`, with seed 1.
    pub fn new() -> Self {
        Self::default()
    }

    /// The refusal of the first setting that its method lacks.
    pub(crate) fn unknown_setting(&self) -> Option<Error> {
        let is_known = |name: &str| self.method.settings().any(|setting| setting.name == name);
        let (name, _) = self.settings.iter().find(|(name, _)| !is_known(name))?;
        Some(Method::unknown_setting(name, &[self.method]))
    }

    /// Chooses the method.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Chooses the seed. The same seed gives the same bits.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Gives one of the method's settings a number or a named choice.
    pub fn set(mut self, name: impl Into<String>, value: impl ToString) -> Self {
        self.settings.push((name.into(), value.to_string()));
        self
    }

    /// Puts this point in the first population, after any given before it.
    pub fn start(mut self, point: impl Into<Vec<f64>>) -> Self {
        self.request.starts.push(point.into());
        self
    }

    /// Puts these points in the first population. Random ones fill the rest.
    pub fn start_population(self, points: impl IntoIterator<Item = impl Into<Vec<f64>>>) -> Self {
        points.into_iter().fold(self, Self::start)
    }

    /// Saves the run's state in this file as it goes and when it stops, and goes on from the file if
    /// it exists. Any number of resumes gives the unbroken run's result. The budget may grow, unless the
    /// method's course depends on it.
    pub fn checkpoint(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(path.into()), ..self }
    }

    run_options!(DecisionLog::plain);

    /// Runs to the end.
    pub fn solve(&self, problem: &Problem) -> Result<Solution> {
        Ok(self.try_solve(problem)?)
    }

    /// [`Solver::solve`], whose error also holds the best point that had been found.
    pub fn try_solve(&self, problem: &Problem) -> Result<Solution, Failure> {
        self.run(problem, None)
    }

    /// Runs with an observer that sees each generation and may stop the run.
    ///
    /// ```
    /// # use std::ops::ControlFlow;
    /// # use epsade::{Problem, Solver, Stop};
    /// let solution = Solver::new().solve_with(&Problem::builtin("g02")?, |progress| {
    ///     if progress.generations() < 10 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// })?;
    /// assert_eq!(solution.stop, Stop::Callback);
    /// # Ok::<(), epsade::Error>(())
    /// ```
    pub fn solve_with(
        &self,
        problem: &Problem,
        observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution> {
        Ok(self.try_solve_with(problem, observer)?)
    }

    /// [`Solver::solve_with`], whose error also holds the best point that had been found.
    pub fn try_solve_with(
        &self,
        problem: &Problem,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()> + Send,
    ) -> Result<Solution, Failure> {
        let request = Request { shows_every_generation: true, ..self.request.clone() };
        Self { request, ..self.clone() }.run(problem, Some(&mut observer))
    }

    pub(crate) fn setup(&self, problem: &Problem) -> Result<Arc<Setup>> {
        let settings = self.method.parse_settings(
            self.settings.iter().map(|(name, value)| (name.as_str(), value.as_str())),
        )?;
        self.method.setup(problem.clone(), settings, self.request.clone()).map(Arc::new)
    }

    /// Finds a checkpoint that is foreign or cannot be written, changing nothing.
    #[cfg(feature = "cli")]
    pub(crate) fn check_checkpoint(&self, setup: &Setup) -> Result<()> {
        let Some(path) = &self.checkpoint else { return Ok(()) };
        if storage::exists(path)? {
            checkpoint::load(path, setup, self.seed)?;
        }
        storage::Draft::new(path).map(drop)
    }

    /// The ordered engine, at the start of the run or where its checkpoint left it, and the
    /// evaluations that the checkpoint holds.
    fn resumable(&self, problem: &Problem) -> Result<(Resumable, u64)> {
        let setup = self.setup(problem)?;
        let machine = self.execution.resolve()?;
        let engine = self.execution.engine;
        require!(
            matches!(engine, Engine::Auto | Engine::Ordered),
            "checkpoints and ask/tell need the engine `auto` or `ordered`, not `{engine}`"
        );
        let restart = match &self.checkpoint {
            Some(path) if storage::exists(path)? => checkpoint::load(path, &setup, self.seed)?,
            _ => Restart { snapshot: None, evaluations: 0 },
        };
        let run = match restart.snapshot {
            Some(snapshot) => Resumable::restore(setup, snapshot, machine),
            None => Resumable::new(setup, self.seed, machine),
        };
        Ok((run, restart.evaluations))
    }

    /// Whether [`Self::run`] calls its observer soon and often, and on this thread.
    pub(crate) fn is_watchable(&self, problem: &Problem) -> bool {
        const MOST_WORK: usize = 5_000;
        const MOST_VARIABLES: usize = 20;
        problem.work().is_some_and(|work| work <= MOST_WORK)
            && problem.variables().len() <= MOST_VARIABLES
            && !problem.has_long_loops()
            && self.settings.iter().all(|(name, _)| name != "population")
    }

    /// The observer is called often, but perhaps not after every generation.
    pub(crate) fn run(
        &self,
        problem: &Problem,
        mut observer: Observer,
    ) -> Result<Solution, Failure> {
        let _mode = float_mode::standard();
        if let Some(path) = &self.checkpoint {
            let (run, stored) = self.resumable(problem)?;
            let setup = run.setup().clone();
            return analysed(
                checkpoint::solve(run, stored, self.seed, path, &mut observer)?,
                &setup,
            );
        }
        let setup = self.setup(problem)?;
        let job = Job { number: 0, setup: setup.clone(), seed: self.seed };
        let machine = self.execution.resolve()?;
        if !self.request.shows_every_generation
            && self.is_watchable(problem)
            && let Some(solution) = engine::BatchEngines::lone_search(&job, &machine)
        {
            return analysed(solution, &setup);
        }
        let mut result = None;
        engine::run_jobs(vec![job], &machine, &mut observer, &mut |_, solution| {
            result = Some(std::mem::replace(solution, Solution::blank()))
        })?;
        analysed(result.ok_or_else(|| Error::System("the run gave no result".into()))?, &setup)
    }
}

/// A function that fails in the analysis does not lose the run its result.
fn analysed(mut solution: Solution, setup: &Setup) -> Result<Solution, Failure> {
    match solution.analyse(setup) {
        Ok(()) => Ok(solution),
        Err(error) => Err(Failure { error, best: Some(Box::new(solution)) }),
    }
}
