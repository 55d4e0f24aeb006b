//! Derivatives against differences, and intervals and propagation against sampled points.

mod derivatives;
mod intervals;
mod propagation;

use epsade_evaluation::tape::{Binary, Unary};
use epsade_kernels::lanes::Backend;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::{DerivativeEvaluator, Order};
use crate::problem::formula::Id;
use crate::problem::{Problem, TracedGraph, Variable};

/// With their names in a trace, which has operations that problem files lack.
const UNARY: [(&str, Unary); 28] = [
    ("negative", Unary::Neg),
    ("absolute", Unary::Abs),
    ("sqrt", Unary::Sqrt),
    ("floor", Unary::Floor),
    ("ceil", Unary::Ceil),
    ("round_half_away", Unary::Round),
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("exp", Unary::Exp),
    ("log", Unary::Ln),
    ("tan", Unary::Tan),
    ("arcsin", Unary::Asin),
    ("arccos", Unary::Acos),
    ("arctan", Unary::Atan),
    ("sinh", Unary::Sinh),
    ("cosh", Unary::Cosh),
    ("tanh", Unary::Tanh),
    ("log2", Unary::Log2),
    ("log10", Unary::Log10),
    ("expm1", Unary::Expm1),
    ("cbrt", Unary::Cbrt),
    ("arcsinh", Unary::Asinh),
    ("arccosh", Unary::Acosh),
    ("arctanh", Unary::Atanh),
    ("erf", Unary::Erf),
    ("erfc", Unary::Erfc),
    ("log1p", Unary::Log1p),
    ("gammaln", Unary::LnGamma),
];

const BINARY: [(&str, Binary); 23] = [
    ("add", Binary::Add),
    ("subtract", Binary::Sub),
    ("multiply", Binary::Mul),
    ("divide", Binary::Div),
    ("power", Binary::Pow),
    ("minimum", Binary::Min),
    ("maximum", Binary::Max),
    ("arctan2", Binary::Atan2),
    ("fmod", Binary::Fmod),
    ("less", Binary::Less),
    ("less_equal", Binary::AtMost),
    ("equal", Binary::Equal),
    ("not_equal", Binary::Unequal),
    ("hypot", Binary::Hypot),
    ("logaddexp", Binary::LogAddExp),
    ("xlogy", Binary::XLogY),
    ("wofz_real", Binary::FaddeevaReal),
    ("wofz_imag", Binary::FaddeevaImaginary),
    ("soft_l1_loss", Binary::SoftL1),
    ("huber_loss", Binary::Huber),
    ("cauchy_loss", Binary::Cauchy),
    ("arctan_loss", Binary::Arctan),
    ("poisson_loss", Binary::Poisson),
];

fn seeded(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.random_range(0..choices.len())]
}

/// The first output is the objective, and the others are inequalities.
fn traced_problem(graph: &mut TracedGraph, variables: &[Variable], outputs: &[Id]) -> Problem {
    let names = (0..).map(|index| format!("x{index}"));
    let variables: Vec<_> = names.zip(variables.iter().cloned()).collect();
    let inequalities = (1..outputs.len()).map(|index| format!("g{index}")).collect();
    graph.problem("test".into(), &variables, outputs, inequalities, Vec::new(), false).unwrap()
}

/// Also asserts that every back end gives the same, and that the values follow the derivatives.
fn entries(problem: &Problem, order: Order, inputs: &[f64]) -> Vec<f64> {
    let derivatives = problem.derivatives(order).unwrap();
    let on = |backend: Option<Backend>| {
        let mut entries = Vec::new();
        let mut evaluator = DerivativeEvaluator::new(derivatives, problem, backend);
        evaluator.evaluate(derivatives, inputs, &mut entries);
        entries
    };
    let mut scalar = on(None);
    let is_same = |(a, b): (&f64, &f64)| a == b || (a.is_nan() && b.is_nan());
    for backend in Backend::available() {
        let in_lanes = on(Some(backend));
        assert_eq!(in_lanes.len(), scalar.len());
        assert!(in_lanes.iter().zip(&scalar).all(is_same), "{in_lanes:?} and {scalar:?}");
    }
    if order != Order::Values {
        let values = scalar.split_off(derivatives.first_value());
        let alone = entries(problem, Order::Values, &inputs[..problem.variables().len()]);
        assert!(values.len() == alone.len() && values.iter().zip(&alone).all(is_same));
    }
    scalar
}

/// A graph whose nodes share operands freely, with each node's value at one point.
struct RandomGraph {
    graph: TracedGraph,
    nodes: Vec<(Id, f64)>,
    /// One operation after another, for a failure's message.
    listing: String,
}

impl RandomGraph {
    fn new(point: &[f64], constants: &[f64]) -> Self {
        let mut graph = TracedGraph::default();
        let mut nodes = Vec::new();
        for (index, &value) in (0..).zip(point) {
            nodes.push((graph.variable(index).unwrap(), value));
        }
        for &value in constants {
            nodes.push((graph.number(value).unwrap(), value));
        }
        Self { listing: format!("{nodes:?}"), graph, nodes }
    }

    /// Adds one operation whose value at the point `is_wanted`.
    fn grow(
        &mut self,
        rng: &mut Rng,
        unary: &[(&str, Unary)],
        binary: &[(&str, Binary)],
        is_wanted: fn(f64) -> bool,
    ) {
        loop {
            let [x, y, z] = [(); 3].map(|()| pick(rng, &self.nodes));
            let (name, operands, value) = match rng.random_range(0..10) {
                0 => ("where", vec![x.0, y.0, z.0], if x.1 == 0.0 { z.1 } else { y.1 }),
                1..4 => {
                    let (name, function) = pick(rng, unary);
                    (name, vec![x.0], function.of(x.1))
                }
                _ => {
                    let (name, function) = pick(rng, binary);
                    (name, vec![x.0, y.0], function.of(x.1, y.1))
                }
            };
            if is_wanted(value) {
                let id = self.graph.apply(name, &operands).unwrap();
                self.listing += &format!("; {id} = {name}{operands:?}");
                return self.nodes.push((id, value));
            }
        }
    }
}
