//! What every pool type is: a shared handle to a store, which the last handle closes.

use std::fmt;
use std::time::Duration;

use super::config::{OnTrim, Settings};
use super::{ConfigError, Freed};
use crate::store::{Entry, Policy, Return, State, Store, Usage};
use crate::sync::Arc;
use crate::timer::Timer;
use crate::unwind;

pub(crate) struct Handle<P: Policy> {
    pub(crate) store: Arc<Store<P>>,
    /// Entries hold the store too, so the handles are counted apart.
    owner: Arc<Owner<P>>,
}

struct Owner<P: Policy> {
    /// As it was set. The store's own bound is capped at what it can count.
    max_idle_bytes: usize,
    _timer: Option<Timer>,
    trimmer: Arc<Trimmer<P>>,
}

impl<P: Policy> Drop for Owner<P> {
    fn drop(&mut self) {
        self.trimmer.store.close();
    }
}

/// What a trim needs, whether the user or the timer starts it.
pub(crate) struct Trimmer<P: Policy> {
    store: Arc<Store<P>>,
    on_trim: Option<OnTrim>,
}

impl<P: Policy> Trimmer<P> {
    fn trim(&self) -> Freed {
        let freed = Freed::new(self.store.trim());
        if let Some(OnTrim(hook)) = self.on_trim.as_ref().filter(|_| freed.count > 0) {
            unwind::contain(|| hook(freed));
        }
        freed
    }
}

/// [`start_timer`] for one kind of store, so that only pools that use it need be `Send`.
pub(crate) type StartTimer<P> = fn(&Arc<Trimmer<P>>, Duration) -> Result<Timer, ConfigError>;

pub(crate) fn start_timer<P>(
    trimmer: &Arc<Trimmer<P>>,
    period: Duration,
) -> Result<Timer, ConfigError>
where
    P: Policy<Item: Send> + Send + Sync + 'static,
{
    Timer::start(trimmer, period, |trimmer| _ = trimmer.trim())
        .map_err(|cause| ConfigError::no_trim_thread("idle_timeout", &cause))
}

impl<P: Policy> Handle<P> {
    pub(crate) fn new(
        store: Arc<Store<P>>,
        settings: &Settings,
        start_timer: Option<StartTimer<P>>,
    ) -> Result<Self, ConfigError> {
        let on_trim: Option<OnTrim> = settings.on_trim.clone();
        let trimmer = Arc::new(Trimmer { store: Arc::clone(&store), on_trim });
        let timer: Option<Timer> = start_timer
            .zip(settings.idle_timeout)
            .map(|(start, period)| start(&trimmer, period))
            .transpose()?;
        let owner = Owner { max_idle_bytes: settings.max_idle_bytes, _timer: timer, trimmer };
        Ok(Self { store, owner: Arc::new(owner) })
    }

    pub(crate) fn max_idle_bytes(&self) -> usize {
        self.owner.max_idle_bytes
    }

    pub(crate) fn trim(&self) -> Freed {
        self.owner.trimmer.trim()
    }

    pub(crate) fn prefill(&self, count: usize, make: impl Fn(&Arc<Store<P>>) -> Entry<P>) {
        (0..count).for_each(|_| make(&self.store).keep(State::Ready, Return::Internal));
    }

    pub(crate) fn idle(&self) -> Usage {
        self.store.idle(self.store.classes())
    }

    /// Starts a pool's `Debug` output, which never shows contents.
    pub(crate) fn debug<'a, 'b>(
        &self,
        f: &'a mut fmt::Formatter<'b>,
        name: &str,
    ) -> fmt::DebugStruct<'a, 'b> {
        let mut fields: fmt::DebugStruct<'a, 'b> = f.debug_struct(name);
        fields
            .field("idle", &self.idle().count())
            .field("max_idle", &self.store.limit().count())
            .field("closed", &self.store.is_closed());
        fields
    }
}

impl<P: Policy> Clone for Handle<P> {
    fn clone(&self) -> Self {
        Self { store: Arc::clone(&self.store), owner: Arc::clone(&self.owner) }
    }
}

/// The methods that every pool has. The pool has a field `handle`.
macro_rules! common_methods {
    ($guard:ty) => {
        /// Returns many guards in one call, each to the pool that it came from.
        pub fn return_batch(&self, guards: impl IntoIterator<Item = $guard>) {
            guards.into_iter().for_each(drop);
        }

        /// How many are idle. This slows no other thread, and is exact while none is using the
        /// pool.
        #[must_use]
        pub fn idle(&self) -> usize {
            self.handle.idle().count()
        }

        /// The most that can be idle, as set on the builder.
        #[must_use]
        pub fn max_idle(&self) -> usize {
            self.handle.store.limit().count()
        }

        /// The pool's counters. This slows no other thread, and is exact while none is using the
        /// pool.
        #[must_use]
        pub fn stats(&self) -> $crate::Stats {
            $crate::Stats::new(&self.handle.store.totals(self.handle.store.classes()))
        }

        /// Frees what has not been needed since the previous call, whichever thread returned it.
        ///
        /// The first call frees nothing, and two calls with no use in between empty the pool.
        /// A buffer that is on loan to a connection or its frames stays, so that it goes on counting
        /// against the bounds.
        ///
        /// It walks everything that is idle, and may wait briefly for a thread that is in the
        /// middle of a get or a return.
        pub fn trim(&self) -> $crate::Freed {
            self.handle.trim()
        }

        /// Frees everything that is idle. It walks the pool and may wait briefly, as
        /// [`trim`](Self::trim) does.
        pub fn clear(&self) {
            self.handle.store.clear();
        }

        /// Frees everything that is idle, and everything that is returned from now on. `get`
        /// still works. Dropping the last handle does the same. It walks the pool and may wait
        /// briefly, as [`trim`](Self::trim) does.
        pub fn close(&self) {
            self.handle.store.close();
        }

        /// The most that can be idle.
        #[cfg(feature = "limit")]
        pub(crate) fn bounds(&self) -> $crate::store::Usage {
            self.handle.store.limit()
        }

        /// Whether [`close`](Self::close) has been called.
        #[must_use]
        pub fn is_closed(&self) -> bool {
            self.handle.store.is_closed()
        }
    };
    ($guard:ty, bytes) => {
        $crate::pool::handle::common_methods!($guard);

        /// The real size of the idle buffers' allocations, added up. It is exact while no other
        /// thread is using the pool.
        #[must_use]
        pub fn idle_bytes(&self) -> usize {
            self.handle.idle().bytes()
        }

        /// The most bytes that can be idle, as set on the builder. It is `usize::MAX` if only
        /// their number and the size of each are limited.
        #[must_use]
        pub fn max_idle_bytes(&self) -> usize {
            self.handle.max_idle_bytes()
        }
    };
}

pub(crate) use common_methods;
