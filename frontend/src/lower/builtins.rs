//! gcc's builtins, and library calls that are lowered by what their arguments look like.

use lang_c::ast::Expression;
use lang_c::span::Node;
use propter_model::program::{Access, Instruction};
use propter_model::property::Property;
use propter_model::term::Term;

use super::expressions::Lowered;
use super::jumps::is_setjmp;
use super::literals::string_text;
use super::places::{At, Place};
use super::{Lowerer, Operand, Result};
use crate::syntax::{COMPUTED_GOTO, LABEL_ADDRESS};
use crate::types::{Kind, Rank, Type};

type Arguments = &'static [Node<Expression>];

/// The text of a string literal, also under a cast.
pub fn literal_text(expression: &Node<Expression>) -> Option<String> {
    match &expression.node {
        Expression::StringLiteral(pieces) => Some(string_text(&pieces.node)),
        Expression::Cast(cast) => literal_text(&cast.node.expression),
        _ => None,
    }
}

/// The operation of `add_overflow`, `umull_overflow` and their like.
fn checked_operation(builtin: &str) -> Option<&'static str> {
    let name = builtin.strip_suffix("_overflow")?;
    ["add", "sub", "mul"].into_iter().find(|operation| name.contains(operation))
}

impl Lowerer {
    /// The builtins that look like calls and do not evaluate their arguments as calls do.
    pub(super) fn compiler_form(&mut self, name: &str, arguments: Arguments) -> Result<Option<Lowered>> {
        let value = match (name, arguments) {
            ("__propter_ghost", [object, slot]) => {
                let at = At::Ghost(self.value(object)?.term, self.constant(slot)? as u8);
                return Ok(Some(Lowered::Place(Place { ty: Type::int(), at })));
            }
            ("__propter_holds", [line, expression]) if self.annotator.is_inserting => {
                self.witness_condition(line, expression)?
            }
            ("__propter_unmodelled", [what]) => self.unmodelled(literal_text(what).unwrap_or_default(), &Type::int()),
            ("__propter_alignment" | "__propter_best_alignment", [operand]) => {
                self.alignment_of(operand, name == "__propter_best_alignment")?
            }
            (COMPUTED_GOTO, [target]) => self.computed_goto(target)?,
            (LABEL_ADDRESS, [label]) => self.label_address(&literal_text(label).unwrap_or_default()),
            ("__builtin_constant_p", [value]) => Operand::int(self.is_constant(value)?),
            ("__builtin_choose_expr", [condition, then, otherwise]) => {
                let chosen = if self.constant(condition)? != 0 { then } else { otherwise };
                return self.expression(chosen).map(Some);
            }
            ("__builtin_types_compatible_p", [a, b]) => {
                let (Expression::SizeOfTy(a), Expression::SizeOfTy(b)) = (&a.node, &b.node) else {
                    return self.error(name);
                };
                Operand::int(self.type_name(&a.node.0)?.is_compatible(&self.type_name(&b.node.0)?))
            }
            ("__builtin_object_size", [pointer, kind]) => {
                let kind = self.constant(kind)?;
                self.object_size(pointer, kind)?
            }
            ("__builtin_va_start", [list, ..]) => {
                let list = self.place(list)?;
                self.store(&list, Operand::new(&list.ty, self.body.more_arguments.unwrap_or(0.into())))?
            }
            ("__builtin_va_copy", [target, source]) => {
                let (target, source) = (self.place(target)?, self.value(source)?);
                self.store(&target, source)?
            }
            ("__builtin_va_end", _) => Operand::void(),
            _ => return Ok(None),
        };
        Ok(Some(Lowered::Value(value)))
    }

    pub(super) fn builtin(&mut self, name: &str, arguments: &[Operand]) -> Result<Option<Operand>> {
        if let Some(value) = self.float_builtin(name, arguments)? {
            return Ok(Some(value));
        }
        let Some(builtin) = name.strip_prefix("__builtin_") else { return self.atomic_builtin(name, arguments) };
        Ok(Some(match (builtin, arguments) {
            ("expect" | "expect_with_probability", [value, ..]) => {
                self.convert(value.clone(), &Type::integer(Rank::Long, true))?
            }
            ("assume_aligned", [pointer, ..]) => self.convert(pointer.clone(), &Type::void().pointer())?,
            ("prefetch" | "ia32_pause" | "ia32_lfence" | "ia32_sfence", _) => Operand::void(),
            ("ia32_mfence", _) => self.fence(None),
            ("ia32_rdtsc", []) => self.time_stamp(Rank::LongLong),
            ("bswap16" | "bswap32" | "bswap64", [value]) => {
                let bytes = builtin["bswap".len()..].parse::<u32>().unwrap_or(8) / 8;
                let value = self.convert(value.clone(), &self.integer_of_size(bytes as u8, false))?;
                let swapped: Vec<_> =
                    (0..bytes).map(|byte| (1 << (8 * (bytes - 1 - byte)), value.term.bits(8 * byte, 8))).collect();
                Operand::new(&self.integer_of_size(bytes as u8, false), Term::sum(&swapped, 0))
            }
            (_, [a, b, result])
                if let Some(operation) = checked_operation(builtin)
                    && a.ty.is_integer()
                    && b.ty.is_integer()
                    && result.ty.pointee().is_some_and(Type::is_integer) =>
            {
                let place = self.dereference(result)?;
                // The forms for one type convert their operands to it.
                let is_generic = builtin.starts_with(operation) && builtin.len() == "add_overflow".len();
                let [a, b] =
                    [a.term, b.term].map(|term| if is_generic { term } else { term.wrap(self.range_of(&place.ty)) });
                let exact = match operation {
                    "add" => a + b,
                    "sub" => a - b,
                    _ => a * b,
                };
                let range = self.range_of(&place.ty);
                self.store(&place, Operand::new(&place.ty, exact.wrap(range)))?;
                Operand::boolean(!exact.within(range))
            }
            _ => self.unmodelled(format!("`{name}`"), &Type::int()),
        }))
    }

    /// `None` leaves the call to the library model.
    pub(super) fn library_form(&mut self, name: &str, arguments: Arguments) -> Result<Option<Operand>> {
        match (name, arguments) {
            // An `await`: the thread is enabled whenever the condition holds, and not just if it did at one reading.
            ("__VERIFIER_assume", [condition]) if self.checks(&[Property::Termination]) => {
                self.atomically(true, |this| {
                    let condition = this.value(condition)?;
                    let holds = this.truth(condition)?;
                    this.emit(Instruction::Assume(holds));
                    Ok(Some(Operand::void()))
                })
            }
            ("memcpy" | "memset", [target, _, size]) => {
                let size = self.unevaluated(|this| this.value(size))?.term.as_constant();
                let Some(ty) = size.and_then(|size| self.object_of_size(target, size)) else { return Ok(None) };
                let Some(scalars) = self.scalars_of(&ty) else { return Ok(None) };
                let values = self.values(arguments)?;
                if name == "memcpy" {
                    self.copy(&ty, values[0].term, values[1].term)?;
                } else {
                    self.before_overwrite(&ty, values[0].term, None)?;
                }
                for (offset, scalar) in scalars.into_iter().filter(|_| name == "memset") {
                    let ones = (0..scalar.bytes()).fold(0, |ones, _| ones << 8 | 1);
                    let value = scalar.decode(values[1].term.bits(0, 8).scaled(ones));
                    self.emit(Instruction::Store(Access::plain(values[0].term + offset, scalar), value));
                }
                Ok(Some(Operand::new(&Type::void().pointer(), values[0].term)))
            }
            (_, [buffer, rest @ ..]) if is_setjmp(name) => self.set_jump(buffer, rest.first()).map(Some),
            _ if name.starts_with("__propter_") => self.library_intrinsic(name, arguments),
            _ => self.formatted(name.trim_start_matches("__isoc99_").trim_start_matches("__isoc23_"), arguments),
        }
    }

    /// The type of the `size` bytes that a pointer leads to, going by the pointer's type before any cast.
    fn object_of_size(&mut self, pointer: &'static Node<Expression>, size: i128) -> Option<Type> {
        if let Expression::Cast(cast) = &pointer.node {
            return self.object_of_size(&cast.node.expression, size);
        }
        let pointer = self.type_of(pointer).ok()?.decayed();
        let element = pointer.pointee().filter(|ty| !matches!(ty.kind, Kind::Void | Kind::Function(_)))?;
        let stride = self.model.fixed_size(element).filter(|&stride| stride > 0 && size % stride == 0)?;
        Some(element.array(Some((size / stride).into())))
    }
}
