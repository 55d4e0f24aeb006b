//! `epsade report`

use std::path::PathBuf;

use clap::Args;

use super::flags::Destination;
use super::{Exit, terminal};
use crate::error::{Result, require};
use crate::{Existing, Results, storage};

#[derive(Args)]
pub struct Report {
    /// Result files of `epsade sweep`
    #[arg(required = true)]
    results: Vec<PathBuf>,
    #[command(flatten)]
    destination: Destination,
}

impl Report {
    pub fn run(self) -> Result<Exit> {
        let out = &self.destination.out;
        let results = Results::open(&self.results)?;
        let is_page = out.extension().is_some_and(|extension| {
            extension.eq_ignore_ascii_case("html") || extension.eq_ignore_ascii_case("htm")
        });
        require!(is_page, "{}: the name of a report must end in .html", out.display());
        require!(
            self.destination.existing() == Existing::Overwrite || !storage::exists(out)?,
            "{} exists; give --overwrite to replace it",
            out.display()
        );
        terminal::notes(&results.notes());
        storage::replace(out, results.report()?.as_bytes())?;
        terminal::print(&format!("wrote {}\n", out.display()))?;
        Ok(Exit::Done)
    }
}
