//! Runs threads one instruction at a time, and notes which of the source's statements they go through.

use std::collections::HashMap;
use std::path::PathBuf;

use propter_model::interpreter::{Given, Interpreter, Position, ThreadId};
use propter_model::program::{Exit, Instruction, Origin, Program};
use propter_model::scalar::POINTERS;
use propter_model::source::Location;
use propter_model::term::Var;

use super::places::Places;
use crate::finding::evidence::{Action, Event, Place};

/// How far a thread runs ahead to its next step, at most.
const MOST_INSTRUCTIONS_AHEAD: usize = 1_000_000;

/// One execution of a statement.
struct Visit {
    statement: Place,
    /// The address of the instruction that it began with, once that has run.
    first: Option<usize>,
    /// The index of its [`Action::Acts`]. GraphML can match a visit only once.
    act: Option<usize>,
    /// Whether an input or a creation stands for it already.
    is_told: bool,
    /// The index of its [`Action::Receives`] and the value, if it is `variable = input();` and has yet to assign.
    input: Option<(usize, i128)>,
}

impl Visit {
    fn new(statement: Place) -> Visit {
        Visit { statement, first: None, act: None, is_told: false, input: None }
    }
}

pub struct Recorder<'p> {
    program: &'p Program,
    run: Interpreter<'p>,
    places: Places<'p>,
    /// For each call of each thread.
    visits: HashMap<ThreadId, Vec<Option<Visit>>>,
    events: Vec<Option<Event>>,
}

impl<'p> Recorder<'p> {
    pub fn new(program: &'p Program, files: &[PathBuf]) -> Self {
        let (run, places) = (Interpreter::new(program), Places::new(program, files));
        Recorder { program, run, places, visits: HashMap::new(), events: Vec::new() }
    }

    pub fn has_threads(&self) -> bool {
        self.run.thread_count() > 1
    }

    /// Those since the last time. A validator would wait in vain for a library call that has not returned.
    pub fn take_events(&mut self) -> Vec<Event> {
        for thread in 1..=self.run.thread_count() {
            if self.is_in_library(thread) {
                self.drop_act(thread);
            }
        }
        self.visits.values_mut().flatten().flatten().for_each(|visit| (visit.act, visit.input) = (None, None));
        self.events.drain(..).flatten().collect()
    }

    pub fn stop_at_violation(&mut self, thread: ThreadId) {
        self.approach(thread);
        self.drop_act(thread);
    }

    /// A violation in a header is told by the statement that led there.
    pub fn target(&mut self, thread: ThreadId, location: &Location) -> Option<Place> {
        let (located, current) = (self.places.located(location), self.visit(thread).map(|visit| visit.statement));
        located.filter(|place| place.column.is_some()).or(current).or(located)
    }

    /// Runs up to the thread's next step.
    pub fn approach(&mut self, thread: ThreadId) {
        self.run_ahead(thread, |_| true);
        self.run.position(thread).into_iter().for_each(|position| self.note_arrival(thread, &position));
    }

    pub fn leave_library(&mut self, thread: ThreadId) {
        self.run_ahead(thread, |this| this.is_in_library(thread));
    }

    fn run_ahead(&mut self, thread: ThreadId, goes_on: impl Fn(&Self) -> bool) {
        (0..MOST_INSTRUCTIONS_AHEAD).all(|_| {
            self.run.is_running(thread)
                && !self.run.stands_at_step(thread)
                && goes_on(self)
                && self.execute(thread, 0).is_some()
        });
    }

    fn is_in_library(&self, thread: ThreadId) -> bool {
        self.run.position(thread).is_some_and(|position| !self.program.files.is_users(position.span))
    }

    /// `None` if the run stops there.
    pub fn execute(&mut self, thread: ThreadId, value: i128) -> Option<()> {
        use Instruction::{Assign, AtomicBegin, Checkpoint, Free, Input, Join, Load, Lock, Spawn, Store, Unlock};
        let position = self.run.position(thread)?;
        self.note_arrival(thread, &position);
        let assigned = match position.instruction {
            Some(&Store(_, value)) => self.run.value_of(thread, value),
            Some(&Assign(var, value)) if position.function.registers[var.index()].is_some() => {
                self.run.value_of(thread, value)
            }
            _ => None,
        };
        self.run.execute_next(thread, &mut Given(value)).ok()?;
        assigned.and_then(|value| self.note_assignment(thread, value));
        if let Some(Some(visit)) = self.visits.entry(thread).or_default().last_mut() {
            visit.first.get_or_insert(address(&position));
        }
        match position.instruction {
            Some(&Input(register, _)) => self.note_input(thread, &position, register),
            Some(Spawn { .. }) => self.note_creation(thread),
            Some(Checkpoint(_)) if self.places.statement(position.span).is_some_and(|(_, is_loop)| is_loop) => {
                self.visit(thread).into_iter().for_each(|round| (round.act, round.is_told) = (None, false));
                self.note(thread, Action::Acts)
            }
            Some(Load(..) | Store(..) | Lock(_) | Unlock(_) | Join { .. } | Free(_) | AtomicBegin)
                if self.has_threads() =>
            {
                self.note(thread, Action::Acts)
            }
            _ => None,
        };
        Some(())
    }

    /// The innermost.
    fn visit(&mut self, thread: ThreadId) -> Option<&mut Visit> {
        self.visits.get_mut(&thread)?.iter_mut().rev().flatten().next()
    }

    /// A statement starts when the span changes to it, or when its first instruction comes round again.
    fn note_arrival(&mut self, thread: ThreadId, position: &Position) {
        let visits = self.visits.entry(thread).or_default();
        visits.resize_with(position.depth, || None);
        // A jump keeps the span of whatever was lowered before it. The first block sets the call up.
        if position.block == 0 || (position.instruction.is_none() && matches!(position.exit, Exit::Jump(_))) {
            return;
        }
        let Some((statement, is_loop)) = self.places.statement(position.span) else { return };
        let is_over = |visit: &Visit| visit.statement != statement || visit.first == Some(address(position));
        if visits[position.depth - 1].as_ref().is_none_or(is_over) {
            visits[position.depth - 1] = Some(Visit::new(statement));
            self.events.extend((!is_loop).then_some(Some(Event { thread, statement, action: Action::Arrives })));
        }
    }

    /// It takes the place of the visit's earlier [`Action::Acts`].
    fn note(&mut self, thread: ThreadId, action: Action) -> Option<()> {
        self.drop_act(thread);
        let (index, is_act) = (self.events.len(), matches!(action, Action::Acts));
        let visit = self.visit(thread).filter(|visit| !(is_act && visit.is_told))?;
        (visit.act, visit.is_told) = (is_act.then_some(index), !is_act);
        let statement = visit.statement;
        self.events.push(Some(Event { thread, statement, action }));
        Some(())
    }

    fn drop_act(&mut self, thread: ThreadId) {
        if let Some(index) = self.visit(thread).and_then(|visit| visit.act.take()) {
            self.events[index] = None;
        }
    }

    fn note_creation(&mut self, thread: ThreadId) -> Option<()> {
        let child = self.run.thread_count();
        let end = self.run.call_stack(thread).into_iter().find_map(|span| self.places.creation(span))?;
        // Later events name the thread, so this one is needed even where a macro hides the statement.
        if self.visit(thread).is_none() {
            let statement = Place { column: None, ..end };
            self.visits.get_mut(&thread)?[0] = Some(Visit::new(statement));
        }
        self.note(thread, Action::Creates { thread: child, function: self.run.thread_name(child).into(), end })
    }

    fn note_input(&mut self, thread: ThreadId, position: &Position, register: Var) -> Option<()> {
        let (_, origin) = position.function.origins.iter().find(|origin| origin.0 == register)?;
        let Origin::Result(function) = origin else { return None };
        let kind = function.strip_prefix("__VERIFIER_nondet_").filter(|_| register.range() != POINTERS)?;
        let value = self.run.value_of(thread, register.term())?;
        let end = self.places.input(position.function, register, function, position.span)?;
        let (function, constraint) = (function.clone(), constraint(kind, value));
        self.note(thread, Action::Receives { function, constraint, variable: None, end })?;
        self.visit(thread)?.input = self.places.assigned(end).map(|_| (self.events.len() - 1, value));
        Some(())
    }

    /// Some validators know an input only by its variable, and take the statement as one step: so it moves to now.
    fn note_assignment(&mut self, thread: ThreadId, value: i128) -> Option<()> {
        let (index, input) = self.visit(thread)?.input.take()?;
        let mut event = self.events[index].take()?;
        if let Action::Receives { variable, end, .. } = &mut event.action {
            *variable = self.places.assigned(*end).filter(|_| value == input).map(String::from);
        }
        self.events.push(Some(event));
        Some(())
    }
}

fn address(position: &Position) -> usize {
    position.instruction.map_or(std::ptr::from_ref(position.exit).addr(), |at| std::ptr::from_ref(at).addr())
}

/// A floating-point value is its bits.
fn constraint(kind: &str, value: i128) -> String {
    let number = match kind {
        "float" => f32::from_bits(value as u32).into(),
        "double" => f64::from_bits(value as u64),
        _ if value > i64::MAX.into() => return format!("\\result == {value}ULL"),
        _ if value == i64::MIN.into() => return format!("\\result < {}", value + 1),
        _ => return format!("\\result == {value}"),
    };
    match number {
        f64::INFINITY => format!("\\result > {:e}", f64::MAX),
        f64::NEG_INFINITY => format!("\\result < {:e}", f64::MIN),
        _ if number.is_nan() => "\\result != \\result".into(),
        _ => format!("\\result == {number:e}"),
    }
}
