//! Writes what a slice does to its cells and probes: exactly for a plain load or store, and otherwise as a summary.

use std::collections::BTreeSet;

use propter_model::interval::Interval;
use propter_model::program::{self, Access, Instruction};
use propter_model::scalar::Scalar;
use propter_model::term::{Term, Var};

use super::cells::{Cell, Change};
use super::effects::{Effect, Probe};
use super::function::Writer;
use super::program::Item;
use crate::instances::Site;

impl Writer<'_, '_, '_, '_> {
    pub(super) fn kept_cell(&self, value: Var) -> Option<usize> {
        self.draft.kept.cells.get_index_of(&Cell::read_by(self.draft.inventory, self.instance, value)?)
    }

    pub(super) fn load(&mut self, target: Var) {
        if !self.needs(target) {
            return;
        }
        let Some(index) = self.kept_cell(target) else {
            self.draft.wanted.extend(Cell::read_by(self.draft.inventory, self.instance, target));
            return self.define_any(target);
        };
        let (register, access) = (self.register(target), self.access(index, false));
        self.emit(Instruction::Load(register, access));
    }

    pub(super) fn store(&mut self, site: Site) {
        let (mut others, mut exact, mut is_repeated) = (BTreeSet::new(), Vec::new(), false);
        for &effect in self.draft.effects.at(site) {
            match effect {
                Effect::Change(index) => match self.draft.kept.cells[index].change_by(self.draft.inventory, site) {
                    Change::Exact(value) => exact.push((index, value)),
                    change => {
                        is_repeated |= matches!(change, Change::Repeated);
                        others.insert(effect);
                    }
                },
                _ => _ = others.insert(effect),
            }
        }
        self.summarise(&others, is_repeated);
        for (index, term) in exact {
            let value = self.value(term, self.draft.kept.cells[index].range);
            self.set_cell(index, value);
        }
    }

    fn set_cell(&mut self, index: usize, value: Term) {
        let access = self.access(index, true);
        self.emit(Instruction::Store(access, value));
    }

    fn access(&mut self, index: usize, is_write: bool) -> Access {
        let arrival = self.draft.inventory.arrivals.get(&Site { instance: self.instance, operation: self.operation });
        arrival.into_iter().for_each(|own| self.draft.sharing.entry(index).or_default().note(own, is_write));
        Access::plain(self.draft.address(Item::Cell(index)), self.draft.kept.cells[index].scalar())
    }

    /// Does all of these that can be summarised. A store of any value may change nothing, so a loop of them has every order.
    pub(super) fn summarise(&mut self, effects: &BTreeSet<Effect>, is_repeated: bool) {
        let head =
            (is_repeated && effects.iter().any(|own| matches!(own, Effect::Change(_)))).then(|| self.new_block());
        if let Some(head) = head {
            self.leave(program::Exit::Jump(head));
            self.enter(head);
        }
        for &effect in effects {
            match effect {
                Effect::Probe(number, probe) => {
                    let plain = Access::plain(self.draft.address(Item::Probe(number)), Scalar::Bool);
                    let instruction = match probe {
                        Probe::Read => Instruction::Load(self.new_register(Interval::BOOL), plain),
                        Probe::AtomicWrite => Instruction::Store(Access { is_atomic: true, ..plain }, 0.into()),
                        Probe::Write => Instruction::Store(plain, 0.into()),
                    };
                    self.emit(instruction);
                }
                Effect::Change(index) => {
                    let value = self.any(self.draft.kept.cells[index].range);
                    self.set_cell(index, value);
                }
                Effect::Wait(_) => {
                    self.perhaps(|this| this.emit(Instruction::Wait { until: false.into(), may_starve: false }))
                }
                Effect::EndThread => self.perhaps(|this| this.leave(program::Exit::EndThread(0.into()))),
                Effect::Await | Effect::Spawn(_) | Effect::Synchronise => {}
            }
        }
        if let Some(head) = head {
            self.perhaps(|this| this.leave(program::Exit::Jump(head)));
        }
    }
}
