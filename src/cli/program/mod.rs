//! `--command`: an external program that computes a problem file's `outputs`.

mod answer;
mod call_log;
#[cfg(unix)]
mod pipes_unix;
#[cfg(windows)]
mod pipes_windows;
mod process;
#[cfg(target_os = "linux")]
mod relatives;
mod simulator;
mod units;
mod workdir;

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use crate::Problem;
use crate::error::{Result, input};
use crate::text::parse_duration;

#[derive(Args)]
#[command(next_help_heading = "An external program")]
pub struct ProgramFlags {
    /// The program that computes the file's `outputs`, started with no shell. It reads its inputs on one line and prints the outputs
    #[arg(long, value_name = "'PROGRAM ARGS'")]
    command: Option<String>,
    /// The program stays, and answers line after line
    #[arg(long, requires = "command")]
    keep_alive: bool,
    /// A point that takes longer is invalid [default: every answer is waited for]
    #[arg(long, value_name = "T", value_parser = parse_duration, requires = "command")]
    call_timeout: Option<Duration>,
    /// Each copy of the program runs in its own copy of this folder. Without it or --threads, one copy runs
    #[arg(long, value_name = "FOLDER", requires = "command")]
    workdir: Option<PathBuf>,
    /// Add a CSV row to this file for each call: the inputs, the outputs, the seconds, and why it failed
    #[arg(long, value_name = "FILE", requires = "command")]
    log: Option<PathBuf>,
}

/// Ends the program's processes when it is dropped, and says how its points failed.
pub struct Attached(std::sync::Arc<simulator::ExternalProgram>);

impl ProgramFlags {
    pub fn shares_a_folder(&self) -> bool {
        self.command.is_some() && self.workdir.is_none()
    }

    /// Adds the files that its command line names, and its log.
    pub fn add_roles(&self, roles: &mut crate::storage::FileRoles) -> Result<()> {
        let words =
            self.command.iter().flat_map(|command| shlex::split(command).unwrap_or_default());
        let folder = self.workdir.clone().unwrap_or_default();
        for path in words.map(|word| folder.join(word)).filter(|path| path.is_file()) {
            roles.read(&path, "a file that --command names");
        }
        self.log.as_ref().map_or(Ok(()), |path| roles.write(path, "the log"))
    }

    /// Gives the program to each problem that has `outputs`.
    pub fn attach(&self, problems: &mut [Problem]) -> Result<Option<Attached>> {
        let simulated = problems.iter().find(|problem| problem.functions().is_some());
        match (&self.command, simulated) {
            (None, None) => Ok(None),
            (None, Some(problem)) => Err(input!(
                "problem `{}` has `outputs`; give the program that computes them, as --command 'PROGRAM ARGS'",
                problem.name()
            )),
            (Some(_), None) => Err(input!(
                "--command computes a problem file's `outputs`, and there are none; name them, as outputs = [\"cost\"]"
            )),
            (Some(command), Some(_)) => self.attach_command(command, problems).map(Some),
        }
    }

    fn attach_command(&self, command: &str, problems: &mut [Problem]) -> Result<Attached> {
        // There a backslash separates folders, and escapes nothing.
        let command = if cfg!(windows) { command.replace('\\', "\\\\") } else { command.into() };
        let words = shlex::split(&command).filter(|words| !words.is_empty());
        let words =
            words.ok_or_else(|| input!("--command must name a program, and close its quotes"))?;
        if let Some(folder) = self.workdir.as_ref().filter(|folder| !folder.is_dir()) {
            return Err(input!("--workdir: {} is no folder", folder.display()));
        }
        let simulation = problems.iter().find_map(Problem::simulation);
        let log = self
            .log
            .as_ref()
            .zip(simulation)
            .map(|(path, own)| call_log::CallLog::open(path, &own.signature));
        let program = std::sync::Arc::new(simulator::ExternalProgram {
            words,
            keeps_alive: self.keep_alive,
            timeout: self.call_timeout,
            workdir: self.workdir.clone(),
            log: log.transpose()?.map(Into::into),
            state: Default::default(),
        });
        for problem in problems {
            if let Some(attached) = problem.with_simulator(&(program.clone() as _)) {
                *problem = attached?;
            }
        }
        Ok(Attached(program))
    }
}

impl Drop for Attached {
    fn drop(&mut self) {
        if let Some(failures) = self.0.finish() {
            super::terminal::note(&format!("warning: {failures}"));
        }
    }
}
