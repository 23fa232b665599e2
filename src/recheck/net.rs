//! Checks a proof about a program's net, which is made again for that.

use propter_certify::{self as certify, Solver};
use propter_model::program::Program;
use propter_model::proof::counted::Saved;
use propter_model::property::Property;
use propter_report::result::Obstacle;
use propter_translate::Settings;

use super::proofs::Flaw;

pub fn check_on_net(saved: &Saved, program: &Program, first: Settings, solver: &mut Solver) -> Result<(), Flaw> {
    saved.check_syntax().map_err(Flaw::Invalid)?;
    if matches!(first.property, Property::Misuse | Property::Crash | Property::Cleanup | Property::Stated)
        || !program.notes.is_empty()
    {
        return Err(Flaw::Invalid("a net cannot show that property".into()));
    }
    let net = propter_net::build(program, first.property, &saved.choices, &|| solver.is_late());
    let Some(mut net) = net.ok().filter(|net| net.fingerprint() == saved.fingerprint) else {
        return Err(Flaw::Unfit("the proof is of another program, or of another build of it".into()));
    };
    let proof = certify::check_net(&mut net, first.property, first.fairness, saved, solver).map_err(Flaw::Invalid)?;
    net.watch(program, &proof).map_err(|span| {
        Flaw::Invalid(
            Obstacle::mismatch("a run gets to code that the net has not").at(program.files.locate(span)).headline(),
        )
    })
}
