//! `epsade list`

use clap::Args;
use serde_json::{Value, json};

use super::Exit;
use super::table::{self, table};
use super::terminal;
use crate::error::{Error, Result};
use crate::method::Kind;
use crate::text::{self, number};
use crate::{Method, Problem};

#[derive(Args)]
pub struct List {
    /// Only `problems`, `methods`, or the method of this name
    only: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl List {
    pub fn run(self) -> Result<Exit> {
        let (has_problems, methods) = match self.only.as_deref() {
            None => (true, Method::ALL.to_vec()),
            Some("problems") => (true, Vec::new()),
            Some("methods") => (false, Method::ALL.to_vec()),
            Some(name) => {
                let known = ["problems", "methods"]
                    .into_iter()
                    .chain(Method::ALL.iter().map(|method| method.name()));
                (
                    false,
                    vec![
                        name.parse()
                            .map_err(|_| Error::Input(text::unknown("list", name, known)))?,
                    ],
                )
            }
        };
        let problems: Vec<_> = Problem::builtin_names()
            .filter(|_| has_problems)
            .map(Problem::builtin)
            .collect::<Result<_>>()?;
        let text = if self.json {
            let problems = problems.iter().map(problem_object);
            let methods = methods.into_iter().map(method_object);
            format!(
                "{}\n",
                json!({"problems": problems.collect::<Value>(), "methods": methods.collect::<Value>()})
            )
        } else {
            let problems = has_problems.then(|| problem_table(&problems));
            problems
                .into_iter()
                .chain(methods.into_iter().map(method_table))
                .collect::<Vec<_>>()
                .join("\n")
        };
        terminal::print(&text).map(|_| Exit::Done)
    }
}

fn sizes(problem: &Problem) -> [usize; 3] {
    [problem.variables(), problem.inequalities(), problem.equalities()].map(<[String]>::len)
}

fn problem_object(problem: &Problem) -> Value {
    let [variables, inequalities, equalities] = sizes(problem);
    json!({"name": problem.name(), "variables": variables, "inequalities": inequalities, "equalities": equalities, "best_known": problem.best_known()})
}

fn problem_table(problems: &[Problem]) -> String {
    let row = |problem: &Problem| {
        let [variables, inequalities, equalities] = sizes(problem).map(|size| size.to_string());
        vec![
            problem.name().to_owned(),
            variables,
            inequalities,
            equalities,
            problem.best_known().map_or("-".into(), number),
        ]
    };
    table(
        &["problem", "variables>", "inequalities>", "equalities>", "best known>"],
        problems.iter().map(row),
    )
}

fn method_object(method: Method) -> Value {
    let settings = method.settings().map(|setting| {
        let default = setting.default.map(|value| if let Kind::Choice(_) = setting.kind { json!(setting.show(value)) } else { json!(value) });
        json!({"name": setting.name, "default": default, "allowed": setting.kind.allowed(), "meaning": setting.meaning})
    });
    let entry = method.entry();
    json!({"name": method.name(), "summary": entry.summary, "source": entry.source, "budget": entry.default_budget, "settings": settings.collect::<Value>()})
}

fn method_table(method: Method) -> String {
    let rows = method.settings().map(|setting| {
        vec![
            setting.name.into(),
            setting.default.map_or("-".into(), |value| setting.show(value)),
            setting.kind.allowed(),
            setting.meaning.into(),
        ]
    });
    let entry = method.entry();
    let lines = [
        format!("{method}: {}", entry.summary),
        format!("source: {}", entry.source),
        format!("default budget: {}", entry.default_budget),
    ];
    lines.map(|line| table::paragraph(&line)).concat()
        + &table(&["setting", "default", "allowed", "meaning"], rows)
}
