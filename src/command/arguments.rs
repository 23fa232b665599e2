//! The command line.

mod examples;

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum, ValueHint};
use propter_checker::Covering;
use propter_frontend::{DataModel, Options, Property};
use propter_model::stored::Build;
use propter_model::system::Fairness;

use crate::competition::task::Task;
use crate::goal::{Goal, PROPERTIES};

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
#[command(name = "propter", version, after_help = examples::ALL)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check properties of a C program
    #[command(after_help = examples::CHECK)]
    Check(Box<Check>),
    /// Check a saved proof, without any search
    #[command(after_help = examples::RECHECK)]
    Recheck(Recheck),
    /// Compile the program and run it natively along a saved counterexample. Only this command runs your code
    #[command(after_help = examples::REPLAY)]
    Replay(Replay),
    /// Print a script that completes propter's command line in a shell
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in the format that `man` reads
    Man,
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
    /// The program: C files, preprocessed `.i` files, a `compile_commands.json`, or an SV-COMP task `.yml`
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// assert, race, deadlock, termination, overflow, memory, unreach-call, all, an SV-COMP `.prp` file, or a file with
    /// a violation trace; may be repeated [default: assert, race and deadlock, or those of the task]
    #[arg(short = 'p', long = "property", value_name = "PROPERTY", value_hint = ValueHint::FilePath)]
    properties: Vec<String>,
    #[arg(skip)]
    pub goals: Vec<Goal>,
    /// Search this folder for headers
    #[arg(short = 'I', value_name = "DIR")]
    pub include_directories: Vec<PathBuf>,
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]", value_parser = definition)]
    pub definitions: Vec<String>,
    /// The sizes of `long` and pointers [default: LP64, or that of the task]
    #[arg(long = "data-model", value_name = "DATA_MODEL", value_parser = one_of(&DATA_MODELS))]
    given_data_model: Option<DataModel>,
    #[arg(skip)]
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
    /// Which infinite runs count against `termination` [default: strong, or none for a `.prp` file]
    #[arg(long = "fairness", value_name = "FAIRNESS", value_parser = one_of(&FAIRNESSES))]
    given_fairness: Option<Fairness>,
    #[arg(skip = Fairness::Strong)]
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
    /// Write an SV-COMP witness, as `.graphml` or `.yml`; may be repeated
    #[arg(long = "witness", value_name = "FILE")]
    pub witnesses: Vec<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Engine {
    Tableau,
    Bounded,
    Explore,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Sarif,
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

pub fn data_model_name(model: DataModel) -> &'static str {
    DATA_MODELS.iter().find(|entry| entry.1 == model).expect("every data model has a name").0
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
    fn settle(&mut self) -> Result<(), String> {
        Task::among(&self.files)?.into_iter().for_each(|task| self.files = task.files);
        Ok(())
    }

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
    /// Fills in what the task file and the property files say.
    fn settle(&mut self) -> Result<(), String> {
        let task = Task::among(&self.files)?;
        self.goals = match &task {
            Some(task) if self.properties.is_empty() => task.goals()?,
            _ => Goal::all_of(&self.properties).map_err(|error| error.to_string())?,
        };
        self.data_model = match (self.given_data_model, task.as_ref().and_then(|task| task.data_model)) {
            (Some(given), Some(own)) if given != own => {
                let (task, own) = (self.files[0].display(), data_model_name(own));
                return Err(format!("{task}: the task is for {own}, which --data-model contradicts"));
            }
            (given, own) => given.or(own).unwrap_or_default(),
        };
        task.into_iter().for_each(|task| self.files = task.files);
        let counts_every_run = self.goals.iter().any(|goal| goal.is_competitions(Property::Termination));
        self.fairness = self.given_fairness.unwrap_or(if counts_every_run { Fairness::None } else { self.fairness });
        if counts_every_run && self.fairness != Fairness::None {
            return Err("`F end` counts unfair runs too: leave out --fairness, or use -p termination".into());
        }
        Ok(())
    }

    /// The same program and limits for another goal, with the time that is left and nothing to save.
    pub fn follow_up(&self, goal: Goal, spent: Duration) -> Check {
        let left = self.timeout().map(|timeout| timeout.saturating_sub(spent).max(Duration::from_millis(1)));
        let (goals, timeout) = (vec![goal], left.unwrap_or_default());
        Check { goals, timeout, proof: None, trace: None, witnesses: Vec::new(), explain: false, ..self.clone() }
    }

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

pub fn definition_of_command() -> clap::Command {
    CommandLine::command()
}

/// Exits with status 2 on bad usage. The error is for a bad task file or property file.
pub fn parse() -> Result<Command, String> {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    let is_command =
        |word: &str| Command::has_subcommand(word) || ["help", "-h", "--help", "-V", "--version"].contains(&word);
    if words.get(1).is_some_and(|first| !first.to_str().is_some_and(is_command)) {
        words.insert(1, "check".into());
    }
    let mut command = CommandLine::parse_from(words).command;
    match &mut command {
        Command::Check(request) => request.settle()?,
        Command::Recheck(Recheck { program, .. }) | Command::Replay(Replay { program, .. }) => program.settle()?,
        Command::Completions { .. } | Command::Man => {}
    }
    Ok(command)
}
