//! Sweeps and checkpoints that take more work than they began with.

use epsade::{Method, Outputs, Problem, Solver, Stop};

use crate::methods::all;
use crate::support::{Folder, builtin, values_at};

fn folder() -> Folder {
    let folder = Folder::new();
    folder.copy("examples/tank.toml");
    folder.write("few.csv", "site,volume\na,5\nb,9\nb,9\n");
    folder.write("more.csv", "site,volume\nc,7\nb,9\na,5\nb,9\n");
    folder
}

const SMALL: &str =
    "sweep tank.toml --method eade --runs 2 --seed 3 --max-evals 100 --cases few.csv";

#[test]
fn a_grown_sweep_keeps_its_rows_and_ends_with_the_bytes_of_a_fresh_one() {
    let folder = folder();
    let small = format!("{SMALL} --grid price=1,2");
    let grown = [
        format!("{small} --runs 5"),
        format!("{small} --seed 1 --runs 4"),
        format!("{small} --cases more.csv"),
        format!("{SMALL} --grid price=3,2,0.5,1"),
        small.replace("eade", "chde,eade"),
        small.replace("tank.toml", "g06 tank.toml"),
    ];
    for (large, kind) in grown.iter().flat_map(|large| [(large, "csv"), (large, "jsonl")]) {
        let summary = folder.ok(&format!("{large} --out fresh.{kind} --overwrite"));
        folder.ok(&format!("{small} --out rows.{kind} --overwrite"));
        // A row that is run again loses this mark.
        let file = format!("rows.{kind}");
        folder.write(&file, folder.read(&file).replace("max_evals", "converged"));
        assert_eq!(folder.ok(&format!("{large} --out {file} --resume")), summary, "{large}");
        assert_eq!(folder.read(&file).matches("converged").count(), 12, "{large}");
        assert_eq!(
            folder.read(&file).replace("converged", "max_evals"),
            folder.read(&format!("fresh.{kind}"))
        );
        assert_eq!(
            folder.read(&format!("{file}.meta.json")),
            folder.read(&format!("fresh.{kind}.meta.json"))
        );
    }
    assert!(folder.names().iter().all(|name| !name.contains("partial") && !name.starts_with('.')));
}

#[test]
fn a_kill_while_growing_loses_nothing() {
    let folder = Folder::new();
    let sweep = "sweep g06 g08 --method eade --max-evals 2000 --threads 1 --resume --runs";
    folder.ok(&format!("{sweep} 6000 --out fresh.csv"));
    folder.ok(&format!("{sweep} 10 --out rows.csv"));
    for _ in 0..2 {
        let before = folder.read("rows.csv");
        let mut child = folder.command(&format!("{sweep} 6000 --out rows.csv")).spawn().unwrap();
        folder.wait_for("rows.csv", before.len() as u64 + 1000);
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(folder.read("rows.csv").starts_with(&before[..before.rfind('\n').unwrap()]));
        assert_eq!(folder.ok("summary rows.csv --json").lines().count(), 2);
    }
    folder.ok(&format!("{sweep} 6000 --out rows.csv"));
    assert!(folder.read("rows.csv") == folder.read("fresh.csv"));
}

#[test]
fn a_shard_says_why_it_cannot_grow() {
    let folder = folder();
    folder.ok(&format!("{SMALL} --shard 1/2 --out rows.csv"));
    folder.refused(
        &format!("{SMALL} --shard 1/2 --runs 9 --out rows.csv --resume"),
        &["shard cannot grow", "merge"],
    );
}

#[test]
fn merge_joins_sweeps_that_differ_in_their_seeds() {
    let folder = folder();
    let sweep = SMALL.replace("eade", "eade,chde");
    for (name, seeds) in [
        ("a", "1 --runs 2"),
        ("b1", "2 --runs 4 --shard 1/2"),
        ("b2", "2 --runs 4 --shard 2/2"),
        ("far", "100"),
        ("all", "1 --runs 5"),
    ] {
        folder.ok(&format!("{sweep} --seed {seeds} --out {name}.csv"));
    }
    folder.ok("merge b2.csv a.csv b1.csv --out joined.csv");
    assert_eq!(folder.read("joined.csv"), folder.read("all.csv"));
    assert_eq!(folder.read("joined.csv.meta.json"), folder.read("all.csv.meta.json"));
    folder.refused(
        "merge a.csv b1.csv --out no.csv",
        &["b1.csv", "its own sweep is not whole (shard 2/2 is missing)"],
    );

    folder.ok("merge far.csv a.csv --out apart.csv");
    let outcome = folder.run("summary apart.csv --by seed --format csv");
    let seeds: Vec<_> =
        outcome.out.lines().skip(1).map(|line| line.split(',').next().unwrap()).collect();
    assert_eq!((seeds, outcome.error.as_str()), (vec!["1", "2", "100", "101"], ""));
    folder.ok(&format!("{sweep} --seed 1 --runs 101 --out apart.csv --resume"));
    folder.ok(&format!("{sweep} --seed 1 --runs 101 --out whole.csv"));
    assert_eq!(folder.read("apart.csv"), folder.read("whole.csv"));
}

#[test]
fn comments_and_layout_are_no_part_of_a_problems_identity() {
    let folder = Folder::new();
    let plain = "minimize = 'p * (x - 1)^2 + y'\n[variables]\nx = [0, 5]\ny = [0, 1]\n[parameters]\np = 2\nq = 1\n";
    let relaid = "# A note.\nminimize = \"\"\"\n p*(x-1) ^ 2\n + y\"\"\"\n\n[parameters]\nq = 1\np = 2.0 # two\n[variables]\nx = { bounds = [0,5] }\ny = [0.0, 1]";
    let solve = "solve p.toml --method eade --max-evals 200 --checkpoint run";
    let sweep = "sweep p.toml --method eade --max-evals 200";
    folder.write("p.toml", plain);
    let expected = folder.ok(solve);
    folder.ok(&format!("{sweep} --out a.csv"));
    folder.write("p.toml", relaid);
    assert_eq!(folder.ok(solve), expected);
    folder.ok(&format!("{sweep} --seed 2 --out b.csv"));
    assert_eq!(folder.ok("summary a.csv b.csv --json").lines().count(), 1);
    folder.ok("merge a.csv b.csv --out both.csv");
    for changed in [
        plain.replace("- 1", "- 2"),
        plain.replace("x = [0, 5]\ny = [0, 1]", "y = [0, 1]\nx = [0, 5]"),
    ] {
        folder.write("p.toml", changed);
        folder.refused(solve, &["problem changed"]);
        folder.refused(&format!("{sweep} --out a.csv --resume"), &["changed"]);
    }
}

fn as_function(problem: &Problem) -> Problem {
    let variables = problem.bounds().iter().enumerate();
    let builder = variables.fold(Problem::builder(), |builder, (index, &(lower, upper))| {
        builder.variable(format!("x{index}"), epsade::Variable::real(lower, upper))
    });
    let outputs = Outputs::minimize().inequalities(problem.inequalities().len());
    let problem = problem.clone();
    builder
        .point_function(outputs, move |x, out| out.copy_from_slice(&values_at(&problem, x)))
        .build()
        .unwrap()
}

#[test]
fn a_checkpoint_takes_a_larger_budget_or_says_why_not() {
    use Method::*;
    for problem in [builtin("g06"), as_function(&builtin("g06"))] {
        for method in all().filter(|&method| method != Auto) {
            let folder = Folder::new();
            let solver = Solver::new().method(method).set("population", 10);
            let solver = if method == Dedp2 { solver.set("generations", 500) } else { solver };
            let saving = solver.clone().checkpoint(folder.path("run"));
            let stop = saving.clone().max_evals(333).solve(&problem).unwrap().stop;
            assert!(matches!(stop, Stop::MaxEvals | Stop::MaxGenerations), "{method}: {stop:?}");
            for budget in [334, 700, 1001] {
                let grown = saving.clone().max_evals(budget).solve(&problem);
                if matches!(method, Adde | Dedp1 | Dedp3 | Rade) {
                    assert!(
                        grown.unwrap_err().to_string().contains("cannot take a larger budget: its")
                    );
                } else {
                    assert_eq!(
                        grown.unwrap(),
                        solver.clone().max_evals(budget).solve(&problem).unwrap()
                    );
                }
            }
            assert!(
                saving
                    .max_evals(300)
                    .solve(&problem)
                    .unwrap_err()
                    .to_string()
                    .contains("`max_evals` was")
            );
        }
    }
}

#[test]
fn a_larger_budget_gives_the_unbroken_runs_history() {
    let folder = Folder::new();
    let solve = "solve g02 --method eade --history --json --max-evals";
    folder.ok(&format!("{solve} 3000 --checkpoint run"));
    assert_eq!(
        folder.ok(&format!("{solve} 50000 --checkpoint run")),
        folder.ok(&format!("{solve} 50000"))
    );
}
