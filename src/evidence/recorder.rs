//! Listens to a counterexample, and notes which of the source's statements its threads go through.

use std::collections::HashMap;
use std::path::PathBuf;

use propter_model::interpreter::{self, Happening, Interpreter, Listener, Playback, Position, ThreadId};
use propter_model::program::{Exit, Origin, Program};
use propter_model::scalar::POINTERS;
use propter_model::source::Location;
use propter_model::term::Var;

use super::places::Places;
use propter_report::result::evidence::{Action, Event, Place};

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
    places: Places<'p>,
    /// For each call that each thread is in, the statement that it is executing.
    visits: HashMap<ThreadId, Vec<Option<Visit>>>,
    events: Vec<Option<Event>>,
}

/// Runs up to the thread's next step, and notes that it has arrived at that statement.
pub fn approach<'p>(playback: &mut Playback<'p, Recorder<'p>>, thread: ThreadId) {
    playback.approach_within(thread, MOST_INSTRUCTIONS_AHEAD, |_| true);
    if let Some(position) = playback.run.position(thread) {
        playback.listener.note_arrival(thread, &position);
    }
}

/// Lets a library call return, if that takes no further step.
pub fn leave_library<'p>(playback: &mut Playback<'p, Recorder<'p>>, thread: ThreadId) {
    let program = playback.listener.program;
    playback.approach_within(thread, MOST_INSTRUCTIONS_AHEAD, |run| is_in_library(program, run, thread));
}

fn is_in_library(program: &Program, run: &Interpreter, thread: ThreadId) -> bool {
    run.position(thread).is_some_and(|position| !program.files.is_users(position.span))
}

impl<'p> Listener<'p> for Recorder<'p> {
    fn note(&mut self, event: &interpreter::Event<'p>, run: &Interpreter<'p>) {
        let (thread, position) = (event.thread, &event.at);
        self.note_arrival(thread, position);
        match event.happening {
            Happening::Entry { .. } | Happening::Stop => return,
            Happening::Write(transfer) => self.note_assignment(thread, transfer.value),
            Happening::Assignment { register, value } if position.function.registers[register.index()].is_some() => {
                self.note_assignment(thread, value)
            }
            _ => None,
        };
        if let Some(Some(visit)) = self.visits.entry(thread).or_default().last_mut() {
            visit.first.get_or_insert(address(position));
        }
        match event.happening {
            Happening::Input { register, value } => self.note_input(thread, position, register, value),
            Happening::Spawn { child, .. } => self.note_creation(run, thread, child),
            Happening::Checkpoint if self.places.statement(position.span).is_some_and(|(_, is_loop)| is_loop) => {
                if let Some(round) = self.visit(thread) {
                    round.act = None;
                    round.is_told = false;
                }
                self.add(thread, Action::Acts)
            }
            Happening::Read { .. }
            | Happening::Write(_)
            | Happening::Lock(_)
            | Happening::Unlock(_)
            | Happening::Join
            | Happening::Free(_)
            | Happening::AtomicBegin
                if run.thread_count() > 1 =>
            {
                self.add(thread, Action::Acts)
            }
            _ => None,
        };
    }
}

impl<'p> Recorder<'p> {
    pub fn new(program: &'p Program, files: &[PathBuf]) -> Self {
        Recorder { program, places: Places::new(program, files), visits: HashMap::new(), events: Vec::new() }
    }

    /// The events since this was last called. A library call that has not returned is left out, because a validator would
    /// wait for it in vain.
    pub fn take_events(&mut self, run: &Interpreter) -> Vec<Event> {
        for thread in 1..=run.thread_count() {
            if is_in_library(self.program, run, thread) {
                self.drop_act(thread);
            }
        }
        self.visits.values_mut().flatten().flatten().for_each(|visit| (visit.act, visit.input) = (None, None));
        self.events.drain(..).flatten().collect()
    }

    /// A violation in a header is told by the statement that led there.
    pub fn target(&mut self, thread: ThreadId, location: &Location) -> Option<Place> {
        let (located, current) = (self.places.located(location), self.visit(thread).map(|visit| visit.statement));
        located.filter(|place| place.column.is_some()).or(current).or(located)
    }

    /// The statement that the thread is in, of its innermost call that has one.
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
            if !is_loop {
                self.events.push(Some(Event { thread, statement, action: Action::Arrives }));
            }
        }
    }

    /// Adds an event, which takes the place of the visit's earlier [`Action::Acts`].
    fn add(&mut self, thread: ThreadId, action: Action) -> Option<()> {
        self.drop_act(thread);
        let (index, is_act) = (self.events.len(), matches!(action, Action::Acts));
        let visit = self.visit(thread).filter(|visit| !(is_act && visit.is_told))?;
        visit.act = is_act.then_some(index);
        visit.is_told = !is_act;
        let statement = visit.statement;
        self.events.push(Some(Event { thread, statement, action }));
        Some(())
    }

    /// Takes back that the thread's current statement has had its effect.
    pub fn drop_act(&mut self, thread: ThreadId) {
        if let Some(index) = self.visit(thread).and_then(|visit| visit.act.take()) {
            self.events[index] = None;
        }
    }

    fn note_creation(&mut self, run: &Interpreter, thread: ThreadId, child: ThreadId) -> Option<()> {
        let end = run.call_stack(thread).into_iter().find_map(|span| self.places.creation(span))?;
        // Later events name the thread, so this one is needed even where a macro hides the statement.
        if self.visit(thread).is_none() {
            let statement = Place { column: None, ..end };
            self.visits.get_mut(&thread)?[0] = Some(Visit::new(statement));
        }
        self.add(thread, Action::Creates { thread: child, function: run.thread_name(child).into(), end })
    }

    fn note_input(&mut self, thread: ThreadId, position: &Position, register: Var, value: i128) -> Option<()> {
        let (_, origin) = position.function.origins.iter().find(|origin| origin.0 == register)?;
        let Origin::Result(function) = origin else { return None };
        let kind = function.strip_prefix("__VERIFIER_nondet_").filter(|_| register.range() != POINTERS)?;

        let end = self.places.input(position.function, register, function, position.span)?;
        let (function, constraint) = (function.clone(), constraint(kind, value));
        self.add(thread, Action::Receives { function, constraint, variable: None, end })?;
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
