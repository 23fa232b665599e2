//! Listens to a counterexample, and notes what each instruction depends on: the values that it uses, and the
//! branches that led to it. That is a dynamic slice, after Agrawal and Horgan.

use std::collections::BTreeSet;

use propter_model::interpreter::{
    Attention, Effect, Event, Happening, Interpreter, Listener, Observation, Playback, Position, ThreadId, Transfer,
};
use propter_model::program::{BlockId, Exit, Failure, Function, Instruction};
use propter_model::scalar::Scalar;
use propter_model::shape::Part;
use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::control::meeting_points;
use propter_report::result::{Relation, Taken};

/// An index of an [`Execution`].
type Node = usize;
/// A byte, or a ghost slot.
type Cell = (i128, Option<u8>);

/// After the last step, a thread gets so many instructions to come to the next one.
const LONGEST_APPROACH: usize = 100_000;

#[derive(Default)]
struct Call {
    registers: FxHashMap<Var, Node>,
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
    pub links: FxHashMap<usize, (Relation, usize)>,
    /// The observations that only set a register.
    pub locals: FxHashSet<usize>,
    /// For a thread, how many observations came before it.
    pub births: FxHashMap<ThreadId, usize>,
    /// The name of the object that the run ends with a misuse of, or the number of such a thread.
    pub misused: Option<String>,
    executions: Vec<Execution>,
    /// For each observation, the execution that has caused it.
    nodes: Vec<Node>,
    /// What the threads at the end of the run are about to do.
    last: Vec<Node>,
}

#[derive(Default)]
struct Tracker {
    found: Dependences,
    calls: FxHashMap<ThreadId, Vec<Call>>,
    writes: FxHashMap<Cell, Write>,
    reads: FxHashMap<(ThreadId, Cell), Node>,
    unlocks: FxHashMap<i128, Write>,
    meeting_points: FxHashMap<*const Function, Vec<Option<BlockId>>>,
}

fn cells(Transfer { address, scalar, .. }: Transfer) -> Vec<Cell> {
    match scalar {
        Scalar::Ghost(slot) => vec![(address, Some(slot))],
        _ => (0..scalar.bytes()).map(|byte| (address + i128::from(byte), None)).collect(),
    }
}

impl Dependences {
    /// `start` is an observed run that has taken so many of the steps, which are no part of the slice.
    pub fn of(start: Interpreter, skipped: usize, taken: &Taken) -> Dependences {
        let mut playback = Playback::from(start, Tracker::default());
        for (index, &choice) in taken.choices.iter().enumerate().skip(skipped) {
            let attention =
                if taken.cycle.is_some() { Attention::Effects } else { Attention::at(index, taken.choices.len()) };
            playback.run.attend(attention);
            if !playback.step(choice) {
                break;
            }
        }
        let lost_by = playback.run.loss().and(playback.listener.found.executions.len().checked_sub(1));
        for &thread in &taken.last_threads {
            playback.approach_within(thread, LONGEST_APPROACH, |_| true);
            let Playback { run, listener: tracker, .. } = &mut playback;
            tracker.found.misused = misused_by(run, thread);
            let pending = run.position(thread).map(|position| tracker.add(thread, &operands(&position)));
            tracker.found.last.extend(pending.into_iter().chain(lost_by));
        }
        Dependences { observations: playback.run.observations().into(), ..playback.listener.found }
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

/// The name of the object, if the thread stands before a misuse.
fn misused_by(run: &Interpreter, thread: ThreadId) -> Option<String> {
    matches!(run.position(thread)?.exit, Exit::Fail(Failure::Misuse(_))).then_some(())?;
    Some(run.name_of(run.first_argument(thread)?, Part::Library))
}

impl<'p> Listener<'p> for Tracker {
    fn note(&mut self, event: &Event<'p>, run: &Interpreter<'p>) {
        let Event { thread, ref at, ref observations, .. } = *event;
        match event.happening {
            Happening::Entry { .. } => return,
            // One round of a loop does not depend on the test of the round before.
            Happening::Branch => {
                let end = self.end_of_branch(at);
                self.call(thread).branches.pop_if(|branch| end.is_some() && branch.0 == end);
            }
            _ => {}
        }
        let node = self.add(thread, &operands(at));
        self.found.nodes.resize(observations.end, node);
        match (&event.happening, at.instruction) {
            (Happening::Stop, _) => return,
            (&Happening::Call { arguments, result }, _) => self.enter(run, thread, thread, node, arguments, result),
            (happening, Some(instruction)) => {
                self.found.executions[node].is_derived |= !matches!(happening, Happening::Assignment { .. });
                self.use_memory(happening, Write { node, thread, observation: observations.clone().next() });
                if let Happening::Spawn { child, argument } = *happening {
                    self.found.births.insert(child, observations.start);
                    self.enter(run, thread, child, node, &[argument], None);
                }
                if let Some(register) = instruction.target() {
                    self.call(thread).registers.insert(register, node);
                }
            }
            (_, None) => self.leave_block(run, thread, at, node),
        }
        if at.instruction.is_none_or(|instruction| instruction.target().is_some()) {
            let is_write = |&index: &usize| matches!(run.observations()[index].effect, Effect::Write { .. });
            self.found.locals.extend(observations.clone().filter(is_write));
        }
    }
}

impl Tracker {
    fn call(&mut self, thread: ThreadId) -> &mut Call {
        let calls = self.calls.entry(thread).or_default();
        calls.resize_with(calls.len().max(1), Call::default);
        calls.last_mut().expect("there is one")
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

    fn end_of_branch(&mut self, position: &Position) -> Option<BlockId> {
        self.meeting_points.entry(position.function).or_insert_with(|| meeting_points(position.function))
            [position.block]
    }

    fn enter(
        &mut self,
        run: &Interpreter,
        caller: ThreadId,
        callee: ThreadId,
        node: Node,
        arguments: &[Term],
        result: Option<Var>,
    ) {
        let parameters = run.position(callee).map_or(&[][..], |position| &position.function.parameters);
        let mut registers = FxHashMap::default();
        for (&parameter, &argument) in parameters.iter().zip(arguments) {
            let passed = self.add(caller, &[argument]);
            self.found.executions[passed].is_derived = true;
            registers.insert(parameter, passed);
        }
        self.calls.entry(callee).or_default().push(Call { registers, branches: vec![(None, node)], result });
    }

    fn leave_block(&mut self, run: &Interpreter, thread: ThreadId, position: &Position, node: Node) {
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
        let block = run.position(thread).map(|position| position.block);
        while self.call(thread).branches.pop_if(|branch| block.is_some() && branch.0 == block).is_some() {}
    }

    fn link(&mut self, own: Write, relation: Relation, other: Write) {
        if own.thread != other.thread {
            self.found.links.extend(own.observation.zip(other.observation.map(|source| (relation, source))));
        }
    }

    fn use_memory(&mut self, happening: &Happening, own: Write) {
        if let (Happening::Read { transfer, .. } | Happening::Write(transfer), Some(observation)) =
            (happening, own.observation)
        {
            let is_write = matches!(happening, Happening::Write(_));
            self.found.accesses.push(Access { observation, thread: own.thread, address: transfer.address, is_write });
        }
        match *happening {
            Happening::Read { transfer, .. } => {
                for cell in cells(transfer) {
                    self.reads.insert((own.thread, cell), own.node);
                    if let Some(&write) = self.writes.get(&cell) {
                        self.found.executions[own.node].others.push(write.node);
                        self.link(own, Relation::Saw, write);
                    }
                }
            }
            Happening::Write(transfer) => {
                for cell in cells(transfer) {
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
            Happening::Unlock(mutex) => {
                self.unlocks.insert(mutex, own);
            }
            Happening::Lock(mutex) if let Some(&unlock) = self.unlocks.get(&mutex) => {
                self.link(own, Relation::Followed, unlock)
            }
            _ => {}
        }
    }
}
