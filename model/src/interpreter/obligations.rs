//! Which stops violate a property, which obligation a violation belongs to, and whether the program's focus has it.

use std::sync::Arc;

use super::object::Kind;
use super::{Footprint, Interpreter, Stop, ThreadId};
use crate::focus::Standing;
use crate::obligation::Obligation;
use crate::program::{Failure, Global, Instruction, Undefined};
use crate::property::Property;
use crate::scalar::split_address;
use crate::source::Span;
use crate::variable::Variable;

impl Property {
    /// Whether a run that stops in this way violates the property.
    pub fn is_violated_by_stop(self, stop: &Stop) -> bool {
        match *stop {
            Stop::Failed(failure) => self.is_violated_by(failure),
            Stop::Undefined(Undefined::DivisionByZero) => self == Property::Crash,
            Stop::Undefined(undefined) => {
                matches!(self, Property::Memory | Property::Crash) && undefined.is_memory_error()
            }
            _ => false,
        }
    }

    pub fn is_violated_by(self, failure: Failure) -> bool {
        match failure {
            Failure::Assertion => self == Property::Assert,
            Failure::ErrorCall => matches!(self, Property::Assert | Property::UnreachCall),
            Failure::Abort => self == Property::Abort,
            Failure::Misuse(_) => self == Property::Misuse,
            Failure::Stated | Failure::Invariant => self == Property::Stated,
            Failure::Unfreed => self == Property::Cleanup,
            Failure::Overflow => self == Property::Overflow,
        }
    }
}

impl Interpreter<'_> {
    /// For an object that the thread is about to make. States differ by it, so it is left out where nobody asks.
    pub(super) fn site_of_new(&self, thread: ThreadId, kind: Kind) -> Span {
        match kind {
            _ if self.observations.is_none() && self.program.focus.is_whole() => Span::default(),
            Kind::Heap => self.program.allocation_site(self.users_spans(thread)),
            _ => self.users_spans(thread).next().unwrap_or_default(),
        }
    }

    /// The statement of the user's at which a running thread stands.
    pub fn statement_of(&self, thread: ThreadId) -> Obligation {
        Obligation::Statement(self.users_spans(thread).next().unwrap_or_default())
    }

    /// The leak that it is to lose the block at this address.
    pub fn leak_of(&self, block: i128) -> Option<Obligation> {
        self.memory.get(split_address(block).0).map(|object| Obligation::Leak(object.site))
    }

    /// The location on which two accesses race: that of the first byte that both touch.
    pub fn location_of_race(&self, accesses: [Footprint; 2]) -> Option<Obligation> {
        self.location_at(accesses[0].address.max(accesses[1].address))
    }

    fn location_at(&self, address: i128) -> Option<Obligation> {
        let (number, offset) = split_address(address);
        let object = self.memory.get(number)?;
        // A thread's copy of a thread-local static has the shape of the original.
        let as_static = || {
            self.program.globals.iter().find_map(|global| match global {
                Global::Static(definition) if Arc::ptr_eq(&definition.shape, &object.shape) => Some(definition),
                _ => None,
            })
        };
        let variable = match object.kind {
            Kind::Heap => Variable::on_heap(self.program, object.site),
            _ => as_static().map_or_else(
                || Variable::on_stack(&object.shape, object.site),
                |definition| Variable::of_static(self.program, definition),
            ),
        };
        Some(variable.member_at(offset))
    }

    fn is_suppressed(&self, thread: ThreadId) -> bool {
        let calls = self.thread(thread).frames.iter().rev().map(|frame| (frame.function.name.as_str(), frame.span()));
        self.program.focus.suppression_in(&self.program.files, calls).is_some()
    }

    /// Whether it counts that the thread fails where it stands.
    pub fn counts_failure(&self, thread: ThreadId) -> bool {
        self.program.focus.selects_all() || self.program.focus.selects(&self.statement_of(thread))
    }

    /// Whether the two threads, which stand before these accesses, are in a race that counts.
    pub fn counts_race(&self, threads: [ThreadId; 2], accesses: [Footprint; 2]) -> bool {
        let focus = &self.program.focus;
        let is_in_focus = || {
            let is_selected = |location| focus.selects(&location) && focus.suppression_of(&location).is_none();
            self.location_of_race(accesses).is_none_or(is_selected)
                && !threads.iter().any(|&thread| self.is_suppressed(thread))
        };
        accesses[0].races_with(&accesses[1]) && (focus.is_whole() || is_in_focus())
    }

    /// What a thread that has just been blocked means for a deadlock.
    pub(super) fn standing(&self, thread: ThreadId) -> Standing {
        let focus = &self.program.focus;
        if focus.is_whole() {
            return Standing::Wanted;
        }
        let takes_lock = matches!(self.frame(thread).instruction(), Some(Instruction::Lock(_)));
        let mutex = self.pending_address(thread).filter(|_| takes_lock).and_then(|address| self.location_at(address));
        if self.is_suppressed(thread) || mutex.is_some_and(|mutex| focus.suppression_of(&mutex).is_some()) {
            Standing::Suppressed
        } else if focus.selects(&self.statement_of(thread)) {
            Standing::Wanted
        } else {
            Standing::Bystander
        }
    }
}
