//! Heap over time.

use bpool_peers::chart::{Drawn, FONT, OURS, THEIRS};
use plotters::prelude::*;

use crate::load::{PHASES, Sample};
use crate::mib;

const COLOURS: [RGBColor; 4] =
    [OURS, RGBColor(0x2a, 0x91, 0x87), RGBColor(0x1a, 0x66, 0xc2), THEIRS];
/// The range of the scale, in MiB. Its top leaves room for the legend.
const LEAST: f64 = 4.0;
const MOST: f64 = 20_000.0;

pub fn draw(path: &str, series: [(&str, &[Sample]); 4]) -> Drawn {
    let page = SVGBackend::new(path, (800, 400)).into_drawing_area();
    page.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&page)
        .caption("Heap over time in MiB, in use and idle together (log scale)", (FONT.0, 19))
        .margin(10)
        .y_label_area_size(50)
        .build_cartesian_2d(0..series[0].1.len(), (LEAST..MOST).log_scale())?;
    let mut mesh = chart.configure_mesh();
    mesh.disable_x_mesh().light_line_style(TRANSPARENT).label_style(FONT);
    mesh.y_label_formatter(&|mib| format!("{mib:.0}")).draw()?;

    let mut start: usize = 0;
    for phase in &PHASES {
        chart.draw_series([PathElement::new([(start, LEAST), (start, MOST)], THEIRS)])?;
        chart.draw_series([Text::new(phase.name, (start + 1, 1.5 * LEAST), FONT)])?;
        start += phase.ticks;
    }
    for ((name, samples), colour) in series.into_iter().zip(COLOURS) {
        let style: ShapeStyle = colour.stroke_width(2);
        let line =
            LineSeries::new(samples.iter().map(|sample| mib(sample.heap)).enumerate(), style);
        let key = move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style);
        chart.draw_series(line)?.label(name).legend(key);
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft)
        .label_font(FONT)
        .draw()?;
    page.present().map_err(|error| format!("cannot write {path}: {error}").into())
}
