//! Variables that add up a measure over all tokens of a place, so that conservation laws can speak of what threads
//! and messages hold.

use propter_model::interval::Interval;
use propter_model::term::{Term, Var};

use crate::{Kind, Net, PlaceId, Transition, Variable};

/// The inputs from this number on stand for changes of sums that are not followed.
const FIRST_INPUT: usize = 1 << 24;

pub struct Sum {
    pub place: PlaceId,
    /// A term over the first copy of the place's variables. If it is linear, also over variables that exist once.
    pub measure: Term,
    pub var: Var,
}

impl Net {
    /// Adds a variable for the sum, and has every transition keep it up. `None` if the measure is no such term as
    /// `Sum` asks for.
    pub fn add_sum(&mut self, place: PlaceId, measure: Term) -> Option<Var> {
        let own = &self.places.get(place)?.copies[0];
        let of_tokens = self.token_variables();
        let is_known = |var: Var| {
            let exists = self.variables.get(var.index()).is_some_and(|known| known.var == var);
            exists && (own.contains(&var) || !of_tokens.contains(&var))
        };
        let is_linear = measure.linear().0.iter().all(|part| part.1.as_var().is_some_and(is_known));
        let is_own = measure.vars().iter().all(|var| own.contains(var));
        let mut gifts = self.transitions.iter().flat_map(|transition| &transition.gives);
        if !(is_linear || is_own) || gifts.any(|given| given.place == place && given.count != Term::from(1)) {
            return None;
        }
        let var = Var::state(self.variables.len(), Interval::ALL);
        let name = format!("the sum of {}", self.show(measure));
        let identity = var.index();
        self.variables.push(Variable { var, name, identity, kind: Kind::Sum, is_first_threads: false });
        let sum = Sum { place, measure, var };
        let values: Vec<Term> = self.transitions.iter().map(|transition| self.sum_after(&sum, transition)).collect();
        for (transition, value) in self.transitions.iter_mut().zip(values) {
            transition.updates.extend((value != var.term()).then_some((var, value)));
        }
        self.sums.push(sum);
        Some(var)
    }

    fn sum_after(&self, sum: &Sum, transition: &Transition) -> Term {
        let place = &self.places[sum.place];
        let taken = transition.action.taken_from(sum.place);
        let measure_after = transition.after(sum.measure);
        let lost = (0..taken).map(|copy| (-1, place.with_values(sum.measure, &place.values_of(copy))));
        let given = transition.gives.iter().filter(|given| given.place == sum.place);
        // The updates mention the tokens that were taken, so the new token's values go in first.
        let shared_change = measure_after - sum.measure;
        let won = given.map(|given| (1, place.with_values(sum.measure, &given.values) + shared_change));
        let staying = place.count.term() - taken as i128;
        let of_staying = shared_change.as_constant().map_or_else(
            || {
                let any = Var::input(FIRST_INPUT + sum.var.index(), Interval::ALL).term();
                let otherwise = staying.equals(0).ite(0.into(), any);
                (-1..=1).fold(otherwise, |rest, step| shared_change.equals(step).ite(staying.scaled(step), rest))
            },
            |change| staying.scaled(change),
        );
        Term::sum(&lost.chain(won).collect::<Vec<_>>(), 0) + sum.var + of_staying
    }
}
