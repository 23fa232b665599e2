//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use propter_checker::Covering;
use propter_frontend::{DataModel, Options};
use propter_model::stored::Build;
use propter_model::system::Fairness;

use crate::finding::Engine;
use crate::goal::PROPERTIES;

const SEARCH_MEGABYTES: usize = 1900;

const DATA_MODELS: [(&str, DataModel); 2] = [("LP64", DataModel::Lp64), ("ILP32", DataModel::Ilp32)];
const FAIRNESSES: [(&str, Fairness); 3] =
    [("none", Fairness::None), ("weak", Fairness::Weak), ("strong", Fairness::Strong)];
const ENGINES: [(&str, Engine); 3] =
    [("tableau", Engine::Tableau), ("bounded", Engine::Bounded), ("explore", Engine::Explore)];
const COVERINGS: [(&str, Covering); 4] = [
    ("none", Covering::None),
    ("acyclic", Covering::Acyclic),
    ("looping", Covering::Looping),
    ("abstract", Covering::Abstract),
];

/// Proves that no schedule and no input makes a pthread program fail, or shows a run that does.
#[derive(Parser)]
#[command(name = "propter", version, after_help = "`propter FILE.c` is short for `propter check FILE.c`.")]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check properties of a C program
    #[command(
        after_help = "Exit status: 0 every property holds, 1 one is violated, 3 one is unknown, 2 bad usage or input."
    )]
    Check(Check),
    /// Check a saved proof, without any search
    #[command(after_help = "Exit status: 0 the proof is valid, 1 it is not, 2 bad usage or input.")]
    Recheck(Recheck),
    /// Compile the program and run it natively along a saved counterexample. Only this command runs your code
    #[command(after_help = "Exit status: 0 the run shows the violation, 1 it does not, 2 bad usage or input.")]
    Replay(Replay),
}

/// A program that a saved proof or trace is about.
#[derive(Args)]
pub struct Rebuilt {
    /// The program, as it was given to `check`
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Search this folder for headers [default: as for `check`]
    #[arg(short = 'I', value_name = "DIR")]
    include_directories: Vec<PathBuf>,
    /// Define a macro [default: as for `check`]
    #[arg(short = 'D', value_name = "NAME[=VALUE]", value_parser = definition)]
    definitions: Vec<String>,
    /// The sizes of `long` and pointers [default: as for `check`]
    #[arg(long, value_parser = one_of(&DATA_MODELS))]
    data_model: Option<DataModel>,
}

#[derive(Args)]
pub struct Recheck {
    #[command(flatten)]
    pub program: Rebuilt,
    /// What `check --proof` has saved
    #[arg(long, value_name = "FILE")]
    pub proof: PathBuf,
    /// 0 for no limit
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    pub timeout: Duration,
}

#[derive(Args)]
pub struct Replay {
    #[command(flatten)]
    pub program: Rebuilt,
    /// What `check --trace` has saved
    #[arg(long, value_name = "FILE")]
    pub trace: PathBuf,
    /// Which of its violations to run [default: each]
    #[arg(short, long, value_parser = PossibleValuesParser::new(PROPERTIES.map(|entry| entry.0)))]
    pub property: Option<String>,
    /// Keep the executable of the first violation, for a debugger
    #[arg(long, value_name = "FILE")]
    pub keep: Option<PathBuf>,
    /// For each native run; 0 for no limit
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    pub timeout: Duration,
}

#[derive(Args, Clone)]
pub struct Check {
    /// The program: C files, or preprocessed `.i` files
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// assert, race, deadlock, termination, overflow, memory, unreach-call, all, or a file with a violation trace; may
    /// be repeated [default: assert, race and deadlock]
    #[arg(short = 'p', long = "property", value_name = "PROPERTY")]
    pub properties: Vec<String>,
    /// Search this folder for headers
    #[arg(short = 'I', value_name = "DIR")]
    pub include_directories: Vec<PathBuf>,
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]", value_parser = definition)]
    pub definitions: Vec<String>,
    /// The sizes of `long` and pointers
    #[arg(long, default_value = "LP64", value_parser = one_of(&DATA_MODELS))]
    pub data_model: DataModel,
    /// For the whole run; 0 for no limit
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    timeout: Duration,
    /// Stop when the process has this much memory; 0 for no limit [default: safety checks plan to stay below 1900]
    #[arg(long, value_name = "MB")]
    memory: Option<usize>,
    /// The most cores to use [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub jobs: Option<u32>,
    /// Which infinite runs count against `termination`
    #[arg(long, default_value = "strong", value_parser = one_of(&FAIRNESSES))]
    pub fairness: Fairness,
    /// What decides; `auto` runs the engines side by side, or only the tableau if an option is about it
    #[arg(long, default_value = "auto", value_parser = PossibleValuesParser::new(["auto"].into_iter().chain(ENGINES.map(|entry| entry.0))))]
    engine: String,
    /// Which coverings the tableau may use
    #[arg(long, default_value = "abstract", value_parser = one_of(&COVERINGS))]
    pub covering: Covering,
    /// Do not let random runs guide the tableau
    #[arg(long)]
    pub no_samples: bool,
    /// The form of the report
    #[arg(long, value_enum, default_value_t = Format::Text)]
    pub format: Format,
    /// Show every step of a counterexample, and not only those that the failure depends on
    #[arg(long)]
    pub all_steps: bool,
    /// Print the argument of each proof in words. Only the tableau has one, so `auto` waits for it
    #[arg(long)]
    pub explain: bool,
    /// Write the report as one web page too, with counterexamples to step through and proofs to unfold
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Draw the tableau of each property, for Graphviz
    #[arg(long, value_name = "FILE")]
    pub dot: Option<PathBuf>,
    /// Save the proofs, for `propter recheck`. Only the tableau has any, so `auto` waits for it
    #[arg(long, value_name = "FILE")]
    pub proof: Option<PathBuf>,
    /// Save the counterexamples, for `propter replay`
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

fn one_of<T: Copy + Send + Sync>(choices: &'static [(&'static str, T)]) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0))
        .map(|name| choices.iter().find(|choice| choice.0 == name).expect("clap has checked the name").1)
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or_else(|| "expected a number of seconds, such as 2.5".into())
}

fn definition(text: &str) -> Result<String, String> {
    let is_named = text.starts_with(|first: char| first.is_alphabetic() || first == '_' || first == '$');
    if is_named { Ok(text.into()) } else { Err("expected the name of a macro".into()) }
}

pub fn engine_name(engine: Engine) -> &'static str {
    ENGINES.iter().find(|entry| entry.1 == engine).expect("every engine has a name").0
}

pub fn fairness_name(fairness: Fairness) -> &'static str {
    FAIRNESSES.iter().find(|entry| entry.1 == fairness).expect("every fairness has a name").0
}

pub fn fairness_named(name: &str) -> Option<Fairness> {
    FAIRNESSES.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

impl Rebuilt {
    /// The saved ones, where the command line gives none.
    pub fn options(&self, saved: &Build) -> Result<Options, String> {
        fn given_or<T: Clone + From<String>>(given: &[T], saved: &[String]) -> Vec<T> {
            if given.is_empty() { saved.iter().cloned().map(T::from).collect() } else { given.to_vec() }
        }
        let data_model = match saved.pointer_bits {
            32 => DataModel::Ilp32,
            64 => DataModel::Lp64,
            _ => return Err("`pointer_bits` is neither 32 nor 64".into()),
        };
        if saved.definitions.iter().any(|saved| definition(saved).is_err()) {
            return Err("one of its definitions does not start with the name of a macro".into());
        }
        Ok(Options {
            include_directories: given_or(&self.include_directories, &saved.include_directories),
            definitions: given_or(&self.definitions, &saved.definitions),
            data_model: self.data_model.unwrap_or(data_model),
            ..Options::default()
        })
    }
}

impl Check {
    pub fn build(&self) -> Build {
        Build {
            pointer_bits: self.data_model.pointer_bits(),
            include_directories: self.include_directories.iter().map(|path| path.to_string_lossy().into()).collect(),
            definitions: self.definitions.clone(),
        }
    }

    /// At least one.
    pub fn engines(&self) -> Vec<Engine> {
        match ENGINES.iter().find(|entry| entry.0 == self.engine) {
            Some(&(_, engine)) => vec![engine],
            None if self.dot.is_some() || self.no_samples || self.covering != Covering::Abstract => {
                vec![Engine::Tableau]
            }
            None => ENGINES.map(|entry| entry.1).into(),
        }
    }

    /// The megabytes at which the run is ended.
    pub fn memory(&self) -> Option<usize> {
        self.memory.filter(|&megabytes| megabytes > 0)
    }

    /// The megabytes that the searches plan with.
    pub fn search_memory(&self) -> Option<usize> {
        self.memory.map_or(Some(SEARCH_MEGABYTES), |_| self.memory())
    }

    pub fn timeout(&self) -> Option<Duration> {
        Some(self.timeout).filter(|timeout| !timeout.is_zero())
    }
}

/// Exits with status 2 on bad usage.
pub fn parse() -> Command {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    if words.get(1).is_some_and(|first| {
        !["check", "recheck", "replay", "help", "-h", "--help", "-V", "--version"].iter().any(|word| first == word)
    }) {
        words.insert(1, "check".into());
    }
    CommandLine::parse_from(words).command
}
