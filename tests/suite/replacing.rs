//! Files that take the place of others, also on file systems that fail.

#![cfg(target_os = "linux")]

use std::fs::Permissions;
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::{Folder, Outcome, signal};

const SWEEP: &str = "sweep g06 --method eade --runs 4 --max-evals 200";

fn with_shards() -> Folder {
    let folder = Folder::new();
    for shard in [1, 2] {
        folder.ok(&format!("{SWEEP} --shard {shard}/2 --out part{shard}.csv"));
    }
    folder
}

/// Runs the command while these system calls fail.
fn failing(folder: &Folder, calls: &str, how: &str, words: &str) -> Outcome {
    let trace = format!("trace={calls}");
    let inject = format!("inject={calls}:{how}");
    Outcome::of(folder.under(
        "strace",
        &["-f", "-o", "/dev/null", "-e", &trace, "-e", &inject],
        words,
    ))
}

#[test]
fn a_disk_that_cannot_flush_takes_files_and_one_that_fails_to_does_not() {
    let folder = with_shards();
    for words in [&format!("{SWEEP} --out rows.csv"), "report rows.csv --out page.html"] {
        let words = format!("{words} --overwrite");
        assert_eq!(failing(&folder, "fsync,fdatasync", "error=EOPNOTSUPP", &words).code, 0);
        assert_eq!(failing(&folder, "fsync,fdatasync", "error=EIO", &words).code, 1);
    }
}

#[test]
fn links_are_followed_and_permissions_kept() {
    let folder = with_shards();
    std::fs::create_dir(folder.path("store")).unwrap();
    for (name, command) in [
        ("merged.csv", "merge part1.csv part2.csv --overwrite --out"),
        ("swept.csv", &format!("{SWEEP} --overwrite --out")),
        ("page.html", "report part1.csv --overwrite --out"),
        ("run", "solve g06 --max-evals 200 --checkpoint"),
    ] {
        let real = folder.path(&format!("store/{name}"));
        symlink(format!("store/{name}"), folder.path(name)).unwrap();
        folder.ok(&format!("{command} {name}"));
        let bytes = std::fs::read(&real).unwrap();
        std::fs::set_permissions(&real, Permissions::from_mode(0o640)).unwrap();
        folder.ok(&format!("{command} {name}"));
        assert!(folder.path(name).is_symlink() && !bytes.is_empty(), "{name}");
        assert_eq!(std::fs::read(&real).unwrap(), bytes);
        assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640, "{name}");
    }
}

#[test]
fn the_old_file_outlasts_a_failed_rename_at_any_point() {
    for command in ["merge part1.csv part2.csv", SWEEP] {
        for rename in 1..=3 {
            let folder = with_shards();
            folder.ok("sweep g08 --max-evals 200 --out all.csv");
            let how = format!("error=EIO:when={rename}");
            let outcome = failing(
                &folder,
                "rename,renameat,renameat2",
                &how,
                &format!("{command} --out all.csv --overwrite"),
            );
            assert_eq!(outcome.code, 1, "{outcome:?}");
            // The second rename is that of the rows, and the third that of their description.
            let expected =
                if rename == 3 { "{\"problem\":\"g06\"" } else { "{\"problem\":\"g08\"" };
            let summary = folder.run("summary all.csv --json");
            assert!(
                summary.out.starts_with(expected) && summary.error.is_empty(),
                "{rename} {summary:?}"
            );
        }
    }
}

#[test]
fn an_interrupted_overwrite_keeps_the_old_rows_and_resumes() {
    let folder = Folder::new();
    let long = "sweep g06 --method eade --runs 8000 --max-evals 2000 --threads 1 --out";
    folder.ok(&format!("{long} fresh.csv"));
    folder.ok(&format!("{SWEEP} --out rows.csv"));
    let old = folder.read("rows.csv");
    let child = folder.command(&format!("{long} rows.csv --overwrite")).spawn().unwrap();
    folder.wait_for("rows.csv.partial", 1000);
    signal(&child, "TERM");
    assert_eq!((Outcome::of(child).code, folder.read("rows.csv")), (143, old));
    folder.ok(&format!("{long} rows.csv --resume"));
    assert!(folder.read("rows.csv") == folder.read("fresh.csv"));
    assert_eq!(
        folder.names(),
        ["fresh.csv", "fresh.csv.meta.json", "rows.csv", "rows.csv.meta.json"]
    );
}

#[test]
fn no_rename_goes_onto_an_open_file() {
    let folder = with_shards();
    for command in [
        "merge part1.csv part2.csv --overwrite",
        &format!("{SWEEP} --overwrite"),
        &format!("{SWEEP} --seed 0 --runs 9 --resume"),
    ] {
        let traced =
            ["-f", "-y", "-o", "log", "-e", "trace=openat,close,rename,renameat,renameat2"];
        assert_eq!(
            Outcome::of(folder.under("strace", &traced, &format!("{command} --out all.csv"))).code,
            0
        );
        let mut open = 0;
        let mut renames = 0;
        for line in folder.read("log").lines() {
            open += i32::from(line.contains("openat") && line.ends_with("/all.csv>"));
            open -= i32::from(line.contains("close(") && line.contains("/all.csv>"));
            if line.contains("rename") && line.contains("\"all.csv\"") {
                assert!(open <= 0, "{command}");
                renames += 1;
            }
        }
        assert_eq!(renames, 1, "{command}");
    }
}

/// Windows and SMB mounts refuse that.
#[test]
fn a_locked_file_is_read_by_no_second_handle() {
    let folder = Folder::new();
    folder.ok("sweep g06 --runs 2 --max-evals 100 --out rows.csv");
    for words in ["g06 --runs 2", "g06 --runs 3", "g06 g08 --runs 3"] {
        let traced = ["-f", "-y", "-o", "log", "-e", "trace=flock,close,read,pread64"];
        let words = format!("sweep {words} --max-evals 100 --out rows.csv --resume");
        assert_eq!(Outcome::of(folder.under("strace", &traced, &words)).code, 0);
        let log = folder.read("log");
        let mut holder = None;
        for (call, arguments) in log.lines().filter_map(|line| line.split_once('(')) {
            let Some((handle, _)) = arguments.split_once("/rows.csv>") else { continue };
            if call.ends_with("flock") {
                holder = Some(handle);
            } else if call.ends_with("close") {
                holder = holder.filter(|&holder| holder != handle);
            } else {
                assert!(
                    holder.is_none_or(|holder| holder == handle),
                    "{words}: {call}({arguments}"
                );
            }
        }
        assert!(log.contains("flock("));
    }
}

#[test]
fn locks_may_be_unavailable() {
    let folder = Folder::new();
    assert_eq!(
        failing(&folder, "flock", "error=ENOLCK", &format!("{SWEEP} --out rows.csv")).code,
        0
    );
    assert_eq!(folder.read("rows.csv").lines().count(), 5);
}

#[test]
fn a_failed_stat_is_not_a_missing_file() {
    let folder = with_shards();
    folder.ok("solve g06 --max-evals 300 --checkpoint run");
    folder.write("page.html", "mine");
    for (name, command) in [
        ("run", "solve g06 --max-evals 300 --seed 2 --checkpoint"),
        ("page.html", "report part1.csv --out"),
        ("part2.csv", &format!("{SWEEP} --out")),
    ] {
        let path = folder.path(name).display().to_string();
        let before = std::fs::read(&path).unwrap();
        let stale = [
            "-f",
            "-o",
            "/dev/null",
            "-P",
            &path,
            "-e",
            "trace=statx",
            "-e",
            "inject=statx:error=ESTALE",
        ];
        let outcome = Outcome::of(folder.under("strace", &stale, &format!("{command} {path}")));
        assert!(outcome.code == 1 && outcome.error.contains("Stale"), "{outcome:?}");
        assert_eq!(std::fs::read(&path).unwrap(), before);
    }
}

#[test]
fn no_output_replaces_a_file_that_serves_another_purpose() {
    let folder = Folder::new();
    let files = [
        ("d.csv", "t\n1\n2\n"),
        ("cases.csv", "k\n1\n"),
        ("plan.json", "unread"),
        (
            "p.toml",
            "minimize = '(x - k * t[1])^2'\nvariables.x = [0, 9]
            parameters = { k = 1, t = { file = 'd.csv', column = 't' } }",
        ),
    ];
    files.iter().for_each(|(name, text)| folder.write(name, text));
    std::fs::hard_link(folder.path("d.csv"), folder.path("twin.csv")).unwrap();
    std::fs::hard_link(folder.path("p.toml"), folder.path("twin.json")).unwrap();
    folder.ok("sweep p.toml --max-evals 50 --out rows.csv");
    let rows = folder.read("rows.csv");
    for words in [
        "sweep p.toml --out d.csv --overwrite",
        "sweep p.toml --out ./d.csv --resume",
        "sweep p.toml --cases cases.csv --out cases.csv --overwrite",
        "solve p.toml --checkpoint d.csv",
        "solve p.toml --checkpoint p.toml",
        "solve p.toml --out new.csv --checkpoint new.csv.meta.json",
        "report rows.csv --out rows.csv --overwrite",
        "report rows.csv --out rows.csv.meta.json --overwrite",
        #[cfg(unix)]
        "sweep p.toml --out twin.csv --overwrite",
        #[cfg(unix)]
        "bench p.toml --max-evals 50 --out twin.json --overwrite",
    ] {
        folder.refused(words, &[]);
        assert!(files.iter().all(|(name, text)| folder.read(name) == *text), "{words}");
        assert_eq!(folder.read("rows.csv"), rows, "{words}");
    }
}
