//! The operators of differential evolution: donors, crossover masks and bound repair.
//!
//! Each takes a fixed number of random words. A crossover mask has one bit for each coordinate,
//! 64 to a cell, set where the child keeps its parent's value.

use crate::lanes::{Halves, Lanes, Mask, Real, Vector, Word};
use crate::random::{RandomSource, between, keyed, unit};

/// Three donor slots and a coordinate for each of one or two siblings, from one word for each.
#[derive(Clone, Copy)]
pub struct Picks<W, const N: usize> {
    /// The elder sibling's in the low halves, and the younger's in the high ones.
    pub donors: [W; 3],
    pub coordinates: [W; N],
}

impl<W: Halves, const N: usize> Picks<W, N> {
    /// A number in the half of each sibling.
    #[inline(always)]
    pub fn for_siblings(number: W) -> W {
        if N == 2 { number.doubled() } else { number }
    }

    /// Each half of a word gives two picks: the high half of its product with a range, and then
    /// the same again from the low half of that product.
    #[inline(always)]
    fn below(words: [W; N], [a_range, b_range, c_range]: [W; 3], dimension: usize) -> Self {
        let mut picks = Self { donors: [a_range.splat(0); 3], coordinates: words };
        unrolled!(sibling in N => {
            let word = words[sibling];
            let a = word.mul_low(a_range);
            let b = word.right(32).mul_low(b_range);
            let products = [a, b, a.mul_low(c_range)];
            unrolled!(donor in 3 => {
                let product = products[donor];
                let pick = if sibling == 0 { product.right(32) } else { product & word.splat(u64::MAX << 32) };
                picks.donors[donor] = picks.donors[donor] | pick;
            });
            picks.coordinates[sibling] = b.mul_low(word.splat(dimension as u64)).right(32);
        });
        picks
    }

    /// Donors below `size` that may repeat.
    #[inline(always)]
    pub fn independent(words: [W; N], size: W, dimension: usize) -> Self {
        Self::below(words, [size; 3], dimension)
    }

    /// Distinct donors below `size`, by three steps of a Fisher-Yates shuffle.
    #[inline(always)]
    pub fn distinct(words: [W; N], size: W, dimension: usize) -> Self {
        let last = Self::for_siblings(size - size.splat(1));
        let before_last = Self::for_siblings(size - size.splat(2));
        let Self { donors: [a, b, c], coordinates } =
            Self::below(words, [size, last, before_last], dimension);
        let c = c.replace_halves(b, before_last).replace_halves(a, last);
        Self { donors: [a, b.replace_halves(a, last), c], coordinates }
    }

    /// Distinct donors below `size`, none of them `parent`.
    #[inline(always)]
    pub fn others(words: [W; N], size: W, parent: W, dimension: usize) -> Self {
        let last = size - size.splat(1);
        let mut picks = Self::distinct(words, last, dimension);
        unrolled!(donor in 3 => {
            picks.donors[donor] = picks.donors[donor].replace_halves(Self::for_siblings(parent), Self::for_siblings(last));
        });
        picks
    }
}

/// Mutates `start` and the coordinates after it, cyclically, for as long as `chance < rate^k`.
#[inline(always)]
pub fn exponential<L: Lanes>(
    lanes: L,
    stream: &mut impl RandomSource<L::Word>,
    chance: L::Real,
    rate: L::Real,
    start: L::Word,
    dimension: usize,
    masks: &mut [L::Cell],
) {
    let one = lanes.word(1);
    let mut end = start + one;
    let mut threshold = rate;
    if dimension <= 32 {
        let is_uniform = rate.equals(lanes.real(rate.to_array().as_ref()[0])).all();
        let mutated = stream.common_if(
            is_uniform,
            #[inline(always)]
            || {
                for _ in 1..dimension {
                    end = end.count(chance.less(threshold));
                    threshold = threshold * rate;
                }
                // Twice the dimension fits one word, so the run is laid out straight and then folded.
                let run = one.left_each(end) - one.left_each(start);
                run | run.right(dimension as u32)
            },
        );
        masks[0] = kept(lanes, mutated);
        return;
    }
    for taken in 1..dimension {
        let goes_on = chance.less(threshold);
        end = end.count(goes_on);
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
        *mask = kept(lanes, run | wrapped);
    }
}

/// This way round, the compiler merges crossover into the mutant's last instruction.
#[inline(always)]
fn kept<L: Lanes>(lanes: L, mutated: L::Word) -> L::Cell {
    lanes.word_cell(mutated ^ lanes.word(u64::MAX))
}

/// The bits at `position` and above; all of them if it is negative.
#[inline(always)]
fn bits_from<W: Word>(position: W) -> W {
    let zero = position.splat(0);
    let all = position.splat(u64::MAX);
    W::select(position.less(zero), all, all.left_each(position))
}

/// Mutates `forced`, and each coordinate with probability `rate`. Each of the `words` serves four.
#[inline(always)]
pub fn binomial<L: Lanes>(
    lanes: L,
    stream: &mut impl RandomSource<L::Word>,
    rate: L::Real,
    forced: L::Word,
    words: usize,
    masks: &mut [L::Cell],
) {
    // Adding 2^37 leaves the rate's nearest multiple of 2^-15 in the low bits.
    let threshold = (rate + (1u64 << 37) as f64).to_word().mul_low(lanes.word(0x1_0001)).doubled();
    let mut words_left = words;
    for (group, mask) in masks.iter_mut().enumerate() {
        let mut bits = lanes.word(1).left_each(forced - lanes.word(64 * group as u64));
        let mut offset = 0;
        while words_left > 0 && offset < 64 {
            let mut flags = lanes.word(0);
            for nibble in 0..words_left.min(4) as u32 {
                // Four 15-bit fields are compared at once: bit 15 of `0x7fff - field + threshold` is
                // set exactly where `field < threshold`, and no carry reaches the next field.
                let low_bits = lanes.word(0x7fff_7fff_7fff_7fff);
                let [rest] = stream.common(
                    #[inline(always)]
                    |stream| [(stream.word() & low_bits) ^ low_bits],
                );
                let below = (rest + threshold).right(15 - 4 * nibble);
                flags = flags | (below & lanes.word(0x0001_0001_0001_0001 << (4 * nibble)));
            }
            // Fold the flag of field f of word w from bit 16f + 4w down to bit 4w + f.
            let flags = flags | flags.right(30);
            let flags = (flags | flags.right(15)) & lanes.word(0xffff);
            bits = bits | flags.left(offset);
            words_left = words_left.saturating_sub(4);
            offset += 16;
        }
        *mask = kept(lanes, bits);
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

/// Draws the lanes outside `[lower, upper]` again. No branch asks whether there are any, since it would
/// often be mispredicted.
#[inline(always)]
pub fn redraw<R: Real>(value: R, lower: R, upper: R, key: R::Word, coordinate: usize) -> R {
    let inside = lower.at_most(value) & value.at_most(upper);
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
        let lower = value.splat(bound.lower);
        let upper = value.splat(bound.upper);
        let below = value.less(lower);
        let above = upper.less(value);
        let width = upper - lower;
        let excess = R::select(below, lower - value, value - upper);
        let mut shift = width;
        if width.at_most(excess).any() {
            shift = ((excess / width).floor() + 1.0) * width;
        }
        let [mut raised, mut kept, mut lowered] = [value + shift, value, value - shift];
        if bound.whole {
            raised = -(-raised).floor();
            kept = (kept + 0.5).floor();
            lowered = lowered.floor();
        }
        clamp(R::select(below, raised, R::select(above, lowered, kept)), bound)
    }
}
