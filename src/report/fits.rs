//! The data, the curve and the residuals of a few fits.

use super::axis::Axis;
use super::charts;
use super::page::Page;
use crate::error::Result;
use crate::sweep::FitCurve;

pub const SECTION: &str = "Fits";

pub fn draw<'a>(page: &mut Page, curves: impl Iterator<Item = &'a FitCurve>) -> Result<()> {
    for FitCurve { title, axes: [abscissa, name], points, curve } in curves {
        // Doses span decades, and a control has the dose 0.
        let least = points.iter().map(|own| own[0]).filter(|&x| x != 0.0).fold(f64::MAX, f64::min);
        let middle = points[points.len() / 2][0];
        let most = points[points.len() - 1][0];
        let is_wide = least > 0.0 && most >= 100.0 * least && most >= 5.0 * middle;
        let floor = if is_wide { least / 10.0 } else { f64::MIN };
        let remark = if is_wide && points[0][0] == 0.0 { "; 0 is at the left" } else { "" };
        let placed = |[x, y]: [f64; 2]| [x.max(floor), y];
        let data: Vec<_> = points.iter().map(|own| placed([own[0], own[1]])).collect();
        let model: Vec<_> = curve.iter().copied().map(placed).collect();
        let residuals: Vec<_> =
            points.iter().map(|own| placed([own[0], own[1] - own[2]])).collect();
        let x = if is_wide { Axis::logarithmic } else { Axis::linear };
        let x = x(abscissa, data.iter().map(|own| own[0]));

        let y = Axis::linear(name, data.iter().chain(&model).map(|own| own[1]));
        let caption = format!("{title}: data and curve{remark}");
        page.figure(SECTION, &caption, &|| charts::fit(&x, &y, &data, &model))?;
        let y = Axis::linear("residual", residuals.iter().flat_map(|own| [own[1], -own[1]]));
        let zero = [data[0][0], most].map(|x| [x, 0.0]);
        page.figure(SECTION, &format!("{title}: residuals"), &|| {
            charts::fit(&x, &y, &residuals, &zero)
        })?;
    }
    Ok(())
}
