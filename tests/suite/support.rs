//! Running the command in a scratch folder, and other helpers.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use epsade::{Problem, ProblemBuilder};
use serde_json::Value;

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn builtin(name: &str) -> Problem {
    Problem::builtin(name).unwrap()
}

/// A problem's values at one point, the objective first.
pub fn values_at(problem: &Problem, x: &[f64]) -> Vec<f64> {
    let values = problem.evaluate(&x.chunks(1).collect::<Vec<_>>()).unwrap();
    [vec![values.objective], values.inequalities, values.equalities].concat().concat()
}

pub type Seen = Arc<Mutex<Vec<Vec<f64>>>>;

/// Minimizes `objective`, noting every point that it is given.
pub fn watched(builder: ProblemBuilder, objective: fn(&[f64]) -> f64) -> (Problem, Seen) {
    let seen = Seen::default();
    let notes = seen.clone();
    // Given with a constraint, the objective is never skipped.
    let problem =
        builder.point_function(epsade::Outputs::minimize().inequalities(1), move |x, out| {
            notes.lock().unwrap().push(x.to_vec());
            out.copy_from_slice(&[objective(x), -1.0]);
        });
    (problem.build().unwrap(), seen)
}

pub fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

pub struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub struct Outcome {
    pub code: i32,
    pub out: String,
    pub error: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn copy(&self, path: &str) {
        std::fs::copy(project(path), self.0.path().join(Path::new(path).file_name().unwrap()))
            .unwrap();
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = heeding_ctrl_c(env!("CARGO_BIN_EXE_epsade"));
        command.args(words.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// The command, started by another program with these arguments.
    pub fn under(&self, program: &str, arguments: &[&str], words: &str) -> std::process::Child {
        let mut command = heeding_ctrl_c(program);
        command.args(arguments).arg(env!("CARGO_BIN_EXE_epsade")).args(words.split_whitespace());
        command
            .current_dir(self.0.path())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn run(&self, words: &str) -> Outcome {
        self.feed(words, b"")
    }

    pub fn feed(&self, words: &str, input: &[u8]) -> Outcome {
        let mut child = self.command(words).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        Outcome::of(child)
    }

    /// The standard output of a command that must succeed.
    pub fn ok(&self, words: &str) -> String {
        let outcome = self.run(words);
        assert_eq!(outcome.code, 0, "{words}: {outcome:?}");
        outcome.out
    }

    /// The message of a command that must be refused, which must have all of `parts`.
    pub fn refused(&self, words: &str, parts: &[&str]) -> String {
        let Outcome { code, error, .. } = self.run(words);
        assert!(
            code == 2 && parts.iter().all(|part| error.contains(part)),
            "{words}: exit {code}: {error}"
        );
        error
    }

    /// Waits until a file has at least this many bytes.
    pub fn wait_for(&self, name: &str, bytes: u64) {
        for _ in 0..120_000 {
            if std::fs::metadata(self.path(name)).is_ok_and(|file| file.len() >= bytes) {
                return;
            }
            std::thread::sleep(std::time::Duration::from_micros(500));
        }
        panic!("{name} never reached {bytes} bytes");
    }
}

impl Outcome {
    pub fn of(child: std::process::Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let [out, error] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code().unwrap_or(-1), out, error }
    }
}

/// Tests that run in a shell's background would hand down an ignored Ctrl-C.
#[allow(unsafe_code)]
fn heeding_ctrl_c(program: &str) -> Command {
    let mut command = Command::new(program);
    #[cfg(unix)]
    // SAFETY: `signal` may be called between fork and exec.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(&mut command, || {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        });
    }
    command
}

pub fn signal(child: &std::process::Child, name: &str) {
    let kill = format!("kill -{name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

pub fn press_ctrl_c(child: &std::process::Child) {
    signal(child, "INT");
}

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

/// The fields of a result's JSON that result files hold too.
pub fn stored_fields(json: &str) -> Value {
    let mut result: Value = serde_json::from_str(json).unwrap();
    let unstored = "inequalities equalities derivative_evaluations explanation \
                    definitions multipliers sensitivities stderr covariance points";
    for name in unstored.split_whitespace() {
        result.as_object_mut().unwrap().shift_remove(name).unwrap();
    }
    result
}
