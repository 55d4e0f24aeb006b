//! Telling assignments apart.

/// A number that tells one list of numbers from any other that a run will meet.
pub fn digest(numbers: impl IntoIterator<Item = f64>) -> u64 {
    numbers
        .into_iter()
        .fold(0, |digest, number| epsade_kernels::random::stream_seed(digest, number.to_bits()))
}
