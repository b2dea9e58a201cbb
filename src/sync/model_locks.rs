//! std's `Mutex` and `Condvar` for a loom build. Loom's lock decides whose turn it is, so the real
//! one inside it is never contended.

use std::ops::{Deref, DerefMut};
use std::sync::{LockResult, PoisonError};
use std::time::Duration;

use super::model_failure::Twin;

pub(crate) struct Mutex<T> {
    data: std::sync::Mutex<T>,
    turn: Twin<loom::sync::Mutex<()>>,
}

pub(crate) struct MutexGuard<'a, T> {
    // Released first, since loom may switch threads once the turn has ended.
    data: std::sync::MutexGuard<'a, T>,
    turn: Twin<loom::sync::MutexGuard<'a, ()>>,
    mutex: &'a Mutex<T>,
}

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { data: std::sync::Mutex::new(value), turn: Twin::new(loom::sync::Mutex::default) }
    }

    pub(crate) fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        Ok(self.enter(self.turn.derive(|turn| ignore_poison(turn.lock()))))
    }

    fn enter<'a>(&'a self, turn: Twin<loom::sync::MutexGuard<'a, ()>>) -> MutexGuard<'a, T> {
        let data: std::sync::MutexGuard<'a, T> = match self.data.try_lock() {
            Ok(data) => data,
            Err(std::sync::TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(_) => {
                panic!("the model has failed, and a thread that it left paused has this lock")
            }
        };
        MutexGuard { data, turn, mutex: self }
    }
}

impl<T: Default> Default for Mutex<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.data
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.data
    }
}

pub(crate) struct Condvar(Twin<loom::sync::Condvar>);

impl Condvar {
    pub(crate) fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let MutexGuard { data, mut turn, mutex } = guard;
        drop(data);
        let turn: loom::sync::MutexGuard<'a, ()> = turn.consume(|turn| turn).expect(NO_WAKER);
        Ok(mutex.enter(self.0.derive(|condvar| ignore_poison(condvar.wait(turn)))))
    }

    /// A model has no clock, so this never times out.
    pub(crate) fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        _: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, ())> {
        Ok((ignore_poison(self.wait(guard)), ()))
    }

    pub(crate) fn notify_one(&self) {
        self.0.with(loom::sync::Condvar::notify_one);
    }
}

const NO_WAKER: &str = "the model has failed, so nothing could end this wait";

impl Default for Condvar {
    fn default() -> Self {
        Self(Twin::new(loom::sync::Condvar::new))
    }
}

fn ignore_poison<T>(result: LockResult<T>) -> T {
    result.unwrap_or_else(PoisonError::into_inner)
}
