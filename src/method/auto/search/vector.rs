//! Arithmetic on short vectors, in an order that is the same on every processor.

/// A length that the compiler's vectors fill.
pub fn padded(length: usize) -> usize {
    length.next_multiple_of(4)
}

/// Both have the same padded length.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut sums = [0.0; 4];
    for (a, b) in a.as_chunks::<4>().0.iter().zip(b.as_chunks::<4>().0) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

/// `y += factor * x`, where both have the same padded length.
#[inline(always)]
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, x) in y.as_chunks_mut::<4>().0.iter_mut().zip(x.as_chunks::<4>().0) {
        for lane in 0..4 {
            y[lane] += factor * x[lane];
        }
    }
}

/// The greatest magnitude.
#[inline(always)]
pub fn largest(values: &[f64]) -> f64 {
    let greater = |a: f64, b: f64| if b > a { b } else { a };
    let (quads, rest) = values.as_chunks::<4>();
    let most = quads.iter().fold([0.0; 4], |most, quad| {
        std::array::from_fn(|lane| greater(most[lane], quad[lane].abs()))
    });
    let most = greater(greater(most[0], most[2]), greater(most[1], most[3]));
    rest.iter().fold(most, |most, value| greater(most, value.abs()))
}

#[inline(always)]
pub fn is_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & value.is_finite())
}

/// Makes `vector` so many zeros, in the room that it has.
#[inline(always)]
pub fn zero(vector: &mut Vec<f64>, length: usize) {
    vector.clear();
    vector.resize(length, 0.0);
}
