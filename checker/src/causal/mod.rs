//! The paper's search: take an open leaf, and cover it, run it, or refine it by the reason why it does not run.
//!
//! This is the tableau of Finkbeiner and Kupriyanov, "Causality-based Model Checking", CREST 2017. It takes any trace
//! without a cycle.

mod covering;
mod linear;
mod refinement;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use crate::tableau::{NodeId, ROOT, Status, Tableau};
use crate::transformers::{Context, Transformer};
use crate::{Options, Search, Unknown};
use covering::Coverings;
use linear::Attempt;
use refinement::Refiner;

/// How many extra cases and repeated transitions a brief search may meet.
const BRIEF_DETOURS: usize = 8;

pub fn search(tableau: &mut Tableau, context: &mut Context, options: &Options) -> Search {
    search_with(tableau, context, options, &[])
}

pub fn search_with(
    tableau: &mut Tableau,
    context: &mut Context,
    options: &Options,
    own: &[Rc<dyn Transformer>],
) -> Search {
    log::debug!(target: "tableau", "the search by causes starts, with covering {:?}", options.covering);
    run(tableau, context, options, own, usize::MAX)
}

/// Finds the proofs and runs that follow from a few causes each, among any number of threads, and gives up on others.
pub fn try_briefly(tableau: &mut Tableau, context: &mut Context, options: &Options) -> Search {
    log::debug!(target: "tableau", "a brief search by causes starts");
    context.solver.may_use_z3 = false;
    let found = run(tableau, context, options, &[], BRIEF_DETOURS);
    context.solver.may_use_z3 = true;
    found
}

fn run(
    tableau: &mut Tableau,
    context: &mut Context,
    options: &Options,
    own: &[Rc<dyn Transformer>],
    most_detours: usize,
) -> Search {
    let mut coverings = Coverings::new(options.covering);
    let mut refiner = Refiner::default();
    // Small traces come first, so that every run is found in the end.
    let mut leaves = BinaryHeap::from([(Reverse(0), ROOT)]);
    let mut detours = 0;
    while let Some((_, leaf)) = leaves.pop() {
        context.solver.check_deadline()?;
        if tableau.nodes.len() > options.most_nodes || detours > most_detours {
            return Err(Unknown::TooManyNodes);
        }
        debug_assert!(matches!(tableau.nodes[leaf].status, Status::Open), "only open leaves wait for a step");
        let order = tableau.nodes[leaf].trace.order();
        let mut opened = Vec::new();
        options.effort.nodes.set(tableau.nodes.len());
        if let Some(children) = apply_own(tableau, leaf, own, context)? {
            // Nothing says which events the user's rule has looked at.
            let events: Vec<_> = (0..tableau.nodes[leaf].trace.events.len()).collect();
            opened = children;
            coverings.note_step(tableau, leaf, &events, &mut opened);
        } else if !coverings.try_cover(tableau, leaf, &order, context, &mut opened)? {
            let trace = &tableau.nodes[leaf].trace;
            detours += usize::from(covering::repeats_a_transition(trace));
            let step = match refinement::prepare(trace, &order) {
                Some(step) => step,
                None => match linear::attempt(trace, &order, context)? {
                    Attempt::Runs(run) => return Ok(Some(run)),
                    Attempt::Fails(failure) => refiner.refine(trace, &order, &failure, context)?,
                },
            };
            let children = tableau.expand(leaf, step.clone(), context)?;
            detours += children.len().saturating_sub(1);
            opened = children;
            coverings.note_step(tableau, leaf, &step.premises(), &mut opened);
        }
        leaves.extend(opened.into_iter().map(|node| (Reverse(tableau.nodes[node].trace.events.len()), node)));
    }
    Ok(None)
}

/// The cases by the first of the user's transformers that applies.
fn apply_own(
    tableau: &mut Tableau,
    leaf: NodeId,
    own: &[Rc<dyn Transformer>],
    context: &mut Context,
) -> Result<Option<Vec<NodeId>>, Unknown> {
    for step in own {
        let Some(children) = tableau.try_expand(leaf, step.clone(), context)? else { continue };
        let parent = &tableau.nodes[leaf].trace;
        let mut cases = children.iter().map(|&child| &tableau.nodes[child].trace);
        if cases.any(|case| case == parent || case.events.len() < parent.events.len() || case.cycle.is_some()) {
            let name = step.describe(context.system);
            return Err(Unknown::Formula(format!(
                "a case of {name} is the same trace, lacks an event, or has a cycle"
            )));
        }
        return Ok(Some(children));
    }
    Ok(None)
}
