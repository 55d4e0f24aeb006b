//! A convex quadratic program in each lane, by the dual active-set method of Goldfarb and Idnani.
//!
//! ```text
//! start at the unconstrained minimum
//! while some row misses its limits:
//!     move towards it along the active rows, and raise its multiplier
//!     if an active multiplier reaches 0 first, release that row; else the row becomes active
//! ```
//!
//! One departure gives every lane the same operations. In place of an ordered triangular factor there
//! are n slots, each with a direction. The free slots' are orthonormal under the Hessian, and keep all
//! active rows. An active slot's moves its own row by 1, and keeps the others. So a pivot is one
//! update of rank one, and which slots are active is a mask.

use epsade_kernels::lanes::{Mask, Real};

use crate::algebra::*;
use crate::tuning::*;

/// In place of a row's number.
const NO_ROW: f64 = -1.0;
/// In place of a row's priority: it is active or left out, or it has been found redundant.
pub const HELD: f64 = 0.0;
const REDUNDANT: f64 = -1.0;

/// Minimizes `gradient . x + xᵀ H x / 2` within the limits.
pub struct QuadraticProgram<V> {
    pub hessian: Vec<V>,
    pub gradient: Vec<V>,
    /// Of about unit length.
    pub normals: Vec<V>,
    /// On the product of `x` with each normal, and then on each element of `x`.
    pub limits: Vec<[V; 2]>,
    /// For each row, a factor on its miss in the choice of the next to enter. Solving uses them up.
    pub priorities: Vec<V>,

    pub x: Vec<V>,
    /// For each row; positive at its upper limit.
    pub multipliers: Vec<V>,
    /// For each row, 1 if it is active and else 0.
    pub activity: Vec<V>,
    pub pivots: V,

    slots: Vec<DirectionSlot<V>>,
    directions: Vec<V>,
    eliminated: Vec<V>,
    inverse_diagonal: Vec<V>,
    /// The entering row's normal, the move towards it, and two vectors for a pivot.
    normal: Vec<V>,
    primal: Vec<V>,
    pivot: Vec<V>,
    image: Vec<V>,
}

#[derive(Clone, Copy)]
struct DirectionSlot<V> {
    row: V,
    /// 1 at the row's lower limit, -1 at its upper.
    side: V,
    multiplier: V,
    /// The product of its direction with the entering normal.
    product: V,
}

/// The row that is being made active.
#[derive(Clone, Copy)]
struct Entering<V: Real> {
    row: V,
    side: V,
    miss: V,
    multiplier: V,
    misses_by_rounding: V::Mask,
}

/// The lanes that have a minimum, and those whose limits contradict each other.
pub struct Solvability<M> {
    pub optimal: M,
    pub infeasible: M,
}

impl<V: Real> QuadraticProgram<V> {
    pub fn new(zero: V, size: usize, constraints: usize) -> Self {
        let rows = constraints + size;
        Self {
            hessian: vec![zero; size * size],
            gradient: vec![zero; size],
            normals: vec![zero; constraints * size],
            limits: vec![[zero; 2]; rows],
            priorities: vec![zero; rows],
            x: vec![zero; size],
            multipliers: vec![zero; rows],
            activity: vec![zero; rows],
            pivots: zero,
            slots: vec![
                DirectionSlot { row: zero, side: zero, multiplier: zero, product: zero };
                size
            ],
            directions: vec![zero; size * size],
            eliminated: vec![zero; size * size],
            inverse_diagonal: vec![zero; size],
            normal: vec![zero; size],
            primal: vec![zero; size],
            pivot: vec![zero; size],
            image: vec![zero; size],
        }
    }

    /// Gill and Murray's modified Cholesky factorization, whose pivots are also raised to `least`. The
    /// Hessian takes the changes. Returns the lanes that needed none.
    #[inline(always)]
    pub fn factor(&mut self, least: V) -> V::Mask {
        let size = self.x.len();
        let zero = least.splat(0.0);
        self.eliminated.copy_from_slice(&self.hessian);
        self.directions.fill(zero);
        let inverse_greatest = least.splat(0.5) / largest(&self.hessian, zero);
        let mut is_definite = !nowhere(zero);
        for i in 0..size {
            let (row, later_rows) = self.eliminated[i * size..].split_at_mut(size);
            let (direction, later_directions) = self.directions[i * size..].split_at_mut(size);
            let needed = largest(&row[i + 1..], zero).square() * inverse_greatest;
            let is_sound = needed.less(row[i]) & (least * 0.5).less(row[i]);
            let raised = (row[i].abs() * 0.5).greater(needed.greater(least));
            let diagonal = &mut self.hessian[i * size + i];
            set(diagonal, !is_sound, *diagonal + (raised - row[i]));
            is_definite = is_definite & is_sound;
            let inverse = least.splat(1.0) / V::select(is_sound, row[i], raised);
            direction[i] = least.splat(1.0);
            for j in i + 1..size {
                let factor = -(row[j] * inverse);
                let first = (j - i - 1) * size;
                add_scaled(&mut later_rows[first + j..first + size], factor, &row[j..]);
                add_scaled(&mut later_directions[first..=first + i], factor, direction);
            }
            let root = inverse.sqrt();
            for entry in &mut direction[..=i] {
                *entry = *entry * root;
            }
        }
        is_definite
    }

    /// Follows [`Self::factor`], for the lanes of `wanted`.
    #[inline(always)]
    pub fn solve(&mut self, wanted: V::Mask) -> Solvability<V::Mask> {
        let zero = self.pivots.splat(0.0);
        self.start_unconstrained();
        let mut entering = Entering {
            row: zero.splat(NO_ROW),
            side: zero,
            miss: zero,
            multiplier: zero,
            misses_by_rounding: nowhere(zero),
        };
        let mut running = wanted;
        let mut choosing = wanted;
        let mut infeasible = nowhere(zero);
        for _ in 0..PIVOTS_PER_ROW * (self.x.len() + self.limits.len().min(1000)) + SPARE_PIVOTS {
            if choosing.any() {
                let found = self.choose_row(choosing, &mut entering);
                running = running.unless(choosing) | found;
                if found.any() {
                    self.load_normal(found, &entering);
                }
            }
            if !running.any() {
                break;
            }
            self.pivots = self.pivots.count(running);
            let stuck;
            (choosing, stuck) = self.move_towards(running, &mut entering);
            infeasible = infeasible | stuck;
            running = running.unless(stuck);
        }
        infeasible = infeasible | running;
        self.refine(wanted.unless(infeasible));
        Solvability { optimal: wanted.unless(infeasible) & are_finite(&self.x), infeasible }
    }

    #[inline(always)]
    fn start_unconstrained(&mut self) {
        let size = self.x.len();
        let zero = self.pivots.splat(0.0);
        self.pivots = zero;
        self.x.fill(zero);
        self.inverse_diagonal.fill(zero);
        for (i, slot) in self.slots.iter_mut().enumerate() {
            slot.row = zero.splat(NO_ROW);
            let direction = &self.directions[i * size..][..=i];
            add_scaled(&mut self.x, -dot(direction, &self.gradient), direction);
            for (sum, entry) in self.inverse_diagonal.iter_mut().zip(direction) {
                *sum = *sum + entry.square();
            }
        }
    }

    #[inline(always)]
    fn product(&self, row: usize) -> V {
        let size = self.x.len();
        match row.checked_sub(self.limits.len() - size) {
            Some(axis) => self.x[axis],
            None => dot(&self.x, &self.normals[row * size..]),
        }
    }

    /// Takes the row that is missed most, and returns the lanes that have one.
    #[inline(always)]
    fn choose_row(&self, choosing: V::Mask, entering: &mut Entering<V>) -> V::Mask {
        let zero = self.pivots.splat(0.0);
        let noise = largest(&self.x, zero) * STEP_ROUNDING;
        let mut most = zero;
        let mut chosen = zero;
        let mut shortfall = zero;
        let mut number = zero.splat(-1.0);
        for (row, (&[lower, upper], &priority)) in
            self.limits.iter().zip(&self.priorities).enumerate()
        {
            number = number + 1.0;
            if !(choosing & is_above(priority, HELD)).any() {
                continue;
            }
            let value = self.product(row);
            let own = lower.greater(upper.lesser(value)) - value;
            let urgency = own.abs() * priority;
            let is_worse = most.less_among(urgency, noise.less(own.abs()));
            set(&mut most, is_worse, urgency);
            set(&mut chosen, is_worse, number);
            set(&mut shortfall, is_worse, own);
        }
        let found = choosing & is_above(most, 0.0);
        let side = V::select(is_below(shortfall, 0.0), zero.splat(-1.0), zero.splat(1.0));
        let is_rounding = shortfall.abs().at_most(noise * REDUNDANT_ROUNDINGS + REDUNDANT_MISS);
        set(&mut entering.row, found, chosen);
        set(&mut entering.side, found, side);
        set(&mut entering.miss, found, shortfall.abs());
        set(&mut entering.multiplier, found, zero);
        set_flag(&mut entering.misses_by_rounding, found, is_rounding);
        found
    }

    /// Makes `normal` the entering row's, pointing into its limits.
    #[inline(always)]
    fn load_normal(&mut self, found: V::Mask, entering: &Entering<V>) {
        let size = self.x.len();
        let (of_normals, of_axes) = self.priorities.split_at_mut(self.limits.len() - size);
        let axis = entering.row - of_normals.len() as f64;
        let mut number = axis.splat(0.0);
        for (entry, priority) in self.normal.iter_mut().zip(of_axes) {
            let is_entering = found & axis.equals(number);
            set(entry, found, within(is_entering, entering.side));
            set_number(priority, is_entering, HELD);
            number = number + 1.0;
        }
        number = axis.splat(0.0);
        for (row, priority) in of_normals.iter_mut().enumerate() {
            let is_entering = found & entering.row.equals(number);
            number = number + 1.0;
            if is_entering.any() {
                set_number(priority, is_entering, HELD);
                for (entry, &own) in self.normal.iter_mut().zip(&self.normals[row * size..]) {
                    set(entry, is_entering, own * entering.side);
                }
            }
        }
    }

    /// One pivot. Returns the lanes whose row is dealt with, and those in which it cannot be met.
    #[inline(always)]
    fn move_towards(&mut self, running: V::Mask, entering: &mut Entering<V>) -> (V::Mask, V::Mask) {
        let size = self.x.len();
        let zero = self.pivots.splat(0.0);
        let mut freedom = zero;
        // The blocking slot's row, with its multiplier and the rate at which that falls.
        let mut blocking = zero.splat(NO_ROW);
        let mut held = zero.splat(1.0);
        let mut rate = zero;
        self.primal.fill(zero);
        for (index, slot) in self.slots.iter_mut().enumerate() {
            let direction = &self.directions[index * size..][..size];
            slot.product = dot(direction, &self.normal);
            let is_free = is_at(slot.row, NO_ROW);
            let part = within(is_free, slot.product);
            freedom = freedom + part.square();
            if is_free.any() {
                add_scaled_in(&mut self.primal, is_free, part, direction);
            }
            let own = slot.multiplier.greater(zero);
            let blocks = is_above(slot.product, 0.0).unless(is_free);
            let blocks = (own * rate).less_among(held * slot.product, blocks);
            set(&mut blocking, blocks, slot.row);
            set(&mut held, blocks, own);
            set(&mut rate, blocks, slot.product);
        }
        let mut reach = zero;
        for (entry, &inverse) in self.normal.iter().zip(&self.inverse_diagonal) {
            reach = reach + entry.square() * inverse;
        }

        let is_independent = (reach * DEPENDENCE).less_among(freedom, running);
        let redundant = (running & entering.misses_by_rounding).unless(is_independent);
        let inverse_freedom = zero.splat(1.0) / freedom;
        let infinity = zero.splat(f64::INFINITY);
        let full =
            V::select(is_independent, entering.miss.greater(zero) * inverse_freedom, infinity);
        let partial = V::select(is_above(rate, 0.0), held / rate, infinity);
        let length = partial.lesser(full);
        let moving = length.less_among(infinity, running.unless(redundant));
        let releasing = partial.less_among(full, moving);
        let adding = moving.unless(releasing);

        add_scaled_in(&mut self.x, moving & is_independent, length, &self.primal);
        let miss = entering.miss - length * freedom;
        set(&mut entering.miss, moving & is_independent, miss);
        entering.multiplier = entering.multiplier + within(moving, length);
        for slot in &mut self.slots {
            slot.multiplier = slot.multiplier - within(moving, length * slot.product);
        }
        if adding.any() {
            self.add(adding, entering, freedom, inverse_freedom);
        }
        if releasing.any() {
            self.release(releasing, blocking);
        }
        if redundant.any() {
            for (row, priority) in self.priorities.iter_mut().enumerate() {
                set_number(priority, redundant & is_at(entering.row, row as f64), REDUNDANT);
            }
        }
        (adding | redundant, running.unless(moving | redundant))
    }

    /// Gives the entering row the first free slot. Householder's reflection makes the other free
    /// directions keep the row, and the active ones shed their part along it.
    #[inline(always)]
    fn add(&mut self, adding: V::Mask, entering: &Entering<V>, freedom: V, inverse_freedom: V) {
        let size = self.x.len();
        let mut seeking = adding;
        let mut lead = freedom.splat(0.0);
        let mut position = lead.splat(NO_ROW);
        for (index, slot) in self.slots.iter_mut().enumerate() {
            let is_taken = seeking & is_at(slot.row, NO_ROW);
            if is_taken.any() {
                copy(&mut self.pivot, is_taken, &self.directions[index * size..][..size]);
                set(&mut lead, is_taken, slot.product);
                set_number(&mut position, is_taken, index as f64);
                set(&mut slot.row, is_taken, entering.row);
                set(&mut slot.side, is_taken, entering.side);
                set(&mut slot.multiplier, is_taken, entering.multiplier);
                seeking = seeking.unless(is_taken);
            }
        }
        let length = V::select(is_below(lead, 0.0), -freedom.sqrt(), freedom.sqrt());
        let reflection = lead.splat(1.0) / (length * (lead + length));
        // Other lanes subtract exactly 0 below, which spares a selection for each entry.
        for (pivot, primal) in self.pivot.iter_mut().zip(&mut self.primal) {
            *pivot = within(adding, (*primal + length * *pivot) * reflection);
            *primal = within(adding, *primal * inverse_freedom);
        }
        for (index, slot) in self.slots.iter().enumerate() {
            let is_free = is_at(slot.row, NO_ROW);
            let is_taken = is_at(position, index as f64);
            let product = within(adding, slot.product);
            let direction = &mut self.directions[index * size..][..size];
            for ((entry, &pivot), &primal) in
                direction.iter_mut().zip(&self.pivot).zip(&self.primal)
            {
                *entry = *entry - product * V::select(is_free, pivot, primal);
            }
            if is_taken.any() {
                copy(direction, is_taken, &self.primal);
            }
        }
    }

    /// Frees the slot of a row, and makes the active directions orthogonal to its own under the Hessian.
    #[inline(always)]
    fn release(&mut self, releasing: V::Mask, row: V) {
        let size = self.x.len();
        for (index, slot) in self.slots.iter().enumerate() {
            let is_freed = releasing & slot.row.equals(row);
            copy(&mut self.pivot, is_freed, &self.directions[index * size..][..size]);
        }
        for (index, entry) in self.image.iter_mut().enumerate() {
            *entry = dot(&self.pivot, &self.hessian[index * size..]);
        }
        let inverse = row.splat(1.0) / dot(&self.pivot, &self.image);
        let root = inverse.sqrt();
        for (index, slot) in self.slots.iter_mut().enumerate() {
            let is_active = releasing.unless(is_at(slot.row, NO_ROW));
            if !is_active.any() {
                continue;
            }
            let is_freed = is_active & slot.row.equals(row);
            set_number(&mut slot.row, is_freed, NO_ROW);
            let direction = &mut self.directions[index * size..][..size];
            let factor = dot(direction, &self.image) * inverse;
            for (entry, &pivot) in direction.iter_mut().zip(&self.pivot) {
                set(entry, is_active, V::select(is_freed, pivot * root, *entry - factor * pivot));
            }
        }
        // Rows that were redundant may no longer be.
        let mut number = row.splat(0.0);
        for priority in &mut self.priorities {
            set_number(
                priority,
                releasing & (row.equals(number) | is_at(*priority, REDUNDANT)),
                1.0,
            );
            number = number + 1.0;
        }
    }

    /// Sets the multipliers. The path starts at the unconstrained minimum, which may be far away, so
    /// this also removes the rounding that it leaves in the active rows.
    #[inline(always)]
    fn refine(&mut self, solved: V::Mask) {
        let size = self.x.len();
        let zero = self.pivots.splat(0.0);
        self.multipliers.fill(zero);
        self.activity.fill(zero);
        let solved = solved & is_above(self.pivots, 0.0);
        if !solved.any() {
            return;
        }
        for row in 0..self.limits.len() {
            if !(solved & is_at(self.priorities[row], HELD)).any() {
                continue;
            }
            let value = self.product(row);
            let [lower, upper] = self.limits[row];
            for slot in &mut self.slots {
                let is_own = solved & is_at(slot.row, row as f64);
                let miss = V::select(is_above(slot.side, 0.0), lower - value, value - upper);
                set(&mut slot.product, is_own, miss);
                set(&mut self.multipliers[row], is_own, -(slot.side * slot.multiplier));
                set_number(&mut self.activity[row], is_own, 1.0);
            }
        }
        for (index, slot) in self.slots.iter().enumerate() {
            let is_active = solved.unless(is_at(slot.row, NO_ROW));
            add_scaled_in(&mut self.x, is_active, slot.product, &self.directions[index * size..]);
        }
    }
}
