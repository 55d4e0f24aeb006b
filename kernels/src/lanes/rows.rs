//! Reading one row for each lane from a row-major table, with one bounds check for them all.

use super::{Lanes, Mask, Quad, Word};

/// One row of `length` quads for each lane. Every row lies inside `table`.
#[derive(Clone, Copy)]
pub struct RowPick<'a, L: Lanes> {
    lanes: L,
    table: &'a [Quad],
    starts: &'a L::Cell,
    length: usize,
}

impl<'a, L: Lanes> RowPick<'a, L> {
    /// The low 32 bits of each lane of `starts` index the first quad of that lane's row.
    ///
    /// # Panics
    /// If a row does not fit in the table.
    #[inline(always)]
    pub fn new(lanes: L, table: &'a [Quad], starts: &'a L::Cell, length: usize) -> Self {
        let last_start = table.len().checked_sub(length).expect("the table holds a row");
        let start = lanes.load_word(starts) & lanes.word(u32::MAX.into());
        assert!(!lanes.word(last_start as u64).less(start).any(), "a row lies outside the table");
        Self { lanes, table, starts, length }
    }

    /// Quad `index` of every row, as [`Lanes::transpose_quads`] takes them.
    #[inline(always)]
    pub fn quads(&self, index: usize) -> [L::Real; 4] {
        assert!(index < self.length);
        [self.pair(0, index), self.pair(1, index), self.pair(2, index), self.pair(3, index)]
    }

    #[inline(always)]
    fn pair(&self, lane: usize, index: usize) -> L::Real {
        let starts: &[u64] = bytemuck::cast_slice(std::slice::from_ref(self.starts));
        let (low, high) = (&starts[lane], &starts[lane + L::WIDTH - 4]);
        // SAFETY: `low` and `high` are references, so they may be read; the reads are volatile only
        // to keep them scalar loads, which beat lane extracts. `new` checked that each start plus
        // `length` is within the table, `quads` that `index < length`, and both are still borrowed.
        unsafe {
            let column = self.table.as_ptr().add(index);
            let low = column.add(std::ptr::read_volatile(low) as u32 as usize);
            let high = match L::WIDTH {
                4 => low,
                _ => column.add(std::ptr::read_volatile(high) as u32 as usize),
            };
            self.lanes.join_quads(&*low, &*high)
        }
    }
}
