//! Differential equations in a graph. A system is a list of its formulas, so that all analysis sees what it depends on.

use epsade_evaluation::ode::TOLERANCE;
use epsade_evaluation::tape::{Binary, Unary};

use super::graph::{Graph, Id, Node, Scalar};
use crate::error::{Result, require};
use crate::limits;

/// About how many nodes one node's slope takes.
const NODES_OF_A_SLOPE: usize = 3;
/// Differences must feel when a state passes a threshold, so the step across it must be far shorter than they are.
const TOLERANCE_AT_JUMPS: f64 = 1e-13;

#[derive(Clone, Copy)]
pub struct StateEquation<T> {
    pub initial: T,
    pub rate: T,
    /// Negative if it is to follow the state's own size.
    pub absolute_tolerance: T,
}

impl StateEquation<Scalar> {
    pub fn new(initial: Scalar, rate: Scalar) -> Self {
        Self { initial, rate, absolute_tolerance: Scalar::Known(-1.0) }
    }
}

pub struct Dynamics {
    pub first_time: Id,
    pub tolerance: Id,
    pub states: Vec<StateEquation<Id>>,
}

/// What a [`Node::State`] reads: a state, or its slope by a variable.
#[derive(Clone, Copy)]
pub struct Component {
    pub state: usize,
    pub variable: Option<u32>,
}

impl Component {
    pub fn of(code: u32) -> Self {
        let states = limits::STATES as u32;
        Self { state: (code % states) as usize, variable: (code / states).checked_sub(1) }
    }

    pub fn code(self) -> u32 {
        self.state as u32 + limits::STATES as u32 * self.variable.map_or(0, |own| own + 1)
    }
}

impl Graph {
    pub fn present_time(&mut self) -> Scalar {
        self.has_states = true;
        self.insert(Node::Present(0))
    }

    pub fn present_value(&mut self, component: usize) -> Scalar {
        self.has_states = true;
        self.insert(Node::Present(1 + component as u32))
    }

    pub fn system(
        &mut self,
        first_time: Scalar,
        tolerance: Option<f64>,
        states: &[StateEquation<Scalar>],
    ) -> Result<Id> {
        require!(
            (1..=limits::STATES).contains(&states.len()),
            "there are {} states, and the limit is {}",
            states.len(),
            limits::STATES
        );
        let rates: Vec<_> = states.iter().map(|own| self.id(own.rate)).collect();
        let usual = if self.jumps_with_a_state(&rates) { TOLERANCE_AT_JUMPS } else { TOLERANCE };
        let header = [first_time, Scalar::Known(tolerance.unwrap_or(usual))];
        let parts = states.iter().flat_map(|own| [own.initial, own.rate, own.absolute_tolerance]);
        let items: Vec<_> = header.into_iter().chain(parts).map(|own| self.id(own)).collect();
        require!(
            items.iter().all(|&id| self.rows[id as usize] == 0),
            "a state's formulas must be single numbers, not one for each row of data"
        );
        require!(
            !self.varies[items[0] as usize],
            "the first time of differential equations cannot depend on a variable"
        );
        require!(
            !items[2..].iter().step_by(3).any(|&id| self.is_momentary(id)),
            "an initial value cannot depend on the time or on a state"
        );
        require!(
            !self.reads(&items, |node| matches!(node, Node::Fold(..))),
            "a state's formulas cannot use a state at another time, or a long sum over data; give repeated doses as short pulses in the rate"
        );
        let is_comparison = |id: &&Id| {
            matches!(self.nodes[**id as usize], Node::Binary(Binary::Less | Binary::AtMost, ..))
        };
        let switches = self.reached(&items, |_, _| true).iter().filter(is_comparison).count();
        require!(
            switches <= limits::SWITCHES,
            "the rates have {switches} conditions and knots, and the limit is {}",
            limits::SWITCHES
        );
        let pair = |rest: Id, &item: &Id| {
            let pair = self.insert(Node::Pair(item, rest));
            self.id(pair)
        };
        let system = items.iter().rev().skip(1).fold(items[items.len() - 1], pair);
        require!(
            self.has_room_for_slopes(system, 0),
            "the rates are past the limit of {}",
            self.limit()
        );
        self.has_states = true;
        // No sum within it may become a loop again.
        let within = self.reached(&[system], |_, _| true);
        self.unrolled_sums.retain(|[sum, _]| within.binary_search(sum).is_err());
        Ok(system)
    }

    pub(super) fn dynamics(&self, system: Id) -> Dynamics {
        let (mut items, mut rest) = (Vec::new(), system);
        while let Node::Pair(item, further) = self.nodes[rest as usize] {
            items.push(item);
            rest = further;
        }
        items.push(rest);
        let state = |own: &[Id]| StateEquation {
            initial: own[0],
            rate: own[1],
            absolute_tolerance: own[2],
        };
        Dynamics {
            first_time: items[0],
            tolerance: items[1],
            states: items[2..].chunks(3).map(state).collect(),
        }
    }

    /// A state at a time that no variable changes, or at one for each row.
    pub fn state_at(&mut self, system: Id, state: usize, time: Scalar) -> Result<Scalar> {
        let id = self.id(time);
        require!(
            !self.varies[id as usize] && !self.reads(&[id], Node::is_source),
            "a state is read at a time that no variable changes"
        );
        let first = self.constant(self.dynamics(system).first_time).unwrap_or(f64::NAN);
        if let Some(times) = self.numbers(time) {
            let early =
                (0..self.rows_of(time).max(1)).map(|row| times.at(row)).find(|&own| own < first);
            require!(
                early.is_none(),
                "the states begin at time {first}, and have no value at {}",
                early.unwrap_or(first)
            );
        }
        let component = Component { state, variable: None }.code();
        if self.rows_of(time) > 0 {
            return Ok(self.insert(Node::State { system, time: id, component }));
        }
        let row = self.column([if let Scalar::Known(time) = time { time } else { 1.0 }].into());
        let row = self.id(row);
        let time = if let Scalar::Known(_) = time { row } else { self.in_rows_of(row, time) };
        let only = self.insert(Node::State { system, time, component });
        Ok(self.fold(Binary::Add, only))
    }

    /// In order, the variables that enter a system.
    pub fn variables_of(&self, system: Id) -> Vec<Id> {
        let mut nodes = self.reached(&[system], |id, _| self.varies[id as usize]);
        nodes.retain(|&id| matches!(self.nodes[id as usize], Node::Variable(_)));
        nodes
    }

    /// Whether a rate may jump at some value of a state. Sensitivities would miss that.
    pub fn jumps_with_a_state(&self, rates: &[Id]) -> bool {
        let mut has_state = std::collections::HashSet::new();
        self.reached(rates, |id, _| self.varies[id as usize]).into_iter().any(|id| {
            let node = self.nodes[id as usize];
            let follows = matches!(node, Node::Present(1..))
                || node.operands().any(|own| has_state.contains(&own));
            has_state.extend(follows.then_some(id));
            follows
                && matches!(
                    node,
                    Node::Binary(Binary::Less | Binary::AtMost | Binary::Fmod, ..)
                        | Node::Unary(Unary::Floor | Unary::Ceil | Unary::Round, _)
                )
        })
    }

    /// For a system's Jacobian, and for its sensitivities to so many variables.
    pub fn has_room_for_slopes(&self, system: Id, variables: usize) -> bool {
        let nodes = self.reached(&[system], |id, _| self.varies[id as usize]).len();
        let slopes =
            self.dynamics(system).states.len() + 2 + (1 + 2 * NODES_OF_A_SLOPE) * variables;
        self.nodes.len() + NODES_OF_A_SLOPE * nodes * slopes < limits::OPERATIONS
    }

    /// The relative error of its values, where that is more than rounding.
    pub fn integration_error(&self, root: Id) -> f64 {
        let of_node = |&id: &Id| match self.nodes[id as usize] {
            Node::State { system, .. } => self.constant(self.dynamics(system).tolerance),
            _ => None,
        };
        let nodes = if self.has_states { self.reached(&[root], |_, _| true) } else { Vec::new() };
        nodes.iter().filter_map(of_node).fold(0.0, f64::max)
    }

    /// The values of single numbers in a rate that no variable enters, at a time and the states after it.
    pub fn present_values(&self, roots: &[Id], present: &[f64]) -> Vec<f64> {
        let mut values = std::collections::HashMap::new();
        for id in self.reached(roots, |_, _| true) {
            let of = |operand: Id| values[&operand];
            let value = match self.nodes[id as usize] {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Present(place) => present.get(place as usize).copied().unwrap_or(f64::NAN),
                Node::Unary(function, x) => function.of(of(x)),
                Node::Binary(function, x, y) => function.of(of(x), of(y)),
                Node::Select(condition, then, otherwise) => {
                    of(if of(condition) == 0.0 { otherwise } else { then })
                }
                _ => f64::NAN,
            };
            values.insert(id, value);
        }
        roots.iter().map(|id| values[id]).collect()
    }
}
