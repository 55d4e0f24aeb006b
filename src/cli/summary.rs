//! `epsade summary`

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::{Exit, terminal};
use crate::error::{Result, input};
use crate::sweep::Sheet;
use crate::{Method, Results};

#[derive(Clone, Copy, ValueEnum)]
enum Printing {
    Table,
    Csv,
    #[value(alias = "md")]
    Markdown,
    Json,
}

#[derive(Args)]
pub struct SummaryCommand {
    /// Result files of `epsade sweep`
    #[arg(required = true)]
    results: Vec<PathBuf>,
    /// Group by these of problem, method, seed and the swept keys [default: all but seed]
    #[arg(long, value_name = "KEY[,KEY]", value_delimiter = ',')]
    by: Vec<String>,
    /// Compare two methods by a rank-sum test
    #[arg(long, value_name = "M,M", value_delimiter = ',')]
    compare: Vec<Method>,
    /// How to print it
    #[arg(long, value_enum, default_value = "table")]
    format: Printing,
    /// The same as --format json: one object a line
    #[arg(long, conflicts_with = "format")]
    json: bool,
}

impl SummaryCommand {
    pub fn run(self) -> Result<Exit> {
        let results = Results::open(&self.results)?;
        let by = self.by.iter().map(|key| key.trim()).collect::<Vec<_>>();
        terminal::notes(&results.notes());
        let sheet = match self.compare[..] {
            [] => {
                let summary = results.summary(&by)?;
                if summary.missing > 0 {
                    terminal::note(&format!(
                        "note: {} planned runs have no row, and are left out; unless they were filtered out, `epsade sweep --resume` adds them",
                        summary.missing
                    ));
                }
                summary.sheet()
            }
            [first, second] => Sheet::of_comparisons(&results.compare(first, second, &by)?),
            _ => return Err(input!("--compare takes two methods, such as eade,dde")),
        };
        terminal::print(&match if self.json { Printing::Json } else { self.format } {
            Printing::Table => terminal::shown(sheet.shown()),
            Printing::Csv => sheet.to_csv(),
            Printing::Markdown => sheet.to_markdown(),
            Printing::Json => sheet.to_json(),
        })?;
        Ok(Exit::Done)
    }
}
