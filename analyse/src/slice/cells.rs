//! The memory that a slice follows. Each number or pointer at one address becomes a static of its own.

use propter_model::interval::Interval;
use propter_model::program::{Contents, Program};
use propter_model::scalar::{POINTERS, Scalar};
use propter_model::term::{Term, Var};

use super::inventory::{Address, Arrival, Inventory};
use super::values::has_address;
use crate::Table;
use crate::body::Action;
use crate::flow::locks::PlaceId;
use crate::instances::{InstanceId, Site};
use crate::objects::Birth;
use crate::offsets::{Extent, Offsets};

/// Some bytes, as loads with this range see them. Of a pointer, the slice knows only whether it is null.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Cell {
    pub address: Address,
    pub bytes: i64,
    pub range: Interval,
}

/// What an operation does to a cell.
pub enum Change {
    /// It stores this value.
    Exact(Term),
    /// In one step, it may store anything.
    Once,
    /// Other threads may see several values meanwhile.
    Repeated,
}

/// How the slice uses a cell once there are threads. Only its probes are meant to race, so a cell that might is atomic.
/// The others are plain, which lets the tableau merge a critical section into one step.
#[derive(Default)]
pub struct Sharing {
    is_written: bool,
    /// The locks that are held at all accesses so far.
    locks: Option<Table<PlaceId>>,
}

impl Sharing {
    pub fn note(&mut self, arrival: &Arrival, is_write: bool) {
        if !arrival.is_alone {
            self.is_written |= is_write;
            self.locks.get_or_insert_with(|| arrival.locks.clone()).retain(|own| arrival.locks.contains(own));
        }
    }

    pub fn may_race(&self, is_kept: impl Fn(PlaceId) -> bool) -> bool {
        self.is_written && !self.locks.iter().flatten().copied().any(is_kept)
    }
}

impl Cell {
    /// The cell that a load reads, if it has one.
    pub fn read_by(inventory: &Inventory, instance: InstanceId, target: Var) -> Option<Cell> {
        let &Action::Load { address, bytes, .. } = inventory.body(instance).definition(target)? else { return None };
        let cell = Cell { address: inventory.address(instance, address)?, bytes, range: target.range() };
        (bytes <= 8 && (cell.range == POINTERS || cell.scalar().range() == cell.range)).then_some(cell)
    }

    pub fn scalar(self) -> Scalar {
        match self.range {
            POINTERS | Interval::BOOL => Scalar::Bool,
            range => Scalar::Int { bytes: self.bytes as u8, signed: range.low < 0 },
        }
    }

    pub fn extent(self) -> Extent {
        Extent { start: Offsets::exactly(self.address.1.into()), bytes: self.bytes }
    }

    /// `None` if it may be anything.
    pub fn first_value(self, inventory: &Inventory) -> Option<i128> {
        let definition = match inventory.results.pointers.objects[self.address.0 as usize].birth {
            Birth::Static(definition) if !definition.is_external => definition,
            Birth::Allocation(site) => {
                return matches!(inventory.action(site), Action::Allocate { contents: Contents::Zero, .. })
                    .then_some(0);
            }
            _ => return None,
        };
        let extent = |offset, scalar: Scalar| Extent { start: Offsets::exactly(offset), bytes: scalar.bytes().into() };
        let mut parts = definition.contents.iter().filter(|own| !own.1.is_ghost() && own.2 != 0);
        match parts.find(|own| extent(own.0, own.1).overlaps(self.extent())) {
            None => Some(0),
            Some(&(offset, scalar, value)) if extent(offset, scalar) == self.extent() => {
                self.holding(inventory.instances.program, value)
            }
            Some(_) => None,
        }
    }

    fn holding(self, program: &Program, value: i128) -> Option<i128> {
        match self.range {
            POINTERS => Some(1),
            range => Some(range.wrap(value))
                .filter(|_| range != Interval::BOOL || value == 1)
                .filter(|_| !has_address(program, value.into())),
        }
    }

    /// The site must be one that may write the cell.
    pub fn change_by(self, inventory: &Inventory, site: Site) -> Change {
        let pointers = &inventory.results.pointers;
        let covers = |pointer: Term, length: Option<i64>| {
            inventory.address(site.instance, pointer).is_some_and(|(object, start)| {
                let end = length.map_or(i64::MAX, |length| start + length);
                object == self.address.0 && start <= self.address.1 && self.address.1 + self.bytes <= end
            })
        };
        let is_unobserved =
            inventory.arrivals[&site].is_unobserved || !pointers.objects[self.address.0 as usize].is_shared;
        let is_cleared = match *inventory.action(site) {
            Action::Store { address, value, bytes, .. } if bytes == self.bytes && covers(address, Some(bytes)) => {
                return Change::Exact(value);
            }
            Action::Store { .. } => return Change::Once,
            Action::Reset { object, is_zeroed } => is_zeroed && covers(object, None),
            Action::Sweep { address, length, value: Some(value) } => {
                inventory.instances.constant(site.instance, value) == Some(0)
                    && inventory.instances.length(site.instance, length).is_some_and(|own| covers(address, Some(own)))
            }
            _ => false,
        };
        match (is_unobserved, is_cleared) {
            (true, true) => Change::Exact(0.into()),
            (true, false) => Change::Once,
            (false, _) => Change::Repeated,
        }
    }
}
