//! Markdown tables that also line up in a terminal.

/// Each row is a label, and a cell for each of `columns`.
pub fn print_table(
    title: &str,
    columns: &[&str],
    rows: impl IntoIterator<Item = (impl ToString, impl IntoIterator<Item = String>)>,
) {
    let mut lines: Vec<Vec<String>> =
        vec![[""].iter().chain(columns).map(|&name| name.into()).collect()];
    for (label, cells) in rows {
        lines.push([label.to_string()].into_iter().chain(cells).collect());
    }
    let width =
        |column: usize| lines.iter().map(|line| line[column].chars().count()).fold(3, usize::max);
    let widths: Vec<usize> = (0..=columns.len()).map(width).collect();
    lines.insert(
        1,
        ["---"].into_iter().chain(columns.iter().map(|_| "--:")).map(String::from).collect(),
    );

    println!("\n{title}\n");
    for line in &lines {
        print!("| {:1$} |", line[0], widths[0]);
        line.iter().zip(&widths).skip(1).for_each(|(cell, width)| print!(" {cell:>width$} |"));
        println!();
    }
}

/// About three digits, or a dash for a contender that did not take part.
pub fn figure(value: Option<f64>) -> String {
    match value {
        None => "-".into(),
        Some(value @ ..10.0) => format!("{value:.2}"),
        Some(value @ ..100.0) => format!("{value:.1}"),
        Some(value) => format!("{value:.0}"),
    }
}
