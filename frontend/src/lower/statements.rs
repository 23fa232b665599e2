//! Statements.

use lang_c::ast::{BlockItem, Expression, ForInitializer, Label, LabeledStatement, Statement};
use lang_c::span::Node;
use propter_model::interval::Interval;
use propter_model::program::{BlockId, Exit};
use propter_model::term::Term;

use super::body::Switch;
use super::places::Place;
use super::{Lowerer, Operand, Result};
use crate::annotation::Moment;
use crate::types::Type;

type Optional = Option<&'static Node<Expression>>;

impl Lowerer {
    fn start_statement<T>(&mut self, node: &Node<T>) {
        if self.body.expression_depth == 0 {
            self.body.statement = self.span_of(node);
        }
        self.move_to(node);
    }

    pub(super) fn statement(&mut self, statement: &'static Node<Statement>) -> Result<()> {
        self.start_statement(statement);
        self.annotate(statement, Moment::Before, None)?;
        match &statement.node {
            Statement::Compound(items) => {
                self.in_block(statement, |this| items.iter().try_for_each(|item| this.block_item(item)))?
            }
            Statement::Expression(Some(expression)) => {
                self.value(expression)?;
            }
            Statement::Expression(None) => {}
            Statement::Labeled(labelled) => self.labelled(&labelled.node)?,
            // What a model does for other properties is left out, and with it the models that only that needs.
            Statement::If(choice) if self.is_switched_off(&choice.node.condition) => {
                choice.node.else_statement.as_ref().map(|arm| self.statement(arm)).transpose()?;
            }
            Statement::If(choice) => {
                let then = self.body.new_block();
                let otherwise = self.body.new_block();
                let after = self.body.new_block();
                self.branch(&choice.node.condition, then, otherwise)?;
                for (block, arm) in
                    [(then, Some(&choice.node.then_statement)), (otherwise, choice.node.else_statement.as_ref())]
                {
                    self.body.current = block;
                    arm.map(|arm| self.statement(arm)).transpose()?;
                    self.continue_in(after);
                }
            }
            Statement::While(repeat) => {
                self.repeat(Some(&repeat.node.expression), &repeat.node.statement, None, true)?
            }
            Statement::DoWhile(repeat) => {
                self.repeat(Some(&repeat.node.expression), &repeat.node.statement, None, false)?
            }
            Statement::For(repeat) => self.in_block(statement, |this| {
                match &repeat.node.initializer.node {
                    ForInitializer::Expression(expression) => {
                        this.value(expression)?;
                    }
                    ForInitializer::Declaration(declaration) => this.declaration(declaration)?,
                    ForInitializer::StaticAssert(assertion) => this.static_assertion(assertion)?,
                    ForInitializer::Empty => {}
                }
                this.repeat(repeat.node.condition.as_deref(), &repeat.node.statement, repeat.node.step.as_deref(), true)
            })?,
            Statement::Switch(switch) => self.switch(&switch.node.expression, &switch.node.statement)?,
            Statement::Goto(label) => self.go_to(&label.node.name)?,
            Statement::Continue => self.jump_out(self.body.continue_targets.last().copied())?,
            Statement::Break => self.jump_out(self.body.break_targets.last().copied())?,
            Statement::Return(value) => self.return_statement(value.as_deref())?,
            Statement::Asm(assembly) => self.assembly(&assembly.node)?,
        }
        self.annotate_end(statement)
    }

    fn block_item(&mut self, item: &'static Node<BlockItem>) -> Result<()> {
        self.start_statement(item);
        match &item.node {
            BlockItem::Declaration(declaration) => {
                self.annotate(declaration, Moment::Before, None)?;
                self.declaration(declaration)?;
                self.annotate_end(declaration)
            }
            BlockItem::StaticAssert(assertion) => self.static_assertion(assertion),
            BlockItem::Statement(statement) => self.statement(statement),
        }
    }

    /// `({ ... })`, whose value is that of its last statement.
    pub(super) fn statement_expression(&mut self, statement: &'static Node<Statement>) -> Result<Operand> {
        let Statement::Compound(items) = &statement.node else { return self.error("this statement expression") };
        self.body.expression_depth += 1;
        let value = self.in_scope(|this| {
            this.start_block(statement);
            for (index, item) in items.iter().enumerate() {
                match &item.node {
                    BlockItem::Statement(Node { node: Statement::Expression(Some(last)), .. })
                        if index + 1 == items.len() =>
                    {
                        let value = this.value(last)?;
                        return this.end_statement_expression(value);
                    }
                    _ => this.block_item(item)?,
                }
            }
            this.end_statement_expression(Operand::void())
        });
        self.body.expression_depth -= 1;
        value
    }

    fn jump_out(&mut self, target: Option<(BlockId, usize)>) -> Result<()> {
        let Some((target, depth)) = target else { return self.error("`break` or `continue` outside a loop") };
        self.unwind(depth)?;
        self.leave(Exit::Jump(target));
        Ok(())
    }

    fn go_to(&mut self, label: &str) -> Result<()> {
        let target = self.label(label).0;
        self.unwind_to_label(label)?;
        self.leave(Exit::Jump(target));
        Ok(())
    }

    /// `goto *target`, which may lead to any label of the function whose address is taken.
    pub(super) fn computed_goto(&mut self, target: &'static Node<Expression>) -> Result<Operand> {
        let target = self.value(target)?;
        let target = self.convert(target, &Type::void().pointer())?.term;
        if self.has_cleanups() {
            return Ok(self.unmodelled("a computed `goto` where a variable has a `cleanup`", &Type::void()));
        }
        let (head, span, mut cases) = (self.body.current, self.span, Vec::new());
        for label in self.body.addressed_labels.clone() {
            self.body.current = self.body.new_block();
            cases.push((target.equals(self.label_address(&label).term), self.body.current));
            self.go_to(&label)?;
        }
        self.body.current = self.body.new_block();
        cases.push((!Term::any(cases.iter().map(|case| case.0)), self.body.current));
        self.set_exit(head, Exit::Branch(cases), span);
        Ok(self.unmodelled("a computed `goto` to what is no label of its function", &Type::void()))
    }

    fn label(&mut self, name: &str) -> &mut (BlockId, bool) {
        if !self.body.labels.contains_key(name) {
            let block = self.body.new_block();
            self.body.labels.insert(name.into(), (block, false));
        }
        self.body.labels.get_mut(name).expect("it was just added")
    }

    fn labelled(&mut self, labelled: &'static LabeledStatement) -> Result<()> {
        let values = match &labelled.label.node {
            Label::Identifier(name) => {
                let label = self.label(&name.node.name);
                let (block, was_defined) = (label.0, std::mem::replace(&mut label.1, true));
                if was_defined {
                    return self.error(format!("a second label `{}`", name.node.name));
                }
                self.continue_in(block);
                self.pass_label(&name.node.name);
                let watched = self.monitor.labels.iter().position(|label| label.0 == name.node.name);
                self.body.open_labels.extend(watched);
                self.checkpoint();
                self.statement(&labelled.statement)?;
                if let Some(watched) = watched {
                    let after = self.body.new_block();
                    self.continue_in(after);
                    self.body.open_labels.pop();
                    self.monitor.labels[watched].1 = true;
                }
                return Ok(());
            }
            Label::Case(value) => Some(Interval::point(self.constant(value)?)),
            Label::CaseRange(range) => {
                Some(Interval::new(self.constant(&range.node.low)?, self.constant(&range.node.high)?))
            }
            Label::Default => None,
        };
        let block = self.body.new_block();
        let Some(switch) = self.body.switches.last_mut() else { return self.error("a case outside a switch") };
        match (values, self.model.scalar(&switch.ty)) {
            (Some(Interval { low, high }), Some(scalar)) => {
                switch.cases.push((Interval::new(scalar.range().wrap(low), scalar.range().wrap(high)), block));
            }
            _ => switch.default = Some(block),
        }
        self.continue_in(block);
        self.statement(&labelled.statement)
    }

    fn repeat(
        &mut self,
        condition: Optional,
        body: &'static Node<Statement>,
        step: Optional,
        tests_first: bool,
    ) -> Result<()> {
        let [test, start, next, after] = [(); 4].map(|()| self.body.new_block());
        let statement = self.body.statement;
        self.end_block(Exit::Jump(if tests_first { test } else { start }), test);
        if tests_first {
            self.checkpoint();
        }
        self.annotate(body, Moment::Head, Some(Operand::int(1)))?;
        match condition {
            Some(condition) => self.branch(condition, start, after)?,
            None => self.continue_in(start),
        }
        self.body.current = start;
        if !tests_first {
            self.span = statement;
            self.checkpoint();
        }
        self.body.break_targets.push((after, self.scopes.len()));
        self.body.continue_targets.push((next, self.scopes.len()));
        self.statement(body)?;
        self.body.break_targets.pop();
        self.body.continue_targets.pop();
        self.continue_in(next);
        self.body.statement = statement;
        self.span = statement;
        step.map(|step| self.value(step)).transpose()?;
        self.end_block(Exit::Jump(test), after);
        Ok(())
    }

    fn switch(&mut self, selector: &'static Node<Expression>, body: &'static Node<Statement>) -> Result<()> {
        let (syntax, selector) = (selector, self.value(selector)?);
        self.annotate(syntax, Moment::Decision, Some(selector.clone()))?;
        if !selector.ty.is_integer() {
            return self.error("a switch on what is not an integer");
        }
        let head = self.body.current;
        let span = self.span;
        let after = self.body.new_block();
        self.body.current = self.body.new_block();
        self.body.switches.push(Switch { ty: selector.ty.promoted(), cases: Vec::new(), default: None });
        self.body.break_targets.push((after, self.scopes.len()));
        self.statement(body)?;
        self.body.break_targets.pop();
        self.continue_in(after);
        let Switch { mut cases, default, .. } = self.body.switches.pop().expect("it was pushed above");
        cases.retain(|case| !case.0.is_empty());
        cases.sort_by_key(|case| case.0.low);
        let mut listed: Vec<Interval> = Vec::new();
        for &(values, _) in &cases {
            match listed.last_mut() {
                Some(last) if last.high >= values.low => return self.error("a switch with the same case twice"),
                Some(last) if last.high + 1 == values.low => last.high = values.high,
                _ => listed.push(values),
            }
        }
        let unlisted = Term::all(listed.into_iter().map(|values| !selector.term.within(values)));
        let cases = cases.into_iter().map(|(values, block)| (selector.term.within(values), block));
        self.set_exit(head, Exit::Branch(cases.chain([(unlisted, default.unwrap_or(after))]).collect()), span);
        Ok(())
    }

    fn return_statement(&mut self, value: Optional) -> Result<()> {
        let (value, ty) = (value.map(|value| self.value(value)).transpose()?, self.body.result.clone());
        let result = match (value, self.body.result_address) {
            (Some(value), Some(address)) => self.store(&Place::memory(&ty, address), value).map(|_| address)?,
            (Some(value), None) => self.convert(value, &ty)?.term,
            (None, _) => self.missing_result(),
        };
        let result = self.clean_up_before_return(result)?;
        self.leave_function(result)
    }
}
