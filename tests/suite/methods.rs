//! What sets each method apart, seen from the points that it asks for.

use epsade::{Method, Outputs, Problem, Solver, Stop, Variable};

use crate::support::{builtin, watched};

pub const ALL: [&str; 11] =
    ["auto", "eade", "chde", "dde", "adde", "rdde", "dedp1", "dedp2", "dedp3", "ade", "rade"];

pub fn all() -> impl Iterator<Item = Method> {
    ALL.into_iter().map(|name| name.parse().unwrap())
}

fn square(size: usize) -> epsade::ProblemBuilder {
    Problem::builder().variables("x", size, Variable::real(-1.0, 1.0))
}

fn sphere(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x).sum()
}

#[test]
fn budgets_are_exact_and_the_best_point_is_kept() {
    for method in all() {
        let (problem, seen) = watched(square(3), |x| sphere(x) + (40.0 * x[0]).sin());
        let solution = Solver::new().method(method).max_evals(1234).solve(&problem).unwrap();
        let objectives: Vec<_> =
            seen.lock().unwrap().iter().map(|x| sphere(x) + (40.0 * x[0]).sin()).collect();
        assert_eq!(objectives.len() as u64, solution.evaluations, "{method}");
        assert!(
            solution.evaluations == 1234 || (method == Method::Rade && solution.evaluations < 1234),
            "{method}"
        );
        assert_eq!(objectives.iter().copied().reduce(f64::min), solution.objective, "{method}");
    }
}

/// While the penalty is low, the infeasible side wins. A parent that kept the penalty it won under
/// would hold its place there for ever.
#[test]
fn de_dp_scores_the_parent_with_the_present_penalty() {
    let problem = Problem::builder()
        .variable("x", Variable::real(-1.0, 1.0))
        .variable("y", Variable::real(-1.0, 1.0));
    let seen = crate::support::Seen::default();
    let notes = seen.clone();
    let problem = problem.point_function(Outputs::minimize().inequalities(1), move |x, out| {
        notes.lock().unwrap().push(x.to_vec());
        out.copy_from_slice(&[10.0 * (x[0] + 0.2).powi(2) + x[1] * x[1], -x[0]]);
    });
    let solver = Solver::new()
        .method(Method::Dedp3)
        .set("penalty", 8)
        .set("population", 40)
        .set("generations", 60)
        .set("f", 0.9);
    let solution = solver.solve(&problem.build().unwrap()).unwrap();
    let mean_x = |generation: usize| {
        seen.lock().unwrap()[40 * generation..][..40].iter().map(|x| x[0]).sum::<f64>() / 40.0
    };
    // Under the penalty D the optimum is at D / 20 - 0.2, until that is 0.
    assert!(mean_x(15) < -0.05 && mean_x(60).abs() < 0.01, "{} {}", mean_x(15), mean_x(60));
    assert_eq!(solution.evaluations, 40 * 61);
}

/// Parameters that stayed with their slots, or did not follow the winner, would keep their mean.
#[test]
fn a_dde_parameters_travel_with_the_winner() {
    // On a flat objective every child ties, and so wins exactly where the objective alone decides.
    let flat = Problem::parse("minimize = '0'\n[variables]\nx = [0, 1]").unwrap();
    let mean_f = |sr: f64| {
        let solver = Solver::new().method(Method::Adde).set("sr", sr).set("sr_end", sr);
        solver.max_evals(6000).history(true).solve(&flat).unwrap().history.unwrap().f
    };
    let never = mean_f(0.0);
    let always = mean_f(1.0);
    assert!(never.len() > 10 && never.iter().all(|&f| f == never[0]), "{never:?}");
    assert!(always.windows(2).all(|pair| pair[0] != pair[1]), "{always:?}");
    assert!(always.iter().all(|f| (0.3..=0.9).contains(f)));
}

#[test]
fn each_method_draws_f_as_often_as_its_paper_says() {
    let values_of_f = |solver: Solver| {
        let mut f = solver
            .max_evals(6000)
            .history(true)
            .solve(&builtin("g04"))
            .unwrap()
            .history
            .unwrap()
            .f
            .split_off(1);
        f.dedup();
        f.len()
    };
    assert_eq!(values_of_f(Solver::new().method(Method::Rdde)), 1);
    assert_eq!(values_of_f(Solver::new().method(Method::Chde)), 1);
    assert!(values_of_f(Solver::new().method(Method::Chde).set("draw", "generation")) > 10);
    assert!(values_of_f(Solver::new().method(Method::Dde)) > 10);
}

/// With F = 0 and CR = 1 a child is a copy of its first donor, so it shows what the donors were.
#[test]
fn dde_keeps_an_infeasible_child_only_by_its_chance_sr() {
    let last_generation = |sr: f64| {
        let seen = crate::support::Seen::default();
        let notes = seen.clone();
        let problem = square(1)
            .minimize(|x| x[0])
            .inequality("positive", move |x| (notes.lock().unwrap().push(x.to_vec()), -x[0]).1);
        let solver = Solver::new()
            .method(Method::Dde)
            .set("sr", sr)
            .set("f", 0)
            .set("cr", 1)
            .set("offspring", 1)
            .max_evals(3000);
        solver.solve(&problem.build().unwrap()).unwrap();
        seen.lock().unwrap().split_off(2940).concat()
    };
    assert!(last_generation(0.0).iter().all(|&x| x >= 0.0));
    assert!(last_generation(1.0).iter().all(|&x| x < -0.8));
}

#[test]
fn rade_prefers_fewer_violated_constraints_to_a_smaller_sum() {
    let text = "minimize = 'x'\nconstraints = ['if(x < 0, 5, 0.1) <= 0', 'if(x < 0, 0, 0.1) <= 0']\n[variables]\nx = [-1, 1]";
    let violation = |method| {
        Solver::new()
            .method(method)
            .max_evals(500)
            .solve(&Problem::parse(text).unwrap())
            .unwrap()
            .violation
    };
    assert_eq!([violation(Method::Rade), violation(Method::Eade)], [5.0, 0.2]);
}

#[test]
fn ade_restarts_and_only_rade_has_a_local_phase() {
    let (problem, seen) = watched(square(2), sphere);
    let ade = Solver::new().method(Method::Ade).solve(&problem).unwrap();
    let spreads: Vec<_> = seen
        .lock()
        .unwrap()
        .chunks(20)
        .map(|generation| generation.iter().map(|x| sphere(x)).fold(0.0, f64::max))
        .collect();
    assert!(spreads.windows(2).any(|pair| pair[0] < 1e-3 && pair[1] > 0.5));
    assert_eq!((ade.stop, ade.evaluations), (Stop::MaxEvals, 20 * 500));

    // In the last 200 generations, 19 members have a child with a chance of 0.9.
    let rade = Solver::new().method(Method::Rade).solve(&problem).unwrap();
    assert_eq!(rade.stop, Stop::MaxGenerations);
    assert!(rade.evaluations.abs_diff(20 * 300 + 3420) < 80, "{}", rade.evaluations);
}

#[test]
fn a_derived_penalty_follows_the_objectives_scale() {
    let x = |scale: f64| {
        let text = format!(
            "minimize = '{scale} * (x + y)'\nconstraints = ['x^2 + y^2 <= 2']\n[variables]\nx = [-3, 3]\ny = [-3, 3]"
        );
        Solver::new()
            .method(Method::Dedp2)
            .max_evals(20_000)
            .solve(&Problem::parse(&text).unwrap())
            .unwrap()
            .x
    };
    assert_eq!(x(1.0), x(1048576.0));
    assert!((x(1.0)[0] + 1.0).abs() < 1e-5);
}
