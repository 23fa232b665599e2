//! From a program to a transition system, and from a property to a violation trace.
//!
//! [`translate`] lists the passes. Every run of the program that stays inside the model has a run of the system, and
//! every way to leave the model is a transition of its own: see [`Translation::limits`].

mod assemble;
mod cells;
mod constants;
mod creation;
mod crowds;
mod cuts;
mod escapes;
mod expand;
mod graph;
mod leaks;
mod liveness;
mod loops;
mod memory;
mod merge;
mod objects;
mod points_to;
mod races;
mod schedule;
mod sharing;
mod waits;

use propter_model::interpreter::Schedule;
use propter_model::program::Program;
use propter_model::source::Span;
use propter_model::system::{Fairness, IDLE, Rest, Step, System, TransitionId};
use propter_model::term::{Kind, Operator, Term};
use propter_model::trace::{Label, Trace};
use rustc_hash::FxHashSet;

use crate::{Error, Property};
pub use assemble::TEMPORARY;
use assemble::{Assembly, Control, Origin};
use crowds::Crowds;
use graph::{Action, Edge, Graph, Sink};
use memory::Memory;
use merge::Destination;
use schedule::Scheduler;
use sharing::Sharing;
use waits::Waits;

/// A few rounds of propagation get nearly all that more would.
const MOST_ROUNDS: usize = 6;

pub struct Translation<'p> {
    graph: Graph<'p>,
    controls: Vec<Control>,
    crowds: Crowds,
    assembly: Assembly,
    property: Property,
    seeks_leaks: bool,
    /// The deadlocked states, if that is the property.
    deadlock: Option<Term>,
}

pub struct Loop<'t> {
    pub thread: usize,
    /// The function that the thread started in.
    pub function: &'t str,
    pub head: Span,
}

/// A way to leave the model.
pub struct Limit {
    pub span: Span,
    pub what: String,
    /// Whether a larger bound would move it.
    pub is_bound: bool,
}

#[derive(Clone, Copy)]
pub struct Settings {
    pub property: Property,
    pub fairness: Fairness,
    /// How many threads or heap blocks one place in a loop may create, and how deep recursion may go.
    pub bound: usize,
    pub recursion: Recursion,
    /// If set, loops may create any number of threads and blocks, and the system has so many threads of each kind.
    pub tracked: Option<usize>,
    /// Whether a loop with a large count may end at any smaller one too.
    pub loosens: bool,
    /// For `memory`: whether the violation is a lost block, as opposed to an invalid access.
    pub seeks_leaks: bool,
    /// The memory to plan with.
    pub megabytes: Option<usize>,
}

impl Settings {
    /// With the least room, and with all runs of the program that stay within it.
    pub fn first(property: Property, fairness: Fairness) -> Settings {
        let recursion = if property == Property::Termination { Recursion::Guessed } else { Recursion::Inlined };
        Settings {
            property,
            fairness,
            bound: 2,
            recursion,
            tracked: None,
            loosens: false,
            seeks_leaks: false,
            megabytes: None,
        }
    }

    /// For a program whose translation [is open-ended](Translation::is_open_ended).
    pub fn for_any_number(self, tracked: usize, loosens: bool) -> Settings {
        // Whether a thread that is not tracked can move is not known.
        Settings { tracked: Some(tracked), loosens, fairness: Fairness::None, ..self }
    }
}

/// What becomes of a recursive call of a function that only computes a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Recursion {
    /// It is inlined up to the bound, like any other.
    Inlined,
    /// It never returns. This keeps the runs that recurse for ever, and proves nothing.
    Descending,
    /// It never returns, or gives any result. This keeps all endless runs, and adds some.
    Guessed,
}

pub fn translate(program: &Program, settings: Settings) -> Result<Translation<'_>, Error> {
    let (mut graph, memory) = build_graph(program, settings)?;
    let sharing = Sharing::analyse(&graph);
    let waits = Waits::find(&graph, &sharing, settings);
    if settings.tracked.is_some_and(|tracked| !waits.are_tracked(&graph, tracked)) {
        return Err(Error::Unmodelled("any number of threads that join each other".into()));
    }
    let mut forced = waits.cuts(&graph);
    let suspects = (settings.property == Property::Race).then(|| races::Suspects::find(&graph, &sharing));
    suspects.iter().for_each(|suspects| suspects.force_cuts(&graph, &mut forced));
    let leaks = settings.seeks_leaks.then(|| leaks::Leaks::new(&graph, memory)).transpose()?;
    leaks.iter().for_each(|leaks| leaks.force_cuts(&graph, &mut forced));
    let mut cuts = cuts::choose(&graph, &sharing, forced);
    let crowds = Crowds::instantiate(&mut graph, &mut cuts, settings.tracked.unwrap_or(0));
    let controls = assemble::add_counters(&mut graph, cuts);
    suspects.into_iter().for_each(|suspects| suspects.add_checks(&mut graph, &controls, &crowds));
    leaks.into_iter().for_each(|leaks| leaks.add_checks(&mut graph, &controls));
    creation::resolve(&mut graph, &controls, &crowds);
    let blocking = waits.edges(&graph);
    let (mut steps, mut blocked) = assemble::steps(&mut graph, &controls, &crowds, &blocking);
    crowds.forget_stand_ins(&mut graph, &mut steps, settings.property)?;
    blocked.retain(|step| !crowds.is_stand_in(step.origin.thread));
    let rests = waits.rests(&graph, &controls, &blocked, &program.files)?;
    let observed: Vec<_> = rests.iter().flat_map(|rest| [rest.counter.term(), rest.condition]).collect();
    let may_open = !blocked.iter().any(|step| (step.origin.thread, step.origin.from) == (0, graph::ENTRY));
    let mut assembly = assemble::assemble(&graph, &controls, &crowds, steps, &observed, may_open, &program.files);
    let deadlock =
        (settings.property == Property::Deadlock).then(|| assembly.rename(waits::deadlock(&controls, &rests)));
    for rest in rests {
        let counter = assembly.rename(rest.counter.term()).as_var().expect("a variable is renamed to one");
        assembly.system.add_rest(Rest { counter, condition: assembly.rename(rest.condition), ..rest });
    }
    Ok(Translation {
        graph,
        controls,
        crowds,
        assembly,
        property: settings.property,
        seeks_leaks: settings.seeks_leaks,
        deadlock,
    })
}

/// The threads' graphs, with memory turned into variables and constants propagated.
fn build_graph(program: &Program, settings: Settings) -> Result<(Graph<'_>, Memory), Error> {
    let mut escaping = FxHashSet::default();
    let (mut graph, mut memory) = loop {
        let mut graph = expand::expand(program, settings, escaping.clone())?;
        let memory = memory::resolve(&mut graph, settings);
        match escapes::find(&graph, &memory.points_to)? {
            more if more.is_empty() => break (graph, memory),
            more => escaping.extend(more),
        }
    };
    end_at_other_failures(&mut graph, settings.property);
    // Constants sharpen addresses, which sharpen constants.
    for _ in 0..MOST_ROUNDS {
        let progress = constants::propagate(&mut graph);
        if progress.changed_addresses {
            memory = memory::resolve(&mut graph, settings);
        } else if !progress.dropped_edges {
            break;
        }
    }
    if settings.property == Property::Race {
        // Propagation removes accesses to variables whose value is known, and a race needs those too.
        memory = memory::resolve(&mut graph, settings);
    }
    free_floats(&mut graph);
    Ok((graph, memory))
}

/// A floating-point operation whose operands are not known gives any result.
fn free_floats(graph: &mut Graph) {
    for edge in graph.threads.iter_mut().flat_map(|thread| &mut thread.edges) {
        for (_, value) in &mut edge.updates {
            if let Kind::Binary(Operator::Float(..), ..) = value.kind() {
                *value = graph.variables.input(value.range()).term();
                graph.approximation.get_or_insert((edge.span, "floating-point arithmetic"));
            }
        }
    }
}

/// A failure that the property is not about just ends the program.
fn end_at_other_failures(graph: &mut Graph, property: Property) {
    for edge in graph.threads.iter_mut().flat_map(|thread| &mut thread.edges) {
        if let Action::Stop(Sink::Fail(failure)) = edge.action
            && !property.is_violated_by(failure)
        {
            edge.action = Action::Stop(Sink::EndProgram);
        }
    }
}

impl Translation<'_> {
    pub fn system(&self) -> &System {
        &self.assembly.system
    }

    fn origin(&self, transition: TransitionId) -> Origin {
        self.assembly.origins[transition.index() - IDLE.index() - 1]
    }

    /// The edge by which a transition stops its thread.
    fn way_out(&self, transition: TransitionId) -> Option<&Edge> {
        let origin = (transition > IDLE).then(|| self.origin(transition))?;
        if let Destination::Stopped(edge) = origin.to {
            Some(&self.graph.threads[origin.thread].edges[edge])
        } else {
            None
        }
    }

    /// The runs that violate the property.
    pub fn violation(&self) -> Trace {
        if let Some(deadlock) = self.deadlock {
            return Trace::reaching(Label::among([IDLE]).restricted(deadlock));
        }
        if self.property == Property::Termination {
            return Trace::recurring(Label::among(self.system().steps().filter(|&transition| transition != IDLE)));
        }
        let fails = |edge: &Edge| match edge.action {
            Action::Stop(Sink::Fail(_) | Sink::Race(_) | Sink::Leak) => true,
            Action::Stop(Sink::Invalid) | Action::Invalid => !self.seeks_leaks,
            _ => false,
        };
        Trace::reaching(Label::among(
            self.system().steps().filter(|&transition| self.way_out(transition).is_some_and(fails)),
        ))
    }

    /// The runs that leave the model. `None` if it is plain that none does.
    pub fn limits(&self) -> Option<Trace> {
        let transitions: Vec<_> =
            self.system().steps().filter(|&transition| self.limit(transition).is_some()).collect();
        (!transitions.is_empty()).then(|| Trace::reaching(Label::among(transitions)))
    }

    /// Where a transition of a thread starts, or fails.
    pub fn span_of(&self, transition: TransitionId) -> Option<Span> {
        let origin = self.assembly.origins.get(transition.index().checked_sub(IDLE.index() + 1)?)?;
        Some(assemble::span_of(&self.graph, *origin))
    }

    /// The innermost loop around a transition that lies on one.
    pub fn loop_of(&self, transition: TransitionId) -> Loop<'_> {
        let origin = self.origin(transition);
        let thread = &self.graph.threads[origin.thread];
        let last = if let Destination::Cut(to) = origin.to { to.max(origin.from) } else { origin.from };
        let first = if let Destination::Cut(to) = origin.to { to.min(origin.from) } else { origin.from };
        let closing =
            thread.edges.iter().filter(|edge| edge.to <= first && last <= edge.from).max_by_key(|edge| edge.to);
        let head = closing.map_or_else(|| assemble::span_of(&self.graph, origin), |edge| edge.span);
        Loop { thread: origin.thread, function: &thread.name, head }
    }

    /// Whether [`Settings::tracked`] would remove some bound, and may be used. Its pools blur which pointers are ever
    /// set, so it may not if a run can get to an access through a pointer that nothing sets.
    pub fn is_open_ended(&self) -> bool {
        let mut limits =
            self.system().steps().filter_map(|transition| self.way_out(transition)).map(|edge| &edge.action);
        limits
            .clone()
            .any(|action| matches!(action, Action::Stop(Sink::Bound(what)) if *what != expand::RECURSIVE_CALLS))
            && !limits.any(|action| matches!(action, Action::Stray { is_unset: true }))
    }

    pub fn has_heap(&self) -> bool {
        self.graph.objects.iter().any(|(_, object)| object.is_heap)
    }

    /// The first place where the system may do what the program cannot, and what it does not know there.
    pub fn approximation(&self) -> Option<(Span, &'static str)> {
        self.graph.approximation
    }

    /// Whether some recursive call gives any result, so that a run of the system need not be one of the program.
    pub fn guesses_results(&self) -> bool {
        self.graph.threads.iter().flat_map(|thread| &thread.edges).any(|edge| matches!(edge.action, Action::Guess))
    }

    pub fn limit(&self, transition: TransitionId) -> Option<Limit> {
        let edge = self.way_out(transition)?;
        let (what, is_bound) = match &edge.action {
            Action::Stop(Sink::Unmodelled(what)) => (what.to_string(), false),
            Action::Stop(Sink::Bound(what)) => (what.to_string(), true),
            Action::Stray { .. } => (
                "an access through a pointer that is never set, or comes from an integer or from outside".into(),
                false,
            ),
            _ => return None,
        };
        Some(Limit { span: edge.span, what, is_bound })
    }

    /// `None` if the steps are no run of the threads' graphs.
    pub fn schedule(&self, run: &[Step]) -> Option<Schedule> {
        let (mut scheduler, mut racers) = (Scheduler::new(self), None);
        for step in run {
            scheduler.follow(step)?;
            if let Some(Edge { action: Action::Stop(Sink::Race(other)), .. }) = self.way_out(step.transition) {
                racers =
                    Some([scheduler.number_of(*other)?, scheduler.number_of(self.origin(step.transition).thread)?]);
                break;
            }
        }
        Some(Schedule { choices: scheduler.choices, racers })
    }
}
