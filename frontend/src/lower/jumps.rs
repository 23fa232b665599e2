//! `setjmp` and `longjmp`, as exceptions.
//!
//! `longjmp` notes its target in thread-local variables (`runtime/models/jumps.c`) and returns. Each call that may lead to
//! it is followed by a test of that note. If a jump is under way, a function with the target's `setjmp` goes on behind
//! that, and any other returns. A program without a `longjmp` gets no such tests.

use std::ops::Range;

use lang_c::ast::Expression;
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::program::{Block, BlockId, Exit, Function, Global, Instruction};
use propter_model::scalar::{address_of, split_address};
use propter_model::source::Span;
use propter_model::term::{Term, Var};
use rustc_hash::FxHashMap;

use super::functions::ATOMIC_PREFIX;
use super::places::Place;
use super::symbols::SymbolId;
use super::{Lowerer, Operand, Result};
use crate::DataModel;
use crate::types::{Rank, Type};

const MODEL: &str = "jumps.c";
const EXCHANGE_MASK: &str = "__propter_exchange_mask";

pub fn is_setjmp(function: &str) -> bool {
    matches!(function, "setjmp" | "_setjmp" | "sigsetjmp" | "__sigsetjmp")
}

/// Where jumps can lead in the function that is being lowered.
#[derive(Default)]
pub struct Landings {
    /// Whether the function has a `setjmp`.
    pub is_wanted: bool,
    places: Vec<Landing>,
    /// The variables that end with their block: where that is in the text, and how each is replaced by a new one.
    pub renewals: Vec<(Range<usize>, [Instruction; 2])>,
}

struct Landing {
    number: i128,
    /// Where the `setjmp` is in the text.
    offset: usize,
    block: BlockId,
}

#[derive(Default)]
pub struct Jumps {
    count: i128,
    /// For each function with a `setjmp`, the block that finds out where a jump goes on.
    choices: FxHashMap<SymbolId, BlockId>,
}

impl Lowerer {
    pub(super) fn enter_frame(&mut self) -> Result<()> {
        self.tell_model_of_frame("__propter_hook_enter_frame")
    }

    pub(super) fn leave_frame(&mut self) -> Result<()> {
        self.tell_model_of_frame("__propter_hook_leave_frame")
    }

    fn tell_model_of_frame(&mut self, hook: &str) -> Result<()> {
        if self.body.landings.is_wanted { self.call_model(hook, Vec::new()).map(drop) } else { Ok(()) }
    }

    /// `saves_mask` is the second argument of `sigsetjmp`.
    pub(super) fn set_jump(
        &mut self,
        buffer: &'static Node<Expression>,
        saves_mask: Option<&'static Node<Expression>>,
    ) -> Result<Operand> {
        let offset = buffer.span.start;
        let (buffer, word) = (self.value(buffer)?, Type::integer(Rank::Long, true));
        let saves_mask = saves_mask.map(|flag| self.value(flag)).transpose()?;
        if !self.body.landings.is_wanted {
            return Ok(self.unmodelled("a call of `setjmp` by another name", &Type::int()));
        }
        let saves_mask = saves_mask.filter(|flag| !flag.term.is_false());
        self.jumps.count += 1;
        self.store(&Place::memory(&word, buffer.term), Operand::int(self.jumps.count))?;
        self.call_model("__propter_hook_save_frame", vec![buffer.clone()])?;
        if let Some(flag) = &saves_mask {
            let (is_saved, mask) = self.mask_in(buffer.term);
            self.store(&is_saved, flag.clone())?;
            self.call_model(EXCHANGE_MASK, vec![Operand::new(&mask.ty, 0), mask])?;
        }
        let result = self.body.register(self.register_range(&Type::int()), None);
        self.emit(Instruction::Assign(result, 0.into()));
        let [block, landing, after] = [(); 3].map(|()| self.body.new_block());
        self.set_exit(block, Exit::Jump(landing), self.span);
        self.body.landings.places.push(Landing { number: self.jumps.count, offset, block });
        self.end_block(Exit::Jump(after), landing);
        self.checkpoint();
        let target = saves_mask.map(|_| self.pointer_from_hook("__propter_hook_jump_buffer"));
        let given = self.call_model("__propter_hook_land", Vec::new())?;
        self.emit(Instruction::Assign(result, given.term));
        if let Some(target) = target {
            let (is_saved, mask) = self.mask_in(target);
            let is_saved = self.load(&is_saved).term.nonzero();
            let arguments = vec![mask.clone(), Operand::new(&mask.ty, 0)];
            self.when(is_saved, |this| this.call_model(EXCHANGE_MASK, arguments).map(drop))?;
        }
        self.continue_in(after);
        Ok(Operand::int(result))
    }

    /// A hook has no prototype until its model is there.
    fn pointer_from_hook(&mut self, hook: &str) -> Term {
        let callee = self.address_of_model(hook).into();
        let range = self.range_of(&Type::void().pointer());
        self.emit_value(range, |result| Instruction::Call { result: Some(result), callee, arguments: Vec::new() })
    }

    /// Where glibc's `jmp_buf` says whether it has a signal mask, and a pointer to that mask.
    fn mask_in(&self, buffer: Term) -> (Place, Operand) {
        let registers = if self.model == DataModel::Lp64 { 64 } else { 24 };
        let mask = Operand::new(&Type::void().pointer(), buffer + registers + i128::from(self.model.word()));
        (Place::memory(&Type::int(), buffer + registers), mask)
    }

    /// Ends a function with the code that a jump runs when it gets to this function.
    pub(super) fn add_landing_choice(&mut self, function: SymbolId) -> Result<()> {
        if !self.body.landings.is_wanted {
            return Ok(());
        }
        let [choice, onward, stale] = [(); 3].map(|()| self.body.new_block());
        self.jumps.choices.insert(function, choice);
        self.body.current = choice;
        let place = self.call_model("__propter_hook_landing_place", Vec::new())?.term;
        let mut cases = vec![(place.equals(0), onward)];
        for Landing { number, offset, block } in std::mem::take(&mut self.body.landings.places) {
            cases.push((place.equals(number), block));
            let left = self.body.landings.renewals.iter().filter(|(extent, _)| !extent.contains(&offset));
            let renewals: Vec<_> = left.flat_map(|(_, steps)| steps.clone()).map(|step| (step, self.span)).collect();
            self.body.blocks[block].instructions = renewals;
        }
        cases.push((!Term::any(cases.iter().map(|case| case.0)), stale));
        self.end_block(Exit::Branch(cases), onward);
        self.leave_frame()?;
        self.end_block(Exit::Return(0.into()), stale);
        self.leave(Exit::Unmodelled("a `longjmp` to a function that has returned".into()));
        Ok(())
    }

    /// Once all is defined, puts a test behind each call that a `longjmp` may leave.
    pub(super) fn pass_on_jumps(&mut self) -> Result<()> {
        let Some(source) = self.externals.get("longjmp").filter(|_| self.models.contains(MODEL)) else { return Ok(()) };
        let Some(source) = self.symbols[*source].global else { return Ok(()) };
        if !self.monitor.labels.is_empty() {
            return self.error("`longjmp` with a property that names labels");
        }
        self.assumptions
            .insert("after a `longjmp`, variables have their latest values, as without optimisation".into());
        let test = self.address_of_model("__propter_is_jumping");
        self.define_all()?;
        let jumpers = Jumpers::of(self, source);
        for (id, symbol) in self.symbols.iter().enumerate() {
            let index = symbol.global.filter(|&index| jumpers.functions[index] && index != source);
            let Some(Global::Function(function)) = index.map(|index| &mut self.globals[index]) else { continue };
            let unit = self.units[symbol.unit].0;
            let onward = match self.jumps.choices.get(&id) {
                _ if function.name.starts_with(ATOMIC_PREFIX) || (unit.is_model() && !may_be_left(&unit.name)) => {
                    Exit::Unmodelled("a `longjmp` out of a library function or an atomic one".into())
                }
                Some(&choice) => Exit::Jump(choice),
                None => Exit::Return(0.into()),
            };
            add_tests(function, &jumpers, test, onward);
        }
        Ok(())
    }
}

/// Whether the functions of this model have nothing to undo. A handler that is left keeps its signal blocked, as natively.
fn may_be_left(model: &str) -> bool {
    [MODEL, "signal_sending.c", "signal_delivery.c"].iter().any(|file| model == format!("<model {file}>"))
}

/// The functions that may end by a `longjmp`.
struct Jumpers {
    /// By their index among the globals.
    functions: Vec<bool>,
    has_pointer: bool,
}

impl Jumpers {
    fn of(lowerer: &Lowerer, source: usize) -> Jumpers {
        let mut jumpers = Jumpers { functions: vec![false; lowerer.globals.len()], has_pointer: false };
        let mut found = vec![source];
        while !found.is_empty() {
            found.drain(..).for_each(|index| jumpers.functions[index] = true);
            let pointed_to = lowerer.symbols.iter().filter(|symbol| symbol.address_taken);
            jumpers.has_pointer = pointed_to.filter_map(|symbol| symbol.global).any(|index| jumpers.functions[index]);
            for (index, global) in lowerer.globals.iter().enumerate().filter(|(index, _)| !jumpers.functions[*index]) {
                let Global::Function(function) = global else { continue };
                let mut instructions = function.blocks.iter().flat_map(|block| &block.instructions);
                found.extend(instructions.any(|(instruction, _)| jumpers.may_leave(instruction)).then_some(index));
            }
        }
        jumpers
    }

    fn may_leave(&self, instruction: &Instruction) -> bool {
        let Instruction::Call { callee, .. } = instruction else { return false };
        let Some(address) = callee.as_constant() else { return self.has_pointer };
        let object = split_address(address).0;
        object > 0 && address == address_of(object) && self.functions.get(object - 1) == Some(&true)
    }
}

/// Splits the blocks behind each call that may be left by a jump, and goes `onward` if `test` says that it was.
fn add_tests(function: &mut Function, jumpers: &Jumpers, test: i128, onward: Exit) {
    let is_jumping = Var::state(function.registers.len(), Interval::BOOL);
    function.registers.push(None);
    let mut id = 0;
    while id < function.blocks.len() {
        let count = function.blocks.len();
        let block = &mut function.blocks[id];
        id += 1;
        let Some(position) = block.instructions.iter().position(|(it, _)| jumpers.may_leave(it)) else { continue };
        let (rest, span) = (block.instructions.split_off(position + 1), block.instructions[position].1);
        let branch = Exit::Branch(vec![(is_jumping.term().nonzero(), count), (is_jumping.term().equals(0), count + 1)]);
        let exit = std::mem::replace(&mut block.exit, (branch, span));
        block.instructions.push(call(is_jumping, test, span));
        function.blocks.push(Block { instructions: Vec::new(), exit: (onward.clone(), span) });
        function.blocks.push(Block { instructions: rest, exit });
    }
}

fn call(result: Var, callee: i128, span: Span) -> (Instruction, Span) {
    (Instruction::Call { result: Some(result), callee: callee.into(), arguments: Vec::new() }, span)
}
