//! The places in the user's source that a witness can speak of, and the moments of a run that each stands for.

use lang_c::ast::{
    BinaryOperator, BlockItem, CallExpression, ConditionalExpression, DeclaratorKind, Expression, ExternalDeclaration,
    Label, Statement, UnaryOperator,
};
use lang_c::span::{Node, Span};
use lang_c::visit::{self, Visit};
use propter_model::source::{Files, path_named};
use rustc_hash::FxHashMap;

use super::expression::assigns;
use crate::syntax::{Unit, display_name};
use crate::{Site, Sites, Sources, read_again};

/// When, in the execution of a piece of syntax, an insertion runs.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Moment {
    Before,
    After,
    /// After a statement, and in one step with its last write or its synchronisation.
    With,
    /// Before each test of the loop that has this body.
    Head,
    /// A condition has its value.
    Decision,
    /// A call has its arguments.
    Call,
    Return,
}

/// A piece of syntax, by its unit and its offsets, and a moment.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Anchor {
    pub(crate) unit: usize,
    pub(crate) offsets: (usize, usize),
    pub moment: Moment,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Role {
    /// The start of a function's body.
    Entry,
    /// Before a declaration or an expression statement.
    Simple,
    /// Before `return`, `goto`, `break` or `continue`.
    Jump,
    /// Behind a label that a `goto` can name.
    Label,
    /// Before any other statement.
    Structure,
    LoopHead,
    /// The whole condition of an `if`, a loop or a `?:` has been found true or false.
    Condition,
    /// So has an operand of its `&&` and `||`, or itself if it has none.
    Test,
    Switch,
    Call,
}

#[derive(Clone, Debug)]
pub struct Point {
    pub role: Role,
    pub anchor: Anchor,
    pub file: String,
    pub function: String,
    /// Where its statement starts. For a test or a call, where that does.
    pub line: u32,
    /// As the user wrote it. `None` if the preprocessor hides it. Of a call, that of the closing parenthesis.
    pub column: Option<u32>,
    /// The column that the spans of the lowered statement have.
    pub span_column: u32,
    pub last_line: u32,
    /// The first line of the statement that it is part of.
    pub statement_line: u32,
    /// The function that a call names, or that a statement does nothing but call.
    pub callee: Option<String>,
    /// The variable whose address is the first argument of that call.
    pub object: Option<String>,
    /// Whether it is a statement that assigns, increments or decrements.
    pub is_assignment: bool,
}

impl Point {
    pub fn is_statement(&self) -> bool {
        matches!(self.role, Role::Simple | Role::Jump | Role::Label | Role::Structure)
    }

    /// Another moment of the same statement or call.
    pub fn at(&self, moment: Moment) -> Anchor {
        Anchor { moment, ..self.anchor }
    }
}

struct Collector<'a> {
    unit: (usize, &'a Unit),
    files: &'a Files,
    sites: &'a mut FxHashMap<u32, Sites>,
    function: String,
    statement_line: u32,
    /// Statements inside an expression have no points.
    expression_depth: usize,
    points: Vec<Point>,
}

fn logical_operands(condition: &Node<Expression>) -> Option<[&Node<Expression>; 2]> {
    match &condition.node {
        Expression::UnaryOperator(unary) if unary.node.operator.node == UnaryOperator::Negate => {
            logical_operands(&unary.node.operand)
        }
        Expression::BinaryOperator(binary)
            if matches!(binary.node.operator.node, BinaryOperator::LogicalAnd | BinaryOperator::LogicalOr) =>
        {
            Some([&binary.node.lhs, &binary.node.rhs])
        }
        _ => None,
    }
}

fn identifier(expression: &Expression) -> Option<String> {
    if let Expression::Identifier(name) = expression { Some(display_name(&name.node.name)) } else { None }
}

fn name_call(point: &mut Point, call: &CallExpression) {
    point.callee = identifier(&call.callee.node);
    if let Some(Expression::UnaryOperator(unary)) = call.arguments.first().map(|first| &first.node)
        && unary.node.operator.node == UnaryOperator::Address
    {
        point.object = identifier(&unary.node.operand.node);
    }
}

impl Collector<'_> {
    /// Adds a point at the `shown` syntax, unless that is in a system header.
    fn add(&mut self, role: Role, shown: &Span, anchored: &Span, moment: Moment) -> Option<&mut Point> {
        let (start, end) = (self.unit.1.span(shown.start), self.unit.1.span(shown.end.saturating_sub(1)));
        // The preprocessor puts what a system header's macro expands to on the line of its use.
        if !self.files.is_users(start) {
            return None;
        }
        let file = self.files.locate(start).file;
        let read = || Sites::of(&read_again(&path_named(&file)).unwrap_or_default());
        let sites = self.sites.entry(start.file).or_insert_with(read);
        let column = match role {
            Role::Test => Some(start.column),
            Role::Call => Some(end.column),
            _ => sites.statement(start.line, start.column).map(|(site, _)| site.column),
        };
        self.points.push(Point {
            role,
            anchor: Anchor { unit: self.unit.0, offsets: (anchored.start, anchored.end), moment },
            file,
            function: self.function.clone(),
            line: start.line,
            column,
            span_column: start.column,
            last_line: if end.file == start.file { end.line.max(start.line) } else { start.line },
            statement_line: self.statement_line,
            callee: None,
            object: None,
            is_assignment: false,
        });
        self.points.last_mut()
    }

    fn add_tests(&mut self, condition: &Node<Expression>) {
        match logical_operands(condition) {
            Some(operands) => operands.into_iter().for_each(|operand| self.add_tests(operand)),
            None => drop(self.add(Role::Test, &condition.span, &condition.span, Moment::Decision)),
        }
    }

    fn add_condition(&mut self, statement: &Span, condition: &Node<Expression>) {
        self.add(Role::Condition, statement, &condition.span, Moment::Decision);
        self.add_tests(condition);
    }

    fn add_loop(&mut self, statement: &Span, condition: Option<&Node<Expression>>, body: &Span) {
        self.add(Role::LoopHead, statement, body, Moment::Head);
        match condition {
            Some(condition) => self.add_condition(statement, condition),
            None => [Role::Condition, Role::Test].into_iter().for_each(|role| {
                self.add(role, statement, body, Moment::Head);
            }),
        }
    }

    fn add_statement(&mut self, statement: &Statement, span: &Span) {
        self.statement_line = self.unit.1.span(span.start).line;
        let (role, anchored) = match statement {
            Statement::Labeled(it) if matches!(it.node.label.node, Label::Identifier(_)) => {
                (Role::Label, &it.node.statement.span)
            }
            Statement::Labeled(it) => (Role::Structure, &it.node.statement.span),
            Statement::Expression(_) | Statement::Asm(_) => (Role::Simple, span),
            Statement::Return(_) | Statement::Goto(_) | Statement::Break | Statement::Continue => (Role::Jump, span),
            _ => (Role::Structure, span),
        };
        let point = self.add(role, span, anchored, Moment::Before);
        match statement {
            Statement::Expression(Some(whole)) if let Some(point) = point => match &whole.node {
                Expression::Call(call) => name_call(point, &call.node),
                other => point.is_assignment = assigns(other),
            },
            Statement::If(it) => self.add_condition(span, &it.node.condition),
            Statement::While(it) => self.add_loop(span, Some(&it.node.expression), &it.node.statement.span),
            Statement::For(it) => self.add_loop(span, it.node.condition.as_deref(), &it.node.statement.span),
            Statement::DoWhile(it) => {
                let condition = &it.node.expression;
                self.add_loop(span, Some(condition), &it.node.statement.span);
                // Some tools point at the `do`, and others at the `while`.
                self.add(Role::Condition, &condition.span, &condition.span, Moment::Decision);
            }
            Statement::Switch(it) => drop(self.add(Role::Switch, span, &it.node.expression.span, Moment::Decision)),
            _ => {}
        }
    }

    /// The preprocessor shifts columns, so the calls of one function on one line are paired with those in the file.
    fn place_calls(&mut self) {
        let mut groups = FxHashMap::<(&str, u32, &str), Vec<usize>>::default();
        for (index, point) in self.points.iter().enumerate().filter(|(_, point)| point.role == Role::Call) {
            groups.entry((&point.file, point.line, point.callee.as_deref().unwrap_or(""))).or_default().push(index);
        }
        let mut ends: Vec<(usize, Site)> = Vec::new();
        for ((_, line, callee), members) in groups {
            let file = self.unit.1.span(self.points[members[0]].anchor.offsets.0).file;
            let written = self.sites[&file].calls(line, &[callee]);
            if written.len() == members.len() {
                ends.extend(members.into_iter().zip(written));
            }
        }
        for (index, end) in ends {
            (self.points[index].last_line, self.points[index].column) = (end.line, Some(end.column));
        }
    }
}

impl<'ast> Visit<'ast> for Collector<'_> {
    fn visit_statement(&mut self, statement: &'ast Statement, span: &'ast Span) {
        if self.expression_depth == 0 {
            self.add_statement(statement, span);
        }
        visit::visit_statement(self, statement, span);
    }

    fn visit_block_item(&mut self, item: &'ast BlockItem, span: &'ast Span) {
        if let (BlockItem::Declaration(declaration), 0) = (item, self.expression_depth) {
            self.statement_line = self.unit.1.span(span.start).line;
            self.add(Role::Simple, &declaration.span, &declaration.span, Moment::Before);
        }
        visit::visit_block_item(self, item, span);
    }

    fn visit_expression(&mut self, expression: &'ast Expression, span: &'ast Span) {
        self.expression_depth += 1;
        visit::visit_expression(self, expression, span);
        self.expression_depth -= 1;
    }

    fn visit_conditional_expression(&mut self, choice: &'ast ConditionalExpression, span: &'ast Span) {
        let condition = &choice.condition.span;
        if let Some(point) = self.add(Role::Condition, condition, condition, Moment::Decision) {
            (point.line, point.column) = (point.last_line, None);
        }
        self.add(Role::Test, condition, condition, Moment::Decision);
        visit::visit_conditional_expression(self, choice, span);
    }

    fn visit_call_expression(&mut self, call: &'ast CallExpression, span: &'ast Span) {
        if let Some(point) = self.add(Role::Call, span, span, Moment::Call) {
            name_call(point, call);
        }
        visit::visit_call_expression(self, call, span);
    }
}

impl Sources {
    /// In the order of the source, and a statement before its parts.
    pub fn points(&self) -> Vec<Point> {
        let (mut points, mut sites) = (Vec::new(), FxHashMap::default());
        for unit in self.units.iter().enumerate() {
            let mut collector = Collector {
                unit,
                files: &self.files,
                sites: &mut sites,
                function: String::new(),
                statement_line: 0,
                expression_depth: 0,
                points: Vec::new(),
            };
            for external in &unit.1.tree.0 {
                let ExternalDeclaration::FunctionDefinition(definition) = &external.node else { continue };
                let (mut kind, body) = (&definition.node.declarator.node.kind.node, &definition.node.statement);
                while let DeclaratorKind::Declarator(inner) = kind {
                    kind = &inner.node.kind.node;
                }
                let DeclaratorKind::Identifier(name) = kind else { continue };
                collector.function = display_name(&name.node.name);
                collector.add(Role::Entry, &definition.span, &body.span, Moment::Before);
                collector.visit_statement(&body.node, &body.span);
            }
            collector.place_calls();
            points.append(&mut collector.points);
        }
        points
    }
}
