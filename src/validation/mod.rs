//! `--validate`: whether a witness shows what it claims.
//!
//! Each question about a witness is a goal, whose program has the witness's code in it. A correctness witness is confirmed
//! if the property and its invariants are proved. A violation witness is confirmed by a run that follows it.

mod automaton;
mod endless;
mod follow;
mod graph;
pub mod invariants;
mod moves;
pub mod places;
mod sequence;
mod stages;
mod threads;

use std::sync::Arc;

use propter_frontend::{Error, Sources};
use propter_model::program::Program;
use propter_model::property::Property;
use propter_report::fault::Fault;
use propter_report::question::Question;
use propter_report::result::Obstacle;
use propter_report::witness::content::{Action, Content, Invariants, Witness};

use crate::engines::{Answer, Attempt, Job};
use crate::goal::Goal;
use crate::specification;
use automaton::Automaton;
use invariants::Author;
pub use stages::validate;

/// What a goal adds to the program.
#[derive(Clone)]
pub enum Addition {
    /// The invariants of a correctness witness, or the automaton of a violation witness.
    Witness(Arc<Witness>),
    /// The invariants that a proof of our own suggests.
    Candidates(Arc<Invariants>),
}

/// What reports would call the file of the candidates.
const CANDIDATES: &str = "<invariants>";

impl Addition {
    pub fn lower(&self, sources: &Sources, question: &Question) -> Result<Program, Error> {
        let property = question.property;
        let witness = match self {
            Addition::Candidates(own) => return invariants::lower(sources, property, CANDIDATES, own, Author::Proof),
            Addition::Witness(witness) => witness,
        };
        if let Content::Invariants(own) = &witness.content {
            return invariants::lower(sources, property, &witness.name, own, Author::Other);
        }
        let automaton = Automaton::of(witness, sources)?;
        let annotations = if is_endless(witness) { endless::monitor(&automaton) } else { moves::marks(&automaton) };
        sources.lower_annotated(property, &annotations, question.is_competitions(Property::Memory))
    }

    /// The witness of a finite violation, which has a search of its own.
    pub fn to_follow(&self) -> Option<&Witness> {
        let Addition::Witness(witness) = self else { return None };
        (!matches!(witness.content, Content::Invariants(_)) && !is_endless(witness)).then_some(witness)
    }
}

/// The job's program has the marks of this witness.
pub fn follow(job: &Job, witness: &Witness, sources: &Sources) -> Attempt {
    let all = Fault::all(job.property);
    let named: Vec<Fault> =
        all.iter().copied().filter(|fault| specification::names(&witness.specification, fault)).collect();
    match Automaton::of(witness, sources) {
        Ok(automaton) => follow::search(job, &automaton, if named.is_empty() { all } else { &named }),
        Err(error) => Attempt::new(job.engines[0], Answer::Open(Obstacle::unmodelled(error.to_string()))),
    }
}

fn is_endless(witness: &Witness) -> bool {
    match &witness.content {
        Content::Invariants(_) => false,
        Content::Sequence(segments) => segments.iter().flatten().any(|waypoint| waypoint.action == Action::Cycle),
        Content::Graph(graph) => graph.nodes.iter().any(|node| node.is_cycle_head),
    }
}

/// What to check the witness against: the goals that are `given` and that it is about, or else those that it names.
/// `is_chosen` says that the user has named each of the given ones.
pub fn goals(witness: &Witness, given: Vec<Goal>, is_chosen: bool) -> Result<Vec<Goal>, String> {
    let name = &witness.name;
    let is_named = |fault: &Fault| specification::names(&witness.specification, fault);
    let is_about = |goal: &Goal| Fault::all(goal.property()).iter().any(is_named);
    let mut named = specification::SUPPORTED.map(Goal::of_competition).to_vec();
    named.push(Goal::of(Property::Deadlock));
    named.retain(is_about);
    // Our own `assert` and `memory` are other claims than the competition's.
    if is_named(&Fault::all(Property::Assert)[0]) {
        named.retain(|goal| goal.property() != Property::UnreachCall);
        named.push(Goal::of(Property::Assert));
    }
    let is_violation = !matches!(witness.content, Content::Invariants(_));
    if !is_violation && !Fault::all(Property::Memory).iter().all(is_named) {
        named.iter_mut().for_each(|goal| goal.question.is_competitions &= goal.property() != Property::Memory);
    }
    let is_unknown = named.is_empty();
    let mut goals = if given.is_empty() { named } else { given };
    goals.retain(|goal| !goal.question.is_extra && (is_chosen || is_unknown || is_about(goal)));
    let is_unfit = |goal: &&Goal| {
        let is_stated = goal.stated.is_some() || Fault::all(goal.property()).is_empty();
        let has_other_shape = is_violation && is_endless(witness) != (goal.property() == Property::Termination);
        is_stated || has_other_shape || !(is_unknown || is_about(goal))
    };
    match goals.iter().find(is_unfit) {
        Some(unfit) => Err(format!("{name}:1: the witness is not about `{}`", unfit.question.name)),
        None if goals.is_empty() || (is_violation && goals.len() > 1) => {
            Err(format!("{name}:1: it is not clear which property the witness is about; choose one with -p"))
        }
        None => Ok(goals),
    }
}
