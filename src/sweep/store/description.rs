//! The file beside the rows, `NAME.meta.json`.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, input, require};
use crate::method::{AUTO_REVISION, Method};
use crate::storage::FileRoles;
use crate::sweep::fit_choice::Contenders;
use crate::sweep::fit_curve::FitCurve;
use crate::sweep::plan::Plan;
use crate::{storage, text};

/// The version of this file and of the rows that it describes.
const FORMAT: u64 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub struct Description {
    format: u64,
    /// The release that began the sweep.
    pub epsade: String,
    /// That of `auto` when rows were last added, if the sweep has it. Revision 1 was not stored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    auto_revision: Option<u32>,
    pub shard: [u64; 2],
    pub plan: Plan,
    /// Of a few of its fits, once it has ended.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub curves: Vec<FitCurve>,
    /// Of a shard: those that the whole sweep may show.
    #[serde(default, skip_serializing_if = "Contenders::is_empty")]
    pub contenders: Contenders<FitCurve>,
}

impl Description {
    pub fn new(plan: Plan, shard: [u64; 2]) -> Self {
        let auto_revision = has_auto(&plan).then_some(AUTO_REVISION);
        Self {
            format: FORMAT,
            epsade: env!("CARGO_PKG_VERSION").into(),
            auto_revision,
            shard,
            plan,
            curves: Vec::new(),
            contenders: Contenders::default(),
        }
    }

    pub fn with_curves(self, curves: Vec<FitCurve>) -> Self {
        Self { curves, ..self }
    }

    pub fn store_fits(
        rows: &Path,
        curves: Vec<FitCurve>,
        contenders: Contenders<FitCurve>,
    ) -> Result<()> {
        Self::load(rows)?.map_or(Ok(()), |own| Self { curves, contenders, ..own }.save(rows))
    }

    /// The revision of `auto` that wrote these rows, if it is not the present one.
    pub fn other_auto_revision(rows: &Path) -> Option<u32> {
        let stored = Self::load(rows).ok()?.filter(|stored| has_auto(&stored.plan))?;
        Some(stored.auto_revision.unwrap_or(1)).filter(|&revision| revision != AUTO_REVISION)
    }

    pub fn path(rows: &Path) -> PathBuf {
        with_suffix(rows, ".meta.json")
    }

    /// Where rows that will replace these are written until they are whole.
    pub fn successor_of(rows: &Path) -> Result<PathBuf> {
        Ok(with_suffix(&storage::real_path(rows)?, ".partial"))
    }

    /// Adds a result file, and the files that go with it.
    pub fn add_roles(rows: &Path, roles: &mut FileRoles, is_written: bool) -> Result<()> {
        if !is_written {
            roles.read(rows, "one of the result files");
            roles.read(&Self::path(rows), "the description of a result file");
            return Ok(());
        }
        let successor = Self::successor_of(rows)?;
        roles.write(rows, "the rows")?;
        roles.write(&Self::path(rows), "the rows' description")?;
        roles.write(&Self::path(&successor), "the description of the unfinished rows")?;
        roles.write(&successor, "the unfinished rows")
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("the plan has only text keys")
    }

    pub fn save(&self, rows: &Path) -> Result<()> {
        let text =
            serde_json::to_string_pretty(self).map_err(|error| Error::System(error.to_string()))?;
        storage::replace(&Self::path(rows), (text + "\n").as_bytes())
    }

    /// The description that a successor left behind, if its rows have taken their place and a crash
    /// kept it from following.
    pub fn left_behind(rows: &Path) -> Result<Option<PathBuf>> {
        let successor = Self::successor_of(rows)?;
        let path = Self::path(&successor);
        Ok((storage::exists(&path)? && !storage::exists(&successor)?).then_some(path))
    }

    /// `None` if the rows have no description.
    pub fn load(rows: &Path) -> Result<Option<Self>> {
        let candidates = [
            Self::left_behind(rows)?,
            Some(Self::path(rows)),
            Some(Self::path(&storage::real_path(rows)?)),
        ];
        for path in candidates.into_iter().flatten() {
            if storage::exists(&path)? {
                return Self::read(&path).map(Some);
            }
        }
        Ok(None)
    }

    pub fn read(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: u64,
        }

        let text = text::read(path, 1 << 32)?;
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

fn has_auto(plan: &Plan) -> bool {
    plan.methods.iter().any(|method| method == Method::Auto.name())
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
