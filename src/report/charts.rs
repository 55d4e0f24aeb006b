//! The kinds of chart, drawn as SVG by `plotters`. Each mark tells its value when it is pointed at.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::page::escape;
use crate::error::{Error, Result};
use crate::method::Method;
use crate::text::digits;

const SIZE: (u32, u32) = (560, 290);
const MARGIN: u32 = 10;
const FONT: (&str, u32) = ("sans-serif", 14);
/// Half its length, as a share of the chart's width.
const TANGENT: f64 = 0.04;
const WARNING: RGBColor = RGBColor(200, 30, 30);
const OFF_SCALE: RGBColor = RGBColor(222, 222, 222);

const COLOURS: [RGBColor; 11] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
    RGBColor(86, 180, 233),
    RGBColor(120, 60, 160),
    RGBColor(140, 86, 75),
    RGBColor(127, 127, 127),
    RGBColor(150, 160, 20),
    RGBColor(213, 94, 0),
];

/// The colour of what is infeasible.
pub const RED: usize = usize::MAX;

fn colour(number: usize) -> RGBColor {
    if number == RED { WARNING } else { COLOURS[number % COLOURS.len()] }
}

/// A method has the same colour in every chart.
pub fn colour_of(method: Method) -> usize {
    Method::ALL.iter().position(|&known| known == method).unwrap_or(0)
}

type Pixel = (i32, i32);
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// What is drawn on, in pixels.
struct Canvas<'a, 'b> {
    area: &'a DrawingArea<SVGBackend<'b>, plotters::coord::Shift>,
    /// From places on the two axes.
    pixel: &'a dyn Fn(f64, f64) -> Pixel,
    tips: &'a mut String,
}

impl Canvas<'_, '_> {
    fn tip(&mut self, [a, b]: [Pixel; 2], text: &str) {
        *self.tips += &format!(
            "<rect class=\"tip\" x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\"><title>{}</title></rect>\n",
            a.0.min(b.0),
            a.1.min(b.1),
            (a.0 - b.0).abs(),
            (a.1 - b.1).abs(),
            escape(text)
        );
    }

    fn fill(&self, corners: [Pixel; 2], colour: RGBAColor) -> Drawn {
        self.area.draw(&Rectangle::new(corners, colour.filled()))
    }

    fn line(&self, points: Vec<Pixel>, colour: RGBColor, width: u32) -> Drawn {
        self.area.draw(&PathElement::new(points, colour.stroke_width(width)))
    }

    fn write(&self, text: String, at: Pixel, side: HPos, colour: RGBColor) -> Drawn {
        let style = (FONT.0, 13).into_font().color(&colour).pos(Pos::new(side, VPos::Center));
        self.area.draw(&Text::new(text, at, style))
    }

    fn colour_bar(&self, x: &Axis, y: &Axis, scale: &Axis) -> Drawn {
        let (right, top) = (self.pixel)(x.range.end, y.range.end);
        let bottom = (self.pixel)(x.range.end, y.range.start).1;
        let height_at = |level: f64| bottom - (level * f64::from(bottom - top)) as i32;
        for step in 0..32 {
            let [low, high] = [step, step + 1].map(|step| f64::from(step) / 32.0);
            let corners = [(right + 8, height_at(low)), (right + 22, height_at(high))];
            self.fill(corners, ViridisRGB::get_color(f64::midpoint(low, high)).into())?;
        }
        scale.ticks().into_iter().try_for_each(|place| {
            let at = (right + 26, height_at(scale.share(place)));
            self.write(scale.label(place), at, HPos::Left, BLACK)
        })
    }
}

/// Draws the axes, and then `content` on them.
fn plot(
    x: &Axis,
    y: &Axis,
    right: u32,
    content: &mut dyn FnMut(&mut Canvas) -> Drawn,
) -> Result<String> {
    let mut svg = String::new();
    let mut tips = String::new();
    let mut draw = || -> Drawn {
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        let left = y.label_width() as u32 + if y.title.is_empty() { 0 } else { 20 };
        builder.margin(MARGIN).margin_right(right).x_label_area_size(42).y_label_area_size(left);
        let across = x.across((SIZE.0 - MARGIN - left - right) as usize);
        let mut chart = builder.build_cartesian_2d(across, y.clone())?;
        chart
            .configure_mesh()
            .x_desc(&x.title)
            .y_desc(&y.title)
            .x_label_formatter(&|&place| x.label(place))
            .y_label_formatter(&|&place| y.label(place))
            .label_style(FONT)
            .max_light_lines(0)
            .bold_line_style(RGBColor(226, 230, 236))
            .draw()?;
        content(&mut Canvas {
            area: &area,
            pixel: &|x, y| chart.backend_coord(&(x, y)),
            tips: &mut tips,
        })?;
        area.present()
    };
    draw().map_err(|error| Error::System(format!("cannot draw a chart: {error}")))?;
    // Inline SVG needs no namespace, and without it the page names no address at all.
    Ok(svg
        .replacen(" xmlns=\"http://www.w3.org/2000/svg\"", "", 1)
        .replace("</svg>", &(tips + "</svg>")))
}

fn legend(entries: &[(&str, RGBColor, &str)]) -> String {
    let entry = |&(mark, RGBColor(red, green, blue), name): &(&str, _, &str)| {
        format!(
            "<span><b style=\"color: rgb({red}, {green}, {blue})\">{mark}</b> {}</span> ",
            escape(name)
        )
    };
    format!("<p class=\"legend\">{}</p>\n", entries.iter().map(entry).collect::<String>())
}

#[derive(Clone, Default)]
pub struct Dot {
    pub x: f64,
    /// Without one it is a cross at the top edge, and breaks the line.
    pub y: Option<f64>,
    /// The lower and upper edge of a band along lines, or else of an error bar.
    pub spread: Option<[f64; 2]>,
    /// Drawn as a short tangent.
    pub slope: Option<f64>,
    /// Drawn as a ring.
    pub is_doubtful: bool,
    pub tip: String,
}

#[derive(Default)]
pub struct Series {
    pub name: String,
    pub colour: usize,
    pub dots: Vec<Dot>,
}

impl Series {
    pub fn xs(all: &[Self]) -> impl Iterator<Item = f64> + Clone {
        all.iter().flat_map(|series| &series.dots).map(|dot| dot.x)
    }

    pub fn ys(all: &[Self]) -> impl Iterator<Item = f64> + Clone {
        let dots = all.iter().flat_map(|series| &series.dots);
        dots.flat_map(|dot| dot.y.into_iter().chain(dot.spread.into_iter().flatten()))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Marks {
    Dots,
    DotsOnLines,
    Lines,
}

/// `missing` says what a cross means.
pub fn curves(
    x: &Axis,
    y: &Axis,
    series: &[Series],
    marks: Marks,
    missing: &str,
) -> Result<String> {
    let svg = plot(x, y, 24, &mut |canvas| {
        let pixel = canvas.pixel;
        let at = |dot: &Dot, value: f64| {
            pixel(x.place(dot.x), y.place(value).clamp(y.range.start, y.range.end))
        };
        let has_lines = marks != Marks::Dots && !x.is_of_categories();
        for Series { dots, colour: number, name } in series {
            let colour = colour(*number);
            let ink = if name.is_empty() { WARNING } else { colour };
            for part in dots.split(|dot| dot.y.is_none()).filter(|part| part.len() > 1) {
                let edge = |side: usize| {
                    part.iter().filter_map(move |dot| Some(at(dot, dot.spread?[side])))
                };
                let band: Vec<_> = edge(0).chain(edge(1).rev()).collect();
                if !band.is_empty() && has_lines {
                    canvas.area.draw(&Polygon::new(band, colour.mix(0.18)))?;
                }
                if has_lines {
                    canvas.line(
                        part.iter().filter_map(|dot| Some(at(dot, dot.y?))).collect(),
                        colour,
                        2,
                    )?;
                }
            }
            for dot in dots {
                let (across, down) = at(dot, dot.y.unwrap_or(f64::MAX));
                let centre =
                    (across, if dot.y.is_some() { down } else { pixel(0.0, y.range.end).1 });
                if let Some(edges) = dot.spread.filter(|_| !has_lines) {
                    canvas.line(edges.map(|edge| at(dot, edge)).into(), colour, 1)?;
                }
                if let Some((slope, value)) = dot.slope.zip(dot.y) {
                    let run =
                        1e-6 * if dot.x == 0.0 { x.range.end - x.range.start } else { dot.x.abs() };
                    let share = |axis: &Axis, from: f64, step: f64| {
                        (axis.place(from + step) - axis.place(from))
                            / (axis.range.end - axis.range.start)
                    };
                    let [run, rise] = [share(x, dot.x, run), share(y, value, slope * run)];
                    let reach = TANGENT / run.hypot(rise / 2.0);
                    let end = |side: f64| {
                        let moved = |axis: &Axis, from: f64, share: f64| {
                            axis.place(from)
                                + side * reach * share * (axis.range.end - axis.range.start)
                        };
                        pixel(moved(x, dot.x, run), moved(y, value, rise))
                    };
                    canvas.line([-1.0, 1.0].map(end).into(), BLACK, 1)?;
                }
                if dot.y.is_none() {
                    canvas.area.draw(&Cross::new(centre, 4, ink.stroke_width(2)))?;
                } else if dot.is_doubtful {
                    canvas.area.draw(&Circle::new(centre, 5, WARNING.stroke_width(2)))?;
                } else if marks != Marks::Lines || dots.len() == 1 {
                    canvas.area.draw(&Circle::new(centre, 3, colour.filled()))?;
                }
                canvas.tip([(centre.0 - 5, centre.1 - 5), (centre.0 + 5, centre.1 + 5)], &dot.tip);
            }
        }
        Ok(())
    })?;
    let dots = || series.iter().flat_map(|series| &series.dots);
    let named = series.iter().filter(|series| !series.name.is_empty());
    let mut entries: Vec<_> =
        named.map(|series| ("●", colour(series.colour), &*series.name)).collect();
    entries.extend(dots().any(|dot| dot.y.is_none()).then_some((
        "×",
        if entries.is_empty() { WARNING } else { BLACK },
        missing,
    )));
    entries.extend(dots().any(|dot| dot.is_doubtful && dot.y.is_some()).then_some((
        "○",
        WARNING,
        "some runs infeasible",
    )));
    entries.extend(dots().any(|dot| dot.slope.is_some()).then_some(("╱", BLACK, "sensitivity")));
    Ok(legend(&entries) + &svg)
}

pub struct Cell {
    /// Its categories.
    pub at: [usize; 2],
    /// Or why it is not on the scale.
    pub value: Result<f64, String>,
    pub tip: String,
}

impl Cell {
    /// One for all the maps that are to be compared.
    pub fn scale<'a>(cells: impl Iterator<Item = &'a Self> + Clone) -> Axis {
        Axis::fitting("", cells.filter_map(|cell| cell.value.as_ref().ok().copied()))
    }
}

/// Each cell has the colour of its name's place in `names`.
pub fn category_map(
    x: &Axis,
    y: &Axis,
    names: &[(&str, usize)],
    cells: &[([usize; 2], usize, String)],
) -> Result<String> {
    let svg = plot(x, y, 24, &mut |canvas| {
        for (at, name, tip) in cells {
            let corners =
                [-0.48, 0.48].map(|half| (canvas.pixel)(at[0] as f64 + half, at[1] as f64 + half));
            canvas.fill(corners, colour(names[*name].1).into())?;
            canvas.tip(corners, tip);
        }
        Ok(())
    })?;
    let used =
        names.iter().enumerate().filter(|(name, _)| cells.iter().any(|cell| cell.1 == *name));
    Ok(legend(&used.map(|(_, &(name, number))| ("■", colour(number), name)).collect::<Vec<_>>())
        + &svg)
}

/// Data as dots, and a model as a line.
pub fn fit(x: &Axis, y: &Axis, data: &[[f64; 2]], model: &[[f64; 2]]) -> Result<String> {
    plot(x, y, 24, &mut |canvas| {
        let pixel = canvas.pixel;
        let at = |&[across, up]: &[f64; 2]| pixel(x.place(across), y.place(up));
        canvas.line(model.iter().map(at).collect(), colour(10), 2)?;
        data.iter()
            .try_for_each(|point| canvas.area.draw(&Circle::new(at(point), 3, colour(0).filled())))
    })
}

/// `off_scale` says what a grey cell means.
pub fn heat_map([x, y, scale]: [&Axis; 3], cells: &[Cell], off_scale: &str) -> Result<String> {
    let values = cells.iter().filter_map(|cell| cell.value.as_ref().ok().copied());
    let has_room = x.range.end < 6.0 && y.range.end < 14.0;
    let svg = plot(x, y, 104, &mut |canvas| {
        for Cell { at, value, tip } in cells {
            let [across, up] = at.map(|category| category as f64);
            let corners = [-0.5, 0.5].map(|half| (canvas.pixel)(across + half, up + half));
            let level = value.as_ref().map(|&value| scale.share(scale.place(value)));
            canvas.fill(corners, level.map_or(OFF_SCALE, ViridisRGB::get_color).into())?;
            if !tip.is_empty() {
                canvas.tip(corners, tip);
            }
            if has_room {
                let text = value.as_ref().map_or_else(String::clone, |&value| digits(value, 5));
                let ink = level.map_or(WARNING, |level| if level < 0.6 { WHITE } else { BLACK });
                canvas.write(text, (canvas.pixel)(across, up), HPos::Center, ink)?;
            }
        }
        if values.clone().next().is_some() { canvas.colour_bar(x, y, scale) } else { Ok(()) }
    })?;
    Ok(legend(&Vec::from_iter(
        cells.iter().any(|cell| cell.value.is_err()).then_some(("■", OFF_SCALE, off_scale)),
    )) + &svg)
}

/// Each dot has the colour of its value on `scale`, or is a cross.
pub fn coloured_dots(
    [x, y, scale]: [&Axis; 3],
    dots: &[([f64; 2], Option<f64>, String)],
    missing: &str,
) -> Result<String> {
    let svg = plot(x, y, 104, &mut |canvas| {
        for ([across, up], value, tip) in dots {
            let centre = (canvas.pixel)(x.place(*across), y.place(*up));
            match value.map(|own| ViridisRGB::get_color(scale.share(scale.place(own)))) {
                Some(colour) => canvas.area.draw(&Circle::new(centre, 4, colour.filled()))?,
                None => canvas.area.draw(&Cross::new(centre, 3, WARNING.stroke_width(1)))?,
            }
            canvas.tip([(centre.0 - 4, centre.1 - 4), (centre.0 + 4, centre.1 + 4)], tip);
        }
        canvas.colour_bar(x, y, scale)
    })?;
    let has_crosses = dots.iter().any(|dot| dot.1.is_none());
    Ok(legend(&Vec::from_iter(has_crosses.then_some(("×", WARNING, missing)))) + &svg)
}

/// For each category of `x`: a colour, the extremes, quartiles and median in ascending order, and a tip.
pub fn boxes(x: &Axis, y: &Axis, boxes: &[(usize, [f64; 5], String)]) -> Result<String> {
    plot(x, y, 24, &mut |canvas| {
        let pixel = canvas.pixel;
        for (category, (number, quantiles, tip)) in boxes.iter().enumerate() {
            let at = |side: f64, quantile: usize| {
                pixel(category as f64 + side, y.place(quantiles[quantile]))
            };
            let colour = colour(*number);
            canvas.line(vec![at(0.0, 0), at(0.0, 4)], colour, 1)?;
            canvas.fill([at(-0.25, 1), at(0.25, 3)], colour.mix(0.35))?;
            for (quantile, reach, width) in [(0, 0.1, 1), (2, 0.25, 3), (4, 0.1, 1)] {
                canvas.line(vec![at(-reach, quantile), at(reach, quantile)], colour, width)?;
            }
            canvas.tip(
                [
                    (at(-0.3, 0).0, pixel(0.0, y.range.start).1),
                    (at(0.3, 0).0, pixel(0.0, y.range.end).1),
                ],
                tip,
            );
        }
        Ok(())
    })
}

/// Shares as percentages, the first at the top.
pub fn bars(title: &str, shares: &[(String, f64)]) -> Result<String> {
    let x = Axis::linear(title, shares.iter().map(|own| 100.0 * own.1).chain([0.0, 100.0]));
    let y = Axis::categories("", shares.iter().rev().map(|(name, _)| name.clone()).collect());
    plot(&x, &y, 24, &mut |canvas| {
        for (row, (name, share)) in shares.iter().rev().enumerate() {
            let corners = [(0.0, -0.3), (100.0 * share, 0.3)]
                .map(|(x, half)| (canvas.pixel)(x, row as f64 + half));
            canvas.fill(corners, colour(0).into())?;
            canvas.tip(corners, &format!("{name}: {}", crate::text::percent(*share)));
        }
        Ok(())
    })
}
