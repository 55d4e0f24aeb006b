//! What is solved: variables, an objective and constraints, and the ways to evaluate them.

mod activity;
pub(crate) mod analysis;
mod auxiliary;
mod builder;
mod catalogue;
mod changes;
mod data;
mod file;
mod fingerprint;
mod formula;
mod function;
mod hits;
mod in_place;
mod load;
mod model;
mod nl;
mod simulation;
mod stated_fit;
mod trace;
mod variable;

use std::fmt;
use std::sync::Arc;

use epsade_evaluation::data_loop::DataLoop;
use epsade_evaluation::gsuite::Compiled;
use epsade_evaluation::program::Program;
use epsade_evaluation::row_sharing::WORTH_SHARING;
use epsade_kernels::float_mode;
use epsade_kernels::population::Layout;
use epsade_kernels::scratch::SpareNumbers;

pub(crate) use activity::SeenSlopes;
pub(crate) use auxiliary::Auxiliary;
pub use builder::ProblemBuilder;

pub use data::Data;
pub(crate) use function::{CallPlan, Functions, Staging};
pub use function::{Outputs, Residuals, Returned};
pub use model::{Condition, Expr, Model, Operand, State};
pub use nl::NlFile;
pub(crate) use simulation::{Signature, Simulated, Simulator};
pub use stated_fit::StatedFit;
pub use trace::TracedGraph;
pub(crate) use variable::Space;
pub use variable::{Limit, Variable};

/// With no tolerance given, an equality is met within this share of its terms.
pub(crate) const RELATIVE_TOLERANCE: f64 = 1e-8;

/// An objective and constraints over bounded variables. Clones are cheap.
///
/// Values always come in one order: the objective, the inequalities `g <= 0`, the equalities `h = 0`.
#[derive(Clone)]
pub struct Problem {
    pub(crate) shape: Arc<Shape>,
    /// The value of each of the shape's parameters.
    pub(crate) parameters: Arc<[f64]>,
    /// What the program reads besides the variables, computed from the parameters.
    pub(crate) constants: Arc<[f64]>,
    /// The shape's, unless a case has moved some bounds or starts.
    space: Arc<Space>,
    thread_scope: Option<ThreadScope>,
}

/// Is given all the work of a thread that will call the problem's functions.
type ThreadScope = Arc<dyn Fn(&mut (dyn FnMut() + Send)) + Send + Sync>;

/// All of a problem but its parameters' values.
pub(crate) struct Shape {
    pub name: String,
    pub space: Arc<Space>,
    pub maximize: bool,
    pub best_known: Option<f64>,
    /// The room on equalities that the problem declares.
    pub tolerance: Option<f64>,
    pub inequalities: Vec<String>,
    pub equalities: Vec<String>,
    pub parameters: Vec<String>,
    pub source: Source,
    /// None for users' functions.
    pub analysis: Option<analysis::Analysis>,
    pub auxiliary: Auxiliary,
    pub is_traced: bool,
    pub file: Option<file::FileOrigin>,
    /// Of the data in formulas that came from no file.
    pub data_fingerprint: String,
    pub stated_fit: Option<StatedFit>,
}

/// How values are computed. Each gives the objective with the sign that is minimized.
pub(crate) enum Source {
    Compiled(Compiled),
    Formulas(Arc<Program>),
    Functions(Functions),
}

impl Problem {
    fn new(shape: Arc<Shape>, parameters: Vec<f64>) -> Self {
        let _mode = float_mode::standard();
        let constants = match &shape.source {
            Source::Formulas(program) => program.constants(&parameters),
            Source::Functions(functions) => functions.constants(&parameters),
            Source::Compiled(_) => Vec::new(),
        };
        Self {
            space: shape.space.clone(),
            shape,
            parameters: parameters.into(),
            constants: constants.into(),
            thread_scope: None,
        }
    }

    /// Lets a language's runtime set up each worker thread once, and clean up after it.
    #[must_use]
    pub(crate) fn with_thread_scope(
        &self,
        scope: impl Fn(&mut (dyn FnMut() + Send)) + Send + Sync + 'static,
    ) -> Self {
        Self { thread_scope: Some(Arc::new(scope)), ..self.clone() }
    }

    pub(crate) fn in_thread_scope(&self, work: &mut (dyn FnMut() + Send)) {
        match &self.thread_scope {
            Some(scope) => scope(work),
            None => work(),
        }
    }

    /// The name that results carry.
    pub fn name(&self) -> &str {
        &self.shape.name
    }

    /// The text of the problem file that this was read from, if it was.
    pub fn text(&self) -> Option<&str> {
        self.shape.file.as_ref().map(file::FileOrigin::text)
    }

    /// The variables' names, in the order of a point.
    pub fn variables(&self) -> &[String] {
        &self.space.names
    }

    /// Each variable's lower and upper bound.
    pub fn bounds(&self) -> &[(f64, f64)] {
        &self.space.bounds
    }

    /// The names of the constraints `g <= 0`.
    pub fn inequalities(&self) -> &[String] {
        &self.shape.inequalities
    }

    /// The names of the constraints `h = 0`.
    pub fn equalities(&self) -> &[String] {
        &self.shape.equalities
    }

    /// The parameters that can be set, with their present values.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, f64)> {
        self.shape.parameters.iter().map(String::as_str).zip(self.parameters.iter().copied())
    }

    /// Whether a greater objective is better.
    pub fn maximizes(&self) -> bool {
        self.shape.maximize
    }

    /// The best objective known, used for reporting and for [`Target::Known`](crate::Target::Known).
    pub fn best_known(&self) -> Option<f64> {
        self.shape.best_known
    }

    /// Whether some real variable that is not fixed may enter this equality.
    pub(crate) fn can_move(&self, equality: usize) -> bool {
        let space = self.space();
        let is_real = |variable: usize| {
            space.grid(variable).is_none() && space.bounds[variable].0 < space.bounds[variable].1
        };
        match self
            .analysis()
            .and_then(|own| own.known_variables_of(1 + self.inequalities().len() + equality))
        {
            Some(variables) => variables.iter().any(|&own| is_real(own as usize)),
            None => (0..space.len()).any(is_real),
        }
    }

    /// For each constraint of formulas, about its rounding error at a point.
    pub(crate) fn roundings_at(&self, x: &[f64]) -> Option<SpareNumbers> {
        self.analysis()?.roundings(x, &self.parameters, false)
    }

    /// Converts an objective from the user's sign to the minimized one, or back.
    pub(crate) fn signed(&self, objective: f64) -> f64 {
        if self.shape.maximize { -objective } else { objective }
    }

    pub(crate) fn space(&self) -> &Space {
        &self.space
    }

    pub(crate) fn analysis(&self) -> Option<&analysis::Analysis> {
        self.shape.analysis.as_ref()
    }

    pub(crate) fn derivatives(&self, order: analysis::Order) -> Option<&analysis::Derivatives> {
        self.analysis()?.derivatives(order)
    }

    /// The rows of a fit of formulas without constraints.
    pub(crate) fn fit_model(&self) -> Option<&Arc<analysis::FitModel>> {
        self.analysis()?.fit(|| self.shape.stated_fit.is_some() || self.has_data())
    }

    /// The user's functions, if that is where values come from.
    pub(crate) fn functions(&self) -> Option<&Functions> {
        match &self.shape.source {
            Source::Functions(functions) => Some(functions),
            _ => None,
        }
    }

    pub(crate) fn layout(&self, width: usize, has_traits: bool) -> Layout {
        let inequalities = self.inequalities().len();
        let equalities = self.equalities().len();
        Layout { width, variables: self.space().len(), has_traits, inequalities, equalities }
    }

    /// About how many instructions one vector of points takes; unknown for users' functions.
    pub(crate) fn work(&self) -> Option<usize> {
        match &self.shape.source {
            Source::Compiled(_) => Some(4 * self.space().len()),
            Source::Formulas(program) => Some(program.work() + self.space().len()),
            Source::Functions(_) => None,
        }
    }

    /// Whether it loops over data that all its runs share. Each further point in a vector then costs as much as the first.
    pub(crate) fn has_loops(&self) -> bool {
        matches!(&self.shape.source, Source::Formulas(program) if !program.loops.is_empty())
            && !self.has_parameter_rows()
            && !self.has_states()
    }

    pub(crate) fn has_states(&self) -> bool {
        let sources = if let Source::Formulas(own) = &self.shape.source {
            own.sources.as_ref()
        } else {
            None
        };
        sources.is_some_and(|own| own.has_states())
    }

    /// Whether some loop over data may be worth sharing among threads.
    pub(crate) fn has_long_loops(&self) -> bool {
        let is_long = |each: &DataLoop| each.work() >= WORTH_SHARING;
        matches!(&self.shape.source, Source::Formulas(program) if program.loops.iter().any(is_long))
    }

    /// Whether some loop over data reads parameters.
    pub(crate) fn has_parameter_rows(&self) -> bool {
        matches!(&self.shape.source, Source::Formulas(program) if !program.row_parameters.is_empty())
    }

    /// How its values have been computed on a back end, or with none in scalar code.
    #[cfg(feature = "cli")]
    pub(crate) fn path(&self, backend: Option<epsade_kernels::lanes::Backend>) -> &'static str {
        match (&self.shape.source, backend) {
            (Source::Formulas(program), Some(backend))
                if program.has_run_as_machine_code(backend) =>
            {
                "machine code"
            }
            (Source::Formulas(_), _) => "interpreted",
            _ => "built in",
        }
    }

    pub(crate) fn is_compiled(&self) -> bool {
        matches!(self.shape.source, Source::Compiled(_))
    }

    pub(crate) fn value_count(&self) -> usize {
        self.layout(1, false).values()
    }

    /// Evaluates one point of a compiled or formula problem in plain scalar code.
    pub(crate) fn evaluate_point(&self, x: &[f64], registers: &mut Vec<f64>, values: &mut [f64]) {
        match &self.shape.source {
            Source::Compiled(compiled) => compiled.evaluate_point(x, values),
            Source::Formulas(program) => {
                program.evaluate_point(x, &self.constants, registers, values)
            }
            Source::Functions(_) => values.fill(f64::NAN),
        }
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = formatter.debug_struct("Problem");
        fields.field("name", &self.name()).field("variables", &self.variables().len());
        fields
            .field("inequalities", &self.inequalities().len())
            .field("equalities", &self.equalities().len());
        fields.finish_non_exhaustive()
    }
}
