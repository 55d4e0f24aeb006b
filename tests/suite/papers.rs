//! The published figures that reproduce. `papers/results.md` sets them beside ours.

use std::ops::ControlFlow;

use epsade::{Group, Method, Sweep};

use crate::support::{builtin, project};

fn group(sweep: Sweep) -> Group {
    sweep.run(|_| ControlFlow::Continue(())).unwrap().groups.remove(0)
}

/// A median, how far from it ours may be, and the range of our hit rate.
fn check(group: &Group, median: f64, within: f64, hits: std::ops::RangeInclusive<f64>) {
    assert!(
        (group.median.unwrap() - median).abs() <= within && hits.contains(&group.hit_rate.unwrap()),
        "{group:?}"
    );
}

#[test]
fn eade_has_the_papers_medians_and_child_rates() {
    // The rates of g08, g11 and g13 are those of 1,000 runs of a scalar prototype, not the paper's.
    let table = [
        ("g01", -15.0, 18.4, 11.4),
        ("g02", -0.803605, 5.1, 3.7),
        ("g03", -1.0005, 9.3, 17.0),
        ("g04", -30665.538672, 6.0, 4.7),
        ("g05", 5126.496714, 11.0, 9.3),
        ("g06", -6961.813876, 17.9, 9.8),
        ("g07", 24.306209, 8.8, 14.1),
        ("g08", -0.095825, 15.1, 7.5),
        ("g09", 680.630057, 6.0, 5.9),
        ("g10", 7049.248022, 8.6, 12.4),
        ("g11", 0.7499, 9.4, 4.5),
        ("g12", -1.0, 2.2, 1.1),
        ("g13", 0.053942, 9.0, 8.5),
    ];
    for (name, median, first, second) in table {
        let group = group(Sweep::new().problem(builtin(name)).method(Method::Eade).runs(96));
        let (within, least_hits) = match name {
            "g02" => (1e-5, 0.7),
            "g10" => (1e-5, 0.85),
            _ => (2e-6, 0.98),
        };
        check(&group, median, within, least_hits..=1.0);
        for (rate, expected) in [(group.first_child_rate, first), (group.second_child_rate, second)]
        {
            assert!((100.0 * rate.unwrap() / expected - 1.0).abs() < 0.08, "{group:?}");
        }
    }
}

#[test]
fn generational_replacement_loses_the_fingerprint() {
    let group = group(
        Sweep::new()
            .problem(builtin("g03"))
            .method(Method::Eade)
            .runs(400)
            .set("replacement", "generational"),
    );
    assert!(
        (group.first_child_rate.unwrap() - 0.072).abs() < 0.005
            && (group.second_child_rate.unwrap() - 0.125).abs() < 0.008,
        "{group:?}"
    );
}

#[test]
fn the_dde_family_and_chde() {
    use Method::*;
    let table = [
        (Dde, "g01", -15.0, 1e-5, 0.97..=1.0),
        (Dde, "g02", -0.792608, 0.012, 0.2..=0.55),
        (Dde, "g05", 5126.4967, 1e-4, 0.97..=1.0),
        (Dde, "g07", 24.30621, 1e-5, 0.97..=1.0),
        (Dde, "g10", 7049.2525, 0.01, 0.0..=0.12),
        (Dde, "g13", 0.053942, 1e-6, 0.78..=1.0),
        (Adde, "g01", -15.0, 1e-5, 0.97..=1.0),
        (Adde, "g06", -6961.8139, 1e-4, 0.97..=1.0),
        (Adde, "g10", 7049.248, 1e-4, 0.75..=0.98),
        (Adde, "g13", 0.053942, 1e-6, 0.9..=1.0),
        (Rdde, "g04", -30665.5387, 1e-4, 0.55..=0.88),
        (Rdde, "g08", -0.095825, 1e-6, 0.97..=1.0),
        (Chde, "g04", -30665.5387, 1e-4, 0.78..=0.99),
        (Chde, "g07", 24.30621, 1e-4, 0.5..=0.82),
        (Chde, "g10", 7049.248, 1e-3, 0.5..=0.82),
    ];
    for (method, name, median, within, hits) in table {
        check(
            &group(Sweep::new().problem(builtin(name)).method(method).runs(64)),
            median,
            within,
            hits,
        );
    }
    let each_generation =
        Sweep::new().problem(builtin("g07")).method(Chde).runs(32).set("draw", "generation");
    check(&group(each_generation), 24.30621, 1e-5, 1.0..=1.0);
}

/// One method's runs under the first of a paper's plans for a problem that has that method.
fn planned(paper: &str, problem: &str, method: &str, runs: u64) -> Group {
    let plans = std::fs::read_dir(project(&format!("papers/{paper}"))).unwrap();
    let plan = plans
        .map(|entry| entry.unwrap().path())
        .find(|path| {
            let text = std::fs::read_to_string(path).unwrap();
            text.contains(problem) && text.contains(method)
        })
        .unwrap();
    let summary = Sweep::load(plan).unwrap().runs(runs).run(|_| ControlFlow::Continue(())).unwrap();
    summary.groups.into_iter().find(|group| group.keys[1].1.to_string() == method).unwrap()
}

#[test]
fn de_dp_under_the_papers_settings() {
    check(&planned("dedp", "g04", "dedp1", 200), -30665.537, 0.002, 0.02..=0.16);
    check(&planned("dedp", "g04", "dedp2", 200), -30665.5385, 0.0002, 0.28..=0.52);
    check(&planned("dedp", "g06", "dedp1", 200), -6961.8107, 0.004, 0.07..=0.25);
    check(&planned("dedp", "g06", "dedp2", 200), -6961.8139, 1e-4, 0.94..=1.0);
    check(&planned("dedp", "g06", "dedp3", 200), -6961.8139, 1e-4, 0.84..=0.98);
    check(&planned("dedp", "g01", "dedp2", 200), -15.0, 1e-5, 0.96..=1.0);
    check(&planned("dedp", "g02", "dedp2", 32), -0.802575, 4e-4, 0.0..=0.0);
    check(&planned("dedp", "g13", "dedp3", 32), 0.0539415, 1e-6, 0.96..=1.0);
}

#[test]
fn rade_under_the_papers_settings() {
    check(&planned("rade", "rastrigin-2", "rade", 200), -2.0, 1e-6, 0.92..=1.0);
    check(&planned("rade", "welded-beam", "rade", 200), 1.7261, 4e-4, 0.0..=0.03);
    check(&planned("rade", "tension-spring", "rade", 200), 0.01266544, 2e-7, 0.99..=1.0);
    check(&planned("rade", "disjoint-spheres", "rade", 200), -1.0, 1e-6, 0.97..=1.0);
    check(&planned("rade", "pressure-vessel", "rade", 200), 6059.714335, 1e-5, 0.97..=1.0);
}
