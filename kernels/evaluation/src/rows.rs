//! Arithmetic on the columns of a fit, whose rows fill the lanes.
//!
//! Every sum has eight parts, which take the rows in turn and are added in one order. So no bit depends on
//! the width. A column's length is a multiple of eight. With no back end, the code is plain scalar.

use epsade_kernels::dispatch;
use epsade_kernels::lanes::{Backend, Lanes};

pub const PARTS: usize = 8;
type Parts = [f64; PARTS];

macro_rules! in_lanes {
    ($backend:expr, $work:expr) => {
        match $backend {
            Some(backend) => dispatch!(backend, lanes => lanes.vectorize(#[inline(always)] || $work)),
            None => $work,
        }
    };
}

/// Columns one after another, of which the first `rows` count.
#[derive(Clone, Copy)]
pub struct ColumnBlock<'a> {
    pub numbers: &'a [f64],
    pub stride: usize,
    pub rows: usize,
}

impl<'a> ColumnBlock<'a> {
    #[inline(always)]
    pub fn column(self, index: usize) -> &'a [f64] {
        &self.numbers[index * self.stride..][..self.rows]
    }
}

#[inline(always)]
pub(crate) fn total(parts: Parts) -> f64 {
    ((parts[0] + parts[4]) + (parts[2] + parts[6]))
        + ((parts[1] + parts[5]) + (parts[3] + parts[7]))
}

/// Several at a time, since each sum waits for its last term.
#[inline(always)]
fn dots<L: Lanes, const N: usize>(lanes: L, vector: &[f64], others: [&[f64]; N]) -> [f64; N] {
    let vector = vector.as_chunks::<PARTS>().0;
    let others = others.map(
        #[inline(always)]
        |own| &own.as_chunks::<PARTS>().0[..vector.len()],
    );
    let mut sums = [[lanes.real(0.0); 2]; N];
    for (group, own) in vector.iter().enumerate() {
        for half in 0..PARTS / L::WIDTH {
            let own = lanes.read(&own[half * L::WIDTH..]);
            for other in 0..N {
                sums[other][half] =
                    sums[other][half] + own * lanes.read(&others[other][group][half * L::WIDTH..]);
            }
        }
    }
    let mut totals = [0.0; N];
    for other in 0..N {
        let cells = [lanes.cell(sums[other][0]), lanes.cell(sums[other][1])];
        totals[other] = total(bytemuck::pod_read_unaligned(
            &bytemuck::cast_slice(&cells)[..size_of::<Parts>()],
        ));
    }
    totals
}

pub(crate) fn scalar_dot(a: &[f64], b: &[f64]) -> f64 {
    let mut parts = [0.0; PARTS];
    a.iter().zip(b).enumerate().for_each(|(row, (a, b))| parts[row % PARTS] += a * b);
    total(parts)
}

#[inline(always)]
pub(crate) fn add_dots_in<'a, L: Lanes>(
    lanes: L,
    vector: &[f64],
    column: impl Fn(usize) -> &'a [f64],
    sums: &mut [f64],
) {
    #[inline(always)]
    fn add<const N: usize>(sums: &mut [f64], dots: [f64; N]) -> usize {
        sums.iter_mut().zip(dots).for_each(|(sum, dot)| *sum += dot);
        N
    }
    let mut done = 0;
    while done < sums.len() {
        let (rest, own) = (
            &mut sums[done..],
            #[inline(always)]
            |offset| column(done + offset),
        );
        done += match rest.len() {
            1 => add(rest, dots(lanes, vector, [own(0)])),
            2 => add(rest, dots(lanes, vector, [own(0), own(1)])),
            3 => add(rest, dots(lanes, vector, [own(0), own(1), own(2)])),
            _ => add(rest, dots(lanes, vector, [own(0), own(1), own(2), own(3)])),
        };
    }
}

/// Adds to each sum the product of `vector` with a column, from the first on.
pub fn add_dots(backend: Option<Backend>, vector: &[f64], block: ColumnBlock, sums: &mut [f64]) {
    match backend {
        Some(backend) => dispatch!(backend, lanes => lanes.vectorize(
            #[inline(always)]
            || add_dots_in(lanes, vector, #[inline(always)] |index| block.column(index), sums),
        )),
        None => sums
            .iter_mut()
            .enumerate()
            .for_each(|(index, sum)| *sum += scalar_dot(vector, block.column(index))),
    }
}

pub fn dot(backend: Option<Backend>, a: &[f64], b: &[f64]) -> f64 {
    let mut sum = [0.0];
    add_dots(backend, a, ColumnBlock { numbers: b, stride: 0, rows: a.len() }, &mut sum);
    sum[0]
}

/// Adds the products of the `picked` columns to the upper triangle of a square matrix.
pub fn add_gram(backend: Option<Backend>, block: ColumnBlock, picked: &[usize], gram: &mut [f64]) {
    let size = picked.len();
    let Some(backend) = backend else {
        for (a, b) in (0..size).flat_map(|a| (a..size).map(move |b| (a, b))) {
            gram[a * size + b] += scalar_dot(block.column(picked[a]), block.column(picked[b]));
        }
        return;
    };
    dispatch!(backend, lanes => lanes.vectorize(
        #[inline(always)]
        || {
            for (row, &first) in picked.iter().enumerate() {
                let sums = &mut gram[row * size..][row..size];
                add_dots_in(lanes, block.column(first), #[inline(always)] |index| block.column(picked[row + index]), sums);
            }
        },
    ));
}

pub fn add_scaled(backend: Option<Backend>, to: &mut [f64], factor: f64, from: &[f64]) {
    in_lanes!(backend, to.iter_mut().zip(from).for_each(|(to, from)| *to += factor * from));
}

/// The records of a tape, each for as many rows as a vector has lanes.
pub struct RowRecords<'a> {
    pub numbers: &'a mut [f64],
    /// In cells.
    pub stride: usize,
}

macro_rules! by_width {
    ($backend:expr, $function:ident($($argument:expr),*)) => {
        match $backend.map_or(1, Backend::width) {
            1 => $function::<1>($($argument),*),
            4 => in_lanes!($backend, $function::<4>($($argument),*)),
            _ => in_lanes!($backend, $function::<8>($($argument),*)),
        }
    };
}

#[inline(always)]
fn put_in<const WIDTH: usize>(records: &mut RowRecords, cell: usize, column: &[f64]) {
    let cells =
        records.numbers.as_chunks_mut::<WIDTH>().0[cell..].iter_mut().step_by(records.stride);
    cells.zip(column.as_chunks::<WIDTH>().0).for_each(|(cell, own)| *cell = *own);
}

#[inline(always)]
fn take_from<const WIDTH: usize>(records: &RowRecords, cell: usize, column: &mut [f64]) {
    let cells = records.numbers.as_chunks::<WIDTH>().0[cell..].iter().step_by(records.stride);
    column.as_chunks_mut::<WIDTH>().0.iter_mut().zip(cells).for_each(|(own, cell)| *own = *cell);
}

impl RowRecords<'_> {
    pub fn put(&mut self, backend: Option<Backend>, cell: usize, column: &[f64]) {
        by_width!(backend, put_in(self, cell, column));
    }

    /// [`Self::take`] for a curve's slopes and, last, its values, which become those of weighted residuals.
    /// `data` are the rows' targets and weights.
    pub fn weigh(
        &self,
        backend: Option<Backend>,
        cells: &[usize],
        data: [&[f64]; 2],
        columns: &mut [f64],
        stride: usize,
    ) {
        by_width!(backend, weigh_from(self, cells, data, columns, stride));
    }

    pub fn take(&self, backend: Option<Backend>, cell: usize, column: &mut [f64]) {
        by_width!(backend, take_from(self, cell, column));
    }
}

/// A slope that is not finite comes of 0 times infinity where the curve is constant, as at a dose of 0, and is 0.
#[inline(always)]
pub fn weighted_slope(slope: f64, weight: f64) -> f64 {
    let weighted = slope * weight;
    if weighted.abs() < f64::INFINITY { weighted } else { 0.0 }
}

/// A row of weight 0 is never looked at.
#[inline(always)]
pub fn residual(value: f64, target: f64, weight: f64) -> f64 {
    let residual = (value - target) * weight;
    if weight == 0.0 { 0.0 } else { residual }
}

#[inline(always)]
fn weigh_from<const WIDTH: usize>(
    records: &RowRecords,
    cells: &[usize],
    [targets, weights]: [&[f64]; 2],
    columns: &mut [f64],
    stride: usize,
) {
    let [targets, weights] = [targets.as_chunks::<WIDTH>().0, weights.as_chunks::<WIDTH>().0];
    let each = records.numbers.as_chunks::<WIDTH>().0.chunks_exact(records.stride);
    for (index, &cell) in cells.iter().enumerate() {
        let column = columns[index * stride..]
            .as_chunks_mut::<WIDTH>()
            .0
            .iter_mut()
            .zip(each.clone())
            .zip(weights);
        if index + 1 < cells.len() {
            for ((own, record), weights) in column {
                let slopes = record[cell];
                *own = std::array::from_fn(
                    #[inline(always)]
                    |lane| weighted_slope(slopes[lane], weights[lane]),
                );
            }
        } else {
            for (((own, record), weights), targets) in column.zip(targets) {
                let values = record[cell];
                *own = std::array::from_fn(
                    #[inline(always)]
                    |lane| residual(values[lane], targets[lane], weights[lane]),
                );
            }
        }
    }
}
