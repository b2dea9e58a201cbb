//! The manual's charts.

use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::figure;

pub type Drawn = Result<(), Box<dyn Error>>;

pub const FONT: (&str, u32) = ("sans-serif", 15);
pub const OURS: RGBColor = RGBColor(0xd9, 0x60, 0x0f);
pub const THEIRS: RGBColor = RGBColor(0x8c, 0x95, 0xa0);

const COLUMNS: usize = 3;
const WIDTH: u32 = 960;
const BAR_HEIGHT: u32 = 19;

pub struct Panel {
    pub title: String,
    /// Each with its label.
    pub bars: Vec<(String, f64, RGBColor)>,
}

/// A grid of bar charts. With a `baseline`, each has a line there and all have the same scale.
pub fn bars(path: &str, title: &str, panels: &[Panel], baseline: Option<f64>) -> Drawn {
    let rows: usize = panels.len().div_ceil(COLUMNS);
    let slots: usize = panels.iter().map(|panel| panel.bars.len()).max().unwrap_or(0);
    let height: u32 = 30 + rows as u32 * (40 + BAR_HEIGHT * slots as u32);
    let page = SVGBackend::new(path, (WIDTH, height)).into_drawing_area();
    page.fill(&WHITE)?;
    let longest = |panel: &Panel| panel.bars.iter().map(|bar| bar.1).fold(0.0, f64::max);
    let shared: Option<f64> = baseline.map(|at| panels.iter().map(longest).fold(at, f64::max));
    let areas = page.titled(title, (FONT.0, 19))?.split_evenly((rows, COLUMNS));
    for (panel, area) in panels.iter().zip(&areas) {
        draw(panel, area, (shared.unwrap_or(longest(panel)), slots as f64), baseline)?;
    }
    page.present().map_err(|error| format!("cannot write {path}: {error}").into())
}

fn draw(
    panel: &Panel,
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    (longest, slots): (f64, f64),
    baseline: Option<f64>,
) -> Drawn {
    let mut chart = ChartBuilder::on(area)
        .caption(&panel.title, FONT.into_font().style(FontStyle::Bold))
        .margin(8)
        // The labels go to the left of zero.
        .build_cartesian_2d(-1.2 * longest..1.35 * longest, slots..0.0)?;
    let text = |side: HPos| TextStyle::from(FONT).pos(Pos::new(side, VPos::Center));
    for (slot, (label, value, colour)) in panel.bars.iter().enumerate() {
        let (middle, gap): (f64, f64) = (slot as f64 + 0.5, 0.03 * longest);
        let end: f64 = value.max(baseline.unwrap_or(0.0));
        let bar = Rectangle::new([(0.0, middle - 0.35), (*value, middle + 0.35)], colour.filled());
        chart.draw_series([bar])?;
        chart.draw_series([
            Text::new(label.clone(), (-gap, middle), text(HPos::Right)),
            Text::new(figure(Some(*value)), (end + gap, middle), text(HPos::Left)),
        ])?;
    }
    let line = |at: f64| PathElement::new([(at, 0.0), (at, panel.bars.len() as f64)], BLACK);
    chart.draw_series(baseline.map(line))?;
    Ok(())
}
