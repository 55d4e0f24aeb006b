//! The `[variables]` table of a problem file.

use super::relocate::relocate;
use crate::limits;
use crate::problem::formula::{Id, Node, Symbol, Unroller};
use crate::problem::variable::{Limit, Refusal, Space, Variable};
use crate::text::{Document, Fault, Item, Table};

const KEYS: [&str; 7] = ["bounds", "values", "integer", "step", "size", "start", "log"];
const FORMS: &str = "write [lower, upper], { bounds = [lower, upper], ... } or { values = [...] }";

/// A bound or a start, and its formula if that follows parameters.
type LimitValue = (f64, Option<Id>);

/// Adds one entry's variables to the space, and the formulas of their bounds and starts to `limits`.
pub fn read(
    name: &str,
    item: Item,
    space: &mut Space,
    limits: &mut Vec<((usize, Limit), Id)>,
    unroller: &mut Unroller,
    document: &Document,
) -> Result<Symbol, Fault> {
    let table = item.value().as_table().map(Table);
    table.map_or(Ok(()), |table| table.only(&KEYS))?;
    let get = |key: &str| table.and_then(|table| table.get(key));
    let is_real = get("step").is_none()
        && get("integer").is_none_or(|integer| integer.flag().is_ok_and(|flag| !flag));
    // Only a real variable's bounds can move without another tape.
    let mut number = |item: Item, what: Option<&str>| match (item.text(), what) {
        (Ok(formula), Some(what)) => {
            unroller.limit(formula, what).map_err(|fault| relocate(document, fault, item))
        }
        (Ok(formula), None) => (unroller.bound(formula).map(|value| (value, None)))
            .map_err(|fault| relocate(document, fault, item)),
        (Err(_), _) => Ok((item.number()?, None)),
    };
    let mut placed_bounds = Vec::new();
    let (domain, variables, is_array) =
        match (table.map_or(Some(item), |table| table.get("bounds")), get("values")) {
            (Some(bounds), None) => {
                let (pairs, is_array) =
                    pairs(bounds, &mut |item| number(item, is_real.then_some("a bound")))?;
                placed_bounds.clone_from(&pairs);
                let flags = get("integer").map_or(Ok(vec![false]), |integer| {
                    one_or_each(integer, pairs.len(), Item::flag)
                })?;
                let variable = |(i, [(lower, _), (upper, _)]): (usize, [LimitValue; 2])| {
                    let step = step(flags[i % flags.len()], get("step"))?;
                    Ok(step.map_or(Variable::real(lower, upper), |step| {
                        Variable::stepped(lower, upper, step)
                    }))
                };
                (
                    bounds,
                    pairs
                        .into_iter()
                        .enumerate()
                        .map(variable)
                        .collect::<Result<Vec<_>, Fault>>()?,
                    is_array,
                )
            }
            (None, Some(values)) => {
                if let Some(extra) = get("integer").or(get("step")) {
                    return Err(Fault::new(
                        extra.span(),
                        "listed values take no `integer` or `step`",
                    )
                    .help("remove it"));
                }
                let items = values.list().ok_or_else(|| values.expected("a list of numbers"))?;
                let numbers: Vec<_> =
                    items.into_iter().map(Item::number).collect::<Result<_, _>>()?;
                (values, vec![Variable::listed(numbers)], false)
            }
            _ => {
                return Err(Fault::new(
                    item.span(),
                    "a variable needs either `bounds` or `values`, and not both",
                )
                .help(FORMS));
            }
        };

    let count = get("size").map_or(Ok(variables.len()), |size| {
        self::size(size, number(size, None)?.0, is_array.then_some(variables.len()))
    })?;
    let starts = get("start").map_or(Ok(Vec::new()), |start| {
        one_or_each(start, count, |item| number(item, Some("a start")))
    })?;
    let is_array = is_array || get("size").is_some();
    let mut elements = Vec::new();
    let mut guesses = Vec::new();
    for i in 0..count {
        let mut variable = variables[i % variables.len()].clone();
        let own = |count: usize| i % count.max(1);
        let bounds = placed_bounds.get(own(placed_bounds.len()));
        let start = starts.get(own(starts.len()));
        let placed = bounds.into_iter().flatten().zip([Limit::Lower, Limit::Upper]);
        for (&(_, formula), limit) in placed.chain(start.map(|start| (start, Limit::Start))) {
            limits.extend(formula.map(|formula| ((space.len(), limit), formula)));
        }
        // A guess from data may fall outside, and is no slip.
        let is_guess = get("start").is_some_and(|start| match start.list() {
            Some(items) => items[i].text().is_ok(),
            None => start.text().is_ok(),
        });
        if let Some(&(start, _)) = start.filter(|_| !is_guess) {
            variable = variable.start(start);
        }
        guesses
            .extend(start.filter(|_| is_guess).map(|start| (space.len(), Limit::Start, start.0)));
        if get("log").map_or(Ok(false), Item::flag)? {
            variable = variable.log();
        }
        elements.push(unroller.graph.insert(Node::Variable(space.len() as u32)));
        let name = if is_array { format!("{name}[{}]", i + 1) } else { name.to_owned() };
        space.push(name, &variable).map_err(|Refusal(cause, help)| {
            let is_domain_sound =
                Space::default().push(String::new(), &variables[i % variables.len()]).is_ok();
            let place = get("start").filter(|_| is_domain_sound).unwrap_or(domain);
            Fault::new(place.span(), cause).help(help)
        })?;
    }
    if !guesses.is_empty() {
        space
            .move_limits(guesses.iter().copied())
            .map_err(|error| Fault::new(item.span(), error.to_string()))?;
    }
    Ok(if is_array { Symbol::List(elements) } else { Symbol::Single(elements[0]) })
}

/// One pair of bounds, or one for each element; and whether it was the latter.
fn pairs(
    bounds: Item,
    number: &mut dyn FnMut(Item) -> Result<LimitValue, Fault>,
) -> Result<(Vec<[LimitValue; 2]>, bool), Fault> {
    let mut pair = |item: Item| match item.list().as_deref() {
        Some([lower, upper]) => Ok([number(*lower)?, number(*upper)?]),
        Some(items) => {
            Err(Fault::new(item.span(), format!("bounds are two numbers, not {}", items.len()))
                .help(FORMS))
        }
        None => Err(item.expected("bounds").help(FORMS)),
    };
    match bounds.list() {
        Some(items) if items.first().is_some_and(|first| first.value().is_array()) => {
            Ok((items.into_iter().map(pair).collect::<Result<_, _>>()?, true))
        }
        _ => Ok((vec![pair(bounds)?], false)),
    }
}

fn step(is_integer: bool, step: Option<Item>) -> Result<Option<f64>, Fault> {
    match step {
        Some(step) if is_integer && step.number()?.fract() != 0.0 => {
            Err(Fault::new(step.span(), "an integer variable needs a whole step")
                .help("remove `integer`, or `step`"))
        }
        Some(step) => step.number().map(Some),
        None => Ok(is_integer.then_some(1.0)),
    }
}

fn size(item: Item, size: f64, pairs: Option<usize>) -> Result<usize, Fault> {
    if size.fract() != 0.0 || !(1.0..=limits::VARIABLES as f64).contains(&size) {
        let help =
            format!("give a whole number from 1 to the limit of {} variables", limits::VARIABLES);
        return Err(Fault::new(item.span(), "this size is out of range").help(help));
    }
    match pairs {
        Some(pairs) if pairs != size as usize => {
            let fault = Fault::new(
                item.span(),
                format!("the size is {size}, but there are {pairs} pairs of bounds"),
            );
            Err(fault.help("give one pair for all elements, or one for each"))
        }
        _ => Ok(size as usize),
    }
}

/// One value for all elements, or a list with one for each.
fn one_or_each<'a, T>(
    item: Item<'a>,
    count: usize,
    mut read: impl FnMut(Item<'a>) -> Result<T, Fault>,
) -> Result<Vec<T>, Fault> {
    match item.list() {
        None => Ok(vec![read(item)?]),
        Some(items) if items.len() == count => items.into_iter().map(read).collect(),
        Some(items) => {
            let fault =
                Fault::new(item.span(), format!("expected {count} values, found {}", items.len()));
            Err(fault.help("give one value for all elements, or one for each"))
        }
    }
}
