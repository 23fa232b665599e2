//! The obligations that a net closes by the way it is made, such as the shared locations of `race`.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::obligation::{Method, Obligation};
use propter_model::program::{Global, Storage};
use propter_model::property::Property;
use propter_model::variable::Variable;

use super::conflicts::rivals;
use super::state::Address;
use super::{Builder, Steps};

impl Builder<'_> {
    fn location(&self, (origin, offset): Address) -> Obligation {
        let own = &self.plan.origins[origin];
        let variable = match self.program.global(origin) {
            Some(Global::Static(definition)) => Variable::of_static(self.program, definition),
            _ if own.storage == Storage::Heap => Variable::on_heap(self.program, own.span),
            _ => Variable { declared: own.span, name: own.name.clone(), layout: own.layout.clone() },
        };
        variable.member_at(offset)
    }

    /// The obligations that are closed if the net has no hazard, each with its method.
    pub fn closed(&self, steps: &Steps) -> BTreeMap<Obligation, Method> {
        let others: BTreeSet<_> = steps.values().flat_map(|outcomes| &outcomes.other_waits).collect();
        let locks = steps.values().flat_map(|outcomes| &outcomes.locks).filter(|span| !others.contains(span));
        match self.property {
            Property::Race => self.locations(steps),
            Property::Deadlock => locks.map(|&span| (Obligation::Statement(span), Method::Locks)).collect(),
            Property::Memory => {
                let blocks =
                    (0..self.plan.origins.len()).filter(|&origin| self.plan.origins[origin].storage == Storage::Heap);
                let method = |origin| if self.is_queued(origin) { Method::Causes } else { Method::Lemmas };
                blocks.map(|origin| (Obligation::Leak(self.plan.origins[origin].span), method(origin))).collect()
            }
            _ => BTreeMap::new(),
        }
    }

    /// Whether objects of the origin pass through a queue.
    fn is_queued(&self, origin: usize) -> bool {
        let mut tokens = self.reached.iter().map(|&place| &self.places.list[place]);
        tokens.any(|token| token.reach(token.queued()).iter().any(|own| token.objects[own].origin == origin))
    }

    fn locations(&self, steps: &Steps) -> BTreeMap<Obligation, Method> {
        let mut methods = BTreeMap::new();
        let mut credit = |address: Option<Address>, method: Method| {
            if let Some(address) = address {
                let known = methods.entry(self.location(address)).or_insert(method);
                *known = method.max(*known);
            }
        };
        let uses = || steps.values().flat_map(|outcomes| &outcomes.uses);
        let written: BTreeSet<_> = uses().filter(|own| own.class.is_write).map(|own| own.class.area).collect();
        for class in uses().map(|own| &own.class).filter(|class| !class.is_first_threads) {
            let method = match class {
                _ if !written.contains(&class.area) => Method::Order,
                _ if class.is_atomic => Method::Atomics,
                _ if !class.locks.is_empty() => Method::Locks,
                _ => Method::Order,
            };
            credit(class.area.address(), method);
        }
        // Two threads of templates are kept apart by where their indices have come from, or by a hand-off.
        for [a, b] in rivals(uses()).into_iter().map(|pair| pair.map(|own| own[0])) {
            let are_two =
                !(a.class.is_first_threads || b.class.is_first_threads || (a.footprint.is_own && b.footprint.is_own));
            credit(a.class.area.address().filter(|_| are_two && a.footprint.span.is_some()), Method::Causes);
        }
        let mut users = BTreeMap::<Address, BTreeSet<_>>::new();
        for &(address, template) in steps.values().flat_map(|outcomes| &outcomes.private_uses) {
            users.entry(address).or_default().insert(template);
        }
        for (address, templates) in users {
            credit(Some(address).filter(|_| self.is_queued(address.0)), Method::Causes);
            credit(Some(address).filter(|_| templates.len() > 1), Method::Order);
        }
        methods
    }
}
