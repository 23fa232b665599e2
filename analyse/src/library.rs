//! The library functions whose models say what they do in terms that the analyses cannot follow: locks that keep counts
//! in ghost slots, and copies a byte at a time. Each gets a body that allows all that its model does.

use propter_model::interval::Interval;
use propter_model::program::{Function, Instruction, Program};
use propter_model::scalar::{POINTERS, Scalar};
use propter_model::term::Term;

use crate::body::{Action, Body, Edge, Exit, Mode, Relocking};
use crate::builder::Builder;
use crate::departures::has_robust_mutexes;
use crate::{World, formats};

/// The ghost slot for the kind of a mutex, and the kind that refuses a second lock by its owner.
pub const KIND: Scalar = Scalar::Ghost(1);
pub const ERROR_CHECKING: i128 = 2;
pub const CREATE: &str = "pthread_create";
pub const ONCE: &str = "pthread_once";
pub const UNLOCK_FOR_READERS: &str = "pthread_rwlock_unlock";
/// A handler of a signal may run in these, which the models call before they wait for a lock.
const BEFORE_WAIT: [&str; 2] = ["__propter_before_wait", "__propter_before_shared_wait"];
const ERRORS: Interval = Interval::new(1, 133);

/// What is known of a model whose own code is analysed.
pub struct Quirks {
    pub stores_handle: bool,
    pub passes_once: bool,
    /// It unlocks the control of `pthread_once` for a thread that ends inside the routine.
    pub owns_lock: bool,
    /// It gives a mapping, which may be the same memory as another.
    pub maps: bool,
    pub word: u8,
}

impl Quirks {
    pub fn of(program: &Program, function: &Function) -> Quirks {
        let is = |name: &str| function.name == name && program.is_model(function);
        let word = program.pointer.bytes();
        let maps = is("mmap") || is("mmap64");
        Quirks { stores_handle: is(CREATE), passes_once: is(ONCE), owns_lock: is("give_up"), maps, word }
    }
}

/// Calls the function that is its first parameter, and then what the library does at the end of a thread.
pub fn thread_start<'p>(program: &Program) -> Body<'p> {
    let mut builder = Builder::new(None, &[Vec::new()]);
    let (start, mut value) = (builder.parameter(POINTERS), builder.parameter(POINTERS));
    for callee in [start].into_iter().chain(program.thread_end.map(Term::from)) {
        value =
            builder.define(POINTERS, |result| Action::Call { result: Some(result), callee, arguments: vec![value] });
    }
    builder.leave(Exit::EndThread(value));
    builder.finish()
}

/// `None` if the function's own code will do.
pub fn summary<'p>(program: &'p Program, world: World, function: &'p Function) -> Option<Body<'p>> {
    use Mode::{Exclusive, Shared};
    use Relocking::{Blocks, ByKind, Counts, FailsForWriter};
    if !program.is_model(function) {
        return None;
    }
    let lock = |mode, relocking| Some(lock(program, function, mode, relocking));
    let try_lock = |mode, relocking| Some(try_lock(function, mode, relocking));
    match function.name.as_str() {
        "pthread_mutex_lock" | "pthread_mutex_trylock" if world.is_open() && has_robust_mutexes(program) => {
            Some(robust_lock(program, function))
        }
        "pthread_mutex_lock" => lock(Exclusive, ByKind),
        "flockfile" => lock(Exclusive, Counts),
        "pthread_rwlock_wrlock" => lock(Exclusive, FailsForWriter),
        "pthread_rwlock_rdlock" => lock(Shared, FailsForWriter),
        "pthread_mutex_trylock" => try_lock(Exclusive, ByKind),
        "pthread_spin_trylock" => try_lock(Exclusive, Blocks),
        "ftrylockfile" => try_lock(Exclusive, Counts),
        "pthread_rwlock_trywrlock" | "pthread_rwlock_timedwrlock" => try_lock(Exclusive, FailsForWriter),
        "pthread_rwlock_tryrdlock" | "pthread_rwlock_timedrdlock" => try_lock(Shared, FailsForWriter),
        "pthread_mutex_unlock" | UNLOCK_FOR_READERS | "funlockfile" => straight(function, |builder, given| {
            builder.define(Interval::BOOL, |own| Action::Release { lock: given[0], is_owned: false, result: Some(own) })
        }),
        "pthread_mutex_init" | "pthread_rwlock_init" | "pthread_spin_init" => straight(function, |builder, given| {
            builder.add(Action::Renew { lock: given[0], kind: None });
            0.into()
        }),
        "memcpy" | "memmove" | "__propter_copy" => straight(function, |builder, given| {
            builder.add(Action::Copy { target: given[0], source: given[1], length: given[2] });
            given[0]
        }),
        "memset" => straight(function, |builder, given| {
            builder.add(Action::Sweep { address: given[0], length: given[2], value: Some(given[1]) });
            given[0]
        }),
        "__propter_read_bytes" => straight(function, |builder, given| {
            builder.add(Action::Sweep { address: given[0], length: given[1], value: None });
            0.into()
        }),
        "__propter_write_any_bytes" | "__propter_guess_bytes" => straight(function, |builder, given| {
            let value = Some(builder.define(Interval::of_bits(8, true), Action::Input));
            builder.add(Action::Sweep { address: given[0], length: given[1], value });
            0.into()
        }),
        "__propter_note_handed" if world.is_open() => straight(function, |builder, given| {
            builder.add(Action::Expose(given[0]));
            0.into()
        }),
        "__propter_note_action" if world.is_open() => straight(function, |builder, given| {
            builder.add(Action::Install(given[0]));
            0.into()
        }),
        // These stand for memory that is not the program's.
        "__propter_library_object" | "__propter_library_text" => {
            straight(function, |builder, _| builder.define(POINTERS, Action::Input))
        }
        formats::FORMAT => formats::summary(program, world, function),
        "realloc" => realloc(function),
        _ => None,
    }
}

pub fn begin<'p>(function: &'p Function, successors: &[Vec<usize>]) -> (Builder<'p>, Vec<Term>) {
    let mut builder = Builder::new(Some(function), successors);
    let given = function.parameters.iter().map(|parameter| builder.parameter(parameter.range())).collect();
    (builder, given)
}

fn straight<'p>(function: &'p Function, work: impl FnOnce(&mut Builder<'p>, &[Term]) -> Term) -> Option<Body<'p>> {
    let (mut builder, given) = begin(function, &[Vec::new()]);
    let result = work(&mut builder, &given);
    builder.leave(Exit::Return(result));
    Some(builder.finish())
}

/// Goes to the second block if the condition holds, and otherwise to the third.
pub fn branch(builder: &mut Builder, condition: Term) {
    let edge = |condition, to| Edge { condition, to, moves: Vec::new() };
    builder.leave(Exit::Edges(vec![edge(condition, 1), edge(!condition, 2)]));
}

/// The addresses of those of [`BEFORE_WAIT`] that the model calls, itself or through one other function.
fn interruptions(program: &Program, function: &Function, depth: usize, found: &mut Vec<i128>) {
    for (instruction, _) in function.blocks.iter().flat_map(|block| &block.instructions) {
        let Instruction::Call { callee, .. } = instruction else { continue };
        let Some((address, callee)) = callee.as_constant().and_then(|at| Some((at, program.function_at(at)?))) else {
            continue;
        };
        if BEFORE_WAIT.contains(&callee.name.as_str()) {
            found.push(address);
        } else if depth == 0 {
            interruptions(program, callee, 1, found);
        }
    }
}

fn take_interruptions(program: &Program, function: &Function, builder: &mut Builder) {
    let mut hooks = Vec::new();
    interruptions(program, function, 0, &mut hooks);
    for hook in hooks {
        builder.add(Action::Call { result: None, callee: hook.into(), arguments: Vec::new() });
    }
}

/// Once a holder has ended, it gives an error with the mutex or without it.
fn robust_lock<'p>(program: &Program, function: &'p Function) -> Body<'p> {
    let (mut builder, given) = begin(function, &[vec![1, 2], Vec::new(), Vec::new()]);
    take_interruptions(program, function, &mut builder);
    let (is_taken, error) = (builder.define(Interval::BOOL, Action::Input), builder.define(ERRORS, Action::Input));
    branch(&mut builder, is_taken.nonzero());
    builder.enter(1);
    let (mode, relocking, may_block) = (Mode::Exclusive, Relocking::ByKind, function.name == "pthread_mutex_lock");
    builder.add(Action::Acquire { lock: given[0], mode, relocking, may_block, result: None });
    let result = builder.define(ERRORS.hull(Interval::BOOL), Action::Input);
    builder.leave(Exit::Return(result));
    builder.enter(2);
    builder.leave(Exit::Return(error));
    builder.finish()
}

fn lock<'p>(program: &Program, function: &'p Function, mode: Mode, relocking: Relocking) -> Body<'p> {
    let (mut builder, given) = begin(function, &[Vec::new()]);
    take_interruptions(program, function, &mut builder);
    let acquire = |own| Action::Acquire { lock: given[0], mode, relocking, may_block: true, result: Some(own) };
    let result = builder.define(ERRORS.hull(Interval::BOOL), acquire);
    builder.leave(Exit::Return(result));
    builder.finish()
}

fn try_lock(function: &Function, mode: Mode, relocking: Relocking) -> Body<'_> {
    let (mut builder, given) = begin(function, &[vec![1, 2], Vec::new(), Vec::new()]);
    if let Some(&deadline) = given.get(1) {
        let length = builder.define(Interval::new(0, 16), Action::Input);
        builder.add(Action::Sweep { address: deadline, length, value: None });
    }
    let is_free = builder.define(Interval::BOOL, Action::Input);
    branch(&mut builder, is_free.nonzero());
    builder.enter(1);
    builder.add(Action::Acquire { lock: given[0], mode, relocking, may_block: false, result: None });
    builder.leave(Exit::Return(0.into()));
    builder.enter(2);
    let error = builder.define(ERRORS, Action::Input);
    builder.leave(Exit::Return(error));
    builder.finish()
}

fn realloc(function: &Function) -> Option<Body<'_>> {
    let mut instructions = function.blocks.iter().flat_map(|block| &block.instructions);
    let (storage, contents, shape) = instructions.find_map(|(instruction, _)| match instruction {
        Instruction::Allocate { storage, contents, shape, .. } => Some((*storage, *contents, &**shape)),
        _ => None,
    })?;
    let (mut builder, given) = begin(function, &[vec![1, 2], Vec::new(), Vec::new()]);
    branch(&mut builder, given[0].equals(0) | given[1].nonzero());
    builder.enter(1);
    let target =
        builder.define(POINTERS, |target| Action::Allocate { target, size: given[1], storage, contents, shape });
    let length = builder.define(given[1].range(), Action::Input);
    builder.add(Action::Copy { target, source: given[0], length });
    builder.leave(Exit::Return(target));
    builder.enter(2);
    builder.leave(Exit::Return(0.into()));
    Some(builder.finish())
}
