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
    // The best point is run once more, by a new copy.
    assert_eq!(folder.read("pids").lines().count(), 400 + 1);
    assert!(
        (json_lines(&expected)[0]["objective"].as_f64().unwrap() - 6.0).abs() < 1e-6,
        "{expected}"
    );
    folder.write("pids", "");
    assert_eq!(run(&folder, &format!("{solve} --threads 3 --keep-alive"), "'./can'").out, expected);
    assert!(folder.read("pids").lines().count() <= 3 + 1);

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
                    && outcome.error.contains(&format!("failed at {invalid} of 31 points"))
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

fn scripted(problem: &str, script: &str) -> Folder {
    let folder = Folder::new();
    folder.write(
        "p.toml",
        format!("minimize = 'cost'\noutputs = ['cost']\n{problem}\nvariables = {{ a = [0, 4] }}"),
    );
    std::fs::create_dir(folder.path("deck")).unwrap();
    folder.write("deck/run.sh", script);
    folder
}

#[test]
fn parameters_reach_copies_in_their_own_folders_and_every_call_is_logged() {
    let script = r#"read load twice; echo "$load $twice" > in; echo "SOLVER 2.1"
        awk '{ printf "cost = %.15g\n", ($2 - $1)^2 + $1 }' in"#;
    let rest =
        "parameters = { load = 1, idle = 0 }\ndefinitions = { twice = '2 * a', half = 'cost / 2' }";
    let folder = scripted(&format!("inputs = ['load', 'twice']\n{rest}"), script);
    let sweep = "sweep p.toml --grid load=1,3 --set effort=local --workdir deck --threads 2 --include definitions";
    let outcome =
        run(&folder, &format!("{sweep} --grid idle=1 --log log.csv --out rows.jsonl"), "sh run.sh");
    assert!(
        outcome.error.starts_with("warning: nothing reads the swept parameter `idle`"),
        "{outcome:?}"
    );
    assert_eq!(outcome.error.lines().count(), 1);
    let rows = json_lines(&folder.read("rows.jsonl"));
    for (row, load) in rows.iter().zip([1.0, 3.0]) {
        assert!((row["value.half"].as_f64().unwrap() - load / 2.0).abs() < 1e-9, "{row}");
    }
    let calls: u64 = rows.iter().map(|row| row["evaluations"].as_u64().unwrap() + 1).sum();
    let log = folder.read("log.csv");
    assert!(
        log.starts_with("load,twice,cost,seconds,message\n")
            && log.lines().count() as u64 == 1 + calls
    );
    assert!(!folder.path("deck/in").exists());

    let circular = scripted(&format!("inputs = ['half']\n{rest}"), script);
    assert!(
        run(&circular, "solve p.toml", "true")
            .error
            .contains("cannot depend on the program's outputs")
    );
}

#[test]
fn a_program_that_is_one_answer_behind_puts_the_result_in_doubt() {
    let folder =
        scripted("", r#"last=9; while read a; do echo "$last"; last=$a; done; echo >> ended"#);
    for command in ["solve", "sweep"] {
        let words = format!("{command} p.toml --max-evals 20 --keep-alive");
        assert!(run(&folder, &words, "sh deck/run.sh").error.contains("in doubt"));
    }
    assert_eq!(folder.read("ended").lines().count(), 4);
}

#[test]
fn kept_copies_outlast_their_threads_and_see_the_end_of_their_input() {
    let folder =
        scripted("", "echo >> begun; echo Ready; while read a; do echo $a; done; echo >> ended");
    let outcome = run(
        &folder,
        "sweep p.toml --runs 4 --max-evals 40 --threads 2 --keep-alive",
        "sh deck/run.sh",
    );
    assert!(outcome.error.is_empty(), "{outcome:?}");
    assert_eq!(folder.read("begun"), folder.read("ended"));
}

#[test]
fn a_pause_is_no_time_out_and_a_hang_up_ends_a_wrappers_children() {
    let folder = scripted(
        "",
        "read a; [ -e pid ] && { sleep 60 & echo $! > child; wait; }; echo > pid; sleep 0.2; echo $a",
    );
    let mut command = folder.command("solve p.toml --call-timeout 1s --log log.csv");
    let child = command.args(["--command", "sh deck/run.sh"]).spawn().unwrap();
    let wait_for = |name: &str| {
        while !std::fs::metadata(folder.path(name)).is_ok_and(|file| file.len() > 0) {
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
    };
    wait_for("pid");
    signal(&child, "STOP");
    std::thread::sleep(std::time::Duration::from_millis(1300));
    signal(&child, "CONT");
    wait_for("child");
    signal(&child, "HUP");
    assert_eq!(Outcome::of(child).code, 129);
    assert!(folder.read("log.csv").lines().nth(1).unwrap().ends_with(','));
    let state = || std::fs::read_to_string(format!("/proc/{}/stat", folder.read("child").trim()));
    assert!((0..5000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(1));
        !state().is_ok_and(|own| own.contains(") S"))
    }));
}

fn script(folder: &Folder, body: &str) {
    folder.write("one.toml", "minimize = 'cost'\noutputs = ['cost']\nvariables.r = [0.5, 3]");
    folder.write("run.sh", format!("read r\n{body}"));
}

#[test]
fn prose_and_echoes_are_no_answers() {
    let folder = Folder::new();
    for failure in ["echo 0 solutions found", "echo $r; echo it diverged", "echo Error: cost = 0"] {
        script(
            &folder,
            &format!("case $r in 2*) {failure};; *) echo $r | awk '{{print 9 - $1}}';; esac"),
        );
        let outcome = run(&folder, "solve one.toml --json --max-evals 40", "sh run.sh");
        let result = &json_lines(&outcome.out)[0];
        assert!(result["objective"].as_f64().unwrap() >= 6.0, "{failure}: {result}");
        assert!(result["invalid_evaluations"].as_u64().unwrap() > 0, "{failure}: {result}");
    }
}

#[test]
fn numbers_that_a_program_shows_to_mean_something_else_are_refused() {
    let folder = folder();
    for printed in [
        "volume area\\n7 12",
        "1.0e+03 *\\n0.01 0.02",
        "area = 1 234.5\\nvolume = 3",
        "area: 3 errors\\nvolume: 2 warnings",
    ] {
        folder.write("run.sh", format!("printf '{printed}\\n'"));
        assert_ne!(run(&folder, "solve can.toml --max-evals 4", "sh run.sh").code, 0, "{printed}");
    }
}

#[test]
fn a_copy_of_the_workdir_is_private_and_holds_each_folder_once() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("work/mesh")).unwrap();
    std::os::unix::fs::symlink("..", folder.path("work/mesh/up")).unwrap();
    let seen = folder.path("seen");
    script(
        &folder,
        &format!("echo $(stat -c %a .) $(find . -name run.sh) > {}; echo 1", seen.display()),
    );
    std::fs::rename(folder.path("run.sh"), folder.path("work/run.sh")).unwrap();
    let outcome =
        run(&folder, "solve one.toml --max-evals 4 --workdir work --threads 1", "sh run.sh");
    assert_eq!((outcome.code, folder.read("seen").as_str()), (0, "700 ./run.sh\n"), "{outcome:?}");
}

#[test]
fn a_child_in_a_process_group_of_its_own_ends_too() {
    let folder = folder();
    folder.write("run.sh", "timeout 600 ./can 0 hang");
    let child = folder.command("solve can.toml").args(["--command", "sh run.sh"]).spawn().unwrap();
    folder.wait_for("pids", 1);
    signal(&child, "TERM");
    assert_ne!(Outcome::of(child).code, 0);
    assert_none_is_left(&folder);
}

#[test]
fn a_log_that_was_cut_goes_on_in_a_line_of_its_own() {
    let folder = Folder::new();
    script(&folder, "echo $r");
    let solve = || run(&folder, "solve one.toml --max-evals 4 --log calls.csv", "sh run.sh");
    solve();
    let cut = folder.read("calls.csv") + "1.25,1.";
    folder.write("calls.csv", &cut);
    solve();
    assert!(folder.read("calls.csv").starts_with(&(cut + "\n")));
}
