//! Makes the states of an endless program few where its counters stay close together, as the cursors of a ring do.
//!
//! With four slots, the cursors 13 and 14 become `4 * laps + 13` and `4 * laps + 14`, for an input `laps` that is zero. The
//! program then computes all else from those. Once the first lap is done, `laps` may be any number, and it takes over
//! each further lap from the constants. So the states repeat.
//!
//! Each change gives a state that stands for at least the same ones as before. A proof thus holds whichever variables are
//! taken for counters, also when they wrap. A violation means nothing.

use propter_model::interpreter::{Datum, Holder, Interpreter};
use propter_model::interval::Interval;
use propter_model::term::{Kind, Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::growth::Growth;
use super::state::State;

/// No other input has this index.
const LAPS_INDEX: usize = 1 << 20;
/// After one lap and so many counts, all threads have started, and no value is in use from before that.
const FIRST_COUNTS: i128 = 4;
/// A variable that has had more values than these, such as a running total, gets any value.
const VALUES_PER_SLOT: usize = 16;
const FEW_VALUES: usize = 64;

pub struct Laps {
    growth: Growth,
    laps: Var,
    /// What each variable has held so far, up to the first value that is too many.
    values: FxHashMap<Holder, FxHashSet<Datum>>,
    /// What each term becomes when `laps` takes over so many.
    shifted: FxHashMap<(Term, i128), Term>,
}

/// The factor of `laps` and the constant of a sum that is congruent to the term.
fn congruent_sum(term: Term, laps: Var, modulus: i128) -> Option<[i128; 2]> {
    let nearest = |number: i128| Interval::new(-modulus / 2, (modulus - 1) / 2).wrap(number);
    match *term.kind() {
        Kind::Var(_) if term == laps.term() => Some([1, 0]),
        Kind::Wrap(inner, range) if range.count() % modulus == 0 => congruent_sum(inner, laps, modulus),
        Kind::Sum(ref parts, constant) => parts.iter().try_fold([0, nearest(constant)], |sum, &(factor, part)| {
            let own = congruent_sum(part, laps, modulus)?;
            let add = |at: usize| Some(nearest(sum[at].checked_add(own[at].checked_mul(factor)?)?));
            Some([add(0)?, add(1)?])
        }),
        _ => None,
    }
}

/// The same value, in a form that does not grow with each round.
fn simplified(term: Term, laps: Var) -> Term {
    match *term.kind() {
        _ if !term.mentions(laps) => term,
        Kind::Wrap(inner, range) if let Some([factor, constant]) = congruent_sum(inner, laps, range.count()) => {
            Term::sum(&[(factor, laps.term())], constant).wrap(range)
        }
        _ => term.map_children(|part| simplified(part, laps)),
    }
}

impl Laps {
    /// `None` if a run from here shows no counters that are in step.
    pub fn of(start: &Interpreter) -> Option<Laps> {
        let laps = Var::input(LAPS_INDEX, Interval::at_least(0));
        Some(Laps { growth: Growth::of(start)?, laps, values: FxHashMap::default(), shifted: FxHashMap::default() })
    }

    pub fn period(&self) -> i128 {
        self.growth.period
    }

    pub fn generalise(&mut self, state: &mut State) {
        let Laps { laps, growth: Growth { period, .. }, .. } = *self;
        // What is known of `laps` is dropped, since it would tell states apart.
        state.path.extract(vec![laps]);
        if !state.is_past_first_lap {
            state.replace_integers(|holder, range, value| {
                let count = value.known().filter(|_| self.growth.starts.contains_key(&holder))?;
                Some(Term::sum(&[(period, laps.term())], count).wrap(range).into())
            });
        }
        let spare = self.least_progress(state).map_or(-1, |counts| counts - period - FIRST_COUNTS);
        state.is_past_first_lap |= spare >= 0;
        if !state.is_past_first_lap {
            state.path.add(laps.term().equals(0));
        }
        let taken = spare.max(0) / period;
        let shift = |term: Term| simplified(term.substitute(|var| (var == laps).then(|| laps.term() - taken)), laps);
        state.map_terms(laps, |term| *self.shifted.entry((term, taken)).or_insert_with(|| shift(term)));
        self.forget_restless(state);
    }

    /// How far the counter has come that lags most, apart from `laps`.
    fn least_progress(&self, state: &mut State) -> Option<i128> {
        let mut progress = Vec::new();
        state.replace_integers(|holder, range, value| {
            let start = self.growth.starts.get(&holder)?;
            let [factor, counts] = congruent_sum(value.open()? - *start, self.laps, range.count())?;
            progress.extend((factor == self.growth.period).then_some(counts));
            None
        });
        progress.into_iter().min()
    }

    fn forget_restless(&mut self, state: &mut State) {
        let most = VALUES_PER_SLOT * self.growth.period as usize + FEW_VALUES;
        let mut taken = std::mem::take(&mut state.inputs);
        state.replace_integers(|holder, range, value| {
            let values = self.values.entry(holder).or_default();
            if values.len() <= most {
                values.insert(value);
            }
            let is_any = value.open().is_some_and(|term| term.as_var().is_some());
            (values.len() > most && !is_any).then(|| {
                let index = taken.iter().enumerate().take_while(|(at, index)| at == *index).count();
                taken.insert(index, index);
                Datum::Open(Var::input(index, range).term())
            })
        });
        state.inputs = taken;
    }
}
