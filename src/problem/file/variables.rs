//! The `[variables]` table of a problem file.

use super::relocate::relocate;
use crate::limits;
use crate::problem::formula::{Node, Symbol, Unroller};
use crate::problem::variable::{Refusal, Space, Variable};
use crate::text::{Document, Fault, Item, Table};

const KEYS: [&str; 7] = ["bounds", "values", "integer", "step", "size", "start", "log"];
const FORMS: &str = "write [lower, upper], { bounds = [lower, upper], ... } or { values = [...] }";

/// Adds one entry's variables to the space.
pub fn read(
    name: &str,
    item: Item,
    space: &mut Space,
    unroller: &mut Unroller,
    document: &Document,
) -> Result<Symbol, Fault> {
    let mut number = |item: Item| match item.text() {
        Ok(formula) => unroller.bound(formula).map_err(|fault| relocate(document, fault, item)),
        Err(_) => item.number(),
    };
    let table = item.value().as_table().map(Table);
    table.map_or(Ok(()), |table| table.only(&KEYS))?;
    let get = |key: &str| table.and_then(|table| table.get(key));
    let (domain, variables, is_array) =
        match (table.map_or(Some(item), |table| table.get("bounds")), get("values")) {
            (Some(bounds), None) => {
                let (pairs, is_array) = pairs(bounds, &mut number)?;
                let flags = get("integer").map_or(Ok(vec![false]), |integer| {
                    one_or_each(integer, pairs.len(), Item::flag)
                })?;
                let variable = |(i, (lower, upper)): (usize, _)| {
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
        self::size(size, number(size)?, is_array.then_some(variables.len()))
    })?;
    let starts =
        get("start").map_or(Ok(Vec::new()), |start| one_or_each(start, count, Item::number))?;
    let is_array = is_array || get("size").is_some();
    let mut elements = Vec::new();
    for i in 0..count {
        let mut variable = variables[i % variables.len()].clone();
        if !starts.is_empty() {
            variable = variable.start(starts[i % starts.len()]);
        }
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
    Ok(if is_array { Symbol::List(elements) } else { Symbol::Single(elements[0]) })
}

/// One pair of bounds, or one for each element; and whether it was the latter.
fn pairs(
    bounds: Item,
    number: &mut dyn FnMut(Item) -> Result<f64, Fault>,
) -> Result<(Vec<(f64, f64)>, bool), Fault> {
    let mut pair = |item: Item| match item.list().as_deref() {
        Some([lower, upper]) => Ok((number(*lower)?, number(*upper)?)),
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
    read: fn(Item<'a>) -> Result<T, Fault>,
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
