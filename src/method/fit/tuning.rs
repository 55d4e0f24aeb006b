//! Every tuned number of least squares. Sums of squares are measured in mean squares, s², in which a step
//! of one standard error gains 1.

pub mod search {
    /// A search has converged when a Gauss-Newton step would gain less: where the least objective is wanted,
    /// and where a fit was asked for by name.
    pub const LEAST_GAIN: [f64; 2] = [1e-15, 1e-8];
    /// It ends as well once its steps gain this share of the sum, as on the way to an optimum at infinity:
    /// with exact slopes, and with differences.
    pub const LEAST_PROGRESS: [f64; 2] = [1e-11, 1e-9];
    /// So many such steps are allowed: where the least objective is wanted, and where a fit was asked for by
    /// name. With large residuals, the last digits come slowly.
    pub const IDLE_STEPS: [u32; 2] = [12, 1];
    /// Another method's point has errors if a step would gain less.
    pub const NEAR_OPTIMUM: f64 = 1e-2;
    /// Where no step gains but the slopes promise more than this, the point is no optimum.
    pub const MOST_UNREACHED_GAIN: f64 = 4.0;
    /// The first trust radius, in lengths of the residuals: of a bold search, and of a cautious one.
    pub const FIRST_RADIUS: [f64; 2] = [1e3, 0.1];
    /// A damped step is near enough to the radius within this share.
    pub const RADIUS_SHARE: f64 = 0.2;
    /// A step that first meets a bound goes this share of the way. On a bound of 0, other slopes may vanish.
    pub const TOWARDS_BOUND: f64 = 0.9;
    /// A search gives up once a step promises this share of its lag behind a rival.
    pub const HOPELESS_GAIN: f64 = 3e-3;
    /// Points of a search from a start, for each variable and one more, and of a search that explores.
    pub const MOST_POINTS_PER_VARIABLE: u32 = 200;
    pub const MOST_EXPLORING_POINTS: u32 = 50;
    /// A sum that is mere rounding is at most this share of the data's squares.
    pub const MOST_EXACT_SHARE: f64 = 1e-8;
    /// Below this share of the mean count, the loss of a row without counts is rounded off.
    pub const LEAST_MEAN: f64 = 1e-6;
    /// A column that has shrunk to this share has lost its effect.
    pub const LOST_COLUMN: f64 = 1e-7;
}

pub mod algebra {
    /// Normal equations serve while each pivot is above this share of its diagonal entry. Else it takes QR.
    pub const LEAST_NORMAL_PIVOT: f64 = 1e-7;
    /// A column of exact slopes that others explain but for this share is dependent.
    pub const DEPENDENT: f64 = 1e-12;
    /// The rows that are evaluated at once.
    pub const BLOCK_ROWS: usize = 256;
}

pub mod differences {
    /// Of a start, which is all that is known at first.
    pub const FIRST_STEP: f64 = 1.5e-8;
    /// A step serves if it changes the residuals as much as wanted, within this factor.
    pub const TOLERATED: f64 = 300.0;
    /// A step that is not felt grows by this factor, so many times.
    pub const GROWTH: f64 = 1e6;
    pub const MOST_TRIES: u32 = 6;
    /// Forward differences serve while each pivot of the scaled triangle is above this.
    pub const LEAST_FORWARD_PIVOT: f64 = 1e-5;
    /// A central step grows by this factor while the residuals bend by less than this share of their change.
    pub const CENTRAL_GROWTH: f64 = 100.0;
    pub const STRAIGHT: f64 = 1e-7;
}

pub mod global {
    /// Another optimum must beat the one beside a guess by more than chance would.
    pub const CLEAR_GAIN: f64 = 10.0;
    /// Sums within this share are equal.
    pub const SAME_SUM: f64 = 1e-8;
    /// Two searches have found the same optimum if their sums are this near.
    pub const SAME_OPTIMUM: f64 = 1e-2;
    /// From so many degrees of freedom, white residuals are evidence enough.
    pub const TELLING_FREEDOM: usize = 100;
    /// The same beside a start, with up to so many variables that are not linear, if this share of the variance is left.
    pub const TELLING_FREEDOM_IF_CLOSE: usize = 15;
    pub const FEW_SHAPING: usize = 2;
    pub const UNEXPLAINED_IF_CLOSE: f64 = 0.02;
    /// The same for a model whose calls are costly.
    pub const TELLING_FREEDOM_OF_CALLS: usize = 8;
    /// Residuals are white if their autocorrelations at so many lags are within this many standard errors.
    pub const LAGS: usize = 3;
    pub const WHITE: f64 = 2.8;
    /// A curve explains its data if it leaves less than this share of their variance.
    pub const UNEXPLAINED: f64 = 0.5;

    /// The screen's points, for no to four variables that are not linear, and its most rows and numbers.
    pub const SCREEN_POINTS: [usize; 5] = [0, 128, 128, 256, 384];
    pub const SCREEN_ROWS: usize = 256;
    pub const SCREEN_NUMBERS: usize = 1 << 21;
    /// So many points of a screen or a scan are integrated together.
    pub const FORESEEN_POINTS: usize = 32;
    /// The most searches from its points.
    pub const SCREEN_SEARCHES: usize = 6;
    /// A scan's points for each variable that it draws, and its most points and rows.
    pub const SCAN_POINTS: usize = 48;
    pub const MOST_SCAN_POINTS: usize = 144;
    pub const SCAN_ROWS: usize = 4096;
    pub const SCAN_SEARCHES: usize = 2;
    /// The most rounds of scans, and the most scans.
    pub const SCAN_ROUNDS: usize = 12;
    pub const MOST_SCANS: usize = 48;
    /// The rounds without a gain that end them: at a white optimum that was found twice, at another, and at one
    /// that is not white where no start was given.
    pub const VAIN_ROUNDS: [usize; 3] = [2, 2, 6];

    /// In calls of the first search: what a costly model gets in all if its guess is good, and to explore if not.
    pub const CALLS_FROM_GOOD_GUESS: u64 = 8;
    pub const CALLS_TO_EXPLORE: u64 = 40;
    /// Likewise, what the rest of `auto` gets for an undecided case, and the least of that.
    pub const REST: u64 = 200;
    pub const LEAST_REST: u64 = 3000;
}
