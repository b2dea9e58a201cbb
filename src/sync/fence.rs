//! An asymmetric fence: [`light`] on one thread and [`heavy`] on another order memory as two
//! `SeqCst` fences would, and the heavy side pays for both.
//!
//! - `prepare` does any slow set-up, once for the process.
//! - `exists` says whether this build has a `heavy` at all.
//! - `available` says whether `heavy` is expected to work.
//! - `heavy` returns false if it did not, in which case nothing was ordered.

pub(crate) use system::{available, exists, heavy, light, prepare};

/// Stops every pool from calling Linux's `membarrier`, whichever crate turned the
/// feature `fast-barrier` on. A get and a return then cost one locked instruction each.
///
/// Call it before the first pool is built, if a seccomp filter will kill the process for that call,
/// or if no get or return may ever wait behind another process. A later call stops it too, but the
/// idle buffers of a thread that was using a pool heavily then stay out of other threads' reach
/// until it next uses that pool. On other systems this does nothing.
///
/// It reaches only the copy of this crate that it is linked with. A `cdylib` has a copy of its own,
/// as does another major version, and must make the call itself.
///
/// ```
/// bpool::disable_fast_barrier();
/// let pool = bpool::BufferPool::new(64);
/// ```
pub fn disable_fast_barrier() {
    system::disable();
}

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

    pub(crate) fn disable() {}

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
    use std::io;
    use std::sync::atomic::{AtomicU8, Ordering, compiler_fence};

    use libc::c_int;

    // From `linux/membarrier.h`.
    const PRIVATE_EXPEDITED: c_int = 1 << 3;
    const REGISTER_PRIVATE_EXPEDITED: c_int = 1 << 4;

    // The state only rises. It is a hint: what a caller may rely on is the result of its own `heavy`.
    const UNTRIED: u8 = 0;
    const WORKING: u8 = 1;
    const FAILED: u8 = 2;
    const DISABLED: u8 = 3;
    static STATE: AtomicU8 = AtomicU8::new(UNTRIED);

    /// Registering takes milliseconds in a process that already has threads. Two threads may both
    /// do it, which is harmless, where a `Once` could be left locked by a `fork`.
    pub(crate) fn prepare() {
        if STATE.load(Ordering::Relaxed) == UNTRIED {
            let works: bool = membarrier(REGISTER_PRIVATE_EXPEDITED).is_ok() && heavy();
            STATE.fetch_max(if works { WORKING } else { FAILED }, Ordering::Relaxed);
        }
    }

    pub(crate) fn disable() {
        STATE.store(DISABLED, Ordering::Relaxed);
    }

    #[inline(always)]
    pub(crate) fn exists() -> bool {
        true
    }

    #[inline]
    pub(crate) fn available() -> bool {
        STATE.load(Ordering::Relaxed) == WORKING
    }

    #[inline]
    pub(crate) fn light() {
        compiler_fence(Ordering::SeqCst);
    }

    /// Makes each running thread of the process pass a full barrier. A thread that is not
    /// running has passed one already, so this never waits for a paused thread.
    pub(crate) fn heavy() -> bool {
        if STATE.load(Ordering::Relaxed) == DISABLED {
            return false;
        }
        let fenced: io::Result<()> = membarrier(PRIVATE_EXPEDITED).or_else(|error| {
            // `EPERM` means "not registered", as in a child of gVisor's `fork`.
            if error.raw_os_error() != Some(libc::EPERM) {
                return Err(error);
            }
            membarrier(REGISTER_PRIVATE_EXPEDITED)?;
            membarrier(PRIVATE_EXPEDITED)
        });
        fenced.inspect_err(|_| _ = STATE.fetch_max(FAILED, Ordering::Relaxed)).is_ok()
    }

    fn membarrier(command: c_int) -> io::Result<()> {
        let (flags, cpu): (c_int, c_int) = (0, 0);
        // SAFETY: the call takes three integers and touches none of our memory.
        match unsafe { libc::syscall(libc::SYS_membarrier, command, flags, cpu) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }
}

/// Miri has no `membarrier`. Two real fences give the same order, so it can check the biased lock.
#[cfg(all(not(all(loom, feature = "loom")), miri))]
mod system {
    use std::sync::atomic::{Ordering, fence};

    pub(crate) fn prepare() {}

    pub(crate) fn disable() {}

    pub(crate) fn exists() -> bool {
        true
    }

    pub(crate) fn available() -> bool {
        true
    }

    pub(crate) fn light() {
        // Pairs with `heavy`.
        fence(Ordering::SeqCst);
    }

    pub(crate) fn heavy() -> bool {
        // Pairs with `light`.
        fence(Ordering::SeqCst);
        true
    }
}

#[cfg(not(any(
    all(loom, feature = "loom"),
    all(target_os = "linux", feature = "fast-barrier"),
    miri
)))]
mod system {
    pub(crate) fn prepare() {}

    pub(crate) fn disable() {}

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
