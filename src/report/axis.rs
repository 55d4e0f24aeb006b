//! Axes, and the values that a swept key takes.

use std::collections::HashMap;
use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};
use plotters::coord::types::RangedCoordf64;

use crate::sweep::Value;
use crate::text::digits;

const MOST_TICKS: usize = 7;
const LONGEST_LABEL: usize = 16;
/// In pixels: the width of a character in a label, and the least gap between two labels.
const CHARACTER: usize = 7;
const GAP: usize = 12;

/// Keeps a number within what the drawing's arithmetic can take.
fn tame(value: f64) -> f64 {
    value.clamp(-1e150, 1e150)
}

/// `plotters` takes a tiny span for none, so it is shown one near 1.
fn round_numbers(range: Range<f64>, most: usize) -> Vec<f64> {
    let unit = 10f64.powf((range.end - range.start).log10().floor());
    let numbers = RangedCoordf64::from(range.start / unit..range.end / unit).key_points(most);
    numbers.into_iter().map(|number| number * unit).collect()
}

#[derive(Clone)]
enum Scale {
    Linear,
    /// Linear, with ticks at whole numbers alone.
    Whole,
    Logarithmic,
    Categories(Vec<String>),
}

/// Its range is in places: numbers, their logarithms, or the positions of categories.
#[derive(Clone)]
pub struct Axis {
    pub title: String,
    scale: Scale,
    pub range: Range<f64>,
    /// Only each so manyth tick is drawn.
    thinning: usize,
}

impl Axis {
    /// Differences in the last digits are not magnified into a picture.
    fn around(title: &str, scale: Scale, numbers: impl Iterator<Item = f64>) -> Self {
        let mut axis = Self { title: title.into(), scale, range: 0.0..1.0, thinning: 1 };
        let places = numbers.filter(|number| !number.is_nan()).map(|number| axis.place(number));
        if let Some((least, most)) =
            places.map(|at| (at, at)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        {
            let size = least.abs().max(most.abs());
            let margin = match axis.scale {
                Scale::Logarithmic if most - least < 1e-3 => 1.0,
                _ if size < 1e-150 => 1.0,
                _ if most - least < 1e-7 * size => 0.1 * size,
                _ => 0.06 * (most - least),
            };
            axis.range = least - margin..most + margin;
        }
        axis
    }

    pub fn linear(title: &str, numbers: impl Iterator<Item = f64>) -> Self {
        Self::around(title, Scale::Linear, numbers)
    }

    pub fn whole(title: &str, numbers: impl Iterator<Item = f64>) -> Self {
        Self::around(title, Scale::Whole, numbers)
    }

    pub fn logarithmic(title: &str, numbers: impl Iterator<Item = f64>) -> Self {
        Self::around(title, Scale::Logarithmic, numbers.filter(|&number| number > 0.0))
    }

    /// Logarithmic if the numbers are positive and span two orders of magnitude.
    pub fn fitting(title: &str, numbers: impl Iterator<Item = f64> + Clone) -> Self {
        let least = numbers.clone().fold(f64::MAX, f64::min);
        let is_wide = least > 0.0 && numbers.clone().any(|number| number >= 100.0 * least);
        Self::around(title, if is_wide { Scale::Logarithmic } else { Scale::Linear }, numbers)
    }

    pub fn categories(title: &str, labels: Vec<String>) -> Self {
        let range = -0.5..labels.len().max(1) as f64 - 0.5;
        Self { title: title.into(), scale: Scale::Categories(labels), range, thinning: 1 }
    }

    pub fn is_of_categories(&self) -> bool {
        matches!(self.scale, Scale::Categories(_))
    }

    pub fn place(&self, number: f64) -> f64 {
        match self.scale {
            Scale::Logarithmic => tame(number).max(1e-150).log10(),
            _ => tame(number),
        }
    }

    /// How far along it a place is, from 0 to 1.
    pub fn share(&self, place: f64) -> f64 {
        (place - self.range.start) / (self.range.end - self.range.start)
    }

    /// The pixels that its longest label takes.
    pub fn label_width(&self) -> usize {
        let lengths = self.ticks().into_iter().map(|place| self.label(place).chars().count());
        CHARACTER * lengths.max().unwrap_or(0) + GAP
    }

    /// With so few ticks that their labels fit side by side in these pixels.
    pub fn across(&self, pixels: usize) -> Self {
        let ticks = self.ticks();
        let nearest = ticks.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::MAX, f64::min);
        let room = pixels as f64 * nearest / (self.range.end - self.range.start);
        Self {
            thinning: (self.label_width() as f64 / room).ceil().max(1.0) as usize,
            ..self.clone()
        }
    }

    pub fn ticks(&self) -> Vec<f64> {
        self.all_ticks().into_iter().step_by(self.thinning).collect()
    }

    fn all_ticks(&self) -> Vec<f64> {
        let Range { start, end } = self.range;
        let whole = |most: usize| {
            let step = ((end - start) / most as f64).ceil().max(1.0) as usize;
            (start.ceil() as i64..=end.floor() as i64).step_by(step).map(|at| at as f64).collect()
        };
        match &self.scale {
            Scale::Linear => round_numbers(start..end, MOST_TICKS),
            Scale::Whole => whole(MOST_TICKS + 1),
            Scale::Logarithmic if end - start >= 2.0 => whole(MOST_TICKS + 1),
            Scale::Logarithmic => {
                let round = round_numbers(10f64.powf(start)..10f64.powf(end), 5);
                round.into_iter().map(f64::log10).filter(|at| self.range.contains(at)).collect()
            }
            Scale::Categories(labels) => whole(if labels.len() <= 12 { 12 } else { MOST_TICKS }),
        }
    }

    /// With as many digits as the range needs.
    pub fn label(&self, place: f64) -> String {
        let span = self.range.end - self.range.start;
        let size = self.range.start.abs().max(self.range.end.abs());
        match &self.scale {
            Scale::Whole => digits(place + 0.0, 10),
            Scale::Linear if place.abs() < 1e-9 * span => "0".into(),
            Scale::Linear => {
                digits(place, ((size / span).log10().ceil().max(0.0) as usize + 3).min(10))
            }
            Scale::Logarithmic => digits(10f64.powf(place), 4),
            Scale::Categories(labels) => labels
                .get(place as usize)
                .map_or("".into(), |label| label.chars().take(LONGEST_LABEL).collect()),
        }
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, place: &f64, pixels: (i32, i32)) -> i32 {
        RangedCoordf64::from(0.0..1.0).map(&self.share(*place), pixels)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.max_num_points() == 0 { Vec::new() } else { self.ticks() }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

pub fn rounded(value: &Value) -> String {
    match value {
        Value::Number(number) => digits(*number, 5),
        Value::Text(text) => text.clone(),
    }
}

/// The distinct values of one key: numbers in ascending order, texts as they came.
pub struct Levels {
    pub name: String,
    numbers: Vec<f64>,
    texts: Vec<String>,
    positions: HashMap<String, usize>,
}

impl Levels {
    pub fn of(name: &str, values: &mut dyn Iterator<Item = Value>) -> Self {
        let mut levels = Self {
            name: name.into(),
            numbers: Vec::new(),
            texts: Vec::new(),
            positions: HashMap::new(),
        };
        for value in values {
            match &value {
                Value::Number(number) => levels.numbers.push(*number),
                Value::Text(text) if levels.positions.contains_key(text) => {}
                Value::Text(text) => {
                    levels.positions.insert(text.clone(), levels.texts.len());
                    levels.texts.push(text.clone());
                }
            }
        }
        levels.numbers.sort_unstable_by(f64::total_cmp);
        levels.numbers.dedup();
        levels
    }

    pub fn len(&self) -> usize {
        self.numbers.len() + self.texts.len()
    }

    pub fn are_numbers(&self) -> bool {
        self.texts.is_empty()
    }

    pub fn are_whole(&self) -> bool {
        self.are_numbers() && self.numbers.iter().all(|number| number.fract() == 0.0)
    }

    pub fn position(&self, value: &Value) -> usize {
        match value {
            Value::Number(number) => self.numbers.partition_point(|level| level < number),
            Value::Text(text) => self.numbers.len() + self.positions.get(text).unwrap_or(&0),
        }
    }

    /// Where there are more than `most` levels, neighbours share a bin.
    pub fn bin(&self, position: usize, most: usize) -> usize {
        position * most.min(self.len()) / self.len()
    }

    /// The level in the middle of a bin.
    pub fn middle(&self, bin: usize, most: usize) -> usize {
        (2 * bin + 1) * self.len() / (2 * most.min(self.len()))
    }

    pub fn label(&self, position: usize) -> String {
        match self.numbers.get(position) {
            Some(number) => digits(*number, 4),
            None => self.texts[position - self.numbers.len()].clone(),
        }
    }

    /// What stands for a level on [`Self::axis`].
    pub fn number(&self, position: usize) -> f64 {
        if self.are_numbers() { self.numbers[position] } else { position as f64 }
    }

    pub fn axis(&self) -> Axis {
        match self.are_numbers() {
            true if self.are_whole()
                && self.numbers.last().is_some_and(|last| last - self.numbers[0] < 8.0) =>
            {
                Axis::whole(&self.name, self.numbers.iter().copied())
            }
            true => Axis::fitting(&self.name, self.numbers.iter().copied()),
            false => self.axis_of_bins(usize::MAX),
        }
    }

    pub fn axis_of_bins(&self, most: usize) -> Axis {
        let labels = (0..most.min(self.len())).map(|bin| self.label(self.middle(bin, most)));
        Axis::categories(&self.name, labels.collect())
    }
}
