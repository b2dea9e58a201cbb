//! Lists the pages in `docs/`, so that a new one is tested with no change here.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=../../docs");
    let mut modules = String::new();
    for entry in fs::read_dir(directory("CARGO_MANIFEST_DIR").join("../../docs"))? {
        let page: &Path = &entry?.path();
        let file_name = page.file_name().unwrap_or_default().to_string_lossy();
        if let Some(name) = file_name.strip_suffix(".md") {
            let name: String = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
            modules += &format!("#[doc = include_str!({page:?})]\nmod {name}_md {{}}\n");
        }
    }
    fs::write(directory("OUT_DIR").join("pages.rs"), modules)
}

fn directory(variable: &str) -> PathBuf {
    env::var_os(variable).expect("cargo sets the variable").into()
}
