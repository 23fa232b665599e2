//! What to verify, how, and within which limits. The command line and the Rust interface both fill it in.

use std::path::PathBuf;
use std::time::Duration;

use propter_checker::Covering;
use propter_frontend::Options;
use propter_model::focus::Suppression;
use propter_model::order::MemoryModel;
use propter_model::stored::Build;
use propter_model::system::Fairness;
use propter_report::question::Engine;

use crate::goal::Goal;
use crate::machine;

pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
/// Unless the user sets a limit, the searches for one property plan to stay below this.
const PLANNED_MEGABYTES: usize = 1900;
const LARGEST_DEFAULT_MEGABYTES: usize = 8192;
/// A job that is ended for memory first finishes its pass. It may take an eighth more than the limit for that, or this.
const LEAST_OVERDRAFT_MEGABYTES: usize = 512;

#[derive(Clone)]
pub struct Request {
    pub files: Vec<PathBuf>,
    pub options: Options,
    /// The goals that nobody has asked for come last.
    pub goals: Vec<Goal>,
    /// There is at least one, and the first has priority.
    pub engines: Vec<Engine>,
    pub covering: Covering,
    /// Whether random runs may guide the tableau.
    pub samples: bool,
    pub fairness: Fairness,
    pub keeps_going: bool,
    pub suppressions: Vec<Suppression>,
    pub timeout: Option<Duration>,
    pub memory: Memory,
    /// `None` for all.
    pub cores: Option<usize>,
    pub wants: Wants,
}

/// What the results are to have besides their verdicts.
#[derive(Clone, Copy, Default)]
pub struct Wants {
    pub proof: bool,
    /// The proof in words.
    pub explanation: bool,
    /// The tableau for a web page, unless it takes much longer than another engine's proof.
    pub page: bool,
    /// The tableau for Graphviz.
    pub drawing: bool,
    pub trace: bool,
    pub witness: bool,
    /// Only a witness in YAML has them.
    pub invariants: bool,
    /// Whether people will read the counterexamples, so that short ones are worth a search.
    pub short_runs: bool,
}

/// How much memory a verification may take, in megabytes.
#[derive(Clone, Copy)]
pub struct Memory {
    /// At this much, searches are ended.
    pub limit: Option<usize>,
    /// What one property's translation and searches plan with.
    pub planned: Option<usize>,
    /// What the process has for other purposes. It does not count.
    pub baseline: usize,
}

impl Memory {
    /// `given` is the user's limit, where 0 means none.
    pub fn new(given: Option<usize>) -> Memory {
        let by_default = || LARGEST_DEFAULT_MEGABYTES.min(machine::megabytes() / 4 * 3);
        let chosen = Some(given.unwrap_or_else(by_default)).filter(|&megabytes| megabytes > 0);
        // Stacks and the allocators' reserves take much of a limited address space, and to run out of it would abort.
        let addressable = machine::address_space().map(|bytes| (bytes / 5 * 2) >> 20);
        let limit = chosen.into_iter().chain(addressable).min();
        let planned = limit.into_iter().chain(given.is_none().then_some(PLANNED_MEGABYTES)).min();
        Memory { limit, planned, baseline: 0 }
    }

    /// The size of the process that the searches for so many properties at once plan with.
    pub fn planned_bytes(self, properties: usize) -> Option<usize> {
        let together = self.planned?.saturating_mul(properties).min(self.limit.unwrap_or(usize::MAX));
        Some(together.saturating_add(self.baseline).saturating_mul(1 << 20))
    }

    /// Whether the process has at least this percentage of the limit. It takes a system call.
    pub fn is_at(self, percent: usize) -> bool {
        self.limit.is_some_and(|limit| self.in_use() >= limit.saturating_mul(percent) / 100)
    }

    /// Whether the process is so far above the limit that jobs cannot be waited for.
    pub fn is_overdrawn(self) -> bool {
        self.limit.is_some_and(|limit| self.in_use().saturating_sub(limit) > LEAST_OVERDRAFT_MEGABYTES.max(limit / 8))
    }

    fn in_use(self) -> usize {
        machine::megabytes_in_use().saturating_sub(self.baseline)
    }
}

impl Wants {
    /// Only the tableau has an argument to tell or to save.
    pub fn needs_tableau(self) -> bool {
        self.proof || self.explanation
    }

    pub fn outline(self) -> bool {
        self.explanation || self.page
    }
}

impl Request {
    /// A request with the defaults of the command line.
    pub fn new(files: Vec<PathBuf>, options: Options, goals: Vec<Goal>) -> Request {
        Request {
            files,
            options,
            goals,
            engines: Engine::SEARCHES.into(),
            covering: Covering::default(),
            samples: true,
            fairness: Fairness::default(),
            keeps_going: false,
            suppressions: Vec::new(),
            timeout: Some(DEFAULT_TIMEOUT),
            memory: Memory::new(None),
            cores: None,
            wants: Wants::default(),
        }
    }

    /// `None` if a violation under C11 counts, and so does a proof under sequential consistency.
    pub fn memory_model(&self, goal: &Goal) -> Option<MemoryModel> {
        self.options.dialect.memory_model.or(goal.question.is_competitions.then_some(MemoryModel::Sc))
    }

    /// The same program and limits, with the time that is left and nothing to save or to hide.
    pub fn follow_up(&self, goals: Vec<Goal>, spent: Duration) -> Request {
        Request {
            goals,
            timeout: self.timeout.map(|timeout| timeout.saturating_sub(spent)),
            keeps_going: false,
            suppressions: Vec::new(),
            wants: Wants::default(),
            ..self.clone()
        }
    }

    /// What proof files and trace files say about how the program was built.
    pub fn build(&self) -> Build {
        let suppressions = self.suppressions.iter().map(|rule| rule.text.clone()).collect();
        Build { suppressions, ..self.options.save(&self.files[0]) }
    }
}
