//! Stops a build without Z3.

use std::env;
use std::path::Path;
use std::process::Command;

fn succeeds(command: &mut Command) -> bool {
    command.output().is_ok_and(|output| output.status.success())
}

/// Fails at once and with the package's name. The linker would do so last, and without.
pub fn require() {
    let variable = |name| env::var(name).unwrap_or_default();
    let is_placed_by_user = env::var_os("Z3_LIBRARY_PATH_OVERRIDE").is_some()
        || variable("CARGO_ENCODED_RUSTFLAGS").contains("-L")
        || variable("HOST") != variable("TARGET");
    let probe = Path::new(&variable("OUT_DIR")).join("probe.so");
    let is_found = is_placed_by_user
        || succeeds(Command::new("pkg-config").args(["--exists", "z3"]))
        || succeeds(Command::new("cc").args(["-shared", "-x", "c", "/dev/null", "-lz3", "-o"]).arg(probe));
    if !is_found {
        println!(
            "cargo::error=Z3 is not installed. It is the package libz3-dev on Debian and Ubuntu. For a Z3 of your own, \
             set Z3_LIBRARY_PATH_OVERRIDE to the folder with libz3.so."
        );
    }
}
