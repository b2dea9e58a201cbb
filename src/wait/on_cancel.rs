//! Noticing that a future was dropped in the middle of an `.await`.

use std::thread;

/// Holds a value across an `.await`. If the future is cancelled there, the value goes to `action`.
/// A panic is not a cancellation: the value is then simply dropped.
pub(crate) struct OnCancel<T, F: Fn(T)> {
    value: Option<T>,
    action: F,
}

impl<T, F: Fn(T)> OnCancel<T, F> {
    pub(crate) fn new(value: T, action: F) -> Self {
        Self { value: Some(value), action }
    }

    /// Gives the value back, once the `.await` has completed.
    pub(crate) fn into_inner(mut self) -> T {
        self.value.take().expect("the value is taken only once")
    }
}

impl<T, F: Fn(T)> Drop for OnCancel<T, F> {
    fn drop(&mut self) {
        if let Some(value) = self.value.take().filter(|_| !thread::panicking()) {
            (self.action)(value);
        }
    }
}
