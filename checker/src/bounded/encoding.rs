//! The unwinding as clauses: which choices are taken, which write each read sees, and that no other comes between.

use batsat::{Lit, SolverInterface, lbool};
use propter_model::system::{Step, TransitionId};
use propter_model::term::{Substitution, Term, Var};
use propter_model::trace::{EventId, START};
use rustc_hash::FxHashMap;

use super::blasting::{Blaster, require_equal};
use super::circuit::Circuit;
use super::lanes::unsupported;
use super::order::Order;
use super::precedence::Precedence;
use super::sources::Source;
use super::unwinding::{Sequel, Unwinding};
use crate::Unknown;
use crate::solver::Limit;

/// More would not fit the memory that a run may expect to have.
const MOST_CLAUSES: u64 = 6_000_000;

pub struct Encoding<'a> {
    unwinding: &'a Unwinding,
    precedence: &'a Precedence,
    blaster: Blaster,
    order: Order,
    /// By event and choice.
    taken: Vec<Vec<Lit>>,
}

impl<'a> Encoding<'a> {
    pub fn new(
        unwinding: &'a Unwinding,
        precedence: &'a Precedence,
        sources: &[Vec<Source>],
        narrowed: &FxHashMap<Var, Term>,
        limit: &Limit,
    ) -> Result<Encoding<'a>, Unknown> {
        let events = &unwinding.events;
        let fixed = events.iter().enumerate().skip(1).flat_map(|(id, event)| {
            event.arrivals.iter().map(|arrival| arrival.0).chain(event.arrivals.is_empty().then_some(START)).map(move |from| (from, id))
        });
        let (blaster, order) = (Blaster::new(Circuit::new(limit.clone())), Order::new(events.len(), fixed));
        let mut encoding = Encoding { unwinding, precedence, blaster, order, taken: Vec::new() };
        let mut narrow = Substitution::new(|var| narrowed.get(&var).copied());
        for event in events {
            encoding.check_size(limit)?;
            let mut taken = Vec::new();
            for choice in &event.choices {
                let [own, requirement] = [choice.is_taken, choice.requirement].map(|term| encoding.blaster.formula(narrow.apply(term)));
                encoding.blaster.circuit.require(&[!own, requirement]);
                taken.iter().for_each(|&other: &Lit| encoding.blaster.circuit.require(&[!own, !other]));
                taken.push(own);
            }
            encoding.taken.push(taken);
        }
        for (read, sources) in unwinding.reads.iter().zip(sources).filter(|(read, _)| !read.choices.is_empty()) {
            let narrowed = |source: &Source| Source { is_written: narrow.apply(source.is_written), value: narrow.apply(source.value), ..*source };
            let sources: Vec<Source> = sources.iter().map(narrowed).filter(|source| !source.is_written.is_false()).collect();
            let is_unused = read.choices.iter().map(|&choice| !encoding.taken[read.event][choice]).collect();
            let is_unused = encoding.blaster.circuit.all(is_unused);
            encoding.add_read(read.event, !is_unused, narrow.apply(read.value.term()), &sources, limit)?;
        }
        if encoding.blaster.has_failed { Err(unsupported("a number without bounds")) } else { Ok(encoding) }
    }

    fn check_size(&self, limit: &Limit) -> Result<(), Unknown> {
        if self.blaster.circuit.solver.num_clauses() > MOST_CLAUSES { Err(Unknown::TooManyNodes) } else { limit.check() }
    }

    fn is_before(&mut self, a: EventId, b: EventId) -> Lit {
        match (self.order.is_before(a, b), self.order.is_before(b, a)) {
            (false, false) => self.order.literal(a, b, || self.blaster.circuit.fresh()),
            (is_before, _) => self.blaster.circuit.constant(is_before),
        }
    }

    fn add_read(&mut self, event: EventId, is_used: Lit, value: Term, sources: &[Source], limit: &Limit) -> Result<(), Unknown> {
        let written: Vec<Lit> = sources.iter().map(|source| self.blaster.formula(source.is_written)).collect();
        let (bits, mut seen_from) = (self.blaster.word(value), vec![!is_used]);
        for (source, &is_written) in sources.iter().zip(&written) {
            if source.value.range().meet(value.range()).is_empty() {
                continue;
            }
            self.check_size(limit)?;
            let sees = self.blaster.circuit.fresh();
            for consequence in [is_used, is_written, self.is_before(source.event, event)] {
                self.blaster.circuit.require(&[!sees, consequence]);
            }
            let source_bits = self.blaster.word(source.value);
            require_equal(&mut self.blaster.circuit, sees, &bits, &source_bits);
            // A write of the same value may as well come between.
            for (other, &other_writes) in sources.iter().zip(&written).filter(|(other, _)| other.value != source.value) {
                if !self.precedence.orders(other.event, source.event) {
                    let mut clause = vec![!sees, !other_writes];
                    for (a, b) in [(other.event, source.event), (event, other.event)] {
                        clause.extend((!self.precedence.orders(b, a)).then(|| self.is_before(a, b)));
                    }
                    self.blaster.circuit.require(&clause);
                }
            }
            seen_from.push(sees);
        }
        self.blaster.circuit.require(&seen_from);
        Ok(())
    }

    /// A run that ends with such a choice.
    pub fn run_to(&mut self, sequel: Sequel) -> Result<Option<Vec<Step>>, Unknown> {
        let ends = self.unwinding.events.iter().zip(&self.taken).flat_map(|(event, taken)| event.choices.iter().zip(taken));
        let is_avoided = self.blaster.circuit.all(ends.filter(|end| end.0.sequel == sequel).map(|end| !*end.1).collect());
        let answer = self.blaster.circuit.solver.solve_limited_preserving_trail_th(&mut self.order, &[!is_avoided]);
        let run = (answer == lbool::TRUE).then(|| self.run(sequel));
        self.blaster.circuit.solver.pop_model(&mut self.order);
        if answer == lbool::UNDEF { Err(Unknown::Deadline) } else { Ok(run) }
    }

    fn run(&self, sequel: Sequel) -> Vec<Step> {
        let events = &self.unwinding.events;
        let chosen = |id: EventId| Some((id, &events[id].choices[self.taken[id].iter().position(|&taken| self.blaster.is_true(taken))?]));
        let mut happened: Vec<_> = (0..events.len()).filter_map(chosen).collect();
        let ids: Vec<EventId> = happened.iter().map(|event| event.0).collect();
        happened.sort_by_cached_key(|&(id, _)| ids.iter().filter(|&&other| self.order.is_before(other, id)).count());
        let last = happened.iter().find(|event| event.1.sequel == sequel).expect("it was asked for").0;
        let step = |id: EventId, transition: TransitionId| {
            let inputs = events[id].inputs.iter().map(|(&input, &unknown)| (input, self.blaster.value(unknown))).collect();
            Step { transition, inputs }
        };
        happened.retain(|&(id, _)| id == last || self.order.is_before(id, last));
        happened.into_iter().map(|(id, choice)| step(id, choice.transition)).collect()
    }
}
