//! Verifies a C program: sources and a [`Config`] in, a [`Report`] out.
//!
//! ```
#![doc = include_str!("../../examples/find_races.rs")]
//! ```
//!
//! [`verify`] runs the system's C compiler as a preprocessor, and never the program. It can be called any number of times,
//! also from several threads at once. When it returns, its threads have ended and its memory is freed.

mod report;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use propter_frontend::{Flags, Options, word_of};
use propter_model::source::name_of;
use propter_model::stored::{Dialect, Harness};

use crate::goal::Goal;
use crate::request::{DEFAULT_TIMEOUT, Memory, Request, Wants};
use crate::schedule::Client;
use crate::{Fairness, machine, suppressions};
pub use propter_model::order::MemoryModel;
pub use report::{Finding, Location, PropertyResult, Report, Undecided, Verdict};

/// What to verify, and within which limits. The fields mean what the command's options of the same names do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// C files, preprocessed `.i` files, or a `compile_commands.json`.
    pub files: Vec<PathBuf>,
    /// As for gcc, a word each: `-I`, `include`, `-DWORKERS=4`. `-m32` selects the data model ILP32.
    pub compiler_flags: Vec<String>,
    /// What `-p` takes: names such as `race`, or property files. With none, the command's default applies.
    pub properties: Vec<String>,
    /// Whether to decide every obligation, and not to stop at a property's first violation.
    pub keep_going: bool,
    /// Each is a line of a suppressions file, such as `race:counter`.
    pub suppressions: Vec<String>,
    pub volatile_is_atomic: bool,
    pub no_spurious_wakeups: bool,
    /// With `None`, a violation under C11 counts, and so does a proof under sequential consistency.
    pub memory_model: Option<MemoryModel>,
    /// The function that takes the place of `main`.
    pub entry: Option<String>,
    /// The functions that any number of threads call once the entry has returned.
    pub parallel: Vec<String>,
    /// The words of the program's command line after its name. `None` stands for any.
    pub args: Option<Vec<String>>,
    /// C files whose definitions replace the program's and the models'.
    pub stubs: Vec<PathBuf>,
    /// What `--trust` takes: names, globs, or `all`.
    pub trust: Vec<String>,
    /// Which infinite runs count against `termination`.
    pub fairness: Fairness,
    /// For the whole call. The default is a minute.
    pub timeout: Option<Duration>,
    /// By how much the process may grow during the call. `None` is the command's default, and 0 no limit.
    pub megabytes: Option<usize>,
    /// The most cores to use. `None` is all.
    pub jobs: Option<usize>,
    /// Another thread can set it to end the call. What is not decided by then is unknown.
    pub cancel: Option<Arc<AtomicBool>>,
}

/// The input is unreadable or not valid. The message starts with the file and the line, where there is one.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Config {
    pub fn new(files: impl IntoIterator<Item = impl Into<PathBuf>>) -> Config {
        Config {
            files: files.into_iter().map(Into::into).collect(),
            compiler_flags: Vec::new(),
            properties: Vec::new(),
            keep_going: false,
            suppressions: Vec::new(),
            volatile_is_atomic: false,
            no_spurious_wakeups: false,
            memory_model: None,
            entry: None,
            parallel: Vec::new(),
            args: None,
            stubs: Vec::new(),
            trust: Vec::new(),
            fairness: Fairness::default(),
            timeout: Some(DEFAULT_TIMEOUT),
            megabytes: None,
            jobs: None,
            cancel: None,
        }
    }

    fn request(&self) -> Result<Request, String> {
        let first = self.files.first().ok_or("there is no file to verify")?;
        let mut flags = Flags::default();
        let mut words = self.compiler_flags.iter().cloned();
        while let Some(word) = words.next() {
            flags.take(&word, &mut words)?;
        }
        let data_model = flags.data_model().unwrap_or_default();
        flags.agree_with(data_model).map_err(|cause| format!("{}: {cause}", name_of(first)))?;
        let dialect = Dialect {
            volatile_is_atomic: self.volatile_is_atomic,
            no_spurious_wakeups: self.no_spurious_wakeups,
            memory_model: self.memory_model,
        };
        let harness = Harness {
            entry: self.entry.clone(),
            parallel: self.parallel.clone(),
            arguments: self.args.clone(),
            stubs: self.stubs.iter().map(|stub| word_of(stub.as_os_str())).collect(),
            trusted: self.trust.clone(),
        };
        let goals = Goal::all_of(&self.properties).map_err(|error| error.to_string())?;
        let counts_every_run = goals.iter().any(Goal::counts_unfair_runs);
        let (rules, _) = suppressions::parse("suppressions", &self.suppressions.join("\n"))?;
        Ok(Request {
            fairness: if counts_every_run { Fairness::None } else { self.fairness },
            keeps_going: self.keep_going,
            suppressions: rules,
            timeout: self.timeout,
            memory: Memory { baseline: machine::megabytes_in_use(), ..Memory::new(self.megabytes) },
            cores: self.jobs,
            wants: Wants { short_runs: true, ..Wants::default() },
            ..Request::new(self.files.clone(), Options { flags, data_model, dialect, harness, megabytes: None }, goals)
        })
    }
}

struct Caller<'c>(&'c Config);

impl Client for Caller<'_> {
    fn wants_to_stop(&self) -> bool {
        self.0.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// If the caller has another allocator, this does no harm.
    fn release_memory(&self) {
        #[cfg(target_env = "gnu")]
        // SAFETY: it has no preconditions.
        unsafe {
            libc::malloc_trim(0)
        };
    }
}

/// Decides the properties, or says what has kept it from that.
///
/// A timeout or a cancellation ends the preprocessor and every search at once, but waits for a file that is being parsed
/// or lowered, and for some passes of the translation.
///
/// # Errors
///
/// If a file cannot be read or is not valid C, or if a flag, a property or a suppression is not understood.
pub fn verify(config: &Config) -> Result<Report, Error> {
    let request = config.request().map_err(Error)?;
    let mut caller = Caller(config);
    let conclusions = crate::verify::verify(&request, &mut caller, |conclusions| conclusions);
    // The allocator would otherwise keep what each thread has freed, for threads that may never come.
    caller.release_memory();
    let conclusions = conclusions.map_err(Error)?;
    Ok(Report::new(conclusions.into_iter().map(|conclusion| conclusion.result).collect(), request.files))
}
