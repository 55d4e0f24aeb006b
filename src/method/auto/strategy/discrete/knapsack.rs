//! The multiple-choice knapsack problem with several constraints, by Nemhauser and Ullmann's lists of
//! undominated partial sums. A list that grows too long is thinned, so the answer is not always the best.

use crate::method::auto::tuning::exchanges::{DOMINANCE_WINDOW, KNAPSACK_WORK, MOST_OPTIONS};
use crate::sorting::sort_by;

/// Some choices, and what they add to the objective and to each inequality.
#[derive(Clone)]
pub struct Packing {
    pub genes: Vec<f64>,
    pub effects: Vec<f64>,
}

impl Packing {
    fn and(&self, other: &Self) -> Self {
        let effects = self.effects.iter().zip(&other.effects).map(|(a, b)| a + b).collect();
        Self { genes: [&self.genes[..], &other.genes].concat(), effects }
    }
}

/// For each value, the least and the most that can still be added to it.
type Reach = Vec<[f64; 2]>;

fn reach(options: &[Packing], values: usize) -> Reach {
    let widened = |[least, most]: [f64; 2], effect: f64| [least.min(effect), most.max(effect)];
    let of = |value: usize| {
        options.iter().map(|own| own.effects[value]).fold([f64::MAX, f64::MIN], widened)
    };
    (0..values).map(of).collect()
}

fn shift(total: &mut Reach, own: &Reach, sign: f64) {
    for (total, own) in total.iter_mut().zip(own) {
        *total = [total[0] + sign * own[0], total[1] + sign * own[1]];
    }
}

fn total_reach(base: &[f64], classes: &[Vec<Packing>]) -> Reach {
    let mut total = base.iter().map(|&own| [own; 2]).collect();
    classes.iter().for_each(|own| shift(&mut total, &reach(own, base.len()), 1.0));
    total
}

/// Those that the rest can still bring to 0 or less in every value, the best first.
fn viable(all: impl Iterator<Item = Packing>, rest: &Reach) -> Vec<Packing> {
    let is_viable = |own: &Packing| own.effects.iter().zip(rest).all(|(a, b)| a + b[0] <= 0.0);
    let mut kept = Vec::from_iter(all.filter(is_viable));
    sort_by(&mut kept, |a, b| a.effects[0].total_cmp(&b.effects[0]));
    kept
}

fn undominated(sorted: Vec<Packing>, rest: &Reach, most: usize) -> Vec<Packing> {
    let mut kept = Vec::<Packing>::new();
    for own in sorted {
        // Room that the rest cannot use up is worth nothing.
        let dominates = |other: &Packing| {
            (1..rest.len()).all(|row| other.effects[row] <= own.effects[row].max(-rest[row][1]))
        };
        if !kept.iter().rev().take(DOMINANCE_WINDOW).any(dominates) {
            kept.push(own);
        }
    }
    let stride = kept.len().div_ceil(most).max(1);
    kept.into_iter().step_by(stride).collect()
}

/// One option of each class, so that every value of `base` ends at 0 or less. The least first value comes first.
pub fn best_choices(base: &[f64], mut classes: Vec<Vec<Packing>>) -> Vec<Packing> {
    let mut rest = total_reach(base, &classes);
    for options in &mut classes {
        shift(&mut rest, &reach(options, base.len()), -1.0);
        *options = undominated(viable(options.drain(..), &rest), &rest, MOST_OPTIONS);
        if options.is_empty() {
            return Vec::new();
        }
        shift(&mut rest, &reach(options, base.len()), 1.0);
    }
    let most = (KNAPSACK_WORK / (classes.len() * base.len() * MOST_OPTIONS)).max(1);
    let mut rest = total_reach(base, &classes);
    let mut sums = vec![Packing { genes: Vec::new(), effects: vec![0.0; base.len()] }];
    for options in &classes {
        let earlier = undominated(sums, &rest, most);
        shift(&mut rest, &reach(options, base.len()), -1.0);
        sums = viable(earlier.iter().flat_map(|sum| options.iter().map(|own| sum.and(own))), &rest);
    }
    sums
}
