//! The cheapest can that holds a volume, from closures: `cargo run --release --example closures`

use std::f64::consts::PI;

use epsade::{Problem, Solver, Variable};

fn main() -> epsade::Result<()> {
    let can = Problem::builder()
        .variable("radius", Variable::real(0.1, 5.0))
        .variable("height", Variable::stepped(0.5, 20.0, 0.5))
        .minimize(|x| 2.0 * PI * x[0] * (x[0] + x[1]))
        .inequality("holds", |x| 10.0 - PI * x[0] * x[0] * x[1])
        .build()?;
    println!("{}", Solver::new().solve(&can)?.to_json());
    Ok(())
}
