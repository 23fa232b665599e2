//! Where each pointer may lead: a flow-insensitive analysis of objects and strided offsets.

use std::collections::BTreeMap;

use propter_model::interval::Interval;
use propter_model::scalar::{POINTERS, Scalar, split_address};
use propter_model::term::{Kind, Operator, Term, Var};
use rustc_hash::FxHashMap;

use crate::graph::{Action, Edge, Graph};
use crate::offsets::Offsets;

/// After this many rounds, offsets that still grow lose their bounds.
const ROUNDS_BEFORE_WIDENING: usize = 4;
const MOST_INITIAL_ENTRIES: usize = 1_000;

#[derive(Clone, Default, PartialEq, Debug)]
pub struct Targets {
    pub objects: BTreeMap<usize, Offsets>,
    /// Whether the pointer may have been made from an integer or come from outside, and so may lead anywhere else too.
    pub is_wild: bool,
}

impl Targets {
    const WILD: Targets = Targets { objects: BTreeMap::new(), is_wild: true };

    fn of_constant(address: i128) -> Targets {
        let (object, offset) = split_address(address);
        Targets { objects: (object != 0).then(|| (object, Offsets::at(offset))).into_iter().collect(), is_wild: false }
    }

    /// Tells whether that changed anything.
    fn add(&mut self, other: &Targets, widens: bool) -> bool {
        let mut changed = other.is_wild && !self.is_wild;
        self.is_wild |= other.is_wild;
        for (&object, &offsets) in &other.objects {
            let earlier = self.objects.get(&object).copied();
            let mut joined = earlier.map_or(offsets, |earlier| earlier.hull(offsets));
            if earlier != Some(joined) {
                if let Some(Offsets { range, .. }) = earlier.filter(|_| widens) {
                    let grown = [joined.range.low < range.low, joined.range.high > range.high];
                    joined.range = Interval::new(
                        if grown[0] { Interval::ALL.low } else { range.low },
                        if grown[1] { Interval::ALL.high } else { range.high },
                    );
                }
                self.objects.insert(object, joined);
                changed = true;
            }
        }
        changed
    }
}

#[derive(Clone, Default)]
pub struct PointsTo {
    variables: FxHashMap<Var, Targets>,
    /// For each object, what was stored where.
    contents: FxHashMap<usize, Vec<(Offsets, Scalar, Targets)>>,
    widens: bool,
    changed: bool,
}

/// Whether the term has the type of a pointer, as opposed to that of an index.
fn is_pointer(term: Term) -> bool {
    term.range().is_finite() && term.range().count() >= POINTERS.count() / 2
}

/// The term that this one divides by `divisor`. That is how a mask takes the tag off a pointer.
fn dividend(term: Term, divisor: i128) -> Option<Term> {
    match *term.kind() {
        Kind::Wrap(inner, _) => dividend(inner, divisor),
        Kind::Binary(Operator::FloorDivide, a, b) if b.as_constant() == Some(divisor) => Some(a),
        _ => None,
    }
}

impl PointsTo {
    /// Unless it `is_thorough`, it knows nothing of a program whose addresses are all constants.
    pub fn analyse(graph: &Graph, is_thorough: bool) -> PointsTo {
        let mut analysis = PointsTo::default();
        let edges = || graph.threads.iter().flat_map(|thread| &thread.edges);
        if !is_thorough
            && edges().filter_map(|edge| edge.action.address()).all(|address| address.as_constant().is_some())
        {
            return analysis;
        }
        for (number, object) in graph.objects.iter() {
            let Some(object) = object.definition else { continue };
            analysis.store_initial(number, &object.contents);
            if object.is_external {
                analysis.store(
                    number,
                    Offsets { base: 0, stride: 1, range: Interval::at_least(0) },
                    Scalar::unsigned(1),
                    &Targets::WILD,
                );
            }
        }
        for round in 0.. {
            analysis.changed = false;
            analysis.widens = round >= ROUNDS_BEFORE_WIDENING;
            edges().for_each(|edge| analysis.visit(graph, edge));
            if !analysis.changed {
                break;
            }
        }
        analysis
    }

    /// Integers are all wild, but for zero. They keep the objects of the pointers that they were made from.
    pub fn of(&self, term: Term) -> Targets {
        match term.kind() {
            Kind::Constant(address) => Targets::of_constant(*address),
            Kind::Var(_) => {
                let known = term.as_var().and_then(|var| self.variables.get(&var)).cloned().unwrap_or_default();
                Targets { is_wild: known.is_wild || !is_pointer(term), ..known }
            }
            Kind::Sum(parts, 0)
                if let [(step, quotient)] = parts[..]
                    && let Some(tagged) = dividend(quotient, step) =>
            {
                let mut targets = Targets { is_wild: true, ..self.of(tagged) };
                targets.objects.values_mut().for_each(|offsets| *offsets = offsets.rounded_down(step));
                targets
            }
            Kind::Sum(parts, constant) => self.of_sum(parts, *constant),
            Kind::Wrap(inner, _) => Targets { is_wild: true, ..self.of(*inner) },
            Kind::Ite(_, a, b) => {
                let mut targets = self.of(*a);
                targets.add(&self.of(*b), false);
                targets
            }
            _ => Targets::WILD,
        }
    }

    /// The variables that may point to something, each with those objects.
    pub fn pointers(&self) -> impl Iterator<Item = (Var, impl Iterator<Item = usize>)> {
        self.variables.iter().map(|(&var, targets)| (var, targets.objects.keys().copied()))
    }

    /// The objects that may be pointed to from inside this one.
    pub fn held_in(&self, object: usize) -> impl Iterator<Item = usize> {
        self.contents.get(&object).into_iter().flatten().flat_map(|content| content.2.objects.keys().copied())
    }

    fn of_sum(&self, parts: &[(i128, Term)], constant: i128) -> Targets {
        let mut pointers = parts.iter().enumerate().filter(|(_, part)| is_pointer(part.1));
        let carrier = || parts.iter().position(|&(factor, term)| factor == 1 && !self.of(term).objects.is_empty());
        let (base, mut targets) = match (pointers.next(), pointers.next(), split_address(constant).0) {
            (None, _, 1..) => (None, Targets::of_constant(constant)),
            (Some((index, &(1, pointer))), None, 0) => (Some(index), self.of(pointer)),
            _ => carrier().map_or((None, Targets::WILD), |index| {
                (Some(index), Targets { is_wild: true, ..self.of(parts[index].1) })
            }),
        };
        let mut shift = Offsets::at(if base.is_some() { constant } else { 0 });
        // The terms that only convert between the two forms of a 32-bit address move no offset.
        let indices = parts
            .iter()
            .enumerate()
            .filter(|&(index, part)| Some(index) != base && !(targets.is_wild && part.0.abs() > 1 << 32));
        for (_, &(factor, index)) in indices {
            shift = shift.plus(Offsets { base: 0, stride: factor.abs(), range: index.range().scaled(factor) });
        }
        targets.objects.values_mut().for_each(|offsets| *offsets = offsets.plus(shift));
        targets
    }

    /// What a pointer may be that is later read from where this value is stored.
    fn of_stored(&self, scalar: Scalar, value: Term) -> Targets {
        let targets = self.of(value);
        Targets {
            is_wild: targets.is_wild || (!matches!(scalar, Scalar::Pointer { .. }) && !value.is_false()),
            ..targets
        }
    }

    fn assign(&mut self, var: Var, targets: &Targets) {
        if !targets.objects.is_empty() || (targets.is_wild && is_pointer(var.term())) {
            self.changed |= self.variables.entry(var).or_default().add(targets, self.widens);
        }
    }

    fn store(&mut self, object: usize, offsets: Offsets, scalar: Scalar, targets: &Targets) {
        let contents = self.contents.entry(object).or_default();
        match contents.iter_mut().rev().find(|content| (content.0, content.1) == (offsets, scalar)) {
            Some(content) => self.changed |= content.2.add(targets, self.widens),
            None => {
                contents.push((offsets, scalar, targets.clone()));
                self.changed = true;
            }
        }
    }

    /// The numbers of a large table count as one entry for each kind of scalar, since every access looks at all entries.
    fn store_initial(&mut self, object: usize, contents: &[(i128, Scalar, i128)]) {
        let mut entries = Vec::new();
        let mut numbers = BTreeMap::<Scalar, Offsets>::new();
        for &(offset, scalar, value) in contents.iter().filter(|content| content.2 != 0) {
            let (at, targets) = (Offsets::at(offset), self.of_stored(scalar, value.into()));
            if contents.len() > MOST_INITIAL_ENTRIES && targets == Targets::WILD {
                numbers.entry(scalar).and_modify(|known| *known = known.hull(at)).or_insert(at);
            } else {
                entries.push((at, scalar, targets));
            }
        }
        entries.extend(numbers.into_iter().map(|(scalar, offsets)| (offsets, scalar, Targets::WILD)));
        if !entries.is_empty() {
            self.contents.insert(object, entries);
        }
    }

    fn load(&self, address: Term, scalar: Scalar) -> Targets {
        let mut loaded = Targets::default();
        for (object, offsets) in self.of(address).objects {
            for (at, stored, targets) in self.contents.get(&object).into_iter().flatten() {
                if at.may_overlap(stored.bytes(), offsets, scalar.bytes()) {
                    loaded.add(targets, false);
                    loaded.is_wild |= stored.bytes() != scalar.bytes() && !targets.objects.is_empty();
                }
            }
        }
        loaded
    }

    fn visit(&mut self, graph: &Graph, edge: &Edge) {
        match edge.action {
            Action::Load(target, access) if !access.scalar.is_ghost() => {
                self.assign(target, &self.load(access.address, access.scalar))
            }
            Action::Store(access, value) if !access.scalar.is_ghost() && !value.is_false() => {
                let stored = self.of_stored(access.scalar, value);
                for (object, offsets) in self.of(access.address).objects {
                    self.store(object, offsets, access.scalar, &stored);
                }
            }
            Action::Choose { target, given: true } => self.assign(target, &Targets::WILD),
            Action::Guess => edge.updates.iter().for_each(|update| self.assign(update.0, &Targets::WILD)),
            Action::Join { result, .. } => {
                graph.threads.iter().for_each(|thread| self.assign(result, &self.of(thread.result.term())))
            }
            Action::Expose(operand) | Action::Restore(operand) => {
                self.assign(edge.updates[0].0, &Targets { is_wild: true, ..self.of(operand) })
            }
            Action::Local | Action::Spawn(_) | Action::EndThread => {
                edge.updates.iter().for_each(|&(var, value)| self.assign(var, &self.of(value)));
            }
            _ => {}
        }
    }
}
