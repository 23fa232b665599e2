//! What proofs of termination ask about a transition.

use propter_model::proof::counted::Node;

use crate::{Kind, Net, TemplateId, Transition};

impl Transition {
    /// Where its thread stands before and after it.
    pub fn edge(&self) -> (Node, Node) {
        match self.action.stage.zip(self.next_stage) {
            Some((from, to)) => (Node::Stage(from), Node::Stage(to)),
            None => (Node::Place(self.action.takes[0]), Node::Place(self.gives[0].place)),
        }
    }

    /// Whether it starts a thread of the template, or takes the token of one that runs and does not act.
    pub fn disturbs(&self, net: &Net, template: TemplateId) -> bool {
        let mut others = self
            .action
            .takes
            .iter()
            .skip(usize::from(self.action.stage.is_none() && net.actor(&self.action) == template));
        self.starts.contains(&template) || others.any(|&place| net.places[place].runs(template))
    }

    /// Whether it changes nothing but where its own thread stands, and that thread's variables. Where tokens are joint,
    /// another thread may read those.
    pub fn is_spin(&self, net: &Net) -> bool {
        let tokens = usize::from(self.action.stage.is_none());
        let is_own =
            |var| net.variable(var).is_first_threads || matches!(net.variable(var).kind, Kind::Count | Kind::Sum);
        net.places.iter().all(|place| !place.is_joint)
            && self.action.takes.len() == tokens
            && self.gives.len() == tokens
            && self.updates.iter().all(|update| is_own(update.0))
    }
}
