//! Variables, and the space of genes that stands for them.

use epsade_evaluation::grid::Grid;
use epsade_kernels::operators::Bound;

use super::formula::{Graph, Id, Node};
use crate::error::{Result, input, require};
use crate::limits;
use crate::text::number;

/// Whole numbers are exact up to here.
const LARGEST_EXACT: f64 = (1u64 << 52) as f64;

/// How far a discrete variable goes towards an infinite bound.
const OPEN_STEPS: f64 = 1e8;

/// A variable this near its bound, as a share of its value, is on it.
const ON_BOUND: f64 = 1e-14;

/// That of a variable whose range holds 0, as a share of that range.
const LEAST_SIZE: f64 = 1e-3;

/// The values that one variable may take. It is checked when its problem is built.
#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    domain: Domain,
    start: Option<f64>,
    is_logarithmic: bool,
}

#[derive(Clone, Debug, PartialEq)]
enum Domain {
    Range { lower: f64, upper: f64, step: Option<f64> },
    Listed(Vec<f64>),
}

impl Variable {
    /// Any number from `lower` to `upper`. Equal bounds fix the variable. Only `auto` takes
    /// infinite ones.
    pub fn real(lower: f64, upper: f64) -> Self {
        Self {
            domain: Domain::Range { lower, upper, step: None },
            start: None,
            is_logarithmic: false,
        }
    }

    /// The whole numbers from `lower` to `upper`.
    pub fn integer(lower: f64, upper: f64) -> Self {
        Self::stepped(lower, upper, 1.0)
    }

    /// The multiples of `step` from `lower` to `upper`.
    pub fn stepped(lower: f64, upper: f64, step: f64) -> Self {
        Self {
            domain: Domain::Range { lower, upper, step: Some(step) },
            start: None,
            is_logarithmic: false,
        }
    }

    /// One of these values.
    pub fn listed(values: impl IntoIterator<Item = f64>) -> Self {
        Self {
            domain: Domain::Listed(values.into_iter().collect()),
            start: None,
            is_logarithmic: false,
        }
    }

    /// Gives the first member of the first population this value.
    #[must_use]
    pub fn start(self, value: f64) -> Self {
        Self { start: Some(value), ..self }
    }

    /// Makes `auto` search by magnitude. The variable must be real, with finite bounds above 0.
    #[must_use]
    pub fn log(self) -> Self {
        Self { is_logarithmic: true, ..self }
    }
}

/// Why a variable is refused, and how to mend it.
pub(crate) struct Refusal(pub String, pub &'static str);

impl Domain {
    fn resolve(&self) -> Result<((f64, f64), Option<Grid>), Refusal> {
        let refuse = |cause: String, help| Err(Refusal(cause, help));
        match *self {
            Self::Listed(ref values) => {
                if values.is_empty() || values.iter().any(|value| !value.is_finite()) {
                    return refuse("needs finite values".into(), "list at least one finite number");
                }
                let mut values = values.clone();
                values.sort_unstable_by(f64::total_cmp);
                values.dedup();
                Ok(((values[0], values[values.len() - 1]), Some(Grid::Listed(values))))
            }
            Self::Range { lower, upper, step } => {
                let shown = || format!("[{}, {}]", number(lower), number(upper));
                let is_open = lower == f64::NEG_INFINITY || upper == f64::INFINITY;
                if !(lower < f64::INFINITY && upper > f64::NEG_INFINITY) {
                    let help = "only the lower bound may be -inf, and only the upper inf";
                    return refuse(format!("has bounds that are not finite: {}", shown()), help);
                } else if lower > upper {
                    return refuse(
                        format!("has reversed bounds: {}", shown()),
                        "write the lower bound first",
                    );
                } else if !is_open && !(upper - lower).is_finite() {
                    return refuse(
                        format!("has bounds whose width overflows: {}", shown()),
                        "narrow the bounds",
                    );
                }
                let Some(step) = step else { return Ok(((lower, upper), None)) };
                let centre = 0f64.clamp(lower, upper);
                let first = if lower.is_finite() { lower } else { centre - OPEN_STEPS * step };
                let last = if upper.is_finite() { upper } else { centre + OPEN_STEPS * step };
                if !(step > 0.0 && step.is_finite()) {
                    return refuse(
                        format!("has a step of {}", number(step)),
                        "give a finite step above 0",
                    );
                } else if first.abs().max(last.abs()) / step > LARGEST_EXACT / 2.0 {
                    let help = "narrow the bounds to 2^51 steps from 0, or make the variable real";
                    return refuse(format!("has too many steps in {}", shown()), help);
                }
                match even_grid(first, last, step) {
                    Some(grid) => Ok(((lower, upper), Some(grid))),
                    None if step == 1.0 => {
                        refuse(format!("has no integer in {}", shown()), "widen the bounds")
                    }
                    None => {
                        let cause = format!("has no multiple of {} in {}", number(step), shown());
                        refuse(cause, "widen the bounds, or list the values")
                    }
                }
            }
        }
    }
}

/// What stands for an infinite bound, given the other.
fn far_from(other: f64) -> f64 {
    let size = if other.is_finite() { other.abs().max(1.0) } else { 1.0 };
    (1e30 * size).min(f64::MAX / 8.0).max(size)
}

/// The multiples of `step` that lie within the bounds, if there are any.
fn even_grid(lower: f64, upper: f64, step: f64) -> Option<Grid> {
    let largest = lower.abs().max(upper.abs());
    let mut powers_of_ten = std::iter::successors(Some(1.0), |power| Some(power * 10.0)).take(16);
    let is_exact =
        |&power: &f64| (step * power).round() / power == step && largest * power < LARGEST_EXACT;
    let (numerator, denominator) =
        powers_of_ten.find(is_exact).map_or((step, 1.0), |power| ((step * power).round(), power));
    let value = |multiple: f64| multiple * numerator / denominator;
    let around = |bound: f64| [-1.0, 0.0, 1.0].map(|offset| (bound / step).round() + offset);
    let first = around(lower).into_iter().find(|&multiple| value(multiple) >= lower)?;
    let last = around(upper).into_iter().rfind(|&multiple| value(multiple) <= upper)?;
    (first <= last).then_some(Grid::Even {
        first,
        count: last - first + 1.0,
        numerator,
        denominator,
    })
}

/// One of the numbers that place a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[allow(missing_docs)]
pub enum Limit {
    Lower,
    Upper,
    Start,
}

/// A problem's variables, checked.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Space {
    pub names: Vec<String>,
    pub bounds: Vec<(f64, f64)>,
    /// The discrete variables, by ascending index.
    pub grids: Vec<(usize, Grid)>,
    /// Start values, by ascending index.
    pub starts: Vec<(usize, f64)>,
    /// The variables to search by magnitude, in ascending order.
    pub logarithmic: Vec<usize>,
}

impl Space {
    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn push(&mut self, name: String, variable: &Variable) -> Result<(), Refusal> {
        let refusal = |cause: String, help| Refusal(format!("variable `{name}` {cause}"), help);
        if self.len() == limits::VARIABLES {
            let cause = format!("is past the limit of {} variables", limits::VARIABLES);
            return Err(refusal(cause, "use fewer variables"));
        }
        let ((lower, upper), grid) =
            variable.domain.resolve().map_err(|Refusal(cause, help)| refusal(cause, help))?;
        if let Some(start) = variable.start {
            if !(lower..=upper).contains(&start) || start.is_infinite() {
                let cause = format!("starts at {}, outside its bounds", number(start));
                return Err(refusal(cause, "start within the bounds"));
            }
            self.starts.push((self.len(), start));
        }
        if variable.is_logarithmic {
            if grid.is_some() || lower <= 0.0 || upper.is_infinite() {
                return Err(refusal(
                    "cannot be searched by magnitude".into(),
                    "`log` needs a real variable with finite bounds above 0",
                ));
            }
            self.logarithmic.push(self.len());
        }
        self.grids.extend(grid.map(|grid| (self.names.len(), grid)));
        self.bounds.push((lower, upper));
        self.names.push(name);
        Ok(())
    }

    /// Checks variables that were declared in code.
    pub fn from_variables(variables: &[(String, Variable)]) -> Result<Self> {
        require!(!variables.is_empty(), "the problem has no variables; declare at least one");
        let mut space = Self::default();
        let mut seen = std::collections::HashSet::new();
        for (name, variable) in variables {
            require!(seen.insert(name), "two variables are named `{name}`; give each its own name");
            space
                .push(name.clone(), variable)
                .map_err(|Refusal(cause, help)| input!("{cause}; {help}"))?;
        }
        Ok(space)
    }

    /// Takes the bounds and starts of another with the same variables.
    pub fn take_limits(&mut self, other: &Self) {
        self.bounds.copy_from_slice(&other.bounds);
        self.starts.clone_from(&other.starts);
    }

    /// A start that is left outside goes to the nearer bound, and one that is NaN is dropped.
    pub fn move_limits(
        &mut self,
        moves: impl Iterator<Item = (usize, Limit, f64)> + Clone,
    ) -> Result<()> {
        for (variable, limit, value) in moves.clone() {
            let before = self.bounds[variable];
            match limit {
                Limit::Lower => self.bounds[variable].0 = value,
                Limit::Upper => self.bounds[variable].1 = value,
                Limit::Start => {
                    self.starts.retain(|start| start.0 != variable);
                    if value.is_finite() {
                        let place = self.starts.partition_point(|start| start.0 < variable);
                        self.starts.insert(place, (variable, value));
                    }
                }
            }
            require!(
                self.grid(variable).is_none() || before == self.bounds[variable],
                "variable `{}` is discrete, so its bounds must be the same in every case",
                self.names[variable]
            );
        }
        for (variable, ..) in moves.filter(|moved| moved.1 != Limit::Start) {
            let (lower, upper) = self.bounds[variable];
            let is_logarithmic = self.logarithmic.contains(&variable);
            let moved = Variable { is_logarithmic, ..Variable::real(lower, upper) };
            if moved.domain.resolve().is_err()
                || (is_logarithmic && (lower <= 0.0 || upper.is_infinite()))
            {
                (Self::default().push(self.names[variable].clone(), &moved))
                    .map_err(|Refusal(cause, help)| input!("{cause}; {help}"))?;
            }
        }
        for (variable, start) in &mut self.starts {
            let (lower, upper) = self.bounds[*variable];
            *start = start.clamp(lower, upper);
        }
        Ok(())
    }

    /// The bound that a value is on. A fixed variable is on neither.
    pub fn bound_at(&self, variable: usize, value: f64) -> Option<Limit> {
        let (lower, upper) = self.bounds[variable];
        self.bound_within(variable, value, ON_BOUND * value.abs().min(upper - lower))
    }

    pub fn bound_within(&self, variable: usize, value: f64, margin: f64) -> Option<Limit> {
        let (lower, upper) = self.bounds[variable];
        let sides = [(value - lower, Limit::Lower), (upper - value, Limit::Upper)];
        sides.into_iter().find(|side| lower < upper && side.0 <= margin).map(|side| side.1)
    }

    /// The variables that are on a bound, in words.
    pub fn on_bounds(&self, x: &[f64]) -> String {
        let marked = |(variable, (name, &value)): (usize, (&String, &f64))| {
            let is_lower = self.bound_at(variable, value)? == Limit::Lower;
            Some(format!("{name} {}", if is_lower { "(lower)" } else { "(upper)" }))
        };
        self.names.iter().zip(x).enumerate().filter_map(marked).collect::<Vec<_>>().join(", ")
    }

    /// What counts as a large step of a variable.
    pub fn size_at(&self, variable: usize, value: f64) -> f64 {
        let (lower, upper) = self.bounds[variable];
        let width = upper - lower;
        let least = match width.is_finite() {
            _ if lower > 0.0 || upper < 0.0 => 0.0,
            true => LEAST_SIZE * width,
            false => LEAST_SIZE,
        };
        value.abs().max(least).min(width)
    }

    /// The least and the greatest of a variable's values, if all are whole.
    pub fn whole_range(&self, variable: usize) -> Option<[f64; 2]> {
        let grid = self.grid(variable)?;
        let are_whole = match grid {
            Grid::Even { numerator, denominator, .. } => (numerator / denominator).fract() == 0.0,
            Grid::Listed(values) => values.iter().all(|value| value.fract() == 0.0),
        };
        are_whole.then(|| [grid.snap(0.0), grid.snap(grid.count())])
    }

    /// Checks that each of these nodes can only be one of so many indices from 0.
    pub(super) fn check_indices(&self, graph: &Graph, indices: &[(Id, usize)]) -> Result<()> {
        for &(index, count) in indices {
            let range = graph.whole_range(index, |_, node| match node {
                Node::Variable(variable) => self.whole_range(variable as usize),
                _ => None,
            });
            let [first, last] = range.ok_or_else(|| {
                input!("an index can depend only on integer variables and whole numbers")
            })?;
            require!(
                first >= 0.0 && last < count as f64,
                "an index runs from {} to {}, but must stay from 0 to {}; narrow the variable's bounds",
                number(first),
                number(last),
                count - 1
            );
        }
        Ok(())
    }

    pub fn grid(&self, variable: usize) -> Option<&Grid> {
        let found = self.grids.binary_search_by_key(&variable, |(index, _)| *index);
        found.ok().map(|position| &self.grids[position].1)
    }

    /// The range of each gene. With `whole`, a discrete gene is the index of its value.
    pub fn gene_bounds(&self, whole: bool) -> Vec<Bound> {
        let mut bounds = Vec::new();
        self.write_gene_bounds(whole, &mut bounds);
        bounds
    }

    pub fn write_gene_bounds(&self, whole: bool, bounds: &mut Vec<Bound>) {
        // No gene is ever minus zero, so clamping one that is in bounds leaves its bits alone.
        let real = |&(lower, upper): &(f64, f64)| Bound {
            lower: if lower.is_finite() { lower + 0.0 } else { -far_from(upper) },
            upper: if upper.is_finite() { upper + 0.0 } else { far_from(lower) },
            whole: false,
        };
        bounds.clear();
        bounds.extend(self.bounds.iter().map(real));
        for (variable, grid) in &self.grids {
            bounds[*variable] = Bound { lower: 0.0, upper: grid.count() - f64::from(whole), whole };
        }
    }

    /// The gene that stands for the allowed value nearest to `value`.
    pub fn gene(&self, variable: usize, value: f64, whole: bool) -> f64 {
        self.grid(variable)
            .map_or(value + 0.0, |grid| grid.nearest(value) + if whole { 0.0 } else { 0.5 })
    }

    /// Turns one point's genes into its variables' values.
    pub fn snap(&self, genes: &mut [f64]) {
        for (variable, grid) in &self.grids {
            genes[*variable] = grid.snap(genes[*variable]);
        }
    }

    /// Checks that a user's point has the right length and lies in the box.
    pub fn check_point(&self, point: &[f64]) -> Result<()> {
        require!(
            point.len() == self.len(),
            "expected {} values, one for each variable, but got {}",
            self.len(),
            point.len()
        );
        for ((name, &(lower, upper)), &value) in self.names.iter().zip(&self.bounds).zip(point) {
            require!(
                (lower..=upper).contains(&value) && value.is_finite(),
                "`{name}` is {}, outside its bounds [{}, {}]",
                number(value),
                number(lower),
                number(upper)
            );
        }
        Ok(())
    }
}
