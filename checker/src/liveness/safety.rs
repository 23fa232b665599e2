//! The questions of safety that come up on the way, and their proofs.

use propter_model::system::Step;
use propter_model::trace::{Label, START, Trace};

use super::Liveness;
use crate::tableau::{NodeId, Status, Tableau};
use crate::transformers::cycle::CycleToStem;
use crate::{Options, Outcome, Unknown, Verdict};

pub enum Safety {
    Proved(Box<Tableau>),
    Reached(Vec<Step>),
    Open,
}

impl Liveness<'_, '_> {
    /// Asks the safety tableau whether a run has a step with this label.
    pub(super) fn safety(&mut self, label: Label, most_nodes: usize) -> Result<Safety, Unknown> {
        let options = Options { most_nodes, covering: Default::default(), ..self.options.clone() };
        let Outcome { verdict, tableau, .. } =
            crate::safety::check_unaided(&mut self.context, &Trace::reaching(label), &options);
        self.context.solver.check_deadline()?;
        Ok(match verdict {
            Verdict::Holds => Safety::Proved(Box::new(tableau)),
            Verdict::Violated(run) => Safety::Reached(run),
            _ => Safety::Open,
        })
    }

    /// The proof shows that the leaf's newest recurring event does not happen even once.
    pub(super) fn close_by(&mut self, leaf: NodeId, proof: Tableau) -> Result<(), Unknown> {
        let finite = self.expand(leaf, CycleToStem)?[0];
        let by = self.tableau.graft(proof);
        self.tableau.nodes[finite].status = Status::Covered { by, embedding: vec![Some(START), Some(START + 1)] };
        Ok(())
    }
}
