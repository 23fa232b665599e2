//! Splits a fragment into its shape, which is finite, and its numbers. A number stays a constant of the shape for as
//! long as all fragments of that shape agree on it, and then becomes a variable.

use std::collections::BTreeMap;

use propter_model::interval::Interval;
use propter_model::scalar::Scalar;
use propter_model::term::{Term, Var};
use rustc_hash::FxHashMap;

use super::plan::{ContextId, Plan};
use super::state::{Fragment, Home, Object, Value, is_local};

/// An object's origin, and how many objects of that origin come before it in the fragment.
pub type Label = (usize, usize);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Holder {
    Register(ContextId, Var),
    Cell(Label, i128, Scalar),
    Size(Label),
    Index(Label),
    Result,
}

/// Where a fragment has a number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Slot {
    pub holder: Holder,
    /// If the holder has a pointer, the number says where in this object it points.
    pub target: Option<Label>,
}

pub type Numbers = BTreeMap<Slot, Term>;

/// What the fragments of some shapes have in each slot: one constant, or `None`.
#[derive(Default)]
pub struct Table {
    pub slots: BTreeMap<Slot, Option<i128>>,
    /// The objects that it has seen, and whether all of them were zeroed.
    objects: BTreeMap<Label, bool>,
}

/// Numbers the shapes.
#[derive(Default)]
pub struct Shapes {
    pub list: Vec<Fragment>,
    ids: FxHashMap<(Fragment, usize), usize>,
}

impl Shapes {
    /// Equal shapes with different `sort`s are kept apart.
    pub fn id(&mut self, shape: Fragment, sort: usize) -> usize {
        *self.ids.entry((shape, sort)).or_insert_with_key(|key| {
            self.list.push(key.0.clone());
            self.list.len() - 1
        })
    }
}

impl Slot {
    pub fn of(holder: Holder) -> Slot {
        Slot { holder, target: None }
    }

    /// Signed words have no bounds, since the net goes on where an overflow ends a run.
    pub fn range(self) -> Interval {
        let declared = match self.holder {
            _ if self.target.is_some() => Interval::ALL,
            Holder::Register(_, register) => register.range(),
            Holder::Cell(_, _, scalar) => scalar.range(),
            _ => Interval::ALL,
        };
        if declared.low >= -(1 << 15) && declared.is_finite() { declared } else { Interval::ALL }
    }
}

pub fn labels(fragment: &Fragment) -> BTreeMap<usize, Label> {
    let mut counts = BTreeMap::<usize, usize>::new();
    let label = |(&number, object): (&usize, &Object)| {
        let count = counts.entry(object.origin).or_default();
        *count += 1;
        (number, (object.origin, *count - 1))
    };
    fragment.objects.iter().map(label).collect()
}

/// Stands for the number in a pointer's offset.
fn placeholder() -> Var {
    Var::input(u32::MAX as usize, Interval::ALL)
}

/// The quotient and the remainder of an offset, if the remainder is a constant.
pub fn divided(offset: Term, stride: i128) -> Option<(Term, i128)> {
    let (parts, constant) = offset.linear();
    let quotient = |&(factor, part): &(i128, Term)| (factor % stride == 0).then_some((factor / stride, part));
    let parts: Vec<_> = parts.iter().map(quotient).collect::<Option<_>>()?;
    Some((Term::sum(&parts, constant.div_euclid(stride)), constant.rem_euclid(stride)))
}

/// Calls `visit` with each value of the fragment and its holder.
fn for_each_value(fragment: &mut Fragment, mut visit: impl FnMut(Holder, &mut Value)) {
    let labels = labels(fragment);
    for thread in fragment.threads.values_mut() {
        for frame in &mut thread.frames {
            let context = frame.site.context;
            frame.registers.iter_mut().for_each(|(&register, value)| visit(Holder::Register(context, register), value));
        }
        visit(Holder::Result, &mut thread.result);
    }
    for (number, object) in &mut fragment.objects {
        for (&(offset, scalar), value) in &mut object.cells {
            visit(Holder::Cell(labels[number], offset, scalar), value);
        }
    }
}

fn label_of(labels: &BTreeMap<usize, Label>, object: usize) -> Label {
    if is_local(object) { labels[&object] } else { (object, 0) }
}

/// Leaves the shape in `fragment`.
pub fn take_numbers(fragment: &mut Fragment, plan: &Plan) -> Numbers {
    let labels = labels(fragment);
    let mut numbers = Numbers::new();
    for_each_value(fragment, |holder, value| match value {
        Value::Number(number) => _ = numbers.insert(Slot::of(holder), std::mem::replace(number, 0.into())),
        Value::Pointer { object, offset } => {
            let region = plan.region_at(*object, offset.linear().1);
            let in_elements = region.and_then(|own| Some((own, divided(*offset - own.array.1, own.stride)?)));
            let (number, form) = match in_elements {
                Some((own, (index, field))) => (index, placeholder().term().scaled(own.stride) + own.array.1 + field),
                None => (*offset, placeholder().term()),
            };
            numbers.insert(Slot { holder, target: Some(label_of(&labels, *object)) }, number);
            *offset = form;
        }
        _ => {}
    });
    for (number, object) in &mut fragment.objects {
        object.cells.retain(|_, value| !matches!(value, Value::Number(_)));
        numbers.insert(Slot::of(Holder::Size(labels[number])), std::mem::replace(&mut object.size, 0.into()));
        let index = std::mem::replace(&mut object.index, 0.into());
        if matches!(object.home, Home::Element(_) | Home::Slot(_)) {
            numbers.insert(Slot::of(Holder::Index(labels[number])), index);
        }
    }
    numbers
}

/// The fragment of this shape whose variables are those that `variable` gives.
pub fn filled(shape: &Fragment, table: &Table, mut variable: impl FnMut(Slot) -> Term) -> Fragment {
    let mut fragment = shape.clone();
    let labels = labels(shape);
    let mut number = |slot: Slot| table.slots[&slot].map_or_else(|| variable(slot), Term::from);
    for_each_value(&mut fragment, |holder, value| match value {
        Value::Number(own) => *own = number(Slot::of(holder)),
        Value::Pointer { object, offset } => {
            let own = number(Slot { holder, target: Some(label_of(&labels, *object)) });
            *offset = offset.substitute(|_| Some(own));
        }
        _ => {}
    });
    let by_label: BTreeMap<Label, usize> = labels.iter().map(|(&object, &label)| (label, object)).collect();
    for &slot in table.slots.keys().filter(|slot| slot.target.is_none()) {
        let (Holder::Cell(label, ..) | Holder::Size(label) | Holder::Index(label)) = slot.holder else { continue };
        let Some(object) = by_label.get(&label).and_then(|own| fragment.objects.get_mut(own)) else { continue };
        match slot.holder {
            Holder::Cell(_, at, scalar) => _ = object.cells.entry((at, scalar)).or_insert(Value::Number(number(slot))),
            Holder::Size(_) => object.size = number(slot),
            _ => object.index = number(slot),
        }
    }
    fragment
}

impl Table {
    pub fn variables(&self) -> impl Iterator<Item = Slot> + '_ {
        self.slots.iter().filter(|slot| slot.1.is_none()).map(|slot| *slot.0)
    }

    /// Makes the table cover this fragment, and tells whether what it said before has changed. A cell that only the
    /// table has gets a number: zero, or one from `any`.
    pub fn cover(&mut self, shape: &Fragment, numbers: &mut Numbers, mut any: impl FnMut(Scalar) -> Term) -> bool {
        let objects: BTreeMap<Label, _> =
            labels(shape).iter().map(|(own, &label)| (label, &shape.objects[own])).collect();
        // Zeros that say nothing would get in the way of cells of other sizes.
        numbers.retain(|slot, number| match slot.holder {
            Holder::Cell(label, _, scalar) if slot.target.is_none() && number.as_constant() == Some(0) => {
                !(objects[&label].is_zeroed || scalar.is_ghost()) || self.slots.contains_key(slot)
            }
            _ => true,
        });
        for &slot in self.slots.keys().filter(|slot| slot.target.is_none()) {
            if let Holder::Cell(label, offset, scalar) = slot.holder
                && let Some(object) = objects.get(&label).filter(|own| !own.cells.contains_key(&(offset, scalar)))
            {
                let is_zero = object.is_zeroed || scalar.is_ghost();
                numbers.entry(slot).or_insert_with(|| if is_zero { 0.into() } else { any(scalar) });
            }
        }
        let mut has_changed = false;
        for (&slot, number) in numbers.iter() {
            let earlier = self.slots.get(&slot).copied().or(match slot.holder {
                Holder::Cell(label, _, scalar) if slot.target.is_none() => {
                    self.objects.get(&label).map(|&was_zeroed| (was_zeroed || scalar.is_ghost()).then_some(0))
                }
                _ => None,
            });
            // An element's index is always a variable, so that the net can say that two of them differ.
            let is_element =
                matches!(slot.holder, Holder::Index(own) if matches!(objects[&own].home, Home::Element(_)));
            let constant =
                number.as_constant().filter(|&own| !is_element && earlier.is_none_or(|old| old == Some(own)));
            let listed = self.slots.insert(slot, constant);
            has_changed |= listed != Some(constant) && (earlier.is_some() || constant.is_none());
        }
        for (label, object) in objects {
            *self.objects.entry(label).or_insert(true) &= object.is_zeroed;
        }
        has_changed
    }

    /// Whether two cells share bytes, as the members of a union do. Their numbers would not be independent.
    pub fn has_overlap(&self) -> bool {
        let cells = self.slots.keys().filter_map(|slot| match slot.holder {
            Holder::Cell(label, offset, scalar) if !scalar.is_ghost() => Some((label, offset, scalar)),
            _ => None,
        });
        let cells: Vec<_> = cells.collect();
        let overlap =
            |a: (Label, i128, Scalar), b: (Label, i128, Scalar)| a.0 == b.0 && a.1 + i128::from(a.2.bytes()) > b.1;
        cells.windows(2).any(|pair| pair[0] != pair[1] && overlap(pair[0], pair[1]))
    }
}
