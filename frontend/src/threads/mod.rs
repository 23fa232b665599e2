//! From a program to a transition system, and from a property to a violation trace.
//!
//! [`translate`] lists the passes. Every run of the program that stays inside the model has a run of the system, and
//! every way to leave the model is a transition of its own: see [`Translation::limits`].

mod addresses;
mod assemble;
mod cells;
mod constants;
mod creation;
mod crowds;
mod cuts;
mod cycles;
mod escapes;
mod expand;
mod graph;
mod leaks;
mod liveness;
mod loops;
mod memory;
mod merge;
mod objects;
mod offsets;
mod points_to;
mod races;
mod schedule;
mod settings;
mod sharing;
mod step;
mod translation;
mod waits;
mod watch;

use propter_model::program::Program;
use propter_model::system::Rest;
use propter_model::term::{Kind, Operator};
use rustc_hash::FxHashSet;

use crate::{Error, Property};
pub use assemble::TEMPORARY;
use crowds::Crowds;
use graph::{Action, Graph, Sink};
use memory::Memory;
pub use settings::{Recursion, Settings};
use sharing::Sharing;
pub use translation::Translation;
use waits::Waits;
pub use watch::Mismatch;

/// A few rounds of propagation get nearly all that more would.
const MOST_ROUNDS: usize = 6;

pub fn translate(program: &Program, settings: Settings) -> Result<Translation<'_>, Error> {
    let (mut graph, memory) = build_graph(program, settings)?;
    let sharing = Sharing::analyse(&graph);
    let waits = Waits::find(&graph, &sharing, settings);
    if settings.tracked.is_some_and(|tracked| !waits.are_tracked(&graph, tracked)) {
        return Err(Error::Unmodelled("any number of threads that wait for each other".into()));
    }
    let mut forced = waits.cuts(&graph);
    let suspects = (settings.property == Property::Race).then(|| races::Suspects::find(&graph, &sharing));
    suspects.iter().for_each(|suspects| suspects.force_cuts(&graph, &mut forced));
    let leaks = settings.seeks_leaks.then(|| leaks::Leaks::new(&graph, memory)).transpose()?;
    leaks.iter().for_each(|leaks| leaks.force_cuts(&graph, &mut forced));
    let mut cuts = cuts::choose(&graph, &sharing, forced);
    let crowds = Crowds::instantiate(&mut graph, &mut cuts, settings);
    let controls = assemble::add_counters(&mut graph, cuts);
    suspects.into_iter().for_each(|suspects| suspects.add_checks(&mut graph, &controls, &crowds));
    leaks.into_iter().for_each(|leaks| leaks.add_checks(&mut graph, &controls));
    creation::resolve(&mut graph, &controls, &crowds);
    let blocking = waits.edges(&graph);
    let (mut steps, mut blocked) = assemble::steps(&mut graph, &controls, &crowds, &blocking);
    crowds.forget_stand_ins(&mut graph, &mut steps, settings.property)?;
    blocked.retain(|step| !crowds.is_stand_in(step.origin.thread));
    let rests = waits.rests(&graph, &controls, &blocked, &program.files)?;
    let deadlock = match settings.property {
        Property::Deadlock if settings.seeks_cycles => Some(cycles::cycle(&mut graph, &controls, &blocked)),
        Property::Deadlock => Some(waits::deadlock(&controls, &rests)),
        _ => None,
    };
    let observed: Vec<_> =
        rests.iter().flat_map(|rest| [rest.counter.term(), rest.condition]).chain(deadlock).collect();
    let may_open = !blocked.iter().any(|step| (step.origin.thread, step.origin.from) == (0, graph::ENTRY));
    let mut assembly = assemble::assemble(&graph, &controls, &crowds, steps, &observed, may_open, &program.files);
    let deadlock = deadlock.map(|states| assembly.rename(states));
    for rest in rests {
        let counter = assembly.rename(rest.counter.term()).as_var().expect("a variable is renamed to one");
        assembly.system.add_rest(Rest { counter, condition: assembly.rename(rest.condition), ..rest });
    }
    Ok(Translation {
        graph,
        controls,
        crowds,
        assembly,
        property: settings.property,
        is_further: settings.seeks_leaks || settings.seeks_cycles,
        deadlock,
        may_wait_in_cycle: !waits.cyclic.is_empty(),
    })
}

/// The threads' graphs, with memory turned into variables and constants propagated.
fn build_graph(program: &Program, settings: Settings) -> Result<(Graph<'_>, Memory), Error> {
    let mut escaping = FxHashSet::default();
    let (mut graph, mut memory) = loop {
        let mut graph = expand::expand(program, settings, escaping.clone())?;
        let memory = memory::resolve(&mut graph, settings);
        match escapes::find(&graph, &memory.points_to)? {
            more if more.is_empty() => break (graph, memory),
            more => escaping.extend(more),
        }
    };
    addresses::add_limits(&mut graph, &memory.points_to, program.pointer);
    end_at_other_failures(&mut graph, settings.property);
    // Constants sharpen addresses, which sharpen constants.
    for _ in 0..MOST_ROUNDS {
        let progress = constants::propagate(&mut graph);
        if progress.changed_addresses {
            memory = memory::resolve(&mut graph, settings);
        } else if !progress.dropped_edges {
            break;
        }
    }
    if settings.property == Property::Race || settings.seeks_cycles {
        // Propagation removes reads of what is known. A race needs those too, and a cycle who holds each mutex.
        memory = memory::resolve(&mut graph, settings);
    }
    free_floats(&mut graph);
    Ok((graph, memory))
}

/// A floating-point operation whose operands are not known gives any result.
fn free_floats(graph: &mut Graph) {
    for edge in graph.threads.iter_mut().flat_map(|thread| &mut thread.edges) {
        for (_, value) in &mut edge.updates {
            if let Kind::Binary(Operator::Float(..), ..) = value.kind() {
                *value = graph.variables.input(value.range()).term();
                graph.approximation.get_or_insert((edge.span, "floating-point arithmetic"));
            }
        }
    }
}

/// A failure that the property is not about just ends the program.
fn end_at_other_failures(graph: &mut Graph, property: Property) {
    for edge in graph.threads.iter_mut().flat_map(|thread| &mut thread.edges) {
        if let Action::Stop(Sink::Fail(failure)) = edge.action
            && !property.is_violated_by(failure)
        {
            edge.action = Action::Stop(Sink::EndProgram);
        }
    }
}
