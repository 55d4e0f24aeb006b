//! The CEC2006 problems g01 to g13, compiled. Their bounds and names are in their problem files.

mod problems;

use crate::lanes::{Lanes, Real, Several};
use crate::scoring::{Inputs, summed};

macro_rules! suite {
    ($($variant:ident $name:ident: $variables:literal, $inequalities:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Compiled { $($variant),* }

        impl Compiled {
            pub fn named(name: &str) -> Option<Self> {
                match name {
                    $(stringify!($name) => Some(Self::$variant),)*
                    _ => None,
                }
            }

            pub fn evaluate_point(self, x: &[f64], values: &mut [f64]) {
                match self {$(
                    Self::$variant => values.copy_from_slice(&problems::$name(&x[..$variables])),
                )*}
            }

            /// Unless `keeps_constraints`, only the violation that they make is stored.
            pub fn functions<L: Lanes>(self, keeps_constraints: bool) -> Functions<L> {
                match self {$(
                    Self::$variant if keeps_constraints || const { !L::IS_DISPATCHED } => Functions {
                        single: function!($name, $variables, $inequalities, 1, true),
                        pair: function!($name, $variables, $inequalities, 2, true),
                    },
                    Self::$variant => Functions {
                        single: function!($name, $variables, $inequalities, 1, false),
                        pair: function!($name, $variables, $inequalities, 2, false),
                    },
                )*}
            }
        }
    };
}

macro_rules! function {
    ($name:ident, $variables:literal, $inequalities:literal, $vectors:literal, $keeps:literal) => {
        |lanes, children, tolerances| {
            lanes.vectorize_with(
                children,
                tolerances,
                #[inline(always)]
                |lanes, children, tolerances| {
                    let values =
                        problems::$name(Genes::<L, $vectors, $variables>::new(lanes, children));
                    store::<L, $vectors, $inequalities, $keeps>(
                        lanes, tolerances, &values, children,
                    );
                },
            )
        }
    };
}

// With each one's numbers of variables and of inequalities.
suite! {
    G01 g01: 13, 9;
    G02 g02: 20, 2;
    G03 g03: 10, 0;
    G04 g04: 5, 6;
    G05 g05: 4, 2;
    G06 g06: 2, 2;
    G07 g07: 10, 8;
    G08 g08: 2, 2;
    G09 g09: 7, 4;
    G10 g10: 8, 6;
    G11 g11: 2, 0;
    G12 g12: 3, 1;
    G13 g13: 5, 0;
}

/// Takes one vector of children or two, and the tolerance on equalities for each.
type Function<L> = fn(L, &mut [<L as Lanes>::Cell], (&<L as Lanes>::Cell, &<L as Lanes>::Cell));

/// One problem on one back end. Neither function has a loop, whose constants the compiler would set
/// up at a cost that one pair of vectors does not repay.
#[derive(Clone, Copy)]
pub struct Functions<L: Lanes> {
    pub single: Function<L>,
    pub pair: Function<L>,
}

impl<L: Lanes> Functions<L> {
    /// Fills in the values and the score of every child from its genes.
    #[inline(always)]
    pub fn evaluate(&self, lanes: L, inputs: &Inputs<L::Cell>, mut children: &mut [L::Cell]) {
        let (stride, mut constants) = (inputs.stride, inputs.constants.cursor());
        while children.len() / 2 >= stride {
            let pair;
            (pair, children) = children.split_at_mut(2 * stride);
            (self.pair)(lanes, pair, (&constants.advance()[0], &constants.advance()[0]));
        }
        if !children.is_empty() {
            let tolerance = &constants.advance()[0];
            (self.single)(lanes, children, (tolerance, tolerance));
        }
    }
}

/// One point, or the points of several vectors.
trait Point<R: Real>: Copy {
    fn at(self, variable: usize) -> R;

    #[inline(always)]
    fn all<const N: usize>(self) -> [R; N] {
        let mut x = [self.at(0); N];
        for variable in 1..N {
            x[variable] = self.at(variable);
        }
        x
    }
}

impl Point<f64> for &[f64] {
    #[inline(always)]
    fn at(self, variable: usize) -> f64 {
        self[variable]
    }
}

/// `N` vectors of children, taken together to overlap their latencies.
#[derive(Clone, Copy)]
struct Genes<'a, L: Lanes, const N: usize, const VARIABLES: usize> {
    lanes: L,
    children: [&'a [L::Cell; VARIABLES]; N],
}

impl<'a, L: Lanes, const N: usize, const VARIABLES: usize> Genes<'a, L, N, VARIABLES> {
    #[inline(always)]
    fn new(lanes: L, cells: &'a [L::Cell]) -> Self {
        let stride = cells.len() / N;
        assert!(stride >= VARIABLES);
        let genes =
            |child: usize| cells[child * stride..].first_chunk().expect("a child has its genes");
        Self { lanes, children: std::array::from_fn(genes) }
    }
}

impl<L: Lanes, const N: usize, const VARIABLES: usize> Point<Several<L::Real, N>>
    for Genes<'_, L, N, VARIABLES>
{
    #[inline(always)]
    fn at(self, variable: usize) -> Several<L::Real, N> {
        let mut x = [self.lanes.real(0.0); N];
        for child in 0..N {
            x[child] = self.lanes.load(&self.children[child][variable]);
        }
        Several(x)
    }
}

/// Writes the score and the values, which end each child.
#[inline(always)]
fn store<L: Lanes, const N: usize, const INEQUALITIES: usize, const KEEPS_CONSTRAINTS: bool>(
    lanes: L,
    tolerances: (&L::Cell, &L::Cell),
    values: &[Several<L::Real, N>],
    children: &mut [L::Cell],
) {
    let ((inequalities, equalities), stride) =
        (values[1..].split_at(INEQUALITIES), children.len() / N);
    let mut tolerance = Several([lanes.load(tolerances.0); N]);
    tolerance.0[N - 1] = lanes.load(tolerances.1);
    let violation = summed(inequalities, equalities, tolerance);
    for child in 0..N {
        let cells = &mut children[(child + 1) * stride - 2 - values.len()..][..2 + values.len()];
        (cells[0], cells[1]) = (lanes.cell(violation.0[child]), lanes.cell(values[0].0[child]));
        for index in 0..if KEEPS_CONSTRAINTS { values.len() } else { 1 } {
            cells[2 + index] = lanes.cell(values[index].0[child]);
        }
    }
}
