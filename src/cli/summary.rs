//! `epsade summary`

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::{Exit, table, terminal};
use crate::error::Result;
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
    /// Compare methods in pairs by rank-sum tests, and over all problems by their mean ranks
    #[arg(long, value_name = "M,M[,M]", value_delimiter = ',')]
    compare: Vec<Method>,
    /// How to print it
    #[arg(long, value_enum, default_value = "table")]
    format: Printing,
    /// The same as --format json: one object a line
    #[arg(long, conflicts_with = "format")]
    json: bool,
}

impl SummaryCommand {
    pub fn run(mut self) -> Result<Exit> {
        self.results = super::patterns::expanded(&self.results);
        let results = Results::open(&self.results)?;
        let by = self.by.iter().map(|key| key.trim()).collect::<Vec<_>>();
        terminal::notes(&results.typed_notes());
        let is_for_people = !self.json && matches!(self.format, Printing::Table);
        let names: Vec<_> = self.compare.iter().map(Method::to_string).collect();
        if is_for_people
            && names.len() > 1
            && let Some(ranks) = results.mean_ranks(&names)?
        {
            terminal::print(&format!(
                "{}\n{}\n",
                table::paragraph(&ranks.verdict()),
                table::text(&ranks.shown())
            ))?;
        }
        results.with_sheet(&by, &self.compare, |sheet, missing, notes| {
            terminal::notes(&notes);
            if missing > 0 {
                terminal::note(&format!(
                    "note: {missing} planned runs have no row, and are left out; unless they were filtered out, `epsade sweep --resume` adds them"
                ));
            }
            terminal::print_in_blocks(|print| match if self.json { Printing::Json } else { self.format } {
                Printing::Table => table::print(&sheet.shown()?, print),
                Printing::Csv => sheet.print_csv(print),
                Printing::Markdown => sheet.shown()?.print_markdown(print),
                Printing::Json => sheet.print_json(print),
            })
        })?;
        Ok(Exit::Done)
    }
}
