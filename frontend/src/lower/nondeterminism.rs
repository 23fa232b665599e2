//! SV-COMP's inputs that are no single scalar: 128-bit integers, and the contents of a block.

use propter_model::interval::Interval;
use propter_model::program::{Access, Exit, Instruction};
use propter_model::scalar::Scalar;
use propter_model::term::Term;

use super::{Lowerer, Operand, Result};
use crate::types::Type;

impl Lowerer {
    /// An input that lives in an object, as a 128-bit integer does.
    pub(super) fn any_object(&mut self, ty: &Type) -> Result<Operand> {
        let address = self.stack_object("(value)", ty)?;
        let size = self.size_of(ty)?;
        self.fill_with_inputs(&Operand::new(&ty.pointer(), address), size);
        Ok(Operand::new(ty, address))
    }

    /// `__VERIFIER_nondet_memory`. Where the type is known, each scalar is one input, which the searches like better.
    pub(super) fn fill_with_inputs(&mut self, block: &Operand, size: Term) {
        let whole = block.ty.pointee().filter(|&ty| self.model.size(ty) == Some(size));
        if let Some(scalars) = whole.and_then(|ty| self.scalars_of(ty)) {
            return scalars.into_iter().for_each(|(offset, scalar)| self.store_input(block.term + offset, scalar));
        }
        let sizes = self.range_of(&self.model.size_type(false));
        let (size, done) = (self.snapshot(size.wrap(sizes)), self.body.register(sizes, None));
        let [test, round, after] = [(); 3].map(|()| self.body.new_block());
        self.emit(Instruction::Assign(done, 0.into()));
        self.continue_in(test);
        let goes_on = done.term().less_than(size);
        self.end_block(Exit::Branch(vec![(goes_on, round), (!goes_on, after)]), round);
        self.store_input(block.term + done.term(), Scalar::unsigned(1));
        self.emit(Instruction::Assign(done, (done.term() + 1).wrap(sizes)));
        self.end_block(Exit::Jump(test), after);
    }

    fn store_input(&mut self, address: Term, scalar: Scalar) {
        let is_exact = matches!(scalar, Scalar::Exact { .. });
        let value =
            self.input(if is_exact { Interval::of_bits((8 * scalar.bytes()).into(), true) } else { scalar.range() });
        self.emit(Instruction::Store(Access::plain(address, scalar), value));
    }
}
