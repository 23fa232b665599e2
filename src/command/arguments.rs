//! The command line.

mod compiler_flags;
mod examples;
mod harness;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum, ValueHint};
use propter_checker::Covering;
use propter_frontend::{DataModel, Flags, Options, in_use, read_text_up_to};
use propter_model::order::MemoryModel;
use propter_model::source::name_of;
use propter_model::stored::{Build, Dialect, Harness};
use propter_model::system::Fairness;
use propter_report::question::Engine;
use propter_report::witness::{self, content::Witness};

use super::output;
use super::task::Task;
use crate::assumptions::FAIRNESSES;
use crate::goal::{Goal, PROPERTIES};
use crate::request::{Memory, Request, Wants};
use crate::{suppressions, validation};
use harness::HarnessOptions;

const LARGEST_WITNESS: u64 = 64 << 20;

const DATA_MODELS: [(&str, DataModel); 2] = [("LP64", DataModel::Lp64), ("ILP32", DataModel::Ilp32)];
const MEMORY_MODELS: [(&str, MemoryModel); 2] = [("sc", MemoryModel::Sc), ("c11", MemoryModel::C11)];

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
    #[command(after_help = examples::CHECK, args = compiler_flags::described())]
    Check(Box<Check>),
    /// Check a saved proof. Only one from another release may take a search
    #[command(after_help = examples::RECHECK, args = compiler_flags::described())]
    Recheck(Recheck),
    /// Compile the program and run it natively along a saved counterexample. Only this command runs your code
    #[command(after_help = examples::REPLAY, args = compiler_flags::described())]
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
    /// The program, as it was given to `check`. Its compiler flags and harness are the saved ones, unless they are given again
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[arg(skip)]
    flags: Flags,
    /// The proof file or the trace file.
    #[arg(skip)]
    saved_in: PathBuf,
    /// The sizes of `long` and pointers [default: as for `check`]
    #[arg(long, value_parser = one_of(&DATA_MODELS))]
    data_model: Option<DataModel>,
    #[command(flatten)]
    harness_options: HarnessOptions,
    /// What those options say.
    #[arg(skip)]
    harness: Harness,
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

#[derive(Args)]
pub struct Check {
    /// The program: C files, preprocessed `.i` files, a `compile_commands.json`, or an SV-COMP task `.yml`
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// assert, race, deadlock, termination, overflow, memory, misuse, abort, unreach-call, all, an SV-COMP `.prp` file,
    /// or a file with a violation trace; may be repeated [default: assert, race and deadlock, and a brief search for a
    /// crash and for misuse; or those of the task]
    #[arg(short = 'p', long = "property", value_name = "PROPERTY", value_hint = ValueHint::FilePath)]
    properties: Vec<OsString>,

    #[arg(skip)]
    flags: Flags,
    /// The sizes of `long` and pointers [default: LP64, or that of the task]
    #[arg(long, value_parser = one_of(&DATA_MODELS))]
    data_model: Option<DataModel>,
    /// Decide every assertion, shared location, blocking call and loop, and do not stop at the first violation
    #[arg(long)]
    keep_going: bool,
    /// Leave out the races and deadlocks that this file names, with lines such as `race:counter`
    #[arg(long, value_name = "FILE")]
    suppressions: Option<PathBuf>,
    /// What weak memory orders mean: `sc` takes each as seq_cst [default: a violation under c11 counts, and so does a
    /// proof under sc]
    #[arg(long, value_name = "MODEL", value_parser = one_of(&MEMORY_MODELS))]
    memory_model: Option<MemoryModel>,
    /// Assume that two volatile accesses do not race
    #[arg(long)]
    volatile_is_atomic: bool,
    /// Assume that a wait on a condition variable ends only by a signal or at its deadline
    #[arg(long)]
    no_spurious_wakeups: bool,
    /// For the whole run; 0 for no limit
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    timeout: Duration,
    /// Give up a property that takes the process to this much memory; 0 for no limit [default: 8192, or three quarters
    /// of the machine's if that is less]
    #[arg(long, value_name = "MB")]
    memory: Option<usize>,
    /// The most cores to use [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    jobs: Option<u32>,
    /// Which infinite runs count against `termination` [default: strong, or none for a `.prp` file]
    #[arg(long, value_parser = one_of(&FAIRNESSES))]
    fairness: Option<Fairness>,
    /// What decides; `auto` runs the engines side by side, or only the tableau if an option is about it
    #[arg(long, default_value = "auto", value_parser = PossibleValuesParser::new(["auto"].into_iter().chain(Engine::ALL.map(Engine::name))))]
    engine: String,
    /// Which coverings the tableau may use
    #[arg(long, default_value = "abstract", value_parser = one_of(&COVERINGS))]
    covering: Covering,
    /// Do not let random runs guide the tableau
    #[arg(long)]
    no_samples: bool,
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
    /// Check an SV-COMP witness of any tool, in YAML or GraphML. It gives the property and the data model, unless the
    /// command line does
    #[arg(long, value_name = "FILE", conflicts_with_all = ["witnesses", "proof", "trace", "keep_going", "suppressions"])]
    validate: Option<PathBuf>,
    #[command(flatten)]
    harness: HarnessOptions,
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

/// The task, if the command line names one. All files of the program are noted as inputs.
fn program_among(files: &[PathBuf]) -> Result<Option<Task>, String> {
    let task = Task::among(files)?;
    files.iter().chain(task.iter().flat_map(|task| &task.files)).for_each(|file| in_use::note_input(file));
    Ok(task)
}

impl Rebuilt {
    fn settle(&mut self, flags: Flags, saved_in: &Path) -> Result<(), String> {
        program_among(&self.files)?.into_iter().for_each(|task| self.files = task.files);
        self.data_model = self.data_model.or(flags.data_model());
        self.data_model.map_or(Ok(()), |model| agree(&flags, model, &self.files[0]))?;
        self.flags = flags;
        self.harness = self.harness_options.harness()?;
        self.saved_in = saved_in.into();
        Ok(())
    }

    /// The saved ones, where the command line gives none.
    pub fn options(&self, saved: &Build) -> Result<Options, String> {
        let options = Options::restore(saved, &self.saved_in, &self.files[0], &self.flags)?;
        let data_model = self.data_model.unwrap_or(options.data_model);
        Ok(Options { data_model, harness: self.harness.or(options.harness), ..options })
    }
}

fn agree(flags: &Flags, model: DataModel, program: &Path) -> Result<(), String> {
    flags.agree_with(model).map_err(|cause| format!("{}: {cause}", name_of(program)))
}

impl Check {
    /// The one that is to be validated.
    pub fn witness(&self) -> Result<Option<Witness>, String> {
        let read = |path: &Path| {
            let text = read_text_up_to(path, LARGEST_WITNESS).map_err(|error| error.to_string())?;
            witness::read(&name_of(path), &text)
        };
        self.validate.as_deref().map(read).transpose()
    }

    /// With all that the task file, the property files, the suppressions file and the witness say.
    pub fn request(&self, witness: Option<&Witness>) -> Result<Request, String> {
        let task = program_among(&self.files)?;
        let properties: Vec<String> = self.properties.iter().map(|word| name_of(word.as_ref())).collect();
        let mut goals = match &task {
            Some(task) if properties.is_empty() => task.goals()?,
            None if properties.is_empty() && witness.is_some() => Vec::new(),
            _ => Goal::all_of(&properties).map_err(|error| error.to_string())?,
        };
        if let Some(witness) = witness {
            goals = validation::goals(witness, goals, !properties.is_empty())?;
        }
        let options = Options {
            flags: self.flags.clone(),
            data_model: self.data_model(task.as_ref(), witness)?,
            dialect: Dialect {
                volatile_is_atomic: self.volatile_is_atomic,
                no_spurious_wakeups: self.no_spurious_wakeups,
                memory_model: self.memory_model,
            },
            harness: self.harness.harness()?,
            megabytes: None,
        };
        let (rules, warnings) = self.suppressions.as_deref().map(suppressions::read).transpose()?.unwrap_or_default();
        warnings.into_iter().for_each(output::note);
        Ok(Request {
            engines: self.engines(),
            covering: self.covering,
            samples: !self.no_samples,
            fairness: self.fairness(&goals)?,
            keeps_going: self.keep_going,
            suppressions: rules,
            timeout: Some(self.timeout).filter(|timeout| !timeout.is_zero()),
            memory: Memory::new(self.memory),
            cores: self.jobs.map(|count| count as usize),
            wants: self.wants(),
            files: task.map_or_else(|| self.files.clone(), |task| task.files),
            options,
            goals,
        })
    }

    fn data_model(&self, task: Option<&Task>, witness: Option<&Witness>) -> Result<DataModel, String> {
        let chosen = match (self.data_model, task.and_then(|task| task.data_model)) {
            (Some(given), Some(own)) if given != own => {
                return Err(format!(
                    "{}: the task is for {}, which --data-model contradicts",
                    self.files[0].display(),
                    own.name()
                ));
            }
            (given, own) => given.or(own).or(self.flags.data_model()),
        };
        let with_bits = |bits| DATA_MODELS.into_iter().map(|entry| entry.1).find(|own| own.pointer_bits() == bits);
        let claimed = witness.and_then(|witness| with_bits(witness.pointer_bits?));
        let model = chosen.or(claimed).unwrap_or_default();
        if let Some((witness, claimed)) = witness.zip(claimed).filter(|(_, claimed)| *claimed != model) {
            return Err(format!(
                "{}:1: the witness is for {}, and not for {}",
                witness.name,
                claimed.name(),
                model.name()
            ));
        }
        agree(&self.flags, model, &self.files[0]).map(|()| model)
    }

    fn fairness(&self, goals: &[Goal]) -> Result<Fairness, String> {
        match (self.fairness, goals.iter().any(Goal::counts_unfair_runs)) {
            (None | Some(Fairness::None), true) => Ok(Fairness::None),
            (Some(_), true) => {
                Err("`F end` counts unfair runs too: leave out --fairness, or use -p termination".into())
            }
            (given, false) => Ok(given.unwrap_or_default()),
        }
    }

    fn wants(&self) -> Wants {
        Wants {
            proof: self.proof.is_some(),
            explanation: self.explain,
            page: self.html.is_some(),
            drawing: self.dot.is_some(),
            trace: self.trace.is_some(),
            witness: !self.witnesses.is_empty(),
            invariants: self.witnesses.iter().any(|path| path.extension() != Some("graphml".as_ref())),
            short_runs: matches!(self.format, Format::Text) || self.html.is_some(),
        }
    }

    /// Every file that is to be written.
    pub fn outputs(&self) -> Vec<&Path> {
        let single = [&self.html, &self.dot, &self.trace, &self.proof].into_iter().flatten();
        single.chain(&self.witnesses).map(PathBuf::as_path).collect()
    }

    /// The engines that are to run, of which there is at least one.
    fn engines(&self) -> Vec<Engine> {
        let is_about_tableau = self.dot.is_some() || self.no_samples || self.covering != Covering::Abstract;
        match Engine::ALL.into_iter().find(|engine| engine.name() == self.engine) {
            Some(engine) => vec![engine],
            None if is_about_tableau => vec![Engine::Tableau],
            None => Engine::SEARCHES.into(),
        }
    }
}

pub fn definition_of_command() -> clap::Command {
    CommandLine::command()
}

/// Exits with status 2 on bad usage. The error is for a bad compiler flag or task file.
pub fn parse() -> Result<Command, String> {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    let is_command =
        |word: &str| Command::has_subcommand(word) || ["help", "-h", "--help", "-V", "--version"].contains(&word);
    if words.get(1).is_some_and(|first| !first.to_str().is_some_and(is_command)) {
        words.insert(1, "check".into());
    }
    let definition = definition_of_command();
    let mut flags = Flags::default();
    let compiles = |command: &&clap::Command| command.get_arguments().any(|option| option.get_short() == Some('D'));
    if let Some(subcommand) = words.get(1).and_then(|name| definition.find_subcommand(name)).filter(compiles) {
        let own;
        (own, flags) = compiler_flags::separate(subcommand, &words.split_off(2))?;
        words.extend(own);
    }
    let mut command = CommandLine::parse_from(words).command;
    match &mut command {
        Command::Check(arguments) => arguments.flags = flags,
        Command::Recheck(Recheck { program, proof: saved, .. })
        | Command::Replay(Replay { program, trace: saved, .. }) => program.settle(flags, saved)?,
        Command::Completions { .. } | Command::Man => {}
    }
    Ok(command)
}
