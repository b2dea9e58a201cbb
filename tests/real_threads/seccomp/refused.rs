//! A sandbox that answers `membarrier` with an error.

use seccompiler::SeccompAction;

use super::owner::{IDLE, Owner, pool_used_heavily_by};
use super::sandbox::{self, in_child_process};
use crate::ENOUGH_TO_BIAS;
use crate::crew::assert_no_leak;
use crate::subject::drain;

#[test]
fn refused_from_the_start_nothing_is_stranded() {
    in_child_process(|| {
        refuse_membarrier();
        assert_no_leak(|_| {
            let owner = Owner::start();
            let pool = pool_used_heavily_by(&owner);
            assert_eq!(drain(&pool).len(), IDLE);
        });
    });
}

#[test]
fn refused_later_a_biased_cache_is_skipped_until_its_owner_returns() {
    in_child_process(|| {
        let owner = Owner::start();
        let pool = pool_used_heavily_by(&owner);
        refuse_membarrier();

        assert!(pool.try_get().is_none(), "entered a biased cache with no fence");
        bpool::Buffer::discard(pool.get());
        pool.trim();
        pool.trim();
        pool.clear();
        assert_eq!(pool.idle(), IDLE);

        // However long it works, the cache is not biased again.
        owner.cycle(&pool, 2 * ENOUGH_TO_BIAS);
        assert_eq!(drain(&pool).len(), IDLE);
    });
}

#[test]
fn refused_later_the_owner_finishes_closing_the_pool() {
    in_child_process(|| {
        assert_no_leak(|_| {
            let owner = Owner::start();
            let pool = pool_used_heavily_by(&owner);
            let last_guard = pool.get();
            owner.run({
                let pool = pool.clone();
                move || drop(pool.get_batch(IDLE).collect::<Vec<_>>())
            });
            owner.cycle(&pool, ENOUGH_TO_BIAS);
            refuse_membarrier();

            pool.close();
            assert!(pool.idle() > 0, "entered a biased cache with no fence");
            drop(pool);
            owner.run(move || drop(last_guard));
        });
    });
}

#[test]
fn refused_later_the_next_thread_inherits_an_exited_owners_cache() {
    in_child_process(|| {
        let pool = pool_used_heavily_by(&Owner::start());
        refuse_membarrier();
        assert!(pool.try_get().is_none(), "entered a biased cache with no fence");

        Owner::start().run(move || assert_eq!(drain(&pool).len(), IDLE));
    });
}

fn refuse_membarrier() {
    sandbox::filter_membarrier(SeccompAction::Errno(libc::EPERM as u32), Vec::new());
    assert_eq!(sandbox::membarrier_commands().unwrap_err().raw_os_error(), Some(libc::EPERM));
}
