//! Ask and tell, and checkpoints.

use std::ops::ControlFlow;

use epsade::{Method, Problem, Session, Solver, Stop};

use crate::methods::all;
use crate::support::{Folder, builtin, values_at};

/// Tells at most `count` of the points that are ready, the last first.
pub fn tell_some(session: &mut Session, problem: &Problem, count: usize) {
    for trial in session.ask().into_iter().rev().take(count) {
        session.tell(trial.id, &values_at(problem, &trial.x)).unwrap();
    }
}

#[test]
fn any_number_of_resumes_gives_the_unbroken_run() {
    let problem = builtin("pressure-vessel");
    for method in all() {
        let folder = Folder::new();
        let solver = Solver::new().method(method).max_evals(2500).history(true);
        let expected = solver.solve(&problem).unwrap();
        let solver = solver.checkpoint(folder.path("run"));
        let resumed = loop {
            // Part of a batch through ask and tell, then two generations through `solve`.
            let mut session = solver.session(&problem).unwrap();
            tell_some(&mut session, &problem, 3);
            session.save(folder.path("run")).unwrap();
            let mut left = 2;
            let pause = |_: &epsade::Progress| {
                if (left -= 1, left).1 == 0 {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            };
            let solution = solver.solve_with(&problem, pause).unwrap();
            if solution.stop != Stop::Callback {
                break solution;
            }
        };
        assert_eq!(resumed, expected);
        assert_eq!(solver.solve(&problem).unwrap(), expected);
    }
}

#[test]
fn ask_hands_out_each_point_once_and_tell_refuses_mistakes() {
    let problem = builtin("g06");
    let solver = Solver::new().method(Method::Eade).max_evals(500);
    let mut session = solver.session(&problem).unwrap();
    let trials = session.ask();
    assert_eq!((trials.len(), session.ask().len(), session.solution()), (40, 0, None));
    assert!(
        session.tell(trials[0].id, &[1.0]).unwrap_err().to_string().contains("expected 3 values")
    );
    for trial in &trials {
        session.tell(trial.id, &values_at(&problem, &trial.x)).unwrap();
        assert!(
            session.tell(trial.id, &[0.0; 3]).unwrap_err().to_string().contains("told already")
        );
    }
    while !session.is_finished() {
        tell_some(&mut session, &problem, usize::MAX);
    }
    assert_eq!(session.solution().unwrap(), solver.solve(&problem).unwrap());
}

#[test]
fn a_killed_run_goes_on_from_its_checkpoint() {
    let folder = Folder::new();
    let solve = "solve g02 --method eade --max-evals 2e6 --json";
    let expected = folder.ok(solve);
    assert!(folder.ok(&format!("{solve} --checkpoint run --max-time 1ms")).contains("max_time"));
    let mut child = folder.command(&format!("{solve} --checkpoint run")).spawn().unwrap();
    std::thread::sleep(std::time::Duration::from_millis(20));
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.ok(&format!("{solve} --checkpoint run --isa portable")), expected);
}

#[test]
fn a_damaged_or_foreign_file_is_refused_and_left_alone() {
    let folder = Folder::new();
    let solve = "solve tank.toml --max-evals 300 --checkpoint run";
    folder.copy("examples/tank.toml");
    folder.ok(solve);
    for (change, named) in [
        ("--seed 2", "seed was 1 and is now 2"),
        ("--param price=3", "parameter `price`"),
        ("--set population=9", "setting `population`"),
    ] {
        folder.refused(&format!("{solve} {change}"), &["another run", named]);
    }
    let sound = std::fs::read(folder.path("run")).unwrap();
    let flipped = (20..sound.len())
        .step_by(sound.len() / 9)
        .map(|position| [&sound[..position], &[!sound[position]], &sound[position + 1..]].concat());
    for bytes in flipped.chain([sound[..sound.len() - 1].to_vec(), sound[..19].to_vec()]) {
        folder.write("run", &bytes);
        folder.refused(solve, &["damaged"]);
        assert_eq!(std::fs::read(folder.path("run")).unwrap(), bytes);
    }
    folder.refused("solve g06 --checkpoint tank.toml", &["not an epsade checkpoint"]);
    folder.write("run", sound);
    folder.write("tank.toml", folder.read("tank.toml").replace("<= 6", "<= 7"));
    folder.refused(solve, &["problem changed"]);
}
