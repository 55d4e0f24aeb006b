//! `epsade eval`

use std::io::{BufRead, BufReader, Read};

use clap::Args;
use serde_json::json;

use super::flags::{MachineFlags, ParameterFlags};
use super::points::PointReader;
use super::{Exit, terminal};
use crate::Problem;
use crate::error::{Error, Result};
use crate::text::{self, number};

/// The most numbers that are evaluated at a time.
const BATCH: usize = 1 << 20;

#[derive(Args)]
pub struct Eval {
    /// A built-in name or a problem file
    problem: String,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    parameters: ParameterFlags,
    #[command(flatten)]
    machine: MachineFlags,
}

impl Eval {
    pub fn run(self) -> Result<Exit> {
        self.parameters.warn_of_repeats();
        let problem = self.parameters.problem(&self.problem)?;
        self.machine.execution().resolve()?;
        let mut input = input()?;
        let mut columns = vec![Vec::new(); problem.variables().len()];
        let mut rows = Vec::new();
        let mut reader = PointReader::new(problem.variables());
        let mut line = Vec::new();
        let mut outcome = Ok(Exit::Done);
        for line_number in 1.. {
            line.clear();
            let is_over = input.read_until(b'\n', &mut line).map_err(unreadable)? == 0;
            match text::decode(&line).and_then(|text| {
                text.lines().map(|line| reader.point(line)).collect::<Result<Vec<_>>>()
            }) {
                Ok(points) => {
                    for point in points.into_iter().flatten() {
                        for (column, value) in columns.iter_mut().zip(point) {
                            column.push(value);
                        }
                    }
                }
                Err(error) => {
                    outcome = Err(error.within(format!("standard input: line {line_number}")))
                }
            }
            // Answering whenever the input pauses lets another program hold a conversation.
            let is_last = is_over || outcome.is_err();
            if is_last || input.buffer().is_empty() || columns[0].len() * columns.len() >= BATCH {
                let is_read = self.answer(&problem, &columns, &mut rows)?;
                for column in &mut columns {
                    column.clear();
                }
                if is_last || !is_read {
                    break;
                }
            }
        }
        if !rows.is_empty() {
            terminal::print(&super::table::table(
                &["objective>", "violation>", "feasible", "inequalities", "equalities"],
                rows,
            ))?;
        }
        outcome
    }

    /// Prints JSON at once, or adds to the table's rows. Returns whether anyone is still reading.
    fn answer(
        &self,
        problem: &Problem,
        columns: &[Vec<f64>],
        rows: &mut Vec<Vec<String>>,
    ) -> Result<bool> {
        let values = problem.evaluate_with(columns, self.machine.execution())?;
        let mut lines = String::new();
        for (point, (&objective, &violation)) in
            values.objective.iter().zip(&values.violation).enumerate()
        {
            let at = |columns: &[Vec<f64>]| {
                columns.iter().map(|column| column[point]).collect::<Vec<_>>()
            };
            let inequalities = at(&values.inequalities);
            let equalities = at(&values.equalities);
            let feasible = violation == 0.0;
            let in_bounds = problem.space().check_point(&at(columns)).is_ok();
            if self.json {
                let object = json!({"objective": objective, "inequalities": inequalities, "equalities": equalities, "violation": violation, "feasible": feasible, "in_bounds": in_bounds});
                lines += &format!("{object}\n");
            } else {
                let list = |values: Vec<f64>| {
                    values.into_iter().map(number).collect::<Vec<_>>().join(", ")
                };
                let selection =
                    format!("{feasible}{}", if in_bounds { "" } else { " (out of bounds)" });
                rows.push(vec![
                    number(objective),
                    number(violation),
                    selection,
                    list(inequalities),
                    list(equalities),
                ]);
            }
        }
        terminal::print(&lines)
    }
}

fn unreadable(error: std::io::Error) -> Error {
    Error::System(format!("standard input: {error}"))
}

/// Standard input, in an encoding whose lines end in the byte `\n`.
fn input() -> Result<BufReader<Box<dyn Read>>> {
    let mut stdin = std::io::stdin().lock();
    let source: Box<dyn Read> = if stdin
        .fill_buf()
        .map_err(unreadable)?
        .iter()
        .take(4)
        .any(|&byte| byte == 0 || byte >= 0xfe)
    {
        let mut bytes = Vec::new();
        stdin.read_to_end(&mut bytes).map_err(unreadable)?;
        Box::new(std::io::Cursor::new(text::decode(&bytes)?))
    } else {
        Box::new(stdin)
    };
    Ok(BufReader::with_capacity(1 << 16, source))
}
