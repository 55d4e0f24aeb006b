//! Finding a program's outputs in what it prints.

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

/// The numbers that follow `name =` or `name:`, in any case of letters.
fn named(lowered: &str, name: &str) -> Vec<f64> {
    let value = |(start, _): (usize, &str)| {
        let is_within =
            lowered[..start].ends_with(|letter: char| letter.is_alphanumeric() || letter == '_');
        let rest = lowered[start + name.len()..].trim_start_matches([' ', '\t', '"']);
        let line = rest.strip_prefix(['=', ':']).filter(|_| !is_within)?.lines().next()?;
        // A decimal comma would be cut off in silence.
        let word = line.split_whitespace().next()?;
        number(word.trim_end_matches([',', ';', '}']))
    };
    lowered.match_indices(name).filter_map(value).collect()
}

/// By the outputs' names if all are there, and else from the lines that begin with a number.
pub fn read(text: &str, names: &[String]) -> ReadOutputs {
    if text.contains(['=', ':']) {
        let lowered = text.to_lowercase();
        let found: Vec<_> =
            names.iter().map(|name| named(&lowered, &name.to_lowercase())).collect();
        let differ =
            |values: &Vec<f64>| values.iter().any(|own| own.to_bits() != values[0].to_bits());
        if let Some(place) = found.iter().position(differ) {
            return ReadOutputs::Ambiguous(format!("it gave `{}` several values", names[place]));
        } else if let Some(values) = found.iter().map(|values| values.first().copied()).collect() {
            return ReadOutputs::Whole(values);
        }
    }
    // Fortran fills a field with stars where the number does not fit.
    let is_overflow = |word: &str| word.len() > 2 && word.bytes().all(|byte| byte == b'*');
    let lines = text.lines().filter(|line| words(line).next().and_then(number).is_some());
    let values: Vec<_> = lines.clone().flat_map(words).filter_map(number).collect();
    match values.len().cmp(&names.len()) {
        _ if lines.clone().flat_map(words).any(is_overflow) => {
            ReadOutputs::Ambiguous("a field overflowed".into())
        }
        std::cmp::Ordering::Less => ReadOutputs::Partial,
        std::cmp::Ordering::Equal => ReadOutputs::Whole(values),
        std::cmp::Ordering::Greater => {
            ReadOutputs::Ambiguous(format!("it gave {} numbers", values.len()))
        }
    }
}

/// Whether any line begins with a number or gives an output.
pub fn has_values(text: &str, names: &[String]) -> bool {
    names.chunks(1).any(|name| !matches!(read(text, name), ReadOutputs::Partial))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(text: &str) -> ReadOutputs {
        read(text, &["mass".into(), "stress".into()])
    }

    #[test]
    fn outputs_are_found_as_programs_print_them() {
        for text in [
            "1.5 2e100\n",
            "BEAM 4.1, build 7\n 0.15D+01, 0.2+101  converged\n",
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
        for text in ["1.5 oops\n", "Version 1 2\n", "mass = 1,5\nstress = 2\n", "mass = 1\n2\n"] {
            assert!(matches!(of(text), ReadOutputs::Partial), "{text}");
        }
    }
}
