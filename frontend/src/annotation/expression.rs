//! The expressions of a witness. Each is checked to be one C expression without side effects, before it becomes code.

use std::collections::BTreeSet;

use lang_c::ast::{
    BinaryOperator, DeclarationSpecifier, DeclaratorKind, Expression, ExternalDeclaration, StorageClassSpecifier,
    UnaryOperator,
};
use lang_c::span::Span;
use lang_c::visit::{self, Visit};
use propter_model::source::Files;

use super::VALUE;
use crate::Sources;
use crate::lower::applied;
use crate::syntax::Unit;
use crate::syntax::tokens::{Token, tokenise};

const LONGEST: usize = 1 << 16;

pub struct WitnessExpression {
    /// In parentheses. `\result` has become [`VALUE`].
    pub code: String,
    pub earlier: Vec<Earlier>,
}

/// An `\at(operand, label)`.
pub struct Earlier {
    /// What stands for it in the code.
    pub variable: String,
    pub operand: String,
    pub label: String,
}

/// What the code calls a ghost variable, so that no variable of the program can hide it.
pub fn ghost_name(name: &str) -> String {
    format!("__propter_ghost_{name}")
}

struct Rewriter<'a> {
    tokens: &'a [Token<'a>],
    ghosts: &'a [&'a str],
    earlier: Vec<Earlier>,
}

impl Rewriter<'_> {
    fn text_at(&self, index: usize) -> &str {
        self.tokens.get(index).map_or("", |token| token.text)
    }

    fn rewrite(&mut self, start: usize, end: usize) -> Result<String, String> {
        let (mut code, mut index) = (String::new(), start);
        while index < end {
            let token = self.tokens[index];
            let before = index.checked_sub(1).map(|before| self.tokens[before]);
            if before.is_some_and(|before| before.offset + before.text.len() < token.offset) {
                code.push(' ');
            }
            let is_member = before.is_some_and(|before| {
                before.text == "." || (before.text == ">" && index >= 2 && self.text_at(index - 2) == "-")
            });
            match (token.text, self.text_at(index + 1)) {
                ("\\", "result") => {
                    code += VALUE;
                    index += 1;
                }
                ("\\", "at") => index = self.rewrite_earlier(index + 2, &mut code)?,
                ("\\", word) => return Err(format!("`\\{word}` has no meaning here")),
                (";" | "{" | "}", _) => return Err(format!("`{}` cannot be part of an expression", token.text)),
                ("(" | "[", _) if token.partner.is_none() => return Err("a bracket is not closed".into()),
                (word, _) if word.starts_with("__propter") => return Err(format!("the name `{word}` is reserved")),
                (word, _) if self.ghosts.contains(&word) && !is_member => code += &ghost_name(word),
                (text, _) => code += text,
            }
            index += 1;
        }
        Ok(code)
    }

    /// Gives the index of the closing parenthesis.
    fn rewrite_earlier(&mut self, open: usize, code: &mut String) -> Result<usize, String> {
        let close = self.tokens.get(open).and_then(|token| token.partner);
        let Some(close) = close.filter(|&close| close >= open + 4 && self.text_at(close - 2) == ",") else {
            return Err("`\\at` takes an expression and a label".into());
        };
        if self.tokens[open..close].iter().any(|token| token.text == "\\") {
            return Err("the operand of `\\at` must be plain C".into());
        }
        let (operand, label) = (self.rewrite(open + 1, close - 2)?, self.text_at(close - 1).to_string());
        let known = self.earlier.iter().position(|other| (&other.operand, &other.label) == (&operand, &label));
        let number = known.unwrap_or_else(|| {
            self.earlier.push(Earlier { variable: format!("__propter_earlier{}", self.earlier.len()), operand, label });
            self.earlier.len() - 1
        });
        *code += &self.earlier[number].variable;
        Ok(close)
    }
}

pub(super) fn assigns(expression: &Expression) -> bool {
    use UnaryOperator::{PostDecrement, PostIncrement, PreDecrement, PreIncrement};
    match expression {
        Expression::UnaryOperator(unary) => {
            matches!(unary.node.operator.node, PostIncrement | PostDecrement | PreIncrement | PreDecrement)
        }
        Expression::BinaryOperator(binary) => {
            binary.node.operator.node == BinaryOperator::Assign || applied(&binary.node.operator.node).is_some()
        }
        _ => false,
    }
}

#[derive(Default)]
struct SideEffects(bool);

impl<'ast> Visit<'ast> for SideEffects {
    fn visit_expression(&mut self, expression: &'ast Expression, span: &'ast Span) {
        self.0 |= assigns(expression) || matches!(expression, Expression::Call(_) | Expression::VaArg(_));
        visit::visit_expression(self, expression, span);
    }
}

struct Names<'ast>(BTreeSet<&'ast str>);

impl<'ast> Visit<'ast> for Names<'ast> {
    fn visit_expression(&mut self, expression: &'ast Expression, span: &'ast Span) {
        if let Expression::Identifier(name) = expression {
            self.0.insert(&name.node.name);
        }
        visit::visit_expression(self, expression, span);
    }
}

impl Sources {
    /// The names that the program's expressions use, and that a ghost variable therefore cannot have.
    pub fn used_names(&self) -> BTreeSet<&str> {
        let mut names = Names(BTreeSet::new());
        self.units.iter().for_each(|unit| names.visit_translation_unit(&unit.tree));
        names.0
    }

    /// The error says what is wrong with the text.
    pub fn witness_expression(&self, text: &str, ghosts: &[&str]) -> Result<WitnessExpression, String> {
        if text.len() > LONGEST {
            return Err(format!("the expression is longer than the limit of {LONGEST} bytes"));
        }
        if text.contains('#') {
            return Err("`#` cannot be part of an expression".into());
        }
        let tokens = tokenise(text).map_err(|mistake| mistake.1)?;
        let closed = tokens.iter().filter(|token| token.partner.is_some()).count();
        if closed != tokens.iter().filter(|token| matches!(token.text, ")" | "]")).count() {
            return Err("a bracket is not opened".into());
        }
        let mut rewriter = Rewriter { tokens: &tokens, ghosts, earlier: Vec::new() };
        let code = format!("({})", rewriter.rewrite(0, tokens.len())?);
        for part in rewriter.earlier.iter().map(|earlier| &earlier.operand).chain([&code]) {
            let unit = self.parse_beside(&format!("int f(void) {{ return ({part}); }}"));
            let mut effects = SideEffects::default();
            effects.visit_translation_unit(&unit.ok_or_else(|| format!("`{text:.80}` is no C expression"))?.tree);
            if effects.0 {
                return Err(format!("`{text:.80}` has an assignment or a call"));
            }
        }
        Ok(WitnessExpression { code, earlier: rewriter.earlier })
    }

    /// Parses code that may use the program's names of types. The tree starts with a stand-in for each of those.
    pub(crate) fn parse_beside(&self, code: &str) -> Option<Unit> {
        let words: BTreeSet<&str> = code.split(|letter: char| !letter.is_alphanumeric() && letter != '_').collect();
        let used: BTreeSet<&str> = self.units.iter().flat_map(type_names).filter(|name| words.contains(name)).collect();
        let stand_ins: String = used.into_iter().map(|name| format!("typedef int {name};\n")).collect();
        Unit::preprocessed("", &(stand_ins + code), &mut Files::default()).ok()
    }
}

fn type_names(unit: &Unit) -> impl Iterator<Item = &str> {
    fn name(kind: &DeclaratorKind) -> &str {
        match kind {
            DeclaratorKind::Identifier(name) => &name.node.name,
            DeclaratorKind::Declarator(inner) => name(&inner.node.kind.node),
            DeclaratorKind::Abstract => "",
        }
    }
    let is_typedef = |specifier: &DeclarationSpecifier| match specifier {
        DeclarationSpecifier::StorageClass(class) => class.node == StorageClassSpecifier::Typedef,
        _ => false,
    };
    let declarators = unit.tree.0.iter().flat_map(move |external| match &external.node {
        ExternalDeclaration::Declaration(it) if it.node.specifiers.iter().any(|own| is_typedef(&own.node)) => {
            &it.node.declarators[..]
        }
        _ => &[],
    });
    declarators.map(|item| name(&item.node.declarator.node.kind.node)).filter(|name| !name.is_empty())
}
