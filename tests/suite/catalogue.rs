//! The built-in problems, against values that pygmo computed.

use epsade::{Execution, Isa, Problem};

use crate::support::{builtin, numbers, project};

#[test]
fn all_24_agree_with_pygmo_built_in_and_from_their_files() {
    let data: serde_json::Value =
        serde_json::from_slice(&std::fs::read(project("tests/data/cec2006-points.json")).unwrap())
            .unwrap();
    assert_eq!(data["problems"].as_array().unwrap().len(), 24);
    for known in data["problems"].as_array().unwrap() {
        let name = known["name"].as_str().unwrap();
        let points = known["points"].as_array().unwrap();
        let columns: Vec<Vec<_>> = (0..numbers(&known["lower"]).len())
            .map(|j| points.iter().map(|point| numbers(&point["x"])[j]).collect())
            .collect();
        for problem in
            [builtin(name), Problem::load(project(&format!("problems/{name}.toml"))).unwrap()]
        {
            let (lower, upper): (Vec<_>, Vec<_>) = problem.bounds().iter().copied().unzip();
            assert_eq!(
                (lower, upper),
                (numbers(&known["lower"]), numbers(&known["upper"])),
                "{name}"
            );
            for isa in Isa::available() {
                let found = problem.evaluate_with(&columns, Execution::new().isa(isa)).unwrap();
                for (index, point) in points.iter().enumerate() {
                    let ours = [
                        std::slice::from_ref(&found.objective),
                        &found.inequalities,
                        &found.equalities,
                    ]
                    .concat();
                    let theirs = [
                        vec![point["f"].as_f64().unwrap()],
                        numbers(&point["g"]),
                        numbers(&point["h"]),
                    ]
                    .concat();
                    assert_eq!(ours.len(), theirs.len(), "{name}");
                    for (column, theirs) in ours.iter().zip(theirs) {
                        // Values near 0 are differences of terms as large as the column's others.
                        let size = column.iter().fold(1.0f64, |size, value| size.max(value.abs()));
                        assert!(
                            (column[index] - theirs).abs() <= 1e-11 * theirs.abs() + 1e-14 * size,
                            "{name}: {} for {theirs}",
                            column[index]
                        );
                    }
                }
            }
        }
    }
}

#[test]
fn every_file_in_the_catalogue_is_built_in_under_its_name() {
    let stems = std::fs::read_dir(project("problems")).unwrap().map(|entry| entry.unwrap().path());
    let mut stems: Vec<_> = stems
        .filter(|path| path.extension().unwrap() == "toml")
        .map(|path| path.file_stem().unwrap().to_str().unwrap().to_owned())
        .collect();
    let mut names: Vec<_> =
        Problem::builtin_names().map(|name| builtin(name).name().to_owned()).collect();
    stems.sort();
    names.sort();
    assert_eq!((names.len(), &names), (30, &stems));
}
