//! The transition system and the violation that a proof is about, as a file holds them.

use serde::{Deserialize, Serialize};

use super::formula::{Formula, Reader, Writer, bounds, interval};
use crate::interval::Interval;
use crate::system::{Crowd, Fairness, IDLE, INIT, Move, Rest, System, Transition, TransitionId};
use crate::term::{Role, Term, Var};
use crate::trace::{Label, START, Trace};

/// Checks go through the values of a program counter one by one.
const MOST_LOCATIONS: i128 = 1 << 24;

/// What the proofs about one system must show: that no run is in `violation`, and none in `limits`.
pub struct Problem<S> {
    pub system: S,
    pub fairness: Fairness,
    pub violation: Trace,
    /// The runs that leave the model, if there may be any.
    pub limits: Option<Trace>,
}

#[derive(Serialize, Deserialize, Clone, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct SavedSystem {
    variables: Vec<SavedVariable>,
    /// The condition on the inputs of the initial values.
    start: Formula,
    /// The transitions after the initial and the idle one.
    transitions: Vec<SavedTransition>,
    rests: Vec<SavedRest>,
    crowds: Vec<SavedCrowd>,
    fairness: Fairness,
    violation: SavedTrace,
    limits: Option<SavedTrace>,
}

#[derive(Serialize, Deserialize, Clone, PartialEq)]
#[serde(deny_unknown_fields)]
struct SavedVariable {
    name: String,
    /// As a formula has it. A pointer's is too large for the numbers of most readers of JSON.
    range: String,
    initial: Formula,
}

#[derive(Serialize, Deserialize, Clone, PartialEq)]
#[serde(deny_unknown_fields)]
struct SavedTransition {
    name: String,
    /// A program counter, and its values before and after.
    control: Option<(usize, i128, i128)>,
    guard: Formula,
    updates: Vec<(usize, Formula)>,
}

#[derive(Serialize, Deserialize, Clone, PartialEq)]
#[serde(deny_unknown_fields)]
struct SavedRest {
    /// A program counter and its value.
    at: (usize, i128),
    condition: Formula,
    is_exact: bool,
    may_starve: bool,
}

#[derive(Serialize, Deserialize, Clone, PartialEq)]
#[serde(deny_unknown_fields)]
struct SavedCrowd {
    members: Vec<Vec<usize>>,
    stand_ins: Vec<u32>,
}

/// The runs in which one of the transitions is taken where the predicate holds: once, or again and again.
#[derive(Serialize, Deserialize, Clone, PartialEq)]
#[serde(deny_unknown_fields)]
struct SavedTrace {
    transitions: Option<Vec<u32>>,
    predicate: Formula,
    recurs: bool,
}

fn numbers(transitions: &[TransitionId]) -> Vec<u32> {
    transitions.iter().map(|id| id.0).collect()
}

impl From<&Transition> for SavedTransition {
    fn from(transition: &Transition) -> SavedTransition {
        let mut writer = Writer::default();
        SavedTransition {
            name: transition.name.clone(),
            control: transition.control.map(|control| (control.counter.index(), control.from, control.to)),
            guard: writer.write(transition.guard),
            updates: transition.updates.iter().map(|&(var, value)| (var.index(), writer.write(value))).collect(),
        }
    }
}

impl From<&Trace> for SavedTrace {
    fn from(trace: &Trace) -> SavedTrace {
        let label = &trace.cycle.as_ref().map_or(trace, |cycle| &cycle.round).events[START + 1];
        let recurs = trace.cycle.is_some();
        assert!(*trace == trace_of(label.clone(), recurs), "the format has only violations of one event");
        SavedTrace { transitions: label.transitions.as_deref().map(numbers), predicate: label.predicate.into(), recurs }
    }
}

fn trace_of(label: Label, recurs: bool) -> Trace {
    if recurs { Trace::recurring(label) } else { Trace::reaching(label) }
}

impl From<&Problem<&System>> for SavedSystem {
    fn from(problem: &Problem<&System>) -> SavedSystem {
        let system = problem.system;
        let mut writer = Writer::default();
        let variable = |&(var, initial): &(Var, Term)| SavedVariable {
            name: system.name_of(var).into(),
            range: bounds(var.range()),
            initial: writer.write(initial),
        };
        let rest = |rest: &Rest| SavedRest {
            at: (rest.counter.index(), rest.location),
            condition: rest.condition.into(),
            is_exact: rest.is_exact,
            may_starve: rest.may_starve,
        };
        let crowd = |crowd: &Crowd| SavedCrowd {
            members: crowd.members.iter().map(|own| own.iter().map(|var| var.index()).collect()).collect(),
            stand_ins: numbers(&crowd.stand_ins),
        };
        SavedSystem {
            variables: system.transition(INIT).updates.iter().map(variable).collect(),
            start: writer.write(system.transition(INIT).guard),
            transitions: system.steps().filter(|&id| id != IDLE).map(|id| system.transition(id).into()).collect(),
            rests: system.rests().iter().map(rest).collect(),
            crowds: system.crowds().iter().map(crowd).collect(),
            fairness: problem.fairness,
            violation: (&problem.violation).into(),
            limits: problem.limits.as_ref().map(SavedTrace::from),
        }
    }
}

impl SavedSystem {
    /// Names and places in the source do not count.
    pub(super) fn is_same_as(&self, other: &SavedSystem) -> bool {
        let without_names = |saved: &SavedSystem| {
            let mut saved = saved.clone();
            saved.variables.iter_mut().for_each(|variable| variable.name.clear());
            saved.transitions.iter_mut().for_each(|transition| transition.name.clear());
            saved
        };
        without_names(self) == without_names(other)
    }

    /// The file may say anything, so the error tells what makes no sense.
    pub fn read(&self) -> Result<Problem<System>, String> {
        let mut system = self.read_start()?;
        for (transition, number) in self.transitions.iter().zip(IDLE.0 + 1..) {
            transition.add_to(&mut system).map_err(|flaw| format!("transition {number}: {flaw}"))?;
        }
        for &SavedRest { at: (counter, location), ref condition, is_exact, may_starve } in &self.rests {
            let counter = program_counter(&system, counter, &[location])?;
            let condition = as_condition(over(condition.read(&system)?, &[Role::State])?)?;
            system.add_rest(Rest { counter, location, condition, is_exact, may_starve });
        }
        for crowd in &self.crowds {
            let member = |own: &Vec<usize>| own.iter().map(|&index| variable(&system, index)).collect();
            let members = crowd.members.iter().map(member).collect::<Result<_, _>>()?;
            system.add_crowd(Crowd { members, stand_ins: transitions(&system, &crowd.stand_ins)? });
        }
        let violation = self.violation.read(&system)?;
        let limits = self.limits.as_ref().map(|limits| limits.read(&system)).transpose()?;
        Ok(Problem { system, fairness: self.fairness, violation, limits })
    }

    /// The system with its variables and its initial step.
    fn read_start(&self) -> Result<System, String> {
        // Read against a system without variables, a formula can mention only inputs.
        let empty = System::default();
        let mut system = System::default();
        let mut reader = Reader::default();
        for SavedVariable { name, range, initial } in &self.variables {
            let range = range.split_once(':').and_then(|(low, high)| interval(low, high));
            let range = range.ok_or_else(|| format!("the range of `{name}` makes no sense"))?;
            system.add_variable(name, range, reader.read(initial, &empty)?);
        }
        system.constrain_init(as_condition(reader.read(&self.start, &empty)?)?);
        Ok(system)
    }
}

impl SavedTransition {
    fn add_to(&self, system: &mut System) -> Result<TransitionId, String> {
        let mut reader = Reader::default();
        let mut read = |formula| over(reader.read(formula, system)?, &[Role::State, Role::Input(0)]);
        let guard = as_condition(read(&self.guard)?)?;
        if !self.updates.is_sorted_by(|earlier, later| earlier.0 < later.0) {
            return Err("its updates are out of order".into());
        }
        let mut updates = Vec::new();
        for (index, value) in &self.updates {
            let var = variable(system, *index)?;
            let value = read(value)?;
            if var.info().is_array != value.is_array() {
                return Err(format!("the value of variable {index} is of another sort"));
            }
            updates.push((var, value));
        }
        let Some((counter, from, to)) = self.control else {
            return Ok(system.add_transition(&self.name, guard, updates));
        };
        let control = Move { counter: program_counter(system, counter, &[from, to])?, from, to };
        Ok(system.add_move(&self.name, control, guard, updates))
    }
}

impl SavedTrace {
    fn read(&self, system: &System) -> Result<Trace, String> {
        let transitions = self.transitions.as_ref().map(|numbers| transitions(system, numbers)).transpose()?;
        let predicate = as_condition(over(self.predicate.read(system)?, &[Role::State, Role::Next])?)?;
        Ok(trace_of(Label { transitions: transitions.map(Into::into), predicate }, self.recurs))
    }
}

fn variable(system: &System, index: usize) -> Result<Var, String> {
    system.variable(index).ok_or_else(|| format!("there is no variable {index}"))
}

fn program_counter(system: &System, index: usize, locations: &[i128]) -> Result<Var, String> {
    let var = variable(system, index)?;
    let is_small = Interval::new(0, MOST_LOCATIONS).includes(var.range()) && !var.info().is_array;
    let fits = is_small && locations.iter().all(|&location| var.range().contains(location));
    if fits { Ok(var) } else { Err(format!("variable {index} is no program counter with such a location")) }
}

fn transitions(system: &System, numbers: &[u32]) -> Result<Vec<TransitionId>, String> {
    let exists = |&number: &u32| number != INIT.0 && number as usize <= system.steps().len();
    if !numbers.iter().all(exists) || !numbers.is_sorted_by(|earlier, later| earlier < later) {
        return Err("a set of transitions makes no sense".into());
    }
    Ok(numbers.iter().copied().map(TransitionId).collect())
}

/// The term, if each of its variables has one of these roles.
fn over(term: Term, roles: &[Role]) -> Result<Term, String> {
    let fits = term.vars().iter().all(|var| roles.contains(&var.role()));
    if fits { Ok(term) } else { Err("a formula is about a value that it cannot know".into()) }
}

fn as_condition(term: Term) -> Result<Term, String> {
    if term.is_array() { Err("a condition is an array".into()) } else { Ok(term.nonzero()) }
}
