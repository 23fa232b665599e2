//! Gives creation and joins their meaning in terms of the program counters.

use propter_model::interval::Interval;
use propter_model::scalar::POINTERS;
use propter_model::term::{Term, Var};

use crate::assemble::{Control, NOT_STARTED};
use crate::cells::choose;
use crate::crowds::Crowds;
use crate::graph::{Action, ENTRY, Graph, Sink, ThreadIndex};
use crate::merge::Destination;

type Effect = (Term, Vec<(Var, Term)>);

pub fn resolve(graph: &mut Graph, controls: &[Control], crowds: &Crowds) {
    for index in 0..graph.threads.len() {
        for at in 0..graph.threads[index].edges.len() {
            let edge = graph.threads[index].edges[at].clone();
            let (guard, updates) = match edge.action {
                Action::Spawn(child) if graph.threads[child].is_template => {
                    start_instance(graph, controls, crowds, child, edge.updates)
                }
                Action::Spawn(child) => (edge.guard, [edge.updates, vec![start(&controls[child])]].concat()),
                Action::Join { result, thread: handle } => {
                    let ((guard, updates), is_unknown) = join(graph, controls, crowds, index, handle, result);
                    if !is_unknown.is_false() {
                        let action = Action::Stop(Sink::Unmodelled("a join of what is not another thread".into()));
                        graph.threads[index].add_way_out(edge.from, action, is_unknown, edge.span);
                    }
                    (guard, updates)
                }
                _ => continue,
            };
            let edge = &mut graph.threads[index].edges[at];
            edge.guard = guard;
            edge.updates = updates;
        }
        graph.threads[index].index_edges();
    }
}

fn start(control: &Control) -> (Var, Term) {
    (control.counter, control.location(Destination::Cut(ENTRY)).into())
}

/// The new thread becomes any member that is still free, or none.
fn start_instance(
    graph: &mut Graph,
    controls: &[Control],
    crowds: &Crowds,
    template: ThreadIndex,
    updates: Vec<(Var, Term)>,
) -> Effect {
    let (members, given) = (crowds.members(template), &graph.threads[template].given);
    let (handed, mut updates): (Vec<_>, Vec<_>) = updates.into_iter().partition(|update| given.contains(&update.0));
    let choice = graph.variables.input(Interval::new(0, members.len() as i128)).term();
    for (position, &member) in (0..).zip(members) {
        let is_chosen = choice.equals(position) & controls[member].counter.term().equals(NOT_STARTED);
        let own = |&(var, value): &(Var, Term)| {
            (graph.threads[member].given[given.iter().position(|&own| own == var).expect("it was given")], value)
        };
        let set = handed.iter().map(own).chain([start(&controls[member])]);
        updates.extend(set.map(|(var, value)| (var, is_chosen.ite(value, var.term()))));
    }
    updates.push((crowds.has_started(template), 1.into()));
    let identity =
        handed.iter().find(|update| update.0.term() == graph.threads[template].identity).map(|update| update.1);
    let others = crowds.iter().flat_map(|crowd| crowd.0).map(|&member| graph.threads[member].identity);
    (
        Term::all(
            identity.into_iter().zip([others]).flat_map(|(new, others)| others.map(move |other| !new.equals(other))),
        ),
        updates,
    )
}

/// Also gives the condition that the handle is of no thread. With a crowd, it could be of one that is not a member,
/// which may have ended with any result.
fn join(
    graph: &mut Graph,
    controls: &[Control],
    crowds: &Crowds,
    thread: ThreadIndex,
    handle: Term,
    result: Var,
) -> (Effect, Term) {
    let known = handle.as_constant().and_then(|number| usize::try_from(number - 1).ok());
    let candidates = known.map_or(0..controls.len(), |known| known..(known + 1).min(controls.len()));
    let candidates = candidates.filter(|&other| other != thread && !crowds.is_stand_in(other));
    let cases: Vec<_> = candidates.map(|other| (handle.equals(graph.threads[other].identity), other)).collect();
    let is_none = !Term::any(cases.iter().map(|case| case.0));
    let has_ended = Term::any(cases.iter().map(|&(is_it, other)| is_it & controls[other].is_at(Destination::Ended)));
    let mut results: Vec<_> = cases.iter().map(|&(is_it, other)| (is_it, graph.threads[other].result.term())).collect();
    let mut updates: Vec<_> = results
        .iter()
        .map(|&(is_it, own)| (own.as_var().expect("a result is a variable"), is_it.ite(0.into(), own)))
        .collect();
    let may_be_untracked = known.is_none() && crowds.iter().next().is_some();
    if may_be_untracked {
        results.push((is_none, graph.variables.input(POINTERS).term()));
    }
    updates.push((result, choose(results)));
    if may_be_untracked { ((has_ended | is_none, updates), false.into()) } else { ((has_ended, updates), is_none) }
}
