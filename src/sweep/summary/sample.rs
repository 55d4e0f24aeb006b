//! A group's objectives. A large sample goes to a scratch file, so a sweep's memory stays flat while
//! its median stays exact.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

const KEPT_IN_MEMORY: usize = 8192;

#[derive(Default)]
pub struct Sample {
    pub count: u64,
    /// The running mean and sum of squared deviations, by Welford's method.
    pub mean: f64,
    squares: f64,
    pub least: f64,
    pub most: f64,
    recent: Vec<f64>,
    /// The file and how many numbers it holds.
    spilled: Option<Box<(File, u64)>>,
}

impl Sample {
    pub fn push(&mut self, value: f64) {
        self.count += 1;
        let deviation = value - self.mean;
        self.mean += deviation / self.count as f64;
        self.squares += deviation * (value - self.mean);
        (self.least, self.most) = if self.count == 1 {
            (value, value)
        } else {
            (self.least.min(value), self.most.max(value))
        };
        self.recent.push(value);
        // Without room on disk the numbers simply stay in memory.
        if self.recent.len().is_multiple_of(KEPT_IN_MEMORY) && self.spill().is_ok() {
            self.recent.clear();
        }
    }

    fn spill(&mut self) -> io::Result<()> {
        let (file, stored) = &mut **match &mut self.spilled {
            Some(spilled) => spilled,
            none => none.insert(Box::new((tempfile::tempfile()?, 0))),
        };
        file.seek(io::SeekFrom::Start(8 * *stored))?;
        file.write_all(bytemuck::cast_slice(&self.recent))?;
        *stored += self.recent.len() as u64;
        Ok(())
    }

    /// With `n - 1` in the divisor.
    pub fn deviation(&self) -> Option<f64> {
        (self.count > 1).then(|| (self.squares / (self.count - 1) as f64).sqrt())
    }

    fn scan(&self, mut each: impl FnMut(&[f64])) -> io::Result<()> {
        if let Some((file, stored)) = self.spilled.as_deref() {
            let mut file = file;
            let mut block = vec![0.0; KEPT_IN_MEMORY];
            file.rewind()?;
            for _ in 0..stored / KEPT_IN_MEMORY as u64 {
                file.read_exact(bytemuck::cast_slice_mut(&mut block))?;
                each(&block);
            }
        }
        each(&self.recent);
        Ok(())
    }

    pub fn sorted(&self) -> io::Result<Vec<f64>> {
        let mut values = Vec::new();
        self.scan(|block| values.extend_from_slice(block))?;
        values.sort_unstable_by(f64::total_cmp);
        Ok(values)
    }

    pub fn median(&self) -> io::Result<Option<f64>> {
        let Some(last) = self.count.checked_sub(1) else { return Ok(None) };
        let ranks = [last / 2, self.count / 2];
        let [low, high] = if self.spilled.is_some() {
            [self.select(ranks[0])?, self.select(ranks[1])?]
        } else {
            let sorted = self.sorted()?;
            ranks.map(|rank| sorted[rank as usize])
        };
        Ok(Some(f64::midpoint(low, high)))
    }

    /// The value of this rank, found 13 bits at a time from the top.
    fn select(&self, mut rank: u64) -> io::Result<f64> {
        let in_order = |bits: u64| if bits >> 63 == 1 { !bits } else { bits | 1 << 63 };
        let mut found = 0u64;
        for shift in [52, 39, 26, 13, 0] {
            let mut counts = vec![0u64; 1 << 13];
            self.scan(|block| {
                let leading = block.iter().map(|value| in_order(value.to_bits()) >> shift);
                for bits in leading.filter(|bits| bits >> 13 == found) {
                    counts[(bits & 0x1fff) as usize] += 1;
                }
            })?;
            let digit = counts
                .iter()
                .position(|&count| rank.checked_sub(count).inspect(|&rest| rank = rest).is_none());
            found = found << 13 | digit.unwrap_or(0) as u64;
        }
        Ok(f64::from_bits(if found >> 63 == 1 { found ^ 1 << 63 } else { !found }))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_median_is_exact_also_after_spilling() {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for (count, centre) in [(5, 0.0), (3 * KEPT_IN_MEMORY, -7.0), (2 * KEPT_IN_MEMORY + 1, 0.3)]
        {
            let mut sample = Sample::default();
            let mut values = Vec::new();
            for _ in 0..count {
                values.push(centre + rng.random_range(-1.0..1.0));
                sample.push(values[values.len() - 1]);
            }
            values.sort_unstable_by(f64::total_cmp);
            assert_eq!(sample.spilled.is_some(), count > KEPT_IN_MEMORY);
            assert_eq!(
                sample.median().unwrap(),
                Some((values[(count - 1) / 2] + values[count / 2]) / 2.0)
            );
        }
    }
}
