//! Which searches a violation without a cycle gets, and for how long.
//!
//! The search by causes comes first, briefly. Then the search by lemmas takes over, with helpers that each give it a
//! smaller system with the same violations: `local`, `ranges`, `laws`, `elements` and `reduction`, in that order.

use std::borrow::Cow;
use std::time::Duration;

use propter_model::proof::Argument;
use propter_model::system::{System, TransitionId};
use propter_model::trace::Trace;

use crate::solver::Solver;
use crate::tableau::Tableau;
use crate::transformers::Context;
use crate::{
    Covering, Options, Outcome, Search, Verdict, causal, conclude, elements, induction, laws, local, reduction,
};

/// A search that has not ended by then is interrupted for the analyses that cost more.
const FIRST_TRY: Duration = Duration::from_millis(150);
const TRY_WITH_ELEMENTS: Duration = Duration::from_millis(400);
const PATIENT_FIRST_TRY: Duration = Duration::from_secs(3);
const LONGEST_ANALYSIS: Duration = Duration::from_secs(60);

type Method = fn(&mut Tableau, &mut Context, &Options) -> Search;

fn outcome(found: Search, tableau: Tableau) -> Outcome {
    Outcome { verdict: conclude(found.map(|run| run.map(Verdict::Violated)), &tableau), tableau, arguments: Vec::new() }
}

fn search(method: Method, context: &mut Context, violation: &Trace, options: &Options) -> Outcome {
    let mut tableau = Tableau::new(violation.clone());
    outcome(method(&mut tableau, context, options), tableau)
}

fn if_decided(outcome: Outcome) -> Option<Outcome> {
    (!matches!(outcome.verdict, Verdict::Unknown(_))).then_some(outcome)
}

/// The paper's search, unless lemmas should take over from it.
fn by_causes(context: &mut Context, violation: &Trace, options: &Options) -> Option<Outcome> {
    if options.covering != Covering::Abstract || !induction::applies_to(violation) {
        return Some(search(causal::search, context, violation, options));
    }
    // A brief search has no rule of symmetry, so it would report runs of a crowd's stand-ins that no thread can take.
    if !context.system.crowds().is_empty() {
        return None;
    }
    if_decided(search(causal::try_briefly, context, violation, options))
}

/// Searches without the helpers, so that the tableau is about the context's own system.
pub fn check_unaided(context: &mut Context, violation: &Trace, options: &Options) -> Outcome {
    by_causes(context, violation, options).unwrap_or_else(|| search(induction::search, context, violation, options))
}

pub fn check(system: &System, violation: &Trace, options: &Options) -> Outcome {
    let mut context = Context { system, solver: Solver::new(options.limit()) };
    if let Some(outcome) = by_causes(&mut context, violation, options) {
        return outcome;
    }
    let Some(mut tableau) = local::close_cases(system, violation, &options.shortened(1, LONGEST_ANALYSIS)) else {
        return with_invariants(context, violation, options);
    };
    outcome(induction::search(&mut tableau, &mut context, options), tableau)
}

/// Runs the search by lemmas with a solver that keeps its answers for the next search.
fn by_lemmas(system: &System, solver: &mut Solver, violation: &Trace, options: &Options) -> Outcome {
    let mut context = Context { system, solver: std::mem::replace(solver, Solver::new(options.limit())) };
    context.solver.set_limit(options.limit());
    let outcome = search(induction::search, &mut context, violation, options);
    *solver = context.solver;
    outcome
}

fn with_invariants(Context { system, mut solver }: Context, violation: &Trace, options: &Options) -> Outcome {
    let (mut pruned, ranges) =
        options.pruning.find(system, &options.shortened(4, LONGEST_ANALYSIS).limit(), options.keeps_proof);
    let mut arguments = Vec::from_iter(ranges);
    let first_try = match options {
        Options { expects_lemmas: true, .. } => LONGEST_ANALYSIS,
        Options { prefers_causes: true, .. } => PATIENT_FIRST_TRY,
        _ => FIRST_TRY,
    };
    let first = by_lemmas(&pruned, &mut solver, violation, &options.shortened(5, first_try));
    let mut outcome = if_decided(first).unwrap_or_else(|| {
        solver.set_limit(options.shortened(4, LONGEST_ANALYSIS).limit());
        log::debug!(target: "tableau", "the search for conservation laws starts");
        if let Some(laws) = laws::find(&pruned, &violation.events[1], &mut solver) {
            log::debug!(target: "tableau", "{} laws rule out {} transitions", laws.sums.len(), laws.impossible.len());
            laws.impossible.iter().for_each(|&number| pruned.to_mut().disable(TransitionId(number)));
            arguments.push(Argument::Laws(laws));
        }
        solver.set_limit(options.shortened(12, LONGEST_ANALYSIS).limit());
        let elements = elements::strengthen(&pruned, &violation.events[1], &mut solver);
        let with_elements = |solver: &mut Solver, one_in: u32, longest: Duration| {
            let (stronger, argument) = elements.as_ref()?;
            let mut found = if_decided(by_lemmas(stronger, solver, violation, &options.shortened(one_in, longest)))?;
            found.tableau.arguments.insert(0, argument.clone());
            found.tableau.refined.get_or_insert_with(|| stronger.clone());
            Some(found)
        };
        if let Some(found) = with_elements(&mut solver, 12, TRY_WITH_ELEMENTS) {
            return found;
        }
        let is_left = |id| violation.events[1].allows(id) && !pruned.transition(id).guard.is_false();
        let is_worth_reducing = pruned.steps().any(is_left) && reduction::applies_to(&pruned, violation);
        if is_worth_reducing
            && let Some(proof) = reduction::prove(&pruned, violation, &options.shortened(2, LONGEST_ANALYSIS))
        {
            return outcome(Ok(None), proof);
        }
        with_elements(&mut solver, 2, LONGEST_ANALYSIS)
            .unwrap_or_else(|| by_lemmas(&pruned, &mut solver, violation, options))
    });
    outcome.tableau.arguments.splice(..0, arguments);
    if let Cow::Owned(pruned) = pruned {
        outcome.tableau.refined.get_or_insert(pruned);
    }
    outcome
}
