//! Writes a slice: its functions, until none needs more of another, and its statics.

use std::collections::BTreeSet;
use std::sync::Arc;

use propter_model::focus::Focus;
use propter_model::order::Orders;
use propter_model::program::{Block, Exit, Function, Global, Instruction, Program, Static};
use propter_model::scalar::{Scalar, address_of, split_address};
use propter_model::shape::{Layout, Shape};
use propter_model::term::{Term, Var};
use rustc_hash::FxHashMap;

use super::cells::{Cell, Sharing};
use super::effects::{Effects, Kept};
use super::function;
use super::inventory::Inventory;
use super::primitives::live_blocks;
use crate::Table;
use crate::instances::InstanceId;
use crate::objects::Birth;

/// The room for a lock or the like, whose state is in ghost slots.
const PRIMITIVE_SIZE: i128 = 8;
/// The tableau would not get through a slice with more functions.
const MOST_FUNCTIONS: usize = 400;

/// A function or static of the slice.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Item {
    Instance(InstanceId),
    /// A model or a variable of one, by its address in the program.
    Library(i128),
    /// These are by their indices.
    Cell(usize),
    Probe(usize),
    Primitive(usize),
    /// An array for the handles of the threads that start at this instance.
    Handles(InstanceId),
}

/// What the slice needs of an instance.
#[derive(Default)]
pub struct Demand {
    pub values: Table<Var>,
    pub has_result: bool,
    pub callers: Table<InstanceId>,
}

pub struct Draft<'d, 'a, 'p> {
    pub inventory: &'d Inventory<'a, 'p>,
    pub kept: &'d Kept,
    pub effects: &'d Effects,
    items: Table<Item>,
    pub demands: FxHashMap<InstanceId, Demand>,
    /// The instances whose functions have to be written, or written again.
    pub due: BTreeSet<InstanceId>,
    /// The cells that it reads in vain.
    pub wanted: Table<Cell>,
    pub sharing: FxHashMap<usize, Sharing>,
}

/// Also gives the cells that a better slice would keep. `None` if it is too large, or must stop.
pub fn write(
    inventory: &Inventory,
    kept: &Kept,
    effects: &Effects,
    must_stop: &dyn Fn() -> bool,
) -> Option<(Program, Table<Cell>)> {
    let (items, demands, due, wanted, sharing) = Default::default();
    let mut draft = Draft { inventory, kept, effects, items, demands, due, wanted, sharing };
    let (entry, mut functions) = (draft.address(Item::Instance(0)), FxHashMap::default());
    while let Some(instance) = draft.due.pop_last() {
        if must_stop() || draft.demands.len() > MOST_FUNCTIONS {
            log::debug!(target: "slices", "a slice is given up at {} functions", draft.demands.len());
            return None;
        }
        functions.insert(instance, function::write(&mut draft, instance));
    }
    functions.values_mut().for_each(|function| draft.make_atomic(function));
    let mut globals = Vec::new();
    while let Some(&item) = draft.items.get_index(globals.len()) {
        globals.push(match item {
            Item::Instance(instance) => Global::Function(functions.remove(&instance).expect("it has been due")),
            other => draft.global(other),
        });
    }
    let whole = inventory.instances.program;
    let slice = Program {
        globals: globals.into(),
        entry: entry.as_constant().expect("an address is constant"),
        thread_end: None,
        pointer: whole.pointer,
        tracks_blocks: false,
        files: whole.files.clone(),
        block_types: FxHashMap::default(),
        notes: Vec::new(),
        assumptions: Vec::new(),
        orders: Orders::default(),
        absent: Default::default(),
        focus: Focus::default(),
        properties: Vec::new(),
    };
    Some((slice, draft.wanted))
}

impl Draft<'_, '_, '_> {
    pub fn address(&mut self, item: Item) -> Term {
        let (index, is_new) = self.items.insert_full(item);
        if let (Item::Instance(instance), true) = (item, is_new) {
            self.demands.entry(instance).or_default();
            self.due.insert(instance);
        }
        address_of(index + 1).into()
    }

    pub fn handle(&self) -> Scalar {
        Scalar::unsigned(self.inventory.instances.program.pointer.bytes())
    }

    /// For the cells that may race.
    fn make_atomic(&self, function: &mut Function) {
        for (instruction, _) in function.blocks.iter_mut().flat_map(|block| &mut block.instructions) {
            if let Instruction::Load(_, access) | Instruction::Store(access, _) = instruction
                && let Some(address) = access.address.as_constant()
                && let Some(Item::Cell(index)) = self.items.get_index(split_address(address).0 - 1)
            {
                let is_kept = |place| self.kept.has_lock(self.inventory, place);
                access.is_atomic = self.sharing.get(index).is_some_and(|own| own.may_race(is_kept));
            }
        }
    }

    fn global(&mut self, item: Item) -> Global {
        let inventory = self.inventory;
        Global::Static(match item {
            Item::Instance(_) => unreachable!("it is written on demand"),
            Item::Library(address) => match inventory.instances.program.global(split_address(address).0) {
                Some(Global::Function(model)) => return Global::Function(self.copy_of(model)),
                Some(Global::Static(own)) => {
                    Static { is_thread_local: own.is_thread_local, ..variable(&own.shape.name, own.size) }
                }
                None => unreachable!("a model uses only what the program has"),
            },
            Item::Cell(index) => {
                let cell = self.kept.cells[index];
                let first = cell.first_value(inventory);
                let contents = Vec::from_iter(first.map(|value| (0, cell.scalar(), value)));
                Static { contents, is_external: first.is_none(), ..variable("cell", cell.scalar().bytes().into()) }
            }
            Item::Probe(_) => variable("probe", 1),
            Item::Primitive(index) => {
                let (object, offset) = inventory.primitives.objects[index];
                let contents = match inventory.results.pointers.objects[object as usize].birth {
                    Birth::Static(own) => &own.contents[..],
                    _ => &[],
                };
                let slots = contents.iter().filter(|own| own.0 == offset.into() && own.1.is_ghost());
                Static {
                    contents: slots.map(|own| (0, own.1, own.2)).collect(),
                    ..variable("primitive", PRIMITIVE_SIZE)
                }
            }
            Item::Handles(start) => {
                let join = self.effects.joins.iter().find(|own| *own.1 == start).expect("some join needs them").0;
                let stride = i128::from(self.handle().bytes());
                let layout = Arc::new(Layout::Array { stride, element: Arc::new(Layout::Plain) });
                let shape = Arc::new(Shape { layout, ..Shape::plain("handles") });
                Static::zeroed(shape, stride * inventory.results.awaited[join].most_handles)
            }
        })
    }

    /// The model, with the addresses that it has in the slice.
    fn copy_of(&mut self, model: &Function) -> Function {
        let live = live_blocks(model);
        let mut blocks = Vec::new();
        for (index, block) in model.blocks.iter().enumerate() {
            let mut instructions = if live.contains(&index) { block.instructions.clone() } else { Vec::new() };
            for (instruction, _) in &mut instructions {
                let mut moved =
                    |address: Option<i128>| self.address(Item::Library(address.expect("it is self-contained")));
                match instruction {
                    Instruction::Call { callee, .. } => *callee = moved(callee.as_constant()),
                    Instruction::ThreadLocal(_, original) => *original = moved(Some(*original)).range().low,
                    _ => {}
                }
            }
            let exit = if live.contains(&index) { block.exit.0.clone() } else { Exit::EndProgram };
            blocks.push(Block { instructions, exit: (exit, block.exit.1) });
        }
        let (name, parameters, registers) = (model.name.clone(), model.parameters.clone(), model.registers.clone());
        Function {
            name,
            parameters,
            registers,
            blocks,
            pointer_variables: model.pointer_variables.clone(),
            ..Function::default()
        }
    }
}

fn variable(name: &str, size: i128) -> Static {
    Static::zeroed(Arc::new(Shape::plain(name)), size)
}
