//! The places at which a run may do what the analyses know nothing of. A single one rules out a proof.

use std::collections::BTreeSet;

use propter_model::source::Span;
use rustc_hash::FxHashSet;

use crate::Results;
use crate::body::Action;
use crate::findings::WayOut;
use crate::flow::Event;
use crate::instances::{InstanceId, Site};
use crate::library::UNLOCK_FOR_READERS;
use crate::objects::{OUTSIDE, UNSET};

const FROM_OUTSIDE: &str = "an access through a pointer that may come from outside the program, or be made of numbers";
const NEVER_SET: &str = "an access through a pointer that may never be set";
const HELD: &str = "initialising a lock that may be held";
const UNHELD: &str = "unlocking a read-write lock that the thread may not hold";

pub fn find(results: &Results) -> Vec<WayOut> {
    let instances = &results.pointers.instances;
    let mut found = FxHashSet::<(InstanceId, Span, &str)>::default();
    let mut seen = FxHashSet::default();
    for context in &results.flow.contexts {
        let (instance, body) = (context.instance, &instances.all[context.instance].body);
        for visit in &context.visits {
            let (operation, site) = (&body.operations[visit.operation], Site { instance, operation: visit.operation });
            let what = match (visit.event, &operation.action) {
                (Event::Overwrite, Action::Renew { .. }) => HELD,
                (Event::Foreign { .. }, Action::Renew { .. }) if results.unreliable.intrusions.contains(&site) => HELD,
                (Event::Foreign { .. }, _) if instances.is_of_model(instance, UNLOCK_FOR_READERS) => UNHELD,
                _ => continue,
            };
            found.insert((instance, operation.span, what));
        }
        for visit in context.visits.iter().filter(|visit| seen.insert((instance, visit.operation))) {
            let operation = &body.operations[visit.operation];
            if let Action::Unmodelled(what) = operation.action {
                found.insert((instance, operation.span, what));
            }
            for address in operation.action.addresses().into_iter().flatten() {
                let pointees = results.pointers.pointees(instance, address);
                let has = |object| pointees.iter().any(|own| own.0 == object);
                let what = [(OUTSIDE, FROM_OUTSIDE), (UNSET, NEVER_SET)].into_iter().find(|own| has(own.0));
                found.extend(what.map(|own| (instance, operation.span, own.1)));
            }
        }
    }
    let located = |(instance, span, what): (InstanceId, Span, &str)| {
        let what = what.to_string();
        instances.statements(instance, span).into_iter().map(move |span| WayOut { span, what: what.clone() })
    };
    found.into_iter().flat_map(located).collect::<BTreeSet<_>>().into_iter().collect()
}
