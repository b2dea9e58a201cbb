//! The chart of `docs/performance.md`.
//!
//! Bars show operations per second: times differ a hundredfold, and would need a clipped or
//! logarithmic axis. The page shows through, so every colour is a middle tone that reads on both
//! light and dark.

use super::{figure, machine};
use crate::contenders::{self, BPOOL, Contender, Role};
use crate::results::Results;
use crate::workloads::{BORROWED, ENCODED, FROZEN, PLAIN, Workload};

const INK: &str = "#78818c";
const OURS: &str = "#d9600f";
const RIVAL: &str = "#4a86c5";
const NO_POOL: &str = "#8d96a0";

const MARGIN: f64 = 8.0;
const NAMES_WIDTH: f64 = 160.0;
const PANEL_WIDTH: f64 = 174.0;
const LONGEST_BAR: f64 = 122.0;
const ROW_HEIGHT: f64 = 20.0;

/// `None` if the run has nothing that the chart shows.
pub fn chart(results: &Results) -> Option<String> {
    let mut canvas = Canvas::default();
    canvas.band("Get, write 64 bytes, return", PLAIN, results);
    canvas.band("The same, frozen to Bytes", FROZEN, results);
    canvas.band("Written through &mut BytesMut", BORROWED, results);
    canvas.band("The same, frozen to Bytes", ENCODED, results);
    (!canvas.body.is_empty()).then(|| canvas.finish())
}

/// A drawing that grows downwards, a row at a time.
#[derive(Default)]
struct Canvas {
    body: String,
    baseline: f64,
}

impl Canvas {
    /// One panel for each workload, side by side.
    fn band(&mut self, title: &str, workloads: &[Workload], results: &Results) {
        let rows: Vec<&Contender> = contenders::ALL
            .iter()
            .filter(|row| matches!(row.role, Role::Subject | Role::Rival | Role::NoPool))
            .filter(|row| workloads.iter().any(|workload| rate(results, workload, row).is_some()))
            .collect();
        if rows.is_empty() {
            return;
        }

        self.baseline += ROW_HEIGHT;
        let heading = format!("{title}: million operations a second per thread (longer is faster)");
        self.text(MARGIN, &heading, r#"font-size="15" font-weight="bold""#);
        self.baseline += ROW_HEIGHT * 1.3;
        for (panel, workload) in workloads.iter().enumerate() {
            self.text(panel_left(panel), workload.title, r#"font-weight="bold""#);
        }

        for row in &rows {
            self.baseline += ROW_HEIGHT;
            self.text(MARGIN, row.title, &emphasis(row));
            for (panel, workload) in workloads.iter().enumerate() {
                let best: f64 =
                    rows.iter().filter_map(|row| rate(results, workload, row)).fold(0.0, f64::max);
                if let Some(rate) = rate(results, workload, row) {
                    self.bar(panel_left(panel), rate / best, &figure(rate), row);
                }
            }
        }
        self.baseline += ROW_HEIGHT;
    }

    fn bar(&mut self, left: f64, share: f64, label: &str, contender: &Contender) {
        let width: f64 = (share * LONGEST_BAR).max(1.0);
        let top: f64 = self.baseline - 11.0;
        let colour: &str = match contender.role {
            Role::Subject => OURS,
            Role::Rival => RIVAL,
            _ => NO_POOL,
        };
        self.body += &format!(
            r#"<rect x="{left}" y="{top}" width="{width:.1}" height="13" fill="{colour}"/>"#
        );
        self.text(left + width + 5.0, label, &emphasis(contender));
    }

    fn text(&mut self, left: f64, content: &str, attributes: &str) {
        let content: String = content.replace('&', "&amp;").replace('<', "&lt;");
        self.body += &format!(
            "<text x=\"{left:.1}\" y=\"{}\" {attributes}>{content}</text>\n",
            self.baseline
        );
    }

    fn finish(mut self) -> String {
        self.baseline += ROW_HEIGHT / 2.0;
        let footer =
            format!("4 KiB buffers; medians; each panel has its own scale. {}.", machine());
        self.text(MARGIN, &footer, r#"font-size="12""#);

        let width: f64 = panel_left(PLAIN.len());
        let height: f64 = self.baseline + MARGIN;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" width=\"{width}\" \
             height=\"{height}\" viewBox=\"0 0 {width} {height}\" fill=\"{INK}\" \
             font-family=\"Helvetica, Arial, sans-serif\" font-size=\"13\">\n\
             <title>Throughput of bpool, other pools and plain allocation</title>\n{}</svg>\n",
            self.body
        )
    }
}

/// Million operations a second. Bars keep the ratios of their rounds, which separate medians do not
/// when the host changes speed.
fn rate(results: &Results, workload: &Workload, contender: &Contender) -> Option<f64> {
    let ratio: f64 = results.ratio((workload, contender.name), (workload, BPOOL))?;
    Some(1000.0 / (ratio * results.median(workload, BPOOL)?))
}

fn panel_left(panel: usize) -> f64 {
    NAMES_WIDTH + PANEL_WIDTH * panel as f64
}

fn emphasis(contender: &Contender) -> String {
    match contender.role {
        Role::Subject => format!(r#"font-weight="bold" fill="{OURS}""#),
        _ => String::new(),
    }
}
