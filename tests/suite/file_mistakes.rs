//! Mistakes in problem files.

use epsade::{Error, Problem, Solver};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::support::{Folder, builtin};

const SOUND: &str = "minimize = \"radius + x[1]\"\n\n[variables]\nradius = [0, 1]\nx = { bounds = [0, 1], size = 2 }\n\n[constraints]\nfits = \"radius <= 1\"\n";

#[test]
fn a_mistake_gets_its_line_a_caret_and_a_suggestion() {
    // What is replaced, by what, the text that the caret must be under, and part of the help.
    let table = [
        ("radius + ", "raduis + ", "raduis", "did you mean `radius`?"),
        ("radius + ", "sqr(radius) + ", "sqr", "did you mean `sqrt`?"),
        ("radius + ", "2radius + ", "radius", "`2*radius`"),
        ("radius + ", "\\u0031 + \\t zeta + ", "zeta", "declare it"),
        ("x[1]", "x[3]", "x[3]", "from 1 to 2"),
        ("x[1]", "x[0]", "x[0]", "from 1 to 2"),
        ("x[1]", "x1", "x1", "did you mean `x[1]`?"),
        ("x[1]", "x[radius]", "x[radius]", "integer = true"),
        ("minimize", "minimise", "minimise", "did you mean `minimize`?"),
        ("size", "sise", "sise", "did you mean `size`?"),
        ("[constraints]", "[constraint]", "constraint", "did you mean `constraints`?"),
        ("radius = [0, 1]", "radius = [1, 0]", "[1, 0]", "lower bound first"),
        ("radius = [0, 1]", "radius = [0, nan]", "[0, nan]", "only the lower bound"),
        ("radius = [0, 1]", "radius = [-1e308, 1e308]", "[-1e308, 1e308]", "narrow"),
        ("<= 1", "= 1", "=", "`==`"),
        ("<= 1", "< 1", "<", "`<=`"),
        (" <= 1", " - 1", "radius - 1", "add a comparison"),
        ("<= 1", "<= x[i] for i in 2..1", "i in 2..1", "smaller end first"),
        (
            "[constraints]\nfits = \"radius <= 1\"",
            "constraints = [\"radius <= 1\"]",
            "constraints",
            "above the first [table]",
        ),
        (
            "fits = \"radius <= 1\"",
            "constraints = [\"radius <= 1\"]",
            "constraints",
            "above the first [table]",
        ),
    ];
    let folder = Folder::new();
    for (sound, mistaken, marked, help) in table {
        let text = SOUND.replacen(sound, mistaken, 1);
        let line = 1 + SOUND[..SOUND.find(sound).unwrap()].matches('\n').count();
        folder.write("p.toml", &text);
        let message = folder.refused("solve p.toml", &[&format!("p.toml:{line}:"), help]);
        let lines: Vec<_> = message.lines().collect();
        let carets = lines.iter().position(|line| line.contains(" ^")).unwrap();
        let under = lines[carets].find('^').unwrap()..=lines[carets].rfind('^').unwrap();
        assert_eq!(&lines[carets - 1][under], marked, "{message}");
    }
}

#[test]
fn a_long_line_is_clipped_around_the_mistake() {
    let filler = "radius + ".repeat(5000);
    let message =
        Problem::parse(&SOUND.replacen("radius + ", &format!("{filler}oops + {filler}"), 1))
            .unwrap_err()
            .to_string();
    assert!(
        message.len() < 500
            && message.contains("radius + oops + radius")
            && message.contains(":1:45013:"),
        "{message}"
    );
}

#[test]
fn past_a_limit_comes_a_refusal() {
    let formulas = [
        "(".repeat(100_000),
        "-".repeat(100_000),
        "2^".repeat(100_000),
        "sum(i in 1..1e12, radius)".into(),
        "sum(i in 1..100000, sum(j in 1..100000, i * j))".into(),
        "sum(i in 1..10000, sum(j in 1..10000, radius * (i + j / 10001)))".into(),
    ];
    let texts = formulas
        .into_iter()
        .map(|formula| SOUND.replacen("radius + ", &format!("{formula} + "), 1));
    let others = [
        SOUND.replace("size = 2", "size = 1e9"),
        SOUND.replace("<= 1", "<= i for i in 1..1000000"),
        SOUND.to_owned() + &"#".repeat(17 << 20),
    ];
    for text in texts.chain(others) {
        let message = Problem::parse(&text).unwrap_err().to_string();
        assert!(message.contains("limit"), "{message}");
    }
    assert!(Problem::parse(&format!("a = {}", "[".repeat(100_000))).is_err());
}

#[test]
fn damaged_files_never_panic() {
    let rng = &mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut texts: Vec<Vec<char>> = Problem::builtin_names()
        .map(|name| builtin(name).text().unwrap().chars().collect())
        .collect();
    texts.push(include_str!("../../examples/tank.toml").chars().collect());
    let scraps: Vec<_> = "( ) [ ] { } , . .. = == <= \" ' \"\"\" \\ \n \t ^ - 0 1e999 nan inf for in if( sum( min( é − ² ⁻ 😀 size=0 step=0 true \u{7}".split(' ').collect();
    let mut accepted = 0;
    let mut refused = 0;
    for _ in 0..20_000 {
        let mut text = texts.choose(rng).unwrap().clone();
        for _ in 0..rng.random_range(1..4) {
            let start = rng.random_range(0..text.len());
            let end = (start + rng.random_range(0..4)).min(text.len());
            text.splice(start..end, scraps.choose(rng).unwrap().chars().filter(|_| start % 5 != 0));
        }
        match Problem::parse(&text.into_iter().collect::<String>()) {
            Ok(problem) => {
                accepted += u32::from(Solver::new().max_evals(60).solve(&problem).is_ok())
            }
            Err(Error::Input(message)) => refused += u32::from(message.contains("problem:")),
            Err(other) => panic!("{other}"),
        }
    }
    assert!(accepted > 500 && accepted + refused == 20_000, "{accepted} {refused}");
}
