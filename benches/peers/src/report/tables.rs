//! The tables of medians.

use super::figure;
use crate::contenders::{BPOOL, Contender};
use crate::plan::{TABLES, Table};
use crate::results::Results;
use crate::workloads::Workload;

/// The spread above which a figure is marked as unsteady.
pub const NOISY: f64 = 0.2;

pub fn render(results: &Results) -> String {
    TABLES.iter().filter_map(|plan| table(plan, results)).collect()
}

/// Leaves out the rows and columns that the run skipped.
fn table(plan: &Table, results: &Results) -> Option<String> {
    let columns: Vec<&Workload> = plan
        .workloads
        .iter()
        .filter(|column| plan.contenders().any(|row| results.median(column, row.name).is_some()))
        .collect();
    if columns.is_empty() {
        return None;
    }

    let mut text = format!("\n## {}\n\n{}\n\n| |", plan.title, plan.note);
    text.extend(columns.iter().map(|column| format!(" {} |", column.title)));
    text += &format!("\n|---|{}\n", "---:|".repeat(columns.len()));
    for row in plan.contenders() {
        let cells: Vec<Option<String>> =
            columns.iter().map(|column| cell(column, row, results)).collect();
        if cells.iter().any(Option::is_some) {
            text += &format!("| {} |", row.title);
            text.extend(cells.iter().map(|cell| format!(" {} |", cell.as_deref().unwrap_or("-"))));
            text.push('\n');
        }
    }
    Some(text)
}

fn cell(workload: &Workload, contender: &Contender, results: &Results) -> Option<String> {
    let median: f64 = results.median(workload, contender.name)?;
    let mark: &str = if results.spread(workload, contender.name)? > NOISY { "~" } else { "" };
    let ratio: String = results
        .ratio((workload, contender.name), (workload, BPOOL))
        .filter(|_| contender.name != BPOOL)
        .map(|ratio| format!(" ({ratio:.2}×)"))
        .unwrap_or_default();
    Some(format!("{mark}{}{ratio}", figure(median)))
}
