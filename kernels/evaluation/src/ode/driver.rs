//! The loop over steps: filling lanes, judging steps, taking readings and crossing switches.

use std::sync::Arc;

use bytemuck::Zeroable;
use epsade_kernels::lanes::{Backend, Mask, Real, Word, set_lanes};

use super::dormand_prince::{self, StageRates};
use super::equations::{Equation, Equations, StepTrial};
use super::pack::{MaskOf, OneLane, Pack, Vectors, lane};
use super::progress::{PointProgress, PointsInLanes, forget_readings};
use super::rodas::Rodas;
use super::system::OdeSystem;
use super::tuning::*;

pub trait Integrate: Send + Sync {
    /// Fills in the readings of points, each a record that begins with so many variables.
    fn integrate(&mut self, points: &mut [f64], variables: usize, record: usize);
}

/// With no back end it is plain scalar code.
pub fn integrator(system: &Arc<OdeSystem>, backend: Option<Backend>) -> Box<dyn Integrate> {
    match backend {
        None => Box::new(Integrator::new(OneLane, system, None)),
        Some(Backend::Portable(lanes)) => {
            Box::new(Integrator::new(Vectors::<_, 1>(lanes), system, backend))
        }
        #[cfg(target_arch = "x86_64")]
        Some(Backend::Avx2(lanes)) => Box::new(FewOrMany {
            few: Integrator::new(Vectors::<_, 1>(lanes), system, backend),
            many: Integrator::new(Vectors::<_, 2>(lanes), system, backend),
        }),
        #[cfg(target_arch = "x86_64")]
        Some(Backend::Avx512(lanes)) => Box::new(FewOrMany {
            few: Integrator::new(Vectors::<_, 1>(lanes), system, backend),
            many: Integrator::new(Vectors::<_, 2>(lanes), system, backend),
        }),
    }
}

#[cfg(target_arch = "x86_64")]
struct FewOrMany<A: Pack, B: Pack> {
    few: Integrator<A>,
    many: Integrator<B>,
}

#[cfg(target_arch = "x86_64")]
impl<A: Pack, B: Pack> Integrate for FewOrMany<A, B> {
    fn integrate(&mut self, points: &mut [f64], variables: usize, record: usize) {
        match points.len() <= A::WIDTH * record {
            true => self.few.integrate(points, variables, record),
            false => self.many.integrate(points, variables, record),
        }
    }
}

/// Each lane's own numbers.
#[derive(Clone, Copy, Zeroable)]
struct Clocks<C> {
    time: C,
    step: C,
    span: C,
    /// The time of the next reading, and of the last.
    due: C,
    end: C,
    tolerance: C,
    steps_left: C,
    stiff_steps: C,
}

struct Integrator<P: Pack> {
    pack: P,
    system: Arc<OdeSystem>,
    equations: Equations<P>,
    batch: PointsInLanes,
    /// Each lane's point. A lane is fresh if the rates at its values are not known.
    points: Vec<Option<PointProgress>>,
    busy: u32,
    fresh: u32,
    clocks: Clocks<P::Cell>,
    values: Vec<P::Cell>,
    next: Vec<P::Cell>,
    errors: Vec<P::Cell>,
    peaks: Vec<P::Cell>,
    absolute_tolerances: Vec<P::Cell>,
    /// How each variable moves the next switch.
    switch_slopes: Vec<P::Cell>,
    rates: Vec<StageRates<P>>,
    rodas: Rodas<P>,
}

impl<P: Pack> Integrate for Integrator<P> {
    fn integrate(&mut self, points: &mut [f64], variables: usize, record: usize) {
        let (pack, system) = (self.pack, self.system.clone());
        self.batch.begin(&system, points, variables, record);
        pack.vectorize(
            #[inline(always)]
            || self.run::<false>(&system, points),
        );
        pack.vectorize(
            #[inline(always)]
            || self.run::<true>(&system, points),
        );
    }
}

/// About the squared error to the power -1/8, or -3/32 for the explicit pair, from its bits alone.
#[inline(always)]
fn step_factor<R: Real>(squared_error: R, is_implicit: bool) -> R {
    const ONE: u64 = 1f64.to_bits();
    let bits = squared_error.abs().to_word();
    let mut power = bits.splat(ONE + (ONE >> 3)) - bits.right(3);
    if !is_implicit {
        power = power + bits.right(5) - bits.splat(ONE >> 5);
    }
    let factor = R::from_word(power) * SAFETY;
    factor.greater(factor.splat(STEP_FACTORS[0])).lesser(factor.splat(STEP_FACTORS[1]))
}

impl<P: Pack> Integrator<P> {
    fn new(pack: P, system: &Arc<OdeSystem>, backend: Option<Backend>) -> Self {
        let cells = |count: usize| vec![Zeroable::zeroed(); count];
        Self {
            pack,
            system: system.clone(),
            equations: Equations::new(pack, system, backend),
            batch: PointsInLanes::default(),
            points: vec![None; P::WIDTH],
            busy: 0,
            fresh: 0,
            clocks: Zeroable::zeroed(),
            values: cells(system.components),
            next: cells(system.components),
            errors: cells(system.states),
            peaks: cells(system.states),
            absolute_tolerances: cells(system.states),
            switch_slopes: cells(system.components / system.states - 1),
            rates: vec![Zeroable::zeroed(); system.components],
            rodas: Rodas::new(system),
        }
    }

    #[inline(always)]
    fn run<const IS_IMPLICIT: bool>(&mut self, system: &OdeSystem, records: &mut [f64]) {
        loop {
            if self.busy.count_ones() < P::WIDTH as u32
                && !self.batch.waiting[usize::from(IS_IMPLICIT)].is_empty()
            {
                self.fill(system, IS_IMPLICIT);
            }
            if self.busy == 0 {
                return;
            }
            self.try_step::<IS_IMPLICIT>(system, records);
        }
    }

    #[inline(never)]
    fn fill(&mut self, system: &OdeSystem, is_implicit: bool) {
        let was_idle = self.busy == 0;
        for place in set_lanes(!self.busy & ((1 << P::WIDTH) - 1)) {
            if let Some(point) = self.batch.waiting[usize::from(is_implicit)].pop() {
                self.load(system, place, &point);
                self.points[place] = Some(point);
                self.busy |= 1 << place;
            } else if let Some(first) = self.points[0].clone().filter(|_| was_idle) {
                // Stale numbers could send a function down its slow path.
                self.load(system, place, &first);
            }
        }
    }

    fn load(&mut self, system: &OdeSystem, place: usize, point: &PointProgress) {
        let appointments = &self.batch.appointments[point.appointments.clone()];
        let most_steps = (MOST_WORK / system.step_work()).clamp(MOST_STEPS[0], MOST_STEPS[1]);
        let clocks = &mut self.clocks;
        *lane(&mut clocks.time, place) = point.time;
        *lane(&mut clocks.step, place) = point.step;
        *lane(&mut clocks.span, place) = point.span;
        *lane(&mut clocks.due, place) = appointments[0].time;
        *lane(&mut clocks.end, place) = appointments[appointments.len() - 1].time;
        *lane(&mut clocks.steps_left, place) = (most_steps + appointments.len()) as f64;
        *lane(&mut clocks.stiff_steps, place) = 0.0;
        let own = self.batch.numbers_of(system, point);
        *lane(&mut clocks.tolerance, place) = own.tolerance;
        for (cells, numbers) in [
            (&mut self.values, &*own.values),
            (&mut self.peaks, &*own.peaks),
            (&mut self.absolute_tolerances, own.absolute_tolerances),
        ] {
            cells.iter_mut().zip(numbers).for_each(|(cell, &own)| *lane(cell, place) = own);
        }
        self.equations.set_invariants(place, own.invariants);
        self.fresh |= 1 << place;
    }

    #[inline(always)]
    fn try_step<const IS_IMPLICIT: bool>(&mut self, system: &OdeSystem, records: &mut [f64]) {
        let (pack, zero) = (self.pack, self.pack.real(0.0));
        let busy = pack.mask(self.busy);
        let Clocks { time, step, span, due, end, .. } = &self.clocks;
        let [time, wanted, span, end] =
            [pack.load(time), pack.load(step), pack.load(span), pack.load(end)];
        // The implicit method's interpolation would be poor in just those states that need it.
        let mut target = if IS_IMPLICIT { pack.load(due) } else { end };
        let (mut nudge, mut switch) = (zero, pack.real(f64::INFINITY));
        if system.switch.is_some() {
            nudge = (time.abs() + span * 1e-4) * NUDGE;
            switch = self.next_switch(time + nudge);
            target = switch.lesser(target);
        }
        let reaches = target.at_most(time + wanted * 1.01);
        let later = Real::select(reaches, target, time + wanted);
        let step = P::Real::select(busy, later - time, span * BIRTH_STEP);
        if system.switch.is_some() {
            nudge = nudge
                .greater((later.abs() + span * 1e-4) * NUDGE)
                .lesser(step * 0.25)
                .greater(nudge);
        }
        let window = [time + nudge, later - nudge];

        if !IS_IMPLICIT && self.fresh != 0 {
            self.equations.go_to(window[0], &self.values);
            self.equations.evaluate(Equation::Rates);
            let fresh = pack.mask(std::mem::take(&mut self.fresh));
            for (component, rates) in self.rates.iter_mut().enumerate() {
                pack.set(&mut rates[0], fresh, self.equations.output(component));
            }
        }
        let Self { values, next, errors, equations, .. } = self;
        let trial = &mut StepTrial { time, step, window, values, next, errors };
        match IS_IMPLICIT {
            true => self.rodas.attempt(pack, system, equations, trial),
            false => dormand_prince::attempt(pack, equations, trial, &mut self.rates),
        }
        let is_short =
            step.at_most((pack.load(&self.clocks.due) - time) * BIRTH_STEP + time.abs() * NUDGE);
        let (error, looks_stiff) = self.judge::<IS_IMPLICIT>(is_short);
        let is_taken = busy & error.at_most(pack.real(1.0));

        self.take_readings::<IS_IMPLICIT>(system, records, is_taken, [time, later, step]);
        for ((value, next), rates) in self.values.iter_mut().zip(&self.next).zip(&mut self.rates) {
            pack.set(value, is_taken, pack.load(next));
            if !IS_IMPLICIT {
                let last = pack.load(&rates[6]);
                pack.set(&mut rates[0], is_taken, last);
            }
        }
        let has_switched = is_taken & switch.at_most(later + nudge);
        if has_switched.any() {
            self.cross_switch(system, has_switched, [later - nudge, later + nudge]);
        }

        let clocks = &mut self.clocks;
        let proposed = step * step_factor(error, IS_IMPLICIT);
        let proposed = P::Real::select(is_taken & reaches, proposed.greater(wanted), proposed);
        pack.set(&mut clocks.step, busy, proposed.lesser(span * LONGEST_STEP));
        pack.set(&mut clocks.time, is_taken, later);
        let steps_left = pack.load(&clocks.steps_left) - 1.0;
        clocks.steps_left = pack.cell(steps_left);
        let is_done = is_taken & end.at_most(later);
        let least_step = time.abs() * (4.0 * f64::EPSILON) + span * 1e-100;
        let mut leaves = steps_left.at_most(zero) | proposed.at_most(least_step);
        let mut is_stiff = pack.mask(0);
        if !IS_IMPLICIT {
            let change = P::Real::select(looks_stiff, pack.real(1.0), pack.real(-1.0));
            let count = (pack.load(&clocks.stiff_steps) + change).greater(zero);
            pack.set(&mut clocks.stiff_steps, is_taken, count);
            let is_long = (step * STIFF_REMAINDER).less(end - later);
            is_stiff = is_taken & is_long & pack.real(STIFF_STEPS).at_most(count);
            // Stiffness may hide from the test.
            is_stiff = is_stiff | steps_left.at_most(zero);
            leaves = leaves | is_stiff;
        }
        let leaves = P::bits(busy & (leaves | is_done));
        if leaves != 0 {
            self.release(system, records, leaves, [P::bits(is_done), P::bits(is_stiff)]);
        }
    }

    /// The mean square of the errors, each in what its state allows, and whether stability is what limits the step.
    #[inline(always)]
    fn judge<const IS_IMPLICIT: bool>(&mut self, is_short: MaskOf<P>) -> (P::Real, MaskOf<P>) {
        let (pack, zero) = (self.pack, self.pack.real(0.0));
        let mut greatest = zero;
        for ((peak, value), next) in self.peaks.iter_mut().zip(&self.values).zip(&self.next) {
            let own = pack.load(value).abs().greater(pack.load(peak));
            *peak = pack.cell(own);
            greatest = pack.load(next).abs().greater(own).greater(greatest);
        }
        let least = greatest * SHARE_OF_GREATEST + 1e-290;
        let tolerance = pack.load(&self.clocks.tolerance);
        let is_running_out = pack.load(&self.clocks.steps_left).less(pack.real(LAST_STEPS));
        let noise =
            P::Real::select(is_running_out, greatest * NOISE_SHARE, pack.real(f64::MIN_POSITIVE));
        let [mut sum, mut of_rates, mut of_values] = [zero; 3];
        for (state, error) in self.errors.iter().enumerate() {
            let [peak, given] =
                [pack.load(&self.peaks[state]), pack.load(&self.absolute_tolerances[state])];
            let size =
                pack.load(&self.values[state]).abs().greater(pack.load(&self.next[state]).abs());
            let own = (peak * SHARE_OF_PEAK + least) * tolerance;
            let inverse =
                pack.real(1.0) / (size * tolerance + P::Real::select(zero.less(given), given, own));
            let scaled = pack.load(error) * inverse;
            let is_untested = (is_short | is_running_out) & peak.less(noise);
            sum = sum + P::Real::select(is_untested, scaled * 0.0, scaled).square();
            if !IS_IMPLICIT {
                let [rate, value] = dormand_prince::last_changes(pack, &self.rates[state]);
                of_rates = of_rates + (rate * inverse).square();
                of_values = of_values + (value * inverse).square();
            }
        }
        (sum * (1.0 / self.errors.len() as f64), (of_values * STIFF_PRODUCT.powi(2)).less(of_rates))
    }

    #[inline(always)]
    fn take_readings<const IS_IMPLICIT: bool>(
        &mut self,
        system: &OdeSystem,
        records: &mut [f64],
        is_taken: MaskOf<P>,
        [time, later, step]: [P::Real; 3],
    ) {
        let pack = self.pack;
        loop {
            let due = pack.load(&self.clocks.due);
            let lanes = P::bits(is_taken & due.at_most(later));
            if lanes == 0 {
                return;
            }
            // The lanes whose appointment is of the first one's list.
            let mut places = [0; 32];
            let mut list = None;
            let mut served = 0;
            for place in set_lanes(lanes) {
                let point = self.points[place].as_mut().expect("the lane is busy");
                let appointments = &self.batch.appointments[point.appointments.clone()];
                if *list.get_or_insert(appointments[0].list) == appointments[0].list {
                    places[place] = point.constants + appointments[0].row as usize;
                    served |= 1u32 << place;
                    point.appointments.start += 1;
                    *lane(&mut self.clocks.due, place) =
                        appointments.get(1).map_or(f64::INFINITY, |own| own.time);
                }
            }
            let share = (due - time) / step;
            for &[component, column] in &system.readings[list.unwrap_or(0) as usize].columns {
                let ends = [pack.load(&self.values[component]), pack.load(&self.next[component])];
                let value = match IS_IMPLICIT {
                    true => ends[1],
                    false => {
                        dormand_prince::between(pack, ends, &self.rates[component], step, share)
                    }
                };
                let mut cell = pack.cell(value + 0.0);
                for place in set_lanes(served) {
                    records[places[place] + column] = *lane(&mut cell, place);
                }
            }
        }
    }

    #[inline(always)]
    fn next_switch(&mut self, time: P::Real) -> P::Real {
        self.equations.set_time(time);
        self.equations.evaluate(Equation::Switch);
        for (variable, slope) in self.switch_slopes.iter_mut().enumerate() {
            *slope = self.pack.cell(self.equations.output(1 + variable));
        }
        time + self.equations.output(0)
    }

    /// Where a variable delays a switch, each state keeps its old rate for so much longer.
    #[inline(always)]
    fn cross_switch(&mut self, system: &OdeSystem, lanes: MaskOf<P>, sides: [P::Real; 2]) {
        let pack = self.pack;
        self.fresh |= P::bits(lanes);
        if self.switch_slopes.is_empty() {
            return;
        }
        for (side, sign) in sides.into_iter().zip([1.0, -1.0]) {
            self.equations.go_to(side, &self.values);
            self.equations.evaluate(Equation::Rates);
            for (state, jump) in self.errors.iter_mut().enumerate() {
                let before = if sign > 0.0 { pack.real(0.0) } else { pack.load(jump) };
                *jump = pack.cell(before + self.equations.output(state) * sign);
            }
        }
        let sensitivities = self.values[system.states..].chunks_mut(system.states);
        for (own, slope) in sensitivities.zip(&self.switch_slopes) {
            for (value, jump) in own.iter_mut().zip(&self.errors) {
                let moved = pack.load(value) + pack.load(jump) * pack.load(slope);
                pack.set(value, lanes, moved);
            }
        }
    }

    /// A point that is neither done nor stiff has failed.
    #[inline(never)]
    fn release(
        &mut self,
        system: &OdeSystem,
        records: &mut [f64],
        lanes: u32,
        [done, stiff]: [u32; 2],
    ) {
        self.busy &= !lanes;
        for place in set_lanes(lanes & !done) {
            let mut point = self.points[place].take().expect("the lane was busy");
            if stiff >> place & 1 == 0 {
                forget_readings(system, &mut records[point.constants..]);
                continue;
            }
            point.time = *lane(&mut self.clocks.time, place);
            point.step = *lane(&mut self.clocks.step, place);
            let own = self.batch.numbers_of(system, &point);
            for (numbers, cells) in [(own.values, &mut self.values), (own.peaks, &mut self.peaks)] {
                numbers.iter_mut().zip(cells).for_each(|(own, cell)| *own = *lane(cell, place));
            }
            self.batch.waiting[1].push(point);
        }
    }
}
