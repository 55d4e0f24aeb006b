//! The operators of differential evolution: donors, crossover masks and bound repair.
//!
//! Each takes a fixed number of random words. A crossover mask has one bit for each coordinate,
//! 64 to a cell, set where the child takes the mutant's value.

use crate::lanes::{Lanes, Mask, Real, Word};
use crate::random::{Chance, between, keyed, to_integer, unit};

/// Three donor slots and one coordinate, all from one word.
#[derive(Clone, Copy)]
pub struct Picks<W> {
    pub donors: [W; 3],
    pub coordinate: W,
}

impl<W: Word> Picks<W> {
    /// Each half of the word gives two picks: the high half of its product with a range, and then
    /// the same again from the low half of that product.
    #[inline(always)]
    fn below(word: W, [a_range, b_range, c_range]: [W; 3], dimension: usize) -> Self {
        let (a, b) = (word.mul_low(a_range), word.right(32).mul_low(b_range));
        let (c, coordinate) = (a.mul_low(c_range), b.mul_low(word.splat(dimension as u64)));
        Self { donors: [a.right(32), b.right(32), c.right(32)], coordinate: coordinate.right(32) }
    }

    /// Donors below `size` that may repeat.
    #[inline(always)]
    pub fn independent(word: W, size: W, dimension: usize) -> Self {
        Self::below(word, [size; 3], dimension)
    }

    /// Distinct donors below `size`, by three steps of a Fisher-Yates shuffle.
    #[inline(always)]
    pub fn distinct(word: W, size: W, dimension: usize) -> Self {
        let (last, before_last) = (size - word.splat(1), size - word.splat(2));
        let Self { donors: [a, b, c], coordinate } =
            Self::below(word, [size, last, before_last], dimension);
        let c = swapped(swapped(c, b, before_last), a, last);
        Self { donors: [a, swapped(b, a, last), c], coordinate }
    }

    /// Distinct donors below `size`, none of them `parent`.
    #[inline(always)]
    pub fn others(word: W, size: W, parent: W, dimension: usize) -> Self {
        let last = size - word.splat(1);
        let Self { donors: [a, b, c], coordinate } = Self::distinct(word, last, dimension);
        let donors = [swapped(a, parent, last), swapped(b, parent, last), swapped(c, parent, last)];
        Self { donors, coordinate }
    }
}

#[inline(always)]
fn swapped<W: Word>(pick: W, taken: W, stand_in: W) -> W {
    W::select(pick.equals(taken), stand_in, pick)
}

/// Marks `start` and the coordinates after it, cyclically, for as long as `chance < rate^k`.
#[inline(always)]
pub fn exponential<L: Lanes>(
    lanes: L,
    chance: L::Real,
    rate: L::Real,
    start: L::Word,
    dimension: usize,
    masks: &mut [L::Cell],
) {
    let one = lanes.word(1);
    let (mut end, mut threshold) = (start + one, rate);
    if dimension <= 32 {
        // Twice the dimension fits one word, so the run is laid out straight and then folded.
        for _ in 1..dimension {
            end = L::Word::select(chance.less(threshold), end + one, end);
            threshold = threshold * rate;
        }
        let run = one.left_each(end) - one.left_each(start);
        masks[0] = lanes.word_cell(run | run.right(dimension as u32));
        return;
    }
    for taken in 1..dimension {
        let goes_on = chance.less(threshold);
        end = L::Word::select(goes_on, end + one, end);
        threshold = threshold * rate;
        if taken % 32 == 0 && !goes_on.any() {
            break;
        }
    }
    let wrapped_end = end - lanes.word(dimension as u64);
    for (group, mask) in masks.iter_mut().enumerate() {
        let first = lanes.word(64 * group as u64);
        let run = bits_from(start - first) ^ bits_from(end - first);
        let wrapped = bits_from(wrapped_end - first) ^ lanes.word(u64::MAX);
        *mask = lanes.word_cell(run | wrapped);
    }
}

/// The bits at `position` and above; all of them if it is negative.
#[inline(always)]
fn bits_from<W: Word>(position: W) -> W {
    let (zero, all) = (position.splat(0), position.splat(u64::MAX));
    W::select(position.less(zero), all, all.left_each(position))
}

/// The number of equally likely values that binomial crossover compares with its rate.
pub const CROSSOVER_LEVELS: f64 = 32768.0;

/// Marks `forced`, and each coordinate with probability `rate`. Each of the `words` serves four.
#[inline(always)]
pub fn binomial<L: Lanes>(
    lanes: L,
    stream: &mut impl Chance<L::Word>,
    rate: L::Real,
    forced: L::Word,
    words: usize,
    masks: &mut [L::Cell],
) {
    // Four 15-bit fields are compared at once: bit 15 of `0x7fff + threshold - field` is set
    // exactly where `field < threshold`, and no borrow reaches the next field.
    let limit = to_integer(rate * CROSSOVER_LEVELS).mul_low(lanes.word(0x1_0001));
    let limit = (limit | limit.left(32)) + lanes.word(0x7fff_7fff_7fff_7fff);
    let mut words_left = words;
    for (group, mask) in masks.iter_mut().enumerate() {
        let mut bits = lanes.word(1).left_each(forced - lanes.word(64 * group as u64));
        let mut offset = 0;
        while words_left > 0 && offset < 64 {
            let mut flags = lanes.word(0);
            for nibble in 0..words_left.min(4) as u32 {
                let fields = stream.word() & lanes.word(0x7fff_7fff_7fff_7fff);
                let below = (limit - fields) & lanes.word(0x8000_8000_8000_8000);
                flags = flags | below.right(15 - 4 * nibble);
            }
            // Fold the flag of field f of word w from bit 16f + 4w down to bit 4w + f.
            let flags = flags | flags.right(30);
            let flags = (flags | flags.right(15)) & lanes.word(0xffff);
            bits = bits | flags.left(offset);
            words_left = words_left.saturating_sub(4);
            offset += 16;
        }
        *mask = lanes.word_cell(bits);
    }
}

/// The range of one gene.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bound {
    pub lower: f64,
    pub upper: f64,
    /// The gene itself is kept whole, as RADE keeps a discrete variable.
    pub whole: bool,
}

/// A way to bring a mutant's coordinate back into its bounds. `key` serves any draw it needs.
pub trait Repair {
    fn repair<R: Real>(value: R, bound: &Bound, key: R::Word, coordinate: usize) -> R;

    /// Whether even a value inside one of these bounds may be changed.
    #[inline(always)]
    fn moves_genes_in_bounds(_: &[Bound]) -> bool {
        false
    }
}

/// A value inside its bounds is its own nearest point, and so comes back unchanged.
#[inline(always)]
fn reflect<R: Real>(value: R, bound: &Bound) -> R {
    let nearest = clamp(value, bound);
    nearest + (nearest - value)
}

#[inline(always)]
fn clamp<R: Real>(value: R, bound: &Bound) -> R {
    value.greater(value.splat(bound.lower)).lesser(value.splat(bound.upper))
}

/// Draws the lanes outside `[lower, upper]` again.
#[inline(always)]
pub fn redraw<R: Real>(value: R, lower: R, upper: R, key: R::Word, coordinate: usize) -> R {
    let inside = lower.at_most(value) & value.at_most(upper);
    if !(!inside).any() {
        return value;
    }
    R::select(inside, value, between(lower, upper, unit(keyed(key, coordinate as u64))))
}

pub struct ReflectThenClamp;

impl Repair for ReflectThenClamp {
    #[inline(always)]
    fn repair<R: Real>(value: R, bound: &Bound, _: R::Word, _: usize) -> R {
        clamp(reflect(value, bound), bound)
    }
}

pub struct Redraw;

impl Repair for Redraw {
    #[inline(always)]
    fn repair<R: Real>(value: R, bound: &Bound, key: R::Word, coordinate: usize) -> R {
        redraw(value, value.splat(bound.lower), value.splat(bound.upper), key, coordinate)
    }
}

pub struct ReflectThenRedraw;

impl Repair for ReflectThenRedraw {
    #[inline(always)]
    fn repair<R: Real>(value: R, bound: &Bound, key: R::Word, coordinate: usize) -> R {
        Redraw::repair(reflect(value, bound), bound, key, coordinate)
    }
}

/// RADE's trim: wrap around the box, and round a whole gene away from the side it left by.
pub struct Trim;

impl Repair for Trim {
    #[inline(always)]
    fn moves_genes_in_bounds(bounds: &[Bound]) -> bool {
        bounds.iter().any(|bound| bound.whole)
    }

    #[inline(always)]
    fn repair<R: Real>(value: R, bound: &Bound, _: R::Word, _: usize) -> R {
        let (lower, upper) = (value.splat(bound.lower), value.splat(bound.upper));
        let (below, above) = (value.less(lower), upper.less(value));
        let mut trimmed = if bound.whole { (value + 0.5).floor() } else { value };
        if (below | above).any() {
            let width = upper - lower;
            let excess = R::select(below, lower - value, value - upper);
            let shift = ((excess / width).floor() + 1.0) * width;
            let (mut raised, mut lowered) = (value + shift, value - shift);
            if bound.whole {
                (raised, lowered) = (-(-raised).floor(), lowered.floor());
            }
            trimmed = R::select(below, raised, R::select(above, lowered, trimmed));
        }
        clamp(trimmed, bound)
    }
}
