//! The system as one graph of commands for each thread, and which variables pass between them.

use std::collections::BTreeMap;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use propter_model::interval::Interval;
use propter_model::system::{IDLE, INIT, System, TransitionId};
use propter_model::term::{Kind, Term, Var};
use propter_model::trace::Label;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Unknown;

/// A transition at its location. It sets its own program counter only where another thread can tell.
pub struct Command {
    pub transition: TransitionId,
    /// The location that it leads to, or `None` for a step of the violation.
    pub to: Option<i128>,
    pub guard: Term,
    pub updates: Vec<(Var, Term)>,
}

/// The commands of one thread, by the location that they start from.
#[derive(Default)]
pub struct Thread {
    /// Its program counter. If the violation is a condition on states, an observer without one checks that.
    pub counter: Option<Var>,
    pub start: i128,
    /// Whether it waits for another thread to set its counter.
    pub is_spawned: bool,
    pub commands: BTreeMap<i128, Vec<Command>>,
    /// For each location, its strongly connected component. They are numbered in the order of the commands.
    pub components: FxHashMap<i128, usize>,
}

pub struct Threads {
    /// Sorted by their counters.
    pub all: Vec<Thread>,
    /// The variables whose reads must be matched with writes. Any other is used by one thread, or never changes.
    pub shared: FxHashSet<Var>,
}

pub fn unsupported(what: &str) -> Unknown {
    Unknown::Formula(format!("the bounded engine cannot encode {what}"))
}

impl Command {
    fn terms(&self) -> impl Iterator<Item = Term> {
        self.updates.iter().map(|update| update.1).chain([self.guard])
    }
}

impl Thread {
    /// Makes a command of each transition, and a second one where it can be the violation.
    fn new(counter: Option<Var>, transitions: &[TransitionId], system: &System, violation: &Label) -> Thread {
        let mut thread = Thread { counter, ..Thread::default() };
        for &id in transitions {
            let transition = system.transition(id);
            let (from, to) = transition.control.map_or((0, 0), |control| (control.from, control.to));
            let here = |term: Term| term.substitute(|var| (Some(var) == counter).then(|| from.into()));
            let commands = thread.commands.entry(from).or_default();
            if violation.allows(id) {
                let guard = here(transition.guard & transition.specialise(violation.predicate));
                commands.push(Command { transition: id, to: None, guard, updates: Vec::new() });
            }
            if id != IDLE {
                let updates = transition.updates.iter().filter(|update| Some(update.0) != counter);
                let updates = updates.map(|&(var, value)| (var, here(value))).collect();
                commands.push(Command { transition: id, to: Some(to), guard: here(transition.guard), updates });
            }
        }
        thread
    }
    fn all_commands(&self) -> impl Iterator<Item = &Command> {
        self.commands.values().flatten()
    }

    /// Finds the one location where the thread begins, and whether another step must start it.
    fn find_start(&mut self, system: &System) -> Result<(), Unknown> {
        let Some(counter) = self.counter else { return Ok(()) };
        let is_foreign = |&id: &TransitionId| system.transition(id).counter() != Some(counter);
        let value = |id: TransitionId| system.transition(id).value_of(counter).expect("it is a writer");
        let mut values: Vec<Term> = system.writers(counter).iter().copied().filter(is_foreign).map(value).collect();
        let mut starts = Vec::new();
        let mut seen = FxHashSet::default();
        let first = match value(INIT).as_constant() {
            Some(first) => first,
            None => {
                // The initial step starts the thread only in some cases. In the others its counter is lowest.
                seen.insert(Term::from(counter.range().low));
                values.push(value(INIT));
                counter.range().low
            }
        };
        while let Some(value) = values.pop() {
            match *value.kind() {
                _ if value == counter.term() || !seen.insert(value) => {}
                Kind::Ite(_, a, b) => values.extend([a, b]),
                _ if value.is_formula() => values.extend([0, 1].map(Term::constant)),
                _ => starts.push(value.as_constant()),
            }
        }
        let start = match starts[..] {
            [] => Some(first),
            [only] if !self.commands.contains_key(&first) => only,
            _ => None,
        };
        self.start = start.ok_or_else(|| unsupported("a thread that may start in several places"))?;
        self.is_spawned = !starts.is_empty();
        Ok(())
    }

    /// Lets a command write the program counter only if it enters or leaves one of the `observed` sets of locations,
    /// which other threads ask about. Drops the commands that then have no effect.
    fn show_locations(&mut self, observed: &[Interval]) {
        let Some(counter) = self.counter else { return };
        let has_commands: FxHashSet<i128> = self.commands.keys().copied().collect();
        for (&from, commands) in &mut self.commands {
            commands.retain_mut(|command| {
                let Some(to) = command.to else { return true };
                let is_seen = observed.iter().any(|locations| locations.contains(from) != locations.contains(to));
                if is_seen {
                    command.updates.push((counter, to.into()));
                }
                !command.updates.is_empty() || (to != from && has_commands.contains(&to))
            });
        }
    }

    fn find_components(&mut self) {
        let mut graph = DiGraph::<i128, ()>::new();
        let mut nodes = FxHashMap::default();
        for (&from, commands) in &self.commands {
            for to in commands.iter().map(|command| command.to.unwrap_or(from)) {
                let [from, to] = [from, to].map(|at| *nodes.entry(at).or_insert_with(|| graph.add_node(at)));
                graph.add_edge(from, to, ());
            }
        }
        for (number, component) in kosaraju_scc(&graph).into_iter().rev().enumerate() {
            self.components.extend(component.into_iter().map(|node| (graph[node], number)));
        }
    }
}

impl Threads {
    pub fn new(system: &System, violation: &Label) -> Result<Threads, Unknown> {
        if !system.has_only_threads() {
            return Err(unsupported("a transition that belongs to no thread"));
        }
        let mut all = Vec::new();
        if violation.allows(IDLE) {
            all.push(Thread::new(None, &[IDLE], system, violation));
        }
        for thread in system.threads() {
            all.push(Thread::new(Some(thread.counter()), thread.transitions(), system, violation));
        }
        all.sort_by_key(|thread| thread.counter);
        let observed = observed_locations(&all);
        for thread in &mut all {
            thread.find_start(system)?;
            thread.show_locations(thread.counter.and_then(|counter| observed.get(&counter)).map_or(&[], Vec::as_slice));
            thread.find_components();
        }
        Ok(Threads { shared: shared_variables(system, &all), all })
    }
}

fn observed_locations(threads: &[Thread]) -> FxHashMap<Var, Vec<Interval>> {
    let mut observed: FxHashMap<Var, Vec<Interval>> =
        threads.iter().filter_map(|thread| Some((thread.counter?, Vec::new()))).collect();
    for term in threads.iter().flat_map(Thread::all_commands).flat_map(Command::terms) {
        let mut note = |child: Term, parent: Option<&Kind>| {
            let Some(sets) = child.as_var().and_then(|var| observed.get_mut(&var)) else { return };
            match parent {
                Some(&Kind::Within(_, locations)) => {
                    if !sets.contains(&locations) {
                        sets.push(locations);
                    }
                }
                _ => *sets = (child.range().low..=child.range().high).map(Interval::point).collect(),
            }
        };
        note(term, None);
        term.walk(|part| part.kind().for_each_child(|child| note(child, Some(part.kind()))));
    }
    observed
}

fn shared_variables(system: &System, threads: &[Thread]) -> FxHashSet<Var> {
    let mut users = FxHashMap::default();
    let mut shared: FxHashSet<Var> = threads.iter().filter_map(|thread| thread.counter).collect();
    for (index, thread) in threads.iter().enumerate() {
        for command in thread.all_commands() {
            let used = command.terms().flat_map(Term::vars).chain(command.updates.iter().map(|update| update.0));
            for var in used.filter(|var| !var.is_input()) {
                let has_other_user = *users.entry(var).or_insert(index) != index;
                if var.info().is_array || (has_other_user && !system.writers(var).is_empty()) {
                    shared.insert(var);
                }
            }
        }
    }
    shared
}
