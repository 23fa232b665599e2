//! Whether some transitions recur, against the graph of all states.

use fastrand::Rng;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use propter_model::interval::Interval;
use propter_model::system::{Fairness, IDLE, INIT, Move, Rest, State, Step, System, TransitionId};
use propter_model::term::{Term, Var};
use propter_model::trace::{Label, Trace};
use rustc_hash::{FxHashMap, FxHashSet};

use super::tiny;
use crate::{Options, Unknown, Verdict, check};

const END: i128 = 3;

/// Two threads with a few loops each, some of which count up to a bound.
fn threads(rng: &mut Rng) -> System {
    let mut data = System::default();
    for index in 0..2 {
        data.add_variable(format!("x{index}"), tiny::VALUES, rng.i128(0..=1));
    }
    let mut system = data.clone();
    for thread in 0..2 {
        let counter = system.add_variable(format!("pc{thread}"), Interval::new(0, END), 1);
        for from in [1, 1, 2, 2] {
            let var = tiny::variable(rng, &data);
            let (guard, value) = match rng.u32(..3) {
                0 => (tiny::state_predicate(rng, &data), tiny::value(rng, &data)),
                _ => (var.term().less_than(tiny::VALUES.high), var.term() + 1),
            };
            system.add_move("step", Move { counter, from, to: rng.i128(1..=END) }, guard, vec![(var, value)]);
        }
    }
    system
}

/// The transitions that lie on a cycle of reachable states. Without fairness, just these can recur.
fn recurring(system: &System) -> FxHashSet<TransitionId> {
    let mut graph = DiGraph::<(), TransitionId>::new();
    let mut waiting = tiny::successors(system, INIT, &system.blank_state());
    let mut nodes: FxHashMap<State, _> = waiting.iter().map(|state| (state.clone(), graph.add_node(()))).collect();
    while let Some(state) = waiting.pop() {
        for id in system.steps() {
            for next in tiny::successors(system, id, &state) {
                let to = *nodes.entry(next).or_insert_with_key(|next| {
                    waiting.push(next.clone());
                    graph.add_node(())
                });
                graph.add_edge(nodes[&state], to, id);
            }
        }
    }
    let components = kosaraju_scc(&graph);
    let component_of = |node| components.iter().position(|members| members.contains(&node));
    let on_cycles = graph.raw_edges().iter().filter(|edge| component_of(edge.source()) == component_of(edge.target()));
    on_cycles.map(|edge| edge.weight).collect()
}

fn verdict(system: &System, target: &[TransitionId], fairness: Fairness) -> Verdict {
    let violation = Trace::recurring(Label::among(target.iter().copied()));
    check(system, &violation, &Options { fairness, ..Options::default() }).verdict
}

fn takes_one_of(cycle: &[Step], target: &[TransitionId]) -> bool {
    cycle.iter().any(|step| target.contains(&step.transition))
}

#[test]
fn verdicts_on_some_transitions_agree_with_enumeration() {
    let mut rng = Rng::with_seed(15);
    let mut beside_endless_loops = 0;
    let mut endless = 0;
    let mut unknown = 0;
    for round in 0..240 {
        let system = if round % 3 == 0 { tiny::system(&mut rng) } else { threads(&mut rng) };
        let recurring = recurring(&system);
        let target: Vec<_> = system.steps().filter(|&id| id != IDLE && rng.u32(..3) == 0).collect();
        let is_violated = target.iter().any(|id| recurring.contains(id));
        match verdict(&system, &target, Fairness::None) {
            Verdict::Holds => {
                assert!(!is_violated, "{target:?}\n{system:?}");
                beside_endless_loops += usize::from(!target.is_empty() && recurring.iter().any(|&id| id != IDLE));
            }
            Verdict::Endless { stem, cycle } => {
                assert!(is_violated && takes_one_of(&cycle, &target), "{target:?}\n{system:?}");
                assert!(system.states_of(&[stem, cycle].concat()).is_some(), "{target:?}\n{system:?}");
                endless += 1;
            }
            Verdict::Unknown(Unknown::Loop(transition)) if target.contains(&transition) => unknown += 1,
            other => panic!("{other:?}\n{target:?}\n{system:?}"),
        }
    }
    assert!(beside_endless_loops > 15 && endless > 30 && unknown < 12, "{beside_endless_loops}, {endless}, {unknown}");
}

/// Adds a thread that does nothing but repeat one step, and that waits while the step's guard is false.
fn add_loop(system: &mut System, guard: Term, update: (Var, Term)) -> TransitionId {
    let counter = system.add_variable("pc", Interval::BOOL, 1);
    system.add_rest(Rest { counter, location: 1, condition: !guard, is_exact: true, may_starve: false });
    system.add_move("round", Move { counter, from: 1, to: 1 }, guard, vec![update])
}

#[test]
fn an_ending_loop_is_proved_beside_an_endless_one() {
    let mut system = System::default();
    let flag = system.add_variable("flag", Interval::BOOL, 0);
    let count = system.add_variable("count", Interval::new(0, 1000), 1000);
    let endless = add_loop(&mut system, true.into(), (flag, -flag.term() + 1));
    let ending = add_loop(&mut system, count.term().nonzero(), (count, count.term() - 1));
    for fairness in [Fairness::None, Fairness::Weak, Fairness::Strong] {
        assert!(matches!(verdict(&system, &[], fairness), Verdict::Holds));
        assert!(matches!(verdict(&system, &[ending], fairness), Verdict::Holds));
        for target in [&[endless][..], &[endless, ending]] {
            let found = verdict(&system, target, fairness);
            assert!(matches!(&found, Verdict::Endless { cycle, .. } if takes_one_of(cycle, &[endless])), "{found:?}");
        }
        assert!(matches!(verdict(&system, &[IDLE, ending], fairness), Verdict::Unknown(Unknown::UnsupportedCycle)));
    }
}

#[test]
fn a_loop_that_an_endless_one_feeds_is_endless() {
    let mut system = System::default();
    let items = system.add_variable("items", Interval::new(0, 5), 0);
    add_loop(&mut system, items.term().less_than(5), (items, items.term() + 1));
    let consumer = add_loop(&mut system, items.term().nonzero(), (items, items.term() - 1));
    let found = verdict(&system, &[consumer], Fairness::Strong);
    assert!(matches!(&found, Verdict::Endless { cycle, .. } if takes_one_of(cycle, &[consumer])), "{found:?}");
}

#[test]
fn an_outer_loop_ends_though_its_inner_loop_need_not() {
    let mut system = System::default();
    let count = system.add_variable("count", Interval::new(0, 1000), 1000);
    let counter = system.add_variable("pc", Interval::new(0, 2), 1);
    let mut add = |from, to, guard, updates| system.add_move("step", Move { counter, from, to }, guard, updates);
    let enter = add(1, 2, count.term().nonzero(), vec![(count, count.term() - 1)]);
    let spin = add(2, 2, true.into(), Vec::new());
    let leave = add(2, 1, true.into(), Vec::new());
    assert!(matches!(verdict(&system, &[enter, leave], Fairness::Strong), Verdict::Holds));
    assert!(matches!(verdict(&system, &[spin], Fairness::Strong), Verdict::Endless { .. }));
}
