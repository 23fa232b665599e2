//! The lemmas of a saved proof, moved to another system by the names of their variables.

use rustc_hash::FxHashMap;

use super::{Label, Proved, Root, Tree};
use crate::system::System;
use crate::term::{Role, Term, Var};

/// A name, and how many earlier variables have it too: like threads have locals of one name.
type UniqueName = (String, usize);

/// Sets of states that no run of some system reaches.
#[derive(Default)]
pub struct Lemmas {
    /// The names of that system's variables, by index.
    names: Vec<UniqueName>,
    cubes: Vec<Term>,
}

fn unique_names(system: &System) -> Vec<UniqueName> {
    let mut counts = FxHashMap::<&str, usize>::default();
    let unique = |var| {
        let count = counts.entry(system.name_of(var)).or_default();
        *count += 1;
        (system.name_of(var).to_owned(), *count - 1)
    };
    system.variables().map(unique).collect()
}

impl Lemmas {
    /// `system` is the one that the proofs are about. Lemmas about a variable that a reduction adds are left out.
    pub fn of(proved: &Proved, system: &System) -> Lemmas {
        let mut cubes = Vec::new();
        for tableau in proved.proofs().map(|proof| &proof.tableau) {
            let cube = |tree: &Tree| match &tree.root {
                Root::Finite { events, .. } if let [_start, Label(None, cube)] = events[..] => {
                    tableau.formulas.get(cube)?.read(system).ok()
                }
                _ => None,
            };
            cubes.extend(tableau.trees.iter().filter_map(cube));
        }
        cubes.retain(|cube| cube.is_formula() && cube.vars().iter().all(|var| var.role() == Role::State));
        Lemmas { names: unique_names(system), cubes }
    }

    pub fn is_empty(&self) -> bool {
        self.cubes.is_empty()
    }

    /// Those whose variables all have namesakes in `system`. They need not be true of it.
    pub fn for_system(&self, system: &System) -> Vec<Term> {
        let by_name: FxHashMap<UniqueName, Var> = unique_names(system).into_iter().zip(system.variables()).collect();
        let namesake = |old: Var| {
            let new = by_name.get(&self.names[old.index()])?;
            (new.info().is_array == old.info().is_array).then(|| new.term())
        };
        let known = self.cubes.iter().filter(|cube| cube.vars().into_iter().all(|var| namesake(var).is_some()));
        known.map(|cube| cube.substitute(namesake)).filter(|cube| cube.is_formula()).collect()
    }
}
