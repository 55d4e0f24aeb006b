//! The interpreter and machine code against a plain evaluation of the formula's tree.

use epsade::{Data, Engine, Execution, Isa, Problem};
use epsade_evaluation::runner::VECTORS_BEFORE_COMPILING;
use epsade_evaluation::tape::{Binary, Unary};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

/// As rows of data, these are enough for a loop.
const POINTS: usize = 283;
/// Points given so often begin in the interpreter, and all come again in machine code.
const COPIES: usize = 2 + 8 * VECTORS_BEFORE_COMPILING / POINTS + 1;
const NUMBERS: [f64; 12] = [0.0, 1.0, 1.0, 2.0, 2.0, 3.0, 0.5, 0.1, 7.0, 16.0, 17.0, 1e300];

/// A formula's text, and its value at each point.
type Formula = (String, Vec<f64>);

fn unary((text, values): Formula, name: &str, function: Unary) -> Formula {
    (format!("({name}({text}))"), values.into_iter().map(|x| function.apply(x)).collect())
}

fn binary(a: &Formula, b: &Formula, form: &str, function: Binary) -> Formula {
    let text = form.replace('A', &a.0).replace('B', &b.0);
    (text, a.1.iter().zip(&b.1).map(|(&x, &y)| function.apply(x, y)).collect())
}

fn random(rng: &mut Rng, leaves: &[Formula], depth: u32) -> Formula {
    use {Binary::*, Unary::*};
    if depth == 0 || rng.random_ratio(1, 8) {
        let number = *NUMBERS.choose(rng).unwrap();
        return if rng.random_ratio(1, 3) {
            (format!("{number:e}"), vec![number; POINTS])
        } else {
            leaves.choose(rng).unwrap().clone()
        };
    }
    let [a, b] = [(); 2].map(|()| random(rng, leaves, depth - 1));
    match rng.random_range(0..20) {
        0..11 => {
            let forms = [("(A + B)", Add), ("(A - B)", Sub), ("(A * B)", Mul)];
            let (form, function) = *forms.choose(rng).unwrap();
            binary(&a, &b, form, function)
        }
        11..13 => binary(&a, &("2".into(), vec![2.0; POINTS]), "(A^B)", Pow),
        13..16 => {
            let forms = [
                ("(A / B)", Div),
                ("(A ** B)", Pow),
                ("min(A, B)", Min),
                ("max(A, B)", Max),
                ("atan2(A, B)", Atan2),
            ];
            let (form, function) = *forms.choose(rng).unwrap();
            binary(&a, &b, form, function)
        }
        16 => unary(a, "-", Neg),
        17 | 18 => {
            let names = [
                "abs", "sqrt", "floor", "ceil", "round", "sin", "cos", "exp", "log", "tan", "tanh",
                "log10",
            ];
            let index = rng.random_range(0..names.len());
            unary(
                a,
                names[index],
                [Abs, Sqrt, Floor, Ceil, Round, Sin, Cos, Exp, Ln, Tan, Tanh, Log10][index],
            )
        }
        _ => {
            let (form, function) =
                *[("A < B", Less), ("B >= A", AtMost), ("A == B", Equal), ("A != B", Unequal)]
                    .choose(rng)
                    .unwrap();
            let condition = binary(&a, &b, form, function);
            let [then, otherwise] = [(); 2].map(|()| random(rng, leaves, depth - 1));
            let values =
                (0..POINTS).map(|i| if condition.1[i] == 1.0 { then.1[i] } else { otherwise.1[i] });
            (format!("if({}, {}, {})", condition.0, then.0, otherwise.0), values.collect())
        }
    }
}

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| if value.is_nan() { 1 } else { value.to_bits() }).collect()
}

#[test]
fn every_back_end_gives_the_trees_bits() {
    let rng = &mut Rng::seed_from_u64(1);
    for round in 0..2000 {
        let mut column = || {
            (0..POINTS)
                .map(|i| {
                    if i % 4 == 0 {
                        f64::from(rng.random_range(-2..3))
                    } else {
                        rng.random_range(-3.0..3.0)
                    }
                })
                .collect::<Vec<_>>()
        };
        let columns = [column(), column(), column()];
        let parameter = *NUMBERS.choose(rng).unwrap();
        let mut leaves: Vec<_> =
            ["x", "y", "z"].map(String::from).into_iter().zip(columns.clone()).collect();
        leaves.push(("p".into(), vec![parameter; POINTS]));
        // Definitions make shared parts, which must outlive the accumulator.
        let mut definitions = String::new();
        // Many of them outnumber the processor's registers.
        let others = (0..if round % 10 == 0 { 40 } else { 0 }).map(|number| format!("d{number}"));
        for name in ["a", "b", "c"].map(String::from).into_iter().chain(others) {
            let (text, values) = random(rng, &leaves, 2);
            definitions += &format!("{name} = '{text}'\n");
            leaves.push((name, values));
        }
        let [objective, left, right] = [4, 3, 2].map(|depth| random(rng, &leaves, depth));
        let right = leaves[7..]
            .iter()
            .rev()
            .fold(right, |sum, leaf| binary(&sum, leaf, "(A + B)", Binary::Add));
        let text = format!(
            "minimize = '{}'\nconstraints = ['{} <= {}', 'a == b']\n[variables]\nx = [-3, 3]\ny = [-3, 3]\nz = [-3, 3]\n[parameters]\np = 5\n[definitions]\n{definitions}",
            objective.0, left.0, right.0
        );
        let columns = columns.map(|column| column.repeat(COPIES));
        for isa in Isa::available() {
            let problem = Problem::parse(&text).unwrap().with_parameter("p", parameter).unwrap();
            let found =
                problem.evaluate_with(&columns, Execution::new().isa(isa).threads(1)).unwrap();
            assert_eq!(bits(&found.objective), bits(&objective.1).repeat(COPIES), "{isa} {text}");
            assert_eq!(
                bits(&found.inequalities[0]),
                bits(&binary(&left, &right, "", Binary::Sub).1).repeat(COPIES),
                "{isa} {text}"
            );
            assert_eq!(
                bits(&found.equalities[0]),
                bits(&binary(&leaves[4], &leaves[5], "", Binary::Sub).1).repeat(COPIES),
                "{isa} {text}"
            );
        }
    }
}

/// Two folds over data, of which the second uses the first's total, and the second's total.
fn random_folds(rng: &mut Rng, t: &[f64], x: f64) -> (String, f64) {
    let mut leaves: Vec<Formula> = vec![
        ("x".into(), vec![x; POINTS]),
        ("p".into(), vec![0.5; POINTS]),
        ("t[i]".into(), t.to_vec()),
        ("i".into(), (1..=POINTS).map(|index| index as f64).collect()),
        (format!("t[{} - i]", POINTS + 1), t.iter().rev().copied().collect()),
    ];
    let mut text = String::new();
    for name in ["first", "second"] {
        let folds = [
            ("sum", Binary::Add),
            ("sum", Binary::Add),
            ("prod", Binary::Mul),
            ("min", Binary::Min),
            ("max", Binary::Max),
        ];
        let (fold, function) = *folds.choose(rng).unwrap();
        let (term, values) = random(rng, &leaves, 3);
        let total = values.into_iter().reduce(|total, term| function.apply(total, term)).unwrap();
        text += &format!("{name} = '{fold}(i in 1..len(t), {term})'\n");
        leaves.push((name.into(), vec![total; POINTS]));
    }
    (text, leaves[6].1[0])
}

#[test]
fn loops_over_data_give_the_trees_bits() {
    let rng = &mut Rng::seed_from_u64(2);
    let points = [0.0, 1.0, -2.0, 0.3, 0.3, 2.7, -0.9, 1.0, 1.1, -0.0, 2.0];
    for _ in 0..400 {
        let t: Vec<f64> =
            (0..POINTS).map(|_| f64::from(rng.random_range(-20..20)) / 10.0).collect();
        let expected = points.map(|x| random_folds(&mut rng.clone(), &t, x).1);
        let definitions = random_folds(rng, &t, 0.0).0;
        let text = format!(
            "minimize = 'second'\n[variables]\nx = [-3, 3]\n[parameters]\np = 0.5\n[definitions]\n{definitions}"
        );
        let executions = Isa::available().map(|isa| Execution::new().isa(isa));
        for execution in executions.chain([Execution::new().engine(Engine::Reference)]) {
            let problem = Problem::parse_with_data(&text, &[("t", Data::list(&t[..]))]).unwrap();
            let found = problem.evaluate_with(&[points.repeat(3)], execution).unwrap();
            assert_eq!(bits(&found.objective), bits(&expected).repeat(3), "{execution:?} {text}");
        }
    }
}

#[test]
fn a_condition_on_parameters_guards_an_index() {
    let parse = |formula: &str| {
        Problem::parse(&format!(
            "minimize = '{formula}'\n[variables]\nx = {{ bounds = [0, 9], size = 3 }}\n[parameters]\nn = 3"
        ))
    };
    for formula in [
        "sum(i in 1..3, if(i < n, x[i + 1], 0))",
        "sum(i in 1..3, if(i >= n, 0, if(x[1] > 0, x[i + 1], 0)))",
    ] {
        let problem = parse(formula).unwrap();
        let value = |problem: &Problem| crate::support::values_at(problem, &[1.0, 2.0, 4.0])[0];
        assert_eq!(value(&problem), 6.0);
        assert_eq!(value(&problem.with_parameter("n", 2.0).unwrap()), 2.0);
        assert!(problem.with_parameter("n", 4.0).is_err());
    }
    assert!(parse("sum(i in 1..3, if(x[1] < n, x[i + 1], 0))").is_err());
}
