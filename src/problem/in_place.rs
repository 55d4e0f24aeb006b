//! Giving a problem other numbers in its own storage. Nothing is compiled again, and nothing allocated
//! once no clone shares that storage.

use std::ops::Range;
use std::sync::Arc;

use super::{Data, Limit, Problem, Source};
use crate::error::Result;

impl Problem {
    /// Replaces the numbers of one of its file's lists. The first call compiles the formulas so that they read the
    /// list as parameters, such as `y[1]`. Later ones compile nothing while its length stays.
    ///
    /// After an error the problem is as it was.
    pub fn set_data(&mut self, name: &str, values: &[f64]) -> Result<()> {
        let is_sound = values.iter().all(|value| value.is_finite());
        let places = self.elements_of(name).filter(|own| is_sound && own.len() == values.len());
        if let Some(places) = places.filter(|own| self.can_assign(own.clone())) {
            let mut changed = self.clone();
            if changed.assign(|parameters| parameters[places].copy_from_slice(values)).is_ok() {
                *self = changed;
                return Ok(());
            }
        }
        *self = self.with_open_lists(&[(name, Data::list(values))])?;
        Ok(())
    }

    /// Where the elements of an array are among the parameters, if they are.
    pub(crate) fn elements_of(&self, array: &str) -> Option<Range<usize>> {
        let names = &self.shape.parameters;
        let is_own =
            |name: &String| name.strip_prefix(array).is_some_and(|rest| rest.starts_with('['));
        let first = names.iter().position(is_own)?;
        Some(first..first + names[first..].partition_point(is_own))
    }

    /// Whether these parameters can change under the same tapes.
    pub(crate) fn can_assign(&self, mut parameters: impl Iterator<Item = usize>) -> bool {
        let file = self.shape.file.as_ref().filter(|file| !file.structural.is_empty());
        self.functions().is_none()
            && file.is_none_or(|file| !parameters.any(|own| file.is_structural(own)))
    }

    /// Lets `write` change parameters that [`Self::can_assign`]. The bounds and starts are then the problem's own again.
    /// After an error it must be assigned anew.
    pub(crate) fn assign(&mut self, write: impl FnOnce(&mut [f64])) -> Result<()> {
        let _mode = epsade_kernels::float_mode::standard();
        write(Arc::make_mut(&mut self.parameters));
        if let Source::Formulas(program) = &self.shape.source {
            program.write_constants(&self.parameters, Arc::make_mut(&mut self.constants));
        }
        if !self.has_its_shapes_limits() {
            Arc::make_mut(&mut self.space).take_limits(&self.shape.space);
        }
        self.follow_own_limits()
    }

    pub(crate) fn has_its_shapes_limits(&self) -> bool {
        Arc::ptr_eq(&self.space, &self.shape.space)
    }

    /// Takes the bounds and starts that its file's formulas give at its parameters.
    pub(super) fn follow_own_limits(&mut self) -> Result<()> {
        let auxiliary = &self.shape.auxiliary;
        if auxiliary.limits.is_empty() {
            return Ok(());
        }
        let values = auxiliary.limits_at(&self.parameters);
        let moves = auxiliary.limits.iter().zip(values.iter());
        Arc::make_mut(&mut self.space)
            .move_limits(moves.map(|(&(variable, limit), &value)| (variable, limit, value)))
    }

    pub(crate) fn move_limits(
        &mut self,
        moves: impl Iterator<Item = (usize, Limit, f64)> + Clone,
    ) -> Result<()> {
        match moves.clone().next() {
            Some(_) => Arc::make_mut(&mut self.space).move_limits(moves),
            None => Ok(()),
        }
    }

    /// Becomes equal to another of the same shape, and shares none of its storage.
    pub(crate) fn take_numbers(&mut self, other: &Self) {
        Arc::make_mut(&mut self.parameters).copy_from_slice(&other.parameters);
        Arc::make_mut(&mut self.constants).copy_from_slice(&other.constants);
        if !Arc::ptr_eq(&self.space, &other.space) {
            Arc::make_mut(&mut self.space).take_limits(&other.space);
        }
    }
}
