//! The point to beat. Where equalities are to be met to rounding, that is not the run's best point,
//! which gains from the band around them, but the best end of a search on them: the answer.

use super::rank::Rank;
use super::search::{Outcome, Point};
use super::structure::Structure;
use super::tuning::comparison::{ANSWER_BAND_FACTOR, CUTOFF_GAP, MOST_DOUBT, SAME_OBJECTIVE};
use crate::method::record::Answer;
use crate::method::{Context, Record};

pub fn rank(record: &Record) -> Rank {
    let of_answer = |answer: &Answer| Rank { violation: 0.0, objective: answer.values[0] };
    record.answer.as_ref().map_or(record.tally.best.score().into(), of_answer)
}

pub fn genes(record: &Record) -> &[f64] {
    record.answer.as_ref().map_or(&record.tally.best.genes, |answer| &answer.genes)
}

/// The objective that a box must be able to beat.
pub fn cutoff(record: &Record) -> f64 {
    let best = rank(record);
    if best.is_feasible() {
        best.objective - CUTOFF_GAP * best.objective.abs()
    } else {
        f64::INFINITY
    }
}

pub fn point(record: &Record) -> Point {
    let best = &record.tally.best;
    let (genes, values) = record
        .answer
        .as_ref()
        .map_or((&best.genes, &best.values), |answer| (&answer.genes, &answer.values));
    Point { genes: genes.clone(), values: values.clone() }
}

/// Makes a search's end the answer, if it is the best on the equalities. After a search from the run's
/// best point the answer stands for that point, however much it gains from the band.
pub fn offer(record: &mut Record, outcome: &Outcome, is_from_the_best: bool) {
    let Some(band_gain) = outcome.band_gain else { return };
    let objective = outcome.point.values[0];
    record.note_feasible(objective);
    let rounding = outcome.accuracy + SAME_OBJECTIVE * objective.abs();
    let mut floor = objective - ANSWER_BAND_FACTOR * band_gain - rounding;
    let covered =
        if is_from_the_best { record.tally.best.score().objective } else { f64::INFINITY };
    let mut counts = record.tally.counts;
    if let Some(answer) = &mut record.answer {
        answer.floor = answer.floor.min(covered);
        if answer.values[0] <= objective {
            return;
        } else if answer.values[0] - objective <= rounding {
            counts = answer.counts;
        }
        floor = floor.min(answer.floor);
    }
    let answer = record.answer.get_or_insert_with(|| std::mem::take(&mut record.spare_answer));
    answer.genes.clone_from(&outcome.point.genes);
    answer.values.clone_from(&outcome.point.values);
    (answer.counts, answer.floor) = (counts, floor.min(covered));
}

/// Makes an optimum the answer. All that it misses is one side of opposite inequalities.
pub fn offer_near_miss(record: &mut Record, point: &Point, scale: f64) {
    let Point { genes, values } = point.clone();
    let floor = values[0] - MOST_DOUBT * scale;
    record.note_feasible(values[0]);
    record.answer = Some(Answer { genes, values, counts: record.tally.counts, floor });
}

/// With no equalities to meet, an answer is only a near miss, and any better point replaces it.
pub fn drop_beaten_near_miss(Context { setup, record, .. }: &mut Context) {
    if !Structure::of(setup).program.meets_equalities && record.current_answer().is_none() {
        record.answer = None;
    }
}
