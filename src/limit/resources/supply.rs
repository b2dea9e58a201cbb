//! Finding a resource for a caller that holds a permit: a healthy idle one, or else a new one.

use super::builder::{Factory, HealthCheck};
use super::stock::{Item, Taken};
use super::{Resource, Shared};
use crate::limit::AcquireError;
use crate::sync::Ordering;
use crate::wait::Permit;

impl<T, E> Shared<T, E> {
    /// The common case, which needs no future.
    #[inline]
    pub(super) fn reuse_at_once(&self) -> Option<Taken<T>> {
        loop {
            let healthy: Option<&(dyn Fn(&mut T) -> bool + Send + Sync)> = match &self.check {
                HealthCheck::None => None,
                HealthCheck::Sync(check) => Some(check),
                HealthCheck::Async(_) => return None,
            };
            let mut taken: Taken<T> = self.take_unexpired()?;
            if healthy.is_none_or(|healthy| self.note(healthy(&mut taken.item_mut().value))) {
                return Some(taken);
            }
        }
    }

    /// Borrows the permit, so that whatever this holds when it is cancelled is destroyed first.
    pub(super) async fn supply(&self, _permit: &Permit) -> Result<Taken<T>, AcquireError<E>> {
        loop {
            let mut taken: Taken<T> = match self.take_unexpired() {
                Some(taken) => taken,
                None => {
                    let _turn: Permit =
                        self.creating.acquire(1).await.map_err(AcquireError::refused)?;
                    match self.stock.take() {
                        Some(taken) if taken.item().expire_if_due() => continue,
                        Some(taken) => taken,
                        None => return self.create().await,
                    }
                }
            };
            let value: &mut T = &mut taken.item_mut().value;
            let healthy: bool = match &self.check {
                HealthCheck::None => true,
                HealthCheck::Sync(check) => check(value),
                HealthCheck::Async(check) => check(value).await,
            };
            if self.note(healthy) {
                return self.unless_closed(taken);
            }
        }
    }

    pub(super) async fn serve(&self, permit: Permit) -> Result<Resource<T>, AcquireError<E>> {
        let taken: Taken<T> = self.supply(&permit).await?;
        Ok(Resource::new(taken, permit))
    }

    async fn create(&self) -> Result<Taken<T>, AcquireError<E>> {
        let created: Result<T, E> = match &self.factory {
            Factory::Sync(create) => create(),
            Factory::Async(create) => create().await,
        };
        let value: T = created.map_err(|error| {
            self.failed.fetch_add(1, Ordering::Relaxed);
            AcquireError::Create(error)
        })?;
        self.created.fetch_add(1, Ordering::Relaxed);
        let mut taken: Taken<T> =
            Taken::new(self.stock.idle.lend_new(Item::new(value, &self.stock.books)));
        taken.item_mut().start_ageing();
        self.unless_closed(taken)
    }

    #[inline]
    fn take_unexpired(&self) -> Option<Taken<T>> {
        loop {
            let taken: Taken<T> = self.stock.take()?;
            if !taken.item().expire_if_due() {
                return Some(taken);
            }
        }
    }

    #[inline]
    fn note(&self, healthy: bool) -> bool {
        if !healthy {
            self.unhealthy.fetch_add(1, Ordering::Relaxed);
        }
        healthy
    }

    fn unless_closed(&self, taken: Taken<T>) -> Result<Taken<T>, AcquireError<E>> {
        if self.stock.idle.is_closed() { Err(AcquireError::Closed) } else { Ok(taken) }
    }
}
