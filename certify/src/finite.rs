//! The rules for finite traces. Every run of a trace is a run of one of its cases, with each event at the same step.

use propter_model::proof::Step;
use propter_model::term::{Role, Term};
use propter_model::trace::{EventId, Label, START, Trace};

use crate::node::{Node, has_events, members};
use crate::question::{Question, on_states};
use crate::tables::Tables;
use crate::{Checked, require};

pub fn apply(
    step: &Step,
    trace: Trace,
    instantiated: Option<EventId>,
    tables: &Tables,
    question: &mut Question,
) -> Checked<Vec<Node>> {
    let with = |change: &dyn Fn(&mut Trace)| {
        let mut case = trace.clone();
        change(&mut case);
        case
    };
    let restricted =
        |event: EventId, predicate| with(&|case| case.events[event] = case.events[event].restricted(predicate));
    let cases = match *step {
        Step::Contradiction(event) => {
            has_events(&trace, &[event])?;
            let is_impossible = trace.order().strictly_precedes(event, event)
                || question.entails(&trace.events[event], false.into())?;
            require(is_impossible, || format!("some step can be event {event}"))?;
            Vec::new()
        }
        Step::OrderSplit(a, b) => {
            has_events(&trace, &[a, b])?;
            vec![with(&|case| case.add_link(a, b, true.into())), with(&|case| case.add_link(b, a, true.into()))]
        }
        Step::ConflictSplit(a, b) => {
            has_events(&trace, &[a, b])?;
            let same = |case: &mut Trace| {
                for (event, other) in [(a, b), (b, a)] {
                    case.events[event] = trace.events[a].meet(&trace.events[b]);
                    case.add_link(event, other, true.into());
                }
            };
            vec![with(&|case| case.add_conflict(a, b)), with(&same)]
        }
        Step::EventSplit { event, ref predicates } => {
            has_events(&trace, &[event])?;
            let mut predicates = predicates.iter().map(|&id| tables.predicate(id)).collect::<Checked<Vec<_>>>()?;
            predicates.push(!Term::any(predicates.clone()));
            predicates.into_iter().map(|predicate| restricted(event, predicate)).collect()
        }
        Step::Instantiate { event, transitions } => {
            has_events(&trace, &[event])?;
            let label = &trace.events[event];
            let listed = tables.set(transitions)?;
            question.lists_all(label, listed, |_| false)?;
            let case = |&id| Node::Finite {
                trace: with(&|case| case.events[event] = label.meet(&Label::among([id]))),
                instantiated: label.transitions.is_none().then_some(event),
            };
            return Ok(members(listed).iter().map(case).collect());
        }
        Step::LastNecessaryEvent { before, after, needed } => {
            vec![last_necessary_event(trace, before, after, on_states(tables.predicate(needed)?)?, question)?]
        }
        Step::EventRestriction { event, source, target } => {
            has_events(&trace, &[event, source, target])?;
            let order = trace.order();
            let is_inside = order.strictly_precedes(source, event) && order.strictly_precedes(event, target);
            let link = trace.links.iter().find(|link| is_inside && (link.source, link.target) == (source, target));
            vec![restricted(event, link.ok_or_else(|| format!("event {event} is not inside such a link"))?.label)]
        }
        Step::Symmetry(event) => {
            let is_spare = instantiated == Some(event) && has_spare_member(&trace, event, question);
            require(is_spare, || format!("no member of a crowd is free to be event {event}"))?;
            Vec::new()
        }
        _ => return Err("it is no rule for a finite trace".into()),
    };
    Ok(cases.into_iter().map(Node::from).collect())
}

/// If one step leaves a predicate false and a later one finds it true, some step between is the last to make it true.
fn last_necessary_event(
    mut trace: Trace,
    before: EventId,
    after: EventId,
    needed: Term,
    question: &mut Question,
) -> Checked<Trace> {
    has_events(&trace, &[before, after])?;
    require(trace.order().strictly_precedes(before, after), || {
        format!("event {before} need not precede event {after}")
    })?;
    require(question.entails(&trace.events[before], !needed.primed())?, || {
        format!("event {before} may leave the predicate true")
    })?;
    require(question.entails(&trace.events[after], needed)?, || format!("event {after} does not need the predicate"))?;
    let cause = trace.add_event(Label::satisfying(!needed & needed.primed()));
    for (source, target, label) in [(before, cause, true.into()), (cause, after, needed & needed.primed())] {
        trace.add_link(source, target, label);
        trace.add_conflict(source, target);
    }
    Ok(trace)
}

/// Whether the event is a stand-in, and the trace cannot tell it from the same step by some member of its crowd.
fn has_spare_member(trace: &Trace, event: EventId, question: &Question) -> bool {
    let crowd = trace.events[event].transition().and_then(|id| question.system.crowd_of(id));
    let names_none =
        |(other, label): (EventId, &Label)| other == START || other == event || label.transitions.is_none();
    let predicates = trace.events.iter().map(|label| label.predicate).chain(trace.links.iter().map(|link| link.label));
    let mentioned: Vec<_> = predicates.flat_map(Term::vars).collect();
    let is_spare =
        |own: &Vec<_>| mentioned.iter().all(|var| !var.is_input() && !own.contains(&var.with_role(Role::State)));
    trace.events.iter().enumerate().all(names_none) && crowd.is_some_and(|crowd| crowd.members.iter().any(is_spare))
}

/// Checks that `images` embeds `general` in the trace. Gives `(x, y, strict)` wherever the image of `y` is not after
/// event `x`, or strictly before it.
pub fn covering(
    trace: &Trace,
    general: &Trace,
    images: &[EventId],
    question: &mut Question,
) -> Checked<Vec<(EventId, EventId, bool)>> {
    has_events(trace, images)?;
    require(images.len() == general.events.len() && images[START] == START, || {
        "the images do not fit the root".into()
    })?;
    let order = trace.order();
    for (label, &image) in general.events.iter().zip(images) {
        let own = &trace.events[image];
        let fits = own.is_among(label) && question.entails(own, label.predicate)?;
        require(fits, || format!("event {image} need not have the label that the root asks for"))?;
    }
    for link in &general.links {
        let source = images[link.source];
        let target = images[link.target];
        let between = Label::satisfying(Term::all(trace.links_around(source, target, &order).map(|wide| wide.label)));
        let is_kept = order.precedes(source, target) && (source == target || question.entails(&between, link.label)?);
        require(is_kept, || format!("events {source} and {target} need not be linked as the root asks"))?;
    }
    for (a, b) in general.conflicts.iter().map(|&(a, b)| (images[a], images[b])) {
        let are_apart = trace.in_conflict(a, b) || order.strictly_precedes(a, b) || order.strictly_precedes(b, a);
        require(are_apart, || format!("events {a} and {b} may be one step"))?;
    }
    let pairs = (0..trace.events.len()).flat_map(|x| (0..images.len()).map(move |y| (x, y)));
    Ok(pairs
        .filter(|&(x, y)| order.precedes(images[y], x))
        .map(|(x, y)| (x, y, order.strictly_precedes(images[y], x)))
        .collect())
}
