//! A script, and the strategies that the models share. Each shrinks towards its first option.

use std::fmt::{self, Debug};

use proptest::bool::weighted;
use proptest::prelude::*;
use proptest::sample::select;

pub struct Script<S, A> {
    pub settings: S,
    pub actions: Vec<A>,
}

/// One action to a line.
impl<S: Debug, A: Debug> Debug for Script<S, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.settings)?;
        self.actions.iter().try_for_each(|action| write!(f, "\n    {action:?}"))
    }
}

/// One of the live guards or views, counted back from the newest.
#[derive(Clone, Copy, Debug)]
pub struct Which(usize);

impl Which {
    pub fn index(self, len: usize) -> Option<usize> {
        Some(len.checked_sub(1)? - self.0 % len)
    }
}

/// The newest half of the time, so that several actions in a row meet the same item.
pub fn which() -> impl Strategy<Value = Which> {
    (0..256_usize).prop_map(|choice| Which(choice.saturating_sub(128)))
}

#[derive(Clone, Copy, Debug)]
pub struct Percent(usize);

impl Percent {
    pub fn of(self, whole: usize) -> usize {
        whole * self.0 / 100
    }
}

/// Often none, and often all.
pub fn percent() -> impl Strategy<Value = Percent> {
    (0..=140_usize).prop_map(|share| Percent(share.clamp(20, 120) - 20))
}

/// Up to 12 KiB, and mostly on or beside a round number.
pub fn size() -> impl Strategy<Value = usize> {
    const ROUND: &[usize] = &[0, 1, 16, 64, 64, 96, 256, 256, 384, 1024, 1024, 4096, 8192];
    (select(ROUND), 0..256_usize).prop_map(|(round, offset)| match offset {
        0..96 => round,
        96..128 => round + 1,
        128..160 => round.saturating_sub(1),
        scale => round * scale / 170,
    })
}

/// How many to get at once: mostly one.
pub fn count() -> impl Strategy<Value = usize> {
    (weighted(0.1), select(&[2, 3, 5, 9, 40, 140]))
        .prop_map(|(many, count)| if many { count } else { 1 })
}

pub fn max_idle() -> impl Strategy<Value = usize> {
    select(&[4, 0, 1, 2, 3, 8, 64, 65, 150, 500])
}

pub fn max_idle_bytes() -> impl Strategy<Value = usize> {
    prop_oneof![Just(usize::MAX), size().prop_map(|size| 4 * size)]
}

pub fn wipe() -> impl Strategy<Value = bool> {
    weighted(if cfg!(feature = "zeroize") { 0.2 } else { 0.0 })
}
