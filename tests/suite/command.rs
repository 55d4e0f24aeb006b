//! `solve`, `eval`, `list` and `bench`, and the handling of bad flags.

use std::io::Read;

use serde_json::json;

use crate::support::{Folder, Outcome, json_lines, press_ctrl_c, utf16};

#[test]
fn a_bad_flag_or_setting_gets_one_line_that_names_it() {
    let table: &[(&str, &[&str])] = &[
        ("solve g06 --method eade --set population=3", &["population", "from 4 to"]),
        ("solve g06 --method eade --set f0=nan", &["f0", "from 0 to 2"]),
        ("solve g06 --set populaton=50", &["populaton", "did you mean `population`?"]),
        ("solve g06 --set f0=0.5", &["f0", "a method that has it: eade"]),
        (
            "solve g06 --method eade --set replacement=generatonal",
            &["did you mean `generational`?"],
        ),
        ("solve g06 --method chde --set f_min=0.95", &["f_min", "f_max"]),
        ("solve g06 --method eade --max-evals 39", &["max-evals", "population, 40"]),
        ("solve g06 --max-evals -5", &["--max-evals", "whole number"]),
        ("solve g06 --method eadee", &["did you mean `eade`?"]),
        ("solve g06 --isa avx51", &["did you mean `avx512`?"]),
        ("solve g06 --threads 0", &["threads", "from 1 to"]),
        ("solve g06 --max-time soon", &["--max-time", "30s"]),
        ("solve g06 --sed 3", &["--sed", "--seed"]),
        ("solve g06 --set population", &["--set", "`=`"]),
        ("solve g20 --target known", &["best_known", "g20"]),
        ("solve welded-beam --param laod=1", &["did you mean `load`?"]),
        ("solve g19 --param a=1", &["is a list"]),
        ("solve g6", &["did you mean `g06`?"]),
        ("solve missing.toml", &["missing.toml", "no such file"]),
        ("solve g01..g03", &["sweep"]),
        ("sweep g13..g01", &["g01..g13"]),
        ("sweep g06 --runs 0", &["runs"]),
        ("sweep g06 --seed 18446744073709551615 --runs 2", &["seed"]),
        ("sweep g06 --method eade --grid f0=0.5:0.9", &["f0", "lo:hi:count"]),
        ("sweep g06 --method eade --grid f0=0.5,3", &["f0", "not `3`"]),
        ("sweep g06 --method eade --grid f0=0.5,1 --set f0=1", &["f0", "two places"]),
        ("sweep g06 --method eade,dde --set penalty=1", &["penalty", "dedp1"]),
        ("sweep g06 --shard 3/2", &["3/2"]),
        ("sweep g06 --out rows.txt", &[".csv or .jsonl"]),
        ("sweep g06 --resume", &["--out"]),
        ("slove g06", &["solve"]),
    ];
    let folder = Folder::new();
    for (words, parts) in table {
        assert_eq!(folder.refused(words, parts).lines().count(), 1, "{words}");
    }
}

#[test]
fn solve_gives_the_result_fields() {
    let result =
        &json_lines(&Folder::new().ok("solve g06 --method eade --seed 3 --target -6961.5 --json"))
            [0];
    let fields: Vec<_> = result.as_object().unwrap().keys().map(String::as_str).collect();
    let expected = "problem method seed objective violation feasible stop evaluations objective_evaluations invalid_evaluations \
                    evaluations_to_best objective_evaluations_to_best evaluations_to_target first_child_rate second_child_rate x \
                    inequalities equalities derivative_evaluations explanation \
                    definitions multipliers sensitivities stderr covariance points";
    assert_eq!(fields.join(" "), expected);
    assert_eq!(
        [&result["seed"], &result["stop"], &result["feasible"]],
        [&json!(3), &json!("target"), &json!(true)]
    );
}

#[test]
fn solve_tells_a_person_what_holds_and_what_does_not() {
    let folder = Folder::new();
    let text = folder.ok("solve pressure-vessel");
    let line = |text: &str, name: &str| {
        text.lines()
            .find(|line| line.starts_with(name))
            .unwrap()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert!(
        line(&text, "shell ").starts_with("shell 0.8125")
            && line(&text, "objective").contains("6059.714335"),
        "{text}"
    );
    assert!(
        line(&text, "volume").ends_with(" active")
            && line(&text, "longest").ends_with("63.36340416 inactive"),
        "{text}"
    );
    assert!(line(&text, "Stopped").contains("converged"));

    folder.copy("tests/cases/contradictory-constraints.toml");
    let Outcome { code, out, .. } = folder.run("solve contradictory-constraints.toml");
    assert!(code == 3 && out.starts_with("No feasible point") && out.contains("violated"), "{out}");
}

#[test]
#[cfg(unix)]
fn ctrl_c_prints_the_best_so_far() {
    let folder = Folder::new();
    let child = folder
        .command("solve g02 --method eade --max-evals 1e14 --json --checkpoint run")
        .spawn()
        .unwrap();
    folder.wait_for("run", 1);
    press_ctrl_c(&child);
    let Outcome { code, out, .. } = Outcome::of(child);
    assert_eq!((code, &json_lines(&out)[0]["stop"]), (130, &json!("interrupted")));
}

#[test]
fn a_closed_pipe_is_no_panic() {
    let folder = Folder::new();
    for words in
        ["list", "solve g06", "sweep g06 --method eade --max-evals 40 --grid f0=0:1:900", "--help"]
    {
        let mut child = folder.command(words).spawn().unwrap();
        drop(child.stdout.take());
        let mut error = String::new();
        child.stderr.take().unwrap().read_to_string(&mut error).unwrap();
        assert_eq!((child.wait().unwrap().code(), error), (Some(0), String::new()), "{words}");
    }
}

#[test]
fn eval_answers_each_line() {
    let folder = Folder::new();
    let expected = [
        json!({"objective": 0.25, "inequalities": [], "equalities": [0.5], "violation": 0.4999, "feasible": false, "in_bounds": true}),
        json!({"objective": 1.0, "inequalities": [], "equalities": [0.0], "violation": 0.0, "feasible": true, "in_bounds": true}),
    ];
    for input in [
        b"0,0.5\n1,1".to_vec(),
        utf16("x1, x2\r\n0, 0.5\r\n\r\n1, 1\r\n"),
        "\u{feff}0;0,5\n1;1\n".into(),
    ] {
        assert_eq!(json_lines(&folder.feed("eval g11 --json", &input).out), expected);
    }
    let Outcome { code, out, error } = folder.feed("eval g11 --json", b"0,0.5\n1\n");
    assert!(
        code == 2 && json_lines(&out) == expected[..1] && error.contains("line 2: expected 2"),
        "{error}"
    );
    assert_eq!(folder.feed("eval g11", b"#DIV/0!,1\n").code, 2);
    assert_eq!(
        json_lines(&folder.feed("eval g08 --json", b"0,1").out)[0]["objective"],
        json!(null)
    );
}

#[test]
fn list_shows_every_method_with_its_source_and_settings() {
    let folder = Folder::new();
    let text = Folder::new().ok("list");
    assert!(
        ["welded-beam", "Takahama", "a number from 0 to 1", "continuous or generational"]
            .iter()
            .all(|part| text.contains(part))
    );
    let methods = json_lines(&folder.ok("list --json"))[0]["methods"].as_array().unwrap().clone();
    assert_eq!(
        methods.iter().map(|method| method["name"].as_str().unwrap()).collect::<Vec<_>>(),
        crate::methods::ALL
    );
    let settings: Vec<_> = methods[1]["settings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|setting| setting["name"].as_str().unwrap())
        .collect();
    assert_eq!(
        settings.join(" "),
        "population tolerance f0 cr0 wf wcr c cp tc ap theta replacement violation p"
    );
}

#[test]
fn bench_covers_each_engine_and_instruction_set_on_a_users_file() {
    let folder = Folder::new();
    folder.copy("examples/tank.toml");
    let lines = json_lines(&folder.ok("bench tank.toml --max-evals 400 --threads 2 --json"));
    assert_eq!(lines.len(), 2 + 4 * epsade::Isa::available().count());
    assert!(
        lines.iter().all(|line| line["problems"]["tank"].is_f64())
            && lines[0]["engine"] == "reference"
    );
}

#[test]
fn bench_writes_its_scaling_as_json_or_as_a_page() {
    let folder = Folder::new();
    let bench = "bench g06 --max-evals 200 --threads 3 --out";
    folder.ok(&format!("{bench} all.json"));
    let all: serde_json::Value = serde_json::from_str(&folder.read("all.json")).unwrap();
    let lines = all["scaling"].as_array().unwrap();
    let shown: Vec<_> = lines
        .iter()
        .map(|line| format!("{} {}", line["threads"], line["pin"].as_str().unwrap()))
        .collect();
    assert_eq!(shown, ["1 on", "1 off", "2 on", "2 off", "3 on", "3 off"]);
    let times = ["least_", "", "most_"]
        .map(|prefix| lines[0][format!("{prefix}ns_per_evaluation")].as_f64().unwrap());
    assert!(times.is_sorted() && all["processor"]["cores"].as_u64() >= Some(1));
    folder.refused(&format!("{bench} all.json"), &["--overwrite"]);
    folder.refused(&format!("{bench} all.txt"), &[".json or .html"]);
    folder.ok(&format!("{bench} all.html"));
    assert!(folder.read("all.html").contains("<title>3 threads, unpinned"));
}

#[test]
fn bench_times_batches_and_compares_saved_results() {
    let folder = Folder::new();
    let text = folder.ok("bench --cases 130 --max-evals 100 --repeat 1 --threads 2 --out new.json");
    assert!(text.contains("integrations") && text.contains("One repeat"), "{text}");
    let new: serde_json::Value = serde_json::from_str(&folder.read("new.json")).unwrap();
    assert_eq!(new["jobs"].as_array().unwrap().len(), 6);
    assert!(new["date"].is_string() && new["processor"]["system"].is_string());

    folder.copy("tests/formats/1-benchmarks/evaluations.json");
    folder.copy("tests/formats/1-benchmarks/batches.json");
    let mut doubled: serde_json::Value =
        serde_json::from_str(&folder.read("batches.json")).unwrap();
    for job in doubled["jobs"].as_array_mut().unwrap() {
        job["per_second"] = (2.0 * job["per_second"].as_f64().unwrap()).into();
    }
    doubled["processor"]["name"] = "<b>fast".into();
    folder.write("doubled.json", doubled.to_string());
    let text =
        folder.ok("bench --compare batches.json doubled.json evaluations.json --out all.html");
    assert_eq!(text.matches("(2.00)").count(), 6, "{text}");
    assert!(text.contains("epsade 0.2.0") && text.contains("no ratio"), "{text}");
    let page = folder.read("all.html");
    let text = folder.ok("bench --compare batches.json doubled.json new.json").replace('\n', " ");
    assert!(
        text.contains("--threads 2 --cases 130") && text.contains("The flags differ"),
        "{text}"
    );
    let text = folder.ok("bench --compare batches.json doubled.json").replace('\n', " ");
    assert!(text.contains("evaluations: doubled 1.68, batches 1.00"), "{text}");
    assert!(page.contains("&lt;b&gt;fast") && page.matches("<svg").count() == 1);
    folder.refused("bench --compare new.json all.html", &["all.html", "no file of"]);
    folder.refused("bench --compare new.json doubled.json --out new.json --overwrite", &[".html"]);
}
