//! Which net to try next, by why the last one gave no proof.

use propter_model::property::Property;
use propter_net::{Array, Choices, Danger, Kind, Mode, Net};

use crate::{Failure, unwrapped};

#[derive(Default, Debug)]
pub struct Attempt {
    pub choices: Choices,
    pub has_sums: bool,
    /// Whether facts may depend on flags and on the signs of limits, and speak of remainders and of more differences.
    pub is_fine: bool,
    /// The arrays that are taken for queues only in the hope that their values help.
    guessed: Vec<Array>,
}

fn has_unsigned_counter(net: &Net) -> bool {
    let mut updates = net.transitions.iter().flat_map(|transition| &transition.updates);
    updates.any(|&(var, value)| var.range().is_finite() && unwrapped(value) == var.term() + 1)
}

/// Whether the net would be another if it kept the order of items and of collected results.
fn has_order(net: &Net) -> bool {
    let has_results = net
        .places
        .iter()
        .any(|place| place.thread.is_none() && (1..place.copies[0].len()).contains(&place.elements.len()));
    has_results || net.queues.iter().any(|queue| !queue.is_list || queue.places.len() > 1)
}

impl Attempt {
    fn set_mode(&mut self, array: Array, mode: Mode) {
        self.choices.modes.retain(|entry| entry.0 != array);
        self.choices.modes.push((array, mode));
    }

    pub fn passes_messages(&self, net: &Net) -> bool {
        let guessed = self.guessed.iter().filter(|&&array| self.choices.mode_of(array) != Some(Mode::Forgotten));
        net.waits_for_events || net.queues.len() > guessed.count()
    }

    /// Tells whether there is anything left to try.
    pub fn revise(&mut self, net: &Net, property: Property, failure: &Failure) -> bool {
        let danger = if let Failure::Hazard(hazard) = failure { Some(&hazard.danger) } else { None };
        let has_data = net.token_variables().into_iter().any(|var| net.variable(var).kind == Kind::Data);
        let untried: Vec<Array> =
            net.forgotten.iter().copied().filter(|&array| self.choices.mode_of(array).is_none()).collect();
        match danger {
            // A counter that may wrap around spoils a ring, and sums can show that it does not.
            Some(&Danger::OutOfTurn(_, Mode::Ring)) if !self.has_sums && has_data && has_unsigned_counter(net) => {
                self.has_sums = true
            }
            Some(&Danger::OutOfTurn(array, Mode::Ring)) => self.set_mode(array, Mode::Stack),
            Some(&Danger::OutOfTurn(array, _)) if !self.guessed.contains(&array) => {
                self.set_mode(array, Mode::Elements)
            }
            Some(&(Danger::OutOfTurn(array, _) | Danger::Sliced(array))) => self.set_mode(array, Mode::Forgotten),
            Some(Danger::Shared) => self.choices.shares_tokens = true,
            Some(Danger::LostHandle) => self.choices.loses_handles = true,
            Some(Danger::Race(object)) if property != Property::Race && !self.choices.racy.contains(object) => {
                self.choices.racy.push(*object);
            }
            _ if self.is_fine => return false,
            _ if !self.has_sums && has_data => self.has_sums = true,
            _ if !untried.is_empty() => {
                untried.iter().for_each(|&array| self.set_mode(array, Mode::Ring));
                self.guessed.extend(untried);
            }
            _ if !self.choices.keeps_order && has_order(net) => {
                self.choices.keeps_order = true;
            }
            // With a queue or a wait that would take long, while the other searches pause.
            _ if !self.passes_messages(net) => {
                (self.is_fine, self.has_sums) = (true, false);
                self.choices.recalls_stores = net.forgotten.iter().any(|&own| self.choices.mode_of(own).is_some());
            }
            _ => return false,
        }
        true
    }
}
