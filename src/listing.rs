//! The obligations that can be read off a program without translating it: its assertions, blocking calls, loops and so on.
//!
//! The list serves reports, and the division of work. No proof depends on its being complete.

use std::collections::{BTreeSet, HashSet};

use petgraph::graph::DiGraph;
use petgraph::visit::{DfsEvent, depth_first_search};
use propter_model::obligation::Obligation;
use propter_model::program::{Block, Exit, Function, Instruction, Program};
use propter_model::property::Property;
use propter_model::source::Span;

/// Whether only a translation can list the obligations. Which memory is shared, and which accesses may be invalid,
/// depends on where pointers lead.
pub fn needs_translation(property: Property) -> bool {
    matches!(property, Property::Race | Property::Memory)
}

pub fn from_program(program: &Program, property: Property) -> BTreeSet<Obligation> {
    let (users, models): (Vec<&Function>, Vec<&Function>) = program.functions().partition(|own| program.is_users(own));
    if property == Property::Termination {
        return users.into_iter().flat_map(loops).collect();
    }
    // A call of a library model is an obligation if something inside it is one.
    let mut risky: HashSet<&str> = HashSet::new();
    loop {
        let is_new = |model: &&&Function| {
            !risky.contains(model.name.as_str()) && !places(program, property, model, &risky).is_empty()
        };
        let more: Vec<&str> = models.iter().filter(is_new).map(|model| model.name.as_str()).collect();
        if more.is_empty() {
            break;
        }
        risky.extend(more);
    }
    // What calls `main` is made up.
    let is_entry =
        |function: &Function| program.function_at(program.entry).is_some_and(|entry| std::ptr::eq(entry, function));
    let spans = users.into_iter().filter(|own| !is_entry(own)).flat_map(|own| places(program, property, own, &risky));
    spans.filter(|&span| program.files.is_users(span)).map(Obligation::Statement).collect()
}

/// A loop, also one made of `goto`, has a checkpoint in the block that its last jump goes back to.
fn loops(function: &Function) -> Vec<Obligation> {
    let jumps = (0u32..)
        .zip(&function.blocks)
        .flat_map(|(from, block)| block.exit.0.successors().into_iter().map(move |to| (from, to as u32)));
    let graph = DiGraph::<(), ()>::from_edges(jumps);
    let mut loops = Vec::new();
    depth_first_search(&graph, graph.node_indices().next(), |event| {
        if let DfsEvent::BackEdge(_, head) = event {
            let mut instructions = function.blocks[head.index()].instructions.iter();
            loops.extend(
                instructions
                    .find(|own| matches!(own.0, Instruction::Checkpoint(_)))
                    .map(|own| Obligation::loop_at(own.1)),
            );
        }
    });
    loops
}

/// Where the function might violate the property, itself or by calling one of the `risky` models.
fn places(program: &Program, property: Property, function: &Function, risky: &HashSet<&str>) -> Vec<Span> {
    let is_obligation = |instruction: &Instruction| match *instruction {
        Instruction::Lock(_) | Instruction::Join { .. } | Instruction::Wait { .. } => property == Property::Deadlock,

        Instruction::Call { callee, .. } => callee
            .as_constant()
            .and_then(|address| program.function_at(address))
            .is_some_and(|callee| !program.is_users(callee) && risky.contains(callee.name.as_str())),
        _ => false,
    };
    let mut places = Vec::new();
    let blocks = if program.is_users(function) { function.blocks.iter().collect() } else { reachable_blocks(function) };
    for block in blocks {
        places.extend(block.instructions.iter().filter(|own| is_obligation(&own.0)).map(|own| own.1));
        if matches!(block.exit.0, Exit::Fail(failure) if property.is_violated_by(failure)) {
            places.push(block.exit.1);
        }
    }
    places
}

/// A model has code for other properties too, which no jump leads to. In the user's code, a statement that constants
/// rule out counts all the same.
fn reachable_blocks(function: &Function) -> Vec<&Block> {
    let mut is_reached = vec![false; function.blocks.len()];
    let mut waiting = Vec::from_iter((!function.blocks.is_empty()).then_some(0));
    while let Some(block) = waiting.pop() {
        if !std::mem::replace(&mut is_reached[block], true) {
            waiting.extend(function.blocks[block].exit.0.successors());
        }
    }
    function.blocks.iter().zip(is_reached).filter_map(|(block, is_reached)| is_reached.then_some(block)).collect()
}
