//! InvarianceSplit: from some point on every step satisfies a predicate, or infinitely many do not.

use propter_model::proof::Step;
use propter_model::system::{System, TransitionId};
use propter_model::term::Term;
use propter_model::trace::{Label, Trace};

use super::{Descent, cease, with_cycle};
use crate::transformers::{Cases, Context, Recorder, Transformer, Voice, Words};

pub struct InvarianceSplit(pub Term);

/// The same for the predicate that the step is none of these transitions, which are sorted.
pub struct CeaseSplit(pub Vec<TransitionId>);

fn recurring(trace: &Trace, label: Label) -> Trace {
    with_cycle(trace, |cycle| {
        cycle.round.add_event(label);
    })
}

impl Transformer for InvarianceSplit {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let kept = with_cycle(trace, |cycle| cycle.invariant = cycle.invariant & self.0);
        Ok(trace.cycle.is_some().then(|| vec![kept, recurring(trace, Label::satisfying(!self.0))]))
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        let predicate = proof.formula(self.0);
        proof.push(Step::InvarianceSplit(predicate))
    }

    fn argue(&self, _: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        Words::new(
            "",
            match Descent::function_of(self.0).map(|function| voice.function(function)) {
                Some(function) => [format!("{function} stops rising"), format!("{function} rises again and again")],
                None => [
                    format!("in the end always {}", voice.condition(self.0)),
                    format!("again and again {}", voice.condition(!self.0)),
                ],
            },
        )
    }

    fn describe(&self, system: &System) -> String {
        format!("InvarianceSplit({})", system.show(self.0))
    }
}

impl Transformer for CeaseSplit {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let ceased = with_cycle(trace, |cycle| cease(cycle, self.0.clone()));
        Ok(trace.cycle.is_some().then(|| vec![ceased, recurring(trace, Label::among(self.0.iter().copied()))]))
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        let transitions = proof.set(&Label::among(self.0.iter().copied()))?;
        proof.push(Step::CeaseSplit(transitions))
    }

    fn argue(&self, _: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        let steps = voice.steps(&self.0);
        Words::new("", [format!("in the end there is no step of {steps}"), "there is one again and again".into()])
    }

    fn describe(&self, _: &System) -> String {
        format!("InvarianceSplit(none of {} transitions)", self.0.len())
    }
}
