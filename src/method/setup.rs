//! Everything that defines a run but its seed, checked.

use std::any::Any;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use epsade_breeding::{Generation, ParameterBuffer};
use epsade_kernels::float_mode::as_host;
use epsade_kernels::operators::Bound;
use epsade_kernels::population::Layout;
use epsade_kernels::random::{between, stream_seed, unit};
use epsade_kernels::score::{Assessment, Score};
use epsade_kernels::tolerances::Tolerances;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Config, Entry, Method, Settings};
use crate::error::{Error, Result, input, require};
use crate::limits;
use crate::problem::Problem;
use crate::text;

/// How good a feasible point must be for a run to stop.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Target {
    /// This objective or better, in the problem's own sign.
    Value(f64),
    /// The problem's best known objective, within the margin that `docs/studies.md` gives for a hit.
    Known,
}

impl From<f64> for Target {
    fn from(objective: f64) -> Self {
        Self::Value(objective)
    }
}

impl std::str::FromStr for Target {
    type Err = Error;

    fn from_str(given: &str) -> Result<Self> {
        match text::parse_number(given) {
            Some(value) if value.is_finite() => Ok(Self::Value(value)),
            _ if given.trim().eq_ignore_ascii_case("known") => Ok(Self::Known),
            _ => Err(input!(
                "the target must be a finite number or `known`, not `{}`",
                text::clip(given)
            )),
        }
    }
}

impl std::fmt::Display for Target {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Value(value) => formatter.pad(&text::number(*value)),
            Self::Known => formatter.pad("known"),
        }
    }
}

/// What a user asks of every run, whatever its method and settings.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub max_evals: Option<u64>,
    pub target: Option<Target>,
    pub max_time: Option<Duration>,
    pub starts: Vec<Vec<f64>>,
    pub history: bool,
    pub include: Vec<super::Include>,
    /// The observer must see every generation.
    pub shows_every_generation: bool,
    pub interrupt: Option<Arc<AtomicBool>>,
    /// Set by a sweep that wants no more rows.
    pub abandoned: Option<Arc<AtomicBool>>,
    /// Counts the budget that runs have spent, or have left unspent at their end.
    pub meter: Option<Arc<AtomicU64>>,
    pub decision_log: Option<DecisionLog>,
}

/// Takes a line for each decision of `auto`, with the run's problem name and seed.
#[derive(Clone)]
pub struct DecisionLog(pub Arc<TakeDecision>);

type TakeDecision = dyn Fn(&str, u64, &str) + Send + Sync;

impl DecisionLog {
    /// For one run. `write` gets each line with its newline, so that threads cannot split it.
    pub fn plain(write: fn(&str)) -> Self {
        Self(Arc::new(move |_, _, line| as_host(|| write(&format!("{line}\n")))))
    }

    /// For many runs, whose lines mix: each begins with its problem and seed.
    pub fn labelled(write: fn(&str)) -> Self {
        Self(Arc::new(move |problem, seed, line| {
            as_host(|| write(&format!("{problem} seed {seed}: {line}\n")))
        }))
    }
}

impl std::fmt::Debug for DecisionLog {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("DecisionLog")
    }
}

impl Request {
    #[inline]
    pub fn is_interrupted(&self) -> bool {
        [&self.interrupt, &self.abandoned]
            .into_iter()
            .flatten()
            .any(|flag| flag.load(Ordering::Relaxed))
    }
}

/// What a method works out before any run.
pub trait Prepared: Any + Send + Sync {
    /// Takes on another case of the same shape. False if it must be worked out anew.
    fn follow(&mut self, problem: &Problem, bounds: &[Bound], request: &Request) -> bool;
}

pub struct Setup {
    pub problem: Problem,
    pub method: Method,
    entry: &'static Entry,
    pub settings: Settings,
    pub config: Config,
    /// If they are measured, this setup serves a single run.
    pub tolerances: Tolerances,
    pub request: Request,
    pub bounds: Vec<Bound>,
    /// The same in whole quads, as the vector code reads them.
    pub padded_bounds: Vec<[Bound; 4]>,
    /// The minimized objective that counts as a hit: the target, or else by the best known value.
    pub goal: Option<f64>,
    /// What the method works out once for all seeds.
    shared: OnceLock<Box<dyn Prepared>>,
}

impl Setup {
    pub(super) fn new(
        problem: Problem,
        method: Method,
        entry: &'static Entry,
        mut settings: Settings,
        request: Request,
    ) -> Result<Self> {
        if method != Method::Auto {
            let mut variables = problem.variables().iter().zip(problem.bounds());
            if let Some((name, _)) =
                variables.find(|(_, (lower, upper))| (upper - lower).is_infinite())
            {
                return Err(input!(
                    "variable `{name}` has an infinite bound, and `{method}` needs finite ones; give those, or use the method `auto`"
                ));
            }
        }
        // On a built-in problem, a published method keeps its paper's tolerance.
        let is_as_published = method != Method::Auto
            && problem.shape.file.as_ref().is_some_and(|file| file.is_builtin());
        if let Some(tolerance) = problem.shape.tolerance.filter(|_| !is_as_published) {
            settings.default_tolerance_to(tolerance);
        }
        let dimension = problem.space().len();
        let config = (entry.config)(&settings, dimension, request.max_evals);
        let tolerances = match (settings.optional("tolerance"), problem.equalities().len()) {
            (None, equalities @ 1..) => Tolerances::measured(equalities),
            _ => Tolerances::Given(config.tolerance),
        };
        let Config { population, budget, children, .. } = config;
        let numbers = population.saturating_mul(children * (dimension + problem.value_count()));
        require!(
            population <= limits::POPULATION && numbers <= limits::GENERATION_NUMBERS,
            "a population of {population} is too large for {dimension} variables: the limits are {} members and {} numbers in a generation; set a smaller `population`",
            limits::POPULATION,
            limits::GENERATION_NUMBERS
        );
        require!(
            (population as u64..=limits::EVALUATIONS).contains(&budget),
            "the budget, the argument `max_evals`, must be from the population, {population}, to 1e15, not {budget}"
        );
        require!(
            request.starts.len() <= population,
            "there are {} start points, but the population is {population}; set a larger `population`",
            request.starts.len()
        );
        for (start, number) in request.starts.iter().zip(1..) {
            problem
                .space()
                .check_point(start)
                .map_err(|error| error.within(format!("start point {number}")))?;
        }
        match request.target {
            Some(Target::Value(value)) => {
                require!(value.is_finite(), "the target must be a finite number, not {value}")
            }
            Some(Target::Known) => require!(
                problem.best_known().is_some(),
                "the target `known` needs a `best_known` value, and problem `{}` has none",
                problem.name()
            ),
            None => {}
        }
        let mut setup = Self {
            problem,
            method,
            entry,
            settings,
            config,
            tolerances,
            request,
            bounds: Vec::new(),
            padded_bounds: Vec::new(),
            goal: None,
            shared: OnceLock::new(),
        };
        setup.follow_bounds();
        setup.follow_goal();
        Ok(setup)
    }

    fn follow_bounds(&mut self) {
        self.problem.space().write_gene_bounds(self.config.whole_genes, &mut self.bounds);
        let padded =
            |quad: &[Bound]| std::array::from_fn(|i| quad.get(i).copied().unwrap_or_default());
        self.padded_bounds.clear();
        self.padded_bounds.extend(self.bounds.chunks(4).map(padded));
    }

    fn follow_goal(&mut self) {
        let problem = &self.problem;
        self.goal = match self.request.target {
            Some(Target::Value(value)) => Some(problem.signed(value)),
            _ => problem.best_known().map(|best| problem.signed(best) + problem.hit_margin(best)),
        };
    }

    /// Becomes the setup of another case, whose numbers `assign` gives the problem. False if only a new one can
    /// tell whether that case is sound; this one must then be assigned anew.
    pub fn assign(&mut self, assign: impl FnOnce(&mut Problem) -> Result<()>) -> bool {
        if assign(&mut self.problem).is_err() {
            return false;
        }
        if !self.problem.has_its_shapes_limits() {
            let is_infinite = |(lower, upper): &(f64, f64)| (upper - lower).is_infinite();
            if !self.request.starts.is_empty()
                || (self.method != Method::Auto && self.problem.bounds().iter().any(is_infinite))
            {
                return false;
            }
            self.follow_bounds();
        }
        self.follow_goal();
        self.tolerances.reset();
        if let Some(shared) = self.shared.get_mut()
            && !shared.follow(&self.problem, &self.bounds, &self.request)
        {
            self.shared.take();
        }
        true
    }

    /// What the method works out once for all seeds. A method keeps one type here.
    #[inline]
    pub fn shared<T: Prepared>(&self, make: impl FnOnce() -> T) -> &T {
        let shared: &dyn Any = &**self.shared.get_or_init(|| Box::new(make()));
        shared.downcast_ref().expect("a method shares one type")
    }

    /// How the run's course depends on its budget, if it does.
    pub fn needs_budget(&self) -> Option<&'static str> {
        (self.entry.needs_budget)(&self.settings)
    }

    /// Whether a generation might not fit in so many evaluations.
    pub fn may_end_next_step(&self, remaining: u64) -> bool {
        remaining < (self.config.population * self.config.children) as u64
    }

    pub fn layout(&self, width: usize) -> Layout {
        self.problem.layout(width, self.config.has_traits)
    }

    #[inline]
    pub fn generation<'a>(
        &'a self,
        layout: Layout,
        children: usize,
        parameters: &'a ParameterBuffer,
    ) -> Generation<'a> {
        Generation {
            layout,
            bounds: &self.padded_bounds,
            continuous: self.config.continuous,
            children,
            parameters,
        }
    }

    /// The score of one point's values before invalid points are marked.
    #[inline]
    pub fn measure(&self, values: &[f64]) -> Score {
        self.tolerances.score(self.config.measure, values, self.problem.inequalities().len())
    }

    /// Assesses a point whose objective matters only if its violation is at most `limit`.
    #[inline]
    pub fn assess(&self, values: &[f64], limit: f64) -> Assessment {
        Assessment::new(self.measure(values), limit)
    }

    /// The stream for what is drawn once in a run or a generation.
    pub fn run_stream(seed: u64) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(stream_seed(seed, 0))
    }

    /// Appends the genes of `size` uniform points. The first population also takes the start values.
    pub fn draw_population(
        &self,
        rng: &mut Xoshiro256PlusPlus,
        size: usize,
        is_first: bool,
        genes: &mut Vec<f64>,
    ) {
        let first = genes.len();
        genes.resize(first + size * self.bounds.len(), 0.0);
        // A local generator stays in registers.
        let mut local = rng.clone();
        for point in genes[first..].chunks_mut(self.bounds.len()) {
            for (gene, bound) in point.iter_mut().zip(&self.bounds) {
                let drawn = uniform(&mut local, [bound.lower, bound.upper]);
                *gene = if bound.whole { (drawn + 0.5).floor() } else { drawn };
            }
        }
        *rng = local;
        if is_first {
            self.put_starts(&mut genes[first..]);
        }
    }

    /// Gives the first points of a population the start values.
    pub fn put_starts(&self, genes: &mut [f64]) {
        let space = self.problem.space();
        let given = self.request.starts.iter().flatten().copied().enumerate();
        for (position, value) in space.starts.iter().copied().chain(given) {
            if let Some(gene) = genes.get_mut(position) {
                *gene = space.gene(position % space.len(), value, self.config.whole_genes);
            }
        }
    }
}

/// One number from a range.
#[inline]
pub fn uniform(rng: &mut Xoshiro256PlusPlus, [lower, upper]: [f64; 2]) -> f64 {
    between(lower, upper, unit(std::num::Wrapping(rng.next_u64())))
}
