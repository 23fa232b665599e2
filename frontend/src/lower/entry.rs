//! How the program starts and ends: constructors, the arguments of `main`, and destructors.

use lang_c::ast::{self, BinaryOperator, Constant, DerivedDeclarator, Expression, FunctionDefinition, TypeSpecifier};
use lang_c::span::{Node, Span};
use lang_c::visit::{self, Visit};
use propter_model::interval::Interval;
use propter_model::program::{Exit, Function, Global, Instruction, Static};
use propter_model::scalar::POINTERS;

use super::driver::{CALL_OF_ENTRY, Called, START_THREADS};
use super::expressions::applied;
use super::parameters::own_parameters;
use super::places::{At, Place};
use super::symbols::{Binding, Definition, SymbolId};
use super::{Lowerer, Operand, Result};
use crate::types::Type;

/// The list of arguments must fit the address space.
const MOST_ARGUMENTS: i128 = (1 << 28) - 1;

/// Finds out how much of `argv` a function can see, since making all of it takes a loop.
#[derive(Default)]
struct ArgumentUses<'a> {
    name: &'a str,
    /// The largest constant index.
    last: Option<i128>,
    sees_all: bool,
    /// Whether it reads an element at an index that it computes.
    has_other_index: bool,
    /// Whether it may assign to an element.
    writes: bool,
    /// Those of `getopt` and its kin that are the model, which looks at none of the arguments.
    modelled_getopts: Vec<&'a str>,
}

impl ArgumentUses<'_> {
    fn is_list(&self, expression: &Node<Expression>) -> bool {
        matches!(&expression.node, Expression::Identifier(found) if found.node.name == self.name)
    }

    fn is_element(&self, expression: &Expression) -> bool {
        matches!(expression, Expression::BinaryOperator(binary)
            if binary.node.operator.node == BinaryOperator::Index && self.is_list(&binary.node.lhs))
    }

    /// Whether the texts can be made as the function reads them. Then a scan needs no fact about all of the list.
    fn is_lazy(&self) -> bool {
        self.has_other_index && !self.sees_all && !self.writes
    }
}

fn small_index(index: &Node<Expression>) -> Option<i128> {
    let Expression::Constant(constant) = &index.node else { return None };
    let Constant::Integer(index) = &constant.node else { return None };
    index.number.parse().ok().filter(|value| (0..64).contains(value) && index.base != ast::IntegerBase::Hexadecimal)
}

impl<'ast> Visit<'ast> for ArgumentUses<'_> {
    fn visit_expression(&mut self, expression: &'ast Expression, span: &'ast Span) {
        let is_void = |specifier: &Node<ast::SpecifierQualifier>| matches!(&specifier.node, ast::SpecifierQualifier::TypeSpecifier(ty) if ty.node == TypeSpecifier::Void);
        self.writes |= match expression {
            Expression::BinaryOperator(binary) => {
                let operator = &binary.node.operator.node;
                (*operator == BinaryOperator::Assign || applied(operator).is_some())
                    && self.is_element(&binary.node.lhs.node)
            }
            Expression::UnaryOperator(unary) => {
                use ast::UnaryOperator::{Indirection, Negate};
                !matches!(unary.node.operator.node, Indirection | Negate) && self.is_element(&unary.node.operand.node)
            }
            _ => false,
        };
        match expression {
            Expression::Identifier(found) => self.sees_all |= found.node.name == self.name,
            Expression::Cast(cast)
                if self.is_list(&cast.node.expression)
                    && cast.node.type_name.node.declarator.is_none()
                    && cast.node.type_name.node.specifiers.iter().all(is_void) => {}
            Expression::Call(call)
                if let Expression::Identifier(name) = &call.node.callee.node
                    && self.modelled_getopts.contains(&name.node.name.as_str())
                    && let [count, list, others @ ..] = &call.node.arguments[..]
                    && self.is_list(list) =>
            {
                self.last = self.last.max(Some(0));
                others.iter().chain([count]).for_each(|other| self.visit_expression(&other.node, &other.span));
            }
            Expression::UnaryOperator(unary) if unary.node.operator.node == ast::UnaryOperator::Address => {
                let (last, has_other_index) = (self.last.take(), std::mem::take(&mut self.has_other_index));
                visit::visit_expression(self, expression, span);
                self.sees_all |= std::mem::replace(&mut self.last, last).is_some();
                self.sees_all |= std::mem::replace(&mut self.has_other_index, has_other_index);
            }
            Expression::BinaryOperator(binary) if self.is_element(expression) => match small_index(&binary.node.rhs) {
                Some(index) => self.last = self.last.max(Some(index)),
                None => {
                    self.has_other_index = true;
                    self.visit_expression(&binary.node.rhs.node, span);
                }
            },
            _ => visit::visit_expression(self, expression, span),
        }
    }
}

impl Lowerer {
    /// What the first thread runs: the constructors, the entry, and the end of the program or the start of threads.
    pub(super) fn start_function(&mut self) -> Result<Function> {
        let first = self.first_called().clone();
        (self.unit, self.span) = (self.symbols[first.symbol].unit, first.span);
        self.body.name = self.start.entry.as_ref().map_or("main", |entry| &self.symbols[entry.symbol].name).into();
        if !self.monitor.conditions.is_empty() {
            self.call_model(crate::stated::START, Vec::new())?;
        }
        self.constructors.sort_by_key(|constructor| constructor.0);
        for (_, constructor) in self.constructors.clone() {
            self.call_with_command_line(constructor, false)?;
        }
        match self.start.entry.clone() {
            Some(entry) if self.is_like_main(&entry) => self.call_with_command_line(entry.symbol, true)?,
            Some(_) => drop(self.call_model(CALL_OF_ENTRY, Vec::new())?),
            None => {}
        }
        if !self.start.parallel.is_empty() {
            self.call_model(START_THREADS, Vec::new())?;
        }
        if self.main_drops_locals {
            self.leave(Exit::EndProgram);
        } else {
            self.exit_program()?;
        }
        Ok(self.finish_function())
    }

    fn call_with_command_line(&mut self, function: SymbolId, is_entry: bool) -> Result<()> {
        let (ty, words) = (self.symbols[function].ty.clone(), self.command_line());
        let mut arguments: Vec<Operand> = Vec::new();
        for parameter in ty.signature().and_then(|signature| signature.parameters.as_deref()).unwrap_or_default() {
            let value = match (&arguments[..], &words, self.symbols[function].definition) {
                ([], Some(words), _) if parameter.is_integer() => (words.len() as i128).into(),
                ([], None, _) if parameter.is_integer() => self.result_of("argc", Interval::new(1, MOST_ARGUMENTS)),
                ([_], Some(words), _) if is_entry => self.given_list(words).into(),
                ([count], None, Definition::Function(definition)) if is_entry => {
                    self.argument_list(&definition.node, count.clone())?.term
                }
                _ => self.input(Interval::new(1, POINTERS.high)),
            };
            arguments.push(Operand::new(parameter, value));
        }
        self.call_symbol(function, &ty, arguments).map(drop)
    }

    /// The address of an `argv` with these words.
    fn given_list(&mut self, words: &[Vec<u8>]) -> i128 {
        let mut texts = Vec::new();
        for (index, word) in words.iter().enumerate() {
            let characters = word.iter().map(|&byte| (byte as i8).into()).collect();
            texts.push(self.terminated_array(&format!("argv[{index}]"), &Type::char(), characters));
        }
        self.terminated_array("argv", &Type::char().pointer(), texts)
    }

    /// The address of a new static array, which has a zero behind these values.
    fn terminated_array(&mut self, name: &str, element: &Type, values: Vec<i128>) -> i128 {
        let scalar = self.model.scalar(element).expect("the elements are scalars");
        let (stride, length) = (i128::from(scalar.bytes()), values.len() as i128 + 1);
        self.add_global(Global::Static(Static {
            contents: (0..).zip(values).map(|(index, value)| (index * stride, scalar, value)).collect(),
            ..Static::zeroed(self.shape(name, &element.array(Some(length.into()))), stride * length)
        }))
    }

    fn uses_of_list(&mut self, main: &'static FunctionDefinition) -> Result<ArgumentUses<'static>> {
        let name = match own_parameters(&main.declarator.node) {
            Some(DerivedDeclarator::Function(function)) => self.parameter(&function.node.parameters[1].node)?.name,
            Some(DerivedDeclarator::KRFunction(names)) => names.get(1).map_or("", |name| &name.node.name),
            _ => "",
        };
        let is_model =
            |name: &&str| matches!(self.look_up(name), Some(&Binding::Symbol(id, _)) if !self.is_defined_by_user(id));
        let modelled_getopts = ["getopt", "getopt_long"].into_iter().filter(is_model).collect();
        let mut uses = ArgumentUses { name, modelled_getopts, ..ArgumentUses::default() };
        uses.visit_statement(&main.statement.node, &main.statement.span);
        Ok(uses)
    }

    /// Comes after the parameters of a function are bound.
    pub(super) fn find_lazy_arguments(&mut self, id: SymbolId, function: &'static FunctionDefinition) -> Result<()> {
        let takes_list =
            |entry: &Called| entry.symbol == id && self.is_like_main(entry) && self.body.parameters.len() > 1;
        if self.harness.arguments.is_none() && self.start.entry.as_ref().is_some_and(takes_list) {
            let uses = self.unevaluated(|this| this.uses_of_list(function))?;
            if let Some(&Binding::Local(Place { at: At::Register(list), .. })) = self.look_up(uses.name) {
                self.body.lazy_arguments = uses.is_lazy().then_some(list);
            }
        }
        Ok(())
    }

    /// The value of `argv[index]`, if its text may still have to be made.
    pub(super) fn lazy_argument(&mut self, element: &'static ast::BinaryOperatorExpression) -> Result<Option<Place>> {
        let (Some(list), Expression::Identifier(name)) = (self.body.lazy_arguments, &element.lhs.node) else {
            return Ok(None);
        };
        let (ty, text) = match self.look_up(&name.node.name) {
            Some(Binding::Local(Place { at: At::Register(own), ty }))
                if *own == list && small_index(&element.rhs).is_none() =>
            {
                let Some(text) = ty.pointee() else { return Ok(None) };
                (ty.clone(), text.clone())
            }
            _ => return Ok(None),
        };
        let index = self.value(&element.rhs)?;
        let value = self.call_model("__propter_argument", vec![Operand::new(&ty, list), index])?;
        Ok(value.term.as_var().map(|register| Place { ty: text, at: At::Register(register) }))
    }

    fn argument_list(&mut self, main: &'static FunctionDefinition, count: Operand) -> Result<Operand> {
        let uses = self.uses_of_list(main)?;
        match uses.last {
            last if uses.is_lazy() => {
                let last = Operand::int(last.unwrap_or(-1));
                let list = self.call_model("__propter_arguments", vec![count.clone(), last.clone()])?;
                self.call_model("__propter_continue_arguments", vec![list.clone(), count, last]).map(|_| list)
            }
            _ if uses.sees_all || uses.has_other_index => {
                self.call_model("__propter_arguments", vec![count.clone(), count])
            }
            Some(last) => self.call_model("__propter_arguments", vec![count, Operand::int(last)]),
            None => Ok(Operand::new(&Type::void().pointer(), 0)),
        }
    }

    pub(super) fn exit_program(&mut self) -> Result<()> {
        self.call_model("__propter_exit", Vec::new())?;
        self.leave(Exit::EndProgram);
        Ok(())
    }

    /// If the variables go, that comes last, and no thread runs between it and the end.
    pub(super) fn exit_main(&mut self) -> Result<()> {
        if !self.main_drops_locals {
            return self.exit_program();
        }
        self.call_model("__propter_hook_exit", Vec::new())?;
        self.run_destructors()?;
        self.emit(Instruction::AtomicBegin);
        self.leave(Exit::Return(0.into()));
        Ok(())
    }

    pub(super) fn run_destructors(&mut self) -> Result<()> {
        self.destructors.sort_by_key(|destructor| destructor.0);
        for (_, function) in self.destructors.clone().into_iter().rev() {
            self.call_symbol(function, &self.symbols[function].ty.clone(), Vec::new())?;
        }
        Ok(())
    }

    /// A return from `main` ends every thread at once, so its variables outlive them. That is, unless it calls itself.
    pub(super) fn let_main_exit(&mut self) -> Result<()> {
        let Some(main) = self.final_function().map(|main| &self.symbols[main]) else { return Ok(()) };
        if self.main_drops_locals && main.references > 1 {
            return self.error("for this property, a program that calls `main`");
        }
        if let (1, Some(Global::Function(function))) = (main.references, main.global.map(|at| &mut self.globals[at])) {
            self.exits_of_main.iter().for_each(|&(from, to)| function.blocks[from].exit.0 = Exit::Jump(to));
        }
        Ok(())
    }
}
