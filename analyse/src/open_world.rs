//! What still holds if runs take the ways out.
//!
//! The analyses are run a second time, and then allow for all that a way out can do. A pointer whose target is not known
//! may lead to any object that is *exposed*: its address has been made a number, read as bytes, handed to a trusted
//! function, or stored in an exposed object. Each exposed object may hold such a pointer in turn.
//!
//! That makes suspects of much that is safe. So the first run keeps the say on what is worth showing, if it has any
//! suspect, and the second one decides what is proved.

use propter_model::property::Property;

use crate::findings::{Findings, Standing};

/// Adds to the findings of the closed world what the open one has proved.
pub fn combine(closed: Findings, open: Findings, property: Property) -> Findings {
    if !open.ways_out.is_empty() {
        return Findings { ways_out: open.ways_out, ..closed };
    }
    if property == Property::Deadlock {
        return open;
    }
    let has_no_more = !open.has_unlisted_suspect && open.suspects().all(|own| closed.is_suspect(own.0));
    let mut both = Findings { assumptions: open.assumptions.clone(), can_be_sliced: open.can_be_sliced, ..closed };
    for (obligation, finding) in &mut both.obligations {
        // A slice may have proved a suspect.
        let is_known = matches!(finding.standing, Standing::Safe(_)) || open.obligations.contains_key(obligation);
        if is_known && !open.is_suspect(obligation) {
            open.obligations.get(obligation).into_iter().for_each(|own| finding.clone_from(own));
            both.unharmed.insert(obligation.clone());
        }
    }
    // Without suspects of its own, the first run would leave nothing to show, and nothing to steer to.
    if both.suspects().next().is_none() {
        both.obligations.extend(open.suspects().map(|(obligation, finding)| (obligation.clone(), finding.clone())));
    }
    if has_no_more { Findings { ways_out: Vec::new(), claims: open.claims, ..both } } else { both }
}
