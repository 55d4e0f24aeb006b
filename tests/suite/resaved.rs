//! Result files that other programs saved again, and the other readers of users' tables.

use crate::support::{Folder, json_lines, utf16};

fn swept() -> Folder {
    let folder = Folder::new();
    folder.copy("examples/tank.toml");
    folder.write("cases.csv", "id,volume\n007,5.125\n-Zürich,9\n");
    folder.ok("sweep tank.toml --method eade,chde --runs 3 --max-evals 3000 --cases cases.csv --grid price=1,2.5 --out rows.csv");
    folder
}

/// Each group's keys, runs and median.
fn groups(folder: &Folder, file: &str) -> Vec<String> {
    let keys = ["problem", "method", "volume", "price", "runs", "feasible_rate", "median"];
    let lines = json_lines(&folder.ok(&format!("summary {file} --json")));
    let mut groups: Vec<_> =
        lines.iter().map(|group| keys.map(|key| group[key].to_string()).join(" ")).collect();
    groups.sort();
    groups
}

#[test]
fn rows_are_read_in_the_forms_that_other_programs_save() {
    let folder = swept();
    let rows = folder.read("rows.csv");
    let expected = groups(&folder, "rows.csv");
    let (header, body) = rows.split_once('\n').unwrap();
    let german =
        |line: &str| line.replace(',', ";").replace('.', ",").replace("true", "WAHR") + "\r\n";
    let forms = [
        rows.replace("true", "True").replace(",3000,", ",3000.0,").replace("007", "7").into_bytes(),
        rows.trim_end().into(),
        format!("{header}\n{}\n", body.lines().rev().collect::<Vec<_>>().join("\n")).into(),
        format!(
            ",{header},note\n{}",
            body.lines()
                .zip(0..)
                .map(|(line, index)| format!("{index},{line},\"a\nb\"\n"))
                .collect::<String>()
        )
        .into(),
        format!(
            "\u{feff}Results\r\n{}\r\n{}",
            header.replace(',', ";"),
            body.lines().map(german).collect::<String>()
        )
        .into(),
        utf16(&rows.replace(',', "\t")),
    ];
    for (number, form) in forms.iter().enumerate() {
        for file in ["rows.csv", "alone.csv"] {
            folder.write(file, form);
            assert_eq!(groups(&folder, file), expected, "{number} {file}");
            folder.ok(&format!("report {file} --out page.html --overwrite"));
        }
    }
    assert!(folder.run("summary rows.csv").error.contains("not as epsade wrote it"));
    let assumed = folder.run("summary alone.csv").error;
    assert!(
        assumed.contains("assumed to be minimized: `tank`")
            && assumed.contains("swept keys: `id`, `volume`, `price`"),
        "{assumed}"
    );
    assert!(folder.read("page.html").contains("assumed to be minimized"));
    folder.refused("merge rows.csv --out all.csv", &["not the header that epsade wrote"]);
}

#[test]
fn filtered_rows_count_and_doubled_or_foreign_ones_are_refused() {
    let folder = swept();
    let rows = folder.read("rows.csv");
    let without = |word: &str| {
        rows.lines()
            .filter(|line| !line.contains(word))
            .map(|line| format!("{line}\n"))
            .collect::<String>()
    };
    folder.write("rows.csv", without("eade"));
    let outcome = folder.run("summary rows.csv --by method --json");
    assert!(
        outcome.out.starts_with("{\"method\":\"chde\",\"runs\":12,")
            && outcome.error.contains("12 planned runs"),
        "{outcome:?}"
    );
    folder.write("rows.csv", format!("{rows}{}\n", rows.lines().nth(3).unwrap()));
    folder.refused("summary rows.csv", &["line 26", "doubled"]);
    folder.write("rows.csv", rows.replacen("eade,1,", "eade,9,", 1));
    folder.refused("summary rows.csv", &["line 2", "foreign"]);
}

#[test]
fn a_builtins_sense_is_known_without_a_description() {
    let folder = Folder::new();
    folder.ok("sweep g02 g08 --method eade --runs 3 --max-evals 2000 --out rows.jsonl");
    let expected = folder.ok("summary rows.jsonl");
    std::fs::remove_file(folder.path("rows.jsonl.meta.json")).unwrap();
    assert_eq!(folder.ok("summary rows.jsonl"), expected);
}

#[test]
fn a_cases_column_with_a_unit_is_never_a_label() {
    let folder = swept();
    let sweep = "sweep tank.toml --cases cases.csv --max-evals 100 --json";
    folder.write("cases.csv", "Site,Volume (m3)\nA,10\nB,90\n");
    let outcome = folder.run(sweep);
    assert_eq!(
        json_lines(&outcome.out)
            .iter()
            .map(|group| group["volume"].as_u64().unwrap())
            .collect::<Vec<_>>(),
        [10, 90]
    );
    assert!(outcome.error.contains("only label the cases, and set nothing: `site`"), "{outcome:?}");
    for column in ["Volume (m3)", "volume [m3]", "Volume in m3", "tank volumes", "volume_m3"] {
        folder.write("cases.csv", format!("price,{column}\n1,10 m3\n1,90 m3\n"));
        folder.refused(sweep, &["volume", "without units"]);
    }
}

#[test]
fn an_unclosed_quote_is_refused_with_its_line() {
    let folder = swept();
    for rest in ["3,c\n4,d\n", "3,\"c\"\n"] {
        folder.write("cases.csv", format!("price,label\n1,a\n2,\"big\n{rest}"));
        folder.refused("sweep tank.toml --cases cases.csv --dry-run", &["line 3", "quote"]);
    }
    folder.write("cases.csv", "price,label\n1,5\" pipe\n2,\"two\nlines, \"\"quoted\"\"\"\n");
    assert!(folder.ok("sweep tank.toml --cases cases.csv --dry-run").starts_with("2 runs"));
}

#[test]
fn eval_matches_a_header_by_name() {
    let folder = Folder::new();
    folder.write("p.toml", "minimize = '10 * a + b'\n[variables]\na = [0, 9]\nb = [0, 9]");
    for points in ["b,a\n2,1\n", "note,\"X.B\",x.a\n\"u,v\",2,1\n", "B;A\n2,0;1\n", "1,2\n"] {
        let outcome = folder.feed("eval p.toml --json", points.replace("X.", "x.").as_bytes());
        assert!(outcome.out.starts_with("{\"objective\":12.0,"), "{points} {outcome:?}");
    }
    assert!(
        folder.feed("eval p.toml", b"b,c\n2,1\n").error.contains("no column for the variable `a`")
    );
}

#[test]
fn a_key_given_twice_takes_its_last_value_with_a_warning() {
    let folder = swept();
    let solve = "solve tank.toml --method eade --max-evals 3000 --json";
    let outcome = folder
        .run(&format!("{solve} --set f0=0.3 --param price=1 --set set.f0=0.6 --param price=4"));
    assert_eq!(outcome.out, folder.run(&format!("{solve} --set f0=0.6 --param price=4")).out);
    assert!(
        outcome.error.contains("`f0` more than once; the last value, 0.6,")
            && outcome.error.contains("`price` more")
    );
}
