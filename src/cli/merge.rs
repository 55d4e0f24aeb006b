//! `epsade merge`

use std::path::PathBuf;

use clap::Args;

use super::flags::Destination;
use super::{Exit, terminal};
use crate::error::Result;

#[derive(Args)]
pub struct Merge {
    /// All the shards of one sweep, or sweeps that differ only in their seeds, in any order
    #[arg(required = true)]
    results: Vec<PathBuf>,
    #[command(flatten)]
    destination: Destination,
}

impl Merge {
    pub fn run(self) -> Result<Exit> {
        let rows = crate::merge(&self.results, &self.destination.out, self.destination.existing())?;
        terminal::print(&format!("wrote {rows} rows to {}\n", self.destination.out.display()))?;
        Ok(Exit::Done)
    }
}
