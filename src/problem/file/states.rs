//! The `[states]` table of a problem file.

use super::relocate::relocate;
use crate::limits;
use crate::problem::formula::{Scalar, StateEquation, Symbol, Unroller};
use crate::text::{Document, Fault, Item, Table};

const FORM: &str = "write { initial = 0, rate = \"...\" }";

/// An entry whose formulas have not been read yet, since they may use any state.
pub struct DeclaredState<'a> {
    item: Item<'a>,
    formulas: [Item<'a>; 2],
    /// None for a single state.
    size: Option<usize>,
}

impl<'a> DeclaredState<'a> {
    pub fn new(
        item: Item<'a>,
        unroller: &mut Unroller,
        document: &Document,
    ) -> Result<Self, Fault> {
        let table: Table = item.table().map_err(|fault| fault.help(FORM))?;
        table.only(&["initial", "rate", "size"])?;
        let get = |key: &str| {
            table.get(key).ok_or_else(|| {
                Fault::new(item.span(), format!("this state has no `{key}`")).help(FORM)
            })
        };
        let formulas = [get("initial")?, get("rate")?];
        let size = table.get("size").map(|size| {
            let count = match size.text() {
                Ok(text) => {
                    unroller.bound(text).map_err(|fault| relocate(document, fault, size))?
                }
                Err(_) => size.number()?,
            };
            let is_whole = count >= 1.0 && count.fract() == 0.0;
            is_whole.then_some(count as usize).ok_or_else(|| size.expected("a whole number from 1"))
        });
        let size =
            size.transpose()?.or(formulas.iter().find_map(|own| Some(own.list()?.len().max(1))));
        Ok(Self { item, formulas, size })
    }

    /// Its present values, which follow so many others.
    pub fn symbol(&self, earlier: &mut usize, unroller: &mut Unroller) -> Result<Symbol, Fault> {
        let first = std::mem::replace(earlier, earlier.saturating_add(self.size.unwrap_or(1)));
        if *earlier > limits::STATES {
            let message = format!("the problem is past the limit of {} states", limits::STATES);
            return Err(Fault::new(self.item.span(), message));
        }
        let values: Vec<_> =
            (first..*earlier).map(|own| unroller.graph.present_value(own)).collect();
        Ok(if self.size.is_some() { Symbol::List(values) } else { Symbol::Single(values[0]) })
    }

    fn formula(
        &self,
        item: Item,
        element: usize,
        unroller: &mut Unroller,
        document: &Document,
    ) -> Result<Scalar, Fault> {
        let item = match item.list() {
            Some(items) if Some(items.len()) == self.size => items[element],
            Some(items) => {
                let message =
                    format!("expected {} formulas, found {}", self.size.unwrap_or(1), items.len());
                return Err(Fault::new(item.span(), message)
                    .help("give one for all elements, or one for each"));
            }
            None => item,
        };
        let value = match (item.text(), self.size) {
            (Ok(text), Some(_)) => unroller.element_formula(text, element + 1),
            (Ok(text), None) => unroller.expression(text),
            (Err(_), _) => return item.finite().map(Scalar::Known),
        };
        value.map_err(|fault| relocate(document, fault, item))
    }
}

/// Reads the formulas of all the states, if there are any, and gives the unroller their system.
pub fn read_system(
    states: &[DeclaredState],
    unroller: &mut Unroller,
    document: &Document,
) -> Result<(), Fault> {
    let Some(first) = states.first() else { return Ok(()) };
    let mut equations = Vec::new();
    for state in states {
        for element in 0..state.size.unwrap_or(1) {
            let [initial, rate] =
                state.formulas.map(|own| state.formula(own, element, unroller, document));
            let initial = initial?;
            if matches!(initial, Scalar::Node(id) if unroller.graph.is_momentary(id)) {
                let message = "an initial value cannot depend on the time or on a state";
                return Err(Fault::new(state.formulas[0].span(), message)
                    .help("name what they share under [definitions]"));
            }
            equations.push(StateEquation::new(initial, rate?));
        }
    }
    let system = unroller.graph.system(Scalar::Known(0.0), None, &equations);
    unroller.system =
        Some(system.map_err(|error| Fault::new(first.item.span(), error.to_string()))?);
    Ok(())
}
