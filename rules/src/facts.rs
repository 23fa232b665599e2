//! A proof's parts with terms for their formulas.

use propter_model::proof::counted;
use propter_model::term::Term;
use propter_net::Net;

pub use counted::{LOWEST_RANK, Node, Rule};

pub type Proof = counted::Proof<Term>;
pub type StageFacts = counted::StageFacts<Term>;
pub type Fact = counted::Fact<Term>;
pub type Pair = counted::Pair<Term>;
pub type Ranking = counted::Ranking<Term>;
pub type Reason = counted::Reason<Term>;

pub fn implication(fact: &Fact) -> Term {
    !fact.premise | fact.claim
}

/// The pair's claim for a token with these values in the position `side`, and another one.
pub fn claim_for(net: &Net, pair: &Pair, side: usize, own: &[Term], other: &[Term]) -> Term {
    let values = if side == 0 { [own, other] } else { [other, own] };
    pair.claim.substitute(|var| {
        let position = |copy: usize| net.places[pair.places[copy]].copies[copy].iter().position(|&own| own == var);
        (0..2).find_map(|copy| Some(values[copy][position(copy)?]))
    })
}
