//! Heap over time, as SVG.

use std::fmt::{self, Write};

use crate::load::{PHASES, Sample};

const WIDTH: f64 = 790.0;
const HEIGHT: f64 = 360.0;
const LEFT: f64 = 70.0;
const RIGHT: f64 = WIDTH - 190.0;
const TOP: f64 = 56.0;
const BOTTOM: f64 = HEIGHT - 36.0;
const COLOURS: [&str; 4] = ["#c2571a", "#1a66c2", "#2a9187", "#666666"];

pub fn draw(series: &[(&str, &[Sample])]) -> Result<String, fmt::Error> {
    let heaps = || series.iter().flat_map(|(_, samples)| samples.iter().map(|sample| sample.heap));
    let lowest: u32 = heaps().min().unwrap_or(1).ilog2();
    let highest: u32 = heaps().max().unwrap_or(1).ilog2() + 1;
    let ticks: usize = PHASES.iter().map(|phase| phase.ticks).sum();
    let x = |tick: usize| LEFT + (RIGHT - LEFT) * tick as f64 / ticks as f64;
    let y = |bytes: usize| {
        let share: f64 = ((bytes as f64).log2() - f64::from(lowest)) / f64::from(highest - lowest);
        BOTTOM - (BOTTOM - TOP) * share
    };

    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {HEIGHT}' width='{WIDTH}' \
         font-family='sans-serif' font-size='12' fill='#222'>\n\
         <rect width='{WIDTH}' height='{HEIGHT}' fill='#fff'/>\n\
         <text x='{LEFT}' y='24' font-size='15' font-weight='bold'>\
         Heap over time, in use and idle together (log scale)</text>\n"
    );
    for bytes in (lowest..=highest).map(|power| 1_usize << power) {
        let (y, mib): (f64, f64) = (y(bytes), bytes as f64 / f64::from(1 << 20));
        writeln!(svg, "<path d='M{LEFT} {y:.1}H{RIGHT}' stroke='#e6e6e6'/>")?;
        writeln!(
            svg,
            "<text x='{}' y='{:.1}' text-anchor='end'>{mib} MiB</text>",
            LEFT - 6.0,
            y + 4.0
        )?;
    }
    let mut start: usize = 0;
    for phase in &PHASES {
        let middle: f64 = x(start + phase.ticks / 2);
        writeln!(svg, "<path d='M{:.1} {TOP}V{BOTTOM}' stroke='#bbb'/>", x(start))?;
        writeln!(
            svg,
            "<text x='{middle:.1}' y='{}' text-anchor='middle'>{}</text>",
            BOTTOM + 20.0,
            phase.name
        )?;
        start += phase.ticks;
    }
    for (index, ((name, samples), colour)) in series.iter().zip(COLOURS).enumerate() {
        write!(svg, "<polyline fill='none' stroke='{colour}' stroke-width='1.8' points='")?;
        for (tick, sample) in samples.iter().enumerate() {
            write!(svg, "{:.1},{:.1} ", x(tick + 1), y(sample.heap))?;
        }
        let legend = TOP + 12.0 + 22.0 * index as f64;
        writeln!(
            svg,
            "'/>\n<text x='{}' y='{legend}' fill='{colour}' font-weight='bold'>{name}</text>",
            RIGHT + 12.0
        )?;
    }
    Ok(svg + "</svg>\n")
}
