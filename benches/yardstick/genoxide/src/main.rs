//! Prints one JSON line for each run of genoxide's DE/rand/1/bin on its own g01..g13.

use genoxide::prelude::*;
use genoxide::problems::cec2006::*;

macro_rules! run {
    ($($problem:ident)*) => {$(
        for seed in 1..=30 {
            use genoxide::problems::Problem;
            let problem = $problem::default();
            let goal = problem.optimum().expect("it is known").value() + 1e-4;
            let mut hit = None;
            let de = De::builder(problem.representation())
                .population_size(40)
                .strategy(de::Strategy::Rand1)
                .control(de::Control::Fixed { f: 0.7, cr: 0.9 })
                .restarts(de::Restarts::Never)
                .minimize()
                .seed(seed)
                .build()?;
            let outcome = Engine::new(de, problem)
                .stop_when(Stop::evaluations(100_000))
                .on_generation(|snapshot| {
                    let best = snapshot.progress().best().filter(|best| best.is_feasible());
                    if best.and_then(Fitness::score).is_some_and(|value| value <= goal) {
                        hit.get_or_insert(snapshot.progress().evaluations());
                    }
                })
                .run()?;
            println!(
                r#"{{"problem":"{}","seconds":{},"evaluations":{},"evaluations_to_target":{}}}"#,
                stringify!($problem).to_lowercase(),
                outcome.elapsed().as_secs_f64(),
                outcome.evaluations(),
                hit.map_or("null".into(), |count| count.to_string()),
            );
        }
    )*};
}

#[allow(clippy::default_constructed_unit_structs, reason = "some of the problems have fields")]
fn main() -> Result<()> {
    run!(G01 G02 G03 G04 G05 G06 G07 G08 G09 G10 G11 G12 G13);
    Ok(())
}
