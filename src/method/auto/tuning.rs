//! Every tuned number of `auto`, each with its source or with the kind of problem that needs it.
//!
//! Those of the SQP are with it, in `kernels/search/src/tuning.rs`.
//! A number that has no source was chosen by trial on the problems that `docs/methods.md` lists.
//! Changing one changes results, and so needs a new revision.

/// How much evidence ends a run.
pub struct Effort {
    /// The share of the box that a survey may leave unexplained, if a survey is enough.
    pub unseen: Option<f64>,
    /// A narrow basin shows only in many searches, so short formulas get this many over their operations.
    pub search_operations: usize,
    /// The generations that must then find nothing better, where there are constraints.
    pub checking_generations: u64,
    /// Or this many restarts in a row have found nothing better, and all but one have found the best again.
    pub restarts: u32,
    /// Or so many independent searches have found nothing better, and so many of them the best again.
    pub searches: u32,
    pub agreeing_searches: u32,
    /// Or branching has finished so many trees, with so many nodes in all.
    pub trees: u32,
    pub nodes: u32,
}

pub const QUICK: Effort = Effort {
    unseen: Some(0.02),
    search_operations: 0,
    checking_generations: 0,
    restarts: 2,
    searches: 15,
    agreeing_searches: 3,
    trees: 1,
    nodes: 30,
};
pub const NORMAL: Effort = Effort {
    unseen: Some(0.002),
    search_operations: 10_000,
    checking_generations: 20,
    restarts: 4,
    searches: 60,
    agreeing_searches: 5,
    trees: 3,
    nodes: 150,
};
pub const THOROUGH: Effort = Effort {
    unseen: None,
    search_operations: 0,
    checking_generations: 0,
    restarts: 5,
    searches: 1000,
    agreeing_searches: 50,
    trees: 10,
    nodes: 2000,
};

pub mod stopping {
    /// A feasible region may be tiny, so giving up on one takes so many times the restarts.
    pub const INFEASIBLE_RESTARTS_FACTOR: u32 = 2;
    /// So does stopping while the trees are unfinished.
    pub const UNBRANCHED_RESTARTS_FACTOR: u32 = 2;
    /// A tree that misses the best point must be outweighed by so many that find it.
    pub const TREES_PER_MISS: u32 = 2;
    /// Beside enough searches, the restarts are divided by this.
    pub const RESTARTS_DIVISOR_WITH_SEARCHES: u32 = 2;
    /// An objective that has fallen by so many times its scale, along a variable that has run off, has no floor.
    pub const UNBOUNDED_LEAD: f64 = 1e12;
}

pub mod budget {
    /// The default: a base, a part for each variable, and a larger part for each of the first ones.
    pub const BASE: u64 = 50_000;
    pub const PER_VARIABLE: u64 = 1000;
    pub const EXTRA_PER_FIRST_VARIABLE: u64 = 24_000;
    pub const FIRST_VARIABLES: usize = 40;
    /// While formulas have no feasible point, the default grows until this much work is done, which is
    /// some tens of seconds, or until so many evolutions agree on the least violation.
    pub const WORK_TO_GIVE_UP: f64 = 1e10;
    pub const EVOLUTIONS_TO_GIVE_UP: u32 = 3;
    /// The last polish keeps so many evaluations for each variable, and at most this part of all.
    const RESERVE_PER_VARIABLE: u64 = 200;
    const RESERVE_DIVISOR: u64 = 10;

    pub fn reserve(setup: &crate::method::Setup) -> u64 {
        let variables = setup.bounds.len() as u64;
        (setup.config.budget / RESERVE_DIVISOR).min(RESERVE_PER_VARIABLE * (variables + 1))
    }

    /// With fewer evaluations for each variable, differences would take the whole budget.
    pub const LEAST_PER_DIFFERENCE: f64 = 4.0;
}

/// Arithmetic is counted in units of about a nanosecond.
pub mod work {
    /// Added to each evaluation, since budgets and targets count evaluations and not time.
    pub const LEAST_PER_EVALUATION: f64 = 200.0;
    /// Breeding a child and evaluating formulas: a base, each variable, and the operations to a unit.
    pub const FORMULA_BASE: usize = 20;
    pub const FORMULA_PER_VARIABLE: usize = 3;
    pub const OPERATIONS_PER_UNIT: f64 = 4.0;
    /// A call of a short Python function, and each number that goes in or out.
    pub const CALL_BASE: usize = 4000;
    pub const CALL_PER_NUMBER: usize = 10;
    /// A dense step takes n²(n + constraints). It is cheap up to the first, and affordable up to the second.
    pub const CHEAP_DENSE_STEP: f64 = 3e4;
    pub const MOST_DENSE_STEP: f64 = 1e6;
    /// Functions may have more, since dense steps save evaluations.
    pub const MOST_DENSE_STEP_BY_DIFFERENCES: f64 = 4e6;
    /// A difference, for each value.
    pub const DIFFERENCE_PER_VALUE: usize = 4;
    /// A typical interior search: its steps, and each step's base and part for a variable or a value.
    pub const INTERIOR_STEPS: usize = 25;
    pub const INTERIOR_STEP_BASE: usize = 2000;
    pub const INTERIOR_STEP_PER_NUMBER: usize = 200;
}

pub mod comparison {
    /// Results agree if they are this close, as a share of the objective's scale.
    pub const AGREEMENT: f64 = 1e-8;
    /// The same for infeasible points, as a share of their violation.
    pub const VIOLATION_AGREEMENT: f64 = 1e-6;
    /// The relative error of a formula of a few operations.
    pub const ROUNDING: f64 = 4.0 * f64::EPSILON;
    /// Beside a pole or a steep wall, random points make the scale so large that all optima would
    /// agree. So it is at most this many times the best objective.
    pub const MOST_SCALE: f64 = 1e3;
    /// An objective near 0 counts there as this share of the least in the first population.
    pub const UNIT_SHARE: f64 = 1e-3;
    /// It is at least this share of what has been gained since the first population.
    pub const GAIN_SCALE: f64 = 1e-2;
    /// A search that ends at a kink overstates its doubt, so that counts up to this share of the scale.
    pub const MOST_DOUBT: f64 = 1e-6;
    /// A search or a node must be able to beat the best objective by this share of it.
    pub const CUTOFF_GAP: f64 = 1e-7;
    /// Two ends of searches at one optimum differ by up to this share of their objective.
    pub const SAME_OBJECTIVE: f64 = 1e-9;
    /// A constraint that is missed by this share of its terms is met as well as a search can meet it.
    pub const EXACT_SHARE: f64 = 1e-9;
    /// A search that ends with a miss of this share has not converged.
    pub const FAR_OUTSIDE: f64 = 1e-4;
    /// What the multipliers say that the band around equalities gains is only a linear estimate. A
    /// member, and the run's best point, belong to the same optimum up to so many times that.
    pub const MEMBER_BAND_FACTOR: f64 = 2.0;
    pub const ANSWER_BAND_FACTOR: f64 = 4.0;
}

pub mod tolerances {
    /// A function hides its terms, so its rounding error is taken as this share of its usual values.
    pub const ROUNDING_OF_FUNCTIONS: f64 = 1e-11;
    /// A tolerance is narrowed only by this factor or more, lest each search change it.
    pub const LEAST_NARROWING: f64 = 16.0;
}

/// An allowance earns its rate for each evaluation of the evolution's.
pub mod shares {
    /// A handful of searches come before the first generation: so many evaluations for each variable.
    pub const FIRST_BALANCE_PER_VARIABLE: f64 = 150.0;
    /// By differences, they take at most this share of the budget.
    pub const MOST_FIRST_BALANCE: f64 = 0.2;
    pub const SEARCH_RATE: f64 = 0.2;

    /// For each so many evaluations that the evolution has lagged, the searches' rate is at least 1 more.
    /// Smooth models with many equalities need this.
    pub const LAG: f64 = 5000.0;
    pub const MOST_RATE_FROM_LAG: f64 = 20.0;

    /// Beside moves of discrete variables, one turn in so many holds them and searches the real ones alone.
    pub const HELD_PERIOD: u32 = 4;
}

pub mod survey {
    /// With more optima than this, the best must be found often, and an evolution must confirm it.
    pub const MOST_OPTIMA: usize = 3;
    /// The best optimum must have been reached so often.
    pub const CONFIRMING_SEARCHES: u32 = 3;
    /// So often, if the problem is convex. That guards only against a search that ends too early.
    pub const CONVEX_SEARCHES: u32 = 2;
    /// With more optima than this, two evolutions must.
    pub const MANY_OPTIMA: usize = 7;
    /// The most that short formulas get for being short.
    pub const MOST_CHEAP_SEARCHES: usize = 400;
    /// Without constraints no evolution checks the survey, but so many random points for each of those do.
    pub const POINTS_PER_CHEAP_SEARCH: u64 = 25;
    /// Beyond this many, evolution is the cheaper evidence.
    pub const MOST_SEARCHES: u32 = 200;
    /// Searches that go side by side, so that their points fill a vector or the threads.
    pub const SIDE_BY_SIDE: u32 = 8;
    /// Once the best optimum is confirmed, so many wait for lanes, lest a slow one leave the others idle.
    pub const MOST_QUEUED: u32 = 24;
    /// Once so many searches of a function agree, further starts are tested for a descent to their
    /// optimum, at these shares of the way: Ursem's hill-valley test.
    pub const SEARCHES_BEFORE_DESCENTS: u32 = 4;
    pub const DESCENT_SHARES: [f64; 3] = [0.0, 0.03, 0.5];
    /// A start that descends shows less than a search does, so there are so many for each one spared.
    pub const DESCENTS_PER_SEARCH: u32 = 4;
    /// Points this close, in units of a long step, are the same optimum.
    pub const NEAR: f64 = 1e-3;
    /// A search that closes in on an optimum may end this close to it.
    pub const APPROACH: f64 = 0.2;
    /// An offset in the objective beyond this does not make optima agree.
    pub const MOST_OBJECTIVE_SIZE: f64 = 1e4;

    /// A narrow best basin: so many searches have run, and so many more for each that reached it.
    pub const SEARCHES_FOR_RARE_BEST: u32 = 30;
    pub const SEARCHES_PER_BEST: u32 = 15;
    /// Hard constraints: so many searches have ended infeasible, and so many more for each that has not.
    pub const FAILURES: u32 = 10;
    pub const FAILURES_PER_SEARCH: u32 = 2;
    /// The same for a function that is undefined at most starts.
    pub const INVALID_STARTS: u32 = 100;
    pub const INVALID_STARTS_PER_SEARCH: u32 = 20;
    /// Its cost may be this share of a budget that counts, and so many times the default one of formulas.
    pub const BUDGET_SHARE: f64 = 0.5;
    pub const DEFAULT_BUDGET_SHARE: f64 = 10.0;
    /// Each kind of search starts with the weight of so many, lest the first one decide alone.
    pub const PRIOR_SEARCHES: u32 = 2;
}

pub mod evolution {
    use crate::method::eade::Tuning;

    /// Smaller than the paper's 40, since searches find the last digits.
    pub const FIRST_POPULATION: u64 = 30;
    /// Takahama and Sakai's settings, but for `cr0` and `tc`, which each restart sets.
    pub const EADE: Tuning = Tuning {
        f0: 0.7,
        cr0: 0.9,
        wf: 0.05,
        wcr: 0.05,
        c: 0.1,
        cp: 5.0,
        tc: 500.0,
        ap: 0.9,
        theta: 0.2,
    };
    /// The same paper's limits on the second child's F.
    pub const F_LIMITS: [f64; 2] = [0.4, 0.9];
    /// Restarts take these in turn: a factor on the population, the generations until ε is 0, and the
    /// first child's CR. A low CR suits problems whose variables hardly interact.
    pub const RESTARTS: [(usize, f64, f64); 4] =
        [(1, 100.0, 0.9), (2, 400.0, 0.9), (1, 0.0, 0.5), (3, 200.0, 0.95)];
    /// Populations double after each round, as in Auger and Hansen's IPOP restarts, up to so many times.
    pub const MOST_DOUBLINGS: usize = 4;
    /// Each member must leave the budget some hundreds of generations.
    pub const EVALUATIONS_PER_MEMBER: u64 = 600;
    /// ε reaches 0 within a quarter of the budget, at two children for each parent.
    pub const BUDGET_DIVISOR_FOR_EPSILON: u64 = 8;
    /// Generations between two looks at the population, which take a sort.
    pub const REVIEW_EVERY: u64 = 5;
    /// Generations without progress before a restart: a base, and a part for each variable.
    pub const PATIENCE: u64 = 60;
    pub const PATIENCE_PER_VARIABLE: u64 = 4;
    /// The same for a population on a plateau.
    pub const FLAT_PATIENCE: u64 = 2 * REVIEW_EVERY;
    /// Spreads, as shares of a long step, at which a population has found a known optimum again, and is on a plateau.
    pub const KNOWN_SPREAD: f64 = 1e-3;
    pub const FLAT_SPREAD: f64 = 1e-6;
    /// A search that converges to this share of the objective's scale leaves the population no digits to find.
    pub const SHARP_ACCURACY: f64 = 1e-11;
    /// The least progress as a share of the objective's scale: at a new best point, and elsewhere.
    pub const LEAST_NEW_GAIN: f64 = 1e-15;
    pub const LEAST_KNOWN_GAIN: f64 = 1e-10;
    /// Progress must also close this share of the gap to earlier restarts, or it would never catch up.
    pub const LEAST_CATCHING_UP: f64 = 1e-3;

    /// Searches from ordinary members show early that a population lies in one basin.
    pub const BASIN_CHECK_RATE: f64 = 0.08;
    pub const AGREEING_BASIN_CHECKS: usize = 3;
    /// They agree within so many times this share of what the search gained.
    pub const BASIN_TOLERANCES: f64 = 16.0;
    pub const BASIN_GAIN_SHARE: f64 = 1e-8;

    /// The allowance of Takahama and Sakai's gradient-based mutation, which equalities need.
    pub const REPAIR_RATE: f64 = 0.2;
}

pub mod polish {
    /// At a kink each search gains a little, and this ends them.
    pub const MOST_ROUNDS: u32 = 8;
    /// An optimum that misses the constraints by rounding gets so many searches to land on them: costly
    /// ones, and cheap ones.
    pub const MOST_LANDINGS: [u32; 2] = [4, 30];
    /// Each starts up to this share of a long step away, and so ends with other rounding errors.
    pub const LANDING_SHIFT: f64 = 1e-4;
    /// A gain below this share of the objective is none.
    pub const LEAST_GAIN: f64 = 1e-10;
}

pub mod poll {
    /// The first step, as a share of the variable and of the way that it has come. An optimum is shown to that.
    pub const FIRST_STEP: f64 = 1e-5;
    /// A variable that ends near 0 counts as this share of that way.
    pub const LEAST_SIZE: f64 = 1e-6;
    /// A step should change the values by a share of the objective between these, and else grows or shrinks by the factor.
    pub const FELT: [f64; 2] = [1e-11, 1e-3];
    pub const STEP_FACTOR: f64 = 1e3;
    pub const MOST_STEP_CHANGES: u32 = 16;
    /// A change is felt at so many times a function's noise.
    pub const CLEAR_CHANGE: f64 = 30.0;
    /// Multipliers are inexact, so a fall of the Lagrangian counts from this share of the change in its terms.
    pub const LEAST_FALL: f64 = 1e-2;
    /// A search that gains less than this share of the objective has confirmed its start.
    pub const LEAST_GAIN: f64 = 1e-9;
    pub const MOST_SEARCHES: u32 = 4;
    /// The scales of a lone search's further tries if it does not converge, as shares of the variables' sizes.
    /// The last is for a narrow feature far from 0.
    pub const RETRY_SCALES: [f64; 3] = [1.0, 1.0, 1e-4];
}

pub mod noise {
    /// Of the points on a line, in long steps. The second is for values with so few digits that they repeat.
    pub const SPACINGS: [f64; 2] = [1e-4, 5e-3];
    /// A level above this share of the objective is checked on a line with the second spacing.
    pub const GROSS: f64 = 1e-5;
    pub const CLOSE_SPACING: f64 = 1e-9;
    /// There the level of kinks and ripples falls with the spacing, well below this share. That of noise does not fall.
    pub const SMOOTH_FALL: f64 = 1e-3;
    /// Moré and Wild's factor within which the orders of differences must agree.
    pub const AGREEMENT: f64 = 4.0;
    /// A line shows a value's slope if it rises by so many times the noise.
    pub const CLEAR_RISE: f64 = 20.0;
    /// As shares of a value: below the first is rounding, and above the second are the function's own steps.
    pub const LEAST: f64 = 1e-13;
    pub const MOST: f64 = 3e-3;
}

pub mod probes {
    /// A smooth optimum that is known to this share of the objective's scale is no pole.
    pub const REGULAR_ACCURACY: f64 = 1e-9;
    /// In long steps from the best point.
    pub const POLE_DISTANCES: [f64; 3] = [1e-8, 1e-10, 1e-12];
    /// A pole gains this share of the scale, or so many times the noise, and then this share of that again.
    pub const LEAST_POLE_GAIN: f64 = 1e-3;
    pub const NOISY_POLE_GAIN: f64 = 100.0;
    pub const KEPT_POLE_GAIN: f64 = 0.8;
    /// In a deep well, gains below this share of the scale may be rounding.
    pub const POLE_ROUNDING: f64 = 1e-9;
    /// A point that leads the first population by so many times its scale is probed at once.
    pub const SUSPECT_LEAD: f64 = 1e14;
    /// So many random points with one value end a run: of a function, and of formulas.
    pub const FLAT_POINTS: [u64; 2] = [4000, 40_000];
}

/// For models whose bounds are missing, or far wider than their answer.
pub mod extent {
    /// Bounds so many times wider than a variable's own scale stand for none.
    pub const OPEN_WIDTH: f64 = 1e8;
    /// The mean of the natural logarithm of how far a draw goes, in units of the scale.
    pub const MEAN_MAGNITUDE: f64 = 2.5;
    /// Keeps that logarithm finite.
    pub const LEAST_DRAW: f64 = 1e-9;
    /// Wide bounds are sometimes meant, so this share of the points stays uniform in them.
    pub const UNIFORM_CHANCE: f64 = 0.2;
    /// An open integer is drawn uniformly if the constraints leave it fewer values than this.
    pub const MOST_UNIFORM_VALUES: f64 = 1e4;
    /// Implied bounds narrower than this share of their size leave a search no room.
    pub const LEAST_IMPLIED_WIDTH: f64 = 1e-3;
    /// A variable has run off at this share of the gene that stands for its infinite bound.
    pub const ESCAPED: f64 = 1e-11;
    /// Under very wide bounds, a long step is at most so many times the point's own size.
    pub const MOST_STEP_PER_SIZE: f64 = 10.0;
    /// Uniform points never see the small values of a range whose ends differ by this factor.
    pub const WIDE_RATIO: f64 = 1e3;
}

pub mod starts {
    /// Every so many random starts are near the user's start values, within this logarithm of a factor.
    pub const NEAR_START_PERIOD: u32 = 4;
    pub const NEAR_START_SPREAD: f64 = 2.0;
    /// Among more open variables than this some would always be huge, so they share one of these sizes.
    pub const MOST_SEPARATE_MAGNITUDES: usize = 3;
    pub const SHARED_MAGNITUDES: [f64; 6] = [1.0, 1.0, 0.1, 3.0, 10.0, 100.0];
    /// The chance that steps go by each variable's own size, for bounds far wider than the answer.
    pub const OWN_SCALES_CHANCE: f64 = 0.5;
    /// That size is at least this share of the bounds' width, or of the second number if that is less.
    pub const LEAST_OWN_SCALE: f64 = 1e-4;
    pub const MOST_OWN_WIDTH: f64 = 100.0;
    /// An interior search's first μ: near an optimum, and else one of these, which lead to different optima.
    pub const NEAR_MU: f64 = 1e-6;
    pub const FIRST_MUS: [f64; 5] = [0.1, 1.0, 1e-2, 10.0, 1e-3];
}

pub mod branching {
    /// A variable this close to one of its values, in steps, is taken to be there.
    pub const INTEGRALITY: f64 = 1e-3;
    /// With more open nodes than this, the search goes depth first to save memory.
    pub const MOST_OPEN_NODES: usize = 10_000;
    /// The first μ of a node.
    pub const NODE_MU: f64 = 0.1;
    /// A nonlinear tree counts if at most one node in so many failed.
    pub const NODES_PER_FAILURE: u32 = 10;
    /// A box that bounds alone rule out is as good as searched, and counts as so many nodes.
    pub const LEAST_NODES: u32 = 10;
    /// Trees that may end with no search at all, before the turn goes to something else.
    pub const MOST_EMPTY_TREES: usize = 8;

    /// Pseudocosts start at this, and the mean of all has the weight of so many observations in each.
    pub const FIRST_PSEUDOCOST: f64 = 1e-9;
    pub const PRIOR_WEIGHT: f64 = 0.3;
    /// A move shorter than this says little of the cost of a unit.
    pub const LEAST_DISTANCE: f64 = 0.01;
    /// An infeasible child costs at most so many typical moves.
    pub const DEAD_END_COST: f64 = 4.0;
    /// Scores and the rounding threshold are drawn from these, so that repeated trees differ.
    pub const SCORE_NOISE: [f64; 2] = [0.8, 1.0];
    pub const THRESHOLDS: [f64; 2] = [0.2, 0.6];

    /// Dives and neighbourhoods find points in trees too large to finish. They get so many nodes for each
    /// of the whole tree's, and are left after so many dead ends.
    pub const SHORT_NODES: f64 = 1.5;
    pub const NEIGHBOURHOOD_DEAD_ENDS: u32 = 25;
    pub const DIVE_DEAD_ENDS: u32 = 8;
    /// Until a point is feasible they are dives, with a rule drawn from these.
    pub const DIVE_SHARES: [f64; 4] = [0.0, 0.1, 0.25, 0.5];
    pub const DIVE_THRESHOLDS: [f64; 3] = [0.5, 0.3, 0.1];
    pub const DIVE_NOISES: [f64; 3] = [0.01, 0.1, 0.5];
    /// The share of the variables that a neighbourhood frees adapts, as in Hendel's adaptive large
    /// neighbourhood search: it shrinks after a tree that was left, and grows after one that ended.
    pub const FIRST_FREE_SHARE: f64 = 0.3;
    pub const FREE_SHARES: [f64; 2] = [0.02, 0.9];
    pub const SHRINKING: f64 = 0.8;
    pub const GROWTH: f64 = 1.03;
    /// The walk through linked variables: its steps for each variable.
    pub const WALK_STEPS: usize = 4;
}

pub mod assignments {
    /// So many are searched whatever that takes. Among functions, each must get so many evaluations for each variable.
    pub const FEW: f64 = 1000.0;
    pub const EVALUATIONS_PER_VARIABLE: f64 = 200.0;
    /// More may take this much work, and more as they are ruled out, up to the second.
    pub const FIRST_WORK: f64 = 2e5;
    pub const MOST_WORK: f64 = 2e7;
    /// Where a tree may soon do better, the first try gets at most this share of that.
    pub const FIRST_SHARE: f64 = 0.25;
    /// Each open node holds a whole box.
    pub const MOST_VARIABLES: usize = 200;
}

/// For assignments, partitions and other functions whose equalities hold among integers.
pub mod moves {
    /// Chains that are tried for each one evaluated: at most so many, and so many for each move.
    pub const CHAINS: usize = 40;
    pub const CHAINS_PER_MOVE: usize = 4;
    /// A chain begins with one of these numbers of random moves.
    pub const RANDOM_MOVES: [usize; 5] = [1, 1, 2, 2, 3];
    /// Its length: a base, and so many moves for each unit of violation, up to a limit.
    pub const LONGEST_CHAIN: usize = 24;
    pub const MOVES_PER_VIOLATION: f64 = 2.0;
    pub const MOST_MENDING_MOVES: usize = 200;
    /// It may take fewer than so many moves that mend nothing on balance, and each counts with this chance.
    pub const DETOURS: usize = 4;
    pub const DETOUR_CHANCE: f64 = 0.5;
    /// The chance that the best move is passed over, so that chains differ.
    pub const SKIP_CHANCE: f64 = 0.05;
    /// A violation below this, in moves, is rounding.
    pub const LEAST_EXCESS: f64 = 1e-12;
    /// The shift, in long steps, that shows which constraints the real variables enter.
    pub const PROBE: [f64; 2] = [1e-4, 2e-4];
    /// These bound memory: the assignments remembered, and the genes of the batch that measures.
    pub const MOST_TRIED: usize = 100_000;
    pub const MOST_GENES: usize = 4_000_000;
}

/// For catalogues with too many choices to search each.
pub mod exchanges {
    /// Measuring may take this share of the budget.
    pub const BUDGET_SHARE: f64 = 0.5;
    /// With real variables: rounds for each root of the effort's searches, at these shares of the way to a random point.
    pub const ROUNDS: u32 = 3;
    pub const WAY_SHARES: [f64; 3] = [0.1, 1.0, 0.3];
    /// The assignments that are tried after a round.
    pub const SEARCHED: usize = 4;
    /// These bound the knapsack's work: the options of a variable, the rivals that a sum is held against, and the additions.
    pub const MOST_OPTIONS: usize = 64;
    pub const DOMINANCE_WINDOW: usize = 64;
    pub const KNAPSACK_WORK: usize = 5_000_000;
}

pub mod enumeration {
    /// Evolution needs about as many evaluations to be sure of its answer.
    pub const FEW_POINTS: f64 = 5000.0;
    /// Less than the stride that orders the points.
    pub const MOST_POINTS: f64 = 1e9;
    /// Enough to fill vectors and threads.
    pub const BATCH: u64 = 64;
}

pub mod memory {
    /// A run that asks for no new point in so many steps has none left that it can reach.
    pub const MOST_KNOWN_STEPS: u32 = 5000;
    /// Past so many numbers, which take 64 MB, all points are forgotten.
    pub const MOST_NUMBERS: usize = 8_000_000;
}

pub mod differences {
    /// Steps as shares of a variable's size: about the square root and the cube root of the rounding error.
    pub const FORWARD_STEP: f64 = 2e-8;
    pub const CENTRAL_STEP: f64 = 5e-6;
    /// A shorter one would be lost in rounding.
    pub const LEAST_STEP: f64 = 4.0 * f64::EPSILON;
    /// That size stays within these multiples of the variable's scale.
    pub const LEAST_SIZE: f64 = 0.1;
    pub const MOST_SIZE: f64 = 100.0;
}

/// A symbol in brackets is Wächter and Biegler's, with the value of their paper or of Ipopt.
pub mod interior {
    /// The numbers below suit variables of these sizes. Others are measured in units of their own size.
    pub const ORDINARY_SIZES: [f64; 2] = [1e-2, 1e5];
    /// The last μ, below Ipopt's tolerance of 1e-8.
    pub const LAST_MU: f64 = 1e-9;
    /// A barrier problem is solved within so many times μ (κ_ε).
    pub const BARRIER_TOLERANCE: f64 = 10.0;
    /// μ falls by at least this factor (κ_μ).
    pub const MU_FACTOR: f64 = 0.2;
    /// A step closes at most this share of a gap to a bound (τ_min).
    pub const FRACTION_TO_BOUNDARY: f64 = 0.99;
    /// A bound's multiplier stays within these factors of its central value (κ_Σ).
    pub const MULTIPLIER_FACTORS: [f64; 2] = [1e-10, 1e10];
    /// A pull towards a variable's only bound, lest the barrier push it away for ever (κ_d).
    pub const DAMPING: f64 = 1e-4;
    /// Gradients are scaled to between 1 and this (g_max), by a factor of at most the second.
    pub const STEEPEST: f64 = 100.0;
    pub const MOST_SCALE: f64 = 1e4;
    /// A bound beyond this is none, as in Ipopt, and a point beyond the second has diverged.
    pub const FAR: f64 = 1e19;
    pub const DIVERGED: f64 = 10.0 * FAR;

    /// Inertia correction: the first one (δ_w^0), its growth then and later (κ_w^+), its fall from one
    /// step to the next (1 / κ_w^-), and its limits.
    pub const FIRST_CORRECTION: f64 = 1e-4;
    pub const FIRST_CORRECTION_GROWTH: f64 = 100.0;
    pub const CORRECTION_GROWTH: f64 = 8.0;
    pub const CORRECTION_DIVISOR: f64 = 3.0;
    pub const LEAST_CORRECTION: f64 = 1e-9;
    pub const MOST_CORRECTION: f64 = 1e25;
    /// On the constraints' diagonal (δ_c). Tiny pivots there drown the Hessian in rounding errors, which
    /// look like wrong inertia, so a search that has needed a correction takes the larger value.
    pub const DUAL_REGULARIZATION: [f64; 2] = [1e-12, 1e-8];
    /// Rounds of iterative refinement, and the relative residual beyond which a step is of no use.
    pub const MOST_SOLVES: usize = 4;
    pub const MOST_RESIDUAL: f64 = 1e-2;

    /// The filter's greatest infeasibility (θ_max), and the one below which the switching condition
    /// applies (θ_min), as factors on the first.
    pub const MOST_INFEASIBILITY: f64 = 1e4;
    pub const SMALL_INFEASIBILITY: f64 = 1e-4;
    /// Its margins in infeasibility (γ_θ) and in the objective (γ_φ), and Armijo's factor (η_φ).
    pub const INFEASIBILITY_MARGIN: f64 = 1e-5;
    pub const OBJECTIVE_MARGIN: f64 = 1e-8;
    pub const ARMIJO: f64 = 1e-8;
    /// The relative rounding that comparisons of objectives allow, as in Ipopt.
    pub const ROUNDING: f64 = 10.0 * f64::EPSILON;
    pub const MOST_SECOND_ORDER_CORRECTIONS: u32 = 2;
    /// Backtracking halves the step for fewer than so many trials, then quarters it up to the second.
    pub const HALVING_TRIALS: u32 = 4;
    pub const MOST_TRIALS: u32 = 14;

    /// The price of violating a constraint: at first, its growth, and where a relaxation and any other
    /// problem count as infeasible.
    pub const FIRST_PENALTY: f64 = 1e4;
    pub const PENALTY_GROWTH: f64 = 100.0;
    pub const MOST_RELAXED_PENALTY: f64 = 1e6;
    pub const MOST_PENALTY: f64 = 1e8;
    /// An elastic variable starts at so many times its central value, and is in use beyond that.
    pub const ELASTIC_FACTOR: f64 = 100.0;
    /// At this μ or less, one that is in use will stay so.
    pub const DECIDED_MU: f64 = 1e-3;
    /// A start is moved off its bounds by μ, within these shares of its size.
    pub const BOUND_PUSH: [f64; 2] = [1e-6, 0.1];
    /// Bounds closer than this share of their size fix a variable.
    pub const LEAST_WIDTH: f64 = 1e-11;

    /// Steps shorter than this are cut by bounds. After so many in a row μ grows by a factor, and after
    /// many more the search goes to restoration.
    pub const SHORT_STEP: f64 = 0.1;
    pub const SHORT_STEPS_TO_RAISE_MU: u32 = 3;
    pub const MU_GROWTH: f64 = 10.0;
    pub const SHORT_STEPS_TO_RESTORE: u32 = 20;
    /// Restoration raises μ to the infeasibility, up to this. A search, and a relaxation, may need so many.
    pub const MOST_RESTORATION_MU: f64 = 10.0;
    pub const MOST_RESTORATIONS: u32 = 5;
    pub const MOST_RELAXED_RESTORATIONS: u32 = 2;
    /// At kinks and under differences, so many steps that gain only rounding errors or a share of μ, all
    /// nearly feasible, count as solving a barrier problem. So does a failed step below the last μ.
    pub const IDLE_STEPS: u32 = 3;
    pub const IDLE_ROUNDINGS: f64 = 100.0;
    pub const IDLE_MU_SHARE: f64 = 1e-4;
    pub const NEARLY_FEASIBLE: f64 = 1e-7;
    pub const ACCEPTABLE_MU: f64 = 1e-4;
    /// The limit on iterations: a base, and a part for each variable where there is no exact Hessian.
    pub const MOST_ITERATIONS: u32 = 400;
    pub const ITERATIONS_PER_VARIABLE: u32 = 10;
    /// At a kink a relaxation can take thousands of points. It gets this part of the budget, or so many.
    pub const RELAXED_BUDGET_DIVISOR: u64 = 10;
    pub const LEAST_RELAXED_POINTS: u64 = 100;

    /// The duality gap holds only for convex problems, so a cutoff and the accuracy allow so many of it.
    pub const CUTOFF_GAPS: f64 = 1.5;
    pub const ACCURACY_GAPS: f64 = 2.0;
    /// A relaxation is accurate enough to branch on at this share of its objective. That counts as at
    /// least the second number, and as at most so many times its lead over the cutoff.
    pub const RELAXED_GAP: f64 = 1e-3;
    pub const LEAST_RELAXED_OBJECTIVE: f64 = 1e-2;
    pub const RELAXED_LEADS: f64 = 100.0;
    /// Scales from a far start can hide what is left to gain. If one is off by this factor, the search
    /// begins again with this μ, up to so many times.
    pub const STALE_SCALE: f64 = 100.0;
    pub const RESCALING_MU: f64 = 1e-3;
    pub const MOST_RESCALINGS: u32 = 3;

    /// An end is projected onto its constraints if it misses them by less than this.
    pub const PROJECTED_INFEASIBILITY: f64 = 1e-3;
    /// A bound is active if its gap is below this share of its multiplier, or of the second number.
    pub const ACTIVE_GAP: f64 = 1e-3;
    pub const MOST_ACTIVE_MULTIPLIER: f64 = 1e-2;
    /// The projection's Newton steps, and then its moves of single variables, for constraints that leave no interior.
    pub const PROJECTION_STEPS: u32 = 10;
    pub const NUDGES: u32 = 16;
    /// After so many steps a feasible point will do, since noise may keep it off its equalities.
    pub const EXACT_PROJECTION_STEPS: u32 = 3;
    /// Dependent equalities need this on the diagonal, and so many rounds of refinement.
    pub const PROJECTION_REGULARIZATION: f64 = 1e-11;
    pub const PROJECTION_SOLVES: usize = 3;

    /// The pairs of limited-memory BFGS, as in Ipopt.
    pub const LBFGS_PAIRS: usize = 6;
    /// A pair whose cosine is below this shows no curvature, and the diagonal then falls by a factor.
    pub const LEAST_COSINE: f64 = 1e-6;
    pub const DIAGONAL_DECAY: f64 = 0.2;
    pub const DIAGONALS: [f64; 2] = [1e-10, 1e10];
    /// A difference goes by a variable's size, or by this share of its width if that is more.
    pub const DIFFERENCE_WIDTH: f64 = 0.1;
    /// The genes in one batch of differences, which bounds memory.
    pub const BATCH_GENES: usize = 1 << 18;
}
