//! Joining shards, and sweeps that differ only in their seeds, into the file that one sweep would
//! have written.

use std::path::Path;
use std::sync::Arc;

use super::description::Description;
use super::row_file::{Numbering, RowFile};
use super::writer::{Existing, Writer};
use crate::error::{Result, input, require};
use crate::method::{GOODNESS, Include};
use crate::sorting::sort_by_key;
use crate::storage;
use crate::sweep::fit_choice::Contenders;
use crate::sweep::fit_curve::FitCurve;
use crate::sweep::plan::Plan;

/// Rows are written this many at a time.
const BATCH: usize = 1024;

/// Joins all the shards of one sweep, or of sweeps that differ only in their seeds, given in any
/// order. Returns the number of rows; a seed that several sweeps have counts once. Nothing is
/// written if a shard is missing, unfinished, doubled or of another sweep.
pub fn merge(
    shards: impl IntoIterator<Item = impl AsRef<Path>>,
    out: impl AsRef<Path>,
    existing: Existing,
) -> Result<u64> {
    let files =
        shards.into_iter().map(|path| RowFile::open(path.as_ref())).collect::<Result<_>>()?;
    merge_files(files, out.as_ref(), existing)
}

fn merge_files(files: Vec<RowFile>, out: &Path, existing: Existing) -> Result<u64> {
    require!(
        existing == Existing::Overwrite || !storage::exists(out)?,
        "{} exists; give the argument `overwrite` to replace it",
        out.display()
    );
    for file in &files {
        require!(
            !storage::is_same_file(&file.path, out)?,
            "{} is one of the shards; merge into another file",
            out.display()
        );
    }
    let mut roles = storage::FileRoles::default();
    files.iter().try_for_each(|file| Description::add_roles(&file.path, &mut roles, false))?;
    Description::add_roles(out, &mut roles, true)?;
    let sweeps = sweeps_of(files)?;
    let widest = sweeps.iter().flatten().map(|file| &file.plan).find(|own| own.has_goodness());
    let plan = widest
        .unwrap_or(&sweeps[0][0].plan)
        .with_seeds(sweeps.iter().flat_map(|shards| shards[0].plan.seed_ranges()).collect());
    require!(
        plan.is_sound(),
        "the sweeps have more than the limit of {} runs",
        crate::limits::SWEEP_RUNS
    );
    let curves = shown_fits(&sweeps)?;
    let mut writer = Writer::all_or_nothing(out, existing, &plan)?;
    match copy_rows(&sweeps, &plan, &mut writer) {
        Ok(()) => writer.finish()?,
        Err(error) => return writer.discard().and(Err(error)),
    };
    if !curves.is_empty() {
        Description::store_fits(out, curves, Contenders::default())?;
    }
    Ok(plan.total())
}

/// Those that the whole sweep would show. Files that kept no contenders leave the first one's.
fn shown_fits(sweeps: &[Vec<RowFile>]) -> Result<Vec<FitCurve>> {
    let (mut contenders, mut first) = (Contenders::default(), None);
    for file in sweeps.iter().flatten() {
        let Some(description) = Description::load(&file.path)? else { continue };
        for (standing, curve) in description.contenders.0 {
            contenders.offer(standing, || curve);
        }
        first.get_or_insert(description.curves);
    }
    Ok(if contenders.is_empty() { first.unwrap_or_default() } else { contenders.curves() })
}

fn copy_rows(sweeps: &[Vec<RowFile>], plan: &Plan, writer: &mut Writer) -> Result<()> {
    let encoder = writer.encoder();
    let mut numbering = Numbering::new(plan, [1, 1]);
    let columns: Option<Arc<[String]>> = plan.included.as_deref().map(Arc::from);
    let mut unfinished = Vec::new();
    for (position, shards) in sweeps.iter().enumerate() {
        let is_new = |seed| {
            sweeps[..position].iter().all(|earlier| earlier[0].plan.seed_index(seed).is_none())
        };
        for file in shards {
            let mut rows = Vec::new();
            let mut runs = Vec::new();
            let contents = file.read(&mut |_, row| {
                if is_new(row.solution.seed) {
                    let mut row = row.clone();
                    row.included
                        .iter_mut()
                        .zip(&columns)
                        .for_each(|(own, columns)| own.widen(columns));
                    runs.push(numbering.number(&mut row)?);
                    rows.push(row);
                }
                if rows.len() == BATCH {
                    writer.append(
                        &encoder
                            .encode_runs(&std::mem::take(&mut rows), &std::mem::take(&mut runs)),
                    )?;
                }
                Ok(())
            })?;
            writer.append(&encoder.encode_runs(&rows, &runs))?;
            let planned = file.runs().end - file.runs().start;
            let [index, count] = file.shard;
            if contents.runs.len() < planned {
                let missing = planned - contents.runs.len();
                unfinished.push(format!(
                    "{} (shard {index}/{count}) is missing {missing} of its {planned} rows",
                    file.path.display()
                ));
            }
        }
    }
    require!(unfinished.is_empty(), "{}; finish with the argument `resume`", unfinished.join(", "));
    Ok(())
}

/// But for their seeds, and for the columns of goodness, which a row may lack.
fn are_alike(a: &Plan, b: &Plan) -> bool {
    let mut plans = [a, b].map(|own| own.with_seeds(b.seed_ranges().collect()));
    for plan in &mut plans {
        plan.include.retain(|own| *own != Include::Goodness.to_string());
        plan.included.iter_mut().for_each(|own| own.retain(|name| !GOODNESS.contains(&&**name)));
    }
    plans[0] == plans[1]
}

/// The files by their seeds, each set being all the shards of one sweep.
fn sweeps_of(mut files: Vec<RowFile>) -> Result<Vec<Vec<RowFile>>> {
    // The sweep that most files are of is the one meant.
    let is_like = |a: &RowFile, b: &RowFile| are_alike(&a.plan, &b.plan);
    let kin = |file: &&RowFile| files.iter().filter(|other| is_like(file, other)).count();
    let model = files
        .iter()
        .take(16)
        .rev()
        .max_by_key(kin)
        .ok_or_else(|| input!("there is nothing to merge; name the shards"))?;
    let foreign = files.iter().filter(|file| !is_like(model, file)).map(|file| {
        let cause =
            model.plan.with_seeds(file.plan.seed_ranges().collect()).differences(&file.plan);
        format!(
            "{} is foreign to the sweep of {}: {cause}",
            file.path.display(),
            model.path.display()
        )
    });
    let mut faults: Vec<_> = foreign.collect();
    let model = model.plan.clone();
    files.retain(|file| are_alike(&model, &file.plan));

    let seeds = |file: &RowFile| file.plan.seed_ranges().collect::<Vec<_>>();
    let mut sweeps = Vec::<Vec<RowFile>>::new();
    for file in files {
        match sweeps.iter_mut().find(|shards| seeds(&shards[0]) == seeds(&file)) {
            Some(shards) => shards.push(file),
            None => sweeps.push(vec![file]),
        }
    }
    sort_by_key(&mut sweeps, |shards| shards[0].plan.seed);
    let largest = sweeps.iter().rev().max_by_key(|shards| shards.len()).map(|shards| &shards[0]);
    let largest = largest.map(|file| (file.path.clone(), file.plan.clone()));
    for shards in &mut sweeps {
        let mut found = check_shards(shards);
        // A stray shard with other seeds is more likely a mistake than the rest of it forgotten.
        if let Some((path, plan)) = largest.as_ref().filter(|(_, plan)| *plan != shards[0].plan)
            && !found.is_empty()
        {
            found = vec![format!(
                "{} is foreign to the sweep of {} ({}), and its own sweep is not whole ({})",
                shards[0].path.display(),
                path.display(),
                plan.differences(&shards[0].plan),
                found.join("; ")
            )];
        }
        faults.extend(found);
    }
    require!(faults.is_empty(), "{}", faults.join("; "));
    Ok(sweeps)
}

/// Sorts the files of one plan, and says what keeps them from being each of its shards once.
fn check_shards(files: &mut [RowFile]) -> Vec<String> {
    let kin = |count: &u64| files.iter().filter(|file| file.shard[1] == *count).count();
    let count = files.iter().take(16).rev().map(|file| file.shard[1]).max_by_key(kin).unwrap_or(1);
    sort_by_key(files, |file| file.shard);
    let (own, others): (Vec<_>, Vec<_>) = files.iter().partition(|file| file.shard[1] == count);
    let foreign = |file: &RowFile| {
        format!(
            "{} is foreign: it is one of {} shards, not of {count}",
            file.path.display(),
            file.shard[1]
        )
    };
    let mut faults: Vec<_> = others.into_iter().map(foreign).collect();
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
    faults
}
