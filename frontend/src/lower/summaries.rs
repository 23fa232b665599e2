//! Calls of the library functions whose whole model is a line of `runtime/models/table.txt`, and of those whose models
//! do not take their arguments as the headers declare them.

use lang_c::ast::Expression;
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::program::{Access, Exit, Instruction, Origin};
use propter_model::property::Property;
use propter_model::scalar::Scalar;
use propter_model::term::Term;
use propter_runtime::features::{HAS_CHANNELS, MAY_CANCEL, TRACKS_DESCRIPTORS};
use propter_runtime::library::{self, Argument, NEW_DESCRIPTOR, Outcome, Use};

use super::{Lowerer, Operand, Result};
use crate::types::Type;

const EBADF: i128 = 9;
const LAST_ERROR: i128 = 133;
const USERS: [&str; 4] = ["getuid", "geteuid", "getgid", "getegid"];

/// An argument of a call, with what its line says of it.
struct Passed<'a> {
    role: Use,
    value: &'a Operand,
    /// False where it is null, and may be.
    is_given: Term,
    /// Of an object that is read or filled by its type, the offsets and the parts.
    scalars: Vec<(i128, Scalar)>,
}

impl Lowerer {
    /// `None` if the table does not have the function, or the call does not fit its line.
    pub(super) fn call_summarised(
        &mut self,
        name: &str,
        result: &Type,
        arguments: &[Operand],
    ) -> Result<Option<Operand>> {
        let Some((&name, summary)) = library::summaries().get_key_value(name) else { return Ok(None) };
        let fits =
            arguments.len() <= summary.arguments.len() && (summary.outcome == Outcome::Nothing || !result.is_void());
        let passed = summary.arguments.iter().zip(arguments).map(|(&argument, value)| self.passed(argument, value));
        let Some(passed) = passed.collect::<Option<Vec<_>>>().filter(|_| fits) else { return Ok(None) };
        self.summarised.insert(name);
        let size = passed.iter().find(|it| it.role == Use::Size).map_or(Operand::int(0), |it| it.value.clone());
        let mut is_bad_descriptor = Term::from(false);
        for argument in &passed {
            is_bad_descriptor = is_bad_descriptor | self.read_passed(argument, &size)?;
        }
        let what = format!("what `{name}` gives");
        let mut error = Term::from(0);
        let has_failed = match summary.outcome.failure() {
            Some(failure) => self.may_fail(name, failure, is_bad_descriptor)?,
            None if summary.outcome == Outcome::Error => {
                error = self.result_of(name, Interval::new(0, LAST_ERROR));
                error.nonzero()
            }
            None => false.into(),
        };
        if summary.is_cancellation_point && self.features.contains(MAY_CANCEL) {
            self.call_model("__propter_test_cancellation", Vec::new())?;
        }
        for argument in passed.iter().filter(|it| matches!(it.role, Use::Fills | Use::Output | Use::Name)) {
            self.when(!has_failed & argument.is_given, |this| this.fill_passed(argument, &size, &what))?;
        }
        let value = match summary.outcome {
            Outcome::Nothing if result.is_void() => return Ok(Some(Operand::void())),
            Outcome::Error => return Ok(Some(Operand::new(result, error))),
            // The usual user is root.
            _ if self.trusts_all() && USERS.contains(&name) => {
                let range = self.range_of(result);
                self.usual_value(range, 0, |this| Ok(this.guess(what, range)))?
            }
            outcome => self.successful_result(outcome, what, result, has_failed, size.term)?,
        };
        Ok(Some(Operand::new(result, has_failed.ite(summary.outcome.failure().unwrap_or(0).into(), value))))
    }

    fn passed<'a>(&self, Argument { role, may_be_null }: Argument, value: &'a Operand) -> Option<Passed<'a>> {
        let scalars = match role {
            Use::Reads | Use::Fills => self.scalars_of(value.ty.pointee().filter(|ty| !ty.is_void())?)?,
            _ if value.ty.is_record() => return None,
            _ => Vec::new(),
        };
        Some(Passed { role, value, is_given: if may_be_null { value.term.nonzero() } else { true.into() }, scalars })
    }

    /// Reads what the call reads through the argument. Gives the condition that it is a bad descriptor.
    fn read_passed(&mut self, argument: &Passed, size: &Operand) -> Result<Term> {
        let value = argument.value;
        match argument.role {
            Use::Descriptor | Use::Outside if self.features.contains(TRACKS_DESCRIPTORS) => {
                if argument.role == Use::Outside && self.features.contains(HAS_CHANNELS) {
                    self.call_model("__propter_refuse_channel", vec![value.clone()])?;
                }
                return Ok(self.call_model("__propter_is_bad_descriptor", vec![value.clone()])?.term.nonzero());
            }
            Use::Descriptor | Use::Outside => return Ok(value.term.less_than(0)),
            Use::Stream => drop(self.call_model("__propter_open_stream", vec![value.clone()])?),
            Use::Text if argument.is_given.is_true() => self.read_string(value)?,
            Use::Text | Use::Reads | Use::Input if self.checks(&[Property::Race, Property::Memory]) => {
                self.when(argument.is_given, |this| this.read_memory(argument, size))?
            }
            _ => {}
        }
        Ok(false.into())
    }

    fn read_memory(&mut self, Passed { role, value, scalars, .. }: &Passed, size: &Operand) -> Result<()> {
        for &(offset, scalar) in scalars {
            let access = Access::plain(value.term + offset, scalar);
            self.emit_value(scalar.range(), |target| Instruction::Load(target, access));
        }
        match role {
            Use::Text => self.read_string(value),
            Use::Input => self.call_model("__propter_read_bytes", vec![(*value).clone(), size.clone()]).map(drop),
            _ => Ok(()),
        }
    }

    fn fill_passed(&mut self, passed: &Passed, size: &Operand, what: &str) -> Result<()> {
        let (at, guess) = (passed.value.term, |this: &mut Self| this.fill_with_guesses(passed, size, what));
        match passed.value.ty.pointee() {
            Some(ty) if Self::describes_file(ty) => {
                self.usually(|this| this.describe_usual_file(at, ty, &passed.scalars), guess)
            }
            Some(ty) if ty.find_member("nodename").is_some() => {
                self.usually(|this| this.describe_usual_system(at, ty), guess)
            }
            _ if passed.role == Use::Name => self.usually(|this| this.give_usual_name(at, size.term), guess),
            _ => guess(self),
        }
    }

    fn fill_with_guesses(
        &mut self,
        Passed { role, value, scalars, .. }: &Passed,
        size: &Operand,
        what: &str,
    ) -> Result<()> {
        for &(offset, scalar) in scalars {
            let guess = self.input_from(Origin::Guess(what.into()), scalar.nominal_range());
            self.emit(Instruction::Store(Access::plain(value.term + offset, scalar), guess));
        }
        let model = match role {
            Use::Output => "__propter_guess_bytes",
            Use::Name => "__propter_guess_text",
            _ => return Ok(()),
        };
        self.call_model(model, vec![(*value).clone(), size.clone()]).map(drop)
    }

    fn successful_result(
        &mut self,
        outcome: Outcome,
        what: String,
        result: &Type,
        has_failed: Term,
        size: Term,
    ) -> Result<Term> {
        let range = self.range_of(result);
        Ok(match outcome {
            Outcome::Status | Outcome::Error => 0.into(),
            Outcome::Flag => 1.into(),
            Outcome::Descriptor if self.features.contains(TRACKS_DESCRIPTORS) => {
                self.call_model(NEW_DESCRIPTOR, vec![Operand::int(has_failed)])?.term
            }
            Outcome::Natural | Outcome::Descriptor => self.guess(what, Interval::new(0, range.high)),
            Outcome::Length => {
                let length = self.guess(what, Interval::new(0, range.high));
                length.at_most(size).ite(length, 0.into())
            }
            Outcome::Positive => self.guess(what, Interval::new(1, range.high)),
            Outcome::Message => self.call_model("__propter_guess_message", Vec::new())?.term,
            Outcome::Number | Outcome::Nothing => self.guess(what, range),
            Outcome::Real => {
                let value = self.guess(what, range);
                self.call_model("__propter_hook_errno_guessed", Vec::new())?;
                value
            }
        })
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

    /// Calls the model with the arguments that are there, and with zero for the others. `None` for most functions.
    pub(super) fn call_with_models_parameters(
        &mut self,
        name: &str,
        arguments: &'static [Node<Expression>],
    ) -> Result<Option<Operand>> {
        let Some(&id) = self.externals.get(name).filter(|_| library::takes_models_parameters(name)) else {
            return Ok(None);
        };
        self.is_defined(id)?;
        let Some(signature) = self.symbols[id].ty.signature().cloned() else { return Ok(None) };
        let count = signature.parameters.as_ref().map_or(0, Vec::len);
        let mut values = self.values(arguments)?;
        if values.iter().any(|value| !value.ty.is_integer() && value.ty.pointee().is_none()) {
            let what = format!("a call of `{name}` with an argument that is no integer or pointer");
            return Ok(Some(self.unmodelled(what, &signature.result)));
        }
        values.resize(count, Operand::int(0));
        self.call_model(name, values).map(Some)
    }
}
