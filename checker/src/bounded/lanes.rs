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
    /// `None` for a step of the violation.
    pub to: Option<i128>,
    pub guard: Term,
    pub updates: Vec<(Var, Term)>,
}

#[derive(Default)]
pub struct Lane {
    /// `None` for the lane that only looks at a state.
    pub counter: Option<Var>,
    pub start: i128,
    /// Whether it waits for another lane to set its counter.
    pub is_spawned: bool,
    pub commands: BTreeMap<i128, Vec<Command>>,
    /// For each location, its strongly connected component. They are numbered in the order of the commands.
    pub components: FxHashMap<i128, usize>,
}

pub struct Lanes {
    /// Sorted by their counters.
    pub all: Vec<Lane>,
    /// The variables whose reads must be matched with writes. Each other one has a single lane, or never changes.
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

impl Lane {
    /// Makes a command of each transition, and a second one where it can be the violation.
    fn new(counter: Option<Var>, transitions: &[TransitionId], system: &System, violation: &Label) -> Lane {
        let mut lane = Lane { counter, ..Lane::default() };
        for &id in transitions {
            let transition = system.transition(id);
            let (from, to) = transition.control.map_or((0, 0), |control| (control.from, control.to));
            let here = |term: Term| term.substitute(|var| (Some(var) == counter).then(|| from.into()));
            let commands = lane.commands.entry(from).or_default();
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
        lane
    }
    fn all_commands(&self) -> impl Iterator<Item = &Command> {
        self.commands.values().flatten()
    }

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
                // The initial step starts the thread on some condition, and otherwise leaves its counter at the lowest value.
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

    /// `observed` are the sets of locations that other lanes ask about.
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

impl Lanes {
    pub fn new(system: &System, violation: &Label) -> Result<Lanes, Unknown> {
        if !system.has_only_threads() {
            return Err(unsupported("a transition that belongs to no thread"));
        }
        let mut all = Vec::new();
        if violation.allows(IDLE) {
            all.push(Lane::new(None, &[IDLE], system, violation));
        }
        for thread in system.threads() {
            all.push(Lane::new(Some(thread.counter()), thread.transitions(), system, violation));
        }
        all.sort_by_key(|lane| lane.counter);
        let observed = observed_locations(&all);
        for lane in &mut all {
            lane.find_start(system)?;
            lane.show_locations(lane.counter.and_then(|counter| observed.get(&counter)).map_or(&[], Vec::as_slice));
            lane.find_components();
        }
        Ok(Lanes { shared: shared_variables(system, &all), all })
    }
}

fn observed_locations(lanes: &[Lane]) -> FxHashMap<Var, Vec<Interval>> {
    let mut observed: FxHashMap<Var, Vec<Interval>> =
        lanes.iter().filter_map(|lane| Some((lane.counter?, Vec::new()))).collect();
    for term in lanes.iter().flat_map(Lane::all_commands).flat_map(Command::terms) {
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

fn shared_variables(system: &System, lanes: &[Lane]) -> FxHashSet<Var> {
    let mut users = FxHashMap::default();
    let mut shared: FxHashSet<Var> = lanes.iter().filter_map(|lane| lane.counter).collect();
    for (index, lane) in lanes.iter().enumerate() {
        for command in lane.all_commands() {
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
