//! The `propter` command. All of it is in the library, but for the choice of an allocator.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Hands freed memory back to the system, where it no longer counts against `--memory`.
fn release_memory() {
    // SAFETY: it has no preconditions.
    unsafe { libmimalloc_sys::mi_collect(true) }
}

fn main() -> std::process::ExitCode {
    propter::run_command(release_memory)
}
