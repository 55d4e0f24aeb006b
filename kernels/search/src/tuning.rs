//! The tuned numbers of the SQP. The rest of `auto`'s are in `src/method/auto/tuning.rs`.
//!
//! Lengths are in units of the variables' scales, and arithmetic in about a nanosecond of scalar code.

/// Steps aim this many rounding errors inside the constraints, since feasible means a violation of exactly 0.
pub const MARGIN: f64 = 4.0;
/// Even exact equalities get so many rounding errors of room, lest repeated ones contradict each other.
pub const EXACT_BAND: f64 = 2.0;
/// A constraint that is missed by so many rounding errors is met as well as it can be.
pub const MET_ROUNDINGS: f64 = 8.0;
/// A variable that is moved alone to meet a constraint changes by at most this share of its size.
pub const MOST_NUDGE: f64 = 1e-6;
/// It spares the constraints that are within so many rounding errors of their limits.
pub const TIGHT_ROUNDINGS: f64 = 1e6;
/// Every so many such moves, another variable is tried.
pub const NUDGES_PER_CHANGE: usize = 3;
/// A step that ends within this share of its own move from a bound, or of its longest, lands on it.
pub const LANDING_SHARE: f64 = 1e-11;
pub const STEP_ROUNDING: f64 = 1e-15;
/// Where a bound has proved undefined, as 0 is for x ln x, a step goes at most this share of the way to any.
pub const FRACTION_TO_BOUNDARY: f64 = 0.99;
/// A derivative beyond this would overflow when squared.
pub const STEEPEST: f64 = 1e150;

/// The limit on iterations: a base, and a part for each variable.
pub const MOST_ITERATIONS: f64 = 150.0;
pub const ITERATIONS_PER_VARIABLE: f64 = 10.0;
/// Newton's method that has not converged by then gives way to BFGS, as at a singular optimum.
pub const MOST_NEWTON_ITERATIONS: f64 = 40.0;
pub const NEWTON_ITERATIONS_PER_VARIABLE: f64 = 2.0;
/// A step this short ends a search, and so does one of the second length that promises only rounding.
pub const LEAST_STEP: f64 = 1e-11;
pub const ROUNDING_STEP: f64 = 1e-4;
/// So does one of this length that promises less than so many times a function's noise.
pub const NOISY_STEP: f64 = 0.03;
pub const NOISE_FACTOR: f64 = 3.0;
/// Below this length the model is trusted: a search is near its end.
pub const SHORT_STEP: f64 = 1e-3;
/// A failure of a step this short is the derivatives', and a relaxed one is stuck at least violation.
pub const TINY_STEP: f64 = 1e-7;
/// Near its end, a search gains at most so many times what its step promises.
pub const MOST_GAIN: f64 = 30.0;
/// Its accuracy is taken as so many times that promise.
pub const ACCURACY_FACTOR: f64 = 10.0;
/// An axis is stationary if the Lagrangian's slope is this share of its terms, if Newton's step along it gains
/// this share of the objective, or if that step is this share of the variable and of the way it has come.
pub const STATIONARY_SLOPE: f64 = 1e-5;
pub const STATIONARY_GAIN: f64 = 1e-12;
pub const STATIONARY_STEP: f64 = 1e-7;
/// Failed line searches that end a search, as they do at kinks.
pub const MOST_FAILURES: f64 = 4.0;
/// The optima that a search may be told of, so that it can end on nearing one.
pub const KNOWN_OPTIMA: usize = 4;
/// A step is bound for one if it leaves at most these shares of the way there, and of the objective's gap.
pub const KEPT_DISTANCE: f64 = 0.5;
pub const KEPT_GAP: f64 = 0.25;

/// Armijo's factor, as in Nocedal and Wright.
pub const ARMIJO: f64 = 1e-4;
/// The usual safeguards on backtracking by interpolation, and the most trials.
pub const SHRINKING: [f64; 2] = [0.1, 0.5];
pub const MOST_TRIALS: f64 = 10.0;
/// Powell's rule for merit weights: above the multiplier by a factor, and keeping a share of any excess.
pub const WEIGHT_FACTOR: f64 = 1.5;
pub const KEPT_WEIGHT: f64 = 0.2;

/// The first step of BFGS goes about this far, for a scaled gradient of at least the second number.
pub const FIRST_STEP: f64 = 0.3;
pub const LEAST_GRADIENT: f64 = 1e-8;
/// Shanno and Phua's scaling of the first matrix may lower it to this share.
pub const LEAST_RESCALING: f64 = 0.1;
/// Powell's damping keeps this share of the curvature along a step.
pub const KEPT_CURVATURE: f64 = 0.2;

/// Newton's damping, as a share of the gradient: at first, so that no step leaves the box, and its limits.
pub const FIRST_NEWTON_DAMPING: f64 = 1.0;
pub const NEWTON_DAMPINGS: [f64; 2] = [1e-8, 10.0];
/// It falls by this factor after a full step, and grows from at least the second number after a short one.
pub const NEWTON_DAMPING_DECAY: f64 = 0.1;
pub const LEAST_RAISED_DAMPING: f64 = 1e-3;
/// An indefinite Hessian gets so many times its greatest entry across each active constraint.
pub const CONVEXIFICATION: f64 = 10.0;

/// Contradictory constraints are penalized by so many times the Hessian's greatest entry.
pub const RELAXATION_PENALTY: f64 = 1e6;
/// Pivots below this share of the penalty are rounding.
pub const RELAXED_PIVOT: f64 = 1e-14;
/// Takahama and Sakai's number of Newton steps for a child.
pub const REPAIR_STEPS: f64 = 3.0;
/// Restoration takes so many Newton steps, each aiming further inside by a factor, and then so many
/// tries in all with moves of single variables, for constraints that have no inside.
pub const RESTORATION_STEPS: f64 = 8.0;
pub const MARGIN_GROWTH: f64 = 4.0;
pub const MOST_RESTORATIONS: f64 = 24.0;

/// In a quadratic program, a row depends on the active ones if it keeps this share of its squared length.
pub const DEPENDENCE: f64 = 1e-22;
/// Such a row is redundant, and not contradictory, if it misses by this much and so many rounding errors.
pub const REDUNDANT_MISS: f64 = 1e-10;
pub const REDUNDANT_ROUNDINGS: f64 = 1e6;
/// Rows that were active in the last step enter first, by this factor on their miss.
pub const WARM_PRIORITY: f64 = 1e30;
/// Cycling is cut off after so many pivots for each variable and row, and so many more.
pub const PIVOTS_PER_ROW: usize = 10;
pub const SPARE_PIVOTS: usize = 50;

/// The fixed arithmetic of an iteration, of a quadratic program, and of one of its pivots.
pub const ITERATION_WORK: f64 = 200.0;
pub const PROGRAM_WORK: usize = 500;
pub const PIVOT_WORK: usize = 120;
