//! Every tuned number of the integrators. None is in a state's or in time's own units.

/// A step's error as a share of each state, unless another is given. It leaves about six digits.
pub const TOLERANCE: f64 = 1e-7;
/// A state is followed down to this share of its own peak, and up from this share of the greatest peak.
pub const SHARE_OF_PEAK: f64 = 1e-5;
pub const SHARE_OF_GREATEST: f64 = 1e-40;
/// As shares of the whole span: the first step and the longest.
pub const FIRST_STEP: f64 = 2e-3;
pub const LONGEST_STEP: f64 = 1.0 / 16.0;
/// A state may leave 0 untested within this share of the time to the next reading.
pub const BIRTH_STEP: f64 = 1e-12;
/// From one step to the next.
pub const SAFETY: f64 = 0.85;
pub const STEP_FACTORS: [f64; 2] = [0.1, 6.0];
/// Rates are taken so many roundings of the time away from a switch.
pub const NUDGE: f64 = 64.0 * f64::EPSILON;

/// A point is stiff once the step times the fastest rate has been above this for so many steps more than
/// not, with so many steps still to go. The explicit pair is stable up to 3.3.
pub const STIFF_PRODUCT: f64 = 1.5;
pub const STIFF_STEPS: f64 = 8.0;
pub const STIFF_REMAINDER: f64 = 60.0;

/// The most steps of each method, beside one for each reading: what this much arithmetic gives, within these limits.
pub const MOST_WORK: usize = 400_000_000;
pub const MOST_STEPS: [usize; 2] = [5000, 100_000];
/// With so few left, a state whose peak is below this share of the greatest is taken for rounding noise.
pub const LAST_STEPS: f64 = 2500.0;
pub const NOISE_SHARE: f64 = 1e-13;
/// What a usual point takes.
pub const USUAL_STEPS: usize = 100;
