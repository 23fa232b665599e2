//! The states in which every thread waits, or waits or spins.

use propter_model::term::{Role, Term, Var, VarInfo};
use propter_net::{Action, Net, PlaceId, StageId, Sum, Transition};

/// Says what threads do next. Each use of an action gets inputs of its own.
pub struct Prospects<'n> {
    pub net: &'n Net,
    /// The steps that a thread may take and still count as staying.
    pub spins: &'n [&'n Transition],
    pub uses: u32,
}

impl<'n> Prospects<'n> {
    /// Gives the action's terms for a thread with these values. Any other token that it takes may hold anything.
    fn instance(&mut self, action: &Action, values: &[Term]) -> impl Fn(Term) -> Term + use<'n> {
        self.uses += 2;
        let (own, values, role) = (self.net.places[action.takes[0]].copies[0].clone(), values.to_vec(), self.uses);
        let of_tokens = self.net.token_variables();
        move |term| {
            super::instance(&own, &values, term, |var| {
                let role = Role::Input(role + u32::from(var.is_input()));
                (var.is_input() || of_tokens.contains(&var)).then(|| Var::new(VarInfo { role, ..*var.info() }).term())
            })
        }
    }

    /// That a thread with these values spins for so many steps, or waits before that.
    fn stays(&mut self, place: PlaceId, is_partner: bool, values: &[Term], depth: usize) -> Term {
        if depth == 0 {
            return true.into();
        }
        let is_own = |action: &Action| action.is_of(place, is_partner);
        let mut ways: Vec<Term> = self
            .net
            .waits
            .iter()
            .filter(|wait| is_own(wait))
            .map(|wait| self.instance(wait, values)(wait.guard))
            .collect();
        for spin in self.spins.iter().filter(|spin| is_own(&spin.action)) {
            let own = self.instance(&spin.action, values);
            let next: Vec<Term> = spin.gives[0].values.iter().map(|&value| own(value)).collect();
            ways.push(own(spin.action.guard) & self.stays(spin.gives[0].place, false, &next, depth - 1));
        }
        Term::any(ways)
    }

    pub fn all_stay(&mut self, stage: StageId, depth: usize) -> Term {
        let net = self.net;
        let of_first =
            net.waits.iter().chain(self.spins.iter().map(|spin| &spin.action)).filter(|own| own.stage == Some(stage));
        let mut parts =
            vec![Term::any(of_first.map(|action| net.enabling(action))) | net.stages[stage].has_ended.into()];
        for (id, place) in net.places.iter().enumerate() {
            parts.extend(place.seats().map(|seat| !place.has(0) | self.stays(id, seat, &place.values_of(0), depth)));
        }
        Term::all(parts)
    }
}

pub fn deadlock(net: &Net, stage: StageId) -> Term {
    let others = net.places.iter().filter(|place| place.running().is_some()).map(|place| place.has(0));
    let some_remain = Term::any(others) | (!net.stages[stage].has_ended).into();
    // What holds of every thread that waits at a place bounds the sums there.
    let is_zero = |sum: &&Sum| {
        let mut waits = net.waits.iter().filter(|wait| wait.stage.is_none() && wait.takes[0] == sum.place);
        net.places[sum.place].running().is_some()
            && waits.all(|wait| wait.guard.evidently_implies(sum.measure.equals(0)))
    };
    let sums = Term::all(net.sums.iter().filter(is_zero).map(|sum| sum.var.term().equals(0)));
    some_remain & sums & Prospects { net, spins: &[], uses: 0 }.all_stay(stage, 1)
}
