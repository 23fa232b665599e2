//! The unwinding as one condition over the integers, with a clock for each event.
//!
//! This is slower than the clauses where the order of events is the hard part, and faster where arithmetic is.

use propter_model::interval::Interval;
use propter_model::system::Step;
use propter_model::term::{Role, Term, Valuation, Var, VarInfo};
use propter_model::trace::{EventId, START};

use super::sources::Source;
use super::unwinding::Sequel;
use super::{Problem, Runs};
use crate::Unknown;
use crate::solver::Solver;

pub struct Clocks<'a> {
    problem: &'a Problem,
    solver: Solver,
    condition: Term,
}

fn clock(event: EventId) -> Term {
    let info = VarInfo { role: Role::Input(3), index: event as u32, range: Interval::at_least(1), is_array: false };
    if event == START { 0.into() } else { Var::new(info).term() }
}

impl<'a> Clocks<'a> {
    pub fn new(problem: &'a Problem, solver: Solver) -> Clocks<'a> {
        let Problem { unwinding, precedence, sources } = problem;
        let (mut parts, is_before) = (Vec::new(), |a: EventId, b: EventId| clock(a).less_than(clock(b)));
        for (id, event) in unwinding.events.iter().enumerate() {
            parts.extend(event.arrivals.iter().map(|arrival| is_before(arrival.0, id)));
            for (at, choice) in event.choices.iter().enumerate() {
                let is_alone = Term::all(event.choices[..at].iter().map(|other| !other.is_taken));
                parts.push(!choice.is_taken | (choice.requirement & is_alone));
            }
        }
        for (read, sources) in unwinding.reads.iter().zip(sources) {
            let sees = |source: &Source| {
                let rivals = sources.iter().filter(|other| source.may_be_hidden_by(other, precedence));
                let is_outside = |other: &Source| {
                    !other.is_written | is_before(other.event, source.event) | is_before(read.event, other.event)
                };
                let own = [source.is_written, is_before(source.event, read.event), read.value.equals(source.value)];
                Term::all(rivals.map(is_outside).chain(own))
            };
            parts.push(!unwinding.is_used(read) | Term::any(sources.iter().map(sees)));
        }
        Clocks { problem, solver, condition: Term::all(parts) }
    }
}

impl Runs for Clocks<'_> {
    fn run_to(&mut self, sequel: Sequel) -> Result<Option<Vec<Step>>, Unknown> {
        let unwinding = &self.problem.unwinding;
        let Some(model) = self.solver.satisfy(self.condition & unwinding.ends_with(sequel))? else { return Ok(None) };
        let holds = |condition: Term| condition.evaluate(&*model) == Some(1);
        Ok(Some(unwinding.run(sequel, holds, |event| clock(event).evaluate(&*model), |var| model.value(var))))
    }
}
