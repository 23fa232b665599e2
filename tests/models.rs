//! Native runs watch the models: each program of `models/` runs with glibc and notes its results, and propter must then
//! find a run with the same notes. For the notes that are `EXACT` it must find no other. `models/notes.h` has the macros.
//!
//! A line `// arguments: WORDS` or `// input: TEXT` gives the native run a command line or a file on standard input.
//! With `// variants: A B`, the program is tried with `-DVARIANT=A -DVARIANT_A`, and so on.
//! `explore` looks for the run, unless `// engine: NAME` says otherwise, and `// options: WORDS` adds to its command line.
//! With `// guesses: none`, the run must depend on no guess. With a line `// aborts: WHEN`, the native one may abort.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use libtest_mimic::{Arguments, Failed, Trial};
use propter_runtime::library::summaries;

/// Their models can fail, but nothing that a test may do makes glibc's fail, or they have no result to tell by.
const NOT_SEEN_TO_FAIL: &str = "uname sysinfo sched_getcpu fork pclose sigwait perror warn warnx err errx syslog \
    rewind clearerr feof ferror mtx_lock tss_delete";

struct Note {
    value: i64,
    is_exact: bool,
    line: i64,
}

struct Program {
    path: PathBuf,
    text: String,
    definitions: Vec<String>,
}

fn files_in(folder: &str) -> Vec<(PathBuf, String)> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path()).filter(|path| path.extension().is_some_and(|it| it == "c"));
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

fn setting<'t>(text: &'t str, name: &str) -> Option<&'t str> {
    text.lines().find_map(|line| line.strip_prefix("// ")?.strip_prefix(name)?.strip_prefix(": "))
}

fn programs() -> Vec<Program> {
    let mut programs = Vec::new();
    for (path, text) in files_in("tests/models") {
        for variant in setting(&text, "variants").unwrap_or("ONLY").split(' ') {
            let definitions = vec![format!("-DVARIANT={variant}"), format!("-DVARIANT_{variant}")];
            programs.push(Program { path: path.clone(), text: text.clone(), definitions });
        }
    }
    programs
}

fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

impl Program {
    fn compiler(&self) -> Command {
        let mut command = Command::new("cc");
        command.args(["-w", "-fno-builtin", "-U_FORTIFY_SOURCE"]).args(&self.definitions).arg(&self.path);
        command
    }

    fn native_notes(&self) -> Vec<Note> {
        let folder = tempfile::tempdir().unwrap();
        let (program, input) = (folder.path().join("program"), folder.path().join("input"));
        output_of(self.compiler().args(["-pthread", "-lm", "-o"]).arg(&program));
        fs::write(&input, setting(&self.text, "input").unwrap_or("").replace("\\n", "\n").replace("\\1", "\u{1}"))
            .unwrap();
        let mut command = Command::new(program);
        command
            .args(setting(&self.text, "arguments").unwrap_or("").split_whitespace())
            .current_dir(&folder)
            .env_clear();
        let status =
            command.stdin(File::open(input).unwrap()).stdout(Stdio::null()).stderr(Stdio::null()).status().unwrap();
        let may_abort = self.definitions.contains(&"-DVARIANT=ABORT".into()) || setting(&self.text, "aborts").is_some();
        assert!(status.success() || may_abort, "the native run: {status}");
        let bytes = fs::read(folder.path().join("notes")).unwrap();
        let words: Vec<i64> = bytes.as_chunks().0.iter().map(|&word| i64::from_le_bytes(word)).collect();
        words.as_chunks().0.iter().map(|&[value, kind, line]| Note { value, is_exact: kind != 0, line }).collect()
    }

    /// Whether some run fails the assertion of `notes.h`. One that does so by a guess counts, since the model allows it.
    fn has_run(&self, notes: &[Note], goal: Option<usize>) -> bool {
        let values: Vec<String> = notes.iter().map(|note| format!("{}ULL", note.value as u64)).collect();
        let mut command = Command::new(env!("CARGO_BIN_EXE_propter"));
        command.arg(&self.path).args(&self.definitions).arg(format!("-DNOTES={}", values.join(",")));
        command.args(goal.map(|count| format!("-DGOAL={count}")));
        command.args(setting(&self.text, "options").unwrap_or("").split_whitespace());
        let engine = setting(&self.text, "engine").unwrap_or("explore");
        let output =
            command.args(["-p", "assert", "--engine", engine, "--timeout=30", "--format=json"]).output().unwrap();
        let report: serde_json::Value = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
        let result = &report["results"][0];
        match result["verdict"].as_str().unwrap() {
            "unknown" if result["reason"].as_str().unwrap().contains("the answer depends on") => {
                setting(&self.text, "guesses") != Some("none")
            }
            "unknown" => panic!("{}", result["reason"]),
            verdict => verdict == "violated",
        }
    }

    fn compare(&self) -> Result<(), Failed> {
        let notes = self.native_notes();
        let counts: Vec<usize> = (1..=notes.len()).collect();
        let place = |note: &Note| format!("{}:{}", self.path.display(), note.line);
        if !self.has_run(&notes, Some(notes.len())) {
            let first = &notes[counts.partition_point(|&count| self.has_run(&notes, Some(count)))];
            return Err(format!("{}: glibc gives {}, which the model rules out", place(first), first.value).into());
        }
        if notes.iter().any(|note| note.is_exact) && self.has_run(&notes, None) {
            let exact_up_to = |&count: &usize| {
                let definitions = [&self.definitions[..], &[format!("-DEXACT_UP_TO={count}")]].concat();
                !Program { path: self.path.clone(), text: self.text.clone(), definitions }.has_run(&notes, None)
            };
            return Err(match notes.get(counts.partition_point(exact_up_to)) {
                Some(first) => format!("{}: the model allows more than glibc's {}", place(first), first.value).into(),
                None => "the model goes on after glibc's last note".into(),
            });
        }
        Ok(())
    }

    /// The library's functions and variables that it uses, and the compiler's builtins.
    fn names_used(&self) -> BTreeSet<String> {
        let object = tempfile::NamedTempFile::new().unwrap();
        output_of(self.compiler().args(["-c", "-DNOTES=0", "-o"]).arg(object.path()));
        let symbols = output_of(Command::new("nm").arg("-u").arg(object.path()));
        let builtins = words(&self.text).filter(|word| word.starts_with("__builtin_"));
        words(&symbols).chain(builtins).map(String::from).collect()
    }

    /// The functions that it calls within `FAILS`, also through a macro or a function of its own.
    fn names_failing(&self) -> BTreeSet<String> {
        let text = output_of(self.compiler().args(["-E", "-P", "-DSHOWS_FAILURES"]));
        let calls = text.split("failing_call").skip(1).filter_map(|rest| Some(rest.split_once("end_of_call")?.0));
        let named: BTreeSet<&str> = calls.flat_map(words).collect();
        let own = function_bodies(&self.text).into_iter().filter(|(name, _)| named.contains(name));
        own.flat_map(|(_, body)| body).chain(named.iter().copied()).map(String::from).collect()
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|character: char| !character.is_ascii_alphanumeric() && character != '_').filter(|word| !word.is_empty())
}

/// The words, outside strings and comments, in each function of a file whose functions start in the first column, and whose bodies do not.
fn function_bodies(text: &str) -> BTreeMap<&str, BTreeSet<&str>> {
    let (mut bodies, mut current) = (BTreeMap::<_, BTreeSet<_>>::new(), None);
    for line in text.lines() {
        if !line.is_empty() && !line.starts_with(' ') {
            current = propter_runtime::defined_name(line.trim_start_matches("static "));
        }
        let code = line.split("/*").take(1).flat_map(|code| code.split('"').step_by(2));
        if let Some(name) = current {
            bodies.entry(name).or_default().extend(code.flat_map(words));
        }
    }
    bodies
}

/// The models that name an error or set `errno` on failure, themselves or through what they call.
fn models_that_can_fail(models: &[(PathBuf, String)]) -> BTreeSet<&str> {
    let is_error = |word: &str| {
        let is_number = word.len() > 3 && word.starts_with('E') && word.chars().all(|it| it.is_ascii_uppercase());
        is_number || word == "__propter_hook_errno_of_io"
    };
    let files: Vec<_> = models.iter().map(|(_, text)| function_bodies(text)).collect();
    let mut failing: BTreeSet<(usize, &str)> = BTreeSet::new();
    loop {
        let (known, mut found) = (failing.len(), Vec::new());
        for (file, bodies) in files.iter().enumerate() {
            let fails = |word: &&str| match bodies.contains_key(word) {
                true => failing.contains(&(file, *word)),
                false => {
                    is_error(word)
                        || failing.iter().any(|it| it.1 == *word && propter_runtime::model_of(word).is_some())
                }
            };
            found.extend(bodies.iter().filter(|(_, body)| body.iter().any(fails)).map(|(name, _)| (file, *name)));
        }
        failing.extend(found);
        if failing.len() == known {
            let is_public = |&(file, name): &(usize, &str)| {
                models[file].1.lines().any(|line| propter_runtime::defined_name(line) == Some(name))
            };
            return failing.into_iter().filter(is_public).map(|(_, name)| name).collect();
        }
    }
}

fn no_model_is_left_out() -> Result<(), Failed> {
    let (models, programs) = (files_in("runtime/models"), programs());
    let used: BTreeSet<String> = programs.iter().flat_map(Program::names_used).collect();
    let failing: BTreeSet<String> = programs.iter().flat_map(Program::names_failing).collect();
    let defined = models.iter().flat_map(|(_, text)| text.lines().filter_map(propter_runtime::defined_name));
    let is_public = |name: &&str| !name.starts_with("__propter");
    let unused: Vec<_> =
        defined.chain(summaries().keys().copied()).filter(is_public).filter(|name| !used.contains(*name)).collect();
    let in_table = summaries().iter().filter(|(_, summary)| summary.outcome.failure().is_some()).map(|(name, _)| *name);
    let can_fail = models_that_can_fail(&models).into_iter().chain(in_table).filter(is_public);
    let unfailed: Vec<_> =
        can_fail.filter(|name| !failing.contains(*name) && !words(NOT_SEEN_TO_FAIL).any(|it| it == *name)).collect();
    match unused.is_empty() && unfailed.is_empty() {
        true => Ok(()),
        false => {
            Err(format!("no program of tests/models uses {unused:?}, and none sees these fail: {unfailed:?}").into())
        }
    }
}

fn main() {
    let trial = |program: Program| {
        let variant = program.definitions[0].trim_start_matches("-DVARIANT=").replace("ONLY", "");
        let name = format!("{} {variant}", program.path.file_name().unwrap().display());
        Trial::test(name.trim_end(), move || program.compare())
    };
    let mut trials: Vec<Trial> = programs().into_iter().map(trial).collect();
    trials.push(Trial::test("no_model_is_left_out", no_model_is_left_out));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
