//! `epsade merge`

use std::path::PathBuf;

use clap::Args;

use super::flags::Destination;
use super::{Exit, terminal};
use crate::error::Result;
use crate::method::AUTO_REVISION;
use crate::sweep::Description;

#[derive(Args)]
pub struct Merge {
    /// All the shards of one sweep, or sweeps that differ only in their seeds, in any order
    #[arg(required = true)]
    results: Vec<PathBuf>,
    #[command(flatten)]
    destination: Destination,
}

impl Merge {
    pub fn run(mut self) -> Result<Exit> {
        self.results = super::patterns::expanded(&self.results);
        let revision = |path: &PathBuf| Description::other_auto_revision(path);
        let other = self.results.iter().find_map(|path| Some((path, revision(path)?)));
        let rows = crate::merge(&self.results, &self.destination.out, self.destination.existing())?;
        if let Some((path, revision)) = other {
            terminal::note(&format!(
                "note: the rows of {} are of `auto`'s revision {revision}, and new ones would be of revision {AUTO_REVISION}",
                path.display()
            ));
        }
        terminal::print(&format!("wrote {rows} rows to {}\n", self.destination.out.display()))?;
        Ok(Exit::Done)
    }
}
