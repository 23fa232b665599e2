//! Recursive calls. They are inlined up to a bound, except for termination of functions that only compute a value.
//!
//! A run of such a function is endless only if it loops or makes a call that never returns. So each recursive call
//! either starts the function again and never comes back, which makes it a loop, or is skipped and gives any result.

use std::ops::ControlFlow;
use std::rc::Rc;

use propter_model::interval::Interval;
use propter_model::program::{Function, Instruction, Program};
use propter_model::source::Span;
use propter_model::term::{Term, Var};

use super::unrolling::SHORT_LOOP;
use super::{Expander, Flow, Frame, RECURSIVE_CALLS, fitted};
use crate::Recursion;
use crate::graph::{Action, Sink};

/// A call that is being inlined.
pub struct Call<'p> {
    function: &'p Function,
    restart: Option<Restart>,
}

/// How a function starts again.
#[derive(Clone)]
struct Restart {
    start: Flow,
    span: Span,
    parameters: Vec<Var>,
    /// Whether it has, and so may not return.
    is_nested: Var,
}

impl Call<'_> {
    pub fn is_loop(&self) -> bool {
        self.restart.is_some()
    }
}

fn calls_directly(program: &Program, caller: &Function, function: &Function) -> bool {
    caller.blocks.iter().flat_map(|block| &block.instructions).any(|(instruction, _)| match instruction {
        Instruction::Call { callee, .. } => callee
            .as_constant()
            .and_then(|address| program.function_at(address))
            .is_some_and(|callee| std::ptr::eq(callee, function)),
        _ => false,
    })
}

/// Whether the function can call itself, and neither it nor what it calls does more than read and compute.
fn is_pure_and_recursive(program: &Program, function: &Function) -> bool {
    let mut reached = Vec::<&Function>::new();
    let mut waiting = vec![function];
    while let Some(caller) = waiting.pop() {
        for (instruction, _) in caller.blocks.iter().flat_map(|block| &block.instructions) {
            use Instruction::*;
            match instruction {
                Assign(..) | Input(..) | Uninitialised(..) | Load(..) | Require(..) | Checkpoint(_) => {}
                Call { callee, .. } => match callee.as_constant().and_then(|address| program.function_at(address)) {
                    Some(callee) if reached.iter().any(|&known| std::ptr::eq(known, callee)) => {}
                    Some(callee) => {
                        reached.push(callee);
                        waiting.push(callee);
                    }
                    None => return false,
                },
                _ => return false,
            }
        }
    }
    reached.iter().any(|&callee| std::ptr::eq(callee, function))
}

impl<'p> Expander<'p, '_> {
    /// Continues if the call is to be inlined, and otherwise gives the flows that return from it.
    pub(super) fn recurse(
        &mut self,
        function: &'p Function,
        arguments: &[Term],
        flow: Flow,
    ) -> ControlFlow<Vec<(Flow, Term)>, Flow> {
        let active: Vec<_> = self.calls.iter().filter(|call| std::ptr::eq(call.function, function)).collect();
        if let Some(restart) = active.last().and_then(|call| call.restart.clone()) {
            return ControlFlow::Break(self.restart_or_skip(flow, &restart, arguments));
        }
        // Recursion on known integers tends to end by itself, so it may go deeper.
        let is_known = !arguments.is_empty() && arguments.iter().all(|argument| argument.as_constant().is_some());
        let is_small = self.graph.threads[self.thread].edges.len() < SHORT_LOOP.1
            && self.loop_depth == 0
            && self.calls.last().is_some_and(|call| calls_directly(self.program, call.function, function));
        if active.len() <= self.settings.bound.max(if is_known && is_small { SHORT_LOOP.0 } else { 0 }) {
            return ControlFlow::Continue(flow);
        }
        self.stop(flow, Sink::Bound(RECURSIVE_CALLS));
        ControlFlow::Break(Vec::new())
    }

    fn restart_or_skip(&mut self, mut flow: Flow, restart: &Restart, arguments: &[Term]) -> Vec<(Flow, Term)> {
        let mut returns = Vec::new();
        if self.settings.recursion == Recursion::Guessed {
            let skips = self.graph.variables.input(Interval::BOOL).term().nonzero();
            let result = self.graph.variables.input(Interval::ALL);
            let mut skipping = flow.clone();
            let kept = self.graph.variables.register(None, Interval::ALL);
            self.step(&mut skipping, Action::Guess, skips, vec![(kept, result.term())]);
            self.step(&mut flow, Action::Local, !skips, Vec::new());
            returns.push((skipping, kept.term()));
        }
        let updates = restart
            .parameters
            .iter()
            .zip(arguments)
            .map(|(&parameter, &value)| (parameter, fitted(value, parameter.range())));
        self.step(&mut flow, Action::Local, true.into(), updates.chain([(restart.is_nested, 1.into())]).collect());
        // The loop is the function, and not the place of the call.
        let call = std::mem::replace(&mut self.span, restart.span);
        self.lead_to(flow, &restart.start);
        self.span = call;
        returns
    }

    /// The flow has the parameters set.
    pub(super) fn enter(&mut self, frame: &mut Frame<'p>, mut flow: Flow) -> (Call<'p>, Flow) {
        let function = frame.function;
        if self.settings.recursion == Recursion::Inlined || !is_pure_and_recursive(self.program, function) {
            return (Call { function, restart: None }, flow);
        }
        flow.constants = Rc::default();
        let is_nested = self.graph.variables.register(Some("is_nested".into()), Interval::BOOL);
        self.step(&mut flow, Action::Local, true.into(), vec![(is_nested, 0.into())]);
        let span = function
            .blocks
            .iter()
            .flat_map(|block| &block.instructions)
            .find(|found| matches!(found.0, Instruction::Checkpoint(_)))
            .map_or(self.span, |found| found.1);
        let parameters = function.parameters.iter().map(|&parameter| self.variable(frame, parameter)).collect();
        (Call { function, restart: Some(Restart { start: flow.clone(), span, parameters, is_nested }) }, flow)
    }

    /// Ends the innermost call. If it has started again, it stands for one that does not return.
    pub(super) fn leave(&mut self, returns: &mut [(Flow, Term)]) {
        if let Some(Restart { is_nested, .. }) = self.calls.pop().and_then(|call| call.restart) {
            returns
                .iter_mut()
                .for_each(|(flow, _)| self.step(flow, Action::Require, is_nested.term().equals(0), Vec::new()));
        }
    }
}
