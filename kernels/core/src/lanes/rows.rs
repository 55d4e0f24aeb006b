//! Reaching each lane's rows in a table, with one bounds check for many accesses.

use super::{Halves, Lanes, Mask, Quad, Word, in_both_halves};

/// Three rows of `length` numbers for each lane. Every row lies inside `table`.
#[derive(Clone, Copy)]
pub struct RowPick<'a, L: Lanes> {
    table: &'a [f64],
    starts: &'a [L::Cell; 3],
    half: usize,
    length: usize,
}

impl<'a, L: Lanes> RowPick<'a, L> {
    /// Each half of each lane of `starts` is the index of a row's first number. `half` chooses the
    /// low ones, 0, or the high ones.
    ///
    /// # Panics
    /// If a row of either half does not fit in the table.
    #[inline(always)]
    pub fn new(
        lanes: L,
        table: &'a [f64],
        starts: &'a [L::Cell; 3],
        half: usize,
        length: usize,
    ) -> Self {
        let last = table.len().checked_sub(length).expect("the table holds a row") as u32;
        let last = lanes.word(in_both_halves(last));
        let mut greatest = last;
        unrolled!(row in 3 => {
            greatest = greatest.greater_halves(lanes.load_word(&starts[row]));
        });
        assert!(greatest.equals(last).all(), "a row lies outside the table");
        Self { table, starts, half: (half & 1) ^ usize::from(cfg!(target_endian = "big")), length }
    }

    /// One vector's worth of a row, from this quad on. Small enough to be inlined unforced, and so
    /// simplified once instead of at each of its many calls.
    #[inline]
    pub fn part<W: Lanes>(&self, row: usize, lane: usize, quad: usize) -> W::Cell {
        let numbers = &self.row(row, lane)[4 * quad..][..W::WIDTH];
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(numbers))
    }

    #[inline(always)]
    fn row(&self, row: usize, lane: usize) -> &'a [f64] {
        let starts: &[[u32; 2]] = bytemuck::cast_slice(std::slice::from_ref(&self.starts[row]));
        let start = &starts[lane][self.half];
        // SAFETY: `start` is a reference, so it may be read; the read is volatile only to keep it a
        // scalar load, which beats a lane extract. `new` checked that `length` numbers from each
        // start are within the table, and both are still borrowed.
        unsafe {
            let start = std::ptr::read_volatile(start) as usize;
            self.table.get_unchecked(start..start + self.length)
        }
    }
}

/// One row for each lane, all of one length.
pub struct RowBlock<'a, L> {
    lanes: L,
    rows: &'a mut [Quad],
    quads: usize,
}

impl<'a, L: Lanes> RowBlock<'a, L> {
    #[inline(always)]
    pub fn new(lanes: L, rows: &'a mut [Quad]) -> Self {
        Self { lanes, quads: rows.len() / L::WIDTH, rows }
    }

    /// Transposes four columns into quad `index` of every row.
    #[inline(always)]
    pub fn write(&mut self, index: usize, columns: [L::Real; 4]) {
        assert!(index < self.quads);
        let quads = self.lanes.rows_of(columns);
        unrolled!(lane in L::WIDTH => {
            // SAFETY: `lane < WIDTH` and `index < quads`, and `rows` holds `WIDTH * quads` or more.
            *unsafe { self.rows.get_unchecked_mut(lane * self.quads + index) } = quads[lane];
        });
    }
}
