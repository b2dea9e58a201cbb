//! The speeds that bpool sets itself, and whether a run met them.

use crate::contenders::{self, ARRAY_QUEUE, BPOOL, Contender, FLOOR, RELEASED, Role, TIERED};
use crate::results::Results;
use crate::workloads::{BORROWED, CLIFFS, DEPTHS, ENCODED, FROZEN, GROWN, PLAIN, Shape, Workload};

/// How much slower a pool a thousand times larger may be and still count as flat.
const FLAT: f64 = 1.2;

#[derive(Clone, Copy)]
enum Bound {
    AtLeast(f64),
    AtMost(f64),
}

struct Check {
    workload: &'static Workload,
    claim: String,
    ratio: f64,
    bound: Bound,
}

impl Check {
    fn met(&self) -> bool {
        match self.bound {
            Bound::AtLeast(limit) => self.ratio >= limit,
            Bound::AtMost(limit) => self.ratio <= limit,
        }
    }

    fn row(&self) -> String {
        let bound: String = match self.bound {
            Bound::AtLeast(limit) => format!("≥ {limit:.2}"),
            Bound::AtMost(limit) => format!("≤ {limit:.2}"),
        };
        format!(
            "| {} | {} | {bound} | {:.2} | {} |\n",
            self.workload.full_title(),
            self.claim,
            self.ratio,
            if self.met() { "met" } else { "**missed**" },
        )
    }
}

pub fn render(results: &Results) -> String {
    section("Targets", &targets(results)) + &section("Aims beyond them", &aims(results))
}

fn section(title: &str, checks: &[Check]) -> String {
    if checks.is_empty() {
        return String::new();
    }
    format!(
        "\n## {title}\n\n{} of {} met.\n\n\
         | Workload | Ratio | Wanted | Measured | |\n|---|---|---:|---:|---|\n{}",
        checks.iter().filter(|check| check.met()).count(),
        checks.len(),
        checks.iter().map(Check::row).collect::<String>(),
    )
}

fn targets(results: &Results) -> Vec<Check> {
    let mut checks: Vec<Check> = Vec::new();
    for (workloads, limit) in [(PLAIN, 1.1), (BORROWED, 0.55)] {
        for workload in workloads {
            let claim = "Time over the released version's";
            checks.extend(cost(results, claim, (workload, BPOOL), (workload, RELEASED), limit));
        }
    }
    for (grown, sized) in GROWN.iter().zip(PLAIN) {
        let claim = "Time over a sized pool's";
        checks.extend(cost(results, claim, (grown, BPOOL), (sized, BPOOL), 1.25));
    }
    for workload in PLAIN {
        let claim = "TieredPool's time over a sized pool's";
        checks.extend(cost(results, claim, (workload, TIERED), (workload, BPOOL), 1.25));
    }
    checks
}

fn aims(results: &Results) -> Vec<Check> {
    let mut checks: Vec<Check> = Vec::new();
    for workload in [PLAIN, FROZEN, BORROWED, ENCODED, GROWN].into_iter().flatten() {
        let (over_rivals, over_no_pool): (f64, f64) = match workload.shape {
            _ if workload.frozen || workload.borrowed || workload.grows() => (1.0, 1.0),
            Shape::Handoff => (1.2, 1.2),
            _ => (1.5, 2.0),
        };
        checks.extend(lead(results, workload, Role::Rival, over_rivals));
        checks.extend(lead(results, workload, Role::NoPool, over_no_pool));
    }
    for workload in CLIFFS {
        let claim = "Time over a bare ArrayQueue's";
        checks.extend(cost(results, claim, (workload, BPOOL), (workload, ARRAY_QUEUE), 2.0));
    }
    for [small, large] in DEPTHS.as_chunks::<2>().0 {
        let claim = "Time over that with 100 idle";
        checks.extend(cost(results, claim, (large, BPOOL), (small, BPOOL), FLAT));
    }
    for workload in PLAIN {
        let claim = "Time over the floor's";
        checks.extend(cost(results, claim, (workload, BPOOL), (workload, FLOOR), 3.0));
    }
    checks
}

/// bpool's lead over the fastest contender of a role, and so over all of them.
fn lead(results: &Results, workload: &'static Workload, role: Role, wanted: f64) -> Option<Check> {
    // If a filter left one out, the fastest is unknown and there is no verdict.
    let field: Vec<(&Contender, f64)> = contenders::ALL
        .iter()
        .filter(|contender| contender.role == role && (contender.enters)(workload))
        .map(|contender| {
            Some((contender, results.ratio((workload, contender.name), (workload, BPOOL))?))
        })
        .collect::<Option<_>>()?;
    let (fastest, ratio): (&Contender, f64) =
        field.into_iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
    let kind: &str = if role == Role::Rival { "rival" } else { "allocator" };
    Some(Check {
        workload,
        claim: format!("Speed over the fastest {kind} ({})", fastest.name),
        ratio,
        bound: Bound::AtLeast(wanted),
    })
}

/// One figure as a multiple of another.
fn cost(
    results: &Results,
    claim: &str,
    (workload, contender): (&'static Workload, &'static str),
    baseline: (&Workload, &'static str),
    limit: f64,
) -> Option<Check> {
    Some(Check {
        workload,
        claim: claim.into(),
        ratio: results.ratio((workload, contender), baseline)?,
        bound: Bound::AtMost(limit),
    })
}
