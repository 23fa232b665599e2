//! The truth about a program: the interpreter, run on every schedule and every input.
//!
//! Nothing of the engines is used. Any thread may be preempted at any step, and no object is ever collected.

mod choices;
mod fairness;

use std::collections::{BTreeSet, HashMap, VecDeque};

use choices::{Choices, in_every_way};
use fairness::{Node, has_fair_cycle};
use propter_frontend::Sources;
use propter_model::focus::Selection;
use propter_model::interpreter::{Footprint, Interpreter, Stop, ThreadId, Upcoming};
use propter_model::obligation::Obligation;
use propter_model::property::Property;
use propter_model::source::Span;

const MOST_STATES: usize = 20_000;

pub const PROPERTIES: [(&str, Property); 9] = [
    ("assert", Property::Assert),
    ("unreach-call", Property::UnreachCall),
    ("race", Property::Race),
    ("deadlock", Property::Deadlock),
    ("overflow", Property::Overflow),
    ("memory", Property::Memory),
    ("misuse", Property::Misuse),
    ("abort", Property::Abort),
    ("termination", Property::Termination),
];

/// The verdict that the property must get: `unknown` if no run violates it, and one leaves the model.
///
/// `None` if the text is no program, or its states or inputs are too many.
pub fn verdict(source: &str, property: &str, fairness: &str) -> Option<&'static str> {
    let &(_, property) = PROPERTIES.iter().find(|entry| entry.0 == property)?;
    let program = Sources::parse("enumerated.i", source).ok()?.lower(property).ok()?;
    let mut search = Search::new(property);
    search.number(Interpreter::new(&program));
    let mut graph = Vec::new();
    while let Some(state) = search.waiting.pop_front().filter(|_| !search.is_violated) {
        (search.numbers.len() < MOST_STATES).then_some(())?;
        graph.push(search.expand(&state));
    }
    let is_endless = || has_fair_cycle(&graph, &(0..graph.len()).collect(), fairness);
    if search.is_violated || (property == Property::Termination && is_endless()) {
        Some("violated")
    } else if search.is_sampled && !source.contains("argc") {
        // Only the command line is used in ways for which samples are enough.
        None
    } else {
        Some(if search.ways_out.is_empty() { "holds" } else { "unknown" })
    }
}

/// The statements at which some run fails, or the locations on which some run races.
///
/// `None` unless every run stays inside the model and has been followed.
pub fn violated_obligations(source: &str, property: &str) -> Option<BTreeSet<Obligation>> {
    violations(source, property).filter(|own| own.is_complete && own.ways_out.is_empty()).map(|own| own.violated)
}

/// What the runs that have been followed do.
pub struct Violations {
    /// For `deadlock`, the calls that the threads wait in.
    pub violated: BTreeSet<Obligation>,
    /// The constructs without a model that they get to.
    pub ways_out: BTreeSet<String>,
    pub is_complete: bool,
}

/// `None` if the text is no program.
pub fn violations(source: &str, property: &str) -> Option<Violations> {
    let &(_, property) = PROPERTIES.iter().find(|entry| entry.0 == property)?;
    let mut program = Sources::parse("enumerated.i", source).ok()?.lower(property).ok()?;
    // Objects know where they were made only if the focus leaves something out. No statement is at this place.
    program.focus.selection = Selection::AllBut([Obligation::Statement(Span::default())].into());
    let mut search = Search::new(property);
    search.number(Interpreter::new(&program));
    while search.numbers.len() < MOST_STATES
        && let Some(state) = search.waiting.pop_front()
    {
        search.expand(&state);
    }
    let is_complete = search.waiting.is_empty() && !search.is_sampled;
    Some(Violations { violated: search.violated, ways_out: search.ways_out, is_complete })
}

struct Search<'p> {
    property: Property,
    numbers: HashMap<u128, usize>,
    /// The states that have a number and no node yet, in the order of their numbers.
    waiting: VecDeque<Interpreter<'p>>,
    is_violated: bool,
    /// The failing statements and the racing locations so far.
    violated: BTreeSet<Obligation>,
    ways_out: BTreeSet<String>,
    is_sampled: bool,
}

/// What a thread does in one step, or in one atomic section.
#[derive(Default)]
struct Step {
    stop: Option<Stop>,
    /// The access that the thread stood at, and then those inside the section.
    accesses: Vec<Footprint>,
    starts_with_access: bool,
    may_starve: bool,
    /// If it is blocked in a lock or a join, the thread that it waits for.
    holder: Option<ThreadId>,
}

fn take_step(state: &mut Interpreter, thread: ThreadId, choices: &mut Choices) -> Step {
    let mut step = Step::default();
    let mut run = || loop {
        let upcoming = state.approach(thread, choices)?;
        step.may_starve |= upcoming == Upcoming::UnfairWait;
        if let Upcoming::Access(access) = upcoming {
            step.starts_with_access |= !state.is_in_atomic_section();
            step.accesses.push(access);
        }
        if upcoming != Upcoming::Loop {
            state.execute_next(thread, choices)?;
        }
        if !state.is_in_atomic_section() {
            return Ok(());
        }
    };
    let result: Result<(), Stop> = run();
    let holder = (result == Err(Stop::Blocked)).then(|| state.wait_of(thread, choices).holder).flatten();
    Step { stop: result.err(), holder, ..step }
}

impl<'p> Search<'p> {
    fn new(property: Property) -> Self {
        Search {
            property,
            numbers: HashMap::new(),
            waiting: VecDeque::new(),
            is_violated: false,
            violated: BTreeSet::new(),
            ways_out: BTreeSet::new(),
            is_sampled: false,
        }
    }

    fn number(&mut self, state: Interpreter<'p>) -> usize {
        let next = self.numbers.len();
        *self.numbers.entry(state.fingerprint()).or_insert_with(|| {
            self.waiting.push_back(state);
            next
        })
    }

    fn expand(&mut self, state: &Interpreter<'p>) -> Node {
        let (mut node, mut steps) = (Node::default(), Vec::new());
        for thread in state.running_threads() {
            for (next, choices, step) in in_every_way(state, |state, choices| take_step(state, thread, choices)) {
                self.is_sampled |= choices.is_sampled;
                if let Some(Stop::Unmodelled(what)) = &step.stop {
                    self.ways_out.insert(what.clone());
                }
                if step.stop.as_ref().is_some_and(|stop| self.property.is_violated_by_stop(stop)) {
                    self.is_violated = true;
                    self.violated.insert(next.statement_of(thread));
                }
                self.is_violated |= self.property == Property::Memory && next.clone().collect_garbage();
                if !matches!(step.stop, Some(Stop::Blocked | Stop::AssumptionFails)) {
                    node.enabled.insert(thread);
                    node.may_starve.extend(step.may_starve.then_some(thread));
                }
                if step.stop.is_none() {
                    let number = self.number(next);
                    node.steps.extend((!choices.is_spurious).then_some((thread, number)));
                }
                steps.push((thread, step));
            }
        }
        for accesses in races(&steps).filter(|_| self.property == Property::Race) {
            self.is_violated = true;
            self.violated.extend(state.location_of_race(accesses));
        }
        if self.property == Property::Deadlock && is_deadlocked(&steps) {
            self.is_violated = true;
            let threads = state.deadlocked_threads().unwrap_or_default();
            self.violated.extend(threads.into_iter().filter_map(|thread| state.blocking_call(thread)));
        }
        node
    }
}

fn races(steps: &[(ThreadId, Step)]) -> impl Iterator<Item = [Footprint; 2]> {
    let pending = steps.iter().filter(|(_, step)| step.starts_with_access);
    pending.flat_map(move |(thread, step)| {
        let others = steps.iter().filter(move |other| other.0 != *thread).flat_map(|other| &other.1.accesses);
        others.filter(|access| access.races_with(&step.accesses[0])).map(|&access| [access, step.accesses[0]])
    })
}

/// Whether every thread is blocked, or some wait for each other in a cycle.
fn is_deadlocked(steps: &[(ThreadId, Step)]) -> bool {
    let is_stuck = |thread| steps.iter().all(|(own, step)| *own != thread || step.stop == Some(Stop::Blocked));
    let mut waits: Vec<(ThreadId, ThreadId)> = steps
        .iter()
        .filter(|(thread, _)| is_stuck(*thread))
        .filter_map(|(thread, step)| Some((*thread, step.holder?)))
        .collect();
    // What is left once no wait leads out of the rest has a cycle.
    while let Some(leaving) = waits.iter().position(|(_, holder)| waits.iter().all(|(waiter, _)| waiter != holder)) {
        waits.swap_remove(leaving);
    }
    !waits.is_empty() || (!steps.is_empty() && steps.iter().all(|(thread, _)| is_stuck(*thread)))
}
