//! The pointers that objects hold. Each extent that is written or read is a node, and those that overlap are connected.

use propter_model::interval::Interval;

use super::{NO_SHIFT, Node, Pointers};
use crate::Table;
use crate::objects::{OUTSIDE, ObjectId};
use crate::offsets::{Extent, Offsets};

/// Once an object has so many written extents, copies into it no longer keep their offsets.
const MOST_COPIED_CELLS: usize = 96;

/// Says that what is written to an object, from some offsets on, is also written to another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Copying {
    pub from: Offsets,
    pub length: Option<i64>,
    pub target: ObjectId,
    pub to: Offsets,
}

#[derive(Default)]
pub struct Cells {
    pub written: Vec<(Extent, Node)>,
    pub read: Vec<(Extent, Node)>,
    pub copyings: Vec<Copying>,
    /// In the open world, the pointers that are written here are exposed.
    pub revealed: Table<Extent>,
}

impl Pointers<'_> {
    /// `None` if no valid access has this extent.
    pub(super) fn cell(&mut self, object: ObjectId, extent: Extent, is_written: bool) -> Option<Node> {
        let extent = self.objects[object as usize].clip(extent)?;
        if let Some(&known) = self.cell_nodes.get(&(object, extent, is_written)) {
            return Some(known);
        }
        let node = self.new_node();
        self.cell_nodes.insert((object, extent, is_written), node);
        if is_written {
            self.new_cells.push((object, extent, node));
            return Some(node);
        }
        self.cells[object as usize].read.push((extent, node));
        for index in 0..self.cells[object as usize].written.len() {
            self.connect_cells(self.cells[object as usize].written[index], (extent, node));
        }
        Some(node)
    }

    fn connect_cells(&mut self, written: (Extent, Node), read: (Extent, Node)) {
        let Some(distances) = written.0.meetings(read.0) else { return };
        self.connect(written.1, read.1, NO_SHIFT);
        // What is read across the ends of a stored value is no pointer that was stored.
        if distances != Offsets::ZERO && written.0.bytes >= self.word() {
            self.add(read.1, OUTSIDE, NO_SHIFT);
            self.expose_node(written.1);
        }
    }

    pub(super) fn add_copying(&mut self, object: ObjectId, copying: Copying) {
        if self.copyings.insert((object, copying)) {
            self.cells[object as usize].copyings.push(copying);
            for index in 0..self.cells[object as usize].written.len() {
                self.copy_cell(self.cells[object as usize].written[index], copying);
            }
        }
    }

    fn copy_cell(&mut self, (extent, node): (Extent, Node), Copying { from, length, target, to }: Copying) {
        self.work += 4;
        let copied = length.map_or(Interval::at_least(0), |length| Interval::new(0, (length - 1).into()));
        let relative = extent.start.minus(from);
        let Some(relative) = relative.within(copied.plus(Interval::new((1 - extent.bytes).into(), 0))) else { return };
        let whole = copied.meet(copied.plus(Interval::point((1 - extent.bytes).into())));
        let (inside, is_cut) = (relative.within(whole), !whole.includes(relative.bounds()));
        let pieces = Offsets::multiples(Extent { start: relative, ..extent }.hull().meet(copied), 1);
        if is_cut {
            self.expose_node(node);
        }
        let parts = inside.map(|start| (start, extent.bytes, node)).into_iter();
        for (start, bytes, source) in parts.chain(is_cut.then_some((pieces, 1, self.outside))) {
            // A copy within an object would otherwise move a cell on for ever.
            let is_crowded = self.cells[target as usize].written.len() > MOST_COPIED_CELLS;
            let start = if is_crowded { start.plus(to).modulo(self.word()) } else { start.plus(to) };
            let cell = self.cell(target, Extent { start, bytes }, true);
            cell.into_iter().for_each(|cell| self.connect(source, cell, NO_SHIFT));
        }
    }

    pub(super) fn take_in_cell(&mut self, (object, extent, node): (ObjectId, Extent, Node)) {
        let object = object as usize;
        self.cells[object].written.push((extent, node));
        if self.cells[object].revealed.iter().any(|own| own.overlaps(extent)) {
            self.expose_node(node);
        }
        for index in 0..self.cells[object].read.len() {
            self.connect_cells((extent, node), self.cells[object].read[index]);
        }
        for index in 0..self.cells[object].copyings.len() {
            self.copy_cell((extent, node), self.cells[object].copyings[index]);
        }
    }
}
