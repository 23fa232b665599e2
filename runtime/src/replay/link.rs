//! Links the user's objects with the scheduler, and with stand-ins for inputs and for what nothing defines.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use goblin::elf::reloc::{R_386_PC32, R_386_PLT32, R_X86_64_PLT32};
use goblin::elf::{section_header::SHN_UNDEF, sym::STB_WEAK, sym::STT_NOTYPE};

use super::Build;
use super::symbols::{Symbols, parse_elf};
use crate::scratch::Folder;
use crate::trace::{Action, Run};

const NATIVE: &[(&str, &str)] = embedded!("native":
    "leaks.h", "leaks.c",
    "plan.h", "outcome.h", "scheduler.h", "events.h", "verifier.h", "watchdog.h", "plan.c", "outcome.c", "scheduler.c",
    "events.c", "watchdog.c", "verifier.c", "instrumentation.c", "process.c", "holdings.h", "holdings.c",
    "misuse.h", "misuse.c", "crash.h", "crash.c", "locks.h", "locks.c", "waits.c", "attributes.c", "library.c",
    "library.h", "streams.c", "environment.c", "interruptions.h", "interruptions.c", "signals.c", "descriptors.c", "futexes.c",
    "surroundings.c", "weak.h", "weak.c",
);
/// These have only hooks, so a program that calls none of a file's is spared the time to compile it.
const OPTIONAL: [&str; 8] = [
    "waits.c",
    "attributes.c",
    "streams.c",
    "environment.c",
    "signals.c",
    "descriptors.c",
    "futexes.c",
    "surroundings.c",
];
const HOOK: &str = "replayed_";
/// The size that is given to a variable that is declared and never defined.
const UNDEFINED_BYTES: usize = 1 << 16;

/// Whether the scheduler takes each call of this function as an event.
pub fn is_scheduled(function: &str) -> bool {
    let hook = format!("HOOK({function})(");
    let is_family =
        ["pthread_", "thrd_", "mtx_", "cnd_", "sem_", "call_once", "flockfile", "ftrylockfile", "funlockfile"]
            .iter()
            .any(|it| function.starts_with(it));
    // The result of such a setter is an input.
    is_family && !function.starts_with("pthread_set") && NATIVE.iter().any(|(_, text)| text.contains(&hook))
}

/// Whether a native run has this variable of a library model.
pub fn is_library_variable(name: &str) -> bool {
    let mention = format!("VARIABLE({name})");
    NATIVE.iter().any(|(_, text)| text.contains(&mention))
}

/// Runs the compiler and binutils in a temporary folder, for a target with pointers of so many bits.
struct Toolchain<'a> {
    folder: &'a Folder,
    bits: u8,
}

impl Toolchain<'_> {
    fn run(&self, tool: &str, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Result<(), String> {
        let mut command = Command::new(tool);
        command
            .current_dir(self.folder.path())
            .env("LC_ALL", "C")
            .args((tool == "cc").then(|| format!("-m{}", self.bits)));
        let output = self.folder.output_of(command.args(arguments));
        let package = if tool == "cc" { "gcc" } else { "binutils" };
        let output = output.map_err(|error| format!("cannot run `{tool}` (Debian package {package}): {error}"))?;
        let messages = String::from_utf8_lossy(&output.stderr);
        let first: Vec<_> = messages.lines().take(3).collect();
        if output.status.success() { Ok(()) } else { Err(format!("cannot build the program: {}", first.join(" "))) }
    }

    fn write(&self, name: &str, text: &str) -> Result<(), String> {
        fs::write(self.folder.path().join(name), text)
            .map_err(|error| format!("cannot write a temporary file: {error}"))
    }

    fn read(&self, name: &str) -> Result<Vec<u8>, String> {
        fs::read(self.folder.path().join(name)).map_err(|error| format!("cannot read a temporary file: {error}"))
    }

    /// The symbols that the file needs, and those that it has or has found in a shared library.
    fn symbols(&self, name: &str) -> Result<(BTreeSet<String>, BTreeSet<String>), String> {
        let bytes = self.read(name)?;
        let elf = parse_elf(&bytes).map_err(|error| format!("cannot read the compiler's output: {error}"))?;
        let mut needed = BTreeSet::new();
        let mut known = BTreeSet::new();
        for symbol in &elf.syms {
            let set = if symbol.st_shndx == SHN_UNDEF as usize { &mut needed } else { &mut known };
            set.extend(elf.strtab.get_at(symbol.st_name).filter(|name| is_identifier(name)).map(String::from));
        }
        let imported = elf.dynsyms.iter().filter(|symbol| symbol.st_type() != STT_NOTYPE);
        known.extend(imported.filter_map(|symbol| elf.dynstrtab.get_at(symbol.st_name)).map(String::from));
        Ok((needed, known))
    }

    /// The symbols that an instruction of the file calls.
    fn called_symbols(&self, name: &str) -> Result<BTreeSet<String>, String> {
        let bytes = self.read(name)?;
        let elf = parse_elf(&bytes).map_err(|error| format!("cannot read the compiler's output: {error}"))?;
        let is_call =
            |kind| if self.bits == 32 { [R_386_PC32, R_386_PLT32].contains(&kind) } else { kind == R_X86_64_PLT32 };
        let calls = elf.shdr_relocs.iter().flat_map(|(_, section)| section).filter(|it| is_call(it.r_type));
        Ok(calls.filter_map(|call| elf.strtab.get_at(elf.syms.get(call.r_sym)?.st_name)).map(String::from).collect())
    }

    /// The symbols that the file can do without.
    fn weak_symbols(&self, name: &str) -> Result<BTreeSet<String>, String> {
        let bytes = self.read(name)?;
        let elf = parse_elf(&bytes).map_err(|error| format!("cannot read the compiler's output: {error}"))?;
        let weak = elf.syms.iter().filter(|symbol| symbol.st_bind() == STB_WEAK);
        Ok(weak.filter_map(|symbol| elf.strtab.get_at(symbol.st_name)).map(String::from).collect())
    }
}

/// Only such names go into generated C.
fn is_identifier(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|character| character.is_alphanumeric() || "_$".contains(character))
}

/// The name in the source, where a header has changed it.
fn source_name(symbol: &str) -> &str {
    symbol.trim_start_matches("__isoc99_").trim_start_matches("__isoc23_")
}

fn stand_in(symbol: &str, name: &str) -> String {
    let body = format!("take_input(\"{name}\")");
    match ["float", "double"].into_iter().find(|ty| name.starts_with("__VERIFIER_nondet_") && name.ends_with(ty)) {
        Some(ty) => format!("{ty} {symbol}(void) {{ return (union {{ word bits; {ty} value; }}){{{body}}}.value; }}\n"),
        None => format!("word {symbol}(void) {{ return {body}; }}\n"),
    }
}

/// The scheduler, with the hooks for a program that needs these symbols.
fn native_source(needed: &BTreeSet<String>) -> String {
    let mentions: Vec<String> = needed.iter().map(|name| format!("({name})")).collect();
    let is_wanted = |(name, text): &&(&str, &str)| {
        name.ends_with(".c") && (!OPTIONAL.contains(name) || mentions.iter().any(|mention| text.contains(mention)))
    };
    NATIVE.iter().filter(is_wanted).map(|file| format!("#include \"{}\"\n", file.0)).collect()
}

pub fn link(objects: &[PathBuf], start: &str, run: &Run, build: Build, folder: &Folder) -> Result<Vec<u8>, String> {
    let tools = Toolchain { folder, bits: build.pointer_bits };
    NATIVE.iter().try_for_each(|(name, text)| tools.write(name, text))?;
    let partial = ["-r", "-nostdlib", "-Wl,--allow-multiple-definition", "-o", "user.o"].map(OsStr::new);
    tools.run("cc", partial.into_iter().chain(objects.iter().map(|object| object.as_os_str())))?;

    let needed = tools.symbols("user.o")?.0;
    tools.write("native.c", &native_source(&needed))?;
    tools.run("cc", ["-c", "-w", "-D_GNU_SOURCE", "-fno-omit-frame-pointer", "native.c"])?;
    let hooks = tools.symbols("native.o")?.1;
    let is_hooked = |name: &str| hooks.contains(&format!("{HOOK}{name}"));
    let inputs: BTreeSet<&str> = (run.events.iter())
        .filter_map(|event| if let Action::Input { function, .. } = &event.action { Some(&**function) } else { None })
        .collect();
    let renamed =
        needed.iter().map(String::as_str).filter(|name| is_hooked(name) || inputs.contains(source_name(name)));
    let renamed: Vec<&str> = renamed.collect();
    let pairs: String = renamed.iter().map(|name| format!("{name} {HOOK}{name}\n")).collect();
    tools.write("renamed", &format!("{pairs}{start} {HOOK}main\n"))?;
    // The program's own `read` or `time` must not become the scheduler's.
    tools.run("objcopy", ["--redefine-syms=renamed", &format!("--keep-global-symbol={HOOK}main"), "user.o"])?;

    // A first attempt shows what the libraries have.
    let attempt = ["-Wl,--unresolved-symbols=ignore-all", "user.o", "native.o", "-o", "attempt"];
    tools.run("cc", attempt.into_iter().chain(build.libraries()))?;
    let mut found = tools.symbols("attempt")?.1;
    // A weak symbol that nothing defines stays null.
    found.extend(tools.weak_symbols("user.o")?);
    let declared =
        Symbols::read(&tools.read("attempt")?).map_err(|error| format!("cannot read the executable: {error}"))?;
    // clang's debugging information has no declarations.
    let called = tools.called_symbols("user.o")?;
    let is_variable =
        |name| if build.is_clang { !called.contains(name) } else { declared.undefined_variables.contains(name) };
    let mut text = String::from("typedef long long word;\nword take_input(const char *);\n");
    for name in needed.iter().filter(|name| !is_hooked(name)) {
        if renamed.contains(&name.as_str()) {
            text += &stand_in(&format!("{HOOK}{name}"), source_name(name));
        } else if is_variable(name) && !found.contains(name) {
            text += &format!("_Alignas(64) char {name}[{UNDEFINED_BYTES}];\n");
        } else if !found.contains(name) && name != "_GLOBAL_OFFSET_TABLE_" {
            text += &format!("word {name}(void) {{ return 0; }}\n");
        }
    }
    tools.write("stand_ins.c", &text)?;
    let whole = ["-w", "-fno-builtin", "user.o", "native.o", "stand_ins.c", "-o", "linked"];
    tools.run("cc", whole.into_iter().chain(build.libraries()))?;
    tools.read("linked")
}
