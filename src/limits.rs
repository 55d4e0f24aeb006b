//! The sizes past which input is refused, which `docs/problem-files.md` states, and those of work.

pub const FILE_BYTES: u64 = 16 << 20;
pub const NL_FILE_BYTES: u64 = 256 << 20;
pub const DATA_FILE_BYTES: u64 = 1 << 30;
/// In the columns that formulas read, and those computed from them alone.
pub const COLUMN_NUMBERS: usize = 100_000_000;
pub const NESTING: usize = 200;
pub const VARIABLES: usize = 100_000;
/// Of one system of differential equations.
pub const STATES: usize = 100;
/// Comparisons in its rates. Each is worked out in every step, and most need steps of their own.
pub const SWITCHES: usize = 1200;
pub const CONSTRAINTS: usize = 100_000;
/// Distinct operations once folds are unrolled.
pub const OPERATIONS: usize = 2_000_000;
/// Numbers, names and operators written in one formula.
pub const FORMULA_LENGTH: usize = 4_000_000;
/// Steps taken to unroll all formulas, which may be many more than the operations they leave.
pub const UNROLLING_STEPS: usize = 25_000_000;
pub const POPULATION: usize = epsade_breeding::MOST_MEMBERS;
/// Children in one generation, times the variables and values of each.
pub const GENERATION_NUMBERS: usize = 100_000_000;
/// An engine does without copies of a population that would take more than this in all.
pub const COPIED_BYTES: usize = 256 << 20;
pub const OFFSPRING: usize = epsade_breeding::MOST_CHILDREN;
/// Counts stay exact as floating-point numbers in lanes.
pub const EVALUATIONS: u64 = 1_000_000_000_000_000;
pub const THREADS: usize = 4096;
/// Cases times grid points.
pub const SWEEP_POINTS: u64 = 10_000_000;
pub const SWEEP_RUNS: u64 = 1_000_000_000_000;

/// What making and judging a child costs, in operations of a formula.
pub const LEAST_WORK: u64 = 50;
/// The operations between two looks at the clock and at signals: about a millisecond.
pub const UNCHECKED_WORK: u64 = 1 << 20;
const _: () = assert!(UNCHECKED_WORK / LEAST_WORK <= epsade_breeding::Counts::MOST_PACKED_PARENTS);

// A donor's place has 32 bits. A vector has 8 lanes, and padding adds up to 7 genes to a member.
const _: () = assert!(8 * (GENERATION_NUMBERS + 7 * POPULATION) < u32::MAX as usize);
