//! Rules out signed overflows by an interval for each value and each piece of memory, whatever the schedule.
//!
//! ```c
//! void *work(void *unused) { total++; return 0; }     // in 10,000 threads, with or without a lock
//! ```
//!
//! `total` feeds itself, so plain intervals give it no bound. But the store runs at most 10,000 times, and each value that
//! `total` ever has is made by a chain of different executions of it. So 10,000 rounds of the intervals cover them all.
//!
//! | module | its job |
//! |---|---|
//! | `conditions` | what the branches that lead to a block say about a term |
//! | `counts` | how often a block can run |
//! | `memory` | which stores a load may read |
//! | `system` | the assignments between values, and their least solution |

mod conditions;
mod counts;
mod memory;
mod system;

use std::collections::{BTreeMap, BTreeSet};

use propter_model::obligation::{Method, Obligation};

use crate::body::Action;
use crate::findings::{Finding, Standing};
use crate::instances::Site;
use crate::{Budget, Exhausted, Results};
use conditions::Conditions;

pub fn find(results: &Results, budget: Budget) -> Result<BTreeMap<Obligation, Finding>, Exhausted> {
    let instances = &results.pointers.instances;
    let ranges = system::solve(results, budget)?;
    let mut sites = BTreeSet::new();
    results.for_each_visit(|_, _, site, _| {
        sites.extend(matches!(instances.operation(site).action, Action::Overflow).then_some(site))
    });
    let mut findings = BTreeMap::new();
    for site @ Site { instance, .. } in sites {
        let (body, operation) = (&instances.all[instance].body, instances.operation(site));
        let is_reachable = |&from: &usize| {
            let edges = body.edges(from).iter().filter(|edge| edge.to == operation.block);
            let (before, range_of) =
                (Conditions::before(instances, instance, from, usize::MAX), |var| ranges.of(instance, var));
            edges.into_iter().any(|edge| before.range(edge.condition, &range_of).contains(1))
        };
        let is_safe = !body.blocks[operation.block].predecessors.iter().any(is_reachable);
        for span in instances.statements(instance, operation.span) {
            let safe =
                Finding { reason: "the operands stay small enough".into(), standing: Standing::Safe(Method::Ranges) };
            let finding = findings.entry(Obligation::Statement(span)).or_insert(safe);
            if !is_safe {
                let standing = Standing::Suspect { rank: 0, sides: Vec::new() };
                *finding = Finding { reason: "no bound on the operands is known".into(), standing };
            }
        }
    }
    Ok(findings)
}
