//! Reshapes generated code that is very long, so that a run or a path through it costs far less than its length.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::interval::Interval;
use propter_model::program::{Block, BlockId, Exit, Function, Global, Instruction};
use propter_model::source::Span;
use propter_model::term::{Kind, Term, Var};
use rustc_hash::FxHashMap;

/// More tests of one value in a row become a binary search.
const MOST_TESTS: usize = 64;
/// A longer block is cut, because the temporaries of different blocks share their room in a frame.
const LONGEST_BLOCK: usize = 500;

pub fn reshape(globals: &mut [Global]) {
    let mut functions: Vec<&mut Function> = globals
        .iter_mut()
        .filter_map(|global| if let Global::Function(it) = global { Some(it) } else { None })
        .collect();
    let mut instructions = functions.iter().flat_map(|function| &function.blocks).flat_map(|block| &block.instructions);
    let has_threads = instructions.any(|(instruction, _)| matches!(instruction, Instruction::Spawn { .. }));
    for function in &mut functions {
        if function.blocks.len() > MOST_TESTS {
            search_cases(function, has_threads);
        }
        cut_blocks(function);
    }
}

fn cut_blocks(function: &mut Function) {
    for id in 0..function.blocks.len() {
        while let Some(start) =
            function.blocks[id].instructions.len().checked_sub(LONGEST_BLOCK).filter(|&start| start > 0)
        {
            let rest = function.blocks.len();
            let block = &mut function.blocks[id];
            let instructions = block.instructions.split_off(start);
            let exit = std::mem::replace(&mut block.exit, (Exit::Jump(rest), instructions[0].1));
            function.blocks.push(Block { instructions, exit });
        }
    }
}

/// Tests of one value, of which the first that holds says where to go on.
struct Decision {
    value: Term,
    tests: Vec<(Interval, BlockId)>,
    otherwise: BlockId,
}

impl Decision {
    fn of(exit: &Exit) -> Option<Decision> {
        let Exit::Branch(cases) = exit else { return None };
        let (last, others) = cases.split_last()?;
        let mut value = None;
        let test = |&(condition, target): &(Term, BlockId)| match *condition.kind() {
            Kind::Within(own, bounds) if *value.get_or_insert(own) == own => Some((bounds.meet(own.range()), target)),
            _ => None,
        };
        let tests = others.iter().filter(|case| !case.0.is_false()).map(test).collect::<Option<_>>()?;
        Some(Decision { value: value?, tests, otherwise: last.1 })
    }

    /// The first value of each stretch that leads to one block, with that block.
    fn stretches(&self) -> Vec<(i128, BlockId)> {
        let range = self.value.range();
        let mut starts = BTreeMap::from([(range.low, self.otherwise)]);
        for &(values, target) in self.tests.iter().rev() {
            if values.high < range.high {
                let behind = starts.range(..=values.high + 1).next_back().map_or(self.otherwise, |found| *found.1);
                starts.insert(values.high + 1, behind);
            }
            starts.extract_if(values.low..=values.high, |_, _| true).for_each(drop);
            starts.insert(values.low, target);
        }
        starts.into_iter().collect()
    }
}

/// Replaces a large `switch`, or a long chain of `else if` on one value, by a balanced tree of comparisons.
fn search_cases(function: &mut Function, has_threads: bool) {
    let reads = count_reads(function);
    // Without threads, to read a variable again gives the same value.
    let value_as_at =
        |head: &Block, later: &Block, value: Term| match (head.instructions.last(), &later.instructions[..]) {
            (_, []) => Some(value),
            (Some((Instruction::Load(first, one), _)), [(Instruction::Load(again, other), _)])
                if !has_threads
                    && (one.address, one.scalar) == (other.address, other.scalar)
                    && reads.get(again) == Some(&1) =>
            {
                Some(value.substitute(|var| (var == *again).then(|| first.term())))
            }
            _ => None,
        };
    let mut is_taken = vec![false; function.blocks.len()];
    let mut has_changed = false;
    for head in 0..is_taken.len() {
        let Some(mut decision) = Decision::of(&function.blocks[head].exit.0).filter(|_| !is_taken[head]) else {
            continue;
        };
        let mut chain = Vec::new();
        // A chain that only goes forward cannot be a loop.
        while decision.otherwise > chain.last().copied().unwrap_or(head)
            && let Some(next) = Decision::of(&function.blocks[decision.otherwise].exit.0)
            && value_as_at(&function.blocks[head], &function.blocks[decision.otherwise], next.value)
                == Some(decision.value)
        {
            chain.push(std::mem::replace(&mut decision.otherwise, next.otherwise));
            decision.tests.extend(next.tests);
        }
        chain.into_iter().for_each(|block| is_taken[block] = true);
        if decision.tests.len() > MOST_TESTS {
            let span = function.blocks[head].exit.1;
            function.blocks[head].exit.0 =
                Exit::Jump(add_search(function, decision.value, &decision.stretches(), span));
            has_changed = true;
        }
    }
    if has_changed {
        skip_empty_blocks(function);
    }
}

/// For each register, how many instructions and exits read it.
fn count_reads(function: &Function) -> FxHashMap<Var, usize> {
    let mut counts = FxHashMap::default();
    for block in &function.blocks {
        let operands = block.instructions.iter().map(|(instruction, _)| instruction.operands());
        for operands in operands.chain([block.exit.0.operands()]) {
            let registers: BTreeSet<Var> = operands.into_iter().flat_map(Term::vars).collect();
            registers.into_iter().for_each(|register| *counts.entry(register).or_default() += 1);
        }
    }
    counts
}

/// Gives the block that finds the value's stretch.
fn add_search(function: &mut Function, value: Term, stretches: &[(i128, BlockId)], span: Span) -> BlockId {
    if let [(_, only)] = stretches {
        return *only;
    }
    let (lower, upper) = stretches.split_at(stretches.len() / 2);
    let is_lower = value.less_than(upper[0].0);
    let [lower, upper] = [lower, upper].map(|half| add_search(function, value, half, span));
    let exit = Exit::Branch(vec![(is_lower, lower), (!is_lower, upper)]);
    function.blocks.push(Block { instructions: Vec::new(), exit: (exit, span) });
    function.blocks.len() - 1
}

/// The arms of a chain end in as many blocks, each of which only jumps to an earlier one.
fn skip_empty_blocks(function: &mut Function) {
    let mut ends: Vec<BlockId> = Vec::new();
    for (id, block) in function.blocks.iter().enumerate() {
        ends.push(match block.exit.0 {
            Exit::Jump(next) if next < id && block.instructions.is_empty() => ends[next],
            _ => id,
        });
    }
    for block in &mut function.blocks {
        match &mut block.exit.0 {
            Exit::Jump(target) => *target = ends[*target],
            Exit::Branch(cases) => cases.iter_mut().for_each(|case| case.1 = ends[case.1]),
            _ => {}
        }
    }
}
