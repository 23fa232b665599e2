//! Calls of the library functions whose whole model is a line of `runtime/models/table.txt`.

use propter_model::interval::Interval;
use propter_model::program::{Access, Exit, Instruction, Origin};
use propter_model::term::Term;
use propter_runtime::library::{self, Outcome, Use};

use super::{Lowerer, Operand, Result};
use crate::types::Type;

const EBADF: i128 = 9;

impl Lowerer {
    /// `None` if the table does not have the function, or the call does not fit its line.
    pub(super) fn call_summarised(
        &mut self,
        name: &str,
        result: &Type,
        arguments: &[Operand],
    ) -> Result<Option<Operand>> {
        let Some(summary) = library::summaries().get(name) else { return Ok(None) };
        let uses: Vec<(Use, &Operand)> = summary.arguments.iter().copied().zip(arguments).collect();
        let filled = |pointer: &Operand| self.scalars_of(pointer.ty.pointee().filter(|ty| !ty.is_void())?);
        let targets = uses.iter().filter(|(role, _)| *role == Use::Fills);
        let targets: Option<Vec<_>> = targets.map(|(_, pointer)| Some((pointer.term, filled(pointer)?))).collect();
        let (Some(targets), true) = (targets, arguments.len() <= uses.len() && !result.is_void()) else {
            return Ok(None);
        };
        let mut is_bad_descriptor = Term::from(false);
        for &(role, argument) in &uses {
            match role {
                Use::Text => self.read_string(argument)?,
                Use::Stream => {
                    self.call_model("__propter_open_stream", vec![argument.clone()])?;
                }
                Use::Descriptor => is_bad_descriptor = is_bad_descriptor | argument.term.less_than(0),
                Use::Value | Use::Fills => {}
            }
        }
        let (what, range) = (format!("what `{name}` gives"), self.range_of(result));
        let has_failed = match summary.outcome.failure() {
            Some(failure) => self.may_fail(name, failure, is_bad_descriptor)?,
            None => false.into(),
        };
        self.when(!has_failed & (!targets.is_empty()).into(), |this| {
            for (address, scalars) in targets {
                for (offset, scalar) in scalars {
                    let value = this.input_from(Origin::Guess(what.clone()), scalar.nominal_range());
                    this.emit(Instruction::Store(
                        Access { address: address + offset, scalar, is_atomic: false },
                        value,
                    ));
                }
            }
            Ok(())
        })?;
        let value = match summary.outcome {
            Outcome::Status => 0.into(),
            Outcome::Flag => 1.into(),
            Outcome::Natural => self.guess(what, Interval::new(0, range.high)),
            Outcome::Positive => self.guess(what, Interval::new(1, range.high)),
            Outcome::Number | Outcome::Real => self.guess(what, range),
        };
        if summary.outcome == Outcome::Real {
            self.call_model("__propter_hook_errno_guessed", Vec::new())?;
        }
        Ok(Some(Operand::new(result, has_failed.ite(summary.outcome.failure().unwrap_or(0).into(), value))))
    }

    /// Chooses whether the call fails, and then sets `errno`. In a replay it gives `failure`, or else one more.
    fn may_fail(&mut self, name: &str, failure: i128, is_bad_descriptor: Term) -> Result<Term> {
        let has_failed = self.body.register(Interval::BOOL, None);
        let [surely, maybe, after] = [(); 3].map(|()| self.body.new_block());
        self.end_block(Exit::Branch(vec![(is_bad_descriptor, surely), (!is_bad_descriptor, maybe)]), surely);
        for (block, highest) in [(surely, failure), (maybe, failure + 1)] {
            self.body.current = block;
            let given = self.result_of(name, Interval::new(failure, highest));
            self.emit(Instruction::Assign(has_failed, given.equals(failure)));
            self.continue_in(after);
        }
        let cause = Operand::int(is_bad_descriptor.scaled(EBADF));
        self.call_model("__propter_hook_errno_of_io", vec![Operand::int(has_failed.term()), cause])?;
        Ok(has_failed.term().nonzero())
    }
}
