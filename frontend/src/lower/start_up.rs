//! The functions that run before and after `main`: constructors, destructors, and the entries of the loader's sections.

use lang_c::ast::{Expression, Initializer, UnaryOperator};
use lang_c::span::Node;
use propter_model::source::Span;

use super::attributes::DEFAULT_PRIORITY;
use super::declarators::Declared;
use super::symbols::{Binding, Definition, SymbolId};
use super::{Lowerer, Result};

/// A declaration that has something run before or after `main`.
pub struct Registration {
    symbol: SymbolId,
    unit: usize,
    span: Span,
    is_destructor: bool,
    priority: i128,
    /// If the symbol is a variable that points to the function, its section.
    section: Option<&'static str>,
}

/// Whether the section's entries run after `main`, and their priority.
fn turn_of(section: &str) -> Option<(bool, i128)> {
    let (is_destructor, suffix) = match section.strip_prefix(".init_array") {
        _ if section == ".preinit_array" => return Some((false, -1)),
        Some(suffix) => (false, suffix),
        None => (true, section.strip_prefix(".fini_array")?),
    };
    let priority =
        if suffix.is_empty() { DEFAULT_PRIORITY } else { suffix.strip_prefix('.')?.parse::<u16>().ok()?.into() };
    Some((is_destructor, priority))
}

fn function_name(expression: &Node<Expression>) -> Option<&str> {
    match &expression.node {
        Expression::Identifier(name) => Some(&name.node.name),
        Expression::Cast(cast) => function_name(&cast.node.expression),
        Expression::UnaryOperator(unary) if unary.node.operator.node == UnaryOperator::Address => {
            function_name(&unary.node.operand)
        }
        _ => None,
    }
}

impl Lowerer {
    pub(super) fn note_start_up(&mut self, symbol: SymbolId, declared: &Declared) -> Result<()> {
        let (attributes, is_function) = (&declared.attributes, declared.ty.signature().is_some());
        let mut turns = Vec::new();
        turns.extend(attributes.constructor.filter(|_| is_function).map(|priority| (false, priority)));
        turns.extend(attributes.destructor.filter(|_| is_function).map(|priority| (true, priority)));
        if let Some(section) = attributes.section {
            let Some(turn) = turn_of(section).filter(|_| !is_function) else {
                return self.error(format!("the section `{section}`"));
            };
            turns.push(turn);
        }
        for (is_destructor, priority) in turns {
            let unit = self.unit;
            let span = self.span;
            let section = attributes.section;
            let is_same =
                |other: &Registration| (other.symbol, other.unit, other.is_destructor) == (symbol, unit, is_destructor);
            if !self.registrations.iter().any(is_same) {
                self.registrations.push(Registration { symbol, unit, span, is_destructor, priority, section });
            }
        }
        Ok(())
    }

    /// The functions that a variable in one of the loader's sections points to. `None` unless it plainly names them.
    fn entries(&self, initialiser: &Initializer) -> Option<Vec<SymbolId>> {
        match initialiser {
            Initializer::Expression(entry) => match self.look_up(function_name(entry)?)? {
                Binding::Symbol(id, ty) => ty.signature().map(|_| vec![*id]),
                _ => None,
            },
            Initializer::List(items) => {
                let plain = items.iter().map(|item| item.node.designation.is_empty().then_some(&item.node.initializer));
                Some(plain.map(|item| self.entries(&item?.node)).collect::<Option<Vec<_>>>()?.concat())
            }
        }
    }

    /// Lists the constructors and destructors as the linker does: by file, and there by definition. `targets` has the
    /// symbol that each one is an alias of.
    pub(super) fn order_start_up(&mut self, targets: &[SymbolId]) -> Result<()> {
        let mut registrations = std::mem::take(&mut self.registrations);
        // An attribute counts only in the file that has the definition.
        registrations.retain(|it| self.symbols[targets[it.symbol]].is_defined_in(it.unit));
        registrations.sort_by_key(|it| match self.symbols[it.symbol].definition {
            Definition::Function(definition) => (it.unit, definition.span.start),
            _ => (it.unit, 0),
        });
        for registration in &registrations {
            self.unit = registration.unit;
            self.span = registration.span;
            let symbol = targets[registration.symbol];
            let functions = match (registration.section, self.symbols[symbol].definition) {
                (None, _) => Some(vec![symbol]),
                (Some(_), Definition::Object(Some(initialiser))) => self.entries(&initialiser.node),
                _ => None,
            };
            let section = registration.section.unwrap_or_default();
            let Some(functions) = functions else { return self.error(format!("this entry of `{section}`")) };
            // Where gcc puts a variable among a file's other entries depends on the level of optimisation.
            let turn = |it: &Registration| (it.unit, it.is_destructor, it.priority);
            if !section.is_empty()
                && registrations.iter().filter(|&other| turn(other) == turn(registration)).count() > 1
            {
                return self.error(format!("the order of several entries of `{section}`"));
            }
            let list = if registration.is_destructor { &mut self.destructors } else { &mut self.constructors };
            list.extend(functions.into_iter().map(|function| (registration.priority, function)));
        }
        Ok(())
    }
}
