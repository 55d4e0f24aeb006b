//! No speculation, for users' functions and for ask and tell.
//!
//! A child is released only when it is sure to be counted: its earlier donors are final, its elder
//! siblings have lost where that matters, and it fits the budget even if every undecided earlier
//! parent has all the children it may.

use epsade_kernels::population::Population;

use super::brood::{Litter, Tools};

/// Which children of one parent have been released, and which have their values: one bit for each.
#[derive(Clone, Copy, Default)]
struct Parent {
    released: u64,
    told: u64,
    is_decided: bool,
}

/// The progress of one generation, all of whose blocks have litters.
#[derive(Default)]
pub struct Exact {
    parents: Vec<Parent>,
    /// The litters that have had values since they were last judged.
    unjudged: Vec<bool>,
    outstanding: usize,
}

impl Exact {
    pub fn begin(
        &mut self,
        tools: Tools,
        population: &Population,
        litters: &mut [Litter],
        size: usize,
    ) {
        for (block, litter) in litters.iter_mut().enumerate() {
            litter.draw(tools, population, block, size);
        }
        self.parents.clear();
        self.parents.resize(size, Parent::default());
        self.unjudged.clear();
        self.unjudged.resize(litters.len(), true);
        self.outstanding = 0;
    }

    /// Marks as due every child that can now be evaluated.
    pub fn release(
        &mut self,
        tools: Tools,
        population: &mut Population,
        litters: &mut [Litter],
        budget: u64,
    ) {
        let (width, is_conditional) =
            (tools.frame.layout.width, tools.kernels.births_are_conditional());
        let (size, mut most_before) = (self.parents.len(), 0);
        for (block, litter) in litters.iter_mut().enumerate() {
            let slots = block * width..size.min((block + 1) * width);
            if std::mem::take(&mut self.unjudged[block]) {
                litter.judge(tools, population);
                for (lane, parent) in self.parents[slots.clone()].iter_mut().enumerate() {
                    if !parent.is_decided
                        && u64::from(parent.told.trailing_ones()) >= litter.preview.born[lane]
                    {
                        parent.is_decided = true;
                        litter.publish(tools, population, lane);
                    }
                }
            }
            let mut waiting = [0u64; epsade_kernels::lanes::MAX_WIDTH];
            for &(index, lane, donor) in &litter.links {
                waiting[lane] |=
                    u64::from(donor < size && !self.parents[donor].is_decided) << index;
            }
            for (lane, parent) in self.parents[slots].iter_mut().enumerate() {
                let most = if parent.is_decided {
                    litter.preview.born[lane]
                } else {
                    litter.preview.planned[lane]
                };
                let sure = if is_conditional {
                    most.min(u64::from(parent.told.trailing_ones()) + 1)
                } else {
                    most
                };
                for index in 0..sure.min(budget.saturating_sub(most_before)) {
                    if (parent.released | waiting[lane]) >> index & 1 == 0 {
                        parent.released |= 1 << index;
                        litter.due[index as usize] |= 1 << lane;
                        self.outstanding += 1;
                    }
                }
                most_before += most;
            }
        }
    }

    pub fn tell(
        &mut self,
        tools: Tools,
        litters: &mut [Litter],
        slot: usize,
        index: usize,
        values: &[f64],
    ) {
        let width = tools.frame.layout.width;
        litters[slot / width].set_values(tools, index, slot % width, values);
        self.parents[slot].told |= 1 << index;
        self.unjudged[slot / width] = true;
        self.outstanding -= 1;
    }

    /// Just after [`Self::release`], whether the generation has all its values.
    pub fn is_complete(&self) -> bool {
        self.outstanding == 0
    }
}
