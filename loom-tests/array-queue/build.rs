//! Copies `array_queue.rs` from the crossbeam-queue that bpool resolves to into `OUT_DIR`, with
//! its imports pointed at `src/shim.rs`.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::{env, fs};

use serde_json::Value;

const REDIRECTS: [(&str, &str); 3] = [
    ("core::sync::atomic", "crate::shim::atomic"),
    ("core::cell::UnsafeCell", "crate::shim::UnsafeCell"),
    ("crossbeam_utils::", "crate::shim::"),
];

/// Any of these, left over, could be a primitive that loom does not see.
const UNMODELLED: [&str; 6] = ["sync::", "cell::", "hint::", "thread::", "core::{", "std::"];

fn main() {
    let metadata: Value = workspace_metadata();
    let original: PathBuf = queue_package(&metadata).join("src/array_queue.rs");
    let root: &str = metadata["workspace_root"].as_str().expect("a workspace root");
    println!("cargo::rerun-if-changed={root}/Cargo.lock");
    println!("cargo::rerun-if-changed={}", original.display());

    let redirected: String = fs::read_to_string(&original)
        .map_err(|error| error.to_string())
        .and_then(|source| redirect(&source))
        .unwrap_or_else(|problem| {
            panic!(
                "{} has changed shape: {problem}.\nRead it, then update `REDIRECTS` in \
                 loom-tests/array-queue/build.rs and the stand-ins in src/shim.rs beside it, so \
                 that each of its atomics, cells and spin loops is loom's.",
                original.display()
            )
        });
    let out_dir: PathBuf = env::var_os("OUT_DIR").expect("cargo sets OUT_DIR").into();
    fs::write(out_dir.join("array_queue.rs"), redirected).expect("OUT_DIR is writable");
}

fn redirect(source: &str) -> Result<String, String> {
    // `include!` refuses inner doc comments. Blank lines keep the line numbers.
    let lines = source.lines().map(|line| if line.trim().starts_with("//") { "" } else { line });
    let mut code: String = lines.collect::<Vec<&str>>().join("\n");
    for (from, to) in REDIRECTS {
        if !code.contains(from) {
            return Err(format!("it does not name `{from}`"));
        }
        code = code.replace(from, to);
    }
    match UNMODELLED.iter().find(|path| code.contains(**path)) {
        Some(path) => Err(format!("it names `{path}`, which has no stand-in")),
        None => Ok(code),
    }
}

fn queue_package(metadata: &Value) -> &Path {
    let packages: &[Value] = metadata["packages"].as_array().expect("a list of packages");
    let mut queues = packages.iter().filter(|package| package["name"] == "crossbeam-queue");
    let (Some(queue), None) = (queues.next(), queues.next()) else {
        panic!("Cargo.lock must have exactly one version of crossbeam-queue");
    };
    let manifest: &Path = Path::new(queue["manifest_path"].as_str().expect("a manifest path"));
    manifest.parent().expect("a manifest is in a folder")
}

/// Goes online only if the build so far has not needed some of the workspace's packages.
fn workspace_metadata() -> Value {
    let target: String = env::var("TARGET").expect("cargo sets TARGET");
    let ask = |mode: &str| {
        Command::new(env::var_os("CARGO").expect("cargo sets CARGO"))
            .args(["metadata", "--format-version=1", "--filter-platform", &target, mode])
            .output()
            .expect("cargo can be run")
    };
    let offline: Output = ask("--frozen");
    let output: Output = if offline.status.success() { offline } else { ask("--locked") };
    assert!(
        output.status.success(),
        "cannot find crossbeam-queue's source; run `cargo fetch` and build again:\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).expect("cargo prints JSON")
}
