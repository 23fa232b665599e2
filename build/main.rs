//! Stops a build without Z3, and gives the build the fingerprint by which `recheck` knows its own proof files.

mod z3;

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use walkdir::WalkDir;
use xxhash_rust::xxh3::Xxh3;

/// All that has a say in which system a program becomes. A packaged crate lacks the other crates' folders, but then its
/// lock file has their checksums.
const TRANSLATING: [&str; 7] = ["Cargo.lock", "src", "model", "frontend", "translate", "net", "runtime"];

/// A fingerprint that differs needlessly does no harm: a proof that does not fit is then carried over, not rejected.
fn fingerprint() -> u64 {
    let mut hasher = Xxh3::new();
    for root in TRANSLATING.into_iter().filter(|root| Path::new(root).exists()) {
        println!("cargo::rerun-if-changed={root}");
        let entries =
            WalkDir::new(root).sort_by_file_name().into_iter().map(|entry| entry.expect("a source is listed"));
        for file in entries.filter(|entry| entry.file_type().is_file()) {
            hasher.update(file.path().as_os_str().as_encoded_bytes());
            hasher.update(&fs::read(file.path()).expect("a source is readable"));
        }
    }
    // The standard library decides the order in which hash tables give their entries.
    let compiler = Command::new(env::var_os("RUSTC").expect("cargo names the compiler")).arg("--version").output();
    hasher.update(&compiler.expect("the compiler runs").stdout);
    hasher.digest()
}

fn main() {
    println!("cargo::rerun-if-changed=build");
    println!("cargo::rustc-env=PROPTER_FINGERPRINT={:016x}", fingerprint());
    z3::require();
}
