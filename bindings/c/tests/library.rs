//! The header is up to date, and the C example runs against both libraries.

use std::path::{Path, PathBuf};
use std::process::Command;

// The exports register themselves for the header when the library is linked.
use epsade_c as _;

fn here(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Run with `UPDATE=1` to write the header again.
#[test]
fn the_header_is_the_generated_one() {
    let banner = "/* The C interface of epsade. Generated: UPDATE=1 cargo test -p epsade-c */";
    let mut header = Vec::new();
    safer_ffi::headers::builder()
        .with_banner(banner)
        .with_guard("EPSADE_H")
        .to_writer(&mut header)
        .generate()
        .unwrap();
    if std::env::var_os("UPDATE").is_some() {
        std::fs::write(here("include/epsade.h"), &header).unwrap();
    }
    assert_eq!(
        std::fs::read_to_string(here("include/epsade.h")).unwrap(),
        String::from_utf8(header).unwrap()
    );
}

#[test]
#[cfg(target_os = "linux")]
fn the_example_gives_the_librarys_bits_and_is_clean_under_valgrind() {
    let folder = tempfile::tempdir().unwrap();
    let libraries = std::env::current_exe().unwrap().with_file_name("");
    let solver = epsade::Solver::new().seed(7).max_evals(3000);
    let expected = solver.solve(&epsade::Problem::parse("minimize = 'x + y'\nconstraints = ['x * x + y * y <= r']\n[variables]\nx = [-2, 2]\ny = [-2, 2]\n[parameters]\nr = 2").unwrap());
    let expected = format!("{}\n", expected.unwrap().to_json());
    for library in ["libepsade_c.so", "libepsade_c.a"] {
        let program = folder.path().join("disc");
        let mut gcc = Command::new("gcc");
        gcc.args(["-std=c99", "-Wall", "-Wextra", "-Werror", "-ffp-contract=off", "-I"])
            .arg(here("include"))
            .arg(here("examples/disc.c"));
        output(
            gcc.arg(libraries.join(library)).args(["-lm", "-lpthread", "-ldl", "-o"]).arg(&program),
        );
        assert_eq!(output(&mut Command::new(&program)), expected);
        let checks = [
            "--quiet",
            "--error-exitcode=9",
            "--leak-check=full",
            "--errors-for-leak-kinds=definite,indirect,possible",
        ];
        assert_eq!(output(Command::new("valgrind").args(checks).arg(&program)), expected);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn formulas_take_arrays_of_data() {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("data");
    let mut gcc = Command::new("gcc");
    gcc.args(["-std=c99", "-Wall", "-Werror", "-I"]).arg(here("include")).arg(here("tests/data.c"));
    gcc.arg(std::env::current_exe().unwrap().with_file_name("libepsade_c.so"));
    output(gcc.arg("-o").arg(&program));
    assert_eq!(output(&mut Command::new(&program)), "28\n`values` is NULL\n");
}

#[test]
#[cfg(target_os = "linux")]
fn an_installed_library_is_found_by_pkg_config() {
    let folder = tempfile::tempdir().unwrap();
    let libraries = std::env::current_exe().unwrap().with_file_name("");
    output(
        Command::new(here("install"))
            .arg("prefix")
            .env("EPSADE_LIBRARIES", libraries)
            .current_dir(&folder),
    );
    std::fs::copy(here("examples/can.c"), folder.path().join("can.c")).unwrap();
    let mut shell = Command::new("sh");
    shell.args([
        "-c",
        "gcc -Wall -Werror can.c $(pkg-config --cflags --libs epsade) -o can && ./can",
    ]);
    shell
        .env("PKG_CONFIG_PATH", folder.path().join("prefix/lib/pkgconfig"))
        .env_remove("LD_LIBRARY_PATH");
    let printed = output(shell.current_dir(&folder));
    assert!(
        printed.starts_with("radius 1.0000, slack 0.0000: ") && printed.contains("is convex"),
        "{printed}"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn the_batch_example_fits_its_curves_with_no_leak_or_stray_access() {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("batch");
    let mut gcc = Command::new("gcc");
    gcc.args(["-std=c99", "-Wall", "-Wextra", "-Werror", "-I"])
        .arg(here("include"))
        .arg(here("examples/batch.c"));
    gcc.arg(std::env::current_exe().unwrap().with_file_name("libepsade_c.so"));
    output(gcc.args(["-lm", "-o"]).arg(&program));
    // Optimized safe code may test the unused payload of a `None`, which valgrind takes for a fault.
    let checks = [
        "--undef-value-errors=no",
        "--quiet",
        "--error-exitcode=9",
        "--leak-check=full",
        "--errors-for-leak-kinds=definite,indirect",
    ];
    let printed = output(Command::new("valgrind").args(checks).arg(&program));
    assert!(printed.contains("converged at rate 1.000"), "{printed}");
    assert!(printed.contains("alone: the same bits"), "{printed}");
}

#[test]
fn every_item_of_the_header_has_a_comment() {
    let header = std::fs::read_to_string(here("include/epsade.h")).unwrap();
    let is_declaration = |item: &&str| item.trim_end().ends_with(';') && item.contains("epsade_");
    let items: Vec<_> = header.split("\n\n").filter(is_declaration).collect();
    let is_bare = |item: &&&str| item.starts_with(char::is_alphabetic);
    assert!(items.len() > 20);
    assert_eq!(items.iter().filter(is_bare).collect::<Vec<_>>(), [&""; 0]);
}
