//! What returns teach a pool about the sizes that its callers need.

use super::adaptive::SAMPLE_ONE_IN;
use super::classes::Classes;
use super::demand::Message;
use super::policy::{BufferEntry, BufferPolicy, BufferStore, Kind};
use super::storage::Sizing;
use crate::store::Event;
use crate::tuning::{BYTES_PER_SAMPLE, LONGEST_INTERVAL};

/// Counts a user's return of `used` bytes, and learns from it if it is picked as a sample.
#[inline]
pub(super) fn count_return(entry: &BufferEntry, used: usize) {
    let sampler = entry.store().sampler();
    if let Some(returns) = sampler.and_then(|it| it.count(|| interval(entry.policy()))) {
        sample(entry, used, returns);
    }
}

/// Learns from a buffer that has grown to `size`, of which `used` bytes are written. Either the
/// guard moved it to a larger class, or it was reallocated outside the pool, in `&mut BytesMut`.
#[cold]
pub(super) fn note_growth(entry: &mut BufferEntry, used: usize, size: usize) {
    let is_outside: bool = size > entry.size();
    if is_outside {
        entry.store().record(entry.class(), Event::Grown);
        entry.reclassify(entry.class(), size);
    }
    if entry.sizing() == Sizing::Requested {
        return;
    }
    entry.set_sizing(Sizing::Guessed);
    if !entry.store().could_keep(used) {
        return;
    }
    let (store, policy): (&BufferStore, &BufferPolicy) = (entry.store(), entry.policy());
    let classes: &Classes = policy.classes();
    let message: Message = if is_outside {
        // Growth by doubling leaves a buffer more than half full. An emptier one was given its size
        // by a `reserve`, which the next such message will make too.
        let len: usize = if used > size / 2 { used } else { size };
        Message { len, class: classes.nearest(size.min(policy.max_capacity())) }
    } else {
        message(entry, used)
    };
    if message.len <= policy.max_capacity() {
        policy.demand.grew(store, classes, message, is_outside);
    }
}

/// Takes a buffer that the user gives the pool as a sign that its size is wanted.
pub(super) fn note_adopted(entry: &BufferEntry) {
    let policy: &BufferPolicy = entry.policy();
    let class: Option<usize> = policy.class_for(entry, entry.size()).ok();
    let is_telling = |class: &usize| *class > policy.start() && entry.sizing() != Sizing::Requested;
    if let Some(class) = class.filter(is_telling) {
        let message = Message { len: entry.size(), class };
        policy.demand.grew(entry.store(), policy.classes(), message, false);
    }
}

/// Whether a buffer that has grown outside the pool is now of a class that `get` does not give, and
/// of which one is idle already. Keeping all such buffers would only pile them up.
pub(super) fn is_surplus(entry: &BufferEntry) -> bool {
    entry.policy().class_for(entry, entry.size()).is_ok_and(|class| {
        class > entry.policy().start().max(entry.class()) && entry.store().may_have_idle(class)
    })
}

/// The most returns until the next sample.
fn interval(policy: &BufferPolicy) -> u32 {
    let size: usize = policy.classes().size(policy.start());
    let interval: u32 = (BYTES_PER_SAMPLE / size.max(1)).clamp(1, LONGEST_INTERVAL) as u32;
    match policy.kind {
        Kind::Adaptive => interval.min(SAMPLE_ONE_IN),
        // With one size there is nothing to learn.
        _ if policy.classes().last() == 0 => u32::MAX / 2,
        _ => interval,
    }
}

/// Learns from one return that stands for so many `returns`, and lets unwanted classes decay.
#[cold]
fn sample(entry: &BufferEntry, used: usize, returns: u32) {
    let (store, policy): (&BufferStore, &BufferPolicy) = (entry.store(), entry.policy());
    // A buffer that was never written says nothing about sizes.
    if used > 0 && entry.sizing() != Sizing::Requested {
        policy.demand.sampled(store, policy.classes(), message(entry, used));
        if policy.adaptive.as_ref().is_some_and(|adaptive| adaptive.sample(used, returns)) {
            let last: usize = policy.classes().holding(policy.max_capacity());
            policy.demand.cap(last);
            store.evict_classes(|class| class > last);
        }
    }
    let is_wanted = |class: usize| {
        [0, policy.start()].contains(&class)
            || policy.kind == Kind::Tiered && store.was_asked_for(class)
    };
    store.decay(returns as usize, |class| !is_wanted(class));
}

fn message(entry: &BufferEntry, len: usize) -> Message {
    let classes: &Classes = entry.policy().classes();
    // A buffer that is more than half full may have got its size by doubling. The same message
    // would double its way to the same size again, so that is the class that it needs.
    let size: usize = entry.size();
    Message {
        len,
        class: if len > size / 2 { classes.holding(size) } else { classes.nearest(len) },
    }
}
