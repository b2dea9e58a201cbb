//! Runs a model.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};
use std::{env, mem};

/// Runs `model`, whose return values must be exactly `outcomes`. A missing one means that the
/// model no longer reaches the race that it was written for.
#[track_caller]
pub fn explore<T: Debug + Ord + Send + 'static>(
    preemptions: usize,
    outcomes: impl IntoIterator<Item = T>,
    model: impl Fn() -> T + Send + Sync + 'static,
) {
    assert_outcomes(outcomes_of(preemptions, model), outcomes);
}

#[track_caller]
pub fn assert_outcomes<T: Debug + Ord>(seen: BTreeSet<T>, expected: impl IntoIterator<Item = T>) {
    assert_eq!(seen, BTreeSet::from_iter(expected), "outcomes seen, and outcomes expected");
}

/// Runs `model` in every schedule with up to `preemptions` forced switches, plus as many as
/// `EXTRA_PREEMPTIONS` says.
pub fn outcomes_of<T: Ord + Send + 'static>(
    preemptions: usize,
    model: impl Fn() -> T + Send + Sync + 'static,
) -> BTreeSet<T> {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions + extra("EXTRA_PREEMPTIONS"));
    builder.max_branches = 10_000;

    let results = Arc::new(Mutex::new((0_u64, BTreeSet::new())));
    let recorder = Arc::clone(&results);
    builder.check(move || {
        let outcome = model();
        let (executions, seen) = &mut *recorder.lock().unwrap();
        *executions += 1;
        seen.insert(outcome);
    });

    let (executions, seen) = mem::take(&mut *results.lock().unwrap());
    println!("{executions} executions");
    seen
}

/// What the environment adds to a bound.
pub fn extra(variable: &str) -> usize {
    env::var(variable).map_or(0, |text| text.parse().expect("not a number"))
}

/// Runs a model's set-up in one schedule only.
pub fn unexplored<T>(set_up: impl FnOnce() -> T) -> T {
    loom::stop_exploring();
    let result = set_up();
    loom::explore();
    result
}
