//! Threads that a run makes. A place that may run again gets one thread for each time up to the bound, or a template.

use propter_model::interval::Interval;
use propter_model::program::Function;
use propter_model::scalar::POINTERS;
use propter_model::term::{Term, Var};

use super::{Expander, Flow, Frame, Start};
use crate::graph::{Action, INSTANCES, Sink, Thread, ThreadIndex};

impl<'p> Expander<'p, '_> {
    pub(super) fn add_thread(
        &mut self,
        function: &'p Function,
        argument: Term,
        parent: Option<ThreadIndex>,
        is_template: bool,
    ) -> ThreadIndex {
        let (index, is_passed) = (self.starts.len(), argument.as_constant().is_none());
        // Even a constant is passed where it matters which threads have a pointer.
        let is_kept =
            is_passed || self.checks_memory() || parent.is_some_and(|parent| self.graph.threads[parent].is_template);
        let (result, passed, identity) = self.graph.variables.owned_by(Some(index), |variables| {
            let mut add =
                |what: &str, range| variables.register(Some(format!("{}.{what}", function.name).into()), range);
            let identities = Interval::new(INSTANCES.low - 1, INSTANCES.high);
            (
                add("result", POINTERS),
                is_kept.then(|| add("argument", POINTERS)),
                is_template.then(|| add("self", identities)),
            )
        });
        let mut thread =
            Thread::new(function.name.clone(), parent, result, identity.map_or((index as i128 + 1).into(), Var::term));
        thread.given = passed.into_iter().chain(identity).collect();
        self.graph.threads.push(thread);
        self.starts.push(Start { function, argument: passed.filter(|_| is_passed).map_or(argument, Var::term) });
        index
    }

    pub(super) fn spawn(
        &mut self,
        frame: &mut Frame,
        flow: Flow,
        number: Var,
        function: Term,
        argument: Term,
    ) -> Option<Flow> {
        let mut after = Vec::new();
        for (flow, function) in self.targets(flow, function, 1) {
            let ancestors = std::iter::successors(Some(self.thread), |&thread| self.graph.threads[thread].parent);
            let alike: Vec<_> =
                ancestors.filter(|&thread| std::ptr::eq(self.starts[thread].function, function)).collect();
            if self.settings.tracked.is_some() && (self.may_repeat() || !alike.is_empty()) {
                let template =
                    alike.iter().copied().find(|&thread| self.graph.threads[thread].is_recursive).unwrap_or_else(
                        || {
                            let any_argument = self.graph.variables.input(POINTERS).term();
                            let argument = if alike.is_empty() { argument } else { any_argument };
                            let template = self.add_thread(function, argument, Some(self.thread), true);
                            self.graph.threads[template].is_recursive = !alike.is_empty();
                            template
                        },
                    );
                after.push(self.start(frame, flow, number, template, argument));
            } else if alike.len() >= self.settings.bound {
                self.stop(flow, Sink::Bound("generations of threads"));
            } else {
                for flow in self.occurrences(flow, "threads from a loop") {
                    let child = self.add_thread(function, argument, Some(self.thread), false);
                    after.push(self.start(frame, flow, number, child, argument));
                }
            }
        }
        self.join(after)
    }

    fn start(&mut self, frame: &mut Frame, mut flow: Flow, number: Var, child: ThreadIndex, argument: Term) -> Flow {
        let Thread { identity: own, ref given, is_template, .. } = self.graph.threads[child];
        let identity = if is_template { self.graph.variables.input(INSTANCES).term() } else { own };
        let mut updates: Vec<_> =
            given.iter().map(|&var| (var, if var.term() == own { identity } else { argument })).collect();
        updates.push(self.set(frame, &mut flow, number, identity));
        self.step(&mut flow, Action::Spawn(child), true.into(), updates);
        flow
    }
}
