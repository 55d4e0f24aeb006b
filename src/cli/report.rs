//! `epsade report`

use std::path::{Path, PathBuf};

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

pub fn is_page(path: &Path) -> bool {
    path.extension().is_some_and(|extension| {
        ["html", "htm"].iter().any(|known| extension.eq_ignore_ascii_case(known))
    })
}

impl Report {
    pub fn run(mut self) -> Result<Exit> {
        self.results = super::patterns::expanded(&self.results);
        let out = &self.destination.out;
        let results = Results::open(&self.results)?;
        require!(is_page(out), "{}: the name of a report must end in .html", out.display());
        require!(
            self.destination.existing() == Existing::Overwrite || !storage::exists(out)?,
            "{} exists; give --overwrite to replace it",
            out.display()
        );
        terminal::notes(&results.typed_notes());
        results.write_report(out)?;
        terminal::print(&format!("wrote {}\n", out.display()))?;
        Ok(Exit::Done)
    }
}
