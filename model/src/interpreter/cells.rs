//! The values in one object, by offset. A large array is kept in pages, so that neither a write into its middle nor a
//! copy of it moves all its values.

use std::rc::Rc;

use super::datum::Datum;
use super::summary::{Cached, Summariser};
use crate::scalar::Scalar;

const PAGE_BYTES: i64 = 512;
const FEW_CELLS: usize = 8;
/// No scalar has more bytes.
const WIDEST: i64 = 16;

/// A whole value, so that a pointer keeps its object.
#[derive(Clone, Copy)]
pub struct Cell {
    pub offset: i64,
    pub scalar: Scalar,
    pub value: Datum,
}

impl Cell {
    #[inline]
    pub fn end(&self) -> i64 {
        self.offset + i64::from(self.scalar.bytes())
    }

    /// Its offset and its scalar in one word.
    #[inline]
    pub fn label(&self) -> u64 {
        let (kind, detail) = match self.scalar {
            Scalar::Bool => (0, 0),
            Scalar::Int { bytes, signed } => (1 + u64::from(signed), bytes),
            Scalar::Exact { bytes } => (3, bytes),
            Scalar::Pointer { bytes } => (4, bytes),
            Scalar::Ghost(slot) => (5, slot),
        };
        (self.offset as u64) << 16 | kind << 8 | u64::from(detail)
    }
}

/// They do not overlap. Each is on the page where it starts, and each page is sorted.
#[derive(Clone, Default)]
pub struct Cells {
    first: Vec<Cell>,
    /// Sorted by their numbers. None is empty, so that equal contents have equal hashes.
    later: Vec<(i64, Rc<Page>)>,
}

#[derive(Clone, Default)]
struct Page {
    cells: Vec<Cell>,
    summary: Cached,
}

impl Page {
    #[inline]
    fn cells_mut(page: &mut Rc<Page>) -> &mut Vec<Cell> {
        let page = Rc::make_mut(page);
        page.summary.forget();
        &mut page.cells
    }
}

fn describe(cells: &[Cell], summariser: &mut Summariser) {
    summariser.digest.add(cells.len() as u64);
    for cell in cells {
        summariser.digest.add(cell.label());
        summariser.add(cell.value, cell.scalar.range());
    }
}

/// What has the bytes of a scalar.
pub enum Found<'c> {
    Nothing,
    Same(&'c Cell),
    Others,
}

#[inline(always)]
fn position(page: &[Cell], offset: i64) -> Result<usize, usize> {
    if page.last().is_none_or(|last| last.offset < offset) {
        return Err(page.len());
    }
    let at = if page.len() <= FEW_CELLS {
        page.iter().take_while(|cell| cell.offset < offset).count()
    } else {
        page.partition_point(|cell| cell.offset < offset)
    };
    if page.get(at).is_some_and(|cell| cell.offset == offset) { Ok(at) } else { Err(at) }
}

impl Cells {
    /// Where a later page is, or would be. Most arrays have no gaps.
    #[inline]
    fn index_of(&self, number: i64) -> Result<usize, usize> {
        match usize::try_from(number - 1) {
            Ok(index) if self.later.get(index).is_some_and(|page| page.0 == number) => Ok(index),
            _ => self.later.binary_search_by_key(&number, |page| page.0),
        }
    }

    #[inline]
    fn page(&self, number: i64) -> &[Cell] {
        if number == 0 { &self.first } else { self.index_of(number).map_or(&[], |index| &self.later[index].1.cells) }
    }

    #[inline]
    fn page_mut(&mut self, number: i64) -> &mut Vec<Cell> {
        if number == 0 {
            return &mut self.first;
        }
        let index = self.index_of(number).unwrap_or_else(|index| {
            self.later.insert(index, (number, Rc::default()));
            index
        });
        Page::cells_mut(&mut self.later[index].1)
    }

    #[inline(always)]
    pub fn find(&self, offset: i64, scalar: Scalar) -> Found<'_> {
        let page = self.page(offset / PAGE_BYTES);
        match position(page, offset) {
            Ok(at) if page[at].scalar == scalar => Found::Same(&page[at]),
            Err(at) if self.is_gap(page, at, offset, scalar) => Found::Nothing,
            _ => Found::Others,
        }
    }

    /// Whether no cell has a byte of a scalar that would come to this position of its page.
    fn is_gap(&self, page: &[Cell], at: usize, offset: i64, scalar: Scalar) -> bool {
        let end = offset + i64::from(scalar.bytes());
        if (offset - WIDEST) / PAGE_BYTES != end / PAGE_BYTES {
            return self.overlapping(offset, scalar.bytes()).is_empty();
        }
        page[..at].last().is_none_or(|cell| cell.end() <= offset) && page.get(at).is_none_or(|cell| cell.offset >= end)
    }

    /// Puts it in, or with `leaves_out` only clears its bytes. It does neither, and says so, if other scalars have some.
    #[inline]
    pub fn replace(&mut self, cell: Cell, leaves_out: bool) -> bool {
        if cell.offset < PAGE_BYTES
            && !leaves_out
            && let Ok(at) = position(&self.first, cell.offset)
            && self.first[at].scalar == cell.scalar
        {
            self.first[at].value = cell.value;
            return true;
        }
        match (self.find(cell.offset, cell.scalar), leaves_out) {
            (Found::Others, _) => return false,
            (Found::Nothing, true) => {}
            (Found::Same(_), true) => self.remove(cell.offset),
            (_, false) => self.insert(cell),
        }
        true
    }

    /// The cells that have a byte in this range, in order.
    pub fn overlapping(&self, offset: i64, bytes: u8) -> Vec<Cell> {
        let end = offset + i64::from(bytes);
        let mut found = Vec::new();
        for number in (offset - WIDEST) / PAGE_BYTES..=end / PAGE_BYTES {
            let page = self.page(number);
            let later = &page[page.partition_point(|cell| cell.end() <= offset)..];
            found.extend(later.iter().take_while(|cell| cell.offset < end));
        }
        found
    }

    /// It takes the place of the cell that starts at the same offset, and must overlap no other.
    pub fn insert(&mut self, cell: Cell) {
        debug_assert!(i64::from(cell.scalar.bytes()) <= WIDEST);
        let page = self.page_mut(cell.offset / PAGE_BYTES);
        match position(page, cell.offset) {
            Ok(at) => page[at] = cell,
            Err(at) => page.insert(at, cell),
        }
    }

    pub fn remove(&mut self, offset: i64) {
        let page = self.page_mut(offset / PAGE_BYTES);
        if let Ok(at) = position(page, offset) {
            page.remove(at);
        }
        if page.is_empty()
            && let Ok(index) = self.index_of(offset / PAGE_BYTES)
        {
            self.later.remove(index);
        }
    }

    pub fn describe(&self, summariser: &mut Summariser) {
        describe(&self.first, summariser);
        for (_, page) in &self.later {
            summariser.add_part(page.summary.get(summariser.conventions, |own| describe(&page.cells, own)));
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Cell> {
        self.first.iter().chain(self.later.iter().flat_map(|page| &page.1.cells))
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut Datum> {
        let later = self.later.iter_mut().flat_map(|page| Page::cells_mut(&mut page.1).iter_mut());
        self.first.iter_mut().chain(later).map(|cell| &mut cell.value)
    }
}
