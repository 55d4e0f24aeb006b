//! Arithmetic on short lists of cells, in an order that depends only on their length.
//!
//! These are plain loops, since a closure that is not inlined would lose its instruction set.

use epsade_kernels::lanes::{Mask, Real, Vector};

/// From this length on, a single sum would wait for each addition.
const LONG: usize = 16;

#[inline(always)]
pub fn nowhere<V: Real>(any: V) -> V::Mask {
    let zero = any.splat(0.0);
    zero.less(zero)
}

/// Changes `target` in the lanes of `mask`.
#[inline(always)]
pub fn set<V: Real>(target: &mut V, mask: V::Mask, value: V) {
    *target = V::select(mask, value, *target);
}

#[inline(always)]
pub fn set_number<V: Real>(target: &mut V, mask: V::Mask, value: f64) {
    set(target, mask, target.splat(value));
}

#[inline(always)]
pub fn set_flag<M: Mask>(target: &mut M, mask: M, value: M) {
    *target = target.unless(mask) | (value & mask);
}

/// `lane` if `holds`, and else no lane.
#[inline(always)]
pub fn only_if<M: Mask>(lane: M, holds: bool) -> M {
    if holds { lane } else { lane.unless(lane) }
}

#[inline(always)]
pub fn copy<V: Real>(targets: &mut [V], mask: V::Mask, values: &[V]) {
    for (target, &value) in targets.iter_mut().zip(values) {
        set(target, mask, value);
    }
}

#[inline(always)]
pub fn copy_numbers<V: Real>(targets: &mut [V], mask: V::Mask, values: &[f64]) {
    for (target, &value) in targets.iter_mut().zip(values) {
        set_number(target, mask, value);
    }
}

#[inline(always)]
pub fn fill<V: Real>(targets: &mut [V], mask: V::Mask, value: f64) {
    for target in targets {
        set_number(target, mask, value);
    }
}

/// `value` in the lanes of `mask`, and 0 in the others.
#[inline(always)]
pub fn within<V: Real>(mask: V::Mask, value: V) -> V {
    V::select(mask, value, value.splat(0.0))
}

#[inline(always)]
pub fn clamp<V: Real>(value: V, [least, most]: [f64; 2]) -> V {
    value.greater(value.splat(least)).lesser(value.splat(most))
}

#[inline(always)]
pub fn is_below<V: Real>(value: V, limit: f64) -> V::Mask {
    value.less(value.splat(limit))
}

#[inline(always)]
pub fn is_above<V: Real>(value: V, limit: f64) -> V::Mask {
    value.splat(limit).less(value)
}

#[inline(always)]
pub fn is_at<V: Real>(value: V, number: f64) -> V::Mask {
    value.equals(value.splat(number))
}

/// `a` is not empty.
#[inline(always)]
pub fn dot<V: Real>(a: &[V], b: &[V]) -> V {
    let b = &b[..a.len()];
    let mut sum = a[0] * b[0];
    let mut done = 1;
    if a.len() >= LONG {
        let mut sums = [sum.splat(0.0); 4];
        for (a, b) in a.as_chunks::<4>().0.iter().zip(b.as_chunks::<4>().0) {
            for part in 0..4 {
                sums[part] = sums[part] + a[part] * b[part];
            }
        }
        sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
        done = a.len() / 4 * 4;
    }
    for index in done..a.len() {
        sum = sum + a[index] * b[index];
    }
    sum
}

/// `y += factor * x`
#[inline(always)]
pub fn add_scaled<V: Real>(y: &mut [V], factor: V, x: &[V]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y = *y + factor * x;
    }
}

/// [`add_scaled`] in the lanes of `mask`.
#[inline(always)]
pub fn add_scaled_in<V: Real>(y: &mut [V], mask: V::Mask, factor: V, x: &[V]) {
    for (y, &x) in y.iter_mut().zip(x) {
        set(y, mask, *y + factor * x);
    }
}

/// The greatest magnitude, which ignores NaN, or `least` if that is more.
#[inline(always)]
pub fn largest<V: Real>(values: &[V], least: V) -> V {
    let mut most = least;
    for value in values {
        most = value.abs().greater(most);
    }
    most
}

/// `values` is not empty.
#[inline(always)]
pub fn are_finite<V: Real>(values: &[V]) -> V::Mask {
    let mut all = !nowhere(values[0]);
    for value in values {
        all = all & is_below(value.abs(), f64::INFINITY);
    }
    all
}

#[inline(always)]
pub fn in_lane<V: Vector>(value: V, lane: usize) -> f64 {
    value.to_array().as_ref()[lane]
}

/// Makes `numbers` one lane of `cells`.
#[inline(always)]
pub fn take_lane<V: Vector>(numbers: &mut Vec<f64>, cells: &[V], lane: usize) {
    numbers.resize(cells.len(), 0.0);
    for (number, &cell) in numbers.iter_mut().zip(cells) {
        *number = in_lane(cell, lane);
    }
}

/// 0, 1, 2 and so on.
#[inline(always)]
pub fn lane_numbers<V: Vector>(any: V) -> V {
    let mut numbers = any.to_array();
    for (lane, number) in numbers.as_mut().iter_mut().enumerate() {
        *number = lane as f64;
    }
    any.with_array(numbers)
}
