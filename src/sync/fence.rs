//! An asymmetric fence: [`light`] on one thread and [`heavy`] on another order memory as two
//! `SeqCst` fences would, and the heavy side pays for both.
//!
//! - `prepare` does any slow set-up, once for the process.
//! - `exists` says whether this build has a `heavy` at all.
//! - `available` says whether `heavy` is expected to work.
//! - `heavy` returns false if it did not, in which case nothing was ordered.

pub(crate) use system::{available, exists, heavy, light, prepare};

/// Loom has no such fence, and its `SeqCst` fence would order every thread that uses a pool after
/// every other, hiding races in the user's code. So there is none unless a model brings its own.
#[cfg(all(loom, feature = "loom"))]
pub(crate) mod system {
    use std::cell::RefCell;
    use std::rc::Rc;

    pub(crate) trait StandIn {
        fn available(&self) -> bool;
        fn light(&self);
        fn heavy(&self) -> bool;
    }

    // All the threads of a model share one real thread.
    std::thread_local! {
        pub(crate) static STAND_IN: RefCell<Option<Rc<dyn StandIn>>> = const { RefCell::new(None) };
    }

    fn stand_in() -> Option<Rc<dyn StandIn>> {
        STAND_IN.with_borrow(Option::clone)
    }

    pub(crate) fn prepare() {}

    pub(crate) fn exists() -> bool {
        stand_in().is_some()
    }

    pub(crate) fn available() -> bool {
        stand_in().is_some_and(|fence| fence.available())
    }

    pub(crate) fn light() {
        stand_in().inspect(|fence| fence.light());
    }

    pub(crate) fn heavy() -> bool {
        stand_in().is_some_and(|fence| fence.heavy())
    }
}

#[cfg(all(
    not(all(loom, feature = "loom")),
    all(target_os = "linux", feature = "fast-barrier", not(miri))
))]
mod system {
    use std::sync::Once;
    use std::sync::atomic::{AtomicBool, Ordering, compiler_fence};

    use libc::c_int;

    // From `linux/membarrier.h`.
    const PRIVATE_EXPEDITED: c_int = 1 << 3;
    const REGISTER_PRIVATE_EXPEDITED: c_int = 1 << 4;

    // Only a hint: what a caller may rely on is the result of its own `heavy`.
    static AVAILABLE: AtomicBool = AtomicBool::new(false);

    /// Registering takes milliseconds in a process that already has threads.
    pub(crate) fn prepare() {
        static REGISTERED: Once = Once::new();
        REGISTERED.call_once(|| {
            let works: bool = membarrier(REGISTER_PRIVATE_EXPEDITED) && heavy();
            AVAILABLE.store(works, Ordering::Relaxed);
        });
    }

    #[inline(always)]
    pub(crate) fn exists() -> bool {
        true
    }

    #[inline]
    pub(crate) fn available() -> bool {
        AVAILABLE.load(Ordering::Relaxed)
    }

    #[inline]
    pub(crate) fn light() {
        compiler_fence(Ordering::SeqCst);
    }

    /// Makes each running thread of the process pass a full barrier. A thread that is not
    /// running has passed one already, so this never waits for a paused thread.
    pub(crate) fn heavy() -> bool {
        let fenced: bool = membarrier(PRIVATE_EXPEDITED);
        if !fenced {
            AVAILABLE.store(false, Ordering::Relaxed);
        }
        fenced
    }

    fn membarrier(command: c_int) -> bool {
        let (flags, cpu): (c_int, c_int) = (0, 0);
        // SAFETY: the call takes three integers and touches none of our memory.
        unsafe { libc::syscall(libc::SYS_membarrier, command, flags, cpu) == 0 }
    }
}

#[cfg(not(any(
    all(loom, feature = "loom"),
    all(target_os = "linux", feature = "fast-barrier", not(miri))
)))]
mod system {
    pub(crate) fn prepare() {}

    #[inline(always)]
    pub(crate) fn exists() -> bool {
        false
    }

    #[inline]
    pub(crate) fn available() -> bool {
        false
    }

    #[inline]
    pub(crate) fn light() {}

    pub(crate) fn heavy() -> bool {
        false
    }
}
