//! Which method a finished tableau owes its proof to.

use propter_model::obligation::Method;
use propter_model::proof::Argument;
use propter_model::system::TransitionId;

use super::{NodeId, ROOT, Status, Tableau};

impl Tableau {
    /// What has shown that this transition does not end the violation trace, or with `None` that there is no violation.
    #[doc(hidden)]
    pub fn method(&self, last: Option<TransitionId>) -> Method {
        let has = |is_meant: fn(&Argument) -> bool| self.arguments.iter().any(is_meant);
        let is_disabled = |id| self.refined.as_ref().is_some_and(|system| system.transition(id).guard.is_false());
        let start = last.and_then(|last| self.case_of(last)).unwrap_or(ROOT);
        let relates_events = |node: NodeId| self.nodes[node].trace.events.len() > 2;
        match last {
            _ if has(|argument| matches!(argument, Argument::Reduction(_))) => Method::Reduction,
            Some(last) if is_disabled(last) && has(|argument| matches!(argument, Argument::Laws(_))) => Method::Laws,
            Some(last) if is_disabled(last) => Method::Ranges,
            _ if self.nodes[ROOT].trace.cycle.is_some() => Method::Ranking,
            _ if self.reachable_from(start).ones().any(relates_events) => Method::Causes,
            _ => Method::Lemmas,
        }
    }

    /// The child of the root in which the violation's last event is a step of this transition.
    fn case_of(&self, last: TransitionId) -> Option<NodeId> {
        let Status::Expanded { children, .. } = &self.nodes[ROOT].status else { return None };
        let is_its_case =
            |&child: &NodeId| self.nodes[child].trace.events.get(1).and_then(|event| event.transition()) == Some(last);
        children.iter().copied().find(is_its_case)
    }
}
