//! Writes into the tableau how the lemmas cover each case. It waits until the end, because guesses come and go.

use std::rc::Rc;

use propter_model::trace::{EventId, START};

use super::{EFFECT, Induction, LemmaId, Proof};
use crate::Unknown;
use crate::tableau::{NodeId, Status};
use crate::transformers::{Contradiction, EventSplit};

impl Induction<'_, '_> {
    /// Adds the coverings to the tableau. For a proof, each is checked again, so that the proof does not rest on the
    /// search's bookkeeping.
    pub(super) fn lay_out(&mut self, is_proof: bool) -> Result<(), Unknown> {
        let mut cases = self.root_cases.clone();
        for lemma in 0..self.lemmas.len() {
            match &self.lemmas[lemma].proof {
                _ if !self.lemmas[lemma].is_needed => {}
                Proof::Cases(own) => cases.extend(own),
                Proof::Subsumed(general) => self.cover_by(self.lemmas[lemma].node, EFFECT, *general, is_proof)?,
                Proof::Pending => {}
            }
        }
        for case in cases {
            let node = self.cases[case].node;
            let covers = self.cases[case].covers.clone();
            let is_covered = self.cases[case].is_covered;
            let event = self.tableau.nodes[node].trace.events.len() - 1;
            match covers[..] {
                [] if !is_covered => {}
                [only] if is_covered => self.cover_by(node, event, only, is_proof)?,
                _ => {
                    let predicates = covers.iter().map(|&lemma| self.lemmas[lemma].cube).collect();
                    let children =
                        self.tableau.expand(node, Rc::new(EventSplit { event, predicates }), self.context)?;
                    for (&child, &lemma) in children.iter().zip(&covers) {
                        self.cover_by(child, event, lemma, is_proof)?;
                    }
                    if is_proof {
                        self.tableau.expand(children[covers.len()], Rc::new(Contradiction(event)), self.context)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn cover_by(&mut self, leaf: NodeId, event: EventId, lemma: LemmaId, is_checked: bool) -> Result<(), Unknown> {
        let label = &self.tableau.nodes[leaf].trace.events[event];
        if !is_checked || self.context.implies(label, self.lemmas[lemma].cube)? {
            self.tableau.nodes[leaf].status =
                Status::Covered { by: self.lemmas[lemma].node, embedding: vec![Some(START), Some(event)] };
        }
        Ok(())
    }
}
