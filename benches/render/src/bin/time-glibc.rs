//! Times one case under the system's allocator, which is glibc's on most Linux machines.

use std::process::ExitCode;

fn main() -> ExitCode {
    bpool_render::timer::main()
}
