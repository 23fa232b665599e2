//! What the source calls the net's variables.

use propter_model::program::Storage;
use propter_model::scalar::Scalar;
use propter_model::shape::{Layout, Part, Shape};

use super::Builder;
use super::shapes::{Holder, Slot};
use super::state::{Address, FRONT, LENGTH, TAKEN, Value};

impl Builder<'_> {
    /// The access path, such as `q->count`. A block goes by the variable that has pointed to it most often.
    pub fn name_at(&self, (origin, offset): Address, part: Part) -> String {
        let own = &self.plan.origins[origin];
        let shape = Shape { name: String::new(), layout: own.layout.clone(), alignment: 1 };
        // Two queues need two names, though one function has the same for both.
        let is_rival = |other: usize| {
            other != origin && self.plan.single.contains(&other) && self.plan.origins[other].name == own.name
        };
        let is_unique = |name: &str| {
            !self.plan.pointer_names.iter().any(|(&other, names)| is_rival(other) && names.contains_key(name))
        };
        let pointer = self
            .plan
            .pointer_names
            .get(&origin)
            .and_then(|names| names.iter().max_by_key(|name| (is_unique(name.0), name.1)));
        if let Some(array) = self.arrays.get(&origin) {
            let path = shape.part_name(array.1 + offset, part);
            let member = path.rsplit_once(']').map_or(path.as_str(), |parts| parts.1);
            return match (pointer, member.strip_prefix('.')) {
                (Some((pointer, _)), Some(member)) => format!("{pointer}->{member}"),
                _ => format!("{}[]{member}", self.name_of_array(*array)),
            };
        }
        let path = shape.part_name(offset, part);
        match (pointer.filter(|_| own.storage == Storage::Heap), path.strip_prefix('.')) {
            (Some((pointer, _)), Some(member)) => format!("{pointer}->{member}"),
            (Some((pointer, _)), None) if path.is_empty() && !matches!(*own.layout, Layout::Bytes) => {
                format!("*{pointer}")
            }
            (Some((pointer, _)), None) => format!("{pointer}{path}"),
            (None, _) => format!("{}{path}", self.name_of_block(origin)),
        }
    }

    /// A block that no variable points to goes by the member that does.
    fn name_of_block(&self, origin: usize) -> String {
        let mut cells = self
            .roots
            .list
            .iter()
            .flat_map(|root| &root.objects)
            .flat_map(|(&holder, object)| object.cells.iter().map(move |(key, value)| ((holder, key.0), *value)));
        let holder =
            cells.find(|cell| matches!(cell.1, Value::Pointer { object, .. } if object == origin && cell.0.0 < origin));
        match holder.filter(|_| self.plan.origins[origin].storage == Storage::Heap) {
            Some((cell, _)) => self.name_at(cell, Part::Innermost),
            None => self.plan.origins[origin].name.clone(),
        }
    }

    pub fn name_of_array(&self, array: Address) -> String {
        let name = self.name_at(array, Part::Innermost);
        name.rsplit_once("[0]").map_or(name.clone(), |parts| parts.0.into())
    }

    pub fn name_of_slot(&self, slot: Slot) -> String {
        let name = match slot.holder {
            Holder::Register(context, register) => {
                let function = self.plan.contexts[context].function;
                function.registers[register.index()].clone().unwrap_or_else(|| format!("a value in {}", function.name))
            }
            Holder::Cell((origin, _), offset, Scalar::Ghost(number)) => {
                let queue = || self.name_of_array((origin, offset));
                match Scalar::Ghost(number) {
                    LENGTH => format!("items in {}", queue()),
                    FRONT => format!("front of {}", queue()),
                    TAKEN => format!("items taken from {}", queue()),
                    Scalar::OWNER => format!("holders of {}", self.name_at((origin, offset), Part::Library)),
                    _ => format!("count {number} of {}", self.name_at((origin, offset), Part::Library)),
                }
            }
            Holder::Cell((origin, _), offset, _) => self.name_at((origin, offset), Part::Innermost),
            Holder::Size((origin, _)) => format!("size of {}", self.name_of_array((origin, 0))),
            Holder::Index((origin, _)) => format!("index in {}", self.name_of_array(self.arrays[&origin])),
            Holder::Result => "the thread's result".into(),
        };
        if slot.target.is_some() { format!("where {name} points") } else { name }
    }
}
