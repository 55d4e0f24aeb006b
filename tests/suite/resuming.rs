//! Sweeps that are stopped, at any byte, and resumed.

#![cfg(unix)]

use std::process::Command;

use crate::support::{Folder, Outcome, press_ctrl_c};

const LONG: &str = "sweep g06 g08 --method eade --runs 6000 --max-evals 2000 --threads 2";

#[test]
fn a_killed_or_interrupted_sweep_ends_with_the_same_bytes() {
    let folder = Folder::new();
    for (whole, file) in [("whole.csv", "rows.csv"), ("whole.jsonl", "rows.jsonl")] {
        let summary = folder.ok(&format!("{LONG} --out {whole}"));
        let expected = folder.read(whole);
        let mut was_cut_short = false;
        for (tenths, is_gentle) in [(0, false), (1, false), (3, true), (5, false), (6, true)] {
            let mut child =
                folder.command(&format!("{LONG} --out {file} --resume")).spawn().unwrap();
            let reached = std::fs::metadata(folder.path(file)).map_or(0, |file| file.len() + 1);
            folder.wait_for(
                file,
                (expected.len() as u64 * tenths / 10).max(reached.min(expected.len() as u64)),
            );
            if is_gentle {
                press_ctrl_c(&child)
            } else {
                child.kill().unwrap()
            }
            let code = Outcome::of(child).code;
            let rows = folder.read(file);
            assert!(expected.starts_with(&rows));
            assert!(!is_gentle || rows == expected || (code == 130 && rows.ends_with('\n')));
            was_cut_short |= rows.len() < expected.len();
        }
        assert!(was_cut_short);
        assert_eq!(folder.ok(&format!("{LONG} --out {file} --resume --engine ordered")), summary);
        assert!(folder.read(file) == expected);
    }
}

#[test]
fn a_file_torn_at_any_byte_is_mended_and_old_rows_are_not_run_again() {
    let folder = Folder::new();
    let sweep = "sweep g06 --method eade --runs 3 --max-evals 100 --resume --out";
    for file in ["rows.csv", "rows.jsonl"] {
        folder.ok(&format!("{sweep} {file}"));
        let whole = folder.read(file);
        for length in (0..whole.len()).step_by(37).chain([whole.len() - 1]) {
            folder.write(file, &whole[..length]);
            folder.ok(&format!("{sweep} {file}"));
            assert_eq!(folder.read(file), whole, "{length}");
        }
        let marked = whole.replacen("max_evals", "converged", 1);
        folder.write(file, &marked[..marked.len() - 9]);
        folder.ok(&format!("{sweep} {file}"));
        assert_eq!(folder.read(file), marked);
    }
}

#[test]
fn a_full_disk_is_exit_1_and_can_be_resumed() {
    let folder = Folder::new();
    let sweep = "sweep g06 --method eade --runs 300 --max-evals 100 --out";
    folder.ok(&format!("{sweep} whole.csv"));
    // A limit on the size of files fails a write as a full disk does.
    let limited = format!("trap '' XFSZ; ulimit -f 20; exec \"$0\" {sweep} rows.csv");
    let output = Command::new("sh")
        .args(["-c", &limited, env!("CARGO_BIN_EXE_epsade")])
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    assert!(
        output.status.code() == Some(1)
            && String::from_utf8_lossy(&output.stderr).contains("rows.csv"),
        "{output:?}"
    );
    folder.ok(&format!("{sweep} rows.csv --resume"));
    assert_eq!(folder.read("rows.csv"), folder.read("whole.csv"));
}

#[test]
fn nothing_is_overwritten_unasked_or_resumed_under_another_plan() {
    let folder = Folder::new();
    let sweep =
        "sweep tank.toml --method eade --runs 2 --max-evals 100 --grid price=1,2 --out rows.csv";
    folder.copy("examples/tank.toml");
    folder.ok(sweep);
    let rows = folder.read("rows.csv");
    let tank = folder.read("tank.toml");
    folder.refused(sweep, &["rows.csv exists", "--resume", "--overwrite"]);
    for (change, named) in [
        ("--runs 1", "runs was 2 and is now 1"),
        ("--set f0=0.6", "setting `f0`"),
        ("--param volume=9", "parameter `volume`"),
        ("--shard 1/2", "shard 1/1"),
    ] {
        folder.refused(&format!("{sweep} --resume {change}"), &[named]);
    }
    folder.refused(
        &format!("{} --resume", sweep.replace("1,2", "1,3")),
        &["grid `price` was 1,2 and is now 1,3"],
    );
    folder.write("tank.toml", tank.replace("<= 6", "<= 7"));
    folder.refused(&format!("{sweep} --resume"), &["problem `tank` changed"]);
    assert_eq!(folder.read("rows.csv"), rows);

    folder.write("mine.csv", "precious\n");
    folder.refused("sweep g06 --out mine.csv --resume", &["description"]);
    assert_eq!(folder.read("mine.csv"), "precious\n");
    folder.write(
        "rows.csv.meta.json",
        folder.read("rows.csv.meta.json").replace("\"format\": 1", "\"format\": 2"),
    );
    folder.refused("summary rows.csv", &["format 2", "newer"]);
}

#[test]
fn two_processes_cannot_write_one_file() {
    let folder = Folder::new();
    let sweep = "sweep g02 --method eade --runs 2 --max-evals 1e14 --threads 1 --out rows.csv";
    let mut first = folder.command(sweep).spawn().unwrap();
    folder.wait_for("rows.csv", 1);
    let refusals = ["--resume", "--overwrite"].map(|flag| folder.run(&format!("{sweep} {flag}")));
    first.kill().unwrap();
    first.wait().unwrap();
    assert!(
        refusals
            .iter()
            .all(|outcome| outcome.code == 2 && outcome.error.contains("another process")),
        "{refusals:?}"
    );
}

#[test]
fn solve_resumes_its_file_and_keeps_it_when_the_checkpoint_is_refused() {
    let folder = Folder::new();
    let solve = "solve g06 --method eade --max-evals 500 --out one.csv";
    folder.ok(solve);
    let whole = folder.read("one.csv");
    folder.write("foreign", "notes");
    folder.refused(
        &format!("{solve} --overwrite --checkpoint foreign"),
        &["not an epsade checkpoint"],
    );
    assert_eq!(folder.read("one.csv"), whole);
    for stop in ["max_evals", "interrupted"] {
        folder.write("one.csv", whole.replace("max_evals", stop));
        folder.ok(&format!("{solve} --resume"));
        assert_eq!(folder.read("one.csv"), whole);
    }
}
