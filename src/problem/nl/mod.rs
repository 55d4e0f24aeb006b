//! AMPL's `.nl` files, as David Gay's "Writing .nl Files" describes them.

mod expression;
mod header;
mod input;
mod segments;

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use header::Header;
use input::Input;
use segments::Segments;

use super::analysis::Analysis;
use super::formula::{Constraints, Relation, Scalar, compile};
use super::{Problem, Shape, Source, Space, Variable};
use crate::error::{Error, Result, require};
use crate::{limits, storage, text};

/// An `.nl` file, with the names in the `.col` and `.row` files beside it.
#[derive(Clone, Default)]
pub struct NlFile {
    /// The file's stem.
    pub name: String,
    /// The file itself.
    pub bytes: Vec<u8>,
    /// One name a line; empty if there are none.
    pub columns: String,
    /// The same for the constraints, and then the objective.
    pub rows: String,
}

fn names(listed: &str, count: usize, letter: char, extension: &str) -> Result<Vec<String>> {
    if listed.trim().is_empty() {
        return Ok((1..=count).map(|number| format!("{letter}[{number}]")).collect());
    }
    let names: Vec<_> =
        listed.lines().map(str::trim).filter(|name| !name.is_empty()).map(str::to_owned).collect();
    require!(
        names.len() == count || (extension == "row" && names.len() == count + 1),
        "the .{extension} file beside it has {} names for {count}; write it again, or delete it",
        names.len()
    );
    Ok(names)
}

/// No box can be wider: that of a real variable, and that of an integer, which must be exact.
const INFINITE: [f64; 2] = [f64::MAX / 4.0, 2e15];

fn bounds(header: &Header, segments: &Segments, index: usize) -> [f64; 2] {
    let [lower, upper] = segments.bounds[index];
    let infinite = INFINITE[usize::from(header.is_integer(index))];
    let [least, most] =
        if header.is_binary(index) { [0.0, 1.0] } else { [f64::NEG_INFINITY, f64::INFINITY] };
    [
        if lower <= -infinite || lower < least { least } else { lower },
        if upper >= infinite || upper > most { most } else { upper },
    ]
}

impl NlFile {
    /// Whether the range of some variable or constraint holds no value that it may take.
    pub(crate) fn has_an_empty_range(&self) -> Result<bool> {
        let mut input = Input::new(&self.bytes);
        let header = Header::read(&mut input)?;
        let segments = Segments::read(&mut input, &header)?;
        let is_empty = |index: usize| match bounds(&header, &segments, index) {
            [lower, upper] if header.is_integer(index) => lower.ceil() > upper,
            [lower, upper] => lower > upper,
        };
        Ok((0..header.variables).any(is_empty)
            || segments.ranges.iter().any(|[lower, upper]| lower > upper))
    }

    /// Reads the file, and those of the names if they exist.
    pub fn load(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let file = std::fs::File::open(path).map_err(Error::at(path))?;
        file.take(limits::NL_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(Error::at(path))?;
        require!(
            bytes.len() as u64 <= limits::NL_FILE_BYTES,
            "{}: the file is larger than the limit of {} MiB",
            path.display(),
            limits::NL_FILE_BYTES >> 20
        );
        let beside = |extension: &str| {
            let path = path.with_extension(extension);
            if storage::exists(&path)? {
                text::read(&path, limits::FILE_BYTES)
            } else {
                Ok(String::new())
            }
        };
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into();
        Ok(Self { name, bytes, columns: beside("col")?, rows: beside("row")? })
    }

    /// What a solution file repeats: the options, and the numbers of constraints and of variables.
    pub(crate) fn sizes(&self) -> Result<(Vec<usize>, [usize; 2])> {
        let header = Header::read(&mut Input::new(&self.bytes))?;
        Ok((header.options, [header.constraints, header.variables]))
    }

    /// AMPL's dual of each constraint: the derivative of the best objective by its right side.
    pub(crate) fn duals(&self, multipliers: &[f64]) -> Result<Vec<f64>> {
        let mut input = Input::new(&self.bytes);
        let header = Header::read(&mut input)?;
        let Segments { ranges, maximize, .. } = Segments::read(&mut input, &header)?;
        let equalities = ranges.iter().filter(|[lower, upper]| lower == upper).count();
        let (inequalities, equalities) =
            multipliers.split_at(multipliers.len().saturating_sub(equalities));
        let mut of_kind = [inequalities.iter(), equalities.iter()];
        let dual = |[lower, upper]: [f64; 2]| {
            let mut next = |kind: usize| of_kind[kind].next().copied().unwrap_or(f64::NAN);
            let mut of_side = |side: f64| if side.is_finite() { next(0) } else { 0.0 };
            let rise = if lower == upper { -next(1) } else { of_side(lower) - of_side(upper) };
            (if maximize { -rise } else { rise }) + 0.0
        };
        Ok(ranges.into_iter().map(dual).collect())
    }

    /// The problem that it states.
    pub fn problem(&self) -> Result<Problem> {
        self.read().map_err(|error| error.within(format!("{}.nl", self.name)))
    }

    fn read(&self) -> Result<Problem> {
        let _mode = epsade_kernels::float_mode::standard();
        let mut input = Input::new(&self.bytes);
        let header = Header::read(&mut input).map_err(|error| input.locate(error))?;
        let segments = Segments::read(&mut input, &header).map_err(|error| input.locate(error))?;
        let space = self.space(&header, &segments)?;
        let Segments { mut graph, bodies, ranges, objective, maximize, .. } = segments;

        let mut constraints = Constraints::default();
        for ((name, body), [lower, upper]) in
            names(&self.rows, bodies.len(), 'c', "row")?.iter().zip(bodies).zip(ranges)
        {
            require!(
                lower < f64::INFINITY && upper > f64::NEG_INFINITY,
                "constraint `{name}` has a bound that no number meets"
            );
            let value = body.value(&mut graph);
            let sides = match (lower.is_finite(), upper.is_finite()) {
                _ if lower == upper => &[("", Relation::Equal, lower)][..],
                (true, true) => {
                    &[(".1", Relation::AtLeast, lower), (".2", Relation::AtMost, upper)]
                }
                (true, false) => &[("", Relation::AtLeast, lower)],
                (false, true) => &[("", Relation::AtMost, upper)],
                (false, false) => &[],
            };
            for &(link, relation, side) in sides {
                constraints.push(
                    &mut graph,
                    format!("{name}{link}"),
                    value,
                    relation,
                    Scalar::Known(side),
                );
            }
        }
        let objective = objective.value(&mut graph);
        let outputs = constraints.outputs(&mut graph, objective, maximize);
        require!(!graph.is_full(), "the problem is past the limit of {}", graph.limit());
        require!(
            !constraints.is_full(),
            "the problem is past the limit of {} constraints",
            limits::CONSTRAINTS
        );
        let (inequalities, equalities) = constraints.names();
        let shape = Shape {
            stated_fit: None,
            auxiliary: Default::default(),
            name: self.name.clone(),
            source: Source::Formulas(compile(&graph, space.len(), 0, &outputs).into()),
            analysis: Some(Analysis::new(&graph, &outputs, space.len(), 0)),
            space: Arc::new(space),
            maximize,
            best_known: None,
            tolerance: None,
            inequalities,
            equalities,
            parameters: Vec::new(),
            is_traced: false,
            file: None,
            data_fingerprint: storage::digest(&self.bytes),
        };
        Ok(Problem::new(Arc::new(shape), Vec::new()))
    }

    fn space(&self, header: &Header, segments: &Segments) -> Result<Space> {
        let variable = |index: usize| {
            let [lower, upper] = bounds(header, segments, index);
            let variable = if header.is_integer(index) {
                Variable::integer(lower, upper)
            } else {
                Variable::real(lower, upper)
            };
            // Modelling languages allow a start outside the bounds.
            let start = segments.starts[index].filter(|start| start.is_finite());
            start.map_or(variable.clone(), |start| variable.start(start.max(lower).min(upper)))
        };
        let names = names(&self.columns, header.variables, 'x', "col")?;
        Space::from_variables(
            &names.into_iter().zip((0..header.variables).map(variable)).collect::<Vec<_>>(),
        )
    }
}
