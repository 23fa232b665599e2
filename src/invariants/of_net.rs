//! The candidates from a proof on a net: those of its facts that are about variables of the source alone.

use propter_frontend::Sources;
use propter_frontend::annotation::Role;
use propter_model::program::Program;
use propter_model::source::Span;
use propter_model::term::{Term, Var};
use propter_net::Kind;
use propter_report::witness::content::{Invariant, Invariants};
use propter_rules::{Proved, unwrapped};

use super::expression::Printer;
use super::{MOST_AT_ONE_PLACE, MOST_CANDIDATES, Points, invariant, is_path};

/// `None` if the proof has nothing that C can say.
pub fn propose(sources: &Sources, program: &Program, Proved { net, proof, .. }: &Proved) -> Option<Invariants> {
    let mut facts: Vec<(Span, Term)> = Vec::new();
    for (stage, own) in net.stages.iter().zip(&proof.stages).filter_map(|(stage, own)| Some((stage, own.as_ref()?))) {
        let is_present = |fact: &Term| fact.vars().iter().all(|var| stage.variables.contains(var));
        facts.extend(
            own.shared.iter().map(|fact| !fact.premise | fact.claim).filter(is_present).map(|fact| (stage.span, fact)),
        );
        for (place, claims) in net.places.iter().zip(&own.tokens) {
            facts.extend(place.thread.iter().flat_map(|thread| claims.iter().map(|&claim| (thread.span, claim))));
        }
    }
    let name = |var: Var| {
        Some(net.variable(var)).filter(|own| own.kind == Kind::Data && is_path(&own.name)).map(|own| own.name.clone())
    };
    let (points, mut claims) = (Points::of(sources, program), Vec::<Invariant>::new());
    for (span, fact) in facts.into_iter().filter(|own| own.1.as_constant().is_none()) {
        let point = points.at(span, |point| point.role == Role::LoopHead).or_else(|| points.statement(span));
        let Some((point, value)) = point.zip(Printer { name: &name }.condition(unwrapped(fact))) else { continue };
        let new = invariant(point, false, value);
        let here = || claims.iter().filter(|own| own.at == new.at);
        if here().count() < MOST_AT_ONE_PLACE && here().all(|own| own.value != new.value) {
            claims.push(new);
        }
    }
    claims.sort_by_key(|claim| !claim.is_of_loop);
    claims.truncate(MOST_CANDIDATES);
    (!claims.is_empty()).then(|| Invariants { claims, ..Invariants::default() })
}
