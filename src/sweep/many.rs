//! One problem for many cases, from slices and into columns.

use std::ops::ControlFlow;

use super::case_data::{DataColumn, DataTarget};
use super::columns::{FieldColumn, RowTable, TextColumn};
use super::execute::Participants;
use super::included::REMARKS;
use super::options::Sweep;
use super::row::Row;
use crate::error::{Error, Result, require};
use crate::method::{Include, Stop, is_fit};
use crate::problem::Problem;
use crate::solve::Solver;
use crate::{limits, text};

/// The results of [`Solver::solve_many`], by column.
pub struct SolvedCases {
    columns: Vec<(String, Vec<f64>)>,
    stops: Vec<Stop>,
    remarks: TextColumn,
}

impl SolvedCases {
    /// The number of cases, unless the batch was interrupted: then the first so many were done.
    pub fn len(&self) -> usize {
        self.stops.len()
    }

    /// Whether no case was done.
    pub fn is_empty(&self) -> bool {
        self.stops.is_empty()
    }

    /// The names of the columns.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.0.as_str())
    }

    /// A sweep's column of numbers, such as `objective`, `feasible`, `x.rate` or `stderr.rate`. A missing number is NaN.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns.iter().find(|column| column.0 == name).map(|column| &column.1[..])
    }

    /// Why each case stopped. One that could not be run has [`Stop::Stalled`].
    pub fn stops(&self) -> &[Stop] {
        &self.stops
    }

    /// Why a case was not run, or why some of its numbers are withheld.
    pub fn remarks(&self, case: usize) -> &str {
        self.remarks.get(case).unwrap_or_default()
    }
}

impl Solver {
    /// Solves a problem for each of so many cases, on all threads. Each entry of `data` names a parameter, and
    /// has its number, or the numbers of its list, for one case after another.
    ///
    /// A case has the bits that [`Solver::solve`] gives it. One with bad numbers is not run, and says why in its
    /// remarks. Fits get their standard errors.
    ///
    /// ```
    /// use epsade::{Problem, Solver};
    ///
    /// let problem = Problem::parse(
    ///     "minimize = 'sum(i in 1..len(y), (slope * i - y[i])^2)'
    ///     variables.slope = [0, 9]
    ///     parameters.y = [0, 0, 0]",
    /// )?;
    /// let y = [1.0, 2.0, 3.0, 2.0, 4.1, 5.9];
    /// let solved = Solver::new().solve_many(&problem, 2, &[("y", &y)])?;
    /// let slopes = solved.column("x.slope").unwrap();
    /// assert!((slopes[0] - 1.0).abs() < 1e-9 && (slopes[1] - 2.0).abs() < 0.01);
    /// # Ok::<(), epsade::Error>(())
    /// ```
    pub fn solve_many(
        &self,
        problem: &Problem,
        cases: usize,
        data: &[(&str, &[f64])],
    ) -> Result<SolvedCases> {
        require!(
            (1..=limits::SWEEP_POINTS).contains(&(cases as u64)),
            "there must be from 1 to {} cases, not {cases}",
            limits::SWEEP_POINTS
        );
        require!(!data.is_empty(), "the cases have no data; name at least one parameter");
        require!(
            self.checkpoint.is_none(),
            "a batch takes no checkpoint; use a solver without one"
        );
        let mut sweep = Sweep::new()
            .problem(problem.clone())
            .method(self.method)
            .seed(self.seed)
            .execution(self.execution);
        sweep = self.settings.iter().fold(sweep, |sweep, (name, value)| sweep.set(name, value));
        sweep.request = self.request.clone();
        for (place, &(name, values)) in data.iter().enumerate() {
            require!(data[..place].iter().all(|own| own.0 != name), "`{name}` is given twice");
            sweep.data.columns.push(column(problem, name, values, cases)?);
        }
        if is_fit(problem) {
            sweep.data.least_points = 1;
            sweep = sweep.include(Include::Errors).include(Include::Goodness);
        }

        let mut table = RowTable::new(&[(problem.name(), problem.variables())], cases as u64);
        let mut stops = Vec::with_capacity(cases);
        let mut observer = |row: &Row| {
            table.push(row);
            stops.push(row.solution.stop);
            ControlFlow::Continue(())
        };
        let participants = Participants {
            observer: Some(&mut observer),
            skips_groups: true,
            ..Participants::default()
        };
        let mut resolved = sweep.resolve()?;
        resolved.plan.stores_activity = false;
        sweep.carry_out(&resolved, participants)?;

        let mut solved =
            SolvedCases { columns: table.variables, stops, remarks: TextColumn::default() };
        for (name, column) in table.fields {
            match column {
                FieldColumn::Numbers(own) => solved.columns.push((name, own)),
                FieldColumn::Counts(own) => {
                    solved.columns.push((name, own.into_iter().map(|own| own as f64).collect()))
                }
                FieldColumn::Flags(own) => {
                    solved.columns.push((name, own.into_iter().map(f64::from).collect()))
                }
                FieldColumn::Texts(own) if name == REMARKS => solved.remarks = own,
                _ => {}
            }
        }
        Ok(solved)
    }
}

fn column(problem: &Problem, name: &str, values: &[f64], cases: usize) -> Result<DataColumn> {
    let length = values.len() / cases;
    require!(
        length > 0 && length * cases == values.len(),
        "`{name}` has {} numbers, which {cases} cases cannot share equally",
        values.len()
    );
    if let Some((_, count)) = problem.shape.file.as_ref().and_then(|file| file.lists.get(name)) {
        require!(
            length > 1 || *count == 1,
            "parameter `{name}` is a list of {count} numbers, but each case has a single one for it"
        );
        problem.file_that_takes(name, &crate::Data::list(vec![0.0; length]))?;
    } else if problem.parameters().any(|own| own.0 == name) {
        require!(
            length == 1,
            "parameter `{name}` is a single number, but each case has {length} for it"
        );
    } else {
        let singles = problem.parameters().map(|own| own.0).filter(|own| !own.ends_with(']'));
        let lists =
            problem.shape.file.iter().flat_map(|file| file.lists.keys().map(String::as_str));
        return Err(Error::Input(text::unknown(
            "parameter",
            name,
            singles.chain(lists).collect::<Vec<_>>(),
        )));
    }
    let ends = (1..=cases).map(|case| case * length).collect();
    Ok(DataColumn::new(DataTarget::Parameter(name.into()), values.into(), ends))
}
