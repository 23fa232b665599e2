//! Drops what no thread can tell any more, so that states repeat.
//!
//! That is not enough where one thread loops while another lags behind. So once a history repeats a value often, its
//! start is *blurred*: the order of those messages is forgotten, and equal ones become one. A thread that lags that far
//! may then read them in any order. This only adds runs, so a proof stands, and a violation is checked by the axioms.

use propter_model::interpreter::{Stored, ThreadId};

use super::view::{Bits, Past, View, lookup};
use super::{History, Memory, Sources, bit_of};

/// Once few bits are left, a history is also blurred if it has so many times more messages than one value may have.
const VALUES_PER_HISTORY: usize = 8;
const FEW_BITS: u32 = 32;

/// A thread that may still access memory with the view that it has.
pub struct Outlook {
    pub thread: ThreadId,
    /// The mutex that it takes before anything else.
    pub mutex: Option<i128>,
    /// Whether the last message that it has refused is still needed.
    pub recalls_refusal: bool,
}

impl History {
    /// `pasts` has what each thread that matters knows by its next access.
    fn drop_unreadable(&mut self, pasts: &[(Outlook, Past)], has_fences: bool) {
        let first_offer = |(outlook, past): &(Outlook, Past)| {
            let seen = self.top(past.seen);
            let offer = (seen..=self.last()).find(|&at| self.messages[at].refused_by & bit_of(outlook.thread) == 0)?;
            Some(offer - usize::from(outlook.recalls_refusal && offer > seen))
        };
        let readable = pasts.iter().filter_map(first_offer).min().unwrap_or(self.last());
        if readable < self.blurred {
            return;
        }
        // A fence comes after a message's accesses only if a later write happens before it.
        let written = pasts.iter().map(|own| self.top(own.1.written)).min().unwrap_or(readable);
        let (mut count, mut earlier) = (0, self.earlier);
        for Sources { of_all, of_fences, .. } in self.messages[..readable].iter().map(|message| message.sources) {
            if has_fences && count >= written && !(earlier.of_all | of_fences).includes(of_all) {
                break;
            }
            earlier.of_all |= of_all;
            earlier.of_fences |= of_fences;
            count += 1;
        }
        if count >= self.blurred {
            self.messages.drain(..count);
            (self.messages[0].bit, self.blurred, self.earlier) = (0, 1, earlier);
        }
    }

    /// Tells whether it has forgotten anything.
    fn blur(&mut self, most_repeats: usize, lacks_bits: bool) -> bool {
        let older = &self.messages[..self.last()];
        let repeats = |at: usize| older[at..].iter().filter(|later| later.value == older[at].value).count();
        let is_far_back = |at: usize| lacks_bits && older.len() - at > VALUES_PER_HISTORY * most_repeats;
        let is_too_old = |&at: &usize| repeats(at) > most_repeats || is_far_back(at);
        let end = (self.blurred..older.len().saturating_sub(most_repeats)).rfind(is_too_old);
        self.blurred = end.map_or(self.blurred, |at| at + 1);
        if self.blurred == 1 {
            return false;
        }
        let mut kept: Vec<super::Message> = Vec::new();
        for mut message in self.messages.drain(..self.blurred) {
            (message.bit, message.sources, message.view.sc) = (0, Sources::default(), None);
            // The first stays apart, since a single message would count as exact.
            match kept.iter_mut().skip(1).find(|earlier| earlier.value == message.value) {
                Some(same) => {
                    let (own, other) = (same.view.past, message.view.past);
                    let past = Past { seen: own.seen & other.seen, written: own.written & other.written };
                    same.view = View { past, sc: None };
                    same.is_closed &= message.is_closed;
                    same.refused_by &= message.refused_by;
                }
                None => kept.push(message),
            }
        }
        self.blurred = kept.len();
        self.messages.splice(..0, kept);
        true
    }

    fn says_nothing(&self) -> bool {
        matches!(&self.messages[..], [only]
            if only.refused_by == 0 && only.view.is_empty() && (only.sources.of_all | self.earlier.of_all).is_empty())
    }
}

impl Memory {
    /// A thread that waits to join another needs no outlook, since it will know all that the other does. Tells whether
    /// some history is blurred.
    pub fn tidy(&mut self, outlooks: impl Iterator<Item = Outlook>, most_repeats: usize) -> bool {
        let past_of = |outlook: Outlook| {
            let acquired = outlook.mutex.and_then(|mutex| lookup(&self.objects, mutex)).map(|view| view.past);
            let past = self.observers[outlook.thread - 1].now.past | acquired.unwrap_or_default();
            (outlook, past)
        };
        let pasts: Vec<_> = outlooks.map(past_of).collect();
        let known_to_all = pasts.iter().fold(Bits::MAX, |known, own| known & own.1.seen);
        self.marks.retain(|mark| mark.epoch & known_to_all == 0);
        let mut used = self.marks.iter().fold(0, |used, mark| used | mark.epoch);
        let (mut is_blurred, lacks_bits) = (false, self.used.count_zeros() < FEW_BITS);
        for history in self.histories.iter_mut().filter(|history| history.messages.len() > 1) {
            history.drop_unreadable(&pasts, self.has_fences);
            is_blurred |= history.blur(most_repeats, lacks_bits);
            used |= history.bits_up_to(history.last());
        }
        if std::mem::replace(&mut self.used, used) != used {
            self.change_sets(true, |past| *past = Past { seen: past.seen & used, written: past.written & used });
            self.observers.iter_mut().for_each(|observer| observer.epoch &= used);
        }
        self.histories.retain(|history| !history.says_nothing());
        is_blurred
    }

    /// The values that only the histories still have.
    pub fn stale_values(&self) -> impl Iterator<Item = Stored> + '_ {
        self.histories.iter().flat_map(|history| &history.messages).filter_map(|message| message.value)
    }

    /// The same, each with its address.
    pub fn stale_values_mut(&mut self) -> impl Iterator<Item = (i128, &mut Stored)> {
        self.histories.iter_mut().flat_map(|History { address, messages, .. }| {
            messages.iter_mut().filter_map(|message| Some((*address, message.value.as_mut()?)))
        })
    }
}
