//! What is wrong at the end of a run that violates a property, in words.

use propter_model::interpreter::{Awaited, Effect, Interpreter, Observation, Stop, ThreadId, Whereabouts};
use propter_model::obligation::Obligation;
use propter_model::program::{Failure, Program, Undefined};
use propter_model::shape::Part;
use propter_model::source::Span;

/// A summary, and each thread that is involved with what it does there.
pub struct Ending {
    pub summary: String,
    /// The user's calls that the thread is in, innermost first.
    pub threads: Vec<(ThreadId, Vec<Span>, String)>,
    /// What the run violates.
    pub obligations: Vec<Obligation>,
}

pub fn thread_name(run: &Interpreter, thread: ThreadId) -> String {
    format!("{}#{thread}", run.thread_name(thread))
}

fn of_one(run: &Interpreter, thread: ThreadId, summary: impl Into<String>, last: impl Into<String>) -> Ending {
    Ending {
        summary: summary.into(),
        threads: vec![(thread, run.call_stack(thread), last.into())],
        obligations: vec![run.statement_of(thread)],
    }
}

pub fn at_stop(program: &Program, run: &Interpreter, thread: ThreadId, stop: &Stop) -> Ending {
    match *stop {
        Stop::Failed(Failure::ErrorCall) => of_one(run, thread, "reach_error is called", "calls reach_error"),
        Stop::Failed(Failure::Overflow) => of_one(run, thread, "a signed operation overflows", "overflows"),
        Stop::Failed(Failure::Stated) => of_one(run, thread, "the stated events happen", "completes the trace"),
        Stop::Failed(Failure::Invariant) => of_one(run, thread, "an invariant is false or undefined", "breaks it"),
        Stop::Failed(Failure::Unfreed) => of_one(run, thread, "a heap block is never freed", "ends the program"),
        Stop::Failed(Failure::Abort) => of_one(run, thread, "abort is called", "aborts"),
        Stop::Failed(Failure::Misuse(words)) => {
            let object = run.first_argument(thread).map_or(String::new(), |at| run.path_of(thread, at, Part::Library));
            let deed = program.text_at(words).unwrap_or_default().replace("{}", &object);
            of_one(run, thread, format!("a thread {deed}"), deed)
        }
        Stop::Undefined(Undefined::DivisionByZero) => {
            of_one(run, thread, "a number is divided by zero", "divides by zero")
        }
        Stop::Undefined(undefined) => memory_error(program, run, thread, undefined),
        _ => of_one(run, thread, "an assertion fails", "fails"),
    }
}

fn at(program: &Program, words: &str, span: Option<Span>) -> String {
    span.map_or(String::new(), |span| format!("{words} {}", program.files.locate(span)))
}

fn memory_error(program: &Program, run: &Interpreter, thread: ThreadId, undefined: Undefined) -> Ending {
    let verb = match undefined {
        Undefined::InvalidFree => "frees",
        Undefined::InvalidCall => "calls",
        _ => "accesses",
    };
    let address = run.pending_address(thread);
    let (summary, what) = match (address.and_then(|address| run.whereabouts(address)), address) {
        (_, None) => ("an index is out of bounds", "an element outside its array".into()),
        (None, Some(0..4096)) => ("a null or uninitialised pointer is used", "a null pointer".into()),
        (None, Some(address)) => {
            ("an invalid pointer is used", format!("the address {address:#x}, where no object is"))
        }
        (Some(Whereabouts { name, is_heap, made, ended: Some((by, span)), .. }), _) => {
            let (by, place) = (thread_name(run, by), at(program, " at", span));
            match (is_heap, undefined) {
                (false, _) => ("a variable is used after its end", format!("{name}, whose scope {by} left{place}")),
                (true, kind) => (
                    if kind == Undefined::InvalidFree {
                        "a block is freed twice"
                    } else {
                        "a block is used after it was freed"
                    },
                    format!("{name}{}, which {by} freed{place}", at(program, ", allocated at", made)),
                ),
            }
        }
        (Some(found), _) if undefined != Undefined::InvalidAccess => {
            ("an invalid pointer is used", format!("a pointer to byte {} of {}", found.offset, found.name))
        }
        (Some(found), _) if found.is_literal && (0..found.size).contains(&found.offset) => {
            ("a string literal is written", found.name)
        }
        (Some(Whereabouts { name, offset, size, is_heap, made, .. }), _) => (
            "an access is out of bounds",
            format!(
                "byte {offset} of {name}, which has {size}{}",
                at(program, " and was allocated at", made.filter(|_| is_heap))
            ),
        ),
    };
    of_one(run, thread, summary, format!("{verb} {what}"))
}

pub fn lost_block(program: &Program, run: &Interpreter) -> Option<Ending> {
    let loss = run.loss()?;
    let block = run.whereabouts(loss.block)?;
    let last = format!("loses the last pointer to {}{}", block.name, at(program, ", allocated at", block.made));
    let calls = if loss.calls.is_empty() { block.made.into_iter().collect() } else { loss.calls.clone() };
    Some(Ending {
        summary: "a heap block is lost".into(),
        threads: vec![(loss.thread, calls, last)],
        obligations: vec![run.leak_of(loss.block)?],
    })
}

fn holdings(run: &Interpreter, thread: ThreadId) -> String {
    let held = run.mutexes_of(thread);
    if held.is_empty() { String::new() } else { format!("holds {} and ", held.join(", ")) }
}

pub fn deadlock(run: &mut Interpreter) -> Option<Ending> {
    let deadlocked = run.deadlocked_threads()?;
    let obligations = deadlocked.iter().filter_map(|&thread| run.blocking_call(thread)).collect();
    let mut threads = Vec::new();
    let summary = match deadlocked.len() {
        count if count == run.running_threads().count() => "every thread that is left is blocked",
        1 => "a thread waits for itself",
        _ => "threads wait for each other in a cycle",
    };
    for thread in deadlocked {
        run.approach_step(thread).ok()?;
        let awaited = match run.awaited(thread) {
            Some(Awaited::Mutex { name, owner }) if owner == thread => format!(" for {name}, which it holds itself"),
            Some(Awaited::Mutex { name, owner }) => {
                let state = if run.is_running(owner) { "holds" } else { "held when it ended" };
                format!(" for {name}, which {} {state}", thread_name(run, owner))
            }
            Some(Awaited::Queue { name, writer }) => {
                format!(" for {name}, which prefers the waiting writer {}", thread_name(run, writer))
            }
            Some(Awaited::Thread(other)) => format!(" for {} to end", thread_name(run, other)),
            Some(Awaited::Other { function, object }) => format!(" in {function} on {object}"),
            None => String::new(),
        };
        threads.push((thread, run.call_stack(thread), format!("{}waits for ever{awaited}", holdings(run, thread))));
    }
    Some(Ending { summary: summary.into(), threads, obligations })
}

pub fn race(run: &mut Interpreter, racers: [ThreadId; 2]) -> Option<Ending> {
    let [Some(a), Some(b)] = racers.map(|thread| run.pending_access(thread)) else { return None };
    if !run.counts_race(racers, [a, b]) {
        return None;
    }
    let threads = racers.into_iter().zip([a, b]).map(|(thread, access)| {
        let verb = if access.is_write { "write" } else { "read" };
        let (name, held) = (run.path_of(thread, access.address, Part::Innermost), holdings(run, thread));
        // The two threads may have different names for it.
        let block = run.whereabouts(access.address).filter(|own| own.is_heap && !name.starts_with(&own.name));
        let block = block.map_or(String::new(), |block| format!(", in {}", block.name));
        let held = if held.is_empty() && racers.iter().any(|&racer| !holdings(run, racer).is_empty()) {
            "holds no mutex and ".into()
        } else {
            held
        };
        let joins = |own: &Observation| own.thread == thread && matches!(own.effect, Effect::Join(_));
        let other = racers[usize::from(racers[0] == thread)];
        // If it has joined others, that is the likelier cause.
        let state = if run.observations().iter().any(joins) {
            format!("has not joined {}, {held}", thread_name(run, other))
        } else {
            held
        };
        (thread, run.call_stack(thread), format!("{state}is about to {verb} {name}{block}"))
    });
    Some(Ending {
        summary: format!("two threads race on {}", run.path_of(racers[0], a.address, Part::Innermost)),
        threads: threads.collect(),
        obligations: Vec::from_iter(run.location_of_race([a, b])),
    })
}
