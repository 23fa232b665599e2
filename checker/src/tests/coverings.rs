//! An embedding implies inclusion of runs, and only cycles that descend are accepted.

use std::rc::Rc;

use fastrand::Rng;
use propter_model::embedding::{self, Embedding, Judge, Ordered};
use propter_model::interval::Interval;
use propter_model::system::System;
use propter_model::term::Term;
use propter_model::trace::{Label, START, Trace};

use super::tiny;
use crate::solver::Solver;
use crate::tableau::{ROOT, Status, Tableau};
use crate::transformers::{Context, Instantiate, NecessaryEvent, OrderSplit, Then};

struct First<'s>(Context<'s>, Option<Embedding>);

impl Judge for First<'_> {
    fn implies(&mut self, label: &Label, predicate: Term) -> bool {
        self.0.implies(label, predicate).unwrap()
    }

    fn accepts(&mut self, embedding: &Embedding) -> bool {
        self.1 = Some(embedding.clone());
        true
    }
}

#[test]
fn a_covered_trace_has_only_runs_of_the_covering_one() {
    let mut rng = Rng::with_seed(6);
    let mut telling = 0;
    for _ in 0..120 {
        let system = tiny::system(&mut rng);
        let runs = tiny::runs(&system, 4);
        let mut judge = First(Context { system: &system, solver: Solver::new(Default::default()) }, None);
        for _ in 0..100 {
            let mut general = tiny::trace(&mut rng, &system, 2);
            let specific = tiny::trace(&mut rng, &system, 3);
            // Borrowed labels make it the links and conflicts that decide.
            for event in 1..=2 {
                if rng.u32(..4) != 0 {
                    general.events[event] = specific.events[rng.usize(1..=3)].clone();
                }
            }
            if let (Some(link), Some(other), true) = (general.links.first_mut(), specific.links.first(), rng.bool()) {
                link.label = other.label;
            }
            let orders = (general.order(), specific.order());
            embedding::search(
                Ordered { trace: &general, order: &orders.0 },
                &[0, 1, 2],
                Ordered { trace: &specific, order: &orders.1 },
                &mut judge,
            );
            if judge.1.take().is_some() {
                let covered: Vec<_> = runs.iter().filter(|run| tiny::accepts(&specific, run)).collect();
                assert!(
                    covered.iter().all(|run| tiny::accepts(&general, run)),
                    "{general:?} does not cover {specific:?}"
                );
                telling += usize::from(!covered.is_empty() && !general.links.is_empty());
            }
        }
    }
    assert!(telling > 100, "only {telling} coverings showed anything");
}

/// `a` needs what only `b` gives, and the other way round.
fn ring() -> (System, Trace, [Term; 2]) {
    let mut system = System::default();
    let [x, y] = ["x", "y"].map(|name| system.add_variable(name, Interval::BOOL, 0));
    let a = system.add_transition("a", x.term().equals(1), vec![(y, 1.into())]);
    system.add_transition("b", y.term().equals(1), vec![(x, 1.into())]);
    (system, Trace::reaching(Label::among([a])), [x, y].map(|var| var.term().equals(1)))
}

#[test]
fn a_cycle_is_accepted_only_if_it_moves_an_event_earlier() {
    let (system, root, needs) = ring();
    let mut tableau = Tableau::new(root);
    let mut context = Context { system: &system, solver: Solver::new(Default::default()) };
    let mut leaf = ROOT;
    for (after, needed) in (1..).zip(needs) {
        let step = Then(NecessaryEvent { before: START, after, needed }, Instantiate(after + 1));
        leaf = tableau.expand(leaf, Rc::new(step), &mut context).unwrap()[0];
    }
    // The leaf is `init -> a -> b -> a`, and the root embeds in it at either `a`.
    assert!(!tableau.cover_soundly(leaf, ROOT, vec![Some(START), Some(1)]));
    assert!(!tableau.is_proof());
    assert!(tableau.cover_soundly(leaf, ROOT, vec![Some(START), Some(3)]));
    assert!(tableau.is_proof());
}

/// Each covering moves one event earlier and lets the other move later, so that in turn they go on for ever.
#[test]
fn cycles_that_are_sound_alone_are_refused_together() {
    let mut system = System::default();
    let step = Label::among([system.add_transition("step", true.into(), Vec::new())]);
    let mut root = Trace::reaching(step.clone());
    root.add_event(step.clone());
    let mut tableau = Tableau::new(root.clone());
    let children = [1, 2].map(|descending| {
        let mut trace = root.clone();
        let earlier = trace.add_event(step.clone());
        let _later = trace.add_event(step.clone());
        trace.add_link(earlier, descending, true.into());
        trace.add_conflict(earlier, descending);
        tableau.add(trace, Some(ROOT))
    });
    tableau.nodes[ROOT].status = Status::Expanded { step: Rc::new(OrderSplit(1, 2)), children: children.into() };
    let embeddings = [vec![Some(START), Some(3), Some(4)], vec![Some(START), Some(4), Some(3)]];
    for (first, second) in [(0, 1), (1, 0)] {
        children.iter().for_each(|&child| tableau.nodes[child].status = Status::Open);
        assert!(tableau.cover_soundly(children[first], ROOT, embeddings[first].clone()));
        assert!(!tableau.cover_soundly(children[second], ROOT, embeddings[second].clone()));
    }
}
