//! Random tiny systems and traces, and the language of a trace by enumeration.

use fastrand::Rng;
use propter_model::interval::Interval;
use propter_model::system::{INIT, State, Step, System, TransitionId};
use propter_model::term::{Role, Term, Value, Values, Var};
use propter_model::trace::{EventId, Label, START, Trace};

pub const VALUES: Interval = Interval::new(0, 2);

/// Each step's transition, and the state after it.
pub type Run = Vec<(TransitionId, State)>;

fn input() -> Var {
    Var::input(0, Interval::BOOL)
}

pub fn variable(rng: &mut Rng, system: &System) -> Var {
    system.variables().nth(rng.usize(..system.variables().len())).unwrap()
}

pub fn state_predicate(rng: &mut Rng, system: &System) -> Term {
    let x = variable(rng, system).term();
    let y = variable(rng, system).term();
    let value = rng.i128(0..=2);
    [x.equals(value), x.equals(value), !x.equals(value), x.less_than(y), x.at_most(y), x.equals(value) & y.equals(1)]
        [rng.usize(..6)]
}

pub fn step_predicate(rng: &mut Rng, system: &System) -> Term {
    let before = state_predicate(rng, system);
    let after = state_predicate(rng, system).primed();
    let x = variable(rng, system).term();
    [before, after, before & after, before | after, x.primed().equals(x), x.less_than(x.primed())][rng.usize(..6)]
}

pub fn system(rng: &mut Rng) -> System {
    let mut system = System::default();
    for index in 0..rng.usize(2..=3) {
        let initial = if rng.u32(..6) == 0 { input().term() } else { rng.i128(0..=1).into() };
        system.add_variable(format!("x{index}"), VALUES, initial);
    }
    for index in 0..rng.usize(2..=3) {
        let guard = if rng.u32(..5) == 0 { true.into() } else { state_predicate(rng, &system) };
        let guard = if rng.u32(..6) == 0 { guard & input().term().at_most(variable(rng, &system)) } else { guard };
        let mut updates: Vec<_> =
            (0..rng.usize(1..=2)).map(|_| (variable(rng, &system), value(rng, &system))).collect();
        updates.dedup_by_key(|update| update.0);
        system.add_transition(format!("t{index}"), guard, updates);
    }
    system
}

pub fn value(rng: &mut Rng, system: &System) -> Term {
    let x = variable(rng, system).term();
    [rng.i128(0..=2).into(), rng.i128(0..=2).into(), x, (x + 1).wrap(VALUES), input().term()][rng.usize(..5)]
}

pub fn label(rng: &mut Rng, system: &System) -> Label {
    let some =
        Label::among((0..rng.usize(1..=2)).map(|_| system.steps().nth(rng.usize(1..system.steps().len())).unwrap()));
    match rng.u32(..3) {
        0 => some,
        1 => some.restricted(step_predicate(rng, system)),
        _ => Label::satisfying(step_predicate(rng, system)),
    }
}

pub fn trace(rng: &mut Rng, system: &System, events: usize) -> Trace {
    let mut trace = Trace::default();
    for _ in 0..events {
        let event = trace.add_event(label(rng, system));
        for other in START..event {
            let link_label = if rng.u32(..3) == 0 { step_predicate(rng, system) } else { true.into() };
            match rng.u32(..8) {
                0..3 => trace.add_link(other, event, link_label),
                3 if other != START => trace.add_link(event, other, link_label),
                _ => {}
            }
            if rng.u32(..3) == 0 {
                trace.add_conflict(other, event);
            }
        }
    }
    trace
}

pub fn successors(system: &System, transition: TransitionId, state: &State) -> Vec<State> {
    let after = |value: i128| {
        let mut state = state.clone();
        system
            .transition(transition)
            .execute(&mut state, &Values::from_iter([(input(), Value::Int(value))]))
            .then_some(state)
    };
    let mut states: Vec<_> = (0..=1).filter_map(after).collect();
    states.dedup();
    states
}

/// The runs of exactly `length` steps after the initial one. Idle steps make up for the shorter ones.
pub fn runs(system: &System, length: usize) -> Vec<Run> {
    let start = successors(system, INIT, &system.blank_state()).into_iter().map(|state| vec![(INIT, state)]).collect();
    (0..length).fold(start, |runs: Vec<Run>, _| {
        let steps = |run: &Run| {
            system
                .steps()
                .flat_map(|id| successors(system, id, &run[run.len() - 1].1).into_iter().map(move |state| (id, state)))
                .collect::<Vec<_>>()
        };
        runs.iter().flat_map(|run| steps(run).into_iter().map(|step| [run.clone(), vec![step]].concat())).collect()
    })
}

pub fn run_of(system: &System, steps: &[Step]) -> Run {
    steps.iter().map(|step| step.transition).zip(system.states_of(steps).expect("the steps are a run")).collect()
}

pub fn holds_at(predicate: Term, run: &Run, position: usize) -> bool {
    let value = |var: Var| {
        run[if var.role() == Role::Next { position } else { position.saturating_sub(1) }].1[var.index()].clone()
    };
    predicate.evaluate(&value) == Some(1)
}

/// Whether the run is in the trace's language, by trying every place for every event.
pub fn accepts(trace: &Trace, run: &Run) -> bool {
    fn place(trace: &Trace, run: &Run, positions: &mut Vec<usize>) -> bool {
        let event: EventId = positions.len();
        let Some(label) = trace.events.get(event) else { return true };
        (0..run.len()).filter(|&at| label.allows(run[at].0) && holds_at(label.predicate, run, at)).any(|at| {
            positions.push(at);
            let mut links = trace.links.iter().filter(|link| link.source.max(link.target) == event);
            let fits = links.all(|link| {
                let from = positions[link.source];
                let to = positions[link.target];
                from <= to && (from + 1..to).all(|between| holds_at(link.label, run, between))
            }) && trace.conflicts.iter().all(|&(a, b)| b != event || positions[a] != at);
            let is_found = fits && place(trace, run, positions);
            positions.pop();
            is_found
        })
    }
    place(trace, run, &mut Vec::new())
}
