//! Cuts an object into cells, which become variables, going by how the program accesses it.
//!
//! A cell ends wherever some access starts or ends, so an access covers whole cells: nearly always one. Where an index
//! has too many values to list, the cells repeat with a period, and each cell of the period becomes an array.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::interval::{Interval, gcd};
use propter_model::scalar::{OBJECT_STRIDE, Scalar};
use propter_model::shape::Part;
use propter_model::term::{Term, Var};

use crate::graph::Variables;
use crate::objects::Object;
use crate::offsets::Offsets;

/// An access with more possible offsets than this uses arrays.
const MOST_LISTED: i128 = 32;

#[derive(Clone, Copy)]
struct Cell {
    var: Var,
    scalar: Scalar,
}

/// The data of one object, or one of its ghost slots.
#[derive(Clone, Default)]
pub struct Cells {
    single: BTreeMap<i128, Cell>,
    /// The offsets that arrays hold, indexed by offset, and their period.
    zone: Option<(Interval, i128)>,
    /// The cells that are arrays, by their offset in the period.
    arrays: BTreeMap<i128, Cell>,
}

fn width(scalar: Scalar) -> i128 {
    scalar.bytes().max(1).into()
}

fn extent(offsets: Offsets, scalar: Scalar) -> Interval {
    Interval::new(offsets.range.low, offsets.range.high + width(scalar) - 1)
}

/// The cells for accesses at these offsets, modulo `period` if there is one.
fn cut(accesses: &[(i128, Scalar)], period: Option<i128>) -> BTreeMap<i128, Scalar> {
    let reduce = |offset: i128| period.map_or(offset, |period| offset.rem_euclid(period));
    let ends: BTreeSet<i128> =
        accesses.iter().flat_map(|&(offset, scalar)| [reduce(offset), reduce(offset + width(scalar))]).collect();
    let mut cells = BTreeMap::new();
    for &(offset, scalar) in accesses {
        let mut done = 0;
        while done < width(scalar) {
            let start = reduce(offset + done);
            let end = ends
                .range(start + 1..)
                .next()
                .copied()
                .or_else(|| Some(ends.first()? + period?))
                .expect("an access has an end");
            let piece = if end - start == width(scalar) { scalar } else { Scalar::unsigned((end - start) as u8) };
            let cell = cells.entry(start).or_insert(piece);
            // A pointer must keep its object, and a byte must keep more than a `_Bool` does.
            if matches!(piece, Scalar::Pointer { .. }) || *cell == Scalar::Bool {
                *cell = piece;
            }
            done += end - start;
        }
    }
    cells
}

/// The value that the initialiser of a static gives the scalar at `offset`.
pub fn initial_value(contents: &[(i128, Scalar, i128)], offset: i128, scalar: Scalar) -> Term {
    let near = &contents[contents.partition_point(|content| content.0 < offset - 7)..];
    let mut bits = Term::from(0);
    for &(start, stored, value) in near.iter().take_while(|content| content.0 < offset + width(scalar)) {
        if stored.is_ghost() || scalar.is_ghost() || (start, stored.bytes()) == (offset, scalar.bytes()) {
            match (start == offset, stored == scalar, stored.is_ghost() || scalar.is_ghost()) {
                (true, true, _) | (true, _, false) => return stored.reinterpret(value.into(), scalar),
                _ => continue,
            }
        }
        for at in start.max(offset)..(start + width(stored)).min(offset + width(scalar)) {
            bits = bits + stored.encode(value.into()).bits(8 * (at - start) as u32, 8).scaled(1 << (8 * (at - offset)));
        }
    }
    scalar.decode(bits)
}

impl Cells {
    /// Each access is within the object, and starts at its first offset.
    pub fn new(object: &Object, accesses: &BTreeSet<(Offsets, Scalar)>, variables: &mut Variables) -> Cells {
        let wide = accesses.iter().filter(|access| access.0.count() > MOST_LISTED);
        let mut zone = wide.map(|&(offsets, scalar)| extent(offsets, scalar)).reduce(Interval::hull);
        while let Some(inside) = zone {
            let extents = accesses.iter().map(|&(offsets, scalar)| extent(offsets, scalar));
            zone = Some(extents.filter(|extent| !extent.meet(inside).is_empty()).fold(inside, Interval::hull));
            if zone == Some(inside) {
                break;
            }
        }
        let (zoned, listed): (Vec<_>, Vec<_>) =
            accesses.iter().partition(|access| zone.is_some_and(|zone| zone.contains(access.0.base)));
        let period = zoned.iter().fold(0, |period, access: &&(Offsets, Scalar)| gcd(period, access.0.stride));
        let mut cells = Cells { zone: zone.map(|zone| (zone, period)), ..Cells::default() };
        let contents = object.definition.map_or(&[][..], |definition| &definition.contents);
        let name = |offset: i128, scalar: Scalar, suffix: &str| match scalar {
            Scalar::OWNER => format!("(owner of {}{suffix})", object.shape.part_name(offset, Part::Library)),
            Scalar::Ghost(slot) => {
                format!("(count {slot} of {}{suffix})", object.shape.part_name(offset, Part::Library))
            }
            _ => object.shape.part_name(offset, Part::Innermost) + suffix,
        };
        let listed: Vec<_> =
            listed.iter().flat_map(|&&(offsets, scalar)| offsets.each().map(move |offset| (offset, scalar))).collect();
        for (offset, scalar) in cut(&listed, None) {
            let is_known = object.zeroed || scalar.is_ghost();
            let initial = if is_known {
                initial_value(contents, offset, scalar)
            } else {
                variables.input(scalar.nominal_range()).term()
            };
            let var = variables.add(Some(name(offset, scalar, "").into()), scalar.range(), initial, true);
            cells.single.insert(offset, Cell { var, scalar });
        }
        for (residue, scalar) in
            cut(&zoned.iter().map(|access| (access.0.base, access.1)).collect::<Vec<_>>(), Some(period))
        {
            let mut initial = any_array(variables, scalar, object.zeroed);
            let class = Offsets { base: residue, stride: period, range: Interval::ALL };
            for &(start, stored, _) in contents.iter().filter(|content| content.2 != 0) {
                let touched = class.within(Interval::new(start - width(scalar) + 1, start + width(stored) - 1));
                for offset in touched.into_iter().flat_map(Offsets::each) {
                    initial = initial.store(offset.into(), initial_value(contents, offset, scalar));
                }
            }
            let var = variables.add(Some(name(residue, scalar, "...").into()), scalar.range(), initial, true);
            cells.arrays.insert(residue, Cell { var, scalar });
        }
        cells
    }

    /// The cells under `scalar` at an offset that is congruent to `start`, each with its distance from there.
    fn under(&self, start: i128, scalar: Scalar) -> Vec<(i128, Cell)> {
        let mut cells = Vec::new();
        let mut done = 0;
        while done < width(scalar) {
            let cell = match self.zone {
                Some((zone, period)) if zone.contains(start) => self.arrays[&(start + done).rem_euclid(period)],
                _ => self.single[&(start + done)],
            };
            cells.push((done, cell));
            done += width(cell.scalar);
        }
        cells
    }

    /// For each case of an access: the condition on `offset`, a member of the case, and the offset in that case.
    fn cases(&self, offsets: Offsets, offset: Term) -> Vec<(Term, i128, Term)> {
        if self.zone.is_some_and(|(zone, _)| zone.contains(offsets.base)) || offsets.stride == 0 {
            return vec![(true.into(), offsets.base, if offsets.stride == 0 { offsets.base.into() } else { offset })];
        }
        offsets.each().map(|at| (offset.equals(at), at, at.into())).collect()
    }

    /// The value at `offset`, which is one of `offsets`.
    pub fn read(&self, offsets: Offsets, offset: Term, scalar: Scalar) -> Term {
        let value = |start: i128, offset: Term| {
            let held = |distance: i128, cell: Cell| {
                if cell.var.info().is_array { cell.var.term().select(offset + distance) } else { cell.var.term() }
            };
            match self.under(start, scalar)[..] {
                [(_, cell)] => cell.scalar.reinterpret(held(0, cell), scalar),
                ref pieces => {
                    let bits = pieces
                        .iter()
                        .map(|&(distance, cell)| (1 << (8 * distance), cell.scalar.encode(held(distance, cell))));
                    scalar.decode(Term::sum(&bits.collect::<Vec<_>>(), 0))
                }
            }
        };
        let cases =
            self.cases(offsets, offset).into_iter().map(|(condition, start, offset)| (condition, value(start, offset)));
        choose(cases.collect())
    }

    /// Adds the updates that write `value` at `offset` where `condition` holds.
    pub fn write(
        &self,
        offsets: Offsets,
        offset: Term,
        scalar: Scalar,
        value: Term,
        condition: Term,
        updates: &mut BTreeMap<Var, Term>,
    ) {
        for (case, start, offset) in self.cases(offsets, offset) {
            let pieces = self.under(start, scalar);
            for &(distance, cell) in &pieces {
                let piece = match pieces.len() {
                    1 => scalar.reinterpret(value, cell.scalar),
                    _ => cell
                        .scalar
                        .decode(scalar.encode(value).bits(8 * distance as u32, 8 * u32::from(cell.scalar.bytes()))),
                };
                let old = updates.entry(cell.var).or_insert(cell.var.term());
                *old = (condition & case)
                    .ite(if cell.var.info().is_array { old.store(offset + distance, piece) } else { piece }, *old);
            }
        }
    }

    /// The variables that hold one value each.
    pub fn single_variables(&self) -> impl Iterator<Item = Var> + '_ {
        self.single.values().map(|cell| cell.var)
    }

    /// The condition that a cell is not zero whose offset is as wanted. Of an array, it tries an offset that is an input.
    pub fn any_nonzero(&self, is_wanted: impl Fn(Term) -> Term, variables: &mut Variables) -> Term {
        let single = self.single.iter().map(|(&offset, cell)| (offset.into(), cell.var.term()));
        let tried = self.zone.map(|(zone, _)| variables.input(zone).term());
        let arrays =
            tried.into_iter().flat_map(|at| self.arrays.values().map(move |cell| (at, cell.var.term().select(at))));
        Term::any(single.chain(arrays).map(|(offset, value)| is_wanted(offset) & value.nonzero()))
    }

    pub fn has_arrays(&self) -> bool {
        !self.arrays.is_empty()
    }

    /// Like [`Cells::reset`], for the block of a pool that starts at this offset. False if it has too many cells.
    pub fn reset_block(
        &self,
        start: Term,
        zeroed: bool,
        variables: &mut Variables,
        updates: &mut BTreeMap<Var, Term>,
    ) -> bool {
        for (&residue, &Cell { var, scalar }) in &self.arrays {
            let value =
                if zeroed || scalar.is_ghost() { 0.into() } else { variables.input(scalar.nominal_range()).term() };
            updates.insert(var, var.term().store(start + residue, value));
        }
        self.zone.is_none_or(|(_, period)| period == OBJECT_STRIDE)
    }

    /// The updates that set each byte to this one.
    pub fn filled(&self, byte: u8) -> Vec<(Var, Term)> {
        let update = |&Cell { var, scalar }: &Cell| {
            let value = scalar.decode((0..scalar.bytes()).fold(0, |bits: i128, _| bits << 8 | i128::from(byte)).into());
            (var, if var.info().is_array { Term::fill(value) } else { value })
        };
        self.single.values().chain(self.arrays.values()).map(update).collect()
    }

    /// Adds the updates that set every cell to zero or to any value where `condition` holds.
    pub fn reset(&self, zeroed: bool, condition: Term, variables: &mut Variables, updates: &mut BTreeMap<Var, Term>) {
        for &Cell { var, scalar } in self.single.values().chain(self.arrays.values()) {
            let value = match (var.info().is_array, zeroed || scalar.is_ghost()) {
                (true, _) => any_array(variables, scalar, zeroed),
                (false, true) => 0.into(),
                (false, false) => variables.input(scalar.nominal_range()).term(),
            };
            updates.insert(var, condition.ite(value, var.term()));
        }
    }
}

fn any_array(variables: &mut Variables, scalar: Scalar, zeroed: bool) -> Term {
    if zeroed || scalar.is_ghost() {
        Term::fill(0.into())
    } else {
        variables.input(scalar.nominal_range()).as_array().term()
    }
}

/// The value of the case whose condition holds, given that one does.
pub fn choose(mut cases: Vec<(Term, Term)>) -> Term {
    let last = cases.pop().map_or(0.into(), |case| case.1);
    cases.into_iter().rev().fold(last, |otherwise, (condition, value)| condition.ite(value, otherwise))
}
