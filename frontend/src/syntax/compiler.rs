//! The system's C compiler: as preprocessor, as judge of what is valid C, and for native replay.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{fs, io};

use propter_runtime::HEADERS;
use tempfile::TempDir;

use super::decode::{self, Source};
use crate::{DataModel, Error, Options};

/// The compiler that is running, and its scratch folder.
fn running() -> MutexGuard<'static, Option<(u32, TempDir)>> {
    static RUNNING: Mutex<Option<(u32, TempDir)>> = Mutex::new(None);
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Stops the compiler that another thread is waiting for, if there is one, and removes its files.
pub fn stop_compiler() {
    if let Some((group, _scratch)) = running().take() {
        // SAFETY: sending a signal has no preconditions.
        unsafe { libc::killpg(group as libc::pid_t, libc::SIGKILL) };
    }
}

/// A path as an argument that the compiler cannot take for an option or a response file.
fn plain(path: &Path) -> PathBuf {
    if path.to_string_lossy().starts_with(['-', '@']) { Path::new(".").join(path) } else { path.into() }
}

fn joined(option: &str, value: impl AsRef<std::ffi::OsStr>) -> OsString {
    [OsString::from(option), value.as_ref().into()].into_iter().collect()
}

/// The error says why the compiler did not run.
fn run(
    mode: &[OsString],
    headers: &[(&str, &str)],
    path: &Path,
    source: &Source,
    options: &Options,
) -> Result<Output, String> {
    let unwritable =
        |error: io::Error| format!("cannot write a temporary file; set TMPDIR to a writable folder: {error}");
    let absent = |error: io::Error| format!("cannot run the C compiler `cc` (Debian package gcc): {error}");
    let scratch = tempfile::tempdir().map_err(unwritable)?;
    for (name, text) in headers {
        fs::write(scratch.path().join(name), text).map_err(unwritable)?;
    }
    let mut command = Command::new("cc");
    command.args(mode).args(["-w", "-std=gnu17", "-U_FORTIFY_SOURCE", "-fdiagnostics-color=never"]).env("LC_ALL", "C");
    if options.data_model == DataModel::Ilp32 {
        command.arg("-m32");
    }
    command.args(options.include_directories.iter().map(|directory| joined("-I", plain(directory))));
    command.args(&options.compiler_arguments);
    command.args(options.definitions.iter().map(|definition| joined("-D", definition)));
    command.arg("-isystem").arg(scratch.path()).args(["-x", "c"]);
    if source.suits_compiler {
        command.arg(plain(path));
    } else {
        let copy = scratch.path().join("source.c");
        fs::write(&copy, format!("#line 1 {:?}\n{}", path.to_string_lossy(), source.text)).map_err(unwritable)?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        command.arg("-iquote").arg(plain(folder)).arg(copy);
    }
    if let Some(bytes) = options.megabytes.map(|megabytes| megabytes.saturating_mul(1 << 20)) {
        let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
        // SAFETY: `setrlimit` may be called between `fork` and `exec`. It fails only if the limit is lower already.
        unsafe {
            command.pre_exec(move || {
                libc::setrlimit(libc::RLIMIT_DATA, &limit);
                Ok(())
            })
        };
    }
    // `cc` starts the real preprocessor as a child, and a process group lets both be stopped.
    let child = command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .process_group(0)
        .spawn()
        .map_err(absent)?;
    *running() = Some((child.id(), scratch));
    let output = child.wait_with_output();
    *running() = None;
    output.map_err(absent)
}

/// The compiler's first error, which starts with the file and the line.
fn first_error(output: &Output, path: &Path) -> String {
    let messages = String::from_utf8_lossy(&output.stderr);
    match messages.lines().find(|line| line.contains("error: ")) {
        Some(line) => line.replacen("fatal error: ", "", 1).replacen("error: ", "", 1),
        None => format!("{}: the C compiler failed: {}", path.display(), messages.trim()),
    }
}

pub fn preprocess(path: &Path, source: &Source, options: &Options) -> Result<String, Error> {
    let output = run(&["-E".into()], HEADERS, path, source, options)
        .map_err(|cause| Error::Invalid(format!("{}: {cause}", path.display())))?;
    if output.status.success() {
        return Ok(decode::narrow(output.stdout));
    }
    let says = |words: &str| String::from_utf8_lossy(&output.stderr).contains(words);
    if options.megabytes.is_some() && (!says(" error: ") || says("out of memory") || says("memory exhausted")) {
        return Err(Error::OutOfMemory);
    }
    let mut message = first_error(&output, path);
    if options.data_model == DataModel::Ilp32 && (message.contains("bits/") || message.contains("stubs-32.h")) {
        message += " (the 32-bit headers are in the Debian package gcc-multilib)";
    }
    Err(Error::Invalid(message))
}

/// With the system's own headers.
pub fn compile(path: &Path, options: &Options, flags: &[&str], object: &Path) -> Result<(), Error> {
    let mode: Vec<_> = flags.iter().map(OsString::from).chain(["-c".into(), joined("-o", object)]).collect();
    let output = run(&mode, &[], path, &decode::read_source(path)?, options)
        .map_err(|cause| Error::Invalid(format!("{}: {cause}", path.display())))?;
    if output.status.success() { Ok(()) } else { Err(Error::Invalid(first_error(&output, path))) }
}

/// Input that propter cannot follow is the user's mistake only if the compiler refuses it too.
pub fn second_opinion(error: Error, inputs: &[(PathBuf, Options)]) -> Error {
    let Error::Unmodelled(message) = error else { return error };
    for (path, options) in inputs {
        let Ok(source) = decode::read_source(path) else { return Error::Invalid(message) };
        match run(&["-fsyntax-only".into()], HEADERS, path, &source, options) {
            Ok(output) if output.status.success() => {}
            Ok(output) => return Error::Invalid(first_error(&output, path)),
            Err(cause) => return Error::Unmodelled(format!("{message} is not modelled, or not valid C; {cause}")),
        }
    }
    Error::Unmodelled(format!("{message} is not modelled"))
}
