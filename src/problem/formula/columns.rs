//! Columns of data in a graph.

use std::collections::HashMap;
use std::sync::Arc;

use crate::limits;

/// Each distinct column once.
#[derive(Clone, Default)]
pub struct Columns {
    values: Vec<Arc<[f64]>>,
    by_digest: HashMap<u64, Vec<u32>>,
    numbers: usize,
}

impl Columns {
    pub fn get(&self, index: u32) -> &Arc<[f64]> {
        &self.values[index as usize]
    }

    pub fn all(&self) -> &[Arc<[f64]>] {
        &self.values
    }

    pub fn is_full(&self) -> bool {
        self.numbers > limits::COLUMN_NUMBERS
    }

    /// These columns at their places, and the others empty.
    pub fn only(&self, kept: &[u32]) -> Self {
        let mut values = vec![Arc::default(); self.values.len()];
        for &index in kept {
            values[index as usize] = self.get(index).clone();
        }
        Self { values, ..Self::default() }
    }

    pub fn intern(&mut self, column: Arc<[f64]>) -> u32 {
        let mix = |digest: u64, value: &f64| {
            (digest.rotate_left(29) ^ value.to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let like = self.by_digest.entry(column.iter().fold(1, mix)).or_default();
        let bytes: &[u8] = bytemuck::cast_slice(&column);
        if let Some(&index) = like
            .iter()
            .find(|&&index| bytemuck::cast_slice::<_, u8>(&self.values[index as usize]) == bytes)
        {
            return index;
        }
        like.push(self.values.len() as u32);
        self.numbers += column.len();
        self.values.push(column);
        self.values.len() as u32 - 1
    }
}

/// A number or a column, read by row.
#[derive(Clone)]
pub enum Numbers {
    One(f64),
    Column(Arc<[f64]>),
}

impl Numbers {
    #[inline]
    pub fn at(&self, row: usize) -> f64 {
        match self {
            Self::One(value) => *value,
            Self::Column(values) => values[row],
        }
    }
}
