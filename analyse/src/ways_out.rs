//! The places at which a run may do what the analyses know nothing of. A single one rules out a proof.

use std::cell::LazyCell;
use std::collections::BTreeSet;

use propter_model::source::Span;
use propter_model::term::Term;
use rustc_hash::FxHashSet;

use crate::body::Action;
use crate::findings::WayOut;
use crate::flow::{Event, Visit};
use crate::instances::{InstanceId, Site};
use crate::library::UNLOCK_FOR_READERS;
use crate::objects::{OUTSIDE, UNSET};
use crate::{Results, formats};

const FROM_OUTSIDE: &str = "an access through a pointer whose target is not known";
const NEVER_SET: &str = "an access through a pointer that may never be set";
const HELD: &str = "initialising a lock that may be held";
const UNHELD: &str = "unlocking a read-write lock that the thread may not hold";
const UNKNOWN_FORMAT: &str = "a format that may have `%n`";
/// The model leaves these out only for the order in which options come. The analyses allow for any order.
const COVERED: [&str; 2] = ["`getopt` with `-` before its options", "`getopt` on any command line after a reset"];

pub fn find(results: &Results) -> Vec<WayOut> {
    let instances = &results.pointers.instances;
    let may_store_counts = LazyCell::new(|| formats::may_store_counts(instances.program));
    let mut found = FxHashSet::<(InstanceId, Span, &str)>::default();
    let mut seen = FxHashSet::default();
    for context in &results.flow.contexts {
        for visit in &context.visits {
            let site = Site { instance: context.instance, operation: visit.operation };
            let operation = instances.operation(site);
            let mut note = |what| _ = found.insert((site.instance, operation.span, what));
            misuse_of_lock(results, site, visit).into_iter().for_each(&mut note);
            if !seen.insert(site) {
                continue;
            }
            match operation.action {
                Action::Unmodelled(what) if COVERED.contains(&what) && !instances.all[site.instance].is_users => {}
                Action::Unmodelled(what) => note(what),
                Action::Sweep { address, value: None, .. } if instances.is_of_model(site.instance, formats::FORMAT) => {
                    // Which arguments are pointers is known only to the caller, and they are checked there.
                    let is_format = address == instances.all[site.instance].body.parameters[formats::TEXT].term();
                    if is_format && (*may_store_counts || !results.pointers.is_constant(site.instance, address)) {
                        note(UNKNOWN_FORMAT);
                    }
                }
                _ => {
                    operation.action.addresses().into_iter().filter_map(|own| lost(results, site, own?)).for_each(note)
                }
            }
        }
    }
    let located = |(instance, span, what): (InstanceId, Span, &str)| {
        let what = what.to_string();
        instances.statements(instance, span).into_iter().map(move |span| WayOut { span, what: what.clone() })
    };
    found.into_iter().flat_map(located).collect::<BTreeSet<_>>().into_iter().collect()
}

/// What the library's models of locks leave out, since POSIX does.
fn misuse_of_lock(results: &Results, site: Site, visit: &Visit) -> Option<&'static str> {
    let instances = &results.pointers.instances;
    match (visit.event, &instances.operation(site).action) {
        (Event::Overwrite, Action::Renew { .. }) => Some(HELD),
        (Event::Foreign { .. }, Action::Renew { .. }) if results.unreliable.intrusions.contains(&site) => Some(HELD),
        (Event::Foreign { .. }, _) if instances.is_of_model(site.instance, UNLOCK_FOR_READERS) => Some(UNHELD),
        _ => None,
    }
}

/// Why it is not known where the pointer leads, if it is not.
fn lost(results: &Results, site: Site, pointer: Term) -> Option<&'static str> {
    let pointees = results.pointers.pointees(site.instance, pointer);
    let has = |object| pointees.iter().any(|own| own.0 == object);
    [(OUTSIDE, FROM_OUTSIDE), (UNSET, NEVER_SET)].into_iter().find(|own| has(own.0)).map(|own| own.1)
}
