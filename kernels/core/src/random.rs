//! xoshiro256++ in lanes, and the project's own mapping from its bits to numbers.

use std::num::Wrapping;

use crate::lanes::{Lanes, Real, Word};

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
/// Adding this to a smaller positive number leaves its nearest integer in the low bits.
const TWO_TO_52: f64 = (1u64 << 52) as f64;

/// Where a slot's random numbers come from.
pub trait RandomSource<W: Word> {
    /// What `make`, which must be `#[inline(always)]`, draws from the slot's stream. It may depend on
    /// the slot and the population's size but on no setting, since runs with one seed share it.
    fn common<const N: usize>(&mut self, make: impl FnOnce(&mut Stream<W>) -> [W; N]) -> [W; N];

    #[inline(always)]
    fn word(&mut self) -> W {
        self.common(
            #[inline(always)]
            |stream| [stream.step()],
        )[0]
    }

    /// What `make`, which must be `#[inline(always)]`, makes of common draws and of settings. Runs
    /// with one seed share it too if those settings `are_uniform` across the lanes.
    #[inline(always)]
    fn common_if(&mut self, _are_uniform: bool, make: impl FnOnce() -> W) -> W {
        make()
    }

    /// A new generator from four words of this one, for draws whose number varies.
    #[inline(always)]
    fn fork(&mut self) -> Stream<W> {
        Stream([self.word(), self.word(), self.word(), self.word()])
    }
}

/// One xoshiro256++ generator in each lane.
#[derive(Clone, Copy)]
pub struct Stream<W>(pub [W; 4]);

impl<W: Word> Stream<W> {
    /// The state that `seed_from_u64` gives in `rand_xoshiro`.
    #[inline(always)]
    pub fn seeded(seed: W) -> Self {
        Self([keyed(seed, 0), keyed(seed, 1), keyed(seed, 2), keyed(seed, 3)])
    }

    #[inline(always)]
    pub fn load<L: Lanes<Word = W>>(lanes: L, [a, b, c, d]: &[L::Cell; 4]) -> Self {
        Self([lanes.load_word(a), lanes.load_word(b), lanes.load_word(c), lanes.load_word(d)])
    }

    #[inline(always)]
    pub fn cells<L: Lanes<Word = W>>(self, lanes: L) -> [L::Cell; 4] {
        let [a, b, c, d] = self.0;
        [lanes.word_cell(a), lanes.word_cell(b), lanes.word_cell(c), lanes.word_cell(d)]
    }

    #[inline(always)]
    fn step(&mut self) -> W {
        let [a, b, c, d] = self.0;
        self.0 = [a ^ b ^ d, a ^ b ^ c, a ^ c ^ b.left(17), (b ^ d).rotate(45)];
        (a + d).rotate(23) + a
    }
}

impl<W: Word> RandomSource<W> for Stream<W> {
    #[inline(always)]
    fn common<const N: usize>(&mut self, make: impl FnOnce(&mut Self) -> [W; N]) -> [W; N] {
        make(self)
    }
}

/// Draws for a vector of slots and keeps the results, so that runs with one seed draw only once.
pub struct RecordingStream<'a, L: Lanes> {
    pub lanes: L,
    pub stream: Stream<L::Word>,
    pub cells: std::slice::IterMut<'a, L::Cell>,
}

impl<L: Lanes> RandomSource<L::Word> for RecordingStream<'_, L> {
    #[inline(always)]
    fn common<const N: usize>(
        &mut self,
        make: impl FnOnce(&mut Stream<L::Word>) -> [L::Word; N],
    ) -> [L::Word; N] {
        let words = make(&mut self.stream);
        unrolled!(i in N => {
            *self.cells.next().expect("the recording has room") = self.lanes.word_cell(words[i]);
        });
        words
    }

    #[inline(always)]
    fn common_if(&mut self, _: bool, make: impl FnOnce() -> L::Word) -> L::Word {
        self.common(
            #[inline(always)]
            |_| [make()],
        )[0]
    }
}

/// Gives every lane what one lane of a [`RecordingStream`] drew.
pub struct Replay<'a, L: Lanes> {
    pub lanes: L,
    /// From that lane of the next cell on.
    pub words: &'a [u64],
}

impl<L: Lanes> Replay<'_, L> {
    #[inline(always)]
    fn next(&mut self) -> L::Word {
        let word = self.words[0];
        self.words = &self.words[L::WIDTH..];
        self.lanes.word(word)
    }
}

impl<L: Lanes> RandomSource<L::Word> for Replay<'_, L> {
    #[inline(always)]
    fn common<const N: usize>(
        &mut self,
        _: impl FnOnce(&mut Stream<L::Word>) -> [L::Word; N],
    ) -> [L::Word; N] {
        let mut words = [self.lanes.word(0); N];
        unrolled!(i in N => { words[i] = self.next(); });
        words
    }

    #[inline(always)]
    fn common_if(&mut self, are_uniform: bool, make: impl FnOnce() -> L::Word) -> L::Word {
        let recorded = self.next();
        if are_uniform { recorded } else { make() }
    }
}

/// Word `index` of the SplitMix64 sequence that starts from `key`.
#[inline(always)]
pub fn keyed<W: Word>(key: W, index: u64) -> W {
    let z = key + key.splat(GOLDEN.wrapping_mul(index.wrapping_add(1)));
    let z = (z ^ z.right(30)).times(key.splat(0xbf58_476d_1ce4_e5b9));
    let z = (z ^ z.right(27)).times(key.splat(0x94d0_49bb_1331_11eb));
    z ^ z.right(31)
}

/// The seed of stream `index` of a run: 0 is the run's own, and slot `i` has `i + 1`.
#[inline]
pub fn stream_seed(run_seed: u64, index: u64) -> u64 {
    keyed(keyed(Wrapping(run_seed), 0), index).0
}

/// `count` bits of a word, after skipping its top `skip`, as a number in `[1, 2)`.
#[inline(always)]
fn mantissa<R: Real>(word: R::Word, skip: u32, count: u32) -> R {
    let bits = (word.left(skip) & word.splat(u64::MAX << (64 - count))).right(12);
    R::from_word(bits | word.splat(1f64.to_bits()))
}

/// The top 52 bits as a number in `[0, 1)`.
#[inline(always)]
pub fn unit<R: Real>(word: R::Word) -> R {
    unit_from_bits(word, 0, 52)
}

/// `count` bits of a word, after skipping its top `skip`, as a number in `[0, 1)`.
#[inline(always)]
pub fn unit_from_bits<R: Real>(word: R::Word, skip: u32, count: u32) -> R {
    mantissa::<R>(word, skip, count) - 1.0
}

/// The same in `[-0.5, 0.5)`.
#[inline(always)]
pub fn centred_from_bits<R: Real>(word: R::Word, skip: u32, count: u32) -> R {
    mantissa::<R>(word, skip, count) - 1.5
}

/// The number that lies the share `unit` of the way from `lower` to `upper`.
#[inline(always)]
pub fn between<R: Real>(lower: R, upper: R, unit: R) -> R {
    (lower + unit * (upper - lower)).lesser(upper)
}

/// The nearest integer, halves to even, of a number in `[0, 2^32)`.
#[inline(always)]
pub fn to_integer<R: Real>(value: R) -> R::Word {
    let word = (value + TWO_TO_52).to_word();
    word & word.splat(u32::MAX.into())
}

/// An integer below 2^52 as a number.
#[inline(always)]
pub fn from_integer<R: Real>(word: R::Word) -> R {
    R::from_word(word | word.splat(TWO_TO_52.to_bits())) - TWO_TO_52
}
