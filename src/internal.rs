//! What the command and the bindings need beyond the public API. Any release may change it.

use std::path::Path;

#[cfg(feature = "cli")]
pub use crate::cli::run as run_command;
pub use crate::problem::{Limit, NlFile, Residuals, StatedFit, TracedGraph};
#[cfg(feature = "test-hooks")]
pub use crate::solve::test_hooks;
pub use crate::sweep::{
    CaseColumn, CaseData, DataColumn, DataTarget, Field, FieldColumn, Participants, Resolved,
    RowTable, TextColumn, Workers,
};
pub use crate::text::Note;
use crate::{Data, Failure, History, Method, Outputs, Problem, ProblemBuilder, Result, Results};
use crate::{Existing, Returned, Row, Solution, Solver, Summary, Sweep, Value};

/// Every reason to stop.
pub const STOPS: &[crate::Stop] = crate::Stop::ALL;

/// Gives functions their parameters. An objective that is given apart is not called where one of
/// the inequalities in `guards` fails.
pub fn with_parameters_and_guards(
    builder: ProblemBuilder,
    parameters: Vec<(String, f64)>,
    guards: &[usize],
) -> ProblemBuilder {
    builder.parameters(parameters).guard_objective(guards)
}

/// [`ProblemBuilder::point_function`], with the parameters' values after the variables'.
pub fn point_function<R: Returned<()>>(
    builder: ProblemBuilder,
    outputs: Outputs,
    function: impl Fn(&[f64], &[f64], &mut [f64]) -> R + Send + Sync + 'static,
) -> ProblemBuilder {
    builder.point_function_of_parameters(outputs, function)
}

/// [`ProblemBuilder::batch_function`], with the parameters' values after the variables'.
pub fn batch_function<R: Returned<()>>(
    builder: ProblemBuilder,
    outputs: Outputs,
    function: impl Fn(&[&[f64]], &[f64], &mut [&mut [f64]]) -> R + Send + Sync + 'static,
) -> ProblemBuilder {
    builder.batch_function_of_parameters(outputs, function)
}

/// The problems that a word stands for: a built-in, a range of them, or a file.
pub fn problems_named(word: &str) -> Result<Vec<Problem>> {
    Problem::resolve(word, Path::new(""))
}

/// Sets parameters, elements and whole lists, as users name them.
pub fn with_values(problem: &Problem, values: &[(&str, &[f64])]) -> Result<Problem> {
    problem.with_values(values)
}

/// Whether [`with_values`] knows this name.
pub fn can_set(problem: &Problem, name: &str) -> bool {
    problem.can_set(name)
}

/// Lets a language's runtime set up each worker thread once, and clean up after it.
pub fn with_thread_scope(
    problem: &Problem,
    scope: impl Fn(&mut (dyn FnMut() + Send)) + Send + Sync + 'static,
) -> Problem {
    problem.with_thread_scope(scope)
}

/// The lists and matrices that came from data files or were given, by name.
pub fn data(problem: &Problem) -> impl Iterator<Item = (&str, &Data)> {
    problem.data()
}

/// The numbers row by row, and the columns if it is a matrix.
pub fn data_parts(data: &Data) -> (&[f64], Option<usize>) {
    (&data.values, data.columns)
}

/// [`Solver::verbose`], with `write` in place of standard error. Any thread may call it.
pub fn verbose_solver(solver: Solver, write: fn(&str)) -> Solver {
    solver.verbose_to(write)
}

/// The same for [`Sweep::verbose`].
pub fn verbose_sweep(sweep: Sweep, write: fn(&str)) -> Sweep {
    sweep.verbose_to(write)
}

/// Whether `auto` found this local optimum in the first half of the run.
pub fn is_settled(solution: &Solution) -> bool {
    solution.is_settled()
}

/// Every field but `x` and `history`.
pub fn solution_fields(solution: &Solution) -> impl Iterator<Item = (&str, Field<'_>)> {
    solution.fields()
}

/// The solution's fields, with the swept keys in their place among them.
pub fn row_fields(row: &Row) -> impl Iterator<Item = (&str, Field<'_>)> {
    row.fields()
}

/// All columns but `evaluations`, by name.
pub fn history_columns(history: &History) -> [(&'static str, &[f64]); 5] {
    history.columns()
}

/// [`Sweep::cases`] from columns with titles.
pub fn with_case_columns(
    sweep: Sweep,
    columns: Vec<(String, CaseColumn)>,
    indices: usize,
) -> Sweep {
    sweep.case_columns(columns, indices)
}

/// The cases' arrays, starts and bounds.
pub fn with_case_data(mut sweep: Sweep, data: CaseData) -> Sweep {
    sweep.data = data;
    sweep
}

/// The sweep's problems of functions again, for arrays of other lengths.
pub fn with_forms(mut sweep: Sweep, forms: Vec<Problem>) -> Sweep {
    sweep.forms = forms;
    sweep
}

/// One name for each inequality, and one for each equality.
pub fn with_constraint_names(
    mut builder: ProblemBuilder,
    names: [Vec<String>; 2],
) -> ProblemBuilder {
    builder.constraint_names = Some(names);
    builder
}

/// Says that the objective is the sum of the squares of what this gives, from the variables and the parameters.
pub fn with_residuals(
    mut builder: ProblemBuilder,
    residuals: Box<Residuals>,
    fit: StatedFit,
) -> ProblemBuilder {
    builder.stated_fit = Some(fit);
    builder.residuals = Some(residuals);
    builder
}

/// For each problem of functions, a digest of their code, which the description keeps.
pub fn with_function_digests(sweep: Sweep, digests: Vec<Option<String>>) -> Sweep {
    sweep.function_digests(digests)
}

/// Checks the plan, which is to go into this file.
pub fn resolve(sweep: &Sweep, out: Option<(&Path, Existing)>) -> Result<Resolved> {
    sweep.resolve_for(out)
}

/// [`Summary::notes`], each with its kind.
pub fn notes_of_summary(summary: &Summary) -> &[Note] {
    &summary.typed_notes
}

/// [`Results::notes`], each with its kind.
pub fn notes_of_results(results: &Results) -> Vec<Note> {
    results.typed_notes()
}

/// For each value of formulas at a point, about its rounding error.
pub fn roundings(problem: &Problem, x: &[f64]) -> Option<Vec<f64>> {
    problem
        .analysis()
        .filter(|_| x.len() == problem.variables().len())?
        .roundings(x, &problem.parameters, true)
        .map(|own| own.to_vec())
}

/// Runs the plan that [`resolve`] gave.
pub fn carry_out(
    sweep: &Sweep,
    resolved: &Resolved,
    participants: Participants,
) -> Result<Summary, Failure> {
    sweep.carry_out(resolved, participants)
}

/// Runs a batch that [`Workers`] were given, and returns the rows' seeds and the packed rows.
pub fn run_batch(sweep: &Sweep, batch: &[u8]) -> Result<(Vec<u64>, Vec<u8>), Failure> {
    sweep.run_batch(batch)
}

/// The first file's problems with their variables, and its description if it has one.
pub fn results_layout(results: &Results) -> (Vec<(&str, &[String])>, Option<String>) {
    results.layout()
}

/// Shows `each` the cells of `summary --json`, row by row. Returns their names and the missing runs.
pub fn summary_cells(
    results: &Results,
    by: &[&str],
    compared: &[Method],
    each: &mut dyn FnMut(Vec<Option<Value>>),
) -> Result<(Vec<String>, u64)> {
    results.summary_cells(by, compared, each)
}

/// Puts the page in a file's place once it is whole.
#[cfg(feature = "report")]
pub fn write_report(results: &Results, out: &Path) -> Result<()> {
    results.write_report(out)
}

/// Runs a small problem on this thread, with an observer that is called every few milliseconds at least.
/// None for a problem that might keep it waiting.
pub fn solve_watched(
    solver: &Solver,
    problem: &Problem,
    mut observer: impl FnMut(&crate::Progress) -> std::ops::ControlFlow<()> + Send,
) -> Option<Result<Solution, Failure>> {
    solver.is_watchable(problem).then(|| solver.run(problem, Some(&mut observer)))
}

/// Whether least squares has rows of formulas to work on.
pub fn has_fit_rows(problem: &Problem) -> bool {
    problem.fit_model().is_some()
}

/// With these values for its parameters, in their order.
pub fn with_all_parameters(problem: &Problem, values: &[f64]) -> Result<Problem> {
    let changes = (0..problem.parameters.len()).zip(values.iter().copied());
    problem.with_parameters(&changes.collect::<Vec<_>>())
}

/// About how many instructions one evaluation of formulas takes.
pub fn work(problem: &Problem) -> usize {
    problem.work().unwrap_or(0)
}
