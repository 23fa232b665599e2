//! The translation, as one ordered list of passes over a [`Draft`].
//!
//! The topic `passes` logs how long each takes, and `dump::NAME` what the pass with that name leaves. In a build with
//! debug assertions, that is also [checked](crate::validation).

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use fixedbitset::FixedBitSet;
use propter_model::program::Program;
use propter_model::property::Property;
use propter_model::system::Rest;
use propter_model::term::{Kind, Operator, Term};
use rustc_hash::FxHashSet;

use crate::assemble::{self, Assembly, Control};
use crate::crowds::Crowds;
use crate::graph::{ENTRY, Graph};
use crate::leaks::Leaks;
use crate::memory::Memory;
use crate::obligations::{self, Notes};
use crate::sharing::Sharing;
use crate::step::Step;
use crate::waits::{self, Waits};
use crate::{
    Error, Settings, addresses, constants, creation, cuts, cycles, dump, escapes, expand, memory, races, stop_if,
    validation,
};

/// A few rounds of propagation get nearly all that more would.
const MOST_ROUNDS: usize = 6;

pub struct Pass {
    name: &'static str,
    run: fn(&mut Draft) -> Result<(), Error>,
    leaves: Stage,
}

/// How far a draft has got. That decides what a dump shows, and what a check demands.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// Each thread has its graph.
    Graphs,
    /// It is settled where other threads may run.
    Cuts,
    /// The edges between two cuts are merged into steps.
    Steps,
    System,
}

/// These depend neither on the program's focus nor on which failures count, so translations can share their result.
pub const GROUNDWORK: [Pass; 3] = [
    Pass { name: "expand", run: expand_threads, leaves: Stage::Graphs },
    Pass { name: "addresses", run: limit_addresses, leaves: Stage::Graphs },
    Pass { name: "constants", run: propagate_constants, leaves: Stage::Graphs },
];

pub const FOR_PROPERTY: [Pass; 11] = [
    Pass { name: "failures", run: choose_failures, leaves: Stage::Graphs },
    Pass { name: "reads", run: restore_reads, leaves: Stage::Graphs },
    Pass { name: "floats", run: free_floats, leaves: Stage::Graphs },
    Pass { name: "sharing", run: find_sharing, leaves: Stage::Graphs },
    Pass { name: "suspects", run: find_suspects, leaves: Stage::Graphs },
    Pass { name: "cuts", run: choose_cuts, leaves: Stage::Cuts },
    Pass { name: "checks", run: add_checks, leaves: Stage::Cuts },
    Pass { name: "creation", run: resolve_creation, leaves: Stage::Cuts },
    Pass { name: "merge", run: merge_steps, leaves: Stage::Steps },
    Pass { name: "blocking", run: find_blocked_states, leaves: Stage::Steps },
    Pass { name: "assemble", run: assemble_system, leaves: Stage::System },
];

/// A translation in the making. Each field is empty until a pass fills it in.
pub struct Draft<'p, 'c> {
    settings: Settings,
    is_cancelled: &'c AtomicBool,
    pub graph: Graph<'p>,
    pub memory: Memory,
    sharing: Sharing,
    pub waits: Waits,
    racing_pairs: Option<races::Suspects>,
    leaks: Option<Leaks>,
    pub crowds: Crowds,
    /// For each thread, its cuts and its program counter.
    pub controls: Vec<Control>,
    pub steps: Vec<Step>,
    /// The ways from a cut to a call that blocks.
    pub blocked: Vec<Step>,
    rests: Vec<Rest>,
    /// The deadlocked states, if that is the property.
    pub deadlock: Option<Term>,
    pub assembly: Assembly,
    pub notes: Notes,
}

impl<'p, 'c> Draft<'p, 'c> {
    pub fn new(program: &'p Program, settings: Settings, is_cancelled: &'c AtomicBool) -> Self {
        Draft {
            settings,
            is_cancelled,
            graph: Graph::new(program),
            memory: Memory::default(),
            sharing: Sharing::default(),
            waits: Waits::none(settings),
            racing_pairs: None,
            leaks: None,
            crowds: Crowds::default(),
            controls: Vec::new(),
            steps: Vec::new(),
            blocked: Vec::new(),
            rests: Vec::new(),
            deadlock: None,
            assembly: Assembly::default(),
            notes: Notes::default(),
        }
    }

    pub fn apply(&mut self, passes: &[Pass]) -> Result<(), Error> {
        for &Pass { name, run, leaves } in passes {
            stop_if(self.is_cancelled)?;
            let started = Instant::now();
            run(self)?;
            log::debug!(target: "passes", "{name} took {:.1?}, for {} edges", started.elapsed(), self.graph.edge_count());
            // The macro alone would make the text whenever any topic is logged, and so spoil every timing.
            let topic = format!("dump::{name}");
            if log::log_enabled!(target: &topic, log::Level::Debug) {
                log::debug!(target: &topic, "\n{}", dump::text(self, leaves));
            }
            debug_assert_eq!(validation::check(self, leaves), Ok(()), "after the pass `{name}`");
        }
        Ok(())
    }
}

/// Gives each thread a graph, with calls inlined and memory turned into variables. A local that turns out to outlive
/// its call needs an object for each call, and so another attempt.
fn expand_threads(draft: &mut Draft) -> Result<(), Error> {
    let mut escaping = FxHashSet::default();
    loop {
        draft.graph = expand::expand(draft.graph.program, draft.settings, escaping.clone(), draft.is_cancelled)?;
        draft.memory = memory::resolve(&mut draft.graph, draft.settings);
        let more = escapes::find(&draft.graph, &draft.memory.points_to)?;
        if more.is_empty() {
            return Ok(());
        }
        escaping.extend(more);
    }
}

fn limit_addresses(Draft { graph, memory, .. }: &mut Draft) -> Result<(), Error> {
    addresses::add_limits(graph, &memory.points_to, graph.program.pointer);
    Ok(())
}

/// Constants sharpen addresses, which sharpen constants.
fn propagate_constants(draft: &mut Draft) -> Result<(), Error> {
    for _ in 0..MOST_ROUNDS {
        let progress = constants::propagate(&mut draft.graph, draft.is_cancelled)?;
        if progress.changed_addresses {
            draft.memory = memory::resolve(&mut draft.graph, draft.settings);
        } else if !progress.dropped_edges {
            break;
        }
    }
    Ok(())
}

fn choose_failures(Draft { graph, settings, notes, .. }: &mut Draft) -> Result<(), Error> {
    obligations::end_at_other_failures(graph, settings.property);
    if settings.property == Property::Memory && !settings.seeks_leaks {
        notes.defer_leaks(graph);
    }
    Ok(())
}

/// Propagation removes reads of what is known. A race needs those too, and a cycle of waits who holds each mutex.
fn restore_reads(draft: &mut Draft) -> Result<(), Error> {
    if draft.settings.property == Property::Race || draft.settings.seeks_cycles {
        draft.memory = memory::resolve(&mut draft.graph, draft.settings);
    }
    Ok(())
}

/// A floating-point operation whose operands are not known gives any result.
fn free_floats(Draft { graph, .. }: &mut Draft) -> Result<(), Error> {
    for edge in graph.threads.iter_mut().flat_map(|thread| &mut thread.edges) {
        for (_, value) in &mut edge.updates {
            if let Kind::Binary(Operator::Float(..), ..) = value.kind() {
                *value = graph.variables.input(value.range()).term();
                graph.approximation.get_or_insert((edge.span, "floating-point arithmetic"));
            }
        }
    }
    Ok(())
}

fn find_sharing(draft: &mut Draft) -> Result<(), Error> {
    draft.sharing = Sharing::analyse(&draft.graph);
    Ok(())
}

/// Finds the calls that may block, the accesses that may race and the blocks that may be lost.
fn find_suspects(draft: &mut Draft) -> Result<(), Error> {
    let Draft { graph, sharing, memory, settings, notes, .. } = draft;
    draft.waits = Waits::find(graph, sharing, *settings);
    if settings.tracked.is_some_and(|tracked| !draft.waits.are_tracked(graph, tracked)) {
        return Err(Error::Unmodelled("any number of threads that wait for each other".into()));
    }
    if settings.property == Property::Race {
        draft.racing_pairs = Some(races::Suspects::find(graph, sharing, &memory.points_to, notes));
    }
    if settings.seeks_leaks {
        draft.leaks = Some(Leaks::new(graph, memory)?);
    }
    Ok(())
}

/// Also copies each template for its crowd, and gives every thread a program counter over its cuts.
fn choose_cuts(draft: &mut Draft) -> Result<(), Error> {
    let mut forced: Vec<FixedBitSet> = draft.waits.cuts(&draft.graph);
    if let Some(pairs) = &draft.racing_pairs {
        pairs.force_cuts(&draft.graph, &mut forced);
    }
    if let Some(leaks) = &draft.leaks {
        leaks.force_cuts(&draft.graph, &draft.memory, &mut forced);
    }
    let mut cuts = cuts::choose(&draft.graph, &draft.sharing, forced);
    draft.crowds = Crowds::instantiate(&mut draft.graph, &mut cuts, draft.settings);
    draft.controls = assemble::add_counters(&mut draft.graph, cuts);
    Ok(())
}

/// A race and a lost block each become a way out of a thread.
fn add_checks(draft: &mut Draft) -> Result<(), Error> {
    let Draft { graph, memory, controls, crowds, notes, .. } = draft;
    if let Some(pairs) = draft.racing_pairs.take() {
        pairs.add_checks(graph, &memory.points_to, controls, crowds, notes);
    }
    if let Some(leaks) = draft.leaks.take() {
        leaks.add_checks(graph, memory, controls, notes);
    }
    Ok(())
}

fn resolve_creation(Draft { graph, controls, crowds, .. }: &mut Draft) -> Result<(), Error> {
    creation::resolve(graph, controls, crowds);
    Ok(())
}

fn merge_steps(draft: &mut Draft) -> Result<(), Error> {
    let blocking = draft.waits.edges(&draft.graph);
    (draft.steps, draft.blocked) =
        assemble::steps(&mut draft.graph, &draft.controls, &draft.crowds, &blocking, draft.is_cancelled)?;
    draft.crowds.forget_stand_ins(&mut draft.graph, &mut draft.steps, draft.settings.property)?;
    draft.blocked.retain(|step| !draft.crowds.is_stand_in(step.origin.thread));
    Ok(())
}

/// Finds where each thread may be unable to move, and which states are then a deadlock.
fn find_blocked_states(draft: &mut Draft) -> Result<(), Error> {
    let Draft { graph, memory, controls, waits, blocked, notes, settings, .. } = draft;
    draft.rests = waits.rests(graph, controls, blocked, &graph.program.files)?;
    if settings.property == Property::Deadlock {
        let standings = waits.standings(graph, &memory.points_to, blocked, notes);
        draft.deadlock = Some(if settings.seeks_cycles {
            cycles::cycle(graph, controls, blocked, &standings)
        } else {
            waits::deadlock(&draft.rests, &standings)
        });
    }
    Ok(())
}

/// Keeps only the variables that matter, and numbers them anew.
fn assemble_system(draft: &mut Draft) -> Result<(), Error> {
    let Draft { graph, controls, crowds, steps, blocked, rests, deadlock, .. } = draft;
    let of_rests = rests.iter().flat_map(|rest| [rest.counter.term(), rest.condition]);
    let observed: Vec<Term> = of_rests.chain(*deadlock).collect();
    let may_open = !blocked.iter().any(|step| (step.origin.thread, step.origin.from) == (0, ENTRY));
    let steps = std::mem::take(steps);
    let mut assembly = assemble::assemble(graph, controls, crowds, steps, &observed, may_open, &graph.program.files);
    *deadlock = deadlock.map(|states| assembly.rename(states));
    for rest in rests.drain(..) {
        let counter = assembly.rename(rest.counter.term()).as_var().expect("a variable is renamed to one");
        assembly.system.add_rest(Rest { counter, condition: assembly.rename(rest.condition), ..rest });
    }
    draft.assembly = assembly;
    Ok(())
}
