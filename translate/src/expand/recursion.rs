//! Recursive calls. They are inlined up to a bound, except for termination of functions that only compute a value.
//!
//! A run of such a function is endless only if it loops or makes a call that never returns. So each recursive call
//! either starts the function again and never comes back, which makes it a loop, or is skipped and gives any result
//! that fits the function's [summary](super::summaries).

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
    /// The arguments of its last start, where guesses speak of them.
    arguments: Vec<Term>,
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
        mut flow: Flow,
    ) -> ControlFlow<Vec<(Flow, Term)>, Flow> {
        let active: Vec<_> = self.calls.iter().filter(|call| std::ptr::eq(call.function, function)).collect();
        let (depth, restart) = (active.len(), active.last().and_then(|call| call.restart.clone()));
        if let Some(restart) = restart {
            let given = arguments.iter().copied().chain(std::iter::repeat(0.into()));
            let arguments: Vec<_> =
                restart.parameters.iter().zip(given).map(|own| fitted(own.1, own.0.range())).collect();
            if self.settings.recursion == Recursion::Descending {
                self.start_again(flow, &restart, &arguments);
                return ControlFlow::Break(Vec::new());
            }
            let (returns, mut descending) = (self.graph.variables.input(Interval::BOOL).term().nonzero(), flow.clone());
            self.step(&mut descending, Action::Local, !returns, Vec::new());
            self.start_again(descending, &restart, &arguments);
            if self.settings.recursion != Recursion::Unfolded {
                return ControlFlow::Break(vec![self.skip(flow, function, &arguments, returns)]);
            }
            self.step(&mut flow, Action::Local, returns, Vec::new());
        }
        // Recursion on known integers tends to end by itself, so it may go deeper.
        let is_known = !arguments.is_empty() && arguments.iter().all(|argument| argument.as_constant().is_some());
        let is_small = self.graph.threads[self.thread].edges.len() < SHORT_LOOP.1
            && self.loop_depth == 0
            && self.calls.last().is_some_and(|call| calls_directly(self.program, call.function, function));
        if depth <= self.settings.bound.max(if is_known && is_small { SHORT_LOOP.0 } else { 0 }) {
            return ControlFlow::Continue(flow);
        }
        self.stop(flow, Sink::Bound(RECURSIVE_CALLS));
        ControlFlow::Break(Vec::new())
    }

    fn skip(&mut self, mut flow: Flow, function: &'p Function, arguments: &[Term], condition: Term) -> (Flow, Term) {
        let result = self.graph.variables.input(Interval::ALL).term();
        let kept = self.graph.variables.register(None, Interval::ALL);
        let fits = Term::all(self.guesses(function, arguments, result).into_iter().map(|guess| guess.1));
        self.step(&mut flow, Action::Guess, condition & fits, vec![(kept, result)]);
        (flow, kept.term())
    }

    fn start_again(&mut self, mut flow: Flow, restart: &Restart, arguments: &[Term]) {
        let updates = restart.parameters.iter().copied().zip(arguments.iter().copied());
        self.step(&mut flow, Action::Local, true.into(), updates.chain([(restart.is_nested, 1.into())]).collect());
        // The loop is the function, and not the place of the call.
        let call = std::mem::replace(&mut self.span, restart.span);
        self.lead_to(flow, &restart.start);
        self.span = call;
    }

    /// The flow has the parameters set.
    pub(super) fn enter(&mut self, frame: &mut Frame<'p>, mut flow: Flow) -> (Call<'p>, Flow) {
        let function = frame.function;
        let is_unfolding = self.calls.iter().any(|call| std::ptr::eq(call.function, function));
        if self.settings.recursion == Recursion::Inlined
            || is_unfolding
            || !is_pure_and_recursive(self.program, function)
        {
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
        let parameters: Vec<_> = function.parameters.iter().map(|&parameter| self.variable(frame, parameter)).collect();
        let (start, mut arguments) = (flow.clone(), Vec::new());
        if matches!(self.settings.recursion, Recursion::Summarised { .. }) {
            let copy = |own: &Var| (self.graph.variables.register(None, own.range()), own.term());
            let copies: Vec<_> = parameters.iter().map(copy).collect();
            arguments = copies.iter().map(|copy| copy.0.term()).collect();
            self.step(&mut flow, Action::Local, true.into(), copies);
        }
        (Call { function, restart: Some(Restart { start, span, parameters, arguments, is_nested }) }, flow)
    }

    /// Ends the innermost call. If it has started again, it stands for one that does not return.
    pub(super) fn leave(&mut self, returns: &mut [(Flow, Term)]) {
        let Some(Call { function, restart: Some(restart) }) = self.calls.pop() else { return };
        for (flow, result) in returns {
            for (bit, guess) in self.guesses(function, &restart.arguments, *result) {
                let mut aside = Flow { atomic_depth: 0, ..flow.clone() };
                if !guess.is_true() {
                    self.step(&mut aside, Action::Stop(Sink::WrongGuess(bit)), !guess, Vec::new());
                }
            }
            self.step(flow, Action::Require, restart.is_nested.term().equals(0), Vec::new());
        }
    }
}
