//! A caller that owns the loop: `cargo run --release --example ask_tell`

use epsade::{Outputs, Problem, Solver, Variable};

/// Stands for a simulator or an experiment: the yield, and how far the heat is over its limit.
fn measure(dose: f64, hours: f64) -> [f64; 2] {
    [dose.sqrt() * (1.0 - (-hours).exp()), dose * hours - 8.0]
}

fn main() -> epsade::Result<()> {
    let problem = Problem::builder()
        .variable("dose", Variable::real(0.0, 10.0))
        .variable("hours", Variable::integer(1.0, 8.0))
        .external(Outputs::maximize().inequalities(1))
        .build()?;
    let mut session = Solver::new().max_evals(1000).session(&problem)?;
    while !session.is_finished() {
        for trial in session.ask() {
            session.tell(trial.id, &measure(trial.x[0], trial.x[1]))?;
        }
    }
    session.solution().inspect(|solution| println!("{}", solution.to_json()));
    Ok(())
}
