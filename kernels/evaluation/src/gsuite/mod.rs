//! The CEC2006 problems g01 to g13, compiled. Their bounds and names are in their problem files.

mod problems;

use epsade_kernels::dispatch;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::{Backend, Lanes, Real, Several};
use epsade_kernels::population::Layout;

use crate::scoring::summed;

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

            pub fn evaluator(self, backend: Backend, layout: Layout) -> Box<dyn Evaluate> {
                dispatch!(backend, lanes => self.on(lanes, layout.child()))
            }

            fn on<L: Lanes>(self, lanes: L, stride: usize) -> Box<dyn Evaluate> {
                match self {$(
                    Self::$variant => Box::new(Unrolled {
                        lanes,
                        stride,
                        single: function!($name, $variables, $inequalities, 1),
                        pair: function!($name, $variables, $inequalities, 2),
                    }),
                )*}
            }
        }
    };
}

macro_rules! function {
    ($name:ident, $variables:literal, $inequalities:literal, $vectors:literal) => {
        |lanes: L, children: &mut [L::Cell], tolerances: FirstAndLast<L>| {
            lanes.vectorize_with(
                children,
                tolerances,
                #[inline(always)]
                |lanes, children, tolerances| {
                    let genes = Genes::<L, $vectors, $variables>::new(lanes, children);
                    let values = problems::$name(genes);
                    store::<L, $vectors, $inequalities>(lanes, tolerances, &values, children);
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

/// The tolerance on equalities of the first vector and of the last.
type FirstAndLast<'a, L> = (&'a <L as Lanes>::Cell, &'a <L as Lanes>::Cell);
type OnVectors<'a, L> = &'a dyn Fn(L, &mut [<L as Lanes>::Cell], FirstAndLast<L>);

/// One problem on one back end, for one vector of children and for two. Neither function has a loop,
/// whose constants the compiler would set up at a cost that one pair of vectors does not repay.
struct Unrolled<L, S, P> {
    lanes: L,
    stride: usize,
    single: S,
    pair: P,
}

impl<L: Lanes, S, P> Evaluate for Unrolled<L, S, P>
where
    S: Fn(L, &mut [L::Cell], FirstAndLast<L>) + Send + Sync,
    P: Fn(L, &mut [L::Cell], FirstAndLast<L>) + Send + Sync,
{
    fn evaluate(&mut self, constants: &Constants, children: &mut [f64]) {
        let children = bytemuck::cast_slice_mut(children);
        let tolerance = &bytemuck::cast_slice(constants.cells)[0];
        if children.len() == 2 * self.stride && constants.group > 1 {
            (self.pair)(self.lanes, children, (tolerance, tolerance));
        } else if children.len() == self.stride {
            (self.single)(self.lanes, children, (tolerance, tolerance));
        } else {
            in_pairs(self.lanes, [&self.single, &self.pair], self.stride, constants, children);
        }
    }
}

#[inline(never)]
fn in_pairs<L: Lanes>(
    lanes: L,
    [single, pair]: [OnVectors<L>; 2],
    stride: usize,
    constants: &Constants,
    mut children: &mut [L::Cell],
) {
    let mut constants = constants.cursor::<L>();
    while children.len() >= 2 * stride {
        let two;
        (two, children) = children.split_at_mut(2 * stride);
        pair(lanes, two, (&constants.advance()[0], &constants.advance()[0]));
    }
    if !children.is_empty() {
        let tolerance = &constants.advance()[0];
        single(lanes, children, (tolerance, tolerance));
    }
}

/// One point, or the points of several vectors.
trait Coordinates<R: Real>: Copy {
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

impl Coordinates<f64> for &[f64] {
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

impl<L: Lanes, const N: usize, const VARIABLES: usize> Coordinates<Several<L::Real, N>>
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
fn store<L: Lanes, const N: usize, const INEQUALITIES: usize>(
    lanes: L,
    tolerances: FirstAndLast<L>,
    values: &[Several<L::Real, N>],
    children: &mut [L::Cell],
) {
    let (inequalities, equalities) = values[1..].split_at(INEQUALITIES);
    let stride = children.len() / N;
    let mut tolerance = Several([lanes.load(tolerances.0); N]);
    tolerance.0[N - 1] = lanes.load(tolerances.1);
    let violation = summed(inequalities, equalities, tolerance);
    for child in 0..N {
        let cells = &mut children[(child + 1) * stride - 2 - values.len()..][..2 + values.len()];
        cells[0] = lanes.cell(violation.0[child]);
        cells[1] = lanes.cell(values[0].0[child]);
        for index in 0..values.len() {
            cells[2 + index] = lanes.cell(values[index].0[child]);
        }
    }
}
