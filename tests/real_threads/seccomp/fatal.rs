//! A sandbox that kills the process for calling `membarrier`.

use std::os::unix::process::ExitStatusExt;

use bpool::{BufferPool, Pool, SlicePool, TieredPool};
use seccompiler::SeccompAction;

use super::owner::{IDLE, Owner, pool_used_heavily_by};
use super::sandbox::{filter_membarrier, in_child_process, output_of_child};
use crate::ENOUGH_TO_BIAS;
use crate::subject::{Subject, drain};

#[test]
fn a_program_that_does_not_opt_out_is_killed() {
    let output = output_of_child(|| {
        kill_on_membarrier();
        drop(BufferPool::new(1));
    });
    assert!(output.is_none_or(|output| output.status.signal() == Some(libc::SIGSYS)));
}

#[test]
fn a_program_that_opts_out_first_survives_load_and_strands_nothing() {
    in_child_process(|| {
        kill_on_membarrier();
        bpool::disable_fast_barrier();
        assert_eq!(load_every_pool(IDLE), [1; 4]);
    });
}

#[test]
fn a_program_that_opts_out_late_survives_too() {
    in_child_process(|| {
        let owner = Owner::start();
        let pool = pool_used_heavily_by(&owner);
        bpool::disable_fast_barrier();
        kill_on_membarrier();

        assert!(pool.try_get().is_none(), "entered a biased cache with no fence");
        owner.cycle(&pool, 2 * ENOUGH_TO_BIAS);
        assert_eq!(drain(&pool).len(), IDLE);
    });
}

#[test]
fn a_pool_that_keeps_nothing_never_calls_it() {
    in_child_process(|| {
        kill_on_membarrier();
        assert_eq!(load_pools_that_keep_nothing(), 0);
    });
}

/// Here the process is registered, so only the pool's own bounds stand in the way of a bias.
#[test]
fn a_pool_that_keeps_nothing_never_calls_it_beside_one_that_does() {
    in_child_process(|| {
        let _keeps_one = BufferPool::new(1);
        kill_on_membarrier();
        assert_eq!(load_pools_that_keep_nothing(), 0);
    });
}

fn load_pools_that_keep_nothing() -> usize {
    let with_no_room = |bytes| BufferPool::builder().capacity(64).max_idle_bytes(bytes);
    let by_bytes = [0, 63].map(|bytes| load(with_no_room(bytes).build().unwrap()));
    load_every_pool(0).into_iter().chain(by_bytes).sum()
}

fn load_every_pool(max_idle: usize) -> [usize; 4] {
    [
        load(BufferPool::with_max_idle(max_idle)),
        load(TieredPool::with_max_idle(max_idle)),
        load(SlicePool::with_max_idle(max_idle)),
        load(Pool::<Vec<u8>>::with_max_idle(max_idle)),
    ]
}

/// Has another thread work long enough to earn a bias before each kind of visit. Returns how many
/// idle items the first visit found.
fn load<S: Subject + 'static>(pool: S) -> usize {
    let owner = Owner::start();
    let work = || {
        let pool = pool.clone();
        owner.run(move || (0..ENOUGH_TO_BIAS).for_each(|_| drop(pool.get(0))));
    };
    work();
    let found = drain(&pool).into_iter().map(S::discard).count();
    for visit in [S::trim, S::clear, S::close] {
        work();
        visit(&pool);
    }
    found
}

fn kill_on_membarrier() {
    let no_core_file = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the call only reads the limit.
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_CORE, &no_core_file) }, 0);
    filter_membarrier(SeccompAction::KillProcess, Vec::new());
}
