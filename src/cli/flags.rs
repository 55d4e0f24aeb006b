//! The flags that several commands share.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;

use super::program::ProgramFlags;
use super::terminal;
use crate::error::{Result, input, require};
use crate::storage::FileRoles;
use crate::sweep::Description;
use crate::text::{self, clip, parse_count, parse_duration};
use crate::{Engine, Execution, Existing, Isa, Pin, Problem, Sweep, Target};

#[derive(Args)]
pub struct RunFlags {
    /// The seed; in a sweep, the first of consecutive seeds [default: 1]
    #[arg(long, value_name = "S", value_parser = parse_count, allow_negative_numbers = true)]
    pub seed: Option<u64>,
    /// Evaluations for each run, never exceeded [default: the method's own]
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    pub max_evals: Option<u64>,
    /// Stop once a feasible point is this good; `known` means the problem's best known value
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    pub target: Option<Target>,
    /// Stop a run after this long, such as 30s or 5m
    #[arg(long, value_name = "T", value_parser = parse_duration, allow_hyphen_values = true)]
    pub max_time: Option<Duration>,
    /// A method setting; repeatable; see `epsade list`
    #[arg(long, value_name = "KEY=V", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    #[command(flatten)]
    pub parameters: ParameterFlags,
    /// Record how each run converges, in the field `history`
    #[arg(long)]
    pub history: bool,
    /// Store definitions, multipliers, sensitivities, errors, covariance, goodness or absolute-errors in a sweep's rows;
    /// `solve` gives all that cost no call of a program
    #[arg(long, value_name = "PART[,PART]", value_delimiter = ',')]
    pub include: Vec<crate::Include>,
    /// Print a line on standard error for each decision of `auto`
    #[arg(long)]
    pub verbose: bool,
    #[command(flatten)]
    pub program: ProgramFlags,
    #[command(flatten)]
    pub machine: MachineFlags,
}

/// Applies the flags to a solver or a sweep, whose builder methods have the same names.
macro_rules! apply {
    ($flags:expr, $builder:expr) => {{
        let flags = &$flags;
        let mut builder = $builder.execution(flags.machine.execution()).verbose(flags.verbose);
        builder = flags.seed.into_iter().fold(builder, |builder, seed| builder.seed(seed));
        builder =
            flags.max_evals.into_iter().fold(builder, |builder, budget| builder.max_evals(budget));
        builder = flags.target.into_iter().fold(builder, |builder, target| builder.target(target));
        builder = flags.max_time.into_iter().fold(builder, |builder, time| builder.max_time(time));
        builder = flags.set.iter().fold(builder, |builder, (name, value)| {
            builder.set(name.trim_start_matches("set."), value)
        });
        let builder = flags.include.iter().fold(builder, |builder, &part| builder.include(part));
        if flags.history { builder.history(true) } else { builder }
    }};
}

pub(super) use apply;

/// Says which keys were given twice, and that the last value counts.
fn warn_of_repeats<T: Display>(flag: &str, prefix: &str, entries: &[(String, T)]) {
    let bare = |name: &str| name.trim_start_matches(prefix).to_owned();
    for (position, (name, value)) in entries.iter().enumerate() {
        let is_same = |(other, _): &(String, T)| bare(other) == bare(name);
        if entries[..position].iter().any(is_same) && !entries[position + 1..].iter().any(is_same) {
            terminal::note(&format!(
                "warning: {flag} gives `{}` more than once; the last value, {value}, is used",
                bare(name)
            ));
        }
    }
}

impl RunFlags {
    pub fn warn_of_repeats(&self) {
        warn_of_repeats("--set", "set.", &self.set);
        self.parameters.warn_of_repeats();
    }

    /// Copies of a program that share a folder may read each other's files.
    pub fn limit_copies(&mut self) {
        if self.program.shares_a_folder() {
            self.machine.threads.get_or_insert(1);
        }
    }

    /// Refuses outputs that would replace each other, or any of the files that are read.
    pub fn check_outputs(
        &self,
        mut roles: FileRoles,
        out: Option<&Path>,
        checkpoint: Option<&Path>,
    ) -> Result<()> {
        self.program.add_roles(&mut roles)?;
        checkpoint.map_or(Ok(()), |path| roles.write(path, "the checkpoint"))?;
        out.map_or(Ok(()), |path| Description::add_roles(path, &mut roles, true))
    }

    pub fn apply_to_sweep(&self, sweep: Sweep) -> Sweep {
        self.parameters.values.iter().fold(apply!(self, sweep), |sweep, (name, value)| {
            sweep.numbers(name.clone(), value.clone())
        })
    }
}

#[derive(Args)]
pub struct ParameterFlags {
    /// A problem parameter, or a list as w=1,2,4; repeatable [default: the file's value]
    #[arg(long = "param", value_name = "NAME=V", value_parser = parameter)]
    values: Vec<(String, Vec<f64>)>,
}

impl ParameterFlags {
    pub fn warn_of_repeats(&self) {
        let written = |(name, values): &(String, Vec<f64>)| {
            (
                name.clone(),
                values.iter().map(|&value| text::number(value)).collect::<Vec<_>>().join(","),
            )
        };
        warn_of_repeats("--param", "param.", &self.values.iter().map(written).collect::<Vec<_>>());
    }

    /// The one problem that a word names, with these parameters.
    pub fn problem(&self, word: &str) -> Result<Problem> {
        let mut problems = Problem::resolve(word, Path::new(""))?;
        require!(
            problems.len() == 1,
            "`{word}` is {} problems, and this command takes one; `epsade sweep` takes many",
            problems.len()
        );
        let values: Vec<_> =
            self.values.iter().map(|(name, values)| (name.as_str(), &values[..])).collect();
        problems.remove(0).with_values(&values)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Execution (never changes a result)")]
pub struct MachineFlags {
    /// auto, ordered (lanes hold parents), lockstep (lanes hold runs) or reference (plain scalar code)
    #[arg(long, value_name = "E", default_value = "auto")]
    pub engine: Engine,
    /// auto, portable, avx2 or avx512
    #[arg(long, value_name = "I", default_value = "auto")]
    pub isa: Isa,
    /// Worker threads [default: all that the process may use]
    #[arg(long, value_name = "N", value_parser = parse_count, allow_negative_numbers = true)]
    pub threads: Option<u64>,
    /// Pin workers to cores: auto, on or off
    #[arg(long, value_name = "P", default_value = "auto")]
    pub pin: Pin,
}

impl MachineFlags {
    pub fn execution(&self) -> Execution {
        let execution = Execution::new().engine(self.engine).isa(self.isa).pin(self.pin);
        self.threads.map_or(execution, |threads| {
            execution.threads(usize::try_from(threads).unwrap_or(usize::MAX))
        })
    }
}

/// The file that `merge` or `report` makes.
#[derive(Args)]
pub struct Destination {
    /// The file to write
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
    /// Replace it if it exists
    #[arg(long)]
    overwrite: bool,
}

impl Destination {
    pub fn existing(&self) -> Existing {
        if self.overwrite { Existing::Overwrite } else { Existing::Refuse }
    }
}

pub fn assignment(text: &str) -> Result<(String, String)> {
    let (name, value) =
        text.split_once('=').ok_or_else(|| input!("expected a name, `=` and a value"))?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

fn parameter(text: &str) -> Result<(String, Vec<f64>)> {
    let (name, value) = assignment(text)?;
    let numbers =
        value.split(',').map(text::parse_number).collect::<Option<_>>().ok_or_else(|| {
            input!("parameter `{name}` must be a finite number, not `{}`", clip(&value))
        })?;
    Ok((name.trim_start_matches("param.").to_owned(), numbers))
}

/// What `solve` and `sweep` do with an `--out` file that exists.
#[derive(Args)]
pub struct ExistingFlags {
    /// Keep the rows of the --out file, and add what is missing; the sweep may have grown
    #[arg(long, requires = "out", conflicts_with = "overwrite")]
    resume: bool,
    /// Replace the --out file if it exists, once the new one is whole
    #[arg(long, requires = "out")]
    overwrite: bool,
}

impl ExistingFlags {
    pub fn choice(&self) -> Existing {
        match (self.resume, self.overwrite) {
            (true, _) => Existing::Resume,
            (_, true) => Existing::Overwrite,
            _ => Existing::Refuse,
        }
    }
}
