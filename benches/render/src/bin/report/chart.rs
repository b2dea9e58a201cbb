//! The README's chart.
//!
//! The page shows through, so every colour is a middle tone that reads on both light and dark.

use bpool_render::cases::Contender;

use crate::memory::IN_FLIGHT;
use crate::speed::ALLOCATORS;
use crate::{Row, figures, network};

const INK: &str = "#78818c";
const OURS: &str = "#d9600f";

// Where each column starts.
const GROUP: f64 = 8.0;
const CASE: f64 = 150.0;
const BARS: f64 = 300.0;
const OTHER_ALLOCATORS: [f64; 2] = [570.0, 635.0];
/// Where the arrows of the last two columns are.
const ALLOCATIONS: f64 = 750.0;
const HEAP: f64 = 875.0;
const WIDTH: f64 = 950.0;

const LONGEST_BAR: f64 = 210.0;
const ROW_HEIGHT: f64 = 17.0;

const BOLD: &str = r#"font-weight="bold""#;

pub fn draw(rows: &[Row], network: &[network::Row]) -> String {
    let fastest: f64 = (rows.iter().map(|row| row.timings[0].speed_over(Contender::Usual)))
        .chain(network.iter().filter_map(|row| row.speed))
        .fold(1.0, f64::max);
    let mut canvas = Canvas { body: String::new(), baseline: 0.0, unit: LONGEST_BAR / fastest };
    rendering(&mut canvas, rows);
    if !network.is_empty() {
        connections(&mut canvas, network);
    }
    canvas.finish()
}

fn rendering(canvas: &mut Canvas, rows: &[Row]) {
    canvas.heading("Rendering to Bytes", "Speed with bpool, under glibc");
    for (left, allocator) in OTHER_ALLOCATORS.into_iter().zip(&ALLOCATORS[1..]) {
        canvas.text(left, allocator, BOLD);
    }
    canvas.centred_heading(ALLOCATIONS, "Allocations");
    canvas.centred_heading(HEAP, &format!("Heap, {IN_FLIGHT} in flight"));
    for group in rows.chunk_by(|a, b| a.engine.name == b.engine.name) {
        canvas.group(group[0].engine.name, group[0].engine.usual, group, |canvas, row| {
            let [glibc, others @ ..] =
                row.timings.each_ref().map(|timings| timings.speed_over(Contender::Usual));
            canvas.text(CASE, row.load.name, "");
            canvas.bar(glibc);
            for (left, speed) in OTHER_ALLOCATORS.into_iter().zip(others) {
                canvas.text(left + 8.0, &format!("{speed:.2}×"), "");
            }
            let ways = [&row.usual, &row.pooled];
            canvas.change(ALLOCATIONS, ways.map(|way| figures::allocations(way.allocations)));
            canvas.change(HEAP, ways.map(|way| figures::bytes(way.heap as f64)));
        });
    }
}

fn connections(canvas: &mut Canvas, rows: &[network::Row]) {
    canvas.heading("Connections over loopback", "Speed with bpool, under glibc");
    canvas.centred_heading(HEAP, "Heap of one, idle");
    for group in rows.chunk_by(|a, b| a.group == b.group) {
        canvas.group(&group[0].group, &group[0].rival, group, |canvas, row| {
            canvas.text(CASE, &row.case, "");
            if let Some(speed) = row.speed {
                canvas.bar(speed);
            }
            if let Some((rival, pooled)) = row.heap {
                canvas.change(HEAP, [rival, pooled].map(figures::bytes));
            }
        });
    }
}

/// A drawing that grows downwards, a row at a time.
struct Canvas {
    body: String,
    baseline: f64,
    /// The length of a bar that is level with no pool.
    unit: f64,
}

impl Canvas {
    fn heading(&mut self, title: &str, bars: &str) {
        self.baseline += if self.body.is_empty() { 20.0 } else { 34.0 };
        self.text(GROUP, title, r#"font-size="15" font-weight="bold""#);
        self.text(BARS, bars, BOLD);
    }

    fn centred_heading(&mut self, centre: f64, title: &str) {
        self.text(centre, title, r#"font-weight="bold" text-anchor="middle""#);
    }

    /// Rows that share a name and a rival, with a line across their bars at the rival's speed.
    fn group<R>(&mut self, name: &str, rival: &str, rows: &[R], draw_row: impl Fn(&mut Self, &R)) {
        self.baseline += 7.0;
        let top: f64 = self.baseline + 3.0;
        for line in 0..rows.len().max(2) {
            self.baseline += ROW_HEIGHT;
            match line {
                0 => self.text(GROUP, name, BOLD),
                1 => self.text(GROUP, &format!("against {rival}"), r#"font-size="12""#),
                _ => {}
            }
            if let Some(row) = rows.get(line) {
                draw_row(self, row);
            }
        }
        let (x, length) = (BARS + self.unit, rows.len() as f64 * ROW_HEIGHT + 1.0);
        self.body +=
            &format!("<path d=\"M{x:.1} {top}v{length}\" stroke=\"{INK}\" stroke-width=\"2\"/>\n");
    }

    fn bar(&mut self, speed: f64) {
        let (top, width) = (self.baseline - 11.0, speed * self.unit);
        self.body += &format!(
            r#"<rect x="{BARS}" y="{top}" width="{width:.1}" height="12" fill="{OURS}"/>"#
        );
        let left: f64 = BARS + width.max(self.unit) + 6.0;
        self.text(left, &format!("{speed:.2}×"), &format!(r#"{BOLD} fill="{OURS}""#));
    }

    fn change(&mut self, centre: f64, [without, with]: [String; 2]) {
        self.text(centre - 11.0, &without, r#"text-anchor="end""#);
        self.text(centre, "→", r#"text-anchor="middle""#);
        self.text(centre + 11.0, &with, &format!(r#"fill="{OURS}""#));
    }

    fn text(&mut self, x: f64, content: &str, attributes: &str) {
        let content: String = content.replace('&', "&amp;").replace('<', "&lt;");
        let y: f64 = self.baseline;
        self.body += &format!("<text x=\"{x:.1}\" y=\"{y}\" {attributes}>{content}</text>\n");
    }

    fn finish(mut self) -> String {
        self.baseline += 28.0;
        let footer = format!(
            "The upright line is the speed with no pool. Arrows lead from no pool to bpool. {}.",
            figures::machine()
        );
        self.text(GROUP, &footer, r#"font-size="12""#);
        let height: f64 = self.baseline + 8.0;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" width=\"{WIDTH}\" \
             height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" fill=\"{INK}\" \
             font-family=\"Helvetica, Arial, sans-serif\" font-size=\"13\">\n\
             <title>Speed, allocations and heap of real work, with bpool and without</title>\n\
             {}</svg>\n",
            self.body
        )
    }
}
