//! Runs the comparison and prints its report.

use std::process::ExitCode;

fn main() -> ExitCode {
    bpool_peers::runner::main()
}
