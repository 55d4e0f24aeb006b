//! Columns that are computed for each point before a program's loops: linear maps of rows, and states over time.
//!
//! A point is one record of plain numbers: its variables, its constants, and then these columns. So the loops
//! read them as further constants.

use std::sync::Arc;

use epsade_kernels::lanes::Backend;

use crate::data_loop::DataLoop;
use crate::linear_map::LinearMap;
use crate::ode::{Integrate, OdeSystem, integrator};
use crate::row_runner::RowRunner;
use crate::rows::PARTS;

/// Its columns' places count from the first constant.
pub enum RowSource {
    /// A column for each term, from the `first` on, each padded as a map's input.
    Formulas {
        rows: DataLoop,
        first: usize,
    },
    Mapped {
        map: Arc<LinearMap>,
        columns: Vec<[usize; 2]>,
    },
    Integrated(Arc<OdeSystem>),
}

/// Each needs only those before it.
#[derive(Default)]
pub struct RowSources {
    pub stages: Vec<RowSource>,
    pub variables: usize,
    /// The numbers of a point's record.
    pub record: usize,
}

impl RowSources {
    /// About how many instructions they take for one vector of points.
    pub fn work(&self) -> usize {
        let work = |stage: &RowSource| match stage {
            RowSource::Formulas { rows, .. } => rows.work(),
            RowSource::Mapped { map, columns } => map.work() * columns.len(),
            RowSource::Integrated(system) => system.work(),
        };
        self.stages.iter().map(work).sum()
    }

    pub fn has_states(&self) -> bool {
        self.stages.iter().any(|own| matches!(own, RowSource::Integrated(_)))
    }
}

enum StageRunner {
    Formulas(Box<RowRunner>, Vec<Vec<f64>>),
    Mapped,
    Integrated(Box<dyn Integrate>),
}

/// One thread's storage.
pub struct SourceRunner {
    pub sources: Arc<RowSources>,
    backend: Option<Backend>,
    stages: Vec<StageRunner>,
}

impl SourceRunner {
    pub fn new(sources: &Arc<RowSources>, backend: Option<Backend>) -> Self {
        let runner = |stage: &RowSource| match stage {
            RowSource::Formulas { rows, .. } => StageRunner::Formulas(
                Box::new(RowRunner::new(rows, backend)),
                vec![Vec::new(); rows.columns.len()],
            ),
            RowSource::Mapped { .. } => StageRunner::Mapped,
            RowSource::Integrated(system) => StageRunner::Integrated(integrator(system, backend)),
        };
        Self {
            sources: sources.clone(),
            backend,
            stages: sources.stages.iter().map(runner).collect(),
        }
    }

    /// Fills in the columns of these records.
    pub fn run(&mut self, points: &mut [f64]) {
        let RowSources { ref stages, variables, record } = *self.sources;
        for (stage, runner) in stages.iter().zip(&mut self.stages) {
            if let StageRunner::Integrated(integrator) = runner {
                integrator.integrate(points, variables, record);
                continue;
            }
            for (x, numbers) in points.chunks_mut(record).map(|own| own.split_at_mut(variables)) {
                match (stage, &mut *runner) {
                    (
                        RowSource::Formulas { rows, first },
                        StageRunner::Formulas(runner, inputs),
                    ) => {
                        let (whole, stride) =
                            (rows.rows.next_multiple_of(PARTS), LinearMap::padded(rows.rows));
                        for (input, column) in inputs.iter_mut().zip(&rows.columns) {
                            column.numbers(rows.rows, numbers).clone_into(input);
                            input.resize(whole, input[0]);
                        }
                        runner.go_to(x, numbers);
                        let columns = &mut numbers[*first..][..rows.folds.len() * stride];
                        runner.run(inputs, [0, whole], |records, piece| {
                            for (column, cell) in columns.chunks_mut(stride).zip(inputs.len()..) {
                                records.take(self.backend, cell, &mut column[piece.clone()]);
                            }
                        });
                        columns.chunks_mut(stride).for_each(|own| own[rows.rows..].fill(0.0));
                    }
                    (RowSource::Mapped { map, columns }, _) => {
                        map.apply(self.backend, columns, numbers)
                    }
                    _ => unreachable!("each stage has its runner"),
                }
            }
        }
    }
}
