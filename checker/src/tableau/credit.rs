//! Which method a finished tableau owes its proof to.

use propter_model::obligation::Method;
use propter_model::proof::Argument;
use propter_model::system::TransitionId;
use propter_model::trace::{EventId, START};

use super::{NodeId, ROOT, Status, Tableau, embedded};

impl Tableau {
    /// What has shown that this transition does not end the violation trace, or with `None` that there is no violation.
    #[doc(hidden)]
    pub fn method(&self, last: Option<TransitionId>) -> Method {
        let is_disabled = |id| self.refined.as_ref().is_some_and(|system| system.transition(id).guard.is_false());
        let breaks_law = |id: TransitionId| {
            self.arguments
                .iter()
                .any(|argument| matches!(argument, Argument::Laws(laws) if laws.impossible.contains(&id.0)))
        };
        // Their instances can make a guard false too.
        let has_elements = self.arguments.iter().any(|argument| matches!(argument, Argument::Elements(_)));
        let start = last.and_then(|last| self.case_of(last)).unwrap_or(ROOT);
        match last {
            _ if self.arguments.iter().any(|argument| matches!(argument, Argument::Reduction(_))) => Method::Reduction,
            Some(last) if breaks_law(last) => Method::Laws,
            Some(last) if is_disabled(last) && !has_elements => Method::Ranges,
            _ if self.nodes[ROOT].trace.cycle.is_some() => Method::Ranking,
            _ if self.argues_by_causes(start) => Method::Causes,
            _ => Method::Lemmas,
        }
    }

    /// Whether the proof of this node, or that of a case that the root leaves out, relates several events.
    fn argues_by_causes(&self, start: NodeId) -> bool {
        self.reachable_from(start).ones().any(|node| self.relates_events(node))
            || self.parts.iter().any(|part| part.argues_by_causes(ROOT))
    }

    /// Whether the node's trace has two or more events besides the start, and its step or covering uses two.
    ///
    /// The size of the trace alone does not tell. Each case of a lemma has two events, the lemma's and its cause,
    /// but what closes the case looks at the cause alone.
    fn relates_events(&self, node: NodeId) -> bool {
        let node = &self.nodes[node];
        let mut used: Vec<EventId> = match &node.status {
            Status::Open => Vec::new(),
            Status::Expanded { step, .. } => step.premises(),
            Status::Covered { embedding, .. } => embedded(embedding).map(|(_, image)| image).collect(),
        };
        used.retain(|&event| event != START);
        node.trace.events.len() > 2 && used.iter().any(|&event| event != used[0])
    }

    /// The child of the root in which the violation's last event is a step of this transition.
    fn case_of(&self, last: TransitionId) -> Option<NodeId> {
        let Status::Expanded { children, .. } = &self.nodes[ROOT].status else { return None };
        let is_its_case =
            |&child: &NodeId| self.nodes[child].trace.events.get(1).and_then(|event| event.transition()) == Some(last);
        children.iter().copied().find(is_its_case)
    }
}

#[cfg(test)]
mod tests {
    use propter_model::interval::Interval;
    use propter_model::system::System;
    use propter_model::trace::{Label, Trace};

    use super::*;
    use crate::solver::Solver;
    use crate::transformers::Context;
    use crate::{Options, Search, causal, induction};

    /// Proves that the last of some steps is never taken. Each needs the one before it, and the first is impossible.
    fn prove_chain(length: usize, search: fn(&mut Tableau, &mut Context, &Options) -> Search) -> Tableau {
        let mut system = System::default();
        let flags: Vec<_> = (0..=length).map(|at| system.add_variable(format!("x{at}"), Interval::BOOL, 0)).collect();
        let steps: Vec<_> = flags
            .windows(2)
            .map(|pair| system.add_transition("step", pair[0].term().equals(1), vec![(pair[1], 1.into())]))
            .collect();
        let mut tableau = Tableau::new(Trace::reaching(Label::among([steps[length - 1]])));
        let options = Options::default();
        let found =
            search(&mut tableau, &mut Context { system: &system, solver: Solver::new(options.limit()) }, &options);
        assert!(matches!(found, Ok(None)) && tableau.is_proof());
        tableau
    }

    #[test]
    fn only_a_proof_that_relates_events_is_by_causes() {
        assert_eq!(prove_chain(1, causal::search).method(None), Method::Lemmas);
        assert_eq!(prove_chain(3, causal::search).method(None), Method::Causes);
        assert_eq!(prove_chain(3, induction::search).method(None), Method::Lemmas);
    }

    #[test]
    fn the_parts_of_a_proof_count() {
        let with_part = |part| Tableau { parts: vec![part], ..prove_chain(1, induction::search) };
        assert_eq!(with_part(prove_chain(3, induction::search)).method(None), Method::Lemmas);
        assert_eq!(with_part(prove_chain(3, causal::search)).method(None), Method::Causes);
    }
}
