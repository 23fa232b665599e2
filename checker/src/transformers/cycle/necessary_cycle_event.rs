//! NecessaryCycleEvent: a transition that recurs needs its thread to come back to it, again and again. So the thread
//! stays in one strongly connected part of its graph, and its other transitions cease.

use std::collections::BTreeMap;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use propter_model::proof::Step;
use propter_model::system::{System, TransitionId};
use propter_model::term::{Role, Term, Var};
use propter_model::trace::{Cycle, Trace};
use rustc_hash::FxHashMap;

use super::{SCOPE, cease, guard_under, scope, state_invariant, with_cycle};
use crate::Unknown;
use crate::transformers::{Cases, Context, Recorder, Transformer, Voice, Words};

/// In a loop of at most this many transitions, it is asked which can follow which.
const MOST_COMPARED: usize = 48;

/// The scope must have, of each of its threads, all transitions that have not ceased and lie on a cycle with one of its
/// own. A scope of one thread gets a case for each part.
pub struct NecessaryCycleEvent {
    /// Whether to look at guards too, and not only at locations.
    pub by_guards: bool,
}

/// The transitions that lie on cycles of their threads' graphs, by strongly connected part. One that belongs to no
/// thread is a loop by itself.
pub fn loops(transitions: impl IntoIterator<Item = TransitionId>, system: &System) -> Vec<Vec<TransitionId>> {
    let mut graph = DiGraph::<(), ()>::new();
    let mut nodes = FxHashMap::default();
    let mut edges = Vec::new();
    for id in transitions {
        let ends = system
            .transition(id)
            .control
            .map_or([(None, id.0.into()); 2], |at| [at.from, at.to].map(|end| (Some(at.counter), end)));
        let [from, to] = ends.map(|end| *nodes.entry(end).or_insert_with(|| graph.add_node(())));
        graph.add_edge(from, to, ());
        edges.push((id, from.index(), to.index()));
    }
    let part = parts(&graph);
    let mut loops = BTreeMap::<usize, Vec<TransitionId>>::new();
    for (id, from, to) in edges {
        if part[from] == part[to] {
            loops.entry(part[from]).or_default().push(id);
        }
    }
    let mut loops: Vec<_> = loops.into_values().collect();
    loops.sort_unstable();
    loops
}

fn parts(graph: &DiGraph<(), ()>) -> Vec<usize> {
    let mut part = vec![0; graph.node_count()];
    for (number, members) in kosaraju_scc(graph).into_iter().enumerate() {
        for member in members {
            part[member.index()] = number;
        }
    }
    part
}

/// Splits a loop further: one transition can follow another only if its guard can hold then, as far as it is about
/// variables that no other thread still changes.
fn split_by_guards(
    members: &[TransitionId],
    cycle: &Cycle,
    context: &mut Context,
) -> Result<Vec<Vec<TransitionId>>, Unknown> {
    let system = context.system;
    let invariant = state_invariant(cycle);
    let Some(counter) = system.transition(members[0]).counter().filter(|_| members.len() <= MOST_COMPARED) else {
        return Ok(vec![members.to_vec()]);
    };
    let is_own = |id: &TransitionId| system.transition(*id).control.is_some_and(|at| at.counter == counter);
    let is_stable =
        |var: Var| var.is_input() || system.writers(var).iter().all(|id| is_own(id) || cycle.has_ceased(*id));
    let guards: Vec<Term> = members.iter().map(|&id| guard_under(invariant, id, system)).collect();
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<_> = members.iter().map(|_| graph.add_node(())).collect();
    for (second, guard) in guards.iter().enumerate() {
        let stable = Term::all(guard.conjuncts().iter().copied().filter(|part| part.vars().into_iter().all(is_stable)));
        let stable = stable.substitute(|var| var.is_input().then(|| var.with_role(Role::Input(1)).term()));
        for (first, &id) in members.iter().enumerate() {
            if context.solver.may_hold(guards[first] & system.transition(id).precondition(stable))? {
                graph.add_edge(nodes[first], nodes[second], ());
            }
        }
    }
    let part = parts(&graph);
    let mut loops = BTreeMap::<usize, Vec<TransitionId>>::new();
    for (index, &id) in members
        .iter()
        .enumerate()
        .filter(|&(index, _)| graph.neighbors(nodes[index]).any(|next| part[next.index()] == part[index]))
    {
        loops.entry(part[index]).or_default().push(id);
    }
    Ok(loops.into_values().collect())
}

impl Transformer for NecessaryCycleEvent {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        let Some(cycle) = &trace.cycle else { return Ok(None) };
        let all = scope(cycle);
        let system = context.system;
        let mut found = loops(all.iter().copied(), system);
        if self.by_guards {
            found = found
                .iter()
                .map(|members| split_by_guards(members, cycle, context))
                .collect::<Result<Vec<_>, _>>()?
                .concat();
        }
        let thread = |members: &[TransitionId]| system.transition(members[0]).counter();
        if found.iter().any(|members| thread(members).is_none() || thread(members) != thread(&found[0])) {
            found = vec![found.concat()];
            found[0].sort_unstable();
        }
        let case = |kept: Vec<TransitionId>| {
            let counter = thread(&kept).filter(|&counter| kept.iter().all(|id| thread(&[*id]) == Some(counter)));
            let others = all.iter().chain(counter.map_or(&[][..], |counter| system.moves_of(counter))).copied();
            let ceasing = others.filter(|id| kept.binary_search(id).is_err() && !cycle.has_ceased(*id)).collect();
            with_cycle(trace, |cycle| cease(cycle, ceasing))
        };
        Ok(Some(found.into_iter().map(case).collect()))
    }

    fn record(&self, trace: &Trace, cases: &[&Trace], proof: &mut Recorder) -> Option<()> {
        let earlier = trace.cycle.as_ref()?.ceased.len();
        let mut case = |cycle: &Cycle| {
            let ceasing = cycle.ceased[earlier..].iter().filter_map(|label| proof.set(label)).collect();
            Some((proof.set(&cycle.round.events[SCOPE])?, ceasing))
        };
        let cases = cases.iter().map(|trace| case(trace.cycle.as_ref()?)).collect::<Option<_>>()?;
        proof.push(Step::NecessaryCycleEvent(cases))
    }

    fn argue(&self, trace: &Trace, cases: &[&Trace], voice: &dyn Voice) -> Words {
        let scopes = || cases.iter().filter_map(|case| case.cycle.as_deref().map(scope));
        match trace.cycle.as_deref().map(scope) {
            Some(all) if scopes().eq([all]) => Words::default(),
            _ if cases.is_empty() => Words::saying("Then no way round the loop is left."),
            _ if cases.len() == 1 => Words::saying(
                scopes().map(|left| format!("What still recurs is {}.", voice.steps(left))).collect::<String>(),
            ),
            _ => Words::new("", scopes().map(|left| format!("what recurs is {}", voice.steps(left)))),
        }
    }

    fn describe(&self, _: &System) -> String {
        "NecessaryCycleEvent".into()
    }
}
