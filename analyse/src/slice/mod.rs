//! Cuts a small program out of a large one, for a prover to decide one suspect on.
//!
//! ```c
//! void *fill(void *) { load(&table); lock(&m); is_ready = 1; unlock(&m); }
//! void *use(void *) { lock(&m); while (!is_ready) wait(&c, &m); unlock(&m); look_up(&table); }
//! ```
//!
//! No lock guards `table`, so it is a suspect. Its slice has the two accesses, the calls that lead there, `m` and
//! `is_ready`. Every other load gives any value, and every other store is gone. So each run of the program has a run of the
//! slice, and a proof carries over. A run of the slice means nothing: it only asks for a slice that keeps more.
//!
//! | module | its job |
//! |---|---|
//! | `inventory`, `primitives`, `awaits` | what all slices share: the code that threads get to, the locks and the like that can be kept, and the loops that wait |
//! | `cells`, `effects` | what this slice keeps, and which operations and calls touch that |
//! | `anchors`, `control`, `sections` | the branches and the atomic sections that those depend on |
//! | `program`, `function`, `accesses`, `calls`, `values` | write the slice, and so find the values and the cells that it needs |

mod accesses;
mod anchors;
mod awaits;
mod calls;
mod cells;
mod control;
mod effects;
mod function;
mod inventory;
mod primitives;
mod program;
mod sections;
mod values;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use propter_model::obligation::{Method, Obligation};
use propter_model::program::Program;

use crate::findings::{Finding, Standing};
use crate::races::Rivalries;
use crate::waits::Risks;
use crate::{Results, Table};
use effects::{Effects, Kept, Subject};
use inventory::Inventory;

/// Each round keeps the loops that wait near the last slice, and the cells that it has read in vain.
const MOST_ROUNDS: usize = 4;
/// From this round on, a slice for a race also has joins, semaphores and barriers.
const ROUND_OF_WAITS: usize = 1;
const MOST_CELLS: usize = 40;
const MOST_NAMES: usize = 5;

/// Decides the property for a slice.
pub trait Prover {
    /// So many other suspects wait for their turn.
    fn decide(&mut self, slice: &Program, waiting: usize) -> Outcome;
}

pub enum Outcome {
    Proved(Method),
    Violated,
    Undecided,
}

pub(crate) struct Slicer<'a, 'p> {
    inventory: Inventory<'a, 'p>,
    prover: &'a mut dyn Prover,
    must_stop: &'a dyn Fn() -> bool,
}

impl<'a, 'p> Slicer<'a, 'p> {
    pub fn new(results: &'a Results<'p>, prover: &'a mut dyn Prover, must_stop: &'a dyn Fn() -> bool) -> Self {
        Slicer { inventory: Inventory::of(results), prover, must_stop }
    }

    /// Each location has slices of its own.
    pub fn clear_races(&mut self, rivalries: &Rivalries, findings: &mut BTreeMap<Obligation, Finding>) {
        let mut suspects = Vec::from_iter(&rivalries.pairs);
        // Those with the fewest pairs are the quickest, and come off the end first.
        suspects.sort_by_key(|own| Reverse(own.1.len()));
        while let Some((location, pairs)) = suspects.pop() {
            log::debug!(target: "slices", "{location:?} has {} pairs", pairs.len());
            let proof = self.prove(Subject::Race(&rivalries.groups, pairs), suspects.len());
            findings.extend(proof.map(|finding| (location.clone(), finding)));
        }
    }

    /// Whether one thread goes on depends on the others, so all waits share their slices.
    pub fn clear_waits(&mut self, risks: &Risks, findings: &mut BTreeMap<Obligation, Finding>) {
        let Some(proof) = self.prove(Subject::Deadlock(risks), 0) else { return };
        let suspects = findings.values_mut().filter(|own| matches!(own.standing, Standing::Suspect { .. }));
        suspects.for_each(|finding| finding.clone_from(&proof));
    }

    fn prove(&mut self, subject: Subject, waiting: usize) -> Option<Finding> {
        let inventory = &self.inventory;
        let mut kept = Kept::for_subject(inventory, subject);
        let effects = |kept: &Kept| Effects::of(inventory, kept, subject);
        let write = |kept: &Kept| program::write(inventory, kept, &effects(kept)?, self.must_stop);
        for round in 0..MOST_ROUNDS {
            let mut has_grown = round == ROUND_OF_WAITS && kept.add_waits(inventory);
            has_grown |= kept.add_awaits(inventory, &effects(&kept)?);
            has_grown |= kept.add_cells(inventory, &write(&kept)?.1);
            if (round > 0 && !has_grown) || kept.cells.len() > MOST_CELLS {
                log::debug!(target: "slices", "no further slice is tried, at {} cells", kept.cells.len());
                break;
            }
            let (slice, names) = (write(&kept)?.0, kept.names(inventory));
            log::debug!(target: "dump::slice", "{:#?}", slice.globals);
            log::debug!(target: "slices", "{} instructions, with {names:?}", slice.instructions().count());
            match self.prover.decide(&slice, waiting) {
                Outcome::Proved(method) => {
                    return Some(Finding { reason: reason(&names), standing: Standing::Safe(method) });
                }
                Outcome::Violated => {}
                Outcome::Undecided => break,
            }
        }
        None
    }
}

fn reason(names: &Table<String>) -> String {
    let listed = Vec::from_iter(names.iter().take(MOST_NAMES).map(String::as_str)).join(", ");
    match names.len() {
        0 => "the tableau proves it on a slice of the program".into(),
        1..=MOST_NAMES => format!("the tableau proves it on a slice with {listed}"),
        count => format!("the tableau proves it on a slice with {listed} and {} more", count - MOST_NAMES),
    }
}
