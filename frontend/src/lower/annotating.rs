//! Lowers what a witness adds to the program, each piece in the scope of its anchor.

use lang_c::ast::{CallExpression, Expression, ExternalDeclaration, Statement, TypeOf};
use lang_c::span::Node;
use lang_c::visit::Visit;
use propter_model::program::{BlockId, Exit, Failure, Instruction};
use propter_model::source::Span;
use propter_model::term::Term;
use rustc_hash::FxHashMap;

use super::expressions::Lowered;
use super::symbols::Binding;
use super::{Lowerer, Operand, Result};
use crate::annotation::{Anchor, Annotations, Moment, VALUE};
use crate::types::Type;
use crate::{Error, Sources};

/// A call of one of these has a single effect on other threads, so it loses no schedule in an atomic section.
pub const SINGLE_STEP_CALLS: [&str; 13] = [
    "pthread_create",
    "pthread_join",
    "pthread_mutex_lock",
    "pthread_mutex_trylock",
    "pthread_mutex_unlock",
    "pthread_rwlock_rdlock",
    "pthread_rwlock_wrlock",
    "pthread_rwlock_unlock",
    "pthread_spin_lock",
    "pthread_spin_unlock",
    "sem_wait",
    "sem_post",
    "__VERIFIER_atomic_end",
];

const SENSELESS: &str = "an expression that has no meaning at its place";

struct TypeOperands(Vec<&'static Node<Expression>>);

impl Visit<'static> for TypeOperands {
    fn visit_type_of(&mut self, of: &'static TypeOf, _: &'static lang_c::span::Span) {
        if let TypeOf::Expression(operand) = of {
            self.0.push(operand);
        }
    }
}

#[derive(Default)]
pub struct Annotator {
    insertions: FxHashMap<Anchor, Vec<(u32, &'static Node<Statement>)>>,
    /// The number of the witness among the program's files.
    file: u32,
    is_tolerant: bool,
    /// While it is set, the syntax at hand is the witness's, and `Lowerer::span` stays as it is.
    pub is_inserting: bool,
    /// The condition whose plain lowering is under way.
    deciding: Option<Anchor>,
    /// The last call that has had its [`Moment::Call`].
    announced: Option<Anchor>,
}

impl Lowerer {
    pub(super) fn add_annotations(&mut self, sources: &Sources, annotations: &Annotations) -> Result<()> {
        let Annotations { file, declarations, insertions, is_tolerant, is_shown } = annotations;
        let unit = sources.parse_beside(&annotations.text());
        let unit = unit.ok_or_else(|| Error::Invalid(format!("{file}: a type or an expression in it is not C")))?;
        let externals = &self.storage.units.alloc(unit).tree.0;
        if externals.len() < insertions.len() + declarations.len() {
            return Err(Error::Invalid(format!("{file}: a type in it is not C")));
        }
        let (others, functions) = externals.split_at(externals.len() - insertions.len());
        (self.annotator.file, self.annotator.is_tolerant) = (self.files.number(file, *is_shown), *is_tolerant);
        for (insertion, function) in insertions.iter().zip(functions) {
            if let ExternalDeclaration::FunctionDefinition(function) = &function.node {
                let here = self.annotator.insertions.entry(insertion.anchor).or_default();
                here.push((insertion.line, &function.node.statement));
            }
        }
        self.unit = 0;
        for (&(line, _), external) in declarations.iter().rev().zip(others.iter().rev()) {
            if let ExternalDeclaration::Declaration(declaration) = &external.node {
                self.as_witness(line, |this| this.declaration(declaration))?;
            }
        }
        let added = self.units[0].1.names.iter().filter(|(name, _)| name.starts_with("__propter_"));
        let added: Vec<_> = added.map(|(&name, binding)| (name, binding.clone())).collect();
        self.units[1..sources.units.len()].iter_mut().for_each(|(_, scope)| scope.names.extend(added.clone()));
        Ok(())
    }

    fn as_witness<T>(&mut self, line: u32, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = (self.span, self.body.statement, self.annotator.is_inserting);
        (self.span, self.annotator.is_inserting) = (Span { file: self.annotator.file, line, column: 1 }, true);
        let result = work(self);
        (self.span, self.body.statement, self.annotator.is_inserting) = outer;
        result.map_err(|error| Error::Invalid(error.to_string()))
    }

    /// An insertion may take the address of a variable that the function itself does not.
    pub(super) fn survey_insertions(&mut self, body: &Node<Statement>) {
        let is_inside =
            |anchor: &Anchor| anchor.unit == self.unit && (body.span.start..body.span.end).contains(&anchor.offsets.0);
        for (_, insertions) in self.annotator.insertions.iter().filter(|(anchor, _)| is_inside(anchor)) {
            insertions.iter().for_each(|(_, code)| self.body.visit_statement(&code.node, &code.span));
        }
    }

    /// `None` if nothing is inserted there.
    fn anchor<T>(&self, node: &Node<T>, moment: Moment) -> Option<Anchor> {
        let anchor = Anchor { unit: self.unit, offsets: (node.span.start, node.span.end), moment };
        let is_due = self.is_evaluated && !self.annotator.is_inserting;
        (is_due && self.annotator.insertions.contains_key(&anchor)).then_some(anchor)
    }

    pub(super) fn annotate<T>(&mut self, node: &Node<T>, moment: Moment, value: Option<Operand>) -> Result<()> {
        let Some(anchor) = self.anchor(node, moment) else { return Ok(()) };
        self.in_scope(|this| {
            value.into_iter().for_each(|value| this.bind(VALUE, Binding::Constant(value)));
            let insertions = this.annotator.insertions[&anchor].clone();
            insertions.into_iter().try_for_each(|(line, code)| this.as_witness(line, |this| this.insert(code)))
        })
    }

    /// An insertion may declare variables by the type of an expression, which must make sense too.
    fn insert(&mut self, code: &'static Node<Statement>) -> Result<()> {
        let mut operands = TypeOperands(Vec::new());
        operands.visit_statement(&code.node, &code.span);
        if self.annotator.is_tolerant && operands.0.iter().any(|own| self.unevaluated(|this| this.value(own)).is_err())
        {
            self.unmodelled(SENSELESS, &Type::void());
            return Ok(());
        }
        self.statement(code)
    }

    /// For a statement or a declaration that has just been lowered.
    pub(super) fn annotate_end<T>(&mut self, node: &Node<T>) -> Result<()> {
        if self.anchor(node, Moment::With).is_some() {
            let block = &self.body.blocks[self.body.current].instructions;
            let is_joined = block.last().is_some_and(|(last, span)| {
                *span >= self.body.statement && span.file == self.body.statement.file && self.is_single_step(last)
            });
            let position = block.len() - usize::from(is_joined);
            self.body.blocks[self.body.current].instructions.insert(position, (Instruction::AtomicBegin, self.span));
            self.annotate(node, Moment::With, None)?;
            self.emit(Instruction::AtomicEnd);
        }
        self.annotate(node, Moment::After, None)
    }

    fn is_single_step(&self, instruction: &Instruction) -> bool {
        match instruction {
            Instruction::Store(..) | Instruction::AtomicEnd => true,
            Instruction::Call { callee, .. } => {
                let mut known = SINGLE_STEP_CALLS.iter().filter_map(|&name| self.externals.get(name).copied());
                let address = |id: usize| self.symbols[id].global.map(|at| propter_model::scalar::address_of(at + 1));
                known.any(|id| !self.is_defined_by_user(id) && address(id).is_some_and(|own| *callee == own.into()))
            }
            _ => false,
        }
    }

    /// Tells whether the condition has insertions, in which case the branch on it has been lowered.
    pub(super) fn annotated_branch(
        &mut self,
        condition: &'static Node<Expression>,
        then: BlockId,
        otherwise: BlockId,
    ) -> Result<bool> {
        let anchor = self.anchor(condition, Moment::Decision);
        if anchor.is_none() || anchor == self.annotator.deciding {
            return Ok(false);
        }
        let (if_true, if_false) = (self.body.new_block(), self.body.new_block());
        self.annotator.deciding = anchor;
        self.branch(condition, if_true, if_false)?;
        self.annotator.deciding = None;
        for (block, value, next) in [(if_false, 0, otherwise), (if_true, 1, then)] {
            self.body.current = block;
            self.annotate(condition, Moment::Decision, Some(Operand::int(value)))?;
            self.continue_in(next);
        }
        Ok(true)
    }

    pub(super) fn annotated_call(&mut self, call: &'static Node<CallExpression>) -> Result<Lowered> {
        let lowered = self.call(call)?;
        // A call that lowers to instructions has no moment between its arguments and its effect.
        if self.annotator.announced.take() != self.anchor(call, Moment::Call) {
            self.annotate(call, Moment::Call, None)?;
        }
        let value = if let Lowered::Value(value) = &lowered { Some(value.clone()) } else { None };
        self.annotate(call, Moment::Return, value).map(|()| lowered)
    }

    pub(super) fn announce_call(&mut self, call: &'static Node<CallExpression>) -> Result<()> {
        self.annotate(call, Moment::Call, None)?;
        self.annotator.announced = self.anchor(call, Moment::Call);
        Ok(())
    }

    /// `__propter_holds`.
    pub(super) fn witness_condition(
        &mut self,
        line: &'static Node<Expression>,
        expression: &'static Node<Expression>,
    ) -> Result<Operand> {
        let line = self.constant(line)? as u32;
        let truth = |this: &mut Self| this.value(expression).and_then(|value| this.truth(value));
        self.as_witness(line, |this| {
            if this.annotator.is_tolerant && this.unevaluated(truth).is_err() {
                return Ok(this.unmodelled(SENSELESS, &Type::int()));
            }
            truth(this).map(Operand::int)
        })
    }

    /// Undefined behaviour in a witness must not end a run unnoticed, as that in the program may.
    pub(super) fn require_of_witness(&mut self, condition: Term) {
        let (fits, fails) = (self.body.new_block(), self.body.new_block());
        self.end_block(Exit::Branch(vec![(condition, fits), (!condition, fails)]), fails);
        self.end_block(Exit::Fail(Failure::Invariant), fits);
    }
}
