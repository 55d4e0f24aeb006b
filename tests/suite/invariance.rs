//! Ways to write one problem that must all leave its optimum found.

use epsade::{Data, Problem, Solution, Solver};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

/// Its variables are `x[i]`, written `X{i}` in the formulas.
#[derive(Clone)]
struct Written {
    objective: &'static str,
    inequalities: &'static [&'static str],
    equalities: &'static [&'static str],
    size: usize,
    bounds: [f64; 2],
}

const PROBLEMS: [Written; 5] = [
    Written {
        objective: "(X{1} - 1)^2 + (X{1} - X{2})^2 + (X{2} - X{3})^3 + (X{3} - X{4})^4 + (X{4} - X{5})^4",
        inequalities: &[],
        equalities: &[
            "X{2}^2 + X{3}^3 + X{1} - 6.25",
            "X{2} - X{3}^2 + X{4} - 0.8",
            "X{1} * X{5} - 2",
        ],
        size: 5,
        bounds: [-5.0, 5.0],
    },
    Written {
        objective: "X{1} * sin(3 * X{1} + X{2}) + X{2} * cos(2 * X{2})",
        inequalities: &["X{1}^2 + X{2}^2 - 20"],
        equalities: &[],
        size: 2,
        bounds: [-5.0, 5.0],
    },
    Written {
        objective: "X{1} * (X{1} + X{2}) + 1 / X{3}",
        inequalities: &["2 - X{1}^2 * X{2}"],
        equalities: &["X{3} - X{1} * X{2}"],
        size: 3,
        bounds: [0.1, 9.0],
    },
    Written {
        objective: "abs(X{1} - 1) + abs(X{2} + X{1}) + (X{3} - 2)^2",
        inequalities: &["X{3} - X{2}"],
        equalities: &[],
        size: 3,
        bounds: [-4.0, 6.0],
    },
    // Large enough for the sparse search.
    Written {
        objective: "sum(i in 1..110, (X{i} + i / 50)^2) + 30 * sum(i in 2..110, (X{i} - X{i - 1})^2)",
        inequalities: &["sum(i in 1..110, X{i}^2) - 90"],
        equalities: &["X{1} + X{110} + 1"],
        size: 110,
        bounds: [-5.0, 5.0],
    },
];

#[derive(Clone, Copy, Debug)]
enum Change {
    None,
    /// Each of these three is a factor.
    Variables(f64),
    Constraints(f64),
    Objective(f64),
    IdleVariable(&'static str),
    IdleDefinition,
    SplitEqualities,
}

impl Written {
    /// The optimum, in the problem's own units.
    fn solve(&self, change: Change, seed: u64) -> f64 {
        let mut text = String::new();
        let [unit, weight, factor] = match change {
            Change::Variables(unit) => [unit, 1.0, 1.0],
            Change::Constraints(weight) => [1.0, weight, 1.0],
            Change::Objective(factor) => [1.0, 1.0, factor],
            _ => [1.0; 3],
        };
        let relations: &[_] =
            if matches!(change, Change::SplitEqualities) { &["<=", ">="] } else { &["=="] };
        let equalities = self.equalities.iter().flat_map(|h| relations.iter().map(move |r| (h, r)));
        let constraints = self.inequalities.iter().map(|g| (g, &"<=")).chain(equalities);
        let constraints: Vec<_> = constraints
            .map(|(value, relation)| format!("{weight:e} * ({value}) {relation} 0"))
            .collect();
        text += &format!(
            "minimize = '{factor:e} * ({})'\nconstraints = {constraints:?}\n",
            self.objective
        );
        text = text.replace("X{", "(x[").replace('}', &format!("] / {unit:e})"));
        let bounds = self.bounds.map(|bound| bound * unit);
        text += &format!("[variables]\nx = {{ bounds = {bounds:?}, size = {} }}\n", self.size);
        match change {
            Change::IdleVariable(domain) => text += &format!("idle = {domain}"),
            Change::IdleDefinition => text += "[definitions]\nidle = 'floor(x[1])'",
            _ => {}
        }
        let solution = Solver::new().seed(seed).solve(&Problem::parse(&text).unwrap()).unwrap();
        assert!(solution.feasible, "{change:?} {text}");
        solution.objective.unwrap() / factor
    }
}

#[test]
fn units_idle_parts_and_split_equalities_leave_the_optimum_found() {
    let rng = &mut Rng::seed_from_u64(1);
    let mut misses = Vec::new();
    for (number, problem) in PROBLEMS.iter().enumerate() {
        let best = problem.solve(Change::None, 1);
        let mut power = |exponents: &[i32]| 10f64.powi(*exponents.choose(rng).unwrap());
        let changes = [
            Change::Variables(power(&[-15, -12, -9])),
            Change::Variables(power(&[-6, -3, 3])),
            Change::Variables(power(&[6, 9, 12])),
            Change::Constraints(power(&[-12, -9, -6])),
            Change::Constraints(power(&[3, 6, 9])),
            Change::Objective(power(&[-15, -12, -9])),
            Change::Objective(power(&[9, 12, 15])),
            Change::IdleVariable("[0, 1]"),
            Change::IdleVariable("{ bounds = [0, 3], integer = true }"),
            Change::IdleDefinition,
            Change::SplitEqualities,
        ];
        for change in changes {
            let found = problem.solve(change, rng.random());
            if (found - best).abs() > 1e-5 * best.abs().max(1.0) {
                misses.push((number, change, found, best));
            }
        }
    }
    assert!(misses.is_empty(), "{misses:?}");
}

#[test]
fn a_sum_gives_one_optimum_whether_it_is_unrolled_or_a_loop() {
    let rng = &mut Rng::seed_from_u64(2);
    // The last row lies far from the others, and so counts the same wherever the optimum is.
    let mut times: Vec<f64> = (0..199).map(|_| rng.random_range(0.0..30.0)).collect();
    times.push(1e3);
    for term in [
        "if(t[i] < start, 0, if(t[i] <= start + days, 1, 0))",
        "max(0, 1 - abs(t[i] - start) / days)",
        "exp(-(t[i] - start)^2 / days)",
    ] {
        let text = format!(
            "maximize = 'sum(i in 1..len(t), {term}) - 6.5 * days'\n\
             variables = {{ start = [0, 30], days = {{ bounds = [1, 5], integer = true }} }}"
        );
        let [unrolled, looped]: [Solution; 2] = [199, 200].map(|rows| {
            let data = [("t", Data::list(&times[..rows]))];
            Solver::new().solve(&Problem::parse_with_data(&text, &data).unwrap()).unwrap()
        });
        assert!((unrolled.objective.unwrap() - looped.objective.unwrap()).abs() < 1e-6, "{term}");
    }
}
