//! Thread-modular intervals, checked in the manner of Owicki and Gries: they hold wherever a transition brings a
//! thread, and no other thread's transition breaks them.

use propter_model::interval::{Interval, NO_HIGH, NO_LOW};
use propter_model::proof::{Bound, Effect, Ranges};
use propter_model::system::{IDLE, INIT, TransitionId};
use propter_model::term::{Kind, Term, Var};
use rustc_hash::FxHashMap;

use crate::question::Question;
use crate::{Checked, require};

/// A proof is refused if its number of places times the number of variables is larger than this.
const MOST_BOUNDS: usize = 1 << 23;

/// A program counter and its value, or every state.
pub type Place = Option<(Var, i128)>;

/// For some places, a range for each variable, or `None` if no run gets there.
pub struct Boxes(FxHashMap<Place, Option<Vec<Interval>>>);

/// Checks the ranges, and disables the transitions for which they list no effect, since no run takes those.
pub fn apply(ranges: &Ranges, question: &mut Question) -> Checked {
    let (_, dead) = Boxes::check(ranges, question)?;
    for id in dead {
        question.system.to_mut().disable(id);
    }
    Ok(())
}

fn bounds(bounds: &[Bound], question: &Question) -> Checked<Vec<(Var, Interval)>> {
    let read = |&Bound(index, low, high): &Bound| {
        let var = question.integer_variable(index)?;
        let range = Interval::new(low.unwrap_or(NO_LOW), high.unwrap_or(NO_HIGH)).meet(var.range());
        let is_usable = !range.is_empty() && range.low < NO_HIGH && range.high > NO_LOW;
        require(is_usable, || format!("the bounds of variable {index} leave no value")).map(|()| (var, range))
    };
    bounds.iter().map(read).collect()
}

/// Whether giving a program counter this value can bring its thread to the location from elsewhere.
fn may_bring(value: Term, (counter, location): (Var, i128)) -> bool {
    if let Kind::Ite(_, a, b) = *value.kind() {
        return may_bring(a, (counter, location)) || may_bring(b, (counter, location));
    }
    value != counter.term() && value.range().contains(location)
}

impl Boxes {
    /// Checks that the ranges hold. Also gives the transitions that no run takes.
    pub fn check(ranges: &Ranges, question: &mut Question) -> Checked<(Boxes, Vec<TransitionId>)> {
        let anything: Vec<Interval> = question.system.variables().map(Var::range).collect();
        require(ranges.places.len() * anything.len() <= MOST_BOUNDS, || "there are too many places".into())?;
        let mut boxes = Boxes(FxHashMap::default());
        let mut latest = anything.clone();
        for place in &ranges.places {
            let at = place
                .at
                .map(|(counter, at)| question.integer_variable(counter).map(|counter| (counter, at)))
                .transpose()?;
            for (var, range) in bounds(place.changes.as_deref().unwrap_or_default(), question)? {
                latest[var.index()] = range;
            }
            boxes.0.insert(at, place.changes.as_ref().map(|_| latest.clone()));
        }
        let mut effects = FxHashMap::default();
        for effect in &ranges.effects {
            effects.insert(question.transition(effect.transition)?, effect);
        }
        let mut dead = Vec::new();
        for id in [INIT].into_iter().chain(question.system.steps()).filter(|&id| id != IDLE) {
            question.solver.has_time()?;
            let enabled = question.enabled(id);
            let place = question.system.transition(id).start();
            let start =
                if id == INIT { Some(&anything) } else { boxes.0.get(&place).map_or(Some(&anything), Option::as_ref) };
            match (start, effects.get(&id)) {
                (Some(start), Some(effect)) => boxes.check_effect(id, effect, start.clone(), question)?,
                (start, _) => {
                    let is_dead =
                        start.map_or(Ok(true), |start| question.solver.refutes(within(start, enabled) & enabled))?;
                    require(is_dead, || format!("{} may be taken", question.name(id)))?;
                    dead.push(id);
                }
            }
        }
        Ok((boxes, dead))
    }

    /// What holds of the term's variables at the place.
    pub fn at(&self, place: Place, term: Term) -> Term {
        self.0
            .get(&place)
            .map_or(true.into(), |ranges| ranges.as_ref().map_or(false.into(), |ranges| within(ranges, term)))
    }

    /// Checks the effect of a transition, and that it keeps the ranges of every place. `state` holds every state that
    /// the transition starts from.
    fn check_effect(
        &self,
        id: TransitionId,
        effect: &Effect,
        mut state: Vec<Interval>,
        question: &mut Question,
    ) -> Checked {
        let transition = question.system.transition(id);
        let enabled = question.enabled(id);
        let before = bounds(&effect.before, question)?;
        let after = bounds(&effect.after, question)?;
        let new_range = |var: Var| after.iter().find(|bound| bound.0 == var).map_or(var.range(), |bound| bound.1);
        let writes: Vec<_> = transition.updates.iter().map(|&(var, value)| (var, value, new_range(var))).collect();
        let claims = before.iter().map(|&(var, range)| var.term().within(range));
        let integers = writes.iter().filter(|write| !write.1.is_array());
        let claim = Term::all(claims.chain(integers.map(|&(_, value, range)| value.within(range))));
        let follows = question.solver.implies(within(&state, enabled) & within(&state, claim) & enabled, claim)?;
        require(follows, || format!("{} need not have its effect", question.name(id)))?;

        before.iter().for_each(|&(var, range)| state[var.index()] = state[var.index()].meet(range));
        let needs: Vec<_> =
            state.iter().enumerate().filter_map(|(index, range)| Some((index, range.as_point()?))).collect();
        writes.iter().for_each(|&(var, _, range)| state[var.index()] = range);
        for (&place, ranges) in &self.0 {
            let counter = place.map(|place| place.0);
            let own = transition.control.filter(|control| Some(control.counter) == counter);
            let enters = match (place, own) {
                (None, _) => id == INIT,
                (Some((_, location)), Some(own)) => own.to == location,
                (Some(place), None) => transition.value_of(place.0).is_some_and(|value| may_bring(value, place)),
            };
            let is_kept = ranges.as_ref().map_or(!enters, |ranges| {
                let fits = |index: usize| match place {
                    Some((counter, location)) if counter.index() == index => ranges[index].contains(location),
                    _ => ranges[index].includes(state[index]),
                };
                let interferes =
                    || id != INIT && own.is_none() && needs.iter().all(|&(index, value)| ranges[index].contains(value));
                (!enters || (0..state.len()).all(fits))
                    && (writes.iter().all(|write| fits(write.0.index())) || !interferes())
            });
            require(is_kept, || format!("{} need not keep the bounds of a place", question.name(id)))?;
        }
        Ok(())
    }
}

fn within(ranges: &[Interval], term: Term) -> Term {
    let integers = term.vars().into_iter().filter(|var| !var.is_input() && !var.info().is_array);
    Term::all(integers.map(|var| var.term().within(ranges[var.index()])))
}
