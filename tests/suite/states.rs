//! Differential equations in problem files.

use epsade::{Engine, Execution, Isa, Method, Model, Problem, Solver, Stop, Variable, internal};

const DRUG: &str = "
minimize = 'sum(i in 1..len(t), (blood(t[i]) / volume - level[i])^2)'
constraints = ['blood(peak_time) <= 9']
[variables]
uptake = { bounds = [0.01, 1e6], log = true }
loss = [0.01, 5]
volume = [0.5, 9]
[parameters]
dose = 10
drip = 0
peak_time = 1.5
t = [0.5, 1, 2, 4, 8]
level = [2.48, 3.19, 2.82, 1.34, 0.27]
[definitions]
flow = 'uptake * gut'
trough = 'blood(12)'
[states]
gut = { initial = 'dose', rate = '-flow' }
blood = { initial = 0, rate = 'flow - loss * blood + if(time < 2, drip, 0)' }
";

fn value_of(states: &str, formula: &str) -> f64 {
    let text = format!("minimize = '{formula}'\nvariables.k = [0, 9]\n{states}");
    Problem::parse(&text).unwrap().evaluate(&[[2.0]]).unwrap().objective[0]
}

#[test]
fn states_have_their_closed_forms() {
    let e = f64::exp;
    for (states, formula, exact) in [
        ("states.y = { initial = 'k', rate = '-k * y' }", "y(3) + y(0)", 2.0 * e(-6.0) + 2.0),
        ("states.y = { initial = 0, rate = 'time^6' }", "y(2)", 128.0 / 7.0),
        ("states.y = { initial = 0, rate = '1e9 * (cos(time) - y)' }", "y(1)", 1f64.cos()),
        (
            "states.y = { initial = 0, rate = 'interp(time, a, b)' }\nparameters = { a = [50, 50.5, 51], b = [0, 4, 0] }",
            "y(1e4)",
            2.0,
        ),
        (
            "states.y = { size = 3, initial = 'if(i == 1, 1, 0)', rate = 'if(i > 1, y[i - 1], 0) - y[i]' }",
            "y[3](4)",
            8.0 * e(-4.0),
        ),
        (
            "states.y = { initial = [0, 1], rate = ['y[2]', '-y[1]'] }",
            "sum(i in 1..2, y[i](7))",
            7f64.sin() + 7f64.cos(),
        ),
        ("states.y = { initial = 0, rate = 'sum(j in 1..300, if(time > j, 1, 0))' }", "y(3)", 3.0),
    ] {
        let found = value_of(states, formula);
        assert!((found - exact).abs() < 2e-6 * exact.abs(), "{states}: {found} and {exact}");
    }
}

#[test]
fn every_engine_and_instruction_set_gives_the_references_bits() {
    let problem = Problem::parse(DRUG).unwrap().with_parameter("drip", 0.1).unwrap();
    for method in [Method::Eade, Method::Dde, Method::Auto] {
        let solver = Solver::new().method(method).max_evals(600);
        let on = |execution| solver.clone().execution(execution).solve(&problem).unwrap();
        let reference = on(Execution::new().engine(Engine::Reference));
        for isa in [Isa::Portable, Isa::Auto] {
            for engine in [Engine::Ordered, Engine::Lockstep] {
                let found = on(Execution::new().engine(engine).isa(isa).threads(2));
                assert_eq!(
                    (&found.x, found.objective),
                    (&reference.x, reference.objective),
                    "{method} {engine}"
                );
            }
        }
    }
}

#[test]
fn a_calibration_has_errors_and_sensitivities() {
    for text in [DRUG, &DRUG.replace("constraints = ['blood(peak_time) <= 9']", "")] {
        let solution = Solver::new().solve(&Problem::parse(text).unwrap()).unwrap();
        assert_eq!(solution.stop, Stop::Converged);
        assert!(solution.objective.unwrap() < 1e-2, "{solution:?}");
        assert!(
            solution.stderr().iter().all(|own| own.is_finite()) && solution.stderr().len() == 3
        );
        assert_eq!(solution.definitions().map(|own| own.0).collect::<Vec<_>>(), ["trough"]);
        assert!(solution.sensitivities().all(|own| own.1.is_finite()));
    }
}

#[test]
fn points_that_blow_up_are_counted() {
    let text = "maximize = 'min(y(1), 50)'\nvariables.k = [0, 2]\nstates.y = { initial = 1, rate = 'k * y^2' }";
    let solution = Solver::new()
        .method(Method::Eade)
        .max_evals(400)
        .solve(&Problem::parse(text).unwrap())
        .unwrap();
    assert!(solution.invalid_evaluations > 10 && solution.x[0] < 1.0, "{solution:?}");
    assert!(
        value_of(
            "states.y = { initial = [0, 1], rate = ['1e9 * y[2]', '-1e9 * y[1]'] }",
            "y[1](1)"
        )
        .is_nan()
    );
}

#[test]
fn errors_follow_the_tolerance_under_both_methods() {
    for stiffness in [0.0, 1e12] {
        let error = |tolerance: f64| {
            let graph = &mut internal::TracedGraph::default();
            let [y, follower] = [1, 2].map(|own| graph.present(own).unwrap());
            let [zero, one, auto, fast, end] =
                [0.0, 1.0, -1.0, stiffness, 30.0].map(|own| graph.number(own).unwrap());
            let mut apply = |name: &str, operands: &[u32]| graph.apply(name, operands).unwrap();
            let (square, lag) = (apply("multiply", &[y, y]), apply("subtract", &[y, follower]));
            let rates = [apply("negative", &[square]), apply("multiply", &[fast, lag])];
            let system =
                graph.system(zero, Some(tolerance), &rates.map(|rate| [one, rate, auto])).unwrap();
            let state = graph.state_at(system, 0, end).unwrap();
            (31.0 * graph.integrated(&[state]).unwrap()[0] - 1.0).abs()
        };
        for tolerance in [1e-5, 1e-8, 1e-11] {
            assert!(
                error(tolerance) < 5.0 * tolerance,
                "{stiffness} {tolerance}: {}",
                error(tolerance)
            );
        }
    }
}

#[test]
fn mistakes_name_their_cause() {
    let y = "states.y = { initial = 1, rate = '-k * y' }";
    for (states, formula, cause) in [
        (y, "y", "say when a state is meant"),
        (y, "y(1) * time", "only a rate has a `time`"),
        (y, "y(k)", "a time that no variable changes"),
        (y, "y(-1)", "begin at time 0"),
        ("states.y = { initial = 1, rate = 'y(1)' }", "y(1)", "no delays"),
        ("states.y = { initial = 'time', rate = 1 }", "y(1)", "an initial value cannot"),
        ("states.y = { initial = 1 }", "y(1)", "no `rate`"),
        ("states.y = { initial = 1, rate = 1, size = 1e12 }", "y[1](1)", "limit of 100 states"),
        ("states.y = { initial = [1, 2], rate = [1] }", "y[1](1)", "expected 2 formulas"),
        ("parameters.time = [1]\nstates.y = { initial = 1, rate = 1 }", "y(1)", "another name"),
    ] {
        let text = format!("minimize = '{formula}'\nvariables.k = [0, 9]\n{states}");
        let error = Problem::parse(&text).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let model = Model::new("unfinished");
    model.minimize(model.state("y", model.variable("k", Variable::real(0.0, 1.0))).at(1.0));
    assert!(model.build().unwrap_err().to_string().contains("`y` has no rate"));
}
