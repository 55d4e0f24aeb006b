//! What follows an `.nl` file's header: its segments, in any order.

use epsade_evaluation::tape::Binary;

use super::expression;
use super::header::Header;
use super::input::{Input, unsupported};
use crate::error::{Result, input, require};
use crate::problem::formula::{Graph, Node, Scalar};

/// A constraint's body or the objective.
#[derive(Clone, Copy, Default)]
pub struct Body {
    nonlinear: Option<Scalar>,
    linear: Option<Scalar>,
}

impl Body {
    pub fn value(self, graph: &mut Graph) -> Scalar {
        let parts = [self.nonlinear, self.linear].into_iter().flatten();
        let parts = parts.filter(|part| !matches!(part, Scalar::Known(0.0)));
        parts.reduce(|a, b| graph.binary(Binary::Add, a, b)).unwrap_or(Scalar::Known(0.0))
    }
}

#[derive(Default)]
pub struct Segments {
    pub graph: Graph,
    /// The variables, then the defined ones.
    variables: Vec<Option<Scalar>>,
    pub bounds: Vec<[f64; 2]>,
    pub starts: Vec<Option<f64>>,
    pub bodies: Vec<Body>,
    pub ranges: Vec<[f64; 2]>,
    pub objective: Body,
    pub maximize: bool,
    nonzeros: usize,
}

fn set_once(place: &mut Option<Scalar>, value: Scalar) -> Result<()> {
    require!(place.replace(value).is_none(), "this part of the problem is given twice");
    Ok(())
}

fn range(input: &mut Input) -> Result<[f64; 2]> {
    Ok(match input.letter()? {
        b'0' => [input.real()?, input.real()?],
        b'1' => [f64::NEG_INFINITY, input.real()?],
        b'2' => [input.real()?, f64::INFINITY],
        b'3' => [f64::NEG_INFINITY, f64::INFINITY],
        b'4' => [input.real()?; 2],
        b'5' => return Err(unsupported("complementarity constraints")),
        other => return Err(input!("there is no kind of bound `{}`", other.escape_ascii())),
    })
}

/// Reads so many lines.
fn lines(
    input: &mut Input,
    count: usize,
    mut read: impl FnMut(&mut Input) -> Result<()>,
) -> Result<()> {
    (0..count).try_for_each(|_| {
        input.is_at_end();
        read(input)
    })
}

/// Suffixes are hints, except those that declare constraints.
fn skip_suffix(input: &mut Input) -> Result<()> {
    let is_real = input.count()? & 4 != 0;
    let count = input.count()?;
    if matches!(&*input.name()?, "sos" | "sosno" | "sosref" | "ref") {
        let refusal = unsupported("special ordered sets (SOS)");
        return Err(input!(
            "{refusal}; give Pyomo's Piecewise pw_repn='CC' or 'INC', which use binary variables"
        ));
    }
    lines(input, count, |input| {
        input.count()?;
        if is_real { input.real().map(drop) } else { input.integer().map(drop) }
    })
}

impl Segments {
    pub fn read(input: &mut Input, header: &Header) -> Result<Self> {
        let mut segments = Self {
            bodies: vec![Body::default(); header.constraints],
            starts: vec![None; header.variables],
            ..Self::default()
        };
        for variable in 0..header.variables as u32 {
            segments.variables.push(Some(segments.graph.insert(Node::Variable(variable))));
        }
        segments.variables.resize(header.variables + header.defined_variables, None);
        while !input.is_at_end() {
            segments.read_one(input, header)?;
        }
        for (is_whole, what) in [
            (segments.bounds.len() == header.variables, "the variables' bounds"),
            (segments.ranges.len() == header.constraints, "the constraints' bounds"),
            (segments.bodies.iter().all(|body| body.nonlinear.is_some()), "a constraint"),
            (segments.objective.nonlinear.is_some() || header.objectives == 0, "the objective"),
            (segments.nonzeros == header.nonzeros, "linear terms that its header counts"),
        ] {
            require!(is_whole, "the file lacks {what}; it may be cut short");
        }
        Ok(segments)
    }

    fn read_one(&mut self, input: &mut Input, header: &Header) -> Result<()> {
        match input.letter()? {
            b'V' => {
                let index = input.index("a defined variable", self.variables.len())?;
                let terms = input.count()?;
                input.integer()?;
                let linear = Some(self.linear(input, terms)?);
                let body = Body { linear, nonlinear: Some(self.expression(input)?) };
                set_once(&mut self.variables[index], body.value(&mut self.graph))
            }
            b'C' => {
                let index = input.index("a constraint", header.constraints)?;
                let value = self.expression(input)?;
                set_once(&mut self.bodies[index].nonlinear, value)
            }
            b'O' => {
                input.index("an objective", header.objectives)?;
                self.maximize = input.index("the objective's sense", 2)? == 1;
                let value = self.expression(input)?;
                set_once(&mut self.objective.nonlinear, value)
            }
            letter @ (b'J' | b'G') => {
                let rows = if letter == b'J' { header.constraints } else { header.objectives };
                let index = input.index("a linear part", rows)?;
                let terms = input.count()?;
                self.nonzeros += terms;
                let value = self.linear(input, terms)?;
                set_once(
                    if letter == b'J' {
                        &mut self.bodies[index].linear
                    } else {
                        &mut self.objective.linear
                    },
                    value,
                )
            }
            b'r' => (0..header.constraints)
                .try_for_each(|_| range(input).map(|range| self.ranges.push(range))),
            b'b' => (0..header.variables)
                .try_for_each(|_| range(input).map(|range| self.bounds.push(range))),
            b'x' => input.count().and_then(|count| {
                lines(input, count, |input| {
                    let variable = input.index("a variable", header.variables)?;
                    input.real().map(|start| self.starts[variable] = Some(start))
                })
            }),
            b'd' => input.count().and_then(|count| {
                lines(input, count, |input| input.count().and_then(|_| input.real()).map(drop))
            }),
            b'k' => {
                input.count().and_then(|count| lines(input, count, |input| input.count().map(drop)))
            }
            b'S' => skip_suffix(input),
            b'F' => Err(unsupported("imported functions")),
            b'L' => Err(unsupported("logical constraints")),
            other => Err(input!("expected a segment, but found `{}`", other.escape_ascii())),
        }
    }

    fn expression(&mut self, input: &mut Input) -> Result<Scalar> {
        expression::read(input, &mut self.graph, &self.variables)
    }

    fn linear(&mut self, input: &mut Input, terms: usize) -> Result<Scalar> {
        let mut sum = None;
        lines(input, terms, |input| {
            let variable = expression::variable(input, &self.variables)?;
            let factor = input.real()?;
            if factor != 0.0 {
                let term = self.graph.binary(Binary::Mul, variable, Scalar::Known(factor));
                sum = Some(sum.map_or(term, |sum| self.graph.binary(Binary::Add, sum, term)));
            }
            Ok(())
        })?;
        Ok(sum.unwrap_or(Scalar::Known(0.0)))
    }
}
