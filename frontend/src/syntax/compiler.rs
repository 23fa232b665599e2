//! The system's C compiler: as preprocessor, as judge of what is valid C, and for native replay.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::{fs, io};

use propter_runtime::scratch::Folder;
use propter_runtime::{HEADERS, HEADERS_WHEN_OPTIMISING};

use propter_model::source::name_of;

use super::decode::{self, Source, os_string_of};
use super::lines::line_marker;
use crate::project::Input;
use crate::{DataModel, Error, Options, in_use};
use rustix::process::{Resource, Rlimit, setrlimit};

const AMPLE_MEGABYTES: u64 = 1024;
pub const NOT_X86: &str = "propter models the `char` and the layout of x86 alone";

/// Makes the preprocessor fail if its compiler has other types than those that propter would assume.
fn target_check(model: DataModel) -> String {
    let bytes = model.pointer_bits() / 8;
    format!(
        "#if !(defined __x86_64 || defined __i386) || defined __CHAR_UNSIGNED__ || __SIZEOF_POINTER__ != {bytes}\n\
         #error {NOT_X86}\n#endif\n"
    )
}

/// A path as an argument that the compiler cannot take for an option or a response file.
fn plain(path: &Path) -> PathBuf {
    if path.to_string_lossy().starts_with(['-', '@']) { Path::new(".").join(path) } else { path.into() }
}

/// A path as a string literal of C.
pub fn quoted(path: &Path) -> String {
    format!("\"{}\"", path.as_os_str().as_bytes().iter().map(|byte| format!("\\{byte:03o}")).collect::<String>())
}

/// One call of the compiler. The errors say why it did not run.
struct Call {
    command: Command,
    scratch: Folder,
}

fn unwritable(error: io::Error) -> String {
    format!("cannot write a temporary file; set TMPDIR to a writable folder: {error}")
}

impl Call {
    fn new(options: &Options) -> Result<Call, String> {
        let mut command = Command::new("cc");
        command.args(["-w", "-std=gnu17", "-fdiagnostics-color=never"]).env("LC_ALL", "C");
        command.args((options.data_model == DataModel::Ilp32).then_some("-m32"));
        if let Some(bytes) = options.megabytes.map(|megabytes| megabytes.saturating_mul(1 << 20)) {
            let limit = Rlimit { current: Some(bytes), maximum: Some(bytes) };
            // SAFETY: `setrlimit` may be called between `fork` and `exec`. It fails only if the limit is lower already.
            unsafe {
                command.pre_exec(move || {
                    setrlimit(Resource::Data, limit).ok();
                    Ok(())
                })
            };
        }
        Ok(Call { command, scratch: Folder::new().map_err(unwritable)? })
    }

    /// A call that reads the file with the user's flags, and with `headers` in place of the system's.
    fn reading(path: &Path, source: &Source, options: &Options, headers: &[(&str, &str)]) -> Result<Call, String> {
        let mut call = Call::new(options)?;
        let optimising = HEADERS_WHEN_OPTIMISING.iter().filter(|_| options.flags.has("-O"));
        for (name, text) in headers.iter().chain(optimising) {
            call.write(name, text)?;
        }
        let check = call.write("propter-target", target_check(options.data_model))?;
        call.command.arg("-U_FORTIFY_SOURCE").arg("-imacros").arg(check);
        call.add_flags(options)?;
        call.command.arg("-isystem").arg(call.scratch.path()).args(["-x", "c"]);
        if source.suits_compiler {
            call.command.arg(plain(path));
        } else {
            let text = os_string_of(&format!("#line 1 {}\n{}", quoted(path), source.text));
            let copy = call.write("source.c", text.as_bytes())?;
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
            call.command.arg("-iquote").arg(plain(folder)).arg(copy);
        }
        Ok(call)
    }

    fn add_flags(&mut self, options: &Options) -> Result<(), String> {
        for (index, flag) in options.flags.iter().enumerate() {
            let value: Option<OsString> = match &flag.value {
                // gcc looks in the current folder first, but not for a header that another header includes.
                Some(header) if flag.skips_current_folder => {
                    let text = os_string_of(&format!("#line 1 \"<command-line>\"\n#include \"{header}\"\n"));
                    Some(self.write(&format!("forced/propter-{index}"), text.as_bytes())?.into())
                }
                value => value.as_deref().map(|value| plain(os_string_of(value).as_ref()).into()),
            };
            self.command.arg(os_string_of(&flag.option)).args(value);
        }
        Ok(())
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<PathBuf, String> {
        let path = self.scratch.path().join(name);
        let folder = path.parent().filter(|_| name.contains('/'));
        folder.map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, contents)).map_err(unwritable)?;
        Ok(path)
    }

    fn run(mut self, mode: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Result<Output, String> {
        let output = self.scratch.output_of(self.command.args(mode));
        output.map_err(|error| format!("cannot run the C compiler `cc` (Debian package gcc): {error}"))
    }
}

/// The compiler's first error, which starts with the file and the line.
fn first_error(output: &Output, path: &Path) -> String {
    let name = name_of(path);
    let messages = decode::latin_1(&decode::narrow(output.stderr.clone())).replace(&name, &name.replace('\n', " "));
    match messages.lines().find(|line| line.contains("error: ")) {
        Some(line) if line.contains(NOT_X86) => format!("{name}: `cc` compiles for another machine, and {NOT_X86}"),
        Some(line) if line.starts_with("cc") && !line.starts_with(&name) => format!("{name}: {line}"),
        Some(line) => line.replacen("fatal error: ", "", 1).replacen("error: ", "", 1),
        None => format!("{name}: the C compiler failed: {}", messages.trim()),
    }
}

fn note_headers(preprocessed: &str) {
    let markers = preprocessed.lines().filter_map(|line| line.strip_prefix("# ")).filter(|it| it.contains("\" 1"));
    let headers: BTreeSet<PathBuf> = markers.filter_map(line_marker).map(|(_, header, _)| header).collect();
    headers.iter().for_each(|header| in_use::note_header(header));
}

/// With `-fexceptions`, a thread that exits or is cancelled runs the `cleanup` functions of its variables too.
fn unwinds_cleanups(preprocessed: &str, options: &Options) -> bool {
    let has_cleanup = |rest: &str| {
        let attribute = rest.split([';', '=', '{']).next().unwrap_or(rest);
        attribute.split(['(', ',']).any(|word| ["cleanup", "__cleanup__"].contains(&word.trim()))
    };
    options.flags.has("-fexceptions") && preprocessed.split("__attribute").skip(1).any(has_cleanup)
}

fn not_run(path: &Path, cause: String) -> Error {
    Error::Invalid(format!("{}: {cause}", name_of(path)))
}

pub fn preprocess(path: &Path, source: &Source, options: &Options) -> Result<String, Error> {
    let output = Call::reading(path, source, options, HEADERS).and_then(|call| call.run(["-E"]));
    let output = output.map_err(|cause| not_run(path, cause))?;
    if output.status.success() {
        let text = decode::narrow(output.stdout);
        note_headers(&text);
        if unwinds_cleanups(&text, options) {
            return Err(Error::Unmodelled(format!("{}: the attribute `cleanup` with `-fexceptions`", name_of(path))));
        }
        return Ok(text);
    }
    let says = |words: &str| String::from_utf8_lossy(&output.stderr).contains(words);
    // With little memory the compiler may not get as far as to say what it lacks.
    let is_tight = options.megabytes.is_some_and(|megabytes| megabytes < AMPLE_MEGABYTES);
    let lacks_memory = says("out of memory") || says("memory exhausted") || (is_tight && !says(" error: "));
    if options.megabytes.is_some() && lacks_memory {
        return Err(Error::OutOfMemory);
    }
    let mut message = first_error(&output, path);
    if options.data_model == DataModel::Ilp32 && (message.contains("bits/") || message.contains("stubs-32.h")) {
        message += " (the 32-bit headers are in the Debian package gcc-multilib)";
    }
    Err(Error::Invalid(message))
}

/// Compiles with the system's own headers, but for those that a replay needs changed.
///
/// Of `flags`, the preprocessor gets only the definitions. So the macros that flags such as `-O0` set stay those of the
/// program that was verified. `edit` may change the preprocessed text.
pub fn compile(input: &Input, flags: &[&str], edit: impl Fn(String) -> String, object: &Path) -> Result<(), Error> {
    let Input { path, options, .. } = input;
    let succeeded = |output: Result<Output, String>| match output.map_err(|cause| not_run(path, cause))? {
        output if output.status.success() => Ok(output.stdout),
        output => Err(Error::Invalid(first_error(&output, path))),
    };
    let definitions = flags.iter().filter(|flag| flag.starts_with("-D"));
    let reading = Call::reading(path, &decode::read_source(path)?, options, propter_runtime::replay::HEADERS);
    let text = succeeded(reading.and_then(|call| call.run(definitions.chain(&["-E"]))))?;
    let text = decode::narrow(text);
    note_headers(&text);
    let compiling = Call::new(options).and_then(|mut call| {
        let preprocessed = call.write("source.i", os_string_of(&edit(text)).as_bytes())?;
        let is_dialect = |word: &&str| ["-std=", "-m"].iter().any(|it| word.starts_with(it)) || word.ends_with("-ansi");
        call.command.args(options.flags.iter().map(|flag| flag.option.as_str()).filter(is_dialect)).args(flags);
        call.run([OsStr::new("-c"), preprocessed.as_ref(), "-o".as_ref(), object.as_ref()])
    });
    succeeded(compiling).map(drop)
}

/// Input that propter cannot follow is the user's mistake only if the compiler refuses it too.
pub fn second_opinion(error: Error, inputs: &[Input]) -> Error {
    let Error::Unmodelled(message) = error else { return error };
    for Input { path, options, .. } in inputs {
        let Ok(source) = decode::read_source(path) else { return Error::Invalid(message) };
        match Call::reading(path, &source, options, HEADERS).and_then(|call| call.run(["-fsyntax-only"])) {
            Ok(output) if output.status.success() => {}
            Ok(output) => return Error::Invalid(first_error(&output, path)),
            Err(cause) => return Error::Unmodelled(format!("{message} is not modelled, or not valid C; {cause}")),
        }
    }
    Error::Unmodelled(format!("{message} is not modelled"))
}
