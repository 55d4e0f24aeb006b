//! Formulas on the vector path, swept over a parameter: `cargo run --release --example formulas`

use std::f64::consts::PI;

use epsade::{Model, Sweep, Variable};

fn main() -> epsade::Result<()> {
    let can = Model::new("can");
    let radius = can.variable("radius", Variable::real(0.1, 5.0));
    let height = can.variable("height", Variable::real(0.1, 20.0));
    can.minimize(2.0 * PI * radius * (radius + height));
    can.constraint("holds", (PI * radius.pow(2) * height).ge(can.parameter("volume", 10.0)));
    for row in Sweep::new().problem(can.build()?).grid("volume", [1, 10, 100]).rows()? {
        println!("{}", row.solution().to_json());
    }
    Ok(())
}
