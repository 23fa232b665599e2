//! Weaves the monitor of a user's violation trace into the program: it is called wherever a condition can change.

use std::collections::BTreeSet;

use propter_model::interval::Interval;
use propter_model::program::{Access, Block, Exit, Function, Global, Instruction};
use propter_model::scalar::{address_of, split_address};
use propter_model::source::{Files, Span};
use propter_model::term::{Kind, Term};

use super::symbols::Scope;
use super::{Lowerer, Result};
use crate::Error;
use crate::stated::{self, Stated};
use crate::syntax::Unit;

#[derive(Default)]
pub struct Monitor {
    /// The C labels that the property names, and whether the program has them.
    pub labels: Vec<(String, bool)>,
    /// Where each condition starts.
    pub conditions: Vec<Span>,
}

impl Monitor {
    /// An error, if the function is a condition. A place outside the property's file stands for its start.
    pub fn error(&self, function: &str, span: Span, files: &Files, what: &str) -> Option<Error> {
        let start = *self.conditions.get(function.strip_prefix(stated::CONDITION)?.parse::<usize>().ok()?)?;
        let place = files.locate(if span.file == start.file { span } else { start });
        Some(Error::Invalid(format!("{place}:{}: {what}", place.column)))
    }
}

/// The objects whose addresses the term names.
fn objects_in(term: Term) -> Vec<usize> {
    let mut objects = Vec::new();
    term.walk(|part| {
        if let Kind::Constant(address) | Kind::Sum(_, address) = *part.kind() {
            objects.push(split_address(address).0);
        }
    });
    objects
}

fn call(callee: i128, span: Span) -> (Instruction, Span) {
    (Instruction::Call { result: None, callee: callee.into(), arguments: Vec::new() }, span)
}

fn is_monitors(function: &Function) -> bool {
    function.name.starts_with(stated::PREFIX)
}

impl Lowerer {
    /// The conditions see all that any of the user's files declares. Gives the texts of the monitor's notes.
    pub(super) fn add_monitor(&mut self, stated: &Stated) -> Result<Vec<String>> {
        let (text, notes) = stated.monitor();
        let unit = &*self.storage.units.alloc(Unit::monitor(&text, &mut self.files)?);
        let labels = stated.labels.iter().map(|label| (label.name.clone(), false)).collect();
        self.monitor = Monitor { labels, conditions: stated.condition_starts(self.files.number(&stated.file, false)) };
        let mut scope = Scope::default();
        for (_, own) in self.units.iter().rev() {
            scope.names.extend(own.names.clone());
        }
        self.add_unit_in(unit, scope).map(|()| notes)
    }

    fn hook(&mut self, name: &str) -> i128 {
        self.address_of(self.externals[name])
    }

    /// Puts calls on the edges that enter or leave the labelled statements of the current function.
    pub(super) fn watch_labels(&mut self) {
        let regions = std::mem::take(&mut self.body.regions);
        let none = Vec::new();
        for (from, targets) in (0..self.body.blocks.len())
            .map(|from| (from, self.body.blocks[from].exit.0.successors()))
            .collect::<Vec<_>>()
        {
            let (inside, span) = (regions.get(&from).unwrap_or(&none), self.body.blocks[from].exit.1);
            if matches!(self.body.blocks[from].exit.0, Exit::Return(_)) {
                let leaving = self.crossing(inside, &none, span);
                self.body.blocks[from].instructions.extend(leaving);
            }
            for (case, to) in targets.into_iter().enumerate() {
                let instructions = self.crossing(inside, regions.get(&to).unwrap_or(&none), span);
                if !instructions.is_empty() {
                    let between = self.body.blocks.len();
                    self.body.blocks.push(Block { instructions, exit: (Exit::Jump(to), span) });
                    match &mut self.body.blocks[from].exit.0 {
                        Exit::Branch(cases) => cases[case].1 = between,
                        jump => *jump = Exit::Jump(between),
                    }
                }
            }
        }
    }

    fn crossing(&mut self, from: &[usize], to: &[usize], span: Span) -> Vec<(Instruction, Span)> {
        let left = from.iter().rev().filter(|label| !to.contains(label)).map(|&label| (label, false));
        let entered = to.iter().filter(|label| !from.contains(label)).map(|&label| (label, true));
        left.chain(entered)
            .map(|(label, enters)| call(self.hook(&stated::label_hook(&self.monitor.labels[label].0, enters)), span))
            .collect()
    }

    /// The addresses that [`Self::weave`] needs. They must be asked for before all is defined.
    pub(super) fn hooks(&mut self) -> [i128; 3] {
        [stated::BEFORE, stated::AFTER, stated::TICK].map(|name| self.hook(name))
    }

    pub(super) fn weave(&mut self, stated: &Stated, [before, after, tick]: [i128; 3]) -> Result<()> {
        if let Some((label, _)) = stated.labels.iter().zip(&self.monitor.labels).find(|(_, (_, is_found))| !is_found) {
            let (file, name) = (&stated.file, &label.name);
            return Err(Error::Invalid(format!(
                "{file}:{}:{}: no code that `main` can reach has the label `{name}`",
                label.line, label.column
            )));
        }
        let watched = self.check_conditions()?;
        let is_watched = |term: Term| objects_in(term).iter().any(|object| watched.contains(object));
        let escapes = self.globals.iter().any(|global| match global {
            Global::Static(object) => object.contents.iter().any(|content| is_watched(content.2.into())),
            Global::Function(function) => function.blocks.iter().any(|block| {
                let handed = block.instructions.iter().flat_map(|(instruction, _)| match instruction {
                    Instruction::Load(..) => Vec::new(),
                    Instruction::Store(_, value) => vec![*value],
                    other => other.operands(),
                });
                handed.chain(block.exit.0.operands()).any(is_watched)
            }),
        });
        let extent = |&object: &usize| Interval::new(address_of(object), address_of(object + 1) - 1);
        let may_hit = |address: Term| {
            is_watched(address)
                || escapes && watched.iter().any(|object| !extent(object).meet(address.range()).is_empty())
        };
        let functions = self
            .globals
            .iter_mut()
            .filter_map(|global| if let Global::Function(function) = global { Some(function) } else { None });
        for block in functions.filter(|function| !is_monitors(function)).flat_map(|function| &mut function.blocks) {
            let woven = |own @ (_, span): (Instruction, Span)| match own.0 {
                Instruction::Store(access, _) if !access.scalar.is_ghost() && may_hit(access.address) => {
                    vec![
                        (Instruction::AtomicBegin, span),
                        call(before, span),
                        own,
                        call(after, span),
                        (Instruction::AtomicEnd, span),
                    ]
                }
                Instruction::Checkpoint(_) => vec![own, call(tick, span)],
                _ => vec![own],
            };
            block.instructions = std::mem::take(&mut block.instructions).into_iter().flat_map(woven).collect();
        }
        Ok(())
    }

    /// Gives the objects that the conditions read. Where a condition is undefined, a run leaves the model.
    fn check_conditions(&mut self) -> Result<BTreeSet<usize>> {
        let size = |global: &Global| if let Global::Static(object) = global { Some(object.size) } else { None };
        let (sizes, mut watched): (Vec<_>, _) = (self.globals.iter().map(size).collect(), BTreeSet::new());
        for global in &mut self.globals {
            let Global::Function(Function { name, blocks, .. }) = global else { continue };
            let count = if name.starts_with(stated::CONDITION) { blocks.len() } else { 0 };
            let places: Vec<_> = (0..count)
                .flat_map(|at| (0..blocks[at].instructions.len()).map(move |position| (at, position)))
                .collect();
            for (at, position) in places.into_iter().rev() {
                let (instruction, span) = blocks[at].instructions[position].clone();
                let is_defined = match instruction {
                    Instruction::Assign(..) | Instruction::Uninitialised(..) => continue,
                    Instruction::Expose(..) | Instruction::Restore(..) | Instruction::Order(..) => continue,
                    Instruction::Require(condition, _) => condition,
                    Instruction::Load(_, access) if let Some((object, is_inside)) = object_of(access, &sizes) => {
                        watched.insert(object);
                        is_inside
                    }
                    _ => {
                        let cause = "a condition may only read global variables, and not through pointers";
                        return self.monitor.error(name, span, &self.files, cause).map_or(Ok(watched), Err);
                    }
                };
                if !is_defined.is_true() {
                    let undefined = Exit::Unmodelled("a condition of the property that is undefined".into());
                    let branch = Exit::Branch(vec![(is_defined, blocks.len()), (!is_defined, blocks.len() + 1)]);
                    let instructions = blocks[at].instructions.split_off(position);
                    let exit = std::mem::replace(&mut blocks[at].exit, (branch, span));
                    blocks.extend([
                        Block { instructions, exit },
                        Block { instructions: Vec::new(), exit: (undefined, span) },
                    ]);
                }
            }
        }
        Ok(watched)
    }
}

/// The static that the access names, and the condition that it stays inside. `sizes` are those of the globals.
fn object_of(access: Access, sizes: &[Option<i128>]) -> Option<(usize, Term)> {
    let object = *objects_in(access.address.linear().1.into()).first()?;
    let last = sizes.get(object.checked_sub(1)?).copied()?? - i128::from(access.scalar.bytes());
    Some((object, (access.address - address_of(object)).within(Interval::new(0, last))))
}
