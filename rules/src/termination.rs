//! Shows of more and more transitions that no run takes them for ever, until none is left.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use propter_model::system::Fairness;
use propter_model::term::{Term, Var};
use propter_net::{Kind, Net, Queue, StageId, Transition};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Failure;
use crate::deadlock::{first_waits, for_thread, waits_at};
use crate::facts::{Node, Ranking, Reason};
use crate::forms::is_linear;
use crate::measures::Effect;
use crate::search::Search;
use crate::{descent, passengers};

/// How many steps of a spinning thread are followed.
const SPIN_DEPTH: usize = 5;

struct Ranker<'s, 'n> {
    search: &'s mut Search<'n>,
    net: &'n Net,
    /// The transitions that a run may still take for ever, each with the stages in which it can be taken.
    recurring: BTreeMap<usize, Vec<StageId>>,
    known: FxHashMap<(usize, Term), bool>,
}

pub fn rank(search: &mut Search) -> Result<Vec<Ranking>, Failure> {
    let net = search.net;
    let mut recurring = BTreeMap::<usize, Vec<StageId>>::new();
    for stage in 0..net.stages.len() {
        for (id, transition) in net.transitions.iter().enumerate().filter(|own| !own.1.is_spurious) {
            let premise = search.premise(stage, &transition.action);
            if search.state_with(stage, premise)?.is_some() {
                recurring.entry(id).or_default().push(stage);
            }
        }
    }
    let mut ranker = Ranker { search, net, recurring, known: FxHashMap::default() };
    let mut rankings = Vec::new();
    while !ranker.recurring.is_empty() {
        let Some(ranking) = ranker.next_ranking()? else {
            for &id in ranker.recurring.keys() {
                log::debug!(target: "rules", "this may recur: {}", net.describe_transition(&net.transitions[id]));
            }
            return Err(Failure::Loop);
        };
        ranking.ceasing.iter().for_each(|id| _ = ranker.recurring.remove(id));
        rankings.push(ranking);
    }
    Ok(rankings)
}

impl<'n> Ranker<'_, 'n> {
    fn transitions(&self) -> Vec<(usize, &'n Transition)> {
        self.recurring.keys().map(|&id| (id, &self.net.transitions[id])).collect()
    }

    fn next_ranking(&mut self) -> Result<Option<Ranking>, Failure> {
        let loops = self.loops();
        let on_loop = |transition: &Transition| {
            let (from, to) = transition.edge();
            loops.iter().any(|own| own.contains(&from) && own.contains(&to))
        };
        let passing = self
            .transitions()
            .into_iter()
            .filter(|own| self.is_settled(self.net.actor(&own.1.action)) && !on_loop(own.1));
        let ceasing: Vec<usize> = passing.map(|own| own.0).collect();
        if !ceasing.is_empty() {
            return Ok(Some(Ranking { reason: Reason::NoLoop, ceasing }));
        }
        let mut candidates: Vec<Reason> = loops.iter().flat_map(|nodes| self.own_measures(nodes)).collect();
        let steps: Vec<&Transition> = self.transitions().into_iter().map(|own| own.1).collect();
        candidates.extend(passengers::ranks(self.net, &self.search.forms, &steps).into_iter().map(Reason::Descent));
        candidates.extend(self.shared_measures().into_iter().map(Reason::Shared));
        for reason in candidates {
            if let Some(ranking) = self.ranking(reason)? {
                return Ok(Some(ranking));
            }
        }
        for (queue, size) in self
            .net
            .queues
            .iter()
            .flat_map(|queue| descent::sizes(self.net, queue).into_iter().map(move |size| (queue, size)))
        {
            let reason = self.descent(queue, &size)?;
            if let Some(ranking) = self.ranking(reason)? {
                return Ok(Some(ranking));
            }
        }
        let ceasing = self.recurring.keys().copied().collect();
        Ok(self.is_unfair()?.then_some(Ranking { reason: Reason::Fairness(SPIN_DEPTH), ceasing }))
    }

    /// Whether in the end no thread of the template is started, and none is moved by another.
    fn is_settled(&self, template: usize) -> bool {
        self.transitions().iter().all(|own| !own.1.disturbs(self.net, template))
    }

    /// The strongly connected parts of the settled templates' graphs.
    fn loops(&self) -> Vec<Vec<Node>> {
        let settled = self.transitions().into_iter().filter(|own| self.is_settled(self.net.actor(&own.1.action)));
        let graph = DiGraphMap::<Node, (), FxBuildHasher>::from_edges(settled.map(|own| own.1.edge()));
        tarjan_scc(&graph)
            .into_iter()
            .filter(|nodes| nodes.len() > 1 || graph.contains_edge(nodes[0], nodes[0]))
            .collect()
    }

    /// What the program compares, if it can be said at each of the loop's nodes and has a variable of the thread's own.
    fn own_measures(&self, nodes: &[Node]) -> Vec<Reason> {
        let net = self.net;
        let own_variables = |node: Node| match node {
            Node::Place(place) => net.places[place].copies[0].clone(),
            Node::Stage(stage) => {
                net.stages[stage].variables.iter().copied().filter(|&var| net.variable(var).is_first_threads).collect()
            }
        };
        let first = own_variables(nodes[0]);
        let compared = self.search.forms.compared_with(&first).into_iter().filter(|&term| is_linear(term));
        let is_index = |var: &Var| {
            matches!(nodes[0], Node::Place(_))
                && net.variable(*var).kind == Kind::Index
                && net.places.iter().any(|place| place.elements.iter().any(|own| place.copies[0][own.1] == *var))
        };
        let terms = compared
            .filter(|term| term.vars().iter().any(|var| first.contains(var)) && !term.vars().iter().any(is_index));
        let at = |term: Term, node: Node| {
            let own = own_variables(node);
            let counterpart = |var: Var| {
                own.iter()
                    .find(|&&other| net.variable(other).identity == net.variable(var).identity)
                    .map(|other| other.term())
            };
            let is_sayable = term.vars().into_iter().all(|var| !first.contains(&var) || counterpart(var).is_some());
            is_sayable.then(|| (node, term.substitute(counterpart)))
        };
        let signed = terms.flat_map(|term| [term, -term]);
        signed
            .filter_map(|term| nodes.iter().map(|&node| at(term, node)).collect::<Option<_>>().map(Reason::Own))
            .collect()
    }

    /// The lengths of queues come first, since people argue by those.
    fn shared_measures(&self) -> Vec<Term> {
        let net = self.net;
        let is_common = |term: &Term| {
            term.vars().iter().all(|&var| !net.variable(var).is_first_threads && net.variable(var).kind != Kind::Shape)
        };
        let mut compared: Vec<Term> = self
            .search
            .forms
            .compared_with(&[])
            .into_iter()
            .filter(|&term| is_linear(term))
            .filter(is_common)
            .collect();
        compared.sort_by_key(|term| (term.vars().iter().any(|&var| net.variable(var).kind != Kind::Data), term.size()));
        let (data, hidden): (Vec<Term>, Vec<Term>) =
            compared.into_iter().partition(|term| term.vars().iter().all(|&var| net.variable(var).kind == Kind::Data));
        let lengths = net.queues.iter().map(|queue| queue.length.term());
        let signals = net.condition_variables.iter().map(|own| own.signals.term());
        let kinds = net.queues.iter().flat_map(|queue| &queue.places).map(|&place| net.places[place].count.term());
        let falling = data.iter().copied().chain(lengths).chain(signals).chain(hidden.iter().copied()).chain(kinds);
        falling.chain(data.iter().chain(&hidden).map(|&term| -term)).collect()
    }

    /// Whether the condition holds whenever the transition is taken.
    fn always(&mut self, id: usize, condition: Term) -> Result<bool, Failure> {
        let action = &self.net.transitions[id].action;
        if action.guard.evidently_implies(condition) || condition.is_false() {
            return Ok(!condition.is_false());
        }
        if let Some(&known) = self.known.get(&(id, condition)) {
            return Ok(known);
        }
        let mut holds = true;
        for stage in self.recurring[&id].clone() {
            let premise = self.search.premise(stage, action);
            holds = holds && self.search.state_with(stage, premise & !condition)?.is_none();
        }
        self.known.insert((id, condition), holds);
        Ok(holds)
    }

    /// The transitions that lower the measure, if there are any and none raises it.
    fn ranking(&mut self, reason: Reason) -> Result<Option<Ranking>, Failure> {
        let effects: Vec<_> =
            self.transitions().into_iter().map(|(id, own)| (id, Effect::of(self.net, &reason, own))).collect();
        if effects.iter().any(|own| own.1.change.is_some_and(|change| change > 0))
            || effects.iter().all(|own| own.1.change == Some(0))
        {
            return Ok(None);
        }
        let mut ceasing = Vec::new();
        for (id, effect) in effects {
            if !self.always(id, effect.keeps)? {
                return Ok(None);
            }
            ceasing.extend(self.always(id, effect.lowers)?.then_some(id));
        }
        Ok((!ceasing.is_empty()).then_some(Ranking { reason, ceasing }))
    }

    fn descent(&mut self, queue: &Queue, size: &descent::Size) -> Result<Reason, Failure> {
        let steps: Vec<&Transition> = self.transitions().into_iter().map(|own| own.1).collect();
        let sizes = descent::sizes_at(self.net, queue, size, &steps);
        let phases = descent::phases(self.net, &sizes, &steps);
        let waiting = Term::from(phases.len() as i128);
        let mut ranks: BTreeMap<usize, [Term; 3]> =
            sizes.iter().map(|(&place, &size)| (place, [size, waiting, 0.into()])).collect();
        for (phase, places) in phases.iter().enumerate() {
            let measures = self.loop_measure(&places.iter().copied().map(Node::Place).collect::<Vec<_>>())?;
            for (position, place) in places.iter().enumerate() {
                let measure = measures.get(position).map_or(0.into(), |own| own.1);
                ranks.insert(*place, [sizes[place], (phase as i128).into(), measure]);
            }
        }
        Ok(Reason::Descent(ranks.into_iter().collect()))
    }

    /// A measure of a thread's own variables that the loop's steps only lower, or nothing.
    fn loop_measure(&mut self, nodes: &[Node]) -> Result<Vec<(Node, Term)>, Failure> {
        let inside: Vec<_> = self
            .transitions()
            .into_iter()
            .filter(|own| nodes.contains(&own.1.edge().0) && nodes.contains(&own.1.edge().1))
            .collect();
        'candidates: for reason in self.own_measures(nodes) {
            let Reason::Own(measures) = &reason else { continue };
            let effects: Vec<_> = inside.iter().map(|own| (own.0, Effect::of(self.net, &reason, own.1))).collect();
            let is_own =
                measures.iter().all(|own| own.1.vars().iter().all(|var| !self.search.forms.is_shared(var.term())));
            if is_own && effects.iter().any(|own| own.1.change.is_some_and(|change| change < 0)) {
                for (id, effect) in effects {
                    if !self.always(id, effect.keeps)? {
                        continue 'candidates;
                    }
                }
                return Ok(measures.clone());
            }
        }
        Ok(Vec::new())
    }

    /// That a thread with these values can go on taking only recurring steps, or waits.
    fn stays(&self, place: usize, values: &[Term], depth: usize, usages: &mut usize) -> Term {
        if depth == 0 {
            return true.into();
        }
        *usages += 1;
        let mut ways = vec![waits_at(self.net, place, values, *usages)];
        for (_, transition) in self.transitions().into_iter().filter(|own| own.1.edge().0 == Node::Place(place)) {
            *usages += 1;
            let usage = 2 * *usages;
            let own = |term: Term| for_thread(self.net, &transition.action, values, usage, term);
            let next: Vec<Term> = transition.gives[0].values.iter().copied().map(own).collect();
            ways.push(own(transition.action.guard) & self.stays(transition.gives[0].place, &next, depth - 1, usages));
        }
        Term::any(ways)
    }

    /// If the recurring steps change nothing that is shared, a fair run that takes only those must have each thread
    /// spin or wait in one state.
    fn is_unfair(&mut self) -> Result<bool, Failure> {
        let (net, transitions) = (self.net, self.transitions());
        let needed = if transitions.iter().any(|own| own.1.takes_lock) { Fairness::Strong } else { Fairness::Weak };
        let is_fair = self.search.fairness == Fairness::Strong || self.search.fairness == needed;
        if !is_fair || net.has_unfair_waits || !transitions.iter().all(|own| own.1.is_spin(net)) {
            return Ok(false);
        }
        let spinning: BTreeSet<Node> = transitions.iter().map(|own| own.1.edge().0).collect();
        for stage in 0..net.stages.len() {
            let of_first =
                transitions.iter().filter(|own| own.1.action.stage == Some(stage)).map(|own| own.1.action.guard);
            let mut parts = vec![Term::any(of_first) | first_waits(net, stage)];
            let mut usages = 0;
            for (id, place) in net.places.iter().enumerate().filter(|own| own.1.running().is_some()) {
                parts.push(!place.has(0) | self.stays(id, &place.values_of(0), SPIN_DEPTH, &mut usages));
            }
            let is_there = |node: &Node| match *node {
                Node::Stage(own) => (own == stage).into(),
                Node::Place(place) => net.places[place].has(0),
            };
            parts.push(Term::any(spinning.iter().map(is_there)));
            if self.search.state_with(stage, Term::all(parts))?.is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
