//! Joining shards into the file that an unsharded sweep would have written.

use std::io::{BufWriter, Write};
use std::path::Path;

use super::decode::RowFile;
use super::description::Description;
use super::encode::Encoder;
use super::format::Format;
use super::writer::{self, Existing};
use crate::error::{Error, Result, input, require};
use crate::storage;

/// Joins all the shards of one sweep, given in any order, and returns the number of rows. Nothing
/// is written if one is missing, unfinished, doubled or of another sweep.
pub fn merge(
    shards: impl IntoIterator<Item = impl AsRef<Path>>,
    out: impl AsRef<Path>,
    existing: Existing,
) -> Result<u64> {
    let out = out.as_ref();
    let mut files =
        shards.into_iter().map(|path| RowFile::open(path.as_ref())).collect::<Result<Vec<_>>>()?;
    let format = Format::of(out)?;
    require!(
        existing == Existing::Overwrite || !out.exists(),
        "{} exists; give --overwrite to replace it",
        out.display()
    );
    let is_input =
        |file: &RowFile| out.exists() && file.path.canonicalize().ok() == out.canonicalize().ok();
    require!(
        !files.iter().any(is_input),
        "{} is one of the shards; merge into another file",
        out.display()
    );
    check_set(&mut files)?;

    let plan = &files[0].plan;
    let draft = storage::draft(out)?;
    let encoder = Encoder::new(format, plan);
    let mut bytes = BufWriter::new(draft.as_file());
    bytes.write_all(&encoder.header()).map_err(Error::at(out))?;
    let mut unfinished = Vec::new();
    for file in &files {
        let extent = file.read(&mut |_, row| {
            bytes.write_all(&encoder.encode(std::slice::from_ref(row))).map_err(Error::at(out))
        })?;
        let runs = file.runs().end - file.runs().start;
        let [index, count] = file.shard;
        if extent.rows < runs {
            unfinished.push(format!(
                "{} (shard {index}/{count}) is missing {} of its {runs} rows",
                file.path.display(),
                runs - extent.rows
            ));
        }
    }
    require!(unfinished.is_empty(), "{}; finish with --resume", unfinished.join(", "));
    bytes.into_inner().map_err(|error| Error::at(out)(error.into_error()))?;

    let claimed = writer::claim(
        out,
        if existing == Existing::Overwrite { existing } else { Existing::Refuse },
    )?;
    claimed.set_len(0).map_err(Error::at(out))?;
    Description::new(plan.clone(), [1, 1]).save(out)?;
    storage::commit(draft, out)?;
    Ok(plan.total())
}

/// Sorts the files, which must be the shards of one sweep, each once.
fn check_set(files: &mut [RowFile]) -> Result<()> {
    // The sweep that most files are of is the one meant.
    let is_like = |a: &RowFile, b: &RowFile| a.shard[1] == b.shard[1] && a.plan == b.plan;
    let kin = |file: &&RowFile| files.iter().filter(|other| is_like(file, other)).count();
    let model = files
        .iter()
        .take(16)
        .rev()
        .max_by_key(kin)
        .ok_or_else(|| input!("there is nothing to merge; name the shards"))?;
    let count = model.shard[1];
    let mut faults = Vec::new();
    for file in files.iter().filter(|file| !is_like(model, file)) {
        let cause = match model.plan.differences(&file.plan) {
            same if same.is_empty() => {
                format!("it is one of {} shards, not of {count}", file.shard[1])
            }
            differences => differences,
        };
        faults.push(format!(
            "{} is foreign to the sweep of {}: {cause}",
            file.path.display(),
            model.path.display()
        ));
    }
    let mut own: Vec<_> = files.iter().filter(|file| is_like(model, file)).collect();
    own.sort_by_key(|file| file.shard);
    for pair in own.windows(2).filter(|pair| pair[0].shard == pair[1].shard) {
        faults.push(format!(
            "shard {}/{count} is doubled: {} and {}",
            pair[0].shard[0],
            pair[0].path.display(),
            pair[1].path.display()
        ));
    }
    let mut missing = (1..=count)
        .filter(|&index| own.binary_search_by_key(&index, |file| file.shard[0]).is_err());
    faults
        .extend(missing.by_ref().take(20).map(|index| format!("shard {index}/{count} is missing")));
    faults.extend(missing.next().map(|_| "more shards are missing".to_owned()));
    require!(faults.is_empty(), "{}", faults.join("; "));
    files.sort_by_key(|file| file.shard);
    Ok(())
}
