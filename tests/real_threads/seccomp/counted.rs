//! Counting the calls. The filter turns each into a signal, whose handler makes the real call.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use std::{mem, ptr, thread};

use bpool::BufferPool;
use libc::{c_int, c_long, c_void, siginfo_t, ucontext_t};
use seccompiler::{SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompRule};

use super::owner::{IDLE, Owner, pool_used_heavily_by};
use super::sandbox::{PRIVATE_EXPEDITED, filter_membarrier, in_child_process};
use crate::ENOUGH_TO_BIAS;
use crate::subject::drain;

static FENCES: AtomicUsize = AtomicUsize::new(0);
static REGISTRATIONS: AtomicUsize = AtomicUsize::new(0);
/// Fences fail with `EPERM` until there have been this many registrations.
static REGISTRATIONS_NEEDED: AtomicUsize = AtomicUsize::new(0);

#[test]
fn two_threads_that_clear_a_sleeping_threads_cache_fence_once_each_at_most() {
    in_child_process(|| visit_a_sleeping_owner_twice_at_once(BufferPool::clear));
}

/// Unlike two clears, two trims do not take turns.
#[test]
fn two_threads_that_trim_a_sleeping_threads_cache_fence_once_each_at_most() {
    in_child_process(|| visit_a_sleeping_owner_twice_at_once(|pool| _ = pool.trim()));
}

/// As in a child of gVisor's `fork`.
#[test]
fn a_lost_registration_is_made_again_and_the_cache_can_still_be_biased() {
    in_child_process(|| {
        let owner = Owner::start();
        let pool = pool_used_heavily_by(&owner);
        REGISTRATIONS_NEEDED.store(1, SeqCst);
        count_calls();

        let taken = drain(&pool);
        assert_eq!((taken.len(), calls()), (IDLE, (2, 1)));

        owner.run(move || drop(taken));
        owner.cycle(&pool, ENOUGH_TO_BIAS);
        assert_eq!((drain(&pool).len(), calls()), (IDLE, (3, 1)));
    });
}

#[test]
fn registering_again_is_tried_only_once() {
    in_child_process(|| {
        let owner = Owner::start();
        let pool = pool_used_heavily_by(&owner);
        REGISTRATIONS_NEEDED.store(2, SeqCst);
        count_calls();

        pool.clear();
        assert_eq!((pool.idle(), calls()), (IDLE, (2, 1)));
    });
}

fn visit_a_sleeping_owner_twice_at_once(visit: fn(&BufferPool)) {
    let owner = Owner::start();
    let pool = pool_used_heavily_by(&owner);
    count_calls();
    let both_ready = Barrier::new(2);
    thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                both_ready.wait();
                visit(&pool);
            });
        }
    });
    assert_eq!(pool.idle(), 0);
    assert!(matches!(calls(), (1 | 2, 0)), "{:?}", calls());
}

/// The fences and the registrations.
fn calls() -> (usize, usize) {
    (FENCES.load(SeqCst), REGISTRATIONS.load(SeqCst))
}

fn count_calls() {
    // SAFETY: zero is valid for each field, and the handler has the type that `SA_SIGINFO` needs.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = on_membarrier as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO;
        assert_eq!(libc::sigaction(libc::SIGSYS, &action, ptr::null_mut()), 0);
    }
    // The kernel ignores the third argument, so the handler's own call gets through by setting it.
    let is_the_pools = SeccompCondition::new(2, SeccompCmpArgLen::Dword, SeccompCmpOp::Eq, 0);
    let rule = SeccompRule::new(vec![is_the_pools.unwrap()]).unwrap();
    filter_membarrier(SeccompAction::Trap, vec![rule]);
}

extern "C" fn on_membarrier(_signal: c_int, _info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes the interrupted thread's context, which is ours to change.
    let machine = unsafe { &mut (*context.cast::<ucontext_t>()).uc_mcontext };
    #[cfg(target_arch = "x86_64")]
    let (registers, argument, result) = (&mut machine.gregs, libc::REG_RDI, libc::REG_RAX);
    #[cfg(target_arch = "aarch64")]
    let (registers, argument, result) = (&mut machine.regs, 0, 0);
    registers[result as usize] = answer((registers[argument as usize] as c_int).into()) as _;
}

fn answer(command: c_long) -> c_long {
    if command != PRIVATE_EXPEDITED {
        REGISTRATIONS.fetch_add(1, SeqCst);
    } else {
        // The first few are ever slower, so that one visitor's fence ends during the next one's.
        if let earlier @ 0..4 = FENCES.fetch_add(1, SeqCst) {
            thread::sleep(Duration::from_millis(50 << earlier));
        }
        if REGISTRATIONS.load(SeqCst) < REGISTRATIONS_NEEDED.load(SeqCst) {
            return (-libc::EPERM).into();
        }
    }
    // SAFETY: the call takes three integers and touches none of our memory.
    unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 1) }
}
