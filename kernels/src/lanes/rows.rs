//! Moving quads between lanes and a row-major table, with one bounds check for many accesses.

use super::{Lanes, Mask, Quad, Word};

/// Three rows of `quads` quads for each lane. Every row lies inside `table`.
#[derive(Clone, Copy)]
pub struct RowPick<'a, L: Lanes> {
    lanes: L,
    table: &'a [f64],
    starts: &'a [L::Cell; 3],
    quads: usize,
}

impl<'a, L: Lanes> RowPick<'a, L> {
    /// Each lane of `starts` is the index of a row's first number.
    ///
    /// # Panics
    /// If a row does not fit in the table.
    #[inline(always)]
    pub fn new(lanes: L, table: &'a [f64], starts: &'a [L::Cell; 3], quads: usize) -> Self {
        assert!(quads <= table.len() / 4);
        // A start is in range exactly if neither it nor its distance from the last one is negative.
        let (last, mut signs) = (lanes.word((table.len() - 4 * quads) as u64), lanes.word(0));
        for start in starts {
            signs = signs | lanes.load_word(start) | (last - lanes.load_word(start));
        }
        assert!(!signs.meets(lanes.word(1 << 63)).any(), "a row lies outside the table");
        Self { lanes, table, starts, quads }
    }

    /// Quad `index` of row `row` of lane `lane` and, if there are eight, of the lane four above it.
    #[inline(always)]
    pub fn quads(&self, row: usize, lane: usize, index: usize) -> L::Real {
        assert!(index < self.quads);
        let starts: &[u64] = bytemuck::cast_slice(std::slice::from_ref(&self.starts[row]));
        let (low, high) = (&starts[lane], &starts[lane + L::WIDTH - 4]);
        // SAFETY: `low` and `high` are references, so they may be read; the reads are volatile only
        // to keep them scalar loads, which beat lane extracts. `new` checked that `quads` quads from
        // each start are within the table, `index` is below that, and both are still borrowed.
        let [low, high] = unsafe {
            let column = self.table.as_ptr().add(4 * index);
            let low = column.add(std::ptr::read_volatile(low) as usize);
            let high = match L::WIDTH {
                4 => low,
                _ => column.add(std::ptr::read_volatile(high) as usize),
            };
            [low.cast::<Quad>().read_unaligned(), high.cast::<Quad>().read_unaligned()]
        };
        self.lanes.join_quads(&low, &high)
    }

    /// A whole vector of row `row` of lane `lane`, from quad `index` on.
    #[inline(always)]
    pub fn vector(&self, row: usize, lane: usize, index: usize) -> L::Real {
        assert!(index < self.quads && L::WIDTH / 4 <= self.quads - index);
        let start = &bytemuck::cast_slice::<_, u64>(std::slice::from_ref(&self.starts[row]))[lane];
        // SAFETY: as in `quads`; the assertion keeps a cell's worth of numbers inside the row, and
        // any bits make a cell.
        let cell = unsafe {
            let first =
                self.table.as_ptr().add(4 * index).add(std::ptr::read_volatile(start) as usize);
            first.cast::<L::Cell>().read_unaligned()
        };
        self.lanes.load(&cell)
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
        let vectors = self.lanes.transpose_quads(columns);
        for lane in 0..L::WIDTH {
            let quad = self.lanes.split_quads(vectors[lane % 4])[lane / 4];
            // SAFETY: `lane < WIDTH` and `index < quads`, and `rows` holds `WIDTH * quads` or more.
            *unsafe { self.rows.get_unchecked_mut(lane * self.quads + index) } = quad;
        }
    }
}
