//! The user's hooks, as a policy.

use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::store::{Entry, Event, Policy, Recycle, Return};
use crate::unwind;

type Create<T> = Box<dyn Fn() -> T + Send + Sync>;
type Keep<T> = Box<dyn Fn(&T) -> bool + Send + Sync>;
type Reset<T> = Box<dyn Fn(&mut T) + Send + Sync>;
type Destroy<T> = Box<dyn Fn(T) + Send + Sync>;

pub(crate) struct Hooks<T> {
    pub(super) create: Create<T>,
    pub(super) keep: Option<Keep<T>>,
    pub(super) reset: Option<Reset<T>>,
    pub(super) destroy: Option<Destroy<T>>,
}

// A hook that panics costs the pool one value, and leaves it whole.
impl<T> UnwindSafe for Hooks<T> {}
impl<T> RefUnwindSafe for Hooks<T> {}

impl<T> Policy for Hooks<T> {
    type Item = T;

    fn destroy(&self, value: T) {
        unwind::contain(|| match &self.destroy {
            Some(destroy) => destroy(value),
            None => drop(value),
        });
    }
}

impl<T> Recycle for Hooks<T> {
    #[inline(always)]
    fn recycle(entry: Entry<Self>, by: Return) {
        if let Some(entry) = reset(entry) {
            entry.give_back(by);
        }
    }
}

#[inline]
fn reset<T>(entry: Entry<Hooks<T>>) -> Option<Entry<Hooks<T>>> {
    let mut unfit = UnfitUnlessTaken(Some(entry));
    let (value, hooks): (&mut T, &Hooks<T>) = unfit.0.as_mut()?.parts();
    if hooks.keep.as_ref().is_some_and(|keep| !keep(value)) {
        return None;
    }
    if let Some(reset) = &hooks.reset {
        reset(value);
    }
    unfit.0.take()
}

/// Discards and counts a value that a hook refuses or panics on.
struct UnfitUnlessTaken<T>(Option<Entry<Hooks<T>>>);

impl<T> Drop for UnfitUnlessTaken<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(entry) = self.0.take() {
            entry.discard(Event::Unfit);
        }
    }
}
