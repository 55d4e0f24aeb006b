//! No unit is special: a problem in other units, or with shifted variables, has the same answer.

use epsade::{Method, Outputs, Problem, Solution, Solver, Stop, Sweep, Variable};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

/// Its variables are `a`, `b` and `c`. Without an optimum it is infeasible.
struct Design {
    objective: &'static str,
    constraints: &'static [(&'static str, &'static str)],
    bounds: &'static [[f64; 2]],
    optimum: Option<&'static [f64]>,
}

const DESIGNS: [Design; 9] = [
    Design {
        objective: "a * (a + b)",
        constraints: &[("a^2 * b - 2", "==")],
        bounds: &[[0.5, 3.0], [0.5, 9.0]],
        optimum: Some(&[1.0, 2.0]),
    },
    Design {
        objective: "a * (a + b)",
        constraints: &[("a^2 * b - 90", "==")],
        bounds: &[[0.5, 3.0], [0.5, 9.0]],
        optimum: None,
    },
    Design {
        objective: "(a - 3)^2 + (b - 3)^2",
        constraints: &[("a + b - 2", "<=")],
        bounds: &[[0.0, 3.0], [0.0, 3.0]],
        optimum: Some(&[1.0, 1.0]),
    },
    Design {
        objective: "(a - 1)^2 + 10 * (b - a^2)^2",
        constraints: &[],
        bounds: &[[-2.0, 3.0], [-1.0, 4.0]],
        optimum: Some(&[1.0, 1.0]),
    },
    Design {
        objective: "a^2 + b^2 + c^2",
        constraints: &[("a + b + c - 6", "=="), ("a * b - 4", "=="), ("c - 5", "<=")],
        bounds: &[[0.2, 4.0], [0.1, 5.0], [-1.0, 6.0]],
        optimum: Some(&[2.0, 2.0, 2.0]),
    },
    Design {
        objective: "a",
        constraints: &[("a - 5", "<="), ("a - 5", ">=")],
        bounds: &[[1.0, 4.0]],
        optimum: None,
    },
    Design {
        objective: "a + b",
        constraints: &[("a - b - 1", "=="), ("a - b - 0.99", "<=")],
        bounds: &[[0.0, 4.0], [0.0, 4.0]],
        optimum: None,
    },
    Design {
        objective: "exp(a) - 2 * a + (b + 1)^2 + 7",
        constraints: &[("b - 3", "<=")],
        bounds: &[[-3.0, 4.0], [0.0, 5.0]],
        optimum: Some(&[std::f64::consts::LN_2, 0.0]),
    },
    Design {
        objective: "(a - 1)^2 + (b - 1)^2",
        constraints: &[("exp(a) - 1 - b", "=="), ("a + b", "==")],
        bounds: &[[-1.0, 2.0], [-2.0, 3.0]],
        optimum: Some(&[0.0, 0.0]),
    },
];

/// A variable's value is `unit * (own + shift)`.
#[derive(Debug)]
struct Units {
    variables: Vec<(f64, f64)>,
    objective: f64,
    constraints: Vec<f64>,
}

impl Units {
    fn random(rng: &mut Rng) -> Self {
        let mut unit = || 10f64.powi(rng.random_range(-15..=15));
        let [objective, constraints @ ..] = [(); 4].map(|()| unit());
        let units = [(); 3].map(|()| unit());
        let shifted = |unit| (unit, [0.0, 0.0, 1e3, -1e6][rng.random_range(0..4)]);
        Self { variables: units.map(shifted).into(), objective, constraints: constraints.into() }
    }
}

impl Design {
    fn text(&self, units: &Units) -> String {
        let mut text =
            format!("minimize = '{:e} * ({})'\n[variables]\n", units.objective, self.objective);
        let variables = || ["a", "b", "c"].iter().zip(self.bounds).zip(&units.variables);
        for ((name, bounds), (unit, shift)) in variables() {
            text += &format!("raw_{name} = {:?}\n", bounds.map(|bound| unit * (bound + shift)));
        }
        text += "[definitions]\n";
        for ((name, _), (unit, shift)) in variables() {
            text += &format!("{name} = 'raw_{name} / {unit:e} - ({shift:e})'\n");
        }
        text += "[constraints]\n";
        for (number, (value, relation)) in self.constraints.iter().enumerate() {
            let is_opposite = number > 0 && self.constraints[0].0 == *value;
            let unit = units.constraints[if is_opposite { 0 } else { number }];
            text += &format!("c{number} = '{unit:e} * ({value}) {relation} 0'\n");
        }
        text
    }

    fn fault(&self, units: &Units, solution: &Solution) -> Option<String> {
        let own =
            solution.x.iter().zip(&units.variables).map(|(x, (unit, shift))| x / unit - shift);
        let own: Vec<_> = own.collect();
        let is_right = match self.optimum {
            Some(optimum) => {
                solution.feasible
                    && solution.stop == Stop::Converged
                    && own.iter().zip(optimum).all(|(own, best)| (own - best).abs() < 1e-3)
            }
            None => !solution.feasible,
        };
        (!is_right).then(|| {
            format!(
                "{} {} at {own:?}: {}",
                solution.feasible,
                solution.stop,
                solution.explanation()
            )
        })
    }
}

/// The same values from a closure.
fn as_function(text: &str) -> Problem {
    let formulas = Problem::parse(&format!("tolerance = 0\n{text}")).unwrap();
    let variables = formulas.variables().iter().zip(formulas.bounds());
    let builder = variables.fold(Problem::builder(), |builder, (name, &(lower, upper))| {
        builder.variable(name, Variable::real(lower, upper))
    });
    let outputs = Outputs::minimize()
        .inequalities(formulas.inequalities().len())
        .equalities(formulas.equalities().len());
    let function = move |columns: &[&[f64]], out: &mut [&mut [f64]]| {
        let values = formulas.evaluate_with(columns, epsade::Execution::new().threads(1)).unwrap();
        let all = [vec![values.objective], values.inequalities, values.equalities].concat();
        out.iter_mut().zip(all).for_each(|(out, column)| out.copy_from_slice(&column));
    };
    builder.batch_function(outputs, function).build().unwrap()
}

#[test]
fn feasibility_stop_and_design_are_the_same_in_any_units() {
    let rng = &mut Rng::seed_from_u64(1);
    let rounds = std::env::var("EPSADE_TEST_ROUNDS").map_or(4, |own| own.parse().unwrap());
    let mut faults = Vec::new();
    for (number, design) in DESIGNS.iter().enumerate().cycle().take(rounds * DESIGNS.len()) {
        let units = Units::random(rng);
        let text = design.text(&units);
        for (kind, problem) in
            [("formulas", Problem::parse(&text).unwrap()), ("function", as_function(&text))]
        {
            for effort in ["normal", "local"] {
                let budget = if design.optimum.is_some() { 30_000 } else { 2_000 };
                let solver =
                    Solver::new().seed(rng.random()).set("effort", effort).max_evals(budget);
                let solution =
                    solver.execution(epsade::Execution::new().threads(1)).solve(&problem).unwrap();
                faults.extend(
                    design
                        .fault(&units, &solution)
                        .map(|fault| format!("{number} {kind} {effort}: {fault}; {units:?}")),
                );
            }
        }
    }
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn ranks_and_hits_are_the_same_in_any_units() {
    let outcome = |unit: f64| {
        let text = format!(
            "minimize = '{unit:e} * (1 + sum(i in 1..8, (x[i] - 1)^2))'\nbest_known = {unit:e}\nvariables.x = {{ bounds = [-5, 5], size = 8 }}"
        );
        let sweep = Sweep::new().problem(Problem::parse(&text).unwrap()).runs(8).max_evals(200);
        let sweep = sweep.method(Method::Auto).method(Method::Eade);
        let summary = sweep.run(|_| std::ops::ControlFlow::Continue(())).unwrap();
        summary.groups.iter().map(|group| (group.rank, group.hit_rate)).collect::<Vec<_>>()
    };
    for exponent in (-15..=15).step_by(3) {
        assert_eq!(outcome(10f64.powi(exponent)), [(1, Some(1.0)), (2, Some(0.0))], "1e{exponent}");
    }
}

#[test]
fn multipliers_and_active_constraints_are_the_same_in_any_units() {
    for unit in [1e-15, 1e-9, 1.0, 1e9, 1e15] {
        for upper in [3.0 * unit, f64::INFINITY] {
            let text = format!(
                "minimize = '(f / {unit:e} - 3)^2 + (x - 3)^2'
                constraints = ['f / {unit:e} + x <= 2', 'f <= {:e}']
                variables = {{ f = [0, {upper:?}], x = [0, 3] }}",
                2.0 * unit
            );
            let solution = Solver::new()
                .set("effort", "local")
                .solve(&Problem::parse(&text).unwrap())
                .unwrap();
            let [held, slack] = solution.multipliers() else { panic!() };
            assert!(
                solution.stop == Stop::Converged
                    && (solution.x[0] / unit - 1.0).abs() < 1e-5
                    && (held - 4.0).abs() < 1e-3
                    && *slack == 0.0,
                "{text}: {solution:?} {held} {slack}"
            );
        }
    }
}

#[test]
fn a_point_is_judged_by_the_terms_of_its_equalities() {
    for unit in [1e-15, 1.0, 1e15] {
        let text = format!(
            "minimize = 'x'\nconstraints = ['{unit:e} * x^2 == {unit:e} * 2']\nvariables.x = [0, 9]"
        );
        let values = Problem::parse(&text).unwrap().evaluate(&[[2f64.sqrt(), 1.414, 1.0]]).unwrap();
        assert_eq!(
            values.violation.iter().map(|&own| own == 0.0).collect::<Vec<_>>(),
            [true, false, false]
        );
    }
}

#[test]
fn a_search_that_falls_into_a_corner_without_slopes_has_not_converged_there() {
    let text = "minimize = 'r * (r + h)'\nconstraints = ['pi * r^2 * h >= 1']\nvariables = { r = [0, 10], h = [0, 10] }";
    let solution =
        Solver::new().set("effort", "local").solve(&Problem::parse(text).unwrap()).unwrap();
    assert!(
        solution.stop == Stop::Converged && (solution.x[1] / solution.x[0] - 2.0).abs() < 1e-4,
        "{solution:?}"
    );
}

#[test]
fn equalities_that_differ_by_little_beside_their_terms_still_contradict() {
    let text = "minimize = 'f'\nconstraints = ['f - g == 100', 'f - g == 200']\nvariables = { f = [1e9, 2e9], g = [1e9, 2e9] }";
    assert!(!Solver::new().max_evals(3000).solve(&Problem::parse(text).unwrap()).unwrap().feasible);
}
