//! A filter cannot be taken off, so each test runs itself again in a child process.

use std::process::{Command, Output};
use std::{env, io, thread};

use seccompiler::{BpfProgram, SeccompAction, SeccompFilter, SeccompRule};

use crate::heap::Meter;

pub const PRIVATE_EXPEDITED: libc::c_long = 1 << 3;

const MARKER: &str = "BPOOL_TEST_CHILD";

/// Takes `action` on the calls that match one of `rules`, or on all if there are none.
pub fn filter_membarrier(action: SeccompAction, rules: Vec<SeccompRule>) {
    Meter::ignoring(|| {
        let filter = SeccompFilter::new(
            [(libc::SYS_membarrier, rules)].into(),
            SeccompAction::Allow,
            action,
            env::consts::ARCH.try_into().unwrap(),
        );
        let program: BpfProgram = filter.unwrap().try_into().unwrap();
        seccompiler::apply_filter_all_threads(&program).unwrap();
    });
}

pub fn membarrier_commands() -> io::Result<libc::c_long> {
    // SAFETY: the query takes three integers and touches none of our memory.
    let commands = unsafe { libc::syscall(libc::SYS_membarrier, 0, 0, 0) };
    if commands < 0 { Err(io::Error::last_os_error()) } else { Ok(commands) }
}

pub fn in_child_process(test: impl FnOnce()) {
    let Some(Output { status, stdout, stderr }) = output_of_child(test) else { return };
    let (stdout, stderr) = (String::from_utf8_lossy(&stdout), String::from_utf8_lossy(&stderr));
    assert!(status.success() && stdout.contains(MARKER), "{status}\n{stdout}{stderr}");
}

/// `None` in the child itself, and if the test is skipped.
pub fn output_of_child(test: impl FnOnce()) -> Option<Output> {
    if env::var_os(MARKER).is_some() {
        test();
        println!("{MARKER} finished");
        return None;
    }
    if !membarrier_commands().is_ok_and(|commands| commands & PRIVATE_EXPEDITED != 0) {
        eprintln!("skipped: this system has no membarrier to take away");
        return None;
    }
    // The harness names a test's thread after it.
    let name = thread::current().name().unwrap().to_owned();
    let mut child = Command::new(env::current_exe().unwrap());
    Some(child.args([&name, "--exact", "--nocapture"]).env(MARKER, "1").output().unwrap())
}
