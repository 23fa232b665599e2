//! What is known of a program before it runs: how far each block is from each target, and what its branches compare with.
//!
//! A *feature* is something that a run can get to: a block, before or after the first thread is created, or an input.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;
use propter_model::program::{Function, Instruction, Program};
use propter_model::source::Span;
use propter_model::term::{Kind, Term};
use rustc_hash::FxHashMap;

/// Inputs share two to this power of features.
const INPUT_BITS: u32 = 16;
const UNREACHABLE: u32 = u32::MAX;

/// A number at which a condition of the user's changes, with the place of that.
type Constant = (Span, i128);

pub struct Atlas {
    pub targets: Vec<Span>,
    /// By the address of a function, the number of its first block.
    first_blocks: FxHashMap<usize, usize>,
    pub block_count: usize,
    users_blocks: FixedBitSet,
    /// For the log: where each block ends.
    lines: Vec<u32>,
    /// By target and block.
    distances: Vec<Vec<u32>>,
    /// In the order of the source.
    constants: Vec<Constant>,
}

fn identity(function: &Function) -> usize {
    std::ptr::from_ref(function).addr()
}

impl Atlas {
    pub fn of(program: &Program, targets: &[Span]) -> Atlas {
        let mut atlas = Atlas {
            first_blocks: FxHashMap::default(),
            targets: targets.to_vec(),
            block_count: 0,
            users_blocks: FixedBitSet::new(),
            lines: Vec::from_iter(program.functions().flat_map(|own| &own.blocks).map(|block| block.exit.1.line)),
            distances: Vec::new(),
            constants: Vec::new(),
        };
        for function in program.functions() {
            atlas.first_blocks.insert(identity(function), atlas.block_count);
            atlas.block_count += function.blocks.len();
        }
        let mut starts: FxHashMap<Span, Vec<usize>> = targets.iter().map(|&span| (span, Vec::new())).collect();
        // One more node lies between each call through a pointer and each function that a pointer can lead to.
        let (hub, mut predecessors) = (atlas.block_count, vec![Vec::new(); atlas.block_count + 1]);
        for function in program.functions().filter(|function| program.is_users(function)) {
            let first = atlas.first_block(function);
            predecessors[first].extend(function.address_taken.then_some(hub));
            for (own, block) in (first..).zip(&function.blocks) {
                atlas.users_blocks.grow_and_insert(own);
                block.exit.0.successors().into_iter().for_each(|next| predecessors[first + next].push(own));
                block.exit.0.operands().into_iter().for_each(|term| atlas.note_constants(term, block.exit.1));
                for (instruction, span) in &block.instructions {
                    starts.get_mut(span).into_iter().for_each(|blocks| blocks.push(own));
                    let named =
                        instruction.operands().into_iter().filter_map(|term| program.function_at(term.as_constant()?));
                    named.for_each(|callee| predecessors[atlas.first_block(callee)].push(own));
                    if matches!(instruction, Instruction::Call { callee, .. } if callee.as_constant().is_none()) {
                        predecessors[hub].push(own);
                    }
                }
            }
        }
        atlas.constants.sort_unstable();
        atlas.constants.dedup();
        atlas.distances = targets.iter().map(|span| distances_to(&starts[span], &predecessors)).collect();
        atlas
    }

    fn note_constants(&mut self, condition: Term, span: Span) {
        condition.walk(|part| {
            if let Kind::Within(_, bounds) = *part.kind() {
                let outside = [bounds.low.saturating_sub(1), bounds.high.saturating_add(1)]
                    .into_iter()
                    .filter(|_| bounds.count() > 1);
                let edges =
                    [bounds.low, bounds.high].into_iter().chain(outside).filter(|&edge| i64::try_from(edge).is_ok());
                self.constants.extend(edges.map(|edge| (span, edge)));
            }
        });
    }

    pub fn first_block(&self, function: &Function) -> usize {
        self.first_blocks[&identity(function)]
    }

    pub fn feature_count(&self) -> usize {
        2 * self.block_count + (1 << INPUT_BITS)
    }

    pub fn feature_of_block(&self, block: usize, is_alone: bool) -> usize {
        2 * block + usize::from(is_alone)
    }

    pub fn is_users(&self, feature: usize) -> bool {
        self.users_blocks.contains(feature / 2)
    }

    pub fn line_of(&self, feature: usize) -> u32 {
        self.lines[feature / 2]
    }

    pub fn feature_of_input(&self, site: u64) -> usize {
        2 * self.block_count + (site >> (u64::BITS - INPUT_BITS)) as usize
    }

    /// If the feature is a block that leads to the target: how far that is, and whether no thread has been created.
    pub fn distance(&self, feature: usize, target: usize) -> Option<(u32, bool)> {
        let distance = *self.distances[target][..self.block_count].get(feature / 2)?;
        (distance != UNREACHABLE).then_some((distance, feature % 2 == 1))
    }

    /// Those before the line of this place, and the others.
    pub fn constants_around(&self, span: Span) -> (&[Constant], &[Constant]) {
        self.constants.split_at(self.constants.partition_point(|own| own.0 < Span { column: 0, ..span }))
    }
}

fn distances_to(starts: &[usize], predecessors: &[Vec<usize>]) -> Vec<u32> {
    let mut distances = vec![UNREACHABLE; predecessors.len()];
    let mut waiting: VecDeque<(usize, u32)> = starts.iter().map(|&block| (block, 0)).collect();
    while let Some((block, distance)) = waiting.pop_front() {
        if distances[block] == UNREACHABLE {
            distances[block] = distance;
            waiting.extend(predecessors[block].iter().map(|&earlier| (earlier, distance + 1)));
        }
    }
    distances
}
