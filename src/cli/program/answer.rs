//! Finding a program's outputs in what it prints.

use super::units::is_unit;
use crate::problem::Signature;

/// Words that may stand before an output's name. Any other makes the phrase prose.
const QUALIFIERS: [&str; 8] =
    ["final", "total", "best", "optimal", "computed", "result", "output", "the"];
const COMPLAINTS: [&str; 5] = ["error", "warning", "fatal", "failed", "failure"];

pub enum ReadOutputs {
    Whole(Vec<f64>),
    /// More lines might complete it.
    Partial,
    Ambiguous(String),
}

/// Fortran may write an exponent with a D, or without a letter if it has three digits.
fn number(word: &str) -> Option<f64> {
    let lettered = word.replace(['D', 'd', 'Q', 'q'], "e");
    let unlettered = || {
        let (mantissa, exponent) = word.split_at_checked(word.len().checked_sub(4)?)?;
        let is_exponent = exponent.starts_with(['+', '-']) && mantissa.contains('.');
        format!("{mantissa}e{exponent}").parse().ok().filter(|_| is_exponent)
    };
    lettered.parse().ok().or_else(unlettered)
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|letter: char| letter.is_whitespace() || ",;".contains(letter))
        .filter(|word| !word.is_empty())
}

fn is_complaint(line: &str) -> bool {
    let first = line.split(|letter: char| !letter.is_alphabetic()).find(|word| !word.is_empty());
    first.is_some_and(|first| COMPLAINTS.iter().any(|own| first.eq_ignore_ascii_case(own)))
}

/// The numbers of each phrase `name = number` or `name: number` in a line. A phrase stands by itself, or
/// beside others of its kind, and may end in a unit.
fn named(line: &str, name: &str, minds_case: bool) -> Vec<f64> {
    const MARKS: &str = ",;:{}[]|\"";
    let value = |(start, _): (usize, &str)| {
        let before = line[..start].rsplit(|letter| MARKS.contains(letter)).next()?;
        let is_joined = before.ends_with(|last: char| last.is_alphanumeric() || last == '_');
        let mut earlier = before
            .split_whitespace()
            .rev()
            .skip_while(|word| QUALIFIERS.iter().any(|own| word.eq_ignore_ascii_case(own)));
        let follows_prose =
            !before.contains('=') && earlier.any(|word| word.contains(char::is_alphabetic));
        let rest = line[start + name.len()..]
            .trim_start_matches([' ', '\t', '"'])
            .strip_prefix(['=', ':'])?;
        // A decimal comma would be cut off in silence.
        let mut words = rest.split_whitespace();
        let word = words.next()?;
        let ends_phrase = |word: &str| word.ends_with([',', ';', '}']);
        let later: Vec<_> = words.take(3).collect();
        let goes_on = !ends_phrase(word)
            && later.len() > 1
            && !ends_phrase(later[0])
            && !later.iter().any(|word| word.contains(['=', ':', '|']));
        // As in `3 errors`, or in digits that are grouped by spaces.
        let is_part = later.first().filter(|_| !ends_phrase(word)).is_some_and(|next| {
            is_complaint(next.trim_end_matches('s'))
                || (next.split('.').next().is_some_and(|own| own.len() == 3)
                    && number(next).is_some())
        });
        number(word.trim_end_matches([',', ';', '}']))
            .filter(|_| !(is_joined || follows_prose || goes_on || is_part))
    };
    match minds_case {
        true => line.match_indices(name).filter_map(value).collect(),
        false => line
            .to_ascii_lowercase()
            .match_indices(&name.to_ascii_lowercase())
            .filter_map(value)
            .collect(),
    }
}

/// All that it gives one output. Some programs change the case of names, which is allowed where no other name is the same.
fn values_of(text: &str, name: &str, signature: &Signature) -> Vec<f64> {
    let alike = signature
        .inputs
        .iter()
        .chain(&signature.outputs)
        .filter(|own| own.eq_ignore_ascii_case(name));
    let minds_case = alike.count() > 1;
    let lines = text.lines().filter(|line| {
        !is_complaint(line) || line.trim_start().to_lowercase().starts_with(&name.to_lowercase())
    });
    lines.flat_map(|line| named(line, name, minds_case)).collect()
}

/// Fortran fills a field with stars where the number does not fit.
fn is_overflow(word: &str) -> bool {
    word.len() > 2 && word.bytes().all(|byte| byte == b'*')
}

fn begins_with_number(line: &str) -> bool {
    words(line).next().and_then(number).is_some()
}

/// Whether lines that hold nothing but the outputs' names have all of them, in another order.
fn are_titled_otherwise(text: &str, names: &[String]) -> bool {
    let places = |line: &str| -> Option<Vec<usize>> {
        let titles = words(line)
            .map(|word| word.trim_matches(['"', '=', ':', '#']))
            .filter(|word| !word.is_empty());
        titles.map(|title| names.iter().position(|name| name.eq_ignore_ascii_case(title))).collect()
    };
    let order: Vec<_> = text.lines().filter_map(places).flatten().collect();
    order.len() == names.len() && !order.is_sorted()
}

/// By the outputs' names if all are there, and else from the lines that hold only numbers and their units.
pub fn read(text: &str, signature: &Signature, inputs: &[f64]) -> ReadOutputs {
    let names = &signature.outputs;
    if text.contains(['=', ':']) {
        let found: Vec<_> = names.iter().map(|name| values_of(text, name, signature)).collect();
        let differ =
            |values: &Vec<f64>| values.iter().any(|own| own.to_bits() != values[0].to_bits());
        if let Some(place) = found.iter().position(differ) {
            return ReadOutputs::Ambiguous(format!("it gave `{}` several values", names[place]));
        } else if let Some(values) = found.iter().map(|values| values.first().copied()).collect() {
            return ReadOutputs::Whole(values);
        }
    }
    let is_plain = |line: &&str| {
        begins_with_number(line)
            && words(line).all(|word| number(word).is_some() || is_overflow(word) || is_unit(word))
    };
    let lines = text.lines().filter(is_plain);
    let mut values: Vec<_> = lines.clone().flat_map(words).filter_map(number).collect();
    // An output may equal its input by chance, but hardly to many digits while the program says more.
    let says_more = text.lines().filter(|line| !line.trim().is_empty()).count() > 1;
    let ends_in_prose = text.trim().lines().last().is_some_and(|last| !is_plain(&last));
    let is_echo = values.len() > names.len()
        || (ends_in_prose && inputs.iter().any(|own| own.fract() != 0.0));
    if says_more
        && is_echo
        && lines
            .clone()
            .next()
            .is_some_and(|first| words(first).filter_map(number).eq(inputs.iter().copied()))
    {
        values.drain(..inputs.len());
    }
    match values.len().cmp(&names.len()) {
        _ if lines.clone().flat_map(words).any(is_overflow) => {
            ReadOutputs::Ambiguous("a field overflowed".into())
        }
        std::cmp::Ordering::Less => ReadOutputs::Partial,
        _ if text
            .lines()
            .any(|line| begins_with_number(line) && line.trim_end().ends_with(" *")) =>
        {
            ReadOutputs::Ambiguous("it printed a common factor apart from its numbers".into())
        }
        _ if are_titled_otherwise(text, names) => {
            ReadOutputs::Ambiguous("it names them in another order than `outputs`".into())
        }
        std::cmp::Ordering::Equal => ReadOutputs::Whole(values),
        std::cmp::Ordering::Greater => {
            ReadOutputs::Ambiguous(format!("it gave {} numbers", values.len()))
        }
    }
}

/// Whether any line begins with a number or gives an output.
pub fn has_values(text: &str, signature: &Signature) -> bool {
    text.lines().any(begins_with_number)
        || signature.outputs.iter().any(|name| !values_of(text, name, signature).is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(text: &str) -> ReadOutputs {
        let [inputs, outputs] =
            [["MASS", "depth"], ["mass", "stress"]].map(|own| own.map(String::from).into());
        read(text, &Signature { inputs, outputs }, &[0.25, 7.0])
    }

    #[test]
    fn outputs_are_found_as_programs_print_them() {
        for text in [
            "1.5 2e100\n",
            "BEAM 4.1, build 7\n 0.15D+01, 0.2+101\n converged\n",
            "0.25 7\n1.5 2e100\n",
            "MASS = 0.25\n0 warnings\nFinal mass = 1.5 kg, stress = 2e100 N/mm^2\n",
            "1.5 kg\n2e100 Pa\nDone.\n",
            "3 elements\nmax_stress = 9\nStress = 2e100 at = 4\nmass:1.5\n",
            "{\"mass\": 1.5, \"stress\": 2e100}\n",
        ] {
            assert!(
                matches!(of(text), ReadOutputs::Whole(values) if values == [1.5, 2e100]),
                "{text}"
            );
        }
    }

    #[test]
    fn nothing_doubtful_is_taken() {
        for text in ["1 2\n3 4\n", "1,5 2,5\n", "mass = 1\nmass = 2\nstress = 3\n", "1 ***** 3\n"] {
            assert!(matches!(of(text), ReadOutputs::Ambiguous(_)), "{text}");
        }
        for text in [
            "1.5 oops\n",
            "Version 1 2\n",
            "mass = 1,5\nstress = 2\n",
            "mass = 1\n2\n",
            "0 solutions found after 3 tries\n",
            "0.25 7\nthe mesh failed\n",
            "MASS = 1\nstress = 2\n",
            "could not reach mass = 0\nstress = 2\n",
            "ERROR: mass = 0, stress = 0\n",
            "mass = 0 is not allowed\nstress = 1\n",
        ] {
            assert!(matches!(of(text), ReadOutputs::Partial), "{text}");
        }
    }
}
