//! What a library owes a Unix program in which it starts threads. Elsewhere there is nothing to do.

pub(super) use system::{around_forks, without_signals};

type Hook = extern "C" fn();

#[cfg(all(unix, not(any(miri, target_os = "emscripten"))))]
#[allow(unsafe_code)]
mod system {
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::{io, mem, ptr};

    use libc::{SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP, c_int, sigset_t};

    use super::Hook;

    /// A thread raises these itself. If they were blocked, they would kill the process unhandled.
    const FAULTS: [c_int; 6] = [SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP];

    /// Has every `fork` call `before`, and then `parent` or `child`. Only the first call counts.
    pub(crate) fn around_forks(before: Hook, parent: Hook, child: Hook) -> io::Result<()> {
        // Not a `Once`, which a fork could leave locked.
        static REGISTERED: AtomicBool = AtomicBool::new(false);
        if REGISTERED.swap(true, Ordering::Relaxed) {
            return Ok(());
        }
        // SAFETY: the handlers are safe functions of this library, and the C library forgets them
        // if it unloads us.
        match unsafe { libc::pthread_atfork(Some(before), Some(parent), Some(child)) } {
            0 => Ok(()),
            error => {
                REGISTERED.store(false, Ordering::Relaxed);
                Err(io::Error::from_raw_os_error(error))
            }
        }
    }

    /// A thread that `spawn` starts inherits the mask, so it has no moment with signals unblocked.
    pub(crate) fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
        struct Restore(sigset_t);

        impl Drop for Restore {
            fn drop(&mut self) {
                // SAFETY: the set outlives the call.
                unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, ptr::null_mut()) };
            }
        }

        // SAFETY: a set is plain integers, and both outlive the calls.
        let _restore: Restore = unsafe {
            let (mut blocked, mut before): (sigset_t, sigset_t) = mem::zeroed();
            libc::sigfillset(&mut blocked);
            for fault in FAULTS {
                libc::sigdelset(&mut blocked, fault);
            }
            libc::pthread_sigmask(libc::SIG_BLOCK, &blocked, &mut before);
            Restore(before)
        };
        spawn()
    }
}

#[cfg(not(all(unix, not(any(miri, target_os = "emscripten")))))]
mod system {
    use super::Hook;

    pub(crate) fn around_forks(_: Hook, _: Hook, _: Hook) -> std::io::Result<()> {
        Ok(())
    }

    pub(crate) fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
        spawn()
    }
}
