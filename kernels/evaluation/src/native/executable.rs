//! Mapping machine code and calling it. All the `unsafe` code that this needs is here.

use epsade_kernels::buffer::Buffer;
use epsade_kernels::dispatch;
use epsade_kernels::lanes::Backend;
use memmap2::{Mmap, MmapMut};

use super::allocation::{CallSite, RoundShape, assemble};
use super::lowering::{Routine, lower};
use super::ordering::with_calls_together;
use crate::tape::{Tape, TapeLayout, routines};

type EntryPoint = unsafe extern "sysv64" fn(*mut f64, *const f64, *const f64, *mut f64, usize);

/// What the code passes to [`call_routine`].
struct LinkedCall {
    site: CallSite,
    backend: Backend,
}

/// A tape for a fixed number of vectors a round. Every round has the same constants.
pub struct MachineCode {
    pages: Mmap,
    literals: Buffer,
    /// The code holds their addresses, so each stays where it is.
    #[allow(clippy::vec_box)]
    _calls: Vec<Box<LinkedCall>>,
    /// The numbers that one round takes of the records, of the constants and of the scratch.
    round: usize,
    constants: usize,
    scratch: usize,
}

impl MachineCode {
    /// `None` where the system forbids executable memory. The back end must be AVX2 or AVX-512.
    pub fn new(
        tape: &Tape,
        layout: &TapeLayout,
        backend: Backend,
        shape: RoundShape,
    ) -> Option<Self> {
        assert!(!matches!(backend, Backend::Portable(_)));
        let RoundShape { width, vectors, stride, group, constants } = shape;
        assert!(width == backend.width() && tape.constants < constants);
        assert!(tape.inputs.max(layout.first_output + tape.outputs) <= stride);
        let mut calls = Vec::new();
        let mut link = |site| {
            calls.push(Box::new(LinkedCall { site, backend }));
            (
                call_routine as *const () as usize,
                std::ptr::from_ref::<LinkedCall>(&calls[calls.len() - 1]) as usize,
            )
        };
        let assembled = assemble(&with_calls_together(lower(tape, layout)), shape, &mut link);

        let mut pages = MmapMut::map_anon(assembled.code.len()).ok()?;
        pages.copy_from_slice(&assembled.code);
        let mut literals = Buffer::new(assembled.literals.len());
        literals.reals_mut()[..assembled.literals.len()].copy_from_slice(&assembled.literals);
        Some(Self {
            // From here on the pages can be run, and no longer written.
            pages: pages.make_exec().ok()?,
            literals,
            _calls: calls,
            round: vectors * stride * width,
            constants: vectors.div_ceil(group) * constants * width,
            scratch: assembled.scratch_cells * width,
        })
    }

    #[inline]
    pub fn run(&self, rounds: usize, records: &mut [f64], constants: &[f64], scratch: &mut Buffer) {
        if scratch.reals().len() < self.scratch {
            scratch.grow(self.scratch);
        }
        assert!(
            rounds > 0
                && records.len() >= rounds.saturating_mul(self.round)
                && constants.len() >= self.constants
        );
        // SAFETY: the pages hold a function of this signature, in instructions that the back end's
        // token proved the processor to have. It reaches only the lengths that were just checked,
        // its own literals, and the calls in `self`.
        unsafe {
            let entry: EntryPoint = std::mem::transmute(self.pages.as_ptr());
            entry(
                records.as_mut_ptr(),
                constants.as_ptr(),
                self.literals.reals().as_ptr(),
                scratch.reals_mut().as_mut_ptr(),
                rounds,
            );
        }
    }
}

/// # Safety
/// `scratch` is that of the running code, which gave the call's arguments their own cells in it.
unsafe extern "sysv64" fn call_routine(call: &LinkedCall, scratch: *mut f64) {
    let LinkedCall { ref site, backend } = *call;
    let width = backend.width();
    let length = site.cells * width;
    // SAFETY: see above.
    let first = unsafe { std::slice::from_raw_parts_mut(scratch.add(site.first * width), length) };
    dispatch!(backend, lanes => match &site.routine {
        Routine::Unary(function) => routines::unary(lanes, *function, bytemuck::cast_slice_mut(first)),
        Routine::Snap(grid) => routines::snap(lanes, grid, bytemuck::cast_slice_mut(first)),
        Routine::Binary(function) => {
            // SAFETY: see above. A second argument's cells are not the first's.
            let second = unsafe { std::slice::from_raw_parts(scratch.add(site.first * width + length), length) };
            routines::binary(lanes, *function, false, bytemuck::cast_slice_mut(first), bytemuck::cast_slice(second));
        }
    });
}
