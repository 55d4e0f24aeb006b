//! Sparse derivatives of a problem's values, compiled as the values themselves are.

use std::ops::Range;
use std::sync::Arc;

use epsade_evaluation::program::Program;
use epsade_evaluation::tape::TapeLayout;
use epsade_kernels::evaluate::Evaluate;
use epsade_kernels::lanes::Backend;
use epsade_kernels::scratch::SpareNumbers;
use serde::{Deserialize, Serialize};

use super::dependencies::Dependencies;
use super::reverse::{Curvature, Differentiator};
use super::squares::squares;
use crate::problem::formula::{Graph, Id, Node, Scalar, compile, is_zero};

/// Each ends with the values themselves.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Order {
    /// No derivatives, but the values with no variable put on its grid.
    Values,
    /// The Jacobian.
    First,
    /// The Jacobian, then the Hessian of a weighted sum of the values. The weights follow the
    /// variables as inputs.
    Second,
    /// The Jacobian, then the Hessian that a sum of squares would have if its residuals were linear.
    GaussNewton,
}

/// Where a matrix with a row for each value, the objective's first, has entries.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Sparsity {
    /// Where each row's entries end.
    pub ends: Vec<u32>,
    pub variables: Vec<u32>,
}

impl Sparsity {
    #[inline]
    pub fn row(&self, row: usize) -> Range<usize> {
        row.checked_sub(1).map_or(0, |before| self.ends[before] as usize)..self.ends[row] as usize
    }

    /// Each entry of a row: its variable and its number.
    #[inline]
    pub fn entries<'a>(
        &'a self,
        row: usize,
        numbers: &'a [f64],
    ) -> impl Iterator<Item = (usize, f64)> + Clone {
        let places = self.row(row);
        let variables = self.variables[places.clone()].iter().map(|&variable| variable as usize);
        variables.zip(numbers[places].iter().copied())
    }
}

pub struct Derivatives {
    pub jacobian: Sparsity,
    /// The two variables of each entry of the Hessian, in one triangle.
    pub hessian: Vec<[u32; 2]>,
    /// Whether each value is linear in the variables.
    pub is_linear: Vec<bool>,
    pub inputs: usize,
    pub(super) program: Arc<Program>,
    /// All the entries, right where they are constant.
    pub(super) constants: Vec<f64>,
    /// The entry that each of the program's outputs is.
    pub(super) places: Vec<u32>,
}

impl Derivatives {
    pub(super) fn new(
        graph: &Graph,
        outputs: &[Id],
        [variables, parameters]: [usize; 2],
        formulas: &Dependencies,
        order: Order,
    ) -> Option<Self> {
        if order == Order::Values {
            let values: Vec<_> = outputs.iter().map(|&id| graph.scalar(id)).collect();
            return Some(Self::compiled(graph, &values, variables, parameters));
        }
        let squares = match order {
            Order::GaussNewton => Some(squares(graph, &formulas.varies, outputs[0])?),
            _ => None,
        };
        let variable = |id: Id| match graph.nodes[id as usize] {
            Node::Variable(index) => index,
            _ => unreachable!("sweeps end at variables"),
        };
        let mut differentiator = Differentiator::new(graph, &formulas.varies);
        let mut jacobian = Sparsity::default();
        let mut entries = Vec::new();
        let mut is_linear = Vec::new();
        for ((nodes, &root), has_jumps) in
            formulas.nodes.iter().zip(outputs).zip(&formulas.has_jumps)
        {
            let weight = [(root, Scalar::Known(1.0))];
            let slopes = differentiator.by_variables(nodes, &weight, Curvature::None)?.first;
            let first = entries.len();
            for (id, slope) in slopes.into_iter().filter(|&(_, slope)| !is_zero(slope)) {
                jacobian.variables.push(variable(id));
                entries.push(slope);
            }
            jacobian.ends.push(entries.len() as u32);
            let varies = |slope: &Scalar| matches!(slope, Scalar::Node(id) if differentiator.graph.varies[*id as usize]);
            is_linear.push(!entries[first..].iter().any(varies) && !has_jumps);
        }

        let mut inputs = variables;
        let second = if let Some(squares) = &squares {
            let weight = [(outputs[0], Scalar::Known(1.0))];
            differentiator
                .by_variables(&formulas.nodes[0], &weight, Curvature::Only(squares))?
                .second
        } else if order == Order::Second {
            inputs += outputs.len();
            let mut nodes = Vec::new();
            let mut weights = Vec::new();
            for output in (0..outputs.len()).filter(|&output| !is_linear[output]) {
                let weight =
                    differentiator.graph.insert(Node::Variable((variables + output) as u32));
                weights.push((outputs[output], weight));
                nodes.extend_from_slice(&formulas.nodes[output]);
            }
            nodes.sort_unstable();
            nodes.dedup();
            differentiator.by_variables(&nodes, &weights, Curvature::All)?.second
        } else {
            Default::default()
        };
        entries.extend(second.values());
        entries.extend(outputs.iter().map(|&id| graph.scalar(id)));
        Some(Self {
            jacobian,
            hessian: second.keys().map(|ids| ids.map(variable)).collect(),
            is_linear,
            ..Self::compiled(&differentiator.graph, &entries, inputs, parameters)
        })
    }

    fn compiled(graph: &Graph, entries: &[Scalar], inputs: usize, parameters: usize) -> Self {
        let mut constants = vec![0.0; entries.len()];
        let mut places = Vec::new();
        let mut outputs = Vec::new();
        for (place, &entry) in entries.iter().enumerate() {
            match entry {
                Scalar::Known(number) => constants[place] = number,
                Scalar::Node(id) => {
                    places.push(place as u32);
                    outputs.push(id);
                }
            }
        }
        Self {
            jacobian: Sparsity::default(),
            hessian: Vec::new(),
            is_linear: Vec::new(),
            inputs,
            program: compile(graph, inputs, parameters, &outputs).into(),
            constants,
            places,
        }
    }

    pub fn first_value(&self) -> usize {
        self.jacobian.variables.len() + self.hessian.len()
    }

    /// What the program reads besides its inputs.
    pub fn constants(&self, parameters: &[f64]) -> Vec<f64> {
        self.program.constants(parameters)
    }

    /// [`Self::constants`], into a list of their length.
    pub fn write_constants(&self, parameters: &[f64], constants: &mut [f64]) {
        self.program.write_constants(parameters, constants);
    }

    /// One point's entries, in plain scalar code. `constants` come from [`Self::constants`].
    pub fn at(&self, inputs: &[f64], constants: &[f64]) -> SpareNumbers {
        let mut outputs = SpareNumbers::zeros(self.places.len());
        self.program.evaluate_point(inputs, constants, &mut SpareNumbers::take(), &mut outputs);
        let mut entries = SpareNumbers::of(&self.constants);
        for (&place, &output) in self.places.iter().zip(outputs.iter()) {
            entries[place as usize] = output;
        }
        entries
    }

    /// [`Self::at`], from the parameters themselves.
    pub fn with_parameters_at(&self, inputs: &[f64], parameters: &[f64]) -> SpareNumbers {
        let mut constants = SpareNumbers::zeros(self.program.constant_count());
        self.write_constants(parameters, &mut constants);
        self.at(inputs, &constants)
    }

    /// The cells of the inputs, of an unused score, and of the program's outputs.
    pub fn record_length(&self) -> usize {
        self.inputs + 2 + self.places.len()
    }

    pub(super) fn layout(&self) -> TapeLayout {
        let first_output = self.inputs + 2;
        TapeLayout { stride: self.record_length(), first_output, ..TapeLayout::default() }
    }

    /// Code for a point in each lane, its record with the constant entries appended, and each entry's cell.
    pub fn in_records(&self, backend: Backend) -> (Box<dyn Evaluate>, Vec<f64>, Vec<u32>) {
        let mut record = vec![0.0; self.record_length()];
        let mut cells = vec![None; self.len()];
        for (&place, cell) in self.places.iter().zip(self.inputs as u32 + 2..) {
            cells[place as usize] = Some(cell);
        }
        let cell_of = |(cell, &constant): (Option<u32>, &f64)| {
            cell.unwrap_or_else(|| {
                record.push(constant);
                record.len() as u32 - 1
            })
        };
        let cells = cells.into_iter().zip(&self.constants).map(cell_of).collect();
        let evaluator = self.program.evaluator_of_records(backend, self.layout(), self.inputs);
        (evaluator, record, cells)
    }

    /// How many numbers one point has.
    pub fn len(&self) -> usize {
        self.constants.len()
    }

    pub fn points_in(&self, inputs: &[f64]) -> usize {
        inputs.len() / self.inputs
    }

    /// About how many instructions they take.
    pub fn work(&self) -> usize {
        self.program.work() + self.inputs + self.len()
    }
}
