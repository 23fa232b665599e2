//! The steps of a long run, in little memory.

use propter_model::interpreter::{Choice, ThreadId};

#[derive(Clone, Default)]
pub struct Journal {
    /// Each stretch of steps by one thread, with the index at which it ends.
    stretches: Vec<(ThreadId, usize)>,
    /// The values that are not zero, by the index of their step.
    values: Vec<(usize, i128)>,
}

impl Journal {
    pub fn len(&self) -> usize {
        self.stretches.last().map_or(0, |last| last.1)
    }

    pub fn add(&mut self, Choice { thread, value }: Choice) {
        let index = self.len();
        if value != 0 {
            self.values.push((index, value));
        }
        match self.stretches.last_mut() {
            Some(last) if last.0 == thread => last.1 += 1,
            _ => self.stretches.push((thread, index + 1)),
        }
    }

    /// Takes back the steps from this index on, which all belong to the last stretch.
    pub fn take_back(&mut self, index: usize) {
        while self.values.pop_if(|value| value.0 >= index).is_some() {}
        if let Some((thread, _)) = self.stretches.pop()
            && self.len() < index
        {
            self.stretches.push((thread, index));
        }
    }

    pub fn choices_from(&self, start: usize) -> impl Iterator<Item = Choice> + '_ {
        let mut stretch = self.stretches.partition_point(|own| own.1 <= start);
        let mut values = self.values[self.values.partition_point(|own| own.0 < start)..].iter().peekable();
        (start..self.len()).map(move |index| {
            stretch += usize::from(self.stretches[stretch].1 == index);
            let value = values.next_if(|own| own.0 == index).map_or(0, |own| own.1);
            Choice { thread: self.stretches[stretch].0, value }
        })
    }
}
