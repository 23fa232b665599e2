//! Puts the threads' commands together as one transition system.

use std::sync::atomic::AtomicBool;

use fixedbitset::FixedBitSet;
use propter_model::interval::Interval;
use propter_model::source::{Files, Span};
use propter_model::system::{Crowd, Move, System};
use propter_model::term::{Kind, Substitution, Term, Var};
use rustc_hash::FxHashMap;

use crate::crowds::Crowds;
use crate::graph::{Action, ENTRY, Graph, Node, Sink, ThreadIndex};
use crate::liveness::{Liveness, shared_variables};
use crate::merge::{Command, Destination, commands_from};
use crate::step::{Origin, Step};
use crate::{Error, stop_if};

/// The value of a program counter before its thread is created. The cuts follow in order, then "ended" and "stopped".
pub const NOT_STARTED: i128 = 0;

/// Starts the name of a variable that has none in C.
pub const TEMPORARY: &str = "(temporary) ";

/// The places where a thread can stand, and the variable that says which.
pub struct Control {
    pub counter: Var,
    pub cuts: FixedBitSet,
    locations: FxHashMap<Node, i128>,
}

impl Control {
    pub fn location(&self, destination: Destination) -> i128 {
        match destination {
            Destination::Cut(node) => self.locations[&node],
            Destination::Ended => self.locations.len() as i128 + 1,
            Destination::Stopped(_) | Destination::Blocked(_) => self.locations.len() as i128 + 2,
        }
    }

    /// The locations of a thread that has not started, and of one that has ended.
    pub fn outside(&self) -> [i128; 2] {
        [NOT_STARTED, self.location(Destination::Ended)]
    }

    pub fn is_at(&self, destination: Destination) -> Term {
        self.counter.term().equals(self.location(destination))
    }
}

/// Gives each thread its program counter.
pub fn add_counters(graph: &mut Graph, cuts: Vec<FixedBitSet>) -> Vec<Control> {
    let control = |(index, cuts): (usize, FixedBitSet)| {
        let locations: FxHashMap<Node, i128> = cuts.ones().zip(NOT_STARTED + 1..).collect();
        let name = format!("{}#{}.pc", graph.threads[index].name, index + 1);
        let range = Interval::new(NOT_STARTED, locations.len() as i128 + 2);
        let initial = if index == 0 { locations[&ENTRY] } else { NOT_STARTED };
        let counter =
            graph.variables.owned_by(Some(index), |all| all.add(Some(name.into()), range, initial.into(), false));
        Control { counter, cuts, locations }
    };
    cuts.into_iter().enumerate().map(control).collect()
}

/// The steps of all threads, and where the `blocking` edges block. The end of the program is no step: the thread just
/// stays before it, as if it were never scheduled again.
pub fn steps(
    graph: &mut Graph,
    controls: &[Control],
    crowds: &Crowds,
    blocking: &[FixedBitSet],
    is_cancelled: &AtomicBool,
) -> Result<(Vec<Step>, Vec<Step>), Error> {
    let is_split = graph
        .threads
        .iter()
        .zip(controls)
        .any(|(thread, control)| control.cuts.ones().any(|node| thread.in_atomic[node]));
    let exclusive = is_split.then(|| graph.variables.register(Some("in_atomic_section".into()), Interval::BOOL));
    let mut shared = shared_variables(graph);
    shared.extend(controls.iter().map(|control| control.counter.index()));
    shared.extend(crowds.iter().map(|(members, _)| crowds.has_started(members[0]).index()));
    let mut steps = Vec::new();
    let mut waits = Vec::new();
    for (index, (thread, control)) in graph.threads.iter().zip(controls).enumerate() {
        let mut asked = thread.joins();
        asked.union_with(&control.cuts);
        let liveness = Liveness::analyse(thread, &shared, &asked);
        let mut reached = FixedBitSet::with_capacity(thread.node_count());
        let mut waiting = vec![ENTRY];
        while let Some(node) = waiting.pop() {
            stop_if(is_cancelled)?;
            if reached.put(node) {
                continue;
            }
            for Command { from, to, mut guard, mut updates } in
                commands_from(thread, node, &control.cuts, &liveness, &blocking[index])
            {
                match to {
                    Destination::Cut(next) => waiting.push(next),
                    Destination::Stopped(edge)
                        if matches!(thread.edges[edge].action, Action::Stop(Sink::EndProgram)) =>
                    {
                        continue;
                    }
                    Destination::Blocked(_) => {
                        waits.push(Step { origin: Origin { thread: index, from, to }, guard, updates });
                        continue;
                    }
                    _ => {}
                }
                if to != Destination::Cut(from) {
                    updates.push((control.counter, control.location(to).into()));
                }
                if let Some(exclusive) = exclusive {
                    let stays_inside = matches!(to, Destination::Cut(next) if thread.in_atomic[next]);
                    guard = guard & (exclusive.term().equals(0) | thread.in_atomic[from].into());
                    if stays_inside != thread.in_atomic[from] {
                        updates.push((exclusive, stays_inside.into()));
                    }
                }
                steps.push(Step {
                    origin: Origin { thread: index, from, to },
                    guard: guard & control.is_at(Destination::Cut(from)),
                    updates,
                });
            }
        }
    }
    Ok((steps, waits))
}

/// A system, and how it relates to the graph.
#[derive(Default)]
pub struct Assembly {
    pub system: System,
    /// The step of `main` that the initial transition includes.
    pub opening: Option<Origin>,
    /// For each transition after the initial and the idle one.
    pub origins: Vec<Origin>,
    /// The system's variable for each of the graph's that it kept.
    pub renamed: FxHashMap<Var, Var>,
}

impl Assembly {
    /// An observed term in the system's variables.
    pub fn rename(&self, term: Term) -> Term {
        term.substitute(|var| self.renamed.get(&var).map(|new| new.term()))
    }
}

/// The variables that some guard, or one of the `observed` terms, depends on.
fn relevant(graph: &Graph, steps: &[Step], observed: &[Term]) -> FixedBitSet {
    let mut values: FxHashMap<Var, Vec<Term>> = FxHashMap::default();
    steps.iter().flat_map(|step| &step.updates).for_each(|&(var, value)| values.entry(var).or_default().push(value));
    let mut relevant = FixedBitSet::with_capacity(graph.variables.all.len());
    let mut terms: Vec<Term> = steps.iter().map(|step| step.guard).chain(observed.iter().copied()).collect();
    while let Some(term) = terms.pop() {
        term.walk(|part| {
            if let Some(var) = part.as_var().filter(|var| !var.is_input() && !relevant.put(var.index())) {
                terms.extend(values.remove(&var).unwrap_or_default());
            }
        });
    }
    relevant
}

/// If `main` can begin in only one way, nothing can come between that and the start.
fn take_opening(steps: &mut Vec<Step>) -> Option<Step> {
    let mut first = steps.iter().enumerate().filter(|(_, step)| (step.origin.thread, step.origin.from) == (0, ENTRY));
    match (first.next(), first.next()) {
        (Some((at, step)), None) if !matches!(step.origin.to, Destination::Stopped(_)) => Some(steps.remove(at)),
        _ => None,
    }
}

pub fn span_of(graph: &Graph, origin: Origin) -> Span {
    let thread = &graph.threads[origin.thread];
    match origin.to {
        Destination::Stopped(edge) => thread.edges[edge].span,
        _ => thread.edges[thread.edge_indices(origin.from).start..]
            .iter()
            .find(|edge| edge.action.is_step())
            .map_or(Span::default(), |edge| edge.span),
    }
}

/// Replacements for the inputs that the condition makes equal to a constant or to another input, to be made in this order.
/// Initial values that are the same term need no lemma to say so.
fn equal_inputs(mut condition: Term) -> Vec<(Var, Term)> {
    let solved = |part: &Term| {
        let Kind::Within(sum, bounds) = *part.kind() else { return None };
        match (&sum.linear().0[..], bounds.meet(sum.range()).as_point()?) {
            (&[(1, input)], value) => Some((input.as_var()?, value.into())),
            (&[(1, input), (-1, other)], 0) if input.range() == other.range() => {
                Some((input.as_var()?, other.as_var()?.term()))
            }
            _ => None,
        }
    };
    let mut replacements = Vec::new();
    while let Some((input, value)) = condition.conjuncts().iter().find_map(solved) {
        condition = condition.substitute(|var| (var == input).then_some(value));
        replacements.push((input, value));
    }
    replacements
}

/// `observed` are terms that the system must keep the variables of. `may_open` allows [`Assembly::opening`].
pub fn assemble(
    graph: &Graph,
    controls: &[Control],
    crowds: &Crowds,
    mut steps: Vec<Step>,
    observed: &[Term],
    may_open: bool,
    files: &Files,
) -> Assembly {
    let opening = may_open.then(|| take_opening(&mut steps)).flatten();
    let relevant = relevant(graph, &steps, observed);
    let mut at_start =
        Substitution::new(|var: Var| (!var.is_input()).then(|| graph.variables.all[var.index()].initial));
    let opened: FxHashMap<Var, Term> = opening.iter().flat_map(|step| step.updates.iter().copied()).collect();
    let start = opening.as_ref().map(|step| at_start.apply(step.guard));
    let equal = start.map_or(Vec::new(), equal_inputs);
    let mut system = System::default();
    system.objects = graph.objects.shapes().into();
    let mut renamed = FxHashMap::default();
    for variable in relevant.ones().map(|index| &graph.variables.all[index]) {
        let name = variable.name.as_deref().map_or_else(|| format!("{TEMPORARY}{}", renamed.len()), Into::into);
        let initial = at_start.apply(opened.get(&variable.var).copied().unwrap_or(variable.var.term()));
        let initial =
            equal.iter().fold(initial, |term, &(input, value)| term.substitute(|var| (var == input).then_some(value)));
        renamed.insert(variable.var, system.add_variable(name, variable.var.range(), initial));
    }
    start.into_iter().for_each(|condition| system.constrain_init(condition));
    let mut stand_ins: FxHashMap<ThreadIndex, Vec<_>> = FxHashMap::default();
    let mut rename = Substitution::new(|var| renamed.get(&var).map(|new| new.term()));
    for Step { origin, guard, updates } in &steps {
        let updates =
            updates.iter().filter_map(|(var, value)| Some((*renamed.get(var)?, rename.apply(*value)))).collect();
        let name = format!(
            "{}#{} {}",
            graph.threads[origin.thread].name,
            origin.thread + 1,
            files.locate(span_of(graph, *origin))
        );
        if crowds.is_stand_in(origin.thread) {
            stand_ins.entry(origin.thread).or_default().push(system.add_transition(
                name,
                rename.apply(*guard),
                updates,
            ));
            continue;
        }
        let control = &controls[origin.thread];
        let (from, to) = (control.location(Destination::Cut(origin.from)), control.location(origin.to));
        system.add_move(name, Move { counter: renamed[&control.counter], from, to }, rename.apply(*guard), updates);
    }
    drop(rename);
    for (members, stand_in) in crowds.iter() {
        let own = |&member: &ThreadIndex| {
            let variables = relevant.ones().map(|index| &graph.variables.all[index]);
            variables.filter(|variable| variable.owner == Some(member)).map(|variable| renamed[&variable.var]).collect()
        };
        let stand_ins = stand_ins.remove(&stand_in).unwrap_or_default();
        system.add_crowd(Crowd { members: members.iter().map(own).collect(), stand_ins });
    }
    Assembly {
        system,
        opening: opening.map(|step| step.origin),
        origins: steps.iter().map(|step| step.origin).collect(),
        renamed,
    }
}
