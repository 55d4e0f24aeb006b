//! The random streams and what the operators draw from them.

use std::collections::HashMap;
use std::num::Wrapping;

use epsade_kernels::dispatch;
use epsade_kernels::lanes::{Backend, Lanes, Portable, Real, Vector};
use epsade_kernels::operators::{Picks, binomial, exponential};
use epsade_kernels::random::{RandomSource, Stream, keyed, unit};
use rand::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

#[test]
fn streams_are_those_of_rand_xoshiro() {
    for seed in [0, 1, u64::MAX] {
        let mut ours = Stream::seeded(Wrapping(seed));
        let mut theirs = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut mixer = SplitMix64::seed_from_u64(seed);
        for index in 0..100 {
            assert_eq!(ours.word().0, theirs.next_u64());
            assert_eq!(keyed(Wrapping(seed), index).0, mixer.next_u64());
        }
    }
}

#[test]
fn every_choice_of_donors_and_coordinate_is_equally_likely() {
    let mut stream = Stream::seeded(Wrapping(1));
    let mut seen = HashMap::new();
    for _ in 0..360_000 {
        let picks = Picks::others([stream.word()], Wrapping(6), Wrapping(2), 3);
        *seen.entry((picks.donors.map(|donor| donor.0), picks.coordinates[0].0)).or_insert(0) += 1;
    }
    assert_eq!(seen.len(), 5 * 4 * 3 * 3);
    for (([a, b, c], _), count) in seen {
        assert!(
            a != b && b != c && a != c && [a, b, c].iter().all(|&donor| donor < 6 && donor != 2)
        );
        assert!((1_800..2_200).contains(&count), "{count}");
    }
}

#[test]
fn crossovers_take_coordinates_at_their_rates() {
    let lanes = Portable;
    let dimension = 70;
    let draws = 20_000;
    let mut stream = Stream::seeded(lanes.word(9));
    let mut by_binomial = [0.0; 70];
    let mut by_exponential = [0.0; 70];
    let mut masks = [lanes.cell(lanes.real(0.0)); 2];
    let tally = |masks: &[_; 2], shares: &mut [f64; 70]| {
        for (j, share) in shares.iter_mut().enumerate() {
            let word = lanes.load(&masks[j / 64]).to_array()[0].to_bits();
            *share += (!word >> (j % 64) & 1) as f64 / f64::from(draws);
        }
    };
    for _ in 0..draws {
        binomial(lanes, &mut stream, lanes.real(0.3), lanes.word(66), 18, &mut masks);
        tally(&masks, &mut by_binomial);
        let chance = unit(stream.word());
        exponential(
            lanes,
            &mut stream,
            chance,
            lanes.real(0.9),
            lanes.word(60),
            dimension,
            &mut masks,
        );
        tally(&masks, &mut by_exponential);
    }
    for j in 0..dimension {
        assert!((by_binomial[j] - if j == 66 { 1.0 } else { 0.3 }).abs() < 0.015, "{j}");
        assert!((by_exponential[j] - 0.9f64.powi((j as i32 + 10) % 70)).abs() < 0.015, "{j}");
    }
}

fn assert_pairs_are_picked_as_singles<L: Lanes>(lanes: L) {
    let mut stream = Stream::seeded(lanes.lane_numbers());
    let lanes_of = |word| L::Real::from_word(word).to_array().as_ref().to_vec();
    for size in [4, 5, 40, 100_000].repeat(50) {
        let words = [stream.word(), stream.word()];
        let parent = size / 2;
        let pair = Picks::others(words, lanes.word(size), lanes.word(parent), 7);
        for (sibling, lane) in
            (0..2).flat_map(|sibling| (0..L::WIDTH).map(move |lane| (sibling, lane)))
        {
            let at = |word| lanes_of(word)[lane].to_bits();
            let single =
                Picks::others([Wrapping(at(words[sibling]))], Wrapping(size), Wrapping(parent), 7);
            let halves = pair.donors.map(|donors| u64::from((at(donors) >> (32 * sibling)) as u32));
            assert_eq!(halves, single.donors.map(|donor| donor.0));
            assert_eq!(at(pair.coordinates[sibling]), single.coordinates[0].0);
        }
    }
}

#[test]
fn two_siblings_in_one_word_get_the_donors_of_each_alone() {
    for backend in Backend::available() {
        dispatch!(backend, lanes => assert_pairs_are_picked_as_singles(lanes));
    }
}
