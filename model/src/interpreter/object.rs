//! One object of a run, and its contents.

use std::hash::Hash;
use std::sync::Arc;

use super::ThreadId;
use super::cells::{Cell, Cells, Found};
use super::datum::Datum;
use super::memory::Origin;
use super::summary::{Cached, Conventions, Summariser, Summary};
use crate::interval::Interval;
use crate::program::Contents;
use crate::scalar::Scalar;
use crate::shape::Shape;
use crate::source::Span;
use crate::term::Term;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Kind {
    Static,
    Literal,
    Stack,
    Heap,
}

/// Who made or ended an object, and where.
pub type Deed = (ThreadId, Option<Span>);

#[derive(Clone)]
pub struct Object {
    pub shape: Arc<Shape>,
    pub kind: Kind,
    pub size: Datum,
    pub made: Deed,
    pub ended: Option<Deed>,
    /// Where it counts as declared or allocated. It is set only where obligations must be told apart.
    pub site: Span,
    pub origin: Origin,
    /// Zero for an object that the run has made.
    pub static_number: u32,
    /// Of a thread's copy whose earlier contents may have been forgotten, the number of the static. Otherwise zero.
    pub forgotten_static: u32,
    /// See [`super::Interpreter::shared_origin`].
    pub is_shared: bool,
    /// Which of its maker's objects it is.
    pub slot: usize,
    /// Of a heap block, how many were made up to it.
    pub serial: usize,
    /// What the bytes outside `cells` hold. If that is not known, the first read decides it.
    rest: Contents,
    /// What each of those bytes is, in place of zero.
    filler: u8,
    cells: Cells,
    /// Sorted, and none is zero.
    ghosts: Vec<Cell>,
    summary: Cached,
}

fn byte_of(scalar: Scalar, value: Datum, index: i64) -> Datum {
    match (scalar, value) {
        (Scalar::Int { .. }, Datum::Known(value)) => Datum::Known((value >> (8 * index)) & 0xff),
        _ => scalar.encode(value.term()).bits(8 * index as u32, 8).into(),
    }
}

impl Object {
    pub fn new(shape: Arc<Shape>, kind: Kind, size: Datum, rest: Contents) -> Object {
        Object {
            shape,
            kind,
            size,
            made: (0, None),
            ended: None,
            site: Span::default(),
            origin: Origin::default(),
            static_number: 0,
            forgotten_static: 0,
            is_shared: false,
            slot: 0,
            serial: 0,
            rest,
            filler: 0,
            cells: Cells::default(),
            ghosts: Vec::new(),
            summary: Cached::default(),
        }
    }

    #[inline]
    pub fn is_text(&self) -> bool {
        self.rest == Contents::Text
    }

    pub fn has_ghosts(&self) -> bool {
        !self.ghosts.is_empty()
    }

    /// Whether each byte has a value.
    pub fn is_decided(&self) -> bool {
        self.rest == Contents::Zero
    }

    #[inline(always)]
    fn is_zeroed(&self) -> bool {
        self.rest == Contents::Zero && self.filler == 0
    }

    pub fn fill(&mut self, byte: u8) {
        (self.rest, self.filler, self.cells) = (Contents::Zero, byte, Cells::default());
        self.summary.forget();
    }

    pub fn take_contents(&mut self, source: &Object) {
        (self.rest, self.filler, self.cells) = (source.rest, source.filler, source.cells.clone());
        self.summary.forget();
    }

    /// The scalar that was stored at this offset, if it is still whole.
    pub fn scalar_at(&self, offset: i64) -> Option<Scalar> {
        self.cells.overlapping(offset, 1).first().filter(|cell| cell.offset == offset).map(|cell| cell.scalar)
    }

    pub fn reset(&mut self, rest: Contents) {
        (self.rest, self.filler) = (rest, 0);
        self.cells = Cells::default();
        self.ghosts = Vec::new();
        self.summary.forget();
    }

    #[inline]
    fn ghost_position(&self, offset: i64, scalar: Scalar) -> Result<usize, usize> {
        self.ghosts.binary_search_by_key(&(offset, scalar), |cell| (cell.offset, cell.scalar))
    }

    /// Whether an access would see or change the bytes of a pointer as anything but that pointer, or the reverse.
    pub fn is_punned_by(&self, offset: i64, scalar: Scalar) -> bool {
        let is_pointer = |scalar: Scalar| matches!(scalar, Scalar::Pointer { .. });
        let differs = |cell: &Cell| {
            (cell.offset, cell.scalar) != (offset, scalar) && (is_pointer(cell.scalar) || is_pointer(scalar))
        };
        !scalar.is_ghost()
            && match self.cells.find(offset, scalar) {
                Found::Others => self.cells.overlapping(offset, scalar.bytes()).iter().any(differs),
                Found::Nothing => self.filler != 0 && is_pointer(scalar),
                Found::Same(_) => false,
            }
    }

    /// The pointers that have a byte in this range, each with its offset.
    pub fn pointers_in(&self, offset: i64, bytes: u8) -> Vec<(i64, Datum)> {
        let cells = self.cells.overlapping(offset, bytes).into_iter();
        cells
            .filter(|cell| matches!(cell.scalar, Scalar::Pointer { .. }))
            .map(|cell| (cell.offset, cell.value))
            .collect()
    }

    /// A copy that has only what lies in this range.
    pub fn excerpt(&self, offset: i64, bytes: u8) -> Object {
        let mut cells = Cells::default();
        self.cells.overlapping(offset, bytes).into_iter().for_each(|cell| cells.insert(cell));
        Object { cells, filler: self.filler, ..Object::new(self.shape.clone(), self.kind, self.size, self.rest) }
    }

    /// The offsets of the library objects in it that some thread holds or waits on.
    pub fn in_use(&self) -> impl Iterator<Item = i128> + '_ {
        let counts = |cell: &&Cell| [Scalar::OWNER, Scalar::USERS].contains(&cell.scalar);
        self.ghosts.iter().filter(counts).map(|cell| cell.offset.into())
    }

    /// The value of a ghost slot, or of a scalar that was written just so or is still zero. Most loads ask for one.
    #[inline(always)]
    pub fn read_whole(&self, offset: i64, scalar: Scalar) -> Option<Datum> {
        if scalar.is_ghost() {
            return Some(self.ghost_position(offset, scalar).map_or(Datum::ZERO, |at| self.ghosts[at].value));
        }
        match self.cells.find(offset, scalar) {
            Found::Same(cell) => Some(cell.value),
            Found::Nothing if self.is_zeroed() => Some(Datum::ZERO),
            Found::Nothing if self.is_decided() && scalar == Scalar::unsigned(1) => {
                Some(Datum::Known(self.filler.into()))
            }
            _ => None,
        }
    }

    /// `None` if some of the bytes are still undecided.
    pub fn read(&self, offset: i64, scalar: Scalar) -> Option<Datum> {
        if let Some(value) = self.read_whole(offset, scalar) {
            return Some(value);
        }
        let cells = self.cells.overlapping(offset, scalar.bytes());
        match *cells {
            [] if self.filler == 0 => self.is_decided().then_some(Datum::ZERO),
            [cell] if (cell.offset, cell.scalar.bytes()) == (offset, scalar.bytes()) => {
                Some(cell.scalar.reinterpret(cell.value.term(), scalar).into())
            }
            _ => {
                let byte = |at: i64| match cells.iter().find(|cell| (cell.offset..cell.end()).contains(&at)) {
                    Some(cell) => Some(byte_of(cell.scalar, cell.value, at - cell.offset)),
                    None => self.is_decided().then_some(Datum::Known(self.filler.into())),
                };
                let part = |index: i64| Some((1 << (8 * index), byte(offset + index)?.term()));
                let parts: Vec<_> = (0..scalar.bytes().into()).map(part).collect::<Option<_>>()?;
                Some(scalar.decode(Term::sum(&parts, 0)).into())
            }
        }
    }

    /// The bytes that are still undecided become those of `value`.
    pub fn decide(&mut self, offset: i64, scalar: Scalar, value: Datum) {
        if self.rest != Contents::Text && self.cells.overlapping(offset, scalar.bytes()).is_empty() {
            return self.write(offset, scalar, value);
        }
        for at in offset..offset + i64::from(scalar.bytes()) {
            if self.cells.overlapping(at, 1).is_empty() {
                let is_terminator = self.size.term().equals(i128::from(at) + 1) & (self.rest == Contents::Text).into();
                let byte = is_terminator.ite(0.into(), byte_of(scalar, value, at - offset).term());
                self.write(at, Scalar::unsigned(1), byte.into());
            }
        }
    }

    /// Writes a ghost slot, or a scalar that shares no byte with another. Tells whether it is one of the two.
    #[inline(always)]
    pub fn write_whole(&mut self, offset: i64, scalar: Scalar, value: Datum) -> bool {
        self.summary.forget();
        let cell = Cell { offset, scalar, value };
        if !scalar.is_ghost() {
            return self.cells.replace(cell, self.is_implied(cell));
        }
        match (self.ghost_position(offset, scalar), value == Datum::ZERO) {
            (Ok(at), true) => _ = self.ghosts.remove(at),
            (Ok(at), false) => self.ghosts[at] = cell,
            (Err(_), true) => {}
            (Err(at), false) => self.ghosts.insert(at, cell),
        }
        true
    }

    pub fn write(&mut self, offset: i64, scalar: Scalar, value: Datum) {
        if self.write_whole(offset, scalar, value) {
            return;
        }
        let cell = Cell { offset, scalar, value };
        for old in self.cells.overlapping(offset, scalar.bytes()) {
            self.cells.remove(old.offset);
            for at in (old.offset..offset).chain(cell.end()..old.end()) {
                let value = byte_of(old.scalar, old.value, at - old.offset);
                self.add(Cell { offset: at, scalar: Scalar::unsigned(1), value });
            }
        }
        self.add(cell);
    }

    fn add(&mut self, cell: Cell) {
        if !self.is_implied(cell) {
            self.cells.insert(cell)
        }
    }

    /// A zeroed object keeps no zeros, so that equal contents have equal cells.
    #[inline]
    fn is_implied(&self, cell: Cell) -> bool {
        self.is_zeroed() && cell.value == Datum::ZERO
    }

    /// The offsets of the mutexes in it that this thread holds.
    pub fn mutexes_of(&self, thread: ThreadId) -> impl Iterator<Item = i128> + '_ {
        let is_held = move |cell: &&Cell| (cell.scalar, cell.value) == (Scalar::OWNER, Datum::Known(thread as i128));
        self.ghosts.iter().filter(is_held).map(|cell| cell.offset.into())
    }

    pub fn cells(&self) -> impl Iterator<Item = &Cell> {
        self.cells.iter()
    }

    /// Replaces each value that is open.
    pub fn map_open(&mut self, map: &mut impl FnMut(Term) -> Term) {
        self.summary.forget();
        let values = self.cells.values_mut().chain(self.ghosts.iter_mut().map(|cell| &mut cell.value));
        for value in values.chain([&mut self.size]) {
            *value = value.open().map_or(*value, |term| map(term).into());
        }
    }

    #[inline]
    pub fn summary(&self, conventions: Conventions) -> &Summary {
        self.summary.get(conventions, |summariser| self.describe(summariser))
    }

    fn describe(&self, summariser: &mut Summariser) {
        let flags = self.kind as u64 | (self.rest as u64) << 2 | u64::from(self.ended.is_some()) << 4;
        summariser.digest.add(
            flags
                | u64::from(self.filler) << 5
                | (self.ghosts.len() as u64) << 13
                | u64::from(self.static_number) << 32,
        );
        self.site.hash(&mut summariser.digest);
        summariser.add(self.size, Interval::BOOL);
        for cell in &self.ghosts {
            summariser.digest.add(cell.label());
            match (cell.scalar, cell.value) {
                (Scalar::OWNER, Datum::Known(owner @ 1..)) => summariser.add_owner(cell.offset, owner as ThreadId),
                _ => summariser.add(cell.value, Interval::BOOL),
            }
        }
        self.cells.describe(summariser);
    }
}
