//! Whether a counterexample depends on a guess: a value that a model gives in place of one that it cannot compute.
//!
//! The run is taken again with each guess as a variable. If no branch and no address asks about one, the same run
//! happens whatever the real library gives, and so the violation is real.

use std::collections::HashSet;

use propter_model::interpreter::{Choice, Datum, Given, Interpreter, Oracle, Position, Source, ThreadId, Upcoming};
use propter_model::interval::Interval;
use propter_model::program::{Bytes, Exit, Global, Instruction, Origin, Program};
use propter_model::scalar::split_address;
use propter_model::source::Span;
use propter_model::term::{Term, Value, Var};
use propter_runtime::library::{MAY_GUESS_NUMBERS, NOTE_NUMBER, NOTE_OVERWRITTEN, READ_STRING};
use rustc_hash::FxHashMap;

use propter_report::result::{Cause, Obstacle, Taken};

use crate::engines::{Answer, Attempt};

const TIME: &str = "whether a clock moves on";
const DIGITS: &str = "how the digits of a text from outside make its number";
/// How many instructions a thread gets after the last step of the run, to show what it is about to do.
const LAST_INSTRUCTIONS: usize = 10_000;

#[derive(Clone, Copy)]
struct Guess<'p> {
    what: &'p str,
    span: Span,
}

/// The oracle, which answers from the values that the schedule gave, and notes which guess it was asked about.
#[derive(Default)]
struct Guesses<'p> {
    /// Each guess and the value that the schedule gave it, by the [`Var::index`] of its variable.
    made: Vec<(Guess<'p>, i128)>,
    /// What the current instruction is to get, and whether that is a guess.
    next: (i128, Option<Guess<'p>>),
    asked: Option<Guess<'p>>,
}

impl Oracle for Guesses<'_> {
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum> {
        let given = Given(self.next.0).choose(source, range)?;
        let Some(guess) = self.next.1 else { return Some(given) };
        self.made.push((guess, self.next.0));
        Some(Var::input(self.made.len() - 1, range).term().into())
    }

    fn decide(&mut self, condition: Term) -> bool {
        self.fix(condition).is_some_and(|value| value != 0)
    }

    fn fix(&mut self, term: Term) -> Option<i128> {
        self.asked = self.asked.or(term.vars().last().map(|var| self.made[var.index()].0));
        term.evaluate(&|var: Var| Value::Int(self.made[var.index()].1))
    }
}

/// What the run has done with an object that a guess is about.
#[derive(Default)]
struct Watched<'p> {
    /// From this offset on, a function without a model may have written it.
    overwritten: Option<(i128, Guess<'p>)>,
    /// The offsets that the program has written since.
    restored: HashSet<i128>,
    /// It is a text from outside whose number was guessed, and that ends at this offset.
    spelled: Option<(i128, Guess<'p>)>,
    /// The first offset that the program has used itself.
    first_used: Option<i128>,
}

struct Follower<'p> {
    run: Interpreter<'p>,
    /// Whether some model leaves notes. Otherwise no access needs watching, nor any instruction on known values.
    has_notes: bool,
    guesses: Guesses<'p>,
    watched: FxHashMap<usize, Watched<'p>>,
    latest: FxHashMap<ThreadId, Guess<'p>>,
    /// For a thread that is reading a string only to check it, the guess that its length depends on.
    in_string: FxHashMap<ThreadId, Guess<'p>>,
    /// A clock moves on in the end, so what it gives is a guess in a cycle that is meant to go on for ever.
    is_in_cycle: bool,
    /// If there are any, what these calls give counts in place of the guesses.
    trusted_calls: &'p [(Span, String)],
}

/// Why following a run has ended early.
enum End<'p> {
    Depends(Guess<'p>),
    Stopped,
}

/// The obstacle, if the run may be one that the real library does not allow.
pub fn dependence(program: &Program, taken: &Taken) -> Option<Obstacle> {
    dependence_from(program, Interpreter::new(program), 0, taken)
}

/// How many of the steps come before the first that depends on a guess.
pub fn steps_without_dependence(program: &Program, choices: &[Choice]) -> usize {
    let mut follower = Follower::new(Interpreter::new(program), has_notes(program), &[]);
    for (index, &choice) in choices.iter().enumerate() {
        if let Err(End::Depends(Guess { what, span })) = follower.step(choice) {
            log::debug!(target: "steering", "a run depends on {what}, at {}", program.files.locate(span));
            return index;
        }
    }
    choices.len()
}

fn has_notes(program: &Program) -> bool {
    program.functions().any(|function| [NOTE_OVERWRITTEN, NOTE_NUMBER].contains(&&*function.name))
}

/// Whether the step that the thread stands before makes a guess, or uses a text whose number may be one.
pub fn bears_on_guesses(run: &Interpreter, thread: ThreadId, upcoming: &Upcoming) -> bool {
    match upcoming {
        Upcoming::Access(access) => {
            !(access.is_write && access.scalar.is_ghost()) && run.is_outside_text(access.address)
        }
        Upcoming::Private => run.position(thread).is_some_and(|position| guess_at(&position, false).is_some()),
        _ => false,
    }
}

/// The same as [`dependence`], from the state after so many steps, of which none [`bears_on_guesses`].
pub fn dependence_from(program: &Program, start: Interpreter, skipped: usize, taken: &Taken) -> Option<Obstacle> {
    let mut follower = Follower::new(start, has_notes(program), &[]);
    let Guess { what, span } = match follower.follow(taken, skipped) {
        Err(End::Depends(guess)) => guess,
        _ => *taken.last_threads.iter().find_map(|thread| follower.in_string.get(thread))?,
    };
    let obstacle = Obstacle::unmodelled(format!("the answer depends on {what}, which is not modelled"));
    Some(Obstacle { cause: Cause::Guess(what.into()), ..obstacle.at(program.files.locate(span)) })
}

/// If the violation that was found depends on a guess, looks for one among the runs that do not make that guess.
/// `lower` gives a copy of the program that shares nothing.
pub fn search_without(
    first: Attempt,
    lower: impl Fn() -> Option<Program>,
    search: impl Fn(Program) -> Attempt,
) -> Attempt {
    let guess_of = |attempt: &Attempt| match &attempt.answer.obstacle()?.cause {
        Cause::Guess(guess) => Some(guess.clone()),
        _ => None,
    };
    let mut avoided = Vec::new();
    let mut next = guess_of(&first);
    while let Some(guess) = next.filter(|guess| !avoided.contains(guess))
        && let Some(mut program) = lower()
    {
        avoided.push(guess);
        avoided.iter().for_each(|guess| avoid(&mut program, guess));
        let attempt = search(program);
        if matches!(attempt.answer, Answer::Violated(_)) {
            return attempt;
        }
        next = guess_of(&attempt);
    }
    first
}

/// Ends each run where it would make this guess. Numbers can do without theirs, and are read from the characters.
fn avoid(program: &mut Program, guess: &str) {
    for global in std::sync::Arc::get_mut(&mut program.globals).expect("the program is a copy of its own") {
        let Global::Function(function) = global else { continue };
        if guess == DIGITS && function.name == MAY_GUESS_NUMBERS {
            function.blocks[0].exit.0 = Exit::Return(0.into());
        }
        let is_avoided = |register: Var| {
            function
                .origins
                .iter()
                .any(|(own, origin)| *own == register && what_is_guessed(origin, true) == Some(guess))
        };
        for block in &mut function.blocks {
            let is_guess = |(instruction, _): &(Instruction, Span)| instruction.target().is_some_and(is_avoided);
            if let Some(position) = block.instructions.iter().position(is_guess) {
                block.exit = (Exit::Unmodelled(guess.into()), block.instructions[position].1);
                block.instructions.truncate(position);
            }
        }
    }
}

fn what_is_guessed(origin: &Origin, is_in_cycle: bool) -> Option<&str> {
    match origin {
        Origin::Guess(what) => Some(what),
        Origin::Time if is_in_cycle => Some(TIME),
        _ => None,
    }
}

/// What the instruction there guesses, if anything.
fn guess_at<'p>(position: &Position<'p>, is_in_cycle: bool) -> Option<&'p str> {
    let target = position.instruction?.target()?;
    what_is_guessed(&position.function.origins.iter().find(|origin| origin.0 == target)?.1, is_in_cycle)
}

/// A trusted function whose result, or what it has written, decides a branch or an address of the run.
pub fn dependence_on_trust<'p>(program: &'p Program, taken: &Taken) -> Option<&'p str> {
    let calls = Some(&program.absent.trusted_calls).filter(|calls| !calls.is_empty())?;
    match Follower::new(Interpreter::new(program), false, calls).follow(taken, 0) {
        Err(End::Depends(guess)) => Some(guess.what),
        _ => None,
    }
}

/// The trusted function that the instruction there takes a value from, if any.
fn trusted_at<'p>(position: &Position, calls: &'p [(Span, String)]) -> Option<&'p str> {
    let target = position.instruction?.target()?;
    let origin = &position.function.origins.iter().find(|origin| origin.0 == target)?.1;
    let is_its =
        |name: &String| matches!(origin, Origin::Stored) || matches!(origin, Origin::Result(own) if own == name);
    Some(&calls.iter().find(|(span, name)| *span == position.span && is_its(name))?.1)
}

impl<'p> Follower<'p> {
    fn new(run: Interpreter<'p>, has_notes: bool, trusted_calls: &'p [(Span, String)]) -> Self {
        Follower {
            run,
            has_notes,
            guesses: Guesses::default(),
            watched: FxHashMap::default(),
            latest: FxHashMap::default(),
            in_string: FxHashMap::default(),
            is_in_cycle: false,
            trusted_calls,
        }
    }

    fn follow(&mut self, Taken { choices, cycle, last_threads }: &Taken, skipped: usize) -> Result<(), End<'p>> {
        let (stem, cycle) = choices.split_at(cycle.unwrap_or(choices.len()));
        stem[skipped..].iter().try_for_each(|&choice| self.step(choice))?;
        self.is_in_cycle = true;
        // A guess of one round may decide a branch of the next.
        cycle.iter().chain(cycle).try_for_each(|&choice| self.step(choice))?;
        for &thread in last_threads {
            let before = self.run.clone();
            if let Err(End::Depends(guess)) = self.go_up_to_ending(thread) {
                return Err(End::Depends(guess));
            }
            self.run = before;
        }
        Ok(())
    }

    fn step(&mut self, Choice { thread, value }: Choice) -> Result<(), End<'p>> {
        self.approach(thread)?;
        self.execute(thread, value)
    }

    fn approach(&mut self, thread: ThreadId) -> Result<(), End<'p>> {
        while self.run.is_running(thread) && !self.run.stands_at_step(thread) {
            if self.has_notes || !(self.run.compute(thread) || self.run.stands_at_step(thread)) {
                self.execute(thread, 0)?;
            }
        }
        Ok(())
    }

    /// Follows a thread to the access that races, or into the call that blocks.
    fn go_up_to_ending(&mut self, thread: ThreadId) -> Result<(), End<'p>> {
        for _ in 0..LAST_INSTRUCTIONS {
            let position = self.run.position(thread).ok_or(End::Stopped)?;
            let is_step = self.run.stands_at_step(thread);
            if is_step && !self.run.is_in_atomic_section() {
                let upcoming = self.run.approach(thread, &mut self.guesses);
                self.check_questions(thread, &position)?;
                if !matches!(upcoming, Ok(Upcoming::AtomicBegin | Upcoming::Join)) {
                    break;
                }
            }
            self.execute(thread, 0)?;
        }
        Ok(())
    }

    fn execute(&mut self, thread: ThreadId, value: i128) -> Result<(), End<'p>> {
        let position = self.run.position(thread).ok_or(End::Stopped)?;
        let guess = match self.trusted_calls {
            [] => guess_at(&position, self.is_in_cycle),
            calls => trusted_at(&position, calls),
        };
        self.guesses.next = (value, guess.map(|what| self.guess_here(thread, what)));
        self.latest.extend(self.guesses.next.1.map(|guess| (thread, guess)));
        if self.has_notes {
            self.watch(thread, &position)?;
        }
        let result = self.run.execute_scheduled(thread, value, &mut self.guesses);
        self.check_questions(thread, &position)?;
        result.map_err(|_| End::Stopped)
    }

    fn guess_here(&self, thread: ThreadId, what: &'p str) -> Guess<'p> {
        Guess { what, span: self.run.users_spans(thread).next().unwrap_or_default() }
    }

    fn check_questions(&mut self, thread: ThreadId, position: &Position) -> Result<(), End<'p>> {
        let asked = self.guesses.asked.take();
        if position.function.name == READ_STRING {
            self.in_string.extend(asked.map(|guess| (thread, guess)));
            return Ok(());
        }
        self.in_string.remove(&thread);
        match (position.instruction, asked) {
            // Verdicts assume that arithmetic is defined.
            (Some(Instruction::Require(_, undefined)), _) if !undefined.is_memory_error() => Ok(()),
            (_, asked) => asked.map_or(Ok(()), |guess| Err(End::Depends(guess))),
        }
    }

    /// Takes the notes that the models leave, and checks each access against them.
    fn watch(&mut self, thread: ThreadId, position: &Position<'p>) -> Result<(), End<'p>> {
        let function = position.function;
        let parameter = |index: usize| self.run.value_of(thread, function.parameters[index].term());
        let (access, is_write) = match (position.instruction, position.exit) {
            (Some(Instruction::Load(_, access)), _) => (access, false),
            (Some(Instruction::Store(access, _)), _) => (access, true),
            (Some(&Instruction::Sweep { bytes: Bytes::From(source), .. }), _) if self.guesses.next.0 == 1 => {
                let watched = self.run.value_of(thread, source).and_then(|at| self.watched.get(&split_address(at).0));
                return watched.and_then(|own| own.overwritten).map_or(Ok(()), |own| Err(End::Depends(own.1)));
            }
            (None, Exit::Return(_)) if function.name == NOTE_OVERWRITTEN => {
                let guess = self.latest[&thread];
                let (object, offset) = split_address(parameter(0).ok_or(End::Depends(guess))?);
                let watched = self.watched.entry(object).or_default();
                watched.overwritten =
                    Some((watched.overwritten.map_or(offset, |earlier| earlier.0.min(offset)), guess));
                watched.restored.clear();
                return Ok(());
            }
            (None, Exit::Return(_)) if function.name == NOTE_NUMBER => {
                let (Some(text), Some(length)) = (parameter(0), parameter(1)) else { return Ok(()) };
                let spelled = (if length == 0 { i128::MAX } else { length }, self.guess_here(thread, DIGITS));
                let watched = self.watched.entry(split_address(text).0).or_default();
                watched.spelled = Some(spelled);
                return watched.check_digits();
            }
            _ => return Ok(()),
        };
        let Some(address) = self.run.value_of(thread, access.address).filter(|_| !access.scalar.is_ghost()) else {
            return Ok(());
        };
        let (object, offset) = split_address(address);
        if !self.watched.contains_key(&object) && !self.run.is_outside_text(address) {
            return Ok(());
        }
        let watched = self.watched.entry(object).or_default();
        let bytes = offset..offset + i128::from(access.scalar.bytes());
        if !function.name.starts_with("__propter") {
            watched.first_used = Some(watched.first_used.map_or(offset, |first| first.min(offset)));
        }
        match watched.overwritten {
            Some(_) if is_write => watched.restored.extend(bytes),
            Some((start, guess))
                if bytes.into_iter().any(|byte| byte >= start && !watched.restored.contains(&byte)) =>
            {
                self.guesses.asked = Some(guess);
            }
            _ => {}
        }
        self.watched[&object].check_digits()
    }
}

impl<'p> Watched<'p> {
    fn check_digits(&self) -> Result<(), End<'p>> {
        match (self.spelled, self.first_used) {
            (Some((end, guess)), Some(used)) if used < end => Err(End::Depends(guess)),
            _ => Ok(()),
        }
    }
}
