//! The three kinds of chart, drawn as SVG by `plotters`.

use std::collections::HashMap;
use std::ops::Range;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::error::{Error, Result};
use crate::method::Method;
use crate::sweep::Value;
use crate::text;

const SIZE: (u32, u32) = (560, 340);
const FONT: (&str, u32) = ("sans-serif", 14);
const MOST_LABELS: usize = 10;

/// One colour for each method, the same in every chart.
const COLOURS: [RGBColor; 11] = [
    RGBColor(0, 0, 0),
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(120, 60, 160),
    RGBColor(140, 86, 75),
    RGBColor(127, 127, 127),
    RGBColor(150, 160, 20),
];

fn colour(method: &str) -> RGBColor {
    COLOURS
        [Method::ALL.iter().position(|known| known.name() == method).unwrap_or(0) % COLOURS.len()]
}

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;
/// An axis's title, its range, and the text at a tick.
type Ruler<'a> = (&'a str, Range<f64>, &'a dyn Fn(&f64) -> String);

/// Draws the axes, and then `content` on them.
fn plot(
    x: Ruler,
    y: Ruler,
    has_grid: bool,
    content: impl FnOnce(&mut Chart) -> Drawn,
) -> Result<String> {
    let mut svg = String::new();
    let draw = |svg: &mut String| -> Drawn {
        let area = SVGBackend::with_string(svg, SIZE).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder.margin(10).margin_right(24).x_label_area_size(42).y_label_area_size(92);
        let mut chart = builder.build_cartesian_2d(x.1, y.1)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(x.0)
            .y_desc(y.0)
            .x_label_formatter(x.2)
            .y_label_formatter(y.2)
            .label_style(FONT)
            .max_light_lines(0);
        if has_grid {
            mesh.x_labels(7).y_labels(7).bold_line_style(RGBColor(226, 230, 236));
        } else {
            mesh.x_labels(MOST_LABELS)
                .y_labels(MOST_LABELS)
                .disable_mesh()
                .set_all_tick_mark_size(3);
        }
        mesh.draw()?;
        content(&mut chart)?;
        area.present()
    };
    draw(&mut svg).map_err(|error| Error::System(format!("cannot draw a chart: {error}")))?;
    Ok(svg)
}

/// Keeps a number within what the drawing's arithmetic can take.
fn tame(value: f64) -> f64 {
    value.clamp(-1e150, 1e150)
}

/// A range around the values. Differences in the last digits are not magnified into a picture.
fn range_of(values: impl Iterator<Item = f64> + Clone) -> Range<f64> {
    let least = tame(values.clone().fold(f64::MAX, f64::min));
    let most = tame(values.fold(f64::MIN, f64::max));
    let margin = (0.05 * (most - least)).max(1e-6 * least.abs().max(most.abs()));
    let margin = if margin > 1e-150 { margin } else { 1.0 };
    least - margin..most + margin
}

fn digits(value: f64, count: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", count - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e7).contains(&rounded.abs()) {
        text::number(rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

/// A tick's number, with as many digits as its range needs.
fn tick(value: f64, range: &Range<f64>) -> String {
    let span = range.end - range.start;
    let size = range.start.abs().max(range.end.abs());
    if value.abs() < 1e-9 * span {
        "0".into()
    } else {
        digits(value, ((size / span).log10().ceil().max(0.0) as usize + 3).min(10))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Linear,
    Logarithmic,
    Categories,
}

/// The values of one swept key.
pub struct Axis {
    pub name: String,
    scale: Scale,
    labels: Vec<String>,
    positions: HashMap<String, usize>,
}

impl Axis {
    pub fn logarithmic(name: &str) -> Self {
        Self {
            name: name.into(),
            scale: Scale::Logarithmic,
            labels: Vec::new(),
            positions: HashMap::new(),
        }
    }

    pub fn over<'a>(name: &str, values: impl Iterator<Item = &'a Value>) -> Self {
        let mut values: Vec<_> = values.collect();
        let number =
            |value: &&Value| if let Value::Number(number) = value { Some(*number) } else { None };
        let scale = match values.iter().map(number).collect::<Option<Vec<_>>>() {
            None => Scale::Categories,
            Some(numbers) => {
                values.sort_by(|a, b| {
                    number(a).partial_cmp(&number(b)).unwrap_or(std::cmp::Ordering::Equal)
                });
                let least = numbers.iter().copied().fold(f64::MAX, f64::min);
                if least > 0.0 && numbers.iter().any(|&number| number >= 100.0 * least) {
                    Scale::Logarithmic
                } else {
                    Scale::Linear
                }
            }
        };
        let mut axis = Self { scale, ..Self::logarithmic(name) };
        for value in values {
            axis.positions.entry(value.to_string()).or_insert_with(|| {
                axis.labels.push(number(&value).map_or_else(
                    || value.to_string().chars().take(12).collect(),
                    |number| digits(number, 4),
                ));
                axis.labels.len() - 1
            });
        }
        axis
    }

    /// A value's rank among the axis's values.
    pub fn position(&self, value: &Value) -> usize {
        self.positions[&value.to_string()]
    }

    pub fn scaled(&self, number: f64) -> f64 {
        if self.scale == Scale::Logarithmic {
            number.max(f64::MIN_POSITIVE).log10()
        } else {
            tame(number)
        }
    }

    /// Where a value lies on a curve's axis.
    pub fn place(&self, value: &Value) -> f64 {
        match value {
            Value::Number(number) if self.scale != Scale::Categories => self.scaled(*number),
            _ => self.position(value) as f64,
        }
    }

    fn label_at(&self, position: &f64) -> String {
        let is_whole = (position - position.round()).abs() < 1e-6 && *position > -0.5;
        self.labels.get(position.round() as usize).filter(|_| is_whole).cloned().unwrap_or_default()
    }

    fn cells(&self) -> Range<f64> {
        -0.5..self.labels.len() as f64 - 0.5
    }
}

pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

impl Series {
    pub fn sorted(name: String, mut points: Vec<(f64, f64)>) -> Self {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { name, points }
    }
}

/// One line for each method.
pub struct Curves<'a> {
    pub x: &'a Axis,
    pub y: &'a str,
    pub y_is_log: bool,
    pub series: Vec<Series>,
    pub marks: bool,
}

impl Curves<'_> {
    pub fn draw(mut self) -> Result<String> {
        for (_, y) in self.series.iter_mut().flat_map(|series| &mut series.points) {
            *y = if self.y_is_log { y.log10() } else { tame(*y) };
        }
        let points = self.series.iter().flat_map(|series| &series.points);
        let xs = range_of(points.clone().map(|point| point.0));
        let ys = range_of(points.map(|point| point.1));
        let x_tick = |&x: &f64| match self.x.scale {
            Scale::Linear => tick(x, &xs),
            Scale::Logarithmic => digits(10f64.powf(x), 3),
            Scale::Categories => self.x.label_at(&x),
        };
        let y_tick = |&y: &f64| if self.y_is_log { digits(10f64.powf(y), 2) } else { tick(y, &ys) };
        plot((&self.x.name, xs.clone(), &x_tick), (self.y, ys.clone(), &y_tick), true, |chart| {
            for (row, Series { name, points }) in self.series.iter().enumerate() {
                let colour = colour(name);
                if self.x.scale != Scale::Categories {
                    chart.draw_series(LineSeries::new(
                        points.iter().copied(),
                        colour.stroke_width(2),
                    ))?;
                }
                let is_marked = self.x.scale == Scale::Categories
                    || points.len() == 1
                    || (self.marks && points.len() <= 100);
                chart.draw_series(
                    points
                        .iter()
                        .filter(|_| is_marked)
                        .map(|&point| Circle::new(point, 3, colour.filled())),
                )?;
                let key = Text::new(
                    format!("■ {name}"),
                    (8 + 62 * (row as i32 % 7), 2 + 14 * (row as i32 / 7) - 12),
                    FONT.into_font().color(&colour),
                );
                chart.plotting_area().draw(&(EmptyElement::at((xs.start, ys.end)) + key))?;
            }
            Ok(())
        })
    }
}

/// One cell for each pair of values. A cell without a number is left blank.
pub struct HeatMap<'a> {
    pub x: &'a Axis,
    pub y: &'a Axis,
    pub cells: Vec<(usize, usize, f64)>,
}

impl HeatMap<'_> {
    pub fn draw(self) -> Result<String> {
        // Colours go by rank, so that one stalled cell does not flatten all the others.
        let mut levels: Vec<_> = self.cells.iter().map(|cell| tame(cell.2)).collect();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let [least, most] =
            [levels.first(), levels.last()].map(|end| digits(*end.unwrap_or(&0.0), 6));
        let title = format!("{}      (by rank: dark {least} to light {most})", self.x.name);
        let has_room = self.x.labels.len() <= 7 && self.y.labels.len() <= 14;
        plot(
            (&title, self.x.cells(), &|x| self.x.label_at(x)),
            (&self.y.name, self.y.cells(), &|y| self.y.label_at(y)),
            false,
            |chart| {
                for &(x, y, value) in &self.cells {
                    let rank = levels.partition_point(|&level| level < tame(value));
                    let x = x as f64;
                    let y = y as f64;
                    let share = rank as f64 / (levels.len() - 1).max(1) as f64;
                    chart.plotting_area().draw(&Rectangle::new(
                        [(x - 0.5, y - 0.5), (x + 0.5, y + 0.5)],
                        ViridisRGB::get_color(share).filled(),
                    ))?;
                    if has_room {
                        let style = (FONT.0, 13)
                            .into_font()
                            .color(if share < 0.6 { &WHITE } else { &BLACK })
                            .pos(Pos::new(HPos::Center, VPos::Center));
                        chart.plotting_area().draw(&Text::new(digits(value, 6), (x, y), style))?;
                    }
                }
                Ok(())
            },
        )
    }
}

/// For each method, its sorted results.
pub struct BoxPlot {
    pub samples: Vec<(Value, Vec<f64>)>,
}

impl BoxPlot {
    pub fn draw(self) -> Result<String> {
        let x = Axis::over("method", self.samples.iter().map(|(method, _)| method));
        let ys = range_of(self.samples.iter().flat_map(|(_, values)| values).copied());
        plot(
            (&x.name, x.cells(), &|at| x.label_at(at)),
            ("objective", ys.clone(), &|&y| tick(y, &ys)),
            false,
            |chart| {
                // The library's own box plot works in `f32`, too coarse for objectives that agree
                // to six digits.
                for (method, values) in &self.samples {
                    let quantile = |share: f64| {
                        let rank = share * (values.len() - 1) as f64;
                        let low = tame(values[rank as usize]);
                        let high = tame(values[rank.ceil() as usize]);
                        low + rank.fract() * (high - low)
                    };
                    let at = x.position(method) as f64;
                    let colour = colour(&method.to_string());
                    let area = chart.plotting_area();
                    area.draw(&PathElement::new(
                        [(at, quantile(0.0)), (at, quantile(1.0))],
                        colour,
                    ))?;
                    area.draw(&Rectangle::new(
                        [(at - 0.25, quantile(0.25)), (at + 0.25, quantile(0.75))],
                        colour.mix(0.35).filled(),
                    ))?;
                    for (share, reach, width) in [(0.0, 0.1, 1), (0.5, 0.25, 3), (1.0, 0.1, 1)] {
                        area.draw(&PathElement::new(
                            [(at - reach, quantile(share)), (at + reach, quantile(share))],
                            colour.stroke_width(width),
                        ))?;
                    }
                }
                Ok(())
            },
        )
    }
}
