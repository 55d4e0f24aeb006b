//! Cutting a batch into rounds of one, two or four vectors, and compiling each kind when first needed.

use std::sync::{Arc, Mutex, PoisonError};

use epsade_kernels::buffer::Buffer;
use epsade_kernels::evaluate::Constants;
use epsade_kernels::lanes::Backend;

use super::allocation::RoundShape;
use super::executable::MachineCode;
use super::lowering::lower;
use crate::tape::{Tape, TapeLayout};

/// A longer tape's code would not fit the caches, and the interpreter is then as fast.
const MOST_INSTRUCTIONS: usize = 20_000;
/// Displacements have 32 bits.
const MOST_CELLS: usize = 1 << 20;

/// The machine code made of one tape so far, for all threads.
#[derive(Default)]
pub struct CodeCache(Mutex<Vec<(TapeLayout, RoundShape, Arc<MachineCode>)>>);

impl CodeCache {
    fn get(
        &self,
        tape: &Tape,
        layout: &TapeLayout,
        backend: Backend,
        shape: RoundShape,
    ) -> Option<Arc<MachineCode>> {
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((.., code)) =
            entries.iter().find(|entry| entry.1 == shape && entry.0 == *layout)
        {
            return Some(code.clone());
        }
        let code = Arc::new(MachineCode::new(tape, layout, backend, shape)?);
        entries.push((layout.clone(), shape, code.clone()));
        Some(code)
    }
}

/// One thread's way to the machine code of a tape.
pub struct Rounds {
    backend: Backend,
    /// The numbers of one vector.
    record: usize,
    most_vectors: usize,
    /// By the logarithms of a round's vectors and of those among them that share constants.
    codes: [[Option<Arc<MachineCode>>; 3]; 3],
    /// The first batch that took several rounds of one code: its length, its rounds, and the code.
    usual: Option<(usize, usize, Arc<MachineCode>)>,
}

impl Rounds {
    /// `None` where only the interpreter can run the tape.
    pub fn new(tape: &Tape, layout: &TapeLayout, backend: Backend) -> Option<Self> {
        if tape.instructions.len() > MOST_INSTRUCTIONS
            || layout.stride.max(tape.registers) > MOST_CELLS
        {
            return None;
        }
        // More vectors leave fewer registers for each, which only the latency of a few lone calls repays.
        let calls = lower(tape, layout).iter().filter_map(|operation| operation.routine()).count();
        Some(Self {
            backend,
            record: layout.stride * backend.width(),
            most_vectors: if (1..=4).contains(&calls) { 4 } else { 2 },
            codes: Default::default(),
            usual: None,
        })
    }

    /// [`Self::run`] for what mostly comes: a vector or two, or a batch like an earlier one.
    #[inline(always)]
    pub fn run_few(
        &self,
        constants: &Constants,
        scratch: &mut Buffer,
        records: &mut [f64],
    ) -> Option<()> {
        if let Some((length, rounds, code)) = &self.usual
            && *length == records.len()
            && constants.group == usize::MAX
        {
            code.run(*rounds, records, constants.cells, scratch);
            return Some(());
        }
        let vectors = 1 + usize::from(records.len() > self.record);
        let code = self.codes[vectors - 1][vectors - 1].as_ref();
        let code =
            code.filter(|_| records.len() == vectors * self.record && constants.group >= vectors)?;
        code.run(1, records, constants.cells, scratch);
        Some(())
    }

    /// Returns `None`, perhaps part way, if the system forbids executable memory.
    #[inline(never)]
    pub fn run(
        &mut self,
        (tape, layout, cache): (&Tape, &TapeLayout, &CodeCache),
        constants: &Constants,
        scratch: &mut Buffer,
        mut records: &mut [f64],
    ) -> Option<()> {
        let Constants { mut cells, count, group } = *constants;
        let width = self.backend.width();
        let record = self.record;
        let mut left_in_group = group;
        while records.len() >= record {
            let fits = |vectors: usize| {
                let takes_whole_groups = group <= 2;
                vectors <= self.most_vectors
                    && vectors * record <= records.len()
                    && (vectors <= left_in_group || takes_whole_groups)
            };
            let vectors = [4, 2].into_iter().find(|&vectors| fits(vectors)).unwrap_or(1);
            let sharing = vectors.min(group);
            let code = &mut self.codes[vectors / 2][sharing / 2];
            if code.is_none() {
                let shape = RoundShape {
                    width,
                    vectors,
                    stride: layout.stride,
                    group: sharing,
                    constants: count,
                };
                *code = Some(cache.get(tape, layout, self.backend, shape)?);
            }
            let round = vectors * record;
            let rounds = if left_in_group >= 2 * vectors && records.len() >= 2 * round {
                (records.len() / round).min(left_in_group / vectors)
            } else {
                1
            };
            let code = code.as_ref()?;
            code.run(rounds, records, cells, scratch);
            if rounds > 1
                && group == usize::MAX
                && rounds * round == records.len()
                && self.usual.is_none()
            {
                self.usual = Some((records.len(), rounds, code.clone()));
            }
            records = &mut records[rounds * round..];
            let mut done = rounds * vectors;
            while done >= left_in_group {
                done -= left_in_group;
                left_in_group = group;
                cells = &cells[count * width..];
            }
            left_in_group -= done;
        }
        Some(())
    }
}
