//! Writes the slice of one instance. A value that it turns out to need is noted, and the instance is then written again.

use fixedbitset::FixedBitSet;
use propter_model::interval::Interval;
use propter_model::program::{self, Block, BlockId, Function, Instruction, Program};
use propter_model::scalar::POINTERS;
use propter_model::source::Span;
use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::control::Next;
use super::effects::Effect;
use super::program::Draft;
use super::values::range_in_slice;
use crate::body::{Action, Body, Edge, Exit};
use crate::instances::{InstanceId, Site};

pub struct Writer<'w, 'd, 'a, 'p> {
    pub draft: &'w mut Draft<'d, 'a, 'p>,
    pub instance: InstanceId,
    /// Where it is in the body.
    pub block: usize,
    pub operation: usize,
    pub registers: FxHashMap<Var, Var>,
    function: Function,
    current: BlockId,
    span: Span,
    targets: FxHashMap<Next, BlockId>,
    /// The operations that begin or end a section which is kept.
    pub section_ends: FxHashSet<usize>,
    /// The blocks whose branch is kept though it only ends runs, or makes a thread wait.
    pub guards: FixedBitSet,
    pub next: Vec<Next>,
}

pub fn write(draft: &mut Draft, instance: InstanceId) -> Function {
    let body = draft.inventory.body(instance);
    let mut writer = Writer {
        draft,
        instance,
        block: 0,
        operation: 0,
        registers: FxHashMap::default(),
        function: Function { name: body.name().into(), address_taken: body.function.is_none(), ..Function::default() },
        current: 0,
        span: body.function.map_or_else(Span::default, Function::beginning),
        targets: FxHashMap::default(),
        section_ends: FxHashSet::default(),
        guards: FixedBitSet::with_capacity(body.blocks.len()),
        next: Vec::new(),
    };
    let anchors = writer.find_anchors();
    writer.new_block();
    writer.take_parameters();
    let first = writer.target(writer.next[0]);
    writer.leave(program::Exit::Jump(first));
    anchors.ones().for_each(|block| writer.write_block(block));
    writer.function
}

impl<'a, 'p> Writer<'_, '_, 'a, 'p> {
    pub fn body(&self) -> &'a Body<'p> {
        self.draft.inventory.body(self.instance)
    }

    pub fn program(&self) -> &'p Program {
        self.draft.inventory.instances.program
    }

    pub fn needs(&self, value: Var) -> bool {
        self.draft.demands[&self.instance].values.contains(&value)
    }

    pub fn demand(&mut self, value: Var) {
        let is_parameter = self.body().parameters.contains(&value);
        let demand = self.draft.demands.get_mut(&self.instance).expect("it is being written");
        if demand.values.insert(value) {
            self.draft.due.extend(demand.callers.iter().filter(|_| is_parameter).chain([&self.instance]));
        }
    }

    pub fn new_register(&mut self, range: Interval) -> Var {
        self.function.registers.push(None);
        Var::state(self.function.registers.len() - 1, range)
    }

    pub fn emit(&mut self, instruction: Instruction) {
        self.function.blocks[self.current].instructions.push((instruction, self.span));
    }

    /// It ends the run, unless it gets another exit.
    pub fn new_block(&mut self) -> BlockId {
        self.function.blocks.push(Block { instructions: Vec::new(), exit: (program::Exit::EndProgram, self.span) });
        self.function.blocks.len() - 1
    }

    pub fn leave(&mut self, exit: program::Exit) {
        self.function.blocks[self.current].exit = (exit, self.span);
    }

    pub fn enter(&mut self, block: BlockId) {
        self.current = block;
    }

    /// `then` must leave its block. The code goes on where the condition is false.
    pub fn when(&mut self, condition: Term, then: impl FnOnce(&mut Self)) {
        let blocks = [self.new_block(), self.new_block()];
        self.leave(match condition.as_constant() {
            Some(truth) => program::Exit::Jump(blocks[usize::from(truth == 0)]),
            None => program::Exit::Branch(vec![(condition, blocks[0]), (!condition, blocks[1])]),
        });
        self.enter(blocks[0]);
        then(self);
        self.enter(blocks[1]);
    }

    pub fn perhaps(&mut self, then: impl FnOnce(&mut Self)) {
        let condition = self.any(Interval::BOOL).nonzero();
        self.when(condition, then);
    }

    pub fn define(&mut self, value: Var, term: impl FnOnce(&mut Self) -> Term) {
        if self.needs(value) {
            let (term, register) = (term(self), self.register(value));
            self.emit(Instruction::Assign(register, term));
        }
    }

    pub fn define_any(&mut self, value: Var) {
        if self.needs(value) {
            let register = self.register(value);
            self.emit(Instruction::Input(register, register.range()));
        }
    }

    fn take_parameters(&mut self) {
        for &parameter in &self.body().parameters {
            if self.body().function.is_none() {
                self.define_any(parameter);
            } else if self.needs(parameter) {
                let register = self.register(parameter);
                self.function.parameters.push(register);
            }
        }
        // A creation hands over a pointer.
        if self.body().function.is_none() && self.instance != 0 {
            let unused = self.new_register(POINTERS);
            self.function.parameters.push(unused);
        }
    }

    fn target(&mut self, next: Next) -> BlockId {
        if let Some(&known) = self.targets.get(&next) {
            return known;
        }
        let block = self.new_block();
        match next {
            Next::Return => self.function.blocks[block].exit.0 = program::Exit::Return(0.into()),
            Next::EndThread => self.function.blocks[block].exit.0 = program::Exit::EndThread(0.into()),
            Next::Anchor(_) | Next::Nowhere => {}
        }
        self.targets.insert(next, block);
        block
    }

    fn write_block(&mut self, block: usize) {
        let (inventory, body) = (self.draft.inventory, self.body());
        (self.block, self.current) = (block, self.target(Next::Anchor(block)));
        for operation in body.blocks[block].operations.clone() {
            (self.operation, self.span) = (operation, body.operations[operation].span);
            self.write_operation(Site { instance: self.instance, operation });
        }
        self.operation = body.blocks[block].operations.end;
        let exit = match inventory.exit(self.instance, block) {
            Some(&Exit::Return(result)) => program::Exit::Return(self.result(result)),
            Some(Exit::EndThread(_)) => program::Exit::EndThread(0.into()),
            Some(Exit::Edges(_)) => return self.write_edges(),
            None => return,
        };
        self.leave(exit);
    }

    fn write_edges(&mut self) {
        let all = Vec::from_iter(self.draft.inventory.successors(self.instance, self.block));
        let edges = Vec::from_iter(all.iter().copied().filter(|edge| self.next[edge.to] != Next::Nowhere));
        let outcome = |edge: &Edge| {
            (self.next[edge.to], Vec::from_iter(edge.moves.iter().copied().filter(|own| self.needs(own.0))))
        };
        let outcomes = Vec::from_iter(edges.iter().map(|edge| outcome(edge)));
        let decides = self.guards.contains(self.block) || outcomes.iter().any(|own| *own != outcomes[0]);
        for (index, (edge, (next, moves))) in edges.iter().zip(outcomes).enumerate() {
            let cross = |this: &mut Self| {
                // The phis change all at once.
                let values = Vec::from_iter(moves.iter().map(|&(phi, term)| this.held(term, phi.range())));
                moves.iter().zip(values).for_each(|(own, value)| this.define(own.0, |_| value));
                let target = this.target(next);
                this.leave(program::Exit::Jump(target));
            };
            if !decides || index + 1 == all.len() {
                return cross(self);
            }
            let condition = self.number(edge.condition);
            self.when(condition, cross);
        }
    }

    /// The term's present value, whatever is assigned next.
    fn held(&mut self, term: Term, range: Interval) -> Term {
        let value = self.value(term, range);
        if value.as_constant().is_some() {
            return value;
        }
        let register = self.new_register(range_in_slice(range));
        self.emit(Instruction::Assign(register, value));
        register.term()
    }

    fn write_operation(&mut self, site: Site) {
        let (inventory, effects) = (self.draft.inventory, self.draft.effects.at(site));
        match *inventory.action(site) {
            _ if self.draft.effects.uses.contains(&site) => self.use_primitive(site),
            Action::Call { .. } => self.call(site),
            Action::Spawn { .. } => {
                if let Some(&Effect::Spawn(start)) = effects.first() {
                    self.spawn(start);
                }
            }
            Action::AtomicBegin if self.section_ends.contains(&site.operation) => self.emit(Instruction::AtomicBegin),
            Action::AtomicEnd if self.section_ends.contains(&site.operation) => self.emit(Instruction::AtomicEnd),
            Action::Assume(condition) if self.is_at_hand(condition) => {
                let condition = self.number(condition);
                self.emit(Instruction::Assume(condition));
            }
            // Only the number that a pointer's bytes are is defined by a constant.
            Action::Define(value, term) if term.as_constant().is_some_and(|own| own != 0) => self.define_any(value),
            Action::Define(value, term) => self.define(value, |this| this.value(term, value.range())),
            Action::Allocate { target, .. } | Action::ThreadLocal(target, _) => self.define(target, |_| 1.into()),
            Action::Load { target, .. } => {
                self.summarise(effects, false);
                self.load(target);
            }
            Action::Store { .. } | Action::Sweep { .. } | Action::Copy { .. } | Action::Reset { .. } => {
                self.store(site)
            }
            Action::Input(value) | Action::Uninitialised(value) => self.define_any(value),
            Action::Join(value)
            | Action::Acquire { result: Some(value), .. }
            | Action::Release { result: Some(value), .. } => {
                self.summarise(effects, false);
                self.define_any(value);
            }
            _ => self.summarise(effects, false),
        }
    }
}
