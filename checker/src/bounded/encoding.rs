//! The unwinding as clauses: which choices are taken, which write each read sees, and that no other comes between.

use batsat::{Lit, SolverInterface, lbool};
use propter_model::system::Step;
use propter_model::term::Term;
use propter_model::trace::{EventId, START};

use super::blasting::{Blaster, require_equal};
use super::circuit::Circuit;
use super::order::Order;
use super::precedence::Precedence;
use super::sources::Source;
use super::threads::unsupported;
use super::unwinding::{Continuation, Unwinding};
use crate::Unknown;
use crate::solver::Limit;

/// More would not fit the memory that a run may expect to have.
const MOST_CLAUSES: u64 = 6_000_000;

pub struct Encoding<'a> {
    unwinding: &'a Unwinding,
    precedence: &'a Precedence,
    blaster: Blaster,
    order: Order,
}

impl<'a> Encoding<'a> {
    pub fn new(
        unwinding: &'a Unwinding,
        precedence: &'a Precedence,
        sources: &[Vec<Source>],
        limit: &Limit,
    ) -> Result<Encoding<'a>, Unknown> {
        let events = &unwinding.events;
        let fixed = events.iter().enumerate().skip(1).flat_map(|(id, event)| {
            event
                .arrivals
                .iter()
                .map(|arrival| arrival.0)
                .chain(event.arrivals.is_empty().then_some(START))
                .map(move |from| (from, id))
        });
        let blaster = Blaster::new(Circuit::new(limit.clone()));
        let order = Order::new(events.len(), fixed);
        let mut encoding = Encoding { unwinding, precedence, blaster, order };
        for event in events {
            encoding.check_size(limit)?;
            let blaster = &mut encoding.blaster;
            let mut taken = Vec::<Lit>::new();
            for choice in &event.choices {
                let [own, requirement] = [choice.is_taken, choice.requirement].map(|term| blaster.formula(term));
                blaster.circuit.require(&[!own, requirement]);
                taken.iter().for_each(|&other| blaster.circuit.require(&[!own, !other]));
                taken.push(own);
            }
        }
        for (read, sources) in unwinding.reads.iter().zip(sources).filter(|(read, _)| !read.choices.is_empty()) {
            let is_used = encoding.blaster.formula(unwinding.is_used(read));
            encoding.add_read(read.event, is_used, read.value, sources, limit)?;
        }
        log::debug!(target: "bounded", "the encoding has {} clauses", encoding.blaster.circuit.solver.num_clauses());
        if encoding.blaster.has_failed { Err(unsupported("a number without bounds")) } else { Ok(encoding) }
    }

    fn check_size(&self, limit: &Limit) -> Result<(), Unknown> {
        if self.blaster.circuit.solver.num_clauses() > MOST_CLAUSES {
            Err(Unknown::TooManyNodes)
        } else {
            limit.check()
        }
    }

    fn is_before(&mut self, a: EventId, b: EventId) -> Lit {
        match (self.order.is_before(a, b), self.order.is_before(b, a)) {
            (false, false) => self.order.literal(a, b, || self.blaster.circuit.fresh()),
            (is_before, _) => self.blaster.circuit.constant(is_before),
        }
    }

    fn add_read(
        &mut self,
        event: EventId,
        is_used: Lit,
        value: Term,
        sources: &[Source],
        limit: &Limit,
    ) -> Result<(), Unknown> {
        let written: Vec<Lit> = sources.iter().map(|source| self.blaster.formula(source.is_written)).collect();
        let bits = self.blaster.word(value);
        let mut seen_from = vec![!is_used];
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
            let precedence = self.precedence;
            for (other, &other_writes) in
                sources.iter().zip(&written).filter(|(other, _)| source.may_be_hidden_by(other, precedence))
            {
                let mut clause = vec![!sees, !other_writes];
                for (a, b) in [(other.event, source.event), (event, other.event)] {
                    if !precedence.orders(b, a) {
                        clause.push(self.is_before(a, b));
                    }
                }
                self.blaster.circuit.require(&clause);
            }
            seen_from.push(sees);
        }
        self.blaster.circuit.require(&seen_from);
        Ok(())
    }

    /// A run that ends with such a choice.
    pub fn run_to(&mut self, continuation: Continuation) -> Result<Option<Vec<Step>>, Unknown> {
        let Encoding { unwinding, blaster, order, .. } = self;
        let goal = blaster.formula(unwinding.ends_with(continuation));
        let answer = blaster.circuit.solver.solve_limited_preserving_trail_th(order, &[goal]);
        let time = |event: EventId| (0..unwinding.events.len()).filter(|&other| order.is_before(other, event)).count();
        let run = (answer == lbool::TRUE)
            .then(|| unwinding.run(continuation, |term| blaster.holds(term), time, |var| blaster.value(var)));
        blaster.circuit.solver.pop_model(order);
        if answer == lbool::UNDEF { Err(Unknown::Deadline) } else { Ok(run) }
    }
}
