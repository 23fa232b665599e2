//! Unrolls each thread into events, and runs it symbolically with a fresh unknown for each read of a shared variable.

use std::collections::BTreeMap;

use propter_model::interval::Interval;
use propter_model::system::{INIT, Step, System, TransitionId};
use propter_model::term::{Kind, Role, Term, Value, Var, VarInfo};
use propter_model::trace::{EventId, START};
use rustc_hash::FxHashMap;

use super::threads::{Command, Threads, unsupported};
use crate::Unknown;
use crate::solver::Limit;

const MOST_EVENTS: usize = 12_000;

/// What becomes of a run that makes a choice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Continuation {
    Location(i128),
    Violation,
    /// It goes round a loop once more than the bound allows.
    Beyond,
}

/// One of the transitions that an event may be.
pub struct Choice {
    pub transition: TransitionId,
    pub continuation: Continuation,
    pub is_taken: Term,
    /// What must hold if the choice is taken: the thread gets here, and the guard is true.
    pub requirement: Term,
    /// The threads that must have ended, each with its last location.
    pub awaited: Vec<(usize, i128)>,
}

pub struct Write {
    pub choice: usize,
    /// When the write happens, given that its choice is taken.
    pub condition: Term,
    /// Without an index, the value is that of the whole variable.
    pub index: Option<Term>,
    pub value: Term,
}

/// A place of a thread in one round of its loop. At most one of its choices is taken.
#[derive(Default)]
pub struct Event {
    /// `None` for the initial event.
    pub thread: Option<usize>,
    /// The events and their choices that lead here.
    pub arrivals: Vec<(EventId, usize)>,
    pub choices: Vec<Choice>,
    /// The unknown for each input of the transitions.
    pub inputs: FxHashMap<Var, Var>,
    /// Of two writes to one element, the later counts.
    pub writes: BTreeMap<Var, Vec<Write>>,
}

pub struct Read {
    pub event: EventId,
    pub var: Var,
    pub index: Option<Term>,
    pub value: Term,
    /// The choices that use the value.
    pub choices: Vec<usize>,
}

#[derive(Default)]
pub struct Unwinding {
    pub events: Vec<Event>,
    /// The reads, in the order of their events. The index of a read depends only on earlier ones.
    pub reads: Vec<Read>,
    unknowns: u32,
}

type Locals = FxHashMap<Var, Term>;

/// Turns the terms of one choice into terms over unknowns.
struct Instance<'a> {
    unwinding: &'a mut Unwinding,
    threads: &'a Threads,
    initial: &'a Locals,
    locals: &'a Locals,
    done: FxHashMap<Term, Term>,
}

impl Unwinding {
    pub fn unknown(&mut self, range: Interval, is_array: bool) -> Var {
        self.unknowns += 1;
        Var::new(VarInfo { role: Role::Input(1), index: self.unknowns, range, is_array })
    }

    pub fn is_used(&self, read: &Read) -> Term {
        Term::any(read.choices.iter().map(|&choice| self.events[read.event].choices[choice].is_taken))
    }

    pub fn ends_with(&self, continuation: Continuation) -> Term {
        let choices = self.events.iter().flat_map(|event| &event.choices);
        Term::any(choices.filter(|choice| choice.continuation == continuation).map(|choice| choice.is_taken))
    }

    /// The steps of a solution, up to the first with this continuation.
    pub fn run<T: Ord>(
        &self,
        continuation: Continuation,
        holds: impl Fn(Term) -> bool,
        time: impl Fn(EventId) -> T,
        value: impl Fn(Var) -> Value,
    ) -> Vec<Step> {
        let chosen = |id: EventId| Some((id, self.events[id].choices.iter().find(|choice| holds(choice.is_taken))?));
        let mut happened: Vec<_> = (0..self.events.len()).filter_map(chosen).collect();
        happened.sort_by_cached_key(|event| time(event.0));
        happened.truncate(
            happened.iter().position(|event| event.1.continuation == continuation).expect("it was asked for") + 1,
        );
        happened.retain(|event| {
            event.1.continuation == continuation || matches!(event.1.continuation, Continuation::Location(_))
        });
        let step = |(id, choice): (EventId, &Choice)| Step {
            transition: choice.transition,
            inputs: self.events[id].inputs.iter().map(|(&input, &unknown)| (input, value(unknown))).collect(),
        };
        happened.into_iter().map(step).collect()
    }

    /// Unrolls each thread so that it goes back at most `rounds` times in one nest of loops.
    pub fn new(system: &System, threads: &Threads, rounds: usize, limit: &Limit) -> Result<Unwinding, Unknown> {
        let mut unwinding = Unwinding::default();
        let none = Locals::default();
        let init = system.transition(INIT);
        let command = Command { transition: INIT, to: Some(0), guard: init.guard, updates: init.updates.clone() };
        unwinding.events.push(Event::default());
        let initial =
            unwinding.instance(threads, &none, &none).choose(&command, true.into(), Continuation::Location(0))?;
        let initial = initial.unwrap_or_default();
        for thread in 0..threads.all.len() {
            unwinding.unroll(threads, thread, &initial, rounds, limit)?;
        }
        Ok(unwinding)
    }

    fn instance<'a>(&'a mut self, threads: &'a Threads, initial: &'a Locals, locals: &'a Locals) -> Instance<'a> {
        Instance { unwinding: self, threads, initial, locals, done: FxHashMap::default() }
    }

    fn unroll(
        &mut self,
        threads: &Threads,
        index: usize,
        initial: &Locals,
        rounds: usize,
        limit: &Limit,
    ) -> Result<(), Unknown> {
        let thread = &threads.all[index];
        let Some(&first) = thread.components.get(&thread.start) else { return Ok(()) };
        let mut waiting = BTreeMap::from([((first, 0, thread.start), Vec::<(EventId, usize, Locals)>::new())]);
        while let Some(((component, round, location), arrivals)) = waiting.pop_first() {
            let Some(commands) = thread.commands.get(&location).filter(|commands| !commands.is_empty()) else {
                continue;
            };
            limit.check()?;
            if self.events.len() > MOST_EVENTS {
                return Err(Unknown::TooManyNodes);
            }
            let cases: Vec<_> = arrivals
                .iter()
                .map(|(event, choice, locals)| (self.events[*event].choices[*choice].is_taken, locals))
                .collect();
            let event = self.events.len();
            let locals = unite(&cases, initial);
            let arrivals = arrivals.iter().map(|arrival| (arrival.0, arrival.1)).collect();
            self.events.push(Event { thread: Some(index), arrivals, ..Event::default() });
            for command in commands {
                let next = command.to.map(|to| match thread.components[&to] {
                    same if same == component => (same, round + usize::from(to <= location), to),
                    later => (later, 0, to),
                });
                let continuation = match next {
                    Some((_, round, _)) if round > rounds => Continuation::Beyond,
                    Some((.., to)) => Continuation::Location(to),
                    None => Continuation::Violation,
                };
                let mut instance = self.instance(threads, initial, &locals);
                let is_reached = match thread.counter {
                    _ if !cases.is_empty() => Term::any(cases.iter().map(|case| case.0)),
                    Some(counter) if thread.is_spawned => instance.term(counter.term().equals(thread.start)),
                    _ => true.into(),
                };
                let after = instance.choose(command, is_reached, continuation)?;
                if let (Some(after), Some(next), Continuation::Location(_)) = (after, next, continuation) {
                    waiting.entry(next).or_default().push((event, self.events[event].choices.len() - 1, after));
                }
            }
        }
        Ok(())
    }
}

/// Merges the local variables of several ways to one location. Each gets its value in whichever case holds.
fn unite(cases: &[(Term, &Locals)], initial: &Locals) -> Locals {
    let Some(((_, last), others)) = cases.split_last() else { return Locals::default() };
    let mut united = (*last).clone();
    let value = |locals: &Locals, var: Var| locals.get(&var).or(initial.get(&var)).copied().unwrap_or(0.into());
    for &(condition, locals) in others {
        let vars: Vec<Var> =
            locals.keys().chain(united.keys().filter(|var| !locals.contains_key(var))).copied().collect();
        for var in vars {
            united.insert(var, condition.ite(value(locals, var), value(&united, var)));
        }
    }
    united
}

impl Instance<'_> {
    fn event(&mut self) -> &mut Event {
        self.unwinding.events.last_mut().expect("a choice has an event")
    }

    /// Adds the command as a choice of the newest event, and gives the locals after it. `None` if it cannot be taken.
    fn choose(
        mut self,
        command: &Command,
        is_reached: Term,
        continuation: Continuation,
    ) -> Result<Option<Locals>, Unknown> {
        let requirement = is_reached & self.term(command.guard);
        let choice = self.event().choices.len();
        let is_first = self.unwinding.events.len() - 1 == START;
        if requirement.is_false() && !is_first {
            self.unwinding
                .reads
                .iter_mut()
                .rev()
                .take_while(|read| read.event + 1 == self.unwinding.events.len())
                .for_each(|read| read.choices.retain(|&other| other != choice));
            return Ok(None);
        }
        let mut after = self.locals.clone();
        for &(var, value) in command.updates.iter().filter(|_| continuation != Continuation::Beyond) {
            if self.threads.shared.contains(&var) {
                self.write(var, value, true.into())?;
            } else if !value.is_array() {
                after.insert(var, self.term(value));
            }
        }
        let is_taken =
            if is_first { true.into() } else { self.unwinding.unknown(Interval::BOOL, false).term().nonzero() };
        let awaited = command.guard.conjuncts().iter().filter_map(|&part| self.awaited(part)).collect();
        self.event().choices.push(Choice {
            transition: command.transition,
            continuation,
            is_taken,
            requirement,
            awaited,
        });
        Ok(Some(after))
    }

    fn awaited(&self, literal: Term) -> Option<(usize, i128)> {
        let Kind::Within(term, bounds) = *literal.kind() else { return None };
        let counter = term.as_var()?;
        let location = bounds.meet(term.range()).as_point()?;
        let index = self.threads.all.binary_search_by_key(&Some(counter), |thread| thread.counter).ok()?;
        let thread = &self.threads.all[index];
        (thread.components.contains_key(&location) && !thread.commands.contains_key(&location))
            .then_some((index, location))
    }

    /// Notes the writes of an update. Where it keeps the old value it is no write, and so needs no read.
    fn write(&mut self, var: Var, value: Term, condition: Term) -> Result<(), Unknown> {
        let (index, value) = match *value.kind() {
            _ if value == var.term() || condition.is_false() => return Ok(()),
            Kind::Ite(case, a, b) if value.is_array() || may_keep(value, var) => {
                let case = self.term(case);
                return self.write(var, a, condition & case).and_then(|()| self.write(var, b, condition & !case));
            }
            Kind::Store(array, index, element) => {
                self.write(var, array, condition)?;
                (Some(self.term(index)), self.term(element))
            }
            Kind::Var(info) if info.is_array && !value.has_input() => return Err(unsupported("a copy of an array")),
            _ => (None, self.term(value)),
        };
        let choice = self.event().choices.len();
        self.event().writes.entry(var).or_default().push(Write { choice, condition, index, value });
        Ok(())
    }

    fn term(&mut self, term: Term) -> Term {
        if let Some(&known) = self.done.get(&term) {
            return known;
        }
        let instance = match (term.as_var(), term.kind()) {
            (Some(input), _) if input.is_input() => {
                let fresh = self.unwinding.unknown(input.range(), input.info().is_array);
                self.event().inputs.entry(input).or_insert(fresh).term()
            }
            (Some(var), _) if self.threads.shared.contains(&var) => self.read(var, None),
            (Some(var), _) => self.locals.get(&var).unwrap_or_else(|| &self.initial[&var]).to_owned(),
            (_, &Kind::Select(array, index)) if !array.has_input() => {
                let index = self.term(index);
                self.read(array.as_var().expect("only variables are selected from"), Some(index))
            }
            _ => term.map_children(|child| self.term(child)),
        };
        *self.done.entry(term).or_insert(instance)
    }

    fn read(&mut self, var: Var, index: Option<Term>) -> Term {
        let event = self.unwinding.events.len() - 1;
        let choice = self.event().choices.len();
        let mut own = self.unwinding.reads.iter_mut().rev().take_while(|read| read.event == event);
        if let Some(read) = own.find(|read| (read.var, read.index) == (var, index)) {
            read.choices.push(choice);
            return read.value;
        }
        let value = self.unwinding.unknown(var.range(), false).term();
        self.unwinding.reads.push(Read { event, var, index, value, choices: vec![choice] });
        value
    }
}

fn may_keep(value: Term, var: Var) -> bool {
    let mut cases = vec![value];
    for _ in 0..256 {
        match cases.pop() {
            Some(case) if case == var.term() => return true,
            Some(case) if let Kind::Ite(_, a, b) = *case.kind() => cases.extend([b, a]),
            Some(_) => {}
            None => break,
        }
    }
    false
}
