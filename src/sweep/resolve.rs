//! From what a user asked for to a checked plan, and from the plan to each run's setup.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};

use super::case_data::{CaseData, DataTarget};
use super::case_table::CaseColumn;
use super::cases::Cases;
use super::fields::{ACTIVE, FIELDS};
use super::fit_curve::FitCurve;
use super::forms::{Forms, ProblemForm, Runnable};
use super::grid;
use super::included::{self, Placer, REMARKS};
use super::lookup::Lookup;
use super::names::Names;
use super::options::{Sweep, SweepSize};
use super::plan::{Key, Plan, PlannedProblem, Position, Role};
use super::row::{Row, Value};
use super::store::Description;
use crate::error::{Result, input, require};
use crate::limits;
use crate::method::{
    Include, Kind, Method, Request, Settings, Setup, Solution, disagreement, is_fit,
};
use crate::problem::{Limit, Problem};
use crate::text::{self, Note};

/// A sweep whose plan has been checked.
pub struct Resolved {
    pub(crate) plan: Plan,
    pub(crate) shard: [u64; 2],
    /// That of the shard.
    pub size: SweepSize,
    pub(crate) request: Request,
    /// How the cases were taken.
    pub notes: Vec<Note>,
    /// The mean budget in each block of the plan.
    mean_budgets: Vec<f64>,
    /// For each problem, [`Self::are_points_alike`]. It is known once the plan is checked.
    pub(super) are_alike: Vec<bool>,
    pub(crate) problems: Vec<Problem>,
    methods: Vec<Method>,
    pub(super) data: CaseData,
    forms: Forms,
    pub(super) placer: Option<Placer>,
    /// Set when its fits have been run.
    pub(super) curves: OnceLock<Arc<dyn Fn() -> Vec<FitCurve> + Send + Sync>>,
}

impl Resolved {
    pub(crate) fn new(sweep: &Sweep) -> Result<Self> {
        let _mode = epsade_kernels::float_mode::standard();
        let methods = sweep.methods();
        let problems = with_parameters(sweep)?;
        let (seed, runs, shard) = sweep.extent();
        require!(runs > 0, "runs must be at least 1");
        require!(
            seed.checked_add(runs - 1).is_some(),
            "{runs} seeds from {seed} on pass the last seed, {}",
            u64::MAX
        );
        require!(
            (1..=shard[1]).contains(&shard[0]),
            "a shard is I/N with I from 1 to N, not {}/{}",
            shard[0],
            shard[1]
        );
        if let Some(twice) = repeated(methods.iter().map(|method| method.name())) {
            return Err(input!("the method `{twice}` is given twice"));
        }

        let names = Names::new(&problems, &methods);
        for name in sweep.settings().keys() {
            names
                .kind(name, Role::Setting)
                .ok_or_else(|| Method::unknown_setting(name, &methods))?;
        }
        require!(
            sweep.group.is_empty() || (sweep.cases.is_none() && sweep.data.len() == 0),
            "the groups are the cases; give `group` or `cases`, not both"
        );
        let data = match sweep.group.is_empty() {
            true => sweep.data.clone(),
            false => CaseData::of_groups(&problems, &sweep.group)?,
        };
        let (data, skipped) = data.without_skipped_gaps(&problems)?;
        let has_data = data.len() > 0;
        let mut cases = (sweep.cases.as_ref())
            .map_or(Ok(Cases::default()), |source| source.read(&names, has_data))?;
        if has_data {
            cases.label_with(&data)?;
        }
        cases.notes.extend(problems.iter().flat_map(Problem::notes_on_data));
        cases.notes.extend(
            (skipped > 0)
                .then(|| format!("{skipped} of the cases' rows have gaps, and are left out")),
        );
        let mut grids = Vec::new();
        for (given, items) in &sweep.grids {
            let (name, role) = names.find(given, false)?;
            let whole = matches!(names.kind(&name, role), Some(Kind::Whole(..)));
            grids.push(
                grid::expand(items, whole)
                    .map_err(|error| error.within(format!("grid `{given}`")))?,
            );
            let lacks = |method: &&Method| method.settings().all(|setting| setting.name != name);
            for method in methods.iter().filter(lacks).filter(|_| role == Role::Setting) {
                cases.notes.push(format!(
                    "`{method}` has no setting `{name}`, so its runs are the same at each value of it"
                ));
            }
            cases.columns.push((name, role));
        }
        let mut notes: Vec<_> = cases.notes.drain(..).map(Note::Remark).collect();
        for unread in problems.iter().filter_map(Problem::simulation).flat_map(|own| &own.unread) {
            if cases.columns.contains(&(unread.clone(), Role::Parameter)) {
                notes.push(Note::Warning(format!(
                    "nothing reads the swept parameter `{unread}`; name it among the file's `inputs` to pass it to the program"
                )));
            }
        }
        let lines = std::mem::take(&mut cases.lines);
        let mut resolved = Self::unchecked(sweep, &problems, cases, data, grids)?;
        resolved.notes = notes;
        resolved.are_alike =
            (0..problems.len()).map(|own| resolved.are_points_alike(own)).collect();
        let plan = &resolved.plan;
        require!(
            plan.points() <= limits::SWEEP_POINTS,
            "the sweep has more than the limit of {} cases times grid points",
            limits::SWEEP_POINTS
        );
        require!(
            plan.total() <= limits::SWEEP_RUNS,
            "the sweep has more than the limit of {} runs",
            limits::SWEEP_RUNS
        );
        (resolved.size, resolved.mean_budgets) = resolved.check(&|point| {
            let case = point * lines.len() as u64 / plan.points();
            Some(format!("{}: row {}", sweep.cases.as_ref()?, lines[case as usize]))
        })?;
        Ok(resolved)
    }

    /// Some points of a sweep that has been checked whole.
    pub(super) fn of_checked(sweep: &Sweep, cases: Cases, data: CaseData) -> Result<Self> {
        Self::unchecked(sweep, &with_parameters(sweep)?, cases, data, Vec::new())
    }

    /// The columns of `cases` end with the keys of `grids`.
    fn unchecked(
        sweep: &Sweep,
        problems: &[Problem],
        cases: Cases,
        data: CaseData,
        grids: Vec<Vec<Value>>,
    ) -> Result<Self> {
        let methods = sweep.methods();
        let (seed, runs, shard) = sweep.extent();
        let swept: Vec<_> = cases.columns.iter().map(|(name, _)| name.as_str()).collect();
        let problems = problems
            .iter()
            .map(|problem| problem.opened_for(&swept))
            .collect::<Result<Vec<_>>>()?;
        let has_data = data.len() > 0;
        let is_study = has_data || cases.columns.iter().any(|(_, role)| *role == Role::Parameter);
        let stores_activity =
            is_study && problems.iter().any(|own| must_store_activity(own, has_data));
        let mut request = sweep.request.clone();
        if !sweep.group.is_empty() && problems.iter().any(is_fit) {
            request = sweep.clone().include(Include::Errors).request;
            request.include.extend(
                (!sweep.lacks_goodness && !request.include.contains(&Include::Goodness))
                    .then_some(Include::Goodness),
            );
        }
        let included =
            (has_data || !request.include.is_empty() || problems.iter().any(Problem::has_labels))
                .then(|| included::columns(&problems, &request.include));
        let mut taken: Vec<_> = stores_activity.then_some(ACTIVE).into_iter().collect();
        taken.extend(
            included.iter().flat_map(|own| own.iter().map(String::as_str).chain([REMARKS])),
        );
        let settings = sweep.settings();
        let plan = Plan {
            problems: problems
                .iter()
                .zip(0..)
                .map(|(problem, position)| {
                    planned(problem, is_study, &data, sweep.function_digests.get(position))
                })
                .collect(),
            methods: methods.iter().map(Method::to_string).collect(),
            seed,
            runs,
            seeds: Vec::new(),
            max_evals: sweep.request.max_evals,
            target: sweep.request.target.map(|target| target.to_string()),
            max_seconds: sweep.request.max_time.map(|time| time.as_secs_f64()),
            history: sweep.request.history,
            stores_activity,
            keys: keys(&cases.columns, &settings, sweep, &taken)?,
            include: request.include.iter().map(Include::to_string).collect(),
            included,
            settings,
            cases: cases.table,
            grids,
        };
        Ok(Self {
            forms: Forms::new(&problems, &sweep.forms, &plan.keys, &data)?,
            curves: OnceLock::new(),
            placer: (plan.included.as_deref())
                .map(|columns| Placer::new(columns, &problems, &request.include)),
            plan,
            shard,
            size: SweepSize { runs: 0, evaluations: 0 },
            request: Request { abandoned: Some(Arc::default()), ..request },
            notes: Vec::new(),
            mean_budgets: Vec::new(),
            are_alike: vec![false; problems.len()],
            problems,
            methods,
            data,
        })
    }

    /// Sets up every distinct run once, and gives the shard's size and each block's mean budget.
    fn check(&self, place_of: &dyn Fn(u64) -> Option<String>) -> Result<(SweepSize, Vec<f64>)> {
        let plan = &self.plan;
        let runs = self.plan.runs_of(self.shard);
        let mut evaluations = 0;
        let points = plan.points();
        let block = plan.block();
        let mut mean_budgets = Vec::new();
        for first in (0..plan.total()).step_by(block as usize) {
            let mut budgets = 0.0;
            let mut budget = 0;
            let are_alike = self.are_alike[plan.position(first).problem];
            for point in 0..points {
                if point == 0 || !are_alike {
                    let setup = self.setup_without_data(plan.position(first + point));
                    budget = setup
                        .map_err(|error| match place_of(point) {
                            Some(place) => error.within(place),
                            None => error,
                        })?
                        .config
                        .budget;
                }
                let seeds_before =
                    |run: u64| run.saturating_sub(first + point).div_ceil(points).min(plan.runs);
                evaluations += u128::from(seeds_before(runs.end) - seeds_before(runs.start))
                    * u128::from(budget);
                budgets += budget as f64;
            }
            mean_budgets.push(budgets / points as f64);
        }
        Ok((SweepSize { runs: runs.end - runs.start, evaluations }, mean_budgets))
    }

    /// Whether a problem's points differ only in numbers that no check looks at again.
    fn are_points_alike(&self, problem: usize) -> bool {
        let plan = &self.plan;
        let is_parameter = |key: &usize| plan.keys[*key].role == Role::Parameter;
        let is_finite = |value: Value| matches!(value, Value::Number(own) if own.is_finite());
        let has_numbers = |key: usize| match key.checked_sub(plan.cases.columns.len()) {
            Some(grid) => plan.grids[grid].iter().cloned().all(is_finite),
            // An array's elements are checked before they become keys.
            None => {
                matches!(plan.cases.columns[key], CaseColumn::Element { .. })
                    || plan.cases.columns[key].values().all(is_finite)
            }
        };
        let mut parameters = (0..plan.keys.len()).filter(is_parameter).peekable();
        let own = &self.problems[problem];
        let is_fixed = own.text().is_none()
            || parameters.peek().is_none()
            || (self.forms.given[problem].is_assignable && own.shape.auxiliary.limits.is_empty());
        is_fixed
            && plan.keys.iter().all(|key| key.role != Role::Setting)
            && parameters.all(has_numbers)
    }

    /// Labels such as `0.50` were once stored as numbers. A sweep that resumes such a file keeps to that.
    pub fn follow_stored_labels(&mut self, rows: &std::path::Path) {
        let Ok(Some(Description { plan: stored, .. })) = Description::load(rows) else { return };
        if stored.keys != self.plan.keys {
            return;
        }
        for (own, stored) in self.plan.cases.columns.iter_mut().zip(&stored.cases.columns) {
            let number = |value: &Value| value.to_string().parse().ok().map(Value::Number);
            let is_text = matches!(stored, CaseColumn::Numbers(_)) && !own.with_text().is_empty();
            if let Some(numbers) =
                own.with_text().iter().map(number).collect::<Option<_>>().filter(|_| is_text)
            {
                *own = numbers;
            }
        }
    }

    /// Makes what `NAME.meta.json` would hold.
    pub fn description(&self) -> Box<dyn Fn() -> String + Send + Sync> {
        let description = Description::new(self.plan.clone(), self.shard);
        let curves = self.curves.get().cloned();
        Box::new(move || {
            description
                .clone()
                .with_curves(curves.as_ref().map_or(Vec::new(), |own| own()))
                .to_json()
        })
    }

    /// About the sum of these runs' budgets.
    pub(crate) fn budget_of(&self, runs: &Range<u64>) -> f64 {
        let block = self.plan.block();
        let blocks = runs.start / block..runs.end.div_ceil(block);
        let share =
            |number: u64| runs.end.min((number + 1) * block) - runs.start.max(number * block);
        blocks.map(|number| share(number) as f64 * self.mean_budgets[number as usize]).sum()
    }

    /// Runs a program again at each of these rows' points, and says if it gives other answers.
    pub(super) fn disagreement(&self, rows: &[Row]) -> Option<Note> {
        let lookup = Lookup::new(&self.plan);
        let of_row = |row: &Row| {
            let run = *lookup.runs_like(row).first()?;
            let setup = self.setup(self.plan.position(run)).ok()?.ok()?;
            Some((run, disagreement(&setup.problem, &row.solution)?))
        };
        let rows = rows.iter().take_while(|_| {
            !self.request.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
        });
        let doubts: Vec<_> = rows.filter_map(of_row).collect();
        let (run, first) = doubts.first()?;
        Some(Note::Warning(format!(
            "{} rows are in doubt; in row {}, {first}",
            doubts.len(),
            run + 1
        )))
    }

    /// What stands in the row of a run that could not be made.
    pub(super) fn not_run(&self, run: u64) -> Solution {
        let Position { problem, method, seed, .. } = self.plan.position(run);
        Solution {
            problem: self.problems[problem].name().into(),
            method: self.methods[method],
            seed,
            x: vec![f64::NAN; self.problems[problem].variables().len()],
            history: self.plan.history.then(Default::default),
            ..Solution::blank()
        }
    }

    /// Makes an earlier run's setup that of this one, if they differ only in numbers that need no check.
    pub(super) fn assign(&self, position: Position, setup: &mut Setup) -> bool {
        let case = (position.point / self.plan.points_per_case()) as usize;
        let form = match self.data.len() {
            0 => Ok(&self.forms.given[position.problem]),
            _ => self.forms.of_case(position.problem, &self.data, case),
        };
        form.is_ok_and(|form| {
            setup.method == self.methods[position.method]
                && form.can_assign_to(&setup.problem, &self.data, case)
                && setup.assign(|problem| {
                    form.assign(problem, self.plan.numbers(position.point), &self.data, case)
                })
        })
    }

    /// An error in a case's data concerns that case alone.
    pub(super) fn setup(&self, position: Position) -> Result<Runnable<Arc<Setup>>> {
        if self.data.len() == 0 {
            return self.setup_without_data(position).map(Ok);
        }
        let case = (position.point / self.plan.points_per_case()) as usize;
        let form = match self.forms.of_case(position.problem, &self.data, case) {
            Ok(form) => form,
            Err(reason) => return Ok(Err(reason)),
        };
        let (settings, changes) = self.keyed(position, form)?;
        let method = self.methods[position.method];
        Ok(self.forms.with_case(form, changes, &self.data, case).and_then(|problem| {
            method
                .setup(problem, settings, self.request.clone())
                .map(Arc::new)
                .map_err(|error| error.to_string())
        }))
    }

    pub(super) fn setup_without_data(&self, position: Position) -> Result<Arc<Setup>> {
        let form = &self.forms.given[position.problem];
        let (settings, changes) = self.keyed(position, form)?;
        let problem = self.forms.changed(form, &changes)?;
        self.methods[position.method].setup(problem, settings, self.request.clone()).map(Arc::new)
    }

    /// A point's settings and its changes of parameters. A key goes to the problems or methods that have it.
    fn keyed(
        &self,
        position: Position,
        form: &ProblemForm,
    ) -> Result<(Settings, Vec<(usize, f64)>)> {
        let indices = &form.keys;
        let method = self.methods[position.method];
        let values = self.plan.values(position.point);
        let mut changes = Vec::with_capacity(indices.len());
        let mut given: Vec<_> = self
            .plan
            .settings
            .iter()
            .map(|(name, value)| (name.as_str(), value.to_string()))
            .collect();
        for ((Key { name, role, .. }, value), index) in
            self.plan.keys.iter().zip(values).zip(indices)
        {
            match (role, &value) {
                (Role::Setting, _) => given.push((name, value.to_string())),
                (Role::Parameter, Value::Number(number)) if number.is_finite() => {
                    changes.extend(index.map(|index| (index, *number)));
                }
                (Role::Parameter, _) => {
                    return Err(input!(
                        "parameter `{name}` must be a finite number, not `{}`",
                        text::clip(&value.to_string())
                    ));
                }
                (Role::Label, _) => {}
            }
        }
        given.retain(|(name, _)| method.settings().any(|setting| setting.name == *name));
        let settings =
            method.parse_settings(given.iter().map(|(name, value)| (*name, value.as_str())))?;
        Ok((settings, changes))
    }
}

fn repeated<T: Eq + std::hash::Hash + Copy>(mut items: impl Iterator<Item = T>) -> Option<T> {
    let mut seen = HashSet::new();
    items.find(|&item| !seen.insert(item))
}

fn with_parameters(sweep: &Sweep) -> Result<Vec<Problem>> {
    require!(!sweep.problems.is_empty(), "the sweep has no problem; name at least one");
    if let Some(twice) = repeated(sweep.problems.iter().map(Problem::name)) {
        return Err(input!(
            "two problems are named `{twice}`, so their rows could not be told apart; give each its own `name`"
        ));
    }
    let changed = |problem: &Problem| {
        let values = sweep.parameters.iter().map(|(name, values)| {
            (name.strip_prefix(Role::Parameter.prefix()).unwrap_or(name), &values[..])
        });
        // A name that no problem knows is kept, to be refused.
        let is_meant = |(name, _): &(&str, _)| {
            problem.can_set(name) || !sweep.problems.iter().any(|other| other.can_set(name))
        };
        problem.with_values(&values.filter(is_meant).collect::<Vec<_>>())
    };
    sweep.problems.iter().map(changed).collect()
}

/// The text from which a summary can evaluate the problem again.
fn source(problem: &Problem, has_data: bool) -> Option<&str> {
    let is_whole = problem.functions().is_none() && problem.data().next().is_none() && !has_data;
    problem.text().filter(|_| is_whole)
}

/// Rows of a [`Model`](crate::Model) keep the fields that they had in the first release.
fn must_store_activity(problem: &Problem, has_data: bool) -> bool {
    let is_model =
        problem.text().is_none() && problem.functions().is_none() && !problem.is_traced();
    !is_model && source(problem, has_data).is_none() && !problem.inequalities().is_empty()
}

fn planned(
    problem: &Problem,
    is_study: bool,
    data: &CaseData,
    digest: Option<&Option<String>>,
) -> PlannedProblem {
    let source = source(problem, data.len() > 0).filter(|_| is_study);
    let is_kept = |(name, value): &(&str, f64)| {
        !value.is_nan() && data.arrays().all(|(array, _)| name.split('[').next() != Some(array))
    };
    let is_start = |limit: &Limit| *limit == Limit::Start;
    let has_fixed_bounds = problem.shape.auxiliary.limits.iter().all(|own| is_start(&own.1))
        && data
            .columns
            .iter()
            .all(|own| !matches!(own.target, DataTarget::Limit(limit) if !is_start(&limit)));
    let finite = |bound: f64| bound.is_finite().then_some(bound);
    let bounds =
        problem.bounds().iter().filter(|_| is_study && source.is_none() && has_fixed_bounds);
    PlannedProblem {
        name: problem.name().to_owned(),
        fingerprint: problem.fingerprint(),
        content: problem.content_fingerprint().or_else(|| digest?.clone()),
        source: source.map(String::from),
        bounds: bounds.map(|&(lower, upper)| [finite(lower), finite(upper)]).collect(),
        variables: problem.variables().to_vec(),
        parameters: problem
            .parameters()
            .filter(is_kept)
            .map(|(name, value)| (name.to_owned(), value))
            .collect(),
        maximize: problem.maximizes(),
        best_known: problem.best_known(),
    }
}

/// Gives each swept key its column, and refuses one that has a value from two places.
fn keys(
    swept: &[(String, Role)],
    settings: &BTreeMap<String, Value>,
    sweep: &Sweep,
    taken: &[&str],
) -> Result<Vec<Key>> {
    let mut roles = HashMap::<_, Vec<_>>::new();
    for (name, role) in swept {
        roles.entry(name).or_default().push(*role);
    }
    let key = |(name, role): &(String, Role)| {
        let same_roles = roles[name].iter().filter(|other| *other == role).count();
        let is_fixed = match role {
            Role::Setting => settings.contains_key(name),
            Role::Parameter => sweep.parameters.iter().any(|(fixed, _)| fixed == name),
            Role::Label => false,
        };
        require!(
            !is_fixed && same_roles == 1,
            "`{name}` is given in two places; set it, put it in a grid, or put it in the cases"
        );
        let is_shared = roles[name].len() > 1;
        let clashes = is_shared
            || taken.contains(&name.as_str())
            || FIELDS.contains(&name.as_str())
            || name.starts_with("x.");
        Ok(Key {
            name: name.clone(),
            role: *role,
            column: if clashes { format!("{}{name}", role.prefix()) } else { name.clone() },
        })
    };
    swept.iter().map(key).collect()
}
