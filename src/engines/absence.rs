//! Properties that a program cannot violate, since it has none of the operations that a violation needs.
//!
//! This looks at each function once, so it also answers for programs that are too large for any search.

use std::collections::HashSet;

use propter_model::program::{Exit, Function, Instruction, Program, TOO_LARGE_AN_OBJECT};
use propter_model::property::Property;

pub fn rules_out(program: &Program, property: Property) -> bool {
    match property {
        Property::Assert | Property::UnreachCall | Property::Abort => {
            let fails = |exit: &Exit| matches!(*exit, Exit::Fail(failure) if property.is_violated_by(failure));
            // Whatever a library function does, it comes back only to functions that have been lowered.
            let is_clear = |function: &Function| program.is_model(function) || is_modelled(function);
            program.absent.functions.is_empty()
                && program.functions().all(|function| is_clear(function) && !exits(function).any(fails))
        }
        // One thread that joins others, which never wait, is in no deadlock.
        Property::Deadlock => {
            let waits = |own: &Instruction| matches!(own, Instruction::Lock(_) | Instruction::Wait { .. });
            let joins = |own: &Instruction| matches!(own, Instruction::Join { .. });
            program.functions().all(|function| is_modelled(function) && !function.instructions().any(waits))
                && !of_other_threads(program).into_iter().flat_map(Function::instructions).any(joins)
        }
        _ => false,
    }
}

fn exits(function: &Function) -> impl Iterator<Item = &Exit> {
    function.blocks.iter().map(|block| &block.exit.0)
}

/// Lowering may have left code out behind any other construct without a model.
fn is_modelled(function: &Function) -> bool {
    exits(function).all(|exit| !matches!(exit, Exit::Unmodelled(what) if what != TOO_LARGE_AN_OBJECT))
}

/// At least the functions that any thread but the first can run.
fn of_other_threads(program: &Program) -> Vec<&Function> {
    let started = program.instructions().filter(|own| matches!(own, Instruction::Spawn { .. }));
    let target = |instruction: &Instruction| program.function_at(instruction.address()?.as_constant()?);
    let mut waiting: Vec<&Function> = program.functions().filter(|function| function.address_taken).collect();
    waiting.extend(started.filter_map(target).chain(program.thread_end.and_then(|end| program.function_at(end))));
    let (mut seen, mut reached) = (HashSet::new(), Vec::new());
    while let Some(function) = waiting.pop() {
        if seen.insert(std::ptr::from_ref(function)) {
            reached.push(function);
            waiting.extend(function.instructions().filter_map(target));
        }
    }
    reached
}

#[cfg(test)]
mod tests {
    use propter_frontend::Sources;

    use super::*;

    fn is_ruled_out(property: Property, source: &str) -> bool {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("a.c");
        let headers = ["assert", "pthread", "semaphore", "signal", "stdlib"].map(|own| format!("#include <{own}.h>\n"));
        std::fs::write(&file, headers.concat() + source).unwrap();
        rules_out(&Sources::read(&[file], &Default::default()).unwrap().lower(property).unwrap(), property)
    }

    #[test]
    fn an_assertion_counts_however_it_is_reached() {
        let check = "int x; void check(void) { assert(x); } void handle(int s) { check(); } void *run(void *p) { check(); return p; }";
        let with = |body: &str| is_ruled_out(Property::Assert, &format!("{check} int main(void) {{ {body} }}"));
        assert!(with("x++;"));
        for body in [
            "check();",
            "void (*volatile call)(void) = check; call();",
            "atexit(check);",
            "signal(SIGINT, handle); raise(SIGINT);",
            "pthread_t t; pthread_create(&t, 0, run, 0);",
            "void elsewhere(void (*)(void)); elsewhere(0);",
            "__asm__ volatile(\"call check\");",
        ] {
            assert!(!with(body), "{body}");
        }
    }

    #[test]
    fn only_the_first_thread_may_wait_and_only_in_joins() {
        let with = |body: &str| {
            let start = "int main(void) { first = pthread_self(); pthread_t t; pthread_create(&t, 0, run, 0); pthread_join(t, 0); }";
            let shared = "pthread_t first; pthread_mutex_t m; sem_t s; void join(void) { pthread_join(first, 0); }";
            is_ruled_out(Property::Deadlock, &format!("{shared} void *run(void *p) {{ {body} return p; }} {start}"))
        };
        assert!(with(""));
        for body in
            ["join();", "void (*volatile call)(void) = join; call();", "pthread_mutex_lock(&m);", "sem_wait(&s);"]
        {
            assert!(!with(body), "{body}");
        }
    }
}
