//! External programs, by `--command`.

#![cfg(target_os = "linux")]

use crate::support::{Folder, Outcome, json_lines, signal};

const CAN: &str =
    "minimize = 'price * area'\noutputs = ['area', 'volume']\nconstraints = ['volume >= 2']
variables = { r = [0.5, 3], h = [0.5, 9] }\nparameters = { price = 1 }";

/// Its first argument is a condition on which it misbehaves, and its second how.
const PROGRAM: &str = r#"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
int main(int count, char **words) {
    double r, h;
    FILE *log = fopen("pids", "a");
    fprintf(log, "%d\n", getpid());
    fclose(log);
    while (scanf("%lf %lf", &r, &h) == 2) {
        const char *fault = count > 2 && r > atof(words[1]) ? words[2] : "";
        if (!strcmp(fault, "crash")) return fputs("mesh too coarse\n", stderr), 7;
        if (!strcmp(fault, "hang")) sleep(600);
        if (!strcmp(fault, "garble")) puts("1.5 oops");
        else printf("%.17g %.17g\n", r * (r + h), r * r * h);
        fflush(stdout);
    }
}"#;

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("can.toml", CAN);
    folder.write("can.c", PROGRAM);
    let mut gcc = std::process::Command::new("gcc");
    assert!(
        gcc.args(["can.c", "-o", "can"]).current_dir(folder.path("")).status().unwrap().success()
    );
    folder
}

fn run(folder: &Folder, words: &str, command: &str) -> Outcome {
    Outcome::of(folder.command(words).args(["--command", command]).spawn().unwrap())
}

fn assert_none_is_left(folder: &Folder) {
    let is_running = |pid: &str| {
        std::fs::read_to_string(format!("/proc/{pid}/stat"))
            .is_ok_and(|stat| stat.contains("(can) S"))
    };
    let is_over = || !folder.read("pids").lines().any(is_running);
    assert!(
        (0..5000).any(
            |_| is_over() || (std::thread::sleep(std::time::Duration::from_millis(1)), false).1
        )
    );
}

#[test]
fn a_program_gives_the_same_run_however_it_is_started() {
    let folder = folder();
    let solve = "solve can.toml --json --max-evals 400 --param price=2";
    let expected = run(&folder, &format!("{solve} --threads 1"), "./can").out;
    assert_eq!(folder.read("pids").lines().count(), 400);
    assert!(
        (json_lines(&expected)[0]["objective"].as_f64().unwrap() - 6.0).abs() < 1e-6,
        "{expected}"
    );
    folder.write("pids", "");
    assert_eq!(run(&folder, &format!("{solve} --threads 3 --keep-alive"), "'./can'").out, expected);
    assert!(folder.read("pids").lines().count() <= 3);

    let stopped = run(&folder, &format!("{solve} --checkpoint run --max-time 30ms"), "./can");
    assert!([0, 3].contains(&stopped.code), "{stopped:?}");
    assert_eq!(
        run(&folder, &format!("{solve} --checkpoint run --keep-alive"), "./can").out,
        expected
    );
    let swept = run(
        &folder,
        "sweep can.toml --grid price=1,3 --max-evals 400 --keep-alive --json",
        "./can",
    );
    let best: Vec<_> = json_lines(&swept.out)
        .iter()
        .map(|group| group["best"].as_f64().unwrap().round())
        .collect();
    assert_eq!(best, [3.0, 9.0]);
    assert_none_is_left(&folder);
}

#[test]
fn a_failed_point_is_invalid_and_the_first_is_shown() {
    let folder = folder();
    for (fault, shown) in
        [("crash", "mesh too coarse"), ("garble", "`1.5 oops`"), ("hang", "no answer within 500ms")]
    {
        for mode in ["", "--keep-alive"] {
            let outcome = run(
                &folder,
                &format!(
                    "solve can.toml --json --max-evals 30 --seed 2 --threads 2 --call-timeout 500ms {mode}"
                ),
                &format!("./can 2.8 {fault}"),
            );
            let invalid = json_lines(&outcome.out)[0]["invalid_evaluations"].as_u64().unwrap();
            assert!(
                invalid > 0
                    && outcome.error.contains(&format!("failed at {invalid} of 30 points"))
                    && outcome.error.contains(shown),
                "{outcome:?}"
            );
        }
    }
    assert_none_is_left(&folder);
}

#[test]
fn a_program_that_never_answers_ends_the_run() {
    let folder = folder();
    for (flags, command, code, shown) in [
        ("", "./can 0 crash", 2, "never answered"),
        ("--keep-alive --call-timeout 50ms", "./can 0 hang", 2, "must flush"),
        ("--max-time 100ms", "./can 0 hang", 3, "had not answered"),
        ("", "./missing", 2, "cannot start"),
    ] {
        let outcome = run(&folder, &format!("solve can.toml {flags}"), command);
        assert!(outcome.code == code && outcome.error.contains(shown), "{outcome:?}");
    }
    folder.refused("solve can.toml", &["--command"]);
    assert!(run(&folder, "solve g06", "./can").error.contains("`outputs`"));
    assert_none_is_left(&folder);
}

#[test]
fn no_child_outlives_a_signal() {
    for name in ["INT", "KILL"] {
        let folder = folder();
        let child = folder
            .command("solve can.toml --keep-alive")
            .args(["--command", "./can 0 hang"])
            .spawn()
            .unwrap();
        folder.wait_for("pids", 1);
        signal(&child, name);
        Outcome::of(child);
        assert_none_is_left(&folder);
    }
}
