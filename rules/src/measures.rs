//! What a transition does to a measure of progress.

use propter_model::term::Term;
use propter_net::{Net, PlaceId, Transition};

use crate::facts::{LOWEST_RANK, Node, Reason};
use crate::forms::unwrapped;

pub struct Effect {
    /// That the step makes nothing worse.
    pub keeps: Term,
    /// That it makes progress, of which there can be only so much.
    pub lowers: Term,
    /// The change while no word wraps around, if that is a constant.
    pub change: Option<i128>,
}

fn lowers(before: Term, after: Term) -> Term {
    after.less_than(before) & !before.less_than(LOWEST_RANK)
}

impl Effect {
    fn of_change(before: Term, after: Term) -> Effect {
        Effect {
            keeps: after.at_most(before),
            lowers: lowers(before, after),
            change: unwrapped(after - before).as_constant(),
        }
    }

    pub fn of(net: &Net, reason: &Reason, transition: &Transition) -> Effect {
        match reason {
            Reason::Shared(measure) => Effect::of_change(*measure, transition.after(*measure)),
            Reason::Own(measures) => Effect::on_own(net, measures, transition),
            Reason::Descent(ranks) => Effect::on_ranks(net, ranks, transition),
            Reason::NoLoop | Reason::Fairness(_) => Effect::of_change(0.into(), 0.into()),
        }
    }

    fn on_own(net: &Net, measures: &[(Node, Term)], transition: &Transition) -> Effect {
        let at = |node: Node| measures.iter().find(|own| own.0 == node).map(|own| own.1);
        let (from, to) = transition.edge();
        // The measures are linear, so this is the same for all tokens.
        let shift = |measure: Term| transition.after(measure) - measure;
        let effect = match (at(from).zip(at(to)), to) {
            (None, _) => Effect::of_change(0.into(), 0.into()),
            (Some((before, measure)), Node::Stage(_)) => Effect::of_change(before, transition.after(measure)),
            (Some((before, measure)), Node::Place(place)) => Effect::of_change(
                before,
                net.places[place].with_values(measure, &transition.gives[0].values) + shift(measure),
            ),
        };
        let of_others =
            measures.iter().filter(|own| matches!(own.0, Node::Place(_)) || transition.action.stage.is_none());
        Effect { keeps: effect.keeps & Term::all(of_others.map(|own| shift(own.1).at_most(0))), ..effect }
    }

    /// The order of multisets, after Dershowitz and Manna, "Proving termination with multiset orderings", 1979.
    fn on_ranks(net: &Net, ranks: &[(PlaceId, [Term; 3])], transition: &Transition) -> Effect {
        let rank = |place: PlaceId, values: &[Term]| {
            ranks
                .iter()
                .find(|own| own.0 == place)
                .map(|own| own.1.map(|part| net.places[place].with_values(part, values)))
        };
        let mut taken: Vec<_> = transition
            .action
            .tokens()
            .filter_map(|(place, copy)| rank(place, &net.places[place].values_of(copy)))
            .collect();
        let mut given: Vec<_> = transition.gives.iter().filter_map(|own| rank(own.place, &own.values)).collect();
        given.retain(|own| taken.iter().position(|other| other == own).map(|at| taken.remove(at)).is_none());
        let is_below = |low: &[Term; 3], high: &[Term; 3]| {
            low.iter()
                .zip(high)
                .rev()
                .fold(false.into(), |rest: Term, (&low, &high)| lowers(high, low) | (low.equals(high) & rest))
        };
        let lowers = Term::any(taken.iter().map(|high| Term::all(given.iter().map(|low| is_below(low, high)))));
        Effect { keeps: lowers | given.is_empty().into(), lowers, change: None }
    }
}
