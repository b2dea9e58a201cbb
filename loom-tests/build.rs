//! Turns on loom for this package alone. A Cargo feature or `RUSTFLAGS` would reach other builds.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(loom, bpool_eager_bias, bpool_own_models)");
    println!("cargo::rustc-check-cfg=cfg(feature, values(any()))");
    println!("cargo::rustc-cfg=loom");
    println!("cargo::rustc-cfg=bpool_own_models");
    for feature in ["loom", "limit", "keyed"] {
        println!("cargo::rustc-cfg=feature=\"{feature}\"");
    }
}
