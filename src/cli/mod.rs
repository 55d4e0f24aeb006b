//! The `epsade` command.

mod ampl;
mod bench;
mod description;
mod eval;
mod exit;
mod flags;
mod list;
mod merge;
mod patterns;
mod points;
mod program;
mod report;
mod signals;
mod solve;
mod summary;
mod sweep;
mod table;
mod terminal;

use std::ffi::OsString;

use clap::{Parser, Subcommand};
use exit::Exit;

use crate::error::Error;

/// Constrained optimization by differential evolution in SIMD lanes: same seed, same bits.
#[derive(Parser)]
#[command(name = "epsade", bin_name = "epsade", version, args_override_self = true)]
#[command(
    after_help = "Exit status: 0 done; 1 system failure; 2 bad input; 3 no feasible point; 130 Ctrl-C; 143 SIGTERM.\nAMPL and Pyomo call `epsade STUB -AMPL key=value...`."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// One run
    Solve(solve::Solve),
    /// Many runs: problems x methods x seeds x cases x grids
    Sweep(sweep::SweepCommand),
    /// Objective and constraints at points read from standard input, one comma-separated point a line
    Eval(eval::Eval),
    /// Statistics of finished runs, one line for each group
    Summary(summary::SummaryCommand),
    /// Shards, or sweeps with other seeds, into one file
    Merge(merge::Merge),
    /// One self-contained HTML page with plots
    Report(report::Report),
    /// Time fits, designs, integrations and evaluations on this machine, or compare machines
    Bench(bench::Bench),
    /// Built-in problems, methods and their settings
    List(list::List),
}

/// Runs the command with these arguments, its own name first, and returns its exit status.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let _mode = epsade_kernels::float_mode::standard();
    let arguments: Vec<_> = arguments.into_iter().collect();
    let given = arguments.get(1..).unwrap_or_default();
    let outcome = match Cli::try_parse_from(&arguments) {
        Err(_) if given.iter().any(|word| word == "-AMPL") => ampl::run(given),
        Err(_) if given == ["-v"] => {
            terminal::print(&format!("{}\n", ampl::VERSION)).map(|_| Exit::Done)
        }
        Ok(Cli { command }) => match command {
            Command::Solve(command) => command.run(),
            Command::Sweep(command) => command.run(),
            Command::Eval(command) => command.run(),
            Command::Summary(command) => command.run(),
            Command::Merge(command) => command.run(),
            Command::Report(command) => command.run(),
            Command::Bench(command) => command.run(),
            Command::List(command) => command.run(),
        },
        Err(error)
            if error.kind() == clap::error::ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand =>
        {
            terminal::note(&error.to_string());
            Ok(Exit::BadInput)
        }
        Err(error) if error.use_stderr() => Err(Error::Input(one_line(&error))),
        Err(help) => terminal::print(&help.to_string()).map(|_| Exit::Done),
    };
    outcome
        .unwrap_or_else(|error| {
            terminal::note(&format!("error: {}", with_flags(error.to_string())));
            if matches!(error, Error::Input(_)) { Exit::BadInput } else { Exit::SystemFailure }
        })
        .status()
}

/// The library names arguments, and here they are flags.
fn with_flags(message: String) -> String {
    ["max_evals", "max_time", "overwrite", "plan", "resume"].iter().fold(
        message,
        |message, name| {
            message.replace(
                &format!("the argument `{name}`"),
                &format!("--{}", name.replace('_', "-")),
            )
        },
    )
}

/// Clap's message and its suggestion, without the usage.
fn one_line(error: &clap::Error) -> String {
    let text = error.to_string();
    let paragraphs = text
        .split("\n\n")
        .take_while(|part| !part.starts_with("Usage:") && !part.starts_with("For more"));
    let lines = |part: &str| {
        part.lines()
            .map(str::trim)
            .filter(|line| !line.starts_with("tip: to pass"))
            .collect::<Vec<_>>()
            .join(" ")
    };
    let message =
        paragraphs.map(lines).filter(|part| !part.is_empty()).collect::<Vec<_>>().join("; ");
    let hint = if error.kind() == clap::error::ErrorKind::ValueValidation {
        ""
    } else {
        "; --help lists what is allowed"
    };
    format!("{}{hint}", message.trim_start_matches("error: "))
}
