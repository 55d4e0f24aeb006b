//! AMPL's `.nl` files, and its protocol.

use epsade::{Problem, Solver};
use rand::{RngExt, SeedableRng};

use crate::support::{Folder, values_at};

const HEADER: &str =
    "3 1 1 0\n3 3 1 1 1\n1 1\n0 0\n2 2 2\n0 0 1 1\n0 1 0 0 0\n6 3\n0 0\n1 0 0 0 0\n";

/// Maximize `d + k`, with `d = x * y + 2 * x`, `1 <= x² + d <= 9`, `x + y == 3` and `y + 2 k <= 7.5`.
/// Each word's first letter says how the binary form stores it: as a character, an integer or a real.
const SEGMENTS: &str = "cS i4 i1 nscale;i0 r2.5;cV i3 i1 i0;i0 r2;co i2;cv i0;cv i1;\
    cC i0;co i54;i2;co i5;cv i0;cn r2;cv i3;cC i1;cn r0;cC i2;cl i0;cO i0 i1;cv i3;\
    cx i2;i0 r1;i1 r-50;cr;c0 r1 r9;c4 r3;c1 r7.5;cb;c0 r0 r4;c2 r-1;c2 r0;ck i2;i2;i5;\
    cJ i0 i2;i0 r0;i1 r0;cJ i1 i2;i0 r1;i1 r1;cJ i2 i2;i1 r1;i2 r2;cG i0 i3;i0 r0;i1 r0;i2 r1";

fn text_form() -> Vec<u8> {
    let line = |line: &str| {
        let space = |word: &str| {
            if word.starts_with('c') && !word.ends_with(|c: char| c.is_ascii_digit()) {
                ""
            } else {
                " "
            }
        };
        line.split(' ').map(|word| format!("{}{}", &word[1..], space(word))).collect::<String>()
            + "\t# a comment\n"
    };
    format!("g{HEADER}{}", SEGMENTS.split(';').map(line).collect::<String>()).into()
}

fn binary_form() -> Vec<u8> {
    let word = |word: &str| match word.split_at(1) {
        ("i", number) => number.parse::<i32>().unwrap().to_le_bytes().to_vec(),
        ("r", number) => number.parse::<f64>().unwrap().to_le_bytes().to_vec(),
        ("n", name) => [&(name.len() as i32).to_le_bytes(), name.as_bytes()].concat(),
        (_, letter) => letter.into(),
    };
    format!("b{HEADER}").bytes().chain(SEGMENTS.split([';', ' ']).flat_map(word)).collect()
}

fn load(bytes: &[u8]) -> epsade::Result<Problem> {
    let folder = Folder::new();
    folder.write("model.nl", bytes);
    Problem::load(folder.path("model.nl"))
}

#[test]
fn both_forms_give_the_problem_and_its_names() {
    for bytes in [text_form(), binary_form()] {
        let folder = Folder::new();
        folder.write("model.nl", bytes);
        folder.write("model.col", "x\r\ny\r\nk\r\n");
        folder.write("model.row", "ring\nline\nroom\nprofit\n");
        let problem = Problem::load(folder.path("model.nl")).unwrap();
        assert_eq!(problem.variables(), ["x", "y", "k"]);
        assert_eq!(problem.inequalities(), ["ring.1", "ring.2", "room"]);
        assert_eq!(values_at(&problem, &[2.0, 5.0, 1.0]), [15.0, -17.0, 9.0, -0.5, 4.0]);
        let solution = Solver::new().solve(&problem).unwrap();
        assert!(
            (solution.objective.unwrap() - 8.76).abs() < 1e-9 && solution.x[2] == 3.0,
            "{solution:?}"
        );
        assert_eq!(Solver::new().max_evals(4).target(-1e9).solve(&problem).unwrap().evaluations, 4);
        assert!(folder.ok("sweep model.nl --runs 2 --out rows.csv").contains("model"));
    }
}

#[test]
fn what_is_not_supported_is_named() {
    let text = String::from_utf8(text_form()).unwrap();
    for (from, to, named) in [
        ("3 3 1 1 1", "3 3 2 1 1", "several objectives"),
        ("3 3 1 1 1", "3 3 1 1 1 1", "logical constraints"),
        ("\n1 1\n", "\n1 1 1 0 0 0\n", "complementarity"),
        ("0 0 1 1", "0 1 1 1", "imported functions"),
        ("scale", "sosno", "special ordered sets"),
        ("o54", "o64", "piecewise-linear"),
        ("3 3 1 1 1", "300000 3 1 1 1", "limit of 100000 variables"),
    ] {
        let error = load(text.replacen(from, to, 1).as_bytes()).unwrap_err().to_string();
        assert!(error.contains(named) && error.starts_with("model.nl: line "), "{error}");
    }
}

#[test]
fn a_damaged_file_never_panics_and_a_short_one_is_refused() {
    let rng = &mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(17);
    for whole in [text_form(), binary_form()] {
        for length in 0..whole.len() - "\t# a comment\n".len() {
            assert!(load(&whole[..length]).is_err(), "{length}");
        }
        for _ in 0..1500 {
            let mut bytes = whole.clone();
            for _ in 0..rng.random_range(1..4) {
                let place = rng.random_range(0..bytes.len());
                match rng.random_range(0..4) {
                    0 => drop(bytes.splice(place..=place, [])),
                    1 => bytes.insert(place, b"0123456789-eovn\n"[rng.random_range(0..16)]),
                    2 => bytes[place] = rng.random_range(b'0'..=b'9'),
                    _ => bytes[place] = rng.random(),
                }
            }
            match load(&bytes) {
                Ok(problem) => {
                    assert!(Solver::new().max_evals(60).solve(&problem).unwrap().evaluations <= 60)
                }
                Err(error) => assert!(matches!(error, epsade::Error::Input(_))),
            }
        }
    }
}

#[test]
fn the_solution_file_claims_no_proof() {
    let folder = Folder::new();
    let text = String::from_utf8(text_form()).unwrap();
    assert!(folder.ok("-v").starts_with("epsade 0."));
    for (text, options, status, duals) in [
        (text.clone(), "seed=2 effort=quick", "1", 3),
        (text.clone(), "max_evals=300 target=99", "400", 3),
        (text.replace("1 7.5", "1 -9"), "max_evals=300", "470", 0),
    ] {
        folder.write("stub.nl", text);
        folder.ok(&format!("stub -AMPL {options}"));
        let written = folder.read("stub.sol");
        assert!(
            written.contains(&format!("\n\nOptions\n3\n1\n1\n0\n3\n{duals}\n3\n3\n"))
                && written.ends_with(&format!("\nobjno 0 {status}\n")),
            "{written}"
        );
    }
    folder.refused("stub.nl -AMPL efort=quick", &["did you mean `effort`"]);
    folder.refused("stub.nl -AMPL iterations=5", &["`iterations`", "max_evals, max_time"]);
}

/// One variable, and this objective.
fn small(first_line: &str, objective: &str, bounds: &str) -> String {
    format!(
        "{first_line}\n1 0 1 0 0\n0 1\n0 0\n0 1 0\n0 0 0 1\n0 0 0 0 0\n0 1\n0 0\n0 0 0 0 0\nO0 0\n{}\nb\n0 {bounds}\nG0 1\n0 0\n",
        objective.replace(' ', "\n")
    )
}

#[test]
fn quotients_and_special_powers_are_those_of_the_solver_library() {
    let folder = Folder::new();
    for (objective, value) in [
        ("o55 v0 n0.1", 30.0),
        ("o55 v0 n-2", -1.0),
        ("o76 v0 n3", 27.0),
        ("o77 v0", 9.0),
        ("o78 n2 v0", 8.0),
    ] {
        folder.write("m.nl", small("g3 1 1 0", objective, "3 3"));
        let found = Solver::new().solve(&Problem::load(folder.path("m.nl")).unwrap()).unwrap();
        assert!((found.objective.unwrap() - value).abs() < 1e-12, "{objective}");
    }
}

#[test]
fn options_come_in_any_form_and_a_faulty_model_gets_a_solution_file() {
    let folder = Folder::new();
    let solved = |model: &str, options: &str| {
        folder.write("m.nl", model);
        folder.ok(&format!("m -AMPL {options}"));
        folder.read("m.sol")
    };
    let bowl = small("g3 1 1 0", "o77 o0 v0 n-1", "-1e20 1e20");
    let plain = solved(&bowl, "seed=2 effort=quick");
    for options in
        ["seed 2 effort quick", "seed = 2 effort=\"quick\" TimeLimit=60 lim:time=9 wantsol=1"]
    {
        assert_eq!(solved(&bowl, options), plain);
    }
    assert!(solved(&small("g0", "v0", "2 3"), "").ends_with("\n\n2\nobjno 0 1\n"));
    assert!(solved(&small("g3 1 1 0", "v0", "3 2"), "").ends_with("objno 0 200\n"));
    let several = solved(&bowl.replace("1 0 1 0 0", "1 0 2 0 0"), "");
    assert!(several.contains("several objectives") && several.ends_with("objno 0 500\n"));
}
