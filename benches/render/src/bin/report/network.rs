//! The rows that `benches/network` leaves for the chart, in the file that `BPOOL_BENCH_ROWS` names.
//!
//! Each is a line of [`Row`]'s fields with tabs between, and `-` for a figure that it lacks.

use std::str::FromStr;
use std::{env, fs};

use crate::Failure;

pub struct Row {
    pub group: String,
    pub case: String,
    pub rival: String,
    /// The pooled rate as a multiple of the rival's.
    pub speed: Option<f64>,
    /// Bytes for each idle connection: the rival's, then the pool's.
    pub heap: Option<(f64, f64)>,
}

pub fn rows() -> Result<Vec<Row>, Failure> {
    let Some(path) = env::var_os("BPOOL_BENCH_ROWS") else { return Ok(Vec::new()) };
    let text: String = fs::read_to_string(&path)
        .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let row = |line| parse(line).ok_or_else(|| format!("{line:?} is not a row").into());
    text.lines().map(row).collect()
}

fn parse(line: &str) -> Option<Row> {
    let fields: Vec<&str> = line.split('\t').collect();
    let [group, case, rival, speed, rival_heap, pooled_heap] = fields[..] else { return None };
    let figure = |text: &str| (text != "-").then(|| f64::from_str(text)).transpose().ok();
    Some(Row {
        group: group.into(),
        case: case.into(),
        rival: rival.into(),
        speed: figure(speed)?,
        heap: figure(rival_heap)?.zip(figure(pooled_heap)?),
    })
}
