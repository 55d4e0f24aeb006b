//! `cargo bench`: the engines, batch evaluation, and a costly callback on one and two threads.

use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use epsade::{Engine, Execution, Isa, Method, Problem, Solver, Sweep, Variable};

fn engines(criterion: &mut Criterion) {
    const BUDGET: u64 = 100_000;
    let mut group = criterion.benchmark_group("eade on g07");
    let g07 = Problem::builtin("g07").unwrap();
    let sweep = Sweep::new().problem(g07).method(Method::Eade).max_evals(BUDGET);
    let mut time = |name: String, sweep: Sweep, engine, isa| {
        let sweep = sweep.execution(Execution::new().engine(engine).isa(isa).threads(1));
        group.throughput(Throughput::Elements(sweep.size().unwrap().runs * BUDGET));
        group.bench_function(name, |bencher| bencher.iter(|| sweep.rows().unwrap()));
    };
    time("reference".into(), sweep.clone(), Engine::Reference, Isa::Auto);
    for isa in Isa::available() {
        let settings = sweep.clone().runs(4).grid("f0", ["0.55:0.85:16"]);
        time(format!("one run, {isa}"), sweep.clone(), Engine::Ordered, isa);
        time(format!("64 seeds, {isa}"), sweep.clone().runs(64), Engine::Lockstep, isa);
        time(format!("4 seeds x 16 settings, {isa}"), settings, Engine::Lockstep, isa);
    }
}

fn batches(criterion: &mut Criterion) {
    const POINTS: usize = 100_000;
    let mut group = criterion.benchmark_group("batch of g02");
    group.throughput(Throughput::Elements(POINTS as u64));
    let g02 = Problem::builtin("g02").unwrap();
    let column = |variable| (0..POINTS).map(move |point| ((point * variable) % 97) as f64 / 9.7);
    let columns: Vec<Vec<f64>> = (1..=20).map(|variable| column(variable).collect()).collect();
    for (isa, threads) in Isa::available().map(|isa| (isa, 1)).chain([(Isa::Auto, 2)]) {
        let execution = Execution::new().isa(isa).threads(threads);
        group.bench_function(format!("{isa}, threads {threads}"), |bencher| {
            bencher.iter(|| g02.evaluate_with(&columns, execution).unwrap());
        });
    }
}

fn costly_callback(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("1 ms callback");
    let busy_sphere = |x: &[f64]| {
        let started = Instant::now();
        while started.elapsed() < Duration::from_millis(1) {}
        x.iter().map(|x| x * x).sum::<f64>()
    };
    let builder = Problem::builder().variables("x", 10, Variable::real(-1.0, 1.0));
    let problem = builder.minimize(busy_sphere).build().unwrap();
    for threads in [1, 2] {
        let solver = Solver::new().method(Method::Eade).max_evals(400);
        let solver = solver.execution(Execution::new().threads(threads));
        group.bench_function(format!("threads {threads}"), |bencher| {
            bencher.iter(|| solver.solve(&problem).unwrap());
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1));
    targets = engines, batches, costly_callback
}
criterion_main!(benches);
