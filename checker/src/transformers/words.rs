//! A step of a proof as a person would say it.

use propter_model::system::{IDLE, TransitionId};
use propter_model::term::Term;
use propter_model::trace::{EventId, START, Trace};

/// How the user would name the parts of a system.
pub trait Voice {
    /// A clause, such as "x > 0 and worker#2 is at line 9".
    fn condition(&self, condition: Term) -> String;
    /// A number, up to a constant.
    fn function(&self, function: Term) -> String;
    /// Who takes these steps and where, such as "worker#2 at line 9". Empty for the idle one.
    fn steps(&self, transitions: &[TransitionId]) -> String;

    fn event(&self, trace: &Trace, event: EventId) -> String {
        match &trace.events[event].transitions {
            _ if event == START => "the start".into(),
            Some(transitions) if **transitions != [IDLE] => format!("the step of {}", self.steps(transitions)),
            _ => "that moment".into(),
        }
    }
}

#[derive(Default)]
pub struct Words {
    /// Whole sentences, or none.
    pub reasoning: String,
    /// A clause for each case that says when it applies. A single case needs none.
    pub cases: Vec<String>,
}

impl Words {
    pub fn new(reasoning: impl Into<String>, cases: impl IntoIterator<Item = String>) -> Words {
        Words { reasoning: reasoning.into(), cases: cases.into_iter().collect() }
    }

    pub fn saying(reasoning: impl Into<String>) -> Words {
        Words::new(reasoning, [])
    }

    /// For a choice among steps, each case with its own.
    pub fn of_choice<'a>(none: &str, cases: impl Iterator<Item = &'a [TransitionId]>, voice: &dyn Voice) -> Words {
        match &cases.map(|transitions| voice.steps(transitions)).collect::<Vec<_>>()[..] {
            [] => Words::saying(none),
            [only] if only.is_empty() => Words::default(),
            [only] => Words::saying(format!("It can only be {only}.")),
            several => Words::new("", several.iter().map(|steps| format!("it is {steps}"))),
        }
    }
}
