//! Names heap data as the line that uses it does: `q->count`, by the pointer that leads there.
//!
//! That differs from line to line. What must tell two blocks apart goes by [`Interpreter::name_of`].

use rustc_hash::FxHashMap;

use super::object::Kind;
use super::thread::Frame;
use super::{Interpreter, ThreadId};
use crate::program::Instruction;
use crate::scalar::{POINTERS, split_address};
use crate::shape::{Layout, Part, Shape};
use crate::term::{Term, Var};

/// For the temporaries of each thread, the pointer that was last loaded into one, and the path that it was loaded from.
pub type LoadedPointers = FxHashMap<(ThreadId, Var), (i128, String)>;

impl Interpreter<'_> {
    /// The C name of what lies at an address, for the place where this thread stands.
    pub fn path_of(&self, thread: ThreadId, address: i128, part: Part) -> String {
        self.heap_path(thread, address, part).unwrap_or_else(|| self.name_of(address, part))
    }

    /// `None` unless the address is in a heap block, and the user's innermost call has a pointer into that.
    pub(super) fn heap_path(&self, thread: ThreadId, address: i128, part: Part) -> Option<String> {
        let (number, offset) = split_address(address);
        let layout = &self.memory.get(number).filter(|object| object.kind == Kind::Heap)?.shape.layout;
        let frame = self.thread(thread).frames.iter().rfind(|frame| self.program.files.is_users(frame.span()))?;
        let operands = frame.instruction().map_or(Vec::new(), Instruction::operands);
        let used = operands.iter().flat_map(|&term| term.vars());
        let is_indexed = operands.first().is_some_and(|term: &Term| term.vars().len() > 1);
        let by_pointer = |register: Var| {
            let (pointer, name) = self.named_pointer(thread, frame, register)?;
            let (object, start) = split_address(pointer);
            let layout = match &**layout {
                _ if object != number => return None,
                Layout::Array { stride: stride @ 1.., element } if start % stride == 0 => {
                    let is_own = !is_indexed && (start..start + stride).contains(&offset);
                    if is_own { element } else { layout }
                }
                _ if start == 0 => layout,
                _ => return None,
            };
            Some(Shape::behind(&name, layout.clone()).part_name(offset - start, part))
        };
        // Of two variables with one value, the later tends to be the one with the type.
        used.chain(frame.function.pointer_variables.iter().rev().copied()).find_map(by_pointer)
    }

    fn named_pointer(&self, thread: ThreadId, frame: &Frame, register: Var) -> Option<(i128, String)> {
        let pointer = self.thread(thread).get_in(frame, register).known().filter(|_| register.range() == POINTERS)?;
        let loaded = || Some(&self.loaded_pointers.get(&(thread, register)).filter(|own| own.0 == pointer)?.1);
        Some((pointer, frame.function.registers[register.index()].as_ref().or_else(loaded)?.clone()))
    }

    /// For a load that the thread stands at, and that has read this pointer from this path.
    pub(super) fn note_loaded_pointer(&mut self, thread: ThreadId, pointer: i128, path: &str) {
        if let Some(&Instruction::Load(target, _)) = self.frame(thread).instruction() {
            self.loaded_pointers.insert((thread, target), (pointer, path.into()));
        }
    }
}
