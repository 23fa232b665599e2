//! The places at which a run may do what the analyses do not allow for. A single one rules out a proof.

use std::collections::BTreeSet;

use propter_model::property::Property;
use propter_model::source::Span;
use propter_model::term::Term;
use rustc_hash::FxHashSet;

use crate::body::Action;
use crate::departures::{OTHER_TYPE, Scope, scope_of};
use crate::findings::WayOut;
use crate::flow::{Event, Visit};
use crate::instances::{InstanceId, Site};
use crate::library::UNLOCK_FOR_READERS;
use crate::objects::{OUTSIDE, UNSET};
use crate::{Results, World, formats};

const FROM_OUTSIDE: &str = "an access through a pointer whose target is not known";
const NEVER_SET: &str = "an access through a pointer that may never be set";
const HELD: &str = "initialising a lock that may be held";
const UNHELD: &str = "unlocking a read-write lock that the thread may not hold";
const UNKNOWN_FORMAT: &str = "a format that may have `%n`";

/// These complete the assumption "no run ...".
const FORGES: &str =
    "follows a pointer that it has read back from a print, or made up without the number or the bytes of a real one";
const FOLLOWS_UNSET: &str = "follows a pointer that was never set";
const MAKES_UP_COUNTS: &str = "prints with a `%n` that no string literal has";

struct Collector<'a, 'p> {
    results: &'a Results<'p>,
    found: FxHashSet<(InstanceId, Span, &'p str)>,
    /// What the open world takes no run to do.
    assumed: BTreeSet<&'static str>,
}

/// Gives the assumptions that stand in for other ways out too.
pub fn find(results: &Results) -> (Vec<WayOut>, Vec<String>) {
    let instances = &results.pointers.instances;
    let mut collector = Collector { results, found: FxHashSet::default(), assumed: BTreeSet::new() };
    collector.assumed.extend(results.pointers.has_blind_calls().then_some(OTHER_TYPE));
    let mut seen = FxHashSet::default();
    for context in &results.flow.contexts {
        for visit in &context.visits {
            let site = Site { instance: context.instance, operation: visit.operation };
            // The open world does not rely on such a lock.
            if let Some(what) = misuse_of_lock(results, site, visit).filter(|_| !instances.world.is_open()) {
                collector.note(site, what);
            }
            if seen.insert(site) {
                collector.check(site);
            }
        }
    }
    let located = |(instance, span, what): (InstanceId, Span, &str)| {
        let what = what.to_string();
        instances.statements(instance, span).into_iter().map(move |span| WayOut { span, what: what.clone() })
    };
    let ways_out = collector.found.into_iter().flat_map(located).collect::<BTreeSet<_>>();
    (ways_out.into_iter().collect(), in_words(collector.assumed))
}

pub fn in_words(assumed: BTreeSet<&str>) -> Vec<String> {
    assumed.into_iter().map(|what| format!("no run {what} (--trust all)")).collect()
}

/// Whether this way out of the closed world is one of the open world too.
pub fn is_unbounded(way_out: &WayOut, property: Property) -> bool {
    ![FROM_OUTSIDE, NEVER_SET, HELD, UNHELD, UNKNOWN_FORMAT].contains(&way_out.what.as_str())
        && scope_of(&way_out.what, World::Open(property)) == Scope::Anything
}

impl<'p> Collector<'_, 'p> {
    fn note(&mut self, site: Site, what: &'p str) {
        self.found.insert((site.instance, self.results.pointers.instances.operation(site).span, what));
    }

    /// It is a way out of the closed world, and the open one has an assumption for it.
    fn note_or_assume(&mut self, site: Site, what: &'p str, assumption: &'static str) {
        match self.results.pointers.instances.world.is_open() {
            true => _ = self.assumed.insert(assumption),
            false => self.note(site, what),
        }
    }

    fn check(&mut self, site: Site) {
        let (pointers, instances) = (&self.results.pointers, &self.results.pointers.instances);
        match instances.operation(site).action {
            Action::Unmodelled(what, Scope::Anything) => self.note(site, what),
            Action::Unmodelled(_, Scope::Undefined(assumption)) => _ = self.assumed.insert(assumption),
            Action::Sweep { address, value: None, .. } if instances.is_of_model(site.instance, formats::FORMAT) => {
                // Which arguments are pointers is known only to the caller, and they are checked there.
                let is_format = address == instances.all[site.instance].body.parameters[formats::TEXT].term();
                if is_format && !pointers.is_constant(site.instance, address) {
                    self.note_or_assume(site, UNKNOWN_FORMAT, MAKES_UP_COUNTS);
                }
            }
            ref action => action.addresses().into_iter().flatten().for_each(|own| self.check_pointer(site, own)),
        }
    }

    fn check_pointer(&mut self, site: Site, pointer: Term) {
        let pointees = self.results.pointers.pointees(site.instance, pointer);
        let has = |object| pointees.iter().any(|own| own.0 == object);
        if has(OUTSIDE) {
            self.note_or_assume(site, FROM_OUTSIDE, FORGES);
        }
        match pointees.len() {
            _ if !has(UNSET) => {}
            // To assume that no run gets here would prove little. A model may have a test for null around it.
            1 if self.results.pointers.instances.all[site.instance].is_users => self.note(site, NEVER_SET),
            _ if has(OUTSIDE) && !self.results.pointers.instances.world.is_open() => {}
            _ => self.note_or_assume(site, NEVER_SET, FOLLOWS_UNSET),
        }
    }
}

/// What the library's models of locks leave out, since POSIX does.
pub fn misuse_of_lock(results: &Results, site: Site, visit: &Visit) -> Option<&'static str> {
    let instances = &results.pointers.instances;
    match (visit.event, &instances.operation(site).action) {
        (Event::Overwrite, Action::Renew { .. }) => Some(HELD),
        (Event::Foreign { .. }, Action::Renew { .. }) if results.unreliable.intrusions.contains(&site) => Some(HELD),
        (Event::Foreign { .. }, _) if instances.is_of_model(site.instance, UNLOCK_FOR_READERS) => Some(UNHELD),
        _ => None,
    }
}
