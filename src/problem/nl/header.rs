//! The ten lines that begin an `.nl` file.

use super::input::{Encoding, Input, unsupported};
use crate::error::{Result, input, require};
use crate::limits;

pub struct Header {
    /// What a solution file echoes.
    pub options: Vec<usize>,
    pub variables: usize,
    pub constraints: usize,
    pub objectives: usize,
    pub defined_variables: usize,
    /// The entries of all linear parts.
    pub nonzeros: usize,
    /// Each group of variables ends with its integer ones: where it ends, and how many they are.
    integers: [[usize; 2]; 4],
    binaries: std::ops::Range<usize>,
}

/// A line's counts, of which there are at least `least`. Those left out are 0.
fn counts(line: &[u8], least: usize) -> Result<[usize; 6]> {
    let line = String::from_utf8_lossy(line);
    let words: Vec<_> = line.split_whitespace().take(6).collect();
    let mut counts = [0; 6];
    for (count, word) in counts.iter_mut().zip(&words) {
        *count = word
            .parse::<u32>()
            .map_err(|_| input!("expected a count, but found `{}`", crate::text::clip(word)))?
            as usize;
    }
    require!(words.len() >= least, "expected {least} counts, but found {}", words.len());
    Ok(counts)
}

impl Header {
    pub fn read(input: &mut Input) -> Result<Self> {
        let (is_binary, options) = match input.line() {
            Ok([b'g', options @ ..]) => (false, options),
            Ok([b'b', options @ ..]) => (true, options),
            _ => return Err(input!("this is no .nl file, which begins with `g` or `b`")),
        };
        let options = String::from_utf8_lossy(options);
        let options: Vec<usize> =
            options.split_whitespace().map_while(|word| word.parse().ok()).collect();
        let options =
            options.iter().skip(1).take(options.first().copied().unwrap_or(0)).copied().collect();
        let mut line = |least: usize| counts(input.line()?, least);
        let [variables, constraints, objectives, _, _, logical] = line(3)?;
        let [_, _, complementarities, ..] = line(2)?;
        line(2)?;
        let [in_constraints, in_objectives, in_both, ..] = line(2)?;
        let [_, functions, arithmetic, ..] = line(2)?;
        let [binary, integer, integer_in_both, integer_in_constraints, integer_in_objectives, _] =
            line(2)?;
        let [in_jacobian, in_gradients, ..] = line(2)?;
        line(2)?;
        let defined_variables = line(0)?.iter().sum();

        for (count, what) in [
            (logical, "logical constraints"),
            (complementarities, "complementarity constraints"),
            (functions, "imported functions"),
            (objectives.saturating_sub(1), "several objectives"),
        ] {
            if count > 0 {
                return Err(unsupported(what));
            }
        }
        for (count, limit, what) in [
            (variables, limits::VARIABLES, "variables"),
            (constraints, limits::CONSTRAINTS, "constraints"),
            (defined_variables, limits::OPERATIONS, "defined variables"),
        ] {
            require!(count <= limit, "the problem is past the limit of {limit} {what}");
        }
        let integers = [
            [in_both, integer_in_both],
            [in_constraints, integer_in_constraints],
            [in_objectives, integer_in_objectives],
            [variables, binary + integer],
        ];
        require!(
            integers.iter().all(|&[end, count]| count <= end && end <= variables),
            "the counts of the kinds of variables do not fit together"
        );
        input.encoding = match (is_binary, arithmetic) {
            (false, _) => Encoding::Text,
            (true, 0 | 1) => Encoding::LittleEndian,
            (true, 2) => Encoding::BigEndian,
            _ => return Err(unsupported("binary numbers other than IEEE's")),
        };
        Ok(Self {
            options,
            variables,
            constraints,
            objectives,
            defined_variables,
            nonzeros: in_jacobian + in_gradients,
            integers,
            binaries: variables - binary - integer..variables - integer,
        })
    }

    pub fn is_integer(&self, variable: usize) -> bool {
        self.integers.iter().any(|&[end, count]| (end - count..end).contains(&variable))
    }

    pub fn is_binary(&self, variable: usize) -> bool {
        self.binaries.contains(&variable)
    }
}
