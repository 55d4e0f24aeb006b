//! The file beside the rows, `NAME.meta.json`.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, input, require};
use crate::sweep::plan::Plan;
use crate::{storage, text};

/// The version of this file and of the rows that it describes.
const FORMAT: u64 = 1;

#[derive(Serialize, Deserialize)]
pub struct Description {
    format: u64,
    /// The release that began the sweep.
    epsade: String,
    pub shard: [u64; 2],
    pub plan: Plan,
}

impl Description {
    pub fn new(plan: Plan, shard: [u64; 2]) -> Self {
        Self { format: FORMAT, epsade: env!("CARGO_PKG_VERSION").into(), shard, plan }
    }

    pub fn path(rows: &Path) -> PathBuf {
        let mut name = rows.as_os_str().to_owned();
        name.push(".meta.json");
        name.into()
    }

    pub fn save(&self, rows: &Path) -> Result<()> {
        let text =
            serde_json::to_string_pretty(self).map_err(|error| Error::System(error.to_string()))?;
        storage::replace(&Self::path(rows), (text + "\n").as_bytes())
    }

    pub fn load(rows: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: u64,
        }

        let path = Self::path(rows);
        require!(
            path.exists(),
            "{}: its description, {}, is missing; keep the two files together",
            rows.display(),
            path.display()
        );
        let text = text::read(&path, 1 << 32)?;
        let damaged = |cause: &dyn std::fmt::Display| {
            input!("{}: this is no sound description of a sweep: {cause}", path.display())
        };
        let Version { format } = serde_json::from_str(&text).map_err(|error| damaged(&error))?;
        require!(
            format == FORMAT,
            "{}: the results have format {format} and this epsade reads {FORMAT}; use a newer epsade",
            path.display()
        );
        let description: Self = serde_json::from_str(&text).map_err(|error| damaged(&error))?;
        let is_sound = description.plan.is_sound()
            && (1..=description.shard[1]).contains(&description.shard[0]);
        if is_sound { Ok(description) } else { Err(damaged(&"its sizes do not fit together")) }
    }
}
