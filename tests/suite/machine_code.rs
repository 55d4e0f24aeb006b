//! Machine code is used where it should be, and its fallback gives the same runs.

use epsade::Isa;

use crate::support::{Folder, Outcome, json_lines};

fn run(words: &str, interprets: &str) -> String {
    let folder = Folder::new();
    for file in [
        "problems/g05.toml",
        "problems/pressure-vessel.toml",
        "examples/cooling.toml",
        "examples/cooling.csv",
    ] {
        folder.copy(file);
    }
    let outcome =
        Outcome::of(folder.command(words).env("EPSADE_INTERPRET", interprets).spawn().unwrap());
    assert_eq!(outcome.code, 0, "{outcome:?}");
    if words.starts_with("sweep") { folder.read("rows.csv") } else { outcome.out }
}

#[test]
fn the_fallback_and_machine_code_give_the_references_rows() {
    let sweep = "sweep g05.toml pressure-vessel.toml cooling.toml --method eade,dde,auto --runs 5 --grid tolerance=1e-4,1e-2 --max-evals 1500 --out rows.csv";
    let expected = run(&format!("{sweep} --engine reference"), "0");
    for isa in Isa::available() {
        for engine in ["ordered", "lockstep"] {
            for interprets in ["0", "1"] {
                let rows = run(&format!("{sweep} --engine {engine} --isa {isa}"), interprets);
                assert!(rows == expected, "{isa} {engine} {interprets}");
            }
        }
    }
}

#[test]
fn bench_says_which_path_ran() {
    for (interprets, on_x86) in [("0", "machine code"), ("1", "interpreted")] {
        for line in
            json_lines(&run("bench g05.toml --max-evals 1000 --threads 1 --json", interprets))
        {
            let has_avx = line["isa"].as_str().is_some_and(|isa| isa.starts_with("avx"));
            assert_eq!(line["formulas"], if has_avx { on_x86 } else { "interpreted" }, "{line}");
        }
    }
}
