//! Turns a function into a [`Body`], with phis at the dominance frontiers (Cytron et al., 1991).

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, Walker};
use propter_model::placement::LAYOUT_DEPENDENCE;
use propter_model::program::{self, Failure, Function, Instruction, Program, TOO_LARGE_AN_OBJECT, Undefined};
use propter_model::scalar::{POINTERS, Scalar, split_address};
use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::World;
use crate::body::{Action, Body, Edge, Exit, Mode, Relocking};
use crate::builder::Builder;
use crate::departures::{Scope, scope_of};
use crate::library::{KIND, Quirks};

/// A larger term gets a value of its own.
const LARGEST_FOLDED: u32 = 24;
/// A call that stands for one of any type has so many arguments.
pub const ANY_ARITY: usize = 32;

struct Converter<'p> {
    world: World,
    builder: Builder<'p>,
    quirks: Quirks,
    /// What each register holds, and the earlier contents with the block that has replaced them.
    contents: Vec<Term>,
    replaced: Vec<(usize, usize, Term)>,
    /// The values that are the kind of some mutex.
    kinds: FxHashSet<Term>,
    has_spawned: bool,
}

pub fn convert<'p>(program: &'p Program, world: World, function: &'p Function) -> Body<'p> {
    let jumps = jumps_of(world, function);
    let originals = reverse_postorder(&jumps);
    // The first block is a new one, which has the parameters.
    let numbers: FxHashMap<usize, usize> = originals.iter().copied().zip(1..).collect();
    let targets = |&block: &usize| jumps[block].iter().map(|to| numbers[to]).collect();
    let successors: Vec<Vec<usize>> = [vec![1]].into_iter().chain(originals.iter().map(targets)).collect();
    let mut builder = Builder::new(Some(function), &successors);
    (1..).zip(&originals).for_each(|(block, &original)| builder.body.blocks[block].original = original);
    builder.body.blocks[0].original = 0;
    let phis = place_phis(&mut builder, function);
    let mut converter = Converter {
        world,
        builder,
        quirks: Quirks::of(program, function),
        contents: vec![0.into(); function.registers.len()],
        replaced: Vec::new(),
        kinds: FxHashSet::default(),
        has_spawned: false,
    };
    for block in converter.builder.preorder.clone() {
        converter.convert_block(function, block, &successors[block], &phis);
    }
    converter.builder.finish()
}

/// The successors of each block. A construct without a model leads on to the code behind it, which lowering has put into
/// the next block. One that calls back or lets signals in can do so again and again.
fn jumps_of(world: World, function: &Function) -> Vec<Vec<usize>> {
    let mut jumps: Vec<Vec<usize>> = function.blocks.iter().map(|block| block.exit.0.successors()).collect();
    let targets: FxHashSet<usize> = jumps.iter().flatten().copied().collect();
    for next in (1..jumps.len()).filter(|next| !targets.contains(next)) {
        let own = next - 1;
        if let program::Exit::Unmodelled(what) = &function.blocks[own].exit.0
            && what != TOO_LARGE_AN_OBJECT
        {
            jumps[own].push(next);
            jumps[own].extend(matches!(scope_of(what, world), Scope::Callbacks | Scope::Signals).then_some(own));
        }
    }
    jumps
}

fn reverse_postorder(jumps: &[Vec<usize>]) -> Vec<usize> {
    let mut graph = DiGraph::<(), ()>::new();
    jumps.iter().for_each(|_| _ = graph.add_node(()));
    for (from, targets) in jumps.iter().enumerate() {
        graph.extend_with_edges(targets.iter().map(|&to| (from as u32, to as u32)));
    }
    let mut order: Vec<usize> =
        DfsPostOrder::new(&graph, NodeIndex::new(0)).iter(&graph).map(NodeIndex::index).collect();
    order.reverse();
    order
}

/// For each block, the registers that get a phi there, each with its value.
fn place_phis(builder: &mut Builder, function: &Function) -> Vec<Vec<(Var, Var)>> {
    let count = builder.body.blocks.len();
    let mut frontiers = vec![Vec::new(); count];
    for (block, own) in builder.body.blocks.iter().enumerate() {
        for &predecessor in &own.predecessors {
            let mut runner = predecessor;
            while runner != own.dominator && frontiers[runner].last() != Some(&block) {
                frontiers[runner].push(block);
                runner = builder.body.blocks[runner].dominator;
            }
        }
    }
    // Most registers are written and read within one block, and need no phi.
    let mut writers: Vec<Vec<usize>> = vec![Vec::new(); function.registers.len()];
    let mut lasting = vec![None; function.registers.len()];
    for block in 1..count {
        let own = &function.blocks[builder.body.blocks[block].original];
        let steps = own.instructions.iter().map(|(instruction, _)| (instruction.operands(), instruction.target()));
        for (operands, target) in steps.chain([(own.exit.0.operands(), None)]) {
            for register in operands.into_iter().flat_map(Term::vars) {
                if writers[register.index()].last() != Some(&block) {
                    lasting[register.index()] = Some(register);
                }
            }
            target.into_iter().for_each(|register| writers[register.index()].push(block));
        }
    }
    let mut phis: Vec<Vec<(Var, Var)>> = vec![Vec::new(); count];
    for register in lasting.into_iter().flatten() {
        let mut waiting = std::mem::take(&mut writers[register.index()]);
        while let Some(writer) = waiting.pop() {
            for &block in &frontiers[writer] {
                if phis[block].last().is_none_or(|last| last.0 != register) {
                    builder.current = block;
                    phis[block].push((register, builder.value(register.range())));
                    waiting.push(block);
                }
            }
        }
    }
    phis
}

/// As a register with this range holds it.
pub fn fitted(term: Term, register: Var) -> Term {
    let range = register.range();
    if range == POINTERS || !range.is_finite() { term } else { term.wrap(range) }
}

impl<'p> Converter<'p> {
    fn term(&self, term: Term) -> Term {
        term.substitute(|register| Some(self.contents[register.index()]))
    }

    fn set(&mut self, register: Var, term: Term) {
        let earlier = std::mem::replace(&mut self.contents[register.index()], term);
        self.replaced.push((self.builder.current, register.index(), earlier));
    }

    fn define(&mut self, register: Var, action: impl FnOnce(Var) -> Action<'p>) {
        let value = self.builder.define(register.range(), action);
        self.set(register, value);
    }

    fn convert_block(&mut self, function: &'p Function, block: usize, targets: &[usize], phis: &[Vec<(Var, Var)>]) {
        while let Some((_, register, earlier)) = self.replaced.pop_if(|own| !self.builder.body.dominates(own.0, block))
        {
            self.contents[register] = earlier;
        }
        self.builder.enter(block);
        phis[block].iter().for_each(|&(register, phi)| self.set(register, phi.term()));
        let own = &function.blocks[self.builder.body.blocks[block].original];
        let mut conditions = vec![true.into(); targets.len()];
        if block == 0 {
            // The result of a construct without a model is a register that nothing writes.
            let instructions = || function.blocks.iter().flat_map(|block| &block.instructions).map(|own| &own.0);
            if function.blocks.iter().any(|block| matches!(block.exit.0, program::Exit::Unmodelled(_))) {
                let mut written: FxHashSet<Var> = instructions().filter_map(Instruction::target).collect();
                let exits = function.blocks.iter().flat_map(|block| block.exit.0.operands());
                for register in instructions().flat_map(Instruction::operands).chain(exits).flat_map(Term::vars) {
                    if written.insert(register) {
                        self.define(register, Action::Input);
                    }
                }
            }
            for &register in &function.parameters {
                let value = self.builder.parameter(register.range());
                self.set(register, value);
            }
        } else {
            for (instruction, span) in &own.instructions {
                self.builder.span = *span;
                self.convert_instruction(instruction);
            }
            self.builder.span = own.exit.1;
            match &own.exit.0 {
                program::Exit::Branch(cases) => conditions = cases.iter().map(|case| self.term(case.0)).collect(),
                program::Exit::Return(result) => return self.leave_call(function, self.term(*result)),
                program::Exit::EndThread(result) => return self.builder.leave(Exit::EndThread(self.term(*result))),
                program::Exit::Fail(Failure::Overflow) => self.builder.add(Action::Overflow),
                // The analyses know no sizes, so the branch on which the object fits covers that one too.
                program::Exit::Unmodelled(what) if what != TOO_LARGE_AN_OBJECT => {
                    self.depart(function, what, !targets.is_empty())
                }
                _ => {}
            }
        }
        let edge = |(&to, condition): (&usize, Term)| {
            let moves = phis[to].iter().map(|&(register, phi)| (phi, self.contents[register.index()])).collect();
            Edge { condition, to, moves }
        };
        let edges = targets.iter().zip(conditions).map(edge).collect();
        self.builder.leave(Exit::Edges(edges));
    }

    /// Adds all that a construct without a model can do.
    fn depart(&mut self, function: &Function, what: &'p str, goes_on: bool) {
        let scope = match scope_of(what, self.world) {
            scope @ Scope::Undefined(_) => scope,
            scope if goes_on => scope,
            _ => Scope::Anything,
        };
        self.builder.add(Action::Unmodelled(what, scope));
        // A thread that holds no lock and is never joined can do all that a handler can in any other.
        if scope == Scope::Signals {
            let function = self.builder.define(POINTERS, Action::AnyHandler);
            self.builder.add(Action::Spawn { function, argument: 0.into() });
        }
        if !matches!(scope, Scope::Memory | Scope::Callbacks) {
            return;
        }
        // A trusted call has exposed its own arguments.
        for parameter in function.parameters.iter().filter(|_| scope == Scope::Memory) {
            self.builder.add(Action::Expose(self.term(parameter.term())));
        }
        let any = self.builder.define(POINTERS, Action::Input);
        self.builder.add(Action::Sweep { address: any, length: any, value: Some(any) });
        if scope == Scope::Callbacks {
            let arguments = vec![any; ANY_ARITY];
            let call = |result| Action::Call { result: Some(result), callee: any, arguments };
            let result = self.builder.define(POINTERS, call);
            self.builder.add(Action::Expose(result));
        }
    }

    fn leave_call(&mut self, function: &Function, mut result: Term) {
        if self.quirks.maps && self.world.is_open() {
            self.builder.add(Action::Expose(result));
            result = self.builder.define(POINTERS, Action::Input);
        }
        if self.quirks.passes_once {
            let (lock, relocking) = (self.term(function.parameters[0].term()), Relocking::Blocks);
            self.builder.add(Action::Acquire { lock, mode: Mode::Passed, relocking, may_block: false, result: None });
        }
        self.builder.leave(Exit::Return(result));
    }

    fn convert_instruction(&mut self, instruction: &'p Instruction) {
        use Instruction::*;
        let operands: Vec<Term> = instruction.operands().into_iter().map(|term| self.term(term)).collect();
        match *instruction {
            Assign(register, _) => match fitted(operands[0], register) {
                term if term.size() <= LARGEST_FOLDED => self.set(register, term),
                term => self.define(register, |value| Action::Define(value, term)),
            },
            Expose(register, _) | Restore(register, _) => {
                if self.world.is_open() && matches!(instruction, Expose(..)) {
                    self.builder.add(Action::Expose(operands[0]));
                }
                self.define(register, |value| Action::Define(value, operands[0]))
            }
            Uninitialised(register, _) => self.define(register, Action::Uninitialised),
            Input(register, range) if range.is_finite() && register.range().includes(range) => {
                let value = self.builder.define(range, Action::Input);
                self.set(register, value);
            }
            Input(register, _) | Spurious(register) | Measure(register, _) | CurrentThread(register) => {
                self.define(register, Action::Input)
            }
            Handle(register, _) | InUse { target: register, .. } => self.define(register, Action::Input),
            // The simplifier would decide such a comparison by the one layout that the interpreter has.
            Order(..) => {
                let objects = [0, 1].map(|side| split_address(operands[side].range().low).0);
                let is_known = |side: usize| operands[side].range().count() < POINTERS.high;
                let is_one = |side: usize| split_address(operands[side].range().high).0 == objects[side];
                if is_known(0) && is_known(1) && !(objects[0] == objects[1] && is_one(0) && is_one(1)) {
                    self.builder.add(Action::Unmodelled(LAYOUT_DEPENDENCE, Scope::Anything));
                }
            }
            Load(register, access) if access.scalar.is_ghost() => {
                self.builder.add(Action::Touch { address: operands[0], is_change: false });
                self.define(register, Action::Input);
                self.kinds.extend((access.scalar == KIND).then_some(self.contents[register.index()]));
            }
            Load(register, program::Access { scalar, is_atomic, .. }) => {
                let (address, bytes) = (operands[0], scalar.bytes().into());
                self.define(register, |target| Action::Load { target, address, bytes, is_atomic });
            }
            Store(access, _) if access.scalar == Scalar::OWNER => {
                self.builder.add(Action::Unmodelled("a copy of a lock's owner", Scope::Anything))
            }
            Store(access, _) if access.scalar == KIND => {
                let kind = Some(operands[1]).filter(|kind| !self.kinds.contains(kind));
                self.builder.add(Action::Renew { lock: operands[0], kind });
            }
            Store(access, _) if access.scalar.is_ghost() => {
                self.builder.add(Action::Touch { address: operands[0], is_change: true })
            }
            Store(..) if self.quirks.stores_handle && self.has_spawned => {}
            Store(program::Access { scalar, is_atomic, .. }, _) => {
                let (address, value, bytes) = (operands[0], operands[1], scalar.bytes().into());
                if matches!(scalar, Scalar::Pointer { .. }) && self.builder.body.is_slot_of_arguments(address) {
                    self.builder.add(Action::Touch { address: value, is_change: false });
                }
                self.builder.add(Action::Store { address, value, bytes, is_atomic });
            }
            // The code that follows writes the same bytes one by one.
            Sweep { is_done, .. } => self.set(is_done, 0.into()),
            Reset { zeroed, .. } => self.builder.add(Action::Reset { object: operands[0], is_zeroed: zeroed }),
            Allocate { target, storage, contents, ref shape, .. } => {
                self.define(target, |target| Action::Allocate { target, size: operands[0], storage, contents, shape })
            }
            ThreadLocal(register, original) => self.define(register, |value| Action::ThreadLocal(value, original)),
            Fence(_) => {}
            // There are many such checks, and only a slice has a use for them.
            Require(_, undefined) if undefined != Undefined::InvalidAccess && !operands[0].is_false() => {
                let place = (self.builder.current, self.builder.body.operations.len());
                self.builder.body.checks.entry(operands[0]).or_default().push(place);
            }
            Require(..) | Assume(_) => self.builder.add(Action::Assume(operands[0])),
            Wait { .. } => self.builder.add(Action::Wait(operands[0])),
            Call { result, .. } => {
                let mut arguments = operands;
                let callee = arguments.pop().expect("a call has a callee");
                match result {
                    Some(register) => {
                        self.define(register, |value| Action::Call { result: Some(value), callee, arguments })
                    }
                    None => self.builder.add(Action::Call { result: None, callee, arguments }),
                }
            }
            Spawn { thread, .. } => {
                if self.quirks.stores_handle {
                    self.store_handle();
                }
                self.builder.add(Action::Spawn { function: operands[0], argument: operands[1] });
                self.define(thread, Action::Input);
            }
            Join { result, .. } => self.define(result, Action::Join),
            Lock(_) => {
                let (lock, mode, relocking) = (operands[0], Mode::Exclusive, Relocking::Blocks);
                self.builder.add(Action::Acquire { lock, mode, relocking, may_block: true, result: None });
            }
            Unlock(_) => {
                self.builder.add(Action::Release { lock: operands[0], is_owned: self.quirks.owns_lock, result: None })
            }
            AtomicBegin => self.builder.add(Action::AtomicBegin),
            AtomicEnd => self.builder.add(Action::AtomicEnd),
            Free(_) | EndLife(_) | Detach(_) | Checkpoint(_) => {}
        }
    }

    /// The new thread cannot run before its handle is stored, so the store may as well come first.
    fn store_handle(&mut self) {
        let (address, bytes) = (self.builder.body.parameters[0].term(), self.quirks.word);
        let value = self.builder.define(Scalar::unsigned(bytes).range(), Action::Input);
        self.builder.add(Action::Store { address, value, bytes: bytes.into(), is_atomic: true });
        self.has_spawned = true;
    }
}
