//! Where each point of a batch stands while it has no lane, and when its readings are due.

use std::ops::Range;

use super::system::OdeSystem;
use super::tuning::FIRST_STEP;

/// One row of one of the system's lists of readings.
#[derive(Clone, Copy)]
pub struct Appointment {
    pub time: f64,
    pub list: u32,
    pub row: u32,
}

#[derive(Clone)]
pub struct PointProgress {
    /// Where its constants begin among the records, and its numbers among [`PointsInLanes::numbers`].
    pub constants: usize,
    pub numbers: usize,
    pub time: f64,
    pub step: f64,
    pub span: f64,
    /// Those that are still to come.
    pub appointments: Range<usize>,
}

/// The parts of a point's numbers.
pub struct PointNumbers<'a> {
    pub tolerance: f64,
    pub absolute_tolerances: &'a [f64],
    pub values: &'a mut [f64],
    pub invariants: &'a [f64],
    pub peaks: &'a mut [f64],
}

#[derive(Default)]
pub struct PointsInLanes {
    /// For the explicit method and for the implicit one, the last first.
    pub waiting: [Vec<PointProgress>; 2],
    pub appointments: Vec<Appointment>,
    /// For each point, the outputs of the system's setup and then each state's peak.
    numbers: Vec<f64>,
    /// Those of the last point, which the next is likely to share.
    times: Vec<f64>,
    registers: Vec<f64>,
}

impl PointsInLanes {
    /// Gives every reading NaN, or the first value if it is due at once.
    pub fn begin(
        &mut self,
        system: &OdeSystem,
        points: &mut [f64],
        variables: usize,
        record: usize,
    ) {
        self.appointments.clear();
        self.numbers.clear();
        self.times.clear();
        let mut schedule = 0..0;
        for (point, own) in points.chunks_mut(record).enumerate().rev() {
            let (x, constants) = own.split_at_mut(variables);
            let first = self.numbers.len();
            self.numbers.resize(first + system.setup.outputs + system.states, 0.0);
            system.setup.run(x, constants, &mut self.registers, &mut self.numbers[first..]);
            schedule = self.schedule(system, constants).unwrap_or(schedule);
            forget_readings(system, constants);

            let time = self.numbers[first];
            let all = &self.appointments[schedule.clone()];
            let [due, later] = [
                all.partition_point(|own| own.time < time),
                all.partition_point(|own| own.time <= time),
            ];
            for Appointment { list, row, .. } in &all[due..later] {
                for [component, column] in &system.readings[*list as usize].columns {
                    constants[column + *row as usize] =
                        self.numbers[first + 2 + system.states + component] + 0.0;
                }
            }
            if let Some(last) = all[later..].last().filter(|_| time.is_finite()) {
                self.waiting[0].push(PointProgress {
                    constants: point * record + variables,
                    numbers: first,
                    time,
                    step: FIRST_STEP * (last.time - time),
                    span: last.time - time,
                    appointments: schedule.start + later..schedule.end,
                });
            }
        }
    }

    /// A point's appointments in the order of their times. None if they are the last point's.
    fn schedule(&mut self, system: &OdeSystem, constants: &[f64]) -> Option<Range<usize>> {
        let lists = system.readings.iter().map(|own| own.times.numbers(own.rows, constants));
        let mut known = &self.times[..];
        if lists.clone().all(|times| known.split_off(..times.len()) == Some(times)) {
            return None;
        }
        let first = self.appointments.len();
        self.times.clear();
        for (times, list) in lists.zip(0..) {
            self.times.extend_from_slice(times);
            let finite = times.iter().zip(0..).filter(|own| own.0.is_finite());
            self.appointments.extend(finite.map(|(&time, row)| Appointment { time, list, row }));
        }
        self.appointments[first..].sort_unstable_by(|a, b| a.time.total_cmp(&b.time));
        Some(first..self.appointments.len())
    }

    pub fn numbers_of(&mut self, system: &OdeSystem, point: &PointProgress) -> PointNumbers<'_> {
        let (head, rest) = self.numbers[point.numbers..].split_at_mut(2 + system.states);
        let (values, rest) = rest.split_at_mut(system.components);
        let (invariants, rest) = rest.split_at_mut(system.invariants());
        let peaks = &mut rest[..system.states];
        PointNumbers {
            tolerance: head[1],
            absolute_tolerances: &head[2..],
            values,
            invariants,
            peaks,
        }
    }
}

pub fn forget_readings(system: &OdeSystem, constants: &mut [f64]) {
    for readings in &system.readings {
        for [_, column] in &readings.columns {
            constants[*column..][..readings.rows].fill(f64::NAN);
        }
    }
}
