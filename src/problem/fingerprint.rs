//! What tells one problem from another in stored files. It rests only on what releases keep.

use super::{Problem, Source};
use crate::storage::digest;

impl Problem {
    /// Of a file's exact text. A user's function is known by its variables and constraints alone.
    pub(crate) fn fingerprint(&self) -> String {
        match &self.shape.file {
            Some(file) => file.fingerprint(self.name()),
            None => self.sampled_fingerprint(),
        }
    }

    /// Of what a file says, whatever its comments and layout.
    pub(crate) fn content_fingerprint(&self) -> Option<String> {
        self.shape.file.as_ref()?.content_fingerprint()
    }

    pub(crate) fn is_traced(&self) -> bool {
        self.shape.is_traced
    }

    fn sampled_fingerprint(&self) -> String {
        let space = self.space();
        let mut numbers: Vec<_> =
            space.bounds.iter().flat_map(|&(lower, upper)| [lower, upper]).collect();
        numbers.extend([
            self.inequalities().len() as f64,
            self.equalities().len() as f64,
            self.signed(1.0),
        ]);
        numbers.extend(space.starts.iter().flat_map(|&(index, value)| [index as f64, value]));
        let bounds = space.gene_bounds(false);
        let mut sample: Vec<_> =
            bounds.iter().map(|bound| bound.lower + 0.618 * (bound.upper - bound.lower)).collect();
        space.snap(&mut sample);
        if matches!(self.shape.source, Source::Formulas(_)) {
            let mut values = vec![0.0; self.value_count()];
            self.evaluate_point(&sample, &mut Vec::new(), &mut values);
            numbers.extend(values.into_iter().filter(|value| !value.is_nan()));
        }
        numbers.extend(sample);
        let mut bytes = space.names.join("\n").into_bytes();
        bytes.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
        bytes.extend(self.shape.data_fingerprint.bytes());
        digest(&bytes)
    }
}
