//! A file's formulas that no method reads: its definitions, and the bounds and starts that follow parameters.

use epsade_kernels::scratch::SpareNumbers;

use super::analysis::{Analysis, Order};
use super::formula::{Graph, Id};
use super::variable::Limit;

#[derive(Default)]
pub struct Auxiliary {
    pub definition_names: Vec<String>,
    definitions: Option<Analysis>,
    /// What each of `limit_formulas` gives, and for which variable.
    pub limits: Vec<(usize, Limit)>,
    limit_formulas: Option<Analysis>,
}

impl Auxiliary {
    /// `inputs` counts the variables and a program's outputs.
    pub(super) fn new(
        graph: &Graph,
        [inputs, parameters]: [usize; 2],
        definitions: Vec<(String, Id)>,
        limits: Vec<((usize, Limit), Id)>,
    ) -> Self {
        let analysis = |outputs: Vec<Id>| {
            (!outputs.is_empty()).then(|| Analysis::new(graph, &outputs, inputs, parameters))
        };
        let (definition_names, definitions) = definitions.into_iter().unzip();
        let (limits, limit_formulas) = limits.into_iter().unzip();
        Self {
            definition_names,
            definitions: analysis(definitions),
            limits,
            limit_formulas: analysis(limit_formulas),
        }
    }

    pub fn definitions_at(&self, inputs: &[f64], parameters: &[f64]) -> SpareNumbers {
        values(self.definitions.as_ref(), inputs, parameters)
    }

    pub fn limits_at(&self, parameters: &[f64]) -> SpareNumbers {
        values(self.limit_formulas.as_ref(), &[], parameters)
    }
}

/// Inputs that are not given are NaN.
fn values(formulas: Option<&Analysis>, inputs: &[f64], parameters: &[f64]) -> SpareNumbers {
    let compiled = formulas.and_then(|formulas| formulas.derivatives(Order::Values));
    compiled.map_or_else(SpareNumbers::take, |compiled| {
        let mut inputs = SpareNumbers::of(inputs);
        inputs.resize(compiled.inputs, f64::NAN);
        compiled.with_parameters_at(&inputs, parameters)
    })
}
