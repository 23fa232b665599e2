//! The rules for infinite traces. Every fair run of a trace is a run of one of its cases.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use propter_model::proof::{SetId, Step};
use propter_model::system::{Fairness, TransitionId};
use propter_model::term::{Term, Var};
use propter_model::trace::{Label, Trace};

use crate::loops::{self, Loops};
use crate::node::{Node, Tail, members};
use crate::question::{Question, at_start_of, on_states};
use crate::tables::Tables;
use crate::{Checked, require};

pub fn apply(step: &Step, tail: Tail, tables: &Tables, question: &mut Question) -> Checked<Vec<Node>> {
    let cases = match *step {
        Step::InvarianceSplit(predicate) => {
            let predicate = tables.predicate(predicate)?;
            let broken = tail.with(|case| case.recurring.push(Label::satisfying(!predicate)));
            vec![Tail { always: tail.always & predicate, ..tail }, broken]
        }
        Step::CeaseSplit(set) => {
            let set = tables.set(set)?;
            vec![tail.with(|case| case.cease(members(set))), tail.with(|case| case.recurring.push(set.clone()))]
        }
        Step::InstantiateCycle(set) => {
            let label = tail.newest();
            let listed = tables.set(set)?;
            let last = tail.recurring.len() - 1;
            let wanted =
                Label { transitions: Some(question.candidates(&label)?.into()), ..label.restricted(tail.late()) };
            question.lists_all(&wanted, listed, |id| tail.has_ceased(id))?;
            let case = |&id| tail.with(|case| case.recurring[last] = label.meet(&Label::among([id])));
            members(listed).iter().map(case).collect()
        }
        Step::NecessaryCycleEvent(ref cases) => by_loops(&tail, cases, tables, question)?,
        Step::Ranking(function) => {
            let function = tables.term(function)?;
            let lowering = lowering(function, &tail, question)?;
            let bounded = bounded(function, &tail, question)?;
            // Each loop through such a transition lowers the function, and finds it at least zero.
            let [level, unbounded] = [lowering, bounded].map(|gone| Loops::of(&tail, &gone, question));
            let ends = |id: &TransitionId| level.part(*id).is_none() && unbounded.part(*id).is_none();
            vec![tail.with(|case| case.cease(&tail.scope().into_iter().filter(ends).collect::<Vec<_>>()))]
        }
        Step::PhaseSplit { function, below } => {
            let function = tables.term(function)?;
            let lowering = lowering(function, &tail, question)?;
            let below = i64::try_from(below).map_err(|_| "its bound is too large")?;
            let far_below = tail.always & function.at_most(i128::from(below));
            vec![tail.with(|case| case.cease(&lowering)), Tail { always: far_below, ..tail }]
        }
        Step::LatchSplit(predicate) => by_latch(on_states(tables.predicate(predicate)?)?, &tail, question)?,
        Step::Fairness => vec![Tail { always: tail.always & fair_states(&tail, question)?, ..tail }],
        Step::CycleToStem => return Ok(vec![Trace::reaching(tail.newest().restricted(tail.late())).into()]),
        _ => return Err("it is no rule for an infinite trace".into()),
    };
    Ok(cases.into_iter().map(Node::Endless).collect())
}

fn by_loops(
    tail: &Tail,
    cases: &[(SetId, Vec<SetId>)],
    tables: &Tables,
    question: &mut Question,
) -> Checked<Vec<Tail>> {
    let mut stated = Vec::new();
    for (scope, ceasing) in cases {
        let mut case = tail.clone();
        case.recurring[0] = tail.recurring[0].meet(tables.set(*scope)?);
        ceasing.iter().try_for_each(|&set| tables.set(set).map(|set| case.cease(members(set))))?;
        stated.push((case.recurring[0].clone(), case));
    }
    let follows = |loops: &Loops, question: &Question| {
        let mut listed = FixedBitSet::new();
        for (scope, case) in &stated {
            let recurring: Vec<_> = members(scope).iter().filter_map(|&id| loops.part(id)).collect();
            for id in case.ceased.difference(&tail.ceased).map(|id| TransitionId(id as u32)) {
                let is_excluded = (loops.knows(id) || recurring.is_empty())
                    && loops.part(id).is_none_or(|part| recurring.iter().all(|other| loops::exclude(part, *other)));
                require(is_excluded, || format!("{} need not cease", question.name(id)))?;
            }
            members(scope).iter().for_each(|id| listed.grow_and_insert(id.index()));
        }
        let missing = tail.scope().into_iter().find(|&id| loops.part(id).is_some() && !listed.contains(id.index()));
        missing.map_or(Ok(()), |id| Err(format!("the case of {} is missing", question.name(id))))
    };
    let mut loops = Loops::of(tail, &[], question);
    if follows(&loops, question).is_err() {
        loops.refine(tail, question)?;
        follows(&loops, question)?;
    }
    Ok(stated.into_iter().map(|case| case.1).collect())
}

/// A predicate that no late step makes false is in the end always true, or always false.
fn by_latch(predicate: Term, tail: &Tail, question: &mut Question) -> Checked<Vec<Tail>> {
    let writers: Vec<_> =
        question.system.writers_of(predicate).into_iter().filter(|&id| !tail.has_ceased(id)).collect();
    let keeping = never(predicate & !predicate.primed(), writers.clone(), tail, question)?;
    require(keeping == writers, || "a step may make the predicate false".into())?;
    let mut case = |always: Term| {
        let outside = never(always & always.primed(), tail.scope(), tail, question)?;
        Ok(Tail { always: tail.always & always, ..tail.with(|case| case.cease(&outside)) })
    };
    [predicate, !predicate].into_iter().map(&mut case).collect()
}

/// Those of the transitions for which, in a late state, the condition on their step is impossible.
fn never(
    condition: Term,
    among: Vec<TransitionId>,
    tail: &Tail,
    question: &mut Question,
) -> Checked<Vec<TransitionId>> {
    let late = tail.late();
    let mut kept = Vec::new();
    for id in among {
        if question.cannot(id, at_start_of(question.system.transition(id), late) & condition)? {
            kept.push(id);
        }
    }
    Ok(kept)
}

/// Checks that in the end no step raises the function, and gives transitions that lower it.
fn lowering(function: Term, tail: &Tail, question: &mut Question) -> Checked<Vec<TransitionId>> {
    let next = on_states(function)?.primed();
    require(question.solver.implies(tail.always, next.at_most(function))?, || "the function may rise".into())?;
    let writes =
        |id: &TransitionId| question.system.transition(*id).updates.iter().any(|update| function.mentions(update.0));
    never(function.at_most(next), tail.scope().into_iter().filter(writes).collect(), tail, question)
}

fn bounded(function: Term, tail: &Tail, question: &mut Question) -> Checked<Vec<TransitionId>> {
    never(function.less_than(0), tail.scope(), tail, question)
}

/// In the end a thread either keeps moving, or stays at a rest where fairness does not make it move.
fn fair_states(tail: &Tail, question: &Question) -> Checked<Term> {
    require(question.fairness != Fairness::None, || "no fairness is assumed".into())?;
    let system = &*question.system;
    let mut threads = BTreeMap::<Var, Vec<Term>>::new();
    let goes_on = |id: &TransitionId| !tail.has_ceased(*id);
    for rest in system.rests() {
        let is_strong = question.fairness == Fairness::Strong && !rest.may_starve;
        let stays_disabled = is_strong || !system.writers_of(rest.condition).iter().any(goes_on);
        let is_there = rest.counter.term().equals(rest.location);
        threads.entry(rest.counter).or_default().push(if stays_disabled {
            is_there & rest.condition
        } else {
            is_there
        });
    }
    let late = threads.into_iter().map(|(counter, resting)| {
        let moves =
            system.moves_of(counter).iter().filter(|id| goes_on(id)).filter_map(|&id| system.transition(id).control);
        Term::any(moves.map(|control| counter.term().equals(control.from)).chain(resting))
    });
    Ok(Term::all(late))
}
