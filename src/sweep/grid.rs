//! The values of one `--grid`.

use std::collections::HashSet;

use super::row::Value;
use crate::error::{Result, input, require};
use crate::limits;
use crate::text::{clip, parse_number};

/// A number where the text is one, and else a named choice.
pub fn value(text: &str) -> Value {
    match parse_number(text) {
        Some(number) if number.is_finite() => Value::Number(number + 0.0),
        _ => Value::Text(text.trim().to_lowercase()),
    }
}

/// Expands values and ranges. For a key that is `whole`, a range's values are rounded.
pub fn expand(items: &[String], whole: bool) -> Result<Vec<Value>> {
    let mut values = Vec::new();
    for item in items {
        require!(
            !item.trim().is_empty(),
            "a value is empty; write a,b,c or lo:hi:count or lo:hi:count:log"
        );
        if item.contains(':') {
            let mut numbers: Vec<_> =
                range(item)?.map(|number| if whole { number.round() } else { number }).collect();
            numbers.dedup();
            values.extend(numbers.into_iter().map(|number| Value::Number(number + 0.0)));
        } else {
            values.push(value(item));
        }
    }
    require!(!values.is_empty(), "it has no values");
    let mut seen = HashSet::new();
    match values.iter().find(|value| !seen.insert(value.to_string())) {
        Some(twice) => Err(input!("it has the value {twice} twice")),
        None => Ok(values),
    }
}

fn range(text: &str) -> Result<impl Iterator<Item = f64>> {
    let malformed = || {
        input!(
            "`{}` is no range; write lo:hi:count or lo:hi:count:log, with finite ends",
            clip(text)
        )
    };
    let parts: Vec<_> = text.split(':').map(str::trim).collect();
    let ([first, last, count] | [first, last, count, "log"]) = parts[..] else {
        return Err(malformed());
    };
    let number =
        |part| parse_number(part).filter(|number| number.is_finite()).ok_or_else(malformed);
    let first = number(first)?;
    let last = number(last)?;
    let count = number(count)?;
    let is_log = parts.len() == 4;
    require!(
        count.fract() == 0.0 && (1.0..=limits::SWEEP_POINTS as f64).contains(&count),
        "in `{}` the count must be a whole number from 1 to {}; it is the number of values, not a step",
        clip(text),
        limits::SWEEP_POINTS
    );
    require!(
        !is_log || (first > 0.0 && last > 0.0),
        "in `{}` both ends must be above 0 for `log`",
        clip(text)
    );
    Ok((0..count as u64).map(move |index| {
        let share = index as f64 / (count - 1.0);
        let between = |first: f64, last: f64| first * (1.0 - share) + last * share;
        let number = if is_log {
            libm::exp10(between(libm::log10(first), libm::log10(last)))
        } else {
            between(first, last)
        };
        match index {
            0 => first,
            _ if share == 1.0 => last,
            _ if !is_log && number.abs() < 1e-15 * first.abs() => 0.0,
            // Rounding takes off the arithmetic's noise, so that 0.3 is the 0.3 that users type.
            _ => format!("{number:.13e}").parse().unwrap_or(number),
        }
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(item: &str, whole: bool) -> String {
        expand(&[item.into()], whole)
            .unwrap()
            .iter()
            .map(Value::to_string)
            .collect::<Vec<_>>()
            .join(" ")
    }

    #[test]
    fn ranges_give_the_numbers_that_people_mean() {
        assert_eq!(shown("0.1:0.5:5", false), "0.1 0.2 0.3 0.4 0.5");
        assert_eq!(shown("-0.3:0.6:4", false), "-0.3 0 0.3 0.6");
        assert_eq!(shown("1e-3:10:5:log", false), "0.001 0.01 0.1 1 10");
        assert_eq!(shown("10:160:5:log", false), "10 20 40 80 160");
        assert_eq!(shown("4:6:7", true), "4 5 6");
        assert_eq!(shown("2:9:1", false), "2");
    }
}
