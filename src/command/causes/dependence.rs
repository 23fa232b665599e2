//! Runs a counterexample instruction by instruction, and notes what each depends on: the values that it uses, and the
//! branches that led to it. That is a dynamic slice, after Agrawal and Horgan.

use std::collections::{BTreeSet, HashMap, HashSet};

use propter_model::interpreter::{Effect, Given, Interpreter, Observation, Position, ThreadId};
use propter_model::program::{BlockId, Exit, Failure, Function, Instruction, Program};
use propter_model::scalar::Scalar;
use propter_model::shape::Part;
use propter_model::term::{Term, Var};

use super::control::meeting_points;
use crate::finding::{Relation, Taken};

/// An index of an [`Execution`].
type Node = usize;
/// A byte, or a ghost slot.
type Cell = (i128, Option<u8>);

/// A thread gets so many instructions to come to its next step.
const LONGEST_APPROACH: usize = 100_000;

#[derive(Default)]
struct Call {
    registers: HashMap<Var, Node>,
    /// The branches that are in force, innermost last, each with the block where it ends. The first is the call.
    branches: Vec<(Option<BlockId>, Node)>,
    /// The caller's register for the result.
    result: Option<Var>,
}

#[derive(Clone, Copy)]
struct Write {
    node: Node,
    thread: ThreadId,
    observation: Option<usize>,
}

/// An executed instruction, and the earlier ones that it depends on.
#[derive(Default)]
struct Execution {
    operands: Vec<Node>,
    /// The branch that led to it, and the writes that it read or overwrote.
    others: Vec<Node>,
    /// Whether its value comes from memory, an input or a thread's argument, unlike that of a loop's counter.
    is_derived: bool,
    /// Other than that of an assertion.
    is_branch: bool,
}

/// An observed read or write.
#[derive(Clone, Copy)]
pub struct Access {
    pub observation: usize,
    pub thread: ThreadId,
    pub address: i128,
    pub is_write: bool,
}

#[derive(Default)]
pub struct Dependences {
    pub observations: Vec<Observation>,
    pub accesses: Vec<Access>,
    /// For an observation, the one by another thread that it follows from.
    pub links: HashMap<usize, (Relation, usize)>,
    /// The observations that only set a register.
    pub locals: HashSet<usize>,
    /// For a thread, how many observations came before it.
    pub births: HashMap<ThreadId, usize>,
    /// The name of the object that the run ends with a misuse of, or the number of such a thread.
    pub misused: Option<String>,
    executions: Vec<Execution>,
    /// For each observation.
    nodes: Vec<Node>,
    /// What the threads at the end of the run are about to do.
    last: Vec<Node>,
}

struct Tracker<'p> {
    run: Interpreter<'p>,
    found: Dependences,
    calls: HashMap<ThreadId, Vec<Call>>,
    writes: HashMap<Cell, Write>,
    reads: HashMap<(ThreadId, Cell), Node>,
    unlocks: HashMap<i128, Write>,
    meeting_points: HashMap<*const Function, Vec<Option<BlockId>>>,
}

fn cells(address: i128, scalar: Scalar) -> Vec<Cell> {
    match scalar {
        Scalar::Ghost(slot) => vec![(address, Some(slot))],
        _ => (0..scalar.bytes()).map(|byte| (address + i128::from(byte), None)).collect(),
    }
}

impl Dependences {
    pub fn of(program: &Program, taken: &Taken) -> Dependences {
        let (found, calls, writes, reads, unlocks, meeting_points) = Default::default();
        let mut tracker =
            Tracker { run: Interpreter::observed(program), found, calls, writes, reads, unlocks, meeting_points };
        for choice in &taken.choices {
            if tracker.approach(choice.thread).and_then(|()| tracker.execute(choice.thread, choice.value)).is_none() {
                break;
            }
        }
        let lost_by = tracker.run.loss().and(tracker.found.executions.len().checked_sub(1));
        for &thread in &taken.last_threads {
            tracker.approach(thread);
            tracker.found.misused = tracker.misused_by(thread);
            let pending = tracker.run.position(thread).map(|position| tracker.add(thread, &operands(&position)));
            tracker.found.last.extend(pending.into_iter().chain(lost_by));
        }
        Dependences { observations: tracker.run.observations().into(), ..tracker.found }
    }

    /// The observations that the end of the run, or one of these, depends on.
    pub fn causes_of(&self, observations: &[usize]) -> BTreeSet<usize> {
        let mut is_cause = vec![false; self.executions.len()];
        observations
            .iter()
            .filter_map(|&index| self.nodes.get(index))
            .chain(&self.last)
            .for_each(|&node| is_cause[node] = true);
        for (node, execution) in self.executions.iter().enumerate().rev() {
            execution.operands.iter().chain(&execution.others).for_each(|&cause| is_cause[cause] |= is_cause[node]);
        }
        (0..self.nodes.len()).filter(|&index| is_cause[self.nodes[index]]).collect()
    }

    /// The reads whose values decide a branch.
    pub fn tests(&self) -> Vec<Access> {
        let mut is_tested: Vec<bool> = self.executions.iter().map(|execution| execution.is_branch).collect();
        for (node, execution) in self.executions.iter().enumerate().rev() {
            execution.operands.iter().for_each(|&operand| is_tested[operand] |= is_tested[node]);
        }
        self.accesses
            .iter()
            .copied()
            .filter(|access| !access.is_write && is_tested[self.nodes[access.observation]])
            .collect()
    }

    /// Whether it sets a register to what the source says anyway.
    pub fn is_trivial(&self, observation: usize) -> bool {
        self.locals.contains(&observation) && !self.executions[self.nodes[observation]].is_derived
    }
}

fn operands(position: &Position) -> Vec<Term> {
    match position.instruction {
        Some(Instruction::Call { callee, .. } | Instruction::Spawn { function: callee, .. }) => vec![*callee],
        Some(Instruction::Join { .. }) => Vec::new(),
        instruction => instruction.map_or_else(|| position.exit.operands(), Instruction::operands),
    }
}

impl Tracker<'_> {
    fn call(&mut self, thread: ThreadId) -> &mut Call {
        let calls = self.calls.entry(thread).or_default();
        calls.resize_with(calls.len().max(1), Call::default);
        calls.last_mut().expect("there is one")
    }

    fn misused_by(&self, thread: ThreadId) -> Option<String> {
        matches!(self.run.position(thread)?.exit, Exit::Fail(Failure::Misuse(_))).then_some(())?;
        Some(self.run.name_of(self.run.first_argument(thread)?, Part::Library))
    }

    /// A node that uses these terms, under the branches that are in force.
    fn add(&mut self, thread: ThreadId, terms: &[Term]) -> Node {
        let call = self.call(thread);
        let values = terms.iter().flat_map(|term| term.vars()).filter_map(|register| call.registers.get(&register));
        let (operands, others): (Vec<Node>, _) =
            (values.copied().collect(), Vec::from_iter(call.branches.last().map(|branch| branch.1)));
        let executions = &mut self.found.executions;
        let is_derived = operands.iter().any(|&operand| executions[operand].is_derived);
        executions.push(Execution { operands, others, is_derived, is_branch: false });
        executions.len() - 1
    }

    fn approach(&mut self, thread: ThreadId) -> Option<()> {
        for _ in 0..LONGEST_APPROACH {
            if !self.run.is_running(thread) || self.run.stands_at_step(thread) {
                return Some(());
            }
            self.execute(thread, 0)?;
        }
        None
    }

    /// `None` if the run stops.
    fn execute(&mut self, thread: ThreadId, value: i128) -> Option<()> {
        let (position, address, first) =
            (self.run.position(thread)?, self.run.pending_address(thread), self.found.nodes.len());
        if let (None, Exit::Branch(_)) = (position.instruction, position.exit) {
            // One round of a loop does not depend on the test of the round before.
            let end = self.end_of_branch(&position);
            self.call(thread).branches.pop_if(|branch| end.is_some() && branch.0 == end);
        }
        let node = self.add(thread, &operands(&position));
        let result = self.run.execute_next(thread, &mut Given(value));
        self.found.nodes.resize(self.run.observations().len(), node);
        result.ok()?;
        let own = Write { node, thread, observation: (first < self.found.nodes.len()).then_some(first) };
        match position.instruction {
            Some(Instruction::Call { result, arguments, .. }) => self.enter(thread, thread, node, arguments, *result),
            Some(instruction) => {
                self.found.executions[node].is_derived |= !matches!(instruction, Instruction::Assign(..));
                self.use_memory(instruction, address.unwrap_or(0), own);
                if let Instruction::Spawn { argument, .. } = instruction {
                    self.found.births.insert(self.run.thread_count(), first);
                    self.enter(thread, self.run.thread_count(), node, &[*argument], None);
                }
                self.call(thread).registers.extend(instruction.target().map(|register| (register, node)));
            }
            None => self.leave_block(thread, &position, node),
        }
        let sets_register = position.instruction.is_none_or(|instruction| instruction.target().is_some());
        let is_write = |&index: &usize| matches!(self.run.observations()[index].effect, Effect::Write { .. });
        self.found.locals.extend((first..self.found.nodes.len()).filter(|_| sets_register).filter(is_write));
        Some(())
    }

    fn end_of_branch(&mut self, position: &Position) -> Option<BlockId> {
        self.meeting_points.entry(position.function).or_insert_with(|| meeting_points(position.function))
            [position.block]
    }

    fn enter(&mut self, caller: ThreadId, callee: ThreadId, node: Node, arguments: &[Term], result: Option<Var>) {
        let parameters = self.run.position(callee).map_or(&[][..], |position| &position.function.parameters);
        let mut registers = HashMap::new();
        for (&parameter, &argument) in parameters.iter().zip(arguments) {
            let passed = self.add(caller, &[argument]);
            self.found.executions[passed].is_derived = true;
            registers.insert(parameter, passed);
        }
        self.calls.entry(callee).or_default().push(Call { registers, branches: vec![(None, node)], result });
    }

    fn leave_block(&mut self, thread: ThreadId, position: &Position, node: Node) {
        match position.exit {
            Exit::Branch(_) => {
                let end = self.end_of_branch(position);
                let fails = |&next: &BlockId| matches!(position.function.blocks[next].exit.0, Exit::Fail(_));
                self.found.executions[node].is_branch = !position.exit.successors().iter().any(fails);
                self.call(thread).branches.push((end, node));
            }
            Exit::Return(_) => {
                let result = self.calls.get_mut(&thread).and_then(Vec::pop).and_then(|call| call.result);
                return self.call(thread).registers.extend(result.map(|register| (register, node)));
            }
            _ => {}
        }
        let block = self.run.position(thread).map(|position| position.block);
        while self.call(thread).branches.pop_if(|branch| block.is_some() && branch.0 == block).is_some() {}
    }

    fn link(&mut self, own: Write, relation: Relation, other: Write) {
        if own.thread != other.thread {
            self.found.links.extend(own.observation.zip(other.observation.map(|source| (relation, source))));
        }
    }

    fn use_memory(&mut self, instruction: &Instruction, address: i128, own: Write) {
        if let (Instruction::Load(..) | Instruction::Store(..), Some(observation)) = (instruction, own.observation) {
            let is_write = matches!(instruction, Instruction::Store(..));
            self.found.accesses.push(Access { observation, thread: own.thread, address, is_write });
        }
        match *instruction {
            Instruction::Load(_, access) => {
                for cell in cells(address, access.scalar) {
                    self.reads.insert((own.thread, cell), own.node);
                    if let Some(&write) = self.writes.get(&cell) {
                        self.found.executions[own.node].others.push(write.node);
                        self.link(own, Relation::Saw, write);
                    }
                }
            }
            Instruction::Store(access, _) => {
                for cell in cells(address, access.scalar) {
                    // An update is lost if it came after this thread's read.
                    let read = self.reads.get(&(own.thread, cell)).copied();
                    let lost = self
                        .writes
                        .insert(cell, own)
                        .filter(|write| write.thread != own.thread && read.is_some_and(|read| read < write.node));
                    if let Some(write) = lost {
                        self.found.executions[own.node].others.push(write.node);
                        self.link(own, Relation::Overwrote, write);
                    }
                }
            }
            Instruction::Unlock(_) => _ = self.unlocks.insert(address, own),
            Instruction::Lock(_) if let Some(&unlock) = self.unlocks.get(&address) => {
                self.link(own, Relation::Followed, unlock)
            }
            _ => {}
        }
    }
}
