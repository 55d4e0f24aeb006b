//! A system's tapes in lanes. They share one record for each vector.

use std::sync::Arc;

use bytemuck::Zeroable;
use epsade_kernels::evaluate::{Constants, Evaluate};
use epsade_kernels::lanes::Backend;

use super::pack::{Pack, lane};
use super::system::OdeSystem;
use crate::runner::{SharedTape, TapeRunner};
use crate::tape::TapeLayout;

#[derive(Clone, Copy)]
pub enum Equation {
    Rates,
    Jacobian,
    Coupling,
    Switch,
}

pub struct Equations<P: Pack> {
    pack: P,
    tapes: [(Arc<SharedTape>, Option<TapeRunner>); 4],
    records: Vec<P::Part>,
    stride: usize,
    first_direction: usize,
    first_invariant: usize,
    first_output: usize,
    spare: P::Cell,
    registers: Vec<f64>,
}

impl<P: Pack> Equations<P> {
    pub fn new(pack: P, system: &OdeSystem, backend: Option<Backend>) -> Self {
        let OdeSystem { rates, jacobian, coupling, switch, .. } = system;
        let first_output = rates.tape.inputs;
        let stride = first_output + jacobian.tape.outputs;
        let runner = |tape: &Arc<SharedTape>| {
            let layout = TapeLayout { stride, first_output, ..TapeLayout::default() };
            (tape.clone(), backend.map(|backend| TapeRunner::new(tape, layout, backend)))
        };
        Self {
            pack,
            tapes: [rates, jacobian, coupling, switch.as_ref().unwrap_or(rates)].map(runner),
            records: vec![Zeroable::zeroed(); stride * P::VECTORS],
            stride,
            first_direction: 1 + system.components,
            first_invariant: 1 + system.components + system.states,
            first_output,
            spare: Zeroable::zeroed(),
            registers: Vec::new(),
        }
    }

    pub fn set_invariants(&mut self, place: usize, invariants: &[f64]) {
        let width = P::WIDTH / P::VECTORS;
        let cells = &mut self.records[place / width * self.stride + self.first_invariant..];
        cells.iter_mut().zip(invariants).for_each(|(cell, &own)| *lane(cell, place % width) = own);
    }

    #[inline(always)]
    fn set(&mut self, cell: usize, value: P::Real) {
        self.pack.scatter(value, &mut self.records[cell..], self.stride);
    }

    #[inline(always)]
    pub fn set_time(&mut self, time: P::Real) {
        self.set(0, time);
    }

    #[inline(always)]
    pub fn set_component(&mut self, component: usize, value: P::Real) {
        self.set(1 + component, value);
    }

    #[inline(always)]
    pub fn set_direction(&mut self, state: usize, value: P::Real) {
        self.set(self.first_direction + state, value);
    }

    #[inline(always)]
    pub fn go_to(&mut self, time: P::Real, components: &[P::Cell]) {
        self.set_time(time);
        for (component, cell) in components.iter().enumerate() {
            self.set_component(component, self.pack.load(cell));
        }
    }

    #[inline(always)]
    pub fn output(&self, output: usize) -> P::Real {
        self.pack.gather(&self.records[self.first_output + output..], self.stride)
    }

    #[inline(always)]
    pub fn evaluate(&mut self, equation: Equation) {
        let records = bytemuck::cast_slice_mut(&mut self.records);
        match &mut self.tapes[equation as usize] {
            (_, Some(runner)) => {
                let cells = bytemuck::cast_slice(std::slice::from_ref(&self.spare));
                runner.evaluate(&Constants { cells, count: 1, group: usize::MAX }, records);
            }
            (shared, None) => {
                let (inputs, outputs) = records.split_at_mut(self.first_output);
                shared.tape.run(inputs, &[], &mut self.registers, outputs);
            }
        }
    }
}

/// One step that is tried in every lane.
pub struct StepTrial<'a, P: Pack> {
    pub time: P::Real,
    pub step: P::Real,
    /// Rates are taken between these times, which keep clear of a switch at either end.
    pub window: [P::Real; 2],
    pub values: &'a [P::Cell],
    /// It fills in these two, the second for the states alone.
    pub next: &'a mut [P::Cell],
    pub errors: &'a mut [P::Cell],
}

impl<P: Pack> StepTrial<'_, P> {
    #[inline(always)]
    pub fn time_at(&self, share: f64) -> P::Real {
        use epsade_kernels::lanes::Real;
        (self.time + self.step * share).lesser(self.window[1]).greater(self.window[0])
    }
}
