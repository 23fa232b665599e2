//! Guesses about what a recursive function returns, such as "at most its argument".
//!
//! A call that is skipped gets a result that fits them. Beside each return there is a way out of the model for each
//! guess that it breaks. If no run takes one, all are true, by induction on the depth of calls.

use propter_model::interval::Interval;
use propter_model::program::{Exit, Function};
use propter_model::scalar::POINTERS;
use propter_model::term::Term;

use super::Expander;
use crate::Recursion;

const BOUNDS: [Interval; 4] =
    [Interval::at_least(0), Interval::at_least(1), Interval::at_most(0), Interval::at_most(1)];

/// Bounds on the result, on its distance from each argument, and on the result where an argument is not positive.
fn candidates(function: &Function, arguments: &[Term], result: Term) -> Vec<Term> {
    let is_number = |term: Term| term.vars().iter().all(|var| var.range() != POINTERS);
    if function.blocks.iter().any(|block| matches!(block.exit.0, Exit::Return(value) if !is_number(value))) {
        return Vec::new();
    }
    let bounded = |term: Term| BOUNDS.map(|bounds| term.within(bounds));
    let mut candidates = bounded(result).to_vec();
    for (_, &argument) in function.parameters.iter().zip(arguments).filter(|own| is_number(own.0.term())) {
        candidates.extend(bounded(result - argument));
        candidates.extend(bounded(result).map(|bound| !argument.at_most(0) | bound));
    }
    candidates
}

impl<'p> Expander<'p, '_> {
    /// What the guesses that are not refuted say of a call, each with its bit. There is an argument for each parameter.
    pub(super) fn guesses(&mut self, function: &'p Function, arguments: &[Term], result: Term) -> Vec<(u64, Term)> {
        let Recursion::Summarised { refuted } = self.settings.recursion else { return Vec::new() };
        let candidates = candidates(function, arguments, result);
        let index = self.summarised.iter().position(|own| std::ptr::eq(own.0, function)).unwrap_or_else(|| {
            self.summarised.push((function, candidates.len()));
            self.summarised.len() - 1
        });
        let first: usize = self.summarised[..index].iter().map(|own| own.1).sum();
        let bits = (first..u64::BITS as usize).map(|number| 1 << number);
        bits.zip(candidates).filter(|guess| guess.0 & refuted == 0).collect()
    }
}
