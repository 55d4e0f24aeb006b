//! A graph built one named operation at a time, by the Python package's tracer.

use std::sync::Arc;

use epsade_evaluation::data_loop::LoopColumn;
use epsade_evaluation::linear_map::LinearMap;
use epsade_evaluation::sources::SourceRunner;
use epsade_evaluation::tape::{Binary, Unary};
use epsade_kernels::lanes::Backend;

use super::analysis::Analysis;
use super::formula::{Graph, Id, Node, Scalar, StateEquation, compile};
use super::{Problem, Shape, Source, Space, StatedFit, Variable, data};
use crate::error::{Result, input, require};
use crate::limits;

const UNARY: &[(&str, Unary)] = &[
    ("negative", Unary::Neg),
    ("absolute", Unary::Abs),
    ("sqrt", Unary::Sqrt),
    ("floor", Unary::Floor),
    ("ceil", Unary::Ceil),
    ("round_half_away", Unary::Round),
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("exp", Unary::Exp),
    ("log", Unary::Ln),
    ("tan", Unary::Tan),
    ("arcsin", Unary::Asin),
    ("arccos", Unary::Acos),
    ("arctan", Unary::Atan),
    ("sinh", Unary::Sinh),
    ("cosh", Unary::Cosh),
    ("tanh", Unary::Tanh),
    ("log2", Unary::Log2),
    ("log10", Unary::Log10),
    ("expm1", Unary::Expm1),
    ("cbrt", Unary::Cbrt),
    ("arcsinh", Unary::Asinh),
    ("arccosh", Unary::Acosh),
    ("arctanh", Unary::Atanh),
    ("erf", Unary::Erf),
    ("erfc", Unary::Erfc),
    ("log1p", Unary::Log1p),
    ("gammaln", Unary::LnGamma),
];

const BINARY: &[(&str, Binary)] = &[
    ("add", Binary::Add),
    ("subtract", Binary::Sub),
    ("multiply", Binary::Mul),
    ("divide", Binary::Div),
    ("power", Binary::Pow),
    ("minimum", Binary::Min),
    ("maximum", Binary::Max),
    ("arctan2", Binary::Atan2),
    ("fmod", Binary::Fmod),
    ("less", Binary::Less),
    ("less_equal", Binary::AtMost),
    ("equal", Binary::Equal),
    ("not_equal", Binary::Unequal),
    ("hypot", Binary::Hypot),
    ("logaddexp", Binary::LogAddExp),
    ("xlogy", Binary::XLogY),
    ("wofz_real", Binary::FaddeevaReal),
    ("wofz_imag", Binary::FaddeevaImaginary),
    ("soft_l1_loss", Binary::SoftL1),
    ("huber_loss", Binary::Huber),
    ("cauchy_loss", Binary::Cauchy),
    ("arctan_loss", Binary::Arctan),
    ("poisson_loss", Binary::Poisson),
];

/// Values are known by the numbers of their nodes, and operations by NumPy's names.
#[derive(Default)]
pub struct TracedGraph {
    graph: Graph,
    names: Vec<String>,
    values: Vec<f64>,
    stated_fit: Option<StatedFit>,
    known_as: Option<String>,
    /// Of the coefficients of its linear maps.
    map_digests: String,
    /// Each index that variables enter, with the length of its list.
    indices: Vec<(Id, usize)>,
}

fn named<T: Copy>(table: &[(&str, T)], name: &str) -> Result<T> {
    table
        .iter()
        .find(|(known, _)| *known == name)
        .map(|entry| entry.1)
        .ok_or_else(|| input!("there is no operation `{name}`"))
}

impl TracedGraph {
    fn finish(&mut self, value: Scalar) -> Result<Id> {
        let id = self.graph.id(value);
        require!(!self.graph.is_full(), "the trace is past the limit of {}", self.graph.limit());
        Ok(id)
    }

    fn operand(&self, id: Id) -> Result<Scalar> {
        require!((id as usize) < self.graph.nodes.len(), "node {id} is of another trace");
        Ok(self.graph.scalar(id))
    }

    /// Says that the objective is a fit. Sums then stay loops at any length.
    pub fn state_fit(&mut self, fit: StatedFit) {
        self.stated_fit = Some(fit);
        self.graph.keeps_loops = true;
    }

    /// Gives it the [`Self::fingerprint`] of another trace of the same function.
    pub fn know_as(&mut self, fingerprint: String) {
        self.known_as = Some(fingerprint);
    }

    /// The variable with this index, from 0.
    pub fn variable(&mut self, index: u32) -> Result<Id> {
        let value = self.graph.insert(Node::Variable(index));
        self.finish(value)
    }

    /// A further parameter, with its first value.
    pub fn parameter(&mut self, name: String, value: f64) -> Result<Id> {
        let node = self.graph.insert(Node::Parameter(self.names.len() as u32));
        self.names.push(name);
        self.values.push(value);
        self.finish(node)
    }

    /// Further parameters, with their first values, as one value with a row for each.
    /// They are named as in problem files: `y[1]`, or `m[1,2]`.
    pub fn parameter_column(&mut self, name: &str, shape: &[usize], values: &[f64]) -> Result<Id> {
        require!(!values.is_empty(), "a column needs a row");
        let element = |mut place: usize| {
            let mut indices = String::new();
            for size in shape.iter().skip(1).rev() {
                indices = format!(",{}{indices}", place % size + 1);
                place /= size;
            }
            format!("{name}[{}{indices}]", place + 1)
        };
        let first = self.names.len() as u32;
        self.names.extend((0..values.len()).map(element));
        self.values.extend_from_slice(values);
        let value = self.graph.parameter_column(first..self.names.len() as u32);
        self.finish(value)
    }

    /// A constant.
    pub fn number(&mut self, value: f64) -> Result<Id> {
        self.finish(Scalar::Known(value))
    }

    /// A column of data.
    pub fn column(&mut self, values: Arc<[f64]>) -> Result<Id> {
        require!(!values.is_empty(), "a column needs a row");
        let value = self.graph.column(values);
        self.finish(value)
    }

    /// Three operands are those of `voigt_profile` or of `where`.
    pub fn apply(&mut self, name: &str, operands: &[Id]) -> Result<Id> {
        let operands = operands.iter().map(|&id| self.operand(id)).collect::<Result<Vec<_>>>()?;
        require!(
            self.graph.mismatched_rows(&operands).is_none(),
            "the operands of `{name}` differ in length"
        );
        let value = match operands[..] {
            [x] => self.graph.unary(named(UNARY, name)?, x),
            [x, y] => self.graph.binary(named(BINARY, name)?, x, y),
            [x, sigma, gamma] if name == "voigt_profile" => self.graph.voigt(x, sigma, gamma),
            [condition, then, otherwise] => self.graph.select(condition, then, otherwise),
            _ => return Err(input!("`{name}` has too many operands")),
        };
        self.finish(value)
    }

    /// `name` is `add`, `multiply`, `minimum` or `maximum`.
    pub fn fold(&mut self, name: &str, id: Id) -> Result<Id> {
        let function = named(BINARY, name)?;
        require!(
            matches!(function, Binary::Add | Binary::Mul | Binary::Min | Binary::Max),
            "`{name}` is no fold"
        );
        let value = self.graph.fold(function, self.operand(id)?);
        self.finish(value)
    }

    /// A value in some of its rows. In one row it is a single number.
    pub fn take(&mut self, id: Id, rows: &[usize]) -> Result<Id> {
        let count = self.graph.rows_of(self.operand(id)?);
        require!(
            !rows.is_empty() && rows.iter().all(|&row| row < count || count == 0),
            "a row is out of range"
        );
        let value = match *rows {
            _ if count == 0 => return Ok(id),
            [row] => self.graph.element(id, row),
            _ => self.graph.take(id, rows),
        };
        self.finish(value)
    }

    /// The entry at an index from 0, which integer variables give.
    pub fn chosen(&mut self, index: Id, entries: &[Id]) -> Result<Id> {
        let entries = entries.iter().map(|&id| self.operand(id)).collect::<Result<Vec<_>>>()?;
        require!(!entries.is_empty(), "an empty array has no element to choose");
        let value = self.graph.chosen(self.operand(index)?, 0.0, &entries);
        self.indices.push((index, entries.len()));
        self.finish(value)
    }

    /// Whether [`Self::mapped`] takes it: no total of rows enters it.
    pub fn can_map(&self, id: Id) -> Result<bool> {
        self.operand(id)?;
        Ok(!self.graph.reads(&[id], |node| matches!(node, Node::Fold(..)))
            && !self.graph.is_momentary(id))
    }

    /// The product of a matrix, given row by row, with a value of so many rows; or their full convolution.
    pub fn mapped(
        &mut self,
        id: Id,
        rows: usize,
        numbers: &[f64],
        is_convolution: bool,
    ) -> Result<Id> {
        let value = self.operand(id)?;
        let has_shape = rows > 0
            && !numbers.is_empty()
            && (is_convolution || numbers.len().is_multiple_of(rows));
        require!(
            has_shape && [0, rows].contains(&self.graph.rows_of(value)) && self.can_map(id)?,
            "the map does not fit its rows"
        );
        let map = if is_convolution { LinearMap::of_convolution } else { LinearMap::of_matrix };
        self.map_digests += &data::digest_of(numbers);
        let value = self.graph.mapped(map(numbers, rows), value);
        self.finish(value)
    }

    /// Within a rate: the time for 0, and else the state with this number from 1.
    pub fn present(&mut self, place: usize) -> Result<Id> {
        require!(
            place <= limits::STATES,
            "there are more than {} states, which is the limit",
            limits::STATES
        );
        let graph = &mut self.graph;
        let value = match place.checked_sub(1) {
            Some(state) => graph.present_value(state),
            None => graph.present_time(),
        };
        self.finish(value)
    }

    /// Each state has its initial value, its rate, and its absolute tolerance or a negative number.
    pub fn system(
        &mut self,
        first_time: Id,
        tolerance: Option<f64>,
        states: &[[Id; 3]],
    ) -> Result<Id> {
        let equation = |own: &[Id; 3]| {
            let [initial, rate, absolute_tolerance] = own.map(|id| self.operand(id));
            Ok(StateEquation {
                initial: initial?,
                rate: rate?,
                absolute_tolerance: absolute_tolerance?,
            })
        };
        let states = states.iter().map(equation).collect::<Result<Vec<_>>>()?;
        self.graph.system(self.operand(first_time)?, tolerance, &states)
    }

    /// One of a system's states, from 0, at a time or at one for each row.
    pub fn state_at(&mut self, system: Id, state: usize, time: Id) -> Result<Id> {
        self.operand(system)?;
        let value = self.graph.state_at(system, state, self.operand(time)?)?;
        self.finish(value)
    }

    /// These rates at a time and the states after it. No variable or parameter enters them.
    pub fn rates_at(&self, rates: &[Id], present: &[f64]) -> Result<Vec<f64>> {
        let _mode = epsade_kernels::float_mode::standard();
        rates.iter().try_for_each(|&id| self.operand(id).map(drop))?;
        Ok(self.graph.present_values(rates, present))
    }

    /// The rows of these states, one state after another. No variable or parameter enters them.
    pub fn integrated(&mut self, states: &[Id]) -> Result<Vec<f64>> {
        let _mode = epsade_kernels::float_mode::standard();
        let sums = states.iter().map(|&id| self.fold("add", id)).collect::<Result<Vec<_>>>()?;
        let program = compile(&self.graph, 0, 0, &sums);
        let (Some(sources), [only]) = (&program.sources, &program.loops[..]) else {
            return Err(input!("these are no states at the same times"));
        };
        let mut record = vec![0.0; sources.record];
        SourceRunner::new(sources, Some(Backend::fastest())).run(&mut record);
        let rows = |column: &LoopColumn| column.numbers(only.rows, &record).to_vec();
        Ok(only.columns.iter().flat_map(rows).collect())
    }

    /// Whether a value differs by row.
    pub fn has_rows(&self, id: Id) -> Result<bool> {
        Ok(self.graph.rows_of(self.operand(id)?) > 0)
    }

    /// `outputs` has the objective with the sign that is minimized, the inequalities and the equalities.
    /// The parameters go over to the problem, so this is a trace's last call.
    pub fn problem(
        &mut self,
        name: String,
        variables: &[(String, Variable)],
        outputs: &[Id],
        inequalities: Vec<String>,
        equalities: Vec<String>,
        maximize: bool,
    ) -> Result<Problem> {
        let _mode = epsade_kernels::float_mode::standard();
        require!(
            outputs.len() <= 1 + limits::CONSTRAINTS,
            "the problem is past the limit of {} constraints",
            limits::CONSTRAINTS
        );
        let is_foreign = |node: &Node| matches!(*node, Node::Variable(index) if index as usize >= variables.len());
        require!(
            outputs.len() == 1 + inequalities.len() + equalities.len()
                && outputs.iter().all(|&id| self.has_rows(id).is_ok_and(|has_rows| !has_rows))
                && !outputs.iter().any(|&id| self.graph.is_momentary(id))
                && !self.graph.nodes.iter().any(is_foreign),
            "the trace does not fit the problem"
        );
        let space = Space::from_variables(variables)?;
        space.check_indices(&self.graph, &self.indices)?;
        let (parameters, values) =
            (std::mem::take(&mut self.names), std::mem::take(&mut self.values));
        let program = compile(&self.graph, variables.len(), parameters.len(), outputs);
        let shape = Shape {
            stated_fit: self.stated_fit,
            auxiliary: Default::default(),
            analysis: Some(Analysis::new(&self.graph, outputs, variables.len(), parameters.len())),
            is_traced: true,
            name,
            space: Arc::new(space),
            maximize,
            best_known: None,
            inequalities,
            equalities,
            parameters,
            source: Source::Formulas(program.into()),
            tolerance: None,
            file: None,
            data_fingerprint: self.known_as.clone().unwrap_or_else(|| self.fingerprint()),
        };
        Ok(Problem::new(Arc::new(shape), values))
    }

    /// Of the numbers that the function used. Its formulas are known by a sample of their values.
    pub fn fingerprint(&self) -> String {
        let constants: Vec<_> = (0..self.graph.nodes.len() as Id)
            .filter_map(|id| self.graph.constant(id))
            .filter(|value| !value.is_nan())
            .collect();
        let columns = self.graph.columns.all().iter().map(|column| data::digest_of(column));
        columns
            .chain([self.map_digests.clone(), "traced".to_owned(), data::digest_of(&constants)])
            .collect()
    }
}
