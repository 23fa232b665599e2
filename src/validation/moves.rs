//! The code at each mark, and the moves that a search along a witness takes through it.
//!
//! A mark is a checkpoint. It then reads the number of a condition as an input, answers with another checkpoint, and starts
//! again, until the input is zero. So the search can ask any of the conditions, and the program's own state stays as it is.

use propter_checker::explore::steering::Helm;
use propter_frontend::annotation::{Annotations, Insertion};
use propter_model::interpreter::{Interpreter, Stop, ThreadId, Upcoming};

use super::automaton::Automaton;

/// The checkpoints 0 and 1 are the answers.
const FIRST_MARK: usize = 2;
/// A move ends after so many steps, so that the search gets a look at the limits and at other moves.
const MOST_STEPS: usize = 2_000;

pub fn marks(automaton: &Automaton) -> Annotations {
    let insertion = |index: usize| {
        let (mark, checkpoint) = (&automaton.marks[index], format!("__propter_mark({});", FIRST_MARK + index));
        let answer = |&condition: &usize| {
            let holds = automaton.code_of(condition);
            format!("case {}: if ({holds}) __propter_mark(1); else __propter_mark(0); continue;", condition + 1)
        };
        let (answers, most) = (mark.conditions.iter().map(answer).collect::<String>(), automaton.conditions.len());
        let code = match answers.is_empty() {
            true => checkpoint,
            false => {
                format!("for (;;) {{ {checkpoint} switch ((int) __propter_any(0, {most})) {{ {answers} }} break; }}")
            }
        };
        Insertion { anchor: mark.anchor, line: 1, code }
    };
    Annotations {
        insertions: automaton.marks_in_order().into_iter().map(insertion).collect(),
        ..automaton.annotations()
    }
}

pub fn mark_of(step: &Upcoming) -> Option<usize> {
    if let Upcoming::Checkpoint(number) = *step { (number as usize).checked_sub(FIRST_MARK) } else { None }
}

/// At most one step that other threads can tell, or one mark, and all that the thread then does up to the next.
pub struct Move {
    pub thread: ThreadId,
    pub start: Start,
    /// Whether accesses inside an atomic section end a move too, since they may race.
    pub seeks_races: bool,
}

pub enum Start {
    /// The thread has yet to get to such a step.
    Approach,
    Step,
    /// Each condition must have its answer. Unless the thread `stays`, it then goes on.
    Mark {
        answers: Vec<(usize, bool)>,
        has_conditions: bool,
        stays: bool,
    },
}

pub enum End {
    /// The thread stands before a mark or a step that others can tell.
    Before(Upcoming),
    Paused,
    Stopped(Stop),
    WrongAnswer,
    /// A condition has no value, for this reason.
    NoAnswer(Stop),
}

impl Move {
    pub fn take(&self, helm: &mut Helm) -> End {
        let begun = match &self.start {
            Start::Approach => Ok(None),
            Start::Step => helm.step(self.thread).map(|()| None),
            Start::Mark { answers, has_conditions, stays } => {
                self.pass_mark(helm, answers, *has_conditions, *stays).or_else(|stop| Ok(Some(End::NoAnswer(stop))))
            }
        };
        begun.and_then(|end| end.map_or_else(|| self.go_on(helm), Ok)).unwrap_or_else(End::Stopped)
    }

    fn pass_mark(
        &self,
        helm: &mut Helm,
        answers: &[(usize, bool)],
        has_conditions: bool,
        stays: bool,
    ) -> Result<Option<End>, Stop> {
        for &(condition, expected) in answers {
            self.ask(helm, condition as i128 + 1)?;
            if self.next_checkpoint(helm)? != Upcoming::Checkpoint(expected.into()) {
                return Ok(Some(End::WrongAnswer));
            }
            helm.step(self.thread)?;
            self.next_checkpoint(helm)?;
        }
        if stays {
            return self.next_checkpoint(helm).map(|mark| Some(End::Before(mark)));
        }
        if has_conditions { self.ask(helm, 0) } else { helm.step(self.thread) }.map(|()| None)
    }

    fn ask(&self, helm: &mut Helm, input: i128) -> Result<(), Stop> {
        helm.step(self.thread)?;
        while helm.approach(self.thread)? == Upcoming::Loop {}
        helm.give(self.thread, input)
    }

    /// A condition has no loop, so this comes to an end.
    fn next_checkpoint(&self, helm: &mut Helm) -> Result<Upcoming, Stop> {
        loop {
            match helm.approach(self.thread)? {
                checkpoint @ Upcoming::Checkpoint(_) => return Ok(checkpoint),
                Upcoming::Loop => {}
                _ => helm.step(self.thread)?,
            }
        }
    }

    fn go_on(&self, helm: &mut Helm) -> Result<End, Stop> {
        for _ in 0..MOST_STEPS {
            if !helm.run().is_running(self.thread) {
                break;
            }
            match helm.approach(self.thread)? {
                step if self.is_visible(helm.run(), &step) => return Ok(End::Before(step)),
                _ if helm.has_split() => break,
                Upcoming::Loop => {}
                _ => helm.step(self.thread)?,
            }
        }
        Ok(End::Paused)
    }

    fn is_visible(&self, run: &Interpreter, step: &Upcoming) -> bool {
        let is_shared = |address: &i128| run.shared_origin(*address).is_some();
        match step {
            Upcoming::Checkpoint(_) => true,
            _ if run.has_single_thread() => false,
            Upcoming::Access(access) if self.seeks_races => is_shared(&access.address),
            _ if run.is_in_atomic_section() => false,
            Upcoming::Access(access) => is_shared(&access.address),
            Upcoming::Objects(objects) => objects.iter().any(is_shared),
            Upcoming::Lock(_) | Upcoming::Unlock(_) | Upcoming::Spawn | Upcoming::Join | Upcoming::AtomicBegin => true,
            Upcoming::Loop | Upcoming::Private | Upcoming::Spurious | Upcoming::UnfairWait => false,
        }
    }
}
