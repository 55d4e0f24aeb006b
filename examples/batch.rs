//! Fits many curves in one call, and then one more in a problem that is kept.

use epsade::{Data, Problem, Solver};

const DECAY: &str = "
minimize = 'sum(i in 1..len(y), (size * exp(-rate * t[i]) - y[i])^2)'
variables = { size = [0, 10], rate = [0, 5] }
";

fn main() -> epsade::Result<()> {
    let t: Vec<f64> = (0..30).map(|row| 0.1 * f64::from(row)).collect();
    let curve = |rate: f64| t.iter().map(move |t| 3.0 * (-rate * t).exp());
    let data = [("t", Data::list(&t[..])), ("y", Data::list([0.0; 30]))];
    let mut problem = Problem::parse_with_data(DECAY, &data)?;
    let solver = Solver::new();

    let curves: Vec<f64> = [0.5, 1.0, 2.0].into_iter().flat_map(curve).collect();
    let solved = solver.solve_many(&problem, 3, &[("y", &curves)])?;
    let rates = solved.column("x.rate").unwrap_or_default();
    assert_eq!(format!("{rates:.3?}"), "[0.500, 1.000, 2.000]");

    problem.set_data("y", &curve(1.5).collect::<Vec<_>>())?;
    assert_eq!(format!("{:.3}", solver.solve(&problem)?.x[1]), "1.500");
    Ok(())
}

#[test]
fn runs() -> epsade::Result<()> {
    main()
}
