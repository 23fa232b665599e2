//! The function that is being built: its blocks, registers and jump targets.

use std::collections::BTreeSet;
use std::sync::Arc;

use propter_model::interval::Interval;
use propter_model::program::{
    Block, BlockId, Contents, Exit, Failure, Function, Instruction, Origin, Storage, TOO_LARGE_AN_OBJECT, Undefined,
};
use propter_model::property::Property;
use propter_model::scalar::{LARGEST_OBJECT, POINTERS, Scalar, split_address};
use propter_model::shape::{Layout, Shape};
use propter_model::source::Span;
use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::jumps::Landings;
use super::{Lowerer, Operand, Result};
use crate::syntax::display_name;
use crate::types::{Kind, Rank, Type};

/// The block that allocates the function's stack objects. The code starts in the next.
const PROLOGUE: BlockId = 0;
/// No larger allocation can succeed on x86, and verdicts assume that each does.
const ADDRESS_SPACE: i128 = 1 << 47;

pub struct Switch {
    pub ty: Type,
    pub cases: Vec<(Interval, BlockId)>,
    pub default: Option<BlockId>,
}

pub struct Body {
    pub name: String,
    pub blocks: Vec<Block>,
    pub current: BlockId,
    pub parameters: Vec<Var>,
    pub result: Type,
    /// Where a function that returns a struct puts it.
    pub result_address: Option<Term>,
    /// Where a variadic function finds its other arguments.
    pub more_arguments: Option<Term>,
    /// Each label's block, and whether the label has been seen.
    pub labels: FxHashMap<String, (BlockId, bool)>,
    /// Each with the number of scopes that are open there.
    pub break_targets: Vec<(BlockId, usize)>,
    pub continue_targets: Vec<(BlockId, usize)>,
    pub switches: Vec<Switch>,
    /// The names whose address the function takes. Other scalar locals live in registers.
    pub addressed: FxHashSet<String>,
    /// Whether control may get to a statement by a jump: a `goto` of either kind, or a `longjmp`.
    pub has_goto: bool,
    /// The labels whose address the function takes.
    pub addressed_labels: BTreeSet<String>,
    pub landings: Landings,
    /// The register of the entry's `argv`, if its texts are made only once the function reads them.
    pub lazy_arguments: Option<Var>,
    /// Of the labels that a property names, those whose statements are being lowered, and those around each block.
    pub open_labels: Vec<usize>,
    pub regions: FxHashMap<BlockId, Vec<usize>>,
    /// The start of the statement that is being lowered, not counting those inside expressions.
    pub statement: Span,
    pub expression_depth: u32,
    registers: Vec<Option<String>>,
    pub layouts: FxHashMap<Var, Arc<Layout>>,
    /// The registers that are variables of the source.
    variables: Vec<Var>,
    origins: Vec<(Var, Origin)>,
    /// Whether the code will be dropped, and only a constant value kept.
    pub is_scratch: bool,
    /// Whether such a constant has come from an address.
    pub has_cast_address: bool,
    /// The number of the first entry of `registers`.
    first_register: usize,
}

fn block(exit: Exit) -> Block {
    Block { instructions: Vec::new(), exit: (exit, Span::default()) }
}

impl Default for Body {
    fn default() -> Body {
        Body {
            name: String::new(),
            blocks: vec![block(Exit::Jump(PROLOGUE + 1)), block(Exit::EndProgram)],
            current: PROLOGUE + 1,
            parameters: Vec::new(),
            result: Type::void(),
            result_address: None,
            more_arguments: None,
            labels: FxHashMap::default(),
            break_targets: Vec::new(),
            continue_targets: Vec::new(),
            switches: Vec::new(),
            addressed: FxHashSet::default(),
            has_goto: false,
            addressed_labels: BTreeSet::new(),
            landings: Landings::default(),
            lazy_arguments: None,
            open_labels: Vec::new(),
            regions: FxHashMap::default(),
            statement: Span::default(),
            expression_depth: 0,
            registers: Vec::new(),
            layouts: FxHashMap::default(),
            variables: Vec::new(),
            origins: Vec::new(),
            is_scratch: false,
            has_cast_address: false,
            first_register: 0,
        }
    }
}

impl Body {
    /// A body for code that will be dropped. Its registers do not clash with this one's.
    pub fn scratch(&self) -> Body {
        Body {
            name: self.name.clone(),
            result: self.result.clone(),
            break_targets: vec![(PROLOGUE, usize::MAX)],
            continue_targets: vec![(PROLOGUE, usize::MAX)],
            statement: self.statement,
            expression_depth: 1,
            is_scratch: true,
            first_register: self.first_register + self.registers.len(),
            ..Body::default()
        }
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.len() == 2 && self.blocks.iter().all(|block| block.instructions.is_empty())
    }

    /// Names that C reserves belong to headers' macros, and stay out of reports.
    pub fn register(&mut self, range: Interval, name: Option<&str>) -> Var {
        self.registers.push(name.filter(|name| !name.starts_with("__")).map(display_name));
        let register = Var::state(self.first_register + self.registers.len() - 1, range);
        self.variables.extend(name.map(|_| register));
        register
    }

    pub fn new_block(&mut self) -> BlockId {
        self.blocks.push(block(Exit::EndProgram));
        self.blocks.len() - 1
    }

    /// Whether a declaration here may run twice in one call.
    pub fn may_repeat(&self) -> bool {
        self.has_goto || !self.continue_targets.is_empty()
    }
}

impl Lowerer {
    /// Takes the body, and leaves an empty one.
    pub(super) fn finish_function(&mut self) -> Function {
        let Body { name, parameters, registers, layouts, blocks, origins, mut variables, .. } =
            std::mem::take(&mut self.body);
        variables.extend(&parameters);
        variables.retain(|&register| self.can_hold_pointer(register));
        variables.sort_unstable();
        variables.dedup();
        let name = display_name(&name);
        Function {
            name,
            parameters,
            registers,
            layouts,
            blocks,
            origins,
            pointer_variables: variables,
            ..Function::default()
        }
    }

    pub(super) fn can_hold_pointer(&self, register: Var) -> bool {
        register.range().count() >= 1 << (8 * self.model.word())
    }

    pub(super) fn emit(&mut self, instruction: Instruction) {
        if let Instruction::Load(_, access) | Instruction::Store(access, _) = &instruction
            && self.checks(&[Property::Memory])
        {
            self.keep_to_object(access.address);
        }
        self.body.blocks[self.body.current].instructions.push((instruction, self.span));
    }

    /// An index that is wider than `int` could lead so far that the address is valid again, in another object.
    fn keep_to_object(&mut self, address: Term) {
        let (pointers, indices): (Vec<_>, Vec<_>) =
            address.linear().0.into_iter().partition(|part| part.1.range() == POINTERS);
        let constant = if pointers.is_empty() { 0 } else { address.linear().1 };
        let has_base = pointers.len() == 1 || split_address(address.linear().1).0 != 0;
        if has_base && self.files.is_users(self.span) {
            let distance = Term::sum(&indices, constant);
            self.require(distance.within(Interval::new(-LARGEST_OBJECT, LARGEST_OBJECT)), Undefined::InvalidAccess);
        }
    }

    pub(super) fn emit_in_prologue(&mut self, instruction: Instruction) {
        let prologue = &mut self.body.blocks[PROLOGUE];
        prologue.instructions.push((instruction, self.span));
        prologue.exit.1 = self.span;
    }

    /// Emits an instruction that writes a new register, and gives its value.
    pub(super) fn emit_value(&mut self, range: Interval, instruction: impl FnOnce(Var) -> Instruction) -> Term {
        let target = self.body.register(range, None);
        self.emit(instruction(target));
        target.term()
    }

    pub(super) fn input(&mut self, range: Interval) -> Term {
        self.emit_value(range, |target| Instruction::Input(target, range))
    }

    pub(super) fn input_from(&mut self, origin: Origin, range: Interval) -> Term {
        let target = self.body.register(range, None);
        self.emit(Instruction::Input(target, range));
        self.body.origins.push((target, origin));
        target.term()
    }

    pub(super) fn result_of(&mut self, function: &str, range: Interval) -> Term {
        self.input_from(Origin::Result(function.into()), range)
    }

    /// A term that keeps the value when registers change.
    pub(super) fn snapshot(&mut self, term: Term) -> Term {
        if term.as_constant().is_some() { term } else { self.narrowed(term, term.range()) }
    }

    /// A register for a term that is known to be in `range`, so that the simplifier knows it too.
    pub(super) fn narrowed(&mut self, term: Term, range: Interval) -> Term {
        self.emit_value(range, |target| Instruction::Assign(target, term))
    }

    pub(super) fn require(&mut self, condition: Term, otherwise: Undefined) {
        if condition.is_true() {
            return;
        }
        if self.annotator.is_inserting {
            return self.require_of_witness(condition);
        }
        // A library model's own counters are no concern of the user's.
        if otherwise == Undefined::Overflow && self.checks(&[Property::Overflow]) && self.files.is_users(self.span) {
            let (fits, fails) = (self.body.new_block(), self.body.new_block());
            self.end_block(Exit::Branch(vec![(condition, fits), (!condition, fails)]), fails);
            self.end_block(Exit::Fail(Failure::Overflow), fits);
        } else {
            self.emit(Instruction::Require(condition, otherwise));
        }
    }

    pub(super) fn checkpoint(&mut self) {
        if self.checks(&[Property::Termination]) && self.files.is_users(self.span) {
            self.emit(Instruction::Checkpoint(self.span.line));
        }
    }

    /// Ends the current block, and goes on in `next`.
    pub(super) fn end_block(&mut self, exit: Exit, next: BlockId) {
        self.set_exit(self.body.current, exit, self.span);
        self.body.current = next;
    }

    pub(super) fn set_exit(&mut self, block: BlockId, exit: Exit, span: Span) {
        self.body.blocks[block].exit = (exit, span);
        if !self.body.open_labels.is_empty() {
            self.body.regions.insert(block, self.body.open_labels.clone());
        }
    }

    pub(super) fn continue_in(&mut self, next: BlockId) {
        self.end_block(Exit::Jump(next), next);
    }

    /// Ends the current block. What follows is unreachable, up to the next label.
    pub(super) fn leave(&mut self, exit: Exit) {
        let unreachable = self.body.new_block();
        self.end_block(exit, unreachable);
    }

    /// Runs `then` where the condition holds, and goes on either way.
    pub(super) fn when(&mut self, condition: Term, then: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let (taken, after) = (self.body.new_block(), self.body.new_block());
        self.end_block(Exit::Branch(vec![(condition, taken), (!condition, after)]), taken);
        then(self)?;
        self.continue_in(after);
        Ok(())
    }

    /// Ends the runs that get here, and gives a value for the unreachable code after. That is in the block with the next
    /// number, where the analyses of whole programs look for it.
    pub(super) fn unmodelled(&mut self, what: impl Into<String>, ty: &Type) -> Operand {
        if self.body.current + 1 != self.body.blocks.len() {
            let last = self.body.new_block();
            self.continue_in(last);
        }
        self.leave(Exit::Unmodelled(what.into()));
        let range = self.range_of(ty);
        Operand::new(ty, self.body.register(range, None))
    }

    /// Whether arithmetic in this type neither overflows nor wraps.
    pub(super) fn is_exact(&self, ty: &Type) -> bool {
        self.checks(&[Property::Termination])
            && matches!(ty.kind, Kind::Integer { rank, signed: true } if rank >= Rank::Int)
    }

    /// How memory holds a value of this type.
    pub(super) fn scalar_of(&self, ty: &Type) -> Option<Scalar> {
        self.model
            .scalar(ty)
            .map(|scalar| if self.is_exact(ty) { Scalar::Exact { bytes: scalar.bytes() } } else { scalar })
    }

    /// The values that a register of this type can come to hold.
    pub(super) fn register_range(&self, ty: &Type) -> Interval {
        if self.is_exact(ty) { Interval::ALL } else { self.range_of(ty) }
    }

    pub(super) fn range_of(&self, ty: &Type) -> Interval {
        match ty.kind {
            Kind::Integer { rank: Rank::Wide(bits), signed } => Interval::of_bits(bits, signed),
            _ => self.model.scalar(ty).map_or(POINTERS, |scalar| scalar.range()),
        }
    }

    pub(super) fn size_of(&self, ty: &Type) -> Result<Term> {
        self.model.size(ty).map_or_else(|| self.error("the size of an incomplete type"), Ok)
    }

    pub(super) fn shape(&self, name: &str, ty: &Type) -> Arc<Shape> {
        Arc::new(Shape {
            name: display_name(name),
            layout: self.model.layout(ty),
            alignment: self.model.object_alignment(ty),
        })
    }

    /// Leaves the model for an object that the machine has room for and a pointer's offset has not.
    pub(super) fn limit_size(&mut self, size: Term) {
        let is_too_large = size.within(Interval::new(LARGEST_OBJECT, ADDRESS_SPACE));
        if !is_too_large.is_false() {
            let (fits, fails) = (self.body.new_block(), self.body.new_block());
            self.end_block(Exit::Branch(vec![(is_too_large, fails), (!is_too_large, fits)]), fails);
            self.end_block(Exit::Unmodelled(TOO_LARGE_AN_OBJECT.into()), fits);
        }
    }

    /// An array has no bytes if its length is negative or its size does not fit `size_t`, so each access to it is invalid.
    /// Only `memory` asks. For the other properties a larger object just adds runs.
    fn size_on_stack(&self, ty: &Type) -> Result<Term> {
        let size = self.size_of(ty)?;
        if size.as_constant().is_some() || !self.checks(&[Property::Memory]) {
            return Ok(size);
        }
        let (mut exists, mut part) = (size.within(self.range_of(&self.model.size_type(false))), ty);
        while let Kind::Array(element, Some(length)) = &part.kind {
            (exists, part) = (exists & !length.less_than(0), element);
        }
        Ok(exists.ite(size, 0.into()))
    }

    /// An instruction that makes a stack object, and its address.
    pub(super) fn allocation_of(&mut self, name: &str, ty: &Type) -> Result<(Instruction, Term)> {
        let target = self.body.register(POINTERS, None);
        let size = self.size_on_stack(ty)?;
        let shape = self.shape(name, ty);
        self.limit_size(size);
        let allocate = Instruction::Allocate { target, size, storage: Storage::Stack, contents: Contents::Any, shape };
        Ok((allocate, target.term()))
    }

    /// The address of a new object that lives until the function returns.
    pub(super) fn stack_object(&mut self, name: &str, ty: &Type) -> Result<Term> {
        let (allocate, address) = self.allocation_of(name, ty)?;
        if self.model.fixed_size(ty).is_some() {
            self.emit_in_prologue(allocate)
        } else {
            self.emit(allocate)
        }
        Ok(address)
    }
}
