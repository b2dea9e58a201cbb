//! `max_age_jitter`: how much earlier than `max_age` each resource expires.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use crate::ConfigError;
use crate::expiry::Tick;
use crate::sync::Ordering;
use crate::sync::unmodelled::AtomicU64;

/// 2^64 divided by the golden ratio. Any run of its multiples is spread evenly over `u64`, where
/// random numbers would sometimes fall close together.
const GOLDEN_STEP: u64 = 0x9E37_79B9_7F4A_7C15;

pub(super) struct Jitter {
    most: Tick,
    /// The next resource's share of `most`, in units of 2^-64. It starts at random, so that pools
    /// that start together differ too.
    next_share: AtomicU64,
}

impl Jitter {
    pub(super) fn new(
        jitter: Option<Duration>,
        max_age: Option<Duration>,
    ) -> Result<Self, ConfigError> {
        let most: Duration = match (jitter, max_age) {
            (None, _) => Duration::ZERO,
            (Some(jitter), Some(max_age)) if jitter <= max_age => jitter,
            (Some(jitter), Some(max_age)) => {
                let rule = format!("at most {max_age:?} (max_age)");
                return Err(ConfigError::new("max_age_jitter", jitter, rule));
            }
            (Some(jitter), None) => {
                return Err(ConfigError::new("max_age_jitter", jitter, "set along with max_age"));
            }
        };
        Ok(Self {
            most: Tick::try_from(most.as_nanos()).unwrap_or(Tick::MAX),
            next_share: RandomState::new().hash_one(()).into(),
        })
    }

    /// What to add to the age of a new resource.
    pub(super) fn draw(&self) -> Tick {
        let share: u64 = self.next_share.fetch_add(GOLDEN_STEP, Ordering::Relaxed);
        ((u128::from(self.most) * u128::from(share)) >> u64::BITS) as Tick
    }
}
